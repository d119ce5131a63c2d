"""Lowest natural modes and buckling factors, by the block Lanczos method.

A symmetric stage has repeated modes, of which a single Lanczos vector can drop some. A block of random
vectors that is wider than the number wanted holds a share of each, so it drops none.

Mass-normalised modes up to a frequency, and a few more shapes that stand for all the higher ones.

Lanczos' method starts from the loads themselves, so their static responses are in the basis exactly. What
the true modes leave of those is the static remainder, here with its own mass, as residual modes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import orth, qr

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.fem.model import Operator

_TOLERANCE = 1e-5  # of what the next block would change in an eigenvalue
_SPARE = 2
_REFINEMENTS = 2
_POWERS = 3


def krylov_blocks(B: Operator, solve: Operator, forces: Floats) -> Iterator[tuple[list[Floats], Floats]]:
    """Ever more blocks V of the responses to those forces, with VᵀKV = I, and the upper triangle of VᵀBV.

    `solve` inverts K, which must be positive definite. B need not be.
    """
    blocks: list[Floats] = []
    images: list[Floats] = []  # KV of the last two
    projected = np.zeros((0, 0))
    while True:
        # The known part, in the last two blocks, goes first: the solve's round-off would hide the rest.
        for block, image in zip(blocks[-2:], images, strict=True):
            forces = forces - image @ (block.T @ forces)
        forces = qr(forces, mode="economic", check_finite=False)[0]
        if _extend(blocks, images, forces, solve(forces)):
            forces = B(blocks[-1])
            projected = np.pad(projected, (0, forces.shape[1]))
            projected[:, -forces.shape[1] :] = np.vstack([block.T @ forces for block in blocks])
        yield blocks, projected


def combined(blocks: list[Floats], weights: Floats) -> Floats:
    """The blocks side by side, times the weights, with no copy of them all."""
    shapes = np.zeros((len(blocks[0]), weights.shape[1]))
    for block in blocks:
        shapes += block @ weights[: block.shape[1]]
        weights = weights[block.shape[1] :]
    return shapes


def block_lanczos(
    B: Operator, solve: Operator, size: int, count: int, most_blocks: int = 30, tolerance: float = _TOLERANCE
) -> tuple[Floats, Floats] | None:
    """The largest μ of Bφ = μKφ, falling, and the shapes as columns. None if they do not settle."""
    forces = B(np.random.default_rng(0).standard_normal((size, min(count + _SPARE, size))))
    history = []
    for blocks, projected in islice(krylov_blocks(B, solve, forces), most_blocks):
        ratios, weights = (part[..., ::-1][..., :count] for part in np.linalg.eigh(projected, UPLO="U"))
        if len(ratios) == count:
            history.append(ratios)
            if _have_settled(history, tolerance):
                return ratios, combined(blocks, weights)
    return None


def spectral_radius(B: Operator, solve: Operator, size: int) -> float:
    """The largest |μ| of Bφ = μKφ, roughly and from below, for the cost of a few solves."""
    forces: Floats = np.random.default_rng(0).standard_normal((size, 1))
    for left in reversed(range(_POWERS)):
        shape = solve(forces)
        growth = np.sqrt(abs(np.vdot(shape, forces)))
        if not (growth and left):
            break
        forces = B(shape / growth)
    return float(growth)


def _have_settled(history: list[Floats], tolerance: float) -> bool:
    """The changes shrink ever faster, so the last two bound the next."""
    if len(history) < 3:
        return False
    before, last = abs(np.diff(history[-3:], axis=0)) / (abs(history[-1]) + 1e-300)
    shrink = np.clip(last / (before + 1e-300), 0.02, 1)
    return bool((last * shrink <= tolerance).all())


def _extend(blocks: list[Floats], images: list[Floats], forces: Floats, shapes: Floats) -> bool:
    """Adds what is new in `shapes`, which are K⁻¹·`forces`, if anything is."""
    scale = np.einsum("ni,ni->", shapes, forces)
    shares = [block.T @ forces for block in blocks]
    for block, share in zip(blocks, shares, strict=True):
        shapes -= block @ share
    for image, share in zip(images, shares[-2:], strict=True):
        forces -= image @ share
    energies, directions = np.linalg.eigh(shapes.T @ forces)
    kept = energies > 1e-13 * scale
    if kept.any():
        unit = directions[:, kept] / np.sqrt(energies[kept])
        del images[:-1]
        blocks.append(shapes @ unit)
        images.append(forces @ unit)
    return bool(kept.any())


def refined_eigenpairs(
    B: Operator, K: Operator, near_solve: Operator, shapes: Floats
) -> tuple[Floats, Floats]:
    """The largest μ, from shapes that are nearly right and the inverse of a matrix that is nearly K.

    Also the overlaps, by K, of those shapes (rows) with the true ones.
    """
    basis = shapes
    images = K(shapes)
    forces = B(shapes)
    count = shapes.shape[1]
    for refinement in range(_REFINEMENTS + 1):
        energies, directions = np.linalg.eigh(basis.T @ images)
        kept = energies > 1e-12 * energies.max()
        unit = directions[:, kept] / np.sqrt(energies[kept])
        ratios, weights = (
            part[..., ::-1][..., :count] for part in np.linalg.eigh(unit.T @ (basis.T @ forces) @ unit)
        )
        if refinement < _REFINEMENTS:
            residuals = forces @ (unit @ weights) - images @ (unit @ weights * ratios)
            new = near_solve(residuals)
            new_images = K(new)
            scales = np.sqrt(np.einsum("ni,ni->i", new, new_images)) + 1e-300
            basis = np.hstack([basis, new / scales])
            images = np.hstack([images, new_images / scales])
            forces = np.hstack([forces, B(new / scales)])
    return ratios, shapes.T @ images @ unit @ weights


def lowest_modes(M: Operator, solve: Operator, size: int, count: int) -> tuple[Floats, Floats]:
    """Frequencies in Hz, rising, and the shapes as columns."""
    found = block_lanczos(M, solve, size, count)
    if found is None or not found[0][-1] > 0:
        raise SolveError(f"the lowest {count} modes could not be found with certainty")
    return hertz(found[0]), found[1]


def signed_peak(shape: Floats) -> float:
    """Its largest entry. Symmetry gives equal ones of both signs, and round-off must not choose."""
    return float(shape.flat[(abs(shape) > 0.999 * abs(shape).max()).argmax()])


def hertz(ratios: Floats) -> Floats:
    """From 1/ω²."""
    return 1 / (2 * np.pi * np.sqrt(ratios))


def lowest_buckling(
    softening: Operator, solve: Operator, is_stable_at: Callable[[float], bool], size: int, limit: float
) -> tuple[float, Floats] | None:
    """The least λ > 0 that makes K − λ·`softening` singular, and the shape. None if it is above `limit`.

    `is_stable_at(λ)` factors that matrix, which `solve` then inverts in place of K.
    """
    found = block_lanczos(softening, solve, size, 1, most_blocks=25)
    if found and found[0][0] * limit > 1:
        return float(1 / found[0][0]), found[1][:, 0]
    if is_stable_at(limit):
        return None
    # Mostly in tension, the large negative 1/λ hide the wanted one. A stable shift near it brings it out.
    shift = limit / 2
    while not is_stable_at(shift):
        shift /= 2
    found = block_lanczos(softening, solve, size, 1, most_blocks=60)
    if found is None or found[0][0] * shift < 0.999:
        raise SolveError("the buckling load could not be found with certainty")
    return float(shift + 1 / found[0][0]), found[1][:, 0]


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
