"""Gin's two-axis pivot: his formulas and measurements, beside our FEA."""

import math
from dataclasses import replace

from flexfem.families.closed_forms import payload_of
from flexfem.theory import leaves, pivots
from flexfem.theory.vibration import lumped_frequency
from flexfem_validation.kirk import WIDE_LEAF
from flexfem_validation.rows import DOWNWARD_BUCKLING, Problem, Row, Section, size_of, stroke

SHARP = Problem(
    "two_axis_pivot",
    "{E: 29.4e6 psi, nu: 0.27, density: 0.271 lb/in^3, yield_strength: 205 ksi}",  # his own
    "length: 0.175 in, thickness: 0.009 in, depth: 0.103 in, gap: 0.020 in, pair_offset: 0.363 in",
    f"stiffness: {{}}, modal: {{modes: 6}}, {DOWNWARD_BUCKLING}, {stroke('87 mrad')}",
    more="payload: {mass: 1.81 lb, inertia: [0.038 in lbf s^2, 0.074 in lbf s^2, 0.038 in lbf s^2]}",
)
_brazed = replace(
    SHARP,
    geometry=f"{SHARP.geometry}, fillet: 0.015 in",
    analyses=f"stiffness: {{}}, {stroke('87 mrad')}",
    mesh="coarse",
)
_held = replace(SHARP, analyses=DOWNWARD_BUCKLING, held=("rx", "ry", "rz"))
_sideways = replace(SHARP, analyses="buckling: {force: [1 N, 0, 0]}")
# Each strip runs on by 0.1 in, into a slot through a tube's wall of that thickness.
_stuck = replace(SHARP, analyses="stiffness: {}", more="jaws: {length: 0.1 in, thickness: 0.1 in}")
_sliding = replace(_stuck, more=_stuck.more.replace("}", ", grip: sliding}"), mesh="coarse")
_bare = replace(_stuck, geometry=SHARP.geometry.replace("0.175 in", "0.205 in"), mesh="coarse")
# One of the four strips that share a lateral load, which crosses it at its middle.
_guided = Problem(
    "leaf",
    SHARP.material,
    "length: 0.175 in, thickness: 0.009 in, depth: 0.103 in",
    "buckling: {force: [0, 0, 1 N]}",
    held=("x", "rx", "ry", "rz"),
)
# A force along the strip, on a lever of 1000 lengths, is all but a pure moment.
BENT = replace(
    _guided, analyses="buckling: {force: [0, 1 N, 0], at: [0, 0.175 in, 175 in]}", held=("x", "ry", "rz")
)

_geometry = SHARP.case.geometry
_material = SHARP.case.material
_load = payload_of(SHARP.case)
_E = _material.E
_STRIP = (_geometry["length"], _geometry["thickness"], _geometry["depth"])
_rocking, _twist, _axial = (SHARP.estimate(quantity, "Gin") for quantity in ("k_rz", "k_ry", "k_y"))
_lateral = pivots.lateral_stiffness(_E, 12e6 * size_of("psi"), *_STRIP)
_stress = SHARP.estimate("end_stress", "Gin")
_MASS = _load.mass * 9.80665 / (32.2 * 0.3048)
_TURNING = "in lbf/rad"

SECTION = Section(
    "Gin: the two-axis pivot",
    "B. A. Gin's thesis (MIT, 1988), table 4.4 and chapter 7. The frames are rigid, and the strips have "
    "sharp roots unless they are called brazed. He prints no radius for the braze fillets: our 0.015 in is "
    "inferred from where a blade broke. The formulas get his mass from its weight with g = 32.2 ft/s², which "
    "his last digits imply.",
    (
        Row("Rocking stiffness", "4.205", _TURNING, _rocking, SHARP.fea("k_rz")),
        Row(
            "Rocking stiffness, mean of twelve; stuck jaws",
            "4.124",
            _TURNING,
            fea=_stuck.fea("k_rz"),
            origin="test",
        ),
        Row(
            "Rocking stiffness, lowest measured; sliding jaws",
            "3.693",
            _TURNING,
            fea=_sliding.fea("k_rz"),
            note="No grip is so soft. Gin reckons that uneven braze varies the free length by 0.030 in. That "
            "much more, stuck, gives {}, but the real lengths are unknown.",
            evidence=(_bare.fea("k_rz"),),
            origin="test",
        ),
        Row(
            "Rocking stiffness, highest measured; brazed",
            "4.667",
            _TURNING,
            fea=_brazed.fea("k_rz"),
            note="The fillets shorten the strips. Without them the FEA gives {}.",
            evidence=(SHARP.fea("k_rz"),),
            origin="test",
        ),
        Row(
            "Twist stiffness",
            "2.052e4",
            _TURNING,
            _twist,
            SHARP.fea("k_ry"),
            "Gin puts both strips of a pair at one distance from the centre. Side by side, with the inner "
            "ones leaning alike as we assume, they let a twist tilt the frame. Bars so placed give {}.",
            (pivots.staggered_twist_stiffness(_E, *_STRIP, _geometry["pair_offset"], _geometry["gap"]),),
        ),
        Row(
            "Lateral stiffness",
            "8.491e4",
            "lbf/in",
            _lateral,
            SHARP.fea("k_x"),
            "Gin takes the shear stress as uniform, and G as 12e6 psi. With a rectangle's shear coefficient "
            "and the G of our ν = 0.27, his formula gives {}.",
            (pivots.lateral_stiffness(_E, leaves.SHEAR_COEFFICIENT * _material.shear_modulus, *_STRIP),),
        ),
        Row("Axial stiffness", "1.557e5", "lbf/in", _axial, SHARP.fea("k_y")),
        Row("Rocking mode", "1.7", "Hz", lumped_frequency(_rocking, _load.inertia[0]), SHARP.fea("f_1")),
        Row("Twist mode", "84", "Hz", lumped_frequency(_twist, _load.inertia[1]), SHARP.fea("f_3")),
        Row("Lateral mode", "678", "Hz", lumped_frequency(_lateral, _MASS), SHARP.fea("f_4")),
        Row("Axial mode", "918", "Hz", lumped_frequency(_axial, _MASS), SHARP.fea("f_6")),
        Row(
            "Axial buckling, rotation held",
            "670",
            "lbf",
            pivots.axial_buckling_load(_E, *_STRIP),
            _held.fea("linear_buckling_load"),
            "The printed value is the formula's, cut off or rounded to two digits.",
            origin="slip",
        ),
        Row(
            "Axial buckling, free to rock",
            "",
            "lbf",
            _rocking / pivots.cross_strip_load_stiffness(_STRIP[0], 0.5, math.pi / 2, -1.0),
            SHARP.fea("linear_buckling_load"),
            "Gin's formula holds only while a drive holds the rotation. A free pivot topples far sooner, "
            "when the load's work on the centre shift uses up the rocking stiffness.",
        ),
        Row(
            "Lateral buckling, as strips tip",
            "185",
            "lbf",
            pivots.lateral_buckling_load(_E, *_STRIP),
            _guided.fea("linear_buckling_load", 4),
            "His formula matches tipping under a uniform moment, load times length. For that the FEA gives "
            "{}, as the clamps stop warping. The real moment is at most half, and reverses. The pivot "
            "topples first, at {}, or buckles at {} with rotation held.",
            (
                BENT.fea("linear_buckling_load", 4 * 1000),
                _sideways.fea("linear_buckling_load"),
                replace(_sideways, held=_held.held).fea("linear_buckling_load"),
            ),
        ),
        Row(
            "Stress at 87 mrad",
            "68",
            "ksi",
            _stress,
            SHARP.fea("end_stress"),
            f"Gin's thickest blade as built, 0.0093 in, would give {{}}; he does not say if he took it. "
            f"{WIDE_LEAF} At 1 mrad, scaled up, that is {{}}: a large turn bends the strips unevenly.",
            (
                _stress * 0.0093 / 0.009,
                SHARP.without_poisson().fea("end_stress"),
                replace(SHARP.without_poisson(), analyses=stroke("1 mrad")).fea("end_stress", 87),
            ),
            origin="slip",
        ),
        Row(
            "Stress at 87 mrad; brazed",
            "",
            "ksi",
            _stress,
            _brazed.fea("end_stress"),
            "The fillets shorten the strips and concentrate the stress. A blade broke at a fillet after "
            "400,000 cycles, though Gin's fatigue limit for the plain alloy is {}.",
            (90 * size_of("ksi"),),
        ),
    ),
)
