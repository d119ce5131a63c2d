"""A meshed structure with its materials and payload: its forces and matrices in any state.

One rigid body is the output, which takes the loads. Only the tangent, which is factored, is assembled.
Other matrices are functions that multiply columns (unknowns, n).
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy.sparse import bsr_array, csr_array

from flexfem.arrays import Floats, Indices
from flexfem.fem.assembly import Assembler
from flexfem.fem.continuum import IDENTITY, Continuum, mass_matrices
from flexfem.fem.space import Block, Space
from flexfem.fem.ties import Pose, Ties
from flexfem.meshing.mesh import Mesh

Operator = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Output:
    body: str
    point: Floats
    pivot: Floats  # whose displacement is an unknown, so that a drive can hold it
    mass: float = 0.0
    mass_centre: Floats = field(default_factory=lambda: np.zeros(3))
    inertia: Floats = field(default_factory=lambda: np.zeros(3))


@dataclass(frozen=True)
class Loads:
    """A force on the output body, and gravity. Both keep their direction."""

    force: Floats = field(default_factory=lambda: np.zeros(3))
    gravity: Floats = field(default_factory=lambda: np.zeros(3))
    point: Floats | None = None  # of the force, if not the output point

    def times(self, factor: float) -> "Loads":
        return Loads(factor * self.force, factor * self.gravity, self.point)


NO_LOADS = Loads()


@dataclass(frozen=True)
class Deformation:
    pose: Pose
    H: Floats  # (integration points, 3, 3)
    S: Floats


class Model:
    def __init__(
        self, mesh: Mesh, E: Floats, nu: Floats, density: Floats, output: Output, misfit: Floats | None = None
    ) -> None:
        """`E`, `nu` and `density` have a value for each cell. `misfit` (cells, nodes, 3) is how far the
        cells' nodes were forced from where they would be free of stress.
        """
        self.mesh, self.output, self._density, self.misfit = mesh, output, density, misfit
        self.space = space = Space(mesh)
        self.continua = [
            Continuum.of(self._unstressed(one), E[one.cells], nu[one.cells], one.element)
            for one in space.blocks
        ]
        self.ties = Ties(mesh, {output.body: output.pivot}, space.bubbles)
        self.unknowns = self.ties.unknowns(output.body)
        self._onto_functions = [self._summing(block.functions.ravel()) for block in space.blocks]

    def by_block(self, *values: Floats) -> Iterator[tuple]:
        """Each block, its continuum, and its share of the values at the integration points."""
        for block, continuum in zip(self.space.blocks, self.continua, strict=True):
            yield block, continuum, *map(block.of, values)

    def deform(self, state: Floats) -> Deformation:
        pose = Pose(self.ties, state)
        H = self._gradient(pose.amplitudes, self.misfit)
        return Deformation(pose, H, self.space.joined(one.stress(own) for _, one, own in self.by_block(H)))

    def gradient_change(self, at: Deformation, change: Floats) -> Floats:
        return self._gradient(at.pose.amplitude_changes(change))

    def stress_change(self, at: Deformation, change: Floats) -> Floats:
        return self._stress_change(at, self.gradient_change(at, change))

    def twice_energy(self, S: Floats) -> float:
        return sum(one.twice_energy(own) for _, one, own in self.by_block(S))

    def output_motion(self, pose: Pose) -> Floats:
        return pose.motion_at(self.output.body, self.output.point)

    def unit_loads(self, pose: Pose) -> Floats:
        """Three unit forces and three unit moments at the output point: (unknowns, 6)."""
        loads = np.zeros((self.ties.size, 6))
        loads[self.unknowns] = pose.jacobian_at(self.output.body, self.output.point).T
        return loads

    def applied(self, pose: Pose, loads: Loads) -> Floats:
        applied = pose.gather(self._weights(loads)) if loads.gravity.any() else np.zeros(self.ties.size)
        for point, force in self._output_forces(loads):
            applied[self.unknowns] += force @ pose.jacobian_at(self.output.body, point)[:3]
        return applied

    def residual(self, at: Deformation, loads: Loads) -> Floats:
        """Internal less external forces."""
        return at.pose.gather(self._point_forces(at.S + at.H @ at.S)) - self.applied(at.pose, loads)

    def tangent(self, at: Deformation, loads: Loads) -> bsr_array:
        """The upper triangle of the residual's derivative."""
        return self._assembler.assemble(partial(self.tangent_matrices, at), at.pose, self.links(at, loads))

    def tangent_matrices(self, at: Deformation, block: int, cells: slice | Indices) -> Floats:
        own = self.space.blocks[block].of
        return self.continua[block].tangent_matrices(own(at.H), own(at.S), cells)

    def links(self, at: Deformation, loads: Loads) -> Floats:
        """The geometric stiffness of each rigid body's rotation: (bodies, 3, 3)."""
        ties, forces = self.ties, self._point_forces(at.S + at.H @ at.S)
        if loads.gravity.any():
            forces -= self._weights(loads)
        moments = ties.sum_by_body(forces[ties.tied, :, None] * ties.arms[:, None])
        for point, force in self._output_forces(loads):
            moments[ties.bodies[self.output.body]] -= np.outer(force, point - self.output.pivot)
        return at.pose.rotations.force_hessians(moments)

    def tangent_times(self, at: Deformation, loads: Loads) -> Operator:
        links = self.links(at, loads)

        def column(change: Floats) -> Floats:
            gradient = self.gradient_change(at, change)
            stress = self._stress_change(at, gradient)
            return at.pose.gather(self._point_forces(stress + at.H @ stress + gradient @ at.S))

        return lambda columns: self._add_links(np.column_stack([*map(column, columns.T)]), links, columns)

    def energies(self, at: Deformation, loads: Loads, columns: Floats) -> Floats:
        """xᵀKx for each column x, with K the tangent."""
        turns = self.ties.of_bodies(columns)[:, 1]
        moved = at.pose.amplitude_changes(columns).swapaxes(1, 2).copy()
        energies = np.einsum("bin,bij,bjn->n", turns, self.links(at, loads), turns)
        for block, continuum, H, S in self.by_block(at.H, at.S):
            for cells in block.chunks():
                energies += continuum.energies(H, S, moved[block.functions[cells]], cells)
        return energies

    def geometric_times(self, at: Deformation, loads: Loads) -> Operator:
        """The part of the tangent that is in proportion to the stress and the loads."""
        matrix = self._summed(one.geometric_matrices(S) for _, one, S in self.by_block(at.S))
        links = self.links(at, loads)
        return lambda columns: self._add_links(_times(matrix, at.pose, columns), links, columns)

    def mass_times(self, pose: Pose) -> Operator:
        turned, output = pose.rotations.matrices[self.ties.bodies[self.output.body]], self.output
        payload = np.zeros((6, 6))
        payload[:3, :3], payload[3:, 3:] = output.mass * IDENTITY, turned * output.inertia @ turned.T
        jacobian = pose.jacobian_at(output.body, output.mass_centre)

        def times(columns: Floats) -> Floats:
            product = _times(self._masses, pose, columns)
            product[self.unknowns] += jacobian.T @ payload @ jacobian @ columns[self.unknowns]
            return product

        return times

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler([block.functions for block in self.space.blocks], self.ties)

    @cached_property
    def _masses(self) -> csr_array:
        return self._summed(
            mass_matrices(self._unstressed(one), self._density[one.cells], one.element)
            for one in self.space.blocks
        )

    @cached_property
    def point_masses(self) -> Floats:
        """For each shape function."""
        return self._masses @ (np.arange(self._masses.shape[0]) < len(self.mesh.points)).astype(float)

    def _unstressed(self, block: Block) -> Floats:
        return self.mesh.points[block.nodes] - (0 if self.misfit is None else self.misfit)

    def _gradient(self, amplitudes: Floats, misfit: Floats | None = None) -> Floats:
        moved = (amplitudes.take(block.functions, axis=0) for block in self.space.blocks)
        return self.space.joined(
            one.displacement_gradient(own if misfit is None else own + misfit)
            for one, own in zip(self.continua, moved, strict=True)
        )

    def _stress_change(self, at: Deformation, gradient: Floats) -> Floats:
        return self.space.joined(
            one.stress_change(H, own) for _, one, H, own in self.by_block(at.H, gradient)
        )

    def _summing(self, functions: Indices) -> csr_array:
        places = functions.astype(np.int32), np.arange(len(functions), dtype=np.int32)
        return csr_array((np.ones(len(functions)), places), (len(self.ties.point_slots), len(functions)))

    def _summed(self, of_blocks: Iterable[Floats]) -> csr_array:
        """Cell matrices that act alike along each axis, as one of all the functions."""
        parts = []
        for block, onto, matrices in zip(self.space.blocks, self._onto_functions, of_blocks, strict=True):
            cells = block.functions.astype(np.int32)
            starts = np.arange(0, matrices.size + 1, cells.shape[1], dtype=np.int32)
            rows = matrices.ravel(), np.repeat(cells, cells.shape[1], axis=0).ravel(), starts
            parts.append(onto @ csr_array(rows, shape=onto.shape[::-1]))
        return sum(parts[1:], parts[0])

    def _point_forces(self, first_piola: Floats) -> Floats:
        parts = [
            onto @ one.forces(own).reshape(-1, 3)
            for onto, (_, one, own) in zip(self._onto_functions, self.by_block(first_piola), strict=True)
        ]
        return sum(parts[1:], parts[0])

    def _weights(self, loads: Loads) -> Floats:
        return np.outer(self.point_masses, loads.gravity)

    def _output_forces(self, loads: Loads) -> list[tuple[Floats, Floats]]:
        point = self.output.point if loads.point is None else loads.point
        return [(point, loads.force), (self.output.mass_centre, self.output.mass * loads.gravity)]

    def _add_links(self, product: Floats, links: Floats, columns: Floats) -> Floats:
        self.ties.of_bodies(product)[:, 1] += links @ self.ties.of_bodies(columns)[:, 1]
        return product


def _times(matrix: csr_array, pose: Pose, columns: Floats) -> Floats:
    forces = matrix @ pose.amplitude_changes(columns).reshape(matrix.shape[0], -1)
    return pose.gather(forces.reshape(len(forces), 3, -1))
