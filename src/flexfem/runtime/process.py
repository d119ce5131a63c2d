"""How a command reports: plain lines, and an exit status.

Settings for a process that is flexfem's alone.
"""

import atexit
import ctypes
import gc
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flexfem.errors import InputError, SolveError


def run_command(action: Callable[[], None]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every console has ± or µ
    logging.raiseExceptions = False  # a log on a full disk, or a closed pipe, is no cause for a traceback
    log = logging.getLogger("flexfem")
    progress = logging.StreamHandler(sys.stdout)
    problems = logging.StreamHandler(sys.stderr)
    progress.addFilter(lambda record: record.levelno < logging.WARNING)
    if sys.stdout.isatty():  # which shows each stage in one line that the next overwrites
        progress.addFilter(lambda record: getattr(record, "lasting", True))
    problems.setLevel(logging.WARNING)
    log.handlers = [progress, problems]
    log.propagate = False
    log.setLevel(logging.INFO)
    return exit_status(action)


def exit_status(action: Callable[[], None]) -> int:
    """0 when done, 2 for bad input, 1 for a failed solve."""
    log = logging.getLogger("flexfem")
    try:
        action()
    except InputError as error:
        log.error("%s", error)
        return 2
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 2
    except SolveError as error:
        log.error("%s", error)
        return 1
    except KeyboardInterrupt:
        log.error("interrupted")
        return 130
    return 0


_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3


@contextmanager
def starting_process() -> Iterator[None]:
    """Make the settings, and end at once on Ctrl-C within this: an import would turn it into a traceback."""

    def end(*_: object) -> None:
        os.write(2, b"interrupted\n")
        os._exit(130)

    _prepare()
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGINT, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _prepare() -> None:
    # The cores go to the sparse solver. If NumPy has yet to load, it starts no threads to spin beside it.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Searching the modules for garbage, as they load and at the end, is a tenth of a small case's time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    # Left to itself, glibc keeps the holes of large arrays, which add a tenth to the peak memory.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 4 << 20)  # NumPy asks for huge pages from here up, so they are cheap to get
        mallopt(_TRIM_THRESHOLD, 16 << 20)
