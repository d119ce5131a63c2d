"""Frequency responses, their peaks and antiresonances, and the plant: at rest, and at points of a stroke."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from flexfem import layout
from flexfem.analyses.modal_model import ModalModel
from flexfem.analyses.response import FrequencyResponse
from flexfem.analyses.results import AnalysisResult, CaseRun, Readings
from flexfem.analyses.signals import STRESS
from flexfem.analyses.soundness import record_state, under_preload
from flexfem.analyses.stroke.path import loaded_start
from flexfem.analyses.structure import Structure, how_it_ends
from flexfem.arrays import Floats
from flexfem.case.quantity import Quantity, quotient
from flexfem.dynamics.transfer import (
    Plant,
    graded,
    is_antiresonance,
    is_proper,
    matrices_of,
    reduced,
    turning_points,
)
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.mechanism.loading import Loading
from flexfem.result import Record, with_unit

_AT_TRAVELS = "at the travels of 'response'"
_AT_ONCE = 64  # frequencies, to bound the memory of a stress


@dataclass(frozen=True)
class ResponseResult(AnalysisResult):
    """Each curve's gain, peak, resonance and antiresonance, the curves as tables, and their plants."""

    plants: Mapping[str, Plant] = field(default_factory=dict)  # by the names of their files

    def withholding(self, quantities: Collection[Quantity], note: str) -> Self:
        return replace(super().withholding(quantities, note), plants={})


def solve_response(structure: Structure, response: FrequencyResponse, run: CaseRun) -> ResponseResult:
    """Return the frequency response about the preloaded equilibrium, and at any points of the stroke."""
    curves = _Curves(structure, under_preload(structure, run, response.loading, "response"), response, run)
    readings = Readings()
    for column, input in enumerate(response.inputs):
        for row, output in enumerate(response.outputs):
            quantities = response.features(input, output)
            features = curves.features(row, column)
            for kind, quantity in quantities.items():
                readings.add(quantity, *features[kind])
            if features["resonance"][0] is None and curves.low < curves.model.modes[0]:
                readings.lower_bounds[quantities["resonance"]] = curves.model.top
    if not run.wants_fields:
        for _, _, equilibrium in _points_of_stroke(structure, response) if structure.case.judging else ():
            record_state(structure, run, equilibrium.at, _AT_TRAVELS)
        return ResponseResult(readings)
    tables = {"modes": curves.model.mode_rows(), "response": list(curves.rows())}
    warnings = run.take_warnings() + [
        f"the plant leaves out '{output.name}': a rigid actuator's force grows with the frequency of a "
        "motion, without end, which no state-space model can. Give it a 'stiffness'."
        for output, is_kept in zip(response.outputs, is_proper(curves.model.transfer), strict=True)
        if not is_kept
    ]
    plants = _plant_files(curves, 0, None)
    along_stroke = []
    for point, travel, equilibrium in _points_of_stroke(structure, response):
        record_state(structure, run, equilibrium.at, _AT_TRAVELS)
        curves = _Curves(structure, equilibrium, response, run)
        along_stroke += [_travel_cell(response, travel) | row for row in curves.rows()]
        plants |= _plant_files(curves, point, travel)
    further = {
        "plants": [_plant_row(response, *entry) for entry in plants.items()],
        "response_stroke": along_stroke,
    }
    tables |= {name: rows for name, rows in further.items() if rows}
    return ResponseResult(readings, tables, warnings=warnings, plants=plants)


class _Curves:
    """All those about one equilibrium. The `grid` has every peak and every dip of each."""

    def __init__(
        self, structure: Structure, here: Equilibrium, response: FrequencyResponse, run: CaseRun
    ) -> None:
        self.response = response
        highest = response.highest
        self.model = model = ModalModel(
            structure, here, response.inputs, response.outputs, response.damping,
            needed=highest or 0.0, may_choose=not highest, is_checked=run.wants_fields,
        )  # fmt: skip
        self.low = response.lowest or min(10 ** np.floor(np.log10(model.modes[0] / 5)), model.top / 10)
        grid = graded(self.low, model.top, model.modes, response.damping)
        self._pairs = {
            (row, column): model.transfer.of_outputs(np.array([row])).of_inputs(np.array([column]))
            for row, column in np.ndindex(len(response.outputs), len(response.inputs))
        }
        self._turns = {}
        for row, column in self._pairs:
            magnitude = partial(self._magnitudes, row, column)
            values = magnitude(grid)
            has_dips = response.outputs[row] != STRESS
            dips = turning_points(magnitude, grid, values, dips=True) if has_dips else np.zeros(0)
            self._turns[row, column] = turning_points(magnitude, grid, values), dips
        self._graded = grid
        self.grid = np.unique(
            np.concatenate([grid, *(one for pair in self._turns.values() for one in pair)]).round(9)
        )

    def features(self, row: int, column: int) -> dict[str, tuple[float | None, str]]:
        """Each kind's value, and its note."""
        (peaks, dips) = self._turns[row, column]
        model = self.model
        places = np.concatenate([self._graded, peaks])
        values = self._magnitudes(row, column, places)
        none = f"none from {self.low:.4g} to {model.top:,.6g} Hz"
        is_stress = self.response.outputs[row] == STRESS
        gain = (
            self._magnitudes(row, column, np.zeros(1))[0] if is_stress else model.transfer.static[row, column]
        )
        if not values.any():
            return {"gain": (0.0, ""), "peak": (0.0, "")} | dict.fromkeys(
                ("resonance", "antiresonance"), (None, "the two are not coupled")
            )
        dips = dips[is_antiresonance(lambda at: self._pairs[row, column](at)[:, 0, 0], dips)]
        at = places[values.argmax()]
        edge = ", which is the end of the band" * (at in (self.low, model.top))
        return {
            "gain": (float(gain), ""),
            "peak": (
                float(values.max()),
                f"at {at:,.5g} Hz{edge}, with {100 * self.response.damping:g} % damping",
            ),
            "resonance": (float(peaks[0]), "") if len(peaks) else (None, none),
            "antiresonance": (float(dips[0]), "") if len(dips) else (None, none),
        }

    def rows(self) -> Iterator[Record]:
        response = self.response
        frequencies = np.array(response.frequencies) if response.frequencies else self.grid
        values = self.model.transfer(frequencies)
        for column, input in enumerate(response.inputs):
            for row, output in enumerate(response.outputs):
                sizes = self._magnitudes(row, column, frequencies).tolist()
                phases = np.angle(values[:, row, column], deg=True).tolist()
                for frequency, size, phase in zip(frequencies.tolist(), sizes, phases, strict=True):
                    yield {
                        "input": input.name,
                        "output": output.name,
                        "frequency [Hz]": frequency,
                        "magnitude": size,
                        "unit": quotient(output.unit, input.unit),
                        "phase [deg]": phase if size and output != STRESS else None,
                    }

    def _magnitudes(self, row: int, column: int, frequencies: Floats) -> Floats:
        """Of a stress, the highest that it gets in a cycle, anywhere."""
        if self.response.outputs[row] != STRESS:
            return abs(self._pairs[row, column](frequencies)[:, 0, 0])
        found = []
        unit = np.eye(len(self.response.inputs))[column]
        for some in np.array_split(frequencies, 1 + len(frequencies) // _AT_ONCE):
            modes = self.model.transfer.coordinates(some, column)
            inputs = np.tile(unit, (len(some), 1))
            real = self.model.design_stresses(modes.real, inputs)
            imaginary = self.model.design_stresses(modes.imag, 0 * inputs)
            first, second, both = (
                np.einsum("fpk,fpk->fp", *pair)
                for pair in ((real, real), (imaginary, imaginary), (real, imaginary))
            )
            found.append(((first + second) / 2 + np.hypot((first - second) / 2, both)).max(axis=1))
        return np.sqrt(np.concatenate(found))


def _plant_files(curves: _Curves, point: int, travel: float | None) -> dict[str, Plant]:
    """Return the reduced plant of those curves under its file's name, unless no output can be in one."""
    response = curves.response
    transfer = curves.model.transfer
    proper = is_proper(transfer)
    kept = [row for row, one in enumerate(response.outputs) if proper[row] and one != STRESS]
    if not kept:
        return {}
    fewer, error = reduced(transfer.of_outputs(np.array(kept)), curves.grid, response.order, response.error)
    inputs = {one.name: one.unit for one in response.inputs}
    outputs = {response.outputs[row].name: response.outputs[row].unit for row in kept}
    band = (curves.low, curves.model.top)
    return {layout.plant_file(point): Plant(*matrices_of(fewer), inputs, outputs, band, error, travel)}


def _plant_row(response: FrequencyResponse, file: str, plant: Plant) -> Record:
    """Return a plant's row in the table of the plants."""
    low, high = plant.band
    return {
        "file": file,
        **_travel_cell(response, plant.travel),
        "order": len(plant.A),
        "from [Hz]": low,
        "to [Hz]": high,
        "error": plant.error,
    }


def _travel_cell(response: FrequencyResponse, travel: float | None) -> Record:
    """Return the cell that labels a row with its travel, if the response is asked for along a stroke."""
    return {with_unit("travel", response.drive.command_unit): travel} if response.drive else {}


def _points_of_stroke(
    structure: Structure, response: FrequencyResponse
) -> Iterator[tuple[int, float, Equilibrium]]:
    """Each with its number and its travel. The ideal drive is let go there, and its force stays on."""
    if not (drive := response.drive):
        return
    constraints = structure.case.mechanism.constraints
    unit = drive.command_unit
    actuators = tuple(dict.fromkeys([*constraints, drive]))
    (here, _) = loaded_start(structure, actuators, response.loading, f"at a travel of 0 {unit}")
    reached = 0.0
    for point, travel in enumerate(response.at_travel, 1):
        try:
            if travel != reached:
                (here,) = follow(here, Loading(commands={drive.name: travel - reached}))
        except PathEndError as ends:
            last = reached + ends.last.load_factor * (travel - reached)
            raise SolveError(
                f"{how_it_ends(ends)} at a travel of {last:.3g} {unit}, on the way to 'at_travel'"
            ) from None
        reached = travel
        held = here.constraints
        if drive not in constraints:
            held = replace(held, members=(*held.members[:-1], held.members[-1].with_stiffness(0.0)))
        there = replace(here, constraints=held).refactored()
        if not there.tangent.is_stable:
            raise SolveError(
                f"with its drive free, the stage is unstable at a travel of {travel:g} {unit}, "
                "so it has no response there"
            )
        yield point, travel, there
