"""The compliance at the ports, with the drive free."""

from dataclasses import dataclass

import numpy as np

from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import engine_under
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.case.quantity import LOAD_NAMES


@dataclass(frozen=True, kw_only=True)
class StiffnessResult(AnalysisResult):
    """The stiffnesses at the ports, and the output's response to each unit load as a field."""

    compliance: list[list[float]]  # [motion][load], six of each for every port


def solve_stiffness(structure: Structure, stiffness: Stiffness, run: CaseRun) -> StiffnessResult:
    """Return the compliance at the ports, about the equilibrium under any preload."""
    engine = engine_under(structure, run, stiffness.loading, "stiffness")
    responses, compliance = structure.unit_responses_at(engine)
    if not stiffness.loading.has_moments:  # which alone break reciprocity
        compliance = (compliance + compliance.T) / 2
    compliance = without_noise(compliance, structure.round_off)
    readings = Readings()
    for quantity, flexibility in zip(structure.stiffnesses, np.diag(compliance), strict=True):
        if flexibility:
            readings.values[quantity] = 1 / flexibility
        else:
            readings.add_unreached(quantity, "held rigidly")
    if not run.wants_fields:
        return StiffnessResult(readings, compliance=compliance.tolist())
    fields = {}
    for load, response in zip(LOAD_NAMES.values(), responses.T, strict=False):  # the output's
        fields[f"displacement_{load}"] = engine.at.pose.spread(response)
        fields |= structure.stress_fields(structure.model.stress_change(engine.at, response), f"_{load}")
    return StiffnessResult(readings, frames=[Frame("stiffness", fields)], compliance=compliance.tolist())


def without_noise(compliance: Floats, round_off: float) -> Floats:
    """Return the compliance with zeros for couplings within round-off, such as those symmetry forbids."""
    sizes = np.sqrt(abs(np.diag(compliance)))
    return np.where(abs(compliance) < max(1e-7, round_off) * np.outer(sizes, sizes), 0, compliance)
