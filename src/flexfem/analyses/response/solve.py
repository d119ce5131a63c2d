"""Frequency responses, their peaks and antiresonances, and the plant: at rest, and at points of a stroke."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from flexfem import layout
from flexfem.analyses.modal_model import ModalModel
from flexfem.analyses.paths import loaded_start
from flexfem.analyses.response import FrequencyResponse
from flexfem.analyses.results import CaseResults
from flexfem.analyses.signals import STRESS
from flexfem.analyses.soundness import record_state, under_preload
from flexfem.analyses.structure import Structure, how_it_ends
from flexfem.arrays import Floats
from flexfem.case.quantity import quotient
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

_AT_ONCE = 64  # frequencies, to bound the memory of a stress


def add_response(structure: Structure, response: FrequencyResponse, findings: CaseResults) -> None:
    here = under_preload(structure, findings, response.loading, "response")
    curves = _Curves(structure, here, response, findings)
    for column, input in enumerate(response.inputs):
        for row, output in enumerate(response.outputs):
            quantities = response.features(input, output)
            found = curves.features(row, column)
            findings.add(
                {one: found[kind][0] for kind, one in quantities.items()},
                {one: found[kind][1] for kind, one in quantities.items()},
            )
            if found["resonance"][0] is None and curves.low < curves.model.modes[0]:
                findings.lower_bounds[quantities["resonance"].name] = curves.model.top
    if findings.frames is not None:
        findings.tables.setdefault("modes", curves.model.mode_rows())
        findings.tables["response"] = list(curves.rows())
        _add_plant(curves, findings, 0, None)
    elif not structure.case.judging:
        return
    for point, travel, there in _points_of_stroke(structure, response):
        assert response.drive
        record_state(structure, findings, there.at, "at the travels of 'response'")
        if findings.frames is None:
            continue
        curves = _Curves(structure, there, response, findings)
        label = {with_unit("travel", response.drive.command_unit): travel}
        findings.tables.setdefault("response_stroke", []).extend(label | row for row in curves.rows())
        _add_plant(curves, findings, point, travel)


class _Curves:
    """All those about one equilibrium. The `grid` has every peak and every dip of each."""

    def __init__(
        self, structure: Structure, here: Equilibrium, response: FrequencyResponse, findings: CaseResults
    ) -> None:
        self.response = response
        highest = response.highest
        self.model = model = ModalModel(
            structure, here, response.inputs, response.outputs, response.damping,
            needed=highest or 0.0, may_choose=not highest, is_checked=findings.frames is not None,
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


def _add_plant(curves: _Curves, findings: CaseResults, point: int, travel: float | None) -> None:
    response = curves.response
    transfer = curves.model.transfer
    proper = is_proper(transfer)
    findings.warnings += [
        f"the plant leaves out '{one.name}': a rigid actuator's force grows with the frequency of a motion, "
        "without end, which no state-space model can. Give it a 'stiffness'."
        for one, is_kept in zip(response.outputs, proper, strict=True)
        if not (is_kept or point)
    ]
    kept = [row for row, one in enumerate(response.outputs) if proper[row] and one != STRESS]
    if not kept:
        return
    fewer, error = reduced(transfer.of_outputs(np.array(kept)), curves.grid, response.order, response.error)
    inputs = {one.name: one.unit for one in response.inputs}
    outputs = {response.outputs[row].name: response.outputs[row].unit for row in kept}
    name = layout.plant_file(point)
    band = (curves.low, curves.model.top)
    findings.plants[name] = plant = Plant(*matrices_of(fewer), inputs, outputs, band, error, travel)
    label: Record = {with_unit("travel", response.drive.command_unit): travel} if response.drive else {}
    findings.tables.setdefault("plants", []).append(
        {
            "file": name,
            **label,
            "order": len(plant.A),
            "from [Hz]": band[0],
            "to [Hz]": band[1],
            "error": error,
        }
    )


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
            last = reached + ends.last.share * (travel - reached)
            raise SolveError(
                f"{how_it_ends(ends)} at a travel of {last:.3g} {unit}, on the way to 'at_travel'"
            ) from None
        reached = travel
        held = here.constraints
        if drive not in constraints:
            held = replace(held, actuators=(*held.actuators[:-1], replace(held.actuators[-1], stiffness=0.0)))
        there = replace(here, constraints=held).refactored()
        if not there.tangent.is_stable:
            raise SolveError(
                f"with its drive free, the stage is unstable at a travel of {travel:g} {unit}, "
                "so it has no response there"
            )
        yield point, travel, there
