"""The motion in time of modes that strike stops, in closed form between one contact and the next.

With a given set of stops closed, the system is linear, and falls apart into complex modes. The pulse is
straight between its points, so each of those has an exact solution, and no time step loses energy. Samples
serve only to find the peaks and the contacts.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from flexfem.arrays import Floats
from flexfem.dynamics import Complexes
from flexfem.errors import SolveError

_WINDOW = 128  # samples that are taken at once
_MISS = 1e-3  # of a peak, which may fall between two samples
_ZOOMS = 4  # on a contact, each of which narrows its time 32 times
_MOST_SAMPLES = 500_000


@dataclass(frozen=True)
class Impacts:
    """Modes of unit mass between stops: η″ + 2ζω η′ + ω² η = `loads` · a(t) + `gradients` · forces.

    A stop's travel is `gradients`ᵀ η. It pushes by its stiffness, once that travel is below −`gaps`.
    """

    omegas: Floats
    damping: Floats
    loads: Floats  # (modes,)
    gradients: Floats  # (modes, stops)
    gaps: Floats
    stiffnesses: Floats

    def overlaps(self, coordinates: Floats) -> Floats:
        """Return by how much each stop is compressed (times, stops), which is negative while it is open."""
        return -self.gaps - coordinates @ self.gradients

    def follow(self, pulse: Floats, end: float) -> tuple[Floats, Floats, Floats]:
        """Return times from 0 to `end` in s, and the modes' coordinates and velocities (times, modes) then.

        The motion starts from rest. `pulse` (2, points) has the times and accelerations, and is then zero.
        """
        corners, levels = np.hstack([pulse, [[pulse[0, -1] * (1 + 1e-9)], [0.0]]])
        phase_of = cache(lambda closed: _Phase(self, np.array(closed, dtype=bool)))
        closed = (False,) * len(self.gaps)
        times = [np.zeros(1)]
        states: list[Floats] = [np.zeros((1, 2 * len(self.omegas)))]
        step = min(corners[-1], 2 * np.pi / self.omegas[0]) / 32
        largest = 0.0
        count = 0
        while (now := times[-1][-1]) < end:
            phase = phase_of(closed)
            window = np.append(now, now + step * np.arange(1, _WINDOW + 1)).clip(max=end)
            window = np.union1d(window, corners[slice(*np.searchsorted(corners, window[[0, -1]]))])[
                : 4 * _WINDOW
            ]
            accelerations = np.interp(window, corners, levels)
            modal = phase.advance(phase.inverse @ states[-1][-1], np.diff(window), accelerations)
            reached = phase.states(modal)
            wrong = ((self.overlaps(reached[:, : len(self.omegas)] / self.omegas) > 0) != closed).any(axis=1)
            last = int(wrong[1:].argmax()) + 1 if wrong[1:].any() else len(window) - 1
            size = max(largest, float(np.linalg.norm(reached[: last + 1], axis=1).max()))
            taken, step = (
                step,
                min(phase.step_for(modal[: last + 1], accelerations[: last + 1], size), end / 64),
            )
            if np.diff(window[: last + 1]).max() > 1.5 * step and taken > 1.5 * step:
                continue
            if wrong[last]:
                window[last], reached[last], closed = self._contact(
                    phase,
                    closed,
                    window[last - 1 : last + 1],
                    modal[last - 1],
                    accelerations[last - 1 : last + 1],
                )
            largest = size
            times.append(window[1 : last + 1])
            states.append(reached[1 : last + 1])
            if (count := count + max(last, _WINDOW // 4)) > _MOST_SAMPLES:
                raise SolveError(
                    f"the motion has too many cycles or impacts to follow past {now:.3g} s. "
                    "Give a shorter 'time'."
                )
        scaled, velocities = np.hsplit(np.vstack(states), 2)
        return np.concatenate(times), scaled / self.omegas, velocities

    def _contact(
        self,
        phase: "_Phase",
        closed: tuple[bool, ...],
        times: Floats,
        start: Complexes,
        accelerations: Floats,
    ) -> tuple[float, Floats, tuple[bool, ...]]:
        """Return the time, the state and the closed stops just after one has switched between two `times`."""
        for _ in range(_ZOOMS):
            times, accelerations = (np.linspace(ends[0], ends[1], 33) for ends in (times, accelerations))
            modal = phase.advance(start, np.diff(times), accelerations)
            states = phase.states(modal)
            touching = self.overlaps(states[:, : len(self.omegas)] / self.omegas) > 0
            first = int(np.append((touching[1:-1] != closed).any(axis=1), True).argmax()) + 1
            start = modal[first - 1]
            times, accelerations = times[first - 1 : first + 1], accelerations[first - 1 : first + 1]
        return float(times[1]), states[first], tuple(touching[first].tolist())


class _Phase:
    """The complex modes w′ = pole · w + load · a(t) + constant, while some stops are closed.

    The state is ω η and then η′, whose squares are twice the modes' energies.
    """

    def __init__(self, system: Impacts, closed: Floats) -> None:
        omegas = system.omegas
        springs = system.gradients * (system.stiffnesses * closed)
        restoring = np.diag(omegas) + springs @ system.gradients.T / omegas
        matrix = np.block(
            [[0 * restoring, np.diag(omegas)], [-restoring, -np.diag(2 * system.damping * omegas)]]
        )
        poles, self._vectors = np.linalg.eig(matrix)
        self._poles = np.minimum(poles.real, 0) + 1j * poles.imag
        self.inverse = np.linalg.inv(self._vectors)
        self._load, self._constant = (
            self.inverse[:, len(omegas) :] @ each for each in (system.loads, -springs @ system.gaps)
        )
        # Each mode's amplitude by its energy, which includes the stops'.
        pressing = np.sqrt(system.stiffnesses * closed) * system.gradients / omegas[:, None]
        self._sizes = np.sqrt(1 + (abs(pressing.T @ self._vectors[: len(omegas)]) ** 2).sum(axis=0))

    def states(self, modal: Complexes) -> Floats:
        """Return the states (times, 2 × modes) for the complex modes' coordinates."""
        return np.real(modal @ self._vectors.T)

    def advance(self, start: Complexes, steps: Floats, accelerations: Floats) -> Complexes:
        """Return the complex modes' coordinates at the start and after each of the time `steps`."""
        distinct, kinds = np.unique(steps.astype(np.float32), return_inverse=True)
        exponents = np.outer(distinct.astype(float), self._poles)
        growths = np.expm1(exponents)[kinds]
        forces = (np.outer(accelerations, self._load) + self._constant) / self._poles
        gains = growths * forces[:-1] + (growths / exponents[kinds] - 1) * np.diff(forces, axis=0)
        modal = [start]
        for decay, gain in zip(1 + growths, gains, strict=True):
            modal.append(decay * modal[-1] + gain)
        return np.array(modal)

    def step_for(self, modal: Complexes, accelerations: Floats, size: float) -> float:
        """Return the time step in s that finds the ringing modes' peaks, in a state of that `size`."""
        ringing = modal + (np.outer(accelerations, self._load) + self._constant) / self._poles
        shares = (2 * self._sizes * abs(ringing).max(axis=0) / (size or 1.0)).clip(max=1)
        rates = abs(self._poles) * np.sqrt(shares / (8 * _MISS)) * (shares > 3 * _MISS)
        return float(1 / rates.max()) if rates.any() else np.inf
