"""Finite-element analysis of flexure stages. The names in `__all__` are public; the modules are not."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexfem.api.shapes import block, body, compose, leaf, notch, size
    from flexfem.api.studies import Results, build_study, load_study, run
    from flexfem.errors import InputError, SolveError
    from flexfem.families.family import Family, GeometryError

__version__ = "0.1.0"
__all__ = [
    "Family",
    "GeometryError",
    "InputError",
    "Results",
    "SolveError",
    "block",
    "body",
    "build_study",
    "compose",
    "leaf",
    "load_study",
    "notch",
    "run",
    "size",
]
_HOMES = ("errors", "families.family", "api.shapes", "api.studies")


def __getattr__(name: str) -> Any:
    """Loads a name when it is first used, so that the command and the workflow's jobs start quickly."""
    for home in _HOMES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"flexfem.{home}"), name, None):
            return found
    raise AttributeError(f"module 'flexfem' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
