"""The linear response to a loading, as the prestress that softens a structure until it buckles."""

from dataclasses import dataclass, replace

from flexfem.arrays import Floats
from flexfem.fem.actuators import Constraints
from flexfem.fem.model import Deformation, Model, Operator
from flexfem.fem.tangent import Tangent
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
