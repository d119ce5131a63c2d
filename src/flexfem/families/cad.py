"""A user's own part, from a STEP, DXF or gmsh file."""

from collections.abc import Mapping
from dataclasses import replace

from flexfem.arrays import AXES
from flexfem.families.family import Geometry, OpenFamily
from flexfem.mechanism.ports import OUTPUT
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.cad_keys import EXTRA_KEYS, GEOMETRY_KEYS, read_part
from flexfem.study.document import Entry
from flexfem.study.materials import Material


def read(geometry: Geometry, root: Entry) -> tuple[Mechanism, Mapping[str, Material]]:
    part, point, materials = read_part(geometry, root)
    return replace(stage((), (), (OUTPUT, point), AXES), part=part), materials


FAMILY = OpenFamily("cad", GEOMETRY_KEYS, EXTRA_KEYS, read)
