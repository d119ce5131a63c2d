"""A straight guide along x with no drop: two tiers of three folded leaves, at 120° round the axis.

A flat spring cut from a sheet in the xy plane: arms along one circle guide its hub along z.

A square mirror that faces +z, on four wires. They leave it tip and tilt, which two screws set.

A table on two slides, each guided by one parallelogram and linked by another. Both screws stand still.
"""

import itertools
import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from flexfem.analyses.stroke import Stroke
from flexfem.arrays import AXES, ORIGIN, as_vector
from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry, GeometryError, size
from flexfem.families.closed_forms import beam_estimates, is_unloaded, leaf_of, screw_stroke
from flexfem.families.parts import (
    BODY_KEYS,
    LEAF_KEYS,
    PLAIN_LEAF_KEYS,
    PLATFORM,
    Plate,
    check_span,
    core,
    end_blocks,
    flexure_width,
    leaf_pieces,
    turned,
)
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.composing import curved_leaf, folded_leaf, wire
from flexfem.mechanism.parts import BASE, Block, Body, Placement
from flexfem.mechanism.ports import Actuator, Port, Ratio
from flexfem.schema.keys import Dimensional, Key, Number
from flexfem.schema.units import ANGLE
from flexfem.theory import leaves

_FOLDED_LEAF_GUIDE_KEYS = PLAIN_LEAF_KEYS | {
    "length": size("the length of each of a leaf's two legs, as in '30 mm'"),
    "depth": size("the width of a leaf, along its fold"),
    "radius": size("the distance from the axis to the leaves' inner ends"),
    "span": size("the distance between the two tiers"),
}


def _build_folded_leaf_guide(geometry: Geometry) -> Mechanism:
    length, thickness, depth, radius, span = (
        geometry[key] for key in ("length", "thickness", "depth", "radius", "span")
    )
    if length < 5 * thickness:
        raise GeometryError("thickness", f"must be a fifth of the length or less ({length / 5:g} mm)")
    check_span(geometry, "radius", depth / 2)
    check_span(geometry, "span", 2 * thickness)
    flexures = []
    for number, (side, third) in enumerate(itertools.product((-1, 1), range(3)), 1):
        out = np.array([0.0, math.cos(2 * math.pi * third / 3), math.sin(2 * math.pi * third / 3)])
        tip = np.array([side * span / 2, 0.0, 0.0]) + radius * out
        fold = tip + length * out
        root = fold + np.array([side * length, 0.0, 0.0])
        ends = (BASE, as_vector(root)), (PLATFORM, as_vector(tip))
        flexures.append(
            folded_leaf(f"leaf_{number}", *ends, fold=as_vector(fold), thickness=thickness, depth=depth)
        )
    height = min(radius / 3, span / 3)
    # The shaft's section is the hexagon that the inner faces of a tier's three blocks span.
    face = [(radius - height, -depth / 2), (radius - height, depth / 2)]
    section = np.vstack([turned(face, 2 * math.pi * third / 3) for third in range(3)])
    along_x = Placement.along(ORIGIN, (0.0, 0.0, 1.0), (1.0, 0.0, 0.0))
    shaft = core(section[:3], section[:2:-1], span + thickness + height, along_x)
    bodies = [
        end_blocks(BASE, flexures, {"body_height": length / 6}),
        end_blocks(PLATFORM, flexures, {"body_height": height}, shaft),
    ]
    return stage(flexures, bodies, (PLATFORM, ORIGIN))


def _folded_leaf_guide_estimates(case: Case) -> list[Estimate]:
    """A leaf with equal legs and a sharp fold, whose tip is guided along one leg, has 7.5 EI/L³."""
    length, thickness, depth = (case.geometry[key] for key in ("length", "thickness", "depth"))
    stiffness = 6 * 7.5 * case.material.E * leaves.second_moment(thickness, depth) / length**3
    in_range = length >= 40 * thickness and leaves.is_narrow(length, depth)
    found = [*beam_estimates(case), Estimate("k_x", "sharp fold", stiffness, in_range)]
    if (stroke := case.find(Stroke)) and is_unloaded(case, stroke):
        found.append(
            Estimate(
                "end_drive",
                "sharp fold",
                stiffness * stroke.travel,
                in_range and abs(stroke.travel) <= length / 10,
            )
        )
    return found


FOLDED_LEAF_GUIDE = Family(
    "folded_leaf_guide", _FOLDED_LEAF_GUIDE_KEYS, _build_folded_leaf_guide, _folded_leaf_guide_estimates
)


_DIAPHRAGM_KEYS = {
    "radius": size("the radius of the arms' centre line, as in '15 mm'"),
    "width": size("the width of an arm"),
    "thickness": size("the thickness of the sheet"),
    "angle": Key(Dimensional(ANGLE), "the angle that each arm spans", required=True),
    "arms": Key(Number(2, 12, whole=True), "the number of arms", default="3"),
}
HUB = "hub"


def _build_diaphragm(geometry: Geometry) -> Mechanism:
    radius = geometry["radius"]
    width = geometry["width"]
    angle = geometry["angle"]
    arms = geometry.get("arms", 3)
    if not geometry["thickness"] <= width <= radius / 2:
        raise GeometryError(
            "width", f"must lie between the thickness and half the radius ({radius / 2:g} mm)"
        )
    most = 2 * math.pi / arms - 1.2 * width / radius
    if not width / radius < angle < most:
        raise GeometryError(
            "angle",
            f"must lie between {math.degrees(width / radius):.3g} and {math.degrees(most):.3g} deg",
        )
    flexures = []
    for number in range(arms):
        turns = 2 * math.pi * number / arms + angle * np.array([0, 0.5, 1])
        root, middle, tip = (
            as_vector((radius * math.cos(turn), radius * math.sin(turn), 0)) for turn in turns
        )
        # An arm bends in its own plane about z, so its depth is the sheet's thickness.
        flexures.append(
            curved_leaf(
                f"arm_{number + 1}",
                (BASE, root),
                (HUB, tip),
                through=middle,
                thickness=width,
                depth=geometry["thickness"],
            )
        )
    cores = {BASE: [], HUB: _hub(geometry, arms, width / 3)}
    bodies = [end_blocks(name, flexures, {"body_height": width / 3}, own) for name, own in cores.items()]
    return stage(flexures, bodies, (HUB, ORIGIN), ["z"])


def _hub(geometry: Geometry, arms: int, height: float) -> list[Block]:
    """A disc inside the arms, with a spoke out to the block of that `height` on each arm's tip."""
    radius, width, thickness, angle = (geometry[key] for key in ("radius", "width", "thickness", "angle"))
    disc = radius - width
    pitch = 2 * math.pi / arms
    inner = radius - (width + height) / 2
    outer = radius + (width + height) / 2
    # The tip lies on x here. A spoke takes at most half of the gap to the base's next block.
    gap = turned([(inner, -height)], min(pitch - angle, math.pi / 2))[0, 1] - height
    sides = np.array([0.0, height, min(height + gap / 2, width, 0.8 * disc)])
    feet = np.arcsin(sides / disc)
    turns = np.append(feet[:2], np.linspace(feet[2], pitch, 2 * math.ceil(12 / arms), endpoint=False))
    sector = disc * np.column_stack([np.cos(turns), np.sin(turns)])
    tips = angle + pitch * np.arange(arms)
    rim = np.vstack([turned(sector, tip) for tip in tips])
    blocks = core(rim[: len(rim) // 2], rim[len(rim) // 2 :][::-1], thickness)
    for tip, (row, reach) in itertools.product(tips, enumerate((inner, outer))):
        ends = [(reach, side) for side in sides[row : row + 2]]
        blocks += core(turned(sector[row : row + 2], tip), turned(ends, tip), thickness)
    return blocks


def _diaphragm_estimates(case: Case) -> list[Estimate]:
    """As if each arm were straight. A curved one twists too, and is softer."""
    radius, width, thickness, angle = (
        case.geometry[key] for key in ("radius", "width", "thickness", "angle")
    )
    each = leaves.guided_stiffness(case.material.E * leaves.second_moment(thickness, width), radius * angle)
    in_range = angle < 0.5 and leaves.is_slender(radius * angle, width)
    return [
        *beam_estimates(case),
        Estimate("k_z", "straight arms", len(case.mechanism.flexures) * each, in_range),
    ]


DIAPHRAGM = Family("diaphragm", _DIAPHRAGM_KEYS, _build_diaphragm, _diaphragm_estimates)


_TIP_TILT_MOUNT_KEYS = {
    "width": size("the side of the mirror's plate, as in '40 mm'"),
    "length": size("the length of a wire"),
    "diameter": size("the diameter of a wire"),
    "body_height": replace(
        BODY_KEYS["body_height"], meaning="the thickness of the plate", default="a fifth of its width"
    ),
}
MIRROR = "mirror"
_ARM = 0.4  # of the screws and of the two parallel wires, over the width


def _build_tip_tilt_mount(geometry: Geometry) -> Mechanism:
    width = geometry["width"]
    length = geometry["length"]
    diameter = geometry["diameter"]
    half = width / 2
    arm = _ARM * width
    back = geometry.get("body_height", width / 5) / 2
    if diameter > (most := min(back, width / 12, length / 2)):
        raise GeometryError("diameter", f"must be {most:g} mm or less, to fit the plate and the length")
    far = -half - length
    deep = -back - length
    ends = {  # the first holds the piston, and the others the plate's own plane
        "wire_z": ((0.0, 0.0, deep), (0.0, 0.0, -back)),
        "wire_x1": ((far, -arm, 0.0), (-half, -arm, 0.0)),
        "wire_x2": ((far, arm, 0.0), (-half, arm, 0.0)),
        "wire_y": ((0.0, far, 0.0), (0.0, -half, 0.0)),
    }
    flexures = [
        wire(name, (BASE, root), (MIRROR, tip), diameter=diameter) for name, (root, tip) in ends.items()
    ]
    feet = (
        Block((-back, -back, deep - back), (back, back, deep), "-z"),
        Block((far - back, -half, -back), (far, half, back), "-x"),
        Block((-back, far - back, -back), (back, far, back), "-y"),
    )
    plate = Block((-half, -half, -back), (half, half, back), "+z")
    screws = [
        Actuator(f"screw_{name}", Port(f"pad_{name}", MIRROR, point), (0.0, 0.0, 1.0), moves=moves)
        for name, point, moves in (("tip", (0.0, arm, -back), "rx"), ("tilt", (arm, 0.0, -back), "ry"))
    ]
    bodies = Body(BASE, feet, diameter), Body(MIRROR, (plate,), diameter)
    return stage(flexures, bodies, (MIRROR, (0.0, 0.0, back)), ("rx", *AXES), actuators=screws)


def _tip_tilt_mount_estimates(case: Case) -> list[Estimate]:
    found = beam_estimates(case)
    arm = _ARM * case.geometry["width"]
    if stroke := screw_stroke(case):
        angle = stroke.travel / arm * (1 if stroke.drive.moves == "rx" else -1)
        found.append(Estimate(f"end_{stroke.drive.moves}", "rigid lever", angle, abs(angle) < 0.05))
    return found


TIP_TILT_MOUNT = Family(
    "tip_tilt_mount", _TIP_TILT_MOUNT_KEYS, _build_tip_tilt_mount, _tip_tilt_mount_estimates
)


_PARALLEL_XY_KEYS = LEAF_KEYS | {"span": size("the distance between a pair's centres")}
TABLE = "table"
Item = TypeVar("Item")


def _build_parallel_xy(geometry: Geometry) -> Mechanism:
    plate = Plate(geometry)
    length = geometry["length"]
    span = geometry["span"]
    check_span(geometry, "span", width := flexure_width(leaf_pieces(geometry)))
    half = span / 2 + width / 2 + min(span, length) / 8  # of each square body
    near = -half - length
    far = -3 * half - length
    flexures = []
    bodies = []
    screws = []
    for axis in "xy":
        slide = f"slide_{axis}"
        along = _for(axis, 1.0, 0.0)
        across = _for(axis, 0.0, 1.0)
        for number, offset in enumerate((-span / 2, span / 2), 1):
            flexures.append(
                plate.leaf(
                    f"guide_{axis}{number}", (BASE, slide), _for(axis, near - half - offset, near), across
                )
            )
            flexures.append(
                plate.leaf(f"link_{axis}{number}", (slide, TABLE), _for(axis, near, offset), along)
            )
        bodies.append(Body(slide, (plate.block(*_for(axis, (far, near), (-half, half)), f"-{axis}"),)))
        screws.append(
            Actuator.holding(f"screw_{axis}", Port(slide, slide, (*_for(axis, far, 0.0), 0.0)), axis)
        )
    base = Body(
        BASE, (plate.block((far, near), (far, near), "-x"), plate.block((far, near), (far, near), "-y"))
    )
    table = Body(TABLE, (plate.block((-half, half), (-half, half)),))
    coupling = Ratio("coupling", "cross motion over travel", ("x", "y"))
    return stage(flexures, (base, *bodies, table), (TABLE, ORIGIN), AXES, gauges=[coupling], actuators=screws)


def _for(axis: str, along: Item, across: Item) -> tuple[Item, Item]:
    """As x and y. The two sides are mirror images in the plane x = y."""
    return (along, across) if axis == "x" else (across, along)


def _parallel_xy_estimates(case: Case) -> list[Estimate]:
    """A screw bends four leaves. The other slide's links shorten, and draw the table toward that slide."""
    found = beam_estimates(case)
    leaf = leaf_of(case)
    if stroke := screw_stroke(case):
        in_range = leaf.is_beam and leaves.is_small_travel(leaf.length, stroke.travel)
        drop = leaves.drop(leaf.length, stroke.travel)
        across = "y" if stroke.drive.moves == "x" else "x"
        stress = leaves.guided_stress(case.material.E, leaf.thickness, leaf.length, stroke.travel)
        found += [
            Estimate(
                "end_drive",
                "beam",
                4 * leaves.guided_stiffness(leaf.rigidity, leaf.length) * stroke.travel,
                in_range,
            ),
            Estimate(f"end_{across}", "beam", -drop, in_range),
            Estimate("end_stress", "beam", stress, in_range),
        ]
    return found


PARALLEL_XY = Family("parallel_xy", _PARALLEL_XY_KEYS, _build_parallel_xy, _parallel_xy_estimates)
