"""Output operators, which read quantities off one state: motions, gauges, forces, reactions and stresses."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from flexfem.analyses.results import Readings
from flexfem.analyses.stress_samples import VON_MISES, StressSamples
from flexfem.arrays import AXES, Floats, Indices
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Deformation, Model
from flexfem.fem.stress import SURFACE, StressGauge
from flexfem.geometry.points import groups
from flexfem.mechanism.constraints import Constraint, Contact
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, CentreShift, Grid, Mirror, Port, Probe, Ratio, StrainGauge
from flexfem.mesh.mesh import Mesh

_REACTION_NOISE = 1e-7  # of the sum of the nodal reactions' magnitudes: a smaller resultant is round-off
_FORCE_NOISE = 1e-11  # of the largest force or moment in a constraint
_STRAIN_NOISE = 1e-7  # likewise, of the terms of a gauge's reading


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
        materials = map(self._case.material_of, self._model.mesh.parts)
        return StressGauge(self._model, [part for part, material in enumerate(materials) if material.brittle])

    @cached_property
    def samples(self) -> StressSamples:
        """Return the points in all parts at which the stress is evaluated."""
        return StressSamples(self._case, self._model, self.gauge)

    @cached_property
    def strain_weights(self) -> dict[StrainGauge, Floats]:
        """Return each gauge's weights (integration points, 3, 3) on the elastic strain. Raises InputError."""

        @cache
        def under(grid: Grid) -> Floats:
            weights, axes = self._model.faces.under(grid)
            return np.reshape(weights.T @ np.einsum("ni,nj->nij", axes, axes).reshape(-1, 9), (-1, 3, 3))

        return {
            gauge: np.sum([factor * under(grid) for grid, factor in gauge.grids], axis=0)
            for gauge in self._case.mechanism.strain_gauges
        }

    def read(
        self, quantities: Iterable[Quantity], state: State, origin: GaugeOrigin | None = None
    ) -> Readings:
        """Return the motions, forces, travels, reactions and stresses among `quantities` in one state.

        Probes, mirror figures, motion ratios and centre shifts need an `origin`. Others are skipped.
        """
        readings = Readings()
        pose = state.pose
        strains = cache(lambda: self._strains(state))
        reactions = cache(lambda: self._base_reactions(state))
        stresses = cache(lambda: self._stresses(state))
        for quantity in quantities:
            match quantity.measure, quantity.source:
                case Measure.MOTION, Port() as port:
                    value = (pose.motion_of(port) - self._rest.motion_of(port))[quantity.index]
                case Measure.FORCE, Constraint() as actuator:
                    index = state.constraints.index(actuator)
                    is_open = actuator.contact and not state.constraints.members[index].stiffness
                    forces = state.loading.forces
                    is_noise = abs(forces[index]) < _FORCE_NOISE * abs(forces).max()
                    value = 0.0 if is_open or is_noise else forces[index]
                case Measure.TRAVEL, Constraint(law=Contact()) as stop:
                    index = state.constraints.index(stop)
                    clearance = max(state.constraints.margins(pose, state.loading)[index], 0.0)
                    value = 0.0 if state.constraints.members[index].stiffness else clearance
                case Measure.TRAVEL, Constraint() as actuator:
                    value = state.constraints.travels(pose)[state.constraints.index(actuator)]
                case Measure.GAUGE, StrainGauge() as gauge:
                    assert state.at
                    terms = self.strain_weights[gauge] * strains()
                    value = terms.sum() if abs(terms.sum()) > _STRAIN_NOISE * abs(terms).sum() else 0.0
                case Measure.GAUGE, _ if origin:
                    value = self._gauge(quantity, state, origin)
                case Measure.REACTION, _ if state.at:
                    value = reactions()[quantity.index]
                case Measure.STRESS, _ if state.at:
                    value, measure, kind = 0.0, VON_MISES, SURFACE
                    if quantity.owner in stresses():
                        value, sample = stresses()[quantity.owner]
                        measure, kind = self.samples.measure(sample), self.samples.kind(sample)
                        if self._case.judging:
                            readings.places[quantity] = self.samples.place(sample)
                    value = 0.0 if value <= _free_expansion_noise(self._model, pose) else value
                    readings.notes[quantity] = f"{measure}, {kind}"
                    readings.stress_kinds[quantity] = kind
                case _:
                    continue
            readings.values[quantity] = float(value)
        return readings

    def held_areas(self, state: State) -> Iterator[tuple[str, Floats, Floats]]:
        """Yield each separate fixed area's part, its centre, and its force and moment (6,) there."""
        mesh = self._model.mesh
        forces = self._nodal_reactions(state)
        for part, nodes in self._areas:
            points = mesh.points[nodes]
            centre = (points.min(axis=0) + points.max(axis=0)) / 2
            yield part, centre, _resultant(forces[nodes], points - centre)

    @cached_property
    def _areas(self) -> list[tuple[str, Indices]]:
        """Return the part and the nodes of each fixed area. A leaf's end is one area with its jaws."""
        mesh = self._model.mesh
        is_fixed = mesh.point_ties == mesh.bodies.index(BASE)
        cells, corners = np.nonzero(is_fixed[mesh.cells])
        nodes = mesh.cells[cells, corners]
        names = {each.jaws_name: each.name for each in self._case.mechanism.flexures}
        parts = np.array([mesh.parts.index(names.get(name, name)) for name in mesh.parts])[
            mesh.cell_parts[cells]
        ]
        owners = np.where(parts < len(names), parts, len(names) + cells)
        pairs = np.column_stack([nodes, len(is_fixed) + owners])
        labels = groups(len(is_fixed) + len(names) + len(mesh.cells), pairs)[nodes]
        areas = [
            (mesh.parts[parts[labels == label][0]], np.unique(nodes[labels == label]))
            for label in np.unique(labels)
        ]
        return sorted(areas, key=lambda area: mesh.points[area[1]].min(axis=0).round(3).tolist())

    def _nodal_reactions(self, state: State) -> Floats:
        """Return the reaction (functions, 3) on each shape function, in N."""
        assert state.at
        return self._model.reactions(state.at, state.loading)

    def _base_reactions(self, state: State) -> Floats:
        """Return the fixed faces' force and moment about the origin, and the most on one area: (7,)."""
        mesh = self._model.mesh
        forces = self._nodal_reactions(state)
        fixed = np.flatnonzero(mesh.point_ties == mesh.bodies.index(BASE))
        of_areas = (
            np.linalg.norm(_resultant(forces[nodes], mesh.points[nodes])[:3]) for _, nodes in self._areas
        )
        return np.append(
            _resultant(forces[fixed], mesh.points[fixed]), max(map(float, of_areas), default=0.0)
        )

    def _strains(self, state: State) -> Floats:
        """Return the change in the elastic strain (integration points, 3, 3) since the state at rest."""
        assert state.at
        return self._model.elastic_strain(state.at.S, state.pose.expansion) - self._strains_at_rest

    @cached_property
    def _strains_at_rest(self) -> Floats:
        """Return the elastic strain of any preload or misaligned clamp, at which the gauges are zeroed."""
        return self._model.elastic_strain(self._model.strain(self._rest).S)

    def _stresses(self, state: State) -> dict[str, tuple[float, int]]:
        """Return each part's peak stress in MPa and its sample, and under "" the design's."""
        assert state.at
        return self.samples.peaks(state.at.S)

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


def _resultant(forces: Floats, arms: Floats) -> Floats:
    """Return the force and the moment (6,) of nodal `forces` at those `arms`, with zeros for round-off."""
    wrenches = np.hstack([forces, np.cross(arms, forces)])
    noise = _REACTION_NOISE * np.repeat(abs(wrenches).sum(axis=0).reshape(2, 3).max(axis=1), 3)
    return np.where(abs(wrenches.sum(axis=0)) > noise, wrenches.sum(axis=0), 0.0)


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
