"""Files appear whole or not at all, and flexfem replaces or deletes only what it wrote.

Each step keeps a ledger of its files in the hidden folder `.flexfem`, beside the results. It has their
digests, so that a file which the user has edited is copied before it is replaced.
"""

import contextlib
import filecmp
import hashlib
import itertools
import json
import logging
import shutil
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError, naming

_RECORDS = ".flexfem"
_NEVER_EDITED = ".npz", ".vtu"  # and slow to hash
_LATER = 60  # seconds, by which a file with no digest may be newer than its ledger
_Ledger = dict[str, list[str]]  # each file's name, and the digests that it may have
_log = logging.getLogger(__name__)


@contextlib.contextmanager
def publishing(folder: Path, step: str, last: str = "", stamp: str = "") -> Iterator[Path]:
    """Yields an empty folder. What is written there replaces the step's earlier files in `folder`.

    The file named `last` is moved last, so that whoever finds it finds the others too.
    `stamp` says what they were made from, for `is_current`.
    """
    staging = folder / _RECORDS / f"{step}.partial"
    shutil.rmtree(staging, ignore_errors=True)
    try:
        with naming(folder):
            staging.mkdir(parents=True)
            yield staging
            files = sorted(path for path in staging.rglob("*") if path.is_file())
            ledger = {path.relative_to(staging).as_posix(): [_digest(path)] for path in files}
            refuse_foreign_files(folder, step, ledger)
            keep_edits(folder, step)
            earlier = _recorded(folder, step)
            _stamp_file(folder, step).unlink(missing_ok=True)
            # First, in case this is killed half way.
            _record(
                folder, step, earlier | {name: own + earlier.get(name, []) for name, own in ledger.items()}
            )
            if last in earlier:
                (folder / last).unlink(missing_ok=True)
            for name in sorted(ledger, key=lambda name: name == last):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (staging / name).replace(folder / name)
            _delete(folder, earlier.keys() - ledger.keys())
            _record(folder, step, ledger)
            if stamp:
                _stamp_file(folder, step).write_text(stamp, encoding="utf-8")
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextlib.contextmanager
def writing_whole(path: Path) -> Iterator[Path]:
    """Yields a place beside `path`, from which one file is then moved there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with naming(path), tempfile.TemporaryDirectory(prefix=".flexfem-", dir=path.parent) as folder:
        yield Path(folder, path.name)
        Path(folder, path.name).replace(path)


def write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def foreign_file(path: Path) -> InputError:
    return InputError(f"{path}: flexfem did not write this file, so it will not replace it. Move it away.")


def refuse_foreign_files(folder: Path, step: str, names: Collection[str]) -> None:
    ours = _recorded(folder, step)
    for name in names:
        if name not in ours and (folder / name).exists():
            raise foreign_file(folder / name)


def is_current(folder: Path, step: str, stamp: str) -> bool:
    """Whether the step's files were made from that, and are all still there."""
    try:
        same = _stamp_file(folder, step).read_bytes() == stamp.encode()
    except OSError:
        return False
    return same and all((folder / name).exists() for name in _recorded(folder, step))


def has_files(folder: Path, step: str) -> bool:
    return any((folder / name).exists() for name in _recorded(folder, step))


def edited_files(folder: Path, step: str) -> list[Path]:
    """Return the step's files that have changed since. An earlier release's are known by their time alone."""
    return [
        path
        for name, digests in _recorded(folder, step).items()
        if (path := folder / name).is_file() and not name.startswith(_RECORDS)
        if (
            _digest(path) not in digests
            if digests
            else path.stat().st_mtime > _ledger_file(folder, step).stat().st_mtime + _LATER
        )
    ]


def keep_edits(folder: Path, step: str) -> None:
    """Copy each of the step's files that the user has edited, unless there is such a copy."""
    for path in edited_files(folder, step):
        # The folder of what is set aside is emptied in time.
        place = folder / path.relative_to(folder).as_posix().removeprefix(f"{layout.OUTDATED}/")
        for tag in itertools.chain([""], (f"-{number}" for number in itertools.count(2))):
            if not (copy := place.with_name(f"{path.stem}.edited{tag}{path.suffix}")).exists():
                with writing_whole(copy) as draft:
                    shutil.copyfile(path, draft)
                _log.warning("%s: has been edited, so that version is kept as %s", path, copy.name)
            if filecmp.cmp(path, copy, shallow=False):
                break


def set_aside(folder: Path, steps: Collection[str]) -> None:
    """Move the files of those steps into the folder for outdated ones."""
    if not (steps := [step for step in dict.fromkeys(steps) if has_files(folder, step)]):
        return
    with publishing(folder, layout.OUTDATED) as staging:
        for step in steps:
            keep_edits(folder, step)
            for name in _recorded(folder, step):
                if (folder / name).is_file() and not name.startswith(_RECORDS):
                    (staging / layout.OUTDATED / name).parent.mkdir(parents=True, exist_ok=True)
                    (folder / name).replace(staging / layout.OUTDATED / name)
            withdraw(folder, step)


def withdraw(folder: Path, step: str) -> None:
    """Delete the step's files."""
    if _ledger_file(folder, step).exists():
        keep_edits(folder, step)
        _stamp_file(folder, step).unlink(missing_ok=True)
        _delete(folder, _recorded(folder, step))
        _ledger_file(folder, step).unlink()


def withdraw_others(folder: Path, steps: Collection[str]) -> None:
    """Delete the files of every step but these."""
    for record in (folder / _RECORDS).glob("*.json"):
        if record.stem not in steps:
            withdraw(folder, record.stem)


def _digest(path: Path) -> str:
    if path.suffix in _NEVER_EDITED:
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _stamp_file(folder: Path, step: str) -> Path:
    return folder / _RECORDS / f"{step}.stamp"


def _ledger_file(folder: Path, step: str) -> Path:
    return folder / _RECORDS / f"{step}.json"


def _recorded(folder: Path, step: str) -> _Ledger:
    try:
        ledger = json.loads(_ledger_file(folder, step).read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return {
        name: ledger[name] if isinstance(ledger, dict) else []  # earlier releases listed only the names
        for name in ledger
        if not Path(name).is_absolute() and ".." not in Path(name).parts
    }


def _record(folder: Path, step: str, ledger: _Ledger) -> None:
    draft = folder / _RECORDS / f"{step}.draft"
    draft.write_text(json.dumps(ledger, sort_keys=True), encoding="utf-8")
    draft.replace(_ledger_file(folder, step))


def _delete(folder: Path, names: Collection[str]) -> None:
    for name in names:
        (folder / name).unlink(missing_ok=True)
    for parent in sorted({one for name in names for one in Path(name).parents[:-1]}, reverse=True):
        with contextlib.suppress(OSError):  # it still holds other files
            (folder / parent).rmdir()
