"""A quiet and repeatable gmsh session."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def gmsh_session(options: Mapping[str, float]) -> Iterator[None]:
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in {"General.Terminal": 0, "General.NumThreads": 1, **options}.items():
            gmsh.option.setNumber(name, value)
        yield
    finally:
        gmsh.finalize()


@contextmanager
def silence() -> Iterator[None]:
    """OpenCASCADE prints its statistics past gmsh's options and Python's streams."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
