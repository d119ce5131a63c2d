"""A drive holds one combination of the unknowns, `direction`·state, and pushes along that direction."""

import numpy as np

from flexfem.arrays import Floats
from flexfem.fem.factors import Factors


class Held:
    """The solver's matrix with the drive held. It needs no factors of its own, and lasts as long as those."""

    def __init__(self, solver: Factors, direction: Floats, response: Floats, give: float = 0.0) -> None:
        """`response` is the solution for a unit force of the drive, and `give` the drive's own compliance."""
        self.solver, self.direction, self._response, self.give = solver, direction, response, give
        self.stiffness = float(1 / (direction @ response + give))
        self.rate = self.stiffness * response  # of the state, with the travel
        self.is_stable = solver.negative_eigenvalues() == (self.stiffness < 0)

    def through(self, give: float) -> "Held":
        """By a spring of that compliance."""
        return Held(self.solver, self.direction, self._response, give)

    def solve(self, forces: Floats) -> Floats:
        return self.correct(self.solver.solve(forces), 0.0)[0]

    def correct(self, free: Floats, gap: Floats | float) -> tuple[Floats, Floats]:
        """From the change of state with the drive free, to the one that moves the drive by `gap`, and the
        change in its force.
        """
        push = gap - self.direction @ free
        return free + np.multiply.outer(self.rate, push), self.stiffness * np.asarray(push)
