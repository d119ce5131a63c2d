"""The degrees of freedom (DOFs) of a mesh, after its boundary conditions and multi-point constraints.

A fixed point has none, and a point that is tied to a rigid body follows that. The unknowns come in DOF blocks
of three: one for each free point and each bubble, then two for each moving rigid body, which hold the
displacement of its pivot and its rotation vector. A state is the vector of them all.

Ports depend on few combinations of them, the port unknowns: the six of each rigid body, and then twelve
averages for each distributed coupling.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from skfem.quadrature import get_quadrature, get_quadrature_tri
from skfem.refdom import RefQuad

from flexfem.arrays import Flags, Floats, Indices, Vector
from flexfem.errors import SolveError
from flexfem.fem.rotation import GENERATORS, Rotations, rotations
from flexfem.fem.space import Space, are_unshared, face_middles, face_numbers
from flexfem.fem.thermal import BodyExpansion, ThermalExpansion
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Port
from flexfem.mesh.mesh import Mesh


@dataclass(frozen=True)
class BodyFrame:
    """The position of the body under a port in one state, with its derivatives.

    `motion` is the displacement of its `pivot` and its rotation vector θ. `jacobian` (6, port unknowns) is
    their derivative. For a distributed coupling, `curvature(torque)` is the second derivative of torque·θ.
    """

    pivot: Floats
    motion: Floats
    rotation: Rotations
    jacobian: Floats
    curvature: Callable[[Floats], Floats] | None = None
    expansion: BodyExpansion | None = None

    def arm(self, point: Floats | Vector) -> Floats:
        """Return the vector from the pivot to a point, after thermal expansion but before any rotation."""
        return point - self.pivot + (self.expansion.shift(point) if self.expansion else 0)

    def motion_at(self, point: Floats | Vector) -> Floats:
        """Return the displacement in mm of a point of the body, and the rotation vector in rad: (6,)."""
        motion = self.motion + np.append(self.rotation.change @ self.arm(point), np.zeros(3))
        if self.expansion:
            motion += np.append(self.expansion.shift(point), self.expansion.turn(point))
        return motion

    def transfer_to(self, point: Floats | Vector) -> Floats:
        """Return the matrix (6, 6) from a change in a body's `motion` to a point's displacement and spin."""
        transfer = np.eye(6)
        transfer[:3, 3:] = (self.rotation.first @ self.arm(point)).T
        transfer[3:, 3:] = self.rotation.spin_jacobian
        return transfer

    def jacobian_at(self, point: Floats | Vector) -> Floats:
        """Return the small displacement and spin of a body's point per port unknown: (6, port unknowns)."""
        return self.transfer_to(point) @ self.jacobian


_ANCHOR = 0.01  # of the stiffness of a solid block as large as the part
_STEP = 1e-5  # rad, for differences


@dataclass(frozen=True)
class DistributedCoupling:
    """A port that follows some faces on average, and so adds no stiffness to them.

    It moves as the rigid body that fits the faces best. That depends only on twelve averages over them: of
    the displacement, and of its product with the arm from their centre.
    """

    centre: Floats
    weights: Floats  # (shape functions, 4): the mean of each over the faces, and of it times the arm
    spread: Floats  # the mean of arm ⊗ arm

    @classmethod
    def of(cls, space: Space, followed: Flags, are_outer: bool = True) -> "DistributedCoupling":
        """Return the coupling to the faces whose points are all `followed`: outer ones, or any at all."""
        mesh = space.mesh
        element = space.blocks[0].element
        is_followed = np.asarray(followed[space.nodes[:, element.faces]].all(axis=2))
        is_followed &= followed[face_middles(space.nodes)].all(axis=2)
        if are_outer:
            is_followed &= are_unshared(face_numbers(space.nodes))
        degree = max(5, mesh.orders.max(initial=0) + 3)
        places, areas = get_quadrature(RefQuad, degree) if len(element.faces) == 6 else get_quadrature_tri(6)
        sums = np.zeros((len(mesh.points) + space.bubbles + 1, 4))
        for block in space.blocks:
            for face in np.flatnonzero(is_followed[block.cells].any(axis=0)):
                corners = element.corners[element.faces[face]]
                sides = corners[[1, -1]] - corners[0]
                count = block.nodes.shape[1]
                values, slopes = block.element.shape_functions(corners[0] + places.T @ sides)
                rows = is_followed[block.cells, face]
                nodes = mesh.points[block.nodes[rows]]
                tangents = sides @ slopes[..., :count] @ nodes[:, None]
                sizes = areas * np.linalg.norm(np.cross(tangents[:, :, 0], tangents[:, :, 1]), axis=-1)
                points = np.pad(values[:, :count] @ nodes, ((0, 0), (0, 0), (1, 0)), constant_values=1)
                np.add.at(sums, block.functions[rows], np.einsum("cq,qf,cqk->cfk", sizes, values, points))
        weights = sums / sums[: len(mesh.points), 0].sum()
        centre = weights[: len(mesh.points), 1:].sum(axis=0)
        weights[:, 1:] -= np.outer(weights[:, 0], centre)
        weights[abs(weights[:, 0]) + abs(weights[:, 1:]).sum(axis=1) < 1e-13] = 0
        return cls(centre, weights, (mesh.points - centre).T @ weights[: len(mesh.points), 1:])

    def averaging(self, free: Indices, size: int) -> csr_array:
        """Return the matrix (size, 12) whose transpose gives a state's twelve averages over the faces.

        `free` lists the shape functions that have unknowns, and `size` is the number of unknowns.
        """
        weights = self.weights[free]
        rows, kinds = np.nonzero(weights)
        places = (3 * rows[:, None] + np.arange(3)).ravel(), (3 * kinds[:, None] + np.arange(3)).ravel()
        return csr_array((np.repeat(weights[rows, kinds], 3), places), shape=(size, 12))

    def fit(self, averages: Floats) -> tuple[Floats, Floats]:
        """Return the rigid motion (6,) that best fits the faces' `averages`, and its Jacobian (6, 12)."""
        from scipy.spatial.transform import Rotation

        moved = self.spread + averages[3:].reshape(3, 3).T
        left, _, right = np.linalg.svd(moved)
        turned = left * [1, 1, np.linalg.det(left @ right)] @ right
        turn = Rotation.from_matrix(turned).as_rotvec()
        stretch = moved @ turned.T
        torques = np.einsum("jkl,la->jak", GENERATORS, turned).reshape(3, 9)
        resistance = (np.trace(stretch) * np.eye(3) - stretch) @ rotations(turn[None])[0].spin_jacobian
        jacobian = np.eye(6, 12)
        jacobian[3:, 3:] = np.linalg.solve(resistance, torques)
        return np.concatenate([averages[:3], turn]), jacobian

    def curvature(self, averages: Floats, torque: Floats) -> Floats:
        """Return the Hessian (12, 12) of torque · rotation vector by the faces' averages, by differences."""
        rows = np.zeros((12, 12))
        step = _STEP * np.trace(self.spread)
        for index in range(3, 12):
            ahead, behind = (self.fit(averages + sign * step * np.eye(12)[index])[1] for sign in (1, -1))
            rows[index] = torque @ (ahead - behind)[3:] / (2 * step)
        return (rows + rows.T) / 2


class Dofs:
    """The numbering of a model's unknowns: of its free shape functions, and then of its rigid bodies."""

    def __init__(
        self,
        mesh: Mesh,
        pivots: Mapping[str, Floats],
        bubbles: int = 0,
        distributed: Mapping[str, DistributedCoupling] | None = None,
        absent: Flags | None = None,
        is_fixed: bool = True,
    ) -> None:
        """Number the unknowns of the free points, of that many `bubbles`, and of the moving rigid bodies.

        A body turns about its point in `pivots`, or else about the centre of its tied points. Shape
        functions that are `absent`, as from a half model, count as fixed. So does a base that `is_fixed`.
        """
        ties = np.append(mesh.point_ties, np.full(bubbles, -1))
        if absent is not None:
            ties[absent] = len(mesh.bodies)
        held = {name: np.flatnonzero(ties == index) for index, name in enumerate(mesh.bodies)}
        held = {
            name: points for name, points in held.items() if len(points) and not (is_fixed and name == BASE)
        }
        self.is_fixed = is_fixed
        self.bodies = {name: number for number, name in enumerate(held)}  # those that move
        self.points = len(mesh.points)
        self.free = np.flatnonzero(ties < 0)
        self.tied = np.concatenate([*held.values(), np.zeros(0, dtype=int)])
        self.owners = np.repeat(np.arange(len(held)), [len(points) for points in held.values()])
        centres = [pivots.get(name, mesh.points[points].mean(axis=0)) for name, points in held.items()]
        self.pivots = np.reshape(centres, (-1, 3))
        self.arms = mesh.points[self.tied] - self.pivots[self.owners]
        self.block_count = len(self.free) + 2 * len(held)
        self.size = 3 * self.block_count
        # The DOF block of each shape function. A tied point has its body's first. A fixed point has -1, as
        # has the last function, which stands for the dropped bubbles.
        self.point_blocks = np.full(self.points + bubbles + 1, -1)
        self.point_blocks[self.free] = np.arange(len(self.free))
        self.point_blocks[self.tied] = len(self.free) + 2 * self.owners
        self.distributed = dict(distributed or {})
        self._averaging = [coupling.averaging(self.free, self.size) for coupling in self.distributed.values()]
        self.port_size = 6 * len(held) + 12 * len(self.distributed)

    def at_ports(self, vectors: Floats) -> Floats:
        """Return the port unknowns (port unknowns, …) of states or of their changes (unknowns, …)."""
        averages = (matrix.T @ vectors for matrix in self._averaging)
        return np.concatenate([vectors[3 * len(self.free) :], *averages])

    def from_ports(self, forces: Floats) -> Floats:
        """Return forces on the port unknowns as forces on all unknowns. It is the transpose of `at_ports`."""
        spread = np.zeros((self.size, *forces.shape[1:]))
        start = 6 * len(self.bodies)
        spread[3 * len(self.free) :] = forces[:start]
        for number, averaging in enumerate(self._averaging):
            spread += averaging @ forces[start + 12 * number :][:12]
        return spread

    def of_bodies(self, vectors: Floats) -> Floats:
        """Return a view (bodies, 2, 3, …) of the rigid bodies' displacements and rotations in `vectors`."""
        return vectors[3 * len(self.free) :].reshape(len(self.bodies), 2, 3, *vectors.shape[1:])

    def sum_by_body(self, values: Floats) -> Floats:
        """Sum values (tied points, …) over each rigid body, to (bodies, …)."""
        return np.add.reduceat(values, np.searchsorted(self.owners, np.arange(len(self.bodies))))

    def check_support(self, mesh: Mesh) -> None:
        """Raise SolveError if no chain of cells and rigid bodies joins some part to the rest."""
        ground = self.block_count
        dof_blocks = np.where(self.point_blocks < 0, ground, self.point_blocks)[mesh.cells]
        links = (np.repeat(dof_blocks[:, 0], dof_blocks.shape[1]), dof_blocks.ravel())
        _, groups = connected_components(
            coo_array((np.ones(dof_blocks.size), links), shape=(ground + 1,) * 2), directed=False
        )
        loose = groups[dof_blocks[:, 0]] != groups[ground if self.is_fixed else dof_blocks[0, 0]]
        if loose.any():
            part = mesh.parts[mesh.cell_parts[loose][0]]
            raise SolveError(f"the structure is unsupported: nothing joins '{part}' to the base")

    def anchor(self, mesh: Mesh, modulus: float) -> Floats:
        """Return the stiffness (DOF blocks,) of springs that keep a model with no fixed point from floating.

        They hold the base, or else another rigid body, or else three points far apart. They only serve to
        factor the stiffness, and `tangent.py` takes them away again.
        """
        springs = np.zeros(self.block_count)
        if self.is_fixed:
            return springs
        size = float(np.ptp(mesh.points, axis=0).max())
        if self.bodies:
            first = len(self.free) + 2 * self.bodies.get(BASE, 0)
            springs[first : first + 2] = 1, size**2
        else:
            arms = (
                mesh.points - mesh.points[np.linalg.norm(mesh.points - mesh.points.mean(0), axis=1).argmax()]
            )
            lengths = np.linalg.norm(arms, axis=1)
            aside = np.linalg.norm(np.cross(arms, arms[lengths.argmax()]), axis=1)
            springs[self.point_blocks[[lengths.argmin(), lengths.argmax(), aside.argmax()]]] = 1
        return _ANCHOR * modulus * size * springs


class Pose:
    """The positions of the points and the rigid bodies in one state, with any thermal expansion."""

    def __init__(self, dofs: Dofs, state: Floats, expansion: ThermalExpansion | None = None) -> None:
        """Wrap a `state` vector (unknowns,). A thermal `expansion` lengthens the rigid bodies' arms."""
        self.dofs = dofs
        self.state = state
        self.expansion = expansion
        self.arms = dofs.arms
        if expansion:
            self.arms = dofs.arms + expansion.load_factor * expansion.shifts[dofs.tied]
        self._frames: dict[str, BodyFrame] = {}

    @cached_property
    def rotations(self) -> Rotations:
        """Return the rotation of each moving rigid body."""
        return rotations(self.dofs.of_bodies(self.state)[:, 1])

    @property
    def displacements(self) -> Floats:
        """Return the displacements of the mesh's points (points, 3), in mm."""
        return self.amplitudes[: self.dofs.points]

    @cached_property
    def amplitudes(self) -> Floats:
        """Return the coefficients (functions, 3) of all the shape functions in the displacement, in mm."""
        dofs = self.dofs
        displacements = self._translations(self.state)
        displacements[dofs.tied] += np.einsum("nkl,nl->nk", self.rotations.change[dofs.owners], self.arms)
        if self.expansion:
            displacements[: dofs.points] += self.expansion.load_factor * self.expansion.shifts
        return displacements

    @cached_property
    def levers(self) -> Floats:
        """Return the derivative of each tied point's position by its body's rotation vector: (tied, 3, 3)."""
        return np.einsum("nikl,nl->nki", self.rotations.first[self.dofs.owners], self.arms)

    def spread(self, change: Floats) -> Floats:
        """Return the points' displacements (points, 3, …) for small changes of state (unknowns, …)."""
        return self.amplitude_changes(change)[: self.dofs.points]

    def amplitude_changes(self, change: Floats) -> Floats:
        """Return the changes in `amplitudes` (functions, 3, …) for small changes of state (unknowns, …)."""
        dofs = self.dofs
        displacements = self._translations(change)
        turns = dofs.of_bodies(change)[dofs.owners, 1]
        displacements[dofs.tied] += np.einsum("nki,ni...->nk...", self.levers, turns)
        return displacements

    def gather(self, point_forces: Floats) -> Floats:
        """Return forces on the shape functions (functions, 3, …) as forces on the unknowns (unknowns, …)."""
        dofs = self.dofs
        tied = point_forces[dofs.tied]
        of_bodies = dofs.sum_by_body(np.stack([tied, np.einsum("nki,nk...->ni...", self.levers, tied)], 1))
        dof_blocks = point_forces.take(
            np.append(dofs.free, np.zeros(2 * len(dofs.bodies), dtype=int)), axis=0
        )
        dof_blocks[len(dofs.free) :] = of_bodies.reshape(2 * len(dofs.bodies), *tied.shape[1:])
        return dof_blocks.reshape(dofs.size, *tied.shape[2:])

    def frame(self, body: str) -> BodyFrame:
        """Return the frame of the base, of a rigid body or of a distributed coupling."""
        if body not in self._frames:
            frame = self._frame(body)
            if self.expansion:
                frame = replace(frame, expansion=self.expansion.of_body(body))
            self._frames[body] = frame
        return self._frames[body]

    def motion_of(self, port: Port) -> Floats:
        """Return a port's displacement in mm and its rotation vector in rad: (6,)."""
        return self.frame(port.body).motion_at(port.point)

    def unit_loads(self, port: Port) -> Floats:
        """Return the load vectors of three unit forces and three unit moments at a port: (unknowns, 6)."""
        return self.dofs.from_ports(self.frame(port.body).jacobian_at(port.point).T)

    def _frame(self, body: str) -> BodyFrame:
        """Build a body's frame, without its thermal expansion."""
        dofs = self.dofs
        if body == BASE and body not in dofs.bodies:
            still = rotations(np.zeros((1, 3)))[0]
            return BodyFrame(np.zeros(3), np.zeros(6), still, np.zeros((6, dofs.port_size)))
        if (number := dofs.bodies.get(body)) is not None:
            motion = dofs.of_bodies(self.state)[number].ravel()
            selection = np.eye(6, dofs.port_size, 6 * number)
            return BodyFrame(dofs.pivots[number], motion, self.rotations[number], selection)
        coupling = dofs.distributed[body]
        selection = np.eye(12, dofs.port_size, 6 * len(dofs.bodies) + 12 * list(dofs.distributed).index(body))
        averages = selection @ dofs.at_ports(self.state)
        motion, jacobian = coupling.fit(averages)
        return BodyFrame(
            coupling.centre,
            motion,
            rotations(motion[None, 3:])[0],
            jacobian @ selection,
            lambda torque: selection.T @ coupling.curvature(averages, torque) @ selection,
        )

    def _translations(self, vectors: Floats) -> Floats:
        """Return each shape function's translation (functions, 3, …): its own, its rigid body's, or zero."""
        dofs = self.dofs
        moved = vectors.reshape(dofs.block_count, 3, *vectors.shape[1:]).take(dofs.point_blocks, axis=0)
        moved[dofs.point_blocks < 0] = 0
        return moved
