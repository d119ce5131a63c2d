"""Supports on single components of the motion, which a study file cannot ask for."""

from scipy.sparse import bsr_array

from flexfem.arrays import Flags, Floats
from flexfem.fem.assembly import hold
from flexfem.fem.solvers import new_solver


class Supported:
    """A solver in which the `held` unknowns stay at zero."""

    def __init__(self, held: Flags) -> None:
        self._solver, self._free = new_solver(), ~held
        self.name = self._solver.name

    def factor(self, upper: bsr_array) -> None:
        self._solver.factor(hold(upper, ~self._free.reshape(-1, 3)))

    def negative_eigenvalues(self) -> int:
        return self._solver.negative_eigenvalues()

    def solve(self, loads: Floats) -> Floats:
        return self._solver.solve((loads.T * self._free).T)
