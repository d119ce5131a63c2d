"""A design as a whole study file of its own.

Solving designs. Each solve is stored under a hash of its case and the code, so that a search resumes.

A study's search, from its keys to the files in optimum/.
"""

import json
import logging
import os
import re
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from flexfem import layout, steps
from flexfem.adapt.accuracy import CheckedSolution
from flexfem.analyses.analyse import analyse
from flexfem.analyses.quantities import analysis_quantities, summary_units, trimmed
from flexfem.case.case import Case
from flexfem.case.limits import check_unknowns
from flexfem.design.search.space import ELASTIC_LIMIT, Goal, key_of
from flexfem.design.search.strategy import Trial, find_best
from flexfem.design.verdicts import judge, on_model
from flexfem.errors import InputError, SolveError
from flexfem.mesh.grading import LEVELS
from flexfem.report import optimum
from flexfem.report.latex import latex_table
from flexfem.report.optimum import PROGRESS, PROGRESS_CAPTION, Optimum, outcome_text
from flexfem.report.record import versions
from flexfem.report.table import Table, write_csv
from flexfem.result import ELASTIC, Result, as_json, from_json, load_result
from flexfem.runtime.limits import OutOfMemory
from flexfem.runtime.publish import (
    publishing,
    refuse_foreign_files,
    withdraw,
    withdraw_others,
    write_text,
    writing_whole,
)
from flexfem.schema.document import parse_document
from flexfem.steps import cases, studies
from flexfem.steps.fingerprints import solve_key, study_stamp
from flexfem.steps.solving import conclude
from flexfem.study.load import Study, read_study
from flexfem.study.optimise import SEARCH_MESH, Design, Search, value_of


class _AsTyped(yaml.SafeDumper):
    """Quotes no number, as the reader takes every value as text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012


def design_text(search: Search, design: Design, folder: Path, remarks: Iterable[str] = ()) -> str:
    """To lie in `folder`. Measurements and published values are of another part, so they are left out."""
    entry = search.space.entry_with(search.space.settings(design))
    keys: dict[str, Any] = {name: child.as_typed() for name, child in entry.mapping().items()}
    keys["mesh"] = search.confirm_on
    keys.pop("measurements", None)
    source = Path(entry.file).parent

    def moved(name: str) -> str:
        return Path(
            os.path.relpath((source / name.replace("\\", "/")).resolve(), folder.resolve())
        ).as_posix()

    if keys["family"].endswith(".py"):
        keys["family"] = moved(keys["family"])
    if search.space.family.name == "cad":
        keys["geometry"]["file"] = moved(keys["geometry"]["file"])
    keys |= {name: child.as_typed() for name, child in search.kept.items()}
    lines = [f"# {line}\n" for text in remarks for line in textwrap.wrap(_printable(text), 108)]
    options: dict[str, Any] = {"sort_keys": False, "default_flow_style": None, "allow_unicode": True}
    return "".join(lines) + yaml.dump(keys, Dumper=_AsTyped, width=110, **options)


def design_study(study: Study, design: Design, path: Path) -> Study:
    """Read from the very text that is written, so that what is confirmed is what the user gets."""
    assert study.search
    family = study.search.space.family
    text = design_text(study.search, design, path.parent)
    own = read_study(parse_document(text, str(path), study.sources), {family.name: family})
    return replace(own, plots=replace(own.plots, style=study.plots.style))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


_STORE = ".flexfem/solves.jsonl"
_MEMORY = re.compile("out of memory|GB is free")
_log = logging.getLogger(__name__)


class Solves:
    """`trials` are in the order of asking. A confirmation leaves its files in the folder."""

    def __init__(self, study: Study, goal: Goal, folder: Path, force: bool) -> None:
        assert study.search
        self._study = study
        self._search = study.search
        self._goal = goal
        self._folder = folder
        self._stored = {} if force else _read_store(folder / _STORE)
        self._used: dict[str, Any] = {}
        self.trials: list[Trial] = []
        self._write(self._stored)

    def __call__(self, design: Design, confirms: bool) -> Trial:
        settings = self._search.space.settings(design)
        mesh = self._search.confirm_on if confirms else SEARCH_MESH
        case = replace(self._search.space.case_with(settings), mesh=mesh, measured=None)
        of_budget = summary_units(case).keys() - analysis_quantities(case).keys()
        if not confirms:
            budgeted = list(case.budgeting.results) if case.budgeting else []
            if not ((of_budget & set(self._goal.quantities)) or set(budgeted) & set(case.required)):
                case = replace(case, budgeting=None)
                budgeted = []
            case = trimmed(
                replace(case, accuracy=None),
                [*self._goal.quantities, *budgeted],
                keep_loads=True,
                keep_steps=bool(budgeted),
            )
        key = solve_key(case, confirms, versions())
        is_new = key not in self._stored
        if is_new:
            try:
                self._stored[key] = self._confirm(design) if confirms else _solve(case)
            except OutOfMemory as error:  # or the winner would depend on the machine
                raise OutOfMemory(f"{self._study.path}: optimise: {error}") from None
            except (SolveError, InputError) as error:  # some faults of the input show only with a mesh
                self._stored[key] = {"failure": str(error)}
            with (self._folder / _STORE).open("a", encoding="utf-8") as file:
                file.write(_line(key, self._stored[key]))
        # As it is read back, so that a resumed search takes the very same steps.
        found = self._used[key] = json.loads(json.dumps(self._stored[key]))
        self.trials.append(self._trial(design, confirms, case, found))
        words = ", ".join(f"{name} {setting}" for name, setting in settings.items())
        state = (
            f"failed: {failure}"
            if (failure := self.trials[-1].failure)
            else "solved" + " already" * (not is_new)
        )
        _log.info("design %d (%s) on the %s mesh: %s", len(self.trials), words, mesh, state)
        return self.trials[-1]

    def forget_unused(self) -> None:
        self._write(self._used)

    def _trial(self, design: Design, confirms: bool, case: Case, found: dict[str, Any]) -> Trial:
        if found.get("failure"):
            return Trial(design, confirms, failure=found["failure"])
        result = from_json(found)
        objective = self._goal.objective
        nominal = {row.quantity: row.value for row in result.summary}
        values = {name: value_of(name, nominal, case) for name in self._goal.quantities}
        errors = dict[str, float | None]()
        faults = []
        is_endless = objective.sense == "maximise" and objective.quantity in result.lower_bounds
        if values[objective.quantity] is None and not is_endless:
            faults += [
                f"no {row.quantity}: {row.note}"
                for row in result.summary
                if row.quantity == objective.quantity
            ]
        for verdict in judge(self._study.requirements, replace(result, checks=[])):
            key = key_of(verdict.requirement)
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
        return Trial(design, confirms, values, errors, "; ".join(faults))

    def _confirm(self, design: Design) -> dict[str, Any]:
        # Earlier tables must not lie beside another design's fields, if this run is stopped.
        withdraw_others(self._folder, [layout.OUTDATED])
        own = design_study(self._study, design, self._folder / self._study.path.name)
        (member,) = own.members.values()
        log = logging.getLogger(steps.__name__)
        level = log.level
        log.setLevel(logging.ERROR)  # only the winner's warnings matter, and they are given at the end
        try:
            cases.solve(replace(own, is_sweep=True), member, self._folder)  # which records a failure
        finally:
            log.setLevel(level)
        result = load_result(self._folder / member.name / layout.RESULT)
        if result.failure:
            raise (OutOfMemory if _MEMORY.search(result.failure) else SolveError)(result.failure)
        return _stored_part(result)

    def _write(self, solves: dict[str, Any]) -> None:
        with writing_whole(self._folder / _STORE) as draft:
            draft.write_text("".join(_line(*one) for one in solves.items()), encoding="utf-8")


def _solve(case: Case) -> dict[str, Any]:
    from flexfem.fem.space import Space
    from flexfem.sources.meshing import build_mesh

    mesh = build_mesh(case.mechanism, case.rigid_bodies, LEVELS[case.mesh])
    check_unknowns(Space(mesh).unknowns, case)
    findings = analyse(case, mesh, fields=False)
    return _stored_part(
        conclude(case, CheckedSolution((mesh, mesh), LEVELS[case.mesh], findings, {}, (mesh, findings)))
    )


def _stored_part(result: Result) -> dict[str, Any]:
    return as_json(replace(result, compliance=[], stroke=[], tables={}))


def _line(key: str, found: dict[str, Any]) -> str:
    return json.dumps([key, found]) + "\n"


def _read_store(path: Path) -> dict[str, Any]:
    stored = {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with suppress(ValueError, TypeError):  # a line that was cut short
            key, found = json.loads(line)
            stored[key] = dict(found)
    return stored


_WARNINGS = Table("warnings", f"Warnings about that design, from {layout.OPTIMUM}/.")


def run_search(study: Study, folder: Path, figures: bool, force: bool) -> None:
    search = study.search
    assert search
    (case,) = (member.case for member in study.members.values())
    is_stressed = any(one.stresses_part for one in case.analyses) or bool(
        case.judging and case.judging.demands
    )
    goal = Goal(search.objective, study.requirements + (ELASTIC_LIMIT,) * is_stressed)
    name = f"{study.path.stem}_optimum.yaml"
    refuse_foreign_files(folder, layout.SEARCH_STEP, [name, layout.OUTCOME])
    for step in layout.SEARCH_STEP, "figures":  # an earlier winner may not be this study's
        withdraw(folder, step)
    solves = Solves(study, goal, folder, force)
    best = find_best(search.space, goal, solves)
    solves.forget_unused()

    feasible = best is not None and optimum.passes(best, goal)
    words = optimum.sentences(search, goal, best, solves.trials)
    tables = optimum.tables(search, goal, best, solves.trials)
    warnings = []
    if best is None:
        name = ""
        withdraw_others(folder, [layout.OUTDATED])
    else:
        name = name if feasible else f"{study.path.stem}_closest.yaml"
        with studies.writing_to(folder, figures):
            (result,) = studies.run_steps(
                design_study(study, best.design, folder / name), folder, figures
            ).values()
        warnings = result.warnings
        words += [f"Warning: {warning}" for warning in warnings]

    stamp = study_stamp("optimise", study) if feasible and figures else ""
    with publishing(folder, layout.SEARCH_STEP, last=layout.OUTCOME, stamp=stamp) as staging:
        texts = {f"{table.name}.tex": latex_table(table, study) for table in tables}
        shown = [replace(_WARNINGS, rows=[{"warning": one} for one in warnings])] * bool(warnings)
        texts[layout.OUTCOME] = outcome_text(
            Optimum(feasible, name, words, [*tables[:-1], *shown, tables[-1]])
        )
        if best:
            remarks = [
                f"From the search of {study.path.name}: {words[0][0].lower()}{words[0][1:]}",
                *words[1:],
            ]
            texts[name] = design_text(search, best.design, folder, remarks)
        for file, text in texts.items():
            write_text(staging / file, text)
        for table in tables:
            write_csv(staging / f"{table.name}.csv", table.rows, table.columns)
        if figures and best:
            _draw_progress(study, goal, best, solves.trials, staging)


def _draw_progress(study: Study, goal: Goal, best: Trial, trials: Sequence[Trial], folder: Path) -> None:
    from flexfem.report.figures.maps import Step, progress_figure
    from flexfem.report.figures.style import Sheet, styled

    steps = [
        Step(
            None if trial.failure else trial.values[goal.objective.quantity],
            min(optimum.margins(trial, goal).values(), default=None),
            bool(trial.failure),
            trial.confirms,
            trial is best,
        )
        for trial in trials
    ]
    with styled(study.plots.style, study.path):
        Sheet(PROGRESS, PROGRESS_CAPTION, progress_figure(goal.objective, steps)).save(folder)
