"""Tells whether solids are one profile extruded along some direction, and if so recovers the profile."""

import numpy as np

from flexfem.arrays import Floats
from flexfem.mechanism.parts import Placement
from flexfem.meshing.cad.faces import FREE
from flexfem.meshing.cad.points import merged, norm, unit
from flexfem.meshing.cad.prism import Prism
from flexfem.meshing.cad.profile import Curve, Profile, Region, chain
from flexfem.meshing.cad.shape import Shape, boundary

_SAME = 2e-6  # of the part's size


def as_prism(shape: Shape) -> Prism | None:
    """A plain block is an extrusion three ways. The best has free ends, and is not the thinnest."""
    surfaces = [face.surface for face in shape.faces.values() if face.surface]
    flat = np.array([normals[0] for _, normals in surfaces if np.ptp(normals, axis=0).max() < 1e-6])
    normals = np.concatenate([normals for _, normals in surfaces])
    directions: list[Floats] = []
    for normal in flat:
        if all(abs(normal @ other) < 0.999 for other in directions):
            along = abs(normals @ normal)
            if ((along < 1e-4) | (along > 1 - 1e-8)).all():
                directions.append(normal * np.sign(normal[abs(normal).argmax()]))
    prisms = [prism for direction in directions if (prism := _along(shape, direction))]
    return min(
        prisms, key=lambda prism: ((prism.cap_ties != FREE).sum(), -round(prism.depth, 6)), default=None
    )


def _along(shape: Shape, direction: Floats) -> Prism | None:
    tolerance, heights = _SAME * shape.extent, shape.points @ direction
    low, high = heights.min(), heights.max()

    def end_of(points: Floats) -> int | None:
        """0 or 1 for points in the lower or upper end."""
        return next(
            (k for k, z in enumerate((low, high)) if abs(points @ direction - z).max() < tolerance), None
        )

    for points in shape.edges.values():
        upright = norm(np.cross(points - points[0], direction)).max() < tolerance
        if end_of(points) is None and not upright:
            return None
    ends = {tag: end_of(face.points) for tag, face in shape.faces.items()}
    walls = [tag for tag, end in ends.items() if end is None]
    if any(np.ptp(shape.faces[tag].points @ direction) < high - low - 2 * tolerance for tag in walls):
        return None
    caps = [[[tag for tag in boundary(3, solid) if ends[tag] == k] for k in (0, 1)] for solid in shape.solids]
    if any(len(faces) != 1 for pair in caps for faces in pair):
        return None

    first = np.eye(3)[abs(direction).round(6).argmin()]
    first = unit(first - (first @ direction) * direction)
    axes = np.array([first, np.cross(direction, first), direction])
    edges = list(dict.fromkeys(edge for (below,), _ in caps for edge in boundary(2, below)))
    samples = [shape.edges[edge] @ axes[:2].T for edge in edges]
    vertices, joints = merged(np.array([points[[0, -1]] for points in samples]), tolerance)
    curves = [Curve(points).with_ends(vertices[pair]) for points, pair in zip(samples, joints, strict=True)]
    regions = []
    for name, ((below,), _) in zip(shape.solids.values(), caps, strict=True):
        own = [edges.index(edge) for edge in boundary(2, below)]
        if not set(np.bincount(joints[own].flat)) <= {0, 2}:
            return None
        regions.append(Region.within(name, chain(curves, {index: tuple(joints[index]) for index in own})))
    tie_of = {edge: shape.ties.get(tag, FREE) for tag in walls for edge in boundary(2, tag)}
    return Prism(
        Profile(curves, regions),
        depth=float(high - low),
        wall_ties=np.array([tie_of[edge] for edge in edges]),
        cap_ties=np.array([[shape.ties[face] for (face,) in pair] for pair in caps]),
        placement=Placement(tuple(direction * (low + high) / 2), tuple(map(tuple, axes))),  # type: ignore[arg-type]
    )
