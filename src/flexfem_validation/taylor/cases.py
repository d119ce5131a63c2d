"""Taylor's cases as rows of tables, beside the figures that he printed."""

import math
from collections.abc import Mapping

import numpy as np

from flexfem.budget.adjustment import Adjuster, Adjustment
from flexfem.budget.contributions import Budget, error_budget
from flexfem.budget.quadratic import Quadratic, Response, fit_quadratic
from flexfem.budget.sampling import ModelCheck
from flexfem.budget.tolerance import Tolerance, draw
from flexfem.report.table import Row
from flexfem_validation.taylor.profiles import (
    ANGLES,
    PARAMETERS,
    PROFILES,
    Torsion,
    hypocycloid,
    largest_pressure_angle,
    profile_errors,
    solve_torsion,
)

# Table 9.1, by eccentricity: the peak shear × R³ / torque of the hypocycloid bar.
# He solved a cubic outline that he fitted to it, and we solve the hypocycloid itself.
PEAK_SHEAR = {
    0.03: 0.672, 0.06: 0.715, 0.09: 0.765, 0.12: 0.817, 0.15: 0.878,
    0.18: 0.948, 0.21: 1.032, 0.24: 1.133, 0.27: 1.256, 0.30: 1.411,
}  # fmt: skip
# Table D3.1, by sides and eccentricity: the largest pressure angle of the hypocycloid, in degrees.
PRESSURE_ANGLES = {
    3: {0.06: 10.29, 0.1: 17.10, 0.15: 25.51, 0.2: 33.75, 0.25: 41.81},
    4: {0.06: 13.74, 0.1: 22.85, 0.15: 34.20, 0.2: 45.58, 0.25: 57.36},
}
# Section 6.5.2: the largest profile error for an error along the pivot's offset, both in mm.
# His program negates the offset before it adds the error, so his +0.1 mm shortens the offset.
PIVOT_ERRORS = {-0.1: 0.0005, -0.2: 0.002}
SHARED_ECCENTRICITIES = (0.03, 0.06, 0.09, 0.12)  # all four profiles are smooth up to here

# An example, not from Taylor's drawings.
TOLERANCES = (
    Tolerance("crank", 0.001),
    Tolerance("pivot_along", 0.1),
    Tolerance("pivot_across", 0.1),
    *(Tolerance(name, 0.01) for name in PARAMETERS[3:-2]),
)
ADJUSTMENTS = (Adjustment("feed", -0.2, 0.2), Adjustment("phase", -0.02, 0.02))
PROFILE_ERROR = Response(range(len(ANGLES)), "largest")

Bars = Mapping[tuple[str, float], Torsion]  # by profile and eccentricity


def solve_bars() -> Bars:
    """Solve the torsion of each profile, at each eccentricity that the tables list for it."""
    return {
        (name, e): solve_torsion(profile(e))
        for name, profile in PROFILES.items()
        for e in (PEAK_SHEAR if profile is hypocycloid else SHARED_ECCENTRICITIES)
    }


def torsion_rows(bars: Bars) -> list[Row]:
    """Return each bar's torsion constant and peak shear, beside Taylor's table 9.1 for the hypocycloid."""
    rows: list[Row] = []
    for (name, e), bar in bars.items():
        printed = PEAK_SHEAR[e] if name == "hypocycloid" else None
        rows.append(
            {
                "profile": name,
                "eccentricity": e,
                "torsion_constant [R^4]": bar.constant,
                "peak_shear [M/R^3]": bar.peak_shear,
                "taylor [M/R^3]": printed,
                "difference [%]": printed and 100 * (bar.peak_shear / printed - 1),
            }
        )
    return rows


def pressure_angle_rows() -> list[Row]:
    """Return each profile's largest pressure angle, beside Taylor's table D3.1 for the hypocycloid."""
    cases = [("hypocycloid", sides, e) for sides, table in PRESSURE_ANGLES.items() for e in table]
    cases += [(name, 3, e) for name in PROFILES if name != "hypocycloid" for e in (0.06, 0.1)]
    return [
        {
            "profile": name,
            "sides": sides,
            "eccentricity": e,
            "pressure_angle [deg]": math.degrees(largest_pressure_angle(PROFILES[name](e, sides))),
            "taylor [deg]": PRESSURE_ANGLES[sides][e] if name == "hypocycloid" else None,
        }
        for name, sides, e in cases
    ]


def linkage_model() -> Quadratic:
    """Return a quadratic model of the ground profile's errors at `ANGLES`, in the linkage's deviations."""
    return fit_quadratic(profile_errors, np.full(len(PARAMETERS), 1e-3))


def square_law_rows(model: Quadratic) -> list[Row]:
    """Return the largest profile error against the pivot's error, by the kinematics, the model and Taylor."""
    deviations = (-0.2, -0.1, -0.05, -0.025, 0.025, 0.05, 0.1, 0.2)
    points = np.outer(deviations, np.array(PARAMETERS) == "pivot_along")
    errors = PROFILE_ERROR(profile_errors(points)), PROFILE_ERROR(model(points))
    return [
        {
            "pivot_along [mm]": deviation,
            "profile_error [mm]": full,
            "model [mm]": modelled,
            "taylor [mm]": PIVOT_ERRORS.get(deviation),
        }
        for deviation, full, modelled in zip(deviations, *errors, strict=True)
    ]


def linkage_budgets(model: Quadratic) -> dict[str, Budget]:
    """Return the error budgets of the profile, as built and after the feed and the phase are adjusted.

    The settings minimise the sum of the squared errors round the profile, and not the largest error. So one
    tolerance's own effect can rise when they are made, as the crank's does.
    """
    return {
        "as_built": error_budget(model.only(range(len(TOLERANCES))), PROFILE_ERROR, TOLERANCES),
        "adjusted": Adjuster(model, PROFILE_ERROR, ADJUSTMENTS).remainder(TOLERANCES).budget,
    }


def contribution_rows(budgets: Mapping[str, Budget]) -> list[Row]:
    """Return each tolerance's sensitivities, effect and share, in each of the budgets."""
    return [
        {
            "state": state,
            "parameter": tolerance.name,
            "tolerance [mm]": tolerance.half_width,
            "first_order": budget.first[index],
            "second_order [1/mm]": budget.second[index],
            "effect [mm]": budget.high[index],
            "share [%]": 100 * budget.shares[index],
        }
        for state, budget in budgets.items()
        for index, tolerance in enumerate(TOLERANCES)
    ]


def total_rows(model: Quadratic, budgets: Mapping[str, Budget]) -> list[Row]:
    """Return each budget's totals, and the most that the model misses the kinematics by in 100 samples."""
    adjuster = Adjuster(model, PROFILE_ERROR, ADJUSTMENTS)
    settings = {
        "as_built": lambda points: np.zeros((len(points), len(ADJUSTMENTS))),
        "adjusted": lambda points: adjuster.best(points)[0],
    }
    rows: list[Row] = []
    for state, budget in budgets.items():
        points = draw(TOLERANCES, 100)
        points = np.hstack([points, settings[state](points)])
        miss = ModelCheck(model(points), profile_errors(points)).miss(PROFILE_ERROR, budget.deviation)
        rows.append(
            {
                "state": state,
                "worst_case [mm]": budget.worst_high,
                "root_sum_square [mm]": budget.root_sum_square,
                "mean [mm]": budget.mean,
                "standard_deviation [mm]": budget.deviation,
                "largest_model_miss [mm]": miss.largest,
            }
        )
    return rows
