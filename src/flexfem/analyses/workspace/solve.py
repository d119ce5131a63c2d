"""The solver of `workspace`: a grid of equilibria over the commands, visited along one serpentine path."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from flexfem.analyses.load_keys import CLEARANCE
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import check_clearance, record_cycle, record_fittings
from flexfem.analyses.strength import Strength
from flexfem.analyses.stroke.path import linearised, loaded_start, read_frequencies, read_point, tangents_near
from flexfem.analyses.structure import Structure, path_end_cause
from flexfem.analyses.workspace import Workspace
from flexfem.case.quantity import Measure, Quantity
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.mechanism.loading import Loading
from flexfem.result import Record, with_unit
from flexfem.runtime.progress import show_progress

Point = tuple[float, ...]  # a command for each actuator
_GridReadings = dict[Point, Readings]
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
    quantities = list(workspace.quantities(case))
    origin = tuple(min(line, key=abs) for line in workspace.grid)
    grid = [
        sorted({line[0], zero, line[-1]}) if run.only_ends else line
        for line, zero in zip(workspace.grid, origin, strict=True)
    ]
    stress = next(quantity for quantity in quantities if quantity.measure is Measure.STRESS)
    by_point: _GridReadings = {}
    extreme_stresses = []
    highest = (-1.0, structure.rest)
    route = _serpentine(grid)
    for point, equilibrium in _equilibria(structure, workspace, route):
        show_progress(f"workspace: point {len(by_point) + 1} of {len(route)}")
        where = f"at {_point_in_words(workspace, point)}"
        readings = by_point[point] = read_point(structure, quantities, equilibrium, where)
        if workspace.modes:
            readings.values |= read_frequencies(
                quantities, linearised(equilibrium), tangents_near(equilibrium)
            )
        highest = max(highest, (readings.values[stress], equilibrium.at), key=lambda pair: pair[0])
        run.duty.add(_WHERE, structure.operators.samples.stresses(equilibrium.at.S))
        record_fittings(structure, run, equilibrium, _WHERE)
        at_ends = [command in (line[0], line[-1]) for command, line in zip(point, grid, strict=True)]
        if all(at_ends):
            check_clearance(structure, run, equilibrium.at.pose, where)
        if case.find(Strength) and all(np.logical_or(at_ends, np.equal(point, origin))):
            extreme_stresses.append(equilibrium.at.S)
    _add_crosstalk(workspace, quantities, by_point, origin)
    headings = [with_unit(actuator.name, actuator.command_unit) for actuator in workspace.actuators]
    columns = [quantity for quantity in quantities if not quantity.is_detail]
    headings += [with_unit(column.column, column.unit) for column in columns]
    rows: list[Record] = [
        dict(zip(headings, [*point, *(by_point[point].values[column] for column in columns)], strict=True))
        for point in sorted(by_point)
    ]
    record_cycle(structure, run, _WHERE, *extreme_stresses)
    frames = [Frame("workspace", structure.deformed_fields(highest[1]))] if run.wants_fields else []
    return WorkspaceResult(_extremes(workspace, quantities, by_point), {"workspace": rows}, frames)


def _serpentine(grid: Sequence[Sequence[float]]) -> list[Point]:
    """Return every point of the grid with these lines of values, ordered so each is next to the last."""
    if not grid:
        return [()]
    inner = _serpentine(grid[1:])
    return [
        (command, *rest)
        for number, command in enumerate(grid[0])
        for rest in inner[:: -1 if number % 2 else 1]
    ]


def _equilibria(
    structure: Structure, workspace: Workspace, route: Sequence[Point]
) -> Iterator[tuple[Point, Equilibrium]]:
    """Yield (commands, equilibrium) at each point of `route`, under the preload, or raise SolveError."""
    start, _ = loaded_start(
        structure, structure.case.mechanism.constraints, workspace.loading, "before any command"
    )
    equilibrium = start
    names = [actuator.name for actuator in workspace.actuators]
    last = np.zeros(len(workspace.actuators))
    steps = zip(np.diff([last, *route], axis=0).round(9).tolist(), route, strict=True)
    for _, leg in itertools.groupby(steps, lambda step: step[0]):  # equal steps along one line
        points = [point for _, point in leg]
        change = points[-1] - last
        loading = Loading(commands=dict(zip(names, change.tolist(), strict=True)))
        path = follow(equilibrium, loading, len(points)) if change.any() else [equilibrium]
        try:
            for point, equilibrium in zip(points, path, strict=True):
                yield point, equilibrium if any(point) else start  # which has no round-off from the way there
        except PathEndError as error:
            reached = last + error.last.load_factor * change
            raise SolveError(f"{path_end_cause(error)} at {_point_in_words(workspace, reached)}") from None
        last = last + change


def _add_crosstalk(
    workspace: Workspace, quantities: Sequence[Quantity], by_point: _GridReadings, origin: Point
) -> None:
    """Add to each grid point's readings the output's motions that come from actuators of other directions.

    Each counts from the point at which those actuators are at `origin`, their commands nearest zero.
    """
    for crosstalk, (point, readings) in itertools.product(workspace.crosstalks, by_point.items()):
        motion = quantities[crosstalk.index]  # the output's come first
        alone = tuple(
            command if actuator.moves == motion.component else zero
            for actuator, command, zero in zip(workspace.actuators, point, origin, strict=True)
        )
        readings.values[crosstalk] = readings.values[motion] - by_point[alone].values[motion]


def _extremes(workspace: Workspace, quantities: Sequence[Quantity], by_point: _GridReadings) -> Readings:
    """Return each quantity's largest magnitude on the grid, or the lowest frequency or clearance."""
    extremes = Readings()
    for quantity in quantities:
        sizes = {point: abs(by_point[point].values[quantity]) for point in sorted(by_point)}
        is_low = quantity.measure is Measure.FREQUENCY or quantity.component == CLEARANCE
        extremes.values[quantity] = size = (min if is_low else max)(sizes.values())
        point = next(point for point in sizes if abs(sizes[point] - size) <= 1e-6 * size)
        where = f"{'lowest' if is_low else 'largest'} at {_point_in_words(workspace, point)}" if size else ""
        extremes.notes[quantity] = "; ".join(filter(None, [by_point[point].notes.get(quantity), where]))
        if quantity in by_point[point].stress_kinds:
            extremes.stress_kinds[quantity] = by_point[point].stress_kinds[quantity]
            extremes.places[quantity] = by_point[point].places.get(quantity, "")
    return extremes


def _point_in_words(workspace: Workspace, point: Iterable[float]) -> str:
    """Return a point's commands in words, as in "screw_x 2 mm, screw_y 0 mm"."""
    return ", ".join(
        f"{actuator.name} {command + 0.0:.3g} {actuator.command_unit}"
        for actuator, command in zip(workspace.actuators, point, strict=True)
    )
