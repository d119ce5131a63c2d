"""A case's linear analyses, solved by scikit-fem alone: `flexfem run --engine skfem`."""

from collections.abc import Iterable
from typing import cast

import numpy as np
from scipy.sparse.linalg import ArpackError

from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.linearised import Prestress
from flexfem.fem.plain import PlainModel
from flexfem.fem.tangent import Tangent
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import Actuator


class PlainStructure(Structure):
    """It is only ever at rest, and has no tangent there."""

    def at_rest(self, actuators: Iterable[Actuator] | None = None) -> Equilibrium:
        return Equilibrium(self.rest, NO_LOADS, self._constraints, cast(Tangent, None))

    def natural_modes(self, here: Equilibrium, count: int) -> tuple[Floats, Floats]:
        try:
            return self._plain.natural_modes(count, self._constraints)
        except ArpackError:
            raise SolveError(f"the lowest {count} modes could not be found with certainty") from None

    def prestress(self, here: Equilibrium, loading: Loading) -> Prestress:
        loads = self.model.applied(self.rest.pose, loading)
        response = self._plain.responses(loads, self._constraints)
        forces = self._plain.actuator_forces(loads, response, self._constraints)
        return Prestress.of_response(
            self.model, self.rest, response, loading.with_forces(self._constraints.actuators, forces)
        )

    def buckling_mode(
        self, here: Equilibrium, prestress: Prestress, limit: float
    ) -> tuple[float, Floats] | None:
        of_ports = self.model.port_forces(self.rest.pose, prestress.loading).other_stiffness
        for body, of_turn in enumerate(self.model.body_stiffness(prestress.at, prestress.loading)):
            of_ports[6 * body + 3 : 6 * body + 6, 6 * body + 3 : 6 * body + 6] += of_turn
        try:
            ratio, shape = self._plain.buckling(prestress.response, of_ports, self._constraints)
        except ArpackError:
            raise SolveError(
                "the buckling load could not be found with certainty. Try the fast engine."
            ) from None
        return (1 / ratio, shape) if ratio * limit > 1 else None

    def _factor(self) -> tuple[Floats, Floats, Floats]:
        self.model.dofs.check_support(self.mesh)
        self.rest = self.model.deform(np.zeros(self.size))
        self.solver = "scikit-fem"
        self._plain = PlainModel(self.model)
        self._constraints = self.connected(self.case.mechanism.constraints)
        loads = self._unit_loads(self.rest.pose)
        free = self._plain.responses(loads, self.connected(()))
        self.round_off = self.matrix_round_off = self._round_off_in(loads, free)
        self._refuse_round_off()
        return (
            loads,
            free,
            self._plain.responses(loads, self._constraints) if self._constraints.actuators else free,
        )
