"""Loads and readings on a model's outer faces: a pressure that follows them, and strain gauges."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, lil_array

from flexfem.arrays import Flags, Floats, Indices
from flexfem.errors import InputError
from flexfem.fem.rotation import GENERATORS
from flexfem.fem.space import ElementBlock, Space
from flexfem.geometry.points import dot, extent, groups, norm, place, reach_of, unit
from flexfem.mechanism.ports import Grid, Pick
from flexfem.mesh.elements import element_of
from flexfem.mesh.facets import find_seams
from flexfem.mesh.mesh import face_nodes

_GAUSS = 5  # points along each side of a facet
_WINDOWED = 24  # the same, where a box may cut through it
_GRID = 25, 7  # samples along and across a gauge
_OFF_FACE = 2e-3  # of the part's size: how far a point may lie off the face that it is meant to be on
_ALONG = 0.97  # the least cosine between a gauge's axis and its face


@dataclass(frozen=True)
class PressedFacets:
    """A quadrature rule on one face of some cells of an element block.

    The cross product of the two `slopes` of the position points outward where the `weights` are positive.
    """

    block: int
    rows: Indices
    functions: Indices  # (cells, functions)
    values: Floats  # (q, functions)
    slopes: Floats  # (q, 2, functions)
    weights: Floats  # (cells, q)

    def forces(self, positions: Floats) -> Floats:
        """Return the forces (cells, functions, 3) of a unit pressure, for `positions` (all functions, 3)."""
        first, second = self._tangents(positions)
        return -self.values.T @ (self.weights[..., None] * np.cross(first, second))

    def stiffness(self, positions: Floats) -> Floats:
        """Return the symmetric load stiffness of a unit pressure, laid out as a cell's tangent matrices."""
        first, second = self._tangents(positions)
        levers = first[..., None] * self.slopes[:, None, 1] - second[..., None] * self.slopes[:, None, 0]
        products = np.einsum("cq,qa,cqkb->ckab", self.weights, self.values, levers, optimize=True)
        matrices = np.einsum("kij,ckab->ciajb", GENERATORS, products).reshape(
            len(self.rows), *[3 * self.values.shape[1]] * 2
        )
        return (matrices + matrices.swapaxes(1, 2)) / 2

    def _tangents(self, positions: Floats) -> Floats:
        """Return the two tangents (2, cells, q, 3) of the faces."""
        return self.slopes.swapaxes(0, 1)[:, None] @ positions[self.functions]


class OuterFaces:
    """The outer facets of a finite-element space, found by place on the part as it was drawn."""

    def __init__(self, space: Space, drawn: Floats) -> None:
        """Collect the facets. `drawn` are the mesh's points before any deviation moved them."""
        self._space = space
        self._drawn = drawn
        self._element = element = element_of(space.nodes)
        self._cells, self._sides = space.mesh.outer_faces(element.faces, space.nodes)
        self._nodes = drawn[space.nodes[self._cells]]  # of each facet's cell
        self._corners = space.nodes[self._cells[:, None], element.faces[self._sides]]
        self._origins = element.corners[element.faces[:, 0]]
        self._spans = element.corners[element.faces[:, [1, -1]]] - self._origins[:, None]
        self._is_triangle = element.faces.shape[1] == 3
        self._slack = _OFF_FACE * extent(drawn)
        self._pressed: dict[Pick, list[PressedFacets]] = {}

    def pressed(self, pick: Pick) -> list[PressedFacets]:
        """Return the quadrature rules on the faces of a pick. Raise InputError if it takes none."""
        if pick not in self._pressed:
            window = None if pick.face_set in self._space.mesh.face_sets else pick.patch or pick.box
            rules = self._rules(self._picked(pick), None if window is None else np.array(window))
            if not (kept := [rule for rule in rules if rule.weights.any()]):
                raise InputError(f"{pick.where}: takes no elastic face. They reach {reach_of(self._drawn)}.")
            self._pressed[pick] = kept
        return self._pressed[pick]

    def under(self, grid: Grid) -> tuple[csr_array, Floats]:
        """Return the weights on the integration points of samples under a gauge, and its axis (n, 3) at each.

        Raise InputError unless the whole grid lies on a free face.
        """
        facet, places, normal = self._on_face(np.array(grid.point), grid.where)
        along: Floats = grid.along - (normal @ grid.along) * normal
        if norm(along) < _ALONG:
            raise InputError(
                f"{grid.where}: 'along' does not lie in the face, whose normal is {place(normal)[:-3]}"
            )
        along = unit(along)
        steps = np.indices(_GRID).reshape(2, -1).T / np.subtract(_GRID, 1) - 0.5
        centre = self._evaluate(facet, places)[0]
        points = centre + steps * grid.size @ np.array([along, np.cross(normal, along)])
        facing = self._normals @ normal > 0.5
        facets, places, misses, normals = self._nearest(
            points, facing & self._near(centre[0], max(grid.size))
        )
        is_held = (self._space.mesh.point_ties[self._corners[facets]] >= 0).all(axis=1)
        is_off = norm(np.cross(misses, normals)) > 0.01 * min(grid.size) + 0.1 * abs(dot(misses, normals))
        is_off |= abs(misses @ normal) > max(grid.size) / 2
        if (is_off | is_held).any():
            raise InputError(
                f"{grid.where}: it reaches off the free surface, "
                f"at {place(points[(is_off | is_held).argmax()])}"
            )
        cells = self._cells[facets]
        weights = lil_array((len(points), self._space.blocks[-1].stop))
        for block in self._space.blocks:
            own = np.flatnonzero(np.isin(cells, block.cells))
            count = len(block.element.stiffness_rule.weights)
            columns = (
                block.start + count * np.searchsorted(block.cells, cells[own])[:, None] + np.arange(count)
            )
            if len(own):
                weights[own[:, None], columns] = block.element.extrapolation(places[own])
        axes = unit(along - dot(normals, along)[:, None] * normals)
        # By the trapezoidal rule, over the length along a curved face.
        shares = np.where(abs(steps) == 0.5, 0.5, 1).prod(axis=1) / abs(axes @ along)
        return csr_array(weights.tocsr() * (shares / shares.sum())[:, None]), axes

    def _picked(self, pick: Pick) -> Flags:
        """Flag the facets that a pick may take: its face set, those in its box, or one smooth face."""
        mesh = self._space.mesh
        if (named := mesh.face_sets.get(pick.face_set)) is not None:
            chosen = {*map(tuple, np.sort(named[:, : self._corners.shape[1]]).tolist())}
            return np.array([tuple(corners) in chosen for corners in np.sort(self._corners).tolist()])
        if window := pick.patch or pick.box:
            points = self._nodes
            return (
                (points.min(axis=1) <= np.add(window[1], self._slack))
                & (points.max(axis=1) >= np.subtract(window[0], self._slack))
            ).all(axis=1)
        (facet,), _, _ = self._on_face(np.array(pick.face), pick.where)
        seams = find_seams(self._drawn, mesh.cells[self._cells[:, None], face_nodes(20)[self._sides]])
        parts = mesh.cell_parts[self._cells][seams.facets]
        labels = groups(len(self._cells), seams.facets[~seams.are_sharp & (parts[:, 0] == parts[:, 1])])
        return np.equal(labels, labels[facet])

    def _rules(self, chosen: Flags, window: Floats | None) -> Iterator[PressedFacets]:
        """Yield the rule on each face of each block's `chosen` facets, within any box `window` (2, 3)."""
        count = _GAUSS if window is None else _WINDOWED
        stations, shares = np.polynomial.legendre.leggauss(count)
        plane = np.stack(np.meshgrid(*[(stations + 1) / 2] * 2), axis=-1).reshape(-1, 2)
        areas = np.outer(shares, shares).ravel() / 4
        if self._is_triangle:  # a square that is collapsed
            areas *= 1 - plane[:, 0]
            plane[:, 1] *= 1 - plane[:, 0]
        for number, block in enumerate(self._space.blocks):
            for side in np.unique(self._sides[own := chosen & np.isin(self._cells, block.cells)]):
                facets = np.flatnonzero(own & (self._sides == side))
                rows = np.searchsorted(block.cells, self._cells[facets])
                values, slopes = block.element.shape_functions(
                    self._origins[side] + plane @ self._spans[side]
                )
                slopes = self._spans[side] @ slopes
                weights = np.outer(self._senses[facets], areas)
                if window is not None:
                    weights *= self._within(window, block, rows, values, slopes, np.sqrt(areas))
                yield PressedFacets(number, rows, block.functions[rows], values, slopes, weights)

    def _within(
        self,
        window: Floats,
        block: ElementBlock,
        rows: Indices,
        values: Floats,
        slopes: Floats,
        widths: Floats,
    ) -> Floats:
        """Return the fraction (cells, q) of the area round each point of a rule that lies in a box."""
        nodes = self._drawn[block.nodes[rows]]
        points = values[:, : nodes.shape[1]] @ nodes
        spreads = widths[:, None] * abs(slopes[..., : nodes.shape[1]] @ nodes[:, None]).sum(axis=2)
        is_flat = spreads < 1e-6 * self._slack
        low, high = (np.clip((bound - points) / np.where(is_flat, 1, spreads), -0.5, 0.5) for bound in window)
        is_inside = (window[0] - 1e-3 * self._slack <= points) & (points <= window[1] + 1e-3 * self._slack)
        return np.asarray(np.where(is_flat, is_inside, high - low).prod(axis=2))

    @cached_property
    def _middles(self) -> Floats:
        """Return the reference coordinates (facets, 3) of each facet's centre."""
        return self._element.corners[self._element.faces].mean(axis=1)[self._sides]

    @cached_property
    def _senses(self) -> Floats:
        """Return 1 for each facet whose two spans are anticlockwise from outside, and else −1."""
        _, slopes = self._element.shape_functions(self._element.corners.mean(axis=0, keepdims=True))
        handedness = np.linalg.det(slopes @ self._nodes)
        outward = self._middles - self._element.corners.mean(axis=0)
        return np.sign(handedness * dot(np.cross(*self._spans[self._sides].swapaxes(0, 1)), outward))

    @cached_property
    def _normals(self) -> Floats:
        """Return the outward unit normal (facets, 3) at each facet's centre."""
        _, tangents = self._evaluate(np.arange(len(self._cells)), self._middles)
        return self._senses[:, None] * unit(np.cross(tangents[:, 0], tangents[:, 1]))

    def _evaluate(self, facets: Indices, places: Floats) -> tuple[Floats, Floats]:
        """Return the points (n, 3) and the two tangents (n, 2, 3) at reference `places` on the `facets`."""
        values, slopes = self._element.shape_functions(places)
        nodes = self._nodes[facets]
        return (values[:, None] @ nodes)[:, 0], self._spans[self._sides[facets]] @ slopes @ nodes

    def _near(self, point: Floats, reach: float) -> Flags:
        """Flag the facets whose cells' bounding boxes come within `reach` of a point."""
        nodes = self._nodes
        return np.less(norm(point - point.clip(nodes.min(axis=1), nodes.max(axis=1))), reach + self._slack)

    def _nearest(self, points: Floats, candidates: Flags) -> tuple[Indices, Floats, Floats, Floats]:
        """Return each point's nearest facet of `candidates`, and the reference place, miss and normal."""
        chosen = np.flatnonzero(candidates)
        nodes = self._nodes[chosen]
        gaps = norm(points[:, None] - points[:, None].clip(nodes.min(axis=1), nodes.max(axis=1)))
        facets = chosen[gaps.argsort(axis=1)[:, :48]].ravel()
        targets = np.repeat(points, len(facets) // len(points), axis=0)
        plane = np.full((len(facets), 2), 1 / 3)
        for _ in range(8):  # of Gauss and Newton's method
            places = (
                self._origins[self._sides[facets]] + (plane[:, None] @ self._spans[self._sides[facets]])[:, 0]
            )
            reached, tangents = self._evaluate(facets, places)
            plane = (plane + ((targets - reached)[:, None] @ np.linalg.pinv(tangents))[:, 0]).clip(0, 1)
            plane /= plane.sum(axis=1, keepdims=True).clip(1) if self._is_triangle else 1
        distances = norm(targets - reached).reshape(len(points), -1)
        best = distances.argmin(axis=1) + distances.shape[1] * np.arange(len(points))
        normals = self._senses[facets[best], None] * unit(np.cross(tangents[best, 0], tangents[best, 1]))
        return facets[best], places[best], (targets - reached)[best], normals

    def _on_face(self, point: Floats, where: str) -> tuple[Indices, Floats, Floats]:
        """Return the facet (1,) that a point lies on, its reference place (1, 3) and the normal, or raise."""
        facet, places, miss, (normal,) = self._nearest(point[None], np.ones(len(self._cells), dtype=bool))
        if (gap := float(norm(miss)[0])) > self._slack:
            nearest = place(point - miss[0])
            raise InputError(
                f"{where}: {place(point)} lies {gap:.3g} mm off the elastic surface, which is at {nearest}"
            )
        others = (self._normals @ normal < 0.5) & self._near(point, gap)
        if others.any() and norm(self._nearest(point[None], others)[2])[0] < 2 * gap + 1e-3 * self._slack:
            raise InputError(f"{where}: {place(point)} lies between two faces. Put it on one.")
        return facet, places, normal
