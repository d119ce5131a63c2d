"""Settings for a process that is flexfem's alone."""

import atexit
import ctypes
import gc
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def prepare_process() -> None:
    # The cores go to the sparse solver. If NumPy has yet to load, it starts no threads to spin beside it.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Searching the modules for garbage, as they load and at the end, is a tenth of a small case's time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    # Left to itself, glibc keeps the holes of large arrays, which add a tenth to the peak memory.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 4 << 20)  # NumPy asks for huge pages from here up, so they are cheap to get
        mallopt(_TRIM_THRESHOLD, 16 << 20)
