"""The keys under `optimise:`: what may vary, and the objective. A trade-off front has such objectives too."""

import itertools
import math
import random
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from flexfem.analyses.quantities import summary_quantities, summary_units
from flexfem.case.case import Case
from flexfem.case.family import AnyFamily
from flexfem.case.materials import MaterialName
from flexfem.case.quantity import Measure, Quantity
from flexfem.errors import InputError
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import (
    ANYTHING,
    RANGE,
    Choice,
    Dimensional,
    Key,
    ListOf,
    Named,
    Number,
    OneOf,
    Range,
    Text,
    Unread,
    read_keys,
    read_range,
    unit_of,
)
from flexfem.study.case_keys import CASE_KEYS, read_case, read_family, with_requirements
from flexfem.study.requirements import Requirement
from flexfem.study.shorthand import MATERIAL_ROLES
from flexfem.study.sweep import Setting, kind_of_bounds, parameter_name, with_parameter

SENSES = ("minimise", "maximise")
SEARCH_MESH = "coarse"
MAX_RANGES = 30
MAX_COMBINATIONS = 100
_TRIES = 500  # the most designs to try, in looking for one whose sizes fit together
OPTIMISE_KEYS = {
    "minimise": Key(Text(), "the result or size to make small"),
    "maximise": Key(Text(), "the result or size to make large"),
    "vary": Key(
        Unread(Named(OneOf(ListOf(ANYTHING), RANGE))),
        "bounds or lists, as in 'vary: {length: {min: 30 mm, max: 60 mm}}'",
        required=True,
    ),
    "against": Key(Unread(Named(Choice(SENSES))), "a second objective to trade off, as in {f_1: maximise}"),
    "points": Key(
        Number(2, 20, whole=True), "the number of designs on the front of that trade-off", default="5"
    ),
    "confirm_on": Key(CASE_KEYS["mesh"].kind, "the mesh that confirms the winner"),
}

Design = tuple[Setting, ...]  # a value for each of `Space.names`


@dataclass(frozen=True)
class Objective:
    """A result or a size, with the `sense` in which it is wanted: "minimise" or "maximise"."""

    quantity: str
    unit: str
    sense: str
    is_stiffness: bool = False

    def size(self, value: float) -> float:
        """Return the measure of a result that is optimised: its magnitude, as a sign is only a direction.

        A stiffness to maximise keeps its sign, as a negative one is no support.
        """
        return value if self.is_stiffness and self.sense == "maximise" else abs(value)

    def cost(self, value: float) -> float:
        """Return the number to minimise for a result's value: its magnitude, negated for "maximise".

        A stiffness to maximise is negated with its sign, so that a negative stiffness costs the most.
        """
        return self.size(value) if self.sense == "minimise" else -self.size(value)


def read_objective(name: str, sense: str, where: Entry, cases: Iterable[Case]) -> Objective:
    """Return the objective to "minimise" or "maximise" a named result or size. Errors cite `where`."""
    known = {
        key: quantity
        for case in cases
        for key, quantity in (_size_quantities(case) | summary_quantities(case)).items()
    }
    if (name := spelled(name, known)) not in known:
        raise where.error(
            f"'{name}' is neither a result of this study nor one of its sizes. {suggest(name, known)}"
        )
    return Objective(name, known[name].unit, sense, known[name].measure is Measure.STIFFNESS)


def value_of(quantity: str, results: Mapping[str, float | None], case: Case) -> float | None:
    """Return the named result, or else the case's size of that name, or else None."""
    return results[quantity] if quantity in results else case.geometry.get(quantity)


def _size_quantities(case: Case) -> dict[str, Quantity]:
    """Return the numbers under a case's `geometry` as quantities, by name."""
    return {
        name: Quantity("geometry", Measure.OTHER, name, unit_of(case.family.keys[name].kind))
        for name, value in case.geometry.items()
        if type(value) in (int, float)
    }


@dataclass(frozen=True)
class Space:
    """The designs that a search may try."""

    ranges: Mapping[str, Range]
    choices: Mapping[str, tuple[Setting, ...]]
    base: Entry = field(repr=False)  # the study's own keys
    where: Mapping[str, Entry] = field(repr=False)  # each name's entry under `vary`, for errors
    family: AnyFamily
    requirements: Entry = field(repr=False)

    @property
    def names(self) -> list[str]:
        """Return the names of the design variables: first those with bounds, then those with lists."""
        return [*self.ranges, *self.choices]

    def combinations(self) -> list[Design]:
        """Return every combination of the listed choices, without the parameters that have bounds."""
        return list(itertools.product(*self.choices.values()))

    def entry_with(self, settings: Mapping[str, Setting]) -> Entry:
        """Return the YAML of the study's case, with the design variables set to the `settings`."""
        entry = self.base
        for name, setting in settings.items():
            entry = with_parameter(entry, self.family, name, replace(self.where[name], content=str(setting)))
        return entry

    def case_with(self, settings: Mapping[str, Setting]) -> Case:
        """Return the case with the design variables set to the `settings`, or raise InputError."""
        keys = self.entry_with(settings)
        return with_requirements(read_case(keys, {self.family.name: self.family}), keys, self.requirements)

    def settings(self, design: Design) -> dict[str, Setting]:
        """Return a design's values by their parameters' names."""
        return dict(zip(self.names, design, strict=True))


@dataclass(frozen=True)
class Search:
    """A checked `optimise`: the designs to try, the objective, and the mesh that confirms the winner."""

    space: Space
    objective: Objective
    confirm_on: str
    kept: Mapping[str, Entry] = field(repr=False)  # the study's other keys, which the winner's file keeps
    against: Objective | None = None
    points: int = 5


def read_space(entry: Entry, base: Entry, requirements: Entry, families: Mapping[str, AnyFamily]) -> Space:
    """Return the design space of the entry `optimise`, about the case whose keys are `base`."""
    vary = read_keys(entry, OPTIMISE_KEYS)["vary"]
    family = read_family(base, families)
    kinds = {name: key.kind for name, key in family.keys.items()}
    kinds |= dict.fromkeys(MATERIAL_ROLES, MaterialName())
    ranges = {}
    choices = {}
    where: dict[str, Entry] = {}
    for key, child in vary.mapping().items():
        name = parameter_name(key, family.keys)
        if name not in kinds:
            if "." not in name:
                raise child.error(f"not a geometry key or a material. {suggest(name, kinds)}")
            if isinstance(child.content, list):
                raise child.error("takes bounds, as in {min: 1 N, max: 5 N}, and no list")
            kinds[name] = kind_of_bounds(child, name)
        if where.setdefault(name, child) is not child:
            raise child.error("given twice")
        kind = kinds[name]
        if isinstance(child.content, list):
            values = ListOf(kind).read(child)
            if not isinstance(kind, Dimensional | Number | Choice | MaterialName):
                values = tuple(item.text() for item in child.content)
            if not values:
                raise child.error("the list is empty")
            choices[name] = tuple(dict.fromkeys(Setting(value, unit_of(kind)) for value in values))
        elif isinstance(kind, Dimensional) or (isinstance(kind, Number) and not kind.whole):
            ranges[name] = read_range(child, kind)
        else:
            raise child.error("takes a list of choices, as in [a, b], and no bounds")
    if not where:
        raise vary.error(f"is empty. Give {OPTIMISE_KEYS['vary'].meaning}.")
    if len(ranges) > MAX_RANGES:
        raise vary.error(f"{len(ranges)} keys have bounds; the limit is {MAX_RANGES}")
    if (count := math.prod(map(len, choices.values()))) > MAX_COMBINATIONS:
        raise vary.error(f"the lists make {count:,} combinations; the limit is {MAX_COMBINATIONS}")
    return Space(ranges, choices, base, where, family, requirements)


def nominal_settings(space: Space) -> dict[str, Setting]:
    """Return valid values for the design variables that the study gives only under `vary`."""
    sizes = space.base.under("geometry").mapping(space.family.keys)
    present = {"body_material", *space.base.mapping(), *sizes, *getattr(space.family, "sizes", ())}
    missing = [name for name in space.names if name not in present and not _is_given(space, name)]
    return _first_valid(space, missing) if missing else {}


def _is_given(space: Space, name: str) -> bool:
    """Say whether the study is valid with no value for a key outside `geometry`, such as a load."""
    if "." in name:
        with suppress(InputError):
            return bool(space.case_with({}))
    return False


def read_search(root: Entry, space: Space, requirements: tuple[Requirement, ...]) -> Search:
    """Parse a study's `optimise`. Refuse a listed material that lacks data for the objective or a limit."""
    entry = root.mapping()["optimise"]
    values = read_keys(entry, OPTIMISE_KEYS)
    senses = [sense for sense in SENSES if sense in values]
    if len(senses) != 1:
        raise entry.error("needs one objective: either 'minimise' or 'maximise', as in 'maximise: k_z'")
    fitting = _first_valid(space, space.names)
    where = entry.mapping()[senses[0]]
    objective = read_objective(values[senses[0]], senses[0], where, [space.case_with(fitting)])
    for material in space.choices.get("material", ()):
        case = space.case_with(fitting | {"material": material})
        needed = {objective.quantity, *(requirement.quantity for requirement in requirements)}
        if lacking := sorted(needed - {*summary_units(case), *case.geometry}):
            raise space.where["material"].error(f"{material} lacks the data that {lacking[0]} needs")
    kept = {
        name: root.under(name) for name in root.mapping() if name in ("requirements", "figures", "tables")
    }
    against = None
    if "against" in values:
        given = values["against"].content
        if not isinstance(given, dict) or len(given) != 1:
            raise values["against"].error("needs one objective, as in {f_1: maximise}")
        ((name, child),) = given.items()
        against = read_objective(name, Choice(SENSES).read(child), child, [space.case_with(fitting)])
        if against.quantity == objective.quantity:
            raise child.error("is the first objective too")
    elif "points" in values:
        raise entry.mapping()["points"].error("needs a second objective under 'against'")
    return Search(space, objective, values.get("confirm_on", "fine"), kept, against, values.get("points", 5))


def _first_valid(space: Space, names: list[str]) -> dict[str, Setting]:
    """Return the first trial values of the named design variables that give a valid case, or raise."""
    faults = []
    for settings in itertools.islice(_trial_settings(space), _TRIES):
        chosen = {name: settings[name] for name in names}
        try:
            space.case_with(chosen)
        except InputError as error:
            faults.append(error)
        else:
            return chosen
    if len({str(fault) for fault in faults}) == 1:  # whatever the sizes, so they are not the cause
        raise faults[0]
    raise InputError(f"{faults[0]} (No other design that was tried within the bounds is valid either.)")


def _trial_settings(space: Space) -> Iterator[dict[str, Setting]]:
    """Yield designs without end: the bounds' middle with each combination of choices, then random ones."""
    draws = random.Random(0)
    combinations = space.combinations()
    for number, chosen in enumerate(itertools.cycle(combinations)):
        sizes = []
        for span in space.ranges.values():
            fraction = 0.5 if number < len(combinations) else draws.random()
            sizes.append(Setting(span.rounded(span.low + fraction * (span.high - span.low), 20), span.unit))
        yield space.settings((*sizes, *chosen))
