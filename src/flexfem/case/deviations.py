"""The errors that a built part can have, by name, and the patterns that pick them."""

from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

from flexfem.arrays import AXES
from flexfem.case.case import Case
from flexfem.mechanism.parts import Flexure
from flexfem.mechanism.ports import RIGID, Actuator
from flexfem.schema.document import Entry, suggest
from flexfem.schema.keys import Dimensional, Number
from flexfem.schema.units import ANGLE, LENGTH, STRESS, Dimension, dimension_of

_LARGEST_TURN = 0.2  # rad


@dataclass(frozen=True)
class Deviation:
    """`nominal` is what it is added to, if that is a size. From `largest` on, it is no small error."""

    dimension: Dimension
    largest: float
    nominal: float | None = None

    def read(self, entry: Entry) -> float:
        text = entry.text()
        if self.nominal and text.endswith("%"):
            share = Number(-100, 100).read(entry.part(text[:-1]))
            return entry.read_as(self.checked(share / 100 * self.nominal, entry), self.dimension.unit)
        return self.checked(Dimensional(self.dimension, positive=False).read(entry), entry)

    def checked(self, value: float, entry: Entry) -> float:
        if abs(value) > self.largest:
            unit = self.dimension.unit
            raise entry.error(
                f"{abs(value):g} {unit} in all is too large: the nominal mesh is moved, and beyond "
                f"{self.largest:g} {unit} its cells could invert. Change the geometry, or check the unit."
            )
        return value


def deviations_of(case: Case) -> dict[str, Deviation]:
    known: dict[str, Deviation] = {}
    for flexure in case.mechanism.flexures:
        known |= {f"{flexure.name}.{name}": one for name, one in _of_flexure(flexure, case.material.E)}
    for actuator in (case.drive, *case.mechanism.actuators):
        known |= {f"{actuator.name}.{name}": one for name, one in _of_actuator(actuator)}
    return known


def matching(pattern: str, entry: Entry, case: Case) -> dict[str, Deviation]:
    """A `*` does not reach across a dot."""
    known = deviations_of(case)
    words = pattern.lower().split(".")
    found = {
        name: one
        for name, one in known.items()
        if name.count(".") + 1 == len(words) and all(map(fnmatchcase, name.lower().split("."), words))
    }
    if not found:
        hint = suggest(pattern, known)
        if len(hint) > 200 and (flexures := case.mechanism.flexures):
            kinds = dict.fromkeys(name for one in flexures for name, _ in _of_flexure(one, case.material.E))
            first = flexures[0].name
            last = flexures[-1].name
            hint = f"Each of {first} to {last} has: {', '.join(kinds)}."
        raise entry.error(f"matches no deviation of this mechanism. {hint}")
    return found


def each_match(entry: Entry, case: Case) -> Iterator[tuple[str, Deviation, Entry]]:
    """Yield every deviation that the keys below `entry` pick, with the narrowest key that picks it."""
    matches = []
    for pattern, child in entry.mapping().items():
        if isinstance(child.content, dict) and "." not in pattern:
            raise child.error(f"name a deviation with a dot, as in {pattern}.thickness: 0.01 mm")
        matches.append({name: (one, child) for name, one in matching(pattern, child, case).items()})
    found = {name: pair for own in sorted(matches, key=len, reverse=True) for name, pair in own.items()}
    return ((name, *found[name]) for name in dict.fromkeys(name for own in matches for name in own))


def read_deviations(entry: Entry, case: Case) -> dict[str, float]:
    return {name: one.read(child) for name, one, child in each_match(entry, case)}


def _of_actuator(actuator: Actuator) -> Iterator[tuple[str, Deviation]]:
    if actuator.freedom in AXES[:3]:  # a pure torque has no point and no face
        others = [other for other in AXES[:3] if other != actuator.freedom]
        yield from ((f"offset_{other}", Deviation(LENGTH, 1e5)) for other in others)
        yield from ((f"tilt_{other}", Deviation(ANGLE, _LARGEST_TURN)) for other in others)
    if 0 < (stiffness := actuator.stiffness) < RIGID:
        yield "stiffness", Deviation(dimension_of(actuator.stiffness_unit), stiffness / 2, stiffness)


def _of_flexure(flexure: Flexure, modulus: float) -> Iterator[tuple[str, Deviation]]:
    thickness = min(neck.thickness for _, neck in flexure.necks)
    yield "thickness", Deviation(LENGTH, thickness / 2, thickness)
    yield "length", Deviation(LENGTH, flexure.length / 10, flexure.length)
    if not flexure.is_round:
        yield "depth", Deviation(LENGTH, flexure.depth / 4, flexure.depth)
    yield "modulus", Deviation(STRESS, modulus / 2, modulus)
    for name in ("lean", "skew", "twist"):
        yield name, Deviation(ANGLE, _LARGEST_TURN)
    shift = Deviation(LENGTH, flexure.length / 10)
    for axis in AXES[:3]:
        yield f"shift_{axis}", shift
    for axis in AXES:
        yield f"clamp.{axis}", shift if axis in AXES[:3] else Deviation(ANGLE, _LARGEST_TURN)
    if len(flexure.pieces) > 1:
        for number, (_, neck) in enumerate(flexure.necks, 1):
            yield f"notch_{number}.thickness", Deviation(LENGTH, neck.thickness / 2, neck.thickness)
            yield f"notch_{number}.offset", Deviation(LENGTH, neck.width / 10)
