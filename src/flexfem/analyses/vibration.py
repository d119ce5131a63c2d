"""A spectral density of the base's motion, from a study's own table or from a file.

`vibration`: the rms motion and stress while the base shakes at random.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from flexfem.analyses.load_keys import read_with_loading
from flexfem.analyses.request import ANY_STRESS, Request, Section, TableLayout
from flexfem.analyses.signals import DAMPING, DYNAMIC_KEYS, HERTZ, STRESS, Carries, Signal, outputs_of
from flexfem.arrays import AXES, Floats
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.schema.document import Entry
from flexfem.schema.keys import Choice, Key, Text, Unread, read_keys
from flexfem.schema.numbers import plain_characters, split_number
from flexfem.schema.units import FREQUENCY, dimension_of, unit_size
from flexfem.theory.vibration import FLOOR_CLASSES, floor_spectrum

Spectrum = tuple[tuple[float, float], ...]  # frequencies, and acceleration densities in (mm/s²)²/Hz

EXAMPLE = "[[20 Hz, 0.01 g^2/Hz], [2 kHz, 0.01 g^2/Hz]]"
FILE_KEYS = {
    "file": Key(Unread(), "a CSV file or a workbook, from the study's folder", required=True),
    "sheet": Key(Text(), "the workbook's sheet", default="the only one with such a table"),
    "columns": Key(Unread(), "the file's own headings for the frequency and the density"),
}
_HINT = "Write a density as in '0.01 g^2/Hz', '1e-6 (m/s^2)^2/Hz' or '5 ug/sqrt(Hz)'."
# Each with the power of ω that makes it an acceleration.
_AMPLITUDES = {"mm/s^2": 0, "mm/s": 1, "mm": 2}
_FEWEST_BINS = 32  # evenly spaced rows that are taken for an analyser's bins


def read_spectrum(entry: Entry) -> Spectrum:
    if isinstance(entry.content, str):
        if not re.search(r"\.[a-zA-Z]{3,4}$", entry.content):
            return floor_spectrum(Choice(tuple(FLOOR_CLASSES)).read(entry))
        entry = replace(entry, content={"file": entry})
    entry.respell(FILE_KEYS)
    if isinstance(entry.content, dict) and "file" in entry.content:
        return entry.sources.once(("spectrum", repr(entry.as_typed())), lambda: _from_file(entry))
    if isinstance(entry.content, dict):
        rows = [[replace(child, content=key), child] for key, child in entry.content.items()]
    else:
        rows = [item.content if isinstance(item.content, list) else [] for item in entry.items()]
    if len(rows) < 2 or any(len(row) != 2 for row in rows):
        raise entry.error(f"expected two or more pairs of a frequency and a density, as in {EXAMPLE}")
    table = [(frequency := HERTZ.read(first), _read_density(second, frequency)) for first, second in rows]
    for (before, after), row in zip(pairwise(table), rows[1:], strict=True):
        if after[0] <= before[0]:
            raise row[0].error("the frequencies must rise from row to row")
    return _joined(*np.transpose(table))


def _from_file(entry: Entry) -> Spectrum:
    from flexfem.schema.table_file import MAX_BYTES, Column, TableFile

    values = read_keys(entry, FILE_KEYS)
    wanted = {
        "frequency": Column("frequency", "f|freq.*"),
        "density": Column("density", r"(?!f$|freq)[^\W\d].*"),
    }
    given = values["columns"].mapping(wanted) if "columns" in values else {}
    wanted |= {name: Column(child.text()) for name, child in given.items()}
    file = values["file"].named_file(MAX_BYTES)
    example = "frequency [Hz], density [g^2/Hz]"
    table = TableFile.find(file, wanted, example, values.get("sheet", ""))
    places = list(table.places(must_find_all=True).values())
    frequencies, densities = table.numbers(places).T
    try:
        frequencies = frequencies * unit_size(table.unit(places[0]) or "none", FREQUENCY)
    except ValueError:
        raise table.error(table.line, "needs a unit, as in 'frequency [Hz]'", places[0]) from None
    frequencies, densities = (
        frequencies[frequencies != 0],
        densities[frequencies != 0],
    )  # 0 Hz is no vibration
    is_sound = (np.diff(frequencies, prepend=0) > 0) & (
        densities > 0 if not _are_bins(frequencies) else densities >= 0
    )
    if len(frequencies) < 2 or not is_sound.all() or not densities.any():
        where = f", as they are not at {frequencies[is_sound.argmin()]:g} Hz" * (not is_sound.all())
        raise table.error(table.line, f"needs two or more rising frequencies with positive densities{where}")
    try:
        densities = _as_acceleration(densities, plain_characters(table.unit(places[1])), frequencies)
    except ValueError:
        raise table.error(table.line, f"its unit is no spectral density. {_HINT}", places[1]) from None
    return _joined(frequencies, densities.clip(1e-30 * densities.max()))


def _are_bins(frequencies: Floats) -> bool:
    """Their spacing may differ by what printing has rounded away."""
    gaps = np.diff(frequencies)
    return len(frequencies) >= _FEWEST_BINS and bool(np.ptp(gaps) < 0.25 * gaps.mean())


def _joined(frequencies: Floats, densities: Floats) -> Spectrum:
    """Return the corners of lines on logarithmic axes. Such lines would lose most of a tone in one bin."""
    if _are_bins(frequencies):
        edges = (frequencies[1:, None] + frequencies[:-1, None]) / 2 + np.outer(
            np.diff(frequencies), [-1e-4, 1e-4]
        )
        frequencies = np.concatenate([frequencies[:1], edges.ravel(), frequencies[-1:]])
        densities = densities.repeat(2)
    return tuple(zip(frequencies.tolist(), densities.tolist(), strict=True))


def _read_density(entry: Entry, frequency: float) -> float:
    try:
        number, unit = split_number(entry.text())
    except ValueError as cause:
        raise entry.error(str(cause)) from None
    if not unit:
        raise entry.error(f"'{entry.text()}' has no unit. {_HINT}")
    if number <= 0:
        raise entry.error(f"must be positive, not {entry.text()}. Outside its table, a spectrum is zero.")
    try:
        return float(_as_acceleration(np.array(number), unit, np.array(frequency)))
    except ValueError:
        raise entry.error(f"'{entry.text()}' is no spectral density. {_HINT}") from None


def _as_acceleration(densities: Floats, unit: str, frequencies: Floats) -> Floats:
    """Convert densities of acceleration, velocity or displacement: squared for each hertz, or the root."""
    if squared := re.fullmatch(r"\((.+)\) ?(?:\^|\*\*)?2 ?/ ?hz", unit, re.IGNORECASE):
        densities = densities**0.5
        unit = f"{squared[1]}/Hz^0.5"
    for amplitude, power in _AMPLITUDES.items():
        square = f"{amplitude.replace('mm', 'mm^2')}{amplitude.removeprefix('mm')}/Hz"
        for own, exponent in (square, 1), (f"{amplitude}/Hz^0.5", 2):
            with suppress(ValueError):
                sizes = densities * unit_size(unit, dimension_of(own))
                return np.asarray(sizes**exponent * (2 * np.pi * frequencies) ** (2 * power))
    raise ValueError(unit)


_NAME = "vibration"
RMS_ACCELERATIONS = tuple(
    Quantity(_NAME, Measure.OTHER, axis, "mm/s^2", prefix="rms_acceleration_") for axis in AXES[:3]
)


@dataclass(frozen=True)
class Vibration(Request):
    """The `spectrum` has frequencies and acceleration densities in (mm/s²)²/Hz, joined by straight lines on
    logarithmic axes. Each of the `axes` has it, and they are independent.
    """

    spectrum: Spectrum
    axes: tuple[str, ...] = AXES[:3]
    damping: float = DAMPING
    loading: Loading = NO_LOADS

    KEYS: ClassVar = {
        "spectrum": Key(
            Unread(), f"a class of floor, such as VC-C, a file, or a table as in {EXAMPLE}", required=True
        ),
        "axes": Key(Unread(), "those along which the base shakes", default="x, y and z"),
        **DYNAMIC_KEYS,
    }
    IS_CYCLIC: ClassVar = True
    TABLES: ClassVar = (
        TableLayout(
            _NAME,
            "The base's acceleration density, and the output's rms motion up to each frequency.",
            is_curve=True,
            section=Section.DYNAMIC,
        ),
    )
    FIGURES: ClassVar = ("disturbance_sheets",)
    KEY_RESULTS: ClassVar = ({"prefix": "rms_", "owner": "", "unit": "mm"}, ANY_STRESS)

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_with_loading(entry, cls.KEYS, case)
        if "axes" in values:
            values["axes"] = tuple(
                sorted({Choice(AXES[:3]).read(one) for one in values["axes"].one_or_more()})
            )
        return cls(read_spectrum(values.pop("spectrum")), **values)

    def signals(self, case: Case) -> dict[Quantity, Signal]:
        """The ports' motions against the base, the actuators' forces, and the stress."""
        found = {}
        for one in outputs_of(case).values():
            if one.carries in (Carries.MOTION, Carries.FORCE, Carries.STRESS):
                measure = Measure.STRESS if one == STRESS else Measure.OTHER
                signal = replace(one, carries=Carries.RELATIVE) if one.carries is Carries.MOTION else one
                found[Quantity(_NAME, measure, one.short, one.unit, prefix="rms_")] = signal
        return found

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield from (*self.signals(case), *RMS_ACCELERATIONS)
