"""A new mechanism from leaves, notches and bodies. Lengths are in mm."""

import math
import numbers
from collections.abc import Sequence

import numpy as np

from flexfem.arrays import AXES, as_vector
from flexfem.errors import InputError
from flexfem.mechanism.parts import BASE, Bar, Block, Body, Flexure, Neck, Pieces, Placement
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.keys import SIZE, Key

Point = Sequence[float]
End = tuple[str, Point]  # a body's name, and the centre of the face that it holds


def size(meaning: str, required: bool = True) -> Key:
    """A key of a `Family` that takes a positive length."""
    return Key(SIZE, meaning, required)


def leaf(
    name: str,
    root: End,
    tip: End,
    *,
    thickness: float,
    depth: float,
    fillet: float = 0.0,
    depth_axis: Point = (0, 0, 1),
) -> Flexure:
    """A flat leaf from one body to another."""
    _check_numbers(name, thickness, depth, fillet, *root[1], *tip[1])
    length = math.dist(root[1], tip[1])
    if not (min(thickness, depth) > 0 and 0 <= 2 * fillet <= length and thickness <= length):
        raise InputError(f"{name}: its sizes must be positive, and fit its length of {length:g} mm")
    return _flexure(
        name, (Neck(float(thickness), length, (float(fillet),) * 2),), root, tip, depth, depth_axis
    )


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
    """A bar 2·radius + thickness wide, with a circular notch at each share of its length in `at`."""
    _check_numbers(name, radius, thickness, depth, *at, *root[1], *tip[1])
    length, neck = math.dist(root[1], tip[1]), Neck(float(thickness), 2.0 * radius, (float(radius),) * 2)
    bars = np.diff([-radius, *(length * share for share in at), length + radius]) - 2 * radius
    if not (min(radius, thickness, depth) > 0 and len(at) and bars.min() > 0):
        raise InputError(f"{name}: its sizes must be positive, and its notches in order, apart and within it")
    pieces = [piece for bar in bars.tolist() for piece in (Bar(neck.width, bar), neck)]
    return _flexure(name, tuple(pieces[:-1]), root, tip, depth, depth_axis)


def block(low: Point, high: Point, mount: str | None = None) -> Block:
    """A box between two corners. `mount`, such as "-y", is a face that is fixed, or is the output."""
    if not np.less(low, high).all():
        raise InputError(f"a block's first corner {tuple(low)} must be below its second along x, y and z")
    if mount not in (None, *(sign + axis for sign in "+-" for axis in "xyz")):
        raise InputError(f"a block's mount must be a face such as '-y', not {mount!r}")
    return Block(as_vector(low), as_vector(high), mount)


def body(name: str, *blocks: Block, clamp_width: float | None = None) -> Body:
    """A body's shape, which `bodies: elastic` needs. `clamp_width` holds its flexures in rigid clamps."""
    return Body(name, blocks, clamp_width)


def compose(
    flexures: Sequence[Flexure],
    bodies: Sequence[Body] = (),
    *,
    output: End,
    drive: str = "x",
    drive_point: Point | None = None,
) -> Mechanism:
    """The body named "base" is fixed. One that is not in `bodies` has no shape, and must be rigid."""
    named = list(dict.fromkeys(name for one in flexures for name in (one.root, one.tip)))
    names = [*(one.name for one in flexures), *named]
    if twice := [name for name in names if names.count(name) > 1] + [
        one.name for one in bodies if [other.name for other in bodies].count(one.name) > 1
    ]:
        raise InputError(f"the name '{twice[0]}' is used twice")
    for name in (BASE, output[0], *(one.name for one in bodies)):
        if name not in named:
            raise InputError(f"no flexure ends on the body '{name}'")
    if output[0] == BASE or drive not in AXES:
        raise InputError(f"the output must be on a body that moves, and the drive one of {', '.join(AXES)}")
    shapes = {one.name: one for one in bodies}
    for one in bodies:
        if one.name in (BASE, output[0]) and one.blocks and not any(part.mount for part in one.blocks):
            raise InputError(
                f"the body '{one.name}' needs a block with a mount: the face that is fixed, or is the output"
            )
    return stage(
        flexures,
        (shapes.get(name, Body(name)) for name in named),
        (output[0], as_vector(output[1])),
        (drive, *AXES),
        None if drive_point is None else as_vector(drive_point),
    )


def _check_numbers(name: str, *values: object) -> None:
    for value in values:
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{name}: sizes here are plain numbers in mm, not {value!r}")


def _flexure(name: str, pieces: Pieces, root: End, tip: End, depth: float, depth_axis: Point) -> Flexure:
    if "." in name or name == "drive" or root[0] == tip[0]:
        raise InputError(f"{name}: a flexure joins two bodies, and its name is not 'drive' and has no dot")
    try:
        placement = Placement.along(
            as_vector(root[1]), as_vector(np.subtract(tip[1], root[1])), as_vector(depth_axis)
        )
    except ValueError:
        raise InputError(f"{name}: its depth_axis must be square to its length") from None
    return Flexure(name, pieces, float(depth), root[0], tip[0], placement)
