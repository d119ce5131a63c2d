"""Materials: by name from materials.yaml, by their constants, or by both.

A grade is found by any of its usual names. A name that is only like another is never taken for it.
"""

import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from flexfem.arrays import Floats, Vector
from flexfem.case.elasticity import Cubic, ElasticLaw, isotropic_stiffness, layered
from flexfem.case.orientation import (
    ALIGNED,
    NOT_PRINTED,
    ORIENTATION_KEYS,
    Frame,
    direction_text,
    indices_text,
    on_wafer,
    read_frame,
    turned,
)
from flexfem.schema.document import Entry, read_own_document
from flexfem.schema.keys import (
    Choice,
    Dimensional,
    Key,
    Keys,
    Kind,
    Number,
    OneOf,
    Switch,
    Text,
    optional_keys,
    read_keys,
    require_keys,
)
from flexfem.schema.units import DENSITY, EXPANSION, MODULUS_CHANGE, STRESS, TOUGHNESS
from flexfem.theory.anisotropy import in_axes, mean_constants
from flexfem.theory.fatigue import LOW_CYCLE_SHARE

_STANDARDS = "aisi", "sae", "uns", "en", "din", "type", "grade", "alloy"
_WORDS_OF_KIND = {
    "aluminium": ("aluminum", "alu", "al", "aw", "aa"),
    "stainless steel": ("ss", "inox"),
    "plastic": ("polymer",),
}


@dataclass(frozen=True)
class Grade:
    """The names by which a material of the library is known."""

    kind: str
    names: tuple[str, ...]
    alloy: str  # the same for all its tempers
    temper: tuple[str, ...]  # the ways to write it


def tempers_of(name: str, grades: Mapping[str, Grade]) -> list[str]:
    """Return the library's keys for all tempers of the same alloy as the key `name`, from the weakest."""
    return [key for key, grade in grades.items() if grade.alloy == grades[name].alloy]


def other_names(name: str, grades: Mapping[str, Grade]) -> list[str]:
    """Return the aliases of the library's key `name`: its own, and its alloy's with each temper word."""
    grade = grades[name]
    weakest = grades[tempers_of(name, grades)[0]]
    return [*grade.names, *(f"{weakest.names[0]} {word}" for word in grade.temper)]


def find_grade(text: str, grades: Mapping[str, Grade]) -> str:
    """Return the library's key for a material's name as typed, or raise ValueError with the nearest keys."""
    if key := _key_named(text, grades):
        return key
    words = re.findall(r"[a-z]+|[^a-z]+", text.lower())
    long_words = {word for name, grade in grades.items() for word in _words(name, grade) if len(word) > 4}
    mended = [
        next(iter(difflib.get_close_matches(word, long_words, 1, 0.8)), word) if len(word) > 4 else word
        for word in words
    ]
    if key := _key_named("".join(mended), grades):
        raise ValueError(f"unknown material '{text}'. Did you mean '{key}'?")
    typed = {word for word in mended if word.isalpha()} - {*_STANDARDS}
    shared = {name: len(typed & _words(name, grade)) for name, grade in grades.items()}
    if not any(shared.values()):  # as for 'nylon'
        shared = {
            name: len(typed & {*" ".join(grade.names).lower().split()}) for name, grade in grades.items()
        }
    alike = ", ".join(name for name, count in shared.items() if count == max(shared.values()))
    if any(shared.values()) and not any(map(str.isdigit, text)):
        raise ValueError(f"'{text}' names no one grade. The library has: {alike}.")
    raise ValueError(
        f"the library has no '{text}'. Give its constants as {{E: ..., nu: ..., density: ...}}, "
        f"or choose from: {alike}."
    )


def _key_named(text: str, grades: Mapping[str, Grade]) -> str | None:
    """Return the library's key for a material's name as typed, in any usual spelling, or else None."""
    if text in grades:
        return text
    squashed = _squashed(text)
    # Whole names come first, as 'steel-5160' is spring stock although '5160 steel' is annealed.
    for name, grade in grades.items():
        if squashed in map(_squashed, (name, *grade.names)):
            return name
    return next((name for name in grades if _describes(squashed, name, grades)), None)


def _describes(squashed: str, name: str, grades: Mapping[str, Grade]) -> bool:
    """Say whether a text is the designation of the grade `name`, with its temper and words such as 'AISI'.

    The text `squashed` is in lower case, without spaces or punctuation.
    """
    grade = grades[name]
    weakest = tempers_of(name, grades)[0]
    stem = re.sub("-(o|annealed)$", "", weakest)
    bare = stem, re.sub(r"^[a-z-]+-(?=.*\d)", "", stem), *grades[weakest].names
    # Words such as 'AISI' or 'stainless' may stand around the designation.
    around = f"({'|'.join([*_STANDARDS, *_words(name, grade)])}){{0,4}}"
    forms = [[designation] for designation in (bare if name == weakest else grade.names)]
    forms += [
        pair
        for designation in bare
        for word in grade.temper
        for pair in ([designation, word], [word, designation])
    ]
    return any(
        re.fullmatch(around.join(["", *map(re.escape, parts), ""]), squashed)
        for parts in ([*map(_squashed, form)] for form in forms)
        if all(part in squashed for part in parts)
    )


def _words(name: str, grade: Grade) -> set[str]:
    """Return the words of a grade's key `name` and of its kind, such as 'steel', less its temper."""
    in_key = {word for word in re.split("[- ]", name) if word.isalpha()} - {*map(str.lower, grade.temper)}
    return {*in_key, *grade.kind.split(), *_WORDS_OF_KIND.get(grade.kind, ())}


def _squashed(name: str) -> str:
    """Return a name in lower case, without spaces, dashes and marks."""
    return re.sub(r"[\s_.,()\-‐‑–®™]+", "", name.casefold())


# The density in kg/m³ and the modulus in MPa of each class of solids, with room to spare.
USUAL_SOLIDS = (
    ((800, 1_500), (10, 1e3)),  # elastomers and soft plastics
    ((300, 2_300), (300, 20e3)),  # plastics and woods
    ((1_200, 4_000), (10e3, 1_250e3)),  # light metals, composites, glasses and ceramics
    ((4_000, 23_000), (25e3, 750e3)),  # other metals
)
MOST_POISSON = 0.49  # displacement elements lock as a material nears incompressibility
_EXTREME_DENSITIES = 10, 25_000  # kg/m³: of a light foam, and above osmium
_MOST_ANISOTROPY = 500  # the ratio of the extreme eigenvalues of elasticity: about 400 in softwood
_MOST_MODULUS_CHANGE = 0.05  # 1/K
_NAMING_KEYS = "kind", "names", "temper", "like"
_SAME_IN_EVERY_TEMPER = "E", "nu", "density", "expansion", "modulus_change"
_ISOTROPIC_KEYS = "E", "nu", "E_across"  # in whose place an elastic law's keys stand
_EXPANSION_KEYS = "expansion_x", "expansion_y", "expansion_z"
_LAYER_KEYS = "E_across", "strength_across"
_LEAST_EIGENVALUE = 1e-9  # of an elasticity matrix, over its largest: less is zero, but for round-off


class _ModulusChange(Dimensional):
    """The kind of key that takes a relative change of modulus for each kelvin, within a plausible size."""

    def read(self, entry: Entry) -> float:
        """Return the modulus's relative change in 1/K, or raise an error if it is implausibly large."""
        if abs(value := super().read(entry)) > _MOST_MODULUS_CHANGE:
            raise entry.error(
                f"'{entry.text()}' is over {100 * _MOST_MODULUS_CHANGE:g} % of the modulus for each kelvin. "
                f"Check the unit: a metal's is near '{self.dimension.example}'."
            )
        return value


_LAWS = ElasticLaw.__subclasses__()
MATERIAL_KEYS = {
    "E": Key(Dimensional(STRESS), "Young's modulus, as in '210 GPa'", required=True),
    "nu": Key(Number(0.0, MOST_POISSON), "Poisson's ratio, as in 0.3", required=True),
    "density": Key(Dimensional(DENSITY), "the density, as in '7850 kg/m^3'", required=True),
    "yield_strength": Key(Dimensional(STRESS), "the yield strength"),
    "ultimate_strength": Key(Dimensional(STRESS), "the ultimate tensile strength"),
    "endurance_limit": Key(Dimensional(STRESS), "the fatigue strength under fully reversed stress"),
    "endurance_cycles": Key(Number(1e5, 1e10), "the life at that stress, if the metal has no true limit"),
    "reduction_of_area": Key(Number(0.01, 0.99), "the reduction of area in a tensile test, as a fraction"),
    "fracture_toughness": Key(Dimensional(TOUGHNESS), "the plane-strain fracture toughness"),
    "expansion": Key(Dimensional(EXPANSION, positive=False), "the linear thermal expansion"),
    "modulus_change": Key(
        _ModulusChange(MODULUS_CHANGE, positive=False),
        "the relative change of Young's modulus for each kelvin, as in '-0.04 %/K'",
    ),
    "source": Key(Text(), "where the values come from"),
    "brittle": Key(Switch(), "whether it breaks by its largest principal stress, and not by von Mises's"),
    "E_across": Key(Dimensional(STRESS), "a print's Young's modulus across its layers"),
    "strength_across": Key(Dimensional(STRESS), "a print's tensile strength across its layers"),
    **optional_keys({name: key for law in _LAWS for name, key in law.KEYS.items()}),
    **{
        name: Key(Dimensional(EXPANSION, positive=False), f"the thermal expansion along its own {name[-1]}")
        for name in _EXPANSION_KEYS
    },
    **ORIENTATION_KEYS,
}


@dataclass(frozen=True)
class Material:
    """A material's constants, and its direction in the part.

    With a `law`, `E` and `nu` are those for a stress along the part's x. A print's are those in its layers,
    whose normal is its own z.
    """

    E: float  # MPa
    nu: float
    density: float  # kg/m³
    yield_strength: float | None = None  # MPa
    ultimate_strength: float | None = None  # MPa
    endurance_limit: float | None = None  # MPa
    endurance_cycles: float | None = None  # None for a true limit
    reduction_of_area: float | None = None
    fracture_toughness: float | None = None  # MPa·√m
    expansion: float | None = None  # 1/K: the largest in size of any `expansions`
    modulus_change: float | None = None  # 1/K
    source: str = field(default="", repr=False, compare=False)
    name: str = field(default="", compare=False)  # its key, if it comes from the library
    law: ElasticLaw | None = None  # unless it is isotropic, or a print
    brittle: bool | None = None
    E_across: float | None = None  # MPa
    strength_across: float | None = None  # MPa
    expansions: Vector | None = None  # 1/K, along its own axes, if they differ
    axes: Frame | None = None  # None if it is isotropic, or a print whose build direction is not stated
    unstated: str | None = None  # the key that would settle its direction, if that is left open

    @property
    def is_isotropic(self) -> bool:
        """Say whether it is solved as isotropic, as a print with no build direction is too."""
        return self.axes is None

    @property
    def stiffness(self) -> Floats:
        """Return the elasticity matrix (6, 6) in MPa in the part, for strains xx, yy, zz, yz, xz and xy."""
        if self.axes is None:
            return isotropic_stiffness(self.E, self.nu)
        return in_axes(self._own_stiffness, np.array(self.axes))

    @property
    def isotropic_constants(self) -> tuple[float, float]:
        """Return the E and ν of an isotropic material that is like this one in any orientation."""
        return mean_constants(self.law.stiffness()) if self.law else (self.E, self.nu)

    @property
    def least_modulus(self) -> float:
        """Return the least Young's modulus along any of the material's own axes, in MPa."""
        if self.law is None:
            return min(self.E, self.E_across or math.inf)
        return 1 / float(np.linalg.inv(self._own_stiffness).diagonal()[:3].max())

    @property
    def shear_modulus(self) -> float:
        """Return the isotropic shear modulus in MPa."""
        return self.E / (2 * (1 + self.nu))

    @property
    def expansion_shape(self) -> Floats:
        """Return the tensor of thermal expansion (3, 3) in the part's axes, divided by `expansion`."""
        if not (self.expansions and self.expansion and self.axes):
            return np.eye(3)
        return np.multiply(self.axes, self.expansions) @ np.transpose(self.axes) / self.expansion

    @property
    def across_layers(self) -> "Material":
        """Return the material with the strengths between its layers, or as it is if it has none."""
        if not (across := self.strength_across):
            return self
        share = min(across / (self.ultimate_strength or self.yield_strength or across), 1.0)
        return replace(
            self,
            yield_strength=self.yield_strength and min(self.yield_strength, across),
            ultimate_strength=self.ultimate_strength and min(self.ultimate_strength, across),
            endurance_limit=self.endurance_limit and share * self.endurance_limit,
        )

    @property
    def direction_in_words(self) -> str:
        """Return for a workshop how the material lies in the part, or "" if that is not set."""
        if self.axes is None:
            return ""
        if not (self.law or self.expansions):
            return f"built along {direction_text(np.transpose(self.axes)[2])}"
        x, _, z = (indices_text(axis) for axis in self.axes)
        return f"x along the material's {x}, z along its {z}"

    def turned(self, angle: float) -> "Material":
        """Return the material of a part that is turned in it about z, by an angle in rad. `E` is kept."""
        return replace(self, axes=turned(self.axes, angle)) if self.axes and angle else self

    @property
    def _own_stiffness(self) -> Floats:
        """Return the elasticity matrix (6, 6) in the material's own axes."""
        return (self.law or layered(self.E, self.nu, self.E_across or self.E)).stiffness()


@cache
def _library_entries() -> dict[str, Entry]:
    """Return the entries of materials.yaml by key."""
    return read_own_document(Path(__file__).with_name("materials.yaml")).mapping()


@cache
def grades() -> dict[str, Grade]:
    """Return the names of each material of the library, by its key."""
    typed = {name: entry.as_typed() for name, entry in _library_entries().items()}
    by_key = {}
    for name, keys in typed.items():
        alloy = keys.get("like", name)
        names, temper = (tuple(keys.get(key, ())) for key in ("names", "temper"))
        by_key[name] = Grade(typed[alloy]["kind"], names, alloy, temper)
    return by_key


def library() -> dict[str, Material]:
    """Return all the materials of the library, by key."""
    return {name: _library_material(name) for name in _library_entries()}


def stronger_tempers(material: Material) -> list[str]:
    """Return the library's keys for a material's harder tempers, less any known to yield no later."""
    if not material.name:
        return []
    tempers = tempers_of(material.name, grades())
    return [
        name
        for name in tempers[tempers.index(material.name) + 1 :]
        if (_library_material(name).yield_strength or math.inf) > (material.yield_strength or 0)
    ]


def listed_constants(name: str) -> dict[str, Any]:
    """Return by key the values that the library gives for one of its materials, but for the source."""
    values = _library_values(name)
    return {key: values[key] for key in MATERIAL_KEYS if key in values and key != "source"}


@cache
def _library_material(name: str) -> Material:
    """Return the library's material with the key `name`."""
    return _material(_library_values(name), _library_entries()[name])


@cache
def _library_values(name: str) -> dict[str, Any]:
    """Return the parsed keys of the library's material `name`, with those that all its tempers share."""
    entry = _library_entries()[name]
    alloy = grades()[name].alloy
    shared = _library_entries()[alloy].mapping()
    constants = {key: child for key, child in shared.items() if key in _SAME_IN_EVERY_TEMPER}
    constants |= {key: child for key, child in entry.mapping().items() if key not in _NAMING_KEYS}
    values = read_keys(replace(entry, content=constants), optional_keys(MATERIAL_KEYS))
    borrowed = "" if alloy == name else f" The other values are those of {alloy}."
    return values | {"name": name, "source": values["source"] + borrowed}


class MaterialName:
    """The kind of key that takes any usual name of a material of the library."""

    def read(self, entry: Entry) -> str:
        """Return the library's key for the material that an entry names."""
        try:
            return find_grade(entry.text(), grades())
        except ValueError as cause:
            raise entry.error(str(cause)) from None


class NameOrConstants:
    """The kind of key that takes a material: by name, by constants, or by a name with changes."""

    @property
    def shape(self) -> Kind:
        """Return the forms that the key takes, for the JSON Schema."""
        names = Choice(tuple(grades())), Text()
        name = Key(OneOf(*names), "a material of the library, whose values the other keys replace")
        return OneOf(*names, Keys({"name": name} | optional_keys(MATERIAL_KEYS)))

    def read(self, entry: Entry) -> Material:
        """Return the material that an entry gives, after checking its strengths against each other."""
        if not isinstance(entry.content, dict):
            return _library_material(MaterialName().read(entry))
        keys = optional_keys(MATERIAL_KEYS) | {"name": Key(MaterialName(), "a material of the library")}
        values = read_keys(entry, keys)
        return _material(_over_library(values) if "name" in values else values, entry)


def _over_library(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a named material's values with a study's `changes`, less those in whose place these stand."""
    values = dict(_library_values(changes["name"]))
    kinds = [_ISOTROPIC_KEYS, *(law.KEYS for law in _LAWS)]
    for groups in kinds, [["expansion"], _EXPANSION_KEYS]:
        if changed := [group for group in groups if changes.keys() & group]:
            replaced = {key for group in groups for key in group}.difference(*changed)
            values = {key: value for key, value in values.items() if key not in replaced}
    if "E" in changes and "E_across" in values:  # a print keeps its ratio of the two
        values["E_across"] *= changes["E"] / values["E"]
    return values | dict(changes)


def _material(values: Mapping[str, Any], entry: Entry) -> Material:
    """Return the material with those parsed keys, or raise an error at its entry if they do not agree."""
    values = dict(values)
    if values.get("build") == NOT_PRINTED:
        for key in entry.mapping().keys() & _LAYER_KEYS:
            raise entry.mapping()[key].error(f"is of a print's layers, but 'build' is {NOT_PRINTED}")
        values = {key: value for key, value in values.items() if key not in ("build", *_LAYER_KEYS)}
    law = _law(values, entry)
    fields = _expansions(values, entry) | _direction(values, law, entry)
    if law:
        values = {key: value for key, value in values.items() if key not in law.KEYS}
        fields |= {"law": law, "E": math.nan, "nu": math.nan}
    kept = {key: value for key, value in values.items() if key not in (*ORIENTATION_KEYS, *_EXPANSION_KEYS)}
    material = Material(**kept | fields)
    eigenvalues = np.linalg.eigvalsh(material._own_stiffness)
    if not eigenvalues[0] > _LEAST_EIGENVALUE * eigenvalues[-1]:
        advice = "c12 must lie between -c11/2 and c11" if isinstance(law, Cubic) else "Check Poisson's ratios"
        raise entry.error(
            f"these elastic constants are not positive definite, so no solid has them. {advice}."
        )
    if law:
        compliance = np.linalg.inv(material.stiffness)[0].tolist()
        material = replace(material, E=1 / compliance[0], nu=-compliance[1] / compliance[0])
    return _checked(material, entry)


def _law(values: Mapping[str, Any], entry: Entry) -> ElasticLaw | None:
    """Return the elastic law whose keys stand in place of `E` and `nu`, if any. Refuse a missing key."""
    kind = max(_LAWS, key=lambda law: len(law.KEYS.keys() & values))
    chosen = kind.KEYS if kind.KEYS.keys() & values else {key: MATERIAL_KEYS[key] for key in _ISOTROPIC_KEYS}
    elastic = {*_ISOTROPIC_KEYS, *(name for law in _LAWS for name in law.KEYS)}
    for key, child in entry.mapping().items():
        if key in elastic - chosen.keys():
            raise child.error(f"does not go with {', '.join(chosen)}, which give the elasticity. Remove it.")
    needed = {**chosen, "density": MATERIAL_KEYS["density"]}
    require_keys(entry, {name: key for name, key in needed.items() if name not in values})
    return kind(**{name: values[name] for name in chosen if name in values}) if chosen is kind.KEYS else None


def _expansions(values: Mapping[str, Any], entry: Entry) -> dict[str, Any]:
    """Return a material's fields for a thermal expansion that is given by direction, if it is."""
    if not values.keys() & _EXPANSION_KEYS:
        return {}
    if "expansion" in values:
        raise entry.mapping()["expansion"].error("is given by direction too. Remove one.")
    for key in (key for key in _EXPANSION_KEYS if key not in values):
        raise entry.missing(key, "An expansion by direction needs all three.")
    expansions = tuple(values[key] for key in _EXPANSION_KEYS)
    return {"expansions": expansions, "expansion": max(expansions, key=abs)}


def _direction(values: Mapping[str, Any], law: ElasticLaw | None, entry: Entry) -> dict[str, Any]:
    """Return a material's fields `axes` and `unstated`, or refuse a key of direction with no effect."""
    given = entry.mapping()
    is_print = not law and bool(values.keys() & _LAYER_KEYS)
    if not (law or is_print or values.keys() & _EXPANSION_KEYS):
        for key in (key for key in ORIENTATION_KEYS if key in values):
            advice = "For a print, give 'E_across' and 'strength_across'." if key == "build" else "Remove it."
            raise given[key].error(f"has no effect, as this material is the same in all directions. {advice}")
        return {}
    if "build" in values and (law or values.get("expansion_x") != values.get("expansion_y")):
        raise given["build"].error("leaves this material's own x and y open. Give 'axes' in its place.")
    frame = read_frame(values, entry, isinstance(law, Cubic))
    if is_print and not frame:
        if "turn" in values or "expansion_x" in values:
            raise entry.missing("build", "Give the direction in which the print grows, as in 'build: z'.")
        return {"unstated": "build"}
    # A wafer has a usual direction. Constants that a study gives itself are in the part's axes.
    is_wafer = isinstance(law, Cubic) and ("name" in values or "wafer" in values)
    is_open = is_wafer and not values.keys() & {"axes", "along", "turn"}
    frame = frame or (on_wafer() if is_wafer else ALIGNED)
    return {"axes": turned(frame, values.get("turn", 0.0)), "unstated": "along" if is_open else None}


def _checked(material: Material, entry: Entry) -> Material:
    """Return the material, or raise an error at its entry if its strengths contradict each other."""
    given = entry.mapping()
    ultimate = material.ultimate_strength
    if material.endurance_cycles and not material.endurance_limit:
        raise entry.missing("endurance_limit", "Give the stress that 'endurance_cycles' belongs to.")
    if "strength_across" in given and not (ultimate or material.yield_strength):
        raise entry.missing("yield_strength", "Give the strength in the layers too.")
    for key, fraction in [("yield_strength", 1.0), ("endurance_limit", LOW_CYCLE_SHARE)]:
        stress = getattr(material, key)
        if stress and ultimate and stress > fraction * ultimate:
            part = "" if fraction == 1 else f"{fraction:g} of "
            inherited = [name for name in (key, "ultimate_strength") if name not in given]
            hint = f" Give '{inherited[0]}' too: this one is the library's." if inherited else ""
            raise given.get(key, given.get("ultimate_strength", entry)).error(
                f"the {key} of {stress:.5g} MPa is above {part}the ultimate_strength of "
                f"{ultimate:.5g} MPa.{hint}"
            )
    return material


def doubts_about(material: Material, only_slips: bool = False) -> list[str]:
    """Return a warning for each of a material's constants that no usual solid has.

    With `only_slips`, keep only the likely typing errors: an impossible density, or a constant that a power
    of 1000 would make usual.
    """
    doubts = []
    for keys, doubt in _unusual(material).items():
        mended = (
            replace(material, **{key: getattr(material, key) * 1000.0**power})
            for key in keys
            for power in (-3, -2, -1, 1, 2, 3)
        )
        is_impossible = "E" in keys and not (_EXTREME_DENSITIES[0] < material.density < _EXTREME_DENSITIES[1])
        is_slip = is_impossible or not keys or any(keys not in _unusual(candidate) for candidate in mended)
        # A soft rubber has the very constants of a plastic whose GPa were typed as MPa.
        if not only_slips or (is_slip and not ("E" in keys and _could_be_rubber(material))):
            doubts.append(f"{doubt}. Check the units, and any decimal point.")
    return doubts


def _could_be_rubber(material: Material) -> bool:
    """Say whether a material has a rubber's density, and is softer than any other solid."""
    (light, heavy), (softest, _) = USUAL_SOLIDS[0]
    return light <= material.density <= heavy and softest > material.E


def _unusual(material: Material) -> dict[tuple[str, ...], str]:
    """Return a message for each implausible constant of a material, by the keys that could be to blame."""
    E = material.E
    density = material.density
    doubts: dict[tuple[str, ...], str] = {}
    if not any(
        light <= density <= heavy and soft <= E <= stiff for (light, heavy), (soft, stiff) in USUAL_SOLIDS
    ):
        doubts["E", "density"] = f"no usual solid has an E of {E:g} MPa with a density of {density:g} kg/m^3"
    if (across := material.E_across) and not E / 100 < across < 100 * E:
        doubts["E_across",] = f"the E_across of {across:g} MPa is unusual beside an E of {E:g} MPa"
    moduli = np.linalg.eigvalsh(material.law.stiffness()) if material.law else [1.0]
    if moduli[-1] > _MOST_ANISOTROPY * moduli[0]:
        doubts[()] = (
            f"no usual solid is {moduli[-1] / moduli[0]:.3g} times as stiff in one strain as in another"
        )
    for key in ("yield_strength", "ultimate_strength", "endurance_limit", "strength_across"):
        if (strength := getattr(material, key)) and not 1e-4 * E < strength < (E if E < 1e3 else 0.1 * E):
            doubts[key,] = f"the {key} of {strength:g} MPa is unusual beside an E of {E:g} MPa"
    if abs(material.expansion or 0) > 1e-3:
        doubts["expansion",] = f"no usual solid has an expansion of {material.expansion:g} /K"
    if E > 25e3 and abs(change := material.modulus_change or 0) > 3e-3:  # only plastics soften so fast
        doubts["modulus_change",] = f"no usual solid this stiff has a modulus_change of {change:g} /K"
    return doubts
