"""The request for `stroke`: one drive or actuator is moved in steps, under a constant load."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

from flexfem.analyses.load_keys import (
    LOADING_KEYS,
    PAST_INSTABILITY,
    actuator_named,
    detail_quantities,
    fitting_readings,
    port_motions,
    read_command,
    take_loading,
)
from flexfem.analyses.request import ANY_STRESS, FREE_TRANSLATION, Request, Section, TableLayout
from flexfem.arrays import AXES, Vector
from flexfem.case.case import Case
from flexfem.case.port_keys import held_twice
from flexfem.case.quantity import STROKE, Measure, Quantity, design_stress, frequencies, stiffnesses
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.constraints import RIGID, Constraint, held_motions, redundant
from flexfem.mechanism.loading import Loading
from flexfem.schema.document import Entry
from flexfem.schema.keys import Choice, Components, Direction, Key, Number, Switch, Unread, read_keys
from flexfem.schema.numbers import has_plus_minus
from flexfem.schema.units import LENGTH

END = "end_"  # the summary has each column's value at the end of the stroke
REDUCTIONS = {"largest": "largest", "least": "least", "range": "range of", "straightness": "straightness of"}
END_CAPACITY = Quantity(STROKE, Measure.CAPACITY, "capacity", "N", prefix=END, words="load capacity")
END_BUCKLING_LOAD, END_LINEAR_BUCKLING_LOAD = (
    Quantity(STROKE, Measure.BUCKLING, name, "N", prefix=END, words=name.replace("_", " "))
    for name in ("buckling_load", "linear_buckling_load")
)


@dataclass(frozen=True)
class Stroke(Request):
    """A request to command the `drive` from zero to `travel`, which is in the drive's command unit."""

    drive: Constraint
    travel: float
    loading: Loading
    steps: int = 10
    both_ways: bool = False
    modes: int = 3
    capacity: Vector | None = None  # the direction of a further load, whose limit is sought at each step
    buckling: Vector | None = None  # the same, for its buckling load
    past_instability: bool = False

    KEYS: ClassVar = {
        "travel": Key(Unread(), "the travel, as in '0.5 mm', or '2 deg' for a hinge", required=True),
        "actuator": Key(Unread(), "the actuator whose command the travel is"),
        "axis": Key(Choice(AXES), "the motion that the drive holds"),
        "steps": Key(Number(1, 200, whole=True), "the number of reported steps"),
        "both_ways": Key(Switch(), "whether to go to minus the travel too"),
        "modes": Key(Number(0, 20, whole=True), "the number of frequencies at each step"),
        "drive_point": Key(Components(LENGTH), "where the drive holds the output body"),
        **LOADING_KEYS,
        "capacity": Key(Direction(), "the direction of a further load, whose limit is sought"),
        "buckling": Key(Direction(), "the direction of a further load, whose buckling load is sought"),
        **PAST_INSTABILITY,
    }
    IS_NONLINEAR: ClassVar = True
    IS_CYCLIC: ClassVar = True
    MAY_END_EARLY: ClassVar = True
    TABLES: ClassVar = (
        TableLayout(STROKE, "The stroke, step by step.", section=Section.LEADING),
        TableLayout("instabilities", "Where the stroke loses stability.", section=Section.STATIC),
        TableLayout("snap", "The drive's force at every equilibrium that was found.", is_curve=True),
        TableLayout(
            "stroke_details",
            "The reactions, and the stress in each part, over the stroke.",
            section=Section.DETAILS,
        ),
        TableLayout(
            "stroke_compliance",
            "The compliance at the output point over the stroke, in each row's unit.",
            section=Section.DETAILS,
        ),
    )
    FIGURES: ClassVar = ("stroke_sheets", "snap_sheets")
    KEY_RESULTS: ClassVar = (
        {"measure": Measure.FORCE},
        ANY_STRESS,
        {"measure": Measure.GAUGE},
        FREE_TRANSLATION,
        {"measure": Measure.CAPACITY},
        {"measure": Measure.BUCKLING},
        {"component": "snap_force"},
        {"component": "snap_back_force"},
    )

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_keys(entry, cls.KEYS)
        given = entry.mapping()
        drive = choose_drive(entry, case)
        for key in ("actuator", "axis", "drive_point"):  # the drive has them
            values.pop(key, None)
        values["travel"] = read_command(given["travel"], drive, either_way=True)
        if not values["travel"]:
            raise given["travel"].error("must not be zero")
        if has_plus_minus(given["travel"].text()) and not values.setdefault("both_ways", True):
            raise given["both_ways"].error("is false, but the travel has ±. Remove one of them.")
        loading = take_loading(values, entry, case)
        if drive.name in loading.commands:
            raise given["commands"].error(f"'{drive.name}' is commanded by the stroke itself")
        return cls(drive, loading=loading, **values)

    @property
    def travels(self) -> list[float]:
        """Return the command at each step, zero included, in rising order."""
        return sorted(
            step / self.steps * self.travel + 0.0
            for step in range(-self.steps * self.both_ways, self.steps + 1)
        )

    @property
    def drive_stiffness(self) -> Quantity:
        """Return the quantity for the tangent stiffness along the drive."""
        unit = self.drive.stiffness_unit
        words = "stiffness along the drive"
        return Quantity(STROKE, Measure.STIFFNESS, "drive", unit, prefix=END, source=self.drive, words=words)

    @property
    def stress(self) -> Quantity:
        """Return the quantity for the design stress."""
        return design_stress(STROKE, END)

    def constraints(self, case: Case) -> tuple[Constraint, ...]:
        """Return the mechanism's constraints, and the drive too if it is not among them."""
        return tuple(dict.fromkeys([*case.mechanism.constraints, self.drive]))

    def quantities(self, case: Case) -> Iterator[Quantity]:
        columns = list(self.columns(case))
        yield from columns
        yield from self.snap.values()
        yield from (reduction for column in columns for reduction in self.reductions(column))

    def reductions(self, column: Quantity) -> tuple[Quantity, ...]:
        """Return the quantities for a column's largest, least, range and (for a motion) straightness."""
        is_curve = column.measure in (Measure.MOTION, Measure.GAUGE) and self.steps + self.both_ways > 1
        return _reductions(column) if is_curve else _reductions(column)[:-1]

    @property
    def snap(self) -> dict[str, Quantity]:
        """Return by name the snap-through quantities of the force curve, or {} without `past_instability`."""
        if not self.past_instability:
            return {}
        force = self.drive.force_unit
        travel = self.drive.travel_unit
        kinds = {
            "critical_travel": (self.drive.command_unit, "travel at the first instability"),
            "snap_force": (force, "snap force"),
            "snap_travel": (travel, "travel at the snap"),
            "snap_back_force": (force, "snap-back force"),
            "snap_back_travel": (travel, "travel at the snap back"),
            "stable_position_1": (travel, "first stable position"),
            "stable_position_2": (travel, "second stable position"),
            "energy_barrier": ("N*mm", "energy barrier"),
            "energy_barrier_back": ("N*mm", "energy barrier on the way back"),
        }
        return {
            name: Quantity("snap", Measure.OTHER, name, unit, words=words)
            for name, (unit, words) in kinds.items()
        }

    def columns(self, case: Case) -> Iterator[Quantity]:
        """Yield the quantities that are read at each step."""
        drive = self.drive
        mechanism = case.mechanism
        constraints = self.constraints(case)
        rigid = [constraint for constraint in constraints if constraint.stiffness == RIGID]
        driven = {
            constraint.freedom
            for constraint in rigid
            if constraint.port.body == mechanism.output.body and not constraint.anchor
        }
        held = driven | held_motions(mechanism.output, constraints)
        if drive.command_unit == "rad" and abs(self.travel) > math.pi:
            held |= set(AXES[3:])  # toward a whole turn, the drive comes to hold the tilts too
        force = "drive torque" if drive.turns else "drive force"
        yield Quantity(
            STROKE, Measure.FORCE, "drive", drive.force_unit, prefix=END, source=drive, words=force
        )
        for motion in port_motions(STROKE, END, mechanism):
            yield replace(motion, is_exact=not motion.owner and motion.component in driven)
        for gauge in mechanism.gauges:
            for index, (name, unit, words) in enumerate(gauge.scales):
                yield Quantity(
                    STROKE, Measure.GAUGE, name, unit, prefix=END, index=index, source=gauge, words=words
                )
        yield from fitting_readings(STROKE, END, mechanism)
        yield self.drive_stiffness
        supports = stiffnesses(mechanism.output, STROKE, "support stiffness", END)
        yield from (support for support in supports if support.component not in held)
        yield from frequencies(STROKE, self.modes, END)
        yield self.stress
        if self.capacity:
            yield END_CAPACITY
        if self.buckling:
            yield from (END_BUCKLING_LOAD, END_LINEAR_BUCKLING_LOAD)
        yield from detail_quantities(STROKE, END, case)


@cache
def _reductions(column: Quantity) -> tuple[Quantity, ...]:
    """Return the quantities for a stroke column's largest, least, range and straightness, in that order."""
    return tuple(
        replace(column.qualified(words), analysis=kind, prefix=f"{kind}_", source=None, is_detail=True)
        for kind, words in REDUCTIONS.items()
    )


def choose_drive(entry: Entry, case: Case) -> Constraint:
    """Return what a stroke moves: the actuator that `entry` names, or the only one, or the ideal drive.

    The key `axis` or `drive_point` asks for the ideal drive, which prescribes one motion of the output.
    """
    given = entry.mapping()
    actuators = case.mechanism.actuators
    drive_keys = [key for key in ("axis", "drive_point") if key in given]
    if "actuator" in given:
        if drive_keys:
            raise given[drive_keys[0]].error(
                "is for the ideal drive, but an 'actuator' is named. Remove one."
            )
        return actuator_named(given["actuator"], case.mechanism)
    if len(actuators) > 1 and not drive_keys:
        names = ", ".join(actuator.name for actuator in actuators)
        raise entry.missing("actuator", f"Choose from: {names}.")
    if actuators and not drive_keys:
        return actuators[0]
    if conflicting := redundant([*case.mechanism.constraints, case.drive]):
        raise entry.error(held_twice(conflicting))
    return case.drive


def read_drive(entry: Entry | None, mechanism: Mechanism) -> Constraint:
    """Return the mechanism's ideal drive that a stroke's `axis` picks, moved to its `drive_point`."""
    given = entry.mapping(Stroke.KEYS) if entry else {}
    drives = {drive.freedom: drive for drive in mechanism.drives}
    drive = drives[Choice(tuple(drives)).read(given["axis"])] if "axis" in given else mechanism.drives[0]
    if "drive_point" not in given:
        return drive
    if drive.turns:
        raise given["drive_point"].error("this family is driven by a pure torque, which has no point")
    return drive.at_point(Components(LENGTH).read(given["drive_point"]))
