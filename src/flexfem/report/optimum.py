"""What a search found, as it is kept in search.json for the terminal, the report and the exit status.

A search in words and tables: the design, what binds it or what conflicts, and every design tried.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from flexfem import layout
from flexfem.design.search.space import ELASTIC_LIMIT, Goal, judged
from flexfem.design.search.strategy import Trial
from flexfem.errors import InputError
from flexfem.report.table import Row, Table
from flexfem.report.tables import limit_cells
from flexfem.result import with_unit
from flexfem.schema.document import read_document
from flexfem.study.load import Study, read_study
from flexfem.study.optimise import SEARCH_MESH, Search
from flexfem.study.requirements import Requirement
from flexfem.study.sweep import Setting

PROGRESS = "progress"
PROGRESS_CAPTION = "The search: each design's objective, and its least margin, in the order of solving."


@dataclass(frozen=True)
class Optimum:
    feasible: bool
    file: str  # the study file of the winner or of the closest design, if any could be solved
    sentences: list[str]
    tables: list[Table]


def outcome_text(outcome: Optimum) -> str:
    return json.dumps(asdict(outcome), indent=1, allow_nan=False) + "\n"


def load_outcome(folder: Path) -> Optimum:
    """Here and below, `folder` is the study's own."""
    path = folder / layout.OPTIMUM / layout.OUTCOME
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        return Optimum(**content | {"tables": [Table(**table) for table in content["tables"]]})
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: damaged. Delete it, and run the study again.") from None


def describe_optimum(folder: Path) -> str:
    """`search_failures` has the reasons why there is none."""
    outcome = load_outcome(folder)
    what = "optimum" if outcome.feasible else "closest design"
    where = f"The {what} is in {folder / layout.OPTIMUM / outcome.file}"
    return "\n".join([*outcome.sentences * outcome.feasible, *[where] * bool(outcome.file)])


def search_failures(study_file: Path, folder: Path) -> list[str]:
    if not (folder / layout.OPTIMUM / layout.OUTCOME).exists() or (outcome := load_outcome(folder)).feasible:
        return []
    return [f"{study_file}: optimise: {' '.join(outcome.sentences)}"]


def in_optimum(tables: Sequence[Table]) -> list[Table]:
    """Named as the study's own folder has them."""
    return [replace(table, name=f"{layout.OPTIMUM}/{table.name}") for table in tables]


def optimum_study(study: Study, folder: Path) -> Study:
    """The design that the study's search wrote: its winner, or else the closest."""
    assert study.search
    family = study.search.space.family
    path = folder / layout.OPTIMUM / load_outcome(folder).file
    own = read_study(read_document(path, study.sources.copy()), {family.name: family})
    return replace(own, plots=replace(own.plots, style=study.plots.style))


_BINDS = 0.02  # a margin below this
_DESIGN = Table("design", "", ("key", "value", "unit", "note"), in_unit=("value",))
_CONSTRAINTS = Table(
    "constraints",
    "Its requirements, with their margins after the mesh error.",
    ("quantity", "kind", "limit", "value", "unit", "margin", "state"),
    in_unit=("limit", "value"),
    fractions=("margin",),
)
_TRIED = Table("tried", "Every design that the search tried.", fractions=("least_margin",))


def margins(trial: Trial, goal: Goal) -> dict[Requirement, float]:
    """Return the margins. A limit that is never reached has none, nor has a count that is met."""
    found = {
        one: one.margin(value, judged(trial.errors, one) or 0.0)
        for one in goal.requirements
        if (value := judged(trial.values, one)) is not None
    }
    return {one: margin for one, margin in found.items() if margin < 0 or not one.is_count}


def passes(trial: Trial, goal: Goal) -> bool:
    return not trial.failure and min(margins(trial, goal).values(), default=0.0) >= 0


def sentences(search: Search, goal: Goal, best: Trial | None, trials: Sequence[Trial]) -> list[str]:
    failed = [trial.failure for trial in trials if trial.failure]
    if best is None:
        return [
            f"none of the {len(trials)} designs that were tried could be confirmed.",
            *(f"The last fault: {cause}" for cause in failed[-1:]),
        ]
    sizes = ", ".join(f"{name} {setting}" for name, setting in search.space.settings(best.design).items())
    found = margins(best, goal)
    objective = goal.objective
    stops = [f"{name} at its {end}" for name, end in _at_bounds(search, best).items()]
    if passes(best, goal):
        value = best.values[objective.quantity]
        shown = "none" if value is None else Setting(float(f"{value:.5g}"), objective.unit)
        binding = [
            f"{_words(one)} (margin {100 * margin:.2g} %)" for one, margin in found.items() if margin < _BINDS
        ]
        lines = [
            f"The optimum has {sizes}.",
            f"It {objective.sense}s {objective.quantity}: {shown} on the {search.confirm_on} mesh.",
            f"What binds: {'; '.join(binding + stops) or 'nothing'}.",
        ]
    else:
        short = [
            f"{_words(one)} by {float(f'{-100 * margin:.3g}'):,g} %"
            for one, margin in found.items()
            if margin < 0
        ]
        tight = [_words(one) for one, margin in found.items() if 0 <= margin < _BINDS]
        lines = [
            "no design was found that meets the requirements.",
            f"The closest ({sizes}) misses {' and '.join(short)}.",
            *[f"It is also held by: {'; '.join(tight + stops)}."] * bool(tight + stops),
        ]
        if any(passes(replace(trial, errors={}), goal) for trial in trials if trial.confirms):
            finer = "a finer 'confirm_on'" if search.confirm_on != "fine" else "an 'accuracy'"
            lines.append(
                f"A design fails only by the mesh error of the {search.confirm_on} mesh: give {finer}."
            )
    return lines + [f"{len(failed)} of {len(trials)} solves failed: tried.csv has the causes."] * bool(failed)


def tables(search: Search, goal: Goal, best: Trial | None, trials: Sequence[Trial]) -> list[Table]:
    tried = replace(_TRIED, rows=[_tried(search, goal, best, *one) for one in enumerate(trials, 1)])
    if best is None:
        return [tried]
    stops = _at_bounds(search, best)
    found = margins(best, goal)
    objective = goal.objective
    design: list[Row] = [
        {"key": name, **vars(setting), "note": f"at its {stops[name]}" if name in stops else ""}
        for name, setting in search.space.settings(best.design).items()
    ]
    value = best.values[objective.quantity]
    design += [
        {"key": objective.quantity, "value": value, "unit": objective.unit, "note": f"{objective.sense}d"}
    ] * (objective.quantity not in search.space.names)
    constraints: list[Row] = [
        {
            **limit_cells(one),
            "value": judged(best.values, one),
            "margin": found.get(one),
            "state": _state(found.get(one)),
        }
        for one in goal.requirements
        if one != ELASTIC_LIMIT or _state(found.get(one)) != "met"
    ]
    title = "The optimum" if passes(best, goal) else "No design meets the requirements. The closest"
    return [
        replace(_DESIGN, caption=f"{title}, on the {search.confirm_on} mesh.", rows=design),
        *[replace(_CONSTRAINTS, rows=constraints)] * bool(constraints),
        tried,
    ]


def _tried(search: Search, goal: Goal, best: Trial | None, number: int, trial: Trial) -> Row:
    units = {one.quantity: one.unit for one in goal.requirements} | {
        goal.objective.quantity: goal.objective.unit
    }
    missed = dict.fromkeys(one.quantity for one, margin in margins(trial, goal).items() if margin < 0)
    chosen = ("the optimum" if passes(trial, goal) else "the closest") if trial is best else ""
    return {
        "design": number,
        "mesh": search.confirm_on if trial.confirms else SEARCH_MESH,
        **{with_unit(name, one.unit): one.value for name, one in search.space.settings(trial.design).items()},
        **{
            with_unit(name, units[name]): trial.values.get(name)
            for name in goal.quantities
            if name not in search.space.names
        },
        "least_margin": min(margins(trial, goal).values(), default=None),
        "feasible": passes(trial, goal),
        "note": f"failed: {trial.failure}"
        if trial.failure
        else "; ".join(filter(None, [chosen, f"misses {', '.join(missed)}" * bool(missed)])),
    }


def _at_bounds(search: Search, trial: Trial) -> dict[str, str]:
    settings = search.space.settings(trial.design)
    return {
        name: f"{end} bound"
        for name, span in search.space.ranges.items()
        for end, bound in (("lower", span.low), ("upper", span.high))
        if abs(float(settings[name].value) - bound)
        <= 0.002 * min(span.high - span.low, abs(bound) or span.high)
    }


def _state(margin: float | None) -> str:
    return "met" if margin is None or margin >= _BINDS else "binds" if margin >= 0 else "conflicts"


def _words(requirement: Requirement) -> str:
    if requirement == ELASTIC_LIMIT:
        return "the material's strength"
    relation = {"min": "at least", "max": "at most", "within": "within"}[requirement.kind]
    return f"{requirement.quantity} {relation} {Setting(requirement.limit, requirement.unit)}"
