"""Find the necks of a solid: the thin places that join two thicker bodies, as flexures do.

The surface is sampled, and a ray from each sample gives the thickness of the material under it. A neck is a
patch of samples round a least thickness. It counts if the bodies at its ends fall apart once all necks are
cut. So a rib, a tab, a pocket's floor and the wall beside a hole are none.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import compress

import numpy as np
from scipy.spatial import KDTree

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.points import dot, extent, facing_walls, groups, merged, norm, unit, vector_areas

_SPACING = 1 / 70  # of the part's size, between samples
_LINK = 1.6  # spacings: the longest link between samples
_THICKEST = 1 / 10  # of the part's size
_FACING = 0.75  # the least cosine between the two walls of a neck, and between neighbours on one wall
_LEVELS = 1.25  # the ratio of one thickness that is tried to the next
_CORE = 1.5  # a neck reaches at least to where it is this many times as thick as its waist
# A flexure is at most twice as thick as the thinnest, or up to four times if it is plainly thin for its part.
_UNLIKE = 2.0, 4.0
_PLAINLY_THIN = 1 / 50
_MOST_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Neck:
    """Samples on the walls of a thin place, each with the material's thickness under it."""

    samples: Indices
    points: Floats
    normals: Floats
    thicknesses: Floats
    areas: Floats

    @cached_property
    def middles(self) -> Floats:
        """Return the points (n, 3) half way through the material."""
        return self.points - self.normals * self.thicknesses[:, None] / 2

    @cached_property
    def thickness(self) -> float:
        """Return the least thickness, but for a few samples that a tessellation has put off their wall."""
        return float(np.quantile(self.thicknesses, 0.05))


class Skin:
    """A solid's outer triangles (n, 3, 3), with samples on them, and the links between neighbours."""

    def __init__(self, triangles: Floats) -> None:
        """Sample the triangles, link the samples over the surface, and measure the thickness under each."""
        self.triangles = triangles
        self.bounds = triangles.min(axis=1), triangles.max(axis=1)
        self.size = extent(triangles.reshape(-1, 3))
        self.spacing = _SPACING * self.size
        self.points, self.owners = _samples(triangles, self.spacing)
        areas = vector_areas(triangles)
        self.normals = unit(areas)[self.owners]
        self.areas = (norm(areas) / np.bincount(self.owners))[self.owners]
        reach = -_THICKEST * self.size, -1e-6 * self.size
        depths, hits = facing_walls(self.points, self.normals, triangles, reach, _FACING)
        self.thicknesses = abs(depths)
        # A fourth coordinate keeps each triangle's samples apart from the others'.
        self._tree = KDTree(np.column_stack([self.points, self.size * self.owners]))
        _, corners = merged(triangles, 1e-6 * self.size)
        edges = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2), axis=2).reshape(-1, 2)
        order = np.lexsort(edges.T)
        is_shared = (edges[order[1:]] == edges[order[:-1]]).all(axis=1)
        beyond = np.arange(len(edges)) // 3
        first, second = order[:-1][is_shared], order[1:][is_shared]
        beyond[first], beyond[second] = second // 3, first // 3
        every = np.arange(len(self.points))
        within = self._tree.query_pairs(_LINK * self.spacing, output_type="ndarray")
        self.links = np.vstack(
            [
                within,
                *(
                    self._nearest_on(every, self.points, side)
                    for side in beyond.reshape(-1, 3)[self.owners].T
                ),
            ]
        )
        thin = np.flatnonzero(hits >= 0)
        opposite = self.points[thin] + depths[thin, None] * self.normals[thin]
        is_smooth = dot(*self.normals[self.links.T]) > _FACING
        self._wall_links = np.vstack([self.links[is_smooth], self._nearest_on(thin, opposite, hits[thin])])

    def _nearest_on(self, samples: Indices, places: Floats, triangles: Indices) -> Indices:
        """Return links (n, 2) from samples to the sample of each one's triangle that is near its place."""
        wanted = np.column_stack([places, self.size * triangles])
        distances, nearest = self._tree.query(wanted, distance_upper_bound=_LINK * self.spacing)
        return np.column_stack([samples, nearest])[np.isfinite(distances)]

    def thin_places(self) -> list[Neck]:
        """Return the patch of samples round each local least thickness, the thinnest first."""
        necks = []
        thicknesses = self.thicknesses
        links = self._wall_links[np.isfinite(thicknesses[self._wall_links]).all(axis=1)]
        levels = np.floor(np.log(thicknesses / self.size) / np.log(_LEVELS))
        for level in np.unique(levels[np.isfinite(levels)]):
            is_thin = thicknesses < _CORE * self.size * _LEVELS ** (level + 1)
            labels = groups(len(is_thin), links[is_thin[links].all(axis=1)])
            is_skirt = np.isin(labels, labels[levels < level])  # of a thinner place
            for label in np.unique(labels[(levels == level) & ~is_skirt]):
                necks.append(self._neck(np.flatnonzero(labels == label)))
        return sorted((neck for neck in necks if _has_two_walls(neck)), key=lambda neck: neck.thickness)

    def _neck(self, samples: Indices) -> Neck:
        """Return the neck of some samples."""
        return Neck(
            samples, *(each[samples] for each in (self.points, self.normals, self.thicknesses, self.areas))
        )

    def cut(self, neck: Neck) -> Flags:
        """Flag the samples so near a neck that no link could pass it, once they are gone."""
        # Across the wall, to its free edge, and along half the longest link.
        reach = (
            float(norm(np.array([neck.thickness, neck.thickness + self.spacing, _LINK * self.spacing]))) / 2
        )
        low, high = neck.middles.min(axis=0) - reach, neck.middles.max(axis=0) + reach
        is_near = ((low < self.points) & (self.points < high)).all(axis=1)
        is_near[is_near] = (
            KDTree(neck.middles).query(self.points[is_near], distance_upper_bound=reach)[0] < reach
        )
        patches = self._patches(is_near)  # which leaves out the faces beyond a slot
        return np.isin(patches, patches[neck.samples])

    def _patches(self, flags: Flags) -> Indices:
        """Return a number for each sample, which flagged ones share if links join them."""
        return groups(len(flags), self.links[flags[self.links[:, 0]] & flags[self.links[:, 1]]])

    def _has_two_ends(self, cut: Flags) -> bool:
        """Say whether a cut's border is in pieces. A rib's and a tab's are one, and a sheet has none."""
        border = cut.copy()
        for _ in range(2):
            border[self.links[border[self.links[:, 0]] | border[self.links[:, 1]]]] = True
        border &= ~cut
        return bool((np.bincount(self._patches(border)[border]) > 2).sum() > 1)

    def necks(self, in_holes: Flags, is_slender: Callable[[Neck], bool]) -> list[Neck]:
        """Return the slender places that join bodies, and are of much the thickness of the thinnest of those.

        The triangles `in_holes` are the walls of closed holes, beside which there is no flexure.
        """
        places = [
            neck
            for neck in self.thin_places()
            if neck.areas @ in_holes[self.owners[neck.samples]] < neck.areas.sum() / 5
        ]
        cut = cache(self.cut)
        has_two_ends = cache(lambda neck: self._has_two_ends(cut(neck)))
        left = places
        kept: list[Neck] = []
        for _ in range(_MOST_ROUNDS):
            least = left[0].thickness if left else 0.0
            most = np.clip(_PLAINLY_THIN * self.size, *np.multiply(_UNLIKE, least))
            tried = [neck for neck in left if neck.thickness < most]
            if tried == kept:
                break
            sound = list(filter(has_two_ends, tried))
            # A leaf is thin through its depth too.
            sound = [
                neck
                for k, neck in enumerate(sound)
                if not any(_is_in(thinner, neck, cut(neck)) for thinner in sound[:k])
            ]
            joining = list(compress(sound, self._join_bodies(list(map(cut, sound)))))
            if stubby := [neck for neck in joining if not is_slender(neck)]:
                left = [neck for neck in left if neck not in stubby]
                continue
            kept = joining
            # If none is a flexure, the thinnest may have hidden the bodies of the others.
            rejected = [
                neck
                for neck in tried
                if neck not in kept and (kept or neck.thickness < _LEVELS * tried[0].thickness)
            ]
            left = [neck for neck in left if neck not in rejected]
        return [self._with_its_other_sides(neck, places) for neck in kept]

    def _join_bodies(self, cuts: Sequence[Flags]) -> list[bool]:
        """Say of each cut whether it borders on two bodies that are apart, alone or with those it touches."""
        is_cut = np.logical_or.reduce([np.zeros(len(self.points), dtype=bool), *cuts])
        bodies = self._patches(~is_cut)
        # A few samples that the cuts have left between them are no body.
        is_cut |= np.bincount(bodies, self.areas)[bodies] < 3 * self.spacing**2
        ends = is_cut[self.links]
        clusters = self._patches(is_cut)
        inner, outer = np.vstack(
            [self.links[ends[:, 0] & ~ends[:, 1]], self.links[ends[:, 1] & ~ends[:, 0], ::-1]]
        ).T
        borders = np.unique(np.column_stack([clusters[inner], bodies[outer]]), axis=0)
        counts = np.bincount(borders[:, 0], minlength=len(is_cut))
        return [bool(counts[clusters[cut]].max() > 1) for cut in cuts]

    def _with_its_other_sides(self, neck: Neck, places: Sequence[Neck]) -> Neck:
        """Return a neck with the second pair of walls that it has if it is a square wire."""
        cut = self.cut(neck)
        alike = (other for other in places if other.thickness < 1.1 * neck.thickness)
        sides = [
            other for other in alike if _is_in(other, neck, cut) and _is_in(neck, other, self.cut(other))
        ]
        return self._neck(np.concatenate([neck.samples, *(other.samples for other in sides)]))


def _has_two_walls(neck: Neck) -> bool:
    """Say whether a thin place has samples that face both ways, and so is no mere sliver."""
    return len(neck.samples) > 3 and bool((neck.normals @ neck.normals[0]).min() < 0)


def _is_in(neck: Neck, other: Neck, cut: Flags) -> bool:
    """Say whether `other`, with that `cut`, holds the material of a neck as it is seen from another side."""
    if cut[neck.samples].mean() < 0.8:
        return False
    _, nearest = KDTree(other.middles).query(neck.middles)
    return bool(np.median(abs(dot(neck.normals, other.normals[nearest]))) < 0.5)


def _samples(triangles: Floats, spacing: float) -> tuple[Floats, Indices]:
    """Return points (n, 3) on the triangles, at most `spacing` apart, and each one's triangle.

    They stand in rows across each triangle's longest side, so that a needle gets one line of them.
    """
    longest = norm(np.roll(triangles, -1, axis=1) - triangles).argmax(axis=1)
    start, end, apex = np.take_along_axis(
        triangles, (longest[:, None, None] + np.arange(3)[:, None]) % 3, 1
    ).swapaxes(0, 1)
    base = end - start
    foot = np.clip(dot(apex - start, base) / dot(base, base), 1e-9, 1 - 1e-9)
    height = apex - start - foot[:, None] * base

    def spread(counts: Floats) -> tuple[Indices, Floats]:
        """Return for so many points in each row the row of each, and its place along that, from 0 to 1."""
        whole = np.ceil(counts + 1e-9).astype(int)
        rows = np.repeat(np.arange(len(whole)), whole)
        return rows, (np.arange(len(rows)) - (np.cumsum(whole) - whole)[rows] + 0.5) / whole[rows]

    owners, along = spread(norm(base) / spacing)
    rises = np.minimum(along / foot[owners], (1 - along) / (1 - foot[owners]))[:, None] * height[owners]
    rows, up = spread(norm(rises) / spacing)
    return (start[owners] + along[:, None] * base[owners])[rows] + up[:, None] * rises[rows], owners[rows]
