"""Mesh a case, or survey its CAD file.

OpenCASCADE and gmsh can crash, hang or print on a bad file, so they read it in a child process. That is a
plain subprocess. A loky process leaves two resource trackers running, cannot have its output redirected,
and starts with the working folder on its path, where a user's random.py would break it.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.limits import check_unknowns
from flexfem.errors import InputError, SolveError, naming
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.cad_part import CadPart, PartError
from flexfem.mesh.mesh import Mesh, Meshes
from flexfem.runtime.limits import size_in_words
from flexfem.runtime.progress import progress_to, show_progress
from flexfem.sources.catalogue import BY_SUFFIX
from flexfem.sources.source import Source

if TYPE_CHECKING:
    from flexfem.geometry.survey import Survey

_WORTH_A_LINE = 100_000  # unknowns: a larger model means a wait, so its size stays on the terminal
MAX_SECONDS = 900  # that any one stage may take
_STAGE = b"\0stage "  # starts a line of progress, among whatever the kernel prints
Answer = TypeVar("Answer")


def meshes_at(case: Case, level: int) -> Meshes:
    """Return the case's meshes at this refinement level and the next coarser. Refuse too many unknowns."""
    from flexfem.fem.space import Space
    from flexfem.mesh.structured.mechanism import mesh_mechanism

    if case.mechanism.part:
        mesh, coarser = mesh_part(case.mechanism.part, level, with_coarser=True)
    else:
        show_progress("meshing")
        coarser = mesh_mechanism(case.mechanism, case.rigid_bodies, level - 1)
        check_unknowns(3 * len(coarser.points), case)
        mesh = mesh_mechanism(case.mechanism, case.rigid_bodies, level)
    check_unknowns(unknowns := Space(mesh).unknowns, case)
    show_progress(f"meshed: {size_in_words(unknowns)}", lasting=unknowns > _WORTH_A_LINE)
    return mesh, coarser


def build_mesh(mechanism: Mechanism, rigid_bodies: bool, level: int) -> Mesh:
    """Return the mesh of a mechanism at this refinement level, whether it is a CAD part or a family's."""
    from flexfem.mesh.structured.mechanism import mesh_mechanism

    if mechanism.part:
        return mesh_part(mechanism.part, level)[0]
    return mesh_mechanism(mechanism, rigid_bodies, level)


def mesh_part(part: CadPart, level: int, with_coarser: bool = False) -> list[Mesh]:
    """Return a CAD part's mesh, then the next coarser if `with_coarser`, by a child process if need be."""
    return _isolated(part, partial(mesh_in_process, level=level, with_coarser=with_coarser))


def survey_part(part: CadPart) -> "Survey":
    """Return the bodies, faces and holes in a CAD file, read by a child process if its format needs one."""
    return _isolated(part, survey_in_process)


def resizing_moves(part: CadPart, others: Sequence[CadPart], mesh: Mesh) -> list[Floats | str]:
    """Return the displacements of a part's mesh to each of the resized `others`, or why there are none."""
    from flexfem.sources.resizing import resizings

    return _isolated(part, partial(resizings, others=others, mesh=mesh))


def _isolated(part: CadPart, job: Callable[[CadPart], Answer]) -> Answer:
    """Return `job(part)`, run in a child process if the format's reader may crash.

    A crash or a hang of the child raises a `PartError`.
    """
    if not part.format.NEEDS_CHILD_PROCESS:
        return job(part)
    with tempfile.TemporaryDirectory(prefix="flexfem-") as folder, naming(folder):
        answer = Path(folder, "answer")
        faults = Path(folder, "faults")
        answer.write_bytes(pickle.dumps((job, part)))
        with (
            faults.open("wb") as stream,
            subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(answer)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=stream,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": folder},
            ) as run,
        ):
            if stage := _relay_progress(run):
                raise part.error(f"still {stage} after {MAX_SECONDS // 60} minutes. Remove small details.")
        if run.returncode or not answer.exists():
            last_line = faults.read_text(errors="replace").strip().rpartition("\n")[2][:200]
            raise part.error(
                f"the geometry kernel failed on this file ({last_line or f'exit status {run.returncode}'}). "
                "Repair the part in its CAD program, and export it again."
            )
        result = pickle.loads(answer.read_bytes())
    if isinstance(result, InputError | SolveError):
        raise result
    return result


def _relay_progress(run: "subprocess.Popen[bytes]") -> str:
    """Show a child process's progress until it exits, and return "", or the stage at which it timed out."""
    assert run.stdout
    stage = "reading"
    late = threading.Event()

    def stop() -> None:
        """Kill the child process, and record that it timed out."""
        late.set()
        run.kill()

    try:
        while True:
            timer = threading.Timer(MAX_SECONDS, stop)
            timer.start()
            if (line := next((line for line in run.stdout if _STAGE in line), None)) is None:
                run.wait()
                return stage if late.is_set() else ""
            timer.cancel()
            text, lasting = json.loads(line.partition(_STAGE)[2])
            stage = stage if lasting else text
            show_progress(text, lasting)
    finally:
        timer.cancel()
        run.kill()


def mesh_in_process(part: CadPart, level: int, with_coarser: bool = False) -> list[Mesh]:
    """Mesh a CAD part in this process. Return the mesh, then the next coarser if `with_coarser`."""
    from flexfem.geometry.survey import Remarks

    show_progress(f"reading {part.file.name}")
    levels = [level, level - 1] if with_coarser else [level]
    remarks = Remarks()
    try:
        mesh, *coarser = _source_of(part).mesh(part, levels, remarks)
    except PartError as error:  # what was left out may be the cause
        notes = "".join(f"\nNote: {text}" for text in remarks.warnings)
        raise PartError(f"{error}{notes}", error.part) from None
    warnings = *(f"{part.file.name}: {text}" for text in remarks.warnings), *mesh.warnings
    rows = tuple(f"{kind}: {text}" for kind, text in remarks.rows)
    return [replace(mesh, warnings=warnings, remarks=rows), *coarser]


def survey_in_process(part: CadPart) -> "Survey":
    """Return the bodies, faces and holes in a CAD file, read in this process. Warn of unreadable entities."""
    from flexfem.geometry.survey import Remarks

    return _source_of(part).survey(replace(part, skips_unread=True), Remarks())


def _source_of(part: CadPart) -> Source:
    """Return the reader and mesher of the part's file format."""
    return BY_SUFFIX[part.format.SUFFIXES[0]]


def _run_job(path: Path) -> None:
    """Run the (job, part) pickled in the file, and overwrite the file with the pickled result or error."""
    job, part = pickle.loads(path.read_bytes())
    path.unlink()
    try:
        with progress_to(lambda *stage: os.write(1, _STAGE + json.dumps(stage).encode() + b"\n")):
            result = job(part)
    except (InputError, SolveError) as error:
        result = error
    path.write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    _run_job(Path(sys.argv[1]))
