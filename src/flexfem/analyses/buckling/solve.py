"""The load at which a stage loses stability: by the linear eigenvalue, and on its real path."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from flexfem.analyses.buckling import BUCKLING_LOAD, LINEAR_BUCKLING_LOAD, Buckling
from flexfem.analyses.modal.solve import main_motions
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import engine_under, record_state
from flexfem.analyses.stress_samples import first_largest, stress_limit
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.case.quantity import Quantity
from flexfem.fem.continuation import BranchLostError, Equilibrium, PathEndError, critical_shapes, follow
from flexfem.fem.engine import Engine, FastEngine
from flexfem.fem.stress import components, von_mises
from flexfem.mechanism.loading import Loading
from flexfem.result import Alternative
from flexfem.runtime.progress import show_progress
from flexfem.schema.numbers import in_digits

_MAX_STRAIN = 0.2  # beyond it, the material law has false instabilities of its own
_PATH_STRAIN = 0.05  # as far as the real path is followed: past the yield of any spring material
_PATH_FRACTION = 0.98  # of the eigenvalue: a path that is stable up to here leaves the eigenvalue standing
# The square of the largest rotation, over the largest strain, below which the path is straight. A leaf has
# then bent by under a hundredth of its thickness.
_MAX_BENDING = 0.01
_MAX_OVERSTRESS = 3.0  # times the limit of stress: a demanded load is not followed further


class BucklingResult(AnalysisResult):
    """The real and the linear buckling load, and the shape in which the stage gives way."""


def solve_buckling(structure: Structure, buckling: Buckling, run: CaseRun) -> BucklingResult:
    """Return the buckling loads under a force at a port, with the drive free."""
    show_progress("finding the buckling load")
    start = engine_under(structure, run, buckling.loading, "buckling")
    path = LoadPath(structure, start, buckling.unit_loading)
    readings = path.readings(BUCKLING_LOAD, LINEAR_BUCKLING_LOAD)
    alternatives = path.apply_required_load([BUCKLING_LOAD.name, LINEAR_BUCKLING_LOAD.name], run)
    if not (run.wants_fields and (critical := path.critical_state())):
        return BucklingResult(readings, alternatives=alternatives)
    shape, stress = critical
    samples = structure.operators.samples
    (motion,) = main_motions(structure.mesh, structure.case.mechanism, [shape])
    readings.notes[BUCKLING_LOAD] = "; ".join(filter(None, [motion, readings.notes.get(BUCKLING_LOAD)]))
    frame = Frame("buckling", {"mode_1": shape, **structure.stress_fields(stress)})
    warnings = run.take_warnings()
    stresses = samples.stresses(stress)
    sample = first_largest(stresses / samples.limits)
    if (peak := stresses[sample]) > samples.limits[sample]:
        limit = stress_limit(samples.material(sample))[1]
        warnings.append(f"the stress at the buckling load is {in_digits(peak)} MPa, above {limit}")
    return BucklingResult(readings, frames=[frame], warnings=warnings, alternatives=alternatives)


class LoadPath:
    """The path under a force, in N, that rises from an equilibrium until the stage loses stability."""

    def __init__(self, structure: Structure, start: Engine, unit_force: Loading) -> None:
        """Find the linear buckling load for multiples of `unit_force`, and follow the path if it bends."""
        self._structure = structure
        self._start = start
        self._unit_force = unit_force
        model = structure.model
        size = np.ptp(structure.mesh.points, axis=0).max()
        self._prestress = prestress = start.prestress(unit_force)
        # A force that goes into a rigid strut strains nothing, and can still topple the strut.
        strains = von_mises(components(prestress.at.S)) / model.space.repeated(model.material.youngs_modulus)
        self._strain = float(max(strains.max(), 1 / (model.material.youngs_modulus.max() * size**2)))  # 1/N
        gradient = model.gradient_change(start.at, prestress.response)
        self._rotation = float(abs(gradient - gradient.swapaxes(1, 2)).max()) / 2  # rad/N
        self._linear = start.buckling_mode(prestress, _MAX_STRAIN / self._strain)
        self._load = self._linear[0] if self._linear else None
        self._last_stable: Equilibrium | None = None  # if the path ends before the eigenvalue
        reach = min(_PATH_FRACTION * (self._load or np.inf), _PATH_STRAIN / self._strain)
        self._is_known = self._is_straight(reach) or isinstance(start, FastEngine)
        if isinstance(start, FastEngine) and not self._is_straight(reach):
            show_progress("following the load's path")
            try:
                next(follow(start.equilibrium, unit_force.times(reach)))
            except PathEndError as error:
                self._load = float(error.last.load_factor * reach)
                self._last_stable = error.last

    def readings(self, real: Quantity, linear: Quantity) -> Readings:
        """Return the nonlinear path's critical load as `real`, and the buckling eigenvalue as `linear`."""
        readings = Readings()
        limit = _MAX_STRAIN / self._strain
        for quantity, load in (real, self._load), (linear, self._linear and self._linear[0]):
            if quantity == real and not self._is_known:
                readings.notes[real] = "the load bends the stage, and only the fast engine follows that path"
            elif load is None:
                note = f"no buckling below {limit:.3g} N, where no elastic result holds"
                readings.add_unreached(quantity, note, limit)
            else:
                readings.values[quantity] = load
        if self._last_stable:
            readings.notes[real] = "on its real path, before the linear buckling load"
        return readings

    def critical_state(self) -> tuple[Floats, Floats] | None:
        """Return the buckling mode (points, 3) and the stress field at buckling, or None if there is none."""
        if self._last_stable:
            shape: Floats = self._last_stable.at.pose.state - self._start.at.pose.state
            with suppress(BranchLostError):
                shape = critical_shapes(self._last_stable)[0][:, 0]
            return self._structure.shape(shape, self._last_stable.at.pose), self._last_stable.at.S
        if not self._linear:
            return None
        load, mode = self._linear
        return self._structure.shape(mode, self._start.at.pose), self._linear_stress(load)

    def apply_required_load(
        self, quantities: Sequence[str], run: CaseRun, place: str = ""
    ) -> list[Alternative]:
        """Apply the load that the named quantities' requirements demand, and record its stress in `run`.

        If the stage buckles first, return the load reached as an alternative value of each quantity.
        `place` is appended to the notes.
        """
        case = self._structure.case
        samples = self._structure.operators.samples
        if not (demand := case.demand(*quantities)):
            return []
        load = demand if demand <= (self._load or np.inf) else _PATH_FRACTION * (self._load or 0.0)
        where = f"under the required buckling load{place}"
        if self._is_straight(load) or not isinstance(self._start, FastEngine):
            run.duty.add(where, samples.stresses(self._linear_stress(load)), is_demanded=True)
            return []
        alternatives = []
        try:
            for loaded in follow(self._start.equilibrium, self._unit_force.times(load), every=True):
                stresses = samples.stresses(loaded.at.S)
                run.duty.add(where, stresses, is_demanded=True)
                if (stresses / samples.limits).max() > _MAX_OVERSTRESS:
                    break
        except PathEndError as error:
            loaded = error.last
            note = f"on its real path{place}"
            alternatives = [Alternative(name, loaded.load_factor * load, note) for name in quantities]
        record_state(self._structure, run, loaded.at, where, is_demanded=True)
        return alternatives

    def _is_straight(self, load: float) -> bool:
        """Say whether rotations stay so small up to `load` in N that the linear response is the real path."""
        return load * self._rotation**2 < _MAX_BENDING * self._strain

    def _linear_stress(self, load: float) -> Floats:
        """Return the stress field at that load, extrapolated linearly from the start."""
        return self._start.at.S + load * self._prestress.at.S
