"""The ringing after a step, in closed form.

The steady motion of modes under a force that repeats, in closed form, so that no harmonic is left out.
"""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats
from flexfem.dynamics.transfer import Complexes, Transfer

_SAMPLES = 4096
_MOST_WINDOWS = 200
_PER_PERIOD = 64
_SLIGHT = 0.01  # of the whole: a mode with less need not be resolved in time


@dataclass(frozen=True)
class Ringing:
    """The motion over its final value is 1 + Σ Re(amplitude · exp(pole · t))."""

    poles: Complexes
    amplitudes: Complexes

    @classmethod
    def of(cls, transfer: Transfer) -> "Ringing":
        """From its first input to its first output, whose static gain must not be zero."""
        poles = transfer.poles
        (even, second, fourth) = transfer.numerators[:, :, 0, 0]
        residues = (even + poles**2 * second + poles**4 * fourth) / (poles * 2j * poles.imag)
        return cls(poles, 2 * residues / transfer.static[0, 0])

    def __call__(self, times: Floats) -> Floats:
        return np.asarray(1 + (np.exp(np.multiply.outer(times, self.poles)) @ self.amplitudes).real)

    def settling_time(self, within: float) -> float:
        """The last moment at which it is farther from 1. That is sought back from where its envelope is."""
        from scipy.optimize import brentq

        if self._sizes(0).sum() <= within:
            return 0.0
        latest = np.log(self._sizes(0).sum() / within) / -self.poles.real.max()
        end = bound = brentq(
            lambda time: self._sizes(time).sum() - within, 0, 1.01 * latest, xtol=1e-12 * latest
        )
        for _ in range(_MOST_WINDOWS):
            times = np.linspace(max(end - _SAMPLES * self._step(end), 0), end, _SAMPLES)
            if len(outside := np.flatnonzero(abs(self(times) - 1) > within)):
                return float(times[outside[-1]])
            if not (end := times[0]):
                return 0.0
        return float(bound)

    def overshoot(self) -> float:
        """The highest that it goes above 1."""
        start = 0.0
        highest = 0.0
        for _ in range(_MOST_WINDOWS):
            if self._sizes(start).sum() <= max(1.002 * highest, 1e-6):
                break
            times = start + self._step(start) * np.arange(_SAMPLES)
            start = times[-1]
            highest = max(highest, float(self(times).max()) - 1)
        return highest

    def outline(self, end: float, bins: int = 400) -> Floats:
        """Times up to `end` at which a line through it looks as it should, however many cycles it has."""
        times = np.linspace(0, end, bins * 97).reshape(bins, -1)
        values = np.array([self(one) for one in times])
        rows = np.arange(bins)
        return np.unique([times[rows, values.argmin(axis=1)], times[rows, values.argmax(axis=1)]])

    def _sizes(self, time: float) -> Floats:
        return np.asarray(abs(self.amplitudes) * np.exp(self.poles.real * time))

    def _step(self, time: float) -> float:
        sizes = self._sizes(time)
        return float(2 * np.pi / abs(self.poles[sizes >= _SLIGHT * sizes.max()]).max() / _PER_PERIOD)


_EVEN, _FOR_RINGING = 720, 2**15  # samples of a period
_PER_CYCLE = 96
_MOST_BURSTS = 256
_REPEATING_SLIGHT = 1e-4  # of the largest amplitude: less ringing need not be resolved in time


@dataclass(frozen=True)
class Repeating:
    """A period is cut into equal spans, over each of which the modal forces are straight lines.

    A mode is Im(z) / Im(pole), where z′ = pole · z + force. In a span, z is a straight line too, plus the
    ringing that the jumps and kinks before it have left.
    """

    period: float
    poles: Complexes
    levels: Complexes  # (spans, modes): the straight part of z at each span's start
    rates: Complexes
    ringing: Complexes

    @classmethod
    def of(cls, poles: Complexes, period: float, starts: Floats, ends: Floats) -> "Repeating":
        """Solve for the modal forces at the `starts` and the `ends` of the spans, each (spans, modes)."""
        count = len(starts)
        span = period / len(starts)
        rates = (starts - ends) / span / poles
        levels = (rates - starts) / poles
        kicks = np.roll(levels + span * rates, 1, axis=0) - levels
        # Each span's ringing is the last one's, decayed, plus its kick: a circulant system.
        turns = -2j * np.pi * np.arange(count)[:, None] / count
        ringing = np.fft.ifft(np.fft.fft(kicks, axis=0) / -np.expm1(poles * span + turns), axis=0)
        return cls(period, poles, levels, rates, ringing)

    def __call__(self, phases: Floats) -> Floats:
        """Return the modes (phases, modes) at those shares of the period, from 0 and below 1."""
        spans, shares = np.divmod(phases * len(self.levels), 1)
        spans = spans.astype(int)
        times = shares[:, None] * self.period / len(self.levels)
        z = self.levels[spans] + times * self.rates[spans] + self.ringing[spans] * np.exp(times * self.poles)
        return np.asarray(z.imag / self.poles.imag)

    def phases(self) -> Floats:
        """Return shares of the period that miss no peak: even ones, and a burst wherever a mode rings."""
        count = len(self.levels)
        steps = 2 * np.pi / abs(self.poles) / _PER_CYCLE / self.period
        sizes = abs(self.ringing) * (steps < 1 / _EVEN)  # |z| is the root of twice a mode's energy
        spans, modes = np.unravel_index(np.argsort(-sizes, axis=None)[:_MOST_BURSTS], sizes.shape)
        sizes = sizes[spans, modes]
        rings = sizes > _REPEATING_SLIGHT * abs(self.levels + self.ringing).max()
        lengths = 2 * _PER_CYCLE + _FOR_RINGING * sizes[rings] / sizes[rings].sum()
        bursts = (
            span / count + np.arange(0, min(length * step, 1 / count), step)
            for span, step, length in zip(spans[rings], steps[modes[rings]], lengths, strict=True)
        )
        phases = np.concatenate([np.arange(_EVEN) / _EVEN, np.arange(count) / count, *bursts])
        return np.unique(phases[phases < 1 - 1e-12])
