"""The step that solves one case of a study, and publishes its result and its fields."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from flexfem import layout
from flexfem.errors import SolveError
from flexfem.mesh.mesh import save_mesh
from flexfem.report.record import versions
from flexfem.result import Record, Result, save_result
from flexfem.runtime.progress import show_progress
from flexfem.runtime.publish import is_current, publishing
from flexfem.sources.meshing import meshes_at
from flexfem.steps.fingerprints import case_stamp, own_result
from flexfem.steps.meshes import build_meshes, failed, failing_alone, load_meshes, save_meshes, working_on
from flexfem.study.case_keys import as_meshed
from flexfem.study.load import Study, StudyCase

_log = logging.getLogger(__name__)


def solve(study: Study, member: StudyCase, folder: Path, meshed: bool = False) -> None:
    """Solve a case and publish its files in the output `folder`. `meshed` says that its mesh step has run.

    A failure is recorded in a sweep, or if it leaves other results or part of a stroke. Otherwise it is
    raised as SolveError.
    """
    from flexfem.analyses.analyse import part_facts
    from flexfem.report.fields import write_frames, write_plant
    from flexfem.steps.solving import salvage, solve_case

    case = member.case
    meshes = None
    results = None
    meshed = meshed and is_done("mesh", member, folder)
    try:
        if meshed:
            meshes = load_meshes(member, folder)
        with failing_alone(study, member):
            meshes = meshes or build_meshes(study, member)
            case = as_meshed(case, meshes[0].found)
        facts = part_facts(case, meshes[0])
        log_size_and_mass(member, facts)  # before the wait, as it shows a wrong unit
        with failing_alone(study, member), working_on(study, member):
            result, results, solved_mesh = solve_case(case, *meshes, partial(meshes_at, case))
        facts = facts if solved_mesh is meshes[0] else part_facts(case, solved_mesh)
        result = replace(result, tables=result.tables | ({"part": facts} if facts else {}))
    except SolveError as error:
        with working_on(study, member):
            result, results = salvage(case, meshes, error)
        if meshes and results:
            solved_mesh = meshes[0]
        elif not study.is_sweep:
            raise failed(study, member, folder, result.failure) from None
    with _publishing(member, result, folder) as staging:
        if meshes and results:
            with working_on(study, member):
                show_progress("writing the fields")
                write_frames(case, solved_mesh, results.frames, staging)
            for name, plant in results.plants.items():
                write_plant(plant, staging / name)
            if solved_mesh is not meshes[0]:
                save_mesh(solved_mesh, staging / layout.REFINED_MESH)
        # Only now, so that a failed solve changes nothing, and before the result, as in the workflow.
        if not meshed:
            save_meshes(member, meshes, folder)
    if not result.failure:
        _log.info("%s: solved for %s unknowns with %s", member.name, f"{result.unknowns:,}", result.solver)
    log_warnings(study, member, result)


def record_failure(member: StudyCase, folder: Path, cause: str) -> None:
    """Publish a result with no values for a case, with the cause of its failure."""
    from flexfem.steps.solving import salvage

    with _publishing(member, salvage(member.case, None, SolveError(cause))[0], folder):
        pass


def log_warnings(study: Study, member: StudyCase, result: Result) -> None:
    """Log each warning of a case's result, after the case's place in the study."""
    for warning in result.warnings:
        _log.warning("%s: warning: %s", study.where(member), warning)


def log_size_and_mass(member: StudyCase, facts: list[Record]) -> None:
    """Log a CAD part's size and mass from the rows of its part.csv, if there are any."""
    if phrases := [f"{row['item']} {row['detail']}" for row in facts if row["item"] in ("size", "mass")]:
        _log.info("%s: %s", member.name, ", ".join(phrases))


def is_done(step: str, member: StudyCase, folder: Path) -> bool:
    """Say whether the "mesh" or "solve" `step` has run for this case by this code, and its files remain."""
    if not is_current(folder, f"{step}-{member.name}", case_stamp(step, member)):
        return False
    return step != "solve" or own_result(member, folder) is not None


def is_solved(member: StudyCase, folder: Path) -> bool:
    """Say whether both the mesh and the result of the case are up to date."""
    return is_done("mesh", member, folder) and is_done("solve", member, folder)


@contextmanager
def _publishing(member: StudyCase, result: Result, folder: Path) -> Iterator[Path]:
    """Yield a staging folder for a case's files, and then publish them together, with the result last."""
    fingerprint = case_stamp("solve", member)
    last = f"{member.name}/{layout.RESULT}"
    stamp = "" if result.failure else fingerprint  # so that the next run tries again
    with publishing(folder, f"solve-{member.name}", last=last, stamp=stamp) as staging:
        (staging / member.name).mkdir()
        yield staging / member.name
        save_result(replace(result, versions=versions(), fingerprint=fingerprint), staging / last)
