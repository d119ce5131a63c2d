"""The solves of a search's designs, each stored under a hash of its case and the code, so that it resumes.

All that this module imports is in that hash, so it imports nothing that draws.
"""

import json
import logging
import os
import re
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from flexfem import layout, steps
from flexfem.adapt.accuracy import CheckedSolution
from flexfem.analyses.analyse import analyse
from flexfem.analyses.quantities import summary_quantities, trimmed
from flexfem.case.case import Case
from flexfem.case.limits import check_unknowns
from flexfem.design.search_space import ELASTIC_LIMIT, Goal, Slopes, Trial, judged, worst_key
from flexfem.design.verdicts import judge, on_model
from flexfem.errors import InputError, SolveError
from flexfem.mesh.grading import LEVELS
from flexfem.report.record import versions
from flexfem.result import ELASTIC, Result, as_json, from_json, load_result
from flexfem.runtime.limits import OutOfMemory
from flexfem.runtime.publish import withdraw_others, writing_whole
from flexfem.schema.document import parse_document
from flexfem.steps import cases
from flexfem.steps.fingerprints import solve_key
from flexfem.steps.solving import conclude
from flexfem.study.case_keys import RESIZING, as_meshed
from flexfem.study.load import Study, read_study
from flexfem.study.optimise import SEARCH_MESH, Design, Search, value_of
from flexfem.study.sweep import Setting

_Record = dict[str, Any]  # a result as JSON without its curves and tables, or only a "failure"
_Steps = dict[str, tuple[float, Case]]
_SLOPES = "slopes"  # their key in a record
_FEW = 10  # keys with bounds, for which a family's search needs no slopes
_STORE = ".flexfem/solves.jsonl"
_OUT_OF_MEMORY = re.compile("out of memory|GB is free")
_log = logging.getLogger(__name__)


class TrialSolver:
    """The `DesignSolver` of a study's search, which keeps each solve in a file in the search's folder.

    `trials` are in the order of asking. A confirmation leaves its mesh and fields in the folder.
    """

    def __init__(self, study: Study, goal: Goal, folder: Path, force: bool) -> None:
        """Open the store of earlier solves in the search's `folder`, or empty it with `force`."""
        assert study.search
        self._study = study
        self._search = study.search
        self._goal = goal
        against = study.search.against
        self._names = list(dict.fromkeys([*goal.quantities, *([against.quantity] if against else ())]))
        self._folder = folder
        self._stored = {} if force else _read_store(folder / _STORE)
        self._used: dict[str, _Record] = {}
        self._follows_slopes = _suits_slopes(study, self._names)
        self.trials: list[Trial] = []
        self._write_store(self._stored)

    def __call__(self, design: Design, confirms: bool) -> Trial:
        """Return a design's trial, solved or recalled: on the confirming mesh if `confirms`, else coarse."""
        for trial in self.trials:
            if (trial.design, trial.confirms) == (design, confirms):
                return trial
        settings = self._search.space.settings(design)
        mesh = self._search.confirm_on if confirms else SEARCH_MESH
        case = replace(self._search.space.case_with(settings), mesh=mesh, measured=None)
        if not confirms:
            case = self._trimmed(case)
        steps = self._steps(case, design) if self._follows_slopes and not confirms else {}
        key = solve_key(case, confirms, versions(), *([steps, self._names] if steps else ()))
        state = "solved already" if key in self._stored else "solved"
        if key not in self._stored:
            try:
                result, slopes = (
                    (self._confirm(design), None) if confirms else _solve(case, self._names, steps)
                )
                self._stored[key] = as_json(replace(result, compliance=[], stroke=[], tables={}))
                self._stored[key] |= {_SLOPES: slopes} if slopes else {}
            except OutOfMemory as error:  # or the winner would depend on the machine
                raise OutOfMemory(f"{self._study.path}: optimise: {error}") from None
            except (SolveError, InputError) as error:  # some faults of the input show only with a mesh
                self._stored[key] = {"failure": str(error)}
            with (self._folder / _STORE).open("a", encoding="utf-8") as file:
                file.write(_store_line(key, self._stored[key]))
        # The record goes through JSON now too, so that a resumed search takes the very same steps.
        self._used[key] = json.loads(json.dumps(self._stored[key]))
        trial = self._trial(design, confirms, case, self._used[key])
        self.trials.append(trial)
        sizes = ", ".join(f"{name} {setting}" for name, setting in settings.items())
        state = f"failed: {trial.failure}" if trial.failure else state
        _log.info("design %d (%s) on the %s mesh: %s", len(self.trials), sizes, mesh, state)
        return trial

    def forget_unused(self) -> None:
        """Drop from the store the solves that this search did not ask for."""
        self._write_store(self._used)

    def _trimmed(self, case: Case) -> Case:
        """Return the case without its `accuracy`, and without the analyses that the goal does not need."""
        statistics = _statistics(case)
        budgeted = list(case.budgeting.results) if case.budgeting else []
        if statistics.isdisjoint(self._names) and set(budgeted).isdisjoint(case.required):
            case = replace(case, budgeting=None)
            budgeted = []
        quantities = [*self._names, *budgeted]
        case = replace(case, accuracy=None, maps=())
        return trimmed(case, quantities, keep_loads=True, keep_steps=bool(budgeted))

    def _steps(self, case: Case, design: Design) -> _Steps:
        """Return a small step in each key that has bounds, with its case, or none if one is invalid."""
        space = self._search.space
        settings = space.settings(design)
        steps = {}
        for name, span in space.ranges.items():
            value = float(settings[name].value)
            size = RESIZING * (value if span.low > 0 else span.high - span.low)
            for step in size, -size:
                with suppress(InputError):
                    other = space.case_with(settings | {name: Setting(value + step, span.unit)})
                    steps[name] = step, self._trimmed(replace(other, mesh=case.mesh, measured=None))
                    break
        return steps if len(steps) == len(space.ranges) else {}

    def _trial(self, design: Design, confirms: bool, case: Case, record: _Record) -> Trial:
        """Return the trial of a stored solve, with the worst value and the mesh error of each requirement.

        The trial fails if the objective or a requirement has no value, or a check other than yield is broken.
        """
        if record.get("failure"):
            return Trial(design, confirms, failure=record["failure"])
        slopes = record.get(_SLOPES)
        result = from_json({key: value for key, value in record.items() if key != _SLOPES})
        objective = self._goal.objective
        nominal = {row.quantity: row.value for row in result.summary}
        values = {name: value_of(name, nominal, case) for name in self._names}
        errors: dict[str, float | None] = {}
        faults = []
        is_unbounded = objective.sense == "maximise" and objective.quantity in result.lower_bounds
        if values[objective.quantity] is None and not is_unbounded:
            rows = (row for row in result.summary if row.quantity == objective.quantity)
            faults += [f"no {row.quantity}: {row.note}" for row in rows]
        for verdict in judge(self._study.requirements, replace(result, checks=[])):
            key = worst_key(verdict.requirement)
            values[key] = verdict.value
            errors[key] = verdict.mesh_error
            if verdict.value is None and not verdict.passes:
                faults.append(f"no {verdict.requirement.quantity}: {verdict.note}")
        # The stress changes smoothly with the sizes, so the search can follow its limit as any other.
        values[ELASTIC] = 0.0
        for verdict in on_model(result):
            if verdict.requirement.quantity == ELASTIC:
                values[ELASTIC] = (verdict.value or 0.0) / verdict.requirement.limit
                errors[ELASTIC] = verdict.mesh_error
            elif not verdict.passes:
                faults.append(verdict.note)
        for limit in self._goal.requirements if slopes else ():
            assert slopes
            if (value := judged(values, limit)) is not None and slopes[limit.quantity]:
                key = limit.quantity if limit is ELASTIC_LIMIT else worst_key(limit)
                values[key] = limit.worsened(value, slopes[limit.quantity][0][1])
        return Trial(design, confirms, values, errors, "; ".join(faults), slopes)

    def _confirm(self, design: Design) -> Result:
        """Solve a design in full on the confirming mesh, into the folder. Raise SolveError if that fails."""
        # Earlier tables must not lie beside another design's fields, if this run is stopped.
        withdraw_others(self._folder, [layout.OUTDATED])
        study = design_study(self._study, design, self._folder / self._study.path.name)
        (member,) = study.members.values()
        log = logging.getLogger(steps.__name__)
        level = log.level
        log.setLevel(logging.ERROR)  # only the winner's warnings matter, and they are given at the end
        try:
            cases.solve(replace(study, is_sweep=True), member, self._folder)  # a sweep records a failure
        finally:
            log.setLevel(level)
        result = load_result(self._folder / member.name / layout.RESULT)
        if result.failure:
            raise (OutOfMemory if _OUT_OF_MEMORY.search(result.failure) else SolveError)(result.failure)
        return result

    def _write_store(self, records: dict[str, _Record]) -> None:
        """Replace the store's file with one that holds just these solves."""
        with writing_whole(self._folder / _STORE) as draft:
            draft.write_text("".join(map(_store_line, records, records.values())), encoding="utf-8")


def _statistics(case: Case) -> set[str]:
    """Return the names of the statistics of a case's budget."""
    return {name for name, quantity in summary_quantities(case).items() if quantity.statistic}


def _suits_slopes(study: Study, names: list[str]) -> bool:
    """Say whether a search does best to follow adjoint slopes: for a CAD part, or for many keys.

    Those know nothing of a material's constants, or of a budget's statistics and adjustments.
    """
    assert study.search
    ranges = study.search.space.ranges
    (case,) = (member.case for member in study.members.values())
    statistics = _statistics(case)
    return (
        bool(case.mechanism.part or len(ranges) > _FEW)
        and statistics.isdisjoint(names)
        and not (case.budgeting and case.budgeting.adjustments)
        and not any("material" in name.partition(".")[0] or name.startswith("strength.") for name in ranges)
    )


def _solve(case: Case, names: list[str], steps: _Steps) -> tuple[Result, dict[str, Slopes] | None]:
    """Mesh and solve a case once, with no fields and no estimate of the mesh error.

    With `steps`, also return the slopes of the named results, if they all have them. They replace the budget.
    """
    from flexfem.design.slopes import slopes_of
    from flexfem.fem.space import Space
    from flexfem.sources.meshing import build_mesh

    level = LEVELS[case.mesh]
    mesh = build_mesh(case.mechanism, case.rigid_bodies, level)
    check_unknowns(Space(mesh).unknowns, case)
    case = as_meshed(case, mesh.found)
    results = analyse(case, mesh, fields=False)
    steps = {name: (step, as_meshed(other, mesh.found)) for name, (step, other) in steps.items()}
    if slopes := slopes_of(case, mesh, level, results, names, steps) if steps else None:
        case = replace(case, budgeting=None)
    return conclude(case, CheckedSolution((mesh, mesh), level, results, {}, (mesh, results)))[0], slopes


def _store_line(key: str, record: _Record) -> str:
    """Return a solve's key and record as one line of JSON."""
    return json.dumps([key, record]) + "\n"


def _read_store(path: Path) -> dict[str, _Record]:
    """Return the solves in a store's file by their keys, or none if it does not exist."""
    records = {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with suppress(ValueError, TypeError):  # a line that was cut short
            key, record = json.loads(line)
            records[key] = dict(record)
    return records


class _UnquotedDumper(yaml.SafeDumper):
    """A YAML writer that quotes no number, as the reader of studies takes every value as text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012


def design_text(search: Search, design: Design, folder: Path, remarks: Iterable[str] = ()) -> str:
    """Return one design as the text of a study file in `folder`, with the `remarks` as opening comments.

    Measurements and published values are of another part, so they are left out.
    """
    entry = search.space.entry_with(search.space.settings(design))
    keys: dict[str, Any] = {name: child.as_typed() for name, child in entry.mapping().items()}
    keys["mesh"] = search.confirm_on
    keys.pop("measurements", None)

    def from_folder(name: str) -> str:
        path = Path(entry.file).parent / name.replace("\\", "/")
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()

    if keys["family"].endswith(".py"):
        keys["family"] = from_folder(keys["family"])
    if search.space.family.name == "cad":
        keys["geometry"]["file"] = from_folder(keys["geometry"]["file"])
    keys |= {name: child.as_typed() for name, child in search.kept.items()}
    printable = ("".join(letter if letter.isprintable() else " " for letter in text) for text in remarks)
    comments = "".join(f"# {line}\n" for text in printable for line in textwrap.wrap(text, 108))
    return comments + yaml.dump(
        keys, Dumper=_UnquotedDumper, width=110, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def design_study(study: Study, design: Design, path: Path) -> Study:
    """Return one design of a study's search as a study of its own, whose file would be `path`.

    The design is read from the very text that is written, so that what is confirmed is what the user gets.
    """
    assert study.search
    family = study.search.space.family
    text = design_text(study.search, design, path.parent)
    of_design = read_study(parse_document(text, str(path), study.sources), {family.name: family})
    return replace(of_design, plots=replace(of_design.plots, style=study.plots.style))
