"""Indicators of mesh error from a structure's own solution, with no other mesh to compare with."""

from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.fem.estimators import hourglass_energies, traction_jump_errors

_BATCH = 12  # shapes at once, to bound the memory


@dataclass(frozen=True)
class ErrorIndicators:
    """The error indicators of a structure at rest, whichever analyses are asked for."""

    round_off: float  # relative, in the linear solution
    flexibilities: Floats  # of the ports without the actuators
    energy_errors: dict[str, float]  # relative, in each stiffness at rest, from tetrahedra's traction jumps
    worst_energy_error: float  # of all the stiffnesses, or 0 without tetrahedra
    hourglass_energies: dict[str, float]  # by stiffness, the relative hourglass energy in an extrusion's bulk
    sharp: bool  # whether a leaf of that extrusion ends in a sharp corner

    @classmethod
    def of(cls, structure: Structure) -> Self:
        """Return the mesh error indicators of a structure, from its responses to unit loads at the ports."""
        mesh = structure.mesh
        responses = structure.unit_responses[:, structure.moves]
        names = [quantity.name for quantity in compress(structure.stiffnesses, structure.moves)]
        errors = {}
        hourglass = {}
        if len(mesh.orders):
            errors = dict(zip(names, relative_energy_errors(structure, responses), strict=True))
        if len(mesh.bulk):
            energies = hourglass_energies(
                structure.model, structure.rest.pose, responses, np.flatnonzero(mesh.bulk)
            )
            fractions = energies / np.diag(structure.compliance)[structure.moves]
            hourglass = dict(zip(names, fractions.tolist(), strict=True))
        stiffness = structure.case.find(Stiffness)
        return cls(
            structure.round_off,
            structure.flexibilities,
            energy_errors={} if stiffness and stiffness.loading else errors,
            worst_energy_error=max(errors.values(), default=0.0),
            hourglass_energies=hourglass,
            sharp=bool(len(mesh.bulk) and (mesh.sections >= 0).any()),
        )


def relative_energy_errors(structure: Structure, shapes: Floats) -> list[float]:
    """Return each shape's (unknowns, n) relative error in strain energy, from tetrahedra's traction jumps."""
    errors = []
    for start in range(0, shapes.shape[1], _BATCH):
        responses = shapes[:, start : start + _BATCH]
        errors += traction_jump_errors(structure.model, structure.rest.pose, responses).totals.tolist()
    return errors
