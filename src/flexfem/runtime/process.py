"""A process that is flexfem's alone: its settings at the start, its plain log lines, and its exit status."""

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

# glibc's numbers for two options of `mallopt`.
_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3
_log = logging.getLogger("flexfem")


def run_command(action: Callable[[], None]) -> int:
    """Run an action with its progress on stdout and its warnings on stderr, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every console has ± or µ
    logging.raiseExceptions = False  # a log on a full disk, or a closed pipe, is no cause for a traceback
    progress = logging.StreamHandler(sys.stdout)
    problems = logging.StreamHandler(sys.stderr)
    progress.addFilter(lambda record: record.levelno < logging.WARNING)
    if sys.stdout.isatty():  # a terminal shows each passing stage in one line instead
        progress.addFilter(lambda record: getattr(record, "lasting", True))
    problems.setLevel(logging.WARNING)
    _log.handlers = [progress, problems]
    _log.propagate = False
    _log.setLevel(logging.INFO)
    return exit_status(action)


def exit_status(action: Callable[[], None]) -> int:
    """Run an action, log any expected error without a traceback, and return the exit status.

    That is 0 when done, 1 for a failed solve, 2 for bad input or a file error, and 130 if interrupted.
    """
    try:
        action()
    except InputError as error:
        _log.error("%s", error)
        return 2
    except OSError as error:
        _log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 2
    except SolveError as error:
        _log.error("%s", error)
        return 1
    except KeyboardInterrupt:
        _log.error("interrupted")
        return 130
    return 0


@contextmanager
def starting_process() -> Iterator[None]:
    """Tune the process for speed. In this context, meant for imports, Ctrl-C exits with no traceback."""

    def end(*_: object) -> None:
        os.write(2, b"interrupted\n")
        os._exit(130)

    _tune_process()
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _tune_process() -> None:
    """Set the BLAS threads, the garbage collector and glibc's allocator for speed and a low peak memory."""
    # The cores go to the sparse solver. If NumPy has yet to load, it starts no threads to spin beside it.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Searching the modules for garbage, as they load and at the end, is a tenth of a small case's time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    # Left to itself, glibc keeps the holes of large arrays, which add a tenth to the peak memory.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 4 << 20)  # NumPy asks for huge pages from here up, so they are cheap to get
        mallopt(_TRIM_THRESHOLD, 16 << 20)
