"""Show a part before a long solve: preview one case of a study, or inspect a file that has no study."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from matplotlib.figure import Figure

from flexfem.analyses.analyse import part_facts
from flexfem.errors import InputError
from flexfem.fem.space import Space
from flexfem.geometry.survey import Remarks, Survey
from flexfem.inspection.listing import describe, starter_study
from flexfem.inspection.picker import is_picker, picker_page
from flexfem.inspection.views import survey_figure
from flexfem.mechanism.cad_part import MAX_BYTES, CadPart, PartError
from flexfem.mechanism.ports import Pick
from flexfem.report.figures.pictures import NO_RENDERER, can_render, preview_figure
from flexfem.report.figures.style import plain, styled
from flexfem.runtime.limits import usual_memory
from flexfem.runtime.publish import foreign_file, write_text, writing_whole
from flexfem.saved import FileSnapshot, Sources
from flexfem.schema.units import LENGTH, unit_size
from flexfem.sources.catalogue import find_source
from flexfem.sources.keys import UNITS, with_its_files
from flexfem.sources.meshing import survey_part
from flexfem.sources.script.running import drawn
from flexfem.steps.cases import log_size_and_mass
from flexfem.steps.meshes import build_meshes
from flexfem.study.load import Study, StudyCase
from flexfem.study.presentation import Style

_MARK = "flexfem preview"
_log = logging.getLogger(__name__)


def write_preview(study: Study, member: StudyCase, path: Path) -> None:
    """Mesh one case, log its size, mass and warnings, and save its PNG picture if there is a renderer."""
    check_picture_path(path)
    mesh, _ = build_meshes(study, member)
    log_size_and_mass(member, part_facts(member.case, mesh))
    unknowns = Space(mesh).unknowns
    kind = "hexahedra" if mesh.cells.shape[1] == 20 else "tetrahedra"
    memory = usual_memory(unknowns) / 1e9
    size = f"{len(mesh.cells):,} {kind}, {unknowns:,} unknowns, up to about {memory:.1f} GB"
    _log.info("%s: %s", study.where(member), size)
    for warning in mesh.warnings:
        _log.warning("%s: warning: %s", study.where(member), warning)
    if not can_render():
        _log.warning(NO_RENDERER)
        return
    title = f"{study.path.stem}{f', {member.name}' if member.settings else ''}: {size}"

    def draw() -> Figure:
        figure = Figure(figsize=(11, 5.5), layout="constrained")
        figure.suptitle(plain(title))
        return preview_figure(figure, mesh, member.case.mechanism)

    save_picture(draw, path, study.path)


@contextmanager
def drawing_on_failure(path: Path) -> Iterator[None]:
    """Draw the CAD part and its picked faces to `path` if the block raises PartError, and raise it again."""
    try:
        yield
    except PartError as error:
        check_picture_path(path)
        with suppress(InputError):  # then the file itself is at fault, as the first error says
            part = error.part
            survey = survey_part(part)
            save_picture(lambda: survey_figure(part, survey), path, part.file)
        raise


def check_picture_path(path: Path) -> None:
    """Raise an error unless the path ends in .png, and is free or holds a picture that flexfem drew."""
    if path.suffix.lower() != ".png":
        raise InputError(f"{path}: the picture is a PNG file, so its name must end in .png")
    if path.exists() and _MARK.encode() not in path.read_bytes()[:1000]:
        raise foreign_file(path)


def save_picture(draw: Callable[[], Figure], path: Path, source: Path) -> None:
    """Save the figure that `draw` returns as a PNG, tagged as flexfem's. `source` is the file shown."""
    with styled(Style(width=280), source), writing_whole(path) as draft:
        draw().savefig(draft, format="png", dpi=160, metadata={"Software": _MARK})
    _log.info("The picture is in %s", path)


def inspect_file(
    file: Path, out: Path, unit: str | None, solids: Sequence[str], without: Sequence[str], html: bool
) -> None:
    """Print what a CAD file holds, save its picture to `out`, and print a study to start from.

    `solids` names the solids to keep, and `without` those to drop. With `html`, `out` gets a page on which to
    pick faces, in place of the picture and the study.
    """
    source = find_source(file, InputError)
    if unit and source.STATES_UNIT:
        raise InputError(f"{file}: --unit: a {source.NAME} file states its own unit")
    if unit and unit not in UNITS:
        raise InputError(f"{file}: --unit: '{unit}' is not one of {', '.join(UNITS)}")
    check_path = _check_page_path if html else check_picture_path
    check_path(out)
    try:
        saved = FileSnapshot.read(file, MAX_BYTES)
    except ValueError as cause:
        raise InputError(f"{file} {cause}.") from None
    part = CadPart(
        file,
        where="",
        format=source,
        digest=saved.digest,
        data=saved.data,
        unit=unit_size(unit, LENGTH) if unit else None,
        solids=tuple(Pick("", name=name) for name in solids),
        without=tuple(Pick("", name=name) for name in without),
    )
    if source.IS_SCRIPT:  # which then takes its own default sizes
        _, part = drawn(with_its_files(part, Sources()), Remarks())
    survey = survey_part(part)
    print(describe(part, survey), end="\n\n", flush=True)
    for warning in survey.warnings:
        _log.warning("%s: warning: %s", file, warning)
    if html:
        _save_picker(part, survey, unit, out)
        return
    save_picture(lambda: survey_figure(part, survey), out, file)
    if survey.bodies:
        print(
            "\nA study to start from, to save beside the file:\n", starter_study(part, survey, unit), sep="\n"
        )


def _check_page_path(path: Path) -> None:
    """Raise an error unless the path ends in .html or .htm, and is free or holds a face-picking page."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: --html writes a page, so its name must end in .html")
    if path.exists() and not (path.is_file() and is_picker(path)):
        raise foreign_file(path)


def _save_picker(part: CadPart, survey: Survey, unit: str | None, path: Path) -> None:
    """Write the HTML page on which to pick the part's faces, or raise an error if the part has no face."""
    if not survey.faces:
        raise part.error("has no face to pick. Inspect it without --html, for a picture of its curves.")
    with writing_whole(path) as draft:
        write_text(draft, picker_page(part, survey, unit))
    print(f"To pick its faces, open {path} in a browser.")
