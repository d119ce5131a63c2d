"""A gmsh file's cells and outer faces, with its physical groups as names."""

from dataclasses import dataclass

import gmsh
import numpy as np
from scipy.spatial import KDTree

from flexfem.arrays import Floats, Indices
from flexfem.mechanism.cad_part import CadPart
from flexfem.meshing.cad import kernel
from flexfem.meshing.cad.faces import Face
from flexfem.meshing.cad.facets import Facets, find_facets
from flexfem.meshing.cad.msh.cells import mapped, quadratic_mesh, reference_corners
from flexfem.meshing.cad.names import kept_solids
from flexfem.meshing.cad.points import place
from flexfem.meshing.cad.remarks import REPAIRED, Remarks

_CELLS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19}  # gmsh's types of order 1 and 2


@dataclass(frozen=True)
class Contents:
    points: Floats
    cells: Indices
    solids: list[list[str]]  # the names of each
    cell_solids: Indices
    facets: Facets
    faces: list[Face]  # one for each outer facet


def open_msh(part: CadPart, data: bytes, remarks: Remarks) -> Contents:
    data = data.removeprefix(b"\xef\xbb\xbf").lstrip()
    if not data.startswith(b"$MeshFormat"):  # gmsh would run any other text as a script
        raise part.error("not a gmsh mesh: it does not start with $MeshFormat")
    if b"$EndElements" not in data:
        raise part.error("cut short: it has no $EndElements. Save it again.")
    with kernel.session(), kernel.private_copy(data, ".msh") as path:
        try:
            gmsh.merge(path)
        except Exception as error:  # gmsh raises no other kind
            raise part.error(f"damaged: {str(error).replace(path, part.file.name)[:200]}") from None
        gmsh.model.mesh.renumberNodes()
        nodes = kernel.node_points() * (part.unit or 1) * (part.scale or 1)
        _check_cells(part, nodes)
        names = {tag: [*_group_names(3, tag), f"solid_{tag}"] for _, tag in gmsh.model.getEntities(3)}
        names = {tag: own for tag, own in names.items() if len(gmsh.model.mesh.getElementTypes(3, tag))}
        kept = [
            tag
            for tag, keep in zip(names, kept_solids(part, list(names.values()), remarks), strict=True)
            if keep
        ]
        found = [
            (number, kind)
            for number, tag in enumerate(kept)
            for kind in gmsh.model.mesh.getElementTypes(3, tag)
        ]
        blocks = [(kind, nodes[_once(kernel.elements(kind, kept[number]))]) for number, kind in found]
        points, cells, sources, cut = quadratic_mesh(blocks)
        groups = _surface_groups(nodes, points)
    if cut:
        remarks.note(REPAIRED, cut)
    facets = find_facets(cells)
    corners = facets.outer[:, : facets.outer.shape[1] // 2].tolist()
    faces = [
        Face(points[all_], groups.get(frozenset(one), ()))
        for all_, one in zip(facets.outer, corners, strict=True)
    ]
    return Contents(points, cells, [names[tag] for tag in kept], np.array(found)[sources, 0], facets, faces)


def _once(cells: Indices) -> Indices:
    """The old format lists a cell once for each of its groups."""
    return cells[np.sort(np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1])]


def _group_names(dimension: int, entity: int) -> list[str]:
    tags = gmsh.model.getPhysicalGroupsForEntity(dimension, entity)
    return [gmsh.model.getPhysicalName(dimension, tag) or str(tag) for tag in tags]


def _surface_groups(nodes: Floats, points: Floats) -> dict[frozenset[int], list[str]]:
    """The names of the surface cells, and of the pieces that they may be cut into, by their corners."""
    groups: dict[frozenset[int], list[str]] = {}
    tree = KDTree(points)
    for _, tag in gmsh.model.getEntities(2):
        names = _group_names(2, tag)
        for kind in gmsh.model.mesh.getElementTypes(2, tag) if names else ():
            corners = reference_corners(kind)
            pieces = [corners]
            if len(corners) == 4:
                pieces += [(corners + corner) / 2 for corner in corners]
                pieces += [np.array([corners[k - 1], corners[k], corners.mean(axis=0)]) for k in range(4)]
            for piece in pieces:
                found = tree.query(
                    mapped((kind, nodes[kernel.elements(kind, tag)]), piece),
                    distance_upper_bound=1e-8 * np.ptp(points),
                )
                for own in found[1].tolist():
                    groups.setdefault(frozenset(own), []).extend(names)
    return groups


def _check_cells(part: CadPart, nodes: Floats) -> None:
    if not len(gmsh.model.mesh.getElementTypes(3)):
        raise part.error("has no volume cells. Mesh it in 3D, and put its volumes in a physical group.")
    if not set(gmsh.model.mesh.getElementTypes(3)) <= _CELLS:
        raise part.error("its cells are of too high an order. Save it at order 1 or 2.")
    if not np.isfinite(nodes).all():
        raise part.error("a node's coordinates are not numbers")
    tags = np.concatenate(gmsh.model.mesh.getElements(3)[1])
    least = gmsh.model.mesh.getElementQualities(tags, "minDetJac")
    if not least.min() > 0:
        where = place(nodes[gmsh.model.mesh.getElement(tags[least.argmin()])[1][0]])
        raise part.error(f"{(~(least > 0)).sum():,} of its cells are inverted or flat, as at {where}")
