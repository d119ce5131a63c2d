"""A look at a user's file that needs no study."""

import logging
from collections.abc import Sequence
from pathlib import Path

from flexfem.errors import InputError
from flexfem.mechanism.cad_part import CadPart, Pick
from flexfem.meshing.cad.build import survey_part
from flexfem.output.figures.views import survey_figure
from flexfem.output.inspection import describe
from flexfem.output.starter import starter_study
from flexfem.steps.preview import check_picture_path, save_picture
from flexfem.study.cad_keys import UNITS, file_digest, file_kind
from flexfem.study.units import LENGTH, unit_size

_log = logging.getLogger(__name__)


def inspect_file(
    file: Path, picture: Path, unit: str | None, solids: Sequence[str], without: Sequence[str]
) -> None:
    kind = file_kind(file, InputError)
    if unit and kind == "step":
        raise InputError(f"{file}: --unit: a STEP file states its own unit")
    if unit and unit not in UNITS:
        raise InputError(f"{file}: --unit: '{unit}' is not one of {', '.join(UNITS)}")
    check_picture_path(picture)
    part = CadPart(
        file,
        where="",
        kind=kind,
        digest=file_digest(file, InputError),
        unit=unit_size(unit, LENGTH) if unit else None,
        solids=tuple(Pick("", name=name) for name in solids),
        without=tuple(Pick("", name=name) for name in without),
    )
    survey = survey_part(part)
    print(describe(part, survey), end="\n\n", flush=True)
    for warning in survey.warnings:
        _log.warning("%s: warning: %s", file, warning)
    save_picture(lambda: survey_figure(part, survey), picture, file)
    if survey.bodies:
        print(
            "\nA study to start from, to save beside the file:\n", starter_study(part, survey, unit), sep="\n"
        )
