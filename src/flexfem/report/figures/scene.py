"""Render a mechanism with PyVista and no display: its deformed mesh, and shapes for its rigid bodies."""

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
    """Return whether VTK can render. It is tried in a child process, as it crashes without OSMesa or EGL."""
    try:
        probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, timeout=120)
    except subprocess.TimeoutExpired:
        return False
    return probe.returncode == 0


def view_axes(view_from: Floats = VIEW_FROM) -> Floats:
    """Return how far x, y and z point right and up, (3, 2), as seen from the direction `view_from`."""
    toward = view_from / np.linalg.norm(view_from)
    right = np.cross([0, 1, 0] if toward[[0, 2]].any() else [0, 0, -toward[1]], toward)
    right /= np.linalg.norm(right)
    return np.column_stack([right, np.cross(toward, right)])


def add_triad(axes: Axes, directions: Floats, origin: tuple[float, float], coordinates: str) -> None:
    """Draw arrows for x, y and z along `directions` (axes, 2), from `origin` in those `coordinates`."""
    arrow = {"arrowstyle": "<|-", "color": "black", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    for name, direction in zip("xyz", directions, strict=False):
        if np.linalg.norm(direction) < 0.2:  # it points at the eye
            continue
        axes.annotate(
            f"${name}$",
            origin,
            24 * direction,
            coordinates,
            "offset points",
            arrow,
            ha="center",
            va="center",
            in_layout=False,
        )


def render_deformed(
    mesh: Mesh,
    mechanism: Mechanism,
    displacement: Floats,
    colours: Floats,
    highest: float,
    pixels: int,
    view_from: Floats,
) -> Floats:
    """Return an RGB image, at most `pixels` wide, of the mesh under `displacement` (nodes, 3; mm).

    The nodal values `colours` span the colour map from 0 to `highest`. The outline at rest is grey.
    """
    plotter = new_plotter(pixels)
    surface = _surface(mesh, displacement, colours)
    plotter.add_mesh(
        surface,
        scalars="colours",
        cmap=COLOUR_MAP,
        clim=(0, highest),
        show_scalar_bar=False,
        ambient=0.45,
        diffuse=0.6,
    )
    at_rest = _surface(mesh, 0 * displacement, colours)
    # The edges move a little toward the eye, and the outline at rest away, so that it does not show through.
    toward = np.ptp(mesh.points, axis=0).max() / 1500 * view_from / np.linalg.norm(view_from)
    for shape, colour, shift in (at_rest, "#B4B4B4", -toward), (surface, "#8C86A0", toward):
        edges = shape.extract_feature_edges(
            50, non_manifold_edges=False, manifold_edges=False, clear_data=True
        )
        if edges.n_points:
            plotter.add_mesh(edges.translate(shift), color=colour, line_width=max(1, pixels / 900))
    add_rigid_bodies(plotter, mesh, mechanism, displacement)
    return screenshot(plotter, view_from)


def new_plotter(pixels: int) -> Any:
    """Return an off-screen PyVista plotter with a white square window, `pixels` wide."""
    import pyvista
    from vtkmodules.vtkCommonCore import vtkObject

    vtkObject.GlobalWarningDisplayOff()  # or it reports each display that it tries before the one that works
    plotter = pyvista.Plotter(off_screen=True, window_size=(pixels, pixels))
    plotter.set_background("white")
    return plotter


def screenshot(plotter: Any, view_from: Floats) -> Floats:
    """Close a plotter, and return its RGB image in parallel projection, cropped to what is drawn."""
    plotter.enable_parallel_projection()
    plotter.view_vector(tuple(view_from), viewup=tuple(view_axes(view_from)[:, 1]))
    plotter.reset_camera()
    image = plotter.screenshot(return_img=True)
    plotter.close()
    rows, columns = np.nonzero((image < 250).any(axis=2))
    cropped: Floats = image[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    return cropped


def _surface(mesh: Mesh, displacement: Floats, colours: Floats) -> Any:
    """Return the displaced mesh's curved outer surface as PyVista's polygons, with the nodal `colours`."""
    import pyvista

    cell_types = {20: pyvista.CellType.QUADRATIC_HEXAHEDRON, 10: pyvista.CellType.QUADRATIC_TETRA}
    grid = pyvista.UnstructuredGrid({cell_types[mesh.cells.shape[1]]: mesh.cells}, mesh.points + displacement)
    grid["colours"] = colours
    return grid.extract_surface(nonlinear_subdivision=2, algorithm="dataset_surface")


@dataclass(frozen=True)
class RigidShape:
    """The triangles that stand for a body that is not meshed: glass blocks, rods, or a ball at a port."""

    body: str
    held: Indices  # the mesh's nodes that move with it
    points: Floats
    triangles: Indices
    edges: Indices  # pairs of points
    is_glass: bool = False

    def moved(self, mesh: Mesh, displacement: Floats) -> Floats:
        """Return its points under the rigid motion that best fits its nodes' part of `displacement`."""
        nodes = mesh.points[self.held]
        displacement = displacement[self.held]
        centre = nodes.mean(axis=0)
        translation = displacement.mean(axis=0)
        rotation, _ = Rotation.align_vectors(nodes + displacement - centre - translation, nodes - centre)
        return np.asarray(centre + translation + rotation.apply(self.points - centre))


def rigid_shapes(mesh: Mesh, mechanism: Mechanism) -> Iterator[RigidShape]:
    """Yield the shapes of each body that is not meshed: its blocks, and rods where those do not join it."""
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
    points = faces.reshape(-1, 3)
    corners = np.arange(len(points)).reshape(-1, 4)
    edges = np.column_stack([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])
    outline = edges[is_single(points[edges].mean(axis=1), normals.repeat(4, axis=0))]
    return points, corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), outline


def port_marks(mesh: Mesh, mechanism: Mechanism) -> Iterator[RigidShape]:
    """Yield a ball at each port, which moves with the port's body."""
    import pyvista

    for port in mechanism.ports:
        ball = pyvista.Icosphere(np.ptp(mesh.points, axis=0).max() / 45, port.point, nsub=2)
        tied = np.flatnonzero(mesh.held_by(port.body))
        held = tied if len(tied) else mesh.points_of(port.body)
        yield RigidShape(
            port.body, held, np.array(ball.points, float), ball.regular_faces, np.empty((0, 2), int)
        )


def add_rigid_bodies(plotter: Any, mesh: Mesh, mechanism: Mechanism, displacement: Floats) -> None:
    """Add the bodies that are not meshed to a plotter, moved by the nodal `displacement` (nodes, 3; mm)."""
    import pyvista

    for shape in rigid_shapes(mesh, mechanism):
        points = shape.moved(mesh, displacement)
        plotter.add_mesh(
            pyvista.PolyData.from_regular_faces(points, shape.triangles),
            color="gray" if shape.body == BASE else "lightgray",
            opacity=0.3 if shape.is_glass else 1.0,
        )
        if shape.is_glass:
            plotter.add_lines(points[shape.edges.ravel()], color="black", width=1.5)
