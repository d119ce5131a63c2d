"""A grid of equilibria over several actuators' commands, visited along one winding path."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import check_clearance, cycle_between
from flexfem.analyses.strength import Strength
from flexfem.analyses.stroke.path import frequencies_of, loaded_start, read_point, tangents_near
from flexfem.analyses.structure import Structure, how_it_ends
from flexfem.analyses.workspace import Workspace
from flexfem.case.quantity import Measure, Quantity
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.fem.linearised import Linearised
from flexfem.mechanism.loading import Loading
from flexfem.result import Record, with_unit
from flexfem.runtime.progress import show_progress

Point = tuple[float, ...]  # a command for each actuator
_WHERE = "in the workspace"


class WorkspaceResult(AnalysisResult):
    """The extremes over the workspace, a row for each point, and the shape at the highest stress."""

    def withholding(self, quantities: Collection[Quantity], note: str) -> Self:
        hidden = {with_unit(quantity.column, quantity.unit) for quantity in quantities}
        rows = [row | dict.fromkeys(row.keys() & hidden) for row in self.tables["workspace"]]
        return replace(super().withholding(quantities, note), tables={"workspace": rows})


def solve_workspace(structure: Structure, workspace: Workspace, run: CaseRun) -> WorkspaceResult:
    """Return the readings at each point of the grid of commands, and their extremes."""
    case = structure.case
    quantities = list(workspace.quantities(structure.case))
    middle = tuple(min(line, key=abs) for line in workspace.grid)
    grid = [
        sorted({line[0], zero, line[-1]}) if run.only_ends else line
        for line, zero in zip(workspace.grid, middle, strict=True)
    ]
    stress = next(one for one in quantities if one.measure is Measure.STRESS)
    found: dict[Point, Readings] = {}
    extremes = []
    highest = (-1.0, structure.rest)
    for point, here in _equilibria(structure, workspace, route := _winding(grid)):
        show_progress(f"workspace: point {len(found) + 1} of {len(route)}")
        found[point] = read_point(structure, quantities, here, f"at {_words(workspace, point)}")
        found[point].values |= _frequencies(structure, quantities, here)
        highest = max(highest, (found[point].values[stress], here.at), key=lambda pair: pair[0])
        run.duty.add(_WHERE, structure.operators.samples.stresses(here.at.S))
        at_ends = [command in (line[0], line[-1]) for command, line in zip(point, grid, strict=True)]
        if all(at_ends):
            check_clearance(structure, run, here.at.pose, f"at {_words(workspace, point)}")
        if case.find(Strength) and all(np.logical_or(at_ends, np.equal(point, middle))):
            extremes.append(here.at.S)
    _add_crosstalk(workspace, quantities, found, middle)
    headings = [with_unit(one.name, one.command_unit) for one in workspace.actuators]
    columns = {with_unit(one.column, one.unit): one for one in quantities if not one.is_detail}
    rows: list[Record] = [
        dict(
            zip(
                [*headings, *columns],
                [*point, *(found[point].values[one] for one in columns.values())],
                strict=True,
            )
        )
        for point in sorted(found)
    ]
    cycle_between(structure, run, _WHERE, *extremes)
    frames = [Frame("workspace", structure.deformed_fields(highest[1]))] if run.wants_fields else []
    return WorkspaceResult(_extremes(workspace, quantities, found), {"workspace": rows}, frames)


def _winding(grid: Sequence[Sequence[float]]) -> list[Point]:
    """Every point, each next to the last."""
    if not grid:
        return [()]
    inner = _winding(grid[1:])
    return [
        (command, *rest)
        for number, command in enumerate(grid[0])
        for rest in inner[:: -1 if number % 2 else 1]
    ]


def _equilibria(
    structure: Structure, workspace: Workspace, route: Sequence[Point]
) -> Iterator[tuple[Point, Equilibrium]]:
    start, _ = loaded_start(
        structure, structure.case.mechanism.constraints, workspace.loading, "before any command"
    )
    here = start
    names = [one.name for one in workspace.actuators]
    last = np.zeros(len(workspace.actuators))
    steps = zip(np.diff([last, *route], axis=0).round(9).tolist(), route, strict=True)
    for _, leg in itertools.groupby(steps, lambda step: step[0]):  # equal steps along one line
        points = [point for _, point in leg]
        change = points[-1] - last
        path = follow(here, Loading(commands=dict(zip(names, change.tolist(), strict=True))), len(points))
        try:
            for point, here in zip(points, path if change.any() else [here], strict=True):  # noqa: B020
                yield point, here if any(point) else start  # which has no round-off from the way there
        except PathEndError as ends:
            raise SolveError(
                f"{how_it_ends(ends)} at {_words(workspace, last + ends.last.load_factor * change)}"
            ) from None
        last = last + change


def _frequencies(
    structure: Structure, quantities: Sequence[Quantity], here: Equilibrium
) -> dict[Quantity, float]:
    if not (wanted := [one for one in quantities if one.measure is Measure.FREQUENCY]):
        return {}
    exact = Linearised(structure.model, here.at, here.loading, here.constraints)
    frequencies = frequencies_of(exact, len(wanted), tangents_near(here))
    return dict(zip(wanted, frequencies.tolist(), strict=True))


def _add_crosstalk(
    workspace: Workspace, quantities: Sequence[Quantity], found: dict[Point, Readings], middle: Point
) -> None:
    """From the point at which the other actuators are at their `middle`, their command nearest zero."""
    for crosstalk, (point, readings) in itertools.product(workspace.crosstalks, found.items()):
        motion = quantities[crosstalk.index]  # the output's come first
        alone = tuple(
            own if one.moves == motion.component else zero
            for one, own, zero in zip(workspace.actuators, point, middle, strict=True)
        )
        readings.values[crosstalk] = readings.values[motion] - found[alone].values[motion]


def _extremes(workspace: Workspace, quantities: Sequence[Quantity], found: dict[Point, Readings]) -> Readings:
    extremes = Readings()
    for one in quantities:
        sizes = {point: abs(found[point].values[one]) for point in sorted(found)}
        is_low = one.measure is Measure.FREQUENCY
        extremes.values[one] = size = (min if is_low else max)(sizes.values())
        point = next(point for point in sizes if abs(sizes[point] - size) <= 1e-6 * size)
        where = f"{'lowest' if is_low else 'largest'} at {_words(workspace, point)}" if size else ""
        extremes.notes[one] = "; ".join(filter(None, [found[point].notes.get(one), where]))
        if one in found[point].stress_kinds:
            extremes.stress_kinds[one] = found[point].stress_kinds[one]
    return extremes


def _words(workspace: Workspace, point: Iterable[float]) -> str:
    return ", ".join(
        f"{one.name} {command + 0.0:.3g} {one.command_unit}"
        for one, command in zip(workspace.actuators, point, strict=True)
    )
