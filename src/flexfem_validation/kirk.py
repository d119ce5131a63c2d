"""The cases of Kirk's thesis.

They are his leaves, notches and endurance limit, his end mill's mean forces and power (table 4.19), and
Hatheway's errors of a parallelogram as built (tables 3.36 and 3.37).
"""

import math
from dataclasses import replace

import numpy as np

from flexfem.case.materials import library
from flexfem.theory import fatigue, leaves, stages
from flexfem.theory.machines import EndMill
from flexfem_validation.rows import DOWNWARD_BUCKLING, Fea, Problem, Row, Section, stroke

_E = 113_500.0
_YIELD = 948.0
_RIGIDITY = _E * leaves.second_moment(0.5, 12)
_SWAY = "155.58"
_SHORTEST = "21.188"
_ROTATIONS = ("rx", "ry", "rz")
WIDE_LEAF = "The clamps stop a wide leaf from curling across its depth. With ν = 0 the FEA gives {}."


def _leaf(length: float, analyses: str) -> Problem:
    """Return the problem of one of Kirk's titanium leaves, 12 × 0.5 mm and `length` mm long."""
    return Problem("leaf", "ti-6al-4v", f"length: {length} mm, thickness: 0.5 mm, depth: 12 mm", analyses)


def _parallelogram(length: float, analyses: str) -> Problem:
    """Return the problem of a parallelogram of Kirk's leaves, 35 mm apart and `length` mm long."""
    single = _leaf(length, analyses)
    return replace(single, family="parallelogram", geometry=f"{single.geometry}, span: 35 mm")


def _load_at_yield(column: Problem) -> float:
    """Return the compressive force in N at which a column's stress reaches yield, within its stroke."""
    steps = column.results.stroke[::-1]
    return float(np.interp(_YIELD, [step["stress"] for step in steps], [-step["drive"] for step in steps]))


def _side_stiffness_ratio(travel: str) -> Fea:
    """Return the FEA's k_z of a guided 40 mm leaf at this travel, over that at rest."""
    guided = replace(_leaf(40, stroke(travel)), held=_ROTATIONS)
    return guided.derived(lambda study: study["end_k_z"] / study.results.stroke[0]["k_z"])


def _notch(radius: float, thickness: float, printed: str) -> Row:
    """Return the row of the stress in a notch parallelogram that is moved by 5 mm. The sizes are in mm."""
    stage = Problem(
        "notch_parallelogram",
        "{E: 210 GPa, nu: 0.3, density: 7850 kg/m^3}",
        f"radius: {radius} mm, thickness: {thickness} mm, depth: 12 mm, arm_length: 4 mm, length: 135 mm, "
        "span: 60 mm",
        stroke("5 mm"),
        mesh="coarse",
    )
    return Row(
        f"Notch stress by Smith, R {radius}, t {thickness}",
        printed,
        "MPa",
        stage.estimate("end_stress", "Smith"),
        stage.fea("end_stress"),
        f"Smith's fit is for R/t from 1 to 5, and this is {radius / thickness:.0f}. Paros and Weisbord's "
        "stiffness gives {}.",
        (stage.estimate("end_stress", "Paros-Weisbord, simplified"),),
    )


_clamped = replace(_leaf(30, DOWNWARD_BUCKLING), held=("x", "z", *_ROTATIONS))
_swaying = _parallelogram(30, DOWNWARD_BUCKLING)
# Half of a pinned column is a cantilever.
_column = replace(
    _leaf(15, "stroke: {travel: -1.6 mm, steps: 16, modes: 0, drive_point: [2.5 mm, 15 mm, 0]}"),
    drive_axis="y",
)
_short = _parallelogram(float(_SHORTEST), stroke("2.5 mm"))
_notch_factor = 1 / fatigue.fatigue_notch_factor(1.4, 0.9)
_specimen_limit = fatigue.steel_endurance_limit(library()["steel-5160"].ultimate_strength or 0)

SECTION = Section(
    "Kirk: leaves, notches and fatigue",
    "D. Kirk's thesis (University of Canterbury), chapter 3. The leaves are Ti-6Al-4V, 12 × 0.5 mm, and "
    "30 mm long as columns. The steel notches are on 135 mm links moved by 5 mm; their depth is assumed.",
    (
        Row(
            "Buckling of a clamped leaf",
            "622.33",
            "N",
            leaves.euler_load(_RIGIDITY, 15),
            _clamped.fea("linear_buckling_load"),
            WIDE_LEAF,
            (_clamped.without_poisson().fea("linear_buckling_load"),),
        ),
        Row(
            "Buckling of a swaying leaf",
            _SWAY,
            "N",
            leaves.euler_load(_RIGIDITY, 30),
            _swaying.fea("linear_buckling_load", 0.5),
            WIDE_LEAF,
            (_swaying.without_poisson().fea("linear_buckling_load", 0.5),),
        ),
        Row(
            "Buckling of a swaying pair",
            _SWAY,
            "N",
            _swaying.estimate("linear_buckling_load", "Euler, beam"),
            _swaying.fea("linear_buckling_load"),
            "Kirk counts the load of one leaf for the pair, but each leaf carries it.",
            origin="slip",
        ),
        Row(
            "Secant formula, load 2.5 mm off the axis",
            "80.168",
            "N",
            leaves.secant_load(_E, _YIELD, 30, 0.5, 12, 2.5),
            _column.derived(_load_at_yield),
            f"{WIDE_LEAF} The ends also turn by about 0.4 rad, which shortens the load's lever.",
            (_column.without_poisson().derived(_load_at_yield),),
        ),
        Row(
            "Shortest leaf for 2.5 mm of travel",
            _SHORTEST,
            "mm",
            fatigue.shortest_leaf(_E, _YIELD, 0.5, 2.5),
            note="The printed value is ours cut off, not rounded. The rounding of his modulus alone is worth "
            "5 in that digit.",
            origin="slip",
        ),
        Row(
            "Stress in that leaf",
            f"{_YIELD:g}",
            "MPa",
            leaves.guided_stress(_E, 0.5, float(_SHORTEST), 2.5),
            _short.fea("end_stress"),
            WIDE_LEAF,
            (_short.without_poisson().fea("end_stress"),),
        ),
        Row(
            "Side stiffness of a 40 mm leaf moved by 10 mm, over that at rest",
            "0.25",
            "",
            fea=_side_stiffness_ratio("10 mm"),
            note="Kirk gives no sizes for this model, so we take his leaf and the table's whole travel. Each "
            "leaf of the table moves by half of that, where the FEA gives {}.",
            evidence=(_side_stiffness_ratio("5 mm"),),
            origin="FEA",
        ),
        _notch(7, 0.35, "506.912"),
        _notch(12, 0.35, "313.149"),
        _notch(11, 0.6, "546.391"),
        Row("Marin's factor for the notch", "0.735", "", _notch_factor),
        Row(
            "Endurance limit of 5160 steel",
            "415.5",
            "MPa",
            fatigue.marin_limit(_specimen_limit, 0.9, 0.897, _notch_factor),
        ),
    ),
)


MILL = EndMill(
    flutes=3,
    radius=1.5,
    depth=0.65,
    feed=0.03,
    speed=35_000 / 60,
    tangential=214.28,
    radial=101.2,
    axial=33.77,
)
_HIS_TORQUE = MILL.radius * float(np.linalg.norm(MILL.mean_force))
_TANGENTIAL = (
    "Kirk multiplies the mean resultant force by the radius. But the radial and axial forces turn nothing, "
    "and the tangential one partly cancels in that mean, as its direction turns. Its own mean gives {}."
)

MILLING_SECTION = Section(
    "Kirk: milling",
    "Table 4.19 of Kirk's thesis, at zero rake: a slot in rigid PVC by Altintas' model. The forces are on "
    "the tool. He measured about 20 W.",
    (
        *(
            Row(f"Mean force {words}", printed, "N", float(force))
            for words, printed, force in zip(
                ("along the feed", "across the feed", "along the tool"),
                ("-1.48", "3.13", "0.63"),
                MILL.mean_force,
                strict=True,
            )
        ),
        Row("Torque by his rule", "5.28", "N mm", _HIS_TORQUE, note=_TANGENTIAL, evidence=(MILL.torque,)),
        Row(
            "Power by his rule",
            "19.36",
            "W",
            2e-3 * math.pi * MILL.speed * _HIS_TORQUE,
            note="His last digit is cut off, not rounded. The tangential force gives {}.",
            evidence=(MILL.power,),
            origin="slip",
        ),
    ),
)


_LENGTH = 52.0
_SPAN = 35.0
_TRAVEL = 5.0
_STAGE = (_LENGTH, _SPAN, _TRAVEL)
_LONGER = 0.05
_WIDER = 0.1
_SKEW = math.radians(0.1763)
_TWIST = math.radians(0.039)

_perfect = _parallelogram(_LENGTH, stroke(f"{_TRAVEL} mm"))
_beam_drop = leaves.drop(_LENGTH, _TRAVEL)
_arc_drop = leaves.arc_drop(_LENGTH, _TRAVEL)
_pitch = stages.pitch_from_length(*_STAGE, _LONGER)
_yaw = stages.yaw_from_skew(*_STAGE, _SKEW)
_ARC = "The formula rests on the arc's drop. With a guided beam's it gives {}."


def _deviation_effect(quantity: str, deviation: str) -> Fea:
    """Return the size of the change in an FEA result of Hatheway's stage, from one deviation of `leaf_2`."""
    built = replace(_perfect, more=f"deviations: {{leaf_2.{deviation}}}")
    return built.derived(lambda study: abs(study[quantity] - _perfect[quantity]))


HATHEWAY_SECTION = Section(
    "Hatheway: a parallelogram as built",
    "Kirk's tables 3.36 and 3.37: leaves 52 mm long and 35 mm apart, moved by 5 mm. The FEA gives one leaf "
    "each error under `deviations`, and the perfect stage's motion is taken off.",
    (
        Row(
            "Drop",
            "0.3606",
            "mm",
            _arc_drop,
            _perfect.fea("end_y"),
            "Hatheway takes the leaf for an arc. A guided beam drops by {}.",
            (_beam_drop,),
        ),
        Row(
            "Pitch from a leaf 0.05 mm longer",
            "0.00057",
            "deg",
            _pitch,
            _deviation_effect("end_rz", f"length: {_LONGER} mm"),
            _ARC,
            (_pitch * _beam_drop / _arc_drop,),
        ),
        Row(
            "Pitch from a span 0.1 mm wider at one end",
            "0.02361",
            "deg",
            stages.pitch_from_span(*_STAGE, _WIDER),
            _deviation_effect("end_rz", f"lean: {_WIDER / _LENGTH} rad"),
            "The arc's lever is 2/3 of the leaf's length. With the whole length the formula gives {}.",
            (stages.guided_pitch(_SPAN, _TRAVEL, _WIDER / _LENGTH),),
        ),
        Row(
            "Yaw from a skew of 0.1763°",
            "0.00182",
            "deg",
            _yaw,
            _deviation_effect("end_ry", f"skew: {_SKEW} rad"),
            f"{_ARC} We have not traced the rest of the gap.",
            (_yaw * _beam_drop / _arc_drop,),
        ),
        Row(
            "Yaw from a twist of 0.039°",
            "0.000097",
            "rad",
            stages.yaw_from_twist(_SPAN, _TRAVEL, _TWIST),
            _deviation_effect("end_ry", f"twist: {_TWIST} rad"),
            "Kirk prints these radians in a table of degrees, which makes the yaw look 57 times smaller.",
        ),
    ),
)
