"""The quantities that are read off one state: motions, gauges, the actuators' forces, and stress."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexfem.analyses.findings import Readings
from flexfem.analyses.gauges import mirror_figure, probe_motion
from flexfem.arrays import AXES, Floats
from flexfem.fem.actuators import Constraints
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.design_stress import StressGauge
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Deformation, Model
from flexfem.mechanism.gauges import CentreShift, Mirror, Probe, Ratio
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.ports import Actuator, Port
from flexfem.study.case import Case
from flexfem.study.quantity import Measure, Quantity


@dataclass(frozen=True)
class State:
    """A state in balance. Only stress needs `at`."""

    pose: Pose
    loading: Loading
    constraints: Constraints
    at: Deformation | None = None

    @classmethod
    def of(cls, here: Equilibrium) -> "State":
        return cls(here.at.pose, here.loading, here.constraints, here.at)


@dataclass(frozen=True)
class Path:
    """What a stroke's gauges count from: its `start`, and the motion of the output that it is to `move`."""

    start: Pose
    moves: str
    rate: Floats | None = None  # of the state with the travel, at the start alone


class Instruments:
    def __init__(self, case: Case, model: Model, rest: Pose) -> None:
        """Motions count from `rest`."""
        self._case, self._model, self._rest = case, model, rest

    @cached_property
    def gauge(self) -> StressGauge:
        return StressGauge(self._model)

    def read(self, quantities: Iterable[Quantity], state: State, path: Path | None = None) -> Readings:
        """Passes over those that need more than the state, such as a stiffness."""
        readings, pose = Readings(), state.pose
        for one in quantities:
            match one.measure, one.source:
                case Measure.MOTION, Port() as port:
                    value = (pose.motion_of(port) - self._rest.motion_of(port))[one.index]
                case Measure.FORCE, Actuator() as actuator:
                    value = state.loading.actuator_forces[state.constraints.index(actuator)][1]
                case Measure.TRAVEL, Actuator() as actuator:
                    value = state.constraints.travels(pose)[state.constraints.index(actuator)]
                case Measure.GAUGE, _ if path:
                    value = self._gauge(one, pose, path)
                case Measure.STRESS, _ if state.at:
                    value, readings.stress_kinds[one] = self.gauge.peak(state.at.S)
                    readings.notes[one] = f"von Mises, {readings.stress_kinds[one]}"
                case _:
                    continue
            readings.values[one] = float(value)
        return readings

    def _gauge(self, quantity: Quantity, pose: Pose, path: Path) -> float:
        mesh, output = self._model.mesh, self._case.mechanism.output
        moved = pose.motion_of(output) - path.start.motion_of(output)
        match gauge := quantity.source:
            case Probe():
                return probe_motion(gauge, mesh, pose) - probe_motion(gauge, mesh, self._rest)
            case Mirror():
                return mirror_figure(gauge, mesh, pose)[quantity.index]
            case Ratio():
                moved = moved if path.rate is None else path.rate @ pose.unit_loads(output)
                across = next(axis for axis in gauge.axes if axis != path.moves)
                along = moved[AXES.index(path.moves)] if path.moves else 0.0
                return float(moved[AXES.index(across)] / along) if along else 0.0
        assert isinstance(gauge, CentreShift)
        return float(np.linalg.norm(moved[:3]))
