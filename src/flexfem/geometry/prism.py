"""Extrude a profile into a prism, and find which of its faces the picks tie. Lengths are in mm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from flexfem.arrays import Floats, Indices
from flexfem.geometry.faces import FREE, Face
from flexfem.geometry.picks import Patch, pick_faces
from flexfem.geometry.points import lifted, norm, unit
from flexfem.geometry.profile import Curve, Profile, recut
from flexfem.geometry.survey import Remarks
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.parts import Placement

_PATCHED = 999  # the tie of a wall that is graded as if held, though only its facets in a patch are


@dataclass(frozen=True)
class Prism:
    """An extruded profile, centred on the profile's plane, with its ties as from `pick_faces`."""

    profile: Profile
    depth: float
    wall_ties: Indices  # (curves,)
    cap_ties: Indices  # (regions, 2), below and above
    placement: Placement
    levels: tuple[float, ...] = ()  # along the depth, where a patch ends

    @property
    def vertices(self) -> Floats:
        """Return the global coordinates (n, 3) of the curves' ends, in both end faces."""
        ends = np.concatenate([curve.points[[0, -1]] for curve in self.profile.curves])
        return self.placement.place(np.vstack([lifted(ends, z * self.depth) for z in (-0.5, 0.5)]))


def profile_faces(profile: Profile, depth: float) -> tuple[list[int], list[Face]]:
    """Return the indices of the profile's outer curves, and the wall of each, extruded along z."""
    numbers = []
    faces = []
    first = 0
    for solid, region in enumerate(profile.regions):
        for loop in region.loops:
            for side, (index, forwards) in enumerate(loop.sides):
                if index in profile.bonded:
                    continue
                curve = profile.curves[index]
                normals = unit(curve.at(curve.lengths, 1))[:, ::-1] * ([1, -1] if forwards else [-1, 1])
                low, high = (lifted(curve.points[:: 1 if forwards else -1], z * depth) for z in (-0.5, 0.5))
                halves = [(low[:-1], low[1:], high[1:]), (low[:-1], high[1:], high[:-1])]
                faces.append(
                    Face(
                        np.vstack([low, high]),
                        curve.names,
                        (lifted(curve.points, 0), lifted(normals, 0)),
                        np.concatenate([np.stack(corners, axis=1) for corners in halves]),
                        frozenset([first + side, first + (side + 1) % len(loop.sides)]),
                        solid,
                    )
                )
                numbers.append(index)
            first += len(loop.sides)
    return numbers, faces


def picked_prism(part: CadPart, profile: Profile, depth: float, remarks: Remarks) -> Prism:
    """Extrude a profile in the xy plane along z, and return it with its faces tied by the picks."""
    walls, faces = profile_faces(profile, depth)
    for region in profile.regions:
        faces += [Face(lifted(region.loops[0].polygon, z * depth)) for z in (-0.5, 0.5)]
    ties = pick_faces(part, faces, remarks)
    wall_ties = np.full(len(profile.curves), FREE)
    wall_ties[walls] = ties[: len(walls)]
    return Prism(profile, depth, wall_ties, ties[len(walls) :].reshape(-1, 2), Placement())


def cut_at_patches(prism: Prism, patches: Sequence[Patch]) -> Prism:
    """Return the prism, which must lie along the axes, with its profile and depth cut where the patches end.

    A patch on one of its end faces gets a region of its own.
    """
    profile = prism.profile
    half = prism.depth / 2
    tolerance = patches[0].tolerance
    curves = [Curve(curve.points, curve.names, index) for index, curve in enumerate(profile.curves)]
    points = np.concatenate([curve.points for curve in curves])
    limits = points.min(axis=0) - profile.extent / 10, points.max(axis=0) + profile.extent / 10
    boxes = [np.sort(prism.placement.localise(patch.box), axis=0) for patch in patches]
    rectangles = [shapely.box(*box[:, :2].clip(*limits).flat) for box in boxes]
    rings = [shapely.get_coordinates(rectangle) for rectangle in rectangles]
    sides = [ring[k : k + 2] for ring in rings for k in range(4) if norm(ring[k + 1] - ring[k]) > tolerance]
    network, regions = recut(Profile(curves, profile.regions), [Curve(side) for side in sides])
    marks = [regions]
    for box, rectangle in zip(boxes, rectangles, strict=True):
        if any(box[0, 2] - tolerance < z < box[1, 2] + tolerance for z in (-half, half)):
            marks.append(np.append(shapely.within(network.middles, rectangle), False))
    kinds, labels = np.unique(np.column_stack(marks), axis=0, return_inverse=True)
    cut = network.profile(
        labels.ravel(),
        {label: profile.regions[region].name for label, region in enumerate(kinds[:, 0]) if region >= 0},
    )
    ties = np.array([prism.wall_ties[curve.origin] if curve.origin >= 0 else FREE for curve in cut.curves])
    for index, curve in enumerate(cut.curves):
        within = any(
            envelope.buffer(tolerance).covers(shapely.LineString(curve.points))
            for envelope in shapely.envelope([shapely.multipoints(ring) for ring in rings])
        )
        if within and ties[index] == FREE and index not in cut.bonded:
            ties[index] = _PATCHED
    middles = shapely.get_coordinates([region.polygon.point_on_surface() for region in cut.regions])
    levels = {z for box in boxes for z in box[:, 2].tolist() if abs(z) < half - tolerance}
    return replace(
        prism,
        profile=cut,
        wall_ties=ties,
        cap_ties=prism.cap_ties[regions[network.area_at(middles)]],
        levels=tuple(sorted(levels)),
    )
