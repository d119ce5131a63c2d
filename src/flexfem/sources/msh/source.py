"""Read a gmsh mesh as quadratic hexahedra or tetrahedra, with its physical groups as names, and check it."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, product

import gmsh
import numpy as np
from scipy.spatial import KDTree

from flexfem.arrays import Floats, Indices
from flexfem.geometry import kernel
from flexfem.geometry.faces import Face
from flexfem.geometry.gaps import Gap, Piece, loaded_pieces, warn_of_gaps, widest_gap
from flexfem.geometry.picks import (
    Patch,
    kept_solids,
    missed_patch,
    patches_of,
    pick_faces,
    pick_walls,
    solid_names,
)
from flexfem.geometry.points import (
    dot,
    extent,
    facing_walls,
    groups,
    norm,
    place,
    reach_of,
    spread_over,
    unit,
    vector_areas,
)
from flexfem.geometry.survey import DOUBTFUL, REPAIRED, Body, Remarks, Survey, named_faces
from flexfem.mechanism.cad_part import CadPart
from flexfem.mesh.assembly import assemble, with_walls
from flexfem.mesh.facets import Facets, find_facets, find_seams, flat_triangles
from flexfem.mesh.mesh import EDGES, Mesh, weld

# By a cell's number of corners: its faces, anticlockwise from outside.
_FACES: dict[int, list[tuple[int, ...]]] = {
    5: [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    6: [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    8: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
_CELLS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19}  # gmsh's types of order 1 and 2
_UNCHECKED = (
    "the mesh is the file's own, so nothing has refined its thin parts, and the design stress depends on it. "
    "Check the results against a finer one."
)
_HOW_TO_BOND = "mesh the volumes together, as after gmsh's BooleanFragments"
Block = tuple[int, Floats]  # gmsh's type of cell, and the points (cells, nodes, 3) of those cells


def _reference_corners(kind: int) -> Floats:
    """Return the reference coordinates (corners, 3) of the corners of a gmsh element type."""
    _, dimension, _, _, nodes, corners = gmsh.model.mesh.getElementProperties(kind)
    return np.pad(nodes.reshape(-1, dimension)[:corners], ((0, 0), (0, 3 - dimension)))


def _mapped(block: Block, places: Floats) -> Floats:
    """Map reference coordinates (..., 3) into each cell of one gmsh type, giving points (cells, ..., 3)."""
    kind, points = block
    values = gmsh.model.mesh.getBasisFunctions(kind, places.ravel(), "Lagrange")[1]
    weights = values.reshape(-1, points.shape[1])
    return (weights @ points).reshape(len(points), *places.shape)


def _quadratic_mesh(blocks: list[Block]) -> tuple[Floats, Indices, Indices, str]:
    """Convert blocks of cells of any shape and order into 20-node hexahedra or 10-node tetrahedra.

    Return the points, the cells, each cell's block, and a sentence on how cells were subdivided, or "".
    """
    shapes = {len(_reference_corners(kind)) for kind, _ in blocks}
    if shapes not in ({4}, {8}):
        how = "its cells were cut into tetrahedra, as some are prisms or pyramids, or the kinds are mixed"
        return *_joined(blocks, "tetrahedra"), how
    whole = _joined(blocks, "")
    if shapes == {8} and _could_hourglass(whole[1]):
        return *_joined(blocks, "hexahedra"), "each hexahedron was cut into eight, as a section has only one"
    return *whole, ""


def _joined(blocks: list[Block], into: str) -> tuple[Floats, Indices, Indices]:
    """Return the points, quadratic cells and each cell's block, with coincident nodes merged.

    The cells are subdivided `into` "tetrahedra" or "hexahedra", or kept whole for "".
    """
    of_blocks = []
    for block in blocks:
        corners = _subdivided(_reference_corners(block[0]), into)
        edges = EDGES[10 if corners.shape[1] == 4 else 20]
        places = np.concatenate([corners, corners[:, edges].mean(axis=2)], axis=1)
        of_blocks.append(_mapped(block, places).reshape(-1, *places.shape[1:]))
    points = np.concatenate(of_blocks)
    sources = np.repeat(np.arange(len(blocks)), [len(block_points) for block_points in of_blocks])
    return *weld(points, 1e-9 * extent(points.reshape(-1, 3))), sources


def _subdivided(corners: Floats, into: str) -> Floats:
    """Return the corners (pieces, corners, 3) of a reference cell cut `into` "tetrahedra" or "hexahedra".

    For "", the cell stays whole. A quadrilateral face is cut at its middle, so that its two cells conform.
    """
    if into == "hexahedra":
        return (corners + np.array(list(product((-1, 1), repeat=3)))[:, None]) / 2
    if not into or len(corners) == 4:
        return corners[None]
    triangles: list[Floats] = []
    for face in (corners[list(indices)] for indices in _FACES[len(corners)]):
        fan = [np.array([face[k - 1], face[k], face.mean(axis=0)]) for k in range(len(face))]
        triangles += fan if len(face) == 4 else [face]
    return np.array([(corners.mean(axis=0), *triangle) for triangle in triangles])


def _could_hourglass(cells: Indices) -> bool:
    """Tell whether a hexahedron has neighbours in under two directions, too few for 2 × 2 × 2 quadrature."""
    pairs = find_facets(cells).neighbours
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    shared = (cells[pairs[:, 0], :8, None] == cells[pairs[:, 1], None, :8]).any(axis=2)
    joined = np.zeros((len(cells), 3), dtype=bool)
    joined[pairs[:, 0], (shared[:, [1, 3, 4]] != shared[:, :1]).argmax(axis=1)] = True
    return bool((joined.sum(axis=1) < 2).any())


@dataclass(frozen=True)
class Contents:
    """The kept cells of a gmsh file, with their solids and outer facets. Points are in mm."""

    points: Floats
    cells: Indices
    solids: list[list[str]]  # the names of each
    cell_solids: Indices
    facets: Facets
    faces: list[Face]  # one for each outer facet


def open_msh(part: CadPart, remarks: Remarks) -> Contents:
    """Read and check a gmsh file, and return the quadratic cells of the solids that the study keeps."""
    data = part.data.removeprefix(b"\xef\xbb\xbf").lstrip()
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
        cell_types = partial(gmsh.model.mesh.getElementTypes, 3)
        volumes = [tag for _, tag in gmsh.model.getEntities(3) if len(cell_types(tag))]
        names = {tag: [*_group_names(3, tag), f"solid_{tag}"] for tag in volumes}
        kept = list(compress(volumes, kept_solids(part, list(names.values()), remarks)))
        blocks = []
        block_solids = []
        for number, tag in enumerate(kept):
            for kind in cell_types(tag):
                blocks.append((kind, nodes[_without_repeats(kernel.elements(kind, tag))]))
                block_solids.append(number)
        points, cells, sources, cut = _quadratic_mesh(blocks)
        facet_names = _surface_groups(nodes, points)
    if cut:
        remarks.note(REPAIRED, cut)
    facets = find_facets(cells)
    corners = facets.outer[:, : facets.outer.shape[1] // 2].tolist()
    faces = [
        Face(points[facet], facet_names.get(frozenset(corner_nodes), ()))
        for facet, corner_nodes in zip(facets.outer, corners, strict=True)
    ]
    solids = [names[tag] for tag in kept]
    return Contents(points, cells, solids, np.take(block_solids, sources), facets, faces)


def _without_repeats(cells: Indices) -> Indices:
    """Return only the first listing of each cell, as MSH 2 lists a cell once for each of its groups."""
    return cells[np.sort(np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1])]


def _group_names(dimension: int, entity: int) -> list[str]:
    """Return the names of an entity's physical groups. A group without one is named by its number."""
    tags = gmsh.model.getPhysicalGroupsForEntity(dimension, entity)
    return [gmsh.model.getPhysicalName(dimension, tag) or str(tag) for tag in tags]


def _surface_groups(nodes: Floats, points: Floats) -> dict[frozenset[int], list[str]]:
    """Return the physical groups' names of each surface cell and its possible subdivisions, by corner set.

    `nodes` (tags, 3) are gmsh's coordinates, and the corners are indices into the new mesh's `points`.
    """
    names_at: dict[frozenset[int], list[str]] = {}
    tree = KDTree(points)
    for _, tag in gmsh.model.getEntities(2):
        names = _group_names(2, tag)
        for kind in gmsh.model.mesh.getElementTypes(2, tag) if names else ():
            corners = _reference_corners(kind)
            pieces = [corners]
            if len(corners) == 4:
                pieces += [(corners + corner) / 2 for corner in corners]
                pieces += [np.array([corners[k - 1], corners[k], corners.mean(axis=0)]) for k in range(4)]
            for piece in pieces:
                places = _mapped((kind, nodes[kernel.elements(kind, tag)]), piece)
                _, nearest = tree.query(places, distance_upper_bound=1e-8 * np.ptp(points))
                for corner_nodes in nearest.tolist():
                    names_at.setdefault(frozenset(corner_nodes), []).extend(names)
    return names_at


def _check_cells(part: CadPart, nodes: Floats) -> None:
    """Raise an error unless the open model has finite cells of order 1 or 2, with positive Jacobians."""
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


def read_msh(part: CadPart, remarks: Remarks) -> Mesh:
    """Return a gmsh file's mesh, with the selected facets fixed or tied to ports, and no loose pieces."""
    contents = open_msh(part, remarks)
    points = contents.points
    cells = contents.cells
    facets = contents.facets
    names = np.array(solid_names(part, contents.solids))[contents.cell_solids]
    ties = pick_faces(part, contents.faces, remarks)
    patches = patches_of(part, points)
    held = np.array(
        [np.isin(np.arange(len(points)), facets.outer[ties == tie]) for tie in range(1 + len(part.ports))]
    )
    triangles = points[flat_triangles(facets.outer)]
    for patch in patches:
        if not (inside := patch.holds(points)[facets.outer].all(axis=1)).any():
            raise missed_patch(part, patch.pick, points)
        ties[inside] = patch.tie
        _check_patch(patch, triangles, points[flat_triangles(facets.outer[inside])], remarks)
    _check_contacts(part, triangles, remarks)
    labels = groups(len(cells), facets.neighbours)
    pieces = []
    for label in range(labels.max() + 1):
        in_piece = labels == label
        piece_ties = set(ties[in_piece[facets.owners]].tolist())
        pieces.append(Piece(f"'{names[in_piece][0]}'", points[cells[in_piece].ravel()], piece_ties))
    kept = loaded_pieces(part, pieces, "", remarks)[labels]
    mesh = assemble(part, points, cells[kept], names[kept].tolist(), held, patches, remarks)
    (mesh,) = with_walls(
        [mesh], contents.faces, pick_walls(part, contents.faces, remarks) if part.pressed else {}
    )
    return replace(mesh, warnings=(_UNCHECKED,))


def _check_patch(patch: Patch, triangles: Floats, held: Floats, remarks: Remarks) -> None:
    """Warn if the `held` triangles cover under 95 % of the area of the outer `triangles` in the patch."""
    near = triangles[patch.meets(triangles)]
    asked = norm(vector_areas(near)).sum() * patch.holds(spread_over(near, 2000)[0]).mean()
    if (area := norm(vector_areas(held)).sum()) < 0.95 * asked:
        remarks.warn(
            DOUBTFUL,
            f"a patch takes only whole faces of cells, and so holds {area / asked:.0%} of the area in its "
            f"box, {reach_of(held)}",
        )


def _check_contacts(part: CadPart, triangles: Floats, remarks: Remarks) -> None:
    """Raise an error if outer triangles (n, 3, 3) touch without conforming, and warn if they nearly touch."""
    size = extent(triangles.reshape(-1, 3))
    centres = triangles.mean(axis=1)
    reach = widest_gap(size)
    widths, _ = facing_walls(centres, unit(vector_areas(triangles)), triangles, (-reach / 10, reach), 0.99)
    if (touching := widths < 1e-6 * size).any():
        raise part.error(
            f"faces touch, but their cells do not conform, {reach_of(centres[touching])}, so no force would "
            f"cross there. To bond them, {_HOW_TO_BOND}."
        )
    if np.isfinite(least := float(widths.min())):
        warn_of_gaps([Gap((0, 0), least, least, centres[widths.argmin()])], _HOW_TO_BOND, remarks)


def survey_msh(part: CadPart, remarks: Remarks) -> Survey:
    """Return the survey of a gmsh file, whose faces are the smooth regions of each solid's surface."""
    contents = open_msh(part, remarks)
    solids = []
    for number, names in enumerate(contents.solids):
        facets = find_facets(contents.cells[contents.cell_solids == number]).outer
        triangles = contents.points[flat_triangles(facets)]
        count = facets.shape[1] // 2
        volume = dot(triangles[:, 0] - triangles[0, 0], vector_areas(triangles)).sum() / 3
        lines = list(contents.points[facets[:, [*range(count), 0]]])
        body = Body(names, float(volume), np.mean(triangles, axis=(0, 1)), lines, triangles)
        solids.append((body, _smooth_regions(contents, facets)))
    solids.sort(key=lambda solid: -solid[0].content)
    faces = [replace(face, solid=number) for number, (_, regions) in enumerate(solids) for face in regions]
    bodies = [body for body, _ in solids]
    return Survey("", bodies, remarks.warnings, faces, named_faces=named_faces(contents.faces))


def _smooth_regions(contents: Contents, facets: Indices) -> list[Face]:
    """Group one solid's boundary `facets` (n, nodes) into faces, between sharp edges.

    A face has the same names all over, and is all outside or all bonded.
    """
    outer = zip(contents.facets.outer.tolist(), contents.faces, strict=True)
    named = {tuple(nodes): frozenset(face.names) for nodes, face in outer}
    names = [named.get(tuple(nodes)) for nodes in facets.tolist()]
    seams = find_seams(contents.points, facets)
    alike = np.array([names[first] == names[second] for first, second in seams.facets], dtype=bool)
    labels = groups(len(facets), seams.facets[alike & ~seams.are_sharp])
    regions = []
    for label, first in enumerate(np.unique(labels, return_index=True)[1]):
        triangles = contents.points[flat_triangles(facets[labels == label])]
        regions.append(Face(triangles.reshape(-1, 3), names[first] or (), triangles=triangles))
    return regions
