"""All the families, by name: each module of this folder that sets `FAMILY`."""

import importlib
import pkgutil

from flexfem import families
from flexfem.families.family import AnyFamily

FAMILIES: dict[str, AnyFamily] = {
    found.name: module.FAMILY
    for found in pkgutil.iter_modules(families.__path__)
    if hasattr(module := importlib.import_module(f"{families.__name__}.{found.name}"), "FAMILY")
}
