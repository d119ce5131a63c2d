"""Meshes in gmsh's format, with their physical groups as names."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from flexfem.mechanism.cad_part import CadPart
from flexfem.sources.source import Source

if TYPE_CHECKING:
    from flexfem.geometry.survey import Remarks, Survey
    from flexfem.mesh.mesh import Mesh


class MshSource(Source):
    """A user's own mesh, whose cells are used at every level."""

    NAME = "gmsh"
    SUFFIXES = (".msh",)
    CAN_REFINE = False
    HAS_WHOLE_FACES = False
    NO_PICK_ADVICE = "No box takes just this region. Name it in gmsh, as a physical surface."
    REQUIRED_KEYS: ClassVar = {"unit": "A gmsh mesh does not state its unit. Give it, as in 'unit: mm'."}
    REFUSED_KEYS: ClassVar = {"bond": "a mesh is bonded only where its cells share their nodes"}

    def mesh(self, part: CadPart, levels: Sequence[int], remarks: "Remarks") -> "list[Mesh]":
        from flexfem.sources.msh.source import read_msh

        return [read_msh(part, remarks)] * len(levels)

    def survey(self, part: CadPart, remarks: "Remarks") -> "Survey":
        from flexfem.sources.msh.source import survey_msh

        return survey_msh(part, remarks)
