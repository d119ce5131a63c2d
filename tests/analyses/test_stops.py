"""End stops under static loads, in strokes and in workspaces."""

import pytest
from support import (
    GUIDED,
    NO_POISSON,
    PER_MM,
    SIZES,
    case_of,
    compound_text,
    parallelogram_text,
    solved,
    solved_text,
)

from flexfem.analyses.analyse import AnalysisError
from flexfem.errors import InputError

STRONG = NO_POISSON.replace("}", ", yield_strength: 200 MPa}")


def stops(gap, stiffness="rigid", at="output"):
    sides = {"upper": "x", "lower": "-x"}
    return (
        "{"
        + ", ".join(
            f"{name}: {{at: {at}, axis: {axis}, gap: {gap} mm, stiffness: {stiffness}}}"
            for name, axis in sides.items()
        )
        + "}"
    )


def test_a_stop_on_the_middle_stage_agrees_with_calculix():
    values = solved_text(
        compound_text(40, 0.5, "static: {load: [20 N, 0, 0]}", stops=stops(1, at="middle")), 0
    ).values
    expected = {"static_x": 2.9312, "static_y": 0.041184, "static_middle.x": 1, "static_upper.force": 9.6622}
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=0.01)
    assert (values["static_lower.force"], values["static_upper.clearance"]) == (0, 0)
    assert values["static_lower.clearance"] == pytest.approx(2)


def test_a_far_stop_changes_nothing():
    analyses = (
        "stiffness: {}, modal: 2, static: {load: [5 N, 0, 0]}, stroke: {travel: ±1 mm, steps: 2}, "
        "shock: {axis: x, peak: 5 g, duration: 11 ms}"
    )
    plain = solved_text(parallelogram_text(analyses, payload="0.1 kg")).values
    stopped = solved_text(parallelogram_text(analyses, payload="0.1 kg", stops=stops(20))).values
    assert {name: stopped[name] for name in plain} == pytest.approx(plain, rel=2e-4, abs=1e-9)


@pytest.mark.parametrize(
    ("gap", "finding"), [(0.5, "closes in time"), (1.5, "closes only after the part yields")]
)
def test_an_overload_goes_into_the_stop(gap, finding):
    results = solved_text(
        parallelogram_text("static: {load: [500 N, 0, 0]}", material=STRONG, stops=stops(gap))
    )
    assert results.values["static_x"] == pytest.approx(gap)
    assert 500 - results.values["static_upper.force"] == pytest.approx(GUIDED * gap, rel=0.005)
    upper, lower = results.tables["stops"]
    assert (upper["finding"], lower["finding"]) == (finding, "stays open")
    assert upper["stress [MPa]"] == pytest.approx(PER_MM * gap, rel=0.02)
    assert float(upper["closes at"].split()[0]) == pytest.approx(GUIDED * gap, rel=0.01)
    assert any("the stop 'upper'" in warning for warning in results.warnings) == (gap > 1)


@pytest.mark.parametrize("stiffness", [float("inf"), 30.0])
def test_a_voice_coil_runs_into_both_stops(stiffness):
    keys = {
        "actuators": "{coil: {at: output, axis: x, stiffness: 0}}",
        "stops": stops(0.3, "rigid" if stiffness > 1e9 else f"{stiffness} N/mm"),
    }
    for row in solved_text(parallelogram_text("stroke: {travel: ±6 N, steps: 3, modes: 1}", **keys)).stroke:
        force = abs(row["travel"])
        excess = max(force - 0.3 * GUIDED, 0)
        assert abs(row["x"]) == pytest.approx(
            (force - excess) / GUIDED + excess / (GUIDED + stiffness), rel=0.003
        )
        pressed, other = ("upper", "lower")[:: 1 if row["travel"] > 0 else -1]
        assert row[f"{pressed}.force"] == pytest.approx(excess / (1 + GUIDED / stiffness), rel=0.01)
        assert row[f"{other}.force"] == 0


def test_a_stop_opens_again():
    """A weight presses the stage on its stop, and a piezo lifts it off."""
    keys = {"actuators": "{piezo: {at: output, axis: x, stiffness: 20 N/mm}}", "stops": stops(0.1)}
    rows = solved_text(
        parallelogram_text("stroke: {travel: 0.3 mm, steps: 3, modes: 0, load: [-6 N, 0, 0]}", **keys)
    ).stroke
    free = [(20 * row["travel"] - 6) / (20 + GUIDED) for row in rows]
    assert [row["x"] for row in rows] == pytest.approx([max(x, -0.1) for x in free], abs=1e-4)
    assert [row["lower.force"] for row in rows] == pytest.approx(
        [max(-0.1 - x, 0) * (20 + GUIDED) for x in free], abs=3e-3
    )


def test_a_rigid_stop_ends_a_rigid_drive():
    strength = "strength: {fatigue: false}"
    results = solved_text(
        parallelogram_text(
            f"stroke: {{travel: 0.5 mm, steps: 1}}, {strength}", material=STRONG, stops=stops(0.5)
        )
    )
    assert results.values["travel_to_yield"] == pytest.approx(0.5, rel=0.005)
    assert results.notes["travel_to_yield"] == "the stop 'upper' closes first"
    with pytest.raises(AnalysisError, match=r"the rigid stop 'upper' blocks .* at a travel of 0.5 mm"):
        solved_text(parallelogram_text("stroke: 1 mm", stops=stops(0.5)))


def test_a_stop_between_two_ports_limits_a_workspace():
    keys = {
        "actuators": "{a: {at: output, axis: x, stiffness: 0}, b: {at: output, axis: y, stiffness: 0}}",
        "ports": "{post: {body: base, point: [30, 40, 0] mm}}",
        "stops": "{buffer: {between: [output, post], gap: 0.2 mm}}",
    }
    values = solved_text(
        parallelogram_text("workspace: {commands: {a: 4 N, b: 1 N}, points: 3}", **keys)
    ).values
    assert values["workspace_x"] == pytest.approx(0.2, rel=1e-4)
    assert values["workspace_buffer.force"] == pytest.approx(4 - 0.2 * GUIDED, rel=0.002)
    assert values["workspace_buffer.clearance"] == 0


def test_a_stop_limits_a_turn():
    analyses = "static: {loads: [{moment: [0, 0, 200 N*mm]}]}"
    keys = {"material": NO_POISSON, "stops": "{end: {at: output, axis: rz, gap: 0.2 rad}}", "level": -1}
    values = solved("strip_hinge", SIZES["leaf"], analyses, **keys).values
    assert values["static_end.force"] == pytest.approx(200 - 0.2 * 25_000 / 40, rel=0.005)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("{s: {at: output, axis: x, gap: -1 mm}}", "stops.s.gap: the stop would be closed at rest"),
        ("{s: {at: output, axis: x, gap: 0}}", "closed at rest"),
        ("{s: {at: output, gap: 1 mm}}", "'at' with one port and an 'axis'"),
        ("{s: {at: output, axis: rz, gap: 1 mm}}", "is not an angle"),
        ("{leaf_1: {at: output, axis: x, gap: 1 mm}}", "the name 'leaf_1' is taken"),
    ],
)
def test_a_bad_stop_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        case_of(parallelogram_text("stiffness: {}", stops=keys))
