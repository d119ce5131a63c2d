"""What a part's mesh costs, how sure its values are, and what the user hears of both."""

import itertools
import re

import numpy as np
import pytest
from cad_parts import part_study, write_part
from support import E, case_of, responses, solved, study_text, write_study

from flexfem.cli import main
from flexfem.errors import InputError, SolveError
from flexfem.jobs.resources import mesh_memory_mb
from flexfem.mesh import assembly, tetrahedra
from flexfem.mesh.profile import extrusion
from flexfem.result import load_result
from flexfem.runtime import limits
from flexfem.sources.meshing import mesh_in_process
from flexfem.steps.solving import solve_case
from flexfem.study.load import quadratic

# From benchmarks/cad_ngsolve.py 5 1 7: NGSolve at order 5, with 247,000 unknowns.
NGSOLVE = {"k_x": 36.454, "k_y": 80257, "k_z": 1617.4, "k_rx": 1.0051e6, "k_ry": 1.6096e6, "k_rz": 1.8053e7}


def plate(bench, drilled):
    """A leaf of 20 x 6 x 0.5 mm with sharp ends, between two blocks. Drilled across, it cannot be swept."""

    def build(occ):
        boxes = (-4, -4, -3, 8, 4, 6), (-0.25, 0, -3, 0.5, 20, 6), (-4, 20, -3, 8, 4, 6)
        first, *others = ((3, occ.addBox(*box)) for box in boxes)
        solid = occ.fuse([first], others)[0]
        if drilled:
            occ.cut(solid, [(3, occ.addCylinder(3, 22, 0, 2, 0, 0, 0.8))])

    bench.gmsh(build)
    fixed, output = (bench.box((-9, y, -9), (9, y, 9)) for y in (-4, 24))
    return "file: part.step", f"{{{fixed}}}", f"{output}, point: [0, 20 mm, 0]"


def test_a_machined_stage_takes_few_unknowns_and_names_each_stage_in_a_pipe(tmp_path, capsys):
    study = write_study(tmp_path, part_study(write_part("leaf_stage", tmp_path), "stiffness: {}"))
    assert main(["run", str(study), "--out", str(tmp_path / "out"), "--no-figures"]) == 0
    printed, warned = capsys.readouterr()
    stages = (
        "reading part.step",
        "meshing the profile",
        r"meshed: [\d,]+ unknowns, in up to \S+ GB",
        "writing",
    )
    assert re.search(".*".join(f"nominal: {stage}" for stage in stages), printed, re.DOTALL)
    assert "\r" not in printed and not warned
    result = load_result(tmp_path / "out/nominal/result.json")
    assert result.unknowns < 45_000
    for row in map(result.find, NGSOLVE):
        assert abs(row.value / NGSOLVE[row.quantity] - 1) < min(row.mesh_error, 0.01)
        assert row.mesh_error < 0.02


def test_tetrahedra_forecast_their_size_and_say_what_they_left_coarse(bench, capsys):
    bench.case(*plate(bench, drilled=True))
    assert (
        main(["run", str(bench.folder / "study.yaml"), "--out", str(bench.folder / "out"), "--no-figures"])
        == 0
    )
    assert re.search(r"expect roughly [\d,]+ unknowns.*refining", capsys.readouterr().out, re.DOTALL)
    rows = load_result(bench.folder / "out/nominal/result.json").tables["part"]
    assert {"left coarse", "simplified"} <= {row["item"] for row in rows}


@pytest.mark.parametrize("drilled", [False, True])
def test_a_sharp_clamp_has_the_stress_of_a_beam(bench, drilled):
    without_poisson = "{E: 200 GPa, nu: 0, density: 8 g/cm^3}"
    case = bench.case(*plate(bench, drilled), "static: {load: [0.1 N, 0, 0]}", without_poisson)
    result, _, mesh = solve_case(case, *mesh_in_process(case.mechanism.part, 0, with_coarser=True))
    (stress,) = (row for row in result.summary if row.quantity == "static_stress")
    assert mesh.cells.shape[1] == (10 if drilled else 20)
    assert "membrane plus bending" in stress.note
    assert stress.value == pytest.approx(6 * 0.1 * 20 / (6 * 0.5**2), rel=0.02)


def gaps_over_errors(bench, radius, thickness, depth):
    """Of a notch hinge, drawn here and meshed coarsely, from its family's fine mesh."""
    neck, end = radius + thickness / 2, 3 * radius + thickness + 1
    right = [(2 * neck, -end, 0), (2 * neck, -radius - 1, 0), (neck, -radius - 1, 0), (neck, -radius, -1)]
    right += [(x, -y, 0) for x, y, _ in right[::-1]]
    outline = right + [(-x, -y, bulge) for x, y, bulge in right]
    bench.dxf(lambda space: space.add_lwpolyline(outline, "xyb", close=True))
    fixed, output = (bench.box((-99, y, -9), (99, y, 9)) for y in (-end, end))
    picks = f"{{{fixed}}}", f"{output}, point: [0, 0, 0]"
    case = bench.case(f"file: part.dxf, depth: {depth} mm", *picks, mesh="coarse")
    result, *_ = solve_case(case, *mesh_in_process(case.mechanism.part, -1, with_coarser=True))
    sizes = f"radius: {radius} mm, thickness: {thickness} mm, depth: {depth} mm, arm_length: 1 mm"
    fine = solved("notch_hinge", sizes, bodies="elastic", level=1).values
    return [
        abs(fine[row.quantity] / row.value - 1) / row.mesh_error for row in map(result.find, responses(fine))
    ]


def test_the_errors_of_coarse_drawings_cover_their_gaps_and_are_tight(bench):
    shares = np.ravel([gaps_over_errors(bench, *sizes) for sizes in ((2, 0.2, 2), (3, 1, 4), (1, 0.1, 5))])
    assert np.mean(shares <= 1) >= 0.9  # an estimate, which may miss, but never by far
    assert shares.max() < 1.5
    assert np.median(shares) > 1 / 5


@pytest.mark.parametrize("drilled", [False, True])
def test_a_part_with_no_room_is_refused_with_its_costliest_place(bench, monkeypatch, drilled):
    monkeypatch.setattr(assembly, "largest_model", lambda: 1000)
    monkeypatch.setattr(assembly, "MAX_UNKNOWNS", 3e6 if drilled else 1000)
    with pytest.raises(InputError, match=r"part.step: too large: .* The costliest place .* mm of \(.*emove"):
        bench.mesh(*plate(bench, drilled), level=0)


def test_a_coarser_mesh_that_cannot_be_made_does_not_end_the_study(bench, monkeypatch):
    def only_normal(features, depth, density, repairs, mesh_profile=extrusion.mesh_profile):
        if density.level < 0:
            raise SolveError("a cell is inverted")
        return mesh_profile(features, depth, density, repairs)

    monkeypatch.setattr(extrusion, "mesh_profile", only_normal)
    case = quadratic(bench.case(*plate(bench, drilled=False)))
    result, *_ = solve_case(case, *mesh_in_process(case.mechanism.part, 0, with_coarser=True))
    assert all(row.value > 0 and row.mesh_error is None for row in result.summary)
    assert any("its error is not known" in warning for warning in result.warnings)


def test_a_solids_mesh_does_not_follow_the_free_memory(bench, monkeypatch):
    arguments = plate(bench, drilled=True)
    ample = bench.mesh(*arguments, level=1)
    monkeypatch.setattr(limits, "free_memory", lambda: 0.55e9)
    tight = bench.mesh(*arguments, level=1)
    assert (tight.points.tobytes(), tight.orders.tobytes()) == (
        ample.points.tobytes(),
        ample.orders.tobytes(),
    )


def test_a_solids_meshing_job_asks_for_more_than_a_familys_and_for_more_each_time(bench):
    solid = bench.case(*plate(bench, drilled=True))
    assert mesh_memory_mb(solid, 2) == pytest.approx(2 * mesh_memory_mb(solid, 1), abs=1)
    assert mesh_memory_mb(solid, 1) > 4000 > mesh_memory_mb(case_of(study_text()), 1)


def test_the_corner_of_a_distributed_patch_is_no_sharp_corner(bench):
    def stage(space):
        space.add_lwpolyline([(0, 0), (60, 0), (60, 4), (0, 4)], close=True)

    bench.dxf(stage)
    keys = "file: part.dxf, depth: 10 mm", "{face: [0, 2 mm, 0]}", "face: [60, 2, 0] mm, point: [60, 2, 0] mm"
    port = "{head: {patch: [[8, -0.1, -6], [12, 0.1, 6]] mm, point: [10, 0, 0] mm, coupling: distributed}}"
    (warning,) = bench.mesh(*keys, ports=port, level=-1).warnings
    assert re.search(r"sharp corner at \((0|60), ", warning)


def test_a_square_bars_torsion_is_saint_venants_in_a_drawing_too(bench):
    bench.dxf(lambda space: space.add_lwpolyline([(0, 0), (200, 0), (200, 4), (0, 4)], close=True))
    keys = (
        "file: part.dxf, depth: 1 mm",
        "{face: [0, 2 mm, 0]}",
        "face: [200, 2, 0] mm, point: [200, 2, 0] mm",
    )
    assert bench.solve(*keys, level=0).values["k_rx"] == pytest.approx(0.281 * E / 2.6 * 4 / 200, rel=0.01)


def test_the_sharp_edge_of_a_slanted_end_is_no_thin_wall(bench):
    def bar(occ):
        ends = [
            occ.addCurveLoop([occ.addLine(*pair) for pair in itertools.pairwise([*points, points[0]])])
            for shift in (np.zeros(3), np.array([24, 4, 10]))
            for points in [
                [
                    occ.addPoint(*np.add(shift, (x, y, 0)))
                    for x, y in ((-1, -0.6), (1, -0.6), (1, 0.6), (-1, 0.6))
                ]
            ]
        ]
        occ.addThruSections(ends, makeRuled=True)

    bench.gmsh(bar)
    mesh = bench.mesh(
        "file: part.step", "{face: [0, 0, 0]}", "face: [24, 4, 10] mm, point: [24, 4, 10] mm", level=-1
    )
    assert not [warning for warning in mesh.warnings if "wall of only" in warning]


def test_a_hole_is_never_pinched_shut_however_often_the_mesher_tries(bench, monkeypatch):
    """Every fourth attempt lets triangles pass that only seem faulty. A pinched hole is not among those."""
    attempts = itertools.count()
    monkeypatch.setattr(tetrahedra, "pinched_triangles", lambda *_: np.arange(int(next(attempts) < 5)))
    bench.mesh(*plate(bench, drilled=True))
    assert next(attempts) > 5
