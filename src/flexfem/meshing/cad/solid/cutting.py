"""A filling with some edges cut, whose new points are moved on to the part's curved faces."""

import gmsh
import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.meshing.cad.points import norm
from flexfem.meshing.cad.shape import Shape
from flexfem.meshing.cad.solid.bisection import bisected
from flexfem.meshing.cad.solid.curved import distorted, freedom_of, make_room
from flexfem.meshing.cad.solid.filling import Filling
from flexfem.meshing.topology import OPPOSITE_NODES


def cut(filling: Filling, shape: Shape, middles: Indices, places: Floats) -> Filling:
    """See `bisected`. An edge stays whole if its pieces would be inside out."""
    while True:
        pieces = bisected(filling.cells, middles, places)
        points, cells = pieces.carried(filling.points[filling.cells]), pieces.cells
        changed = np.bincount(pieces.parents)[pieces.parents] > 1
        bad = pieces.parents[changed][distorted(points, cells[changed], pieces=True)]
        if not len(bad):
            break
        kept = ~np.isin(middles, filling.cells[bad])
        middles, places = middles[kept], places[kept]
    faces = pieces.faces(filling.faces)
    targets = points + pieces.carried(filling.offsets[filling.cells])
    _project(targets, shape, cells[changed], faces[changed])
    moved = _moved(points, targets, cells, np.unique(cells[changed]), freedom_of(shape, cells, faces))
    offsets = np.where((norm(targets - points) > 0)[:, None], targets - moved, 0)
    parents = pieces.parents
    return Filling(moved, cells, filling.solids[parents], faces, offsets, filling.orders[parents])


def _project(points: Floats, shape: Shape, cells: Indices, faces: Indices) -> None:
    """In place. A point of two faces goes to each in turn, and so nears their edge."""
    nodes, tags = cells[:, OPPOSITE_NODES][faces > 0], faces[faces > 0]
    of_faces = {tag: np.unique(nodes[tags == tag]) for tag in np.unique(tags).tolist()}
    flat = {tag: shape.faces[tag].flat_normal for tag in of_faces}
    if not (curved := [own for tag, own in of_faces.items() if flat[tag] is None]):
        return
    moving = np.bincount(np.concatenate(curved), minlength=len(points)) > 0
    shared = np.bincount(np.concatenate(list(of_faces.values())), minlength=len(points)) > 1
    for chosen in (moving, moving & shared):
        for tag in sorted(of_faces, key=lambda tag: flat[tag] is not None):
            own = of_faces[tag][chosen[of_faces[tag]]]
            if (normal := flat[tag]) is not None:
                points[own] -= np.outer((points[own] - shape.faces[tag].points[0]) @ normal, normal)
            elif len(own):
                points[own] = gmsh.model.getClosestPoint(2, tag, points[own].ravel())[0].reshape(-1, 3)


def _moved(points: Floats, targets: Floats, cells: Indices, which: Indices, freedom: Floats) -> Floats:
    """Points go back to where they were, for as long as a cell of theirs is distorted."""
    moved = points.copy()
    moved[which] = targets[which]
    near = cells[(norm(moved - points) > 0)[cells].any(axis=1)]
    make_room(moved, cells, freedom, near[distorted(moved, near, pieces=True)])
    while True:
        near = cells[(norm(moved - points) > 0)[cells].any(axis=1)]
        if not len(bad := near[distorted(moved, near, pieces=True)]):
            return moved
        moved[bad] = points[bad]
