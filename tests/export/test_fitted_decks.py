"""Decks of a stage as it is built agree with CalculiX. The meshes are tiny, and need not be accurate."""

import numpy as np
import pytest
from calculix_results import first_table, in_calculix, node_vectors, read_results
from deck_agreement import deck_gaps
from support import NO_POISSON, STAGE, case_of, custom_text, mesh_of, needs_calculix, study_text, write_study

from flexfem.analyses.analyse import analyse
from flexfem.errors import InputError
from flexfem.export.couplings import actuator_sets
from flexfem.export.deck import deck_text
from flexfem.export.files import export_case
from flexfem.families.catalogue import FAMILIES
from flexfem.study.load import load_study, quadratic

LINEAR = "stiffness: {}, modal: 3, buckling: -y"
PUSH = "static: {load: [20 N, 0, 0]}"
SHOCK = "shock: {axis: x, peak: 30 g, duration: 4 ms}"
JAWS = "{length: 4 mm, thickness: 2 mm, material: al-6061-t6, grip: %s}"
MOUNT = "{point: [0, -10, 0] mm, stiffness: [400 N/mm, rigid, 900 N/mm, 3e6 N*mm/rad, 2e6 N*mm/rad, rigid]}"
TENSOR = "[[30, 8, -5] kg*mm^2, [8, 20, 4] kg*mm^2, [-5, 4, 40] kg*mm^2]"
PAYLOAD = f"{{mass: 0.1 kg, at: [3, 50, 2] mm, inertia: {TENSOR}}}"
STRIP = "kind: leaf, thickness: 1 mm, depth: 8 mm"
BEAM = {"beam": (STRIP, ("base", (0, 0, 0)), ("head", (0, 40, 0)))}
LOOSE = {"beam": (STRIP, ("foot", (0, 0, 0)), ("head", (0, 40, 0)))}
FOOT = "{foot: {body: foot, point: [0, 0, 0]}}"
HEAD = ("head", (0, 40, 0))


def stage(analyses, **more):
    return study_text("parallelogram", STAGE, analyses, **more)


def two_heads(analyses, **more):
    """Two cantilevers side by side, with the ports `output` and `other` at their tips."""
    flexures = BEAM | {"second": (STRIP, ("base", (20, 0, 0)), ("next", (20, 40, 0)))}
    return custom_text(flexures, HEAD, analyses, ports="{other: {body: next, point: [20, 40, 0] mm}}", **more)


def solved_twice(text, folder):
    """The case, flexfem's values, and CalculiX's .dat file."""
    case = case_of(text)
    mesh = mesh_of(case, -2)
    in_calculix(case, mesh, folder)
    return case, analyse(case, mesh, fields=False).values, (folder / "model.dat").read_text()


def motions(printed, name="OUTPUT"):
    return node_vectors(printed, "displacements", name)


def forces(printed, case, name):
    (constraint,) = (each for each in case.mechanism.constraints if each.name == name)
    return node_vectors(printed, "forces", actuator_sets(case, constraint)[1])[:, 0]


AGREEING = {
    "stuck": (study_text(analyses=LINEAR, jaws=JAWS % "stuck"), "k_x k_z f_3 linear_buckling_load"),
    "sliding": (
        study_text(analyses=f"{LINEAR}, static: {{load: [1 N, 0, 0]}}", jaws=JAWS % "sliding"),
        "k_x k_y f_3 linear_buckling_load static_x",
    ),
    "buried_jaws": (study_text(analyses="modal: 2", jaws=JAWS % "sliding", bodies="elastic"), "f_1 f_2"),
    "mount": (stage(f"{LINEAR}, {PUSH}", mount=MOUNT, payload=PAYLOAD), "k_z f_3 static_x static_mount.fx"),
    "magnet": (
        stage(
            LINEAR,
            springs="{magnet: {at: output, stiffness: {x: -4 N/mm, rx: 1e5 N*mm/rad}}}",
            allow="negative_springs",
            payload=PAYLOAD,
        ),
        "k_x k_rx f_1 linear_buckling_load",
    ),
    "between": (
        two_heads(
            "stiffness: {}, static: {load: [0, 0, 9 N]}",
            springs="{link: {between: [output, other], stiffness: {z: 300 N/mm, ry: 9000 N*mm/rad}}}",
        ),
        "k_z k_ry static_other.z static_link.fz",
    ),
    "supports_alone": (
        custom_text(
            LOOSE,
            HEAD,
            "stiffness: {}, modal: 2",
            ports=FOOT,
            supports="{foot: [x, y, z, ry], output: [x, z]}",
        ),
        "k_rz k_foot.rx f_2",
    ),
    "pressure": (
        custom_text(BEAM, HEAD, "static: {loads: [{face: [0.5, 20, 0] mm, pressure: 0.4 MPa}]}"),
        "static_x static_y static_rz",
    ),
}


@needs_calculix
@pytest.mark.parametrize("name", AGREEING)
def test_calculix_agrees(name, tmp_path):
    text, quantities = AGREEING[name]
    case = case_of(text)
    gaps = deck_gaps(case, mesh_of(case, -2), tmp_path)
    assert max(gaps[quantity] for quantity in quantities.split()) < 0.002


@needs_calculix
def test_a_free_part_has_its_elastic_modes_after_its_rigid_ones(tmp_path):
    _, ours, printed = solved_twice(custom_text(LOOSE, HEAD, "modal: 2", fixed="none", ports=FOOT), tmp_path)
    frequencies = first_table(printed.partition("E I G E N V A L U E   O U T P U T")[2])[:, 3]
    elastic = frequencies[frequencies > 10]  # CalculiX leaves out a rigid motion whose eigenvalue is below 0
    assert elastic == pytest.approx([ours["f_1"], ours["f_2"]], rel=0.002)


@needs_calculix
@pytest.mark.parametrize(
    "stop",
    [
        "at: output, axis: x, gap: 0.05 mm",
        "at: output, axis: -rz, gap: 20 mrad, stiffness: 5e4 N*mm/rad",
        "between: [output, other], gap: 1 mm, stiffness: 50 N/mm",
    ],
)
def test_a_stop_closes_under_a_load_and_is_open_in_a_linear_step(stop, tmp_path):
    text = two_heads(f"stiffness: {{}}, {PUSH}", stops=f"{{end: {{{stop}}}}}")
    case, ours, printed = solved_twice(text, tmp_path)
    assert ours["static_end.force"] > 1
    assert forces(printed, case, "end")[-1] == pytest.approx(ours["static_end.force"], rel=0.002)
    assert motions(printed)[[0, -1], 0] == pytest.approx([1 / ours["k_x"], ours["static_x"]], rel=0.002)


@needs_calculix
def test_a_preloaded_stage_settles_first(tmp_path):
    text = stage(
        f"{LINEAR}, stroke: {{travel: 1 mm, steps: 1, modes: 0}}",
        springs="{coil: {at: output, stiffness: {x: 4 N/mm, y: 10 N/mm}, preload: {x: 10 N, y: -100 N}}}",
    )
    case, ours, printed = solved_twice(text, tmp_path)
    settled, unit_x, *_, end = motions(printed)
    assert forces(printed, case, "coil.fx") == pytest.approx([10, ours["end_coil.fx"]], rel=0.002)
    assert 1 / unit_x[0] == pytest.approx(ours["k_x"], rel=0.002)
    assert (end - settled)[:2] == pytest.approx([ours["end_x"], ours["end_y"]], rel=0.002)
    theirs = read_results(tmp_path / "model.inp", case)
    for name in "f_1", "f_3", "linear_buckling_load", "end_drive":
        assert theirs[name] == pytest.approx(ours[name], rel=0.002)


@needs_calculix
def test_commands_and_gaps_count_from_the_preloaded_state(tmp_path):
    text = two_heads(
        "static: {commands: {piezo: 0.3 mm}}",
        actuators="{piezo: {between: [output, other], stiffness: 200 N/mm, preload: 5 N}}",
        stops="{end: {at: output, axis: -x, gap: 0.1 mm}}",
    )
    case, ours, printed = solved_twice(text, tmp_path)
    assert forces(printed, case, "piezo") == pytest.approx([5, ours["static_piezo.force"]], rel=0.002)
    assert forces(printed, case, "end") == pytest.approx([0, ours["static_end.force"]], rel=0.002)
    assert np.diff(motions(printed)[:, 0]) == pytest.approx([-0.1], rel=0.002)


@needs_calculix
def test_a_pressure_finds_the_faces_of_tetrahedra(tmp_path):
    (tmp_path / "cone.geo").write_text('SetFactory("OpenCASCADE");\nCone(1) = {0, 0, 0, 20, 0, 0, 4, 3};\n')
    text = study_text(
        "cad",
        "file: cone.geo",
        "static: {loads: [{face: [10, 3.5, 0] mm, pressure: 2 MPa}]}",
        bodies="elastic",
        fixed="{face: [0, 0, 0] mm}",
        output="{face: [20, 0, 0] mm, point: [20, 0, 0] mm, coupling: rigid}",
    )
    (member,) = load_study(write_study(tmp_path, text), FAMILIES).members.values()
    case = quadratic(member.case)
    mesh = mesh_of(case, -2)
    assert mesh.cells.shape[1] == 10
    assert deck_gaps(case, mesh, tmp_path)["static_x"] < 0.002


@needs_calculix
def test_the_strain_field_gives_a_gauges_reading(tmp_path):
    gauges = "{root: {point: [0.5, 20, 0] mm, along: y, size: [3, 2] mm}}"
    text = custom_text(BEAM, HEAD, "static: {load: [1 N, 0, 0]}", NO_POISSON, gauges=gauges)
    case, ours, _ = solved_twice(text, tmp_path)
    block = (tmp_path / "model.frd").read_text().partition("TOSTRAIN")[2].partition("\n -3")[0]
    strains = {int(line[3:13]) - 1: float(line[25:37]) for line in block.splitlines() if line[:3] == " -1"}
    x, y, _ = mesh_of(case, -2).points.T
    near = np.flatnonzero((x > 0.499) & (abs(y - 20) < 10))
    reading = np.polyfit(y[near] - 20, [strains[node] for node in near], 1)[1]
    assert 1e6 * reading == pytest.approx(ours["static_root.strain"], rel=0.002)


@needs_calculix
def test_a_shock_on_stops_agrees_with_a_direct_integration(tmp_path):
    stop = "{at: output, axis: %s, gap: 0.2 mm, stiffness: 300 N/mm}"
    text = custom_text(
        BEAM,
        HEAD,
        "shock: {axis: x, peak: 30 g, duration: 4 ms, damping: 5 %, time: 12 ms}",
        masses="[{at: output, mass: 0.05 kg}]",
        stops=f"{{upper: {stop % 'x'}, lower: {stop % '-x'}}}",
    )
    case, ours, printed = solved_twice(text, tmp_path)
    assert abs(motions(printed)[:, 0]).max() == pytest.approx(ours["shock_x"], rel=0.03)
    for name in "upper", "lower":
        assert ours[f"shock_{name}.force"] > 10
        assert forces(printed, case, name).max() == pytest.approx(ours[f"shock_{name}.force"], rel=0.03)


@needs_calculix
def test_a_damped_shock_starts_from_the_loaded_state_and_leaves_the_next_step_alone(tmp_path):
    text = custom_text(
        BEAM,
        HEAD,
        "modal: 1, static: {load: [1 N, 0, 0]}, shock: {axis: x, peak: 30 g, duration: 6 ms, damping: 20 %, "
        "time: 9 ms, gravity: [-5 g, -5 g, 0]}",
        masses="[{at: output, mass: 0.05 kg}]",
        springs="{coil: {at: output, stiffness: {x: 10 N/mm}, preload: {x: 1 N}}}",
    )
    _, ours, printed = solved_twice(text, tmp_path)
    settled, loaded, *shaken, pushed = motions(printed)[:, 0]
    assert abs(shaken - loaded).max() == pytest.approx(ours["shock_x"], rel=0.03)
    assert pushed - settled == pytest.approx(ours["static_x"], rel=0.002)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (stage("shock: {axis: x, spectrum: [[10 Hz, 5 g], [500 Hz, 50 g]]}"), "analyses.shock.spectrum"),
        (stage("shock: {axis: rz, peak: 50 rad/s^2, duration: 4 ms}"), "analyses.shock.axis"),
        (stage(SHOCK, stops="{end: {at: output, axis: x, gap: 1 mm}}"), "stops.end.stiffness"),
        (
            custom_text(
                BEAM, HEAD, "static: {loads: [{patch: [[0.4, 9, -1], [1, 11, 1]] mm, pressure: 1 Pa}]}"
            ),
            r"loads.*whole faces",
        ),
        (
            custom_text(
                LOOSE,
                HEAD,
                "modal: 1",
                ports=FOOT,
                springs="{tie: {between: [foot, output], stiffness: 1 N/mm, preload: 1 N}}",
            ),
            "preload: ",
        ),
    ],
    ids=["spectrum", "turning", "rigid_stop", "patch", "free_preload"],
)
def test_a_deck_refuses_what_it_cannot_hold_by_its_key(text, key):
    case = case_of(text)
    with pytest.raises(InputError, match=key):
        deck_text(case, mesh_of(case, -2))


def test_a_deck_names_the_analyses_that_it_has_no_step_for():
    case = case_of(stage("modal: 1, constraints: {}"))
    assert "no step for these analyses: constraints." in deck_text(case, mesh_of(case, -2))


@pytest.mark.parametrize("name", ["part.dxf", "part.pdf"])
def test_a_stage_with_jaws_has_no_one_profile(name, tmp_path):
    with pytest.raises(InputError, match="jaws: "):
        export_case(case_of(stage("modal: 1", jaws=JAWS % "stuck")), tmp_path / name)


@pytest.mark.parametrize("name", ["part.step", "part.dxf", "part.pdf"])
def test_a_shape_is_the_same_on_a_mount(name, tmp_path):
    export_case(case_of(stage("modal: 1")), tmp_path / name)
    export_case(case_of(stage("modal: 1", mount=MOUNT)), tmp_path / "mounted" / name)
    assert (tmp_path / "mounted" / name).read_bytes() == (tmp_path / name).read_bytes()


def test_a_part_with_no_base_has_the_profile_that_it_would_have_with_one(tmp_path):
    head = "{low: [-5, 40, -4] mm, high: [5, 45, 4] mm, mount: +y}"
    foot = "{low: [-5, -5, -4] mm, high: [5, 0, 4] mm, mount: -y}"
    held = case_of(custom_text(BEAM, HEAD, "modal: 1", blocks=f"{{base: {foot}, head: {head}}}"))
    blocks = f"{{foot: {foot}, head: {head}}}"
    free = case_of(custom_text(LOOSE, HEAD, "modal: 1", blocks=blocks, fixed="none", ports=FOOT))
    for name in "part.step", "part.dxf", "part.pdf":
        export_case(held, tmp_path / name)
        export_case(free, tmp_path / "free" / name)
        assert (tmp_path / "free" / name).read_bytes() == (tmp_path / name).read_bytes()
