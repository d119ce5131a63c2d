"""Modal responses in time, in closed form: after a step, and under a periodic force."""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats
from flexfem.dynamics.transfer import Complexes, Transfer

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
class Ringing:
    """A step response over its final value: 1 + Σ Re(amplitude · exp(pole · t)), with t in s."""

    poles: Complexes
    amplitudes: Complexes

    @classmethod
    def of(cls, transfer: Transfer) -> "Ringing":
        """Return the first output's step response to the first input. Its static gain must not be zero."""
        poles = transfer.poles
        constant, second, fourth = transfer.numerators[:, :, 0, 0]
        residues = (constant + poles**2 * second + poles**4 * fourth) / (poles * 2j * poles.imag)
        return cls(poles, 2 * residues / transfer.static[0, 0])

    def __call__(self, times: Floats) -> Floats:
        return np.asarray(1 + (np.exp(np.multiply.outer(times, self.poles)) @ self.amplitudes).real)

    def settling_time(self, within: float) -> float:
        """Return the last time, in s, at which the response is farther than `within` from 1.

        It is sought backward from the time at which the envelope falls to that.
        """
        from scipy.optimize import brentq

        if self._envelopes(0).sum() <= within:
            return 0.0
        latest = np.log(self._envelopes(0).sum() / within) / -self.poles.real.max()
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
        """Return the largest excess of the response over 1."""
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
        """Return times up to `end` that keep the envelope in a plot: those of each bin's extremes."""
        times = np.linspace(0, end, bins * 97).reshape(bins, -1)
        values = np.array([self(window) for window in times])
        rows = np.arange(bins)
        return np.unique([times[rows, values.argmin(axis=1)], times[rows, values.argmax(axis=1)]])

    def _envelopes(self, time: float) -> Floats:
        """Return each mode's decayed amplitude (modes,) at a time in s."""
        return np.asarray(abs(self.amplitudes) * np.exp(self.poles.real * time))

    def _time_step(self, time: float) -> float:
        """Return a time step in s that resolves the fastest mode that still matters at that time."""
        envelopes = self._envelopes(time)
        fastest = abs(self.poles[envelopes >= _NEGLIGIBLE_MODE * envelopes.max()]).max()
        return float(2 * np.pi / fastest / _STEP_CYCLE_SAMPLES)


@dataclass(frozen=True)
class Repeating:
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
    def of(cls, poles: Complexes, period: float, starts: Floats, ends: Floats) -> "Repeating":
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
        """Return the modal coordinates (phases, modes) at those fractions of the period, in [0, 1)."""
        spans, fractions = np.divmod(phases * len(self.levels), 1)
        spans = spans.astype(int)
        times = fractions[:, None] * self.period / len(self.levels)
        z = self.levels[spans] + times * self.rates[spans] + self.ringing[spans] * np.exp(times * self.poles)
        return np.asarray(z.imag / self.poles.imag)

    def phases(self) -> Floats:
        """Return fractions of the period that miss no peak: even ones, and a burst wherever a mode rings."""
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
