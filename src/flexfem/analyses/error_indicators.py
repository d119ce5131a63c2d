"""What a CAD part's own solution shows of its mesh error, with no other mesh to compare with."""

from itertools import compress

import numpy as np

from flexfem.analyses.results import CaseResults
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.fem.estimators import energy_errors, hourglass_energies

_OF_PEAK = 0.5  # a misfit is not strained all over as at its worst place
_AT_ONCE = 12  # responses, to bound the memory


def add_error_indicators(structure: Structure, findings: CaseResults) -> None:
    """For each stiffness that is finite."""
    mesh = structure.mesh
    responses = structure.unit_responses[:, structure.moves]
    names = [one.name for one in compress(structure.stiffnesses, structure.moves)]
    if len(mesh.orders):
        findings.energy_errors |= zip(
            names, errors := relative_energy_errors(structure, responses), strict=True
        )
        findings.worst_energy_error = max(errors)
    if len(mesh.bulk):
        findings.sharp = bool((mesh.sections >= 0).any())
        hidden = hourglass_energies(
            structure.model, structure.rest.pose, responses, np.flatnonzero(mesh.bulk)
        )
        shares = hidden / np.diag(structure.compliance)[structure.moves]
        findings.hidden_energies = dict(zip(names, shares.tolist(), strict=True))


def relative_energy_errors(structure: Structure, shapes: Floats) -> list[float]:
    """For tetrahedra alone."""
    errors = []
    for start in range(0, shapes.shape[1], _AT_ONCE):
        found = energy_errors(structure.model, structure.rest.pose, shapes[:, start : start + _AT_ONCE])
        errors += (found.errors.sum(axis=0) + _OF_PEAK * found.shape_errors.sum(axis=(0, 1))).tolist()
    return errors
