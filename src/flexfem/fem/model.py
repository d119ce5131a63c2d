"""A meshed structure with its materials and payload: its forces and matrices in any state.

One rigid body is the output, which takes the loads. Only the tangent, which is factored, is assembled.
Other matrices are functions that multiply columns (unknowns, n).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array, csr_array

from flexfem.arrays import Floats
from flexfem.fem.assembly import Assembler
from flexfem.fem.continuum import IDENTITY, Continuum, mass_matrices
from flexfem.fem.ties import Pose, Ties
from flexfem.meshing.mesh import Mesh

Operator = Callable[[Floats], Floats]

_CHUNK = 128  # cells at a time, so that their strains stay in the processor's cache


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
    H: Floats
    S: Floats


class Model:
    def __init__(
        self, mesh: Mesh, E: Floats, nu: Floats, density: Floats, output: Output, misfit: Floats | None = None
    ) -> None:
        """`E`, `nu` and `density` have a value for each cell. `misfit` (cells, nodes, 3) is how far the
        cells' nodes were forced from where they would be free of stress.
        """
        self.mesh, self.output, self._density, self.misfit = mesh, output, density, misfit
        self.continuum = Continuum.of(self._unstressed_cells(), E, nu)
        self.ties = Ties(mesh, {output.body: output.pivot})
        self.unknowns = self.ties.unknowns(output.body)
        places = mesh.cells.ravel().astype(np.int32), np.arange(mesh.cells.size, dtype=np.int32)
        self._onto_points = csr_array((np.ones(mesh.cells.size), places), (len(mesh.points), mesh.cells.size))

    def deform(self, state: Floats) -> Deformation:
        pose = Pose(self.ties, state)
        moved = pose.displacements.take(self.mesh.cells, axis=0)
        H = self.continuum.displacement_gradient(moved if self.misfit is None else moved + self.misfit)
        return Deformation(pose, H, self.continuum.stress(H))

    def gradient_change(self, at: Deformation, change: Floats) -> Floats:
        return self.continuum.displacement_gradient(at.pose.spread(change).take(self.mesh.cells, axis=0))

    def stress_change(self, at: Deformation, change: Floats) -> Floats:
        return self.continuum.stress_change(at.H, self.gradient_change(at, change))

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
        return self._assembler.assemble(
            lambda cells: self.continuum.tangent_matrices(at.H, at.S, cells), at.pose, self.links(at, loads)
        )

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
            stress = self.continuum.stress_change(at.H, gradient)
            return at.pose.gather(self._point_forces(stress + at.H @ stress + gradient @ at.S))

        return lambda columns: self._add_links(np.column_stack([*map(column, columns.T)]), links, columns)

    def energies(self, at: Deformation, loads: Loads, columns: Floats) -> Floats:
        """xᵀKx for each column x, with K the tangent."""
        turns, moved = self.ties.of_bodies(columns)[:, 1], at.pose.spread(columns).swapaxes(1, 2).copy()
        energies = np.einsum("bin,bij,bjn->n", turns, self.links(at, loads), turns)
        for start in range(0, len(self.mesh.cells), _CHUNK):
            cells = slice(start, start + _CHUNK)
            energies += self.continuum.energies(at.H, at.S, moved[self.mesh.cells[cells]], cells)
        return energies

    def geometric_times(self, at: Deformation, loads: Loads) -> Operator:
        """The part of the tangent that is in proportion to the stress and the loads."""
        matrix, links = self._summed(self.continuum.geometric_matrices(at.S)), self.links(at, loads)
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
        return Assembler(self.mesh.cells, self.ties)

    @cached_property
    def _masses(self) -> csr_array:
        return self._summed(mass_matrices(self._unstressed_cells(), self._density))

    @cached_property
    def point_masses(self) -> Floats:
        return self._masses.sum(axis=1)

    def _unstressed_cells(self) -> Floats:
        return self.mesh.points[self.mesh.cells] - (0 if self.misfit is None else self.misfit)

    def _summed(self, matrices: Floats) -> csr_array:
        """Cell matrices that act alike along each axis, as one of all the points."""
        cells = self.mesh.cells.astype(np.int32)
        starts = np.arange(0, matrices.size + 1, cells.shape[1], dtype=np.int32)
        rows = matrices.ravel(), np.repeat(cells, cells.shape[1], axis=0).ravel(), starts
        return self._onto_points @ csr_array(rows, shape=(cells.size, len(self.mesh.points)))

    def _point_forces(self, first_piola: Floats) -> Floats:
        return self._onto_points @ self.continuum.forces(first_piola).reshape(-1, 3)

    def _weights(self, loads: Loads) -> Floats:
        return np.outer(self.point_masses, loads.gravity)

    def _output_forces(self, loads: Loads) -> list[tuple[Floats, Floats]]:
        point = self.output.point if loads.point is None else loads.point
        return [(point, loads.force), (self.output.mass_centre, self.output.mass * loads.gravity)]

    def _add_links(self, product: Floats, links: Floats, columns: Floats) -> Floats:
        self.ties.of_bodies(product)[:, 1] += links @ self.ties.of_bodies(columns)[:, 1]
        return product


def _times(matrix: csr_array, pose: Pose, columns: Floats) -> Floats:
    forces = matrix @ pose.spread(columns).reshape(matrix.shape[0], -1)
    return pose.gather(forces.reshape(len(forces), 3, -1))
