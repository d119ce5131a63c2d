"""Closed forms for the machines that are made of several stages or beams.

Two compound stages, mirrored in the plane y = 0, on one platform: Kirk's notch monolith.

Two parallelograms in series in one plate: the first moves along x, and carries the second, along y.

Li's fast tool servo: a carriage between two opposed pairs of beams, with the tool's tip ahead on x.

Kirk's table: four compound stages on one base carry an open platform, on a post each.

A mirror with a flat face and a profiled back, clamped at one end and bent by a force on a lever.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from flexfem.analyses.stroke import Stroke
from flexfem.arrays import ORIGIN, Floats, Vector, as_vector
from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry, GeometryError
from flexfem.families.closed_forms import carried_mass, flexure_profile, is_unloaded, leaf_of
from flexfem.families.leaf_stages import compound_estimates, pair_stiffnesses
from flexfem.families.notch_stages import notch_stage_estimates
from flexfem.families.parts import (
    BODY_KEYS,
    COMPOUND_KEYS,
    INTERMEDIATE,
    LEAF_KEYS,
    PLATFORM,
    SPAN_KEYS,
    FlexureRow,
    check_span,
    compound_bodies,
    compound_flexures,
    compound_frame,
    end_blocks,
    flexure_width,
    frame_for,
    leaf_pieces,
    mirrored_block,
    mirrored_flexure,
)
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.parts import BASE, Block, Body, Flexure, Neck, Placement
from flexfem.mechanism.ports import Mirror, Probe, Ratio
from flexfem.schema.keys import SIZE, Dimensional, Key
from flexfem.schema.units import ANGLE, LENGTH
from flexfem.theory import leaves, machines, vibration
from flexfem.theory.machines import bender_thickness, ellipse_curvature


def parallel_compound_estimates(case: Case, stages: int) -> list[Estimate]:
    """That many compound stages share the drive, and the load if they all stand the same way up."""
    stroke = case.find(Stroke)
    factors = {"k_x": stages, "k_y": stages, "end_drive": stages, "end_stress": 1}
    unloaded = not stroke or is_unloaded(case, stroke)
    if stages == 4:
        factors["linear_buckling_load"] = stages
    of_one = (notch_stage_estimates if "radius" in case.geometry else compound_estimates)(
        case, "intermediate_1"
    )
    return [
        replace(
            one,
            value=factors[one.quantity] * one.value,
            in_range=one.in_range and (unloaded or one.quantity != "end_stress"),
        )
        for one in of_one
        if one.quantity in factors and (unloaded or one.quantity != "end_drive")
    ]


def xy_estimates(case: Case) -> list[Estimate]:
    leaf = leaf_of(case)
    stroke = case.find(Stroke)
    estimates = []
    linear = bool(stroke and leaves.is_small_travel(leaf.length, stroke.travel) and is_unloaded(case, stroke))
    for name, pair, in_range in pair_stiffnesses(case, leaf):
        estimates += [Estimate(quantity, name, pair, in_range) for quantity in ("k_x", "k_y")]
        if stroke:
            estimates.append(Estimate("end_drive", name, pair * stroke.travel, in_range and linear))
    if stroke and stroke.travel:
        valid = linear and leaf.plain and leaf.slender
        drop = leaves.drop(leaf.length, stroke.travel)
        stress = leaves.guided_stress(case.material.E, leaf.thickness, leaf.length, stroke.travel)
        estimates += [
            Estimate("end_y" if case.drive.freedom == "x" else "end_x", "beam", -drop, valid),
            Estimate("end_coupling", "beam", -drop / stroke.travel, valid),
            Estimate("end_stress", "beam", stress, valid),
        ]
    return estimates


def tool_servo_estimates(case: Case) -> list[Estimate]:
    leaf = leaf_of(case)
    stroke = case.find(Stroke)
    E = case.material.E
    sizes = (E, leaf.length, leaf.thickness, leaf.depth)
    lever = (case.geometry["span"], case.geometry["tool_length"])
    axial = machines.axial_stiffness(*sizes)
    side = machines.pair_side_stiffness(*sizes)
    with_shear = 1 / (1 / side + leaf.length / (2 * leaves.SHEAR_COEFFICIENT * leaf.shear_rigidity))
    guided = flexure_profile(case).sway_stiffness(E, at=leaf.length / 2)
    estimates = [
        Estimate("k_x", "Li", axial, leaf.is_beam),
        Estimate("k_x", "beam integral", 4 * guided, leaf.narrow),
        Estimate(
            "k_y", "Li", machines.tip_stiffness(machines.pair_pull_stiffness(*sizes), *lever), leaf.is_beam
        ),
        Estimate(
            "k_z",
            "Li",
            machines.tip_stiffness(side, *lever),
            leaf.plain and leaves.is_slender(leaf.length, leaf.depth),
        ),
        Estimate(
            "k_z",
            "Timoshenko beam",
            machines.tip_stiffness(with_shear, *lever),
            leaf.plain and leaf.length >= leaf.depth,
        ),
    ]
    if mass := carried_mass(case):
        estimates.append(Estimate("f_1", "Li", vibration.lumped_frequency(axial, mass), leaf.is_beam))
    if stroke:
        # Opposed beams must stretch, which stiffens them from a fraction of their thickness on.
        valid = (
            leaf.plain
            and leaf.slender
            and abs(stroke.travel) <= leaf.thickness / 10
            and is_unloaded(case, stroke)
        )
        estimates += [
            Estimate("end_drive", "Li", axial * stroke.travel, valid and leaf.is_beam),
            Estimate(
                "end_stress", "Li", machines.stress(E, leaf.length, leaf.thickness, stroke.travel), valid
            ),
            Estimate(
                "end_stress",
                "beam",
                leaves.guided_stress(E, leaf.thickness, leaf.length, stroke.travel),
                valid,
            ),
        ]
    return estimates


def bender_estimates(case: Case) -> list[Estimate]:
    length = case.geometry["length"]
    depth = case.geometry["depth"]
    stroke = case.find(Stroke)
    profile = flexure_profile(case)
    reach = length + case.geometry["lever"]
    valid = leaves.is_slender(length, case.geometry["thickness"]) and leaves.is_narrow(length, depth)
    stiffness = profile.sway_stiffness(case.material.E, at=reach)
    estimates = [Estimate("k_x", "beam integral", stiffness, valid)]
    if stroke:
        valid &= abs(stroke.travel) <= length / 20 and is_unloaded(case, stroke)
        middle = float(case.mechanism.flexures[0].pieces[0].thickness_at(np.array(length / 2)))
        moment = stiffness * stroke.travel * (reach - length / 2)
        curvature = moment / (case.material.E * leaves.second_moment(middle, depth))
        estimates += [
            Estimate("end_drive", "beam integral", stiffness * stroke.travel, valid),
            Estimate("end_curvature", "beam integral", curvature, valid),
        ]
        (mirror,) = case.mechanism.gauges
        if "grazing_angle" in case.geometry and isinstance(mirror, Mirror):
            wanted = mirror.curvatures[len(mirror.curvatures) // 2]
            estimates.append(Estimate("end_curvature", "the ellipse", wanted, True))
    return estimates


def _build_doubled_compound(geometry: Geometry) -> Mechanism:
    frame = compound_frame(geometry)
    frame = replace(frame, bottom=frame.body_height, top=frame.body_height + frame.top - frame.bottom)
    upper = compound_flexures(frame, geometry, "intermediate_1")
    lower = map(mirrored_flexure, compound_flexures(frame, geometry, "intermediate_2", first=5))
    base, intermediate, platform = compound_bodies(frame, geometry, "intermediate_1")
    bodies = (
        replace(base, blocks=(*base.blocks, *map(mirrored_block, base.blocks))),
        intermediate,
        Body("intermediate_2", tuple(map(mirrored_block, intermediate.blocks))),
        replace(platform, blocks=(*platform.blocks, *map(mirrored_block, platform.blocks))),
    )
    return stage((*upper, *lower), bodies, (PLATFORM, ORIGIN))


DOUBLED_COMPOUND = Family(
    "doubled_compound", COMPOUND_KEYS, _build_doubled_compound, partial(parallel_compound_estimates, stages=2)
)


_XY_STAGE_KEYS = (
    LEAF_KEYS | {"span": Key(SIZE, "the distance between a pair's centres", required=True)} | BODY_KEYS
)


def _build_xy_stage(geometry: Geometry) -> Mechanism:
    pieces = leaf_pieces(geometry)
    length = geometry["length"]
    span = geometry["span"]
    z = geometry["depth"] / 2
    check_span(geometry, "span", flexure_width(pieces))
    frame = frame_for(pieces, {"body_height": max(length / 2, flexure_width(pieces)), **geometry})
    xs = [-span / 2, span / 2]
    height = frame.body_height
    overhang = frame.overhang
    bar = frame.block_above(xs, mounted=False)
    left, low = bar.low[0], bar.high[1] + length / 4 + overhang  # the second pair's roots, and its lower leaf
    right = left + length
    top = low + span + overhang
    second = [
        Flexure(
            f"leaf_{number}", pieces, 2 * z, INTERMEDIATE, PLATFORM, Placement.along((left, y, 0), (1, 0, 0))
        )
        for number, y in enumerate((low, low + span), 3)
    ]
    output = (right, low + span / 2, 0.0)
    return stage(
        flexures=(*(frame.rising(number, x, BASE, INTERMEDIATE) for number, x in enumerate(xs, 1)), *second),
        bodies=(
            Body(BASE, (frame.block_below(xs),)),
            Body(INTERMEDIATE, (bar, Block((left - height, length, -z), (left, top, z)))),
            Body(PLATFORM, (Block((right, low - overhang, -z), (right + height, top, z), "+x"),)),
        ),
        output=(PLATFORM, output),
        axes=("x", "y"),
        gauges=[Ratio("coupling", "cross motion over travel", ("x", "y"))],
    )


XY_STAGE = Family("xy_stage", _XY_STAGE_KEYS, _build_xy_stage, xy_estimates)


_FAST_TOOL_SERVO_KEYS = {
    **LEAF_KEYS,
    "span": Key(SIZE, "the distance between the two pairs' centres", required=True),
    "carriage_length": Key(SIZE, "the size of the carriage along x", required=True),
    "carriage_width": Key(SIZE, "the size of the carriage along y, between the beams", required=True),
    "tool_length": Key(SIZE, "the distance from the front pair's centre to the tool's tip", required=True),
    "nose": Key(
        SIZE, "the distance from the front pair's centre to the carriage's front face", default="centred"
    ),
    **BODY_KEYS,
}


def _build_fast_tool_servo(geometry: Geometry) -> Mechanism:
    pieces = leaf_pieces(geometry)
    x = geometry["span"] / 2
    z = geometry["depth"] / 2
    width = flexure_width(pieces)
    length = geometry["carriage_length"]
    y = geometry["carriage_width"] / 2
    check_span(geometry, "span", width)
    if length <= 2 * x + width:
        raise GeometryError(
            "carriage_length", f"the beams do not fit: it must be more than {2 * x + width:g} mm"
        )
    nose = geometry.get("nose", length / 2 - x)
    if not width / 2 < nose < length - 2 * x - width / 2:
        most = length - 2 * x - width / 2
        raise GeometryError("nose", f"the beams do not fit: it must be between {width / 2:g} and {most:g} mm")
    frame = replace(frame_for(pieces, geometry), bottom=-y - geometry["length"], top=-y)
    beams = [frame.rising(number, at, BASE, PLATFORM) for number, at in enumerate((-x, -x, x, x), 1)]
    base = frame.block_below([-x, x])
    carriage = Block((x + nose - length, -y, -z), (x + nose, y, z), "+x")
    return stage(
        flexures=(beams[0], mirrored_flexure(beams[1]), beams[2], mirrored_flexure(beams[3])),
        bodies=(Body(BASE, (base, mirrored_block(base))), Body(PLATFORM, (carriage,))),
        output=(PLATFORM, (x + geometry["tool_length"], 0.0, 0.0)),
        drive_point=ORIGIN,
    )


FAST_TOOL_SERVO = Family(
    "fast_tool_servo", _FAST_TOOL_SERVO_KEYS, _build_fast_tool_servo, tool_servo_estimates
)


_FOUR_CORNER_TABLE_KEYS = {
    **LEAF_KEYS,
    **SPAN_KEYS,
    "wheelbase": Key(SIZE, "the distance between the stages' centres along x", required=True),
    "track": Key(SIZE, "the distance between the stages' centres along z", required=True),
    "frame_length": Key(SIZE, "the size of the platform and the base along x", required=True),
    "frame_thickness": Key(SIZE, "the thickness of the plates that the frames are cut from", required=True),
    "drive_offset": Key(
        Dimensional(LENGTH, positive=False),
        "the drive's distance below the platform's mid-plane",
        default="0",
    ),
}
_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))  # the signs of x and z


def _build_four_corner_table(geometry: Geometry) -> Mechanism:
    plate = geometry["frame_thickness"]
    depth = geometry["depth"]
    frame = compound_frame({**geometry, "body_height": plate})
    room = (geometry["inner_span"] - flexure_width(frame.pieces)) / 2
    frame = replace(frame, overhang=min(frame.overhang, flexure_width(frame.pieces) / 2 + room / 4))
    _check_sizes(geometry, geometry["outer_span"] + 2 * frame.overhang)
    end = geometry["frame_length"] / 2
    side = geometry["track"] / 2
    level = frame.top + 1.5 * plate
    flexures = []
    intermediates = []
    base = _base(end, side, plate)
    platform = _platform(end, side, level, plate, depth)
    for number, (x, z) in enumerate(_CORNERS, 1):
        centre = (x * geometry["wheelbase"] / 2, 0.0, z * side)
        name = f"intermediate_{number}"
        for leaf in compound_flexures(frame, geometry, name, first=4 * number - 3):
            origin = as_vector(np.add(leaf.placement.origin, centre))
            flexures.append(replace(leaf, placement=replace(leaf.placement, origin=origin)))
        pedestals, window, yoke = (
            [_moved(block, centre) for block in blocks] for blocks in _corner(frame, geometry, level)
        )
        base += pedestals
        platform += yoke
        intermediates.append(Body(name, tuple(window), 2 * frame.overhang))
    top = level + plate
    return stage(
        flexures=tuple(flexures),
        bodies=(
            Body(BASE, tuple(base), 2 * frame.overhang),
            *intermediates,
            Body(PLATFORM, tuple(platform), 2 * frame.overhang),
        ),
        output=(PLATFORM, (0.0, top, 0.0)),
        drive_point=(0.0, top - plate / 2 - geometry.get("drive_offset", 0.0), 0.0),
        gauges=tuple(
            Probe(f"corner_{number}", PLATFORM, (x * end, top, z * (side + depth / 2)))
            for number, (x, z) in enumerate(_CORNERS, 1)
        ),
    )


def _check_sizes(geometry: Geometry, stage_length: float) -> None:
    plate = geometry["frame_thickness"]
    least = {
        "wheelbase": stage_length,
        "track": 2 * geometry["depth"] + 3 * plate,
        "frame_length": geometry["wheelbase"] + max(stage_length, geometry["inner_span"] + 2 * plate),
    }
    for key, size in least.items():
        if geometry[key] <= size:
            raise GeometryError(key, f"the stages do not fit: it must be more than {size:g} mm")


def _corner(
    frame: FlexureRow, geometry: Geometry, level: float
) -> tuple[list[Block], list[Block], list[Block]]:
    """One corner's pedestals, its intermediate stage with a window, and the yoke whose post passes that."""
    inner = geometry["inner_span"] / 2
    outer = geometry["outer_span"] / 2
    plate = frame.body_height
    z = frame.depth / 2
    feet = [frame.block_below([x]) for x in (-outer, outer)]
    pedestals = [Block((foot.low[0], -1.5 * plate, -z), foot.high) for foot in feet]
    ends = [frame.block_above([side * inner, side * outer], mounted=False) for side in (-1, 1)]
    ends = [Block((*end.low[:2], -z - plate / 8), (*end.high[:2], z + plate / 8)) for end in ends]
    reach = inner + frame.overhang
    top = frame.top + plate
    cheeks = [
        Block((-reach, frame.top, back), (reach, top, back + plate / 4))
        for back in (-z - 3 * plate / 8, z + plate / 8)
    ]
    post = Block((-inner / 3, 0.0, -z), (inner / 3, level, z))
    return pedestals, [*ends, *cheeks], [replace(frame.block_below([-inner, inner]), mount=None), post]


def _base(end: float, side: float, plate: float) -> list[Block]:
    """Two rails, each bolted down at its ends."""
    stations = (-end, plate - end, end - plate, end)
    return [
        Block((left, -2.5 * plate, z - 1.5 * plate), (right, -1.5 * plate, z + 1.5 * plate), mount)
        for z in (-side, side)
        for left, right, mount in zip(stations, stations[1:], ("-y", None, "-y"), strict=False)
    ]


def _platform(end: float, side: float, level: float, plate: float, depth: float) -> list[Block]:
    """Two rails and three cross members. The middle of the middle one is the output."""
    top = level + plate
    half = plate / 2
    rails = [Block((-end, level, z - depth / 2), (end, top, z + depth / 2)) for z in (-side, side)]
    members = [Block((x - half, level, -side), (x + half, top, side)) for x in (half - end, 0.0, end - half)]
    return [*rails, *members, Block((-half, level, -plate), (half, top, plate), "+y")]


def _moved(block: Block, by: Vector) -> Block:
    return replace(block, low=as_vector(np.add(block.low, by)), high=as_vector(np.add(block.high, by)))


FOUR_CORNER_TABLE = Family(
    "four_corner_table",
    _FOUR_CORNER_TABLE_KEYS,
    _build_four_corner_table,
    partial(parallel_compound_estimates, stages=4),
)


_ELLIPSE = {
    "source_distance": Key(SIZE, "the distance from the source, beyond the clamp, to the mirror's middle"),
    "focus_distance": Key(SIZE, "the distance from the mirror's middle to the focus"),
    "grazing_angle": Key(Dimensional(ANGLE), "the angle between the ray and the mirror's face"),
}
_MIRROR_BENDER_KEYS = {
    "length": Key(SIZE, "the length of the mirror, as in '200 mm'", required=True),
    "thickness": Key(SIZE, "the thickness at the clamp, as in '8 mm'", required=True),
    "depth": Key(SIZE, "the depth along z, as in '20 mm'", required=True),
    "lever": Key(SIZE, "the distance from the mirror's end to the drive, as in '100 mm'", required=True),
    **_ELLIPSE,
    **BODY_KEYS,
}
_APERTURE = 0.1, 0.9  # of the length; nearer the ends, the clamps stop the section from curling


def _build_mirror_bender(geometry: Geometry) -> Mechanism:
    length = geometry["length"]
    thickness = geometry["thickness"]
    reach = geometry["length"] + geometry["lever"]
    if thickness > length / 4:
        raise GeometryError("thickness", f"must be at most a quarter of the length ({length / 4:g} mm)")
    if geometry["lever"] < length / 20:
        raise GeometryError("lever", f"leaves too thin an end: it must be {length / 20:g} mm or more")
    y = np.linspace(0, length, 101)
    neck = Neck(
        thickness, length, taper=tuple(bender_thickness(reach - y, _curvatures(geometry, y)).tolist())
    )
    mirror = Flexure(
        "leaf_1", (neck,), geometry["depth"], BASE, PLATFORM, Placement((-thickness / 2, 0.0, 0.0))
    )
    sizes = {"body_height": 2 * neck.width, **geometry}
    if sizes["body_height"] <= neck.width - thickness:
        raise GeometryError("body_height", f"must be more than {neck.width - thickness:g} mm")
    aperture = _APERTURE[0] * length, _APERTURE[1] * length
    gauge = Mirror(aperture, tuple(_curvatures(geometry, np.linspace(*aperture, 401)).tolist()))
    bodies = tuple(end_blocks(name, [mirror], sizes) for name in (BASE, PLATFORM))
    return stage((mirror,), bodies, (PLATFORM, (0.0, reach, 0.0)), gauges=(gauge,))


def _curvatures(geometry: Geometry, y: Floats) -> Floats:
    if not geometry.keys() & _ELLIPSE:
        return np.ones_like(y)
    for key in _ELLIPSE:
        if key not in geometry:
            raise GeometryError(key, f"An ellipse needs all of {', '.join(_ELLIPSE)}.")
        if key.endswith("distance") and geometry[key] < geometry["length"]:
            raise GeometryError(key, f"must be at least the mirror's length ({geometry['length']:g} mm)")
    if geometry["grazing_angle"] > np.pi / 2:
        raise GeometryError("grazing_angle", "must be 90 deg or less")
    return ellipse_curvature(y - geometry["length"] / 2, *(geometry[key] for key in _ELLIPSE))


MIRROR_BENDER = Family("mirror_bender", _MIRROR_BENDER_KEYS, _build_mirror_bender, bender_estimates)
