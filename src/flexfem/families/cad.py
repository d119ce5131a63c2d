"""Define the family of a user's own part, which a geometry source reads from a file."""

from collections.abc import Mapping
from dataclasses import replace

from flexfem.arrays import AXES
from flexfem.case.family import Geometry, OpenFamily
from flexfem.case.materials import Material
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.ports import OUTPUT
from flexfem.schema.document import Entry
from flexfem.sources.keys import CAD_CASE_KEYS, GEOMETRY_KEYS, read_part


def _read_cad(geometry: Geometry, root: Entry) -> tuple[Mechanism, Mapping[str, Material]]:
    """Return the mechanism of the study's CAD part, and the materials of solids that have their own."""
    part, point, materials = read_part(geometry, root)
    return replace(stage((), (), (OUTPUT, point), AXES), part=part), materials


CAD = OpenFamily("cad", GEOMETRY_KEYS, CAD_CASE_KEYS, _read_cad)
