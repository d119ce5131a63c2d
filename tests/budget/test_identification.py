"""Known deviations, found again from made-up measurements."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx

from flexfem.budget.identification import fit_parameters
from flexfem.budget.quadratic import Quadratic, fit_quadratic
from flexfem.budget.tolerance import Tolerance
from flexfem.errors import InputError

X = np.linspace(-1, 1, 41)
LINE = np.column_stack([np.ones_like(X), X])
NOISE = np.random.default_rng(0).normal(0, 0.01, len(X))


def fit(curve, measured, **options):
    """Fit the parameters of `curve`, each with a half width of 1, to values measured at X."""
    names = curve.__code__.co_varnames
    model = fit_quadratic(lambda points: np.array([curve(*point) for point in points]), np.ones(len(names)))
    return fit_parameters(model, [Tolerance(name, 1) for name in names], np.eye(len(X)), measured, **options)


@pytest.mark.parametrize("noise", [None, 0.01])
def test_values_and_errors_are_those_of_a_polynomial_fit(noise):
    measured = 0.4 * X**3 - 0.7 * X**2 + 2 * X + 3 + NOISE
    result = fit(lambda a, b: a * X**3 + b * X**2, measured, nuisance=LINE, noise=noise)
    exact, covariance = np.polyfit(X, measured, 3, w=np.full(len(X), 100), cov="unscaled" if noise else True)
    assert [*result.values, *result.nuisance[::-1]] == approx(exact, abs=1e-5)
    assert result.errors == approx(np.sqrt(np.diag(covariance))[:2], rel=0.01)
    assert np.std(result.residuals) == approx(np.std(measured - np.polyval(exact, X)))
    assert not result.statements


def test_second_order_terms_and_gaps():
    def curve(a, b):
        return (a + 0.2 * a * b) * X + (b + 0.1 * b**2) * X**2

    assert fit(curve, np.where(X > 0.8, np.nan, curve(0.5, -0.8))).values == approx([0.5, -0.8], abs=1e-6)


def test_what_the_data_cannot_settle_has_no_number():
    result = fit(
        lambda a, b, c, faint, tilt: (a - 2 * b) * X**2 + c * X**3 + 1e-4 * faint * X**4 + tilt * X,
        0.5 * X**2 + 0.3 * X**3 + NOISE,
        nuisance=LINE,
    )
    assert np.isnan(result.values).tolist() == np.isnan(result.errors).tolist() == [1, 1, 0, 1, 1]
    assert result.values[2] == approx(0.3, abs=3 * result.errors[2])
    assert result.statements == (
        "The data cannot see faint: the effect is below the noise.",
        "The data cannot tell tilt from the instrument's own offset or slope.",
        "The data cannot tell a and b apart.",
    )


def test_a_square_law_hides_the_sign():
    result = fit(lambda a, b: a**2 * X**2 + b * X, 0.25 * X**2 + 0.1 * X + NOISE)
    assert np.isnan(result.values).tolist() == [True, False]
    assert abs(result.point[0]) == approx(0.5, abs=0.02)
    assert "More than one value of a fits" in result.statements[0]


def test_a_misfit_is_stated():
    result = fit(lambda a: a * X, 0.2 * X**2 + NOISE, noise=0.01)
    assert "do not explain the data" in result.statements[0]
    assert result.errors[0] > 5 * 0.01 / np.linalg.norm(X)


def test_each_group_has_its_own_noise():
    size = np.where(X > 0, 1e-4, 1)
    result = fit(lambda a: a * X * size, (0.5 * X + NOISE) * size, groups=X > 0)
    assert result.noise == approx(0.01 * size, rel=0.4)


def test_noise_cannot_be_estimated_from_too_few_values():
    with pytest.raises(InputError, match="too few"):
        fit(lambda a, b: a * X + b * X**2, np.where(X > 0.87, X, np.nan))


def test_a_fit_to_many_readings_takes_memory_in_proportion_to_them():
    count = 200_000
    slope = 0.3
    travel = np.linspace(-1, 1, count)
    model = Quadratic(
        np.zeros(1), np.ones((1, 1)), np.zeros((1, 1)), np.zeros((0, 2), dtype=int), np.zeros((1, 0))
    )
    readings = 2 + slope * travel + np.random.default_rng(1).normal(0, 0.05, count)
    tracemalloc.start()
    fit = fit_parameters(
        model, [Tolerance("slope", 1)], travel[:, None], readings, nuisance=np.ones((count, 1))
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    line, covariance = np.polyfit(travel, readings, 1, cov=True)
    assert (fit.values[0], fit.errors[0]) == pytest.approx((line[0], covariance[0, 0] ** 0.5), rel=1e-3)
    assert peak < 300 * count
