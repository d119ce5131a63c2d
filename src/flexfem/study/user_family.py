"""A family of the user's own, in a Python file beside the study."""

import runpy
from dataclasses import replace
from pathlib import Path
from typing import Any

from flexfem.errors import InputError
from flexfem.families.family import Family
from flexfem.mechanism.whole import Mechanism
from flexfem.study.document import Entry
from flexfem.study.user_code import UserCode

_LOADED: dict[tuple[Path, str], Family] = {}


def read_user_family(entry: Entry) -> Family:
    path = Path(entry.file).parent / entry.text()
    try:
        code = UserCode(path)
    except OSError as error:
        raise entry.error(f"{path} cannot be read: {error.strerror}") from None
    if (path, code.digest) not in _LOADED:
        _LOADED[path, code.digest] = _load(path, code)
    return _LOADED[path, code.digest]


def _load(path: Path, code: UserCode) -> Family:
    family = code.guarded(runpy.run_path)(str(path)).get("FAMILY")
    if not isinstance(family, Family):
        raise InputError(f"{path}: must set FAMILY = flexfem.Family(name, keys, build)")

    def build(geometry: Any) -> Mechanism:
        mechanism = code.guarded(family.build)(geometry)
        if not isinstance(mechanism, Mechanism):
            raise InputError(f"{path}: its build function must return what flexfem.compose gives")
        return mechanism

    return replace(family, build=build, estimates=code.guarded(family.estimates), digest=code.digest)
