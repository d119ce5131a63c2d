"""The element and its assembly, against exact fields and scikit-fem's own forms."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity
from support import NU, E

from flexfem.errors import SolveError
from flexfem.fem.assembly import Assembler, whole
from flexfem.fem.continuum import Continuum, mass_matrices
from flexfem.fem.dofs import Dofs, Pose
from flexfem.fem.material import Elasticity
from flexfem.mesh import elements
from flexfem.mesh.mesh import Mesh

LAME, SHEAR = lame_parameters(E, NU)


@dataclass(repr=False)
class MeshHexS2(skfem.MeshHex1):
    elem: type = skfem.ElementHexS2


def cube(n):
    """The unit cube as scikit-fem's mesh and as ours, with the same node numbers. Its boundary is fixed."""
    linear = skfem.MeshHex.init_tensor(*[np.linspace(0, 1, n + 1)] * 3)
    points = skfem.Basis(linear, skfem.ElementHexS2()).doflocs.T
    corners = np.array(list(np.ndindex(n, n, n)))
    cells = KDTree(points).query((corners[:, None] + elements.HEXAHEDRON.nodes) / n)[1]
    ties = np.where((abs(points - 0.5) > 0.499999).any(axis=1), 0, -1)
    zeros = np.zeros(len(cells), dtype=int)
    return linear, Mesh(points, cells, ("cube",), ("base",), zeros, ties, zeros - 1, zeros == 0)


def continuum_of(mesh):
    return Continuum.of(
        mesh.points[mesh.cells],
        Elasticity.isotropic(np.full(len(mesh.cells), E), np.full(len(mesh.cells), NU)),
    )


def at_rest(mesh):
    dofs = Dofs(mesh, {})
    return Pose(dofs, np.zeros(dofs.size))


def assembled(mesh, matrices_of):
    pose = at_rest(mesh)
    assembler = Assembler([mesh.cells], pose.dofs)
    return whole(
        assembler.assemble(lambda _, cells: matrices_of(cells), pose, np.zeros((0, 3, 3)), np.zeros(0))
    )


def stiffness_of(mesh):
    continuum = continuum_of(mesh)
    H = np.zeros((*continuum.volumes.shape, 3, 3))
    return assembled(mesh, lambda cells: continuum.tangent_matrices(H, H, cells))


def solve_with_boundary(mesh, exact):
    """The interior, in equilibrium with the exact field on the boundary."""
    pose, continuum = at_rest(mesh), continuum_of(mesh)
    lifted = np.where(mesh.point_ties[:, None] == 0, exact, 0)
    H = continuum.displacement_gradient(lifted[mesh.cells])
    forces = np.zeros_like(exact)
    np.add.at(forces, mesh.cells, continuum.forces(continuum.material.stress(H)))
    return lifted + pose.spread(spsolve(stiffness_of(mesh).tocsc(), -pose.gather(forces)))


def test_patch_of_distorted_cells_takes_a_constant_strain_exactly():
    linear, mesh = cube(3)
    corners = mesh.points[: linear.nvertices].copy()
    inside = mesh.point_ties[: linear.nvertices] < 0
    corners[inside] += np.random.default_rng(1).uniform(-0.08, 0.08, (inside.sum(), 3))
    mesh = replace(mesh, points=np.vstack([corners, corners[linear.edges].mean(axis=0)]))
    gradient = 1e-3 * np.array([[1, 2, -1], [0.5, -2, 3], [4, 1, 0.7]])

    displacements = solve_with_boundary(mesh, mesh.points @ gradient.T)

    assert displacements == pytest.approx(mesh.points @ gradient.T, abs=1e-14)
    continuum = continuum_of(mesh)
    stress = continuum.material.stress(continuum.displacement_gradient(displacements[mesh.cells]))
    exact = LAME * np.trace(gradient) * np.eye(3) + SHEAR * (gradient + gradient.T)
    assert stress == pytest.approx(np.broadcast_to(exact, stress.shape), abs=1e-8)


def test_displacement_converges_at_third_order_or_better():
    """The gradient of a harmonic function solves Navier's equations with no body force."""
    counts, errors = [3, 5, 8], []
    for n in counts:
        mesh = cube(n)[1]
        x, y, z = mesh.points.T
        exact = np.exp(2.5 * z)[:, None] * np.column_stack(
            [
                1.5 * np.cos(1.5 * x) * np.sin(2 * y),
                2 * np.sin(1.5 * x) * np.cos(2 * y),
                2.5 * np.sin(1.5 * x) * np.sin(2 * y),
            ]
        )
        errors.append(np.sqrt(((solve_with_boundary(mesh, exact) - exact)[mesh.point_ties < 0] ** 2).mean()))
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] > 2.9


def test_batched_matrices_equal_scikit_fems_forms_on_curved_cells():
    linear, mesh = cube(5)  # more cells than one chunk
    curved = mesh.points + 0.05 * np.sin(3 * mesh.points[:, [1, 2, 0]])
    mesh = replace(mesh, points=curved, point_ties=np.where(mesh.points[:, 0] == 0, 0, -1))
    theirs, element = MeshHexS2(curved.T.copy(), linear.t), skfem.ElementVector(skfem.ElementHexS2())
    free = np.repeat(mesh.point_ties < 0, 3)

    stiffness = linear_elasticity(LAME, SHEAR).assemble(skfem.Basis(theirs, element, intorder=3))[free][
        :, free
    ]
    assert abs(stiffness_of(mesh) - stiffness).max() < 1e-13 * abs(stiffness).max()

    mass = skfem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(skfem.Basis(theirs, element, intorder=5))[
        free
    ][:, free]
    matrices = np.kron(np.eye(3), mass_matrices(curved[mesh.cells], np.ones(len(mesh.cells))))
    ours = assembled(mesh, lambda cells: matrices[cells])
    assert abs(ours - mass).max() < 1e-13 * abs(mass).max()


def test_an_inverted_cell_is_refused():
    mesh = cube(2)[1]
    with pytest.raises(SolveError, match="inverted cell"):
        continuum_of(replace(mesh, points=mesh.points * [1, 1, -1]))


def test_tetrahedra_equal_scikit_fems_forms():
    linear = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 4) ** 1.5] * 3)
    points, corners = skfem.Basis(linear, skfem.ElementTetP2()).doflocs.T, linear.p.T[linear.t.T]
    inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    corners[inverted] = corners[inverted][:, [1, 0, 2, 3]]
    cells = KDTree(points).query(
        corners[:, :1] + elements.TETRAHEDRON.nodes @ (corners[:, 1:] - corners[:, :1])
    )[1]
    zeros = np.zeros(len(cells), dtype=int)
    mesh = Mesh(
        points, cells, ("cube",), ("base",), zeros, np.where(points[:, 0], -1, 0), zeros - 1, zeros == 0
    )
    free = np.repeat(mesh.point_ties < 0, 3)
    theirs = linear_elasticity(LAME, SHEAR).assemble(
        skfem.Basis(linear, skfem.ElementVector(skfem.ElementTetP2()))
    )
    assert abs(stiffness_of(mesh) - theirs[free][:, free]).max() < 1e-12 * abs(theirs).max()
    assert mass_matrices(points[cells], np.ones(len(cells))).sum() == pytest.approx(1)
