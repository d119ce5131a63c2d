"""What a family is: the keys that it takes, how it builds its mechanism, and its closed forms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from flexfem.mechanism.whole import Mechanism
from flexfem.study.keys import SIZE, Key
from flexfem.theory.estimate import Estimate

if TYPE_CHECKING:
    from flexfem.study.case import Case
    from flexfem.study.document import Entry
    from flexfem.study.materials import Material

Geometry = Mapping[str, Any]  # the keys under `geometry:` that are given


class GeometryError(Exception):
    """Raised by a family for sizes that do not fit together. The reader adds the file and line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def size(meaning: str, required: bool = True) -> Key:
    """A key of a `Family` that takes a positive length."""
    return Key(SIZE, meaning, required)


@dataclass(frozen=True)
class Family:
    """A kind of mechanism: the `keys` that it takes under `geometry:`, and how to `build` it from them."""

    name: str
    keys: Mapping[str, Key] = field(repr=False)
    build: Callable[[Geometry], Mechanism] = field(repr=False)
    estimates: Callable[["Case"], list[Estimate]] = field(default=lambda case: [], repr=False)
    digest: str = ""  # of a user's file, so that an edit of it is noticed


@dataclass(frozen=True)
class OpenFamily:
    """A family whose shape the study gives. `read` takes the geometry and the whole case, which may have the
    top-level `extra_keys`. It gives the mechanism, and the materials of the parts that have their own.
    With `own_sizes`, the study also names the keys under `geometry:`, and may do arithmetic on them.
    """

    name: str
    keys: Mapping[str, Key] = field(repr=False)
    extra_keys: Mapping[str, Key] = field(repr=False)
    read: Callable[[Geometry, "Entry"], tuple[Mechanism, Mapping[str, "Material"]]] = field(repr=False)
    estimates: Callable[["Case"], list[Estimate]] = field(default=lambda case: [], repr=False)
    own_sizes: bool = False


AnyFamily = Family | OpenFamily
