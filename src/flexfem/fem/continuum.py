"""The cells' strains, forces and matrices in total Lagrangian form, for many cells at once.

Tensors at the integration points are (cells, q, 3, 3). `H` is the displacement gradient and `S` the
second Piola-Kirchhoff stress.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.fem.material import IDENTITY, Elasticity
from flexfem.mesh import elements

_SMALL_MATRIX = 90  # rows, up to which NumPy's routine for a matrix times its own transpose is the slower one


def transposed(tensors: Floats) -> Floats:
    """Return a view of the tensors with their last two axes swapped."""
    return tensors.swapaxes(-1, -2)


@dataclass(frozen=True)
class Fold:
    """Half of a cell that a mirror plane cuts, for motions that are all symmetric or all antisymmetric."""

    points: Indices  # the quadrature points on or above the plane
    shares: Floats  # of each point's weight: a half on the plane, and else 1
    gradients: Floats  # (2, points, 3, functions): of the functions along the plane, and of those across it
    axis: int  # the plane's normal

    @cached_property
    def by_axis(self) -> Floats:
        """Return the reference gradients of all the vector functions: (points, 9, 3·functions)."""
        of_axes = [self.gradients[int(axis == self.axis)] for axis in range(3)]
        return np.einsum("ij,iqkn->qikjn", IDENTITY, of_axes).reshape(len(self.points), 9, -1)


@dataclass(frozen=True)
class Continuum:
    """Cells of one element: their maps from the reference cell, quadrature weights and material.

    The shape functions' gradients in space are not stored, as at a high order they would fill the memory.
    """

    reference: Floats  # (q, 3, functions): the shape functions' gradients in the reference cell
    inverses: Floats  # (cells, q, 3, 3): the inverse Jacobians, which turn those into gradients in space
    volumes: Floats  # (cells, q)
    material: Elasticity
    nodes: int  # the functions after these are bubbles

    @classmethod
    def of(
        cls, cell_points: Floats, material: Elasticity, element: elements.Element | None = None
    ) -> "Continuum":
        """Return the cells with the nodes `cell_points` (cells, nodes, 3), under reduced integration."""
        rule = (element or elements.element_of(cell_points)).stiffness_rule
        volumes = elements.volumes(cell_points, rule)
        inverses = elements.inverse_jacobians(cell_points, rule)
        return cls(rule.gradients, inverses, volumes, material, cell_points.shape[1])

    def displacement_gradient(self, cell_displacements: Floats) -> Floats:
        """Return the displacement gradient H (cells, q, 3, 3) of displacements (cells, functions, 3)."""
        return transposed(self._slopes(cell_displacements, slice(None))).copy()

    def strain_modes(self, cell_displacements: Floats, cells: slice | Indices) -> Floats:
        """Return the linear strains (cells, q, n, 6) of n motions, in the elastic law's eigentensors.

        `cell_displacements` (cells, functions, n, 3) are those of the chosen `cells` alone.
        """
        count, _, n, _ = cell_displacements.shape
        slopes = self._slopes(cell_displacements, cells)
        return self.material[cells].amplitudes(slopes.reshape(count, -1, 3, n, 3).swapaxes(2, 3))

    def stress(self, H: Floats) -> Floats:
        """Return the second Piola-Kirchhoff stress, in MPa, for displacement gradients H (cells, q, 3, 3)."""
        return self.material.stress(H + transposed(H).copy() @ H / 2)

    def stress_change(self, H: Floats, change: Floats) -> Floats:
        """Return the linearised change in the stress S, for a `change` in the displacement gradient H."""
        return self.material.stress(change + transposed(H).copy() @ change)

    def twice_energy(self, S: Floats) -> float:
        """Return ∫ S : C⁻¹ : S dV, which is twice the strain energy, in N·mm."""
        return float(np.vdot(self.volumes, self.material.twice_energy(S)))

    def energies(self, H: Floats, S: Floats, changes: Floats, cells: slice) -> Floats:
        """Return xᵀKx (n,) of the tangent of `cells`, for the motions x in `changes` (cells, nodes, n, 3)."""
        count, _, n, _ = changes.shape
        slopes = self._slopes(changes, cells).reshape(-1, 3, 3 * n)
        weights = self.volumes[cells]
        weighted = (S[cells] * weights[..., None, None]).reshape(-1, 3, 3) @ slopes
        geometric = np.einsum("pk,pk->k", slopes.reshape(-1, 3 * n), weighted.reshape(-1, 3 * n))
        strain = slopes.reshape(-1, 3 * n, 3) @ (IDENTITY + H[cells]).reshape(-1, 3, 3)
        modes = self.material[cells].amplitudes(strain.reshape(count, -1, 3, n, 3).swapaxes(2, 3))
        moduli = (weights[..., None] * self.material.moduli[cells, None]).reshape(-1, 6)
        material = np.einsum("rnr->n", (moduli.T @ (modes**2).reshape(-1, 6 * n)).reshape(6, n, 6))
        return material + geometric.reshape(n, 3).sum(axis=1)

    def forces(self, first_piola: Floats) -> Floats:
        """Return the internal forces (cells, functions, 3) of a first Piola-Kirchhoff stress."""
        weighted = first_piola @ self.inverses
        weighted *= self.volumes[..., None, None]
        return _stacked(self.reference).T @ transposed(weighted).reshape(len(weighted), -1, 3)

    def tangent_matrices(
        self, H: Floats, S: Floats, cells: slice | Indices, fold: Fold | None = None
    ) -> Floats:
        """Return the tangent stiffness (cells, 3·nodes, 3·nodes) of `cells`, ordered by axis, then node.

        With a `fold`, it is that of the cells' upper halves.
        """
        H, S, inverses, volumes = H[cells], S[cells], self.inverses[cells], self.volumes[cells]
        if fold:
            H, S, inverses, volumes = (array[:, fold.points] for array in (H, S, inverses, volumes))
            volumes *= fold.shares
        count, points = volumes.shape
        modes = (
            self.material[cells].tangent_root(IDENTITY + H, volumes).reshape(count, points, 18, 3) @ inverses
        )
        # BᵀDB is formed as the square of one matrix, as the material gives a root of D.
        B = modes.reshape(count, points, 6, 9) @ fold.by_axis if fold else modes @ self.reference
        B = B.reshape(count, 6 * points, -1)
        matrices = transposed(B) @ (B if B.shape[2] > _SMALL_MATRIX else B.copy())
        if not S.any():
            return matrices
        nodes = B.shape[2] // 3
        geometric = [
            _geometric(S, inverses, volumes, of) for of in (fold.gradients if fold else [self.reference])
        ]
        for axis in range(3):
            along = slice(axis * nodes, (axis + 1) * nodes)
            matrices[:, along, along] += geometric[bool(fold and axis == fold.axis)]
        return matrices

    def geometric_matrices(self, S: Floats) -> Floats:
        """Return the cells' geometric stiffness along any one axis: (cells, nodes, nodes)."""
        return _geometric(S, self.inverses, self.volumes, self.reference)

    def _slopes(self, motions: Floats, cells: slice | Indices) -> Floats:
        """Return the gradients in space (cells, q, 3, components) of the motions (cells, functions, …)."""
        relative = motions - motions[:, :1]  # to each cell's first node, to keep digits under large motion
        relative[:, self.nodes :] = motions[:, self.nodes :]
        in_reference = _stacked(self.reference) @ relative.reshape(*relative.shape[:2], -1)
        return self.inverses[cells] @ in_reference.reshape(len(relative), len(self.reference), 3, -1)


def _stacked(gradients: Floats) -> Floats:
    """Return shape functions' gradients (q, 3, functions) as one matrix, (3·q, functions)."""
    return gradients.reshape(-1, gradients.shape[-1])


def _geometric(S: Floats, inverses: Floats, volumes: Floats, reference: Floats) -> Floats:
    """Return the geometric stiffness (cells, n, n) of the functions with `reference` gradients (q, 3, n)."""
    weighted = transposed(inverses) @ (S * volumes[..., None, None]) @ inverses @ reference
    return _stacked(reference).T @ weighted.reshape(len(weighted), -1, reference.shape[2])


def energy_densities(strains: Floats, moduli: Floats) -> Floats:
    """Return twice the strain energy density (cells, q, n) of `Continuum.strain_modes` and their moduli."""
    return np.einsum("cqnr,cr->cqn", strains**2, moduli)


def lumped_masses(cell_points: Floats, density: Floats, element: elements.Element) -> Floats:
    """Return the integral of the density times each shape function in each cell: (cells, functions)."""
    return density[:, None] * elements.volumes(cell_points, element.mass_rule) @ element.mass_rule.values


def mass_matrices(cell_points: Floats, density: Floats, element: elements.Element | None = None) -> Floats:
    """Return the cells' consistent mass along any one axis, fully integrated: (cells, nodes, nodes)."""
    rule = (element or elements.element_of(cell_points)).mass_rule
    masses = density[:, None] * elements.volumes(cell_points, rule)
    return np.tensordot(masses, rule.values[:, :, None] * rule.values[:, None, :], 1)
