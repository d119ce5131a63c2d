"""Finite rotations, by their rotation vectors θ, with exact first and second derivatives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats

GENERATORS = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1)  # [i] @ v is eᵢ × v


@dataclass(frozen=True)
class Rotations:
    """Rotation matrices R and their derivatives. Any first axis counts the rotations; an index gives one."""

    change: Floats  # R − I, which keeps the digits of a small rotation
    first: Floats  # ∂R/∂θᵢ, (…, 3, 3, 3)
    second: Floats  # ∂²R/∂θᵢ∂θⱼ, (…, 3, 3, 3, 3)

    def __getitem__(self, index: int) -> "Rotations":
        return Rotations(self.change[index], self.first[index], self.second[index])

    @property
    def matrices(self) -> Floats:
        """Return the rotation matrices (…, 3, 3)."""
        return np.eye(3) + self.change

    @cached_property
    def spin_jacobian(self) -> Floats:
        """Return the matrix (3, 3) from a change in one rotation vector to the spin about fixed axes."""
        return np.einsum("jkl,ikl->ji", GENERATORS, self.first @ self.matrices.T) / 2

    def force_hessians(self, moments: Floats) -> Floats:
        """Return ∂²(Σ force·R·arm)/∂θ², a rigid body's geometric stiffness, for `moments` = Σ force ⊗ arm."""
        return np.einsum("...ijkl,...kl->...ij", self.second, moments)

    def moment_rates(self, moment: Floats) -> Floats:
        """Return the unsymmetric derivative by θ of a dead moment's generalised force, for one rotation."""
        rates = self.second @ self.matrices.T + self.first[:, None] @ self.first.swapaxes(1, 2)
        return np.einsum("j,jkl,inkl->in", moment, GENERATORS, rates) / 2


def rotations(vectors: Floats) -> Rotations:
    """Return the rotations of vectors (n, 3) in rad, by the exponential series, which is regular at θ = 0."""
    skew = np.tensordot(vectors, GENERATORS, 1)
    sums = [np.zeros((len(vectors), *[3] * order)) for order in (2, 3, 4)]
    term = sums[0] + np.eye(3)
    first = sums[1].copy()
    second = sums[2].copy()
    for n in range(1, 90):
        mixed = first[:, :, None] @ GENERATORS
        second = (second @ skew[:, None, None] + mixed + mixed.swapaxes(1, 2)) / n
        first = (first @ skew[:, None] + term[:, None] @ GENERATORS) / n
        term = term @ skew / n
        for total, addend in zip(sums, (term, first, second), strict=True):
            total += addend
        if n > 2 and abs(second).max(initial=0.0) < 1e-18:
            break
    return Rotations(*sums)
