"""The search by slopes on made-up results, whose optimum is known."""

import random

import numpy as np
import pytest

from flexfem.design.search import find_best, find_front
from flexfem.design.search_space import Goal, Trial
from flexfem.families.catalogue import FAMILIES
from flexfem.report.optimum import passes
from flexfem.schema.document import parse_document
from flexfem.study.load import read_study


def springs_in_series(count, noise=0.0, more="", fails=lambda sizes: False):
    """Return a search, its goal, its solver and its trials. The mass is Σ wt, and the compliance Σ 1/t³."""
    names = [f"t{number}" for number in range(count)]
    weights = np.linspace(1, 4, count)
    tip = "{body: head, point: [0, 9, 0] mm}"
    bounds = ", ".join(f"{name}: {{min: 0.3 mm, max: 2 mm}}" for name in names)
    text = f"""
family: custom
material: steel-5160
geometry: {{{", ".join(f"{name}: 1 mm" for name in names)}}}
flexures: {{leaf: {{kind: wire, side: 1 mm, root: {{body: base, point: [0, 0, 0]}}, tip: {tip}}}}}
output: {tip}
analyses: [stiffness]
requirements: {{k_x: {{min: {1 / count} N/mm}}}}
optimise: {{minimise: k_y, {more} vary: {{{bounds}}}}}
"""
    study = read_study(parse_document(text, "study.yaml"), FAMILIES)
    trials = {}

    def solve(design, confirms):
        sizes = np.array([setting.value for setting in design])
        stiffness = (
            1 / (sizes**-3).sum() * (1 + noise * random.Random(repr(design)).uniform(-1, 1) * (not confirms))
        )
        values = {"k_y": weights @ sizes, "k_x": stiffness}
        slopes = {
            "k_y": [[values["k_y"], 0, *weights]],
            "k_x": [[stiffness, 0, *(3 * stiffness**2 / sizes**4)]],
        }
        trial = Trial(design, confirms, values, {}, "it breaks" * bool(fails(sizes)), slopes)
        return trials.setdefault((design, confirms), trial)

    # By Lagrange, t goes with w to the power -1/4.
    least = (weights**0.75).sum() ** (4 / 3) / count ** (1 / 3)
    return study.search, Goal(study.search.objective, study.requirements), solve, trials, least


@pytest.mark.parametrize(("count", "noise"), [(2, 0), (12, 0.003), (30, 0.002)])
def test_the_solves_hardly_grow_with_the_sizes(count, noise):
    search, goal, solve, trials, least = springs_in_series(count, noise)
    best = find_best(search.space, goal, solve)
    assert passes(best, goal)
    assert best.values["k_y"] == pytest.approx(least, rel=0.01)
    assert len(trials) <= 25


def test_it_steps_back_from_designs_that_fail():
    search, goal, solve, _, least = springs_in_series(4, fails=lambda sizes: sizes.max() > 1.35)
    best = find_best(search.space, goal, solve)
    assert passes(best, goal)
    assert best.values["k_y"] == pytest.approx(least, rel=0.01)


def test_a_front_has_the_best_design_at_each_level_of_the_other_objective():
    search, goal, solve, _, least = springs_in_series(3, more="against: {k_x: maximise},")
    front = find_front(search.space, goal, search.against, 4, solve, find_best(search.space, goal, solve))
    masses, stiffnesses = np.transpose([(trial.values["k_y"], trial.values["k_x"]) for trial in front])
    assert stiffnesses[0] == pytest.approx(1 / 3, rel=0.02)
    assert stiffnesses == pytest.approx(np.geomspace(stiffnesses[0], 8 / 3, 4), rel=0.02)
    assert masses[:3] == pytest.approx(least * (3 * stiffnesses[:3]) ** (1 / 3), rel=0.01)
