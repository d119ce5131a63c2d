"""The responses of a modal model in closed form: over frequency, after a step, and under a periodic force.

Frequencies are in Hz, and the Laplace variable s is in rad/s.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flexfem.arrays import Flags, Floats, Indices

Complexes = NDArray[np.complex128]

_NOISE = 1e-5  # of the largest response that the same modes could give: less is forbidden by symmetry
_PROMINENCE = np.log(2) / 2  # 3 dB, by which a peak or a dip must stand out
_ZOOMS = 5  # each narrows the bracket of a peak or a dip fourfold
_MOST_DAMPED = 0.5  # the damping ratio of a zero, up to which it makes an antiresonance


@dataclass(frozen=True)
class Transfer:
    """A linear system from inputs u to outputs y, in the coordinates η of modes with damping ratios ζ:

        η″ + 2ζω η′ + ω² η = `forces` u − `inertias` u″
        y = `motions` η + `recoils` η″ + `direct` u + `direct_mass` u″

    A force drives the modes through `forces`. A prescribed motion, of the base or of a screw, drives them
    through `inertias`, and η then counts from its static shape. Of the outputs, only a screw's force has
    second derivatives.
    """

    frequencies: Floats  # (modes,), in Hz
    top: float  # the frequency up to which the modes stand for the structure
    damping: Floats  # (modes,)
    forces: Floats  # (modes, inputs)
    inertias: Floats  # (modes, inputs)
    motions: Floats  # (outputs, modes)
    recoils: Floats  # (outputs, modes)
    direct: Floats  # (outputs, inputs)
    direct_mass: Floats  # (outputs, inputs)

    @property
    def omegas(self) -> Floats:
        """Return the angular frequencies (modes,), in rad/s."""
        return 2 * np.pi * self.frequencies

    @property
    def poles(self) -> Complexes:
        """Return each mode's pole in the upper half-plane (modes,), in rad/s."""
        return self.omegas * (-self.damping + 1j * np.sqrt(1 - self.damping**2))

    def __call__(self, frequencies: Floats) -> Complexes:
        """Return the complex gains (frequencies, outputs, inputs), with zeros for uncoupled pairs."""
        return self._unmasked(frequencies) * self.is_coupled

    def coordinates(self, frequencies: Floats, input: int) -> Complexes:
        """Return the modal coordinates (frequencies, modes) under a unit harmonic in input number `input`."""
        squares = (2 * np.pi * frequencies[:, None]) ** 2
        return self.receptances(frequencies) * (self.forces[:, input] + squares * self.inertias[:, input])

    def receptances(self, frequencies: Floats) -> Complexes:
        """Return each mode's receptance 1 / (s² + 2ζωs + ω²), as (frequencies, modes)."""
        s = 2j * np.pi * frequencies[:, None]
        return 1 / (s**2 + 2 * self.damping * self.omegas * s + self.omegas**2)

    @cached_property
    def numerators(self) -> Floats:
        """Return the coefficients of 1, s² and s⁴ in each mode's numerator: (3, modes, outputs, inputs)."""
        motions = self.motions.T[..., None]
        recoils = self.recoils.T[..., None]
        forces = self.forces[:, None]
        inertias = self.inertias[:, None]
        return np.array([motions * forces, recoils * forces - motions * inertias, -recoils * inertias])

    @cached_property
    def is_coupled(self) -> Flags:
        """Return flags (outputs, inputs) that are false where the whole response is round-off."""
        probes = np.append(self.frequencies[self.frequencies < self.top], self.top)
        squares = (2 * np.pi * probes[:, None, None]) ** 2
        magnitudes = abs(self.receptances(probes))
        output_norms = np.einsum("fn,fon->fo", magnitudes, (self.motions - squares * self.recoils) ** 2)
        input_norms = np.einsum("fn,fni->fi", magnitudes, (self.forces + squares * self.inertias) ** 2)
        largest = np.sqrt(output_norms[:, :, None] * input_norms[:, None])
        gains = abs(self._unmasked(probes))
        return (gains > _NOISE * largest).any(axis=0)

    @cached_property
    def static(self) -> Floats:
        """Return the gains at 0 Hz (outputs, inputs), with round-off set to zero."""
        gains = self(np.zeros(1))[0].real
        scales = self.damping[0] * abs(self(self.frequencies[:1].clip(max=self.top)))[0]
        return np.where(abs(gains) > 1e-7 * scales, gains, 0.0)

    @cached_property
    def by_state(self) -> Floats:
        """Return the matrix (outputs, modes + inputs) that gives the outputs in time, but for damping forces.

        It acts on the modal coordinates, and then on each input: a force, or a prescribed acceleration.
        """
        is_motion = self.inertias.any(axis=0)
        direct = np.where(is_motion, self.direct_mass, self.direct) + self.recoils @ (
            self.forces - self.inertias
        )
        return np.hstack([self.motions - self.recoils * self.omegas**2, direct])

    def of_outputs(self, kept: Indices) -> "Transfer":
        """Return the system with only the outputs whose indices are in `kept`."""
        names = "motions", "recoils", "direct", "direct_mass"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def of_inputs(self, kept: Indices) -> "Transfer":
        """Return the system with only the inputs whose indices are in `kept`."""
        names = "forces", "inertias", "direct", "direct_mass"
        return replace(self, **{name: getattr(self, name)[:, kept] for name in names})

    def of_modes(self, kept: Indices) -> "Transfer":
        """Return the system with only the modes `kept`. The rest act statically, so the static gains stay."""
        dropped = np.setdiff1d(np.arange(len(self.frequencies)), kept)
        return replace(
            self,
            frequencies=self.frequencies[kept],
            damping=self.damping[kept],
            forces=self.forces[kept],
            inertias=self.inertias[kept],
            motions=self.motions[:, kept],
            recoils=self.recoils[:, kept],
            direct=self.direct + self.motions[:, dropped] / self.omegas[dropped] ** 2 @ self.forces[dropped],
        )

    def _unmasked(self, frequencies: Floats) -> Complexes:
        """Return the complex gains (frequencies, outputs, inputs), without zeroing the uncoupled pairs."""
        squares = -((2 * np.pi * frequencies[:, None, None]) ** 2)
        receptances = self.receptances(frequencies)
        total = self.direct + squares * self.direct_mass + 0j
        for power, numerator in enumerate(self.numerators):
            if numerator.any():
                total += squares**power * np.tensordot(receptances, numerator, 1)
        return np.asarray(total)


def graded(low: float, high: float, modes: Floats, damping: float, step: float = 0.5) -> Floats:
    """Return frequencies from `low` to `high` that resolve the resonance at each of the frequencies `modes`.

    Each gap is about `step` times the lesser of the distance to the nearest pole and 0.1 of the frequency.
    """
    grid = [np.log(low)]
    log_modes = np.append(np.log(modes), np.inf)
    while grid[-1] < np.log(high):
        grid.append(grid[-1] + step * min(np.hypot(abs(log_modes - grid[-1]).min(), damping), 0.1))
    return np.concatenate([[low], np.exp(grid[1:-1]), [high]])


def spectral_weights(grid: Floats, densities: Floats) -> Floats:
    """Return quadrature weights w for ∫ g(f) · density(f) df ≈ w · g(`grid`), where g is smooth.

    The density is straight on logarithmic axes between the grid's points, and its integral is exact however
    steep it is there.
    """

    def near_end(rises: Floats) -> Floats:
        """Return ∫ (1 − t) exp(rise · t) dt from 0 to 1, the weight of an interval's near end."""
        is_flat = abs(rises) < 1e-4
        return np.where(is_flat, 0.5 + rises / 6, (np.expm1(rises) - rises) / np.where(is_flat, 1, rises**2))

    levels = grid * densities
    gaps = np.diff(np.log(grid))
    rises = np.diff(np.log(levels))
    return levels * (np.append(gaps * near_end(rises), 0) + np.append(0, gaps * near_end(-rises)))


def peaks_of(values: Floats, prominence: float = 0.0) -> Indices:
    """Return the indices of the local maxima whose prominence exceeds `prominence`.

    It stands in for SciPy's `find_peaks`, which takes longer to import than a small stage's modes to find.
    """

    def fall(onward: Floats) -> float:
        """Return how far the values fall from the first, before any is higher."""
        return float(onward[0] - onward[: np.append(onward > onward[0], True).argmax()].min())

    maxima = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    return maxima[[min(fall(values[index:]), fall(values[index::-1])) > prominence for index in maxima]]


def turning_points(
    magnitude: Callable[[Floats], Floats], grid: Floats, values: Floats, dips: bool = False
) -> Floats:
    """Return the frequencies of a gain's peaks, or with `dips` its dips, that stand out by 3 dB.

    `magnitude` gives the gain at any frequencies, and `values` are its results on the `grid`.
    """
    sense = -1 if dips else 1
    # Only a zoom shows how deep a dip is, so each candidate gets one before it is judged.
    levels = sense * np.log(values + 1e-300)
    candidates = peaks_of(levels)
    if not len(candidates):
        return np.zeros(0)
    low = grid[candidates - 1]
    high = grid[candidates + 1]
    rows = np.arange(len(candidates))
    for _ in range(_ZOOMS):
        trials = np.linspace(low, high, 9, axis=1)
        heights = sense * np.log(magnitude(trials.ravel()) + 1e-300).reshape(trials.shape)
        best = heights.argmax(axis=1).clip(1, 7)
        low = trials[rows, best - 1]
        high = trials[rows, best + 1]
    levels[candidates] = np.maximum(levels[candidates], heights[rows, best])
    return trials[rows, best][np.isin(candidates, peaks_of(levels, _PROMINENCE))]


def is_antiresonance(response: Callable[[Floats], Complexes], dips: Floats) -> Flags:
    """Return whether each frequency in `dips` has a lightly damped zero near it, and is no mere valley."""
    slopes = (response(dips * (1 + 1e-7)) - response(dips * (1 - 1e-7))) / 2e-7
    return abs(response(dips)) < _MOST_DAMPED * abs(slopes)


@dataclass(frozen=True)
class Substructure:
    """Craig and Bampton's stiffness and mass matrices, in mm, N, rad and tonnes.

    The coordinates are motions of the ports, and then the amplitudes of modes with those held, of unit mass.
    """

    K: Floats
    M: Floats
    coordinates: tuple[str, ...]


@dataclass(frozen=True)
class Plant:
    """A state-space model x′ = A x + B u, y = C x + D u, with time in s and each signal's unit by name."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    inputs: dict[str, str]
    outputs: dict[str, str]
    band: tuple[float, float]  # the frequencies in Hz between which it is within `error` of the full model
    error: float
    travel: float | None = None  # of the state that it is linearised about
    substructure: Substructure | None = None


def is_proper(transfer: Transfer) -> Flags:
    """Return whether each output's gains stay finite at high frequency, as a state-space model needs."""
    shakes = transfer.recoils.any(axis=1) & transfer.inertias.any()
    return np.asarray(~(shakes | transfer.direct_mass.any(axis=1)))


def reduced(transfer: Transfer, grid: Floats, order: int | None, error: float) -> tuple[Transfer, float]:
    """Return the system with its dominant modes only, and its largest relative error in any gain on the grid.

    It keeps `order` / 2 modes, or without an order the fewest that meet the relative `error`.
    """
    count = len(transfer.frequencies)
    gains = transfer(grid)
    weights = transfer.is_coupled / (abs(gains) + 1e-300)
    squares = -((2 * np.pi * grid[:, None, None]) ** 2)
    receptances = transfer.receptances(grid)

    def loss(mode: int) -> Floats:
        """Return the relative change of the gains if only the static part of `mode` is kept."""
        terms = transfer.numerators[:, mode]
        moving = receptances[:, mode, None, None] * (terms[0] + squares * terms[1] + squares**2 * terms[2])
        return weights * (moving - terms[0] / transfer.omegas[mode] ** 2)

    ranked = np.argsort([-abs(loss(mode)).max() for mode in range(count)], kind="stable")
    errors = np.zeros(count + 1)  # by the number of modes that are kept
    lost = np.zeros_like(gains)
    for kept in reversed(range(count)):
        lost += loss(ranked[kept])
        errors[kept] = abs(lost).max()
    kept = min(order // 2, count) if order else max(int((errors <= error).argmax()), 1)
    return transfer.of_modes(np.sort(ranked[:kept])), float(errors[kept])


def matrices_of(transfer: Transfer) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the state-space matrices A, B, C and D of a proper system.

    Each mode has two states: ω(η + p u) and (η + p u)′ − 2ζω p u, where p is its row of `inertias`.
    """
    omegas = transfer.omegas
    zeta = transfer.damping[:, None]
    inertias = transfer.inertias
    restoring = omegas[:, None] ** 2 * inertias
    A = np.kron(np.diag(omegas), [[0, 1], [-1, 0]]) - np.kron(
        np.diag(2 * transfer.damping * omegas), np.diag([0, 1])
    )
    B = np.stack([2 * zeta * restoring, transfer.forces + (1 - 4 * zeta**2) * restoring], axis=1)
    recoils = transfer.recoils * omegas
    C = np.stack([transfer.motions / omegas - recoils, -2 * zeta.T * recoils], axis=2)
    D = transfer.direct - transfer.motions @ inertias + transfer.recoils @ transfer.forces
    return A + 0.0, B.reshape(len(A), -1), C.reshape(-1, len(A)), D


# A step response is searched in windows of time. Finer samples cost time, and miss less of a peak.
_WINDOW_SAMPLES = 4096
_MOST_WINDOWS = 200
_STEP_CYCLE_SAMPLES = 64  # in a cycle of the fastest mode that matters
_NEGLIGIBLE_MODE = 0.01  # of the largest mode's amplitude: a mode with less need not be resolved in time

# A period is sampled evenly, and in a dense burst wherever a fast mode rings.
_EVEN_SAMPLES = 720
_BURST_SAMPLES = 2**15  # shared among the bursts by their amplitudes, beyond two cycles for each
_BURST_CYCLE_SAMPLES = 96  # in a cycle of the mode that rings
_MOST_BURSTS = 256
_NEGLIGIBLE_BURST = 1e-4  # of the largest amplitude: less ringing need not be resolved in time


@dataclass(frozen=True)
class StepTransient:
    """A step response over its final value: 1 + Σ Re(amplitude · exp(pole · t)), with t in s."""

    poles: Complexes
    amplitudes: Complexes

    @classmethod
    def of(cls, transfer: Transfer) -> "StepTransient":
        """Return the first output's step response to the first input. Its static gain must not be zero."""
        poles = transfer.poles
        constant, second, fourth = transfer.numerators[:, :, 0, 0]
        residues = (constant + poles**2 * second + poles**4 * fourth) / (poles * 2j * poles.imag)
        return cls(poles, 2 * residues / transfer.static[0, 0])

    def __call__(self, times: Floats) -> Floats:
        """Return the step response over its final value, at `times` in s."""
        return 1 + (np.exp(np.multiply.outer(times, self.poles)) @ self.amplitudes).real

    def settling_time(self, within: float) -> float:
        """Return the last time, in s, at which the normalised step response is over `within` from 1."""
        from scipy.optimize import brentq

        if self._envelopes(0).sum() <= within:
            return 0.0
        latest = np.log(self._envelopes(0).sum() / within) / -self.poles.real.max()
        # The search goes backward from where the envelope falls to `within`.
        bound = brentq(lambda t: self._envelopes(t).sum() - within, 0, 1.01 * latest, xtol=1e-12 * latest)
        end = bound
        for _ in range(_MOST_WINDOWS):
            times = np.linspace(max(end - _WINDOW_SAMPLES * self._time_step(end), 0), end, _WINDOW_SAMPLES)
            if len(outside := np.flatnonzero(abs(self(times) - 1) > within)):
                return float(times[outside[-1]])
            if not (end := times[0]):
                return 0.0
        return float(bound)

    def overshoot(self) -> float:
        """Return the step response's largest excess over its final value, as a fraction of that value."""
        start = 0.0
        highest = 0.0
        for _ in range(_MOST_WINDOWS):
            if self._envelopes(start).sum() <= max(1.002 * highest, 1e-6):
                break
            times = start + self._time_step(start) * np.arange(_WINDOW_SAMPLES)
            start = times[-1]
            highest = max(highest, float(self(times).max()) - 1)
        return highest

    def outline(self, end: float, bins: int = 400) -> Floats:
        """Return times from 0 to `end` that keep the envelope in a plot: the extremes in each of `bins`."""
        times = np.linspace(0, end, bins * 97).reshape(bins, -1)
        values = np.array([self(window) for window in times])
        rows = np.arange(bins)
        return np.unique([times[rows, values.argmin(axis=1)], times[rows, values.argmax(axis=1)]])

    def _envelopes(self, time: float) -> Floats:
        """Return each mode's decayed amplitude (modes,) at a time in s."""
        return abs(self.amplitudes) * np.exp(self.poles.real * time)

    def _time_step(self, time: float) -> float:
        """Return a time step in s that resolves the fastest mode that has not died out by `time`."""
        envelopes = self._envelopes(time)
        fastest = abs(self.poles[envelopes >= _NEGLIGIBLE_MODE * envelopes.max()]).max()
        return float(2 * np.pi / fastest / _STEP_CYCLE_SAMPLES)


@dataclass(frozen=True)
class PeriodicResponse:
    """The steady response of modes to periodic forces, which are linear in each of a period's equal spans.

    A modal coordinate is Im(z) / Im(pole), where z′ = pole · z + force. In a span, z is linear too, plus the
    ringing that the jumps and kinks before it have left. So no harmonic is left out.
    """

    period: float
    poles: Complexes
    levels: Complexes  # (spans, modes): the straight part of z at each span's start
    rates: Complexes  # (spans, modes): its slope
    ringing: Complexes  # (spans, modes): the decaying part of z at each span's start

    @classmethod
    def of(cls, poles: Complexes, period: float, starts: Floats, ends: Floats) -> "PeriodicResponse":
        """Return the steady response to modal forces (spans, modes) at the spans' `starts` and `ends`."""
        count = len(starts)
        span = period / count
        rates = (starts - ends) / span / poles
        levels = (rates - starts) / poles
        jumps = np.roll(levels + span * rates, 1, axis=0) - levels
        # Each span's ringing is the last one's, decayed, plus its jump: a circulant system.
        shifts = -2j * np.pi * np.arange(count)[:, None] / count
        ringing = np.fft.ifft(np.fft.fft(jumps, axis=0) / -np.expm1(poles * span + shifts), axis=0)
        return cls(period, poles, levels, rates, ringing)

    def __call__(self, phases: Floats) -> Floats:
        """Return the modal coordinates (phases, modes) at `phases`, fractions of the period in [0, 1)."""
        spans, fractions = np.divmod(phases * len(self.levels), 1)
        spans = spans.astype(int)
        times = fractions[:, None] * self.period / len(self.levels)
        z = self.levels[spans] + times * self.rates[spans] + self.ringing[spans] * np.exp(times * self.poles)
        return z.imag / self.poles.imag

    def phases(self) -> Floats:
        """Return sample times as fractions of the period: even ones, and more wherever a fast mode rings."""
        count = len(self.levels)
        steps = 2 * np.pi / abs(self.poles) / _BURST_CYCLE_SAMPLES / self.period
        is_fast = steps < 1 / _EVEN_SAMPLES
        amplitudes = abs(self.ringing) * is_fast  # |z| is the root of twice a mode's energy
        spans, modes = np.unravel_index(np.argsort(-amplitudes, axis=None)[:_MOST_BURSTS], amplitudes.shape)
        amplitudes = amplitudes[spans, modes]
        rings = amplitudes > _NEGLIGIBLE_BURST * abs(self.levels + self.ringing).max()
        lengths = 2 * _BURST_CYCLE_SAMPLES + _BURST_SAMPLES * amplitudes[rings] / amplitudes[rings].sum()
        bursts = (
            span / count + np.arange(0, min(length * step, 1 / count), step)
            for span, step, length in zip(spans[rings], steps[modes[rings]], lengths, strict=True)
        )
        phases = np.concatenate([np.arange(_EVEN_SAMPLES) / _EVEN_SAMPLES, np.arange(count) / count, *bursts])
        return np.unique(phases[phases < 1 - 1e-12])
