"""Indicators of mesh error from a structure's own solution, with no other mesh to compare with."""

from dataclasses import dataclass
from itertools import compress
from typing import Self

from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.fem.estimators import traction_jump_errors

_BATCH = 12  # shapes at once, to bound the memory


@dataclass(frozen=True)
class ErrorIndicators:
    """The error indicators of a structure at rest, whichever analyses are asked for."""

    round_off: float  # relative, in the linear solution
    flexibilities: Floats  # of the ports without the actuators
    energy_errors: dict[str, float]  # relative, in each stiffness at rest, from the traction jumps
    worst_energy_error: float  # of all the stiffnesses, or 0 if the mesh is not adaptive
    is_swept: bool  # whether the cells are an extrusion's hexahedra

    @classmethod
    def of(cls, structure: Structure) -> Self:
        """Return the mesh error indicators of a structure, from its responses to unit loads at the ports."""
        mesh = structure.mesh
        responses = structure.unit_responses[:, structure.moves]
        names = [quantity.name for quantity in compress(structure.stiffnesses, structure.moves)]
        errors = {}
        if len(mesh.orders):
            errors = dict(zip(names, relative_energy_errors(structure, responses), strict=True))
        stiffness = structure.case.find(Stiffness)
        return cls(
            structure.round_off,
            structure.flexibilities,
            energy_errors={} if stiffness and stiffness.loading else errors,
            worst_energy_error=max([*errors.values()][: None if not mesh.is_swept else 6], default=0.0),
            is_swept=mesh.is_swept,
        )


def relative_energy_errors(structure: Structure, shapes: Floats) -> list[float]:
    """Return each shape's (unknowns, n) relative error in strain energy, from its traction jumps."""
    errors = []
    for start in range(0, shapes.shape[1], _BATCH):
        responses = shapes[:, start : start + _BATCH]
        errors += traction_jump_errors(structure.model, structure.rest.pose, responses).totals.tolist()
    return errors
