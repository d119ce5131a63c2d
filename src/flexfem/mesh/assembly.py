"""The last step of meshing a CAD part: its cells and held points are checked, and made into a `Mesh`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.faces import FIXED, OUTPUT, Face
from flexfem.geometry.picks import Patch, missed_patch, tie_names
from flexfem.geometry.points import (
    extent,
    facing_walls,
    groups,
    norm,
    place,
    reach_of,
    spread_over,
    vector_areas,
)
from flexfem.geometry.survey import DOUBTFUL, Remarks, length
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.parts import BASE
from flexfem.mesh.facets import (
    Facets,
    find_clamps,
    find_facets,
    flat_triangles,
    pinched_points,
    singular_edges,
)
from flexfem.mesh.mesh import WALLS, Mesh
from flexfem.mesh.surface import Surface
from flexfem.runtime.limits import MAX_UNKNOWNS, largest_model, size_in_words

_SLENDER = 12  # the least length over thickness of a held wall that is warned of
_OPPOSITE = 0.9  # the least cosine between a wall's two sides
_SAMPLED = 5_000  # places, at most, among which the costliest is sought


def _warn_of_rigid_walls(
    part: CadPart, points: Floats, facets: Indices, ties: Indices, remarks: Remarks
) -> None:
    """Warn if faces that are tied to a rigid body include a long, thin wall, which then cannot bend.

    The wall must be about as thin as the thinnest free wall. `ties` gives each outer facet's body, or -1.
    """
    by_facet = points[flat_triangles(facets)].reshape(len(facets), -1, 3, 3)
    triangles = by_facet.reshape(-1, 3, 3)

    def thickness(of_facets: Floats, count: int, reach: float) -> tuple[Floats, Floats]:
        """Return `count` points on the facets, and the wall's thickness at each, or inf beyond `reach`."""
        places, normals = spread_over(of_facets.reshape(-1, 3, 3), count)
        return places, abs(facing_walls(places, normals, triangles, (-reach, -1e-5 * reach), _OPPOSITE)[0])

    held = np.flatnonzero(ties >= 0)
    corners = facets[held, : facets.shape[1] // 2]
    edges = np.column_stack([corners[:, :-1].ravel(), corners[:, 1:].ravel()])
    labels = groups(len(points), edges)[corners[:, 0]]
    for label in np.unique(labels):
        group = held[labels == label]
        low = points[facets[group]].min(axis=(0, 1))
        high = points[facets[group]].max(axis=(0, 1))
        if any(pick.bore and ((low <= pick.bore) & (pick.bore <= high)).all() for pick in part.picks):
            continue  # a bolt or a shaft does hold its wall
        places, depths = thickness(by_facet[group], 200, extent(points[facets[group].ravel()]) / _SLENDER)
        if np.isfinite(depths).sum() < 4:
            continue
        thinnest, least = np.quantile(depths[np.isfinite(depths)], [0.01, 0.1]).tolist()
        thin = places[depths < 1.5 * least]
        # A wall has a least thickness, but a wedge runs out to nothing.
        if thinnest < 0.6 * least or np.ptp(thin, axis=0).max() < _SLENDER * least:
            continue
        if (ties < 0).any() and np.isfinite(thickness(by_facet[ties < 0], 2000, least / 2)[1]).mean() > 0.01:
            continue
        remarks.warn(
            DOUBTFUL,
            f"the {tie_names(part)[ties[group[0]]]} faces make a wall of only {length(least)} rigid, "
            f"{reach_of(thin)}. Unless it is clamped there, the part will seem too stiff: pick less.",
        )
        return


def refuse_too_large(part: CadPart, unknowns: float, places: Floats, way_out: str, solves: bool) -> None:
    """Raise PartError if a mesh would have too many unknowns, naming its densest place and a `way_out`.

    The unknowns are shared equally among `places` (n, 3). If the mesher `solves`, free memory is a limit too.
    """
    if unknowns <= (most := largest_model() if solves else MAX_UNKNOWNS):
        return
    radius = extent(places) / 20
    places = places[:: 1 + len(places) // _SAMPLED]
    crowds = KDTree(places).query_ball_point(places, radius, return_length=True)
    limit = "the free memory has room for" if most < MAX_UNKNOWNS else "the limit is"
    raise part.error(
        f"too large: it would take {size_in_words(round(unknowns, -3))}, and {limit} "
        f"{round(most, -3):,.0f}. The costliest place has {crowds.max() / len(places):.0%} of them, within "
        f"{radius:.2g} mm of {place(places[crowds.argmax()])}. {way_out}"
    )


def assemble(
    part: CadPart,
    points: Floats,
    cells: Indices,
    names: Sequence[str],
    held: Flags,
    patches: Sequence[Patch],
    remarks: Remarks | None,
) -> Mesh:
    """Return a CAD part's checked mesh, with its ties, face sets and singular edges, and no unused point.

    `names` gives each cell's solid. `held` (bodies, points) flags the points on each body's picked faces, to
    which the points in the `patches` are added. Notes and warnings go to `remarks`.
    """
    used, cells = np.unique(cells, return_inverse=True)
    points = points[used]
    held = held[:, used]
    facets = find_facets(cells)
    for patch in patches:
        inside = facets.outer[patch.holds(points)[facets.outer].all(axis=1)]
        if not len(inside):
            raise missed_patch(part, patch.pick, points)
        held[patch.tie, inside] = True
        area = norm(vector_areas(points[flat_triangles(inside)])).sum()
        if remarks:
            remarks.note(
                tie_names(part)[patch.tie], f"a patch of {area:.3g} mm^2, {reach_of(points[inside])}"
            )
    is_rigid = np.array([True, *(not port.is_distributed for port in part.ports)])[:, None]
    tied = held & is_rigid
    _refuse_touching(part, points, tied)
    solids, cell_parts = np.unique(names, return_inverse=True)
    bodies = (BASE, *(port.name for port in part.ports))
    on_body = np.logical_and.reduce(held[:, facets.outer], axis=2)
    face_sets = {f"{body}.faces": facets.outer[flags] for body, flags in zip(bodies, on_body, strict=True)}
    face_sets[WALLS] = facets.outer[~on_body.any(axis=0)]
    mesh = Mesh(
        points=points,
        cells=cells,
        flexures=tuple(solids.tolist()),
        bodies=bodies,
        cell_parts=cell_parts,
        point_ties=np.where(tied.any(axis=0), tied.argmax(axis=0), -1),
        face_sets=face_sets,
        followed=held & ~is_rigid,
        sections=np.full(len(cells), -1),
        smooth=np.ones(len(cells), dtype=bool),
    )
    ties = mesh.point_ties[facets.outer]
    facet_ties = np.where(ties.min(axis=1) == ties.max(axis=1), ties[:, 0], -1)
    _refuse_loose_pieces(part, mesh, facets, facet_ties)
    if remarks:
        _warn_of_rigid_walls(part, points, facets.outer, facet_ties, remarks)
        if len(pinched := pinched_points(facets)):
            remarks.warn(
                DOUBTFUL,
                f"material touches only along an edge or in a point, as at {place(points[pinched[0]])}. "
                "The mesh carries force there, as no real part would. Join it over a face, or leave a gap.",
            )
    has_material = np.array([any(pick.name == name for pick in part.own_materials) for name in solids])
    materials = np.where(has_material, np.arange(len(solids)) + 1, 0)[cell_parts[facets.owners]]
    edges, held_edges = singular_edges(
        points, facets, (len(held) + 1) * materials + facet_ties, facet_ties >= 0
    )
    sharp = np.unique(edges[:, [0, 1, edges.shape[1] // 2]])
    if cells.shape[1] == 20:
        return replace(mesh, sharp=sharp, smooth=np.isin(cells, sharp).sum(axis=1) == 0)
    clamps, clamp_cells = find_clamps(points, facets, edges[~held_edges])
    return replace(mesh, sharp=sharp, clamps=clamps, clamp_cells=clamp_cells)


def with_walls(meshes: Sequence[Mesh], faces: Sequence[Face], walls: Mapping[str, list[int]]) -> list[Mesh]:
    """Return the meshes with a face set for each of `walls`, which lists its indices among the `faces`."""
    if not walls:
        return list(meshes)
    named = []
    for mesh in meshes:
        surface = Surface(mesh)
        under = surface.faces_under([face.triangles for face in faces])
        face_sets = {name: surface.facets[np.isin(under, indices)] for name, indices in walls.items()}
        named.append(replace(mesh, face_sets=mesh.face_sets | face_sets))
    return named


def sharp_corner_warning(point: Floats) -> str:
    """Return the warning that the design stress is only nominal at a thin part's sharp corner."""
    return (
        f"a thin part ends in a sharp corner at {place(point)}, where stress has no finite peak, "
        "so the design stress is only nominal. Draw the real fillet to get the peak."
    )


def _refuse_touching(part: CadPart, points: Floats, tied: Flags) -> None:
    """Raise an error if a point is tied to two rigid bodies. `tied` is (bodies, points)."""
    if (shared := tied.sum(axis=0) > 1).any():
        point = shared.argmax()
        first, second = np.flatnonzero(tied[:, point])[:2].tolist()
        moving = "the output's faces" if second == OUTPUT else f"the faces of '{part.ports[second - 1].name}'"
        touched = "fixed ones" if first == FIXED else f"those of '{part.ports[first - 1].name}'"
        cause = f"{moving} touch {touched} at {place(points[point])}, so they cannot move"
        raise part.error(cause if first == FIXED else f"{cause} apart", part.ports[second - 1].picks[0])


def _refuse_loose_pieces(part: CadPart, mesh: Mesh, facets: Facets, facet_ties: Indices) -> None:
    """Raise PartError if a cell is not joined to the base by a chain of shared faces and rigid bodies.

    `facet_ties` gives each outer facet's body, or -1. A shared edge is no bond, as it acts as a hinge.
    """
    count = len(mesh.cells)
    tied = facet_ties >= 0
    to_bodies = np.column_stack([facets.owners[tied], count + facet_ties[tied]])
    labels = groups(count + len(mesh.bodies), np.vstack([facets.neighbours, to_bodies]))
    loose = (
        labels[:count]
        != labels[count if part.fixed else np.bincount(labels[:count])[labels[:count]].argmax()]
    )
    if loose.any():
        cell = loose.argmax()
        points = mesh.points[mesh.cells[labels[:count] == labels[cell]]].reshape(-1, 3)
        raise part.error(
            f"a piece of '{mesh.flexures[mesh.cell_parts[cell]]}', {reach_of(points)}, is loose: no face "
            f"joins it to {'a fixed one' if part.fixed else 'the rest'}. Close the gap, or check the picks."
        )
