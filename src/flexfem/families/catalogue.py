"""All the families by name: each `Family` that a module of this folder defines."""

import importlib
import pkgutil

from flexfem import families
from flexfem.case.family import AnyFamily


def _defined_families() -> dict[str, AnyFamily]:
    """Import every module of this folder, and return its families under their constants' names, sorted."""
    defined: dict[str, AnyFamily] = {}
    for entry in pkgutil.iter_modules(families.__path__):
        module = importlib.import_module(f"{families.__name__}.{entry.name}")
        defined |= {
            name.lower(): value for name, value in vars(module).items() if isinstance(value, AnyFamily)
        }
    return dict(sorted(defined.items()))


FAMILIES = _defined_families()
