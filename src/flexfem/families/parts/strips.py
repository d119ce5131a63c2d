"""Strips at any angle, each with a block of its own at an end."""

import math
from collections.abc import Sequence

import numpy as np

from flexfem.arrays import Vector, as_vector
from flexfem.families.family import Geometry
from flexfem.families.parts.frames import flexure_width
from flexfem.mechanism.parts import Block, Body, Flexure, Pieces, Placement
from flexfem.study.keys import SIZE, Key

GAP_KEY = {"gap": Key(SIZE, "the gap between two crossed strips, as in '0.5 mm'", required=True)}


def crossed_pair(
    pieces: Pieces,
    geometry: Geometry,
    first: int,
    bodies: tuple[str, str],
    axis: Vector,
    at: float,
    up: float = 1.0,
) -> list[Flexure]:
    """Two strips whose gap is `at` along the `axis` that they cross on. They rise if `up` is 1."""
    half, back = geometry.get("angle", math.pi / 2) / 2, geometry.get("crossing", 0.5) * geometry["length"]
    rise, strips = np.array([0.0, up, 0.0]), []
    for number, side in enumerate((1, -1)):
        direction = math.cos(half) * rise + side * math.sin(half) * np.cross([0, 1, 0], axis)
        offset = at - math.copysign((geometry["depth"] + geometry["gap"]) / 2, at) * side
        placement = Placement.along(
            as_vector(offset * np.array(axis) - back * direction), as_vector(direction), axis
        )
        strips.append(Flexure(f"leaf_{first + number}", pieces, geometry["depth"], *bodies, placement))
    return strips


def block_height(flexure: Flexure, geometry: Geometry) -> float:
    return float(geometry.get("body_height", max(flexure.length / 4, flexure_width(flexure.pieces))))


def end_blocks(name: str, flexures: Sequence[Flexure], geometry: Geometry) -> Body:
    """A body with a block on each flexure that it holds. Their outer faces are bolted to one rigid part."""
    blocks = []
    for flexure in flexures:
        height = block_height(flexure, geometry)
        x, z = (flexure_width(flexure.pieces) + height) / 2, flexure.depth / 2
        if flexure.root == name:
            blocks.append(Block((-x, -height, -z), (x, 0.0, z), "-y", flexure.placement))
        if flexure.tip == name:
            y, placement = (
                (0.0, flexure.placement_at(flexure.length))
                if flexure.bends
                else (flexure.length, flexure.placement)
            )
            blocks.append(Block((-x, y, -z), (x, y + height, z), "+y", placement))
    return Body(name, tuple(blocks))
