"""The unknowns of a mesh whose points may be fixed, or tied to rigid bodies.

Unknowns come in slots of three: one for each free point and each bubble, then two for each moving rigid
body, which hold the displacement of its pivot and its rotation vector. A state is the vector of them all.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.fem.rotation import rotations
from flexfem.mechanism import BASE
from flexfem.meshing.mesh import Mesh


class Ties:
    def __init__(self, mesh: Mesh, pivots: Mapping[str, Floats], bubbles: int = 0) -> None:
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
        self.slot_count = len(self.free) + 2 * len(held)
        self.size = 3 * self.slot_count
        # For each function of the `Space`. A tied point has its body's, and a fixed one none. Nor has the
        # last, which stands for the dropped bubbles.
        self.point_slots = np.full(self.points + bubbles + 1, -1)
        self.point_slots[self.free] = np.arange(len(self.free))
        self.point_slots[self.tied] = len(self.free) + 2 * self.owners

    def unknowns(self, body: str) -> slice:
        start = 3 * len(self.free) + 6 * self.bodies[body]
        return slice(start, start + 6)

    def of_bodies(self, vectors: Floats) -> Floats:
        """A view of (unknowns, …) as (bodies, 2, 3, …)."""
        return vectors[3 * len(self.free) :].reshape(len(self.bodies), 2, 3, *vectors.shape[1:])

    def sum_by_body(self, values: Floats) -> Floats:
        """From (tied points, …) to (bodies, …)."""
        return np.add.reduceat(values, np.searchsorted(self.owners, np.arange(len(self.bodies))))

    def check_support(self, mesh: Mesh) -> None:
        ground = self.slot_count
        slots = np.where(self.point_slots < 0, ground, self.point_slots)[mesh.cells]
        links = (np.repeat(slots[:, 0], slots.shape[1]), slots.ravel())
        _, groups = connected_components(
            coo_array((np.ones(slots.size), links), shape=(ground + 1,) * 2), directed=False
        )
        loose = groups[slots[:, 0]] != groups[ground]
        if loose.any():
            part = mesh.parts[mesh.cell_parts[loose][0]]
            raise SolveError(f"the structure is unsupported: nothing joins '{part}' to the base")


class Pose:
    """Where the points and the rigid bodies are in one state."""

    def __init__(self, ties: Ties, state: Floats) -> None:
        self.ties, self.state = ties, state
        self.rotations = rotations(ties.of_bodies(state)[:, 1])

    @property
    def displacements(self) -> Floats:
        return self.amplitudes[: self.ties.points]

    @cached_property
    def amplitudes(self) -> Floats:
        """Of all the shape functions."""
        ties, displacements = self.ties, self._translations(self.state)
        displacements[ties.tied] += np.einsum("nkl,nl->nk", self.rotations.change[ties.owners], ties.arms)
        return displacements

    @cached_property
    def levers(self) -> Floats:
        """How each tied point moves with its body's rotation vector: (tied points, 3, 3)."""
        return np.einsum("nikl,nl->nki", self.rotations.first[self.ties.owners], self.ties.arms)

    def spread(self, change: Floats) -> Floats:
        """How the points move, to first order, when the state changes: (unknowns, …) to (points, 3, …)."""
        return self.amplitude_changes(change)[: self.ties.points]

    def amplitude_changes(self, change: Floats) -> Floats:
        ties, displacements = self.ties, self._translations(change)
        turns = ties.of_bodies(change)[ties.owners, 1]
        displacements[ties.tied] += np.einsum("nki,ni...->nk...", self.levers, turns)
        return displacements

    def gather(self, point_forces: Floats) -> Floats:
        """Forces on the shape functions as forces on the unknowns: the transpose of `amplitude_changes`."""
        ties, tied = self.ties, point_forces[self.ties.tied]
        of_bodies = ties.sum_by_body(np.stack([tied, np.einsum("nki,nk...->ni...", self.levers, tied)], 1))
        slots = point_forces.take(np.append(ties.free, np.zeros(2 * len(ties.bodies), dtype=int)), axis=0)
        slots[len(ties.free) :] = of_bodies.reshape(-1, *tied.shape[1:])
        return slots.reshape(ties.size, *tied.shape[2:])

    def motion_at(self, body: str, point: Floats) -> Floats:
        """The displacement of one of a body's points, and its rotation vector."""
        number = self.ties.bodies[body]
        displacement, turn = self.ties.of_bodies(self.state)[number]
        swing = self.rotations.change[number] @ (point - self.ties.pivots[number])
        return np.concatenate([displacement + swing, turn])

    def jacobian_at(self, body: str, point: Floats) -> Floats:
        """From a change in a body's six unknowns to the small displacement and turn of one of its points."""
        number, jacobian = self.ties.bodies[body], np.eye(6)
        jacobian[:3, 3:] = (self.rotations.first[number] @ (point - self.ties.pivots[number])).T
        jacobian[3:, 3:] = self.rotations.spin_jacobian(number)
        return jacobian

    def _translations(self, vectors: Floats) -> Floats:
        moved = vectors.reshape(-1, 3, *vectors.shape[1:]).take(self.ties.point_slots, axis=0)
        moved[self.ties.point_slots < 0] = 0
        return moved
