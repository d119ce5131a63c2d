"""The public functions that make flexures, blocks and bodies, and compose a mechanism of them, in mm."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from flexfem.arrays import AXES, Floats, as_vector, squared_up
from flexfem.errors import InputError
from flexfem.mechanism.assembly import Mechanism, flaws_of, joined_to, stage
from flexfem.mechanism.parts import (
    BASE,
    HOLES,
    Bar,
    Bend,
    Block,
    Body,
    Flexure,
    Neck,
    Pieces,
    Placement,
    bent,
    body_names,
    footprint,
    in_blocks,
    reinforced,
)
from flexfem.mechanism.ports import DRIVE
from flexfem.mechanism.rings import as_xy

Point = Sequence[float]
End = tuple[str, Point]  # a body's name, and the centre of the face that it holds

MOST_NOTCHES = 100
MOST_CORNERS = 200  # of an outline, and holes in a block
_ARCS = 16  # the circular arcs that stand for half a cosine wave


def leaf(
    name: str,
    root: End,
    tip: End,
    *,
    thickness: float,
    depth: float,
    fillet: float = 0.0,
    depth_axis: Point = (0, 0, 1),
    middle_thickness: float = 0.0,
    middle_length: float = 0.0,
) -> Flexure:
    """Return a flat leaf spring from one body to another.

    Args:
        name: Its name in results and deviations. It has no dot, and is not "drive".
        root: Where it starts: a body's name, and the centre of the face that it holds, in mm.
        tip: Where it ends, in the same form, on another body.
        thickness: In mm. It is at most the length.
        depth: Its width, in mm.
        fillet: The radius at both ends, in mm. The fillets lie within the length.
        depth_axis: The direction of its depth, which must be square to its length within half a degree.
        middle_thickness: The thickness of a reinforced middle, in mm, if it has one.
        middle_length: The length of that middle, in mm.

    Example:
        >>> flexfem.leaf("left", ("base", (0, 0, 0)), ("table", (0, 40, 0)), thickness=0.5, depth=12).length
        40.0
    """
    _check_numbers(name, thickness, depth, fillet, middle_thickness, middle_length, *root[1], *tip[1])
    length = math.dist(root[1], tip[1])
    if not (min(thickness, depth) > 0 and 0 <= 2 * fillet <= length and thickness <= length):
        raise InputError(f"{name}: its sizes must be positive, and fit its length of {length:g} mm")
    pieces: Pieces = (Neck(float(thickness), length, (float(fillet),) * 2),)
    if middle_thickness or middle_length:
        pieces = reinforced(
            float(thickness), length, float(fillet), Bar(float(middle_thickness), float(middle_length))
        )
        if not (middle_thickness > thickness and 0 < middle_length < length):
            raise InputError(
                f"{name}: give a middle_thickness above its thickness, "
                f"and a middle_length below its {length:g} mm"
            )
        if isinstance(end := pieces[0], Neck) and sum(end.fillets) > end.length * (1 + 1e-9):
            raise InputError(
                f"{name}: its fillets would overlap: each thin end is only {end.length:g} mm long"
            )
    return _flexure(name, pieces, root, tip, depth, depth_axis)


def notch(
    name: str,
    root: End,
    tip: End,
    *,
    radius: float,
    thickness: float,
    depth: float,
    at: Sequence[float] = (0.5,),
    depth_axis: Point = (0, 0, 1),
) -> Flexure:
    """Return a bar with one or more circular notches. The bar is 2·radius + thickness wide.

    Args:
        name: Its name in results and deviations. It has no dot, and is not "drive".
        root: Where it starts: a body's name, and the centre of the face that it holds, in mm.
        tip: Where it ends, in the same form, on another body.
        radius: Of each notch, in mm.
        thickness: Of the web that a notch leaves, in mm.
        depth: In mm.
        at: Where the notches lie, as rising fractions of the length. None may touch another or an end.
        depth_axis: The direction of its depth, which must be square to its length within half a degree.

    Example:
        >>> ends = ("base", (0, 0, 0)), ("table", (0, 50, 0))
        >>> flexfem.notch("link", *ends, radius=3, thickness=0.4, depth=10, at=(0.1, 0.9)).length
        50.0
    """
    if len(at) > MOST_NOTCHES:
        raise InputError(f"{name}: it has {len(at):,} notches; the limit is {MOST_NOTCHES}")
    _check_numbers(name, radius, thickness, depth, *at, *root[1], *tip[1])
    length = math.dist(root[1], tip[1])
    neck = Neck(float(thickness), 2.0 * radius, (float(radius),) * 2)
    bars = np.diff([-radius, *(length * fraction for fraction in at), length + radius]) - 2 * radius
    if not (min(radius, thickness, depth) > 0 and len(at) and bars.min() > 0):
        raise InputError(f"{name}: its sizes must be positive, and its notches in order, apart and within it")
    pieces = [piece for bar in bars.tolist() for piece in (Bar(neck.width, bar), neck)]
    return _flexure(name, tuple(pieces[:-1]), root, tip, depth, depth_axis)


def wire(
    name: str, root: End, tip: End, *, diameter: float | None = None, side: float | None = None
) -> Flexure:
    """Return a straight wire flexure, round or square. Give one of `diameter` and `side`.

    Args:
        name: Its name in results and deviations. It has no dot, and is not "drive".
        root: Where it starts: a body's name, and the centre of the face that it holds, in mm.
        tip: Where it ends, in the same form, on another body.
        diameter: Of a round wire, in mm. On an elastic body, a round wire needs a `clamp_width`.
        side: Of a square wire, in mm. One side faces z, or x if the wire runs along z.

    Example:
        >>> flexfem.wire("strut", ("base", (0, 0, 0)), ("table", (30, 0, 40)), diameter=1).length
        50.0
    """
    if (diameter is None) == (side is None):
        raise InputError(f"{name}: give a diameter for a round wire, or else a side for a square one")
    size = side if diameter is None else diameter
    assert size is not None
    depth_axis = _default_depth_axis(name, root, tip)
    square = leaf(name, root, tip, thickness=size, depth=size, depth_axis=depth_axis)
    return replace(square, is_round=side is None)


def round_notch(
    name: str, root: End, tip: End, *, radius: float, diameter: float, at: Sequence[float] = (0.5,)
) -> Flexure:
    """Return a rod with one or more turned necks. The rod is 2·radius + diameter across.

    Args:
        name: Its name in results and deviations. It has no dot, and is not "drive".
        root: Where it starts: a body's name, and the centre of the face that it holds, in mm.
        tip: Where it ends, in the same form, on another body.
        radius: Of the groove that makes a neck, in mm.
        diameter: Of a neck at its thinnest, in mm.
        at: Where the necks lie, as rising fractions of the length. None may touch another or an end.

    Example:
        >>> ends = ("base", (0, 0, 0)), ("table", (0, 0, 20))
        >>> flexfem.round_notch("joint", *ends, radius=2, diameter=1).length
        20.0
    """
    _check_numbers(name, radius, diameter)
    sizes = {"radius": radius, "thickness": diameter, "depth": 2 * radius + diameter}
    bar = notch(name, root, tip, **sizes, at=at, depth_axis=_default_depth_axis(name, root, tip))
    return replace(bar, is_round=True)


def folded_leaf(
    name: str,
    root: End,
    tip: End,
    *,
    fold: Point,
    thickness: float,
    depth: float,
    radius: float | None = None,
) -> Flexure:
    """Return a leaf with one fold: two flat legs and the bend between them.

    Args:
        name: Its name in results and deviations. It has no dot, and is not "drive".
        root: Where it starts: a body's name, and the centre of the face that it holds, in mm.
        tip: Where it ends, in the same form, on another body.
        fold: The point where the legs' centre lines meet, in mm. It is not in line with the two ends.
        thickness: In mm.
        depth: Its width along the fold, in mm.
        radius: The bend's inner radius, in mm. By default it is the thickness.

    Example:
        >>> ends = ("base", (0, 0, 0)), ("table", (30, 30, 0))
        >>> round(flexfem.folded_leaf("fold", *ends, fold=(0, 30, 0), thickness=0.3, depth=10).length, 1)
        59.8
    """
    radius = thickness if radius is None else radius
    first, second, angle = _legs(name, root, fold, tip, thickness, depth, radius)
    middle = radius + thickness / 2
    cut = middle * math.tan(angle / 2)
    legs = [float(np.linalg.norm(leg)) - cut for leg in (first, second)]
    if min(legs) < thickness:
        raise InputError(f"{name}: its bend takes {cut:.3g} mm of each leg, and so does not fit")
    neck = Neck(float(thickness), sum(legs) + middle * angle, bends=(Bend(legs[0], middle * angle, angle),))
    return _flexure(name, (neck,), root, (tip[0], fold), depth, np.cross(first, second).tolist())


def curved_leaf(name: str, root: End, tip: End, *, through: Point, thickness: float, depth: float) -> Flexure:
    """Return a leaf along an arc of a circle, whose radius must be more than the thickness.

    Args:
        name: Its name in results and deviations. It has no dot, and is not "drive".
        root: Where it starts: a body's name, and the centre of the face that it holds, in mm.
        tip: Where it ends, in the same form, on another body.
        through: A third point on the arc, in mm.
        thickness: In the arc's plane, in mm.
        depth: Square to that plane, in mm.

    Example:
        >>> ends = ("base", (10, 0, 0)), ("hub", (-10, 0, 0))
        >>> round(flexfem.curved_leaf("arc", *ends, through=(0, 10, 0), thickness=0.3, depth=5).length, 3)
        31.416
    """
    first, second, turn = _legs(name, root, through, tip, thickness, depth)
    chord = first + second
    normal = np.cross(first, second)
    radius = float(np.linalg.norm(chord)) / (2 * math.sin(turn))
    if radius < thickness:
        raise InputError(f"{name}: the radius of its arc, {radius:.3g} mm, is less than its thickness")
    heading = math.cos(turn) * chord - math.sin(turn) * np.cross(normal / np.linalg.norm(normal), chord)
    neck = Neck(float(thickness), 2 * turn * radius, bends=(Bend(0.0, 2 * turn * radius, 2 * turn),))
    return _flexure(name, (neck,), root, (tip[0], np.add(root[1], heading).tolist()), depth, normal.tolist())


def cosine_leaf(name: str, root: End, tip: End, *, along: Point, thickness: float, depth: float) -> Flexure:
    """Return a leaf along half a cosine wave. Two, back to back, have the shape of a buckled clamped beam.

    Args:
        name: Its name in results and deviations. It has no dot, and is not "drive".
        root: Where it starts: a body's name, and the centre of the face that it holds, in mm.
        tip: Where it ends, in the same form, on another body.
        along: The direction in which it leaves its root and meets its tip. The tip lies beside that line,
            within 45 degrees.
        thickness: In mm. It is under a tenth of the length.
        depth: In mm.

    Example:
        >>> ends = ("base", (0, 0, 0)), ("shuttle", (30, 1.6, 0))
        >>> round(flexfem.cosine_leaf("left", *ends, along=(1, 0, 0), thickness=0.2, depth=3).length, 2)
        30.05
    """
    _check_numbers(name, thickness, depth, *along, *root[1], *tip[1])
    chord = np.subtract(tip[1], root[1], dtype=float)
    heading = np.multiply(along, np.sign(chord @ along) / (np.linalg.norm(along) or 1))
    normal = np.cross(heading, chord)
    run = chord @ heading
    rise = np.linalg.norm(normal)
    if not (min(thickness, depth) > 0 and 1e-4 * run < rise < run and thickness < run / 10):
        raise InputError(
            f"{name}: it must be slender, and its tip must lie beside 'along', within 45 degrees"
        )
    angles = np.linspace(0, np.pi, 50 * _ARCS + 1)
    slopes = np.pi / 2 * rise / run * np.sin(angles)
    secants = np.hypot(1, (slopes[1:] + slopes[:-1]) / 2)
    arc_lengths = np.append(0, np.cumsum(secants)) * run / len(secants)
    length = float(arc_lengths[-1])
    turns = np.diff(np.interp(np.linspace(0, length, _ARCS + 1), arc_lengths, np.arctan(slopes)))
    for _ in range(30):  # arcs fall a little short of the wave, so they are scaled to meet the tip
        bends = tuple(Bend(k * length / _ARCS, length / _ARCS, turn) for k, turn in enumerate(turns.tolist()))
        across, reached, _ = bent(bends, length, np.array([0, length, 0]))
        turns *= math.atan2(rise, run) / math.atan2(-across, reached)
        length = float(length * math.hypot(rise, run) / math.hypot(across, reached))
    neck = Neck(float(thickness), length, bends=bends)
    return _flexure(name, (neck,), root, (tip[0], np.add(root[1], heading).tolist()), depth, normal.tolist())


def _legs(name: str, root: End, corner: Point, tip: End, *sizes: float) -> tuple[Floats, Floats, float]:
    """Return the vectors from the root to a corner and from there to the tip, and the angle between them.

    Raise InputError if the three points lie in a line, or one of the `sizes` is not positive.
    """
    _check_numbers(name, *sizes, *root[1], *corner, *tip[1])
    first = np.subtract(corner, root[1], dtype=float)
    second = np.subtract(tip[1], corner, dtype=float)
    angle = math.atan2(np.linalg.norm(np.cross(first, second)), first @ second)
    if min(sizes) <= 0 or not 1e-4 < angle < math.pi - 1e-4:
        raise InputError(f"{name}: its sizes must be positive, and its three points must not lie in one line")
    return first, second, angle


def _default_depth_axis(name: str, root: End, tip: End) -> Point:
    """Return the direction square to the line from root to tip that is nearest to z, or else ±x."""
    _check_numbers(name, *root[1], *tip[1])
    line = np.subtract(tip[1], root[1], dtype=float)
    across = np.cross(np.cross(line, (0, 0, 1)), line)
    is_along_z = np.linalg.norm(across) <= 1e-6 * (line @ line)
    return as_vector(np.cross((0, 1, 0), line) if is_along_z else across)


def _check_numbers(name: str, *values: object) -> None:
    """Raise InputError, for the flexure `name`, unless each value is a finite real number."""
    for value in values:
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{name}: sizes here are plain numbers in mm, not {value!r}")


def _flexure(name: str, pieces: Pieces, root: End, tip: End, depth: float, depth_axis: Point) -> Flexure:
    """Return a flexure of `pieces` that leaves `root` toward `tip`. Check its name, bodies and axes."""
    if "." in name or name == DRIVE or root[0] == tip[0]:
        raise InputError(f"{name}: a flexure joins two bodies, and its name is not 'drive' and has no dot")
    line = as_vector(np.subtract(tip[1], root[1]))
    try:
        placement = Placement.along(as_vector(root[1]), line, squared_up(as_vector(depth_axis), line))
    except ValueError:
        raise InputError(f"{name}: its depth_axis must be square to its length") from None
    return Flexure(name, pieces, float(depth), root[0], tip[0], placement)


def block(
    low: Point, high: Point, mount: str | None = None, holes: Sequence[tuple[Point, float]] = ()
) -> Block:
    """Return a box along the axes, as a piece of a `body`.

    Args:
        low: Its lowest corner, in mm.
        high: Its highest corner, which is above `low` along x, y and z.
        mount: A face, such as "-y". On the base it is fixed. On any other body it stays rigid, as if a stiff
            part were bolted to it. With "holes", that is the walls of its holes.
        holes: Round holes along z, each as its centre (x, y) and its diameter, in mm.

    Example:
        >>> flexfem.block((-20, -10, -6), (20, 0, 6), mount="-y").mount
        '-y'
    """
    if not np.less(low, high).all():
        raise InputError(f"a block's first corner {tuple(low)} must be below its second along x, y and z")
    return _checked(Block(as_vector(low), as_vector(high)), mount, holes)


def plate(
    outline: Sequence[Point],
    depth: float,
    mount: str | None = None,
    holes: Sequence[tuple[Point, float]] = (),
    z: float = 0.0,
) -> Block:
    """Return a block with any outline in the xy plane, as a piece of a `body`.

    Args:
        outline: Its corners in order, each as (x, y), or as (x, y, radius) to round it, in mm.
        depth: Its size along z, in mm.
        mount: As for a `block`. A face such as "-y" is the outermost one on that side.
        holes: Round holes along z, each as its centre (x, y) and its diameter, in mm.
        z: The place of its middle plane, in mm.

    Example:
        >>> flexfem.plate([(0, 0), (40, 0), (20, -15, 3)], 10, "holes", [((20, -6), 4.5)]).high
        (40.0, 0.0, 5.0)
    """
    if not 3 <= len(outline) <= MOST_CORNERS or any(len(corner) not in (2, 3) for corner in outline):
        raise InputError(f"an outline has from 3 to {MOST_CORNERS} corners, each as [x, y] or [x, y, radius]")
    _check_numbers("the outline", depth, z, *(number for corner in outline for number in corner))
    corners = [as_vector((*corner, 0.0)[:3]) for corner in outline]
    # A corner that is typed twice, as to close the outline, is one corner.
    corners = [
        corner
        for corner, last in zip(corners, [corners[-1], *corners[:-1]], strict=True)
        if corner[:2] != last[:2]
    ]
    if depth <= 0 or len(corners) < 3 or min(radius for _, _, radius in corners) < 0:
        raise InputError(
            "an outline needs three corners that differ, a positive depth, and no negative radius"
        )
    shape = Block((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), outline=tuple(corners))
    try:
        area = footprint([shape])
    except ValueError as cause:
        raise InputError(f"the outline cannot be rounded: {cause}") from None
    if not (area.is_valid and area.area):
        raise InputError("the outline crosses or touches itself. List its corners in order round it.")
    left, bottom, right, top = area.bounds
    return _checked(
        replace(shape, low=(left, bottom, z - depth / 2), high=(right, top, z + depth / 2)), mount, holes
    )


def _checked(shape: Block, mount: str | None, holes: Sequence[tuple[Point, float]]) -> Block:
    """Return a block with its mount and its holes, or raise InputError if either cannot be."""
    if mount not in (None, HOLES, *(sign + axis for sign in "+-" for axis in "xyz")):
        raise InputError(f"a block's mount must be a face such as '-y', or '{HOLES}', not {mount!r}")
    if mount == HOLES and not holes:
        raise InputError(f"the block is mounted by its '{HOLES}', but has none")
    if len(holes) > MOST_CORNERS:
        raise InputError(f"the block has {len(holes):,} holes; the limit is {MOST_CORNERS}")
    for number, (centre, diameter) in enumerate(holes, 1):
        import shapely

        _check_numbers(f"hole {number}", *centre, diameter)
        rest, point = footprint([shape]), shapely.Point(centre[:2])
        if not (rest.contains(point) and 0 < diameter / 2 < rest.boundary.distance(point) * (1 - 1e-3)):
            raise InputError(f"hole {number} must lie within its block, and clear of the other holes")
        shape = replace(shape, holes=(*shape.holes, as_vector((*centre[:2], diameter))))
    if shape.outline and mount and mount[-1] in "xy":
        axis = "xy".index(mount[1])
        ring = shape.rings[0]
        starts, ends = (as_xy(points)[:, axis] for points in (ring.corners, ring.corners + ring.chords))
        plane = (shape.low if mount[0] == "-" else shape.high)[axis]
        if not (np.isclose(starts, plane) & np.isclose(ends, plane) & (ring.turns == 0)).any():
            raise InputError(f"the outline has no flat face at its {mount} end to be its mount")
    return replace(shape, mount=mount)


def body(name: str, *blocks: Block, clamp_width: float | None = None) -> Body:
    """Return the shape of a body, which a study needs unless it has `bodies: rigid`.

    Args:
        name: The name by which the flexures' ends know it.
        *blocks: Its pieces. Those that touch are one solid. A flexure must end squarely on one.
        clamp_width: If given, each flexure is held by a rigid patch of this width, in mm.

    Example:
        >>> flexfem.body("base", flexfem.block((-20, -10, -6), (20, 0, 6), mount="-y")).name
        'base'
    """
    if any(each.is_shaped for each in blocks):
        if np.ptp([(each.low[2], each.high[2]) for each in blocks], axis=0).max() > 1e-9:
            raise InputError(
                f"{name}: it has an outline or holes, so all its blocks must be of one depth, and level"
            )
        for first, second in permutations(blocks, 2):
            for number, hole in enumerate(first.rings[1:], 1):
                points = np.column_stack(
                    [hole.polygon, np.full(len(hole.polygon), np.mean([first.low[2], first.high[2]]))]
                )
                if in_blocks([second], points, 0.0).any():
                    raise InputError(
                        f"{name}: another of its blocks would fill the hole {number} "
                        f"of its block {blocks.index(first) + 1}"
                    )
    return Body(name, blocks, clamp_width)


def compose(
    flexures: Sequence[Flexure],
    bodies: Sequence[Body] = (),
    *,
    output: End,
    drive: str = "x",
    drive_point: Point | None = None,
    fixed: bool = True,
) -> Mechanism:
    """Return a mechanism of flexures and bodies, for `build_study` or a `Family`. The body "base" is fixed.

    Args:
        flexures: From `leaf`, `notch`, `wire` and the like. A chain of them joins every body to the base.
        bodies: Shapes, from `body`. A body with none must be rigid. The base's and the output's need a mount.
        output: The body whose motion is reported, and a point that moves with it, in mm.
        drive: The motion that a stroke prescribes: "x", "y", "z", "rx", "ry" or "rz".
        drive_point: Where it is prescribed, in mm. By default that is the output point.
        fixed: If false, there need be no base, and only the study's supports and springs hold the mechanism.

    Example:
        A narrow cantilever, to which beam theory gives 3EI/L³ = 0.1 N/mm.

        >>> tip = ("table", (0, 100, 0))
        >>> spring = flexfem.leaf("spring", ("base", (0, 0, 0)), tip, thickness=1, depth=2)
        >>> study = flexfem.build_study(
        ...     family=flexfem.compose([spring], output=tip),
        ...     material={"E": "200 GPa", "nu": 0.3, "density": "7850 kg/m^3"},
        ...     bodies="rigid",
        ...     analyses="stiffness",
        ... )
        >>> round(flexfem.run(study).value("k_x"), 3)
        0.1
    """
    named = body_names(flexures)
    shaped = [shape.name for shape in bodies]
    for names in [*(flexure.name for flexure in flexures), *named], shaped:
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"the name '{repeated[0]}' is used twice")
    start = BASE if fixed else output[0]
    for name in (start, output[0], *shaped):
        if name not in named:
            raise InputError(f"no flexure ends on the body '{name}'")
    if output[0] == BASE or drive not in AXES:
        raise InputError(f"the output must be on a body that moves, and the drive one of {', '.join(AXES)}")
    joined = joined_to({start}, [{flexure.root, flexure.tip} for flexure in flexures])
    if loose := [name for name in named if name not in joined]:
        raise InputError(
            f"the body '{loose[0]}' is loose: no chain of flexures joins it to the "
            + (BASE if fixed else "output")
        )
    shapes = dict(zip(shaped, bodies, strict=True))
    for name, shape in shapes.items():
        if name in (BASE, output[0]) and shape.blocks and not any(box.mount for box in shape.blocks):
            raise InputError(
                f"the body '{name}' needs a block with a mount: the face that is fixed, or is the output"
            )
    mechanism = stage(
        flexures,
        (shapes.get(name, Body(name)) for name in named),
        (output[0], as_vector(output[1])),
        (drive, *AXES),
        None if drive_point is None else as_vector(drive_point),
    )
    return replace(mechanism, is_fixed=fixed, flaws=flaws_of(mechanism.flexures, mechanism.bodies))
