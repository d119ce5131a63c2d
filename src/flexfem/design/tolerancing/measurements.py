"""Measured motions and results laid over the prediction, and the deviations that fit them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from flexfem.analyses.analyse import CaseResults
from flexfem.analyses.assumptions import mass_sensitive_quantities
from flexfem.analyses.quantities import analysis_quantities, stroke_columns, stroke_units
from flexfem.analyses.results import Outcome
from flexfem.arrays import Floats
from flexfem.budget.hysteresis import gaps
from flexfem.budget.identification import fit_parameters
from flexfem.budget.quadratic import fit_quadratic
from flexfem.budget.tolerance import Tolerance
from flexfem.case.budgeting import Measured, MeasuredResult
from flexfem.case.case import Case
from flexfem.case.formulas import operands_of
from flexfem.design.tolerancing.candidates import add_candidates
from flexfem.design.tolerancing.responses import Responses, stations
from flexfem.design.tolerancing.sensitivity import Sensitivity, solve_in_full
from flexfem.errors import InputError, SolveError
from flexfem.mesh.mesh import Mesh
from flexfem.result import Record

_FAR = 3  # a fitted value or a residual that is this many times its likely size gets a warning
_UNKNOWN_TERMS = {"nothing": 0, "offset": 1, "slope": 2}  # polynomial terms for the instrument's alignment
_LOOP_TERMS = 3  # of the gap between the directions: constant for backlash, and a parabola for a closed loop
_SPARE = 3  # readings that the estimate of a noise needs


@dataclass(frozen=True, eq=False)
class _Motion:
    """One motion's readings, and the columns (readings, terms) that may add to the true curve in them."""

    name: str
    travel: Floats
    directions: Floats
    readings: Floats
    noise: Floats  # NaN if it is not stated
    alignment: Floats
    hysteresis: Floats

    @property
    def nuisance(self) -> Floats:
        """Return the columns of the instrument's alignment, and then those of the hysteresis."""
        return np.hstack([self.alignment, self.hysteresis])

    def aligned(self, curve: Floats) -> tuple[Floats, Floats]:
        """Return a curve aligned with the readings, and what it leaves of them beyond the hysteresis."""
        sigma = np.nan_to_num(self.noise, nan=1.0)
        factors = np.linalg.lstsq(self.nuisance / sigma[:, None], (self.readings - curve) / sigma)[0]
        shift = self.alignment @ factors[: self.alignment.shape[1]]
        return curve + shift, self.readings - curve - self.nuisance @ factors


def compare_measured(
    case: Case,
    measured: Measured,
    mesh: Mesh,
    solved: CaseResults,
    mesh_errors: Mapping[str, float | None] | None = None,
) -> Outcome:
    """Return tables of the measurements beside the prediction, and of the errors that would explain them.

    The results' relative `mesh_errors` add to their uncertainties in the fits.
    """
    outcome = Outcome()
    if measured.ignored:
        outcome.warnings.append(
            f"these columns of the measurements are not used: {', '.join(measured.ignored)}"
        )
    if measured.notes:
        lines = ", ".join(measured.notes[:5])
        if len(measured.notes) > 5:
            lines += f", and {len(measured.notes) - 5} more"
        outcome.warnings.append(f"these lines of the measurements are text, and are left out: {lines}")
    motions = [_motion(measured, name) for name in measured.values]
    results = _comparable(case, measured, mesh, solved, mesh_errors or {}, outcome)
    travels = [row["travel"] for row in solved.stroke]
    curves: dict[str, list[Floats]] = {
        "predicted": [
            _interpolation(travels, motion.travel) @ [row[motion.name] for row in solved.stroke]
            for motion in motions
        ]
    }
    columns = {"predicted": {name: solved.values[name] or 0.0 for name in results}}
    if measured.fit and (motions or results):
        *curves["fitted"], fitted = _fit(case, measured, mesh, solved, motions, results, outcome)
        columns["fitted"] = dict(zip(results, fitted.tolist(), strict=True))
    columns |= add_candidates(case, mesh, results, columns["predicted"], outcome)
    for number, motion in enumerate(motions):
        of_motion = {key: values[number] for key, values in curves.items()}
        _add_motion(motion, of_motion, stroke_units(case)[motion.name], outcome)
    for name, result in measured.results.items():
        row: Record = {"quantity": name, "measured": result.value, "uncertainty": result.uncertainty}
        row |= {key: values[name] for key, values in columns.items() if name in values}
        if abs(value := columns["predicted"].get(name, 0.0)) > result.uncertainty:
            row["difference"] = result.value / value - 1
        row |= {"unit": analysis_quantities(case)[name].unit, "note": result.note}
        outcome.add("measured_results", [row])
    return outcome


def _motion(measured: Measured, name: str) -> _Motion:
    """Return the named motion's readings without their gaps, and as much hysteresis as they can show."""
    readings = np.array(measured.values[name])
    noise = measured.uncertainties.get(name, np.nan * readings)
    travel, directions, readings, noise = np.array([measured.travel, measured.directions, readings, noise])[
        :, ~np.isnan(readings)
    ]
    alignment = np.vander(travel, _UNKNOWN_TERMS[measured.unknown], increasing=True)
    # Where no travel was passed both ways, a gap between the directions cannot be told from the motion.
    terms = min(_LOOP_TERMS, len(gaps(travel, directions, readings)[0]))
    if measured.fit and name not in measured.uncertainties:
        terms = min(terms, max(0, len(travel) - alignment.shape[1] - len(measured.fit) - _SPARE))
    hysteresis = directions[:, None] * np.vander(travel, terms, increasing=True)
    return _Motion(name, travel, directions, readings, noise, alignment, hysteresis)


def _comparable(
    case: Case,
    measured: Measured,
    mesh: Mesh,
    solved: CaseResults,
    mesh_errors: Mapping[str, float | None],
    outcome: Outcome,
) -> dict[str, MeasuredResult]:
    """Return the measured results that have a prediction, each with the mesh error in its uncertainty."""
    results = {}
    withheld = (
        {each.name for each in mass_sensitive_quantities(case, mesh, solved)} if measured.results else set()
    )
    for name, result in measured.results.items():
        if (value := solved.values[name]) is None or withheld.intersection(
            operands_of(case.formulas, [name])
        ):
            outcome.warnings.append(f"the measured {name} is not compared, as it has no predicted value")
        else:
            uncertainty = np.hypot(result.uncertainty, value * (mesh_errors.get(name) or 0.0))
            results[name] = replace(result, uncertainty=float(uncertainty))
    return results


def _add_motion(motion: _Motion, curves: dict[str, Floats], unit: str, outcome: Outcome) -> None:
    """Add a motion's readings with the named `curves` to `measured`, and how they differ to `fit`."""
    columns = {"measured": motion.readings}
    if not np.isnan(motion.noise).any():
        columns["uncertainty"] = motion.noise
    items: list[Record] = []
    for key, curve in curves.items():
        columns[key], left = motion.aligned(curve)
        residuals = motion.readings - columns[key]
        note = "without the hysteresis" if motion.hysteresis.size else ""
        rms = float(np.sqrt(np.mean(left**2)))
        items.append({"item": f"rms miss of {motion.name}, {key}", "value": rms, "note": note})
    columns["residual"] = residuals
    for index, travel in enumerate(motion.travel.tolist()):
        direction = "forward" if motion.directions[index] > 0 else "backward"
        cells = {key: float(values[index]) for key, values in columns.items()}
        row: Record = {"travel": travel, "direction": direction, **cells, "unit": unit}
        outcome.add("measured", [row], motion=motion.name)
    _, gap = gaps(motion.travel, motion.directions, residuals)
    if len(gap):
        for word, value, note in (
            ("largest", abs(gap).max(), "between the two directions' means at one travel"),
            ("mean", gap.mean(), "forward less backward"),
        ):
            items.append({"item": f"{word} hysteresis of {motion.name}", "value": float(value), "note": note})
    outcome.add("fit", [item | {"unit": unit} for item in items])


def _fit(
    case: Case,
    measured: Measured,
    mesh: Mesh,
    solved: CaseResults,
    motions: list[_Motion],
    results: Mapping[str, MeasuredResult],
    outcome: Outcome,
) -> list[Floats]:
    """Fit the chosen deviations, and return each motion's fitted curve and then the fitted results.

    The fitted values and any warnings are added to `outcome`.
    """
    travels = stations(case)
    responses = Responses(case, mesh, list(results), solved=solved, with_curves=False)
    along = [(stroke_columns(case)[motion.name], travel) for motion in motions for travel in travels]
    sensitivity = Sensitivity(case, mesh, list(measured.fit.items()), [*responses.places, *along])
    model, expansions = sensitivity.model()
    functions = [responses.response(name, expansions) for name in results]

    def observed(outputs: Floats) -> Floats:
        """Return the motions at the stations, and then the results, from a model's outputs (n, outputs)."""
        curves = outputs[:, outputs.shape[1] - len(along) :]
        return np.column_stack([curves, *(function(outputs) for function in functions)])

    widths = np.array([band.half_width for band in measured.fit.values()])
    smooth = fit_quadratic(lambda points: observed(model(points)), widths / 100) if results else model
    weights = block_diag(
        *(_interpolation(travels, motion.travel) for motion in motions), np.eye(len(results))
    )
    counts = [*(len(motion.travel) for motion in motions), len(results)]
    try:
        fit = fit_parameters(
            smooth,
            [Tolerance(name, band.half_width) for name, band in measured.fit.items()],
            weights,
            np.hstack([*(motion.readings for motion in motions), [each.value for each in results.values()]]),
            nuisance=block_diag(*(motion.nuisance for motion in motions), np.empty((len(results), 0))),
            noise=np.hstack(
                [*(motion.noise for motion in motions), [each.uncertainty for each in results.values()]]
            ),
            groups=np.repeat(np.arange(len(counts)), counts),
        )
    except InputError as error:
        raise InputError(f"{measured.where}: {error}") from None
    rows = []
    for name, value, error_size in zip(measured.fit, fit.values.tolist(), fit.errors.tolist(), strict=True):
        unit = measured.fit[name].unit
        row: Record = {"item": name, "value": None, "standard_error": None, "unit": unit}
        if np.isnan(value):
            row["note"] = " ".join(text for text in fit.statements if name in text)
        else:
            row |= {"value": value + case.deviations.get(name, 0.0), "standard_error": error_size}
        rows.append(row)
    outcome.add("fit", rows)
    outcome.warnings += [f"in the fit to the measurements: {text}" for text in fit.statements]
    misses: list[Floats] = np.split(fit.residuals / fit.noise, np.cumsum(counts)[:-1])
    outcome.warnings += _doubts(measured, fit.values, motions, misses)
    for name, miss in zip(results, misses[-1], strict=True):
        if abs(miss) > _FAR:
            outcome.warnings.append(
                f"the fit misses the measured {name} by {abs(miss):.1f} times its uncertainty"
            )
    # What is reported comes from a full solve, which also checks the model that was fitted.
    solves = solve_in_full(sensitivity, model, expansions, fit.point[None], 0)
    if solves.failures:
        raise SolveError(solves.failures[0])
    fitted = weights @ observed(solves.check.full)[0]
    if (abs(fitted - weights @ smooth(fit.point[None])[0]) / fit.noise).max() > 1:
        outcome.warnings.append(
            "the fitted deviations are too large for the model that fitted them, so they are only a first "
            "guess. Give them under 'deviations', and fit again."
        )
    return np.split(fitted, np.cumsum(counts)[:-1])


def _doubts(
    measured: Measured, values: Floats, motions: list[_Motion], misses: list[Floats]
) -> Iterator[str]:
    """Yield a warning for each implausibly large fitted value, and each motion whose `misses` are a curve.

    Both are signs of fitting the wrong deviations, which an estimated noise would hide.
    """
    for (name, band), value in zip(measured.fit.items(), values, strict=True):
        if (times := abs(value) / band.half_width) > _FAR:
            yield f"the fitted {name} is {times:.0f} times its likely size: it may stand in for another"
    for motion, of_motion in zip(motions, misses, strict=False):
        seen = of_motion[np.argsort(motion.travel, kind="stable")]
        # Second differences of pure noise have six times its variance.
        if len(seen) > 6 and np.mean(seen**2) > _FAR**2 * np.mean(np.diff(seen, 2) ** 2) / 6:
            yield f"what the fit leaves of {motion.name} is a curve, not noise: 'fit' may lack a deviation"


def _interpolation(known: list[float], wanted: Floats) -> Floats:
    """Return the matrix (wanted, known) of cubic-spline interpolation from `known` travels to `wanted`."""
    weights: Floats = CubicSpline(known, np.eye(len(known)))(wanted)
    return weights
