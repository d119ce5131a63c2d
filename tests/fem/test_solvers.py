"""Both sparse solvers and the eigensolvers, against dense LAPACK."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from support import COMPOUND, NO_POISSON, STAGE, E, at_output, case_of, mesh_of, solved, study_text

from flexfem.analyses.buckling import BUCKLING_LOAD, Buckling
from flexfem.analyses.buckling.solve import solve_buckling
from flexfem.analyses.results import CaseRun
from flexfem.analyses.structure import Structure
from flexfem.errors import SolveError
from flexfem.fem import eigen, pardiso
from flexfem.fem.assembly import whole
from flexfem.mechanism.loading import NO_LOADS

DENSE = {}
needs_pardiso = pytest.mark.skipif(pardiso.library() is None, reason="MKL is not installed")


@pytest.fixture(params=[pytest.param("pardiso", marks=needs_pardiso), "cholmod", "superlu"])
def structure(request, monkeypatch):
    monkeypatch.setenv("FLEXFEM_SOLVER", request.param)
    case = case_of(study_text("double_parallelogram", COMPOUND, payload="{mass: 1 kg}"))
    return Structure(case, mesh_of(case, -2))


def lowest_dense(structure, times, count, problem):
    """Each `problem` is solved once, for all the sparse solvers."""
    if problem not in DENSE:
        K = whole(structure.model.tangent(structure.rest, NO_LOADS)).toarray()
        DENSE[problem] = 1 / scipy.linalg.eigvalsh(times(np.eye(len(K))), K)[::-1][:count]
    return DENSE[problem]


def test_clustered_modes_are_all_found(structure):
    mass = structure.model.mass_times(structure.rest.pose)
    found, _ = eigen.lowest_modes(mass, structure.factors.solve, structure.size, 12)
    assert (2 * np.pi * found) ** 2 == pytest.approx(lowest_dense(structure, mass, 12, "clustered"), rel=1e-6)


@pytest.mark.parametrize("count", [1, 3, 8, 17, 40])
def test_no_mode_is_dropped_from_sixteen_equal_ones(count):
    stiffnesses = np.repeat(np.arange(1.0, 13) ** 4, 16)[:, None]
    found, _ = eigen.block_lanczos(lambda shapes: shapes, lambda forces: forces / stiffnesses, 192, count)
    assert 1 / found == pytest.approx(stiffnesses[:count, 0], rel=1e-6)


def assert_buckles_as_lapack_says(structure, force):
    loads = at_output(structure.case, force)
    model = structure.model
    stress = model.stress_change(structure.rest, structure.unit_responses[:, :3] @ force)
    geometric = model.geometric_times(replace(structure.rest, S=stress), loads)
    result = solve_buckling(structure, Buckling(*loads.loads), CaseRun())
    exact = lowest_dense(structure, lambda shapes: -geometric(shapes), 1, force)[0]
    assert result.values[BUCKLING_LOAD] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("direction", [(0, -1, 0), (0, 0, 1), (1, 0, 0), (0.3, 1, -0.5)])
def test_buckling_factor_is_the_least_positive_one(structure, direction):
    assert_buckles_as_lapack_says(structure, direction)


def test_buckling_is_found_when_tension_dominates(monkeypatch):
    monkeypatch.setattr("flexfem.analyses.buckling.solve._MAX_STRAIN", 1e4)
    case = case_of(study_text("parallelogram", STAGE))
    structure = Structure(case, mesh_of(case, -2))
    assert_buckles_as_lapack_says(structure, (0.0, 1.0, 0.02))
    loads = structure.rest.pose.unit_loads(case.mechanism.output)
    gaps = structure.at_rest().tangent.solve(loads) - structure.unit_responses
    assert (abs(gaps).max(axis=0) < 1e-7 * abs(structure.unit_responses).max(axis=0)).all()


@needs_pardiso
def test_all_solvers_give_the_same_results_on_a_foil(monkeypatch):
    foil = "length: 50 mm, thickness: 0.1 mm, depth: 10 mm, span: 30 mm"
    analyses = "stiffness: {}, modal: {}, buckling: {force: [0, -1 N, 0]}, stroke: {travel: 5 mm, steps: 2}"
    results = []
    for name in ("pardiso", "cholmod", "superlu"):
        monkeypatch.setenv("FLEXFEM_SOLVER", name)
        results.append(solved("parallelogram", foil, analyses, level=-1))
    assert [result.solver for result in results] == ["PARDISO", "CHOLMOD", "SuperLU"]
    for other in results[1:]:
        assert other.values == pytest.approx(results[0].values, rel=1e-4)


def test_negative_eigenvalues_are_counted_and_solved_through(structure):
    model, rest, loads = structure.model, structure.rest, at_output(structure.case, (0, -3000.0, 0))
    at = replace(rest, S=model.stress_change(rest, structure.unit_responses[:, :3] @ loads.loads[0].force))
    K, forces = (
        whole(model.tangent(at, loads)).toarray(),
        rest.pose.unit_loads(structure.case.mechanism.output),
    )
    structure.factors.factor(at, loads)
    assert structure.factors.negative_eigenvalues() == (np.linalg.eigvalsh(K) < 0).sum() > 1
    expected = np.diag(forces.T @ np.linalg.solve(K, forces))
    assert np.diag(forces.T @ structure.factors.solve(forces)) == pytest.approx(expected, rel=1e-5)
    assert structure.at_rest().tangent.is_stable


def test_without_mkl_the_solver_is_cholmod_and_superlu_states_its_limit(monkeypatch):
    monkeypatch.delenv("FLEXFEM_SOLVER", raising=False)
    monkeypatch.setattr(pardiso, "library", lambda: None)
    assert solved(level=-2).solver == "CHOLMOD"
    monkeypatch.setenv("FLEXFEM_SOLVER", "superlu")
    monkeypatch.setattr("flexfem.fem.solvers._MOST_FOR_SUPERLU", 1000)
    with pytest.raises(SolveError, match="SuperLU takes 1,000 at most"):
        solved(level=-2)


def test_a_foil_whose_matrix_is_blurred_by_round_off_is_still_a_cantilever():
    found = solved("leaf", "length: 100 mm, thickness: 0.05 mm, depth: 10 mm", material=NO_POISSON)
    assert found.values["k_x"] == pytest.approx(3 * E * 10 * 0.05**3 / 12 / 100**3, rel=1e-4)


def test_round_off_beyond_trust_gives_no_number():
    with pytest.raises(SolveError, match=r"ill-conditioned|singular"):
        solved("leaf", "length: 100 mm, thickness: 0.002 mm, depth: 10 mm", level=-1)


def test_modes_that_lie_a_hundred_thousand_times_apart_are_found():
    foil = "length: 50 mm, thickness: 0.1 mm, depth: 10 mm, span: 30 mm"
    case = case_of(study_text("parallelogram", foil, payload="{mass: 1000 kg}"))
    structure = Structure(case, mesh_of(case, -2))
    mass = structure.model.mass_times(structure.rest.pose)
    found, _ = eigen.lowest_modes(mass, structure.factors.solve, structure.size, 30)
    assert found[-1] > 1e5 * found[0]
    assert (2 * np.pi * found) ** 2 == pytest.approx(lowest_dense(structure, mass, 30, "far apart"), rel=1e-3)


@needs_pardiso
@pytest.mark.parametrize("threads", [1, 2])
def test_pardisos_parallel_modes_go_only_with_nested_dissection(threads, monkeypatch):
    case = case_of(study_text())
    structure, solver = Structure(case, mesh_of(case, -1)), pardiso.Pardiso(pardiso.library(), threads)
    asked, call = [], solver._call
    monkeypatch.setattr(
        solver, "_call", lambda phase: asked.append(solver._iparm[[1, 23, 33]]) or call(phase)
    )
    solver.factor(structure.model.tangent(structure.rest, NO_LOADS))
    assert tuple(asked[0]) == ((0, 0, 0) if threads == 1 else (2, 1, 2))
