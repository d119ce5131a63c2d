"""A deformed mechanism rendered by PyVista, with no display."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial.transform import Rotation

from flexfem.arrays import Flags, Floats, Indices
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import BASE, BLOCK_FACES, Block
from flexfem.mesh.mesh import Mesh

COLOUR_MAP = "viridis"
NO_RENDERER = "3D pictures are skipped: VTK found neither OSMesa nor EGL (on Debian, install libosmesa6)"
VIEW_FROM = np.array([0.75, 0.45, 1.0])
_PROBE = "import pyvista; pyvista.Plotter(off_screen=True, window_size=(8, 8)).screenshot()"


@cache
def can_render() -> bool:
    """Tried in a process of its own, because VTK crashes when it has neither OSMesa nor EGL."""
    try:
        return (
            subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, timeout=120).returncode == 0
        )
    except subprocess.TimeoutExpired:
        return False


def view_axes(view_from: Floats = VIEW_FROM) -> Floats:
    """Where x, y and z point in the picture: (3, 2)."""
    toward = view_from / np.linalg.norm(view_from)
    right = np.cross([0, 1, 0] if toward[[0, 2]].any() else [0, 0, -toward[1]], toward)
    right /= np.linalg.norm(right)
    return np.column_stack([right, np.cross(toward, right)])


def render(
    mesh: Mesh,
    mechanism: Mechanism,
    displacement: Floats,
    colours: Floats,
    highest: float,
    pixels: int,
    view_from: Floats,
) -> Floats:
    """An image of the displaced cells, coloured from 0 to `highest`, over their outline at rest."""
    plotter = new_plotter(pixels)
    moved = grid_of(mesh, displacement)
    moved["colours"] = colours
    surface = moved.extract_surface(nonlinear_subdivision=2, algorithm="dataset_surface")
    plotter.add_mesh(
        surface,
        scalars="colours",
        cmap=COLOUR_MAP,
        clim=(0, highest),
        show_scalar_bar=False,
        ambient=0.45,
        diffuse=0.6,
    )
    at_rest = grid_of(mesh, 0 * displacement).extract_surface(
        nonlinear_subdivision=2, algorithm="dataset_surface"
    )
    # A little toward the eye and away from it, so that the outline at rest does not show through the edges.
    toward = np.ptp(mesh.points, axis=0).max() / 1500 * view_from / np.linalg.norm(view_from)
    for shape, colour, shift in (at_rest, "#B4B4B4", -toward), (surface, "#8C86A0", toward):
        edges = shape.extract_feature_edges(
            50, non_manifold_edges=False, manifold_edges=False, clear_data=True
        )
        if edges.n_points:
            plotter.add_mesh(edges.translate(shift), color=colour, line_width=max(1, pixels / 900))
    add_rigid_bodies(plotter, mesh, mechanism, displacement)
    return picture_of(plotter, view_from)


def new_plotter(pixels: int) -> Any:
    import pyvista
    from vtkmodules.vtkCommonCore import vtkObject

    vtkObject.GlobalWarningDisplayOff()  # or it reports each display that it tries before the one that works
    plotter = pyvista.Plotter(off_screen=True, window_size=(pixels, pixels))
    plotter.set_background("white")
    return plotter


def grid_of(mesh: Mesh, displacement: Floats) -> Any:
    import pyvista

    kind = {20: pyvista.CellType.QUADRATIC_HEXAHEDRON, 10: pyvista.CellType.QUADRATIC_TETRA}[
        mesh.cells.shape[1]
    ]
    return pyvista.UnstructuredGrid({kind: mesh.cells}, mesh.points + displacement)


@dataclass(frozen=True)
class RigidShape:
    """What stands for a body that is not meshed: glass blocks, or rods."""

    body: str
    held: Indices  # the mesh's points that move with it
    points: Floats
    triangles: Indices
    edges: Indices  # pairs of points
    is_glass: bool = False


def rigid_shapes(mesh: Mesh, mechanism: Mechanism) -> Iterator[RigidShape]:
    """Where its blocks do not show a body as one, rods join its flexures and its ports."""
    import pyvista

    radius = np.ptp(mesh.points, axis=0).max() / 120
    for body in mechanism.bodies:
        if mesh.parts.index(body.name) in mesh.cell_parts:
            continue
        blocks = body.blocks
        held = mesh.points_of(body.name)
        if blocks:
            yield RigidShape(body.name, held, *_glass(blocks), is_glass=True)
        if any(block.is_core for block in blocks):
            continue
        ends = mechanism.points_on(body.name)
        rods = [
            pyvista.Sphere(radius=1.5 * radius, center=end, theta_resolution=12, phi_resolution=9)
            for end in ([] if blocks else ends)
        ]
        if body.name != BASE and len({block.placement for block in blocks}) != 1:
            centre = ends.mean(axis=0)
            rods += [
                pyvista.Tube(pointa=centre, pointb=end, radius=radius)
                for end in ends
                if np.linalg.norm(end - centre) > radius
            ]
        if rods:
            shape = pyvista.merge(rods, merge_points=False)
            triangles = shape.triangulate().regular_faces
            yield RigidShape(body.name, held, np.array(shape.points, float), triangles, np.empty((0, 2), int))


def _glass(blocks: Sequence[Block]) -> tuple[Floats, Indices, Indices]:
    """Return the points, triangles and edges of blocks, without the faces and the seams where two meet."""

    def is_single(*rows: Floats) -> Flags:
        _, inverse, counts = np.unique(
            np.hstack(rows).round(5) + 0, return_inverse=True, return_counts=True, axis=0
        )
        return counts[inverse.ravel()] == 1

    shapes = dict.fromkeys(replace(block, mount=None) for block in blocks)  # one may be listed for each mount
    faces = np.concatenate([block.corners[BLOCK_FACES] for block in shapes])
    faces = faces[is_single(faces.mean(axis=1))]
    normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)
    # Each face has points of its own, so that it is shaded flat.
    points, corners = faces.reshape(-1, 3), np.arange(4 * len(faces)).reshape(-1, 4)
    edges = np.column_stack([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])
    outline = edges[is_single(points[edges].mean(axis=1), normals.repeat(4, axis=0))]
    return points, corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), outline


def port_marks(mesh: Mesh, mechanism: Mechanism) -> Iterator[RigidShape]:
    """A ball at each port."""
    import pyvista

    for port in mechanism.ports:
        ball = pyvista.Icosphere(np.ptp(mesh.points, axis=0).max() / 45, port.point, nsub=2)
        tied = np.flatnonzero(mesh.held_by(port.body))
        held = tied if len(tied) else mesh.points_of(port.body)
        yield RigidShape(
            port.body, held, np.array(ball.points, float), ball.regular_faces, np.empty((0, 2), int)
        )


def add_rigid_bodies(plotter: Any, mesh: Mesh, mechanism: Mechanism, displacement: Floats) -> None:
    import pyvista

    for shape in rigid_shapes(mesh, mechanism):
        points = carried(shape, mesh, displacement)
        plotter.add_mesh(
            pyvista.PolyData.from_regular_faces(points, shape.triangles),
            color="gray" if shape.body == BASE else "lightgray",
            opacity=0.3 if shape.is_glass else 1.0,
        )
        if shape.is_glass:
            plotter.add_lines(points[shape.edges.ravel()], color="black", width=1.5)


def picture_of(plotter: Any, view_from: Floats = VIEW_FROM) -> Floats:
    """Closes the plotter."""
    plotter.enable_parallel_projection()
    plotter.view_vector(tuple(view_from), viewup=tuple(view_axes(view_from)[:, 1]))
    plotter.reset_camera()
    image = plotter.screenshot(return_img=True)
    plotter.close()
    rows, columns = np.nonzero((image < 250).any(axis=2))
    cropped: Floats = image[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    return cropped


def carried(shape: RigidShape, mesh: Mesh, displacement: Floats) -> Floats:
    """Its points, moved as those of the mesh that its body holds are."""
    points = mesh.points[shape.held]
    displacement = displacement[shape.held]
    centre = points.mean(axis=0)
    shift = displacement.mean(axis=0)
    turn, _ = Rotation.align_vectors(points + displacement - centre - shift, points - centre)
    return np.asarray(centre + shift + turn.apply(shape.points - centre))


def add_triad(axes: Axes, directions: Floats, at: tuple[float, float], frame: str) -> None:
    arrow = {"arrowstyle": "<|-", "color": "black", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    for name, direction in zip("xyz", directions, strict=False):
        if np.linalg.norm(direction) < 0.2:  # it points at the eye
            continue
        axes.annotate(
            f"${name}$",
            at,
            24 * direction,
            frame,
            "offset points",
            arrow,
            ha="center",
            va="center",
            in_layout=False,
        )
