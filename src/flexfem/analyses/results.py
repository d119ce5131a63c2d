"""What a part has to bear: the peak stress in each load case, and the cycles of those that vary.

What the analyses find on one mesh.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from flexfem.arrays import Floats
from flexfem.case.quantity import Quantity
from flexfem.dynamics.transfer import Plant
from flexfem.errors import SolveError
from flexfem.result import UNBOUNDED, Alternative, Check, Record, Tables


@dataclass(frozen=True)
class Cycle:
    """The von Mises stresses of the alternating tensor and of the mean one, at each stress sample."""

    where: str
    amplitude: Floats
    mean: Floats
    is_random: bool = False

    @classmethod
    def through(cls, where: str, roots: Floats) -> "Cycle":
        """Return each sample's widest cycle, from its von Mises roots in all states (states, samples, 5).

        The two states that are farthest apart are found by going from each to the one farthest from it.
        """
        samples = np.arange(roots.shape[1])
        start = roots[0]
        end = roots[0]
        for _ in range(3):
            start = end
            end = roots[((roots - end) ** 2).sum(axis=2).argmax(axis=0), samples]
        return cls(where, np.linalg.norm(end - start, axis=1) / 2, np.linalg.norm(end + start, axis=1) / 2)


@dataclass
class Duty:
    """Stresses are von Mises's at each sample, and are keyed by words such as "in the stroke"."""

    peaks: dict[str, Floats] = field(default_factory=dict)
    demanded: dict[str, Floats] = field(default_factory=dict)  # under the loads that only a verdict tries
    cycles: list[Cycle] = field(default_factory=list)

    def add(self, where: str, stresses: Floats, is_demanded: bool = False) -> None:
        """Raise a load case's peaks to the stresses of one more of its states."""
        peaks = self.demanded if is_demanded else self.peaks
        peaks[where] = np.maximum(peaks.get(where, 0.0), stresses)


@dataclass(frozen=True)
class Frame:
    """Fields at the mesh's points. A frame of a `series` has a `time`, such as the travel."""

    name: str
    fields: dict[str, Floats]
    time: float | None = None
    series: str = ""
    frequency: float | None = None  # of a mode


@dataclass
class Readings:
    """Of one state."""

    values: dict[Quantity, float] = field(default_factory=dict)
    notes: dict[Quantity, str] = field(default_factory=dict)
    stress_kinds: dict[Quantity, str] = field(default_factory=dict)
    lower_bounds: dict[Quantity, float] = field(default_factory=dict)  # of the limits that have no value

    def update(self, other: "Readings") -> None:
        """Take in further readings of the same state."""
        for name, entries in vars(other).items():
            vars(self)[name] |= entries


@dataclass
class CaseResults:
    """A value of None does not exist, and its note says why."""

    unknowns: int
    solver: str
    round_off: float  # relative, in the linear solution
    flexibilities: Floats  # of the ports without the actuators, whichever analyses are asked for
    only_ends: bool = False  # whether a path may skip all that the summary does not show
    # In each k and f, as tetrahedra's own stresses show them. The k are there even if not asked for.
    energy_errors: dict[str, float] = field(default_factory=dict)
    worst_energy_error: float = 0.0  # of the k
    hidden_energies: dict[str, float] = field(default_factory=dict)  # for each k, in an extrusion's bulk
    sharp: bool = False  # whether a leaf of that extrusion ends in a sharp corner
    # For each motion of a port, the largest that the work of its loads could give.
    reaches: dict[str, float] = field(default_factory=dict)
    values: dict[str, float | None] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    stress_kinds: set[str] = field(default_factory=set)  # of the design stresses among the values
    warnings: list[str] = field(default_factory=list)
    compliance: list[list[float]] = field(default_factory=list)
    stroke: list[dict[str, float]] = field(default_factory=list)
    tables: Tables = field(default_factory=dict)
    plants: dict[str, Plant] = field(default_factory=dict)  # by the names of their files
    frames: list[Frame] | None = None  # None when no fields are wanted
    seeks_collisions: bool = False
    duty: Duty = field(default_factory=Duty)
    usages: dict[str, float] = field(default_factory=dict)  # each load case's stress over its limit
    checks: list[Check] = field(default_factory=list)
    alternatives: list[Alternative] = field(default_factory=list)
    lower_bounds: dict[str, float] = field(default_factory=dict)  # of the limits that are never reached
    # Each result of `strength`, if every stress were that many times as high.
    at_stress_scale: dict[str, Callable[[float], float | None]] = field(default_factory=dict)
    travel_curve: list[dict[str, float]] = field(default_factory=list)  # the stress cycle against the travel

    def add(
        self, values: Mapping[Quantity, float | None], notes: Mapping[Quantity, str] | None = None
    ) -> None:
        self.values |= {one.name: None if value is None else float(value) for one, value in values.items()}
        self.notes |= {one.name: note for one, note in (notes or {}).items()}

    def add_unreached(self, quantity: Quantity, note: str, lower_bound: float = UNBOUNDED) -> None:
        """Record a limit that has no value, as it lies beyond the bound or does not exist."""
        self.add({quantity: None}, {quantity: note})
        self.lower_bounds[quantity.name] = float(lower_bound)

    def add_readings(self, readings: Readings, reaches: Mapping[Quantity, float]) -> None:
        self.add(readings.values, readings.notes)
        self.values |= {one.name: None for one in readings.notes if one not in readings.values}
        self.lower_bounds |= {one.name: bound for one, bound in readings.lower_bounds.items()}
        self.reaches |= {one.name: reach for one, reach in reaches.items()}
        self.stress_kinds |= {kind for one, kind in readings.stress_kinds.items() if not one.is_detail}


@dataclass
class Outcome:
    """Of a budget, or of a comparison with measurements."""

    values: dict[str, float | None] = field(default_factory=dict)
    tables: Tables = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    alternatives: list[Alternative] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)

    def add(self, table: str, rows: Iterable[Record], **label: str) -> None:
        self.tables.setdefault(table, []).extend({**label, **row} for row in rows)


class AnalysisError(SolveError):
    """The failure of one kind of `analysis`, which need not stop the others."""

    def __init__(self, cause: str, analysis: type) -> None:
        super().__init__(cause)
        self.analysis = analysis


class IncompleteAnalysisError(AnalysisError):
    """A failure that leaves some `findings` worth keeping: a stroke, as far as it got."""

    def __init__(self, cause: str, analysis: type, findings: CaseResults) -> None:
        super().__init__(cause, analysis)
        self.findings = findings
