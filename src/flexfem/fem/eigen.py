"""Natural modes, buckling factors and modal bases, by the block Lanczos method.

A symmetric stage has repeated modes, of which a single Lanczos vector can drop some. A block of random
vectors that is wider than the number wanted holds a part of each, so it drops none.

Each problem is Bφ = μKφ, with K positive definite. `solve` inverts K, and shapes are columns.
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
_SPARE = 2  # vectors in a block, beyond the modes wanted
_REFINEMENTS = 2
_POWERS = 3  # iterations of the power method


def krylov_blocks(B: Operator, solve: Operator, forces: Floats) -> Iterator[tuple[list[Floats], Floats]]:
    """Yield the growing list of Lanczos blocks V for Bφ = μKφ, with VᵀKV = I, and VᵀBV's upper triangle.

    `solve` inverts K, and the first block spans K⁻¹·`forces`. B need not be positive definite.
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
    """Return `np.hstack(blocks) @ weights`, without copying the blocks."""
    shapes = np.zeros((len(blocks[0]), weights.shape[1]))
    for block in blocks:
        shapes += block @ weights[: block.shape[1]]
        weights = weights[block.shape[1] :]
    return shapes


def block_lanczos(
    B: Operator, solve: Operator, size: int, count: int, most_blocks: int = 30, tolerance: float = _TOLERANCE
) -> tuple[Floats, Floats] | None:
    """Return the `count` largest μ of Bφ = μKφ, falling, and their shapes, or None if unconverged.

    `solve` inverts K, which is positive definite and has `size` rows.
    """
    forces = B(np.random.default_rng(0).standard_normal((size, min(count + _SPARE, size))))
    history = []
    for blocks, projected in islice(krylov_blocks(B, solve, forces), most_blocks):
        ritz_values, weights = _ritz_pairs(projected, count)
        if len(ritz_values) == count:
            history.append(ritz_values)
            if _have_converged(history, tolerance):
                return ritz_values, combined(blocks, weights)
    return None


def spectral_radius(B: Operator, solve: Operator, size: int) -> float:
    """Estimate the largest |μ| of Bφ = μKφ from below, by the power method. `solve` inverts K."""
    forces: Floats = np.random.default_rng(0).standard_normal((size, 1))
    for remaining in reversed(range(_POWERS)):
        shape = solve(forces)
        radius = np.sqrt(abs(np.vdot(shape, forces)))
        if not (radius and remaining):
            break
        forces = B(shape / radius)
    return float(radius)


def _ritz_pairs(projected: Floats, count: int | None = None) -> tuple[Floats, Floats]:
    """Return the `count` largest eigenvalues, falling, and eigenvectors of a matrix's upper triangle."""
    values, vectors = np.linalg.eigh(projected, UPLO="U")
    return values[::-1][:count], vectors[:, ::-1][:, :count]


def _have_converged(history: list[Floats], tolerance: float) -> bool:
    """Say whether the Ritz values have converged, by extrapolating their last two changes in `history`."""
    if len(history) < 3:
        return False
    before, last = abs(np.diff(history[-3:], axis=0)) / (abs(history[-1]) + 1e-300)
    shrink = np.clip(last / (before + 1e-300), 0.02, 1)
    return bool((last * shrink <= tolerance).all())


def _extend(blocks: list[Floats], images: list[Floats], forces: Floats, shapes: Floats) -> bool:
    """K-orthonormalise `shapes` = K⁻¹·`forces` against the Lanczos `blocks`, and append what remains.

    Say whether anything did. `images` is kept as K times the last two blocks.
    """
    scale = np.einsum("ni,ni->", shapes, forces)
    projections = [block.T @ forces for block in blocks]
    for block, projection in zip(blocks, projections, strict=True):
        shapes -= block @ projection
    for image, projection in zip(images, projections[-2:], strict=True):
        forces -= image @ projection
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
    """Refine nearly right shapes of Bφ = μKφ, with a solver for a matrix that is nearly K.

    Return the largest μ, and the K-products of the given shapes (rows) with the refined ones.
    """
    basis = shapes
    images = K(shapes)
    forces = B(shapes)
    count = shapes.shape[1]
    for refinement in range(_REFINEMENTS + 1):
        energies, directions = np.linalg.eigh(basis.T @ images)
        kept = energies > 1e-12 * energies.max()
        unit = directions[:, kept] / np.sqrt(energies[kept])
        ritz_values, weights = (
            part[..., ::-1][..., :count] for part in np.linalg.eigh(unit.T @ (basis.T @ forces) @ unit)
        )
        if refinement < _REFINEMENTS:
            residuals = forces @ (unit @ weights) - images @ (unit @ weights * ritz_values)
            corrections = near_solve(residuals)
            new_images = K(corrections)
            scales = np.sqrt(np.einsum("ni,ni->i", corrections, new_images)) + 1e-300
            basis = np.hstack([basis, corrections / scales])
            images = np.hstack([images, new_images / scales])
            forces = np.hstack([forces, B(corrections / scales)])
    return ritz_values, shapes.T @ images @ unit @ weights


def lowest_modes(M: Operator, solve: Operator, size: int, count: int) -> tuple[Floats, Floats]:
    """Return the lowest frequencies in Hz, rising, and their shapes (size, count). `solve` inverts K."""
    pairs = block_lanczos(M, solve, size, count)
    if pairs is None or not pairs[0][-1] > 0:
        raise SolveError(f"the lowest {count} modes could not be found with certainty")
    return hertz(pairs[0]), pairs[1]


def signed_peak(shape: Floats) -> float:
    """Return the entry of largest magnitude, with its sign: the first of those within 0.1 % of it."""
    return float(shape.flat[(abs(shape) > 0.999 * abs(shape).max()).argmax()])


def hertz(ritz_values: Floats) -> Floats:
    """Return the frequencies in Hz for eigenvalues 1/ω² in s²."""
    return 1 / (2 * np.pi * np.sqrt(ritz_values))


def lowest_buckling(
    softening: Operator, solve: Operator, is_stable_at: Callable[[float], bool], size: int, limit: float
) -> tuple[float, Floats] | None:
    """Return the least λ > 0 that makes K − λ·`softening` singular, and the shape, or None above `limit`.

    `is_stable_at(λ)` factors that matrix, which `solve` then inverts in place of K.
    """
    pairs = block_lanczos(softening, solve, size, 1, most_blocks=25)
    if pairs and pairs[0][0] * limit > 1:
        return float(1 / pairs[0][0]), pairs[1][:, 0]
    if is_stable_at(limit):
        return None
    # Mostly in tension, the large negative 1/λ hide the wanted one. A stable shift near it brings it out.
    shift = limit / 2
    while not is_stable_at(shift):
        shift /= 2
    pairs = block_lanczos(softening, solve, size, 1, most_blocks=60)
    if pairs is None or pairs[0][0] * shift < 0.999:
        raise SolveError("the buckling load could not be found with certainty")
    return float(shift + 1 / pairs[0][0]), pairs[1][:, 0]


_RESIDUAL = 3e-4  # of a settled mode, over its eigenvalue, whose own error is about the square
_RANDOM = 2  # further loads, for the modes that the given ones do not excite
_UNEXCITED = 1e-7  # a mode with less of all the loads is a twin that round-off has brought in
_CLEAR = 1.5  # times the band: beyond it, three powers of the remainder stand for all
_MOST_BLOCKS = 150


@dataclass(frozen=True)
class ModalBasis:
    """Mass-normalised modes up to a frequency, and residual modes that stand for all the higher ones.

    The first `settled` are true modes, and there is no other below them that the loads excite.
    """

    frequencies: Floats  # Hz, rising
    shapes: Floats
    settled: int


def modal_basis(
    M: Operator, solve: Operator, loads: Floats, reach: Callable[[Floats], float], most: int
) -> ModalBasis:
    """Return a modal basis that holds the static responses to `loads` (unknowns, n) exactly.

    `solve` inverts K. `reach` maps the frequencies found so far to the one to go up to, in Hz. The search
    also stops once it has `most` modes.
    """
    sizes = np.linalg.norm(loads, axis=0)
    loads = orth(loads[:, sizes > 0] / sizes[sizes > 0], rcond=1e-10)
    start = np.hstack([loads, M(np.random.default_rng(0).standard_normal((len(loads), _RANDOM)))])
    for blocks, projected in islice(krylov_blocks(M, solve, start), 2, _MOST_BLOCKS):
        converged = _converged_frequencies(projected, blocks[0].shape[1], blocks[-1].shape[1])
        if len(converged) >= most or (len(converged) and converged[-1] >= reach(converged)):
            break
    else:
        raise SolveError("the modes could not be found with certainty")
    ritz_values, weights = _ritz_pairs(projected)
    cutoff = max(1.001 * converged[-1], _CLEAR * min(reach(converged), converged[-1]))
    near = ritz_values >= 1 / (2 * np.pi * cutoff) ** 2
    excited = near & (np.linalg.norm(weights[: blocks[0].shape[1]], axis=0) > _UNEXCITED)
    statics = weights[: blocks[0].shape[1]].T @ (blocks[0].T @ loads)
    norms = np.linalg.norm(statics, axis=0)
    residual_values, residual = _residual_modes(ritz_values[~near], statics[~near], norms)
    ritz_values = np.maximum(np.append(ritz_values[excited], residual_values), 1e-15 * ritz_values[0])
    weights = np.hstack([weights[:, excited], weights[:, ~near] @ residual]) / np.sqrt(ritz_values)
    return ModalBasis(hertz(ritz_values), combined(blocks, weights), len(converged))


def _converged_frequencies(projected: Floats, first: int, last: int) -> Floats:
    """Return the frequencies in Hz of the excited Ritz modes, up to the first that has not converged.

    `projected` is VᵀMV of a Lanczos basis, whose first and last blocks have `first` and `last` columns.
    """
    ritz_values, weights = _ritz_pairs(projected[:-last, :-last])
    excited = np.linalg.norm(weights[:first], axis=0) > _UNEXCITED
    residuals = np.linalg.norm(projected[:-last, -last:].T @ weights, axis=0)
    has_settled = np.append((residuals < _RESIDUAL * ritz_values)[excited], False)
    return hertz(ritz_values[excited][: has_settled.argmin()])


def _residual_modes(ritz_values: Floats, statics: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Return a few Ritz values and combinations of high modes that act as they all do at low frequencies.

    `statics` (modes, loads) are their parts in the static responses, whose whole norms are `sizes`.
    """
    if not len(ritz_values):
        return ritz_values, np.zeros((0, 0))
    participations = statics / (sizes + 1e-300)
    relative = ritz_values[:, None] / ritz_values.max()
    powers = np.hstack([participations * relative**power for power in range(3)])
    directions, values, _ = np.linalg.svd(powers, full_matrices=False)
    basis = directions[:, values > 1e-9]
    reduced, weights = np.linalg.eigh(basis.T * ritz_values @ basis)
    return reduced[::-1], basis @ weights[:, ::-1]
