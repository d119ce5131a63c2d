"""What a CAD part's own solution shows of its mesh error, with no other mesh to compare with."""

import numpy as np

from flexfem.analyses.findings import Findings
from flexfem.analyses.structure import Structure
from flexfem.arrays import AXES, Floats
from flexfem.fem.energy_error import energy_errors
from flexfem.fem.hidden_strain import hidden_energies

STIFFNESSES = [f"k_{axis}" for axis in AXES]
_OF_PEAK = 0.5  # a misfit is not strained all over as at its worst place
_AT_ONCE = 12  # responses, to bound the memory


def add_energy_errors(structure: Structure, modes: Floats, findings: Findings) -> None:
    responses, errors = np.hstack([structure.unit_responses, modes]), []
    for start in range(0, responses.shape[1], _AT_ONCE):
        found = energy_errors(structure.model, structure.rest.pose, responses[:, start : start + _AT_ONCE])
        errors += (found.errors.sum(axis=0) + _OF_PEAK * found.shape_errors.sum(axis=(0, 1))).tolist()
    findings.energy_errors = dict(zip(STIFFNESSES, errors, strict=False))
    findings.energy_errors |= {f"f_{number}": error / 2 for number, error in enumerate(errors[6:], 1)}


def add_hidden_energies(structure: Structure, findings: Findings) -> None:
    findings.sharp = bool((structure.mesh.sections >= 0).any())
    cells = np.flatnonzero(structure.mesh.bulk)
    hidden = hidden_energies(structure.model, structure.rest.pose, structure.unit_responses, cells)
    findings.hidden_energies = dict(zip(STIFFNESSES, (hidden / findings.flexibilities).tolist(), strict=True))
