"""Intel MKL's PARDISO for symmetric matrices of one pattern.

It is called directly because pypardiso cannot keep the ordering between factorisations.
"""

import ctypes
import importlib.metadata
import mmap
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse import bsr_array

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.runtime.limits import check_memory

_SYMMETRIC_INDEFINITE = -2
_ORDER = 11
_FACTOR = 22
_SOLVE = 33
_RELEASE = -1
_OUT_OF_MEMORY = -2
_ZERO_PIVOT = -4
# Indices into iparm count from 0 here, and from 1 in Intel's manual.
_SETTINGS = {
    0: 1,  # no defaults
    9: 30,  # perturb no pivot: the default of 1e-8 is far above a foil's smallest true one
    20: 1,  # Bunch-Kaufman pivots, with no refinement steps
    34: 1,  # indices from 0
    36: 3,  # blocks of 3 × 3
}
_ORDERING = 1
_PERTURBED_PIVOTS = 13
_FACTOR_KILOBYTES = 16
_FACTOR_BLOCKS = 17
_NEGATIVE_EIGENVALUES = 22
_TWO_LEVEL = 23
_REPEATABLE_ON_THREADS = 33
_MINIMUM_DEGREE = 0
_METIS = 2
_SLIGHT_FILL = 5  # the factors' size over the matrix's


@cache
def library() -> ctypes.CDLL | None:
    """Load MKL from its wheel or from a conda environment, or return None if it is not installed."""
    os.environ.setdefault("MKL_CBWR", "AUTO")  # or the last digits would follow the arrays' alignment
    try:
        paths = [Path(str(file.locate())) for file in importlib.metadata.files("mkl") or ()]
    except importlib.metadata.PackageNotFoundError:
        paths = [*Path(sys.prefix).glob("lib/*mkl_rt*"), *Path(sys.prefix).glob("Library/bin/mkl_rt*")]
    for path in paths:
        if re.fullmatch(r"libmkl_rt\.so[.\d]*|mkl_rt[.\d]*\.dll", path.name):
            try:
                return ctypes.CDLL(str(path.resolve()))
            except OSError:
                continue
    return None


class Pardiso:
    """A `Solver` that uses PARDISO's LDLᵀ factors, and keeps its ordering from one matrix to the next."""

    name = "PARDISO"

    def __init__(self, mkl: ctypes.CDLL, threads: int, room_for: int = 1) -> None:
        """Set PARDISO up on that many `threads`. Memory must be free for `room_for` such factorisations."""
        self._mkl = mkl
        self._threads = threads
        self._room_for = room_for
        self._handle = np.zeros(64, dtype=np.int64)
        self._iparm = np.zeros(64, dtype=np.int32)
        self._iparm[list(_SETTINGS)] = list(_SETTINGS.values())
        self._ordered = False

    def factor(self, upper: bsr_array) -> None:
        self._arrays = upper.data, upper.indptr, upper.indices
        try:
            if not self._ordered:
                self._order(len(upper.indices))
            self._call(_FACTOR)
        finally:
            # A solve reads the values only after a perturbed pivot, and untouched pages take no memory.
            self._arrays = np.frombuffer(mmap.mmap(-1, upper.data.nbytes)), *self._arrays[1:]
        if self._iparm[_PERTURBED_PIVOTS]:
            raise np.linalg.LinAlgError("singular matrix")

    def negative_eigenvalues(self) -> int:
        return int(self._iparm[_NEGATIVE_EIGENVALUES])

    def solve(self, loads: Floats) -> Floats:
        return self._call(_SOLVE, np.asfortranarray(loads, dtype=np.float64))

    def __del__(self, is_finalizing: Callable[[], bool] = sys.is_finalizing) -> None:
        """Release MKL's memory. The default is bound early, as a module's names are gone at exit."""
        if self._ordered and not is_finalizing():
            self._call(_RELEASE)

    def _order(self, blocks: int) -> None:
        """Find a fill-reducing ordering for a matrix of `blocks` 3 × 3 entries, and check the memory.

        Minimum degree is quick, and better for thin parts. Thick ones fill in, and need METIS. So do several
        threads, as Intel documents the repeatable and the two-level mode for METIS alone.
        """
        for ordering in (_MINIMUM_DEGREE, _METIS) if self._threads == 1 else (_METIS,):
            if self._ordered:
                self._call(_RELEASE)
            self._iparm[[_ORDERING, _FACTOR_BLOCKS]] = ordering, -1
            self._iparm[[_TWO_LEVEL, _REPEATABLE_ON_THREADS]] = (
                (1, self._threads) if ordering == _METIS else 0
            )
            self._call(_ORDER)
            self._ordered = True
            if 0 < self._iparm[_FACTOR_BLOCKS] < _SLIGHT_FILL * blocks:
                break
        check_memory(1024.0 * self._room_for * self._iparm[_FACTOR_KILOBYTES])

    def _call(self, phase: int, loads: Floats | None = None) -> Floats:
        """Run one phase of PARDISO, and return the solution for the loads if there are any."""
        loads = np.zeros(1) if loads is None else loads
        solution = np.zeros_like(loads)
        error = ctypes.c_int32(0)
        size = len(self._arrays[1]) - 1
        count = loads.shape[1] if loads.ndim == 2 else 1
        arguments = [
            self._handle, 1, 1, _SYMMETRIC_INDEFINITE, phase, size, *self._arrays,
            0, count, self._iparm, 0, loads, solution,
        ]  # fmt: skip
        outer_threads = self._mkl.MKL_Set_Num_Threads_Local(self._threads)
        self._mkl.pardiso(
            *(
                ctypes.c_void_p(value.ctypes.data)
                if isinstance(value, np.ndarray)
                else ctypes.byref(ctypes.c_int32(value))
                for value in arguments
            ),
            ctypes.byref(error),
        )
        self._mkl.MKL_Set_Num_Threads_Local(outer_threads)
        if error.value == _OUT_OF_MEMORY:
            raise MemoryError
        if error.value == _ZERO_PIVOT:
            raise np.linalg.LinAlgError("singular matrix")
        if error.value:
            raise SolveError(f"the sparse solver PARDISO failed with its error {error.value}")
        return solution
