"""Meshing and solving one case."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError, SolveError
from flexfem.limits import check_unknowns, size_in_words
from flexfem.meshing.grading import LEVELS
from flexfem.meshing.mesh import Meshes, load_mesh, save_mesh
from flexfem.output.publish import is_current, publishing
from flexfem.output.record import versions
from flexfem.progress import progress_to, show_progress
from flexfem.result import Record, Result, Value, save_result
from flexfem.steps.fingerprints import case_stamp
from flexfem.study.case import Case
from flexfem.study.load import Member, Study
from flexfem.study.quantities import summary_units

_MESH_FILES = layout.MESH, layout.COARSER_MESH
_WORTH_A_LINE = 100_000  # unknowns, with which there is a wait
_log = logging.getLogger(__name__)


def mesh(study: Study, member: Member, folder: Path) -> None:
    try:
        meshes = build_meshes(study, member)
    except SolveError as error:
        if not study.is_sweep:
            raise _failed(study, member, folder, error) from None
        meshes = None  # the solve step will meet the same fault, and record it
    _save_meshes(member, meshes, folder)


def solve(study: Study, member: Member, folder: Path, meshed: bool = False) -> None:
    """`meshed` says that the mesh step has run. A failure is recorded if the study has other cases."""
    from flexfem.analyses.part_facts import part_facts
    from flexfem.analyses.solve import solve_case
    from flexfem.output.vtk_files import write_frames

    case, paths, meshes = member.case, [folder / member.name / name for name in _MESH_FILES], None
    meshed = meshed and is_done("mesh", member, folder)
    try:
        if meshed and paths[0].stat().st_size:
            meshes = load_mesh(paths[0]), load_mesh(paths[1])
        meshes = meshes or build_meshes(study, member)
        facts = part_facts(case, meshes[0])
        log_size_and_mass(member, facts)  # before the wait, as it shows a wrong unit
        with _working_on(study, member):
            result, frames, solved = solve_case(case, *meshes, partial(_meshes_at, case))
        facts = facts if solved is meshes[0] else part_facts(case, solved)
        result = replace(result, tables=result.tables | ({"part": facts} if facts else {}))
    except SolveError as error:
        if not study.is_sweep:
            raise _failed(study, member, folder, error) from None
        result = _failure(member, str(error))
    result = replace(result, versions=versions())
    stamp = "" if result.failure else case_stamp("solve", member)  # so that the next run tries again
    with publishing(
        folder, f"solve-{member.name}", last=f"{member.name}/{layout.RESULT}", stamp=stamp
    ) as staging:
        (staging / member.name).mkdir()
        if meshes and not result.failure:
            with _working_on(study, member):
                show_progress("writing the fields")
                write_frames(case, solved, frames, result, staging / member.name)
            if solved is not meshes[0]:
                save_mesh(solved, staging / member.name / layout.REFINED_MESH)
        if (
            not meshed
        ):  # only now, so that a failed solve changes nothing, and before the result, as in the workflow
            _save_meshes(member, meshes, folder)
        save_result(result, staging / member.name / layout.RESULT)
    if not result.failure:
        _log.info("%s: solved for %s unknowns with %s", member.name, f"{result.unknowns:,}", result.solver)
    log_warnings(study, member, result)


def log_warnings(study: Study, member: Member, result: Result) -> None:
    for warning in result.warnings:
        _log.warning("%s: warning: %s", where(study, member), warning)


def log_size_and_mass(member: Member, facts: list[Record]) -> None:
    if told := [f"{row['item']} {row['detail']}" for row in facts if row["item"] in ("size", "mass")]:
        _log.info("%s: %s", member.name, ", ".join(told))


def is_done(step: str, member: Member, folder: Path) -> bool:
    """For this very case and by this code, with all the step's files still there."""
    return is_current(folder, f"{step}-{member.name}", case_stamp(step, member))


def is_solved(member: Member, folder: Path) -> bool:
    return is_done("mesh", member, folder) and is_done("solve", member, folder)


def build_meshes(study: Study, member: Member) -> Meshes:
    with _working_on(study, member):
        return _meshes_at(member.case, LEVELS[member.case.mesh])


def where(study: Study, member: Member) -> str:
    return f"{study.path}: case {member.name}" if member.settings else str(study.path)


def _meshes_at(case: Case, level: int) -> Meshes:
    from flexfem.fem.space import Space
    from flexfem.meshing.build import build_mesh

    if case.mechanism.part:
        from flexfem.meshing.cad.build import mesh_part

        own, coarser = mesh_part(case.mechanism.part, level, with_coarser=True)
    else:
        show_progress("meshing")
        coarser = build_mesh(case.mechanism, case.rigid_bodies, level - 1)
        check_unknowns(3 * len(coarser.points), case)
        own = build_mesh(case.mechanism, case.rigid_bodies, level)
    check_unknowns(unknowns := Space(own).unknowns, case)
    show_progress(f"meshed: {size_in_words(unknowns)}", lasting=unknowns > _WORTH_A_LINE)
    return own, coarser


def _save_meshes(member: Member, meshes: Meshes | None, folder: Path) -> None:
    with publishing(folder, f"mesh-{member.name}", stamp=case_stamp("mesh", member)) as staging:
        (staging / member.name).mkdir()
        for number, name in enumerate(_MESH_FILES):
            if meshes:
                save_mesh(meshes[number], staging / member.name / name)
            else:
                (staging / member.name / name).touch()


def _failure(member: Member, cause: str) -> Result:
    summary = [Value(name, None, unit, None, "failed") for name, unit in summary_units(member.case).items()]
    return Result(summary, [], [], {}, [], [], unknowns=0, solver="", failure=cause)


def _failed(study: Study, member: Member, folder: Path, error: SolveError) -> SolveError:
    stale = (
        f"\nThe results in {folder} are from an earlier run." if (folder / layout.SUMMARY).exists() else ""
    )
    return SolveError(f"{where(study, member)}: {error}{stale}")


@contextmanager
def _working_on(study: Study, member: Member) -> Iterator[None]:
    """Names the case in each stage, and in those faults of the input that show only with a mesh."""
    try:
        with progress_to(
            lambda text, lasting: _log.info("%s: %s", member.name, text, extra={"lasting": lasting})
        ):
            yield
    except InputError as error:
        if str(error).startswith(str(study.path)):
            raise
        error.args = f"{where(study, member)}: {error}", *error.args[1:]
        raise
