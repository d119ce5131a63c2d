"""How high a frequency the mesh resolves, from the shapes of its own modes.

A structure about one equilibrium as a set of modes, with given signals in and out.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from flexfem.analyses.error_indicators import relative_energy_errors
from flexfem.analyses.modal.solve import mode_rows
from flexfem.analyses.signals import Carries, Signal
from flexfem.analyses.structure import HELD, Structure
from flexfem.arrays import Floats, Indices
from flexfem.dynamics.transfer import Transfer
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.eigen import modal_basis
from flexfem.mechanism.constraints import RIGID, Constraint
from flexfem.mechanism.ports import Port
from flexfem.mesh.elements import element_of
from flexfem.result import Record
from flexfem.runtime.progress import show_progress
from flexfem.schema.numbers import in_digits

_MOST_BOW = 0.25  # of an edge, over the shape's peak: a sine wave has this with four cells to its length
_MOST_ENERGY_ERROR = 0.1


def highest_resolved(structure: Structure, here: Equilibrium, frequencies: Floats, shapes: Floats) -> float:
    """The frequency of the first of these modes that is too fine for the cells, if any is."""
    if len(structure.mesh.orders):
        too_fine = np.array(relative_energy_errors(structure, shapes)) > _MOST_ENERGY_ERROR
    else:
        too_fine = _bows(structure, here, shapes) > _MOST_BOW
    return float(frequencies[too_fine].min(initial=math.inf))


def _bows(structure: Structure, here: Equilibrium, shapes: Floats) -> Floats:
    """The farthest that each shape moves an edge's middle from between its ends, over its own peak."""
    cells = structure.mesh.cells
    element = element_of(structure.mesh.cells)
    middles, first = np.unique(cells[:, -len(element.edges) :], return_index=True)
    starts, ends = cells[:, element.edges].reshape(-1, 2)[first].T
    found = []
    for shape in shapes.T:
        moved = here.at.pose.spread(shape)
        off_line = moved[middles] - (moved[starts] + moved[ends]) / 2
        found.append(np.sqrt((off_line**2).sum(axis=1).max() / (moved**2).sum(axis=1).max()))
    return np.array(found)


_MOST_MODES = 150
_MOST_UNASKED = 30
_FEWEST = 5  # modes in a band that is chosen, as the first parasitic ones limit a controller
_PAST_MAIN, _PAST_LAST = 3.0, 1.3  # how far that band goes past each input's main mode, and past those
_HOT, _MOST_HOT = 0.4, 1000  # the places that count: those with this share of any shape's peak stress


class ModalModel:
    """It is sound up to the frequency `top`. A stress has a row of zeros in its `transfer`."""

    def __init__(
        self,
        structure: Structure,
        here: Equilibrium,
        inputs: Sequence[Signal],
        outputs: Sequence[Signal],
        damping: float,
        needed: float = 0.0,
        may_choose: bool = False,
        is_checked: bool = True,
    ) -> None:
        """The band reaches the `needed` frequency, or farther if it `may_choose`. If it `is_checked`, the
        mesh must resolve the modes in it.
        """
        show_progress("finding the modes of the response")
        self._structure = structure
        self.equilibrium = here
        self._inputs = inputs
        self._tangent = here.tangent.symmetric()
        self._mass = structure.model.mass_times(here.at.pose)
        self._commanded, self._command_forces = self._tangent.command_rates()
        self._inertial = structure.model.inertial_loads(here.at.pose)
        loads, duals = (np.transpose([self._load(one) for one in signals]) for signals in (inputs, outputs))
        free = self._tangent.solve_unconstrained(both := np.hstack([loads, duals]))
        statics, reactions = self._tangent.constrain(free)
        energies = np.einsum("ni,ni->i", both, statics)
        moves = energies > HELD * abs(np.einsum("ni,ni->i", both, free))
        driving = np.flatnonzero(moves[: len(inputs)])
        masses = np.einsum("ni,ni->i", statics[:, driving], self._mass(statics[:, driving]))
        main = float(np.sqrt(energies[driving] / masses).max(initial=0.0)) / (2 * np.pi)  # Rayleigh's
        self._find_modes(both[:, moves], needed, _PAST_MAIN * main if may_choose else None, is_checked)
        shares = self._shapes.T @ both * moves
        self.transfer = self._transfer(outputs, damping, shares, duals, reactions)

    @property
    def modes(self) -> Floats:
        """The frequencies of the true ones, up to `top` and the next above it."""
        return self._frequencies[: min(self._settled, np.searchsorted(self._frequencies, self.top) + 1)]

    def mode_rows(self) -> list[Record]:
        return mode_rows(self._structure.model, self.equilibrium.at.pose, self.modes, self._mode_shapes)

    def stresses(self, coordinates: Floats, inputs: Floats) -> Floats:
        """Return the von Mises roots (n, hot samples, 5) that values of the modes and the inputs add."""
        return np.tensordot(np.hstack([coordinates, inputs]), self._stress_roots, 1)

    def design_stresses(self, coordinates: Floats, inputs: Floats) -> Floats:
        """Return the same for the samples of the design stress alone, which come first."""
        count = self._structure.operators.samples.is_design[self.hot].sum()
        return np.tensordot(np.hstack([coordinates, inputs]), self._stress_roots[:, :count], 1)

    def shape(self, coordinates: Floats) -> Floats:
        """Return the change of state for those values of the modes."""
        return self._shapes @ coordinates

    @property
    def _mode_shapes(self) -> Floats:
        return self._shapes[:, : len(self.modes)]

    def _find_modes(self, loads: Floats, needed: float, wish: float | None, is_checked: bool) -> None:
        def reach(known: Floats) -> float:
            if wish is None:
                return needed
            if len(known) < _FEWEST:
                return math.inf
            most = known[_MOST_UNASKED - 1] if len(known) >= _MOST_UNASKED else math.inf
            return max(needed, min(_rounded_up(max(wish, _PAST_LAST * known[_FEWEST - 1])), most))

        basis = modal_basis(self._mass, self._tangent.solve, loads, reach, _MOST_MODES)
        self._frequencies = basis.frequencies
        self._shapes = basis.shapes
        self._settled = basis.settled
        known = basis.frequencies[: basis.settled]
        self.top = float(min(reach(known), known[-1] * 1.001))
        resolved = math.inf
        if is_checked:
            resolved = highest_resolved(self._structure, self.equilibrium, self.modes, self._mode_shapes)
        if needed > resolved:
            raise SolveError(
                f"the mesh resolves the modes up to {in_digits(resolved)} Hz, and not the {needed:,.7g} Hz "
                "that are asked for. Ask for less, or use a finer 'mesh'."
            )
        if needed > self.top:
            raise SolveError(
                f"{needed:,.7g} Hz lies above the lowest {len(known)} modes, which end at "
                f"{in_digits(known[-1])} Hz. Ask for less, and check the unit."
            )
        self.top = min(self.top, resolved)

    def _load(self, signal: Signal) -> Floats:
        """The forces by which an input drives the modes, or whose work on them is an output."""
        if signal.carries is Carries.BASE:
            return self._inertial[:, signal.index]
        if isinstance(signal.source, Port):
            return self.equilibrium.at.pose.unit_loads(signal.source)[:, signal.index]
        if not isinstance(signal.source, Constraint):
            return np.zeros(self._structure.size)
        own, stiffness = self._actuator(signal)
        if stiffness == RIGID and signal.carries is not Carries.TRAVEL:
            return self._mass(self._commanded[:, [own]])[:, 0]
        weights = {Carries.COMMAND: stiffness or 1.0, Carries.FORCE: -stiffness, Carries.TRAVEL: 1.0}
        return weights[signal.carries] * self._tangent.ports.gradients[:, own]

    def _actuator(self, signal: Signal) -> tuple[int, float]:
        """Its place among the constraints, and its stiffness as built."""
        assert isinstance(signal.source, Constraint)
        own = self.equilibrium.constraints.index(signal.source)
        return own, self._tangent.ports.stiffnesses[own]

    def _is_screw(self, signal: Signal) -> bool:
        return signal.carries in (Carries.COMMAND, Carries.FORCE) and self._actuator(signal)[1] == RIGID

    @cached_property
    def _static_shapes(self) -> Floats:
        """That of each screw among the inputs, which the modes lack, and else zero."""
        still = np.zeros(self._structure.size)
        return np.transpose(
            [
                self._commanded[:, self._actuator(one)[0]] if self._is_screw(one) else still
                for one in self._inputs
            ]
        )

    def _transfer(
        self, outputs: Sequence[Signal], damping: float, shares: Floats, duals: Floats, reactions: Floats
    ) -> Transfer:
        inputs = self._inputs
        driven = shares[:, : len(inputs)]
        seen = shares[:, len(inputs) :].T
        is_motion = np.array([one.carries is Carries.BASE or self._is_screw(one) for one in inputs])
        is_recoil = np.array([self._is_screw(one) for one in outputs])[:, None]
        through = duals.T @ self._static_shapes
        through *= abs(through) > 1e-9 * np.outer(
            abs(duals).sum(axis=0), abs(self._static_shapes).max(axis=0)
        )
        direct = through * ~is_recoil
        direct_mass = through * is_recoil
        for row, output in enumerate(outputs):
            for column, input in enumerate(inputs):
                if self._is_screw(output):
                    own = self._actuator(output)[0]
                    if input.carries is Carries.BASE:
                        direct_mass[row, column] = self._commanded[:, own] @ self._inertial[:, input.index]
                    elif self._is_screw(input):
                        direct[row, column] = self._command_forces[own, self._actuator(input)[0]]
                    else:
                        direct[row, column] = reactions[own, column]
                elif (output.carries, input.carries) == (Carries.MOTION, Carries.BASE):
                    direct[row, column] = output.index == input.index
                elif output.carries is Carries.FORCE and output.source == input.source:
                    direct[row, column] = self._actuator(input)[1] or 1.0
        return Transfer(
            self._frequencies, self.top, damping, driven * ~is_motion, driven * is_motion,
            seen * ~is_recoil, seen * is_recoil, direct, direct_mass,
        )  # fmt: skip

    @cached_property
    def hot(self) -> Indices:
        """Return the stress samples at which any shape's stress is high, or the constant load's."""
        samples = self._structure.operators.samples
        constant = samples.roots(self.equilibrium.at.S)
        groups = [samples.is_design, *(samples.limits == limit for limit in np.unique(samples.limits))]
        hot = []
        for roots in chain([constant], self._roots_of_shapes()):
            for stress in np.linalg.norm(roots, axis=1) * groups:
                high = np.flatnonzero(stress > _HOT * stress.max())
                hot.append(high[np.argsort(-stress[high])[:_MOST_HOT]])
        return np.unique(np.concatenate(hot))

    @cached_property
    def _stress_roots(self) -> Floats:
        return np.array([roots[self.hot] for roots in self._roots_of_shapes()])

    def _roots_of_shapes(self) -> Iterator[Floats]:
        """Yield the von Mises roots at all samples, for each mode and each static shape."""
        model = self._structure.model
        samples = self._structure.operators.samples
        for shape in (*self._shapes.T, *self._static_shapes.T):
            yield samples.roots(model.stress_change(self.equilibrium.at, shape))


def _rounded_up(frequency: float) -> float:
    """To a round number, so that two meshes nearly always choose the same."""
    decade = 10.0 ** math.floor(math.log10(frequency))
    return next(step * decade for step in (1, 1.5, 2, 3, 5, 7, 10) if step * decade >= frequency)
