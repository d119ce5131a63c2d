"""The linear method in scikit-fem's own terms: a basis, three forms, the constraints, and `solve`.

This is the plain statement of what the rest of `fem/` does faster, and the tests compare the two. So that it
is a real check, it shares only the mesh, the numbering of the unknowns, and the fit by which a distributed
port follows its faces.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.linalg import ArpackError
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
from skfem.helpers import ddot, dot, grad, mul, sym_grad
from skfem.utils import solver_eigen_scipy_sym

from flexfem.arrays import Floats, Indices, Vector
from flexfem.errors import SolveError
from flexfem.fem.dofs import Dofs as Unknowns
from flexfem.fem.engine import Engine
from flexfem.fem.model import Model
from flexfem.fem.tangent import Prestress
from flexfem.mechanism.constraints import RIGID, Constraint, PortDistance, PortMotion
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.ports import Port
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh

_SPARE = 4  # modes, as ARPACK could drop one of two that are equal
_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])  # the row of Voigt's matrix for each pair of axes


def hooke(strain: Floats, C: Floats) -> Floats:
    """Return the stress (3, 3, cells, q) of a strain of that shape, for Voigt's matrices C (cells, 6, 6)."""
    engineering = np.array([strain[row == _VOIGT].sum(axis=0) for row in range(6)])
    return (C @ engineering.swapaxes(0, 1)).swapaxes(0, 1)[_VOIGT]


@BilinearForm
def mass(u: Any, v: Any, w: Any) -> Any:
    """Return the integrand of the mass along any one axis, for a scalar basis."""
    return w.density * u * v


@BilinearForm
def geometric_stiffness(u: Any, v: Any, w: Any) -> Any:
    """Return the integrand of the geometric stiffness along any one axis, for a scalar basis."""
    return dot(mul(w.stress, grad(u)), grad(v))


class PlainModel:
    """The matrices `K` and `M` between the DOFs of `basis`, with nothing held.

    The unknowns x are the free nodes' displacements and the rigid bodies' motions. They move those DOFs by
    `T` @ x. Each cell has Voigt's matrix in `C`, and a `density` in tonnes/mm³.
    """

    def __init__(self, mesh: Mesh, unknowns: Unknowns, C: Floats, density: Floats) -> None:
        """Assemble K from each cell's Voigt matrix `C` (cells, 6, 6), and condense out held points."""
        self._C = C
        self._density = density
        element = element_of(mesh.cells)
        self.mesh, self.nodes = _skfem_mesh(mesh)
        # Reduced integration keeps a thin cell from locking. The mass has the full rule.
        self.basis = Basis(self.mesh, ElementVector(element.quadratic), intorder=element.stiffness_order)
        self._scalar_basis = self.basis.with_element(element.quadratic)
        self.K = BilinearForm(lambda u, v, _: ddot(hooke(sym_grad(u), C), sym_grad(v))).assemble(self.basis)
        # The boundary conditions: a point that is fixed or tied has no displacement of its own.
        coupled = _multi_point_constraints(unknowns, self.nodes)
        held = np.flatnonzero(np.repeat(mesh.point_ties >= 0, 3))
        self.held_K, *_, kept = condense(coupled.T @ self.K @ coupled, np.zeros(coupled.shape[1]), D=held)
        self.T = coupled[:, kept]

    @cached_property
    def M(self) -> sparse.csr_array:
        """Return the consistent mass matrix."""
        basis = Basis(self.mesh, self._scalar_basis.elem, intorder=5)
        return sparse.kron(mass.assemble(basis, density=self._density[:, None]), np.eye(3), "csr")

    def G(self, displacements: Floats) -> sparse.csr_array:
        """Return the geometric stiffness for the linear stress of `displacements` of the basis's DOFs."""
        stress = hooke(sym_grad(self.basis.interpolate(displacements)), self._C)
        return sparse.kron(geometric_stiffness.assemble(self._scalar_basis, stress=stress), np.eye(3), "csr")


class PlainEngine(Engine):
    """The engine that solves a `PlainModel` at rest, with its masses and constraints, by SciPy's solvers."""

    name = "scikit-fem"

    def __init__(self, matrices: PlainModel, model: Model, constraints: Sequence[Constraint]) -> None:
        """Add the elastic constraints to the stiffness as springs, and eliminate the rigid ones."""
        model.dofs.check_support(model.mesh)
        self.at = model.deform(np.zeros(model.dofs.size))
        self._matrices = matrices
        self._model = model
        self._constraints = constraints
        self._gradients = np.reshape([*map(self._gradient, constraints)], (-1, model.dofs.size)).T
        self._stiffnesses = np.array([constraint.stiffness for constraint in constraints])
        is_rigid = self._stiffnesses == RIGID
        springs = sparse.csr_array(self._gradients[:, ~is_rigid])
        self._allowed = _null_space(self._gradients[:, is_rigid].T)  # the motions that rigid ones allow
        self._K = self._reduced(matrices.held_K + (springs * self._stiffnesses[~is_rigid]) @ springs.T)

    def unit_loads(self, ports: Sequence[Port]) -> Floats:
        return sparse.vstack([self._jacobian(port.body, port.point) for port in ports]).T.toarray()

    def responses(self, loads: Floats) -> tuple[Floats, Floats]:
        free = np.reshape(
            solve(self._matrices.held_K + sparse.diags_array(np.repeat(self._model.anchor, 3)), loads),
            loads.shape,
        )
        return free, self._solve(loads) if self._constraints else free

    def natural_modes(self, count: int) -> tuple[Floats, Floats]:
        T = self._matrices.T
        M = T.T @ self._matrices.M @ T
        for body in self._model.masses:
            jacobian = self._jacobian(body.port.body, body.centre)
            M = M + jacobian.T @ sparse.csr_array(1e-3 * body.matrix) @ jacobian
        lowest = solver_eigen_scipy_sym(k=count + _SPARE, sigma=0, v0=np.ones(self._K.shape[0]))
        try:
            squares, shapes = solve(self._K, self._reduced(M), solver=lowest)
        except ArpackError:
            raise SolveError(f"the lowest {count} modes could not be found with certainty") from None
        order = squares.argsort()[:count]
        return np.sqrt(squares[order]) / (2 * np.pi), self._allowed @ shapes[:, order]

    def prestress(self, loading: Loading) -> Prestress:
        wrenches = np.ravel([(*load.force, *load.moment) for load in loading.loads])
        loads = self.unit_loads([load.port for load in loading.loads]) @ wrenches
        response = self._solve(loads)
        # The constraints carry what the structure does not.
        unbalanced = self._matrices.held_K @ response - loads
        forces = np.linalg.lstsq(self._gradients * (self._stiffnesses != 0), unbalanced)[0]
        return Prestress.of_response(
            self._model, self.at, response, loading.with_forces(self._constraints, forces)
        )

    def buckling_mode(self, prestress: Prestress, limit: float) -> tuple[float, Floats] | None:
        start = np.cos(np.arange(self._K.shape[0]))
        largest = solver_eigen_scipy_sym(k=1, sigma=None, which="LA", v0=start, tol=1e-9, maxiter=300)
        try:  # (K + λG)φ = 0, for the largest 1/λ
            (inverse,), shapes = solve(-self._reduced(self._G(prestress)), self._K, solver=largest)
        except ArpackError:
            raise SolveError(
                "the buckling load could not be found with certainty. Try the fast engine."
            ) from None
        return (1 / float(inverse), self._allowed @ shapes[:, 0]) if inverse * limit > 1 else None

    def _solve(self, loads: Floats) -> Floats:
        """Solve K x = f with the constraints."""
        return np.reshape(self._allowed @ solve(self._K, self._allowed.T @ loads), loads.shape)

    def _reduced(self, matrix: sparse.csr_array) -> sparse.csr_matrix:
        """Return a matrix between the unknowns as one between the motions that the constraints allow."""
        return sparse.csr_matrix(self._allowed.T @ matrix @ self._allowed)

    def _jacobian(self, body: str, point: Vector | Floats) -> sparse.csr_array:
        """Return the displacement and the rotation of a body's point for each unknown: (6, unknowns)."""
        unknowns = self._model.dofs
        if body in unknowns.distributed:
            return sparse.csr_array(unknowns.from_ports(self.at.pose.frame(body).jacobian_at(point).T).T)
        if (number := unknowns.bodies.get(body)) is None:  # the base
            return sparse.csr_array((6, unknowns.size))
        transfer = np.eye(6)
        transfer[:3, 3:] = np.cross(np.eye(3), point - unknowns.pivots[number]).T
        first = 3 * len(unknowns.free) + 6 * number
        return sparse.csr_array(transfer) @ sparse.eye_array(6, unknowns.size, k=first)

    def _gradient(self, constraint: Constraint) -> Floats:
        """Return the gradient (unknowns,) of a constraint's travel."""
        if isinstance(motion := constraint.coordinate, PortMotion):
            ends = ((np.roll([*axis, 0, 0, 0], 3 * motion.turns), port) for port, axis in motion.ends)
            return np.sum([direction @ self._jacobian(port.body, port.point) for direction, port in ends], 0)
        assert constraint.strut
        line, jacobian = self._strut(constraint.strut)
        return line / np.linalg.norm(line) @ jacobian

    def _strut(self, strut: PortDistance) -> tuple[Floats, sparse.csr_array]:
        """Return the vector from a strut's anchor to its port, and its Jacobian (3, unknowns)."""
        tip, root = (self._jacobian(port.body, port.point)[:3] for port in (strut.port, strut.anchor))
        return np.subtract(strut.port.point, strut.anchor.point), tip - root

    def _G(self, prestress: Prestress) -> sparse.csr_array:
        """Return the geometric stiffness of the cells, the struts, and the forces on bodies that turn."""
        matrices = self._matrices
        mesh = self._model.mesh
        displacements = matrices.T @ prestress.response
        G = matrices.T.T @ matrices.G(displacements) @ matrices.T
        reactions = (matrices.K @ displacements).reshape(-1, 3)
        for body in self._model.dofs.bodies:
            is_tied = mesh.point_ties[matrices.nodes] == mesh.bodies.index(body)
            G = G + self._load_stiffness(body, mesh.points[matrices.nodes[is_tied]], -reactions[is_tied])
        forces = [(load.port, np.array(load.force)) for load in prestress.loading.loads]
        for constraint, force in prestress.loading.constraint_forces:
            if strut := constraint.strut:
                line, jacobian = self._strut(strut)
                length = np.linalg.norm(line)
                swing = (np.eye(3) - np.outer(line, line) / length**2) * force / length
                G = G - jacobian.T @ sparse.csr_array(swing) @ jacobian
                forces += [(strut.port, force * line / length), (strut.anchor, -force * line / length)]
            elif isinstance(motion := constraint.coordinate, PortMotion) and motion.turns:
                G = G - sum(self._curvature(port.body, force * axis) for port, axis in motion.ends)
            elif isinstance(motion, PortMotion):
                forces += [(port, force * axis) for port, axis in motion.ends]
        for port, vector in forces:
            G = G + self._load_stiffness(port.body, np.array([port.point]), vector[None])
        return G

    def _load_stiffness(self, body: str, points: Floats, forces: Floats) -> sparse.csr_array:
        """Return the stiffness that dead forces (n, 3) at points (n, 3) give to their body's rotation."""
        pivot = self.at.pose.frame(body).pivot
        moments = forces.T @ (points - pivot)
        stiffness = np.trace(moments) * np.eye(3) - (moments + moments.T) / 2
        rotation = self._jacobian(body, pivot)[3:]
        torque = np.cross(points - pivot, forces).sum(axis=0)
        return rotation.T @ sparse.csr_array(stiffness) @ rotation - self._curvature(body, torque)

    def _curvature(self, body: str, torque: Floats) -> sparse.csr_array:
        """Return the Hessian of torque · rotation vector, which only a distributed port has."""
        unknowns = self._model.dofs
        if not (curvature := self.at.pose.frame(body).curvature):
            return sparse.csr_array((unknowns.size,) * 2)
        spread = sparse.csr_array(unknowns.from_ports(np.eye(unknowns.port_size)))
        return spread @ sparse.csr_array(curvature(torque)) @ spread.T


@dataclass(repr=False)
class _MeshHexS2(MeshHex1):
    """A mesh of 20-node hexahedra. scikit-fem's own curved ones have 27 nodes."""

    elem: type = ElementHexS2


def _skfem_mesh(mesh: Mesh) -> tuple[Any, Indices]:
    """Return the mesh as a scikit-fem mesh, and the index in `mesh.points` of each of its nodes."""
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


def _multi_point_constraints(dofs: Unknowns, nodes: Indices) -> sparse.csr_array:
    """Return the matrix from each point's own displacement, and then each body's motion, to the basis's DOFs.

    A tied point moves by its body's displacement, and by its rotation × the arm. scikit-fem's `mpc` would
    not do, as it drops the forces on tied nodes.
    """
    count = 3 * dofs.points
    tied = 3 * dofs.tied[:, None] + np.arange(3)
    of_bodies = np.zeros((count, len(dofs.bodies), 2, 3))
    of_bodies[tied, dofs.owners[:, None], 0] = np.eye(3)
    of_bodies[tied, dofs.owners[:, None], 1] = np.cross(np.eye(3), dofs.arms[:, None]).swapaxes(1, 2)
    whole = sparse.hstack(
        [sparse.eye_array(count), sparse.csr_array(of_bodies.reshape(count, 6 * len(dofs.bodies)))], "csr"
    )
    return whole[(3 * nodes[:, None] + np.arange(3)).ravel()]


def _null_space(rows: Floats) -> sparse.csr_array:
    """Return a sparse basis of the vectors that the rows map to zero. Each row eliminates one unknown."""
    allowed = sparse.eye_array(rows.shape[1], format="lil")
    followers = qr(rows, pivoting=True, mode="r")[1][: len(rows)] if len(rows) else np.zeros(0, dtype=int)
    allowed[followers] = -np.linalg.solve(rows[:, followers], rows)
    return allowed.tocsr()[:, np.setdiff1d(np.arange(rows.shape[1]), followers)]
