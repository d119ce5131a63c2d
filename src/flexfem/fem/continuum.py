"""Saint Venant-Kirchhoff elasticity in total Lagrangian form, batched over cells.

Tensors at the integration points are (cells, q, 3, 3). `H` is the displacement gradient and `S` the
second Piola-Kirchhoff stress.
"""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.mesh import elements

IDENTITY = np.eye(3)


def transposed(tensors: Floats) -> Floats:
    return tensors.swapaxes(-1, -2)


@dataclass(frozen=True)
class Continuum:
    gradients: Floats  # (cells, q, 3, functions)
    volumes: Floats  # (cells, q)
    lame: Floats  # λ, (cells,)
    shear: Floats  # μ, (cells,)
    nodes: int  # the functions after these are bubbles

    @classmethod
    def of(
        cls, cell_points: Floats, E: Floats, nu: Floats, element: elements.Element | None = None
    ) -> "Continuum":
        rule = (element or elements.element_of(cell_points)).reduced
        volumes = elements.volumes(cell_points, rule)
        shear = E / (2 * (1 + nu))
        lame = E * nu / ((1 + nu) * (1 - 2 * nu))
        return cls(elements.gradients(cell_points, rule), volumes, lame, shear, cell_points.shape[1])

    def displacement_gradient(self, cell_displacements: Floats) -> Floats:
        slopes = self._stacked @ self._relative(cell_displacements)
        return transposed(slopes.reshape(*self.volumes.shape, 3, 3)).copy()

    def strain_modes(self, cell_displacements: Floats, cells: slice) -> Floats:
        """Of small motions (cells, functions, n, 3), as (cells, q, n, 6)."""
        count, functions, n, _ = cell_displacements.shape
        slopes = self._stacked[cells] @ self._relative(cell_displacements).reshape(count, functions, -1)
        flat = slopes.reshape(-1, 3, n, 3).swapaxes(1, 2).reshape(-1, 9)
        return (flat @ STRAIN_MODES.reshape(6, 9).T).reshape(count, -1, n, 6)

    def hooke(self, strain: Floats) -> Floats:
        """The stress of the symmetric part of `strain`."""
        flat = strain.reshape(-1, 9)
        stress = (flat @ _DOUBLED).reshape(len(strain), -1) * self.shear[:, None]
        stress += (flat @ _DILATATION).reshape(stress.shape) * self.lame[:, None]
        return stress.reshape(strain.shape)

    def stress(self, H: Floats) -> Floats:
        return self.hooke(H + transposed(H).copy() @ H / 2)

    def stress_change(self, H: Floats, change: Floats) -> Floats:
        return self.hooke(change + transposed(H).copy() @ change)

    def twice_energy(self, S: Floats) -> float:
        """∫ S : C⁻¹ : S dV."""
        squares = np.einsum("cqij,cqij->cq", S, S)
        traces = np.einsum("cqii->cq", S)
        share = (self.lame / (3 * self.lame + 2 * self.shear))[:, None]
        return float((self.volumes * (squares - share * traces**2)).sum(axis=1) @ (0.5 / self.shear))

    def energies(self, H: Floats, S: Floats, changes: Floats, cells: slice) -> Floats:
        """xᵀKx of those cells, from their strain, for each x of `changes` (cells, nodes, n, 3)."""
        count, nodes, n, _ = changes.shape
        relative = self._relative(changes).reshape(count, nodes, -1)
        slopes = (self._stacked[cells] @ relative).reshape(-1, 3, 3 * n)
        weights = self.volumes[cells]
        weighted = (S[cells] * weights[..., None, None]).reshape(-1, 3, 3) @ slopes
        geometric = np.einsum("pk,pk->k", slopes.reshape(-1, 3 * n), weighted.reshape(-1, 3 * n))
        strain = slopes.reshape(-1, 3 * n, 3) @ (IDENTITY + H[cells]).reshape(-1, 3, 3)
        modes = strain.reshape(-1, 3, n, 3).swapaxes(1, 2).reshape(-1, 9) @ STRAIN_MODES.reshape(6, 9).T
        moduli = (weights[..., None] * self.moduli(cells)[:, None]).reshape(-1, 6)
        material = np.einsum("rnr->n", (moduli.T @ (modes**2).reshape(-1, 6 * n)).reshape(6, n, 6))
        return material + geometric.reshape(n, 3).sum(axis=1)

    def forces(self, first_piola: Floats) -> Floats:
        """Internal forces at each cell's nodes: (cells, nodes, 3)."""
        weighted = transposed(first_piola) * self.volumes[..., None, None]
        return transposed(self._stacked) @ weighted.reshape(len(weighted), -1, 3)

    def tangent_matrices(self, H: Floats, S: Floats, cells: slice | Indices) -> Floats:
        """(cells, 3·nodes, 3·nodes), with all nodes' x first, then their y and z.

        BᵀDB is the square of one matrix, with D split into its volumetric and deviatoric roots.
        """
        count = len(H[cells])
        nodes = self.gradients.shape[-1]
        roots = np.sqrt(self.volumes[cells, :, None] * self.moduli(cells)[:, None])
        modes = ((IDENTITY + H[cells]).reshape(-1, 9) @ _TURNED_MODES).reshape(*roots.shape, 9)
        modes *= roots[..., None]
        B = (modes.reshape(count, -1, 18, 3) @ self.gradients[cells]).reshape(count, -1, 3 * nodes)
        matrices = transposed(B) @ B.copy()  # for a true square, numpy picks a slower routine
        if not S[cells].any():
            return matrices
        geometric = self.geometric_matrices(S, cells)
        for start in range(0, 3 * nodes, nodes):
            matrices[:, start : start + nodes, start : start + nodes] += geometric
        return matrices

    def geometric_matrices(self, S: Floats, cells: slice | Indices = slice(None)) -> Floats:
        """The geometric stiffness along any one axis: (cells, nodes, nodes)."""
        stacked = self._stacked[cells]
        weighted = (S[cells] * self.volumes[cells, :, None, None]) @ self.gradients[cells]
        return transposed(stacked) @ weighted.reshape(stacked.shape)

    def _relative(self, motions: Floats) -> Floats:
        """To each cell's first node, which keeps digits under large motion."""
        relative = motions - motions[:, :1]
        relative[:, self.nodes :] = motions[:, self.nodes :]
        return relative

    def moduli(self, cells: slice | Indices) -> Floats:
        """Of the six strain modes."""
        return np.column_stack([self.lame[cells] + 2 / 3 * self.shear[cells], *[self.shear[cells]] * 5])

    @property
    def _stacked(self) -> Floats:
        return self.gradients.reshape(len(self.gradients), -1, self.gradients.shape[-1])


def energy_densities(strains: Floats, moduli: Floats) -> Floats:
    """Twice the strain energy in a unit volume, from `strain_modes` and their `moduli`."""
    return np.einsum("cqnr,cr->cqn", strains**2, moduli)


def mass_matrices(cell_points: Floats, density: Floats, element: elements.Element | None = None) -> Floats:
    """The mass along any one axis: (cells, nodes, nodes). Fully integrated."""
    rule = (element or elements.element_of(cell_points)).full
    masses = density[:, None] * elements.volumes(cell_points, rule)
    return np.tensordot(masses, rule.values[:, :, None] * rule.values[:, None, :], 1)


# Strain energy density is K (m₀:E)² / 2 + μ Σ (mᵣ:E)² / 2 for these symmetric tensors m.
STRAIN_MODES = np.array(
    [
        IDENTITY,
        np.diag([1.0, -1.0, 0.0]),
        np.diag([1.0, 1.0, -2.0]) / np.sqrt(3),
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
    ]
)
# Linear maps of a flattened tensor A. One large product is far faster than many of 3 × 3.
_TURNED_MODES = np.einsum("ai,rkl->akril", IDENTITY, STRAIN_MODES).reshape(9, 54)  # to each A·m
_DOUBLED = np.eye(9) + np.eye(9).reshape(3, 3, 9).swapaxes(0, 1).reshape(9, 9)  # to A + Aᵀ
_DILATATION = np.outer(IDENTITY, IDENTITY)  # to tr(A) I
