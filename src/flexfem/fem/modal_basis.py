"""Mass-normalised modes up to a frequency, and a few more shapes that stand for all the higher ones.

Lanczos' method starts from the loads themselves, so their static responses are in the basis exactly. What
the true modes leave of those is the static remainder, here with its own mass, as residual modes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import orth

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.fem.eigen import combined, hertz, krylov_blocks
from flexfem.fem.model import Operator

_RESIDUAL = 3e-4  # of a settled mode, over its eigenvalue, whose own error is about the square
_RANDOM = 2  # further loads, for the modes that the given ones do not excite
_UNEXCITED = 1e-7  # a mode with less of all the loads is a twin that round-off has brought in
_CLEAR = 1.5  # times the band: beyond it, three powers of the remainder stand for all
_MOST_BLOCKS = 150


@dataclass(frozen=True)
class ModalBasis:
    """The first `settled` are true modes, and there is no other below them that the loads excite."""

    frequencies: Floats  # Hz, rising
    shapes: Floats
    settled: int


def modal_basis(
    M: Operator, solve: Operator, loads: Floats, reach: Callable[[Floats], float], most: int
) -> ModalBasis:
    """For those loads, as columns. `reach` gives the frequency to go to, from the modes that are known.

    It stops short of that at `most` modes.
    """
    sizes = np.linalg.norm(loads, axis=0)
    loads = orth(loads[:, sizes > 0] / sizes[sizes > 0], rcond=1e-10)
    start = np.hstack([loads, M(np.random.default_rng(0).standard_normal((len(loads), _RANDOM)))])
    for blocks, projected in islice(krylov_blocks(M, solve, start), 2, _MOST_BLOCKS):
        known = _settled(projected, blocks[0].shape[1], blocks[-1].shape[1])
        if len(known) >= most or (len(known) and known[-1] >= reach(known)):
            break
    else:
        raise SolveError("the modes could not be found with certainty")
    ratios, weights = (part[..., ::-1] for part in np.linalg.eigh(projected, UPLO="U"))
    near = ratios >= 1 / (2 * np.pi * max(1.001 * known[-1], _CLEAR * min(reach(known), known[-1]))) ** 2
    excited = near & (np.linalg.norm(weights[: blocks[0].shape[1]], axis=0) > _UNEXCITED)
    statics = weights[: blocks[0].shape[1]].T @ (blocks[0].T @ loads)
    residual_ratios, residual = _residual_modes(
        ratios[~near], statics[~near], np.linalg.norm(statics, axis=0)
    )
    ratios = np.maximum(np.append(ratios[excited], residual_ratios), 1e-15 * ratios[0])
    shapes = combined(
        blocks, np.hstack([weights[:, excited], weights[:, ~near] @ residual]) / np.sqrt(ratios)
    )
    return ModalBasis(hertz(ratios), shapes, len(known))


def _settled(projected: Floats, first: int, last: int) -> Floats:
    """The frequencies of the blocks before the last, up to the first that the last would still change."""
    ratios, weights = (part[..., ::-1] for part in np.linalg.eigh(projected[:-last, :-last], UPLO="U"))
    excited = np.linalg.norm(weights[:first], axis=0) > _UNEXCITED
    residuals = np.linalg.norm(projected[:-last, -last:].T @ weights, axis=0)
    has_settled = np.append((residuals < _RESIDUAL * ratios)[excited], False)
    return hertz(ratios[excited][: has_settled.argmin()])


def _residual_modes(ratios: Floats, statics: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Few combinations of these high modes that respond as they all do, well below their frequencies."""
    if not len(ratios):
        return ratios, np.zeros((0, 0))
    shares = statics / (sizes + 1e-300)
    powers = np.hstack([shares * (ratios[:, None] / ratios.max()) ** power for power in range(3)])
    directions, values, _ = np.linalg.svd(powers, full_matrices=False)
    basis = directions[:, values > 1e-9]
    found, weights = np.linalg.eigh(basis.T * ratios @ basis)
    return found[::-1], basis @ weights[:, ::-1]
