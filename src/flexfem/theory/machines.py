"""The curvature that a mirror should have, and the thickness that bends to it.

Li, Ibrahim and Cheng's (2011) formulas for a carriage on two opposed pairs of beams.

The forces of a helical end mill by Altintas' linear model, with no edge forces.

Units are mm, N, MPa and Hz. The tool advances along x, and z points along it to the spindle.
Seen from there, it turns clockwise.
"""

import math
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats


def ellipse_curvature(along: Floats, source: float, focus: float, grazing: float) -> Floats:
    """At distances `along` the tangent at the mirror's pole, toward the focus."""
    foci = np.array([[-source, source], [focus, focus]]) * [np.cos(grazing), np.sin(grazing)]
    height = np.zeros_like(along)
    for _ in range(20):  # Newton's method: the distances to the foci have a constant sum
        distances = np.hypot(along - foci[:, :1], height - foci[:, 1:])
        height -= (distances.sum(axis=0) - source - focus) / ((height - foci[:, 1:]) / distances).sum(axis=0)
    return (source + focus) / 2 * np.sqrt(source * focus) * np.sin(grazing) / distances.prod(axis=0) ** 1.5


def bender_thickness(moments: Floats, curvatures: Floats) -> Floats:
    """Over that at the first point: the cube of the thickness follows moment over curvature."""
    cubes = moments / curvatures
    return np.cbrt(cubes / cubes[0])


def axial_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    """Their equation 4: four guided beams."""
    return 4 * E * depth * (thickness / length) ** 3


def pair_side_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    """Their equation 5, across the depth. It leaves out shear, so it needs a length over 10 depths."""
    return 2 * E * thickness * (depth / length) ** 3


def pair_pull_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    """Their equation 7, along the beams."""
    return 2 * E * depth * thickness / length


def pair_shares(span: float, tool_length: float) -> tuple[float, float]:
    """Their equations 10 and 11: the load on the front and the rear pair, over a force at the tool's tip."""
    return (tool_length + span) / span, tool_length / span


def tip_stiffness(pair_stiffness: float, span: float, tool_length: float) -> float:
    """A rigid carriage on those two pairs as plain springs."""
    return pair_stiffness / sum(share**2 for share in pair_shares(span, tool_length))


def stress(E: float, length: float, thickness: float, travel: float) -> float:
    """Their equation 19, which is half the stress of a guided beam."""
    return 1.5 * E * thickness * abs(travel) / length**2


_SLICES = 200


@dataclass(frozen=True)
class EndMill:
    """`feed` is for each tooth, `depth` is along the tool, and `width` across it: by default a full slot.

    `tangential`, `radial` and `axial` are the forces on a chip, over its area.
    """

    flutes: int
    radius: float
    depth: float
    feed: float
    speed: float
    tangential: float
    radial: float
    axial: float = 0.0
    helix: float = math.radians(30)
    width: float | None = None
    climb: bool = True

    @property
    def engagement(self) -> tuple[float, float]:
        """The angles from y at which a tooth enters and leaves."""
        swept = math.acos(1 - self.width / self.radius) if self.width else math.pi
        return (math.pi - swept, math.pi) if self.climb else (0.0, swept)

    @property
    def mean_force(self) -> Floats:
        """On the tool."""

        def integral(angle: float) -> Floats:
            cosine = math.cos(2 * angle)
            ramp = 2 * angle - math.sin(2 * angle)
            along = self.tangential * cosine - self.radial * ramp
            across = self.tangential * ramp + self.radial * cosine
            return np.array([along, across, -4 * self.axial * math.cos(angle)])

        entry, exit = map(integral, self.engagement)
        return self.flutes * self.depth * self.feed / (8 * math.pi) * (exit - entry)

    @property
    def torque(self) -> float:
        """The mean, which is of the tangential force alone."""
        entry, exit = map(math.cos, self.engagement)
        return (
            self.radius
            * self.flutes
            * self.depth
            * self.feed
            * self.tangential
            * (entry - exit)
            / (2 * math.pi)
        )

    @property
    def power(self) -> float:
        """In W."""
        return 2e-3 * math.pi * self.speed * self.torque

    def forces(self, count: int) -> Floats:
        """On the tool, at even times from one tooth to the next: (count, 3)."""
        lags = (np.arange(_SLICES) + 0.5) / _SLICES * self.depth * math.tan(self.helix) / self.radius
        turns = (
            2 * np.pi * np.arange(self.flutes * count).reshape(self.flutes, count, 1) / (self.flutes * count)
        )
        angles = (turns - lags) % (2 * np.pi)
        (entry, exit) = self.engagement
        sines = np.sin(angles)
        cosines = np.cos(angles)
        areas = self.feed * sines * self.depth / _SLICES * ((entry <= angles) & (angles <= exit))
        pressures = (
            -self.tangential * cosines - self.radial * sines,
            self.tangential * sines - self.radial * cosines,
            self.axial,
        )
        return np.transpose([(areas * one).sum(axis=(0, 2)) for one in pressures])
