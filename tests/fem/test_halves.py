"""The tangent in two halves, against the whole one."""

import multiprocessing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SIZES, STAGE, at_output, case_of, mesh_of, solved, study_text

from flexfem.analyses.structure import Structure, build_model
from flexfem.fem import pardiso, solvers
from flexfem.fem.assembly import whole
from flexfem.fem.continuation import follow
from flexfem.fem.symmetry import SymmetrySplit, find_reflection
from flexfem.fem.tangent import Factors
from flexfem.mechanism.loading import NO_LOADS

SYMMETRIC = sorted(
    SIZES.keys() - {"cross_strip", "two_axis_pivot", "folded_leaf_guide", "tip_tilt_mount", "diaphragm"}
)
needs_pardiso = pytest.mark.skipif(pardiso.library() is None, reason="MKL is not installed")


def model_of(family="parallelogram", geometry=STAGE, level=-2, **keys):
    case = case_of(study_text(family, geometry, **keys))
    return build_model(case, mesh_of(case, level))


def factors_of(model, at, loads):
    both = Factors(model, SymmetrySplit.of(model)), Factors(model)
    for factors in both:
        factors.factor(at, loads)
    return both


def assert_solve_alike(model, first, second):
    loads = np.random.default_rng(0).standard_normal((model.dofs.size, 2))
    expected = second.solve(loads)
    assert abs(first.solve(loads) - expected).max() < 1e-5 * abs(expected).max()


@pytest.mark.parametrize("bodies", ["rigid", "elastic"])
@pytest.mark.parametrize("family", SYMMETRIC)
def test_the_halves_of_a_displaced_stage_solve_as_the_whole_does(family, bodies):
    case = case_of(study_text(family, SIZES[family], bodies=bodies, payload="{mass: 0.1 kg}"))
    structure = Structure(case, mesh_of(case, -2))
    in_plane = at_output(case, (1.0, -2.0, 0.0), gravity=(0.0, -9810.0, 0.0))
    commands = {case.drive.name: 0.01 if case.drive.turns else 0.1}
    (end,) = follow(structure.at_rest([case.drive]), replace(in_plane, commands=commands))
    assert structure.factors.symmetry_split.is_symmetric(
        end.at, structure.model.body_stiffness(end.at, end.loading)
    )
    assert_solve_alike(structure.model, *factors_of(structure.model, end.at, end.loading))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(3, 30), st.floats(0.4, 2), st.sampled_from(["rigid", "elastic"]))
def test_the_plane_may_lie_between_layers_or_in_one(depth, thickness, bodies):
    model = model_of(
        geometry=f"length: 40 mm, thickness: {thickness:.3f} mm, depth: {depth:.3f} mm, span: 35 mm",
        bodies=bodies,
    )
    assert SymmetrySplit.of(model)
    assert_solve_alike(model, *factors_of(model, model.deform(np.zeros(model.dofs.size)), NO_LOADS))


@pytest.mark.parametrize(("level", "cut"), [(-2, True), (-1, False)])
@pytest.mark.parametrize("force", [100.0, 2000.0, 30_000.0])
def test_unstable_directions_are_counted_in_both_halves(level, cut, force):
    case = case_of(study_text("parallelogram", STAGE))
    structure = Structure(case, mesh_of(case, level))
    model, loads = structure.model, at_output(case, (0.0, -force, 0.0))
    assert any(half.folds for half in find_reflection(model).halves) == cut
    stress = model.stress_change(structure.rest, -force * structure.unit_responses[:, 1])
    at = replace(structure.rest, S=stress)
    assert structure.factors.symmetry_split.is_symmetric(at, model.body_stiffness(at, loads))
    structure.factors.factor(at, loads)
    eigenvalues = np.linalg.eigvalsh(whole(model.tangent(at, loads)).toarray())
    assert structure.factors.negative_eigenvalues() == (eigenvalues < 0).sum()


@pytest.mark.parametrize(
    "keys",
    [
        {"deviations": "{leaf_1.skew: 0.01 urad}"},
        {"deviations": "{leaf_1.twist: 1 mrad}"},
        {"deviations": "{leaf_1.clamp.x: 1 um}"},
        {"family": "cross_strip", "geometry": SIZES["cross_strip"]},
        {
            "family": "four_corner_table",
            "geometry": SIZES["four_corner_table"],
            "deviations": "{leaf_1.modulus: 1 MPa}",
        },
    ],
)
def test_the_least_asymmetry_keeps_the_model_whole(keys):
    assert SymmetrySplit.of(model_of(**keys)) is None


@pytest.mark.parametrize(
    "keys",
    [
        {"analyses": "stroke: {travel: 4 mm, steps: 2, load: [0, 0, 0.01 N]}"},
        {"analyses": "stroke: {travel: 4 mm, steps: 2, capacity: [0, 0, 1 N]}", "material": "ti-6al-4v"},
        {"analyses": "stroke: {travel: 4 mm, steps: 2}", "deviations": "{drive.tilt_y: 5 mrad}"},
        {
            "analyses": "stiffness: {}, stroke: {travel: 4 mm, steps: 2}",
            "deviations": "{drive.offset_z: 2 mm}",
        },
        {"analyses": "static: {load: [1 N, 0, 1 N]}, stroke: {travel: 4 mm, steps: 2}"},
        {"analyses": "buckling: {force: [0, 0, 1 N]}"},
        {"analyses": "buckling: {force: [0, -1 N, 0], at: [0, 40 mm, 5 mm]}"},
        {
            "analyses": "modal: {}, stroke: {travel: 4 mm, steps: 2, gravity: [0, -9.81 m/s^2, 0]}",
            "payload": "{mass: 1 kg, at: [0, 50 mm, 20 mm]}",
        },
    ],
)
def test_loads_that_break_the_symmetry_give_what_the_whole_model_does(keys, monkeypatch):
    split = solved("parallelogram", STAGE, level=-2, **keys)
    monkeypatch.setattr(SymmetrySplit, "of", lambda model: None)
    assert split.values == pytest.approx(
        solved("parallelogram", STAGE, level=-2, **keys).values, rel=1e-4, abs=1e-9
    )


def first_stiffness():
    return solved("parallelogram", STAGE, level=-2).values["k_x"]


@needs_pardiso
def test_the_halves_give_the_same_side_by_side(monkeypatch):
    analyses = "stiffness: {}, modal: {}, stroke: {travel: 4 mm, steps: 2}"
    results = []
    for threads in (1, 2):
        monkeypatch.setattr(solvers, "_threads", lambda threads=threads: threads)
        results.append(solved("parallelogram", STAGE, analyses, level=-2).values)
    assert results[0] == results[1]


@needs_pardiso
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork")
def test_a_forked_process_does_not_wait_for_its_parents_thread(monkeypatch):
    monkeypatch.setattr(solvers, "_threads", lambda: 2)
    expected, context = first_stiffness(), multiprocessing.get_context("fork")
    found = context.Value("d")
    child = context.Process(target=lambda: setattr(found, "value", first_stiffness()), daemon=True)
    child.start()
    child.join(60)
    assert found.value == expected
