"""Indicators of mesh error from a structure's own solution, with no other mesh to compare with."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Self

import numpy as np

from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.case.quantity import Quantity
from flexfem.fem.estimators import EnergyErrors, peak_stress_errors, traction_jump_errors
from flexfem.geometry.points import extent

_BATCH = 12  # shapes at once, to bound the memory


@dataclass(frozen=True)
class ErrorIndicators:
    """The error indicators of a structure at rest. All but the first two are of an adaptive mesh alone."""

    round_off: float  # relative, in the linear solution
    flexibilities: Floats  # of the ports without the actuators
    is_swept: bool = False  # whether the cells are hexahedra, and not tetrahedra
    energy_errors: dict[str, float] = field(default_factory=dict)  # relative, in each stiffness at rest
    worst_energy_error: float = 0.0  # of the output's stiffnesses, or else of the other ports'
    # For the motion of each stiffness, its error under a load on another, over the most that it could move.
    coupling_errors: dict[Quantity, float] = field(default_factory=dict)
    peak_stress_error: float = 0.0  # the traction that tetrahedra leave over there, in the softest motion

    @classmethod
    def of(cls, structure: Structure) -> Self:
        """Return the mesh error indicators of a structure, from its responses to unit loads at the ports."""
        mesh = structure.mesh
        indicators = cls(structure.round_off, structure.flexibilities, mesh.is_swept)
        if not (len(mesh.orders) and structure.moves.any()):
            return indicators
        quantities = list(compress(structure.stiffnesses, structure.moves))
        responses = structure.unit_responses[:, structure.moves]
        arms = np.array([extent(mesh.points) / 2 if quantity.index > 2 else 1 for quantity in quantities])
        softest = int((arms**2 * np.diag(structure.compliance)[structure.moves]).argmax())
        of_cells = []
        at_peak = 0.0
        for batch, estimate in enumerate(_estimates(structure, responses)):
            of_cells.append(estimate.of_cells)
            if batch == softest // _BATCH and not mesh.is_swept:
                at_peak = float(peak_stress_errors(mesh, estimate, np.array([softest % _BATCH])).max())
        errors = np.hstack(of_cells)
        totals = errors.sum(axis=0)
        # Each cell's error adds to a coupling with a sign of its own, so they add as squares.
        couplings = np.sqrt((errors.T @ errors * (1 - np.eye(len(totals)))).max(axis=1))
        stiffness = structure.case.find(Stiffness)
        by_name = {quantity.name: float(total) for quantity, total in zip(quantities, totals, strict=True)}
        return replace(
            indicators,
            energy_errors={} if stiffness and stiffness.loading else by_name,
            worst_energy_error=float(totals[: structure.moves[:6].sum() or None].max()),
            coupling_errors=dict(zip(quantities, couplings.tolist(), strict=True)),
            peak_stress_error=at_peak,
        )

    def coupling_error(self, motion: Quantity) -> float:
        """Return the error in a port's motion, over the most that the same work could move it, or 0."""
        alike = (q for q in self.coupling_errors if (q.source, q.index) == (motion.source, motion.index))
        return max((self.coupling_errors[stiffness] for stiffness in alike), default=0.0)


def relative_energy_errors(structure: Structure, shapes: Floats) -> list[float]:
    """Return each shape's (unknowns, n) relative error in strain energy, from its traction jumps."""
    return [total for estimate in _estimates(structure, shapes) for total in estimate.of_cells.sum(0).tolist()]


def _estimates(structure: Structure, shapes: Floats) -> Iterator[EnergyErrors]:
    """Yield the errors of shapes (unknowns, n) about the state at rest, for `_BATCH` of them at a time."""
    for start in range(0, shapes.shape[1], _BATCH):
        yield traction_jump_errors(structure.model, structure.rest.pose, shapes[:, start : start + _BATCH])
