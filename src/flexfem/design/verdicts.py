"""The one place that judges a solved case: against its requirements, and on whether the model holds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from flexfem.analyses.quantities import CUTTING, without_extreme
from flexfem.result import CLEAR, ELASTIC, LINEAR, PRELOADED, UNBOUNDED, Alternative, Check, Result, Value
from flexfem.study.requirements import Requirement

CHECKS = {
    ELASTIC: "no part yields or breaks",
    CLEAR: "no parts collide",
    LINEAR: "the response stays linear",
    PRELOADED: "no preloaded stack is pulled",
}
# The outcomes of a case, as a legend names them.
SOLVED = "FEA"
MEETS = "meets the requirements"
MISSES = "misses a requirement"
UNJUDGED = "lacks a required result"
FAILED = "failed to solve"
_AFTER_FAILURE = "not judged, as another part of the solve failed"
_NOTICEABLE = 2e-3  # the relative change from which a verdict names the alternative that governs it
_MOST_SCALING = 2.0  # a result that an assumption changes by more may be near zero, so its budget shifts
_NEAR_ZERO = 0.1  # a mesh error above this is that of a value near zero, and does not grow with the value


@dataclass(frozen=True)
class Verdict:
    """A requirement's outcome, at the worst `value` that its quantity can take."""

    requirement: Requirement
    value: float | None
    mesh_error: float | None
    margin: float | None
    passes: bool
    note: str = ""
    alternative: Alternative | None = None  # the one that governs, if the nominal value does not


def judge(requirements: Sequence[Requirement], result: Result) -> list[Verdict]:
    """Return a verdict on each requirement whose quantity the result has, then on each failed model check.

    The model's checks are left out if there is no requirement, or if the solve failed.
    """
    rows = {row.quantity: row for row in result.summary}
    verdicts = [
        _on_requirement(requirement, rows[requirement.quantity], result)
        for requirement in requirements
        if requirement.quantity in rows
    ]
    if requirements and not result.failure:
        verdicts += [verdict for verdict in on_model(result) if not verdict.passes]
    return verdicts


def unjudged(requirements: Sequence[Requirement], result: Result) -> list[str]:
    """Return the required quantities that a case does not compute, as when a variant lacks their analysis.

    Such a case may pass all its verdicts, but must never be said to meet the requirements.
    """
    computed = {row.quantity for row in result.summary}
    return list(dict.fromkeys(limit.quantity for limit in requirements if limit.quantity not in computed))


def outcome_of(requirements: Sequence[Requirement], result: Result) -> str:
    """Return FAILED for a failed solve, SOLVED with no requirements, and else MISSES, UNJUDGED or MEETS."""
    if result.failure:
        return FAILED
    if not requirements:
        return SOLVED
    if not all(verdict.passes for verdict in judge(requirements, result)):
        return MISSES
    return UNJUDGED if unjudged(requirements, result) else MEETS


def on_model(result: Result) -> list[Verdict]:
    """Return the verdicts on whether the part stays elastic, clear, linear and preloaded, where checked."""
    verdicts = []
    for name in CHECKS:
        if checks := [check for check in result.checks if check.name == name]:
            stated = [_on_check(check) for check in checks if not check.key]
            assumed = [_on_check(check) for check in checks if check.key]
            verdicts.append(_worst(stated, assumed))
    return verdicts


def _on_requirement(requirement: Requirement, row: Value, result: Result) -> Verdict:
    """Return the verdict on a requirement, at the worst of the summary `row`'s value and its alternatives."""
    if result.failure:  # the values that it still has were not checked as a verdict needs
        note = row.note if row.value is None else _AFTER_FAILURE
        return Verdict(requirement, row.value, row.mesh_error, None, False, note)
    if row.value is None:
        bound = result.lower_bounds.get(row.quantity)
        is_met = requirement.kind == "min" and bound is not None and bound >= requirement.limit
        nominal = Verdict(requirement, None, None, None, is_met, row.note)
    else:
        nominal = _on_value(requirement, row.value, row.mesh_error)
        nominal = replace(nominal, note=row.note) if row.quantity == CUTTING.name else nominal
    alternatives = [entry for entry in result.alternatives if entry.quantity == row.quantity]
    alternatives += [*_carried_over(row, alternatives, result)]
    stated = [_on_alternative(nominal, alternative) for alternative in alternatives if not alternative.key]
    assumed = [_on_alternative(nominal, alternative) for alternative in alternatives if alternative.key]
    return _worst([nominal, *stated], assumed)


def _carried_over(row: Value, alternatives: Sequence[Alternative], result: Result) -> Iterator[Alternative]:
    """Yield the worst cases within the tolerances as they would be under each other assumption.

    A budget is made on one assumption alone. Its extremes are taken to move as the nominal result does.
    """
    name = without_extreme(row.quantity)
    values = {each.quantity: each.value for each in result.summary}
    if (nominal := values.get(name)) is None or f"{name}_lowest" not in values:
        return
    extremes = [each for each in alternatives if not each.key]
    extremes += [Alternative(row.quantity, row.value, "")] * (name != row.quantity)
    for other in (each for each in result.alternatives if each.quantity == name and each.key):
        for extreme in (each for each in extremes if each.is_other_end == other.is_other_end):
            value = None
            if other.value is not None and extreme.value is not None:
                base = -nominal if other.is_other_end and other.value * nominal < 0 else nominal
                is_alike = 1 / _MOST_SCALING < other.value / (base or math.nan) < _MOST_SCALING
                value = extreme.value * other.value / base if is_alike else extreme.value + other.value - base
            note = ", ".join(filter(None, [other.note, extreme.note]))
            yield replace(other, quantity=row.quantity, value=value, note=note)


def _on_value(requirement: Requirement, value: float, mesh_error: float | None) -> Verdict:
    """Return the verdict on a requirement for one value, at the worse end of its relative mesh error."""
    margin = requirement.margin(value, mesh_error or 0.0)
    note = ""
    if margin < 0 and replace(requirement, limits_size=False).room(value) >= 0 > requirement.room(value):
        note = "met only by its sign, which is ambiguous: limit its size by 'within', or give 'min' and 'max'"
    elif mesh_error is None:
        note = "no mesh error is allowed for, as none is known"
    elif margin < 0 <= requirement.margin(value):
        note = "fails only by its mesh error: try a finer mesh"
    return Verdict(
        requirement, value, mesh_error, None if requirement.is_count else margin, margin >= 0, note
    )


def _on_alternative(nominal: Verdict, alternative: Alternative) -> Verdict:
    """Return the verdict on the `nominal` verdict's requirement, for an alternative value of its quantity.

    The note names the alternative's cause, unless the value and the outcome are much as the nominal ones.
    """
    requirement = nominal.requirement
    value = alternative.value
    error = nominal.mesh_error
    if value is None or value >= UNBOUNDED:
        verdict = Verdict(requirement, None, None, None, value is not None and requirement.kind == "min")
    else:
        if alternative.is_other_end and requirement.direction * value < 0:
            value = -value
        if error and error > _NEAR_ZERO and abs(value) > abs(nominal.value or 0):
            error *= abs((nominal.value or 0) / value)
        verdict = _on_value(requirement, value, error)
        if verdict.passes == nominal.passes and math.isclose(value, nominal.value or 0, rel_tol=_NOTICEABLE):
            return replace(verdict, alternative=alternative)
    return _explained(replace(verdict, alternative=alternative), alternative.note, alternative.key)


def _on_check(check: Check) -> Verdict:
    """Return the verdict on a check of the model's validity. A check with no value fails."""
    requirement = Requirement(check.name, "max" if check.limit else "", check.limit or 0.0, check.unit)
    if check.value is None:
        return _explained(Verdict(requirement, None, None, None, False), check.note, check.key)
    return _explained(_on_value(requirement, check.value, check.mesh_error or 0.0), check.note, check.key)


def _explained(verdict: Verdict, cause: str, key: str) -> Verdict:
    """Return the verdict with `cause` before its note and, if it fails, advice to give the study's `key`."""
    advice = f"give {key}" if key and not verdict.passes else ""
    return replace(verdict, note="; ".join(filter(None, [cause, verdict.note, advice])))


def _worst(stated: Sequence[Verdict], assumed: Sequence[Verdict]) -> Verdict:
    """Return the verdict of least margin, failures first.

    The `assumed` verdicts rest on values that the study omits. They count only if all the `stated` pass.
    """

    def rank(verdict: Verdict) -> tuple[bool, float]:
        without_number = math.inf if verdict.passes else -math.inf
        return verdict.passes, without_number if verdict.margin is None else verdict.margin

    return min([*stated, *assumed] if all(verdict.passes for verdict in stated) else stated, key=rank)
