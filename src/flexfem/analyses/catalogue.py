"""All the analyses, by their keys under `analyses:`, in the order of the summary."""

from dataclasses import replace

from flexfem.analyses.actuator import SpringDrive
from flexfem.analyses.buckling import Buckling
from flexfem.analyses.constraints import ConstraintCount
from flexfem.analyses.misalignment import Misalignment
from flexfem.analyses.modal import Modal
from flexfem.analyses.periodic import Periodic
from flexfem.analyses.response import FrequencyResponse
from flexfem.analyses.static import Static
from flexfem.analyses.step import StepResponse
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.strength import Strength
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.thermal import Thermal
from flexfem.analyses.vibration import Vibration
from flexfem.analyses.workspace import Workspace
from flexfem.case.case import Analysis, Case
from flexfem.schema.document import Entry

ANALYSES: dict[str, type[Analysis]] = {
    "stiffness": Stiffness,
    "modal": Modal,
    "buckling": Buckling,
    "static": Static,
    "actuator": SpringDrive,
    "stroke": Stroke,
    "workspace": Workspace,
    "response": FrequencyResponse,
    "vibration": Vibration,
    "step": StepResponse,
    "periodic": Periodic,
    "thermal": Thermal,
    "strength": Strength,
    "misalignment": Misalignment,
    "constraints": ConstraintCount,
}


def with_analyses(case: Case, entry: Entry) -> Case:
    if not (given := entry.mapping(ANALYSES)):
        raise entry.error(f"no analysis is named. Choose from: {', '.join(ANALYSES)}.")
    for name, kind in ANALYSES.items():
        if name in given:
            case = replace(case, analyses=(*case.analyses, kind.read(given[name], case)))
    return case
