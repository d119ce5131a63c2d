"""Make the 3D pictures of a case: how it is held before it is solved, its deformed shape, and its modes."""

import math
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial.transform import Rotation

from flexfem.arrays import Flags, Floats, Indices
from flexfem.layout import MAPS
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import BASE, BLOCK_FACES, Block
from flexfem.mesh.facets import find_facets
from flexfem.mesh.mesh import Mesh
from flexfem.report.figures.panels import Legend, name_case
from flexfem.report.figures.style import (
    COLOURS,
    Sheet,
    add_legend,
    current_style,
    is_narrow,
    new_figure,
    plain,
    scaled_unit,
)
from flexfem.report.motions import (
    Kind,
    Motion,
    amplitude,
    magnification,
    motions_of,
    read_fields,
)
from flexfem.result import Result, Value
from flexfem.study.load import StudyCase

COLOUR_MAP = "viridis"
NO_RENDERER = "3D pictures are skipped: VTK found neither OSMesa nor EGL (on Debian, install libosmesa6)"
VIEW_FROM = np.array([0.75, 0.45, 1.0])
_PROBE = "import pyvista; pyvista.Plotter(off_screen=True, window_size=(8, 8)).screenshot()"


@cache
def can_render() -> bool:
    """Return whether VTK can render, tried in a child process as VTK crashes without OSMesa or EGL."""
    try:
        probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, timeout=120)
    except subprocess.TimeoutExpired:
        return False
    return probe.returncode == 0


def view_axes(view_from: Floats = VIEW_FROM) -> Floats:
    """Return the screen's (right, up) components of x, y and z, (3, 2), for an eye along `view_from`."""
    toward = view_from / np.linalg.norm(view_from)
    right = np.cross([0, 1, 0] if toward[[0, 2]].any() else [0, 0, -toward[1]], toward)
    right /= np.linalg.norm(right)
    return np.column_stack([right, np.cross(toward, right)])


def add_triad(axes: Axes, directions: Floats, origin: tuple[float, float], coordinates: str) -> None:
    """Draw arrows for x, y and z along the screen's `directions` (2 or 3, 2), starting at `origin`.

    `coordinates` names the Matplotlib system that `origin` is in, such as "axes fraction".
    """
    arrow = {"arrowstyle": "<|-", "color": "black", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    for name, direction in zip("xyz", directions, strict=False):
        if np.linalg.norm(direction) < 0.2:  # this axis points at the eye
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
    colour_map: str = COLOUR_MAP,
) -> Floats:
    """Return an RGB image, at most `pixels` wide, of the mesh under `displacement` (nodes, 3; mm).

    The nodal values `colours` span the colour map from 0 to `highest`. The outline at rest is grey.
    """
    plotter = new_plotter(pixels)
    surface = _surface(mesh, displacement, colours)
    plotter.add_mesh(
        surface,
        scalars="colours",
        cmap=colour_map,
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
    """Return a PyVista plotter's cropped RGB image in parallel projection from `view_from`, and close it."""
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


def curved_edges(points: Floats, facets: Indices) -> Floats:
    """Return points along the true edges of quadratic facets, (facets, 3 or 4, 7, 3), from corner to corner."""
    corners, middles = np.hsplit(facets, 2)
    along = np.linspace(-1, 1, 7)[:, None]
    shapes = np.hstack([along * (along - 1) / 2, 1 - along**2, along * (along + 1) / 2])
    return np.asarray(shapes @ points[np.stack([corners, middles, np.roll(corners, -1, axis=1)], axis=2)])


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
        """Return the shape's points (n, 3), moved rigidly to best fit the displacement of its mesh nodes.

        `displacement` is of the whole mesh, (nodes, 3), in mm.
        """
        nodes = mesh.points[self.held]
        displacement = displacement[self.held]
        centre = nodes.mean(axis=0)
        translation = displacement.mean(axis=0)
        rotation, _ = Rotation.align_vectors(nodes + displacement - centre - translation, nodes - centre)
        return np.asarray(centre + translation + rotation.apply(self.points - centre))


def rigid_shapes(mesh: Mesh, mechanism: Mechanism) -> Iterator[RigidShape]:
    """Yield shapes that picture each unmeshed body: translucent blocks, and rods that join its points."""
    import pyvista

    radius = np.ptp(mesh.points, axis=0).max() / 120
    for body in mechanism.bodies:
        if mesh.parts.index(body.name) in mesh.cell_parts:
            continue
        blocks = body.blocks
        held = mesh.points_of(body.name)
        if blocks:
            yield RigidShape(body.name, held, *block_surface(body.boxes), is_glass=True)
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


def block_surface(blocks: Sequence[Block]) -> tuple[Floats, Indices, Indices]:
    """Return the points, triangles and outline edges of the blocks' joint surface, without inner faces."""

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
    """Yield a ball that marks each port in a picture, and moves with the port's body."""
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


_FREE, _FIXED, _OUTPUT, _PORT = range(4)  # the roles of a body, which player.js knows by these numbers
_ROLE_COLOURS = ("#DDDDDD", COLOURS[0], COLOURS[1], COLOURS[4])
_OUTPUT_POINT_COLOUR = "#CC3311"
_MOST_MODES = 6
_MAP_COLOURS = "RdBu_r"
_MAP_DECADES = 3
# Each kind of motion's picture, with its caption. Of kinds that share a name, a case's first is drawn.
_PICTURES = {
    Kind.STROKE: ("deformed", "The shape and stress at full travel. The grey outline is the shape at rest."),
    Kind.STATIC: ("deformed", "The shape and stress under the static load."),
    Kind.WORKSPACE: ("deformed", "The shape and stress at the workspace's point of highest stress."),
    Kind.UNIT_LOAD: ("deformed", "The linear shape and stress under a unit load at the output point."),
    Kind.CRITICAL: ("critical", "The shape in which it loses stability, added to its true shape there."),
    Kind.THERMAL: ("thermal", "The shape and stress under the change of temperature."),
    Kind.MISALIGNMENT: ("misalignment", "The shape in which a misaligned clamp buckles it."),
    Kind.MODE: ("modes", "The lowest natural modes, with the drive free."),
    Kind.BUCKLING: ("buckling", "The shape in which it buckles."),
}


def picture_sheets(member: StudyCase, result: Result, mesh: Mesh, folder: Path) -> Iterator[Sheet]:
    """Yield the 3D pictures of a case that was solved on a mesh, and whose VTK files are in `folder`."""
    mechanism = member.case.mechanism
    motions = list(motions_of(member.case, result, folder, current_style()))
    left_out = {Kind.STROKE} if result.failure else set()
    if any(motion.kind is Kind.THERMAL for motion in motions):
        left_out.add(Kind.UNIT_LOAD)
    pictures: dict[str, tuple[str, list[Motion]]] = {}
    for kind, (name, caption) in _PICTURES.items():
        if kind not in left_out and (alike := [motion for motion in motions if motion.kind is kind]):
            pictures.setdefault(name, (caption, alike))

    def sheet(name: str, caption: str, figure: Figure) -> Sheet:
        name_case(figure, member)
        return Sheet(f"{name}_{member.name}", caption, figure, is_3d=True)

    for name, (caption, alike) in pictures.items():
        if alike[0].stress:
            yield sheet(name, caption, _deformed_figure(mesh, mechanism, alike[0]))
        else:
            yield sheet(name, caption, _mode_figure(mesh, mechanism, alike[:_MOST_MODES]))
    for name, field in read_fields(maps).items() if (maps := folder / f"{MAPS}.vtu").exists() else ():
        caption = (
            f"Where to cut: how {name} changes for each {_added_volume()[0]} that is added to a face. "
            "Cutting does the opposite. Held faces have no value."
        )
        yield sheet(f"cut_{name}", caption, _map_figure(mesh, mechanism, result.find(name), field))
    if mechanism.part:
        caption = "The part as it was meshed, from two sides, with its fixed faces and its ports."
        yield sheet("held", caption, preview_figure(new_figure(2.8), mesh, mechanism))


def _added_volume() -> tuple[str, float]:
    """Return the unit of volume that a map is given for, and its size in mm³."""
    return ("µm³", 1e-9) if current_style().is_micro else ("mm³", 1.0)


def _map_figure(mesh: Mesh, mechanism: Mechanism, result: Value | None, field: Floats) -> Figure:
    """Picture a result's change for each unit of volume that is added at the nodes, from two sides.

    Flexures count a thousand times more than bodies, so the scale is logarithmic to either side of zero.
    """
    assert result
    is_relative = bool(result.value)
    volume, size = _added_volume()
    field = size * (100 * field / abs(result.value or 1) if is_relative else field)
    highest = 10 ** np.ceil(np.log10(np.quantile(abs(field[field != 0]), 0.99) if field.any() else 1))
    scale = SymLogNorm(highest / 10**_MAP_DECADES, vmin=-highest, vmax=highest)
    figure = new_figure(3.6)
    grid = figure.subplots(1, 2)
    for axes, view in zip(grid, (_view_from(), _view_from() * [-1, -1, 1]), strict=True):
        _show(
            axes,
            render_deformed(
                mesh,
                mechanism,
                0 * mesh.points,
                np.clip(np.asarray(scale(field)), 0, 1),
                1,
                1100,
                view,
                _MAP_COLOURS,
            ),
            "",
        )
        add_triad(axes, view_axes(view), (0.02, 0.0), "axes fraction")
    unit = "%" if is_relative else plain(result.unit)
    label = f"change in {plain(result.quantity)} for each {volume} added ({unit})"
    bar = figure.colorbar(
        ScalarMappable(scale, _MAP_COLOURS), ax=grid, label=label, location="bottom", aspect=40, shrink=0.9
    )
    decades = highest / 10.0 ** np.arange(_MAP_DECADES)
    ticks = [*-decades, 0, *decades[::-1]]
    bar.set_ticks(ticks, labels=[f"{tick:g}".replace("-", "−") for tick in ticks])
    bar.ax.grid(False)
    bar.minorticks_off()
    return figure


def _deformed_figure(mesh: Mesh, mechanism: Mechanism, motion: Motion) -> Figure:
    """Picture a motion's final displacement, magnified if small, and coloured by the von Mises stress."""
    fields = read_fields(motion.files[motion.end])
    displacement = motion.factor * fields[motion.displacement]
    stress = motion.factor * fields[motion.stress]
    peak_stress = stress.max() or 1.0
    peak_displacement = np.linalg.norm(displacement, axis=1).max()
    scale, words = magnification(mesh, motion.kind, peak_displacement, current_style().magnification)
    figure = new_figure(4.2)
    axes = figure.subplots()
    image = render_deformed(mesh, mechanism, scale * displacement, stress, peak_stress, 1300, _view_from())
    _show(axes, image, f"{plain(motion.title)}, {words}")
    unit, factor = scaled_unit("MPa", quantity="end_stress")
    _add_colour_bar(figure, [axes], factor * peak_stress, f"von Mises stress at the nodes ({unit})")
    return figure


def _mode_figure(mesh: Mesh, mechanism: Mechanism, modes: Sequence[Motion]) -> Figure:
    """Picture mode shapes in a grid, coloured by relative displacement. All must be in one VTK file."""
    fields = read_fields(modes[0].files[0])
    start = fields[modes[0].start] if modes[0].start else 0.0
    columns = min(len(modes), 2 if len(modes) == 4 or is_narrow() else 3)
    rows = math.ceil(len(modes) / columns)
    pixels = 500 + 800 // columns**2
    figure = new_figure(4.2 if columns == 1 else 0.4 + 2.3 * rows)
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in grid:
        axes.set_axis_off()
    for axes, mode in zip(grid, modes, strict=False):
        shape = fields[mode.displacement]
        displacement = start + amplitude(mesh) * shape
        magnitudes = np.linalg.norm(shape, axis=1)
        image = render_deformed(mesh, mechanism, displacement, magnitudes, 1.0, pixels, _view_from())
        _show(axes, image, f"{mode.typeset or plain(mode.title)}\n{plain(mode.note)}")
    _add_colour_bar(figure, grid, 1.0, "relative displacement")
    return figure


def _view_from() -> Floats:
    """Return the direction (3,) from the part to the eye: the current style's, or else the default."""
    chosen = current_style().view_from
    return np.array(chosen) if chosen else VIEW_FROM


def _show(axes: Axes, image: Floats, title: str) -> None:
    """Show an image under a title, at the top of its panel and with no frame."""
    axes.imshow(image)
    axes.set(anchor="N", title=title)
    axes.set_axis_off()


def _add_colour_bar(figure: Figure, grid: list[Axes], highest: float, label: str) -> None:
    """Add a colour bar from 0 to `highest` beside the panels in `grid`, with an xyz triad below it."""
    width, height = figure.get_size_inches()
    bar = figure.colorbar(
        ScalarMappable(Normalize(0, highest), COLOUR_MAP),
        ax=grid,
        label=label,
        shrink=min(0.65, 1 - 1.1 / height),
        anchor=(0, 1),
        panchor=False,
    )
    bar.ax.grid(False)
    add_triad(figure.axes[-1], view_axes(_view_from()), (1 - 0.42 / width, 0.3 / height), "figure fraction")


def preview_figure(figure: Figure, mesh: Mesh, mechanism: Mechanism) -> Figure:
    """Draw a mesh with its fixed faces and ports, from two opposite sides, in an empty figure. Return it."""
    columns = 1 if is_narrow() else 2
    figure.set_figheight(figure.get_figheight() * (1.9 if columns == 1 else 1))
    for axes, view in zip(figure.subplots(2 // columns, columns), (VIEW_FROM, -VIEW_FROM), strict=True):
        image = _render_roles(mesh, mechanism, view)
        fraction = 0.85 * columns / figure.get_figwidth()  # of the panel's width, left free for the triad
        margin = round(max(image.shape) * fraction / (1 - fraction))
        axes.imshow(np.pad(image, ((0, 0), (margin, 0), (0, 0)), constant_values=255))
        axes.set_axis_off()
        add_triad(axes, view_axes(view), (0.5 * margin / (margin + image.shape[1]), 0.15), "axes fraction")
    point = ", ".join(f"{value:g}" for value in mechanism.output.point)
    dot: dict[str, Any] = {"marker": "o", "markersize": 7, "linestyle": ""}
    legend = Legend()
    legend["fixed"] = Patch(color=_ROLE_COLOURS[_FIXED])
    legend["tied to the output"] = Patch(color=_ROLE_COLOURS[_OUTPUT])
    legend[f"output point ({point}) mm"] = Line2D([], [], color=_OUTPUT_POINT_COLOUR, **dot)
    if names := ", ".join(port.name for port in mechanism.ports[1:]):
        legend[f"ports: {names}"] = Line2D([], [], color=_ROLE_COLOURS[_PORT], **dot)
    add_legend(figure, legend)
    return figure


def body_roles(mechanism: Mechanism) -> dict[str, int]:
    """Return the number that colours a body, by its name: 1 fixed, 2 the output's, 3 another port's."""
    return {port.body: _PORT for port in mechanism.ports} | {mechanism.output.body: _OUTPUT, BASE: _FIXED}


def facet_roles(mesh: Mesh, mechanism: Mechanism, facets: Indices) -> Indices:
    """Return the number that colours each of `facets` (facets, nodes): 1 fixed, 2 output, 3 port, 0 free.

    A facet takes a body's number if all its nodes are tied to that body. Of several, the lowest wins.
    """
    roles = np.full(len(facets), _FREE)
    for body, role in sorted(body_roles(mechanism).items(), key=lambda pair: -pair[1]):
        roles[mesh.held_by(body)[facets].all(axis=1)] = role
    return roles


def _render_roles(mesh: Mesh, mechanism: Mechanism, view_from: Floats) -> Floats:
    """Return an RGB image of the mesh at rest, with fixed and port faces coloured, and a ball per port."""
    import pyvista

    plotter = new_plotter(1400)
    facets = find_facets(mesh.cells).outer
    roles = facet_roles(mesh, mechanism, facets)
    kind = pyvista.CellType.QUADRATIC_TRIANGLE if facets.shape[1] == 6 else pyvista.CellType.QUADRATIC_QUAD
    size = np.ptp(mesh.points, axis=0).max()
    # Lines and points are moved toward the eye, or the part would hide them.
    toward = size * view_from / np.linalg.norm(view_from)
    for role in np.unique(roles):
        cells = pyvista.UnstructuredGrid({kind: facets[roles == role]}, mesh.points).separate_cells()
        surface = cells.extract_surface(
            nonlinear_subdivision=3 if len(facets) < 20_000 else 1, algorithm="dataset_surface"
        )
        plotter.add_mesh(surface, color=_ROLE_COLOURS[role], ambient=0.45, diffuse=0.6)
        edges = surface.extract_feature_edges(180, clear_data=True).translate(toward / 700)
        plotter.add_mesh(edges, color="#444444")
    add_rigid_bodies(plotter, mesh, mechanism, np.zeros_like(mesh.points))
    for port in mechanism.ports:
        centre = np.array(port.point) + toward
        colour = _OUTPUT_POINT_COLOUR if port == mechanism.output else _ROLE_COLOURS[_PORT]
        plotter.add_mesh(pyvista.Sphere(radius=size / 70, center=centre), color=colour, ambient=0.6)
    return screenshot(plotter, view_from)
