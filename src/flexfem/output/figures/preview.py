"""A picture of a case before it is solved: its mesh, what holds it, and its output."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flexfem.arrays import Floats
from flexfem.fem.basis import element_of
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.whole import Mechanism
from flexfem.meshing.mesh import Mesh
from flexfem.output.figures.scene import (
    VIEW_FROM,
    add_rigid_bodies,
    add_triad,
    new_plotter,
    picture_of,
    view_axes,
)
from flexfem.output.figures.style import COLOURS, add_legend

_FIXED, _OUTPUT, _PORT, _POINT = COLOURS[0], COLOURS[1], COLOURS[4], "#CC3311"


def preview_figure(figure: Figure, mesh: Mesh, mechanism: Mechanism) -> Figure:
    """From two opposite sides, so that every face shows in one."""
    for axes, view in zip(figure.subplots(1, 2), (VIEW_FROM, -VIEW_FROM), strict=True):
        picture = _picture(mesh, mechanism, view)
        margin = max(picture.shape) // 6  # for the axes' arrows
        axes.imshow(np.pad(picture, ((0, 0), (margin, 0), (0, 0)), constant_values=255))
        axes.set_axis_off()
        add_triad(axes, view_axes(view), (0.06, 0.05), "axes fraction")
    point, others = ", ".join(f"{value:g}" for value in mechanism.output.point), mechanism.ports[1:]
    dot: dict[str, Any] = {"marker": "o", "markersize": 7, "linestyle": ""}
    legend: dict[str, Artist] = {
        "fixed": Patch(color=_FIXED),
        "tied to the output": Patch(color=_OUTPUT),
        f"output point ({point}) mm": Line2D([], [], color=_POINT, **dot),
    }
    if others:
        legend[f"ports: {', '.join(port.name for port in others)}"] = Line2D([], [], color=_PORT, **dot)
    add_legend(figure, legend)
    return figure


def _picture(mesh: Mesh, mechanism: Mechanism, view: Floats) -> Floats:
    import pyvista

    plotter, faces = new_plotter(1400), element_of(mesh.cells).faces
    cells, rows = mesh.outer_faces(faces)
    corners = mesh.cells[cells[:, None], faces[rows]]
    fixed, output, *others = (
        mesh.held_by(name)[corners].all(axis=1)
        for name in (BASE, *(port.body for port in mechanism.moving_ports))
    )
    of_ports = np.any([np.zeros_like(fixed), *others], axis=0) & ~output
    for chosen, colour in (
        (fixed, _FIXED),
        (output, _OUTPUT),
        (of_ports, _PORT),
        (~(fixed | output | of_ports), "#DDDDDD"),
    ):
        if chosen.any():
            surface = pyvista.PolyData.from_regular_faces(mesh.points, corners[chosen])
            plotter.add_mesh(
                surface, color=colour, show_edges=True, edge_color="#444444", ambient=0.45, diffuse=0.6
            )
    add_rigid_bodies(plotter, mesh, mechanism, np.zeros_like(mesh.points))
    # Moved toward the eye, so that the part cannot hide it.
    size = np.ptp(mesh.points, axis=0).max()
    for port in mechanism.ports:
        centre = np.array(port.point) + size * view / np.linalg.norm(view)
        colour = _POINT if port == mechanism.output else _PORT
        plotter.add_mesh(pyvista.Sphere(radius=size / 70, center=centre), color=colour, ambient=0.6)
    return picture_of(plotter, view)
