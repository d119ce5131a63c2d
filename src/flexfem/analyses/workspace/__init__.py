"""The request for `workspace`: a grid over the commands of two or three actuators."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from flexfem.analyses.load_keys import (
    LOADING_KEYS,
    by_actuator,
    detail_quantities,
    fitting_readings,
    port_motions,
    read_command,
    take_loading,
)
from flexfem.analyses.request import ANY_STRESS, Request, TableLayout
from flexfem.arrays import AXES
from flexfem.case.case import Case
from flexfem.case.quantity import MOTION_UNITS, Measure, Quantity, design_stress, frequencies
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.loading import Loading
from flexfem.schema.document import Entry
from flexfem.schema.keys import Key, Number, Unread, read_keys
from flexfem.schema.numbers import has_plus_minus

WORKSPACE = "workspace"
_PREFIX = "workspace_"
_MOST_POINTS = 2_500


@dataclass(frozen=True)
class Workspace(Request):
    """A request to solve each point of a grid of commands.

    The summary has each column's extreme: a frequency's lowest, and else the largest magnitude.
    """

    actuators: tuple[Constraint, ...]
    grid: tuple[tuple[float, ...], ...]  # the commands of each, rising
    loading: Loading
    modes: int = 1

    KEYS: ClassVar = LOADING_KEYS | {
        "commands": Key(
            Unread(), "each actuator's range, as in {screw_x: ±2 mm, screw_y: [0, 1 mm]}", required=True
        ),
        "points": Key(Number(2, 50, whole=True), "the number of commands of each actuator", default="5"),
        "modes": Key(Number(0, 20, whole=True), "the number of frequencies at each point"),
    }
    IS_NONLINEAR: ClassVar = True
    IS_CYCLIC: ClassVar = True
    TABLES: ClassVar = (TableLayout(WORKSPACE, "The workspace, point by point."),)
    FIGURES: ClassVar = ("workspace_sheets",)
    KEY_RESULTS: ClassVar = ({"measure": Measure.OTHER}, ANY_STRESS, {"measure": Measure.FREQUENCY})

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_keys(entry, cls.KEYS)
        ranges = by_actuator(commands := values.pop("commands"), case.mechanism)
        points = values.pop("points", 5)
        if len(ranges) not in (2, 3):
            raise commands.error("needs two or three actuators. For one, use 'stroke'.")
        if points ** len(ranges) > _MOST_POINTS:
            raise entry.mapping()["points"].error(
                f"makes a grid of {points ** len(ranges):,}; the limit is {_MOST_POINTS:,}"
            )
        lines = (
            np.linspace(*_read_range(child, actuator), points).round(12) + 0.0
            for actuator, child in ranges.items()
        )
        loading = take_loading(values, entry, case)
        return cls(tuple(ranges), tuple(tuple(line.tolist()) for line in lines), loading, **values)

    @property
    def crosstalks(self) -> list[Quantity]:
        """Return the crosstalk quantities: for each driven motion of the output, what other actuators add."""
        moves = [actuator.moves for actuator in self.actuators]
        return [
            Quantity(
                WORKSPACE,
                Measure.OTHER,
                f"crosstalk_{axis}",
                MOTION_UNITS[axis],
                prefix=_PREFIX,
                index=AXES.index(axis),
                words="crosstalk along" if axis in AXES[:3] else "crosstalk about",
                symbol=axis[-1],
            )
            for axis in AXES
            if 0 < moves.count(axis) < len(moves)
        ]

    def quantities(self, case: Case) -> Iterator[Quantity]:
        extreme = partial(Quantity.qualified, qualifier="worst workspace")
        yield from map(extreme, port_motions(WORKSPACE, _PREFIX, case.mechanism))
        yield from self.crosstalks
        yield from map(extreme, fitting_readings(WORKSPACE, _PREFIX, case.mechanism))
        for frequency in frequencies(WORKSPACE, self.modes, _PREFIX):
            yield replace(frequency, words="lowest frequency in the workspace")
        yield extreme(design_stress(WORKSPACE, _PREFIX))
        yield from map(extreme, detail_quantities(WORKSPACE, _PREFIX, case))


def _read_range(entry: Entry, actuator: Constraint) -> tuple[float, float]:
    """Return an actuator's lowest and highest command, from two ends, from ± an end, or from 0 to an end."""
    if isinstance(entry.content, list):
        ends = [read_command(item, actuator) for item in entry.content]
    else:
        end = read_command(entry, actuator, either_way=True)
        ends = [-end if has_plus_minus(entry.text()) else 0.0, end]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise entry.error("expected a range: two different ends as in [0, 1 mm], or one as in ±1 mm")
    return min(ends), max(ends)
