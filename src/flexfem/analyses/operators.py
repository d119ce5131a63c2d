"""Output operators, which read quantities off one state: motions, gauges, forces, reactions and stresses."""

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
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Deformation, Model
from flexfem.fem.stress import SURFACE, StressGauge
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, CentreShift, Mirror, Port, Probe, Ratio
from flexfem.mesh.mesh import Mesh

_REACTION_NOISE = 1e-7  # of the sum of the nodal reactions' magnitudes: a smaller resultant is round-off


@dataclass(frozen=True)
class State:
    """A pose in equilibrium with its loading and constraints. Stresses and reactions need `at` too."""

    pose: Pose
    loading: Loading
    constraints: ConstraintSet
    at: Deformation | None = None

    @classmethod
    def of(cls, equilibrium: Equilibrium) -> "State":
        """Return the state of an equilibrium, with its deformation."""
        return cls(equilibrium.at.pose, equilibrium.loading, equilibrium.constraints, equilibrium.at)


@dataclass(frozen=True)
class GaugeOrigin:
    """The reference from which a stroke's motion ratios and centre shifts count: zero travel of `drive`."""

    start: Pose
    drive: Constraint
    rate: Floats | None = None  # the derivative of the unknowns by the drive's command, at the start alone


class OutputOperators:
    """A reader of a case's quantities from any state. Ports' and probes' motions count from `rest`."""

    def __init__(self, case: Case, model: Model, rest: Pose) -> None:
        self._case = case
        self._model = model
        self._rest = rest

    @cached_property
    def gauge(self) -> StressGauge:
        """Return the operator that recovers the design stress from a stress field."""
        return StressGauge(self._model)

    @cached_property
    def samples(self) -> StressSamples:
        """Return the points in all parts at which the stress is evaluated."""
        return StressSamples(self._case, self._model, self.gauge)

    def read(
        self, quantities: Iterable[Quantity], state: State, origin: GaugeOrigin | None = None
    ) -> Readings:
        """Return the motions, forces, travels, reactions and stresses among `quantities` in one state.

        Probes, mirror figures, motion ratios and centre shifts need an `origin`. Others are skipped.
        """
        readings = Readings()
        pose = state.pose
        reactions = cache(lambda: self._base_reactions(state))
        stresses = cache(lambda: self._stresses(state))
        for quantity in quantities:
            match quantity.measure, quantity.source:
                case Measure.MOTION, Port() as port:
                    value = (pose.motion_of(port) - self._rest.motion_of(port))[quantity.index]
                case Measure.FORCE, Constraint() as actuator:
                    value = state.loading.forces[state.constraints.index(actuator)]
                case Measure.TRAVEL, Constraint() as actuator:
                    value = state.constraints.travels(pose)[state.constraints.index(actuator)]
                case Measure.GAUGE, _ if origin:
                    value = self._gauge(quantity, state, origin)
                case Measure.REACTION, _ if state.at:
                    value = reactions()[quantity.index]
                case Measure.STRESS, _ if state.at:
                    value, readings.stress_kinds[quantity] = stresses()[quantity.owner]
                    value = 0.0 if value <= _free_expansion_noise(self._model, pose) else value
                    readings.notes[quantity] = f"von Mises, {readings.stress_kinds[quantity]}"
                case _:
                    continue
            readings.values[quantity] = float(value)
        return readings

    def _base_reactions(self, state: State) -> Floats:
        """Return the fixed faces' reaction (6,) on the mechanism: force, and moment about the origin."""
        assert state.at
        mesh = self._model.mesh
        fixed = np.flatnonzero(mesh.point_ties == mesh.bodies.index(BASE))
        forces = self._model.reactions(state.at, state.loading)[fixed]
        wrenches = np.hstack([forces, np.cross(mesh.points[fixed], forces)])
        noise = _REACTION_NOISE * np.repeat(abs(wrenches).sum(axis=0).reshape(2, 3).max(axis=1), 3)
        return np.where(abs(wrenches.sum(axis=0)) > noise, wrenches.sum(axis=0), 0.0)

    def _stresses(self, state: State) -> dict[str, tuple[float, str]]:
        """Return each part's peak stress in MPa and its recovery method. The key "" has the design stress."""
        assert state.at
        return defaultdict(lambda: (0.0, SURFACE), self.samples.peaks(state.at.S))

    def _gauge(self, quantity: Quantity, state: State, origin: GaugeOrigin) -> float:
        """Return the value of a probe, a mirror's figure, a motion ratio or a centre shift in that state."""
        mesh = self._model.mesh
        output = self._case.mechanism.output
        pose = state.pose
        moved = pose.motion_of(output) - origin.start.motion_of(output)
        match gauge := quantity.source:
            case Probe():
                return _probe_motion(gauge, mesh, pose) - _probe_motion(gauge, mesh, self._rest)
            case Mirror():
                return _mirror_figure(gauge, mesh, pose)[quantity.index]
            case Ratio():
                motion = moved if origin.rate is None else origin.rate @ pose.unit_loads(output)
                return _ratio(gauge, motion, state, origin)
        assert isinstance(gauge, CentreShift)
        return float(np.linalg.norm(moved[:3]))


def _free_expansion_noise(model: Model, pose: Pose) -> float:
    """Return the spurious stress in MPa of a free thermal expansion, from round-off and small rotations."""
    if not pose.expansion:
        return 0.0
    strain = pose.expansion.largest_strain
    fraction = max(1e-6, strain) if any(pose.expansion.heat.gradient) else 1e-6
    return float(model.material.youngs_modulus.max()) * strain * fraction


def _ratio(gauge: Ratio, moved: Floats, state: State, origin: GaugeOrigin) -> float:
    """Return the output's motion along the gauge's axis over the driven motion, or 0 if nothing is driven.

    `moved` is the output's motion (6,) since zero travel, or its rate if `origin` has a rate.
    """
    drive = origin.drive
    constraints = state.constraints
    if drive.name == DRIVE:
        driven = moved[AXES.index(drive.moves)]
    elif origin.rate is None:
        travels = constraints.travels(state.pose) - constraints.travels(origin.start)
        driven = travels[constraints.index(drive)]
    else:
        driven = (origin.rate @ constraints.gradients(state.pose))[constraints.index(drive)]
    across = next((axis for axis in gauge.axes if axis != drive.moves), gauge.axes[0])
    return float(moved[AXES.index(across)] / driven) if driven else 0.0


def _probe_motion(probe: Probe, mesh: Mesh, pose: Pose) -> float:
    """Return a probe's displacement in mm along its axis, at its point if rigid or else the nearest node."""
    axis = AXES.index(probe.axis)
    point = np.array(probe.point)
    nodes = np.unique(mesh.cells[mesh.cell_parts == mesh.parts.index(probe.body)])
    if not len(nodes):
        return float(pose.frame(probe.body).motion_at(point)[axis])
    return float(pose.displacements[nodes[np.linalg.norm(mesh.points[nodes] - point, axis=1).argmin()], axis])


def _mirror_figure(mirror: Mirror, mesh: Mesh, pose: Pose) -> list[float]:
    """Return a mirror's curvature at its middle in 1/mm, and its rms slope error in rad.

    Both come from fitting the ideal shape's tilt and scale to the slopes along the centre line.
    """
    line = _centre_line(mesh, mirror)
    chords = np.diff(mesh.points[line] + pose.displacements[line], axis=0)
    slopes = np.arctan2(chords[:, 0], chords[:, 1])
    y = mesh.points[line, 1]
    stations = np.linspace(*mirror.aperture, len(mirror.curvatures))
    curvatures = np.array(mirror.curvatures)
    ideal_slopes = np.append(0, np.cumsum(curvatures[1:] + curvatures[:-1])) * (stations[1] - stations[0]) / 2
    ideal = np.interp((y[1:] + y[:-1]) / 2, stations, ideal_slopes / curvatures[len(curvatures) // 2])
    fit = np.polyfit(ideal, slopes, 1, w=np.sqrt(np.diff(y)))
    mean_square = np.average((slopes - np.polyval(fit, ideal)) ** 2, weights=np.diff(y))
    return [float(fit[0]), float(np.sqrt(mean_square))]


def _centre_line(mesh: Mesh, mirror: Mirror) -> Indices:
    """Return the nodes on a mirror's centre line by rising y, one on each cell boundary in the aperture."""
    cells = mesh.cells[mesh.in_flexure]
    low, high = mirror.aperture
    on_face = cells[:, [1, 2, 5, 6, 17, 18]].ravel()  # of each cell's +x side, at its two ends along y
    inner = cells[:, [0, 3, 4, 7, 16, 19]].ravel()
    nodes = np.setdiff1d(on_face, inner)
    nodes = nodes[abs(mesh.points[nodes, 1] - (low + high) / 2) <= (high - low) / 2 + 1e-3 * (high - low)]
    off_centre = abs(mesh.points[nodes, 2] - mesh.points[nodes, 2].mean())
    nodes = nodes[off_centre < off_centre.min() + 1e-2 * off_centre.max()]
    return nodes[mesh.points[nodes, 1].argsort()]
