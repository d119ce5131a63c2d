"""Kirk's table: four compound stages on one base carry an open platform, on a post each."""

from dataclasses import replace
from functools import partial

import numpy as np

from flexfem.arrays import Vector, as_vector
from flexfem.families.estimates.machines import parallel_compound_estimates
from flexfem.families.family import Family, Geometry, GeometryError
from flexfem.families.parts.compound import SPAN_KEYS, compound_flexures, compound_frame
from flexfem.families.parts.frames import PLATFORM, Rack, flexure_width
from flexfem.families.parts.leaves import LEAF_KEYS
from flexfem.mechanism.gauges import Probe
from flexfem.mechanism.parts import BASE, Block, Body
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.keys import SIZE, Dimensional, Key
from flexfem.study.units import LENGTH

KEYS = {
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


def build(geometry: Geometry) -> Mechanism:
    plate, depth = geometry["frame_thickness"], geometry["depth"]
    frame = compound_frame({**geometry, "body_height": plate})
    room = (geometry["inner_span"] - flexure_width(frame.pieces)) / 2
    frame = replace(frame, overhang=min(frame.overhang, flexure_width(frame.pieces) / 2 + room / 4))
    _check_sizes(geometry, geometry["outer_span"] + 2 * frame.overhang)
    end, side, level = geometry["frame_length"] / 2, geometry["track"] / 2, frame.top + 1.5 * plate
    flexures, intermediates = [], []
    base, platform = _base(end, side, plate), _platform(end, side, level, plate, depth)
    for number, (x, z) in enumerate(_CORNERS, 1):
        centre, name = (x * geometry["wheelbase"] / 2, 0.0, z * side), f"intermediate_{number}"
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


def _corner(frame: Rack, geometry: Geometry, level: float) -> tuple[list[Block], list[Block], list[Block]]:
    """One corner's pedestals, its intermediate stage with a window, and the yoke whose post passes that."""
    inner, outer, plate, z = (
        geometry["inner_span"] / 2,
        geometry["outer_span"] / 2,
        frame.body_height,
        frame.depth / 2,
    )
    feet = [frame.block_below([x]) for x in (-outer, outer)]
    pedestals = [Block((foot.low[0], -1.5 * plate, -z), foot.high) for foot in feet]
    ends = [frame.block_above([side * inner, side * outer], mounted=False) for side in (-1, 1)]
    ends = [Block((*end.low[:2], -z - plate / 8), (*end.high[:2], z + plate / 8)) for end in ends]
    reach, top = inner + frame.overhang, frame.top + plate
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
    top, half = level + plate, plate / 2
    rails = [Block((-end, level, z - depth / 2), (end, top, z + depth / 2)) for z in (-side, side)]
    members = [Block((x - half, level, -side), (x + half, top, side)) for x in (half - end, 0.0, end - half)]
    return [*rails, *members, Block((-half, level, -plate), (half, top, plate), "+y")]


def _moved(block: Block, by: Vector) -> Block:
    return replace(block, low=as_vector(np.add(block.low, by)), high=as_vector(np.add(block.high, by)))


FAMILY = Family("four_corner_table", KEYS, build, partial(parallel_compound_estimates, stages=4))
