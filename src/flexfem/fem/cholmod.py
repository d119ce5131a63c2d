"""SuiteSparse's CHOLMOD for symmetric matrices of one pattern. CVXOPT's wheels have it, for ARM too."""

from typing import Any

import numpy as np
from cvxopt import cholmod, matrix, spmatrix
from scipy.sparse import bsr_array

from flexfem.arrays import Floats
from flexfem.runtime.limits import check_memory, usual_memory

# The values of CHOLMOD's option "supernodal".
_LDL = 0
_CHOLESKY = 2
_DIAGONAL_ALONE = 6  # CHOLMOD's code for the system D x = b


class Cholmod:
    """A `Solver` that uses supernodal Cholesky, and simplicial LDLᵀ for an indefinite matrix."""

    name = "CHOLMOD"

    def __init__(self) -> None:
        """Start with no matrix: the first call of `factor` sets the sparsity pattern."""
        self._lower: Any = None
        self._factors: Any = None
        self._method: int | None = None

    def factor(self, upper: bsr_array) -> None:
        rows = upper.tocsr()  # which are the lower triangle's columns
        rows.sort_indices()
        if self._lower is None:
            check_memory(usual_memory(upper.shape[0]))
            columns = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
            self._lower = spmatrix(0.0, matrix(rows.indices.astype(int)), matrix(columns), rows.shape)
        self._lower.V = matrix(rows.data)
        del rows
        # The quick method takes only a positive definite matrix.
        if not (self._factor_by(_CHOLESKY) or self._factor_by(_LDL)):
            raise np.linalg.LinAlgError("singular matrix")

    def negative_eigenvalues(self) -> int:
        if self._method == _CHOLESKY:
            return 0
        return int((self._solve(np.ones(self._lower.size[0]), _DIAGONAL_ALONE) < 0).sum())

    def solve(self, loads: Floats) -> Floats:
        return self._solve(loads, 0)

    def _factor_by(self, method: int) -> bool:
        """Factor the stored matrix by `method`, `_CHOLESKY` or `_LDL`, and say whether that succeeded."""
        if method != self._method:
            self._factors = None  # frees the old factors before the new ones are made
            options = dict(cholmod.options)  # a script may use them too
            cholmod.options["supernodal"] = method
            try:
                self._factors = cholmod.symbolic(self._lower)
                self._method = method
            finally:
                cholmod.options.clear()
                cholmod.options.update(options)
        try:
            cholmod.numeric(self._lower, self._factors)
        except ArithmeticError:
            return False
        return True

    def _solve(self, loads: Floats, system: int) -> Floats:
        """Solve with the factors. `system` is CHOLMOD's code: 0 for K x = loads, and 6 for D x = loads."""
        solution = matrix(np.asfortranarray(loads, dtype=float))
        cholmod.solve(self._factors, solution, sys=system)
        return np.array(solution).reshape(loads.shape)
