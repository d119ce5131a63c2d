"""Closed forms for three machines, in mm, N, MPa, rad and Hz: a bent mirror, a tool servo and an end mill.

The servo's are those of Li, Ibrahim and Cheng (2011), for a carriage on two opposed pairs of beams.
"""

import math
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats

_SLICES = 200  # of an end mill along its depth of cut, for the integral over its helix


def ellipse_curvature(along: Floats, source: float, focus: float, grazing: float) -> Floats:
    """Return the curvature in 1/mm of an elliptical mirror, at distances `along` the tangent at its pole.

    `along` is positive toward the focus. `source` and `focus` are the foci's distances from the pole, and
    `grazing` is the rays' angle there.
    """
    foci = np.array([[-source, source], [focus, focus]]) * [np.cos(grazing), np.sin(grazing)]
    height = np.zeros_like(along)
    for _ in range(20):  # Newton's method: the distances to the foci have a constant sum
        distances = np.hypot(along - foci[:, :1], height - foci[:, 1:])
        height -= (distances.sum(axis=0) - source - focus) / ((height - foci[:, 1:]) / distances).sum(axis=0)
    return (source + focus) / 2 * np.sqrt(source * focus) * np.sin(grazing) / distances.prod(axis=0) ** 1.5


def bender_thickness(moments: Floats, curvatures: Floats) -> Floats:
    """Return the thicknesses at which a beam bends to `curvatures` under `moments`, divided by the first."""
    cubes = moments / curvatures
    return np.cbrt(cubes / cubes[0])


def axial_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    """Return a tool servo's stiffness along its travel in N/mm, as four guided beams (Li's equation 4)."""
    return 4 * E * depth * (thickness / length) ** 3


def pair_side_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    """Return two beams' stiffness across their depth in N/mm (Li's equation 5; no shear: L ≥ 10 depths)."""
    return 2 * E * thickness * (depth / length) ** 3


def pair_pull_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    """Return a pair of beams' stiffness along their length in N/mm, as plain bars (Li's equation 7)."""
    return 2 * E * depth * thickness / length


def pair_shares(span: float, tool_length: float) -> tuple[float, float]:
    """Return the reactions of a servo's front and rear pairs of beams to a unit force across the tool.

    The pairs are `span` apart, and the tip is `tool_length` ahead of the front pair (Li's equations 10, 11).
    """
    return (tool_length + span) / span, tool_length / span


def tip_stiffness(pair_stiffness: float, span: float, tool_length: float) -> float:
    """Return the stiffness in N/mm across a servo's tool tip, for a rigid carriage on two pairs of beams."""
    return pair_stiffness / sum(reaction**2 for reaction in pair_shares(span, tool_length))


def stress(E: float, length: float, thickness: float, travel: float) -> float:
    """Return the stress in MPa in a tool servo's beams by Li's equation 19, which is half a guided beam's."""
    return 1.5 * E * thickness * abs(travel) / length**2


@dataclass(frozen=True)
class EndMill:
    """A helical end mill in its cut, by Altintas' linear model with no edge forces.

    The tool advances along x, and z points along it to the spindle, from where it turns clockwise at `speed`
    revolutions a second. `feed` is for each tooth, `depth` is along the tool, and `width` is across it: by
    default a full slot. `tangential`, `radial` and `axial` are the forces on a chip over its area, in MPa.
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
        """Return the angles from y at which a tooth enters and leaves the cut, in rad."""
        swept = math.acos(1 - self.width / self.radius) if self.width else math.pi
        return (math.pi - swept, math.pi) if self.climb else (0.0, swept)

    @property
    def mean_force(self) -> Floats:
        """Return the force on the tool (3,) in N, averaged over a revolution."""

        def integral(angle: float) -> Floats:
            """Return the antiderivative (3,) of a tooth's force by its angle, but for a constant factor."""
            cosine = math.cos(2 * angle)
            ramp = 2 * angle - math.sin(2 * angle)
            along = self.tangential * cosine - self.radial * ramp
            across = self.tangential * ramp + self.radial * cosine
            return np.array([along, across, -4 * self.axial * math.cos(angle)])

        entry, exit = map(integral, self.engagement)
        return self.flutes * self.depth * self.feed / (8 * math.pi) * (exit - entry)

    @property
    def torque(self) -> float:
        """Return the mean torque on the spindle in N·mm, which the tangential force alone causes."""
        entry, exit = map(math.cos, self.engagement)
        scale = self.radius * self.flutes * self.depth * self.feed * self.tangential
        return scale * (entry - exit) / (2 * math.pi)

    @property
    def power(self) -> float:
        """Return the mean cutting power in W."""
        return 2e-3 * math.pi * self.speed * self.torque

    def forces(self, count: int) -> Floats:
        """Return the force on the tool (count, 3) in N, at `count` even times from one tooth to the next."""
        lags = (np.arange(_SLICES) + 0.5) / _SLICES * self.depth * math.tan(self.helix) / self.radius
        steps = self.flutes * count
        rotations = 2 * np.pi * np.arange(steps).reshape(self.flutes, count, 1) / steps
        angles = (rotations - lags) % (2 * np.pi)
        entry, exit = self.engagement
        sines = np.sin(angles)
        cosines = np.cos(angles)
        areas = self.feed * sines * self.depth / _SLICES * ((entry <= angles) & (angles <= exit))
        pressures = (
            -self.tangential * cosines - self.radial * sines,
            self.tangential * sines - self.radial * cosines,
            self.axial,
        )
        return np.transpose([(areas * pressure).sum(axis=(0, 2)) for pressure in pressures])
