"""Show angles in the units in which a study typed them, unless `figures.units` chooses others."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from flexfem.analyses.stroke import Stroke
from flexfem.analyses.workspace import Workspace
from flexfem.case.quantity import Measure
from flexfem.report.printed import unit_text
from flexfem.schema.numbers import split_number, without_plus_minus
from flexfem.schema.units import ANGLE, readings_of, unit_size
from flexfem.study.load import Study, StudyCase
from flexfem.study.presentation import Style

ShownUnit = tuple[str, float]  # a unit, and the factor to it from rad
_IN_MESSAGE = re.compile(r"(?<![\w.])(-?\d[\d.]*(?:e[-+]\d+)?) rad\b(?!/)")
_MESSAGE_DIGITS = 3


def with_typed_angles(study: Study) -> Study:
    """Return the study with a style that shows its sizes, travels and limits in the typed units of angle.

    The results that measure a stroke's own turn, such as the travel to yield, take the stroke's unit.
    """
    style = study.plots.style
    limits = (limit for limit in study.requirements if limit.unit == ANGLE.unit)
    choices = [(limit.quantity, typed_unit([limit.typed])) for limit in limits]
    for member in study.members.values():
        choices += [(name, typed_unit(member.entry.texts(), angle)) for name, angle in _angles(member, style)]
    units = {
        (name, ANGLE.unit): unit
        for name, unit in reversed(choices)
        if unit and not style.chosen_unit(ANGLE.unit, name)
    }
    return replace(study, plots=replace(study.plots, style=replace(style, units=style.units | units)))


def _angles(member: StudyCase, style: Style) -> Iterator[tuple[str, float]]:
    """Yield each name that a case shows in rad, with the angle in its study whose unit it should take."""
    case = member.case
    for name, setting in member.settings.items():
        if setting.unit == ANGLE.unit:
            yield name, float(setting.value)
    for name, key in case.family.keys.items():
        if getattr(key.kind, "dimension", None) == ANGLE and name in case.geometry:
            yield name, case.geometry[name]
    if workspace := case.find(Workspace):
        for actuator, commands in zip(workspace.actuators, workspace.grid, strict=True):
            if actuator.command_unit == ANGLE.unit:
                yield actuator.name, max(commands, key=abs)
    if (stroke := case.find(Stroke)) and stroke.drive.command_unit == ANGLE.unit:
        yield "travel", stroke.travel
        for name, quantity in style.quantities.items():
            is_driven = quantity.measure is Measure.MOTION and quantity.component == stroke.drive.moves
            is_travel = quantity.measure in (Measure.TRAVEL, Measure.STRENGTH) or quantity.analysis == "snap"
            if quantity.unit == ANGLE.unit and (is_driven or is_travel):
                yield name, stroke.travel


def typed_unit(texts: Iterable[str], angle: float = math.nan) -> ShownUnit | None:
    """Return the unit of the text that gives an angle of that size in rad, or else of the first angle."""
    angles = list(filter(None, map(_as_angle, texts)))
    matches = [entry for entry in angles if math.isclose(entry[0], abs(angle), rel_tol=1e-9)]
    return next((unit for _, unit in [*matches, *angles]), None)


@lru_cache(maxsize=1024)
def _as_angle(text: str) -> tuple[float, ShownUnit] | None:
    """Return the size in rad and the unit of a text such as "±5 deg", or None if it is no angle."""
    with suppress(ValueError):
        number, unit = split_number(without_plus_minus(text))
        if unit and readings_of(unit):
            size = unit_size(unit, ANGLE)
            return abs(number) * size, ("deg" if unit == "°" else unit, 1 / size)
    return None


def retold(message: str, style: Style) -> str:
    """Return a solver's message with its angles, which are in rad, in the unit that a stroke is shown in.

    Each gets the fewest digits that the message's own allow, so that 0.105 rad is 6 deg and not 6.02.
    """
    if not (chosen := style.chosen_unit(ANGLE.unit, "travel")):
        return message
    unit, factor = chosen

    def converted(match: re.Match[str]) -> str:
        angle = float(match[1])
        digits = max(_MESSAGE_DIGITS, len(re.sub(r"e.*|\D", "", match[1]).lstrip("0")))
        roundings = (float(f"{factor * angle:.{count}g}") for count in range(1, 18))
        fitting = (each for each in roundings if float(f"{each / factor:.{digits}g}") == angle)
        return f"{next(fitting, factor * angle):g} {unit_text(unit)}"

    return _IN_MESSAGE.sub(converted, message)
