"""The compliance at the ports, with the drive free."""

import numpy as np

from flexfem.analyses.results import CaseResults, Frame
from flexfem.analyses.soundness import under_preload
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.case.quantity import LOAD_NAMES


def add_stiffness(structure: Structure, stiffness: Stiffness, findings: CaseResults) -> None:
    here = under_preload(structure, findings, stiffness.loading, "stiffness")
    responses, compliance = structure.unit_responses_at(here)
    if not stiffness.loading.has_moments:  # which alone break reciprocity
        compliance = (compliance + compliance.T) / 2
    compliance = without_noise(compliance, structure.round_off)
    for one in structure.stiffnesses if stiffness.loading else ():
        findings.energy_errors.pop(one.name, None)  # they are for the part at rest
    findings.compliance = compliance.tolist()
    own = dict(zip(structure.stiffnesses, np.diag(compliance), strict=True))
    for quantity, value in own.items():
        if value:
            findings.add({quantity: 1 / value})
        else:
            findings.add_unreached(quantity, "held rigidly")
    if findings.frames is None:
        return
    fields = {}
    for load, response in zip(LOAD_NAMES.values(), responses.T, strict=False):  # the output's
        fields[f"displacement_{load}"] = here.at.pose.spread(response)
        fields |= structure.stress_fields(structure.model.stress_change(here.at, response), f"_{load}")
    findings.frames.append(Frame("stiffness", fields))


def without_noise(compliance: Floats, round_off: float) -> Floats:
    """Couplings that symmetry forbids come out as round-off."""
    sizes = np.sqrt(abs(np.diag(compliance)))
    return np.where(abs(compliance) < max(1e-7, round_off) * np.outer(sizes, sizes), 0, compliance)
