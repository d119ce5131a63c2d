"""Plates in one layer of hexahedra, with and without a relief, and thin shapes, against outside values."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cad_parts import part_study, write_part
from study_files import written_case
from support import NU, E

from flexfem.analyses.analyse import analyse
from flexfem.analyses.structure import Structure, build_model
from flexfem.fem import continuation, tangent
from flexfem.fem.symmetry import SymmetrySplit
from flexfem.fem.tangent import Factors
from flexfem.mechanism.loading import NO_LOADS
from flexfem.mesh.mesh import cell_sizes
from flexfem.mesh.profile import bulk
from flexfem.sources.meshing import mesh_in_process
from flexfem.steps.solving import solve_case

FILE = "file: part.step"
NO_POISSON = "{E: 200 GPa, nu: 0, density: 8 g/cm^3}"
# From benchmarks/cad_ngsolve.py 5 1.5 15 0 1: NGSolve on prisms of order 5, with 164,000 unknowns.
NGSOLVE = {
    "k_x": 10.481,
    "k_y": 16850.0,
    "k_z": 611.35,
    "k_rx": 258610.0,
    "k_ry": 960850.0,
    "k_rz": 8167300.0,
}


def result_of(case, level=0):
    return solve_case(case, *mesh_in_process(case.mechanism.part, level, with_coarser=True))[0]


def frame(occ, radius=0.2):
    """Two leaves of 10 x 8 x 0.6 mm between two blocks, with a fillet inside each root."""
    window = occ.extrude([(2, occ.addRectangle(-11.4, 0, -5, 22.8, 10, roundedRadius=radius))], 0, 0, 10)[1]
    return occ.cut([(3, occ.addBox(-12, -6, -4, 24, 22, 8))], [window])[0]


def frame_case(bench, build, analyses="stiffness: {}", point="0, 5, 0", **more):
    bench.gmsh(build)
    fixed, output = (bench.box((-99, y, -99), (99, y, 99)) for y in (-6, 16))
    return bench.case(FILE, f"{{{fixed}}}", f"{output}, point: [{point}] mm", analyses, **more)


def cut_from_frame(*tools):
    return lambda occ: occ.cut(frame(occ), [(3, getattr(occ, name)(*sizes)) for name, *sizes in tools])


def chamfered_frame(occ):
    ((_, solid),) = frame(occ)
    edges = [tag for _, tag in occ.getEntitiesInBoundingBox(-13, 15.9, -5, 13, 16.1, 5, 1)]
    level = [tag for tag in edges if abs(occ.getCenterOfMass(1, tag)[2]) > 3]
    ((_, face),) = occ.getEntitiesInBoundingBox(-13, 15.9, -5, 13, 16.1, 5, 2)
    occ.chamfer([solid], level, [face] * len(level), [1])


@pytest.mark.parametrize(("seed", "in_plane"), [(0, [2, 3, 4]), (1, [2, 3, 4]), (2, [3, 4])])
def test_any_mix_of_orders_is_exact_in_a_pull_and_from_order_3_in_pure_bending(bench, seed, in_plane):
    """The cells of the free mesh round a patch are distorted, and turned every way."""
    bench.gmsh(lambda occ: occ.addBox(0, -6, -2, 20, 12, 4))
    pad = "{pad: {patch: [[4, -2, 2], [9, 3, 2]] mm, point: [6, 0, 2] mm, coupling: distributed}}"
    picks = "{face: [0, 0, 0] mm}", "face: [20, 0, 0] mm, point: [20, 0, 0] mm"
    case = bench.case(FILE, *picks, material=NO_POISSON, ports=pad)
    (mesh,) = mesh_in_process(case.mechanism.part, -2)
    random = np.random.default_rng(seed)
    orders = np.column_stack([random.choice(among, len(mesh.cells)) for among in (in_plane, [2, 4, 6, 10])])
    compliances = np.diag(Structure(case, replace(mesh, orders=orders)).compliance)
    assert compliances[0] == pytest.approx(20 / (E * 48), rel=1e-8)
    if 2 not in in_plane:
        assert compliances[4:6] == pytest.approx([20 / (E * 64), 20 / (E * 576)], rel=1e-7)


@pytest.mark.parametrize("turn", [0, 90])
@pytest.mark.parametrize("build", [frame, chamfered_frame])
def test_the_mirror_split_is_kept_for_a_point_off_the_plane_and_solves_as_the_whole_does(bench, build, turn):
    def turned(occ):
        build(occ)
        occ.rotate(occ.getEntities(3), 0, 0, 0, 0, 1, 0, math.radians(turn))

    case = frame_case(bench, turned, point="3, 5, 7", payload="{mass: 50 g, at: [1, 9, 14] mm}")
    model = build_model(case, mesh_in_process(case.mechanism.part, -1)[0])
    assert model.space.bubbles
    split, whole = Factors(model, SymmetrySplit.of(model)), Factors(model)
    assert split.symmetry_split
    loads = np.random.default_rng(0).standard_normal((model.dofs.size, 2))
    for factors in split, whole:
        factors.factor(model.deform(np.zeros(model.dofs.size)), NO_LOADS)
    assert abs(split.solve(loads) - whole.solve(loads)).max() < 1e-6 * abs(whole.solve(loads)).max()


WHOLE = 8 * (24 * 22 - 228 + 0.04 * (4 - math.pi))
RELIEFS = {
    "pocket": (cut_from_frame(("addBox", -5, 11, 1, 10, 4, 9)), 120),
    "counterbore": (
        cut_from_frame(("addCylinder", 0, -3, -9, 0, 0, 20, 1), ("addCylinder", 0, -3, 2, 0, 0, 9, 2)),
        14 * math.pi,
    ),
    "countersink": (
        cut_from_frame(("addCylinder", 0, -3, -9, 0, 0, 20, 1), ("addCone", 0, -3, 3, 0, 0, 1, 1, 2)),
        (7 + 7 / 3) * math.pi,
    ),
    "chamfers": (chamfered_frame, 24),
}


@pytest.mark.parametrize("relief", RELIEFS)
def test_a_plate_with_a_relief_is_swept_with_its_exact_volume(bench, relief):
    build, removed = RELIEFS[relief]
    (mesh,) = mesh_in_process(frame_case(bench, build).mechanism.part, -1)
    assert mesh.is_swept
    assert WHOLE - bench.volume(mesh) == pytest.approx(removed, rel=5e-3)
    assert np.ptp(mesh.points[mesh.point_ties == 0], axis=0) == pytest.approx([24, 0, 8])
    assert np.ptp(mesh.points[mesh.point_ties == 1], axis=0) == pytest.approx(
        [24, 0, 6 if removed == 24 else 8]
    )


def test_a_counterbores_seat_and_its_narrow_wall_are_held_apart(bench):
    bench.gmsh(RELIEFS["counterbore"][0])
    output = f"{bench.box((-99, 16, -9), (99, 16, 9))}, point: [0, 5, 0] mm"
    for corners, low, high in (((-2, -5, 2), (2, -1, 2)), 2, 2), (((-1, -4, -4), (1, -2, 2)), -4, 2):
        mesh = bench.mesh(FILE, f"{{{bench.box(*corners)}}}", output)
        held = mesh.points[mesh.point_ties == 0]
        assert mesh.is_swept
        assert (held[:, 2].min(), held[:, 2].max()) == pytest.approx((low, high))
        assert np.hypot(held[:, 0], held[:, 1] + 3).max() == pytest.approx(corners[1][0], rel=1e-5)


@pytest.mark.parametrize(
    "tool",
    [
        ("addCylinder", -20, -3, 0, 40, 0, 0, 1),
        ("addBox", -5, 11, -3.7, 10, 4, 9),
        ("addSphere", 0, -3, 4, 2),
    ],
    ids=["a hole across", "a floor thinner than the leaves", "a dimple"],
)
def test_what_cannot_be_swept_is_left_to_tetrahedra(bench, tool):
    (mesh,) = mesh_in_process(frame_case(bench, cut_from_frame(tool)).mechanism.part, -2)
    assert mesh.cells.shape[1] == 10


def test_a_plates_stiffnesses_are_within_their_errors_of_ngsolves(tmp_path):
    case = written_case(tmp_path / "a.yaml", part_study(write_part("leaf_plate", tmp_path), "stiffness: {}"))
    result = result_of(case)
    assert result.unknowns < 50_000
    for row in map(result.find, NGSOLVE):
        assert abs(row.value / NGSOLVE[row.quantity] - 1) < row.mesh_error < 0.007


@pytest.mark.parametrize("is_sized", [True, False], ids=["sized for it", "sized for stiffness alone"])
def test_a_fillets_peak_stress_is_within_its_error_of_a_chart(bench, is_sized):
    """A plate in tension has two round notches, each a quarter of its width deep: Peterson's chart 2.3."""

    def notched(occ):
        notches = [(3, occ.addCylinder(x, 5, -9, 0, 0, 18, 1)) for x in (-2, 2)]
        occ.cut([(3, occ.addBox(-2, -6, -2, 4, 22, 4))], notches)

    case = frame_case(bench, notched, "static: {load: [0, 8 N, 0]}", material=NO_POISSON)
    part = replace(case.mechanism.part, for_stress=is_sized)
    stress = result_of(replace(case, mechanism=replace(case.mechanism, part=part))).find("static_stress")
    factor = np.polyval([0.409, 1.009, -3.472, 3.065], 0.5)
    assert abs(stress.value / factor - 1) < stress.mesh_error < (0.03 if is_sized else 0.3)


def leaf_on_a_rib(bench, monkeypatch):
    """Return a leaf with fillets of 0.05 mm, its meshes by gmsh's triangles, and the cells round its root."""

    def build(occ):
        windows = [(2, occ.addRectangle(x, 0, 0, 30, 8, roundedRadius=0.05)) for x in (0.15, -30.15)]
        occ.extrude(occ.cut([(2, occ.addRectangle(-15, -4, 0, 30, 15))], windows)[0], 0, 0, 3)

    bench.gmsh(build)
    picks = "{face: [-15, -2, 1] mm}", "face: [0, 11, 1] mm, point: [0, 11, 1.5] mm"
    case = bench.case(FILE, *picks, "static: {load: [1 N, 0, 0]}", material="steel-1095")
    monkeypatch.setattr(bulk, "symmetric_triangles", lambda *_: None)
    meshes = mesh_in_process(case.mechanism.part, 0, with_coarser=True)
    x, y, _ = meshes[0].points[meshes[0].cells].T
    return case, meshes, (np.hypot(abs(x) - 0.2, y - 0.05) < 0.0501).any(axis=0)


def test_gmshs_triangles_give_a_fillet_small_cells_and_its_stress(bench, monkeypatch):
    case, meshes, at_root = leaf_on_a_rib(bench, monkeypatch)
    assert cell_sizes(meshes[0])[at_root, :2].max() < 0.3 / 2  # as the leaf has two cells across, at least
    stress = solve_case(case, *meshes)[0].find("static_stress")
    assert stress.value == pytest.approx(415.5, rel=0.01)  # from the symmetric mesher's fine mesh
    assert stress.mesh_error < 0.03


def test_a_needle_at_the_peak_stress_has_the_highest_order_and_is_checked_by_the_lowest(bench, monkeypatch):
    monkeypatch.setattr(bulk, "_GMSH_GROWTH", math.inf)  # with which gmsh leaves needles
    _, (mesh, check), at_root = leaf_on_a_rib(bench, monkeypatch)
    is_checked = at_root & (mesh.orders[:, 0] == 4) & (check.orders[:, 0] == 2)
    assert cell_sizes(mesh)[is_checked, :2].max(initial=0) > 0.3 / 2


@pytest.mark.parametrize("thickness", [0.2, 0.03])
def test_a_plain_diaphragm_is_kirchhoffs_plate(bench, thickness):
    bench.dxf(lambda space: [space.add_circle((0, 0), radius) for radius in (4, 20)])
    picks = "{face: [20, 0, 0] mm}", "bore: [0, 0, 0], point: [0, 0, 0]"
    row = result_of(bench.case(f"file: part.dxf, depth: {thickness} mm", *picks)).find("k_z")
    rigidity, ratio = E * thickness**3 / (12 * (1 - NU**2)), 0.2
    exact = (
        16 * math.pi * rigidity / (400 * (1 - ratio**2 - 4 * (ratio * math.log(ratio)) ** 2 / (1 - ratio**2)))
    )
    assert abs(row.value / exact - 1) < min(row.mesh_error, 0.01)
    assert row.mesh_error < 0.02


def test_a_bent_wire_is_castiglianos(bench):
    bench.gmsh(lambda occ: occ.addTorus(0, 0, 0, 25, 0.5, angle=math.pi / 2))
    case = bench.case(FILE, "{face: [25, 0, 0] mm}", "face: [0, 25, 0] mm, point: [0, 25, 0] mm")
    result = result_of(case)
    inertia = math.pi / 64
    exact = E * inertia / (25**3 * (math.pi / 4 + (3 * math.pi / 4 - 2) * (1 + NU)))
    assert result.find("k_z").value == pytest.approx(exact, rel=0.005)
    assert result.unknowns < 40_000


def test_a_nearly_linear_stroke_takes_one_factorisation_and_gives_newtons_values(bench, monkeypatch):
    case = frame_case(bench, lambda occ: frame(occ, 1), "stroke: {travel: 0.05 mm, steps: 1, modes: 0}")
    (mesh,) = mesh_in_process(case.mechanism.part, -2)
    factor, states = Factors._factor, []
    monkeypatch.setattr(tangent.Factors, "_factor", lambda *state: (states.append(1), factor(*state)))
    found = []
    for least in math.inf, 0:
        states.clear()
        monkeypatch.setattr(continuation, "COSTLY_TO_FACTOR", least)
        found.append(analyse(case, mesh, only_summary=True).values)
    assert len(states) == 2  # with that at rest
    assert found[1] == pytest.approx(found[0], rel=1e-4, abs=1e-9)


def test_a_collision_is_found_across_a_slanting_gap(bench):
    """A cantilever's tip is 0.2 mm from a stop, and the whole drawing is turned by 45°."""
    outline = [(0, 0), (20, 0), (20, 40), (6.2, 40), (6.2, 25), (12, 25), (12, 5), (6, 5), (6, 40), (5, 40)]
    turn = np.array([[1, 1], [-1, 1]]) / math.sqrt(2)
    bench.dxf(
        lambda space: space.add_lwpolyline((np.array([*outline, (5, 5), (0, 5)]) @ turn).tolist(), close=True)
    )
    base, tip = ([*(np.array(point) @ turn).round(9).tolist(), 0] for point in ((10, 0), (5.5, 40)))
    picks = f"{{face: {base} mm}}", f"face: {tip} mm, point: {tip} mm"
    for force, collides in (0.9, False), (1.5, True):  # the stiffness is 5.9 N/mm
        load = f"static: {{load: {[force / math.sqrt(2)] * 2 + [0]} N}}"
        warnings = result_of(bench.case("file: part.dxf, depth: 5 mm", *picks, load), level=-1).warnings
        assert any("would run into itself" in warning for warning in warnings) == collides
