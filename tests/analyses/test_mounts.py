"""A base on springs, parts on supports alone or free, springs, preload, and the force on each bolt."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import (
    GUIDED,
    NO_POISSON,
    PER_NEWTON,
    SPRING_STEEL,
    STAGE,
    E,
    cantilever_text,
    case_of,
    custom_text,
    mesh_of,
    parallelogram_text,
    solved,
    solved_text,
    write_study,
)

import flexfem
from flexfem.analyses.analyse import analyse
from flexfem.errors import InputError, SolveError

SOFT = "[4000 N/mm, 50000 N/mm, 4000 N/mm, 3e6 N*mm/rad, 2e6 N*mm/rad, 3e6 N*mm/rad]"
POINT_MASS = "[{at: output, mass: 0.15 kg, inertia: [0, 0, 0]}]"
PIEZO = "{piezo: {at: output, axis: x, stiffness: 200 N/mm, preload: 5 N}}"


def test_a_soft_mount_agrees_with_calculix():
    text = parallelogram_text(
        "stiffness: {}, modal: 3", 20, 0.8, SPRING_STEEL, masses=POINT_MASS,
        mount=f"{{point: [0, -10, 0] mm, stiffness: {SOFT}}}",
        springs="{bellows: {at: output, stiffness: {x: 20 N/mm}}}",
    )  # fmt: skip
    case = replace(case_of(text), engine="skfem")
    assert analyse(case, mesh_of(case, -1)).values == pytest.approx(solved_text(text).values, rel=1e-4)
    values = solved_text(text, 0).values
    expected = {
        "k_x": 309.18,
        "k_y": 40197,
        "k_z": 1614.5,
        "k_rx": 1.3456e6,
        "k_ry": 1.6877e6,
        "k_rz": 2.8791e6,
    }
    expected |= {"f_1": 227.58, "f_2": 518.94, "f_3": 2584.2}
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("stiffness", [["rigid"] * 6, ["1e12 N/mm"] * 3 + ["1e15 N*mm/rad"] * 3])
def test_a_very_stiff_mount_is_a_fixed_base(stiffness):
    analyses = (
        "stiffness: {}, modal: 2, buckling: [0, -1 N, 0], stroke: {travel: 2 mm, steps: 1}, thermal: 5 K"
    )
    keys = {"material": "ti-6al-4v", "payload": "50 g", "level": -1}
    fixed = solved("parallelogram", STAGE, analyses, **keys).values
    mount = f"{{point: [5, -10, 3] mm, stiffness: [{', '.join(stiffness)}]}}"
    mounted = solved("parallelogram", STAGE, analyses, mount=mount, **keys).values
    names = ["k_x", "k_y", "k_rx", "f_1", "f_2", "buckling_load", "end_y", "end_stress", "end_f_1", "drift_y"]
    assert [mounted[name] for name in names] == pytest.approx([fixed[name] for name in names], rel=1e-5)


def test_a_column_topples_on_its_mount():
    """A stiff column on a torsion spring buckles at k/L, and the mount carries the load."""
    stiffness = "{x: rigid, y: 1000 N/mm, z: rigid, rx: rigid, ry: rigid, rz: 4 N*mm/rad}"
    mount = f"{{point: [0, 0, 0], stiffness: {stiffness}}}"
    values = solved_text(
        cantilever_text("buckling: [0, -1 N, 0], static: {load: [0, -0.05 N, 0]}", mount=mount)
    ).values
    assert values["buckling_load"] == pytest.approx(4 / 40, rel=0.002)
    assert values["static_mount.fy"] == pytest.approx(0.05)
    assert values["static_y"] == pytest.approx(-0.05 / 1000 - 0.05 * 40 / (E * 8), rel=1e-3)


def pinned(analyses="stiffness: {}", supports="{west: [x, y, z, rx], east: [y, z]}"):
    keys = "kind: leaf, thickness: 0.6 mm, depth: 6 mm"
    halves = {
        "one": (keys, ("west", (-40, 0, 0)), ("middle", (-0.01, 0, 0))),
        "two": (keys, ("middle", (0.01, 0, 0)), ("east", (40, 0, 0))),
    }
    ports = "{west: {body: west, point: [-40, 0, 0] mm}, east: {body: east, point: [40, 0, 0] mm}}"
    return custom_text(
        halves, ("middle", (0, 0, 0)), analyses, NO_POISSON, bodies="rigid", ports=ports, supports=supports
    )


def test_a_strip_stands_on_its_supports_alone():
    analyses = (
        "stiffness: {}, modal: 1, buckling: {at: east, force: [-1 N, 0, 0]}, static: {load: [0, 0.1 N, 0]}"
    )
    values = solved_text(pinned(analyses)).values
    rigidity = E * 6 * 0.6**3 / 12
    assert values["k_y"] == pytest.approx(48 * rigidity / 80**3, rel=0.005)
    assert values["f_1"] == pytest.approx(math.pi / 2 / 80**2 * math.sqrt(rigidity / (8e-9 * 3.6)), rel=0.005)
    assert values["buckling_load"] == pytest.approx(math.pi**2 * rigidity / 80**2, rel=0.005)
    assert values["static_west.fy"] == pytest.approx(-0.05, rel=1e-3)
    assert values["k_west.x"] is values["k_east.y"] is None


def test_a_motion_that_nothing_holds_is_named():
    with pytest.raises(InputError, match=r"analyses.stiffness: nothing holds the part in x, rx,"):
        case_of(pinned(supports="{west: [y, z], east: [y, z]}"))


@pytest.mark.parametrize("coupling", ["rigid", "distributed"])
def test_a_free_bar_has_its_elastic_modes(coupling, tmp_path):
    write_study(tmp_path, 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 100, 2, 5};', "bar.geo")
    text = (
        "family: cad\nmaterial: {E: 200 GPa, nu: 0.3, density: 7850 kg/m^3}\n"
        "geometry: {file: bar.geo}\nfixed: none\n"
        f"output: {{face: [100, 1, 2.5] mm, point: [100, 1, 2.5] mm, coupling: {coupling}}}\n"
        "analyses: {modal: 2}\nmesh: coarse\n"
    )
    results = flexfem.run(flexfem.load_study(write_study(tmp_path, text)))
    assert results.value("f_1") == pytest.approx(1038, rel=0.005)  # 22.373 √(EI/ρA) / 2πL²
    assert results.value("f_2") == pytest.approx(2.5 * 1038, rel=0.015)


def test_each_fixed_area_has_its_own_reaction():
    results = solved_text(parallelogram_text("static: {load: [0.1 N, 0, 0]}"))
    left, right = results.tables["reactions"]
    assert (left["part"], left["x [mm]"], right["x [mm]"]) == ("leaf_1", -17.5, 17.5)
    assert [left[name] for name in ("fx [N]", "fy [N]", "mz [N*mm]")] == pytest.approx(
        [-0.05, -0.1 * 20 / 35, 1], rel=0.005
    )
    assert results.values["static_base.bolt_force"] == pytest.approx(math.hypot(0.05, 2 / 35), rel=0.005)


def test_springs_join_ports_along_a_line_or_an_axis():
    ports = "{foot: {body: base, point: [-30, 0, 0] mm}}"
    springs = (
        "{slanted: {between: [foot, output], stiffness: 50 N/mm}, "
        "sideways: {between: [foot, output], stiffness: {x: 7 N/mm}}, "
        "magnet: {at: output, axis: x, stiffness: -5 N/mm}}"
    )
    text = parallelogram_text("stiffness: {}", ports=ports, springs=springs)
    with pytest.raises(InputError, match=r"springs.magnet.stiffness: is negative.*allow: negative_springs"):
        case_of(text)
    text += "allow: negative_springs\n"
    assert solved_text(text).values["k_x"] == pytest.approx(GUIDED + 50 * 0.6**2 + 7 - 5, rel=0.002)
    with pytest.raises(SolveError, match="negative springs overcome"):
        solved_text(text.replace("-5 N/mm", "-40 N/mm"))


def test_a_preload_settles_the_stage_and_counts_in_its_stress():
    material = NO_POISSON.replace(
        "}", ", yield_strength: 900 MPa, ultimate_strength: 1000 MPa, endurance_limit: 400 MPa}"
    )
    ideal = "{finish: polished, reliability: 50 %, notch_factor: 1}"
    analyses = f"stroke: {{travel: 0.2 mm, steps: 2, modes: 0}}, strength: {ideal}"
    results = solved_text(parallelogram_text(analyses, material=material, actuators=PIEZO))
    start, _, end = results.stroke
    travel = 0.2 * 200 / (200 + GUIDED)
    assert (start["x"], start["piezo.force"]) == pytest.approx((0, 5))
    assert (end["x"], end["piezo.force"]) == pytest.approx((travel, 5 + GUIDED * travel), rel=0.003)
    low, high = PER_NEWTON * 5, PER_NEWTON * (5 + GUIDED * travel)
    assert (start["stress"], end["stress"]) == pytest.approx((low, high), rel=0.02)
    assert 1 / results.values["safety_fatigue"] == pytest.approx(
        (high - low) / 800 + (high + low) / 2000, rel=0.02
    )


def test_a_preloaded_spring_presses_on_a_screw_and_stiffens_what_it_pulls():
    keys = {
        "actuators": "{screw: {at: output, axis: x}}",
        "springs": "{back: {at: output, stiffness: {x: 1 N/mm}, preload: {x: -8 N}}}",
    }
    values = solved_text(parallelogram_text("static: {commands: {screw: 0.1 mm}}", **keys)).values
    assert values["static_screw.force"] == pytest.approx(8 + 0.1 * (GUIDED + 1), rel=1e-3)
    pulled = "{wire: {at: output, axis: y, stiffness: 0, preload: 50 N}}"
    values = solved_text(parallelogram_text("stiffness: {}", springs=pulled)).values
    assert values["k_x"] == pytest.approx(GUIDED + 1.2 * 50 / 40, rel=0.003)


@pytest.mark.parametrize(
    ("analysis", "lost"),
    [
        ("static: {load: [4 N, 0, 0]}", 4 * 200 / (200 + GUIDED)),
        ("periodic: {force: [6 N, 0, 0], frequency: 1 Hz}", 6 * 200 / (200 + GUIDED)),
        ("shock: {axis: -x, peak: 4 g, duration: 1 s}", 4 * 9.80665 * 0.1514 * 200 / (200 + GUIDED)),
    ],
)
def test_a_stack_in_tension_fails_the_case(analysis, lost, judged):
    text = parallelogram_text(f"stiffness: {{}}, {analysis}", actuators=PIEZO, masses=POINT_MASS)
    rows = judged(f"{text}requirements: {{k_x: {{min: 1 N/mm}}}}\n")
    assert ("preloaded" in rows) == (lost > 5)
    if lost > 5:
        assert rows["preloaded"]["value"] == pytest.approx(lost, rel=0.01)


def test_a_stack_in_tension_is_an_error_where_no_verdict_would_show_it(tmp_path):
    text = parallelogram_text("static: {load: [9 N, 0, 0]}", actuators=PIEZO, mesh="coarse")
    with pytest.raises(SolveError, match="the stack 'piezo' would go into tension"):
        flexfem.run(flexfem.load_study(write_study(tmp_path, text)))


def test_products_of_inertia_turn_the_principal_axes():
    """A dumb-bell's tensor, given whole, is the same as its two point masses."""
    arm = np.array([8.0, 12, 15])
    tensor = 0.1 * (arm @ arm * np.eye(3) - np.outer(arm, arm))
    rows = ", ".join(f"[{', '.join(f'{entry} kg*mm^2' for entry in row)}]" for row in tensor)
    whole = solved_text(cantilever_text("modal: 4", payload=f"{{mass: 0.1 kg, inertia: [{rows}]}}")).values
    balls = (np.add((0, 40, 0), side * arm).tolist() for side in (1, -1))
    masses = ", ".join(
        f"{{at: output, mass: 50 g, inertia: [0, 0, 0], centre: {centre} mm}}" for centre in balls
    )
    assert whole == pytest.approx(
        solved_text(cantilever_text("modal: 4", masses=f"[{masses}]")).values, rel=1e-5
    )


def test_a_budget_takes_a_preload_and_a_gap(tmp_path):
    text = parallelogram_text(
        "static: {load: [-3 N, 0, 0]}", mesh="coarse", actuators=PIEZO.replace("200", "20"),
        stops="{lower: {at: output, axis: -x, gap: 0.05 mm}}",
        tolerances="{piezo.preload: 1 N, lower.gap: 10 um}",
        budget="{results: [static_x, static_piezo.force], checks: 1}",
    )  # fmt: skip
    results = flexfem.run(flexfem.load_study(write_study(tmp_path, text)))
    assert results.value("static_x_lowest") == pytest.approx(-0.06, rel=1e-3)
    assert results.value("static_piezo.force_highest") == pytest.approx(6 + 20 * 0.06, rel=1e-3)


def test_a_budget_takes_a_mounts_stiffness(tmp_path):
    text = parallelogram_text(
        "stiffness: {}", mesh="coarse", mount=f"{{point: [0, 40, 0] mm, stiffness: {SOFT}}}",
        tolerances="{mount.fy.stiffness: 10 %, leaf_1.thickness: 1 %}",
        budget="{results: [k_x, k_y], checks: 1}",
    )  # fmt: skip
    results = flexfem.run(flexfem.load_study(write_study(tmp_path, text)))
    assert results.value("k_y_lowest") == pytest.approx(1 / (1 / 45e3 + 1 / 59.7e3), rel=0.001)
    assert results.value("k_x_lowest") / results.value("k_x") == pytest.approx(0.985, abs=3e-4)


def test_a_stage_on_foam_has_the_modes_of_a_free_one():
    def hung(stiffness, analyses):
        turning = (f"r{axis}: {100 * stiffness} N*mm/rad" for axis in "xyz")
        foam = ", ".join([*(f"{axis}: {stiffness} N/mm" for axis in "xyz"), *turning])
        springs = f"{{foam: {{at: output, stiffness: {{{foam}}}}}}}"
        return solved("parallelogram", STAGE, analyses, springs=springs, **keys).values

    keys = {"material": "ti-6al-4v", "bodies": "elastic", "payload": "0.1 kg", "fixed": "none", "level": -1}
    free = solved("parallelogram", STAGE, "modal: 2", **keys).values
    values = hung(0.01, "modal: 8, response: {frequencies: {from: 20 Hz, to: 2 kHz}}")
    assert (values["f_7"], values["f_8"]) == pytest.approx((free["f_1"], free["f_2"]), rel=1e-4)
    assert values["resonance_x_per_fx"] == pytest.approx(free["f_1"], rel=0.01)
    with pytest.raises(SolveError, match="so soft that round-off"):
        hung(1e-6, "modal: 8")


def test_a_misaligned_clamp_strains_a_stage_on_a_mount_alike():
    keys = {"deviations": "{leaf_1.clamp.rx: 0.3 mrad}", "level": -1}
    analyses = "stroke: {travel: 1 mm, steps: 1, modes: 0}"
    fixed = solved("parallelogram", STAGE, analyses, **keys).values
    mounted = solved(
        "parallelogram", STAGE, analyses, mount=f"{{point: [0, 0, 0], stiffness: [{'rigid, ' * 6}]}}", **keys
    ).values
    for name in "end_z", "end_drive", "end_stress":
        assert mounted[name] == pytest.approx(fixed[name], rel=1e-3)
