"""`vibration`: the rms motion and stress under a random input, and the reading of its spectrum."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from flexfem.analyses.curve_file import FILE_KEYS, find_curve, is_file_name
from flexfem.analyses.request import ANY_STRESS, Request, Section, TableLayout
from flexfem.analyses.signals import (
    DAMPING,
    DYNAMIC_KEYS,
    HERTZ,
    STRESS,
    Damping,
    Signal,
    SignalKind,
    inputs_of,
    outputs_of,
    read_dynamic,
    read_signals,
)
from flexfem.arrays import AXES, Floats
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.parts import BASE
from flexfem.schema.document import Entry
from flexfem.schema.keys import Choice, Key, OneOrMore, Unread
from flexfem.schema.numbers import plain_characters, split_number
from flexfem.schema.units import FREQUENCY, dimension_of, unit_size
from flexfem.theory.vibration import FLOOR_CLASSES, floor_spectrum

Spectrum = tuple[tuple[float, float], ...]  # frequencies, and densities in the input's unit squared per Hz

EXAMPLE = "[[20 Hz, 0.01 g^2/Hz], [2 kHz, 0.01 g^2/Hz]]"
_SHAKING = "mm/s^2"
_FEWEST_BINS = 32  # evenly spaced rows that are taken for an analyser's bins
_NAME = "vibration"
RMS_ACCELERATIONS = tuple(
    Quantity(
        _NAME,
        Measure.OTHER,
        axis,
        "mm/s^2",
        prefix="rms_acceleration_",
        words="rms acceleration along",
        symbol=axis,
    )
    for axis in AXES[:3]
)


@dataclass(frozen=True)
class Vibration(Request):
    """A request for the response to some `inputs` that each vary at random with one `spectrum`.

    The spectrum's points are joined by straight lines on logarithmic axes. The base's is of acceleration.
    """

    spectrum: Spectrum
    inputs: tuple[Signal, ...]
    damping: Damping = DAMPING
    loading: Loading = NO_LOADS

    KEYS: ClassVar = {
        "spectrum": Key(
            Unread(), f"a class of floor, such as VC-C, a file, or a table as in {EXAMPLE}", required=True
        ),
        "axes": Key(Unread(), "those along which the base shakes", default="x, y and z"),
        "input": Key(
            Unread(), "a load, an actuator or a tilt that varies in its place, as in output.fx or base.rz"
        ),
        **DYNAMIC_KEYS,
    }
    IS_CYCLIC: ClassVar = True
    TABLES: ClassVar = (
        TableLayout(
            _NAME,
            "The input's spectral density, and the output's rms motion up to each frequency.",
            is_curve=True,
            section=Section.DYNAMIC,
        ),
    )
    FIGURES: ClassVar = ("disturbance_sheets",)
    KEY_RESULTS: ClassVar = ({"prefix": "rms_", "owner": "", "unit": "mm"}, ANY_STRESS)

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_dynamic(entry, cls.KEYS, case)
        known = inputs_of(case)
        if "input" in values and "axes" in values:
            raise values["axes"].error("is for a base that shakes, but an 'input' is named. Remove one.")
        axes = OneOrMore(Choice(AXES)).read(values.pop("axes")) if "axes" in values else AXES[:3]
        inputs = tuple(known[f"{BASE}.{axis}"] for axis in sorted(set(axes)))
        inputs = read_signals(values.pop("input"), known) if "input" in values else inputs
        if len(units := {amplitude_unit(signal) for signal in inputs}) > 1:
            raise entry.error(f"one spectrum cannot be of both {' and '.join(sorted(units))}")
        return cls(read_spectrum(values.pop("spectrum"), units.pop()), inputs, **values)

    @property
    def heading(self) -> str:
        """Return the heading of the input's density in the table."""
        unit = amplitude_unit(self.inputs[0])
        return "base [mm^2/s^3]" if unit == _SHAKING else f"input [{density_unit(unit)}]"

    def signals(self, case: Case) -> dict[Quantity, Signal]:
        """Return the output signal of each rms quantity: motions relative to the base, forces and stress."""
        signals = {}
        for output in outputs_of(case).values():
            measure = Measure.STRESS if output == STRESS else Measure.OTHER
            quantity = Quantity(
                _NAME, measure, output.short, output.unit, prefix="rms_", words=f"rms {output.words}"
            )
            if output.kind is SignalKind.MOTION:
                signals[quantity] = replace(output, kind=SignalKind.RELATIVE)
            elif output.kind in (SignalKind.FORCE, SignalKind.STRAIN, SignalKind.STRESS):
                signals[quantity] = output
        return signals

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield from (*self.signals(case), *RMS_ACCELERATIONS)


def amplitude_unit(input: Signal) -> str:
    """Return the unit whose square per Hz an input's spectrum is in. The base's is an acceleration."""
    return f"{input.unit}/s^2" if input.kind is SignalKind.BASE else input.unit


def density_unit(amplitude: str) -> str:
    """Return the unit of the spectral density of an `amplitude`, as in "N^2/Hz"."""
    return (
        re.sub(r"([a-zA-Z]+)(?:\^(\d))?", lambda part: f"{part[1]}^{2 * int(part[2] or 1)}", amplitude)
        + "/Hz"
    )


def read_spectrum(entry: Entry, amplitude: str = _SHAKING) -> Spectrum:
    """Return the spectrum of an input in the unit `amplitude`, from a class of floor, a file, or a table."""
    if isinstance(entry.content, str):
        if not is_file_name(entry):
            if amplitude != _SHAKING:
                raise entry.error(f"a class of floor shakes the base, so give a table. {_hint(amplitude)}")
            return floor_spectrum(Choice(tuple(FLOOR_CLASSES)).read(entry))
        entry = replace(entry, content={"file": entry})
    entry.respell(FILE_KEYS)
    if isinstance(entry.content, dict) and "file" in entry.content:
        return entry.sources.once(
            ("spectrum", amplitude, repr(entry.as_typed())), lambda: _read_file(entry, amplitude)
        )
    if isinstance(entry.content, dict):
        rows = [[replace(child, content=key), child] for key, child in entry.content.items()]
    else:
        rows = [item.content if isinstance(item.content, list) else [] for item in entry.items()]
    if len(rows) < 2 or any(len(row) != 2 for row in rows):
        raise entry.error(f"expected two or more pairs of a frequency and a density, as in {EXAMPLE}")
    table = [
        (frequency := HERTZ.read(first), _read_density(second, frequency, amplitude))
        for first, second in rows
    ]
    for (before, after), row in zip(pairwise(table), rows[1:], strict=True):
        if after[0] <= before[0]:
            raise row[0].error("the frequencies must rise from row to row")
    return _breakpoints(*np.transpose(table))


def _read_file(entry: Entry, amplitude: str) -> Spectrum:
    """Return the spectrum of that `amplitude` in the CSV file or workbook that an entry names."""
    example = "frequency [Hz], density [g^2/Hz]"
    table, columns = find_curve(entry, "frequency", "f|freq.*", "density", example)
    frequencies, densities = table.numbers(columns).T
    try:
        frequencies = frequencies * unit_size(table.unit(columns[0]) or "none", FREQUENCY)
    except ValueError:
        raise table.error(table.line, "needs a unit, as in 'frequency [Hz]'", columns[0]) from None
    densities = densities[frequencies != 0]  # 0 Hz is no vibration
    frequencies = frequencies[frequencies != 0]
    is_rising = np.diff(frequencies, prepend=0) > 0
    is_valid = is_rising & (densities >= 0 if _are_bins(frequencies) else densities > 0)
    if len(frequencies) < 2 or not is_valid.all() or not densities.any():
        where = "" if is_valid.all() else f", as they are not at {frequencies[is_valid.argmin()]:g} Hz"
        raise table.error(table.line, f"needs two or more rising frequencies with positive densities{where}")
    try:
        densities = _converted(densities, plain_characters(table.unit(columns[1])), frequencies, amplitude)
    except ValueError:
        raise table.error(
            table.line, f"its unit is no spectral density. {_hint(amplitude)}", columns[1]
        ) from None
    return _breakpoints(frequencies, densities.clip(1e-30 * densities.max()))


def _are_bins(frequencies: Floats) -> bool:
    """Say whether the frequencies are an FFT analyser's bins: many, and evenly spaced but for rounding."""
    gaps = np.diff(frequencies)
    return len(frequencies) >= _FEWEST_BINS and bool(np.ptp(gaps) < 0.25 * gaps.mean())


def _breakpoints(frequencies: Floats, densities: Floats) -> Spectrum:
    """Return a spectrum's (frequency, density) breakpoints, which straight lines join on log-log axes.

    An FFT analyser's bins become steps, as straight lines would lose most of a tone that lies in one bin.
    """
    if _are_bins(frequencies):
        midpoints = (frequencies[1:, None] + frequencies[:-1, None]) / 2
        edges = midpoints + np.outer(np.diff(frequencies), [-1e-4, 1e-4])
        frequencies = np.concatenate([frequencies[:1], edges.ravel(), frequencies[-1:]])
        densities = densities.repeat(2)
    return tuple(zip(frequencies.tolist(), densities.tolist(), strict=True))


def _read_density(entry: Entry, frequency: float, amplitude: str) -> float:
    """Return an entry's spectral density at `frequency` in Hz, in the unit `amplitude` squared per Hz."""
    try:
        number, unit = split_number(entry.text())
    except ValueError as cause:
        raise entry.error(str(cause)) from None
    if not unit:
        raise entry.error(f"'{entry.text()}' has no unit. {_hint(amplitude)}")
    if number <= 0:
        raise entry.error(f"must be positive, not {entry.text()}. Outside its table, a spectrum is zero.")
    try:
        return float(_converted(np.array(number), unit, np.array(frequency), amplitude))
    except ValueError:
        raise entry.error(f"'{entry.text()}' is no spectral density. {_hint(amplitude)}") from None


def _hint(amplitude: str) -> str:
    """Return a sentence on how to write a density of that `amplitude`."""
    if amplitude == _SHAKING:
        return "Write a density as in '0.01 g^2/Hz', '1e-6 (m/s^2)^2/Hz' or '5 ug/sqrt(Hz)'."
    return f"Write this input's density as in '1e-6 {density_unit(amplitude)}'."


def _converted(densities: Floats, unit: str, frequencies: Floats, wanted: str) -> Floats:
    """Convert densities in `unit` to the `wanted` unit squared per Hz, or raise ValueError for another kind.

    They may be of power (per Hz) or amplitude (per √Hz), and an acceleration's of velocity or displacement.
    """
    if squared := re.fullmatch(r"\((.+)\) ?(?:\^|\*\*)?2 ?/ ?hz", unit, re.IGNORECASE):
        densities = densities**0.5
        unit = f"{squared[1]}/Hz^0.5"
    # Each unit's place is the power of ω that turns it into the wanted one.
    for power, amplitude in enumerate(
        dict.fromkeys([wanted, wanted.removesuffix("^2"), wanted.removesuffix("/s^2")])
    ):
        for known_unit, exponent in (density_unit(amplitude), 1), (f"{amplitude}/Hz^0.5", 2):
            with suppress(ValueError):
                converted = densities * unit_size(unit, dimension_of(known_unit))
                return np.asarray(converted**exponent * (2 * np.pi * frequencies) ** (2 * power))
    raise ValueError(unit)
