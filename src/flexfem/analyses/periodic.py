"""`periodic`: the steady motion under a force that repeats, such as a cutter's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from flexfem.analyses.load_keys import port_motions
from flexfem.analyses.request import ANY_STRESS, Request, Section, TableLayout
from flexfem.analyses.signals import DAMPING, DYNAMIC_KEYS, HERTZ, Damping, read_dynamic
from flexfem.arrays import AXES, ORIGIN, Floats, Vector, squared_up
from flexfem.case.case import Case
from flexfem.case.port_keys import moving_port
from flexfem.case.quantity import LOAD_NAMES, Measure, Quantity, design_stress
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import Port
from flexfem.schema.document import Entry
from flexfem.schema.keys import (
    SIZE,
    Choice,
    Components,
    Dimensional,
    Direction,
    Key,
    Keys,
    Number,
    Switch,
    Unread,
    read_keys,
)
from flexfem.schema.units import ANGLE, FORCE, STRESS
from flexfem.theory.machines import EndMill

_NAME = "periodic"
_SPANS = 720  # the straight spans that stand for one period of a sine or of a cutting force
# A square wave holds each of its values, and the others go straight from one to the next.
_WAVEFORMS = {
    "sine": tuple(np.sin(2 * np.pi * np.arange(_SPANS) / _SPANS)),
    "square": (1.0, -1.0),
    "triangle": (0.0, 1.0, 0.0, -1.0),
}
_PRESSURE = Dimensional(STRESS, positive=False)
MILL_KEYS = {
    "flutes": Key(Number(1, 24, whole=True), "the number of flutes", required=True),
    "radius": Key(SIZE, "the cutter's radius", required=True),
    "depth": Key(SIZE, "the depth of the cut, along the cutter", required=True),
    "feed": Key(SIZE, "the feed for each tooth", required=True),
    "speed": Key(HERTZ, "the spindle's speed, as in '35000 rpm'", required=True),
    "tangential": Key(Dimensional(STRESS), "the cutting force over the chip's area", required=True),
    "radial": Key(_PRESSURE, "the radial force over the chip's area", required=True),
    "axial": Key(_PRESSURE, "the axial force over the chip's area"),
    "helix": Key(Dimensional(ANGLE, or_zero=True), "the helix angle", default="30 deg"),
    "width": Key(SIZE, "the width of the cut", default="a full slot"),
    "climb": Key(Switch(), "whether a narrower cut is by climb milling", default="true"),
    "along": Key(Direction(), "the way that the cutter advances through the work", required=True),
    "spindle": Key(Direction(), "the way from the work to the spindle", required=True),
}
PERIODIC_STRESS = design_stress(_NAME, "periodic_").qualified("peak periodic")


@dataclass(frozen=True)
class Periodic(Request):
    """A request for the steady response to a force at a port, which repeats at a `frequency` in Hz.

    The force is `force` times the `waveform`, or else the cutting force of the `mill` on the workpiece. The
    mill's x and z axes are `along` and `spindle`.
    """

    at: Port
    frequency: float
    force: Vector = ORIGIN
    waveform: str | tuple[float, ...] = "sine"
    mill: EndMill | None = None
    along: Vector = ORIGIN
    spindle: Vector = ORIGIN
    harmonics: int = 3
    damping: Damping = DAMPING
    loading: Loading = NO_LOADS

    KEYS: ClassVar = {
        "force": Key(Components(FORCE), "the amplitude of the force"),
        "frequency": Key(HERTZ, "how often it repeats"),
        "waveform": Key(Unread(), "sine, square, triangle, or its values at even times", default="sine"),
        "mill": Key(Unread(Keys(MILL_KEYS)), "an end mill, in place of those three"),
        "at": Key(Unread(), "the port that it acts at", default="output"),
        "harmonics": Key(Number(1, 300, whole=True), "the fewest harmonics that the true modes must reach"),
        **DYNAMIC_KEYS,
    }
    IS_CYCLIC: ClassVar = True
    TABLES: ClassVar = (
        TableLayout(
            _NAME,
            "One period of the force, and of the output's motion.",
            is_curve=True,
            section=Section.DYNAMIC,
        ),
    )
    FIGURES: ClassVar = ("disturbance_sheets",)
    KEY_RESULTS: ClassVar = ({"prefix": "periodic_", "owner": "", "unit": "mm"}, ANY_STRESS)

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_dynamic(entry, cls.KEYS, case)
        values["at"] = moving_port(values["at"], case.mechanism) if "at" in values else case.mechanism.output
        if "mill" in values:
            for key in sorted(values.keys() & {"force", "frequency", "waveform"}):
                raise entry.mapping()[key].error("follows from 'mill'. Remove one of them.")
            return cls(**values | _read_mill(values["mill"]))
        for key in "force", "frequency":
            if key not in values:
                raise entry.missing(key, f"Give {cls.KEYS[key].meaning}, or else a 'mill'.")
        if "waveform" in values:
            values["waveform"] = _read_waveform(values["waveform"])
        return cls(**values)

    def forces(self) -> tuple[Floats, Floats]:
        """Return the forces in N (spans, 3) at the starts and the ends of one period's equal time spans."""
        factors = _WAVEFORMS[self.waveform] if isinstance(self.waveform, str) else self.waveform
        starts = self._on_work(self.mill.forces(_SPANS)) if self.mill else np.outer(factors, self.force)
        return starts, starts if self.waveform == "square" else np.roll(starts, -1, axis=0)

    def cutting(self) -> dict[Quantity, float]:
        """Return the end mill's mean force on the workpiece, torque and power, or {} without a mill."""
        if not self.mill:
            return {}
        kinds = {LOAD_NAMES[axis]: ("N", f"mean cutting force along {axis}") for axis in AXES[:3]}
        kinds |= {"torque": ("N*mm", "cutting torque"), "power": ("W", "cutting power")}
        mean_force = self._on_work(self.mill.mean_force).round(12) + 0.0  # adding 0.0 turns -0.0 into 0.0
        values = *mean_force, self.mill.torque, self.mill.power
        return {
            Quantity(_NAME, Measure.OTHER, name, unit, prefix="cutting_", words=words, is_exact=True): value
            for (name, (unit, words)), value in zip(kinds.items(), values, strict=True)
        }

    def motions(self, case: Case, kind: str) -> list[Quantity]:
        """Return the ports' motion quantities of one `kind`: "largest", "mean" or "ripple" (peak to peak)."""
        prefix = "periodic_" if kind == "largest" else f"periodic_{kind}_"
        qualifier = f"{'peak-to-peak' if kind == 'ripple' else kind} periodic"
        return [
            replace(motion.qualified(qualifier), measure=Measure.OTHER)
            for motion in port_motions(_NAME, prefix, case.mechanism)
        ]

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield from self.cutting()
        for kind in "largest", "mean", "ripple":
            yield from self.motions(case, kind)
        yield PERIODIC_STRESS

    def _on_work(self, on_tool: Floats) -> Floats:
        """Return the forces (…, 3) on the workpiece in global axes, from those on the tool in its axes."""
        return -on_tool @ np.array([self.along, np.cross(self.spindle, self.along), self.spindle])


def _read_waveform(entry: Entry) -> str | tuple[float, ...]:
    """Return a waveform's name, or its values at even times through a period."""
    if isinstance(entry.content, str):
        return Choice(tuple(_WAVEFORMS)).read(entry)
    values = tuple(map(Number(-1e6, 1e6).read, entry.items()))
    if not 2 <= len(values) <= _SPANS:
        raise entry.error(f"needs from 2 to {_SPANS} values")
    return values


def _read_mill(entry: Entry) -> dict[str, Any]:
    """Return the fields of `Periodic` that an end mill sets, with the tooth-passing frequency."""
    values = read_keys(entry, MILL_KEYS)
    given = entry.mapping()
    spindle = values.pop("spindle")
    try:
        along = squared_up(values.pop("along"), spindle)
    except ValueError:
        raise given["along"].error("must be square to 'spindle'") from None
    if values.get("width", 0) > 2 * values["radius"]:
        raise given["width"].error("is more than the cutter's diameter")
    if values.get("helix", 0) > np.radians(75):
        raise given["helix"].error("must be 75 deg or less")
    mill = EndMill(**values)
    return {"mill": mill, "along": along, "spindle": spindle, "frequency": mill.flutes * mill.speed}
