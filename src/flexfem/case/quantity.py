"""A result as a typed value. Its name is derived from what it is, and is never taken apart again."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Self

from flexfem.arrays import AXES
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.ports import OUTPUT, Gauge, Port, StrainGauge

MOTION_UNITS = dict(zip(AXES, ["mm"] * 3 + ["rad"] * 3, strict=True))
LOAD_UNITS = dict(zip(AXES, ["N"] * 3 + ["N*mm"] * 3, strict=True))
LOAD_NAMES = dict(zip(AXES, ("fx", "fy", "fz", "mx", "my", "mz"), strict=True))
STIFFNESS_UNITS = {axis: f"{LOAD_UNITS[axis]}/{MOTION_UNITS[axis]}" for axis in AXES}
# By the index of a motion. The letter of the axis follows, as a quantity's symbol.
MOTION_WORDS = ("displacement along",) * 3 + ("rotation about",) * 3
LOAD_WORDS = ("force along",) * 3 + ("moment about",) * 3
STROKE = "stroke"


class Measure(Enum):
    """The physical kind of a result."""

    MOTION = auto()  # of a port
    GAUGE = auto()
    FORCE = auto()  # of an actuator
    TRAVEL = auto()  # of an actuator
    REACTION = auto()
    STIFFNESS = auto()
    FREQUENCY = auto()
    BUCKLING = auto()
    CAPACITY = auto()
    STRESS = auto()
    STRENGTH = auto()  # a safety factor, or the travel that a strength allows
    LIFE = auto()
    OTHER = auto()


_SYMBOLS = {Measure.STIFFNESS: "k_", Measure.FREQUENCY: "f_"}


@dataclass(frozen=True)
class Quantity:
    """A result of an analysis, named as in `static_left.y`: by its `analysis`, `owner` and `component`.

    The owner is a port, an actuator or a part, and is empty for the output or the whole. `prefix` stands for
    the analysis in the name. A budget adds a `statistic`. `index` counts a motion or a mode, from 0.
    It is read off its `source`.
    """

    analysis: str
    measure: Measure
    component: str
    unit: str
    owner: str = ""
    prefix: str = ""
    statistic: str = ""
    index: int = 0
    source: Port | Constraint | Gauge | StrainGauge | None = field(default=None, compare=False, repr=False)
    words: str = field(default="", compare=False)  # for a reader, led by any owner and a colon
    symbol: str = field(default="", compare=False)  # in TeX, as in `k_{x}`. It is printed after the words.
    is_exact: bool = False  # it is counted or prescribed, and hardly depends on the mesh
    is_detail: bool = False  # it is listed apart, plotted only on request, and no aim of `accuracy`

    @property
    def column(self) -> str:
        """Return the quantity's heading in its analysis's table: its name less prefix and statistic."""
        return _SYMBOLS.get(self.measure, "") + dotted(self.owner, self.component)

    @property
    def name(self) -> str:
        """Return the quantity's name in the summary and in a study's keys, such as `static_left.y`."""
        return self.prefix + self.column + (f"_{self.statistic}" if self.statistic else "")

    def qualified(self, qualifier: str) -> Self:
        """Return a copy whose words start with `qualifier`, after any owner: "left: largest force"."""
        owner, _, words = self.words.rpartition(": ")
        return replace(self, words=owned(owner, f"{qualifier} {words}"))


def owned(owner: str, words: str) -> str:
    """Return a quantity's words, led by its owner's name as typed, if it has an owner."""
    return f"{owner}: {words}" if owner else words


def quotient(unit: str, per: str) -> str:
    """Return the text of one unit over another, as in `mm/N` or `rad/(N*mm)`."""
    return f"{unit}/({per})" if "*" in per else f"{unit}/{per}"


def dotted(owner: str, component: str) -> str:
    """Return a name such as `left.y`, or the component alone if the owner is empty."""
    return f"{owner}.{component}" if owner else component


def force_words(constraint: Constraint) -> tuple[str, str]:
    """Return whose force a constraint bears, and in words. Each axis of a mount or a spring is one."""
    owner, _, load = constraint.name.partition(".")
    words = {LOAD_NAMES[axis]: f"{LOAD_WORDS[index]} {axis[-1]}" for index, axis in enumerate(AXES)}
    return owner, words.get(load, "force")


def owner_name(port: Port) -> str:
    """Return the port's name as it stands in results' names, which is empty for the output."""
    return "" if port.name == OUTPUT else port.name


def stiffnesses(
    port: Port, analysis: str = "stiffness", words: str = "stiffness", prefix: str = ""
) -> Iterator[Quantity]:
    """Yield a `Quantity` for each of a port's six stiffnesses, which are 1 over the compliance's diagonal."""
    owner = owner_name(port)
    for index, (axis, unit) in enumerate(STIFFNESS_UNITS.items()):
        yield Quantity(
            analysis, Measure.STIFFNESS, axis, unit, owner, prefix, index=index, source=port,
            words=owned(owner, words), symbol=f"k_{{{axis}}}",
        )  # fmt: skip


def port_motion(analysis: str, prefix: str, port: Port, index: int) -> Quantity:
    """Return the quantity for a port's displacement or rotation, by its `index` in `AXES`."""
    axis = AXES[index]
    owner = owner_name(port)
    return Quantity(
        analysis, Measure.MOTION, axis, MOTION_UNITS[axis], owner, prefix, index=index, source=port,
        words=owned(owner, MOTION_WORDS[index]), symbol=axis[-1],
    )  # fmt: skip


def design_stress(analysis: str, prefix: str, part: str = "") -> Quantity:
    """Return the quantity for the design stress in the whole mechanism, or as a detail in one `part`."""
    words = owned(part, "design stress")
    return Quantity(
        analysis, Measure.STRESS, "stress", "MPa", part, prefix, words=words, is_detail=bool(part)
    )


def frequencies(analysis: str, count: int, prefix: str = "") -> Iterator[Quantity]:
    """Yield a `Quantity` in Hz for each of the lowest `count` natural frequencies of the named analysis."""
    for index in range(count):
        yield Quantity(
            analysis, Measure.FREQUENCY, str(index + 1), "Hz", prefix=prefix, index=index,
            words="frequency", symbol=f"f_{{{index + 1}}}",
        )  # fmt: skip
