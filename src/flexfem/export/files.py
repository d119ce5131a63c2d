"""The export of one case to a file, in the format that the file's ending names."""

from dataclasses import replace
from pathlib import Path

from flexfem.case.case import Case
from flexfem.errors import InputError
from flexfem.export import MARK
from flexfem.mechanism.assembly import refuse_flaws
from flexfem.mesh.grading import LEVELS
from flexfem.mesh.mesh import Mesh
from flexfem.runtime.publish import foreign_file, writing_whole
from flexfem.study.case_keys import as_meshed
from flexfem.study.load import quadratic

ENDINGS = (".step", ".stp", ".dxf", ".pdf", ".inp")
_HEADER_BYTES = 200  # within which each format has its `MARK`


def export_case(case: Case, path: Path) -> None:
    """Write a case to `path` atomically, in the format that it names. Only an earlier export is replaced."""
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: the name must end in one of {', '.join(ENDINGS)}")
    _refuse_foreign_file(path)
    try:
        content = _content(case, path)
    except InputError as error:
        raise InputError(f"{path}: not written: {error}") from None
    try:
        with writing_whole(path) as draft:
            draft.write_bytes(content)
            _refuse_foreign_file(path)  # meshing may have taken minutes
    except OSError as error:
        cause = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be written: {cause}") from None


def _content(case: Case, path: Path) -> bytes:
    """Return a case as the bytes of the file that `path` names, or else raise InputError."""
    ending = path.suffix.lower()
    part = case.mechanism.part
    if ending == ".inp":
        from flexfem.export.deck import deck_text

        mesh = _mesh(case)
        return deck_text(as_meshed(case, mesh.found), mesh).encode("ascii")
    if ending in (".dxf", ".pdf"):
        if case.mechanism.jaws:
            raise InputError("jaws: a clamped stage is not cut as one profile. Export its parts as .step.")
        from flexfem.design.cutting import outline_of
        from flexfem.export.drawing import drawing_pdf
        from flexfem.export.dxf import dxf_text
        from flexfem.geometry.plates import PlaneCurve, plate_of

        loops: list[list[PlaneCurve]] = []
        if part:
            mesh = _mesh(replace(case, mesh="normal"))
            case = as_meshed(case, mesh.found)
            outline = outline_of(case, mesh)
        else:
            loops, outline = plate_of(case.mechanism)
        return (
            drawing_pdf(case, outline, path.stem)
            if ending == ".pdf"
            else dxf_text(outline, loops, case.wire).encode("ascii")
        )
    if part:
        raise InputError(
            f"this part is already a file, {part.file.name}, which flexfem does not convert to STEP. "
            "Export its profile as .dxf or .pdf, or its model as .inp."
        )
    refuse_flaws(case.mechanism)
    from flexfem.export.step import step_text

    return step_text(case).encode("ascii")


def _mesh(case: Case) -> Mesh:
    """Return the mesh of a case, at its own level, with no cell above the second order."""
    from flexfem.sources.meshing import build_mesh

    return build_mesh(quadratic(case).mechanism, case.rigid_bodies, LEVELS[case.mesh])


def _refuse_foreign_file(path: Path) -> None:
    """Raise InputError if anything but an earlier export stands at the path."""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(_HEADER_BYTES)
            # A PDF names its producer at its end, and a program that adds notes to it adds a second end.
            rest = file.read() if head.startswith(b"%PDF") else b""
        if MARK.encode() in head or (MARK.encode() in rest and rest.count(b"%%EOF") == 1):
            return
    if path.is_dir():
        raise InputError(f"{path}: is a folder, but the export is one file")
    if path.exists():
        raise foreign_file(path)
