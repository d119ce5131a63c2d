"""The export of one case to a file, in the format that the file's ending names."""

from pathlib import Path

from flexfem.case.case import Case
from flexfem.errors import InputError
from flexfem.export import MARK
from flexfem.mechanism.assembly import overlap_warnings
from flexfem.runtime.publish import foreign_file, writing_whole
from flexfem.study.case_keys import as_meshed
from flexfem.study.load import quadratic

ENDINGS = (".step", ".stp", ".dxf", ".inp")
_HEADER_BYTES = 200  # within which each format has its `MARK`


def export_case(case: Case, path: Path) -> None:
    """Write a case to `path` atomically, as STEP, DXF or a deck. Only an earlier export is replaced."""
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: the name must end in one of {', '.join(ENDINGS)}")
    _refuse_foreign_file(path)
    try:
        text = _export_text(case, path.suffix.lower())
    except InputError as error:
        raise InputError(f"{path}: not written: {error}") from None
    try:
        with writing_whole(path) as draft:
            draft.write_bytes(text.encode("ascii"))
            _refuse_foreign_file(path)  # meshing may have taken minutes
    except OSError as error:
        cause = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be written: {cause}") from None


def _export_text(case: Case, ending: str) -> str:
    """Return a case as the text of a STEP, DXF or .inp file, by `ending`, or else raise InputError."""
    if ending == ".inp":
        from flexfem.export.deck import deck_text
        from flexfem.mesh.grading import LEVELS
        from flexfem.sources.meshing import build_mesh

        mesh = build_mesh(quadratic(case).mechanism, case.rigid_bodies, LEVELS[case.mesh])
        return deck_text(as_meshed(case, mesh.found), mesh)
    if part := case.mechanism.part:
        raise InputError(
            f"this part is already a file, {part.file.name}, which flexfem does not convert. "
            "Export its model as .inp."
        )
    for cause in (*(flaw.text for flaw in case.mechanism.flaws), *overlap_warnings(case.mechanism.flexures)):
        raise InputError(f"it would not be the part that is solved: {cause}")
    if ending == ".dxf":
        from flexfem.export.dxf import dxf_text

        return dxf_text(case.mechanism)
    from flexfem.export.shapes import step_text

    return step_text(case)


def _refuse_foreign_file(path: Path) -> None:
    """Raise InputError if anything but an earlier export stands at the path."""
    if path.is_file():
        with path.open("rb") as file:
            if MARK.encode() in file.read(_HEADER_BYTES):
                return
    if path.is_dir():
        raise InputError(f"{path}: is a folder, but the export is one file")
    if path.exists():
        raise foreign_file(path)
