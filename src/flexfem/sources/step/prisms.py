"""Recognise the solids of a STEP file that can be swept: an extrusion, or a plate with a relief."""

from collections import Counter
from itertools import pairwise

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.geometry.faces import FREE, Shape
from flexfem.geometry.kernel import boundary
from flexfem.geometry.points import ShapeError, extent, merged, norm, unit
from flexfem.geometry.profile import Curve, Network, Prism, Profile, Region, chain
from flexfem.geometry.relief import Cover, Relief
from flexfem.mechanism.parts import Placement
from flexfem.sources.step.solids import DEFLECTION

_SAME = 2e-6  # of the part's size: points this close coincide
_MOST_LAYERS = 6  # each runs through the whole part, so with more, tetrahedra are cheaper
_THINNEST_LAYER = 0.005  # of the depth


def as_prism(shape: Shape) -> Prism | None:
    """Return the solids as one extruded profile, or None if they are no extrusion.

    A block is an extrusion three ways. The best has the fewest held end faces, and then the greatest depth.
    """
    normals = np.concatenate([face.surface[1] for face in shape.faces.values() if face.surface])
    directions = [axis for axis in _flat_directions(shape) if _is_square(normals @ axis).all()]
    prisms = [prism for direction in directions if (prism := _prism_along(shape, direction))]
    return min(
        prisms, key=lambda prism: ((prism.cap_ties != FREE).sum(), -round(prism.depth, 6)), default=None
    )


def as_stepped_prism(shape: Shape) -> Prism | None:
    """Return the solids as a profile with a relief, or None if they are no such plate.

    Of several directions, the best is that along which the thinnest material is thickest.
    """
    prisms = [prism for direction in _flat_directions(shape) if (prism := _stepped_along(shape, direction))]
    return max(prisms, key=lambda prism: round(prism.least_depth, 6), default=None)


def _flat_directions(shape: Shape) -> list[Floats]:
    """Return the distinct unit normals of the shape's flat faces, with their largest components positive."""
    directions: list[Floats] = []
    for face in shape.faces.values():
        normal = face.flat_normal
        if normal is not None and all(abs(normal @ other) < 0.999 for other in directions):
            directions.append(normal * np.sign(normal[abs(normal).argmax()]))
    return directions


def _is_square(cosines: Floats) -> Flags:
    """Flag the cosines of angles that are right angles or none."""
    return (abs(cosines) < 1e-4) | (abs(cosines) > 1 - 1e-8)


def _frame_along(shape: Shape, direction: Floats) -> tuple[Placement, float]:
    """Return a frame in the shape's middle plane whose z is the unit `direction`, and the shape's depth."""
    heights = shape.points @ direction
    first = np.eye(3)[abs(direction).round(6).argmin()]
    first = unit(first - (first @ direction) * direction)
    axes = np.array([first, np.cross(direction, first), direction])
    origin = direction * (heights.min() + heights.max()) / 2
    return Placement(tuple(origin), tuple(map(tuple, axes))), float(np.ptp(heights))  # type: ignore[arg-type]


def _prism_along(shape: Shape, direction: Floats) -> Prism | None:
    """Return the solids as a profile extruded along the unit direction, or None if they are no such prism."""
    tolerance = _SAME * shape.extent
    placement, depth = _frame_along(shape, direction)

    def end_of(points: Floats) -> int | None:
        """Return 0 or 1 if the points all lie in the prism's lower or upper end plane, or else None."""
        heights = placement.localise(points)[:, 2]
        return next((k for k in (0, 1) if abs(heights - (k - 0.5) * depth).max() < tolerance), None)

    for points in shape.edges.values():
        upright = norm(np.cross(points - points[0], direction)).max() < tolerance
        if end_of(points) is None and not upright:
            return None
    ends = {tag: end_of(face.points) for tag, face in shape.faces.items()}
    walls = [tag for tag, end in ends.items() if end is None]
    if any(np.ptp(shape.faces[tag].points @ direction) < depth - 2 * tolerance for tag in walls):
        return None
    caps = [[[tag for tag in boundary(3, solid) if ends[tag] == k] for k in (0, 1)] for solid in shape.solids]
    if any(len(faces) != 1 for pair in caps for faces in pair):
        return None
    edges = list(dict.fromkeys(edge for (below,), _ in caps for edge in boundary(2, below)))
    samples = [shape.edges[edge] @ np.transpose(placement.axes[:2]) for edge in edges]
    vertices, joints = merged(np.array([points[[0, -1]] for points in samples]), tolerance)
    curves = [Curve(points).with_ends(vertices[pair]) for points, pair in zip(samples, joints, strict=True)]
    regions = []
    for name, ((below,), _) in zip(shape.solids.values(), caps, strict=True):
        cap_edges = [edges.index(edge) for edge in boundary(2, below)]
        if not set(np.bincount(joints[cap_edges].flat)) <= {0, 2}:
            return None
        loops = chain(curves, {index: tuple(joints[index]) for index in cap_edges})
        regions.append(Region.within(name, loops))
    tie_of = {edge: shape.ties.get(tag, FREE) for tag in walls for edge in boundary(2, tag)}
    wall_ties = np.array([tie_of[edge] for edge in edges])
    cap_ties = np.array([[shape.ties[face] for (face,) in pair] for pair in caps])
    return Prism(Profile(curves, regions), depth, wall_ties, cap_ties, placement)


def _stepped_along(shape: Shape, direction: Floats) -> Prism | None:
    """Return the solids as a plate with a relief along the unit direction, or None if they are none.

    Every edge of a cover is seen along the direction. Each area between those has the same covers throughout.
    """
    tolerance = _SAME * shape.extent
    placement, depth = _frame_along(shape, direction)
    axes = np.transpose(placement.axes)
    fits = {}
    for tag, face in shape.faces.items():
        assert face.surface
        places, normals = face.surface
        if abs(normals @ direction).max() > 1e-4:
            surface = placement.localise(places), normals @ axes
            if not (fit := Cover.fitted(placement.localise(face.points), surface, tolerance)):
                return None
            fits[tag] = fit
    covers = []
    curves = []
    held = {edge: tie for tag, tie in shape.ties.items() if tie != FREE for edge in shape.faces[tag].edges}
    for solid, name in shape.solids.items():
        faces = boundary(3, solid)
        uses = Counter(edge for tag in faces for edge in shape.faces[tag].edges)  # a cone's seam has one
        for tag in fits.keys() & faces:
            face = shape.faces[tag]
            assert face.surface
            edges = [edge for edge in sorted(face.edges) if uses[edge] > 1]
            lines = [placement.localise(shape.edges[edge])[:, :2] for edge in edges]
            heights = placement.localise(face.points)[:, 2]
            if tag not in shape.ties and np.ptp(heights) > tolerance:  # a sloping bond
                return None
            level = heights.max() if face.surface[1][0] @ direction > 0 else heights.min()
            outline = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
            covers.append(Cover(solid, name, shape.ties.get(tag, FREE), outline, level, *fits[tag]))
            curves += [
                Curve(line, frozenset([str(held[edge])] if edge in held else []))
                for edge, line in zip(edges, lines, strict=True)
                if extent(line) > tolerance
            ]
    levels = np.sort([cover.level for cover in covers])
    levels = levels[np.diff(levels, prepend=-np.inf) > tolerance]
    if len(levels) > _MOST_LAYERS + 1 or any(b - a < _THINNEST_LAYER * depth for a, b in pairwise(levels)):
        return None
    walls = [tag for tag in shape.ties if tag not in fits]
    triangles = [placement.localise(shape.faces[tag].triangles) for tag in walls]
    ties = np.repeat([shape.ties[tag] for tag in walls], list(map(len, triangles)))
    relief = Relief(covers, np.concatenate(triangles), ties, 4 * DEFLECTION * shape.extent)
    try:
        profile = _profile_under(relief, Network(curves, tolerance))
    except ShapeError:
        return None
    wall_ties = np.array([max(map(int, curve.names), default=FREE) for curve in profile.curves])
    cap_ties = np.full((len(profile.regions), 2), FREE)
    return Prism(profile, depth, wall_ties, cap_ties, placement, tuple(levels[1:-1].tolist()), relief)


def _profile_under(relief: Relief, network: Network) -> Profile:
    """Return the profile that has a region for each connected area under one set of covers."""
    over = relief.over(network.middle_points)
    kinds, labels = np.unique(np.vstack([over, np.zeros_like(over[0])]), axis=0, return_inverse=True)
    return network.profile(labels.ravel(), dict.fromkeys(np.flatnonzero(kinds.any(axis=1)).tolist(), ""))
