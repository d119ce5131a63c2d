"""What a mechanism reports at each step of a stroke, besides its ports' motion."""

from dataclasses import dataclass
from typing import NamedTuple

from flexfem.arrays import Vector


class Scale(NamedTuple):
    """One reading of a gauge: its name in tables, its unit, and any better words for a reader."""

    name: str
    unit: str
    words: str = ""


@dataclass(frozen=True)
class Probe:
    """The displacement along `axis` of a body's point, or of the nearest node if the body is elastic."""

    name: str
    body: str
    point: Vector
    axis: str = "y"

    @property
    def scales(self) -> list[Scale]:
        return [Scale(self.name, "mm")]


@dataclass(frozen=True)
class CentreShift:
    """How far a pivot's output point has moved since zero travel."""

    @property
    def scales(self) -> list[Scale]:
        return [Scale("shift", "mm", "centre shift")]


@dataclass(frozen=True)
class Ratio:
    """The output's motion since zero travel, over the driven motion or the actuator's travel. Of several
    `axes`, it takes the first that is not driven. At zero travel it is the ratio of their rates.
    """

    name: str
    words: str
    axes: tuple[str, ...]

    @property
    def scales(self) -> list[Scale]:
        return [Scale(self.name, "", self.words)]


@dataclass(frozen=True)
class Mirror:
    """The centre line of a face in the plane x = 0, against an ideal shape.

    `curvatures` are the ideal's, in any scale, at even steps over the `aperture`, which is a range of y.
    """

    aperture: tuple[float, float]
    curvatures: tuple[float, ...]

    @property
    def scales(self) -> list[Scale]:
        return [Scale("curvature", "1/mm"), Scale("slope_error", "rad", "rms slope error")]


Gauge = Probe | CentreShift | Ratio | Mirror
