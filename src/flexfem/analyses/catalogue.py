"""The list of all analyses. Each takes one import here, and a study asks for it by its module's name."""

# ruff: noqa: F401, I001
from dataclasses import replace

from flexfem.analyses.request import Request
from flexfem.case.case import Case
from flexfem.schema.document import Entry

# In the order of the summary. Each is read after those above it, and may look at them.
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.modal import Modal
from flexfem.analyses.buckling import Buckling
from flexfem.analyses.static import Static
from flexfem.analyses.actuator import SpringDrive
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.workspace import Workspace
from flexfem.analyses.response import FrequencyResponse
from flexfem.analyses.vibration import Vibration
from flexfem.analyses.step import StepResponse
from flexfem.analyses.periodic import Periodic
from flexfem.analyses.shock import Shock
from flexfem.analyses.thermal import Thermal
from flexfem.analyses.strength import Strength
from flexfem.analyses.misalignment import Misalignment
from flexfem.analyses.constraints import ConstraintCount

ANALYSES: dict[str, type[Request]] = {
    kind.__module__.rpartition(".")[2]: kind
    for kind in list(globals().values())
    if isinstance(kind, type) and Request in kind.__mro__[1:]
}


def with_analyses(case: Case, entry: Entry) -> Case:
    """Return the case with the analysis requests that `entry`, a study's `analyses:` mapping, gives."""
    if not (given := entry.mapping(ANALYSES)):
        raise entry.error(f"no analysis is named. Choose from: {', '.join(ANALYSES)}.")
    for name, kind in ANALYSES.items():
        if name in given:
            case = replace(case, analyses=(*case.analyses, kind.read(given[name], case)))
    return case


def requests_of(case: Case) -> list[Request]:
    """Return a case's analyses in the catalogue's order."""
    return [request for kind in ANALYSES.values() if (request := case.find(kind))]
