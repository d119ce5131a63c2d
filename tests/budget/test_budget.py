"""The budget of functions whose exact answers are known."""

import itertools

import numpy as np
import pytest
from pytest import approx

from flexfem.budget.adjustment import Adjuster, Adjustment
from flexfem.budget.contributions import allocate, error_budget
from flexfem.budget.quadratic import Limits, Quadratic, Response, fit_quadratic
from flexfem.budget.sampling import ModelCheck, band, monte_carlo
from flexfem.budget.tolerance import Tolerance, draw
from flexfem.errors import SolveError

FIRST = Response([0])
TRAVEL = np.linspace(-1, 1, 5)
STRAIGHTNESS = Response(range(5), "straightness", TRAVEL)


def batched(function):
    """Return a function of points (n, p), from one that takes the p parameters of a single point."""
    return lambda points: np.array([np.atleast_1d(function(*point)) for point in points])


def model_of(function):
    """Return the second-order model of a function of its parameters, by steps of 0.5."""
    return fit_quadratic(batched(function), [0.5] * function.__code__.co_argcount)


def within(*widths, distribution="uniform"):
    """Return tolerances of those half widths, named a, b, c and so on."""
    return [Tolerance("abcdefgh"[index], width, distribution) for index, width in enumerate(widths)]


def random_model(outputs, parameters, seed):
    """Return a second-order model with normally distributed coefficients."""
    random = np.random.default_rng(seed)
    pairs = np.array(list(itertools.combinations(range(parameters), 2)))
    value, gradient, curvature, cross = (
        random.normal(size=(outputs, *shape)) for shape in ((), [parameters], [parameters], [len(pairs)])
    )
    return Quadratic(value, gradient, curvature, pairs, cross)


def test_derivatives_come_from_two_batches():
    sizes = []

    def evaluate(points):
        sizes.append(len(points))
        return (np.exp(points[:, 0]) * (2 + points[:, 1]) ** 3)[:, None]

    model = fit_quadratic(evaluate, [1e-4, 2e-4])
    assert sizes == [5, 1]
    assert model.gradient[0] == approx([8, 12])
    assert model.hessian[0] == approx(np.array([[8, 12], [12, 12]]), rel=1e-3)


def test_pairs_are_chosen_by_their_effect_at_the_tolerance():
    evaluate = batched(lambda a, b, c, d, e, f: (a + b) ** 2 + (c + d) ** 2 + e * f)
    model = fit_quadratic(evaluate, [0.01] * 6, 2, half_widths=[1, 1, 5, 5, 1, 1], known_pairs=[(5, 4)])
    assert model.pairs.tolist() == [[2, 3], [4, 5]]
    assert model.cross[0] == approx([2, 1])


def test_a_failed_evaluation_gives_no_model():
    with pytest.raises(SolveError):
        model_of(lambda a: np.nan if a > 0 else a)


def test_linear_stack():
    budget = error_budget(model_of(lambda a, b: 10 + 3 * a - 2 * b), FIRST, within(1, 2))
    assert (budget.worst_low, budget.worst_high, budget.root_sum_square) == approx((3, 17, 5))
    assert budget.deviation == approx(5 / np.sqrt(3))
    assert budget.shares == approx([9 / 25, 16 / 25])


def test_square_law_is_one_sided():
    budget = error_budget(model_of(lambda a: -(a**2)), FIRST, within(3, distribution="normal"))
    assert (*budget.first, *budget.second, *budget.low, *budget.high) == approx((0, -2, -9, 0))
    assert (budget.mean, budget.deviation) == approx((-1, np.sqrt(2)))  # χ² with one degree of freedom


@pytest.mark.parametrize("reduction", ["value", "largest", "range", "straightness"])
@pytest.mark.parametrize("seed", range(3))
def test_worst_cases_match_a_search_of_the_whole_box(reduction, seed):
    model = random_model(5, 3, seed)
    response = FIRST if reduction == "value" else Response(range(5), reduction, TRAVEL)
    everywhere = response(model(np.array(list(itertools.product(np.linspace(-0.5, 0.5, 31), repeat=3)))))
    budget = error_budget(model, response, within(0.5, 0.5, 0.5))
    assert -1e-9 <= budget.worst_high - everywhere.max() < 0.01
    assert -1e-9 <= everywhere.min() - budget.worst_low < 0.05


def test_exact_deviation_matches_sampling():
    model = random_model(1, 3, 1)
    tolerances = [*within(1, 2), Tolerance("c", 3, "normal")]
    budget = error_budget(model, FIRST, tolerances)
    run = monte_carlo(model, FIRST, tolerances, 100_000)
    assert (run.mean, run.deviation) == approx((budget.mean, budget.deviation), abs=0.015 * budget.deviation)


def test_straightness_ignores_a_tilt_and_sees_a_bow_of_either_sign():
    model = model_of(lambda tilt, bow: 7 + tilt * TRAVEL + bow * TRAVEL**2)
    budget = error_budget(model, STRAIGHTNESS, within(5, 2))
    assert (budget.worst_low, budget.worst_high) == approx((0, 2), abs=1e-9)
    assert np.array([budget.first, budget.high, budget.shares]) == approx(np.outer([1, 2, 1], [0, 1]))
    assert (budget.mean, budget.deviation) == approx((1, 2 / np.sqrt(12)), rel=0.02)


def test_percentiles_yield_and_band():
    model = model_of(lambda a, b: (a + b) * TRAVEL)
    run = monte_carlo(model, Response([4]), within(1, 1))  # a triangle from -2 to 2
    assert run.percentiles([12.5, 50]) == approx([-1, 0], abs=0.03)
    assert run.yield_within(Limits(high=1)) == approx(0.875, abs=0.01)
    assert run.yield_within(Limits(-1, 1)) == approx(0.75, abs=0.015)
    assert band(model, range(5), within(1, 1), [87.5])[0] == approx(abs(TRAVEL), abs=0.03)


def test_check_finds_what_the_model_leaves_out():
    evaluate = batched(lambda a: a + a**3)
    points = draw(within(1), 2000)
    miss = ModelCheck(fit_quadratic(evaluate, [1e-4])(points), evaluate(points)).miss(FIRST, 0.5)
    assert (miss.largest, miss.rms, miss.rms_relative) == approx((1, 7**-0.5, 2 * 7**-0.5), rel=0.05)


@pytest.mark.parametrize(("method", "share"), [("worst case", 4), ("root sum square", 8 / np.sqrt(2))])
def test_equal_shares_with_a_square_law(method, share):
    model = model_of(lambda a, b, c: 1 - 2 * a + b**2)
    allocation = allocate(model, FIRST, within(1, 1, 7), Limits(high=9), method)
    assert [tolerance.half_width for tolerance in allocation.tolerances] == approx([share / 2, share**0.5, 7])
    assert allocation.unchanged == ("c",)


def test_equal_shares_allow_for_cross_terms():
    model = model_of(lambda a, b: (a + 2 * b) ** 2 * TRAVEL**2)
    allocation = allocate(model, STRAIGHTNESS, within(3, 3), Limits(0, 4))
    assert [tolerance.half_width for tolerance in allocation.tolerances] == approx([1, 0.5])


def test_what_a_weak_parameter_cannot_use_goes_to_the_others():
    allocation = allocate(model_of(lambda a, b: a + b / 1000), FIRST, within(1, 1), Limits(-1, 2))
    assert [tolerance.half_width for tolerance in allocation.tolerances] == approx([0.99, 10])
    assert allocation.capped == ("b",)


def test_no_tolerance_mends_a_nominal_value():
    allocation = allocate(model_of(lambda a: 2 + a), FIRST, within(1), Limits(high=1))
    assert not allocation.tolerances
    assert "nominal value" in allocation.problem


def test_a_shim_takes_out_the_bow_and_leaves_the_wave():
    wave = np.array([-1, 2, 0, -2, 1]) / 4  # at right angles to a line and to the bow
    model = model_of(lambda a, b, shim: (a + 2 * shim) * TRAVEL**2 + b * wave)
    adjuster = Adjuster(model, STRAIGHTNESS, [Adjustment("shim", -1, 1)])
    assert adjuster.best(np.array([[1, 0.3], [-5, 0]]))[0][:, 0] == approx([-0.5, 1])
    left = adjuster.remainder(within(1, 0.1))
    assert not left.at_stop.any()
    assert left.budget.shares == approx([0, 1], abs=1e-9)
    assert left.budget.worst_high == approx(0.1)
    assert left.monte_carlo.mean == approx(0.05, rel=0.02)


def test_an_adjustment_runs_out_of_range():
    model = model_of(lambda a, b, shim: 5 + a + b + shim)
    left = Adjuster(model, FIRST, [Adjustment("shim", -1, 1)]).remainder(within(1, 1))
    assert left.at_stop.mean() == approx(0.25, abs=0.015)
    assert (left.budget.worst_low, left.budget.worst_high) == approx((4, 6))
    assert left.budget.deviation == approx(24**-0.5, rel=0.04)
    assert left.budget.shares == approx([0.5, 0.5], abs=0.04)


def test_a_setting_that_acts_by_its_square():
    adjuster = Adjuster(model_of(lambda a, turn: a - turn**2), FIRST, [Adjustment("turn", -1, 3)], target=0)
    assert adjuster.best(np.array([[4.0], [-1.0]]))[0][:, 0] == approx([2, 0], abs=1e-4)


def test_two_settings_match_bounded_least_squares():
    from scipy.optimize import lsq_linear

    matrix = np.random.default_rng(3).normal(size=(5, 4))
    matrix[:, 3] = matrix[:, 2] + 0.2 * matrix[:, 3]
    model = fit_quadratic(lambda points: points @ matrix.T, np.ones(4))
    ranges = [Adjustment("c", -1, 0.5), Adjustment("d", 0.1, 2)]
    points = draw(within(2, 2), 40)
    settings, _ = Adjuster(model, Response(range(5), "largest"), ranges).best(points)
    for point, setting in zip(points, settings, strict=True):
        exact = lsq_linear(matrix[:, 2:], -matrix[:, :2] @ point, ([-1, 0.1], [0.5, 2]), method="bvls")
        assert setting == approx(exact.x, abs=1e-6)
