"""The solver for a spring in place of the drive: a piezo stack, or a soft spring on a micrometer."""

from flexfem.analyses.actuator import SpringDrive
from flexfem.analyses.results import AnalysisResult, CaseRun, Readings
from flexfem.analyses.soundness import record_cycle, record_equilibrium
from flexfem.analyses.structure import Structure
from flexfem.errors import SolveError
from flexfem.fem.continuation import PathEndError, follow
from flexfem.fem.engine import FastEngine
from flexfem.mechanism.loading import Loading


class SpringDriveResult(AnalysisResult):
    """The stiffness and the first frequency with the spring, and the stroke that is left and lost."""


def solve_spring_drive(structure: Structure, drive: SpringDrive, run: CaseRun) -> SpringDriveResult:
    """Drive the stage through a spring, and return the stiffness, stroke left and lost, and frequency."""
    case = structure.case
    spring = drive.spring
    start = structure.at_rest((*case.mechanism.constraints, spring))
    index = start.constraints.index(spring)
    (frequency,), _ = FastEngine(start).natural_modes(1)
    total = spring.stiffness + start.tangent.holding(index).command_rates()[1][index, index]
    try:
        (end,) = follow(start, Loading(commands={spring.name: drive.stroke}))
    except PathEndError as error:
        load_factor = error.last.load_factor
        raise SolveError(f"the stage gives way at {load_factor:.1%} of the actuator's stroke") from None
    left = end.constraints.travels(end.at.pose)[index]
    lost = end.loading.forces[index] / spring.stiffness
    record_equilibrium(structure, run, end, "at the actuator's full stroke")
    record_cycle(structure, run, "in the actuator's stroke", start.at.S, end.at.S)
    values = dict(zip(drive.quantities(case), (total, left, lost, frequency), strict=True))
    return SpringDriveResult(Readings(values))
