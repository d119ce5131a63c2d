"""The built-in families by name. A `Family` at the top level of any module of this folder is one."""

import importlib
import pkgutil

from flexfem import families
from flexfem.case.family import AnyFamily


def _find_families() -> dict[str, AnyFamily]:
    """Import every module of this folder, and return their families, sorted by name.

    Raise ValueError if two families have the same name.
    """
    by_name: dict[str, AnyFamily] = {}
    for entry in pkgutil.iter_modules(families.__path__):
        module = importlib.import_module(f"{families.__name__}.{entry.name}")
        for family in vars(module).values():
            # A module may import another's family, which is then met twice.
            if isinstance(family, AnyFamily) and by_name.setdefault(family.name, family) is not family:
                raise ValueError(f"{module.__name__} has a second family named '{family.name}'")
    return dict(sorted(by_name.items()))


FAMILIES = _find_families()
