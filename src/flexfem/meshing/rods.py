"""A round flexure, in its own frame: a disc of quadrilaterals, swept along it and scaled to its diameter."""

import numpy as np

from flexfem.arrays import Floats
from flexfem.mechanism.parts import Bar, Flexure, Neck
from flexfem.meshing.grading import Density
from flexfem.meshing.necks import near_sharp_ends
from flexfem.meshing.solids import Solid, extrude
from flexfem.meshing.topology import nodes_with

_ALONG_Y = nodes_with(np.array([0, 3, 7, 4, 1, 2, 6, 5]), 20)  # so that a cell's second edge is along the rod
_CORE = 0.5  # the half-width of the square in the disc's middle, over its radius
_QUAD = np.array(
    [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
)  # on a lattice of half cells


def mesh_rod(flexure: Flexure, density: Density) -> Solid:
    lines = [
        start + _stations(piece, density)[1:]
        for start, piece in zip(flexure.starts, flexure.pieces, strict=False)
    ]
    disc = _disc(density.count(3), density.count(1))
    z, x, y = np.moveaxis(extrude(disc, np.concatenate([[0.0], *lines])).points[:, _ALONG_Y], -1, 0)
    radius, middles = flexure.thickness_at(y) / 2, y.mean(axis=1)
    smooth, near_clamp = np.zeros((2, len(y)), dtype=bool)
    for start, neck in flexure.necks:
        smooth |= (start < middles) & (middles < start + neck.length)
        near_clamp |= near_sharp_ends(neck, y - start, neck.thickness)
    sections = np.where(near_clamp, np.arange(len(y)) // len(disc), -1)
    return Solid(np.stack([radius * x, y, radius * z], axis=-1), sections, smooth & ~near_clamp)


def _stations(piece: Neck | Bar, density: Density) -> Floats:
    if isinstance(piece, Bar):
        return density.stations(piece.length, piece.width / 3, piece.width / 3, growth=1.2)
    if not any(piece.fillets):
        end = min(piece.thickness, piece.length / 8)
        return density.stations(piece.length, end, end, largest=piece.length / 12, growth=0.75)
    radius = piece.fillets[0]
    first = min(0.2 * np.sqrt(piece.thickness / radius), 0.12)
    half = radius * np.sin(density.stations(np.pi / 2, first, growth=0.3, largest=0.25))
    return radius + np.append(-half[:0:-1], half)


def _disc(across: int, rings: int) -> Floats:
    """Quadrilaterals (n, 8, 2) with the area of the unit circle: a square core, and four sides round it."""
    shares, out = np.linspace(-1, 1, 2 * across + 1), np.linspace(0, 1, 2 * rings + 1)[:, None]
    core, rim = _CORE * (shares[:, None] + 1j * shares), np.exp(0.25j * np.pi * shares)
    side = (1 - out) * core[-1] + out * rim
    quads = np.concatenate([_cells(core), *(_cells(side * 1j**turn) for turn in range(4))])
    half = np.pi / (4 * across)  # the angle of half a cell, whose rim is a parabola
    area = 4 * across * np.sin(half) * (np.cos(half) + 4 / 3 * (1 - np.cos(half)))
    return np.sqrt(np.pi / area) * np.stack([quads.real, quads.imag], axis=-1)


def _cells(lattice: Floats) -> Floats:
    firsts = 2 * np.argwhere(np.ones(np.array(lattice.shape) // 2))
    return lattice[*np.moveaxis(firsts[:, None] + _QUAD, -1, 0)]
