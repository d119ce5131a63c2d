"""One run at a time in a folder of results. The system holds the lock, so a killed run leaves none behind."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError

_log = logging.getLogger(__name__)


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
