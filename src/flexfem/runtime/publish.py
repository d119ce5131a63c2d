"""The writing of results: files appear whole or not at all, and flexfem replaces only what it wrote.

Each step keeps a ledger of its files in the hidden folder `.flexfem`, beside the results. It has their
digests, so that a file which the user has edited is copied before it is replaced.
"""

import filecmp
import hashlib
import itertools
import json
import logging
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError, naming

_RECORDS = ".flexfem"
_NEVER_EDITED = ".npz", ".vtu"  # no user edits these, and they are slow to hash
_LATER = 60  # seconds, by which a file with no digest may be newer than its ledger
_Ledger = dict[str, list[str]]  # each file's name, and the digests that it may have
_log = logging.getLogger(__name__)


@contextmanager
def publishing(folder: Path, step: str, last: str = "", stamp: str = "") -> Iterator[Path]:
    """Yield an empty staging folder, whose files then replace those that a pipeline `step` wrote in `folder`.

    The file named `last` is moved last, so that whoever finds it finds the others too.
    `stamp` is a fingerprint of the step's inputs, for `is_current`.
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
            earlier = _read_ledger(folder, step)
            _stamp_file(folder, step).unlink(missing_ok=True)
            # The ledger first takes both versions of each file, in case the process is killed half way.
            both = {name: digests + earlier.get(name, []) for name, digests in ledger.items()}
            _write_ledger(folder, step, earlier | both)
            if last in earlier:
                (folder / last).unlink(missing_ok=True)
            for name in sorted(ledger, key=lambda name: name == last):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (staging / name).replace(folder / name)
            _delete(folder, earlier.keys() - ledger.keys())
            _write_ledger(folder, step, ledger)
            if stamp:
                _stamp_file(folder, step).write_text(stamp, encoding="utf-8")
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def writing_whole(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, and then move that file to `path` in one atomic step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with naming(path), tempfile.TemporaryDirectory(prefix=".flexfem-", dir=path.parent) as folder:
        yield Path(folder, path.name)
        Path(folder, path.name).replace(path)


def write_text(path: Path, text: str) -> None:
    """Write the text as UTF-8 with Unix line ends, on any system."""
    path.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def foreign_file(path: Path) -> InputError:
    """Return the error that refuses to replace a file which flexfem did not write."""
    return InputError(f"{path}: flexfem did not write this file, so it will not replace it. Move it away.")


def refuse_foreign_files(folder: Path, step: str, names: Collection[str]) -> None:
    """Raise InputError if a named file exists in the folder, but the pipeline `step` did not write it."""
    ledger = _read_ledger(folder, step)
    for name in names:
        if name not in ledger and (folder / name).exists():
            raise foreign_file(folder / name)


def is_current(folder: Path, step: str, stamp: str) -> bool:
    """Say whether a pipeline step's files in the folder all exist, and came from the fingerprint `stamp`."""
    try:
        is_same = _stamp_file(folder, step).read_bytes() == stamp.encode()
    except OSError:
        return False
    return is_same and all((folder / name).exists() for name in _read_ledger(folder, step))


def has_files(folder: Path, step: str) -> bool:
    """Say whether any file that a pipeline step wrote in the folder is still there."""
    return any((folder / name).exists() for name in _read_ledger(folder, step))


def edited_files(folder: Path, step: str) -> list[Path]:
    """Return the files that changed since a pipeline step wrote them, by their hashes or else their times."""

    def is_edited(path: Path, digests: list[str]) -> bool:
        if digests:
            return _digest(path) not in digests
        return path.stat().st_mtime > _ledger_file(folder, step).stat().st_mtime + _LATER

    return [
        path
        for name, digests in _read_ledger(folder, step).items()
        if (path := folder / name).is_file() and not name.startswith(_RECORDS) and is_edited(path, digests)
    ]


def keep_edits(folder: Path, step: str) -> None:
    """Copy each file of a pipeline step that the user has edited to NAME.edited.SUFFIX, once."""
    for path in edited_files(folder, step):
        # The copy goes outside the folder of outdated files, as a finished run empties that.
        place = folder / path.relative_to(folder).as_posix().removeprefix(f"{layout.OUTDATED}/")
        for tag in itertools.chain([""], (f"-{number}" for number in itertools.count(2))):
            if not (copy := place.with_name(f"{path.stem}.edited{tag}{path.suffix}")).exists():
                with writing_whole(copy) as draft:
                    shutil.copyfile(path, draft)
                _log.warning("%s: has been edited, so that version is kept as %s", path, copy.name)
            if filecmp.cmp(path, copy, shallow=False):
                break


def set_aside(folder: Path, steps: Collection[str]) -> None:
    """Move the files that these pipeline steps wrote in the folder to its subfolder `_outdated`."""
    if not (steps := [step for step in dict.fromkeys(steps) if has_files(folder, step)]):
        return
    with publishing(folder, layout.OUTDATED) as staging:
        for step in steps:
            keep_edits(folder, step)
            for name in _read_ledger(folder, step):
                if (folder / name).is_file() and not name.startswith(_RECORDS):
                    (staging / layout.OUTDATED / name).parent.mkdir(parents=True, exist_ok=True)
                    (folder / name).replace(staging / layout.OUTDATED / name)
            withdraw(folder, step)


def withdraw(folder: Path, step: str) -> None:
    """Delete the files that a pipeline step wrote, and its records, but keep a copy of any edited file."""
    if _ledger_file(folder, step).exists():
        keep_edits(folder, step)
        _stamp_file(folder, step).unlink(missing_ok=True)
        _delete(folder, _read_ledger(folder, step))
        _ledger_file(folder, step).unlink()


def withdraw_others(folder: Path, steps: Collection[str]) -> None:
    """Delete the files that any pipeline step wrote in the folder, other than those of the `steps`."""
    for ledger_file in (folder / _RECORDS).glob("*.json"):
        if ledger_file.stem not in steps:
            withdraw(folder, ledger_file.stem)


def _digest(path: Path) -> str:
    """Return a short hash of a file's content, or "" for a kind of file that is never edited."""
    if path.suffix in _NEVER_EDITED:
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _stamp_file(folder: Path, step: str) -> Path:
    """Return the path of the file that holds the fingerprint of a pipeline step's inputs."""
    return folder / _RECORDS / f"{step}.stamp"


def _ledger_file(folder: Path, step: str) -> Path:
    """Return the path of the JSON file that lists the files that a pipeline step wrote, with their hashes."""
    return folder / _RECORDS / f"{step}.json"


def _read_ledger(folder: Path, step: str) -> _Ledger:
    """Return {file name: hashes} for what a pipeline step wrote in the folder; {} if there is no record."""
    try:
        ledger = json.loads(_ledger_file(folder, step).read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return {
        name: ledger[name] if isinstance(ledger, dict) else []  # the release's ledgers list only names
        for name in ledger
        if not Path(name).is_absolute() and ".." not in Path(name).parts
    }


def _write_ledger(folder: Path, step: str, ledger: _Ledger) -> None:
    """Atomically replace the record of the files that a pipeline step wrote, and of their hashes."""
    draft = folder / _RECORDS / f"{step}.draft"
    draft.write_text(json.dumps(ledger, sort_keys=True), encoding="utf-8")
    draft.replace(_ledger_file(folder, step))


def _delete(folder: Path, names: Collection[str]) -> None:
    """Delete the named files in the folder, and the subfolders that this leaves empty."""
    for name in names:
        (folder / name).unlink(missing_ok=True)
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # it still holds other files
            (folder / parent).rmdir()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the lock of a folder of results, or raise InputError if another run has it.

    On a disk that has no locks, warn and go on.
    """
    import filelock

    (folder / layout.LOCK).parent.mkdir(parents=True, exist_ok=True)
    # Its fallback, a marker file, would outlive a killed run.
    lock = filelock.FileLock(folder / layout.LOCK, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"{folder}: another run of flexfem is writing here. Wait for it, or choose another folder."
        ) from None
    except (OSError, NotImplementedError) as error:  # as on some network disks
        _log.warning("%s: cannot be locked (%s), so start no other run into it", folder, error)
    try:
        yield
    finally:
        lock.release()
