"""Direct solvers for symmetric matrices: PARDISO where it is installed, and CHOLMOD elsewhere."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from ctypes import CDLL
from functools import cache, partial
from itertools import chain
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy.sparse import bsr_array
from scipy.sparse.linalg import splu

from flexfem.arrays import Floats
from flexfem.errors import InputError, SolveError
from flexfem.fem import pardiso
from flexfem.fem.assembly import whole
from flexfem.machine import usable_cores
from flexfem.runtime.limits import check_memory, usual_memory

T = TypeVar("T")
_CHOICES = "pardiso", "cholmod", "superlu"
_MOST_FOR_SUPERLU = 2**31 // 30  # entries: SuperLU sets aside 30 times as many, counted in 32 bits


class Solver(Protocol):
    """A direct solver that holds the factors of one matrix at a time. All its matrices share a pattern."""

    name: str

    def factor(self, upper: bsr_array) -> None:
        """Factor a matrix, given by its upper triangle. Raise LinAlgError if it is singular."""

    def negative_eigenvalues(self) -> int:
        """Return the number of the matrix's negative eigenvalues, from the signs of its pivots."""

    def solve(self, loads: Floats) -> Floats:
        """Solve K x = loads, for one vector or for columns."""


class SuperLU:
    """A `Solver` that uses SciPy's LU factors. It is slow, and serves as a check on the others."""

    name = "SuperLU"

    def factor(self, upper: bsr_array) -> None:
        self.__dict__.pop("_factors", None)  # frees the old factors before the new ones are made
        if (entries := 2 * upper.data.size) > _MOST_FOR_SUPERLU:
            raise SolveError(
                f"the matrix has {entries:,} entries, and SuperLU takes {_MOST_FOR_SUPERLU:,} at most. "
                "Unset FLEXFEM_SOLVER."
            )
        # It keeps both triangles, with an index for each entry.
        check_memory(2 * usual_memory(upper.shape[0]))
        try:
            # Pivots on the diagonal keep the symmetry, so that their signs are the eigenvalues'.
            self._factors = splu(
                whole(upper).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        if not np.array_equal(self._factors.perm_r, self._factors.perm_c):
            raise np.linalg.LinAlgError("zero pivot")

    def negative_eigenvalues(self) -> int:
        return int((self._factors.U.diagonal() < 0).sum())

    def solve(self, loads: Floats) -> Floats:
        solution: Floats = self._factors.solve(loads)
        return solution


class SolverPair:
    """Two solvers for two independent matrices. They run side by side where there are threads to share."""

    def __init__(self) -> None:
        """Make two solvers, and share the available threads between them."""
        threads = _threads()
        self._side_by_side = threads > 1
        self._solvers = new_solver((threads + 1) // 2, room_for=2), new_solver(max(threads // 2, 1))

    def factor(self, uppers: Iterable[bsr_array]) -> None:
        """Factor two matrices, given by their upper triangles. Drawing the second may overwrite the first."""
        waiting = iter(uppers)
        if self._side_by_side:
            waiting = chain([next(waiting).copy()], waiting)
        self._each([solver.factor for solver in self._solvers], waiting)

    def negative_eigenvalues(self) -> int:
        """Return the number of negative eigenvalues of both matrices together."""
        return sum(solver.negative_eigenvalues() for solver in self._solvers)

    def solve(self, loads: Iterable[Floats]) -> list[Floats]:
        """Solve each matrix for its own loads."""
        return self._each([partial(_solve_loaded, solver) for solver in self._solvers], loads)

    def _each(self, calls: Sequence[Callable[[Any], T]], arguments: Iterable[Any]) -> list[T]:
        """Return the results of two `calls`, each on a lazily drawn argument, in parallel if allowed."""
        waiting = iter(arguments)
        if not self._side_by_side:
            return [call(next(waiting)) for call in calls]
        first = _second_thread(os.getpid()).submit(calls[0], next(waiting))
        try:
            second = calls[1](next(waiting))
        finally:
            wait([first])
        return [first.result(), second]


def _solve_loaded(solver: Solver, loads: Floats) -> Floats:
    """Solve for the columns of `loads`, with no work for those that are all zero."""
    if (is_loaded := loads.any(axis=0)).all():
        return solver.solve(loads)
    solution = np.zeros_like(loads)
    if is_loaded.any():
        solution[:, is_loaded] = solver.solve(loads[:, is_loaded])
    return solution


def new_solver(threads: int | None = None, room_for: int = 1) -> Solver:
    """Return the sparse solver that FLEXFEM_SOLVER names, or else the fastest that is installed.

    PARDISO runs on `threads`, and checks that memory is free for `room_for` factorisations.
    """
    if mkl := _chosen_mkl():
        return pardiso.Pardiso(mkl, threads or _threads(), room_for)
    if _choice() == "superlu":
        return SuperLU()
    from flexfem.fem.cholmod import Cholmod

    return Cholmod()


def _threads() -> int:
    """Return the number of threads that a solver may use, which is 1 without PARDISO."""
    mkl = _chosen_mkl()
    threads = mkl.MKL_Get_Max_Threads() if mkl else 1
    return min(threads, usable_cores()) if threads > 1 else 1  # counting the cores loads a library


def _choice() -> str:
    """Return the solver's name in FLEXFEM_SOLVER, or "" if it is not set."""
    choice = os.environ.get("FLEXFEM_SOLVER", "").lower()
    if choice and choice not in _CHOICES:
        raise InputError(f"FLEXFEM_SOLVER: unknown solver '{choice}'. Choose from: {', '.join(_CHOICES)}.")
    return choice


def _chosen_mkl() -> CDLL | None:
    """Return the MKL library if PARDISO is to be used, and else None."""
    mkl = pardiso.library() if _choice() in ("", "pardiso") else None
    if _choice() == "pardiso" and not mkl:
        raise InputError("FLEXFEM_SOLVER: PARDISO is not installed. It comes with the extra 'pardiso'.")
    return mkl


@cache
def _second_thread(process: int) -> ThreadPoolExecutor:
    """Return the worker thread for a process id. A fork copies no thread, so each process needs its own."""
    return ThreadPoolExecutor(1)
