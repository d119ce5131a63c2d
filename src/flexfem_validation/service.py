"""Published cases of heat, vibration, a loaded mode, and mechanisms that snap or buckle."""

import json
import math
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from flexfem.theory import leaves, vibration
from flexfem_validation.rows import Fea, Problem, Row, Section

_INCH = 25.4
_G = 9806.65
_E = 200e3


def _steel(nu: float = 0.0, expansion: float = 1e-5) -> str:
    """Return a study's text for a steel of 200 GPa, whose `expansion` is per kelvin."""
    return f"{{E: {_E} MPa, nu: {nu}, density: 8000 kg/m^3, expansion: {expansion} /K}}"


@cache
def bimetal_tip() -> float:
    """Return the tip deflection in mm of the bimetal strip of Ansys VM35.

    It is drawn as a user would, with one layer of a DXF file for each metal.
    """
    import ezdxf

    drawing = ezdxf.new(units=1)
    thickness = 0.05
    for name, low in ("lower", 0.0), ("upper", thickness):
        corners = [(0, low), (10, low), (10, low + thickness), (0, low + thickness)]
        drawing.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": name})
    with tempfile.TemporaryDirectory() as folder:
        drawing.saveas(file := Path(folder, "strip.dxf"))
        return Problem(
            "cad",
            _steel(expansion=2e-5),
            f"file: {json.dumps(str(file))}, depth: 0.1 in",
            "static: {temperature_change: 100 K}",
            bodies="elastic",
            more=f"materials: {{upper: {_steel()}}}\nfixed: {{box: [[-1, -1, -1], [0.001, 1, 1]] in}}\n"
            "output: {box: [[9.999, -1, -1], [11, 1, 1]] in, point: [10, 0.05, 0] in}",
        )["static_y"]


def _stage(analyses: str) -> Problem:
    """Return a steel parallelogram with leaves of 40 × 6 × 0.3 mm, which carries 1 kg."""
    sizes = "length: 40 mm, thickness: 0.3 mm, depth: 6 mm, span: 35 mm"
    return Problem("parallelogram", _steel(), sizes, analyses, more="payload: 1 kg")


_RIGIDITY = _E * leaves.second_moment(0.3, 6)
_FIRST_MODE = vibration.lumped_frequency(24 * _RIGIDITY / 40**3, 1.0)
SHAKEN = _stage("vibration: {spectrum: {0.1 Hz: 1e-6 g^2/Hz, 100 Hz: 1e-6 g^2/Hz}, axes: x, damping: 1 %}")
WARMED = replace(_stage("thermal: 10 K"), material=_steel(0.3))
EULER_LOAD = leaves.euler_load(_RIGIDITY, 80)  # of one leaf, as a cantilever


def load_of_no_frequency() -> float:
    """Return the compression in N at which a cantilever's first frequency is zero.

    It is extrapolated from the squared frequency under 0.97 and 0.99 of Euler's load.
    """
    loads = [0.97 * EULER_LOAD, 0.99 * EULER_LOAD]
    sizes = "length: 40 mm, thickness: 0.3 mm, depth: 6 mm"
    frequencies = [
        Problem("leaf", _steel(), sizes, f"modal: {{modes: 1, load: [0, {-load} N, 0]}}")["f_1"]
        for load in loads
    ]
    return float(np.polyfit(np.square(frequencies), loads, 1)[1])


def _arch(kind: str, material: str, sizes: str, travel: str, twins: int = 1) -> Problem:
    """Return the problem of flexures that rise from both sides to a shuttle, pushed down past any snap.

    `kind` and `sizes` are YAML: the flexures' kind, and their run, rise, thickness t and depth b. Each side
    has `twins` flexures.
    """
    flexures = [
        f"{side}_{twin}: {{{kind}, thickness: t, depth: b, "
        f"root: {{body: base, point: [{sign}(run + t / 100), {twin} * run / 4, 0]}}, "
        f"tip: {{body: shuttle, point: [{sign}t / 100, {twin} * run / 4 + rise, 0]}}}}"
        for side, sign in (("left", "-"), ("right", ""))
        for twin in range(twins)
    ]
    return Problem(
        "custom",
        material,
        sizes,
        f"stroke: {{travel: {travel}, steps: 1, modes: 0, past_instability: true}}",
        mesh="coarse",
        more=f"flexures: {{{', '.join(flexures)}}}\noutput: {{body: shuttle, point: [0, rise, 0]}}\n"
        "actuators: {push: {at: output, axis: -y}}",
    )


TOGGLE = _arch(
    "kind: leaf",
    "{E: 10.3e6 psi, nu: 0, density: 2700 kg/m^3}",
    "run: 12.943 in, rise: 0.386 in, t: 0.243 in, b: 0.753 in",
    "0.5 in",
)


def cosine_force(name: str, slenderness: float) -> Fea:
    """Return the FEA's force `name` as F l³/EIh, for one of twin cosine beams of rise `slenderness` × t."""
    sizes = f"run: 30 mm, rise: 1.2 mm, t: {1.2 / slenderness} mm, b: 1.5 mm"
    beams = _arch("kind: cosine_leaf, along: x", _steel(), sizes, "2.4 mm", twins=2)
    return beams.fea(name, 60**3 / (2 * _E * leaves.second_moment(1.2 / slenderness, 1.5) * 1.2))


def _cosine_row(words: str, printed: str, name: str) -> Row:
    """Return the row of a cosine beam's force `name`, with a note on that force in a thicker beam."""
    note = (
        "Their value is a round one for any rise far above the thickness. A thicker beam is also squeezed: "
        "at a rise of 6 thicknesses the FEA gives {}."
    )
    fea = cosine_force(name, 12)
    thicker = cosine_force(name, 6)
    return Row(f"Cosine beam: {words}", printed, "", None, fea, note, (thicker,), "reference")


GUIDE = Problem(
    "parallelogram",
    _steel(0.3),
    "length: 100 mm, thickness: 0.37 mm, depth: 30 mm, span: 120 mm",
    "misalignment: leaf_2.clamp.rx",
)
_CRITICAL = "critical_leaf_2.clamp.rx"

SECTION = Section(
    "Heat, vibration and snapping",
    "The bimetal strip is Ansys VM35, after Timoshenko. The stage and the cantilever have leaves of "
    "40 × 6 × 0.3 mm. Williams' toggle has a half span of 12.943 in and a rise of 0.386 in. The cosine beams "
    "(Qiu, Lang and Slocum, 2004) rise by 12 thicknesses. The guide has two leaves of 100 × 30 × 0.37 mm. "
    "Poisson's ratio is 0 unless it is named.",
    (
        Row(
            "Tip of a bimetal strip",
            "0.750",
            "in",
            1.5e-5 * 100 / 0.1 * 10**2 / 2 * _INCH,
            Fea(bimetal_tip, "normal"),
            origin="reference",
        ),
        Row("Free growth of a stage for each kelvin, ν 0.3", "", "um", 40 * 1e-5, WARMED.fea("drift_y")),
        Row(
            "Miles: rms acceleration of one mode",
            "",
            "mm/s^2",
            math.sqrt(math.pi / 2 * _FIRST_MODE * 50 * 1e-6) * _G,
            SHAKEN.fea("rms_acceleration_x"),
        ),
        Row(
            "Load at which a cantilever's frequency is zero",
            "",
            "N",
            EULER_LOAD,
            Fea(load_of_no_frequency, "normal"),
        ),
        Row(
            "Williams' toggle: upper limit load",
            "33.90",
            "lbf",
            fea=TOGGLE.fea("snap_force"),
            origin="reference",
        ),
        Row("Its travel there", "0.232", "in", fea=TOGGLE.fea("snap_travel"), origin="reference"),
        Row(
            "Williams' toggle: lower limit load",
            "31.31",
            "lbf",
            fea=TOGGLE.fea("snap_back_force"),
            origin="reference",
        ),
        Row("Its travel at that", "0.392", "in", fea=TOGGLE.fea("snap_back_travel"), origin="reference"),
        _cosine_row("peak of F l³/EIh", "7.4e2", "snap_force"),
        _cosine_row("depth of its trough", "3.7e2", "snap_back_force"),
        Row(
            "Misalignment that buckles the guide, ν 0.3",
            "2.58",
            "mrad",
            fea=GUIDE.fea(_CRITICAL),
            origin="reference",
        ),
        Row(
            "The same for ν 0", "2.89", "mrad", fea=GUIDE.without_poisson().fea(_CRITICAL), origin="reference"
        ),
    ),
)
