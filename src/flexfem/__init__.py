"""Finite-element analysis of flexure stages. The names in `__all__` are public; the modules are not."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexfem.api.matrices import Matrices, matrices
    from flexfem.api.results import Results
    from flexfem.api.studies import build_study, load_study, run
    from flexfem.case.family import Family, GeometryError, size
    from flexfem.errors import InputError, SolveError
    from flexfem.mechanism.composing import (
        block,
        body,
        compose,
        cosine_leaf,
        curved_leaf,
        folded_leaf,
        leaf,
        notch,
        plate,
        round_notch,
        wire,
    )

__version__ = "0.1.0"
__all__ = [
    "Family",
    "GeometryError",
    "InputError",
    "Matrices",
    "Results",
    "SolveError",
    "block",
    "body",
    "build_study",
    "compose",
    "cosine_leaf",
    "curved_leaf",
    "folded_leaf",
    "leaf",
    "load_study",
    "matrices",
    "notch",
    "plate",
    "round_notch",
    "run",
    "size",
    "wire",
]
# A public name is looked for in these modules, the lightest first.
_MODULES = "errors", "case.family", "mechanism.composing", "api.studies", "api.results", "api.matrices"


def __getattr__(name: str) -> Any:
    """Load a public name when it is first used, so that the command and the workflow's jobs start quickly."""
    for module in _MODULES if name in __all__ else ():
        if attribute := getattr(importlib.import_module(f"flexfem.{module}"), name, None):
            return attribute
    raise AttributeError(f"module 'flexfem' has no attribute '{name}'")


def __dir__() -> list[str]:
    """Return the public names, for completion, without loading their modules."""
    return [*__all__, "__version__"]
