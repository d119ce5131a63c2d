"""Euler-Bernoulli integrals over a flexure of any profile. They hold where the thickness varies slowly."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from flexfem.arrays import Floats
from flexfem.mechanism.parts import Flexure, Neck


@dataclass(frozen=True)
class BeamProfile:
    """Thickness at quadrature points `y` with weights `dy`."""

    y: Floats
    dy: Floats
    thickness: Floats
    depth: float

    @property
    def volume(self) -> float:
        return self.depth * float(self.dy @ self.thickness)

    def axial_stiffness(self, E: float) -> float:
        return E * self.depth / float(self.dy @ (1 / self.thickness))

    def pivot_stiffness(self, E: float) -> float:
        """Under a pure moment."""
        return 1 / float(self._flexibility(E).sum())

    def sway_stiffness(self, E: float, at: float) -> float:
        """Under a side force whose line crosses the flexure at y = `at`."""
        return 1 / float(self._flexibility(E) @ (self.y - at) ** 2)

    def _flexibility(self, E: float) -> Floats:
        return 12 * self.dy / (E * self.depth * self.thickness**3)


@cache
def _gauss_rule() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(64)


def profile_of(flexure: Flexure) -> BeamProfile:
    points, weights = _gauss_rule()
    y, dy, thickness, start = [], [], [], 0.0
    for piece in flexure.pieces:
        spans = [piece.length]
        if isinstance(piece, Neck):
            spans = [piece.reaches[0], piece.flat_length, piece.reaches[1]]
        if flexure.bends:
            ends = [y for bend in flexure.bends for y in (bend.start, bend.start + bend.length)]
            spans = np.diff([0.0, *ends, piece.length]).tolist()
        for end, span in zip(np.cumsum(spans), spans, strict=True):
            along = end - span * (1 - points) / 2
            y.append(start + along)
            dy.append(weights * span / 2)
            thickness.append(piece.thickness_at(along))
        start += piece.length
    return BeamProfile(np.concatenate(y), np.concatenate(dy), np.concatenate(thickness), flexure.depth)
