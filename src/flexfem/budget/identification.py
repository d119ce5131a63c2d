"""The deviations that explain measured values, and those that the measurements cannot settle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orth
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtrc

from flexfem.arrays import Flags, Floats
from flexfem.budget.quadratic import Quadratic
from flexfem.budget.tolerance import Tolerance, half_widths
from flexfem.errors import InputError

# What the data cannot see is held within about ten half widths, where the model may still hold. The pull on
# a value that is reported is at most 1 % of it.
_REGULARISATION = 0.1
_STATED = -1  # the label of all the values whose noise is given
_AS_GOOD = 9.0  # a second solution within this χ² of the best cannot be ruled out


@dataclass(frozen=True, eq=False)
class Fit:
    """The p parameters that fit k measured values, with their standard errors and any doubts."""

    values: Floats  # (p,): NaN for what the data cannot settle
    errors: Floats  # (p,): standard errors, NaN likewise
    statements: tuple[str, ...]  # the reason for each NaN, and any misfit
    point: Floats  # (p,): one of the sets of deviations that fit. For drawing, not for reporting
    nuisance: Floats  # (r,): the factor on each nuisance column
    residuals: Floats  # (k,): measured less fitted
    noise: Floats  # (k,): as given or estimated


def fit_parameters(
    model: Quadratic,
    parameters: Sequence[Tolerance],
    weights: Floats,
    measured: Floats,
    *,
    nuisance: Floats | None = None,
    noise: ArrayLike | None = None,
    groups: ArrayLike = 0,
) -> Fit:
    """Fit `measured` (k,) by `weights` (k, m) @ the model's outputs, plus a sum of `nuisance` (k, r) columns.

    Each of the `parameters`' half widths is the size of deviation that is of interest: one with a larger
    standard error is not reported. Where `noise` (a standard deviation) is None or NaN, one is estimated for
    each label in `groups` (k,), which are 0 or more. A measured NaN is left out.
    """
    widths = half_widths(parameters)
    seen = ~np.isnan(measured)
    nuisance = np.empty((len(measured), 0)) if nuisance is None else nuisance
    if not seen.any():
        raise InputError("there are no measured values to fit")
    sigma = np.broadcast_to(np.nan if noise is None else noise, measured.shape).astype(float)
    labels = np.where(np.isnan(sigma), groups, _STATED)
    sigma[np.isnan(sigma)] = 1.0
    if not (sigma[seen] > 0).all():
        raise InputError("the noise must be above zero")
    is_stated = np.unique(labels[seen]) == _STATED
    group_rows = [np.flatnonzero(seen & (labels == label)) for label in np.unique(labels[seen])]
    # A group's rows are turned into as few as it has columns, which keeps every sum of squares.
    triangles = [
        np.linalg.qr(
            np.column_stack([weights[rows], nuisance[rows], measured[rows]]) / sigma[rows, None], "r"
        )
        for rows in group_rows
    ]
    reduced = np.vstack(triangles)
    reduced_weights, reduced_nuisance, readings = np.split(reduced, [weights.shape[1], -1], axis=1)
    misfit = model.combined(reduced_weights).scaled(widths)
    misfit = replace(misfit, value=misfit.value - readings[:, 0])
    scales = np.ones(len(reduced_weights))
    membership = np.repeat(np.eye(len(group_rows)), list(map(len, triangles)), axis=1)
    spare = np.array(list(map(len, group_rows))) - membership.sum(axis=1)  # the rows that QR removed
    if not is_stated.all():
        sizes = abs(measured) + abs(weights @ model.value - measured)
        largest = np.array([sizes[rows].max() for rows in group_rows])
        group_noise = _estimate_noise(misfit, reduced_nuisance, membership, spare, largest, is_stated)
        scales = group_noise @ membership
        for rows, value in zip(group_rows, group_noise, strict=True):
            sigma[rows] *= value
    solution = _Solution(misfit, reduced_nuisance, scales)
    statements = []
    stated_rows = is_stated @ membership
    freedom = stated_rows @ solution.freedoms + is_stated @ spare
    chi_square = stated_rows @ solution.residuals**2
    if freedom > 0.5 and chdtrc(freedom, chi_square) < 1e-3:
        excess = np.sqrt(chi_square / freedom)
        statements.append(
            f"The residuals are {excess:.3g} times the stated noise, so these parameters do not explain the "
            "data, or the noise is larger. The standard errors are widened to match."
        )
        solution = _Solution(misfit, reduced_nuisance, excess**stated_rows * scales)
    unsettled, reasons = solution.doubts([parameter.name for parameter in parameters])

    fitted = weights @ model(solution.point[None] * widths)[0]
    factors = np.linalg.lstsq(nuisance[seen] / sigma[seen, None], ((measured - fitted) / sigma)[seen])[0]
    fitted += nuisance @ factors
    return Fit(
        values=np.where(unsettled, np.nan, solution.point * widths),
        errors=np.where(unsettled, np.nan, solution.errors * widths),
        statements=(*statements, *reasons),
        point=solution.point * widths,
        nuisance=factors,
        residuals=measured - fitted,
        noise=np.where(seen, sigma, np.nan),
    )


def _estimate_noise(
    misfit: Quadratic, nuisance: Floats, membership: Floats, spare: Floats, size: Floats, is_stated: Flags
) -> Floats:
    """Return the standard deviation of each group's noise, by fitting and reweighting until it settles.

    `membership` (groups, rows) flags each group's rows, `spare` counts its rows that QR removed, and `size`
    is its largest value. A group that `is_stated` keeps a noise of 1. Raise InputError if another has too few
    degrees of freedom.
    """
    size = np.where(size > 0, size, 1e-6)
    sigma = np.where(is_stated, 1.0, 1e-3 * size)
    for _ in range(10):
        solution = _Solution(misfit, nuisance, sigma @ membership)
        freedom = np.where(is_stated, np.inf, membership @ solution.freedoms + spare)
        if freedom.min() < 2.5:
            raise InputError("too few measured values to estimate their noise. Measure more, or state it")
        before = sigma
        # The floor keeps rounding in the model from passing for a signal.
        sigma = np.maximum(sigma * np.sqrt(membership @ solution.residuals**2 / freedom), 1e-6 * size)
        sigma[is_stated] = 1.0
        if np.allclose(sigma, before, rtol=0.01, atol=0):
            break
    return sigma


class _Solution:
    """The regularised least-squares minimum of a misfit, with the nuisance columns projected out.

    Parameters are in half widths, and residuals in standard deviations `sigma` of the noise.
    """

    def __init__(self, misfit: Quadratic, nuisance: Floats, sigma: Floats) -> None:
        """Minimise the residuals `misfit` over the noise `sigma` from several starts, and find the errors."""
        columns = nuisance / sigma[:, None]
        lengths = np.linalg.norm(columns, axis=0)
        basis = orth(columns[:, lengths > 0] / lengths[lengths > 0]) if lengths.any() else columns[:, :0]
        self.raw = misfit.combined(np.diag(1 / sigma))
        self.model = self.raw.combined(np.eye(len(sigma)) - basis @ basis.T)
        count = misfit.gradient.shape[1]

        # A square law has no slope at zero, and fits as well with either sign.
        minima = [self._descend(start) for start in (np.zeros(count), np.ones(count))]
        best = min(minima, key=lambda minimum: minimum[0])[1]
        curvatures = np.linalg.norm(self.model.hessian, axis=(0, 2))
        is_curved = curvatures > 0.1 * np.linalg.norm(self.model.gradient, axis=0)
        minima += [self._descend(best * (1 - 2 * flip)) for flip in np.eye(count)[is_curved]]
        minima.append(self._descend(-best))
        least, self.point = min(minima, key=lambda minimum: minimum[0])
        self.rivals = np.array([point for cost, point in minima if cost < least + _AS_GOOD])

        self.residuals = self.model(self.point[None])[0]
        self.jacobian = self.model.jacobian(self.point)
        stacked = np.vstack([self.jacobian, _REGULARISATION * np.eye(count)])
        left, self.singular_values, self.directions = np.linalg.svd(stacked, full_matrices=False)
        self.errors = np.linalg.norm(self.directions / self.singular_values[:, None], axis=0)
        self.freedoms = 1 - (basis**2).sum(axis=1) - (left[: len(sigma)] ** 2).sum(axis=1)

    def _descend(self, start: Floats) -> tuple[float, Floats]:
        """Return the regularised χ² and the point (p,) of the local minimum that is reached from `start`."""
        solution = least_squares(
            lambda point: np.concatenate([self.model(point[None])[0], _REGULARISATION * point]),
            start,
            lambda point: np.vstack([self.model.jacobian(point), _REGULARISATION * np.eye(len(point))]),
            max_nfev=200,
        )
        return 2 * solution.cost, solution.x

    def doubts(self, names: Sequence[str]) -> tuple[Flags, list[str]]:
        """Return flags (p,) for the parameters that the data cannot settle, and a sentence for each cause."""

        def listed(chosen: Flags) -> str:
            *first, last = (name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen)
            return f"{', '.join(first)} and {last}" if first else last

        vague = self.errors > 1
        faint = vague & (np.linalg.norm(self.jacobian, axis=0) < 1)
        squared = faint & (np.linalg.norm(self.model.curvature, axis=0) > 2)
        absorbed = faint & ~squared & (np.linalg.norm(self.raw.jacobian(self.point), axis=0) >= 1)
        twofold = ~vague & (abs(self.rivals - self.point) > 3 * self.errors).any(axis=0)
        weak = self.directions[self.singular_values < 1]
        mixed = vague & ~faint
        _, components = connected_components((abs(weak.T @ weak) > 1e-3) & mixed[:, None] & ~faint)
        cases = [
            (faint & ~squared & ~absorbed, "The data cannot see {}: the effect is below the noise."),
            (absorbed, "The data cannot tell {} from the instrument's own offset or slope."),
            (squared, "The data show no sign of {}, but only a second-order effect could show."),
            (twofold, "More than one value of {} fits, as when a square law hides the sign."),
        ]
        for component in np.unique(components[mixed]):
            members = components == component
            several = members.sum() > 1
            cases.append(
                (members, "The data cannot tell {} apart." if several else "The data barely see {}.")
            )
        unsettled = np.any([chosen for chosen, _ in cases], axis=0)
        return unsettled, [text.format(listed(chosen)) for chosen, text in cases if chosen.any()]
