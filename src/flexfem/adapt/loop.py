"""The adaptive loop: solve, estimate, mark, refine."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

Discretisation = TypeVar("Discretisation")
Solution = TypeVar("Solution")
Estimate = TypeVar("Estimate")
Marks = TypeVar("Marks")


class Adaptation(ABC, Generic[Discretisation, Solution, Estimate, Marks]):
    """An adaptive run. A subclass gives the four steps, and keeps what it needs of earlier rounds."""

    @abstractmethod
    def solve(self, mesh: Discretisation) -> Solution:
        """Return the solution on a mesh."""

    @abstractmethod
    def estimate(self, mesh: Discretisation, solution: Solution) -> Estimate:
        """Return the discretisation errors of a solution."""

    @abstractmethod
    def mark(self, mesh: Discretisation, estimate: Estimate) -> Marks | None:
        """Return what to refine, or None to end the loop with this mesh."""

    @abstractmethod
    def refine(self, mesh: Discretisation, marks: Marks) -> Discretisation:
        """Return the next mesh."""

    def is_final(self, mesh: Discretisation) -> bool:
        """Return whether a mesh that was just refined ends the loop without being solved."""
        return False

    def run(self, mesh: Discretisation, estimate: Estimate | None = None) -> tuple[Discretisation, Estimate]:
        """Refine until nothing is marked, and return the last mesh and the last error estimate made.

        An `estimate` that is given for the first mesh saves solving it.
        """
        if estimate is None:
            estimate = self.estimate(mesh, self.solve(mesh))
        while (marks := self.mark(mesh, estimate)) is not None:
            mesh = self.refine(mesh, marks)
            if self.is_final(mesh):
                break
            estimate = self.estimate(mesh, self.solve(mesh))
        return mesh, estimate
