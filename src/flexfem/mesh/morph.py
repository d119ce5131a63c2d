"""Shape parameters, which move a nominal mesh's nodes so that no remeshing noise hides a small effect."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from flexfem.arrays import AXES, Floats, Indices
from flexfem.geometry.points import norm, unit
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import Bar, Flexure, bent
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import FACES, Mesh, face_nodes

Value = TypeVar("Value", contravariant=True)
Deviations = Mapping[str, float]  # of one flexure, by what follows its name, as "thickness" or "clamp.rz"


@dataclass(frozen=True)
class ShapeChange:
    """The displacement of a mesh's nodes, and the part of it that assembly forces on the material."""

    displacements: Floats  # (points, 3)
    misfit: Floats | None = None  # (cells, nodes, 3), or None if the moved part is free of stress


class ShapeParameter(Protocol[Value]):
    """A way in which a part's shape can differ from its nominal mesh."""

    def change(self, mesh: Mesh, value: Value) -> ShapeChange:
        """Return the nodes' displacements for `value`. Per unit value, they are the design velocity."""


def morph(mesh: Mesh, values: Iterable[tuple[ShapeParameter[Any], Any]]) -> tuple[Mesh, Floats | None]:
    """Return the mesh with its nodes moved by each (shape parameter, value), and any assembly misfit.

    The misfit (cells, nodes, 3) is the part of the motion that strains the material.
    """
    points = mesh.points.copy()
    misfit = None
    for parameter, value in values:
        change = parameter.change(mesh, value)
        points += change.displacements
        if change.misfit is not None:
            misfit = change.misfit if misfit is None else misfit + change.misfit
    return replace(mesh, points=points), misfit


def as_built(mesh: Mesh, mechanism: Mechanism, deviations: Mapping[str, float]) -> tuple[Mesh, Floats | None]:
    """Return the mesh moved by manufacturing `deviations`, keyed as "leaf.thickness", and any misfit.

    The misfit (cells, nodes, 3) is the part of the motion that misaligned clamps force on the material.
    """
    values = []
    for flexure in mechanism.flexures:
        prefix = f"{flexure.name}."
        of_flexure = {
            name.removeprefix(prefix): value
            for name, value in deviations.items()
            if name.startswith(prefix) and value
        }
        if of_flexure:
            values.append((FlexureShape(flexure, mechanism), of_flexure))
    return morph(mesh, values)


# Facets that meet at less than this are one smooth face, along which a node may slide. A larger angle would
# round off blunt edges, and a smaller one would take the kinks of a coarse, curved face for edges.
_EDGE_ANGLE = np.radians(20)


@dataclass(frozen=True)
class NormalOffset:
    """The distance in mm by which some face sets move along their normal, out of the material if positive.

    All other outer faces stay where they are, though their nodes slide within them. The change is linear in
    the value, so it is exact for flat faces, and holds for curved ones while it is small beside their radii.
    Cells invert if it uses up the width of a face, and sooner where curved tetrahedra are nearly flat.
    """

    face_sets: tuple[str, ...]

    def change(self, mesh: Mesh, value: float) -> ShapeChange:
        count = mesh.cells.shape[1]
        cells, sides = mesh.outer_faces(FACES[count])
        facets = mesh.cells[cells[:, None], face_nodes(count)[sides]]
        moved = {tuple(facet) for name in self.face_sets for facet in mesh.face_sets[name].tolist()}
        offsets = value * np.array([tuple(facet) in moved for facet in facets.tolist()])
        # Each facet asks that n · u = offset at its nodes. Solve those by least squares, node by node.
        normals = _nodal_normals(mesh, cells, sides)
        moments = np.zeros((len(mesh.points), 3, 3))
        np.add.at(moments, facets, normals[..., :, None] * normals[..., None, :])
        targets = np.zeros((len(mesh.points), 3, 1))
        np.add.at(targets, facets, (offsets[:, None, None] * normals)[..., None])
        inverses = np.linalg.pinv(moments, np.tan(_EDGE_ANGLE / 2) ** 2, hermitian=True)
        sliding = np.eye(3) - inverses @ moments
        return ShapeChange(_extend(mesh, (inverses @ targets)[..., 0], sliding))


def _nodal_normals(mesh: Mesh, cells: Indices, sides: Indices) -> Floats:
    """Return outward unit normals (faces, nodes, 3) at the nodes of the local faces `sides` of `cells`."""
    element = element_of(mesh.cells)
    nodes = face_nodes(mesh.cells.shape[1])
    spans = element.nodes[nodes[:, 1:3]] - element.nodes[nodes[:, :1]]  # two directions in each face
    slopes = spans[:, None] @ element.node_gradients[nodes]
    normals = np.empty((len(cells), nodes.shape[1], 3))
    for side in range(len(nodes)):
        tangents = slopes[side] @ mesh.points[mesh.cells[cells[sides == side]]][:, None]
        normals[sides == side] = unit(np.cross(tangents[:, :, 0], tangents[:, :, 1]))
    return normals


def _extend(mesh: Mesh, prescribed: Floats, sliding: Floats) -> Floats:
    """Extend the boundary's `prescribed` displacements (points, 3) to all nodes, by a spring analogy.

    `sliding` (points, 3, 3) projects on the directions in which each node is free. Each half of an edge is
    a spring of stiffness 1 / length, so that small cells move almost rigidly, and large ones take the strain.
    """
    element = element_of(mesh.cells)
    middles, first = np.unique(mesh.cells[:, len(element.corners) :], return_index=True)
    ends = mesh.cells[:, element.edges].reshape(-1, 2)[first].ravel()
    middles = np.repeat(middles, 2)
    nodes = sparse.identity(len(mesh.points), format="csr")
    stretch = nodes[ends] - nodes[middles]
    lengths = norm(stretch @ mesh.points)
    stiffness = sparse.kron(stretch.T @ sparse.diags(1 / lengths) @ stretch, np.eye(3), format="csr")
    eigenvalues, directions = np.linalg.eigh(sliding)  # 1 along a free direction, and else 0
    rows = np.arange(len(mesh.points) + 1)
    basis = sparse.bsr_matrix((directions, rows[:-1], rows)).tocsc()[:, eigenvalues.ravel() > 0.5]
    loads = -basis.T @ (stiffness @ prescribed.ravel())
    amplitudes = spsolve((basis.T @ stiffness @ basis).tocsc(), loads)
    return prescribed + (basis @ amplitudes).reshape(-1, 3)


@dataclass(frozen=True)
class FlexureShape:
    """The deviations of one flexure, along its own axes, taken with y not pointing down.

    They are one parameter with several components, as they compose: the flexure is resized, then turned and
    shifted, and then forced into its clamp.
    """

    flexure: Flexure
    mechanism: Mechanism

    def change(self, mesh: Mesh, value: Deviations) -> ShapeChange:
        flexure = self.flexure
        cells = mesh.cell_parts == mesh.flexures.index(flexure.name)
        nodes = np.unique(mesh.cells[cells])
        made, forced = self._displacements(value, flexure.localise(mesh.points[nodes]))
        displacements = np.zeros_like(mesh.points)
        displacements[nodes] = made + forced
        for body, centre in flexure.ends:
            of_body = mesh.cells[mesh.cell_parts == mesh.parts.index(body)]
            if not len(bonded := np.intersect1d(of_body, nodes)):
                continue
            # An elastic body's nodes follow the end face that is bonded to it, less so with their distance.
            followers = np.setdiff1d(of_body, bonded)
            face = flexure.localise(mesh.points[bonded])
            local = flexure.localise(mesh.points[followers])
            nearest = np.clip(local, face.min(axis=0), face.max(axis=0))
            reach = self._reach(body, centre, float(np.ptp(face[:, 0])))
            weights = np.clip(1 - norm(local - nearest) / reach, 0, 1)
            displacements[followers] += weights[:, None] * sum(self._displacements(value, nearest))
        if not forced.any():
            return ShapeChange(displacements)
        misfit = np.zeros((*mesh.cells.shape, 3))
        misfit[cells] = forced[np.searchsorted(nodes, mesh.cells[cells])]
        return ShapeChange(displacements, misfit)

    def _reach(self, body: str, centre: Floats, width: float) -> float:
        """Return the distance in mm over which the motion of a flexure's end face fades into `body`.

        The face has that `centre` and `width`. The motion stops short of the next flexure's end.
        """
        gaps = [
            float(np.linalg.norm(end - centre)) - width
            for neighbour in self.mechanism.flexures
            for name, end in neighbour.ends
            if name == body and neighbour is not self.flexure
        ]
        return min(self.flexure.length / 4, max(min(gaps, default=np.inf), width / 3))

    def _displacements(self, deviations: Deviations, local: Floats) -> tuple[Floats, Floats]:
        """Return the global displacements (n, 3) of a flexure's `local` points: as made, and by clamping."""
        flexure = self.flexure
        axes = np.array(flexure.placement.axes)
        sense = np.array([-1, -1, 1]) if axes[1, 1] < -1e-9 else np.ones(3)

        def vector(*names: str) -> Floats:
            """Return the three named deviations as a vector in the flexure's frame."""
            return sense * np.array([deviations.get(name, 0.0) for name in names])

        shape = partial(bent, flexure.bends, flexure.length)
        sized = shape(local + self._resizing(deviations, local, sense[0]))
        turn = _rotation_less_identity(vector("skew", "twist", "lean"))
        made = sized - shape(local) + sized @ turn.T + vector("shift_x", "shift_y", "shift_z")
        # Any smooth shape that meets the clamp will do: the solve then finds the true one.
        tip = shape(np.array([0.0, flexure.length + deviations.get("length", 0.0), 0.0]))
        clamp_shift = vector(*(f"clamp.{axis}" for axis in AXES[:3]))
        clamp_turn = _rotation_less_identity(vector(*(f"clamp.{axis}" for axis in AXES[3:])))
        arms = (sized - tip) @ (np.eye(3) + turn).T
        along = local[:, 1:2] / flexure.length
        forced = along**2 * (3 - 2 * along) * (clamp_shift + arms @ clamp_turn.T)
        return made @ axes, forced @ axes

    def _resizing(self, deviations: Deviations, local: Floats, sense: float) -> Floats:
        """Return the local displacements (n, 3) of a flexure's `local` points by its deviations of size.

        `sense` is the sign, ±1, with which a notch's offset acts along local x.
        """
        flexure = self.flexure
        necks = flexure.necks
        first_start, first = necks[0]
        x, y, z = local.T
        thickness = np.full_like(y, min(neck.thickness for _, neck in necks))
        if first.taper:
            x = x - first.centre_at(y)
            thickness = first.thickness_at(y)
        outward = np.zeros_like(local)  # every face along the flexure moves alike, as with a worn tool
        if flexure.is_round:
            outward[:, ::2] = local[:, ::2] / flexure.thickness_at(y)[:, None]
        else:
            outward[:, 0] = np.clip(x / thickness, -0.5, 0.5)
        moves = deviations.get("thickness", 0.0) * outward
        fade = min((piece.length for piece in flexure.pieces if isinstance(piece, Bar)), default=1.0)
        for number, (start, neck) in enumerate(necks, 1):
            end = start + neck.length
            near = np.interp(y, [start - fade, start, end, end + fade], [0, 1, 1, 0])
            moves += near[:, None] * deviations.get(f"notch_{number}.thickness", 0.0) * outward
            moves[:, 0] += near * deviations.get(f"notch_{number}.offset", 0.0) * sense
        # A link grows between its necks, and a hinge beyond its one, so that they keep their shape.
        grows_from = first_start + first.length if len(flexure.pieces) > 1 else 0.0
        grows_to = necks[-1][0] if len(necks) > 1 else flexure.length
        moves[:, 1] = np.interp(y, [grows_from, grows_to], [0.0, deviations.get("length", 0.0)])
        moves[:, 2] += deviations.get("depth", 0.0) * z / flexure.depth
        return moves


def _rotation_less_identity(vector: Floats) -> Floats:
    """Return R − I for a rotation vector, by Rodrigues's formula, with no cancellation if it is small."""
    angle = np.linalg.norm(vector)
    skew = np.cross(np.eye(3), vector)
    return np.sinc(angle / np.pi) * skew + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * skew @ skew
