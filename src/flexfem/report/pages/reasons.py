"""Say why a case meets or misses each requirement: its margin after the mesh error, and what governs it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from flexfem.analyses.strength import SAFETY_FATIGUE, SAFETY_YIELD, TO_YIELD
from flexfem.analyses.stroke import Stroke
from flexfem.case.quantity import STROKE, Measure, Quantity
from flexfem.design.verdicts import CHECKS, Verdict, judge
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.ports import DRIVE, Port
from flexfem.report.angles import retold
from flexfem.report.pages.words import Amount, Label, Speller, case_words, quantity_label, result_amount
from flexfem.report.printed import RELATIONS, Digits, joined, percent, readable_unit
from flexfem.result import Result, Value
from flexfem.study.load import Study, StudyCase
from flexfem.study.presentation import Style
from flexfem.study.requirements import Requirement

IN_STROKE = "in the stroke"  # as the solvers' notes have it. Importing those would load the finite elements.
_SAME = 1e-4  # relative: two steps whose values are this near both govern


class _Entry(NamedTuple):
    """A verdict as it is printed. `shares` are the margin before the mesh error, and that error, in %."""

    case: str
    passes: bool
    value: Amount
    error: Amount | None
    margin: Digits | None
    shares: tuple[Digits, Digits] | None
    reason: str


class _Row(NamedTuple):
    """A requirement, the count of the cases that meet it, and the verdicts that are shown."""

    label: Label
    tally: str
    verdicts: list[_Entry]


def requirement_rows(study: Study, results: Mapping[str, Result], shows_all: bool) -> list[_Row]:
    """Return a row for each requirement and each broken check of the model.

    Unless it `shows_all` the cases, a row has the case that meets it most narrowly, and the nearest miss.
    """
    style = study.plots.style
    by_label: dict[Label, list[tuple[str, Verdict]]] = {
        _label(style, requirement): [] for requirement in study.requirements
    }
    for name, result in results.items():
        for verdict in judge(study.requirements, result):
            by_label.setdefault(_label(style, verdict.requirement), []).append((name, verdict))
    rows = []
    for label, verdicts in by_label.items():
        met = sum(verdict.passes for _, verdict in verdicts)
        lacking = len(results) - len(verdicts)
        tally = joined(f"met by {met} of {len(results)}", f"{lacking} without it" if lacking else "")
        tally = tally if label.limit else f"broken by {len(verdicts)} of {len(results)}"
        entries = []
        for name, verdict in verdicts if shows_all else _nearest(verdicts):
            member = study.members[name]
            rank = "" if shows_all else "narrowest pass" if verdict.passes else "nearest miss"
            case = joined(rank, case_words(member, style), separator=": ")
            entries.append(_entry(style, verdict, case, _reason(style, member, results[name], verdict)))
        rows.append(_Row(label, tally if len(results) > 1 else "", entries))
    return rows


def _nearest(verdicts: Sequence[tuple[str, Verdict]]) -> Iterator[tuple[str, Verdict]]:
    """Yield the case and the verdict that passes by least, and those that fail by least."""
    for passes in True, False:
        if alike := [pair for pair in verdicts if pair[1].passes == passes]:
            yield min(alike, key=lambda pair: math.inf if pair[1].margin is None else abs(pair[1].margin))


def _label(style: Style, requirement: Requirement) -> Label:
    """Return a row's label for a requirement, with its limit, or for a model check, which has no limit."""
    quantity = requirement.quantity
    if quantity in CHECKS:
        return Label(CHECKS[quantity], quantity)
    unit, factor = readable_unit(style, requirement.unit, [requirement.limit], quantity)
    digits = Digits(f"{factor * requirement.limit:.6g}".replace("e+0", "e").replace("e+", "e"))
    return quantity_label(style, quantity)._replace(
        relation=RELATIONS[requirement.kind], limit=(digits, unit)
    )


def _entry(style: Style, verdict: Verdict, case: str, reason: str) -> _Entry:
    """Return the numbers of a verdict, as it used them: its value, its mesh error and its margin."""
    requirement = verdict.requirement
    if verdict.value is None:
        value = ("" if requirement.quantity in CHECKS else "no value", "")
        return _Entry(case, verdict.passes, value, None, None, None, reason)
    # The value has one digit more than in a table, to match its error's two.
    finer = verdict.mesh_error and verdict.mesh_error / 10
    row = Value(requirement.quantity, verdict.value, requirement.unit, finer, "")
    value = result_amount(style, row, [requirement.limit])
    if verdict.margin is None:
        return _Entry(case, verdict.passes, value, None, None, None, reason)
    error = shares = None
    margin = percent(verdict.margin)
    bare = requirement.margin(verdict.value)
    if percent(bare - verdict.margin) != "0":
        # An error of one half leaves two digits.
        size = Value(row.quantity, abs(verdict.value) * (verdict.mesh_error or 0), row.unit, 0.5, "")
        error = result_amount(style, size, [requirement.limit])
        shares = percent(bare), percent(bare - verdict.margin)
    return _Entry(case, verdict.passes, value, error, margin, shares, reason)


def _reason(style: Style, member: StudyCase, result: Result, verdict: Verdict) -> str:
    """Return the verdict's own note, and the step, the part and the place that govern its value.

    Under another assumption or tolerance, those that are known only for the nominal case say so.
    """
    name = verdict.requirement.quantity
    row = result.find(name)
    if row is None or verdict.value is None:
        return retold(verdict.note, style)
    quantity = style.quantity(name)
    speller = Speller(member, style)
    other = verdict.alternative
    place = (other and other.place) or result.places.get(name)
    step = _step(member, result, quantity, row, verdict, speller)
    note = "" if row.note in verdict.note else row.note
    if quantity.measure is Measure.FREQUENCY and quantity.analysis == "modal" and note:
        note = f"the mode is mainly {note}"
    elif quantity.analysis == SAFETY_YIELD.analysis and quantity not in (SAFETY_YIELD, SAFETY_FATIGUE):
        safety = SAFETY_YIELD if quantity.component == TO_YIELD else SAFETY_FATIGUE
        if basis := result.find(safety.name):  # a life and an allowed travel name no place themselves
            note = joined(note, f"for the {safety.words}: {basis.note}", separator="; ")
    where = joined(f"in {place}" if place else _source(quantity, speller), step)
    where = joined(note, where) if IN_STROKE in note else joined(where, note, separator="; ")
    is_assumed = other and other.note in verdict.note and (other.key or not other.is_other_end)
    if other and is_assumed and (note or place) and not other.place:
        where = f"nominally, {where}"
    budgeting = member.case.budgeting
    is_nominal = budgeting and not quantity.statistic and name not in budgeting.results
    caveat = "without the tolerances, as it is not under 'budget'" if is_nominal else ""
    return retold(joined(verdict.note, where, caveat, separator="; "), style)


def _source(quantity: Quantity, speller: Speller) -> str:
    """Return in words the port or the actuator that a quantity is read at, if it has one."""
    if isinstance(port := quantity.source, Port):
        return f"at '{port.name}', {speller.point(port.point)}"
    if isinstance(constraint := quantity.source, Constraint):
        owner = "the drive" if constraint.name == DRIVE else f"'{constraint.name}'"
        return f"in {owner}, at {speller.point(constraint.port.point)}"
    return ""


def _step(
    member: StudyCase, result: Result, quantity: Quantity, row: Value, verdict: Verdict, speller: Speller
) -> str:
    """Return in words the travel at which a result of the stroke has the value that was judged, or ""."""
    if not (stroke := member.case.find(Stroke)):
        return ""
    words = "at"
    if quantity.analysis == STROKE and not quantity.statistic:
        is_other_end = verdict.alternative and verdict.alternative.is_other_end
        travels = [-stroke.travel if is_other_end else stroke.travel]
    elif quantity == SAFETY_YIELD and IN_STROKE in row.note:
        stresses = (each for each in stroke.columns(member.case) if each.measure is Measure.STRESS)
        column = next((each for each in stresses if f"in '{each.owner}'" in row.note), stroke.stress)
        travels, _ = _extreme_steps(result, column, is_least=False)
    elif quantity.analysis in ("largest", "least") and not quantity.statistic:
        column = next(each for each in stroke.columns(member.case) if quantity in stroke.reductions(each))
        travels, extreme = _extreme_steps(result, column, quantity.analysis == "least")
        words = "at" if math.isclose(extreme, row.value or 0, rel_tol=_SAME) else "between steps, near"
    else:
        return ""
    if len(travels) == len(result.stroke):
        return "at every step"
    amounts = [speller.amount(travel, stroke.drive.command_unit, "travel", 4) for travel in travels]
    return f"{words} a travel of {' and '.join(amounts)}" if amounts else ""


def _extreme_steps(result: Result, column: Quantity, is_least: bool) -> tuple[list[float], float]:
    """Return the travels at which a stroke's column is largest in size, or least, and that size.

    A stiffness keeps its sign.
    """
    values = {step["travel"]: step[column.column] for step in result.stroke if column.column in step}
    if column.measure is not Measure.STIFFNESS:
        values = {travel: abs(value) for travel, value in values.items()}
    extreme = (min if is_least else max)(values.values(), default=0.0)
    return [travel for travel in values if math.isclose(values[travel], extreme, rel_tol=_SAME)], extreme
