"""A shuttle on inclined leaves loses stability at one place, however the path to it is stepped."""

import math
import re
from functools import cache

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import NO_POISSON, mesh_of

import flexfem
from flexfem.analyses.analyse import analyse
from flexfem.schema.document import parse_document

RUN, THICKNESS = 30.0, 0.4


def verdict(rise, flaw=0, **analyses):
    """The travel or the load at which it fails, or None. Four leaves keep the shuttle from turning."""
    ends = [((side * (RUN + 2), y, 0), (side * 2, y + rise, 0)) for side in (-1, 1) for y in (-5, 5)]
    leaves = [
        flexfem.leaf(
            f"leaf_{n}",
            ("base", root),
            ("shuttle", tip),
            thickness=THICKNESS * (1 + flaw * (n == 0)),
            depth=3,
        )
        for n, (root, tip) in enumerate(ends)
    ]
    family = flexfem.compose(leaves, output=("shuttle", (0, rise, 0)), drive="y")
    material = parse_document(NO_POISSON, "").as_typed()
    study = flexfem.build_study(family=family, material=material, bodies="rigid", analyses=analyses)
    case = study.members["nominal"].case
    try:
        analyse(case, mesh_of(case, -2), fields=False)
    except flexfem.SolveError as error:
        return float(re.search(r"(?:stability at a travel of -|static load \()([\d.]+)", str(error))[1])
    return None


def stroke(rise, travel, steps):
    return verdict(rise, stroke={"travel": f"{-travel * rise} mm", "steps": steps, "modes": 0})


@cache
def in_short_steps(rise):
    return stroke(rise, 2, 20)


def test_the_leaves_buckle_where_beam_theory_says():
    """At Euler's strain a guided leaf is a line plus a whole sine, which takes up 0.75 δ²/L of its length.

    So it buckles only if the rise is over π times the thickness, which is 1.26 mm.
    """
    euler, travel = (math.pi * THICKNESS / RUN) ** 2 / 3, in_short_steps(1.5)
    assert (1.5 * travel - 0.75 * travel**2) / RUN**2 == pytest.approx(euler, rel=0.05)
    assert in_short_steps(1.2) is None
    assert in_short_steps(1.32) is not None


@settings(max_examples=8)
@given(st.sampled_from([1.2, 1.32, 1.5]), st.floats(1, 5), st.integers(1, 7))
@example(1.5, 4.0, 2)
@example(1.32, 2.0, 1)
def test_the_verdict_depends_on_neither_the_steps_nor_the_travel(rise, travel, steps):
    expected = in_short_steps(rise)
    assert stroke(rise, travel, steps) == (expected and pytest.approx(expected, rel=0.01))


def test_a_flawed_part_is_followed_round_its_sharp_bends_in_any_steps():
    """With one leaf 1 % thicker, they buckle gradually, and the path stays stable."""
    strokes = [{"travel": "-1 mm", "steps": steps, "modes": 0} for steps in (1, 8)]
    assert [verdict(2.0, flaw=0.01, stroke=one) for one in strokes] == [None, None]


def test_a_snap_is_found_under_any_load_beyond_it():
    loads = [verdict(1.0, static={"load": [0, f"{-load} N", 0]}) for load in (12, 1e4)]
    assert loads[0] < 12
    assert loads == pytest.approx([loads[0]] * 2, rel=0.01)
