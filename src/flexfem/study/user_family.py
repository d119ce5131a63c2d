"""Running a user's Python file, which may import the modules beside it.

A family of the user's own, in a Python file beside the study.
"""

import ast
import hashlib
import importlib
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from flexfem.case.family import Family, GeometryError
from flexfem.errors import InputError
from flexfem.mechanism.assembly import Mechanism
from flexfem.schema.document import Entry


class UserCode:
    def __init__(self, path: Path, read: Callable[[Path], bytes]) -> None:
        self._path = path
        self._folder = path.parent.resolve()
        self._modules: dict[str, ModuleType] = {}
        self._names: set[str] = set()  # of the modules and packages beside it that it needs
        self._files = [path]
        texts = []
        for file in self._files:  # which grows
            texts.append(read(file))
            for name in sorted(_imported(texts[-1]) - self._names - {path.stem, "flexfem"}):
                beside = [*self._folder.glob(f"{name}.py"), *sorted(self._folder.glob(f"{name}/**/*.py"))]
                if beside and name not in sys.stdlib_module_names:
                    self._names.add(name)
                    self._files += beside
        self.digest = hashlib.sha256(b"\0".join(texts)).hexdigest()

    def guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A fault in the user's code is bad input, and is told by its line."""

        def call(*arguments: object) -> Any:
            try:
                with self._with_its_modules():
                    return function(*arguments)
            except GeometryError:
                raise
            except (Exception, SystemExit) as error:
                places = [(one.filename, one.lineno) for one in traceback.extract_tb(error.__traceback__)]
                places += [(error.filename or "", error.lineno)] if isinstance(error, SyntaxError) else []
                file, line = [(self._path, 1), *(one for one in places if Path(one[0]) in self._files)][-1]
                cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
                raise InputError(f"{file}:{line}: {cause}") from None

        return call

    @contextmanager
    def _with_its_modules(self) -> Iterator[None]:
        """Only meanwhile, as another study or the calling script may have others of the same names."""
        if not self._names:
            yield
            return
        others = self._take_modules()
        kept = (sys.path, sys.dont_write_bytecode)
        sys.modules.update(self._modules)
        # Cached bytecode would hide an edit within the same second.
        sys.path, sys.dont_write_bytecode = [str(self._folder), *sys.path], True
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.path, sys.dont_write_bytecode = kept
            self._modules = self._take_modules()
            sys.modules.update(others)

    def _take_modules(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in [*sys.modules] if name.split(".")[0] in self._names}


@cache
def _imported(source: bytes) -> set[str]:
    names = []
    with suppress(SyntaxError, ValueError):  # running it will say so
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.split(".")[0] for name in names}


MAX_BYTES = 10_000_000
_LOADED: dict[tuple[Path, str], Family] = {}


def read_user_family(entry: Entry) -> Family:
    return entry.sources.once(path := entry.named_file(MAX_BYTES).path, lambda: _read(path, entry))


def _read(path: Path, entry: Entry) -> Family:
    try:
        code = UserCode(
            path, lambda file: entry.sources.read(file, MAX_BYTES).data if file.stat().st_size else b""
        )
    except (OSError, ValueError) as cause:
        raise entry.error(f"a module beside {path}: {cause}") from None
    if (path, code.digest) not in _LOADED:
        family = _load(path, code)
        if changed := [file for file in entry.sources.changed() if file.suffix == ".py"]:
            raise entry.error(f"{changed[0]} was saved while it was read. Run it again.")
        _LOADED[path, code.digest] = family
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
