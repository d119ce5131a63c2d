"""The factors of a model's tangent: in two halves for as long as its states are mirror-symmetric."""

from flexfem.arrays import Floats
from flexfem.fem.halves import Halves
from flexfem.fem.model import Deformation, Loads, Model
from flexfem.fem.solvers import Solver, SolverPair, new_solver


class Factors:
    """Of one state at a time."""

    def __init__(self, model: Model, halves: Halves | None = None, solver: Solver | None = None) -> None:
        model.ties.check_support(model.mesh)
        self._model, self._whole = model, solver or new_solver()
        self._split = (halves, SolverPair()) if halves else None
        self.name = self._whole.name

    def factor(self, at: Deformation, loads: Loads) -> None:
        """Raises LinAlgError for a singular tangent."""
        if self._split:
            links = self._model.links(at, loads)
            if self._split[0].is_symmetric(at, links):
                return self._split[1].factor(self._split[0].tangents(at, links))
            self._split = None
        self._whole.factor(self._model.tangent(at, loads))

    def negative_eigenvalues(self) -> int:
        return (self._split[1] if self._split else self._whole).negative_eigenvalues()

    def solve(self, loads: Floats) -> Floats:
        if not self._split:
            return self._whole.solve(loads)
        halves, pair = self._split
        return halves.join(*pair.solve(halves.split(loads))).reshape(loads.shape)
