"""Solving one case."""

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
from flexfem.steps.meshes import build_meshes, failed, load_meshes, save_meshes, working_on
from flexfem.study.load import Study, StudyCase

_log = logging.getLogger(__name__)


def solve(study: Study, member: StudyCase, folder: Path, meshed: bool = False) -> None:
    """`meshed` says that the mesh step has run. A failure is recorded if the study has other cases,
    or if it leaves other results or part of a stroke.
    """
    from flexfem.analyses.analyse import part_facts
    from flexfem.report.fields import write_frames, write_plant
    from flexfem.steps.solving import salvage, solve_case

    case = member.case
    meshes = None
    findings = None
    meshed = meshed and is_done("mesh", member, folder)
    try:
        if meshed:
            meshes = load_meshes(member, folder)
        meshes = meshes or build_meshes(study, member)
        facts = part_facts(case, meshes[0])
        log_size_and_mass(member, facts)  # before the wait, as it shows a wrong unit
        with working_on(study, member):
            result, findings, solved = solve_case(case, *meshes, partial(meshes_at, case))
        facts = facts if solved is meshes[0] else part_facts(case, solved)
        result = replace(result, tables=result.tables | ({"part": facts} if facts else {}))
    except SolveError as error:
        with working_on(study, member):
            result, findings = salvage(case, meshes, error)
        if meshes and findings:
            solved = meshes[0]
        elif not study.is_sweep:
            raise failed(study, member, folder, result.failure) from None
    with _publishing(member, result, folder) as place:
        if meshes and findings:
            with working_on(study, member):
                show_progress("writing the fields")
                write_frames(case, solved, findings.frames, place)
            for name, plant in findings.plants.items():
                write_plant(plant, place / name)
            if solved is not meshes[0]:
                save_mesh(solved, place / layout.REFINED_MESH)
        # Only now, so that a failed solve changes nothing, and before the result, as in the workflow.
        if not meshed:
            save_meshes(member, meshes, folder)
    if not result.failure:
        _log.info("%s: solved for %s unknowns with %s", member.name, f"{result.unknowns:,}", result.solver)
    log_warnings(study, member, result)


def record_failure(member: StudyCase, folder: Path, cause: str) -> None:
    from flexfem.steps.solving import salvage

    with _publishing(member, salvage(member.case, None, SolveError(cause))[0], folder):
        pass


def log_warnings(study: Study, member: StudyCase, result: Result) -> None:
    for warning in result.warnings:
        _log.warning("%s: warning: %s", study.where(member), warning)


def log_size_and_mass(member: StudyCase, facts: list[Record]) -> None:
    if told := [f"{row['item']} {row['detail']}" for row in facts if row["item"] in ("size", "mass")]:
        _log.info("%s: %s", member.name, ", ".join(told))


def is_done(step: str, member: StudyCase, folder: Path) -> bool:
    """For this very case and by this code, with all the step's files still there."""
    if not is_current(folder, f"{step}-{member.name}", case_stamp(step, member)):
        return False
    return step != "solve" or own_result(member, folder) is not None


def is_solved(member: StudyCase, folder: Path) -> bool:
    return is_done("mesh", member, folder) and is_done("solve", member, folder)


@contextmanager
def _publishing(member: StudyCase, result: Result, folder: Path) -> Iterator[Path]:
    """Yields the place for the files that go with the result."""
    fingerprint = case_stamp("solve", member)
    last = f"{member.name}/{layout.RESULT}"
    stamp = "" if result.failure else fingerprint  # so that the next run tries again
    with publishing(folder, f"solve-{member.name}", last=last, stamp=stamp) as staging:
        (staging / member.name).mkdir()
        yield staging / member.name
        save_result(replace(result, versions=versions(), fingerprint=fingerprint), staging / last)
