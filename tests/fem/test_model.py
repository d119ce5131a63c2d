"""Finite rotations and the tangent, with rigid bodies, a payload and loads."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import COMPOUND, at_output, case_of, mesh_of, study_text

from flexfem.analyses.structure import Structure, build_model
from flexfem.errors import SolveError
from flexfem.fem.assembly import whole
from flexfem.fem.rotation import rotations


@given(st.lists(st.floats(-1.8, 1.8), min_size=3, max_size=3))
def test_rotation_and_its_derivatives(vector):
    step = 1e-6
    turned = rotations(np.array([vector]))
    ahead, behind = (rotations(vector + sign * step * np.eye(3)) for sign in (1, -1))
    assert turned.matrices[0] == pytest.approx(Rotation.from_rotvec(vector).as_matrix(), abs=1e-13)
    assert turned.first[0] == pytest.approx((ahead.matrices - behind.matrices) / (2 * step), abs=1e-8)
    assert turned.second[0] == pytest.approx((ahead.first - behind.first) / (2 * step), abs=1e-8)
    spins = (Rotation.from_matrix(ahead.matrices) * Rotation.from_matrix(behind.matrices).inv()).as_rotvec()
    assert turned[0].spin_jacobian == pytest.approx(spins.T / (2 * step), abs=1e-8)


@pytest.mark.parametrize("bodies", ["rigid", "elastic"])
def test_tangent_is_the_derivative_of_the_residual(bodies):
    soft = "{E: 1 MPa, nu: 0.3, density: 8000 kg/m^3}"  # so that the loads' terms are not lost in the sum
    payload = "{mass: 2 kg, at: [3 mm, -9 mm, 4 mm]}"
    case = case_of(
        study_text("double_parallelogram", COMPOUND, material=soft, bodies=bodies, payload=payload)
    )
    model, rng = build_model(case, mesh_of(case, -2)), np.random.default_rng(0)
    loads = at_output(case, (30.0, -50.0, 20.0), gravity=(2e4, -1e4, 3e4))
    state = 0.02 * rng.standard_normal(model.dofs.size)

    def residual(at):
        return model.residual(model.deform(at), loads)

    at = model.deform(state)
    tangent, times = whole(model.tangent(at, loads)), model.tangent_times(at, loads)
    of_bodies = range(3 * len(model.dofs.free), model.dofs.size)
    for direction in [
        rng.standard_normal(len(state)),
        *(np.eye(1, len(state), index)[0] for index in of_bodies),
    ]:
        difference = (residual(state + 1e-7 * direction) - residual(state - 1e-7 * direction)) / 2e-7
        assert abs(tangent @ direction - difference).max() < 1e-6 * abs(difference).max()
        assert abs(times(direction[:, None])[:, 0] - difference).max() < 1e-6 * abs(difference).max()


def test_a_large_rigid_rotation_gives_no_stress():
    case = case_of(study_text())
    mesh = mesh_of(case, -1)
    (continuum,) = build_model(case, mesh).continua
    displacements = Rotation.from_rotvec([0.9, -1.4, 0.6]).apply(mesh.points) - mesh.points
    assert abs(continuum.stress(continuum.displacement_gradient(displacements[mesh.cells]))).max() < 1e-6


def test_a_structure_with_no_support_is_refused():
    case = case_of(study_text())
    mesh = mesh_of(case, -1)
    loose = replace(
        mesh, point_ties=np.where(mesh.point_ties == mesh.bodies.index("base"), -1, mesh.point_ties)
    )
    with pytest.raises(SolveError, match="unsupported: nothing joins 'leaf_1' to the base"):
        Structure(case, loose)
