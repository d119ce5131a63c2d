"""The transfer functions of a set of modes, from some inputs to some outputs.

Frequencies that miss no peak of a lightly damped response, and its resonances and antiresonances.

A transfer as a state-space model, with as few modes as are asked for.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flexfem.arrays import Flags, Floats, Indices

Complexes = NDArray[np.complex128]

_NOISE = 1e-5  # of the largest response that the same modes could give: less is forbidden by symmetry


@dataclass(frozen=True)
class Transfer:
    """The modes η between the inputs u and the outputs y:

        η″ + 2ζω η′ + ω² η = `forces` u − `inertias` u″
        y = `motions` η + `recoils` η″ + `direct` u + `direct_mass` u″

    A force drives the modes through `forces`. A prescribed motion, of the base or of a screw, drives them
    through `inertias`, and η then counts from its static shape. Only a screw's force has a second derivative.
    """

    frequencies: Floats  # (modes,), in Hz
    top: float  # the frequency up to which they stand for the structure
    damping: float
    forces: Floats  # (modes, inputs)
    inertias: Floats
    motions: Floats  # (outputs, modes)
    recoils: Floats
    direct: Floats  # (outputs, inputs)
    direct_mass: Floats

    @property
    def omegas(self) -> Floats:
        return 2 * np.pi * self.frequencies

    @property
    def poles(self) -> Complexes:
        """The upper one of each mode's pair."""
        return np.asarray(self.omegas * (-self.damping + 1j * np.sqrt(1 - self.damping**2)))

    def __call__(self, frequencies: Floats) -> Complexes:
        """(frequencies, outputs, inputs)."""
        return np.asarray(self._unmasked(frequencies) * self.is_coupled)

    def coordinates(self, frequencies: Floats, input: int) -> Complexes:
        """η for that input: (frequencies, modes)."""
        squares = (2 * np.pi * frequencies[:, None]) ** 2
        return self.receptances(frequencies) * (self.forces[:, input] + squares * self.inertias[:, input])

    def receptances(self, frequencies: Floats) -> Complexes:
        """Of each mode alone: (frequencies, modes)."""
        s = 2j * np.pi * frequencies[:, None]
        return np.asarray(1 / (s**2 + 2 * self.damping * self.omegas * s + self.omegas**2))

    @cached_property
    def numerators(self) -> Floats:
        """Each mode's, by the powers of s²: (3, modes, outputs, inputs)."""
        motions = self.motions.T[..., None]
        recoils = self.recoils.T[..., None]
        forces = self.forces[:, None]
        inertias = self.inertias[:, None]
        return np.array([motions * forces, recoils * forces - motions * inertias, -recoils * inertias])

    @cached_property
    def is_coupled(self) -> Flags:
        """(outputs, inputs): false where all of the response is round-off."""
        probes = np.append(self.frequencies[self.frequencies < self.top], self.top)
        squares = (2 * np.pi * probes[:, None, None]) ** 2
        sizes = abs(self.receptances(probes))
        seen = np.einsum("fn,fon->fo", sizes, (self.motions - squares * self.recoils) ** 2)
        driven = np.einsum("fn,fni->fi", sizes, (self.forces + squares * self.inertias) ** 2)
        largest = np.sqrt(seen[:, :, None] * driven[:, None])
        found = abs(self._unmasked(probes))
        return np.asarray((found > _NOISE * largest).any(axis=0))

    @cached_property
    def static(self) -> Floats:
        """The gains at 0 Hz: (outputs, inputs)."""
        gains = self(np.zeros(1))[0].real
        scales = self.damping * abs(self(self.frequencies[:1].clip(max=self.top)))[0]
        return np.where(abs(gains) > 1e-7 * scales, gains, 0.0)

    def of_outputs(self, kept: Indices) -> "Transfer":
        names = "motions", "recoils", "direct", "direct_mass"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def of_inputs(self, kept: Indices) -> "Transfer":
        names = "forces", "inertias", "direct", "direct_mass"
        return replace(self, **{name: getattr(self, name)[:, kept] for name in names})

    def of_modes(self, kept: Indices) -> "Transfer":
        """The others still count as springs, so the static gains stay."""
        left = np.setdiff1d(np.arange(len(self.frequencies)), kept)
        return replace(
            self,
            frequencies=self.frequencies[kept],
            forces=self.forces[kept],
            inertias=self.inertias[kept],
            motions=self.motions[:, kept],
            recoils=self.recoils[:, kept],
            direct=self.direct + self.motions[:, left] / self.omegas[left] ** 2 @ self.forces[left],
        )

    def _unmasked(self, frequencies: Floats) -> Complexes:
        squares = -((2 * np.pi * frequencies[:, None, None]) ** 2)
        receptances = self.receptances(frequencies)
        total = self.direct + squares * self.direct_mass + 0j
        for power, numerator in enumerate(self.numerators):
            if numerator.any():
                total += squares**power * np.tensordot(receptances, numerator, 1)
        return np.asarray(total)


Magnitude = Callable[[Floats], Floats]

_PROMINENCE = np.log(2) / 2  # 3 dB, by which a peak or a dip must stand out
_ZOOMS = 5
_MOST_DAMPED = 0.5  # of a zero that counts


def graded(low: float, high: float, modes: Floats, damping: float, step: float = 0.5) -> Floats:
    """From low to high. Each gap is about `step` times the distance to the nearest pole, or a tenth of that
    times the frequency.
    """
    found = [np.log(low)]
    logs = np.append(np.log(modes), np.inf)
    while found[-1] < np.log(high):
        found.append(found[-1] + step * min(np.hypot(abs(logs - found[-1]).min(), damping), 0.1))
    return np.concatenate([[low], np.exp(found[1:-1]), [high]])


def spectral_weights(grid: Floats, densities: Floats) -> Floats:
    """Return the weights that integrate a smooth function on the grid, times the spectral density.

    The density is straight on logarithmic axes between the grid's points, and its integral is exact however
    steep it is there.
    """

    def near_end(rises: Floats) -> Floats:
        is_flat = abs(rises) < 1e-4
        return np.where(is_flat, 0.5 + rises / 6, (np.expm1(rises) - rises) / np.where(is_flat, 1, rises**2))

    levels = grid * densities
    gaps = np.diff(np.log(grid))
    rises = np.diff(np.log(levels))
    return np.asarray(levels * (np.append(gaps * near_end(rises), 0) + np.append(0, gaps * near_end(-rises))))


def peaks_of(values: Floats, prominence: float = 0.0) -> Indices:
    """As SciPy's `find_peaks`, whose module takes longer to load than a small stage's modes to find."""

    def fall(onward: Floats) -> float:
        """From the first, before any is higher."""
        return float(onward[0] - onward[: np.append(onward > onward[0], True).argmax()].min())

    found = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    return found[[min(fall(values[at:]), fall(values[at::-1])) > prominence for at in found]]


def turning_points(magnitude: Magnitude, grid: Floats, values: Floats, dips: bool = False) -> Floats:
    """The frequencies of its peaks, or of its dips, rising. It has these `values` on the grid."""
    sense = -1 if dips else 1
    # Only a zoom shows how deep a dip is, so each candidate gets one before it is judged.
    found = peaks_of(levels := sense * np.log(values + 1e-300))
    if not len(found):
        return np.zeros(0)
    low = grid[found - 1]
    high = grid[found + 1]
    rows = np.arange(len(found))
    for _ in range(_ZOOMS):
        trials = np.linspace(low, high, 9, axis=1)
        heights = sense * np.log(magnitude(trials.ravel()) + 1e-300).reshape(trials.shape)
        best = heights.argmax(axis=1).clip(1, 7)
        low = trials[rows, best - 1]
        high = trials[rows, best + 1]
    levels[found] = np.maximum(levels[found], heights[rows, best])
    return np.asarray(trials[rows, best][np.isin(found, peaks_of(levels, _PROMINENCE))])


def is_antiresonance(response: Callable[[Floats], Complexes], dips: Floats) -> Flags:
    """Whether each dip has a zero near it, which turns the phase, or is just a valley between two peaks."""
    slopes = (response(dips * (1 + 1e-7)) - response(dips * (1 - 1e-7))) / 2e-7
    return abs(response(dips)) < _MOST_DAMPED * abs(slopes)


@dataclass(frozen=True)
class Plant:
    """x′ = A x + B u and y = C x + D u, with time in s. Signals are by name, each with its unit."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    inputs: dict[str, str]
    outputs: dict[str, str]
    band: tuple[float, float]  # in Hz, in which it is within `error` of the whole response
    error: float
    travel: float | None = None


def is_proper(transfer: Transfer) -> Flags:
    """For each output, whether it stays finite at high frequency. A screw that shakes a mass does not."""
    shakes = transfer.recoils.any(axis=1) & transfer.inertias.any()
    return np.asarray(~(shakes | transfer.direct_mass.any(axis=1)))


def reduced(transfer: Transfer, grid: Floats, order: int | None, error: float) -> tuple[Transfer, float]:
    """The modes that matter most: those of that `order`, or the fewest that meet the `error`.

    Also gives the largest relative error on the grid, in any pair of an input and an output.
    """
    count = len(transfer.frequencies)
    whole = transfer(grid)
    weights = transfer.is_coupled / (abs(whole) + 1e-300)
    squares = -((2 * np.pi * grid[:, None, None]) ** 2)
    receptances = transfer.receptances(grid)

    def loss(mode: int) -> Floats:
        """What the response loses, if that mode is left as a spring."""
        own = transfer.numerators[:, mode]
        moving = receptances[:, mode, None, None] * (own[0] + squares * own[1] + squares**2 * own[2])
        return np.asarray(weights * (moving - own[0] / transfer.omegas[mode] ** 2))

    ranked = np.argsort([-abs(loss(mode)).max() for mode in range(count)], kind="stable")
    errors, lost = np.zeros(count + 1), np.zeros_like(whole)  # by the number of modes that are kept
    for kept in reversed(range(count)):
        lost += loss(ranked[kept])
        errors[kept] = abs(lost).max()
    kept = min(order // 2, count) if order else max(int((errors <= error).argmax()), 1)
    return transfer.of_modes(np.sort(ranked[:kept])), float(errors[kept])


def matrices_of(transfer: Transfer) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, C and D of a proper one. Each mode has two states: ω(η + p u), and (η + p u)′ − 2ζω p u."""
    omegas = transfer.omegas
    zeta = transfer.damping
    inertias = transfer.inertias
    own = omegas[:, None] ** 2 * inertias
    A = np.kron(np.diag(omegas), [[0, 1], [-1, -2 * zeta]])
    B = np.stack([2 * zeta * own, transfer.forces + (1 - 4 * zeta**2) * own], axis=1)
    recoils = transfer.recoils * omegas
    C = np.stack([transfer.motions / omegas - recoils, -2 * zeta * recoils], axis=2)
    D = transfer.direct - transfer.motions @ inertias + transfer.recoils @ transfer.forces
    return A + 0.0, B.reshape(len(A), -1), C.reshape(-1, len(A)), D
