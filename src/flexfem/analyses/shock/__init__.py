"""`shock`: the peak motions, stress and forces when the base is struck, and the reading of its pulse."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from flexfem.analyses.curve_file import find_curve, is_file_name
from flexfem.analyses.request import ANY_STRESS, FREE_TRANSLATION, Request, Section, TableLayout
from flexfem.analyses.signals import (
    DAMPING,
    DYNAMIC_KEYS,
    UNDAMPED_TOO,
    Damping,
    Signal,
    SignalKind,
    outputs_of,
    read_dynamic,
)
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.port_keys import read_axis
from flexfem.case.quantity import Measure, Quantity, owned, port_motion
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import Port
from flexfem.schema.document import Entry
from flexfem.schema.keys import Choice, Dimensional, Key, Unread
from flexfem.schema.units import ACCELERATION, FREQUENCY, TIME, Dimension, dimension_of, unit_size

Curve = tuple[tuple[float, float], ...]  # times in s or frequencies in Hz, each with an acceleration

SHOCK = "shock"
SHOCK_STRESS = Quantity(
    SHOCK, Measure.STRESS, "stress", "MPa", prefix="shock_", words="peak stress in the shock"
)
_STEPS = np.linspace(0, 1, 129)
_EDGE = 1e-6  # of the duration: the time that a jump takes
# The corners of each pulse, in fractions of its duration and of its peak.
_PULSES = {
    "half_sine": (_STEPS, np.sin(np.pi * _STEPS)),
    "haversine": (_STEPS, np.sin(np.pi * _STEPS) ** 2),
    "triangle": ([0, 0.5, 1], [0, 1, 0]),
    "sawtooth": ([0, 1 - _EDGE, 1], [0, 1, 0]),
    "trapezoid": ([0, 0.1, 0.9, 1], [0, 1, 1, 0]),
    "rectangle": ([0, _EDGE, 1 - _EDGE, 1], [0, 1, 1, 0]),
}
_MOST_POINTS = 200_000


@dataclass(frozen=True)
class Shock(Request):
    """A request for the response to the base's acceleration along `twist`: a `pulse`, or a `spectrum`.

    The twist is a direction, and then an axis through the origin. One of the two is zero.
    """

    twist: tuple[float, ...]
    pulse: Curve = ()
    spectrum: Curve = ()
    time: float | None = None
    damping: Damping = DAMPING
    loading: Loading = NO_LOADS

    KEYS: ClassVar = {
        "axis": Key(
            Unread(), "the direction of the base's acceleration, as in x, -y, rz or [1, 1, 0]", required=True
        ),
        "pulse": Key(
            Unread(), f"one of {', '.join(_PULSES)}, or a record: a file or a table", default="half_sine"
        ),
        "peak": Key(Unread(), "the pulse's peak, as in '50 g'"),
        "duration": Key(Dimensional(TIME), "the pulse's duration, as in '11 ms'"),
        "spectrum": Key(Unread(), "a response spectrum in place of a pulse: a file, or a table of Hz and g"),
        "time": Key(Dimensional(TIME), "how long to follow the motion", default="ten cycles after the pulse"),
        **DYNAMIC_KEYS,
        **UNDAMPED_TOO,
    }
    IS_TRANSIENT: ClassVar = True
    TABLES: ClassVar = (
        TableLayout(
            SHOCK,
            "The shock, and the motions and forces that it causes.",
            is_curve=True,
            section=Section.DYNAMIC,
        ),
    )
    FIGURES: ClassVar = ("disturbance_sheets",)
    KEY_RESULTS: ClassVar = (
        FREE_TRANSLATION,
        ANY_STRESS,
        {"measure": Measure.FORCE, "unit": "N", "is_detail": False},
    )

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_dynamic(entry, cls.KEYS, case)
        given = entry.mapping()
        direction, turns = read_axis(values.pop("axis"))
        twist = tuple(np.roll([*direction, 0.0, 0.0, 0.0], 3 * turns).tolist())
        size = dimension_of("rad/s^2") if turns else ACCELERATION
        curve = values.pop("spectrum", None) or values.get("pulse")
        if curve and ("spectrum" in given or not isinstance(curve.content, str) or is_file_name(curve)):
            own = "spectrum" if "spectrum" in given else "pulse"
            for key in given.keys() & {"pulse", "peak", "duration", *["time"] * (own == "spectrum")} - {own}:
                raise given[key].error(f"has no effect beside the points of '{own}'. Remove it.")
            values[own] = _read_curve(curve, FREQUENCY if own == "spectrum" else TIME, size)
        else:
            for key in {"peak", "duration"} - given.keys():
                raise entry.missing(key, f"Give {cls.KEYS[key].meaning}.")
            times, levels = _PULSES[Choice(tuple(_PULSES)).read(curve) if curve else "half_sine"]
            peak = Dimensional(size, positive=False).read(values.pop("peak"))
            if not peak:
                raise given["peak"].error("must not be zero")
            corners = np.transpose([times, levels]) * [values.pop("duration"), peak]
            values["pulse"] = tuple((time, level) for time, level in corners.tolist())
        if values.get("time", np.inf) < values.get("pulse", [[0.0]])[-1][0]:
            raise given["time"].error("ends before the pulse does")
        return cls(twist, **values)

    @property
    def unit(self) -> str:
        """Return the unit of the base's acceleration."""
        return "rad/s^2" if any(self.twist[3:]) else ACCELERATION.unit

    def signals(self, case: Case) -> dict[Quantity, Signal]:
        """Return the output signal of each peak: motions relative to the base, forces and strains."""
        signals = {}
        for output in outputs_of(case).values():
            if isinstance(port := output.source, Port) and output.kind is SignalKind.MOTION:
                motion = port_motion(SHOCK, "shock_", port, output.index).qualified("peak shock")
                signals[motion] = replace(output, kind=SignalKind.RELATIVE)
            elif output.kind in (SignalKind.FORCE, SignalKind.STRAIN):
                measure = Measure.FORCE if output.kind is SignalKind.FORCE else Measure.GAUGE
                peak = Quantity(
                    SHOCK, measure, output.name, output.unit, prefix="shock_",
                    words=f"peak shock {output.words}", is_detail=output.source in case.mechanism.springs,
                )  # fmt: skip
                signals[peak] = output
        return signals

    def stop_forces(self, case: Case) -> list[Quantity]:
        """Return the quantity for each stop's peak force."""
        return [
            Quantity(
                SHOCK, Measure.FORCE, "force", stop.force_unit, stop.name, "shock_",
                words=owned(stop.name, "peak shock force"),
            )
            for stop in case.mechanism.stops
        ]  # fmt: skip

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield from (*self.signals(case), *self.stop_forces(case), SHOCK_STRESS)


def _read_curve(entry: Entry, along: Dimension, size: Dimension) -> Curve:
    """Return accelerations against time or frequency, from a table or a file. A record starts at 0 s."""
    if is_file_name(entry):
        entry = replace(entry, content={"file": entry})
    if isinstance(entry.content, dict):
        key = "shock", along.unit, size.unit, repr(entry.as_typed())
        points = entry.sources.once(key, lambda: _read_file(entry, along, size))
    else:
        rows = [row.items() for row in entry.items()]
        if any(len(row) != 2 for row in rows):
            raise entry.error(f"expected pairs, as in [[{along.example}, {size.example}], ...]")
        kinds = Dimensional(along, positive=False), Dimensional(size, positive=False)
        points = np.reshape(
            [[kind.read(item) for kind, item in zip(kinds, row, strict=True)] for row in rows], (-1, 2)
        )
    if not 2 <= len(points) <= _MOST_POINTS:
        raise entry.error(f"needs from 2 to {_MOST_POINTS:,} points, and has {len(points):,}")
    if (faults := np.isnan(points).any(axis=1) | ~(np.diff(points[:, 0], prepend=-np.inf) > 0)).any():
        raise entry.error(
            f"its first column must rise, and have no gap, as it has not in row {faults.argmax() + 1}"
        )
    if not (points > 0).all() if along == FREQUENCY else not points[:, 1].any():
        raise entry.error("must be above zero throughout" if along == FREQUENCY else "is zero throughout")
    if along == TIME:
        points = points - [points[0, 0], 0]
    return tuple((first, second) for first, second in points.tolist())


def _read_file(entry: Entry, along: Dimension, size: Dimension) -> Floats:
    """Return the two columns (rows, 2) of the CSV file or workbook that an entry names, in their units."""
    first, pattern = ("time", "t|time.*") if along == TIME else ("frequency", "f|freq.*")
    example = f"{first} [{along.unit}], acceleration [{size.unit}]"
    table, columns = find_curve(entry, first, pattern, "acceleration", example)
    factors = []
    for column, dimension in zip(columns, (along, size), strict=True):
        try:
            factors.append(unit_size(table.unit(column) or "none", dimension))
        except ValueError:
            raise table.error(
                table.line, f"needs a unit of {dimension.name}, as in '{example}'", column
            ) from None
    return np.multiply(table.numbers(columns), factors)
