"""The degrees of freedom (DOFs) of a mesh, after its boundary conditions and multi-point constraints (MPCs).

A fixed point has none, and a point that is tied to a rigid body follows that. The unknowns come in DOF blocks
of three: one for each free point and each bubble, then two for each moving rigid body, which hold the
displacement of its pivot and its rotation vector. A state is the vector of them all.

Ports depend on few combinations of them, the port unknowns: the six of each rigid body, and then twelve
averages for each distributed coupling.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.fem.body_frame import BodyFrame
from flexfem.fem.distributed import DistributedCoupling
from flexfem.fem.growth import Growth
from flexfem.fem.rotation import Rotations, rotations
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Port
from flexfem.meshing.mesh import Mesh


class Dofs:
    def __init__(
        self,
        mesh: Mesh,
        pivots: Mapping[str, Floats],
        bubbles: int = 0,
        distributed: Mapping[str, DistributedCoupling] | None = None,
    ) -> None:
        """A body that has no pivot given turns about the centre of its tied points."""
        held = {name: np.flatnonzero(mesh.point_ties == index) for index, name in enumerate(mesh.bodies)}
        held = {name: points for name, points in held.items() if name != BASE and len(points)}
        self.bodies = {name: number for number, name in enumerate(held)}  # the moving ones
        self.points = len(mesh.points)
        self.free = np.append(np.flatnonzero(mesh.point_ties < 0), self.points + np.arange(bubbles))
        self.tied = np.concatenate([*held.values(), np.zeros(0, dtype=int)])
        self.owners = np.repeat(np.arange(len(held)), [len(points) for points in held.values()])
        centres = [pivots.get(name, mesh.points[points].mean(axis=0)) for name, points in held.items()]
        self.pivots = np.reshape(centres, (-1, 3))
        self.arms = mesh.points[self.tied] - self.pivots[self.owners]
        self.block_count = len(self.free) + 2 * len(held)
        self.size = 3 * self.block_count
        # For each function of the `Space`. A tied point has its body's, and a fixed one none. Nor has the
        # last, which stands for the dropped bubbles.
        self.point_blocks = np.full(self.points + bubbles + 1, -1)
        self.point_blocks[self.free] = np.arange(len(self.free))
        self.point_blocks[self.tied] = len(self.free) + 2 * self.owners
        self.distributed = dict(distributed or {})
        self._averaging = [one.averaging(self.free, self.size) for one in self.distributed.values()]
        self.port_size = 6 * len(held) + 12 * len(self.distributed)

    def at_ports(self, vectors: Floats) -> Floats:
        """The port unknowns of states or of their changes: (unknowns, …) to (port unknowns, …)."""
        return np.concatenate([vectors[3 * len(self.free) :], *(one.T @ vectors for one in self._averaging)])

    def from_ports(self, forces: Floats) -> Floats:
        """Forces on the port unknowns as forces on all unknowns: the transpose of `at_ports`."""
        spread, start = np.zeros((self.size, *forces.shape[1:])), 6 * len(self.bodies)
        spread[3 * len(self.free) :] = forces[:start]
        for number, averaging in enumerate(self._averaging):
            spread += averaging @ forces[start + 12 * number :][:12]
        return spread

    def of_bodies(self, vectors: Floats) -> Floats:
        """A view of (unknowns, …) as (bodies, 2, 3, …)."""
        return vectors[3 * len(self.free) :].reshape(len(self.bodies), 2, 3, *vectors.shape[1:])

    def sum_by_body(self, values: Floats) -> Floats:
        """From (tied points, …) to (bodies, …)."""
        return np.add.reduceat(values, np.searchsorted(self.owners, np.arange(len(self.bodies))))

    def check_support(self, mesh: Mesh) -> None:
        ground = self.block_count
        dof_blocks = np.where(self.point_blocks < 0, ground, self.point_blocks)[mesh.cells]
        links = (np.repeat(dof_blocks[:, 0], dof_blocks.shape[1]), dof_blocks.ravel())
        _, groups = connected_components(
            coo_array((np.ones(dof_blocks.size), links), shape=(ground + 1,) * 2), directed=False
        )
        loose = groups[dof_blocks[:, 0]] != groups[ground]
        if loose.any():
            part = mesh.parts[mesh.cell_parts[loose][0]]
            raise SolveError(f"the structure is unsupported: nothing joins '{part}' to the base")


class Pose:
    """Where the points and the rigid bodies are in one state."""

    def __init__(self, dofs: Dofs, state: Floats, growth: Growth | None = None) -> None:
        self.dofs, self.state, self.growth = dofs, state, growth
        self.arms = dofs.arms + growth.share * growth.shifts[dofs.tied] if growth else dofs.arms
        self._frames: dict[str, BodyFrame] = {}

    @cached_property
    def rotations(self) -> Rotations:
        return rotations(self.dofs.of_bodies(self.state)[:, 1])

    @property
    def displacements(self) -> Floats:
        return self.amplitudes[: self.dofs.points]

    @cached_property
    def amplitudes(self) -> Floats:
        """Of all the shape functions."""
        dofs, displacements = self.dofs, self._translations(self.state)
        displacements[dofs.tied] += np.einsum("nkl,nl->nk", self.rotations.change[dofs.owners], self.arms)
        if self.growth:
            displacements[: dofs.points] += self.growth.share * self.growth.shifts
        return displacements

    @cached_property
    def levers(self) -> Floats:
        """How each tied point moves with its body's rotation vector: (tied points, 3, 3)."""
        return np.einsum("nikl,nl->nki", self.rotations.first[self.dofs.owners], self.arms)

    def spread(self, change: Floats) -> Floats:
        """How the points move, to first order, when the state changes: (unknowns, …) to (points, 3, …)."""
        return self.amplitude_changes(change)[: self.dofs.points]

    def amplitude_changes(self, change: Floats) -> Floats:
        dofs, displacements = self.dofs, self._translations(change)
        turns = dofs.of_bodies(change)[dofs.owners, 1]
        displacements[dofs.tied] += np.einsum("nki,ni...->nk...", self.levers, turns)
        return displacements

    def gather(self, point_forces: Floats) -> Floats:
        """Forces on the shape functions as forces on the unknowns: the transpose of `amplitude_changes`."""
        dofs, tied = self.dofs, point_forces[self.dofs.tied]
        of_bodies = dofs.sum_by_body(np.stack([tied, np.einsum("nki,nk...->ni...", self.levers, tied)], 1))
        dof_blocks = point_forces.take(
            np.append(dofs.free, np.zeros(2 * len(dofs.bodies), dtype=int)), axis=0
        )
        dof_blocks[len(dofs.free) :] = of_bodies.reshape(2 * len(dofs.bodies), *tied.shape[1:])
        return dof_blocks.reshape(dofs.size, *tied.shape[2:])

    def frame(self, body: str) -> BodyFrame:
        """Of the base, a rigid body or a distributed coupling."""
        if body not in self._frames:
            frame = self._frame(body)
            self._frames[body] = replace(frame, swelling=self.growth.swelling(body)) if self.growth else frame
        return self._frames[body]

    def motion_of(self, port: Port) -> Floats:
        """Its displacement and its rotation vector."""
        return self.frame(port.body).motion_at(port.point)

    def unit_loads(self, port: Port) -> Floats:
        """Three unit forces and three unit moments there: (unknowns, 6)."""
        return self.dofs.from_ports(self.frame(port.body).jacobian_at(port.point).T)

    def _frame(self, body: str) -> BodyFrame:
        dofs = self.dofs
        if body == BASE:
            still = rotations(np.zeros((1, 3)))[0]
            return BodyFrame(np.zeros(3), np.zeros(6), still, np.zeros((6, dofs.port_size)))
        if (number := dofs.bodies.get(body)) is not None:
            motion, own = dofs.of_bodies(self.state)[number].ravel(), np.eye(6, dofs.port_size, 6 * number)
            return BodyFrame(dofs.pivots[number], motion, self.rotations[number], own)
        coupling = dofs.distributed[body]
        own = np.eye(12, dofs.port_size, 6 * len(dofs.bodies) + 12 * list(dofs.distributed).index(body))
        averages = own @ dofs.at_ports(self.state)
        motion, jacobian = coupling.fit(averages)
        return BodyFrame(
            coupling.centre,
            motion,
            rotations(motion[None, 3:])[0],
            jacobian @ own,
            lambda torque: own.T @ coupling.curvature(averages, torque) @ own,
        )

    def _translations(self, vectors: Floats) -> Floats:
        moved = vectors.reshape(self.dofs.block_count, 3, *vectors.shape[1:]).take(
            self.dofs.point_blocks, axis=0
        )
        moved[self.dofs.point_blocks < 0] = 0
        return moved
