"""What the analyses find on one mesh."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from flexfem.arrays import AXES, Floats
from flexfem.result import Record, Tables


@dataclass(frozen=True)
class Frame:
    """Fields at the mesh's points. In a series, `time` is the travel."""

    name: str
    fields: dict[str, Floats]
    time: float | None = None


@dataclass
class Findings:
    """A value of None does not exist, and its note says why."""

    unknowns: int
    solver: str
    round_off: float  # relative, in the linear solution
    flexibilities: Floats  # the diagonal of the compliance, whichever analyses are asked for
    # In each k and f, as tetrahedra's own stresses show them. The k are there even if not asked for.
    energy_errors: dict[str, float] = field(default_factory=dict)
    hidden_energies: dict[str, float] = field(default_factory=dict)  # for each k, in an extrusion's bulk
    sharp: bool = False  # whether a leaf of that extrusion ends in a sharp corner
    # For each motion of the output, the largest that the work of its loads could give.
    reaches: dict[str, float] = field(default_factory=dict)
    values: dict[str, float | None] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    compliance: list[list[float]] = field(default_factory=list)
    stroke: list[dict[str, float]] = field(default_factory=list)
    frames: list[Frame] | None = None  # when only the summary is wanted

    def add_reaches(self, prefix: str, work: float) -> None:
        reaches = np.sqrt(self.flexibilities * abs(work))
        self.reaches |= {f"{prefix}_{axis}": float(one) for axis, one in zip(AXES, reaches, strict=True)}


@dataclass
class Outcome:
    """Of a budget, or of a comparison with measurements."""

    values: dict[str, float | None] = field(default_factory=dict)
    tables: Tables = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, table: str, rows: Iterable[Record], **label: str) -> None:
        self.tables.setdefault(table, []).extend({**label, **row} for row in rows)
