"""The gauges that are read off a mesh's nodes.

The quantities that are read off one state: motions, gauges, the actuators' forces, and stress.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from flexfem.analyses.results import Readings
from flexfem.analyses.stress_samples import StressSamples
from flexfem.arrays import AXES, Floats, Indices
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.design_stress import SURFACE, StressGauge
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Deformation, Model
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, CentreShift, Mirror, Port, Probe, Ratio
from flexfem.mesh.mesh import Mesh


def probe_motion(probe: Probe, mesh: Mesh, pose: Pose) -> float:
    axis = AXES.index(probe.axis)
    point = np.array(probe.point)
    own = np.unique(mesh.cells[mesh.cell_parts == mesh.parts.index(probe.body)])
    if not len(own):
        return float(pose.frame(probe.body).motion_at(point)[axis])
    return float(pose.displacements[own[np.linalg.norm(mesh.points[own] - point, axis=1).argmin()], axis])


def mirror_figure(mirror: Mirror, mesh: Mesh, pose: Pose) -> list[float]:
    """The curvature at the middle, and the rms slope error, at the ideal's best tilt and scale."""
    line = _centre_line(mesh, mirror)
    chords = np.diff(mesh.points[line] + pose.displacements[line], axis=0)
    slopes = np.arctan2(chords[:, 0], chords[:, 1])
    y = mesh.points[line, 1]
    stations = np.linspace(*mirror.aperture, len(mirror.curvatures))
    curvatures = np.array(mirror.curvatures)
    turned = np.append(0, np.cumsum(curvatures[1:] + curvatures[:-1])) * (stations[1] - stations[0]) / 2
    ideal = np.interp((y[1:] + y[:-1]) / 2, stations, turned / curvatures[len(curvatures) // 2])
    fit = np.polyfit(ideal, slopes, 1, w=np.sqrt(np.diff(y)))
    return [
        float(fit[0]),
        float(np.sqrt(np.average((slopes - np.polyval(fit, ideal)) ** 2, weights=np.diff(y)))),
    ]


def _centre_line(mesh: Mesh, mirror: Mirror) -> Indices:
    """The face's nodes nearest its middle, one on each cell boundary in the aperture."""
    cells = mesh.cells[mesh.in_flexure]
    (low, high) = mirror.aperture
    on_face = cells[:, [1, 2, 5, 6, 17, 18]].ravel()  # of each cell's +x side, at its two ends along y
    inner = cells[:, [0, 3, 4, 7, 16, 19]].ravel()
    nodes = np.setdiff1d(on_face, inner)
    nodes = nodes[abs(mesh.points[nodes, 1] - (low + high) / 2) <= (high - low) / 2 + 1e-3 * (high - low)]
    off_centre = abs(mesh.points[nodes, 2] - mesh.points[nodes, 2].mean())
    nodes = nodes[off_centre < off_centre.min() + 1e-2 * off_centre.max()]
    return nodes[mesh.points[nodes, 1].argsort()]


_NOISE = 1e-7  # of the sum of the nodes' own reactions


@dataclass(frozen=True)
class State:
    """A state in balance. Only stress needs `at`."""

    pose: Pose
    loading: Loading
    constraints: ConstraintSet
    at: Deformation | None = None

    @classmethod
    def of(cls, here: Equilibrium) -> "State":
        return cls(here.at.pose, here.loading, here.constraints, here.at)


@dataclass(frozen=True)
class Path:
    """What a stroke's gauges count from: its `start`, and its `drive`."""

    start: Pose
    drive: Constraint
    rate: Floats | None = None  # of the state with the travel, at the start alone


class OutputOperators:
    def __init__(self, case: Case, model: Model, rest: Pose) -> None:
        """Motions count from `rest`."""
        self._case = case
        self._model = model
        self._rest = rest

    @cached_property
    def gauge(self) -> StressGauge:
        return StressGauge(self._model)

    @cached_property
    def samples(self) -> StressSamples:
        """Return the samples of the stress in every part."""
        return StressSamples(self._case, self._model, self.gauge)

    def read(self, quantities: Iterable[Quantity], state: State, path: Path | None = None) -> Readings:
        """Passes over those that need more than the state, such as a stiffness."""
        readings = Readings()
        pose = state.pose
        reactions = cache(lambda: self._base_reactions(state))
        stresses = cache(lambda: self._stresses(state))
        for one in quantities:
            match one.measure, one.source:
                case Measure.MOTION, Port() as port:
                    value = (pose.motion_of(port) - self._rest.motion_of(port))[one.index]
                case Measure.FORCE, Constraint() as actuator:
                    value = state.loading.forces[state.constraints.index(actuator)]
                case Measure.TRAVEL, Constraint() as actuator:
                    value = state.constraints.travels(pose)[state.constraints.index(actuator)]
                case Measure.GAUGE, _ if path:
                    value = self._gauge(one, state, path)
                case Measure.REACTION, _ if state.at:
                    value = reactions()[one.index]
                case Measure.STRESS, _ if state.at:
                    value, readings.stress_kinds[one] = stresses()[one.owner]
                    value *= value > _free_growth_noise(self._model, pose)
                    readings.notes[one] = f"von Mises, {readings.stress_kinds[one]}"
                case _:
                    continue
            readings.values[one] = float(value)
        return readings

    def _base_reactions(self, state: State) -> Floats:
        """The force and the moment about the origin with which the fixed faces hold the mechanism."""
        assert state.at
        mesh = self._model.mesh
        fixed = np.flatnonzero(mesh.point_ties == mesh.bodies.index(BASE))
        forces = self._model.reactions(state.at, state.loading)[fixed]
        each = np.hstack([forces, np.cross(mesh.points[fixed], forces)])
        noise = _NOISE * np.repeat(abs(each).sum(axis=0).reshape(2, 3).max(axis=1), 3)
        return np.where(abs(each.sum(axis=0)) > noise, each.sum(axis=0), 0.0)

    def _stresses(self, state: State) -> dict[str, tuple[float, str]]:
        """By part, each with its kind. The design stress of the whole has no name."""
        assert state.at
        return defaultdict(lambda: (0.0, SURFACE), self.samples.peaks(state.at.S))

    def _gauge(self, quantity: Quantity, state: State, path: Path) -> float:
        mesh = self._model.mesh
        output = self._case.mechanism.output
        pose = state.pose
        moved = pose.motion_of(output) - path.start.motion_of(output)
        match gauge := quantity.source:
            case Probe():
                return probe_motion(gauge, mesh, pose) - probe_motion(gauge, mesh, self._rest)
            case Mirror():
                return mirror_figure(gauge, mesh, pose)[quantity.index]
            case Ratio():
                return _ratio(
                    gauge, moved if path.rate is None else path.rate @ pose.unit_loads(output), state, path
                )
        assert isinstance(gauge, CentreShift)
        return float(np.linalg.norm(moved[:3]))


def _free_growth_noise(model: Model, pose: Pose) -> float:
    """The stress that round-off and the small turns of a gradient leave in a part that grows freely."""
    if not pose.expansion:
        return 0.0
    strain = pose.expansion.largest_strain
    return (
        float(model.material.youngs_modulus.max())
        * strain
        * max(1e-6, strain * any(pose.expansion.heat.gradient))
    )


def _ratio(gauge: Ratio, moved: Floats, state: State, path: Path) -> float:
    drive = path.drive
    constraints = state.constraints
    if drive.name == DRIVE:
        driven = moved[AXES.index(drive.moves)]
    elif path.rate is None:
        driven = (constraints.travels(state.pose) - constraints.travels(path.start))[constraints.index(drive)]
    else:
        driven = (path.rate @ constraints.gradients(state.pose))[constraints.index(drive)]
    across = next((axis for axis in gauge.axes if axis != drive.moves), gauge.axes[0])
    return float(moved[AXES.index(across)] / driven) if driven else 0.0
