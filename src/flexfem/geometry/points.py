"""Compute with arrays of points, vectors, segments and triangles. The last axis holds the coordinates."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from flexfem.arrays import Floats, Indices

_BATCH = 2_000  # rays cast at once, which bounds the memory that their candidate hits take


class ShapeError(Exception):
    """A fault in a profile. `{}` in the cause stands for the point, which the caller places in space."""

    def __init__(self, cause: str, point: Floats) -> None:
        """Record the message `cause`, with `{}` for the place, and the faulty point (2,) in the plane."""
        super().__init__(cause)
        self.point = point

    def at(self, point: Floats) -> str:
        """Return the error's message, with the coordinates of `point` in place of its `{}`."""
        return str(self).replace("{}", place(point), 1)


def place(point: ArrayLike) -> str:
    """Return a point as text for a message, as in '(1, 2.5, 0) mm'."""
    return f"({', '.join(f'{value + 0:.7g}' for value in np.round(np.asarray(point), 4))}) mm"


def reach_of(points: Floats) -> str:
    """Return the bounding box of the points as text, as in 'from (0, 0) mm to (4, 1) mm'."""
    flat = points.reshape(-1, points.shape[-1])
    return f"from {place(flat.min(axis=0))} to {place(flat.max(axis=0))}"


def norm(vectors: Floats) -> Floats:
    """Return the length of each vector."""
    return np.linalg.norm(vectors, axis=-1)


def unit(vectors: Floats) -> Floats:
    """Return the vectors scaled to length 1. A zero vector stays zero."""
    return vectors / np.maximum(norm(vectors), 1e-300)[..., None]


def dot(left: Floats, right: Floats) -> Floats:
    """Return the dot product of each pair of vectors."""
    return (left * right).sum(axis=-1)


def cross(left: Floats, right: Floats) -> Floats:
    """Return the scalar cross product of each pair of plane vectors (..., 2)."""
    return left[..., 0] * right[..., 1] - left[..., 1] * right[..., 0]


def lifted(points: Floats, z: float = 0.0) -> Floats:
    """Return plane points (n, 2) as points in space (n, 3), at the height z."""
    return np.column_stack([points, np.full(len(points), z)])


def extent(points: Floats) -> float:
    """Return the diagonal of the bounding box of the points (n, d)."""
    return float(norm(np.ptp(points, axis=0)))


def vector_areas(triangles: Floats) -> Floats:
    """Return the areas of triangles (n, 3, 3), as vectors (n, 3) along their right-handed normals."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def distances_to(triangles: Floats, point: Floats) -> Floats:
    """Return the distance (n,) from a point (3,) to each of the triangles (n, 3, 3)."""
    arms = point - triangles
    normals = unit(vector_areas(triangles))
    sides = np.roll(triangles, -1, axis=1) - triangles
    along = np.clip(dot(arms, sides) / np.maximum(dot(sides, sides), 1e-300), 0, 1)
    is_over = (dot(np.cross(sides, arms), normals[:, None]) > 0).all(axis=1)
    return np.where(is_over, abs(dot(arms[:, 0], normals)), norm(arms - along[..., None] * sides).min(axis=1))


def fitted_circle(points: Floats) -> tuple[Floats, float, float]:
    """Fit a circle to points (n, 2) by least squares. Return its centre, radius and largest misfit."""
    middle = points.mean(axis=0)
    arms = points - middle
    centre = np.linalg.lstsq(np.column_stack([2 * arms, np.ones(len(arms))]), dot(arms, arms))[0][:2]
    radii = norm(arms - centre)
    return middle + centre, float(radii.mean()), float(abs(radii - radii.mean()).max())


def circumradii(triples: Floats) -> Floats:
    """Return the radius of the circle through each three plane points (…, 3, 2). A line's is infinite."""
    sides = triples - np.roll(triples, 1, axis=-2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return norm(sides).prod(axis=-1) / abs(2 * cross(sides[..., 0, :], sides[..., 1, :]))


def groups(count: int, pairs: Indices) -> Indices:
    """Return the connected component (count,) of each vertex of the graph whose edges are `pairs` (n, 2)."""
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def merged(points: Floats, tolerance: float) -> tuple[Floats, Indices]:
    """Merge points (..., d) within the tolerance. Return those left (n, d), and each given point's index."""
    flat = points.reshape(-1, points.shape[-1])
    labels = groups(len(flat), KDTree(flat).query_pairs(tolerance, output_type="ndarray"))
    return flat[np.unique(labels, return_index=True)[1]], labels.reshape(points.shape[:-1])


def area(polygon: Floats) -> float:
    """Return the signed area of a polygon (n, 2), which is positive if it runs anticlockwise."""
    arms = polygon - polygon[0]
    return float(cross(arms, np.roll(arms, -1, axis=0)).sum() / 2)


def encloses(polygon: Floats, point: Floats) -> bool:
    """Tell whether the polygon (n, 2) winds round the point."""
    arms = polygon - point
    following = np.roll(arms, -1, axis=0)
    return bool(abs(np.arctan2(cross(arms, following), dot(arms, following)).sum()) > np.pi)


def crossings(segments: Floats, tolerance: float) -> Floats:
    """Return the points (n, 2) where any two of the segments (segments, 2 ends, 2) cross each other."""
    middles = segments.mean(axis=1)
    spans = segments[:, 1] - segments[:, 0]
    near = KDTree(middles).query_ball_point(middles, norm(spans) * 1.001)  # the longer finds the shorter
    first = np.repeat(np.arange(len(near)), [len(neighbours) for neighbours in near])
    second = np.concatenate(near)

    def offsets(line: Indices, other: Indices) -> Floats:
        """Return the signed distances (n, 2) of the ends of segments `other` from the lines of `line`."""
        return cross(unit(spans[line])[:, None], segments[other] - segments[line, :1])

    offsets_of_second = offsets(first, second)
    both = offsets_of_second, offsets(second, first)
    through = np.all([(ends.min(1) < -tolerance) & (ends.max(1) > tolerance) for ends in both], 0)
    start, end = np.hsplit(offsets_of_second[through], 2)
    along = start / (start - end)
    return segments[second[through], 0] + along * spans[second[through]]


def facing_walls(
    points: Floats, normals: Floats, triangles: Floats, reach: tuple[float, float], least_cosine: float
) -> tuple[Floats, Indices]:
    """Cast a ray from each point along its normal, to the nearest of the triangles (n, 3, 3) that faces it.

    Return the distances and the triangles' indices, or inf and -1. `reach` is the range of the distances, and
    a negative one looks back into the material. A triangle faces a ray if the cosine between their normals is
    below `-least_cosine`.
    """
    distances = np.full(len(points), np.inf)
    nearest = np.full(len(points), -1)
    low = np.minimum(np.minimum(triangles[:, 0], triangles[:, 1]), triangles[:, 2])
    high = np.maximum(np.maximum(triangles[:, 0], triangles[:, 1]), triangles[:, 2])
    ends = points[:, None] + np.array(reach)[:, None] * normals[:, None]
    first = ends.min(axis=1)
    last = ends.max(axis=1)
    near = np.flatnonzero(
        ((low <= last.max(axis=0, initial=-np.inf)) & (high >= first.min(axis=0, initial=np.inf))).all(axis=1)
    )
    tree = shapely.STRtree(shapely.box(*low[near, :2].T, *high[near, :2].T))
    for start in range(0, len(points), _BATCH):
        batch = slice(start, start + _BATCH)
        rays, hits = tree.query(shapely.box(*first[batch, :2].T, *last[batch, :2].T))
        rays = rays + start
        hits = near[hits]
        level = (first[rays, 2] <= high[hits, 2]) & (low[hits, 2] <= last[rays, 2])
        rays = rays[level]
        hits = hits[level]
        facing = unit(vector_areas(triangles[hits]))
        cosines = dot(normals[rays], facing)
        opposite = cosines < -least_cosine
        rays = rays[opposite]
        hits = hits[opposite]
        cosines = cosines[opposite]
        facing = facing[opposite]
        along = dot(triangles[hits, 0] - points[rays], facing) / cosines
        arms = triangles[hits] - (points[rays] + along[:, None] * normals[rays])[:, None]
        barycentric = dot(np.cross(arms, np.roll(arms, -1, axis=1)), facing[:, None])
        inside = barycentric.min(axis=1) >= -1e-9 * barycentric.sum(axis=1)
        inside &= (reach[0] <= along) & (along <= reach[1])
        order = np.flatnonzero(inside)[np.argsort(-abs(along[inside]))]  # the nearest is written last
        distances[rays[order]] = along[order]
        nearest[rays[order]] = hits[order]
    return distances, nearest


def spread_over(triangles: Floats, count: int) -> tuple[Floats, Floats]:
    """Return points (count, 3) spread evenly over triangles (n, 3, 3), and the unit normals there."""
    areas = vector_areas(triangles)
    steps = np.arange(count) + 0.5
    totals = np.cumsum(np.linalg.norm(areas, axis=1))
    chosen = np.searchsorted(totals, steps / count * totals[-1])
    uv = 0.02 + 0.96 * (np.outer(steps, [0.754878, 0.569840]) % 1)  # an even sequence in a square
    root = np.sqrt(uv[:, 0])
    weights = np.column_stack([1 - root, root * (1 - uv[:, 1]), root * uv[:, 1]])
    return (weights[:, None] @ triangles[chosen])[:, 0], unit(areas[chosen])
