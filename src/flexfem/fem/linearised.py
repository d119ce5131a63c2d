"""Small motions about one state: a prestress for buckling, and results from shapes that are only nearly
right.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.eigen import hertz
from flexfem.fem.model import Deformation, Model, Operator
from flexfem.fem.tangent import PortStiffness, Tangent
from flexfem.mechanism.loading import Loading


@dataclass(frozen=True)
class Prestress:
    """The linear `response` to a `loading`, which has the forces that it adds to the constraints.

    `at` is the state with the added stress alone.
    """

    at: Deformation
    loading: Loading
    response: Floats

    @classmethod
    def of(
        cls, tangent: Tangent, constraints: ConstraintSet, at: Deformation, loading: Loading
    ) -> "Prestress":
        """Solve for the prestress of a loading with that tangent."""
        model = tangent.factors.model
        response, forces = tangent.constrain(tangent.solve_unconstrained(model.applied(at.pose, loading)))
        return cls.of_response(model, at, response, loading.with_forces(constraints.members, forces))

    @classmethod
    def of_response(cls, model: Model, at: Deformation, response: Floats, loading: Loading) -> "Prestress":
        """Return the prestress of a response that is already known."""
        return cls(replace(at, S=model.stress_change(at, response)), loading, response)

    def reversed(self) -> "Prestress":
        """Return the prestress of the opposite loading."""
        return Prestress(replace(self.at, S=-self.at.S), self.loading.times(-1), -self.response)

    def softening(self, model: Model) -> Operator:
        """Return the product with minus its geometric stiffness."""
        geometric = model.geometric_times(self.at, self.loading)
        return lambda shapes: -geometric(shapes)


class Linearised:
    """The tangent of one state as a product, with no factors. Shapes must leave the rigid constraints still.

    Each result is an energy that is stationary in the shapes, so its error is of second order in theirs. That
    lets the factors of a slightly different state, or of a slightly different part, give the shapes.
    """

    def __init__(self, model: Model, at: Deformation, loading: Loading, constraints: ConstraintSet) -> None:
        self.model = model
        self.at = at
        self.loading = loading
        self.ports = PortStiffness.of(model, at.pose, loading, constraints)

    def times(self, shapes: Floats) -> Floats:
        """Multiply columns by the tangent stiffness."""
        return self._sparse_times(shapes) + self.ports.times(shapes)

    def compliances(self, loads: Floats, responses: Floats) -> Floats:
        """Return each load's compliance, as 2 f·x − xᵀKx, from nearly right responses x."""
        return 2 * np.einsum("ni,ni->i", loads, responses) - self._energies(responses, self.ports)

    def drive_stiffness(self, index: int, shape: Floats) -> float:
        """Return the stiffness that a constraint pushes against, without its own. `shape` has its unit
        travel.
        """
        return float(self._energies(shape[:, None], self.ports.holding(index))[0])

    def frequencies(self, modes: Floats) -> Floats:
        """Return the frequencies in Hz of nearly right modes, by Rayleigh's quotient, rising."""
        masses = np.einsum("ni,ni->i", modes, self.model.mass_times(self.at.pose)(modes))
        return np.sort(hertz(masses / abs(self._energies(modes, self.ports))))

    def _energies(self, shapes: Floats, ports: PortStiffness) -> Floats:
        """Return xᵀKx for each column x, with that low-rank part in K."""
        return self._sparse_energies(shapes) + ports.energies(shapes) if shapes.size else np.zeros(0)

    @cached_property
    def _sparse_energies(self) -> Operator:
        """Return the function that gives xᵀKx of the sparse part."""
        return self.model.energies_in(self.at, self.loading)

    @cached_property
    def _sparse_times(self) -> Operator:
        """Return the product with the sparse part."""
        return self.model.tangent_times(self.at, self.loading)
