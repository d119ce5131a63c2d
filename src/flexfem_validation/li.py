"""Li, Ibrahim and Cheng's fast tool servo: their formulas and FEA, beside ours."""

import math
from dataclasses import replace

import numpy as np

from flexfem.arrays import AXES
from flexfem.theory import fatigue, leaves, machines
from flexfem.theory.vibration import lumped_frequency
from flexfem_validation.kirk import WIDE_LEAF
from flexfem_validation.rows import Fea, Problem, Row, Section, stroke

_E = 210e3
_LENGTH = 20.0
_THICKNESS = 1.7
_DEPTH = 20.0
_BEAM = (_E, _LENGTH, _THICKNESS, _DEPTH)
_SPAN = 18.0
_TOOL = 13.85
_CUT = 10.0
_PRELOAD = 20.635
_PUSH = 206.346
_MASS = 25.7 * 26 * 20 * 7850e-9
_axial = machines.axial_stiffness(*_BEAM)
_side = machines.pair_side_stiffness(*_BEAM)
_pull = machines.pair_pull_stiffness(*_BEAM)
_travel = _PUSH / _axial
_with_shear = 1 / (1 / _side + _LENGTH / (2 * leaves.SHEAR_COEFFICIENT * _E / 2.6 * _THICKNESS * _DEPTH))
_stress = machines.stress(_E, _LENGTH, _THICKNESS, _travel)

_plain = Problem(
    "fast_tool_servo",
    "{E: 210 GPa, nu: 0.3, density: 7850 kg/m^3}",
    f"length: {_LENGTH} mm, thickness: {_THICKNESS} mm, depth: {_DEPTH} mm, span: {_SPAN} mm, "
    f"carriage_length: 25.7 mm, carriage_width: 26 mm, nose: 2.85 mm, tool_length: {_TOOL} mm",
    f"stiffness: {{}}, modal: {{modes: 1}}, {stroke(f'{_travel} mm')}",
    more=f"payload: {{mass: {_MASS} kg, at: [0, 0, 0]}}",
)
_whole = Problem(
    _plain.family,
    _plain.material,
    f"{_plain.geometry}, fillet: 1.5 mm, body_height: 1.5 mm",
    "stiffness: {}, modal: {modes: 4}, static: {gravity: [0, -9.81 m/s^2, 0]}",
    mesh="coarse",
    bodies="elastic",
)
_pushed = replace(_whole, analyses=f"static: {{load: [{_PUSH} N, 0, 0]}}")
_with_tool = replace(_whole, more="payload: {mass: 3 g}")
_NO_TOOL = (
    "Their model has a tool and bolts, whose sizes are not printed, so we cannot tell if those explain the "
    "gap. With 3 g at the tool's tip our FEA gives {}."
)


def _compliance(study: Problem, axis: str, behind: float, load_behind: float) -> float:
    """Return the compliance in mm/N along y or z, between two points on the carriage's axis.

    `behind` and `load_behind` are the two points' distances behind the tool's tip.
    """
    turn, sign = ("rz", -1) if axis == "y" else ("ry", 1)
    pair = [AXES.index(axis), AXES.index(turn)]
    block = np.array(study.results.compliance)[np.ix_(pair, pair)]
    return float(np.array([1, sign * behind]) @ block @ np.array([1, sign * load_behind]))


def _pair_stiffness(axis: str) -> Fea:
    """Return the FEA's stiffness of a servo's pair of beams along y or z: half the carriage's, mid-span."""
    middle = _TOOL + _SPAN / 2
    return _plain.derived(lambda study: 0.5 / _compliance(study, axis, middle, middle))


def _deflections(name: str, printed: str, rear: bool) -> tuple[Row, Row]:
    """Return the rows of the deflection of a servo's front or `rear` beams along y and z, under the cut."""
    force = _CUT * machines.pair_shares(_SPAN, _TOOL)[rear]
    behind = _TOOL + _SPAN if rear else _TOOL

    def fea(axis: str) -> Fea:
        """Return the FEA's deflection of the pair along y or z, under the cutting force at the tip."""
        return _plain.derived(lambda study: _CUT * abs(_compliance(study, axis, behind, 0)))

    # A tilt sways each beam, whose middle is 23 mm from the carriage's axis.
    tilt = _CUT * (_TOOL + _SPAN / 2) / (_pull * _SPAN**2 / 2 + _axial * 23**2)
    with_sway = tilt * _SPAN / 2 + (-1 if rear else 1) * _CUT / (2 * _pull)
    along = "The formula leaves out the beams' bending as the carriage tilts, with which it gives {}."
    across = "The formula leaves out shear, with which it gives {}."
    quantity = f"{name} pair under 10 N at the tip"
    return (
        Row(f"{quantity}, along the beams", printed, "nm", force / _pull, fea("y"), along, (with_sway,)),
        Row(
            f"{quantity}, across them", printed, "nm", force / _side, fea("z"), across, (force / _with_shear,)
        ),
    )


def _life_exponent(highest: float, concentration: float) -> float:
    """Return the floor of log10 of the fatigue life, for a cycle from the preload to `highest` MPa.

    The stress `concentration` factor multiplies the amplitude alone.
    """
    lowest = highest * _PRELOAD / _PUSH
    stress = fatigue.reversed_stress(concentration * (highest - lowest) / 2, (highest + lowest) / 2, 1274)
    return math.floor(math.log10(fatigue.basquin_life(stress, 700, 0.9 * 1274)))  # their start


def _their_fea(quantity: str, printed: str, unit: str, result: str, has_gap: bool = False) -> Row:
    """Return the row that sets Li's FEA value beside our `result`. `has_gap` adds a note on Li's tool."""
    row = Row(f"Whole part: {quantity}", printed, unit, fea=_whole.fea(result), origin="FEA")
    return replace(row, note=_NO_TOOL, evidence=(_with_tool.fea(result),)) if has_gap else row


SECTION = Section(
    "Li: the fast tool servo",
    "H. Li, R. Ibrahim and K. Cheng (2011). Their formulas are set beside plain beams on a rigid carriage. "
    "Their FEA is set beside the whole part, elastic and with its fillets, but with no tool.",
    (
        _their_fea("stiffness", "11.979", "N/um", "k_x"),
        _their_fea("mode 1", "1634", "Hz", "f_1"),
        _their_fea("mode 2", "6947", "Hz", "f_2", has_gap=True),
        _their_fea("mode 3", "8792", "Hz", "f_3"),
        _their_fea("mode 4", "12305", "Hz", "f_4", has_gap=True),
        _their_fea("sag of the tip", "1.3", "nm", "static_y", has_gap=True),
        Row(
            "Stiffness",
            "10.3173",
            "N/um",
            _axial,
            _plain.fea("k_x"),
            WIDE_LEAF,
            (_plain.without_poisson().fea("k_x"),),
        ),
        Row("Mass of the carriage", "104.91", "g", _MASS),
        Row("Mode 1", "1578", "Hz", lumped_frequency(_axial, _MASS), _plain.fea("f_1")),
        Row("Stiffness of a pair along the beams", "714", "N/um", _pull, _pair_stiffness("y")),
        Row(
            "Stiffness of a pair across them",
            "714",
            "N/um",
            _side,
            _pair_stiffness("z"),
            "The formula leaves out shear, though the beams are as deep as long. With shear it gives {}.",
            (_with_shear,),
        ),
        *_deflections("Front", "24.78", rear=False),
        *_deflections("Rear", "10.78", rear=True),
        Row(
            "Stress at 20 µm, by their equation 19",
            "",
            "MPa",
            _stress,
            _plain.fea("end_stress"),
            "That equation gives half of a guided beam's stress, which is {}.",
            (leaves.guided_stress(_E, _THICKNESS, _LENGTH, _travel),),
        ),
        Row(
            "Life in cycles, as a whole power of ten",
            "28",
            "",
            _life_exponent(_stress, 1.4),
            _pushed.derived(lambda study: _life_exponent(study["static_stress"], 1)),
            "They start from half the stress: a guided beam's gives {}. The FEA takes the fillets' peak for "
            "their factor of 1.4. Any of these means only that the stress is far below the endurance limit.",
            (_life_exponent(2 * _stress, 1.4),),
        ),
    ),
)
