"""A picture of a case before it is solved: its mesh, what holds it, and its output."""

import numpy as np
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

_FIXED, _OUTPUT, _POINT = COLOURS[0], COLOURS[1], "#CC3311"


def preview_figure(figure: Figure, mesh: Mesh, mechanism: Mechanism) -> Figure:
    """From two opposite sides, so that every face shows in one."""
    for axes, view in zip(figure.subplots(1, 2), (VIEW_FROM, -VIEW_FROM), strict=True):
        picture = _picture(mesh, mechanism, view)
        margin = max(picture.shape) // 6  # for the axes' arrows
        axes.imshow(np.pad(picture, ((0, 0), (margin, 0), (0, 0)), constant_values=255))
        axes.set_axis_off()
        add_triad(axes, view_axes(view), (0.06, 0.05), "axes fraction")
    point = ", ".join(f"{value:g}" for value in mechanism.output.point)
    add_legend(
        figure,
        {
            "fixed": Patch(color=_FIXED),
            "tied to the output": Patch(color=_OUTPUT),
            f"output point ({point}) mm": Line2D(
                [], [], marker="o", markersize=7, linestyle="", color=_POINT
            ),
        },
    )
    return figure


def _picture(mesh: Mesh, mechanism: Mechanism, view: Floats) -> Floats:
    import pyvista

    plotter, faces = new_plotter(1400), element_of(mesh.cells).faces
    cells, rows = mesh.outer_faces(faces)
    corners = mesh.cells[cells[:, None], faces[rows]]
    fixed, output = (
        (mesh.point_ties[corners] == mesh.bodies.index(name)).all(axis=1)
        for name in (BASE, mechanism.output.body)
    )
    for chosen, colour in ((fixed, _FIXED), (output, _OUTPUT), (~fixed & ~output, "#DDDDDD")):
        if chosen.any():
            surface = pyvista.PolyData.from_regular_faces(mesh.points, corners[chosen])
            plotter.add_mesh(
                surface, color=colour, show_edges=True, edge_color="#444444", ambient=0.45, diffuse=0.6
            )
    add_rigid_bodies(plotter, mesh, mechanism, np.zeros_like(mesh.points))
    # Moved toward the eye, so that the part cannot hide it.
    size = np.ptp(mesh.points, axis=0).max()
    centre = np.array(mechanism.output.point) + size * view / np.linalg.norm(view)
    plotter.add_mesh(pyvista.Sphere(radius=size / 70, center=centre), color=_POINT, ambient=0.6)
    return picture_of(plotter, view)
