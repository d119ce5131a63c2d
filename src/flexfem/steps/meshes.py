"""Mesh one case of a study, and save and load its meshes."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError, SolveError
from flexfem.mesh.grading import LEVELS
from flexfem.mesh.mesh import Meshes, load_mesh, save_mesh
from flexfem.runtime.progress import progress_to
from flexfem.runtime.publish import publishing
from flexfem.sources.meshing import meshes_at
from flexfem.steps.fingerprints import case_stamp
from flexfem.study.load import Study, StudyCase

_MESH_FILES = layout.MESH, layout.COARSER_MESH
_log = logging.getLogger(__name__)


def mesh(study: Study, member: StudyCase, folder: Path) -> None:
    """Mesh the case and save its meshes in the results folder. In a sweep, a failure leaves empty files."""
    try:
        with failing_alone(study, member):
            meshes = build_meshes(study, member)
    except SolveError as error:
        if not study.is_sweep:
            raise failed(study, member, folder, str(error)) from None
        meshes = None  # the solve step will meet the same fault, and record it
    save_meshes(member, meshes, folder)


def build_meshes(study: Study, member: StudyCase) -> Meshes:
    """Return the case's mesh, and the coarser mesh from which its mesh error is estimated."""
    with working_on(study, member):
        return meshes_at(member.case, LEVELS[member.case.mesh])


def load_meshes(member: StudyCase, folder: Path) -> Meshes | None:
    """Return the case's saved mesh and its coarser one, or None if meshing failed."""
    main, coarser = (folder / member.name / name for name in _MESH_FILES)
    return (load_mesh(main), load_mesh(coarser)) if main.stat().st_size else None


def failed(study: Study, member: StudyCase, folder: Path, cause: str) -> SolveError:
    """Return the error to raise for a failed case: its `cause`, and where an earlier run's tables are now."""
    earlier = folder / layout.OUTDATED
    stale = f"\nThe tables of an earlier run are now in {earlier}." if earlier.exists() else ""
    return SolveError(f"{study.where(member)}: {cause}{stale}")


def save_meshes(member: StudyCase, meshes: Meshes | None, folder: Path) -> None:
    """Publish the case's two meshes in the results folder, or two empty files if there are none."""
    with publishing(folder, f"mesh-{member.name}", stamp=case_stamp("mesh", member)) as staging:
        (staging / member.name).mkdir()
        for number, name in enumerate(_MESH_FILES):
            if meshes:
                save_mesh(meshes[number], staging / member.name / name)
            else:
                (staging / member.name / name).touch()


@contextmanager
def failing_alone(study: Study, member: StudyCase) -> Iterator[None]:
    """Turn a fault of a sweep's case into a SolveError, if its own sizes or deviations may be the cause.

    Such a script, pick or offset may suit the other cases, which then go on.
    """
    try:
        yield
    except InputError as error:
        part = member.case.mechanism.part
        if study.is_sweep and part and (part.sizes or member.case.deviations):
            raise SolveError(str(error).removeprefix(f"{study.where(member)}: ")) from None
        raise


@contextmanager
def working_on(study: Study, member: StudyCase) -> Iterator[None]:
    """Prefix the case's name to the progress lines and the input errors that arise within the block."""
    try:
        with progress_to(
            lambda text, lasting: _log.info("%s: %s", member.name, text, extra={"lasting": lasting})
        ):
            yield
    except InputError as error:
        if str(error).startswith(str(study.path)):
            raise
        error.args = f"{study.where(member)}: {error}", *error.args[1:]
        raise
