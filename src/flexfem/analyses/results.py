"""What passes to and from the solver of an analysis: the run of its case, and the result that it returns."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from flexfem.arrays import Floats
from flexfem.case.quantity import Quantity
from flexfem.result import UNBOUNDED, Alternative, Check, Record, Tables


@dataclass(frozen=True)
class Cycle:
    """A fatigue cycle: the stresses (samples,) of its alternating and mean tensors, in MPa."""

    where: str
    amplitude: Floats
    mean: Floats
    is_random: bool = False

    @classmethod
    def through(cls, where: str, roots: Floats, sizes: Callable[[Floats], Floats]) -> "Cycle":
        """Return each sample's widest stress cycle, from its `StressSamples.roots` (states, samples, 5 or 6).

        `sizes` turns those into stresses, and `where` names the load case. The two states farthest apart are
        found by going three times to the state farthest from the last.
        """
        samples = np.arange(roots.shape[1])
        squares = np.einsum("tsi,tsi->ts", roots, roots)
        start = end = roots[0]
        for _ in range(3):
            start = end
            end = roots[(squares - 2 * np.einsum("tsi,si->ts", roots, end)).argmax(axis=0), samples]
        return cls(where, sizes(end - start) / 2, sizes(end + start) / 2)


@dataclass
class Duty:
    """The peak stresses and the fatigue cycles that a part must bear.

    Each peak is the stress (samples,) in MPa, keyed by its load case, as in "in the stroke".
    """

    peaks: dict[str, Floats] = field(default_factory=dict)
    demanded: dict[str, Floats] = field(default_factory=dict)  # under the loads that only a verdict tries
    cycles: list[Cycle] = field(default_factory=list)

    def add(self, where: str, stresses: Floats, is_demanded: bool = False) -> None:
        """Raise the peaks of the load case `where` to the `stresses` (samples,) of one more state.

        A state that `is_demanded` is solved only to judge a requirement, and is kept in `demanded`.
        """
        peaks = self.demanded if is_demanded else self.peaks
        peaks[where] = np.maximum(peaks.get(where, 0.0), stresses)


@dataclass
class CaseRun:
    """The state that one case's solvers share: the output wanted, and the stresses and checks so far.

    A solver knows nothing else of the earlier ones. The functions of `soundness` fill it.
    """

    only_ends: bool = False  # whether a path may skip all that the summary does not show
    wants_fields: bool = False  # for the VTK files, and with them the tables that only a report needs
    seeks_collisions: bool = False
    duty: Duty = field(default_factory=Duty)
    checks: list[Check] = field(default_factory=list)
    # Each preloaded stack's least force, with its load case.
    stack_forces: dict[str, tuple[float, str]] = field(default_factory=dict)
    stops: dict[tuple[str, str], Record] = field(default_factory=dict)  # the rows of stops.csv
    collisions: list[str] = field(default_factory=list)  # the warnings that no result has taken yet

    def add_stack_force(self, stack: str, force: float, where: str) -> None:
        """Lower a preloaded stack's least force to that of one more state, in the load case `where`."""
        self.stack_forces[stack] = min(self.stack_forces.get(stack, (math.inf, "")), (float(force), where))

    def take_warnings(self) -> list[str]:
        """Return and clear the collision warnings gathered since the last call."""
        warnings = self.collisions
        self.collisions = []
        return warnings


@dataclass(frozen=True)
class Frame:
    """A set of nodal fields for one VTK file. A frame of a `series` has a `time`, such as the travel."""

    name: str
    fields: dict[str, Floats]
    time: float | None = None
    series: str = ""
    frequency: float | None = None  # of a mode


@dataclass
class Readings:
    """Values by quantity. A quantity with a note but no value has none, and the note says why."""

    values: dict[Quantity, float] = field(default_factory=dict)
    notes: dict[Quantity, str] = field(default_factory=dict)
    stress_kinds: dict[Quantity, str] = field(default_factory=dict)  # how each design stress was found
    places: dict[Quantity, str] = field(default_factory=dict)  # each stress's part and point, in words
    lower_bounds: dict[Quantity, float] = field(default_factory=dict)  # of the limits that have no value
    # For each motion of a port, the largest that the work of its loads could give.
    reaches: dict[Quantity, float] = field(default_factory=dict)

    def add(self, quantity: Quantity, value: float | None, note: str = "") -> None:
        """Record a quantity's note, and its value unless that is None."""
        self.notes[quantity] = note
        if value is not None:
            self.values[quantity] = value

    def add_unreached(self, quantity: Quantity, note: str, lower_bound: float = UNBOUNDED) -> None:
        """Record that a limit, such as a buckling load, lies beyond `lower_bound` or does not exist."""
        self.notes[quantity] = note
        self.lower_bounds[quantity] = lower_bound

    def update(self, other: "Readings") -> None:
        """Merge in the values, notes and bounds of `other`, which win over those here."""
        for name, entries in vars(other).items():
            vars(self)[name] |= entries


@dataclass(frozen=True)
class AnalysisResult:
    """The result that a solver returns. Each analysis has a subclass, with whatever else it finds."""

    readings: Readings = field(default_factory=Readings)
    tables: Tables = field(default_factory=dict)  # the rows of those in its request's TABLES, by name
    frames: Sequence[Frame] = ()
    warnings: Sequence[str] = ()
    alternatives: Sequence[Alternative] = ()
    checks: Sequence[Check] = ()
    failure: str = ""  # why it ended early, in which case only its tables, frames and warnings count

    @property
    def values(self) -> dict[Quantity, float | None]:
        """Return each quantity's value, or None for a quantity that has only a note."""
        values = {quantity: float(value) for quantity, value in self.readings.values.items()}
        return dict.fromkeys(self.readings.notes) | values

    def withholding(self, quantities: Collection[Quantity], note: str) -> Self:
        """Return a copy with `note` in place of the quantities' values, and without any tables."""
        values = {
            quantity: value for quantity, value in self.readings.values.items() if quantity not in quantities
        }
        notes = self.readings.notes | dict.fromkeys(quantities, note)
        return replace(self, readings=replace(self.readings, values=values, notes=notes), tables={})


@dataclass
class Outcome:
    """The result of a tolerance budget or of a comparison with measurements, with its values by name."""

    values: dict[str, float | None] = field(default_factory=dict)
    tables: Tables = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    alternatives: list[Alternative] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)

    def add(self, table: str, rows: Iterable[Record], **label: str) -> None:
        """Append rows to the named table, each led by the columns of `label`."""
        self.tables.setdefault(table, []).extend({**label, **row} for row in rows)
