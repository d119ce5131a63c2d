"""Files of triangles, whose surfaces are recovered, so that they are meshed as STEP files are.

In order, `file` reads the triangles, `shells` closes them, `facets` joins those in one plane, `rounding` fits
the `surfaces`, `coarsening` thins out the rest, `faces` holds the outcome, and `brep` writes the solid.
`recovery` checks each face that OpenCASCADE builds against its facets, and keeps those if it came out wrong.
"""

from typing import ClassVar

from flexfem.mechanism.cad_part import CadPart
from flexfem.sources.step import StepSource


class StlSource(StepSource):
    """An STL file, in text or binary."""

    NAME = "STL"
    SUFFIXES: ClassVar[tuple[str, ...]] = (".stl",)
    STATES_UNIT = False
    HAS_TRIANGLES = True

    def unit_refusal(self, part: CadPart) -> str:
        from flexfem.sources.triangles.file import size_in_each_unit

        return f"an {self.NAME} file states no unit. Give it, as in 'unit: mm'. {size_in_each_unit(part)}"


class ObjSource(StlSource):
    """A Wavefront OBJ file, whose objects name the solids."""

    NAME = "OBJ"
    SUFFIXES = (".obj",)


class ThreeMfSource(StepSource):
    """A 3MF file, whose objects name the solids."""

    NAME = "3MF"
    SUFFIXES = (".3mf",)
    HAS_TRIANGLES = True
