"""A transfer as a state-space model, with as few modes as are asked for."""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.dynamics.transfer import Transfer


@dataclass(frozen=True)
class Plant:
    """x′ = A x + B u and y = C x + D u, with time in s. Signals are by name, each with its unit."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    inputs: dict[str, str]
    outputs: dict[str, str]
    band: tuple[float, float]  # in Hz, in which it is within `error` of the whole response
    error: float
    travel: float | None = None


def is_proper(transfer: Transfer) -> Flags:
    """For each output, whether it stays finite at high frequency. A screw that shakes a mass does not."""
    shakes = transfer.recoils.any(axis=1) & transfer.inertias.any()
    return np.asarray(~(shakes | transfer.direct_mass.any(axis=1)))


def reduced(transfer: Transfer, grid: Floats, order: int | None, error: float) -> tuple[Transfer, float]:
    """The modes that matter most: those of that `order`, or the fewest that meet the `error`.

    Also gives the largest relative error on the grid, in any pair of an input and an output.
    """
    count, whole = len(transfer.frequencies), transfer(grid)
    weights = transfer.is_coupled / (abs(whole) + 1e-300)
    squares, receptances = -((2 * np.pi * grid[:, None, None]) ** 2), transfer.receptances(grid)

    def loss(mode: int) -> Floats:
        """What the response loses, if that mode is left as a spring."""
        own = transfer.numerators[:, mode]
        moving = receptances[:, mode, None, None] * (own[0] + squares * own[1] + squares**2 * own[2])
        return np.asarray(weights * (moving - own[0] / transfer.omegas[mode] ** 2))

    ranked = np.argsort([-abs(loss(mode)).max() for mode in range(count)], kind="stable")
    errors, lost = np.zeros(count + 1), np.zeros_like(whole)  # by the number of modes that are kept
    for kept in reversed(range(count)):
        lost += loss(ranked[kept])
        errors[kept] = abs(lost).max()
    kept = min(order // 2, count) if order else max(int((errors <= error).argmax()), 1)
    return transfer.of_modes(np.sort(ranked[:kept])), float(errors[kept])


def matrices_of(transfer: Transfer) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, C and D of a proper one. Each mode has two states: ω(η + p u), and (η + p u)′ − 2ζω p u."""
    omegas, zeta, inertias = transfer.omegas, transfer.damping, transfer.inertias
    own = omegas[:, None] ** 2 * inertias
    A = np.kron(np.diag(omegas), [[0, 1], [-1, -2 * zeta]])
    B = np.stack([2 * zeta * own, transfer.forces + (1 - 4 * zeta**2) * own], axis=1)
    recoils = transfer.recoils * omegas
    C = np.stack([transfer.motions / omegas - recoils, -2 * zeta * recoils], axis=2)
    D = transfer.direct - transfer.motions @ inertias + transfer.recoils @ transfer.forces
    return A + 0.0, B.reshape(len(A), -1), C.reshape(-1, len(A)), D
