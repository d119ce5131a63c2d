"""A meshed structure with its materials and masses: its forces and matrices in any state.

Only the tangent stiffness, which is factored, is assembled. Other matrices are functions that multiply
columns (unknowns, n). `tangent.py` adds the actuators, and the load stiffness that fits no sparse matrix.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import bsr_array, csr_array

from flexfem.arrays import Floats, Indices, as_vector
from flexfem.fem.assembly import Assembler
from flexfem.fem.constraints import TONNES_PER_KG, Brace, PortForces
from flexfem.fem.continuum import IDENTITY, Continuum, mass_matrices
from flexfem.fem.dofs import DistributedCoupling, Dofs, Pose
from flexfem.fem.space import ElementBlock, Space
from flexfem.fem.thermal import ThermalExpansion
from flexfem.mechanism.loading import NO_LOADS, Heat, Loading
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Mass, Port
from flexfem.mesh.mesh import Mesh

Operator = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Deformation:
    """A state, with its displacement gradient and its second Piola-Kirchhoff stress."""

    pose: Pose
    H: Floats  # (integration points, 3, 3)
    S: Floats


class Model:
    def __init__(
        self,
        mesh: Mesh,
        E: Floats,
        nu: Floats,
        density: Floats,
        ports: Sequence[Port] = (),
        masses: Sequence[Mass] = (),
        pivots: Mapping[str, Floats] | None = None,
        misfit: Floats | None = None,
        grow: "Callable[[Model, Heat], ThermalExpansion] | None" = None,
    ) -> None:
        """`E`, `nu` and `density` have a value for each cell. A rigid body's unknowns are those of its point
        in `pivots`, if it has one. `misfit` (cells, nodes, 3) is how far the cells' nodes were forced from
        where they would be free of stress. `grow` says what a heat does to it.
        """
        self.mesh = mesh
        self.masses = masses
        self.density = density
        self.misfit = misfit
        self.E = E
        self.nu = nu
        self._grow = grow
        self._growth: ThermalExpansion | None = None
        self.space = space = Space(mesh)
        self.continua = [
            Continuum.of(self._unstressed(one), E[one.cells], nu[one.cells], one.element)
            for one in space.blocks
        ]
        untied = [
            body
            for body in dict.fromkeys(port.body for port in ports)
            if body != BASE and mesh.bodies.index(body) not in mesh.point_ties
        ]
        distributed = {body: DistributedCoupling.of(space, mesh.followed_by(body)) for body in untied}
        self.dofs = Dofs(mesh, pivots or {}, space.bubbles, distributed)
        self._onto_functions = [self._summing(block.functions.ravel()) for block in space.blocks]

    def by_block(self, *values: Floats, growth: ThermalExpansion | None = None) -> Iterator[tuple]:
        """Yield each block, its continuum, and its share of the values at the integration points.

        With a thermal `growth`, the continuum has the moduli of that temperature.
        """
        for block, continuum in zip(self.space.blocks, self.continua, strict=True):
            if growth:
                factors = growth.modulus_factors[block.cells]
                continuum = replace(continuum, lame=factors * continuum.lame, shear=factors * continuum.shear)
            yield block, continuum, *map(block.of, values)

    def deform(self, state: Floats, loading: Loading = NO_LOADS) -> Deformation:
        """Of the loading, only its heat counts."""
        growth = self.growth(loading.heat).times(loading.warmth) if loading.warmth else None
        return self.strain(Pose(self.dofs, state, growth))

    def strain(self, pose: Pose) -> Deformation:
        H = self._gradient(pose.amplitudes, self.misfit)
        S = self.space.joined(one.stress(own) for _, one, own in self.by_block(H, growth=pose.growth))
        if pose.growth:
            S -= self.blocked_stress(pose.growth)
        return Deformation(pose, H, S)

    def growth(self, heat: Heat) -> ThermalExpansion:
        assert self._grow
        if not (self._growth and self._growth.heat == heat):
            self._growth = self._grow(self, heat)
        return self._growth

    def blocked_stress(self, growth: ThermalExpansion) -> Floats:
        """That which would undo the free strain."""
        moduli = self.space.repeated(growth.modulus_factors * self.E / (1 - 2 * self.nu))
        return (moduli * growth.free_strain)[:, None, None] * IDENTITY

    def gradient_change(self, at: Deformation, change: Floats) -> Floats:
        return self._gradient(at.pose.amplitude_changes(change))

    def stress_change(self, at: Deformation, change: Floats) -> Floats:
        return self._stress_change(at, self.gradient_change(at, change))

    def twice_energy(self, S: Floats) -> float:
        return sum(one.twice_energy(own) for _, one, own in self.by_block(S))

    def port_forces(self, pose: Pose, loading: Loading) -> PortForces:
        return PortForces(pose, loading, self.masses)

    def applied(self, pose: Pose, loading: Loading) -> Floats:
        """The external forces on the unknowns, with the actuators'."""
        applied = self.dofs.from_ports(self.port_forces(pose, loading).forces)
        for actuator, force in loading.actuator_forces:
            if isinstance(actuator, Brace):
                applied += force * actuator.weights
        return applied + pose.gather(self._weights(loading)) if any(loading.gravity) else applied

    def residual(self, at: Deformation, loading: Loading) -> Floats:
        """Internal less external forces."""
        return at.pose.gather(self._point_forces(at.S + at.H @ at.S)) - self.applied(at.pose, loading)

    def reactions(self, at: Deformation, loading: Loading) -> Floats:
        """The force that holds each shape function, (functions, 3). It is zero where none does."""
        forces = self._point_forces(at.S + at.H @ at.S)
        return forces - self._weights(loading) if any(loading.gravity) else forces

    def tangent(self, at: Deformation, loading: Loading) -> bsr_array:
        """The upper triangle of the residual's derivative."""
        of_cells = partial(self.tangent_matrices, at)
        return self._assembler.assemble(of_cells, at.pose, self.body_stiffness(at, loading))

    def tangent_matrices(self, at: Deformation, block: int, cells: slice | Indices) -> Floats:
        _, continuum, H, S = list(self.by_block(at.H, at.S, growth=at.pose.growth))[block]
        return continuum.tangent_matrices(H, S, cells)

    def body_stiffness(self, at: Deformation, loading: Loading) -> Floats:
        """The geometric stiffness of each rigid body's rotation: (bodies, 3, 3)."""
        dofs = self.dofs
        moments = dofs.sum_by_body(self.reactions(at, loading)[dofs.tied, :, None] * at.pose.arms[:, None])
        return at.pose.rotations.force_hessians(moments) + self.port_forces(at.pose, loading).body_stiffness

    def tangent_times(self, at: Deformation, loading: Loading) -> Operator:
        of_bodies = self.body_stiffness(at, loading)

        def column(change: Floats) -> Floats:
            gradient = self.gradient_change(at, change)
            stress = self._stress_change(at, gradient)
            return at.pose.gather(self._point_forces(stress + at.H @ stress + gradient @ at.S))

        return lambda columns: self._add_at_bodies(
            np.column_stack([*map(column, columns.T)]), of_bodies, columns
        )

    def energies_in(self, at: Deformation, loading: Loading) -> Operator:
        """Gives xᵀKx for each column x, with K the tangent."""
        of_bodies = self.body_stiffness(at, loading)

        def of(columns: Floats) -> Floats:
            turns = self.dofs.of_bodies(columns)[:, 1]
            moved = at.pose.amplitude_changes(columns).swapaxes(1, 2).copy()
            energies = np.einsum("bin,bij,bjn->n", turns, of_bodies, turns)
            for block, continuum, H, S in self.by_block(at.H, at.S, growth=at.pose.growth):
                for cells in block.chunks():
                    energies += continuum.energies(H, S, moved[block.functions[cells]], cells)
            return energies

        return of

    def geometric_times(self, at: Deformation, loading: Loading) -> Operator:
        """The geometric stiffness: all that is in proportion to the prestress and the loads."""
        matrix = self._summed(one.geometric_matrices(S) for _, one, S in self.by_block(at.S))
        of_bodies = self.body_stiffness(at, loading)
        other = self.port_forces(at.pose, loading).other_stiffness

        def times(columns: Floats) -> Floats:
            product = self._add_at_bodies(_times(matrix, at.pose, columns), of_bodies, columns)
            return self._add_at_ports(product, (other + other.T) / 2, columns)

        return times

    def mass_times(self, pose: Pose) -> Operator:
        of_masses = self.port_masses(pose)
        return lambda columns: self._add_at_ports(_times(self._masses, pose, columns), of_masses, columns)

    def inertial_loads(self, pose: Pose) -> Floats:
        """The weight under a unit acceleration along each axis: (unknowns, 3)."""
        return np.column_stack([self.applied(pose, Loading(gravity=as_vector(axis))) for axis in IDENTITY])

    def port_masses(self, pose: Pose) -> Floats:
        """The mass matrix of the rigid masses, between the port unknowns."""
        matrix = np.zeros((self.dofs.port_size,) * 2)
        for one in self.masses:
            frame = pose.frame(one.port.body)
            own = np.zeros((6, 6))
            turned = frame.rotation.matrices
            jacobian = frame.jacobian_at(one.centre)
            own[:3, :3] = one.mass * IDENTITY
            own[3:, 3:] = turned * one.inertia @ turned.T
            matrix += TONNES_PER_KG * jacobian.T @ own @ jacobian
        return matrix

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler([block.functions for block in self.space.blocks], self.dofs)

    @cached_property
    def _masses(self) -> csr_array:
        return self._summed(
            mass_matrices(self._unstressed(one), self.density[one.cells], one.element)
            for one in self.space.blocks
        )

    @cached_property
    def point_masses(self) -> Floats:
        """For each shape function."""
        return self._masses @ (np.arange(self._masses.shape[0]) < len(self.mesh.points)).astype(float)

    def _unstressed(self, block: ElementBlock) -> Floats:
        return self.mesh.points[block.nodes] - (0 if self.misfit is None else self.misfit)

    def _gradient(self, amplitudes: Floats, misfit: Floats | None = None) -> Floats:
        moved = (amplitudes.take(block.functions, axis=0) for block in self.space.blocks)
        return self.space.joined(
            one.displacement_gradient(own if misfit is None else own + misfit)
            for one, own in zip(self.continua, moved, strict=True)
        )

    def _stress_change(self, at: Deformation, gradient: Floats) -> Floats:
        return self.space.joined(
            one.stress_change(H, own)
            for _, one, H, own in self.by_block(at.H, gradient, growth=at.pose.growth)
        )

    def _summing(self, functions: Indices) -> csr_array:
        places = functions.astype(np.int32), np.arange(len(functions), dtype=np.int32)
        return csr_array((np.ones(len(functions)), places), (len(self.dofs.point_blocks), len(functions)))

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

    def _weights(self, loading: Loading) -> Floats:
        return np.outer(self.point_masses, loading.gravity)

    def _add_at_ports(self, product: Floats, matrix: Floats, columns: Floats) -> Floats:
        if matrix.any():
            product += self.dofs.from_ports(matrix @ self.dofs.at_ports(columns))
        return product

    def _add_at_bodies(self, product: Floats, of_bodies: Floats, columns: Floats) -> Floats:
        self.dofs.of_bodies(product)[:, 1] += of_bodies @ self.dofs.of_bodies(columns)[:, 1]
        return product


def _times(matrix: csr_array, pose: Pose, columns: Floats) -> Floats:
    forces = matrix @ pose.amplitude_changes(columns).reshape(matrix.shape[0], -1)
    return pose.gather(forces.reshape(len(forces), 3, -1))
