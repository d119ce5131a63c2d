"""What a family is: the keys that it takes, how it builds its mechanism, and its closed forms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, Any

from flexfem.mechanism.assembly import Mechanism
from flexfem.schema.keys import SIZE, Key

if TYPE_CHECKING:
    from flexfem.case.case import Case
    from flexfem.case.materials import Material
    from flexfem.schema.document import Entry


Geometry = Mapping[str, Any]  # the keys under `geometry:` that are given


@dataclass(frozen=True)
class Estimate:
    """A closed form's value of one result, in that result's unit. `in_range` says if its assumptions hold."""

    quantity: str
    formula: str
    value: float
    in_range: bool


class GeometryError(Exception):
    """The error that a family's `build` raises for sizes that do not fit together.

    The user gets an `InputError` that names the key's line in the study.

    Args:
        key: The key under `geometry` to blame.
        cause: What is wrong with it.

    Example:
        >>> flexfem.GeometryError("pitch", "the leaves must be 2 mm apart or more").key
        'pitch'
    """

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def size(meaning: str, required: bool = True) -> Key:
    """A key of a `Family` that takes a positive length. The family's `build` gets it in mm.

    Args:
        meaning: What it is, for error messages.
        required: If false, a study may leave it out, and `build` then does not get it.

    Example:
        >>> flexfem.size("the leaves' length").required
        True
    """
    return Key(SIZE, meaning, required)


@dataclass(frozen=True)
class Family:
    """A kind of mechanism with sizes of its own, which studies can set, sweep and search.

    Args:
        name: Its name in messages.
        keys: What it takes under `geometry`: each name with its `size`.
        build: Takes those sizes by name, in mm, and returns what `compose` gives.
        estimates: For flexfem's own use: the closed forms of a built-in family.
        digest: For flexfem's own use: a hash of the family's file, so that an edit is noticed.

    Example:
        >>> def build(geometry):
        ...     tip = ("table", (0, geometry["length"], 0))
        ...     spring = flexfem.leaf("spring", ("base", (0, 0, 0)), tip, thickness=0.5, depth=12)
        ...     return flexfem.compose([spring], output=tip)
        >>> family = flexfem.Family("cantilever", {"length": flexfem.size("the leaf's length")}, build)
        >>> keys = {"material": "ti-6al-4v", "bodies": "rigid", "mesh": "coarse", "analyses": "stiffness"}
        >>> study = flexfem.build_study(family=family, sweep={"length": ["30 mm", "40 mm"]}, **keys)
        >>> flexfem.run(study).cases
        ['length_30mm', 'length_40mm']
    """

    name: str
    keys: Mapping[str, Key] = field(repr=False)
    build: Callable[[Geometry], Mechanism] = field(repr=False)
    estimates: Callable[["Case"], list[Estimate]] = field(default=lambda case: [], repr=False)
    digest: str = ""


@dataclass(frozen=True)
class OpenFamily:
    """A family whose shape the study gives, in the top-level `extra_keys`.

    `read` takes the geometry and the case's entry, and returns the mechanism and its parts' own materials.
    The study names its own `sizes`, under the path of keys `sizes_at`, and may do arithmetic on them. Once it
    is read, they are among the `keys`.
    """

    name: str
    keys: Mapping[str, Key] = field(repr=False)
    extra_keys: Mapping[str, Key] = field(repr=False)
    read: Callable[[Geometry, "Entry"], tuple[Mechanism, Mapping[str, "Material"]]] = field(repr=False)
    estimates: Callable[["Case"], list[Estimate]] = field(default=lambda case: [], repr=False)
    sizes_at: tuple[str, ...] = ("geometry",)
    sizes: tuple[str, ...] = field(default=(), repr=False)

    def sizes_in(self, root: "Entry") -> "Entry":
        """Return the entry of a case's YAML that holds its named sizes, which may be empty."""
        return reduce(type(root).under, self.sizes_at, root)


AnyFamily = Family | OpenFamily
