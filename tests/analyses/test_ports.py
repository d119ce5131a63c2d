"""Ports, actuators, supports and moments, against statics, reciprocity and beam theory."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    COMPOUND,
    DENSITY,
    GUIDED,
    LEAF,
    NO_POISSON,
    SIZES,
    STAGE,
    E,
    at_output,
    case_of,
    mesh_of,
    solved,
    study_text,
)

from flexfem.analyses import analyse
from flexfem.analyses.quantities import analysis_quantities
from flexfem.analyses.structure import Structure
from flexfem.arrays import AXES
from flexfem.case.budgeting import ToleranceBand
from flexfem.design.tolerancing.reanalysis import can_reanalyse
from flexfem.design.tolerancing.sensitivity import Sensitivity
from flexfem.fem import continuation
from flexfem.fem.tangent import Factors

PORTS = "{middle: {body: intermediate, point: [5, 44, 2] mm}, foot: {body: base, point: [-70, 20, 0] mm}}"
REACTIONS = "fx", "fy", "fz", "mx", "my", "mz"


def with_unit(vector, unit):
    return f"[{', '.join(f'{value:.9g}' for value in vector)}] {unit}"


@pytest.mark.parametrize("bodies", ["rigid", "elastic"])
def test_ports_are_reciprocal_in_the_matrix_and_under_static_loads(bodies):
    keys = {
        "bodies": bodies,
        "ports": PORTS,
        "actuators": "{push: {between: [foot, middle], stiffness: 3 N/mm}}",
    }
    case = case_of(study_text("double_parallelogram", COMPOUND, **keys))
    compliance = Structure(case, mesh_of(case, -2)).compliance
    sizes = np.sqrt(np.diag(compliance))
    assert abs((compliance - compliance.T) / np.outer(sizes, sizes)).max() < 1e-6
    pushed, turned = (
        solved("double_parallelogram", COMPOUND, f"static: {{loads: [{load}]}}", level=-2, **keys).values
        for load in ("{at: output, force: [0, 0, 1e-3 N]}", "{at: middle, moment: [1e-3 N*mm, 0, 0]}")
    )
    assert pushed["static_middle.rx"] == pytest.approx(turned["static_z"], rel=1e-4)
    assert turned["static_z"] == pytest.approx(1e-3 * compliance[2, 9], rel=1e-4)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 999))
def test_the_reactions_balance_the_loads_where_those_have_moved_to(seed):
    force, moment, other = np.random.default_rng(seed).uniform(-1, 1, (3, 3)) * [[6], [150], [3]]
    loads = f"{{force: {with_unit(force, 'N')}, moment: {with_unit(moment, 'N*mm')}}}"
    loads += f", {{at: middle, force: {with_unit(other, 'N')}}}"
    static = f"static: {{loads: [{loads}], commands: {{push: 1 mm}}}}"
    keys = {"actuators": "{push: {between: [foot, middle], stiffness: 8 N/mm}}", "supports": "{output: [z]}"}
    found = solved("double_parallelogram", COMPOUND, static, level=-2, ports=PORTS, **keys).values
    output, middle = (np.array([found[f"static_{port}{axis}"] for axis in "xyz"]) for port in ("", "middle."))
    middle += (5, 44, 2)
    line = middle - (-70, 20, 0)
    force[2] += found["static_output.fz"]
    other += found["static_push.force"] * line / np.linalg.norm(line)
    applied = np.append(force + other, moment + np.cross(output, force) + np.cross(middle, other))
    assert [-found[f"static_base.{name}"] for name in REACTIONS] == pytest.approx(applied, rel=1e-4, abs=1e-3)
    assert found["static_push.travel"] == pytest.approx(np.linalg.norm(line) - math.hypot(75, 24, 2))
    assert found["static_push.force"] == pytest.approx(8 * (1 - found["static_push.travel"]))


def test_the_base_carries_the_weight_of_the_flexures_and_of_every_mass():
    masses = "[{at: middle, mass: 30 g}, {at: output, mass: 50 g, centre: [0, 0, 10 mm]}]"
    static = "static: {gravity: [0, -10 m/s^2, 0]}"
    found = solved("double_parallelogram", COMPOUND, static, level=-2, ports=PORTS, masses=masses).values
    assert found["static_base.fy"] == pytest.approx(10 * (0.08 + 4 * 240e-9 * DENSITY), rel=1e-6)
    assert found["static_base.mx"] == pytest.approx(-(0.5 * 10 + 0.3 * 2), rel=1e-3)


@pytest.mark.parametrize(
    ("stiffness", "command", "travel"),
    [("rigid", "0.1 mm", 0.1), ("5 N/mm", "0.1 mm", 0.5 / (5 + GUIDED)), ("0", "1 N", 1 / GUIDED)],
)
def test_a_screw_a_piezo_and_a_voice_coil(stiffness, command, travel):
    analyses = (
        f"stiffness: {{}}, static: {{commands: {{push: {command}}}}}, stroke: {{travel: {command}, steps: 1}}"
    )
    actuators = f"{{push: {{at: output, axis: -x, stiffness: {stiffness}}}}}"
    found = solved("parallelogram", STAGE, analyses, NO_POISSON, level=-1, actuators=actuators).values
    for prefix in ("static_", "end_"):
        assert [found[prefix + name] for name in ("x", "push.travel", "push.force")] == pytest.approx(
            [-travel, travel, GUIDED * travel], rel=2e-3
        )
    assert found["end_k_drive"] == pytest.approx(GUIDED, rel=2e-3)
    assert (
        found["k_x"]
        == {
            "rigid": None,
            "5 N/mm": pytest.approx(GUIDED + 5, rel=2e-3),
            "0": pytest.approx(GUIDED, rel=2e-3),
        }[stiffness]
    )


def test_supports_hold_their_freedoms_alone():
    analyses, rigidity = "stiffness: {}, buckling: {force: -y}", E * 12 * 0.5**3 / 12
    guided, pinned = (
        solved("leaf", LEAF, analyses, NO_POISSON, supports=f"{{output: {held}}}").values
        for held in ("rz", "[x]")
    )
    assert (guided["k_x"], guided["k_rz"]) == (pytest.approx(12 * rigidity / 40**3, rel=2e-3), None)
    assert guided["buckling_load"] == pytest.approx(math.pi**2 * rigidity / 40**2, rel=2e-3)
    assert pinned["buckling_load"] == pytest.approx(20.19 * rigidity / 40**2, rel=3e-3)


@pytest.mark.parametrize("turns", [0.25, 0.5, 1.0])
def test_an_end_moment_rolls_a_leaf_into_a_circle(turns):
    angle, rigidity = 2 * math.pi * turns, E * 2 * 0.1**3 / 12
    static = f"static: {{loads: [{{moment: [0, 0, {angle * rigidity / 40} N*mm]}}]}}"
    found = solved("leaf", "length: 40 mm, thickness: 0.1 mm, depth: 2 mm", static, NO_POISSON).values
    exact = 40 * (math.cos(angle) - 1) / angle, 40 * math.sin(angle) / angle - 40
    assert (found["static_x"], found["static_y"]) == pytest.approx(exact, abs=0.03)
    assert found["static_rz"] == pytest.approx(angle, rel=1e-3)
    assert found["static_stress"] == pytest.approx(E * 0.05 * angle / 40, rel=0.02)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1), (1, -2, 0.5)])
def test_newton_s_method_converges_quadratically_under_a_moment_about_any_axis(axis, monkeypatch):
    """With a symmetric tangent it would converge linearly, once the bar has turned by a radian."""
    case = case_of(study_text("leaf", "length: 40 mm, thickness: 0.5 mm, depth: 0.5 mm"))
    structure, moment = (
        Structure(case, mesh_of(case, -1)),
        np.array(axis) / np.linalg.norm(axis) * E * 0.5**4 / 12 / 40,
    )
    (bent,) = continuation.follow(structure.at_rest(), at_output(case, moment=tuple(moment)))
    factor, calls = Factors.factor, []
    monkeypatch.setattr(continuation, "_TOLERANCE", 1e-14)
    monkeypatch.setattr(Factors, "factor", lambda *given: (calls.append(given[1]), factor(*given)))
    (end,) = continuation.follow(bent, at_output(case, moment=tuple(moment / 20)))
    assert len({id(at) for at in calls} - {id(bent.tangent.at)}) <= 4
    assert np.linalg.norm(end.at.pose.motion_of(case.mechanism.output)[3:]) > 1


def test_the_order_of_the_analyses_does_not_matter(monkeypatch):
    analyses = "stiffness: {}, modal: 2, buckling: -y, static: {load: [1, 0, 1] N}, stroke: 0.2 mm"
    keys = {"level": -2, "actuators": "{push: {at: output, axis: x, stiffness: 9 N/mm}}"}
    expected = solved("parallelogram", STAGE, analyses, **keys).values
    monkeypatch.setattr(analyse, "SOLVERS_APART", dict(reversed(analyse.SOLVERS_APART.items())))
    assert solved("parallelogram", STAGE, analyses, **keys).values == pytest.approx(
        expected, rel=1e-6, abs=1e-9
    )


def test_each_part_has_its_stress_and_a_body_is_held_against_its_own_yield():
    weak = "{E: 200 GPa, nu: 0, density: 8000 kg/m^3, yield_strength: 1 MPa}"
    keys = {
        "bodies": "elastic",
        "body_material": weak,
        "allow": "unusual_materials",
        "deviations": "{leaf_2.thickness: 0.1 mm}",
        "level": -1,
    }
    found = solved("parallelogram", STAGE, "stroke: {travel: 1 mm, steps: 1, modes: 0}", NO_POISSON, **keys)
    stresses = [found.values[f"end_leaf_{number}.stress"] for number in (1, 2)]
    assert stresses == pytest.approx([3 * E * thickness / 40**2 for thickness in (0.5, 0.6)], rel=0.04)
    assert found.values["end_stress"] == max(stresses) > found.values["end_platform.stress"] > 1
    assert (
        sum(
            "above the yield strength of 1 MPa" in one and "its bond to 'leaf_2'" in one
            for one in found.warnings
        )
        == 1
    )


def test_the_compliance_over_a_stroke_starts_as_that_of_the_held_stage():
    found = solved(
        "parallelogram", STAGE, "stiffness: {}, stroke: {travel: 4 mm, steps: 1, modes: 0}", level=-2
    )
    free, drive = np.array(found.compliance), np.array([1, 0, 0, 0, 0, 20])
    held = free - np.outer(free @ drive, free @ drive) / (drive @ free @ drive)
    start, end = np.reshape([list(row.values())[3:] for row in found.tables["stroke_compliance"]], (2, 6, 6))
    assert start == pytest.approx(held, rel=1e-4, abs=1e-12)
    assert 1 / np.diag(end)[1:] == pytest.approx([found.values[f"end_k_{axis}"] for axis in AXES[1:]])


def test_a_workspace_has_the_static_solution_at_each_point():
    sizes, grid = SIZES["parallel_xy"], "{screw_x: ±2 mm, screw_y: [0, 1 mm]}"
    analyses = "modal: 1, static: {commands: {screw_x: -2 mm, screw_y: 1 mm}}"
    analyses += f", workspace: {{commands: {grid}, points: 3}}"
    found = solved("parallel_xy", sizes, analyses, NO_POISSON, level=-2, payload="0.1 kg")
    rows = {(row["screw_x [mm]"], row["screw_y [mm]"]): row for row in found.tables["workspace"]}
    assert list(rows) == [(x, y) for x in (-2, 0, 2) for y in (0, 0.5, 1)]
    for column, name in (
        ("x [mm]", "x"),
        ("y [mm]", "y"),
        ("screw_y.force [N]", "screw_y.force"),
        ("stress [MPa]", "stress"),
    ):
        assert rows[-2, 1][column] == pytest.approx(found.values[f"static_{name}"], rel=1e-4)
    assert rows[0, 0]["f_1 [Hz]"] == pytest.approx(found.values["f_1"], rel=1e-4)
    assert found.values["workspace_f_1"] == min(row["f_1 [Hz]"] for row in rows.values())
    assert rows[2, 0]["crosstalk_y [mm]"] == pytest.approx(
        -0.6 * 2**2 / 40, rel=0.02
    )  # the links' shortening
    assert found.values["workspace_crosstalk_y"] == pytest.approx(0.06, rel=0.05)


def test_three_actuators_make_a_box_of_points():
    commands = "{screw_x: 0.1 mm, screw_y: 0.1 mm, lift: 1 N}"
    keys = {"level": -2, "actuators": "{lift: {at: output, axis: z, stiffness: 0}}"}
    found = solved(
        "parallel_xy",
        SIZES["parallel_xy"],
        f"stiffness: {{}}, workspace: {{commands: {commands}, points: 2, modes: 0}}",
        **keys,
    )
    rows = found.tables["workspace"]
    assert [row["lift [N]"] for row in rows] == [0, 1] * 4
    assert [row["z [mm]"] for row in rows] == pytest.approx([0, 1 / found.values["k_z"]] * 4, rel=2e-3)


@pytest.mark.parametrize("stiffness", ["rigid", "20 N/mm"])
def test_a_budget_s_reanalysis_follows_full_solves_with_actuators(stiffness):
    keys = {
        "ports": PORTS,
        "actuators": f"{{push: {{between: [foot, middle], stiffness: {stiffness}}}}}",
        "supports": "{output: [z]}",
    }
    case = case_of(
        study_text(
            "double_parallelogram",
            COMPOUND,
            "stiffness: {}, modal: 1, stroke: {travel: 1 mm, steps: 1, modes: 1}",
            **keys,
        )
    )
    known, mesh = analysis_quantities(case), mesh_of(case, -2)
    places = [(known[name], None) for name in ("k_middle.y", "k_x")]
    places += [(known[f"end_{name}"], 1.0) for name in ("middle.y", "push.force", "push.travel", "k_y")]
    assert all(can_reanalyse(case, place) for place in places)
    ranges = [
        ("leaf_1.thickness", 0.005),
        ("leaf_2.lean", 0.002),
        *[("push.stiffness", 2.0)] * (stiffness != "rigid"),
    ]
    sensitivity = Sensitivity(
        case, mesh, [(name, ToleranceBand(width, "", {name: 1})) for name, width in ranges], places
    )
    (model, _), point = sensitivity.model(), np.array([[width for _, width in ranges]])
    changes, noise = sensitivity.in_full(point)[0] - model.value, 1e-4 * abs(model.value)  # of a full solve
    assert (abs(model(point)[0] - model.value - changes) < 0.01 * abs(changes) + noise).all()
    assert (abs(changes) > 30 * noise).sum() >= 2
