"""The cells' strains, forces and matrices in total Lagrangian form, for many cells at once.

Tensors at the integration points are (cells, q, 3, 3). `H` is the displacement gradient and `S` the
second Piola-Kirchhoff stress.
"""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.fem.material import IDENTITY, Elasticity
from flexfem.mesh import elements


def transposed(tensors: Floats) -> Floats:
    """Return a view of the tensors with their last two axes swapped."""
    return tensors.swapaxes(-1, -2)


@dataclass(frozen=True)
class Continuum:
    """Cells of one element: their shape functions' gradients, their quadrature weights and their material."""

    gradients: Floats  # (cells, q, 3, functions)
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
        return cls(elements.gradients(cell_points, rule), volumes, material, cell_points.shape[1])

    def displacement_gradient(self, cell_displacements: Floats) -> Floats:
        """Return the displacement gradient H (cells, q, 3, 3) of displacements (cells, functions, 3)."""
        slopes = self._stacked @ self._relative(cell_displacements)
        return transposed(slopes.reshape(*self.volumes.shape, 3, 3)).copy()

    def strain_modes(self, cell_displacements: Floats, cells: slice | Indices) -> Floats:
        """Return the linear strains (cells, q, n, 6) of n motions, in the elastic law's eigentensors.

        `cell_displacements` (cells, functions, n, 3) are those of the chosen `cells` alone.
        """
        count, functions, n, _ = cell_displacements.shape
        slopes = self._stacked[cells] @ self._relative(cell_displacements).reshape(count, functions, -1)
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
        count, nodes, n, _ = changes.shape
        relative = self._relative(changes).reshape(count, nodes, -1)
        slopes = (self._stacked[cells] @ relative).reshape(-1, 3, 3 * n)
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
        weighted = transposed(first_piola) * self.volumes[..., None, None]
        return transposed(self._stacked) @ weighted.reshape(len(weighted), -1, 3)

    def tangent_matrices(self, H: Floats, S: Floats, cells: slice | Indices) -> Floats:
        """Return the tangent stiffness (cells, 3·nodes, 3·nodes) of `cells`, ordered by axis, then node."""
        count = len(H[cells])
        nodes = self.gradients.shape[-1]
        modes = self.material[cells].tangent_root(IDENTITY + H[cells], self.volumes[cells])
        # BᵀDB is formed as the square of one matrix, as the material gives a root of D.
        B = (modes.reshape(count, -1, 18, 3) @ self.gradients[cells]).reshape(count, -1, 3 * nodes)
        matrices = transposed(B) @ B.copy()  # for a true square, numpy picks a slower routine
        if not S[cells].any():
            return matrices
        geometric = self.geometric_matrices(S, cells)
        for start in range(0, 3 * nodes, nodes):
            matrices[:, start : start + nodes, start : start + nodes] += geometric
        return matrices

    def geometric_matrices(self, S: Floats, cells: slice | Indices = slice(None)) -> Floats:
        """Return the cells' geometric stiffness along any one axis: (cells, nodes, nodes)."""
        stacked = self._stacked[cells]
        weighted = (S[cells] * self.volumes[cells, :, None, None]) @ self.gradients[cells]
        return transposed(stacked) @ weighted.reshape(stacked.shape)

    def _relative(self, motions: Floats) -> Floats:
        """Return nodal motions relative to each cell's first node, which keeps digits under large motion."""
        relative = motions - motions[:, :1]
        relative[:, self.nodes :] = motions[:, self.nodes :]
        return relative

    @property
    def _stacked(self) -> Floats:
        """Return the shape functions' gradients as one matrix for each cell: (cells, 3·q, functions)."""
        return self.gradients.reshape(len(self.gradients), -1, self.gradients.shape[-1])


def energy_densities(strains: Floats, moduli: Floats) -> Floats:
    """Return twice the strain energy density (cells, q, n) of `Continuum.strain_modes` and their moduli."""
    return np.einsum("cqnr,cr->cqn", strains**2, moduli)


def mass_matrices(cell_points: Floats, density: Floats, element: elements.Element | None = None) -> Floats:
    """Return the cells' consistent mass along any one axis, fully integrated: (cells, nodes, nodes)."""
    rule = (element or elements.element_of(cell_points)).mass_rule
    masses = density[:, None] * elements.volumes(cell_points, rule)
    return np.tensordot(masses, rule.values[:, :, None] * rule.values[:, None, :], 1)
