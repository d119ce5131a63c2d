"""Measured motion laid over the prediction, and the deviations that fit it."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from flexfem.analyses.analyse import CaseResults
from flexfem.analyses.quantities import stroke_columns, stroke_units
from flexfem.analyses.results import Outcome
from flexfem.arrays import Floats, Indices
from flexfem.budget.identification import fit_parameters
from flexfem.budget.tolerance import Tolerance
from flexfem.case.budgeting import Measured
from flexfem.case.case import Case
from flexfem.design.tolerancing.responses import stations
from flexfem.design.tolerancing.sensitivity import Sensitivity
from flexfem.errors import InputError
from flexfem.mesh.mesh import Mesh
from flexfem.result import Record

_FAR = 3  # a fitted value or a residual that is this many times its likely size gets a warning
_UNKNOWN_TERMS = {"nothing": 0, "offset": 1, "slope": 2}  # polynomial terms for the instrument's alignment


def compare_measured(case: Case, measured: Measured, mesh: Mesh, solved: CaseResults) -> Outcome:
    """Return tables of the measured motions beside the predicted ones, and of any fit of deviations."""
    rows = solved.stroke
    outcome = Outcome()
    travel = np.array(measured.travel)
    names = list(measured.values)
    if measured.ignored:
        outcome.warnings.append(
            f"these columns of the measurements are not used: {', '.join(measured.ignored)}"
        )
    if measured.notes:
        lines = ", ".join(measured.notes[:5])
        if len(measured.notes) > 5:
            lines += f", and {len(measured.notes) - 5} more"
        outcome.warnings.append(f"these lines of the measurements are text, and are left out: {lines}")
    readings = np.array(list(measured.values.values()))
    alignment = np.vander(travel, _UNKNOWN_TERMS[measured.unknown], increasing=True)
    interpolation = _interpolation([row["travel"] for row in rows], travel)
    predicted = np.array([interpolation @ [row[name] for row in rows] for name in names])
    curves = {"measured": readings, "predicted": _aligned(predicted, readings, alignment)}
    if measured.fit:
        curves["fitted"] = _fit(case, measured, mesh, readings, alignment, outcome)
    for number, name in enumerate(names):
        unit = stroke_units(case)[name]
        seen = np.flatnonzero(~np.isnan(readings[number]))
        of_motion = {key: values[number] for key, values in curves.items()}
        outcome.add("measured", _measured_rows(travel, of_motion, seen, unit), motion=name)
        for key in list(curves)[1:] if len(seen) else ():
            rms = float(np.sqrt(np.mean((of_motion[key] - readings[number])[seen] ** 2)))
            outcome.add("fit", [{"item": f"rms miss of {name}, {key}", "value": rms, "unit": unit}])
    return outcome


def _fit(
    case: Case, measured: Measured, mesh: Mesh, readings: Floats, alignment: Floats, outcome: Outcome
) -> Floats:
    """Fit the chosen deviations to the `readings` (motions, travels), and return the fitted curves.

    The columns of `alignment` (travels, terms) are the instrument's unknown offset and slope. The fitted
    values and any warnings are added to `outcome`.
    """
    names = list(measured.values)
    travels = stations(case)
    columns = stroke_columns(case)
    places = [(columns[name], travel) for name in names for travel in travels]
    sensitivity = Sensitivity(case, mesh, list(measured.fit.items()), places)
    weights = block_diag(*[_interpolation(travels, np.array(measured.travel))] * len(names))
    model, _ = sensitivity.model()
    count = readings.shape[1]
    try:
        fit = fit_parameters(
            model,
            [Tolerance(name, band.half_width) for name, band in measured.fit.items()],
            weights,
            readings.ravel(),
            nuisance=block_diag(*[alignment] * len(names)),
            noise=np.repeat([measured.noise[name] for name in names], count) if measured.noise else None,
            groups=np.repeat(np.arange(len(names)), count),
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
    outcome.warnings += _doubts(measured, fit.values, fit.residuals.reshape(readings.shape))
    # The curve that is reported comes from a full solve, which also checks the model that was fitted.
    solved = weights @ sensitivity.in_full(fit.point[None])[0]
    if np.nanmax(abs(solved - weights @ model(fit.point[None])[0]) / fit.noise) > 1:
        outcome.warnings.append(
            "the fitted deviations are too large for the model that fitted them, so they are only a first "
            "guess. Give them under 'deviations', and fit again."
        )
    return _aligned(solved.reshape(readings.shape), readings, alignment)


def _doubts(measured: Measured, values: Floats, residuals: Floats) -> Iterator[str]:
    """Yield a warning for each implausibly large fitted value, and each motion whose residuals are a curve.

    Both are signs of fitting the wrong deviations, which an estimated noise would hide.
    """
    for (name, band), value in zip(measured.fit.items(), values, strict=True):
        if (times := abs(value) / band.half_width) > _FAR:
            yield f"the fitted {name} is {times:.0f} times its likely size: it may stand in for another"
    order = np.argsort(measured.travel, kind="stable")
    for name, of_motion in zip(measured.values, residuals[:, order], strict=True):
        seen = of_motion[~np.isnan(of_motion)]
        # Second differences of pure noise have six times its variance.
        if len(seen) > 6 and np.mean(seen**2) > _FAR**2 * np.mean(np.diff(seen, 2) ** 2) / 6:
            yield f"what the fit leaves of {name} is a curve, not noise: 'fit' may lack a deviation"


def _interpolation(known: list[float], wanted: Floats) -> Floats:
    """Return the matrix (wanted, known) of cubic-spline interpolation from `known` travels to `wanted`."""
    weights: Floats = CubicSpline(known, np.eye(len(known)))(wanted)
    return weights


def _aligned(curves: Floats, readings: Floats, alignment: Floats) -> Floats:
    """Return the curves (motions, travels), each shifted towards its readings by least squares.

    The shift is a sum of the columns of `alignment` (travels, terms): the instrument's offset and slope.
    """
    shifts = [
        np.linalg.lstsq(alignment[seen], (reading - curve)[seen])[0]
        for curve, reading, seen in zip(curves, readings, ~np.isnan(readings), strict=True)
    ]
    return curves + np.array(shifts) @ alignment.T


def _measured_rows(travel: Floats, curves: dict[str, Floats], seen: Indices, unit: str) -> Iterator[Record]:
    """Yield a table row for each travel whose index is in `seen`, with each named curve's value there."""
    for index in seen:
        motions = {key: float(values[index]) for key, values in curves.items()}
        yield {"travel": float(travel[index]), **motions, "unit": unit}
