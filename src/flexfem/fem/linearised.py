"""The linear response to a loading, as the prestress that softens a structure until it buckles.

Results of the tangent stiffness in one state, from shapes that are only nearly right.

Each is an energy that is stationary in the shapes, so its error is of second order in theirs. That lets the
factors of a slightly different state, or of a slightly different part, give the shapes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats
from flexfem.fem.constraints import Constraints
from flexfem.fem.eigen import hertz
from flexfem.fem.model import Deformation, Model, Operator
from flexfem.fem.tangent import PortStiffness, Tangent
from flexfem.mechanism.loading import Loading


@dataclass(frozen=True)
class Prestress:
    """`at` has the stress that `loading` adds, and that has the forces which it adds to the actuators."""

    at: Deformation
    loading: Loading
    response: Floats

    @classmethod
    def of(cls, tangent: Tangent, constraints: Constraints, at: Deformation, loading: Loading) -> "Prestress":
        model = tangent.factors.model
        response, forces = tangent.constrain(tangent.solve_unconstrained(model.applied(at.pose, loading)))
        return cls.of_response(model, at, response, loading.with_forces(constraints.actuators, forces))

    @classmethod
    def of_response(cls, model: Model, at: Deformation, response: Floats, loading: Loading) -> "Prestress":
        return cls(replace(at, S=model.stress_change(at, response)), loading, response)

    def reversed(self) -> "Prestress":
        return Prestress(replace(self.at, S=-self.at.S), self.loading.times(-1), -self.response)

    def softening(self, model: Model) -> Operator:
        """Minus its geometric stiffness."""
        geometric = model.geometric_times(self.at, self.loading)
        return lambda shapes: -geometric(shapes)


class Linearised:
    """Shapes are columns, and must leave the rigid actuators still."""

    def __init__(self, model: Model, at: Deformation, loading: Loading, constraints: Constraints) -> None:
        self.model = model
        self.at = at
        self.loading = loading
        self.ports = PortStiffness.of(model, at.pose, loading, constraints)

    def times(self, shapes: Floats) -> Floats:
        return self._sparse_times(shapes) + self.ports.times(shapes)

    def compliances(self, loads: Floats, responses: Floats) -> Floats:
        """Of each load with itself."""
        return 2 * np.einsum("ni,ni->i", loads, responses) - self._energies(responses, self.ports)

    def drive_stiffness(self, index: int, shape: Floats) -> float:
        """What that actuator pushes against, without its own stiffness. `shape` has its unit travel."""
        return float(self._energies(shape[:, None], self.ports.holding(index))[0])

    def frequencies(self, modes: Floats) -> Floats:
        """By Rayleigh's quotient, rising."""
        masses = np.einsum("ni,ni->i", modes, self.model.mass_times(self.at.pose)(modes))
        return np.sort(hertz(masses / abs(self._energies(modes, self.ports))))

    def _energies(self, shapes: Floats, ports: PortStiffness) -> Floats:
        return self._sparse_energies(shapes) + ports.energies(shapes) if shapes.size else np.zeros(0)

    @cached_property
    def _sparse_energies(self) -> Operator:
        return self.model.energies_in(self.at, self.loading)

    @cached_property
    def _sparse_times(self) -> Operator:
        return self.model.tangent_times(self.at, self.loading)
