"""The linear method in scikit-fem's own terms: a basis, three forms, the constraints, and `solve`.

This is the plain statement of what the rest of `fem/` does faster, and the tests hold that to it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from skfem import (
    Basis,
    BilinearForm,
    Dofs,
    ElementHexS2,
    ElementVector,
    MeshHex1,
    MeshTet1,
    MeshTet2,
    condense,
    solve,
)
from skfem.helpers import ddot, dot, eye, grad, mul, sym_grad, trace
from skfem.models.elasticity import lame_parameters
from skfem.utils import solver_eigen_scipy_sym

from flexfem.arrays import Floats, Indices
from flexfem.fem.constraints import Constraints
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Model
from flexfem.fem.rotation import GENERATORS
from flexfem.mechanism.ports import RIGID
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh

_SPARE = 4  # modes, as ARPACK could drop one of two that are equal


def hooke(strain: Floats, lame: Floats, shear: Floats) -> Floats:
    return np.asarray(2 * shear * strain + lame * eye(trace(strain), 3))


@BilinearForm
def stiffness(u: Any, v: Any, w: Any) -> Any:
    return ddot(hooke(sym_grad(u), w.lame, w.shear), sym_grad(v))


@BilinearForm
def mass(u: Any, v: Any, w: Any) -> Any:
    """Alike along each axis, so it is for a scalar basis. So is the next."""
    return w.density * u * v


@BilinearForm
def geometric_stiffness(u: Any, v: Any, w: Any) -> Any:
    return dot(mul(w.stress, grad(u)), grad(v))


class PlainModel:
    """`K` and `M` are between the DOFs of `basis`, with nothing held. The model's own unknowns x are the free
    nodes' displacements and the rigid bodies' motions, and move those DOFs by `T` @ x.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        element = element_of(model.mesh.cells)
        self.mesh, nodes = _skfem_mesh(model.mesh)
        # Reduced integration keeps a thin cell from locking. The mass has the full rule.
        self.basis = Basis(self.mesh, ElementVector(element.quadratic), intorder=element.stiffness_order)
        self._scalar_basis = self.basis.with_element(element.quadratic)
        self._moduli = dict(
            zip(("lame", "shear"), lame_parameters(model.E[:, None], model.nu[:, None]), strict=True)
        )
        self.K = stiffness.assemble(self.basis, **self._moduli)
        # The boundary conditions: a point that is fixed or tied has no displacement of its own.
        coupled = _multi_point_constraints(model, nodes)
        held = np.flatnonzero(np.repeat(model.mesh.point_ties >= 0, 3))
        self._stiffness, *_, kept = condense(coupled.T @ self.K @ coupled, np.zeros(coupled.shape[1]), D=held)
        self.T = coupled[:, kept]
        self.rest = Pose(model.dofs, np.zeros(model.dofs.size))

    @cached_property
    def M(self) -> sparse.csr_array:
        basis = Basis(self.mesh, self._scalar_basis.elem, intorder=5)
        return sparse.kron(mass.assemble(basis, density=self._model.density[:, None]), np.eye(3), "csr")

    def responses(self, loads: Floats, constraints: Constraints) -> Floats:
        K, allowed = self._constrained(constraints)
        return np.asarray(allowed @ solve(K, allowed.T @ loads)).reshape(loads.shape)

    def actuator_forces(self, loads: Floats, response: Floats, constraints: Constraints) -> Floats:
        """What the structure does not carry itself."""
        left = self._stiffness @ response - loads
        stiff = constraints.stiffnesses > 0
        return np.linalg.lstsq(self._lines(constraints).toarray() * stiff, left)[0]

    def natural_modes(self, count: int, constraints: Constraints) -> tuple[Floats, Floats]:
        """Kφ = ω²Mφ. Gives the frequencies in Hz, and the shapes."""
        K, allowed = self._constrained(constraints)
        M = self.T.T @ self.M @ self.T + self._between_ports(self._model.port_masses(self.rest))
        lowest = solver_eigen_scipy_sym(k=count + _SPARE, sigma=0, v0=np.ones(K.shape[0]))
        squares, shapes = solve(K, sparse.csr_matrix(allowed.T @ M @ allowed), solver=lowest)
        order = squares.argsort()[:count]
        return np.sqrt(squares[order]) / (2 * np.pi), allowed @ shapes[:, order]

    def buckling(self, response: Floats, of_ports: Floats, constraints: Constraints) -> tuple[float, Floats]:
        """(K + λG)φ = 0, with the stress of that response in G. `of_ports` is the share of G that comes of
        rigid bodies and actuators, between the port unknowns. Gives the largest 1/λ, and its shape.
        """
        K, allowed = self._constrained(constraints)
        stress = hooke(sym_grad(self.basis.interpolate(self.T @ response)), **self._moduli)
        G = sparse.kron(geometric_stiffness.assemble(self._scalar_basis, stress=stress), np.eye(3), "csr")
        G = self.T.T @ G @ self.T + self._between_ports(of_ports)
        largest = solver_eigen_scipy_sym(
            k=1, sigma=None, which="LA", v0=np.cos(np.arange(K.shape[0])), tol=1e-9, maxiter=300
        )
        ratios, shapes = solve(-allowed.T @ G @ allowed, sparse.csr_matrix(K), solver=largest)
        return float(ratios[0]), allowed @ shapes[:, 0]

    def _constrained(self, constraints: Constraints) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The stiffness with the springs, in the motions that rigid actuators allow, and those motions."""
        lines = self._lines(constraints)
        rigid = constraints.stiffnesses == RIGID
        springs = sparse.diags_array(np.where(rigid, 0.0, constraints.stiffnesses), shape=(len(rigid),) * 2)
        K = self._stiffness + lines @ springs @ lines.T
        allowed = _null_space(lines.toarray()[:, rigid].T)
        return allowed.T @ K @ allowed, allowed

    def _lines(self, constraints: Constraints) -> sparse.csr_array:
        return sparse.csr_array(constraints.gradients(self.rest))

    def _between_ports(self, matrix: Floats) -> sparse.csr_array:
        spread = sparse.csr_array(self._model.dofs.from_ports(np.eye(len(matrix))))
        return spread @ sparse.csr_array(matrix) @ spread.T


@dataclass(repr=False)
class _MeshHexS2(MeshHex1):
    """scikit-fem's own curved hexahedra have 27 nodes, and these have 20."""

    elem: type = ElementHexS2


def _skfem_mesh(mesh: Mesh) -> tuple[Any, Indices]:
    """And which of our points each of its nodes is."""
    element = element_of(mesh.cells)
    cells = mesh.cells[
        :, [(element.nodes == place).all(axis=1).argmax() for place in element.quadratic.doflocs]
    ]
    corners, t = np.unique(cells[:, : len(element.corners)], return_inverse=True)
    straight, curved = (MeshHex1, _MeshHexS2) if cells.shape[1] == 20 else (MeshTet1, MeshTet2)
    t = np.ascontiguousarray(t.T)
    numbers = Dofs(straight(mesh.points[corners].T.copy(), t), element.quadratic).element_dofs
    nodes = np.empty(numbers.max() + 1, dtype=int)
    nodes[numbers] = cells.T
    return curved(mesh.points[nodes].T.copy(), t), nodes


def _multi_point_constraints(model: Model, nodes: Indices) -> sparse.csr_array:
    """From each point's own displacement, and then each body's motion, to the DOFs of the basis. A tied point
    moves by its body's displacement, and by its rotation × the arm.
    """
    dofs = model.dofs
    count = 3 * len(model.mesh.points)
    tied = 3 * dofs.tied[:, None] + np.arange(3)
    of_bodies = np.zeros((count, len(dofs.bodies), 2, 3))
    of_bodies[tied, dofs.owners[:, None], 0] = np.eye(3)
    of_bodies[tied, dofs.owners[:, None], 1] = np.einsum("ikl,nl->nki", GENERATORS, dofs.arms)
    whole = sparse.hstack(
        [sparse.eye_array(count), sparse.csr_array(of_bodies.reshape(count, 6 * len(dofs.bodies)))], "csr"
    )
    return whole[(3 * nodes[:, None] + np.arange(3)).ravel()]


def _null_space(rows: Floats) -> sparse.csr_array:
    """Each row makes one unknown follow the others."""
    allowed = sparse.eye_array(rows.shape[1], format="lil")
    followers = qr(rows, pivoting=True, mode="r")[1][: len(rows)] if len(rows) else np.zeros(0, dtype=int)
    allowed[followers] = -np.linalg.solve(rows[:, followers], rows)
    return allowed.tocsr()[:, np.setdiff1d(np.arange(rows.shape[1]), followers)]
