"""DXF drawings: what is visible, how it joins, and which regions are material."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, ClassVar

from flexfem.mechanism.cad_part import CadPart
from flexfem.sources.source import Source

if TYPE_CHECKING:
    from flexfem.geometry.faces import Chart
    from flexfem.geometry.survey import Remarks, Survey
    from flexfem.mesh.mesh import Mesh


class DxfSource(Source):
    """A profile in a DXF drawing, extruded along z and meshed as hexahedra."""

    NAME = "DXF"
    SUFFIXES = (".dxf",)
    IS_PLANE = True
    NEEDS_CHILD_PROCESS = False
    NO_PICK_ADVICE = "A drawing is held by its walls and holes: click one of those."
    KEYS = "depth", "layers", "inside", "outside", "slit_width"
    REQUIRED_KEYS: ClassVar = {"depth": "A DXF profile needs one, as in 'depth: 10 mm'."}

    def mesh(self, part: CadPart, levels: Sequence[int], remarks: "Remarks") -> "list[Mesh]":
        from flexfem.sources.dxf.source import mesh_dxf

        return mesh_dxf(part, levels, remarks)

    def survey(self, part: CadPart, remarks: "Remarks") -> "Survey":
        from flexfem.sources.dxf.source import survey_dxf

        return survey_dxf(part, remarks)

    def charts(self, part: CadPart, with_triangles: bool = False) -> "AbstractContextManager[list[Chart]]":
        from flexfem.sources.dxf.source import dxf_charts

        return dxf_charts(part)
