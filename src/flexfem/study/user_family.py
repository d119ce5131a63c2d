"""A family of the user's own, in a Python file beside the study, which may import the modules beside it."""

import hashlib
import importlib
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from flexfem.case.family import Family, GeometryError
from flexfem.errors import InputError
from flexfem.mechanism.assembly import Mechanism
from flexfem.schema.document import Entry
from flexfem.sources.script.files import imported_names

MAX_BYTES = 10_000_000
_LOADED: dict[tuple[Path, str], Family] = {}  # by the file's path, and the digest of its code


def read_user_family(entry: Entry) -> Family:
    """Return the family of the Python file that the entry names. A study reads that file once."""
    path = entry.named_file(MAX_BYTES).path
    return entry.sources.once(path, lambda: _read_family(path, entry))


def _read_family(path: Path, entry: Entry) -> Family:
    """Return the family in a user's Python file, running it unless this process has run the same code."""
    try:
        code = _UserCode(
            path, lambda file: entry.sources.read(file, MAX_BYTES).data if file.stat().st_size else b""
        )
    except (OSError, ValueError) as cause:
        raise entry.error(f"a module beside {path}: {cause}") from None
    if (path, code.digest) not in _LOADED:
        family = _run_file(path, code)
        if changed := [file for file in entry.sources.changed() if file.suffix == ".py"]:
            raise entry.error(f"{changed[0]} was saved while it was read. Run it again.")
        _LOADED[path, code.digest] = family
    return _LOADED[path, code.digest]


def _run_file(path: Path, code: "_UserCode") -> Family:
    """Run a user's Python file and return its FAMILY, wrapped so that its exceptions become InputErrors."""
    family = code.guarded(runpy.run_path)(str(path)).get("FAMILY")
    if not isinstance(family, Family):
        raise InputError(f"{path}: must set FAMILY = flexfem.Family(name, keys, build)")

    def build(geometry: Any) -> Mechanism:
        """Call the user's build function, and refuse a result that is no Mechanism."""
        mechanism = code.guarded(family.build)(geometry)
        if not isinstance(mechanism, Mechanism):
            raise InputError(f"{path}: its build function must return what flexfem.compose gives")
        return mechanism

    return replace(family, build=build, estimates=code.guarded(family.estimates), digest=code.digest)


class _UserCode:
    """A user's Python file and the modules beside it that it imports, with a `digest` of them all."""

    def __init__(self, path: Path, read: Callable[[Path], bytes]) -> None:
        """Find the modules beside `path` that it needs, and hash all their bytes, as `read` gives them."""
        self._path = path
        self._folder = path.parent.resolve()
        self._modules: dict[str, ModuleType] = {}
        self._names: set[str] = set()  # of the modules and packages beside it that it needs
        self._files = [path]
        texts = []
        for file in self._files:  # the list grows as imports are met
            texts.append(read(file))
            for name in sorted(imported_names(texts[-1]) - self._names - {path.stem, "flexfem"}):
                beside = [*self._folder.glob(f"{name}.py"), *sorted(self._folder.glob(f"{name}/**/*.py"))]
                if beside and name not in sys.stdlib_module_names:
                    self._names.add(name)
                    self._files += beside
        self.digest = hashlib.sha256(b"\0".join(texts)).hexdigest()

    def guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Wrap a user's function so that it can import the modules beside it, and fails with InputError.

        The error names the innermost line of the user's code. A GeometryError passes as it is.
        """

        def call(*arguments: object) -> Any:
            try:
                with self._with_its_modules():
                    return function(*arguments)
            except GeometryError:
                raise
            except (Exception, SystemExit) as error:
                frames = traceback.extract_tb(error.__traceback__)
                places = [(frame.filename, frame.lineno) for frame in frames]
                if isinstance(error, SyntaxError):
                    places.append((error.filename or "", error.lineno))
                in_user_code = [place for place in places if Path(place[0]) in self._files]
                file, line = in_user_code[-1] if in_user_code else (self._path, 1)
                cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
                raise InputError(f"{file}:{line}: {cause}") from None

        return call

    @contextmanager
    def _with_its_modules(self) -> Iterator[None]:
        """Make the user's modules importable only in this context, as other studies may reuse the names."""
        if not self._names:
            yield
            return
        displaced = self._take_modules()
        search_path = sys.path
        dont_write_bytecode = sys.dont_write_bytecode
        sys.modules.update(self._modules)
        sys.path = [str(self._folder), *sys.path]
        sys.dont_write_bytecode = True  # cached bytecode would hide an edit within the same second
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.path = search_path
            sys.dont_write_bytecode = dont_write_bytecode
            self._modules = self._take_modules()
            sys.modules.update(displaced)

    def _take_modules(self) -> dict[str, ModuleType]:
        """Remove from `sys.modules`, and return, each module named like one of the user's modules."""
        return {name: sys.modules.pop(name) for name in [*sys.modules] if name.split(".")[0] in self._names}
