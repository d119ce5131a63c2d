"""Leaves that are clamped between jaws: which ends get them, and whether there is room. Lengths are in mm."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from flexfem.arrays import Floats
from flexfem.errors import InputError
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import Block, Flexure, Jaws, Neck

# A sliding leaf is parted from each jaw by a layer of cells this many leaf thicknesses thick. Its fibres
# shorten as they lean, which a thinner one would feel.
LAYER_THICKNESS = 0.25


def clamped(mechanism: Mechanism, jaws: Jaws) -> Mechanism:
    """Return the mechanism with its leaves in `jaws`, but where they are of a piece with a hub.

    An elastic body holds each pair in a rigid clamp. Raise InputError if there is no leaf, or no room.
    """
    hubs = {body.name for body in mechanism.bodies if body.flexible}
    flexures = []
    widths = {body.name: body.clamp_width or 0.0 for body in mechanism.bodies}
    for flexure in mechanism.flexures:
        ends = zip((flexure.root, flexure.tip), (flexure.pieces[0], flexure.pieces[-1]), (0, 1), strict=True)
        held: list[Jaws | None] = [None, None]
        for body, neck, end in ends if not flexure.is_stocky else ():
            if body in hubs or not isinstance(neck, Neck) or neck.taper or not neck.flat_length:
                continue
            if neck.fillets[end]:
                raise InputError(f"'{flexure.name}' has a fillet, and a clamped strip has none. Remove one.")
            held[end] = jaws
            widths[body] = max(widths[body], neck.thickness + 2 * jaws.thickness)
        flexures.append(replace(flexure, jaws=(held[0], held[1])))
    if not any(any(flexure.jaws) for flexure in flexures):
        raise InputError("jaws hold flat leaves, and this mechanism has none")
    boxes = [(flexure.name, end.envelope.corners) for flexure in flexures for end in clamped_ends(flexure)]
    for (first, box), (second, other) in combinations(boxes, 2):
        if first != second and _overlap(box, other):
            raise InputError(
                f"the jaws of '{first}' and '{second}' would meet. Make them thinner or shorter."
            )
    bodies = tuple(replace(body, clamp_width=widths[body.name] or None) for body in mechanism.bodies)
    return replace(mechanism, flexures=tuple(flexures), bodies=bodies)


def with_grip(mechanism: Mechanism, slides: bool | None) -> Mechanism:
    """Return the mechanism with sliding or stuck leaves, or for None with perfect clamps."""
    jaws = replace(mechanism.jaws, slides=slides) if mechanism.jaws and slides is not None else None
    flexures = (
        replace(each, jaws=(each.jaws[0] and jaws, each.jaws[1] and jaws)) for each in mechanism.flexures
    )
    return replace(mechanism, flexures=tuple(flexures))


class ClampedEnd(NamedTuple):
    """The shapes at a clamped end: the leaf that runs on, the two jaws, and a box round them all."""

    run_on: Block
    jaws: tuple[Block, Block]
    envelope: Block


def clamped_ends(flexure: Flexure) -> Iterator[ClampedEnd]:
    """Yield the shapes at each end of a flexure that has jaws."""
    for jaws, y in zip(flexure.jaws, (0.0, flexure.length), strict=True):
        if jaws:
            face = float(flexure.thickness_at(np.array([y]))[0]) / 2
            back = face + jaws.thickness
            start, z = 0.0 if y else -jaws.length, flexure.depth / 2
            run_on, left, right, envelope = (
                Block((low, start, -z), (high, start + jaws.length, z), placement=flexure.placement_at(y))
                for low, high in ((-face, face), (-back, -face), (face, back), (-back, back))
            )
            yield ClampedEnd(run_on, (left, right), envelope)


def _overlap(first: Floats, second: Floats) -> bool:
    """Say whether two boxes meet: no plane along their faces or edges parts their corners (8, 3)."""
    edges, others = (corners[[1, 2, 4]] - corners[0] for corners in (first, second))
    axes = np.vstack([edges, others, np.cross(edges[:, None], others).reshape(-1, 3)])
    axes = axes[np.linalg.norm(axes, axis=1) > 1e-9]
    one, other = (
        corners @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T for corners in (first, second)
    )
    return bool((np.maximum(one.min(0) - other.max(0), other.min(0) - one.max(0)) < 1e-6).all())
