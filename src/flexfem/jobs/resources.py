"""Estimate the memory and time that a cluster's job should ask for, from the size of its mesh."""

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path

from flexfem import layout
from flexfem.analyses.periodic import Periodic
from flexfem.analyses.response import FrequencyResponse
from flexfem.analyses.shock import Shock
from flexfem.analyses.step import StepResponse
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.vibration import Vibration
from flexfem.analyses.workspace import Workspace
from flexfem.case.case import Case
from flexfem.errors import SolveError
from flexfem.mesh.grading import LEVELS
from flexfem.mesh.mesh import load_mesh
from flexfem.runtime.limits import solid_unknowns, usual_memory
from flexfem.runtime.publish import writing_whole
from flexfem.study.load import Study

_SNAKEMAKE_MB = 600  # for Snakemake itself, which runs twice more inside a cluster's job
_MESHING_MB = 900
_BY_MODES = FrequencyResponse, Vibration, StepResponse, Periodic, Shock
_SAMPLED = 4  # cases of a sweep that are meshed to estimate its size
_REFINED = 8  # times the unknowns: room for `accuracy` to go two levels further
_SECONDS_A_FACTOR = 3.0  # at 40,000 unknowns, with all that goes with it: three times what PARDISO takes


def solve_memory_mb(case: Case, inputs: Sequence[str], attempt: int) -> int:
    """Return the MB to request for a cluster job that solves the case, times the retry number `attempt`.

    `inputs` are the job's input files, the first of which gives the mesh's size.
    """
    # A budget keeps the factors of up to twelve steps, and a dozen parts beside them.
    copies = 5 if case.budgeting or case.measured else 1
    return round(attempt * (_SNAKEMAKE_MB + copies * usual_memory(_unknowns(case, inputs)) / 1e6))


def mesh_memory_mb(case: Case, attempt: int) -> int:
    """Return the MB to request for a cluster job that meshes the case, times the retry number `attempt`.

    A part that is meshed by trial solves can reach twice the unknowns that its level aims for.
    """
    part = case.mechanism.part
    unknowns = 2 * solid_unknowns(LEVELS[case.mesh]) if part and part.format.USES_TRIAL_SOLVES else 0
    return round(attempt * (_SNAKEMAKE_MB + max(usual_memory(unknowns) / 1e6, _MESHING_MB)))


def solve_minutes(case: Case, inputs: Sequence[str], attempt: int, cases: int = 1) -> int:
    """Return the minutes to request for a cluster job of `cases` cases, times the retry number `attempt`.

    It counts the factorisations. The first of the job's `inputs` gives the mesh's size.
    """
    stroke = case.find(Stroke)
    factorisations = 4.0
    if stroke:
        directions = 2 if stroke.both_ways else 1
        path = (4 + stroke.steps * directions) * (1 + stroke.modes / 3)
        factorisations += 20 * path if stroke.capacity else path
        if stroke.past_instability:
            factorisations += 400 * directions
        if stroke.buckling:
            factorisations += 4 * len(stroke.travels)
    if response := case.find(FrequencyResponse):
        factorisations += 12 * len(response.at_travel)
    for analysis in case.analyses:
        if analysis is not stroke:
            factorisations += 8 * (analysis.is_nonlinear + isinstance(analysis, _BY_MODES))
    if workspace := case.find(Workspace):
        factorisations += 3 * math.prod(map(len, workspace.grid))
    if case.budgeting:
        factorisations *= 10 + case.budgeting.checks + 2 * len(case.budgeting.tolerances)
    if case.measured:
        factorisations *= 3 + 2 * len(case.measured.fit) + 16 * bool(case.measured.results)
    if case.mechanism.jaws:  # for the other grips
        factorisations *= 2
    seconds = cases * factorisations * _SECONDS_A_FACTOR * (_unknowns(case, inputs) / 40_000) ** 1.5
    return attempt * math.ceil(2 + seconds / 60)


def write_size(study: Study, folder: Path) -> None:
    """Mesh four cases along a sweep, and write 1.3 times the most unknowns to a file, to size its jobs."""
    from flexfem.sources.meshing import build_mesh

    members = list(study.members.values())
    most = 0
    for index in {round(sample * (len(members) - 1) / (_SAMPLED - 1)) for sample in range(_SAMPLED)}:
        case = members[index].case
        with contextlib.suppress(SolveError):  # its batch will record that
            most = max(most, 3 * len(build_mesh(case.mechanism, case.rigid_bodies, LEVELS[case.mesh]).points))
    with writing_whole(folder / layout.SIZE) as draft:
        draft.write_text(f"{round(1.3 * most)}\n", encoding="utf-8")


def _unknowns(case: Case, inputs: Sequence[str]) -> int:
    """Return the unknowns to plan for, from a job's first input, which is a mesh or the file of `write_size`.

    Snakemake asks again once that file exists. A mesh that failed is empty, and counts as 0.
    """
    path = Path(inputs[0])
    if not path.stat().st_size:
        return 0
    from flexfem.fem.space import Space

    count = (
        int(path.read_text(encoding="utf-8")) if path.suffix == ".txt" else Space(load_mesh(path)).unknowns
    )
    return count * (_REFINED if case.accuracy else 1)
