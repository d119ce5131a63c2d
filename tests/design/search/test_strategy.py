"""The search on made-up results, whose optimum is known or can be had from a very dense grid."""

import math
import random

import numpy as np
import pytest
from support import study_text

from flexfem.design.search import find_best
from flexfem.design.search_space import Goal, Trial
from flexfem.families.catalogue import FAMILIES
from flexfem.report.optimum import margins, passes
from flexfem.schema.document import parse_document
from flexfem.study.load import read_study

BOX = "length: {min: 10 mm, max: 100 mm}, thickness: {min: 0.2 mm, max: 2 mm}"
LENGTHS, THICKNESSES = np.meshgrid(np.geomspace(10, 100, 400), np.geomspace(0.2, 2, 400))


def search(results, objective, requirements="{}", vary=BOX, noise=0.0, fails=None, fine=1.0, error=0.0):
    """Return the best trial, the goal and all trials of a search on made-up results.

    `results` gives k_y, k_z and k_rx from the sizes. On the fine mesh they are `fine` times that.
    """
    text = study_text(requirements=requirements, optimise=f"{{{objective}, vary: {{{vary}}}}}")
    study = read_study(parse_document(text, "study.yaml"), FAMILIES)
    goal = Goal(study.search.objective, study.requirements)
    space = study.search.space
    trials = []

    def solve(design, confirms):
        sizes = {name: setting.value for name, setting in space.settings(design).items()}
        draws = random.Random(repr(design))
        values = {
            name: value * (fine if confirms else 1 + draws.uniform(-noise, noise))
            for name, value in zip(("k_y", "k_z", "k_rx"), results(**sizes), strict=False)
        }
        trials.append(Trial(design, confirms, sizes | values, dict.fromkeys(values, error * confirms)))
        if fails and fails(confirms=confirms, **sizes):
            trials[-1] = Trial(design, confirms, failure="it buckles")
        return trials[-1]

    return find_best(space, goal, solve), goal, trials


def power_laws(length, thickness, depth=1.0):
    return depth * thickness / length, depth * thickness**3 / length, length**2 / thickness


def test_it_finds_where_two_limits_cross_and_allows_for_the_mesh_error():
    limits = "{k_z: {max: 0.01 N/mm}, k_rx: {min: 2000 N*mm/rad}}"
    best, goal, trials = search(power_laws, "maximise: k_y", limits, fine=1.03, error=0.01)
    # t³/L = a and L²/t = b give t⁵ = a²b.
    a = 0.01 / 1.03 / 1.01
    b = 2000 / 1.03 / 0.99
    thickness = (a**2 * b) ** 0.2
    assert best.confirms
    assert passes(best, goal)
    assert [setting.value for setting in best.design] == pytest.approx(
        [thickness**3 / a, thickness], rel=0.003
    )
    assert len(trials) <= 16


def hill(length, thickness):
    x = np.log(length / 40)
    y = np.log(thickness / 0.5)
    return 1 / (1 + x**2 + 2 * y**2 + x * y), length * thickness + 0.01 * length**2


def ridge(length, thickness):
    """Return an objective with a ridge, as where two modes cross, and a limited result."""
    return np.minimum(thickness * length, 300 / (length * thickness**0.5)), length + 40 * thickness


def changing_sign(length, thickness):
    return length / thickness, length - 60 * thickness**0.5


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize(
    ("results", "kind", "limit"),
    [(hill, "max", 1000), (hill, "max", 15), (ridge, "max", 60), (changing_sign, "within", 5)],
)
def test_it_matches_a_grid_of_160_000_points(results, kind, limit, noise):
    best, goal, trials = search(results, "maximise: k_y", f"{{k_z: {{{kind}: {limit} N/mm}}}}", noise=noise)
    objective, limited = results(LENGTHS, THICKNESSES)
    assert passes(best, goal)
    assert best.values["k_y"] > (0.995 - 2 * noise) * objective[abs(limited) <= limit].max()
    assert len(trials) < 50


def test_designs_that_fail_are_walked_round():
    best, _, trials = search(
        power_laws, "minimise: k_y", fails=lambda length, thickness, confirms: length**2 / thickness > 1200
    )
    assert trials[0].failure  # the middle of the bounds
    assert best.values["k_y"] < 1.1 * 0.2 / math.sqrt(1200 * 0.2)


def test_a_design_that_fails_only_on_the_fine_mesh_is_not_the_winner():
    best, _, trials = search(
        lambda depth: [depth], "maximise: k_y", vary="depth: [1 mm, 2 mm, 3 mm]",
        fails=lambda depth, confirms: confirms and depth == 3,
    )  # fmt: skip
    assert (best.design[0].value, best.confirms) == (2, True)
    assert [trial.design[0].value for trial in trials if trial.failure] == [3]


def test_nothing_solves():
    best, _, trials = search(power_laws, "minimise: k_y", fails=lambda **sizes: True)
    assert best is None
    assert 1 < len(trials) < 20


def test_sizes_that_do_not_fit_together_are_never_solved():
    vary = "length: {min: 1 mm, max: 3 mm}, thickness: {min: 0.5 mm, max: 10 mm}"
    best, _, trials = search(power_laws, "maximise: k_z", vary=vary)
    assert all(trial.design[1].value <= trial.design[0].value for trial in trials)
    assert best.values["k_z"] == pytest.approx(9, rel=0.03)  # a leaf as thick as it is long


def test_choices_that_cannot_win_get_few_solves():
    limits = "{k_z: {max: 0.01 N/mm}, k_rx: {min: 2000 N*mm/rad}}"
    best, _, trials = search(power_laws, "maximise: k_y", limits, f"{BOX}, depth: [3 mm, 9 mm, 1 mm, 2 mm]")
    assert best.design[2].value == 9
    assert max(sum(trial.design[2].value == depth for trial in trials) for depth in (1, 2)) <= 4


def test_only_the_requirements_that_conflict_are_missed():
    # Their product is 1, so each misses by the same factor at best: 1.1.
    limits = "{k_y: {min: 1.1 N/mm}, k_z: {min: 1.1 N/mm}, k_rx: {min: 1.5 N*mm/rad}}"
    best, goal, _ = search(
        lambda length, thickness: (length / 50, 50 / length, thickness), "minimise: length", limits
    )
    first, second, third = margins(best, goal).values()
    assert (first, second) == pytest.approx((1 / 1.1 - 1,) * 2, abs=0.005)
    assert third >= 0
