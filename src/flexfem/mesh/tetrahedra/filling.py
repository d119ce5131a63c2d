"""Surface triangles that fold over or pass through others, as large ones do on thin, curved walls.

Tetrahedra whose edges follow curved faces, and can turn them inside out.

gmsh's tetrahedra for the open model, tried again with smaller cells wherever it fails.
"""

from collections import Counter
from dataclasses import dataclass, field

import gmsh
import numpy as np
import shapely

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry import kernel
from flexfem.geometry.faces import Shape
from flexfem.geometry.points import dot, norm, place, unit, vector_areas
from flexfem.mechanism.cad_part import CadPart
from flexfem.mesh.elements import TETRAHEDRA
from flexfem.mesh.mesh import EDGES, OPPOSITE_NODES
from flexfem.mesh.profile.sizes import SizeField

_BATCH = 5_000
_FOLDED_IN_A_FACE, _FOLDED_AT_AN_EDGE = np.cos(np.radians([120, 179.7]))


def faulty_triangles(points: Floats, triangles: Indices, faces: Indices) -> Flags:
    """`faces` has the face that each lies on."""
    corners = points[triangles]
    faulty = np.zeros(len(triangles), dtype=bool)
    faulty[_folded(points, triangles, faces)] = True
    # Seen from a slant, few walls lie edge on behind each other.
    seen = corners @ np.linalg.qr(np.array([[3, 1, 1], [-1, 4, 2], [-2, -2, 5]]))[0]
    low = seen.min(axis=1)
    high = seen.max(axis=1)
    boxes = shapely.box(*low[:, :2].T, *high[:, :2].T)
    tree = shapely.STRtree(boxes)
    for start in range(0, len(triangles), _BATCH):
        one, other = tree.query(boxes[start : start + _BATCH])
        one += start
        near = (low[one, 2] <= high[other, 2]) & (low[other, 2] <= high[one, 2]) & (one != other)
        one = one[near]
        other = other[near]
        shared = (triangles[one, :, None] == triangles[other, None]).any(axis=2)
        pair, side = np.nonzero(~(shared | np.roll(shared, 1, axis=1)))
        one = one[pair]
        other = other[pair]
        through = _pierces(corners[one, side - 1], corners[one, side], corners[other])
        faulty[one[through]] = faulty[other[through]] = True
    return faulty


def _folded(points: Floats, triangles: Indices, faces: Indices) -> Indices:
    turns = triangles[:, [[0, 1, 2], [1, 2, 0], [2, 0, 1]]].reshape(-1, 3)
    turns[:, :2].sort(axis=1)
    order = np.lexsort(turns[:, :2].T)
    twin = (turns[order[1:], :2] == turns[order[:-1], :2]).all(axis=1)
    pairs = np.array([order[:-1][twin], order[1:][twin]])
    one, other = (unit(vector_areas(points[turns[own]])) for own in pairs)
    limits = np.where(faces[pairs[0] // 3] == faces[pairs[1] // 3], _FOLDED_IN_A_FACE, _FOLDED_AT_AN_EDGE)
    return pairs[:, -dot(one, other) < limits].ravel() // 3


def pinched_triangles(triangles: Indices, faces: Indices) -> Indices:
    """The two sides of a hole's wall can meet in a chord right across it."""
    ends = np.sort([triangles, np.roll(triangles, 1, axis=1)], axis=0).reshape(2, -1)
    keys = np.ravel_multi_index((*ends, np.repeat(faces, 3)), (*[ends.max() + 1] * 2, faces.max() + 1))
    _, edges, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.flatnonzero(counts[edges] > 2) // 3


def _pierces(starts: Floats, ends: Floats, corners: Floats) -> Flags:
    normals = vector_areas(corners)
    before = dot(starts - corners[:, 0], normals)
    after = dot(ends - corners[:, 0], normals)
    across = before * after < -1e-14 * dot(normals, normals) ** 1.5
    arms = corners[across] - starts[across, None]
    sides = dot(np.cross(arms, np.roll(arms, -1, axis=1)), (ends - starts)[across, None])
    across[across] = (sides >= 0).all(axis=1) | (sides <= 0).all(axis=1)
    return across


_LEAST_JACOBIAN, _GOOD_JACOBIAN = 0.05, 0.25  # of that of the straight cell
_INNER = np.vstack([element.reduced.points for element in TETRAHEDRA.values()])
_SAMPLES = np.vstack(
    [np.eye(4), np.eye(4)[EDGES[10]].mean(axis=1), np.column_stack([1 - _INNER.sum(axis=1), _INNER])]
)
_SLOPES = np.vstack([-np.ones(3), np.eye(3)])
(_FIRST, _SECOND) = np.transpose(EDGES[10])
# Of the mid-side points' shape functions: (samples, 6, 3).
_GRADIENTS = 4 * (_SAMPLES[:, _FIRST, None] * _SLOPES[_SECOND] + _SAMPLES[:, _SECOND, None] * _SLOPES[_FIRST])


def untangled(points: Floats, cells: Indices, freedom: Floats) -> Floats:
    """The inner edges of a cell bow to make room. If that fails, the outer ones are drawn to their chords.

    `freedom` projects a move of each point on to those that keep the part's shape: (points, 3, 3).
    """
    points = points.copy()
    for keep in (1.0, 0.85, 0.75, 0.65, 0.5, *[0.0] * 20):
        if keep < 1:
            bad = cells[distorted(points, cells)]
            if not len(bad):
                break
            middles = points[bad[:, EDGES[10]]].mean(axis=2)
            points[bad[:, 4:]] = middles + keep * (points[bad[:, 4:]] - middles)
        else:
            cells = _around(cells, _around(cells, cells[_is_curved(points, cells)]))
        if keep > 0:
            make_room(points, cells, freedom, cells)
    return points


def distorted(points: Floats, cells: Indices, pieces: bool = False) -> Flags:
    """By the Jacobian at a cell's points, and where it is integrated.

    The corners alone of a bent cell's sound `pieces` can be inside out.
    """
    corners = points[cells[:, :4]]
    bad = np.linalg.det(corners[:, 1:] - corners[:, :1]) <= 0
    curved = _is_curved(points, cells)
    least = _LEAST_JACOBIAN / (2 if pieces else 1)
    poor = _jacobians(points, cells[curved])[0].min(axis=1, initial=1) < least
    bad[curved] = poor if pieces else poor | bad[curved]
    return bad


def freedom_of(shape: Shape, cells: Indices, faces: Indices) -> Floats:
    """An inner point may move anywhere, and one within a face along that face, if it is flat."""
    nodes = cells[:, OPPOSITE_NODES][faces > 0].ravel()
    tags = np.repeat(faces[faces > 0], 6)
    along = np.zeros((max(shape.faces) + 1, 3, 3))
    along[0] = np.eye(3)
    for tag, face in shape.faces.items():
        if (normal := face.flat_normal) is not None:
            along[tag] = np.eye(3) - np.outer(normal, normal)
    of_points = np.zeros(cells.max() + 1, dtype=int)
    of_points[nodes] = tags
    freedom = along[of_points]
    freedom[nodes[of_points[nodes] != tags]] = 0
    return freedom


def misfits(filling: "TetMesh", shape: Shape) -> Floats:
    """The volume between each face of each cell and the part's own face: (cells, 4)."""
    curved = np.isin(filling.faces, [tag for tag, face in shape.faces.items() if face.flat_normal is None])
    nodes = filling.cells[:, OPPOSITE_NODES][curved]
    offsets = filling.offsets[nodes]
    places = filling.points[nodes] + offsets
    areas = vector_areas(places[:, :3])
    (rises, chords) = _rises_and_chords(places)
    arcs = 8 / 15 * rises**3 / chords**2  # on average, a parabola lies this far inside its arc
    volumes = np.zeros(curved.shape)
    volumes[curved] = norm(areas) * arcs.max(axis=1) + abs(dot(offsets[:, 3:], areas[:, None]).mean(axis=1))
    return volumes


def turns(filling: "TetMesh") -> Floats:
    """The largest angle through which an edge of each face curves out of that face's plane: (cells, 4)."""
    rises, chords = _rises_and_chords(filling.points[filling.cells[:, OPPOSITE_NODES][filling.faces > 0]])
    angles = np.zeros(filling.faces.shape)
    angles[filling.faces > 0] = 8 * (rises / chords).max(axis=1)
    return angles


def _rises_and_chords(faces: Floats) -> tuple[Floats, Floats]:
    """Of each edge of six-point faces: how far its middle is off the face's plane, and its length."""
    corners = faces[:, :3]
    following = faces[:, [1, 2, 0]]
    rises = dot(faces[:, 3:] - (corners + following) / 2, unit(vector_areas(corners))[:, None])
    return abs(rises), norm(following - corners)


def _bows(points: Floats, cells: Indices) -> Floats:
    return points[cells[:, 4:]] - (points[cells[:, _FIRST]] + points[cells[:, _SECOND]]) / 2


def _is_curved(points: Floats, cells: Indices) -> Flags:
    return norm(_bows(points, cells)).max(axis=1) > 1e-9 * norm(points[cells[:, 1]] - points[cells[:, 0]])


def _around(cells: Indices, some: Indices) -> Indices:
    return cells[np.isin(cells[:, 4:], some[:, 4:]).any(axis=1)]


def _jacobians(points: Floats, cells: Indices) -> tuple[Floats, Floats, Floats]:
    """At each sample, over the straight cell's or else the mean. Also the matrix's rows, and that divisor."""
    straight = points[cells[:, 1:4]] - points[cells[:, :1]]
    bends = _bows(points, cells).transpose(2, 0, 1) @ _GRADIENTS.transpose(2, 1, 0)[:, None]
    rows = straight.transpose(1, 2, 0)[..., None] + bends  # (3, 3, cells, samples)
    jacobians = sum(rows[0, k] * _minor(rows[1], rows[2], k) for k in range(3))
    volumes = np.linalg.det(straight)
    volumes = np.where(volumes > 0, volumes, np.mean(jacobians, axis=1)).clip(1e-100)[:, None]
    return jacobians / volumes, rows, volumes


def _minor(one: Floats, other: Floats, k: int) -> Floats:
    return one[k - 2] * other[k - 1] - one[k - 1] * other[k - 2]


def make_room(points: Floats, cells: Indices, freedom: Floats, suspects: Indices) -> None:
    """Each cell asks for the least move of its mid-side points that would mend its worst place."""
    for _ in range(12):
        ratios, rows, volumes = _jacobians(points, suspects)
        poor = np.flatnonzero(ratios.min(axis=1, initial=1) < 0.8 * _GOOD_JACOBIAN)
        if not len(poor):
            return
        worst = ratios[poor].argmin(axis=1)
        middles = suspects[poor, 4:]
        matrices = rows[:, :, poor, worst].transpose(2, 0, 1)
        slopes = np.cross(matrices[:, [1, 2, 0]], matrices[:, [2, 0, 1]]) / volumes[poor, None]
        wanted = _GRADIENTS[worst] @ slopes
        free = (freedom[middles] @ wanted[..., None])[..., 0]
        # Damped, as where the free points have little say they would move far.
        weights = (free**2).sum(axis=(1, 2)) + 0.02 * (wanted**2).sum(axis=(1, 2))
        moves = free * (np.minimum(_GOOD_JACOBIAN - ratios[poor, worst], 1) / weights)[:, None, None]
        np.add.at(points, middles, moves / np.sqrt(np.bincount(middles.ravel())[middles])[..., None])
        suspects = _around(cells, suspects[poor])


LARGEST_CELL = 0.1  # of the part's size
_ATTEMPTS = 16
_OPTIONS = {
    "General.AbortOnError": 0,  # after an exception, gmsh would refuse to mesh again
    "Mesh.Renumber": 0,  # or the nodes that an error names would be other nodes by then
    "Mesh.LcIntegrationPrecision": 1e-2,
    "Mesh.MinCircleNodes": 7,
    "Mesh.MinCurveNodes": 3,
    "Mesh.MeshSizeFromCurvature": 0,  # it would fill the whole length of each small fillet
    "Mesh.AngleToleranceFacetOverlap": 0.01,
}
_SPREAD = np.array([one for one in np.ndindex(5, 5, 5) if sum(one) == 4]) / 4  # over a triangle


@dataclass(frozen=True)
class TetMesh:
    points: Floats
    cells: Indices
    solids: Indices  # of each cell, in the shape's order
    faces: Indices  # (cells, 4): the shape's face that lies opposite each corner, or 0
    offsets: Floats  # from each point to where it belongs on those faces
    orders: Indices


@dataclass
class TetMesher:
    """It keeps what it has learnt of the places that need small cells."""

    part: CadPart
    shape: Shape
    repairs: SizeField = field(default_factory=lambda: SizeField(np.empty((0, 3)), np.empty(0), 1.5, np.inf))
    caps: dict[int, float] = field(default_factory=dict)  # the largest size on whole faces

    def fill(self) -> TetMesh:
        kernel.set_options(_OPTIONS)
        where = ""
        for attempt in range(_ATTEMPTS):
            self._set_sizes(LARGEST_CELL * self.shape.extent * 0.98**attempt)
            filling, corners = self._attempt(check_first=attempt % 4 < 3)
            if filling:
                return filling
            self.refine(corners)
            where = f" at {place(corners[0].mean(axis=0))}" if len(corners) else where
        way_out = ", or leave out that solid with 'without'" * (len(self.shape.solids) > 1)
        raise self.part.error(
            f"cannot be meshed{where}. Look for a sliver, or for faces that cross or nearly touch. "
            f"Repair them in the CAD program{way_out}."
        )

    def refine(self, triangles: Floats) -> None:
        """The next cells are half as large as these triangles, where they lie."""
        longest = norm(triangles - np.roll(triangles, 1, axis=1)).max(axis=1)
        sources = (_SPREAD @ triangles).reshape(-1, 3)
        self.repairs = self.repairs.plus(sources, np.repeat(longest / 2, len(_SPREAD)))

    def _set_sizes(self, largest: float) -> None:
        fields = gmsh.model.mesh.field
        gmsh.model.mesh.clear()
        for tag in fields.list():
            fields.remove(tag)
        for tag in gmsh.view.getTags():
            gmsh.view.remove(tag)
        kernel.set_options({"Mesh.MeshSizeMax": largest})
        tags = []
        if len(sources := self.repairs.sources):
            steps = np.vstack([np.eye(3), -np.eye(3)])
            around = [
                sources[::5] + far * self.repairs.sizes[::5, None] * step for far in (1, 4) for step in steps
            ]
            cloud = np.vstack([sources, *around, self.shape.vertices, self.shape.centres])
            view = gmsh.view.add("")
            values = np.column_stack([cloud, self.repairs.at(cloud)])
            gmsh.view.addListData(view, "SP", len(cloud), values.ravel())
            tags.append(fields.add("PostView"))
            fields.setNumber(tags[-1], "ViewTag", view)
        for face, size in self.caps.items():
            tags.append(fields.add("Constant"))
            fields.setNumbers(tags[-1], "SurfacesList", [face])
            fields.setNumber(tags[-1], "VIn", size)
        if tags:
            fields.setNumbers(least := fields.add("Min"), "FieldsList", tags)
            fields.setAsBackgroundMesh(least)

    def _attempt(self, check_first: bool) -> tuple[TetMesh | None, Floats]:
        """The cells, or else the triangles that are in their way."""
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.removeDuplicateNodes()  # where a solid touches itself, two edges lie on one line
        of_faces = [kernel.elements(kernel.TRIANGLE, face) for face in self.shape.faces]
        if bare := [
            face for face, own in zip(self.shape.faces.values(), of_faces, strict=True) if not len(own)
        ]:
            return None, np.concatenate([face.triangles[:: 1 + len(face.triangles) // 20] for face in bare])
        points = kernel.node_points()
        triangles = np.concatenate(of_faces)
        faces = np.repeat(list(self.shape.faces), [len(own) for own in of_faces])
        if self._part_twin_edges() or (self._cap_collapsed_faces(points, of_faces) and check_first):
            return None, np.empty((0, 3, 3))
        if len(pinched := pinched_triangles(triangles, faces)):  # which gmsh would fill, and so close a hole
            return None, points[triangles[pinched]]
        faults = points[triangles[faulty_triangles(points, triangles, faces)]]
        if len(faults) and check_first:
            return None, faults
        gmsh.model.mesh.generate(3)
        empty = any(not len(gmsh.model.mesh.getElementTypes(3, solid)) for solid in self.shape.solids)
        if empty or gmsh.logger.getLastError():
            named = np.isin(triangles, gmsh.model.mesh.getLastNodeError()).sum(axis=1) > 1
            return None, np.concatenate([faults, points[triangles[named]]])
        gmsh.model.mesh.setOrder(2)
        gmsh.model.mesh.renumberNodes()
        of_solids = [kernel.tetrahedra(solid) for solid in self.shape.solids]
        cells = np.concatenate(of_solids)
        on_faces = kernel.node_points()
        faces = self._faces_of(cells)
        freedom = freedom_of(self.shape, cells, faces)
        points = untangled(on_faces[: len(freedom)], cells, freedom)
        if (bad := distorted(points, cells)).any():
            return None, points[cells[bad, :3]]
        used, cells = np.unique(cells, return_inverse=True)
        solids = np.repeat(np.arange(len(of_solids)), [len(own) for own in of_solids])
        offsets = (on_faces[used] - points[used]) * ~freedom[used].any(axis=(1, 2))[:, None]
        return TetMesh(points[used], cells, solids, faces, offsets, np.full(len(cells), 2)), faults

    def _faces_of(self, cells: Indices) -> Indices:
        def keys(facets: Indices) -> Indices:
            middles = np.sort(facets[..., 3:]).astype(np.int64)
            return middles[..., 0] << 32 | middles[..., 1]

        of_faces = [kernel.elements(kernel.TRIANGLE_6, face) for face in self.shape.faces]
        known = keys(np.concatenate(of_faces))
        wanted = keys(cells[:, OPPOSITE_NODES])
        tags = np.repeat(list(self.shape.faces), [len(own) for own in of_faces])
        order = known.argsort()
        found = order[np.searchsorted(known, wanted, sorter=order) % len(known)]
        return np.where(known[found] == wanted, tags[found], 0)

    def _cap_collapsed_faces(self, points: Floats, of_faces: list[Indices]) -> bool:
        """Triangles far longer than a wire is thick cut through it, which shows in their area."""
        caps = {}
        for (tag, face), own in zip(self.shape.faces.items(), of_faces, strict=True):
            areas, true = (norm(vector_areas(corners)) for corners in (points[own], face.triangles))
            if areas.sum() < 0.85 * true.sum():
                breadth = true.sum() / np.ptp(face.points, axis=0).max()
                caps[tag] = min(self.caps.get(tag, np.inf) / 1.5, breadth / 1.5)
        self.caps |= caps
        return bool(caps)

    def _part_twin_edges(self) -> bool:
        """The two sides of a sliver of a face must not be one and the same segment."""
        segments = {edge: kernel.elements(kernel.LINE, edge) for edge in self.shape.edges}
        single = {edge: frozenset(own[0]) for edge, own in segments.items() if len(own) == 1}
        counts = Counter(single.values())
        twins = [edge for edge, ends in single.items() if counts[ends] > 1]
        for edge in twins:
            gmsh.model.mesh.setTransfiniteCurve(edge, 3)
        return bool(twins)
