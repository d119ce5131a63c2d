"""The export of a part's profile as a DXF drawing in mm, with start holes, for wire cutting."""

import io

import ezdxf
import numpy as np
from ezdxf.layouts import Modelspace
from ezdxf.math import bulge_3_points
from scipy.interpolate import make_interp_spline

from flexfem.export import MARK
from flexfem.geometry.outline import Outline
from flexfem.geometry.plates import PlaneCurve
from flexfem.mechanism.rings import as_xy
from flexfem.sources.dxf.entities import START_HOLES

_LAYER = "PROFILE"


def dxf_text(outline: Outline, loops: list[list[PlaneCurve]], wire: float | None) -> str:
    """Return the text of a DXF drawing of a profile: its exact `loops` if it has any, or else its rings."""
    # ezdxf would stamp the drawing with the time and with random identifiers.
    stamps = ezdxf.options.write_fixed_meta_data_for_testing
    ezdxf.options.write_fixed_meta_data_for_testing = True
    try:
        return f"999\n{MARK}: a profile in mm, {outline.depth:.9g} mm deep\n{_drawing(outline, loops, wire)}"
    finally:
        ezdxf.options.write_fixed_meta_data_for_testing = stamps


def _drawing(outline: Outline, loops: list[list[PlaneCurve]], wire: float | None) -> str:
    """Return the DXF text of closed loops. A loop of only lines and circular arcs becomes a polyline."""
    drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
    drawing.layers.add(_LAYER)
    space = drawing.modelspace()
    for loop in loops:
        if len(loop) == 1 and loop[0].is_circular:
            across = loop[0].points[[0, len(loop[0].points) // 2]]
            space.add_circle(
                across.mean(axis=0).round(9), round(float(np.linalg.norm(across[1] - across[0])) / 2, 9)
            )
        elif all(curve.is_straight or curve.is_circular for curve in loop):
            corners = [(*curve.points[0], _bulge(curve)) for curve in loop]
            space.add_lwpolyline(corners, format="xyb", close=True)
        else:  # a polyline can hold no ellipse or spline
            for curve in loop:
                _add_curve(space, curve)
    for ring in () if loops else outline.rings:
        if ring.is_circle:
            space.add_circle(
                outline.rounded(as_xy(ring.corners.mean())), outline.rounded(abs(ring.chords[0]) / 2)
            )
        else:
            rows = np.column_stack(
                [outline.rounded(as_xy(ring.corners)), np.tan(ring.turns / 4).round(9) + 0.0]
            )
            space.add_lwpolyline(rows.tolist(), format="xyb", close=True)
    for entity in space:
        entity.dxf.layer = _LAYER
    # They are dashed, so that no reader takes them for islands of material.
    for centre, diameter in outline.start_holes(wire):
        if START_HOLES not in drawing.layers:
            drawing.linetypes.add("DASHED", [0.3, 0.2, -0.1])
            drawing.layers.add(START_HOLES, color=1, linetype="DASHED")
        space.add_circle((centre.real, centre.imag), diameter / 2, {"layer": START_HOLES})
    low, high = outline.bounds
    space.reset_extents((*low, 0.0), (*high, 0.0))
    drawing.set_modelspace_vport(1.2 * max(high - low), tuple((low + high) / 2))
    stream = io.StringIO()
    drawing.write(stream)
    return stream.getvalue()


def _bulge(curve: PlaneCurve) -> float:
    """Return a line's or circular arc's bulge in a polyline: the tangent of a quarter of its signed angle."""
    return (
        0.0
        if curve.is_straight
        else round(bulge_3_points(*curve.points[[0, -1, len(curve.points) // 2]]), 12)
    )


def _add_curve(space: Modelspace, curve: PlaneCurve) -> None:
    """Add a curve to the drawing as a line, an arc, an ellipse or a spline."""
    order = curve.parameters.argsort()
    parameters = curve.parameters[order]
    points = curve.points[order]
    if curve.is_straight:
        space.add_line(points[0], points[-1])
    elif (conic := curve.conic) is not None:
        centre, major, minor = conic
        # A DXF's arc runs anticlockwise.
        start, end = np.sort(parameters[[0, -1]] * np.sign(np.linalg.det([major, minor])))
        radius = float(np.linalg.norm(major))
        if curve.is_circular:
            angles = np.array([start, end]) + np.arctan2(*major[::-1])
            space.add_arc(centre, radius, *np.degrees(angles) % 360)
        else:
            ratio = float(np.linalg.norm(minor)) / radius
            space.add_ellipse(centre, (*major, 0.0), ratio, start % (2 * np.pi), end % (2 * np.pi))
    else:
        spline = make_interp_spline(parameters, points)
        space.add_open_spline([(x, y, 0.0) for x, y in spline.c.tolist()], 3, spline.t.tolist())
