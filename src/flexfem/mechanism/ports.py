"""Ports, the masses on them, picks of faces, and gauges. Units are mm, rad and kg."""

import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flexfem.arrays import ORIGIN, Floats, Vector

OUTPUT = "output"  # the port that results refer to by default
DRIVE = "drive"  # the ideal screw that moves the output through a stroke, where no actuator does


@dataclass(frozen=True)
class Port:
    """A named point that moves with a body. In a CAD part, picked faces make that body."""

    name: str
    body: str
    point: Vector


@dataclass(frozen=True)
class Mass:
    """A rigid mass that moves with a port. `inertia` is about its `centre`, in kg·mm².

    That is the diagonal of its inertia tensor, and `products` are the entries xy, yz and xz.
    """

    port: Port
    mass: float
    centre: Vector
    inertia: Vector = ORIGIN
    products: Vector = ORIGIN

    @property
    def matrix(self) -> Floats:
        """Return the mass matrix (6, 6) for the displacement of its centre and its rotation, in kg and mm."""
        matrix = np.diag([*[self.mass] * 3, *self.inertia]).astype(float)
        matrix[[3, 4, 3], [4, 5, 5]] = matrix[[4, 5, 5], [3, 4, 3]] = self.products
        return matrix


@dataclass(frozen=True)
class Pick:
    """A choice of faces by one of five means, or of solids by name. `where` is its line in the study."""

    where: str = field(repr=False, compare=False)
    box: tuple[Vector, Vector] | None = None  # opposite corners, round whole faces
    patch: tuple[Vector, Vector] | None = None  # opposite corners, round parts of faces
    bore: Vector | None = None  # a point inside a round hole
    name: str | None = None
    face: Vector | None = None  # a point on a face

    @property
    def face_set(self) -> str:
        """Return a name for the mesh's set of the faces that this picks."""
        return f"pick {zlib.crc32(repr(self).encode()):08x}"


@dataclass(frozen=True)
class Grid:
    """The grid of a strain gauge: a rectangle about `point`, of that `size` along and across its axis."""

    where: str = field(repr=False, compare=False)  # its line in the study
    point: Vector
    along: Vector
    size: tuple[float, float]


@dataclass(frozen=True)
class StrainGauge:
    """A reading that sums the mean strains under some `grids`, each times its factor: a gauge or a bridge."""

    name: str
    component: str
    unit: str
    grids: tuple[tuple[Grid, float], ...]


class Scale(NamedTuple):
    """The description of a gauge's reading: its name in tables, its unit, and its words for a reader."""

    name: str
    unit: str
    words: str


@dataclass(frozen=True)
class Probe:
    """The displacement along `axis` of a body's point, or of the nearest node if the body is elastic."""

    name: str
    body: str
    point: Vector
    axis: str = "y"

    @property
    def scales(self) -> list[Scale]:
        """Return the name and unit of the probe's one reading, a displacement."""
        return [Scale(self.name, "mm", f"{self.name.replace('_', ' ')}: displacement along {self.axis}")]


@dataclass(frozen=True)
class CentreShift:
    """The distance that a pivot's output point has moved since zero travel."""

    @property
    def scales(self) -> list[Scale]:
        """Return the name and unit of the gauge's one reading, the pivot's centre shift."""
        return [Scale("shift", "mm", "centre shift")]


@dataclass(frozen=True)
class Ratio:
    """The output's motion since zero travel, over the driven motion or the actuator's travel.

    Of several `axes`, it takes the first that is not driven. At zero travel it is the ratio of the rates.
    """

    name: str
    words: str
    axes: tuple[str, ...]

    @property
    def scales(self) -> list[Scale]:
        """Return the name of the gauge's one reading, a ratio of motions with no unit."""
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
        """Return the names and units of a mirror's readings: its curvature, and its rms slope error."""
        return [Scale("curvature", "1/mm", "curvature"), Scale("slope_error", "rad", "rms slope error")]


Gauge = Probe | CentreShift | Ratio | Mirror
