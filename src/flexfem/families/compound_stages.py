"""The families of compound stages, on leaves or notched bars.

In each, two outer flexures rise to an intermediate stage, and two inner ones hang the platform from it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from flexfem.analyses.stroke import Stroke
from flexfem.arrays import ORIGIN, Vector, as_vector
from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry, GeometryError, size
from flexfem.families.closed_forms import (
    beam_estimates,
    body_mass,
    buckling_sign,
    carried_mass,
    flexure_mass,
    flexure_profile,
    has_only_axial_load,
    is_unloaded,
    leaf_of,
    stage_frequency,
)
from flexfem.families.leaf_stages import (
    CONSTRAINT_MODEL,
    constraint_model_terms,
    is_wide_span,
    pair_buckling,
    pair_stiffnesses,
    pair_stroke,
)
from flexfem.families.notches import NOTCH_KEYS, NOTCH_OPTIONS, link_pieces, notch_stage_estimates
from flexfem.families.parts import (
    BODY_KEYS,
    INTERMEDIATE,
    LEAF_KEYS,
    LEAF_OPTIONS,
    LEVER,
    PLATFORM,
    FlexureRow,
    Plate,
    check_span,
    flexure_width,
    frame_for,
    leaf_pieces,
    mirrored_block,
    mirrored_flexure,
)
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.parts import BASE, Block, Body, Flexure, Pieces
from flexfem.mechanism.ports import Probe
from flexfem.schema.keys import Dimensional, Key
from flexfem.schema.units import LENGTH
from flexfem.theory import leaves, stages, vibration

_SPAN_KEYS = {
    "inner_span": size("the distance between the inner flexures' centres"),
    "outer_span": size("the distance between the outer flexures' centres"),
}
_COMPOUND_KEYS = {
    **{name: replace(key, required=False) for name, key in NOTCH_KEYS.items()},
    **LEAF_KEYS,
    **_SPAN_KEYS,
    **BODY_KEYS,
}
_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))  # the signs of x and z at a table's four stages


def _compound_pieces(geometry: Geometry) -> Pieces:
    """Return the pieces of a notched bar if the geometry has a `radius`, and else those of a leaf."""
    if "radius" not in geometry:
        for key in geometry.keys() & {"arm_length", *NOTCH_OPTIONS}:
            raise GeometryError(key, "is for notches, which need a radius too")
        return leaf_pieces(geometry)
    for key in geometry.keys() & LEAF_OPTIONS:
        raise GeometryError(key, "is for leaves, but a radius is given, which makes notches")
    if "arm_length" not in geometry:
        raise GeometryError("arm_length", f"Give {NOTCH_KEYS['arm_length'].meaning}.")
    return link_pieces(geometry)


def _compound_row(geometry: Geometry) -> FlexureRow:
    """Return the row of a compound stage's flexures, after a check that its two spans leave room for them."""
    pieces = _compound_pieces(geometry)
    width = flexure_width(pieces)
    check_span(geometry, "inner_span", width)
    check_span(geometry, "outer_span", geometry["inner_span"] + 2 * width)
    return frame_for(pieces, geometry, room=(geometry["outer_span"] - geometry["inner_span"]) / 2 - width)


def _compound_flexures(
    row: FlexureRow, geometry: Geometry, intermediate: str, first: int = 1
) -> list[Flexure]:
    """Return a compound stage's four flexures to the body `intermediate`, numbered along x from `first`."""
    inner = geometry["inner_span"] / 2
    outer = geometry["outer_span"] / 2
    return [
        row.rising(first, -outer, BASE, intermediate),
        row.hanging(first + 1, -inner, intermediate, PLATFORM),
        row.hanging(first + 2, inner, intermediate, PLATFORM),
        row.rising(first + 3, outer, BASE, intermediate),
    ]


def _compound_bodies(row: FlexureRow, geometry: Geometry, intermediate: str) -> tuple[Body, Body, Body]:
    """Return a compound stage's three bodies: the base, the stage named `intermediate`, and the platform."""
    inner = geometry["inner_span"] / 2
    outer = geometry["outer_span"] / 2
    return (
        Body(BASE, (row.block_below([-outer]), row.block_below([outer]))),
        Body(intermediate, (row.block_above([-outer, outer], mounted=False),)),
        Body(PLATFORM, (row.block_below([-inner, inner]),)),
    )


def _compound(geometry: Geometry) -> Mechanism:
    """Build one compound stage, driven along x at half the flexures' length."""
    row = _compound_row(geometry)
    flexures = _compound_flexures(row, geometry, INTERMEDIATE)
    bodies = _compound_bodies(row, geometry, INTERMEDIATE)
    return stage(flexures, bodies, (PLATFORM, ORIGIN), drive_point=(0.0, geometry["length"] / 2, 0.0))


def _compound_estimates(case: Case, intermediate: str = INTERMEDIATE) -> list[Estimate]:
    """Return the closed forms of a compound stage: two parallelograms in series, each at half the travel."""
    if "radius" in case.geometry:
        return notch_stage_estimates(case, intermediate)
    leaf = leaf_of(case)
    axial = flexure_profile(case).axial_stiffness(leaf.modulus)
    masses = (flexure_mass(case), carried_mass(case), body_mass(case, intermediate))
    estimates = [Estimate("k_y", "axial bar", axial, leaf.is_narrow)]
    for formula, pair, in_range in pair_stiffnesses(case, leaf):
        frequency = vibration.compound_frequency(pair / 2, vibration.GUIDED_MASS_FRACTION, *masses)
        estimates.append(Estimate("k_x", formula, pair / 2, in_range))
        estimates.append(stage_frequency(case, formula, frequency, in_range))
    if buckling_sign(case, 1):  # with either sign, one pair is in compression
        estimates += pair_buckling(leaf)
    if stroke := case.find(Stroke):
        estimates += pair_stroke(case, leaf, stroke, stroke.travel / 2)
        force, y, p, t = constraint_model_terms(leaf, stroke)
        in_range = leaf.is_beam and stages.in_range(y / 2, p) and has_only_axial_load(case, stroke)
        stiffness = force / leaf.length / stages.double_compliance(y, t)
        is_wide = is_wide_span(leaf, case.geometry["inner_span"])
        estimates.append(Estimate("end_drive", CONSTRAINT_MODEL, force * stages.double_force(y, p), in_range))
        estimates.append(Estimate("end_k_y", CONSTRAINT_MODEL, stiffness, in_range and not p and is_wide))
    return estimates


DOUBLE_PARALLELOGRAM = Family("double_parallelogram", _COMPOUND_KEYS, _compound, _compound_estimates)


def _slaved(geometry: Geometry) -> Mechanism:
    """Build a double parallelogram with a lever that holds its intermediate stage at half the travel."""
    plate = Plate(geometry)
    row = _compound_row(geometry)
    length = geometry["length"]
    height = row.body_height
    if height < 2 * geometry["thickness"]:
        raise GeometryError("body_height", "must be at least twice the thickness, to hold the lever's links")
    base, intermediate, platform = _compound_bodies(row, geometry, INTERMEDIATE)
    inner, outer = (geometry[key] / 2 + row.overhang for key in ("inner_span", "outer_span"))
    face = outer + length  # the x of the lever's near face
    hinge = max(length / 8, 2 * geometry["thickness"])
    low = -2 * height
    middle = length + height / 2
    top = 2 * middle - low + hinge / 2
    flexures = [
        *_compound_flexures(row, geometry, INTERMEDIATE),
        plate.leaf("link_1", (INTERMEDIATE, LEVER), (outer, middle), (1, 0), length),
        plate.leaf("link_2", (PLATFORM, LEVER), (inner, low), (1, 0), face - inner),
        plate.leaf("fulcrum", (BASE, LEVER), (face + height / 2, top), (0, -1), hinge),
    ]
    tail = plate.block((inner - 2 * row.overhang, inner), (low - height / 2, -height))
    bodies = (
        Body(BASE, (*base.blocks, plate.block((face, face + height), (top, top + height), "+y"))),
        intermediate,
        Body(PLATFORM, (*platform.blocks, tail)),
        Body(LEVER, (plate.block((face, face + height), (low - height / 2, top - hinge)),)),
    )
    return stage(flexures, bodies, (PLATFORM, ORIGIN), drive_point=(0.0, length / 2, 0.0))


def _slaved_estimates(case: Case) -> list[Estimate]:
    """Return a slaved stage's beam-model estimates, its `k_x` without the lever, and its leaves' stress."""
    leaf = leaf_of(case)
    stiffness = leaves.guided_stiffness(leaf.rigidity, leaf.length)
    estimates = [*beam_estimates(case), Estimate("k_x", "without the lever", stiffness, False)]
    if (stroke := case.find(Stroke)) and is_unloaded(case, stroke):
        stress = leaf.guided_stress(stroke.travel / 2)
        for number in range(1, 5):
            estimates.append(Estimate(f"end_leaf_{number}.stress", "beam", stress, leaf.is_beam))
    return estimates


SLAVED_DOUBLE_PARALLELOGRAM = Family(
    "slaved_double_parallelogram", LEAF_KEYS | _SPAN_KEYS | BODY_KEYS, _slaved, _slaved_estimates
)


def _doubled_compound(geometry: Geometry) -> Mechanism:
    """Build two compound stages on one platform, mirrored in the plane y = 0: Kirk's notch monolith."""
    row = _compound_row(geometry)
    row = replace(row, bottom=row.body_height, top=row.body_height + row.top - row.bottom)
    upper = _compound_flexures(row, geometry, "intermediate_1")
    lower = map(mirrored_flexure, _compound_flexures(row, geometry, "intermediate_2", first=5))
    base, intermediate, platform = _compound_bodies(row, geometry, "intermediate_1")
    bodies = (
        replace(base, blocks=(*base.blocks, *map(mirrored_block, base.blocks))),
        intermediate,
        Body("intermediate_2", tuple(map(mirrored_block, intermediate.blocks))),
        replace(platform, blocks=(*platform.blocks, *map(mirrored_block, platform.blocks))),
    )
    return stage((*upper, *lower), bodies, (PLATFORM, ORIGIN))


def _parallel_estimates(case: Case, count: int) -> list[Estimate]:
    """Return the closed forms of `count` compound stages in parallel, as multiples of those of one."""
    factors = {"k_x": count, "k_y": count, "end_drive": count, "end_stress": 1}
    if count == 4:  # a table's stages all stand the same way up, and so share an axial load
        factors["linear_buckling_load"] = count
    if (stroke := case.find(Stroke)) and not is_unloaded(case, stroke):
        del factors["end_drive"]
    return [
        replace(estimate, value=factors[estimate.quantity] * estimate.value)
        for estimate in _compound_estimates(case, "intermediate_1")
        if estimate.quantity in factors
    ]


DOUBLED_COMPOUND = Family(
    "doubled_compound", _COMPOUND_KEYS, _doubled_compound, partial(_parallel_estimates, count=2)
)


def _four_corner_table(geometry: Geometry) -> Mechanism:
    """Build Kirk's table: four compound stages on one base carry an open platform, on a post each."""
    plate = geometry["frame_thickness"]
    depth = geometry["depth"]
    row = _compound_row({**geometry, "body_height": plate})
    room = (geometry["inner_span"] - flexure_width(row.pieces)) / 2
    row = replace(row, overhang=min(row.overhang, flexure_width(row.pieces) / 2 + room / 4))
    clamp_width = 2 * row.overhang
    _check_table(geometry, geometry["outer_span"] + clamp_width)
    end = geometry["frame_length"] / 2
    side = geometry["track"] / 2
    level = row.top + 1.5 * plate  # the y of the platform's underside
    top = level + plate
    base = _table_base(end, side, plate)
    platform = _table_platform(end, side, level, plate, depth)
    flexures = []
    intermediates = []
    probes = []
    for number, (x, z) in enumerate(_CORNERS, 1):
        centre = (x * geometry["wheelbase"] / 2, 0.0, z * side)
        name = f"intermediate_{number}"
        for leaf in _compound_flexures(row, geometry, name, first=4 * number - 3):
            origin = as_vector(np.add(leaf.placement.origin, centre))
            flexures.append(replace(leaf, placement=replace(leaf.placement, origin=origin)))
        pedestals, window, yoke = (
            [_translated(block, centre) for block in blocks] for blocks in _table_corner(row, geometry, level)
        )
        base += pedestals
        platform += yoke
        intermediates.append(Body(name, tuple(window), clamp_width))
        probes.append(Probe(f"corner_{number}", PLATFORM, (x * end, top, z * (side + depth / 2))))
    bodies = [
        Body(BASE, tuple(base), clamp_width),
        *intermediates,
        Body(PLATFORM, tuple(platform), clamp_width),
    ]
    drive_point = (0.0, top - plate / 2 - geometry.get("drive_offset", 0.0), 0.0)
    return stage(flexures, bodies, (PLATFORM, (0.0, top, 0.0)), drive_point=drive_point, gauges=probes)


def _check_table(geometry: Geometry, stage_length: float) -> None:
    """Raise GeometryError if a four-corner table has no room for stages `stage_length` long along x."""
    plate = geometry["frame_thickness"]
    minima = {
        "wheelbase": stage_length,
        "track": 2 * geometry["depth"] + 3 * plate,
        "frame_length": geometry["wheelbase"] + max(stage_length, geometry["inner_span"] + 2 * plate),
    }
    for key, minimum in minima.items():
        if geometry[key] <= minimum:
            raise GeometryError(key, f"the stages do not fit: it must be more than {minimum:g} mm")


def _table_corner(row: FlexureRow, geometry: Geometry, level: float) -> Iterator[list[Block]]:
    """Yield the blocks of a table's corner, centred on the y axis, for each of its three bodies in turn.

    They are the base's pedestals, the intermediate stage with its window, and the platform's yoke, whose post
    rises through that window to y = `level`.
    """
    inner = geometry["inner_span"] / 2
    outer = geometry["outer_span"] / 2
    plate = row.body_height
    z = row.depth / 2
    feet = [row.block_below([x]) for x in (-outer, outer)]
    yield [Block((foot.low[0], -1.5 * plate, -z), foot.high) for foot in feet]
    ends = [row.block_above([side * inner, side * outer], mounted=False) for side in (-1, 1)]
    ends = [Block((*end.low[:2], -z - plate / 8), (*end.high[:2], z + plate / 8)) for end in ends]
    reach = inner + row.overhang
    cheeks = [
        Block((-reach, row.top, back), (reach, row.top + plate, back + plate / 4))
        for back in (-z - 3 * plate / 8, z + plate / 8)
    ]
    yield ends + cheeks
    post = Block((-inner / 3, 0.0, -z), (inner / 3, level, z))
    yield [replace(row.block_below([-inner, inner]), mount=None), post]


def _table_base(end: float, side: float, plate: float) -> list[Block]:
    """Return a table's two base rails, from x = −`end` to `end` at z = ±`side`, bolted down at their ends.

    `plate` is the thickness of the frame.
    """
    stations = (-end, plate - end, end - plate, end)
    return [
        Block((left, -2.5 * plate, z - 1.5 * plate), (right, -1.5 * plate, z + 1.5 * plate), mount)
        for z in (-side, side)
        for left, right, mount in zip(stations, stations[1:], ("-y", None, "-y"), strict=False)
    ]


def _table_platform(end: float, side: float, level: float, plate: float, depth: float) -> list[Block]:
    """Return a table's platform above y = `level`: two rails, three cross members, and the output's mount."""
    top = level + plate
    half = plate / 2
    rails = [Block((-end, level, z - depth / 2), (end, top, z + depth / 2)) for z in (-side, side)]
    members = [Block((x - half, level, -side), (x + half, top, side)) for x in (half - end, 0.0, end - half)]
    return [*rails, *members, Block((-half, level, -plate), (half, top, plate), "+y")]


def _translated(block: Block, shift: Vector) -> Block:
    """Return a block moved by `shift` along its own axes."""
    return replace(block, low=as_vector(np.add(block.low, shift)), high=as_vector(np.add(block.high, shift)))


FOUR_CORNER_TABLE = Family(
    "four_corner_table",
    {
        **LEAF_KEYS,
        **_SPAN_KEYS,
        "wheelbase": size("the distance between the stages' centres along x"),
        "track": size("the distance between the stages' centres along z"),
        "frame_length": size("the size of the platform and the base along x"),
        "frame_thickness": size("the thickness of the plates that the frames are cut from"),
        "drive_offset": Key(
            Dimensional(LENGTH, positive=False),
            "the drive's distance below the platform's mid-plane",
            default="0",
        ),
    },
    _four_corner_table,
    partial(_parallel_estimates, count=4),
)
