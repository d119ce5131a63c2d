"""Ports on a CAD part's faces: rigid and distributed, with their actuators, in flexfem and in CalculiX."""

import shutil
from dataclasses import replace

import pytest
from calculix_results import in_calculix
from pytest import approx
from support import NO_POISSON, SIZES, E, case_of, mesh_of, needs_calculix, study_text

from flexfem.analyses.analyse import analyse
from flexfem.errors import InputError
from flexfem.export.files import export_case
from flexfem.sources.meshing import mesh_in_process
from flexfem.study.load import quadratic


def bar(bench, cut=False):
    """40 × 4 × 2 mm along x. A dent that is no extrusion makes it tetrahedra."""

    def build(occ):
        solid = [(3, occ.addBox(0, 0, 0, 40, 4, 2))]
        if cut:
            occ.cut(solid, [(3, occ.addSphere(40, 4, 2, 0.3))])

    bench.gmsh(build)
    return (
        "file: part.step",
        f"{{{bench.box((0, 0, 0), (0, 4, 2))}}}",
        f"{bench.box((40, 0, 0), (40, 4, 2))}, point: [40, 2, 1] mm",
    )


@pytest.mark.parametrize("cut", [False, True])
def test_a_distributed_port_adds_no_stiffness_and_a_rigid_one_does(bench, cut):
    def solve(coupling):
        pad = (
            f"{{pad: {{patch: [[10, -1, 1.99], [20, 5, 3]] mm, point: [15, 2, 2] mm, coupling: {coupling}}}}}"
        )
        return bench.solve(*bar(bench, cut), material=NO_POISSON, ports=pad)

    free, rigid, rigidity = solve("distributed"), solve("rigid"), E * 4 * 2**3 / 12
    assert free.mesh.cells.shape[1] == (10 if cut else 20)
    assert free.values["k_z"] == pytest.approx(3 * rigidity / 40**3, rel=0.005)
    assert rigid.values["k_z"] > 1.3 * free.values["k_z"]
    # The mean deflection of a cantilever from x = 10 to 20, under a unit load spread over that.
    assert free.values["k_pad.z"] == pytest.approx(rigidity / (1000 / 3 + 500 + 250 + 50), rel=0.02)


def test_ports_that_share_a_face_or_touch_rigidly_are_refused(bench):
    geometry, fixed, output = bar(bench)
    with pytest.raises(InputError, match=r"ports.pad.box: .* is picked for 'output' too"):
        bench.mesh(geometry, fixed, output, ports=f"{{pad: {{{output}}}}}")
    with pytest.raises(InputError, match="the faces of 'pad' touch those of 'output'"):
        bench.mesh(
            geometry, fixed, output, ports="{pad: {patch: [[30, -1, 2], [41, 5, 3]] mm, point: [0, 0, 0]}}"
        )


def test_the_plain_engine_and_calculix_agree_on_tetrahedra_with_a_distributed_port(bench):
    pad = "{pad: {patch: [[10, -1, 1.99], [20, 5, 3]] mm, point: [15, 2, 5] mm, coupling: distributed}}"
    case = quadratic(
        bench.case(
            *bar(bench, cut=True),
            "stiffness: {}, modal: 2, buckling: {force: -x, at: pad}",
            ports=pad,
            masses="{at: pad, mass: 9 g}",
        )
    )
    (mesh,) = mesh_in_process(case.mechanism.part, -2)
    fast, plain = (
        analyse(replace(case, engine=engine), mesh, only_summary=True) for engine in ("fast", "skfem")
    )
    assert plain.values.pop("buckling_load") is None  # the plain engine follows no bent path
    assert plain.values == pytest.approx({name: fast.values[name] for name in plain.values}, rel=1e-5)
    if shutil.which("ccx"):
        theirs = in_calculix(case, mesh, bench.folder, timeout=120)
        # A deck's distributed port is for small turns, and so has no lever.
        del theirs["linear_buckling_load"]
        assert {name: fast.values[name] for name in theirs} == pytest.approx(theirs, rel=2e-3)


@needs_calculix
def test_the_bridge_as_a_step_part_agrees_with_its_deck(bench):
    drawn = case_of(study_text("bridge_amplifier", SIZES["bridge_amplifier"]))
    export_case(drawn, bench.folder / "part.step")

    def face(low, high, point):
        return f"{bench.box(low, high)}, point: {list(point)} mm"

    left, right = (face((x, -2, -4), (x, 2, 4), (x, 0, 0)) for x in (-18.5, 18.5))
    case = bench.case(
        "file: part.step",
        f"{{{bench.box((-3, -11.6, -4), (3, -11.6, 4))}}}",
        face((-3, 11.6, -4), (3, 11.6, 4), (0, 11.6, 0)),
        "stiffness: {}, buckling: {force: -y}, modal: 3, "
        "static: {commands: {piezo: 20 um}, loads: [{at: output, force: [0.2 N, -1 N, 0]}]}",
        ports=f"{{left: {{{left}}}, right: {{{right}}}}}",
        actuators="{piezo: {between: [left, right], stiffness: 25 N/um}}",
        masses="[{at: output, mass: 20 g}, {at: left, mass: 4 g}]",
    )
    (mesh,) = mesh_in_process(quadratic(case).mechanism.part, -2)
    ours, theirs = (
        analyse(case, mesh, only_summary=True).values,
        in_calculix(case, mesh, bench.folder, timeout=120),
    )
    names = [
        *("k_x", "k_y", "k_left.x", "k_left.y", "k_right.rz", "linear_buckling_load", "f_1", "f_2", "f_3"),
        *(f"static_{name}" for name in ("x", "y", "left.y", "right.x", "piezo.force", "piezo.travel")),
    ]
    assert {name: ours[name] for name in names} == pytest.approx(
        {name: theirs[name] for name in names}, rel=2e-3
    )
    assert ours["static_y"] / ours["static_piezo.travel"] == pytest.approx(-16 / 1.6, rel=0.2)


@needs_calculix
@pytest.mark.parametrize(("stiffness", "command"), [("rigid", "0.5 mm"), ("9 N/mm", "0.5 mm"), ("0", "3 N")])
def test_a_deck_has_actuators_supports_moments_and_distributed_ports(tmp_path, stiffness, command):
    loads = "loads: [{at: middle, force: [0, 2 N, 1 N], moment: [30, 0, 50] N*mm}]"
    analyses = f"stiffness: {{}}, modal: 2, static: {{{loads}, commands: {{push: {command}}}}}"
    analyses += f", stroke: {{travel: {command}, steps: 1, modes: 0, {loads}}}"
    keys = {
        "bodies": "elastic",
        "ports": "{middle: {body: intermediate, point: [5, 44, 2] mm}, "
        "foot: {body: base, point: [-70, 20, 0] mm}}",
        "actuators": f"{{push: {{between: [foot, output], stiffness: {stiffness}}}}}",
        "masses": "[{at: output, mass: 30 g}, {at: output, mass: 10 g, centre: [0, 0, 9] mm}]",
        "supports": "{output: z}",
    }
    case = case_of(study_text("double_parallelogram", SIZES["double_parallelogram"], analyses, **keys))
    ours, theirs = (
        analyse(case, mesh := mesh_of(case, -2), fields=False).values,
        in_calculix(case, mesh, tmp_path, timeout=120),
    )
    names = ["k_middle.x", "k_middle.rx", "k_y", "f_1", "f_2"]
    names += [
        prefix + name
        for prefix in ("static_", "end_")
        for name in ("x", "middle.x", "middle.z", "push.travel", "output.fz")
    ]
    assert {name: ours[name] for name in names} == pytest.approx(
        {name: theirs[name] for name in names}, rel=2e-3
    )


@pytest.mark.parametrize("cut", [False, True])
def test_a_part_grows_freely_under_its_ports_and_its_mount(bench, cut):
    pad = "{pad: {patch: [[10, -1, 1.99], [20, 5, 3]] mm, point: [15, 2, 9] mm, coupling: distributed}}"
    analyses = "thermal: {temperature_change: 20 K, temperature_gradient: [0, 0, 1 K/mm]}, response: {}"
    material = NO_POISSON.replace("nu: 0", "nu: 0.3, expansion: 1e-5 /K")
    values = bench.solve(*bar(bench, cut), analyses + ", stiffness: {}", material, ports=pad).values
    assert (values["drift_x"], values["drift_z"]) == approx(
        (40 * 21e-5 / 20, -1e-5 * 40**2 / 2 / 20), rel=1e-3
    )
    assert values["drift_pad.x"] == approx(15 * 29e-5 / 20, rel=2e-3)
    assert values["thermal_stress"] < 0.001 * E * 20e-5
    assert values["gain_x_per_fx"] == approx(1 / values["k_x"], rel=1e-5)
