"""Short rays that look for a wall of triangles which faces their own."""

import numpy as np
import shapely

from flexfem.arrays import Floats, Indices
from flexfem.meshing.cad.points import dot, unit, vector_areas

_BATCH = 2_000


def facing_walls(
    points: Floats, normals: Floats, triangles: Floats, reach: tuple[float, float], least_cosine: float
) -> tuple[Floats, Indices]:
    """For each point, how far along its normal the nearest triangle lies that faces the opposite way, and
    which that is. Else inf and -1. A negative `reach` looks back, into the material.
    """
    distances, found = np.full(len(points), np.inf), np.full(len(points), -1)
    low, high = (
        pick(pick(triangles[:, 0], triangles[:, 1]), triangles[:, 2]) for pick in (np.minimum, np.maximum)
    )
    ends = points[:, None] + np.array(reach)[:, None] * normals[:, None]
    first, last = ends.min(axis=1), ends.max(axis=1)
    near = np.flatnonzero(
        ((low <= last.max(axis=0, initial=-np.inf)) & (high >= first.min(axis=0, initial=np.inf))).all(axis=1)
    )
    tree = shapely.STRtree(shapely.box(*low[near, :2].T, *high[near, :2].T))
    for start in range(0, len(points), _BATCH):
        batch = slice(start, start + _BATCH)
        rays, hits = tree.query(shapely.box(*first[batch, :2].T, *last[batch, :2].T))
        rays, hits = rays + start, near[hits]
        level = (first[rays, 2] <= high[hits, 2]) & (low[hits, 2] <= last[rays, 2])
        rays, hits = rays[level], hits[level]
        facing = unit(vector_areas(triangles[hits]))
        cosines = dot(normals[rays], facing)
        opposite = cosines < -least_cosine
        rays, hits, cosines, facing = rays[opposite], hits[opposite], cosines[opposite], facing[opposite]
        along = dot(triangles[hits, 0] - points[rays], facing) / cosines
        arms = triangles[hits] - (points[rays] + along[:, None] * normals[rays])[:, None]
        shares = dot(np.cross(arms, np.roll(arms, -1, axis=1)), facing[:, None])
        inside = (
            (shares.min(axis=1) >= -1e-9 * shares.sum(axis=1)) & (reach[0] <= along) & (along <= reach[1])
        )
        order = np.flatnonzero(inside)[np.argsort(-abs(along[inside]))]  # the nearest is written last
        distances[rays[order]], found[rays[order]] = along[order], hits[order]
    return distances, found


def spread_over(triangles: Floats, count: int) -> tuple[Floats, Floats]:
    """Points that each stand for an equal share of the area, and their normals."""
    areas, steps = vector_areas(triangles), np.arange(count) + 0.5
    totals = np.cumsum(np.linalg.norm(areas, axis=1))
    chosen = np.searchsorted(totals, steps / count * totals[-1])
    uv = 0.02 + 0.96 * (np.outer(steps, [0.754878, 0.569840]) % 1)  # an even sequence in a square
    root = np.sqrt(uv[:, 0])
    weights = np.column_stack([1 - root, root * (1 - uv[:, 1]), root * uv[:, 1]])
    return (weights[:, None] @ triangles[chosen])[:, 0], unit(areas[chosen])
