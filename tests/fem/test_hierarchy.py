"""Tetrahedra of mixed orders, and their cuts, against exact fields."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from support import NU, E

from flexfem.fem.estimators import traction_jump_errors
from flexfem.fem.material import Elasticity
from flexfem.fem.model import Model
from flexfem.fem.space import Space
from flexfem.fem.stress import StressGauge
from flexfem.fem.tangent import Factors
from flexfem.mechanism.loading import NO_LOADS
from flexfem.mechanism.ports import Port
from flexfem.mesh import elements
from flexfem.mesh.facets import find_facets
from flexfem.mesh.mesh import Mesh
from flexfem.mesh.tetrahedra import bisected

LENGTH, WIDTH, THICKNESS = 30.0, 4.0, 1.0


def bar(orders, count=3):
    """Along x, held at one end, with the output at the other. `orders` are drawn from at random."""
    linear = skfem.MeshTet.init_tensor(
        LENGTH * np.linspace(0, 1, count + 1) ** 1.2, [-WIDTH / 2, WIDTH / 2], [-THICKNESS / 2, THICKNESS / 2]
    )
    points, corners = skfem.Basis(linear, skfem.ElementTetP2()).doflocs.T, linear.p.T[linear.t.T]
    inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    corners[inverted] = corners[inverted][:, [1, 0, 2, 3]]
    cells = KDTree(points).query(
        corners[:, :1] + elements.TETRAHEDRON.nodes @ (corners[:, 1:] - corners[:, :1])
    )[1]
    return meshed(points, cells, orders)


def meshed(points, cells, orders):
    zeros = np.zeros(len(cells), dtype=int)
    ties = np.select([points[:, 0] < 1e-9, points[:, 0] > LENGTH - 1e-9], [0, 1], -1)
    mesh = Mesh(points, cells, ("bar",), ("base", "output"), zeros, ties, zeros - 1, zeros == 0)
    return replace(
        mesh, orders=np.random.default_rng(0).choice(orders, len(cells)), misfits=np.zeros((len(cells), 4))
    )


def solved(mesh, nu=0.0):
    """With no Poisson's ratio, beam theory is exact for a pull and for a moment."""
    end, ones = np.array([LENGTH, 0, 0]), np.ones(len(mesh.cells))
    model = Model(mesh, Elasticity.isotropic(E * ones, nu * ones), ones, pivots={"output": end})
    rest, solver = model.deform(np.zeros(model.dofs.size)), Factors(model)
    solver.factor(rest, NO_LOADS)
    responses = solver.solve(rest.pose.unit_loads(Port("output", "output", end)))
    return model, rest, responses, np.diag(model.dofs.at_ports(responses))


@pytest.mark.parametrize("orders", [[2], [3], [4], [2, 3, 4]])
def test_any_mix_of_orders_is_exact_in_a_pull_and_in_pure_bending(orders):
    model, rest, responses, compliances = solved(bar(orders))
    assert model.dofs.size == Space(model.mesh).unknowns
    assert compliances[0] == pytest.approx(LENGTH / (E * WIDTH * THICKNESS), rel=1e-8)
    assert compliances[4] == pytest.approx(12 * LENGTH / (E * WIDTH * THICKNESS**3), rel=1e-7)
    assert model.point_masses[: len(model.mesh.points)].sum() == pytest.approx(LENGTH * WIDTH * THICKNESS)
    pull = model.stress_change(rest, responses[:, 0])
    assert StressGauge(model).peak(pull)[0] == pytest.approx(1 / (WIDTH * THICKNESS))
    assert traction_jump_errors(model, rest.pose, responses).totals[[0, 4]].sum() < 1e-10


def test_a_large_rigid_rotation_of_mixed_orders_gives_no_stress():
    model = solved(bar([2, 3, 4]), NU)[0]
    points, turn = model.mesh.points, Rotation.from_rotvec([0.9, -1.4, 0.6])
    amplitudes = np.vstack([turn.apply(points) - points, np.zeros((model.space.bubbles + 1, 3))])
    for block, continuum in model.by_block():
        assert (
            abs(continuum.stress(continuum.displacement_gradient(amplitudes[block.functions]))).max() < 1e-6
        )


def test_higher_orders_near_a_beams_deflection_and_their_stresses_show_what_is_left():
    exact = LENGTH**3 * 4 / (E * WIDTH * THICKNESS**3) + 2.4 * LENGTH / (E * WIDTH * THICKNESS)  # Timoshenko
    model, rest, responses, compliances = solved(bar([2]))
    gap = 1 - compliances[2] / exact
    assert gap / 3 < traction_jump_errors(model, rest.pose, responses).totals[2] < 3 * gap
    assert solved(bar([4]))[3][2] == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize("seed", range(5))
def test_cut_cells_fill_the_same_solid_with_no_crack(seed):
    mesh, rng = bar([2]), np.random.default_rng(seed)
    points, cells = mesh.points, mesh.cells
    for _ in range(3):
        middles = rng.permutation(np.unique(cells[:, 4:]))[:25]
        pieces = bisected(cells, middles, rng.uniform(0.25, 0.75, len(middles)))
        points, cells = pieces.carried(points[cells]), pieces.cells
    assert len(cells) > 5 * len(mesh.cells)
    assert elements.volumes(points[cells], elements.TETRAHEDRON.mass_rule).sum() == pytest.approx(
        LENGTH * WIDTH * THICKNESS
    )
    outer = points[find_facets(cells).outer[:, :3]]
    area = np.linalg.norm(np.cross(outer[:, 1] - outer[:, 0], outer[:, 2] - outer[:, 0]), axis=1).sum() / 2
    assert area == pytest.approx(2 * (LENGTH * WIDTH + LENGTH * THICKNESS + WIDTH * THICKNESS))
    pull = solved(meshed(points, cells, [2, 3]))[3][0]
    assert pull == pytest.approx(LENGTH / (E * WIDTH * THICKNESS), rel=1e-7)
