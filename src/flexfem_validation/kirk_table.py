"""Kirk's table as he built, drove and probed it (sections 3.8 to 3.10 of his thesis)."""

import math
from dataclasses import replace

import numpy as np

from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.clamping import with_grip
from flexfem.mechanism.parts import BASE, Block
from flexfem.mechanism.ports import Probe
from flexfem_validation.rows import Problem, Row, Section

_END = 112.5  # half of the platform's length
_PLATE = 12.0
_PROBED = _END - 25  # his zones run from 10 to 40 mm inside the ends
_STROKE = "stroke: {{travel: {} mm, steps: 1, modes: 0, gravity: [0, -9.81 m/s^2, 0], drive_point: {} mm}}"


def _probed(table: Mechanism) -> Mechanism:
    """Return the table with its four probes moved from the corners to the middles of Kirk's zones."""
    probes = (
        replace(probe, point=(math.copysign(_PROBED, probe.point[0]), *probe.point[1:]))
        for probe in table.gauges
        if isinstance(probe, Probe)
    )
    return replace(table, gauges=tuple(probes))


def _pushed_at_end(table: Mechanism) -> Mechanism:
    """Return the probed table with the drive's rigid patch moved to the middle of an end member."""
    *others, platform = table.bodies
    blocks = (
        Block((-_END, *block.low[1:]), (_PLATE - _END, *block.high[1:]), "-x") if block.mount else block
        for block in platform.blocks
    )
    return replace(_probed(table), bodies=(*others, replace(platform, blocks=tuple(blocks))))


def _outer_leaves_sliding(table: Mechanism) -> Mechanism:
    """Return the table that is pushed at its end, with the leaves on the base sliding in their jaws."""
    pairs = zip(table.flexures, with_grip(table, slides=True).flexures, strict=True)
    leaves = (sliding if stuck.root == BASE else stuck for stuck, sliding in pairs)
    return replace(_pushed_at_end(table), flexures=tuple(leaves))


def _corner_range(table: Problem) -> float:
    """Return a probe's range in mm over both ways. The way back mirrors the probe at the other end."""
    return float(np.ptp([[step["corner_1"], step["corner_3"]] for step in table.results.stroke]))


def _centre_range(table: Problem) -> float:
    """Return the range in mm of the four probes' mean, which is Kirk's centre."""
    return float(np.ptp([sum(step[f"corner_{n}"] for n in range(1, 5)) / 4 for step in table.results.stroke]))


def _warp(table: Problem) -> float:
    """Return how far one diagonal's probes rise, and the other's sink, at full travel, in mm."""
    return abs(sum(sign * table[f"end_corner_{n}"] for n, sign in enumerate((1, -1, -1, 1), 1))) / 4


_screws = Problem(
    "four_corner_table",
    "steel-1095",
    "length: 40 mm, thickness: 0.5 mm, depth: 12 mm, inner_span: 35 mm, outer_span: 80 mm, "
    f"wheelbase: 126 mm, track: 217 mm, frame_length: {2 * _END} mm, frame_thickness: {_PLATE} mm",
    _STROKE.format(7, [-_END, 64, 0]),  # the platform's mid-plane is at y = 64 mm
    mesh="coarse",
    bodies="{base: rigid}",
    more="body_material: al-6061-t6\njaws: {length: 6 mm, thickness: 3 mm}\n",
    reshape=_pushed_at_end,
)
_leadscrew = replace(_screws, analyses=_STROKE.format(7.5, [0, 64 - 40, 0]), reshape=_probed)
# The outer leaves are the thicker ones on one diagonal, and the inner leaves on the other.
_THICKER = ", ".join(f"leaf_{number}.thickness: 0.01 mm" for number in (1, 4, 6, 7, 10, 11, 13, 16))
_unequal = replace(_screws, more=f"{_screws.more}deviations: {{{_THICKER}}}")

SECTION = Section(
    "Kirk: the table as built",
    "Vertical ranges over ±7 mm where he probed, with screws pushing the end members. The base is rigid and "
    "the leaves are stuck in jaws. The jaws' thickness and the frames' shapes are assumed.",
    (
        *(
            Row(
                f"Corner, {which}",
                printed,
                "um",
                fea=_screws.derived(_corner_range),
                note="The drive pitches our table: rigid frames give {}. But his curves are parabolas, alike "
                "on the diagonals, which no pitch gives. Leaves 0.01 mm unequal can warp it so by {}. His "
                "tolerance is ±0.05 mm, but the real thicknesses are unknown.",
                evidence=(replace(_screws, bodies="rigid").derived(_corner_range), _unequal.derived(_warp)),
                origin="test",
            )
            for which, printed in (("least", "37"), ("greatest", "58"))
        ),
        Row(
            "Centre",
            "19",
            "um",
            fea=_screws.derived(_centre_range),
            note="His uncertainty is ±9 µm. If only the outer leaves slide in their jaws, the FEA gives {}.",
            evidence=(replace(_screws, reshape=_outer_leaves_sliding).derived(_centre_range),),
            origin="test",
        ),
        Row(
            "With the leadscrew 40 mm lower, over ±7.5 mm",
            "110",
            "um",
            fea=_leadscrew.derived(_corner_range),
            note="A nut that cannot tilt gives {}, so Hatheway's best drive height may gain nothing. Why it "
            "was worse stays unexplained: the screw's alignment is unknown.",
            evidence=(replace(_leadscrew, held=("rz",)).derived(_corner_range),),
            origin="test",
        ),
    ),
)
