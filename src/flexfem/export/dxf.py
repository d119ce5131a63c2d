"""The export of a mechanism's nominal profile as a DXF drawing in mm, for wire cutting."""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import ezdxf
import gmsh
import numpy as np
from ezdxf.layouts import Modelspace
from ezdxf.math import bulge_3_points
from scipy.interpolate import make_interp_spline

from flexfem.arrays import Floats, as_vector
from flexfem.errors import InputError
from flexfem.export import MARK
from flexfem.export.shapes import Extrusion, add_face, block_prism, flexure_prism, fuse
from flexfem.geometry.kernel import session
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import Placement

_LAYER = "PROFILE"
_SAMPLES = 401  # along each curve; odd, so that one is its middle
_TOLERANCE = 1e-6  # mm, or rad


@dataclass(frozen=True)
class _Curve:
    """A plane curve, sampled at even steps of its parameter.

    Its kind is told from its points, as gmsh names none for a curve that was merged from several.
    """

    parameters: Floats
    points: Floats  # (samples, 2)

    @property
    def is_straight(self) -> bool:
        """Return whether the points are linear in the parameter."""
        return self._fit(self.parameters) is not None

    @property
    def conic(self) -> Floats | None:
        """Return an elliptical arc's centre and its major and minor half-axes (3, 2), or else None.

        OpenCASCADE's parameter is the angle, as is a DXF's.
        """
        return None if self.is_straight else self._fit(np.cos(self.parameters), np.sin(self.parameters))

    @property
    def is_circular(self) -> bool:
        """Return whether the curve is a circular arc.

        It has a fit of its own, as the points of a short, flat arc barely settle an ellipse's half-axes.
        """
        turns = np.exp(1j * np.outer(self.parameters, (1, -1)))
        places = self.points @ (1, 1j)
        fits = (np.column_stack([np.ones(_SAMPLES), turn]) for turn in turns.T)
        return not self.is_straight and any(
            abs(terms @ np.linalg.lstsq(terms, places)[0] - places).max() < _TOLERANCE for terms in fits
        )

    def _fit(self, *functions: Floats) -> Floats | None:
        """Fit the points by a constant plus the sampled `functions`, by least squares.

        Return the weights (1 + functions, 2), or None if any point is missed by over the tolerance.
        """
        terms = np.column_stack([np.ones(_SAMPLES), *functions])
        weights = np.linalg.lstsq(terms, self.points)[0]
        return weights.round(11) + 0.0 if abs(terms @ weights - self.points).max() < _TOLERANCE else None


def dxf_text(mechanism: Mechanism) -> str:
    """Return the text of a DXF drawing of the mechanism's profile, or raise InputError if it has none."""
    prisms, depth = _flattened(mechanism)
    with session():
        faces = fuse([add_face(prism) for prism in prisms])
        gmsh.model.occ.synchronize()
        loops = [_loop(tags) for _, face in faces for tags in gmsh.model.occ.getCurveLoops(face)[1]]
    # ezdxf would stamp the drawing with the time and with random identifiers.
    stamps = ezdxf.options.write_fixed_meta_data_for_testing
    ezdxf.options.write_fixed_meta_data_for_testing = True
    try:
        return f"999\n{MARK}: a profile in mm, {depth:.9g} mm deep\n{_drawing(loops)}"
    finally:
        ezdxf.options.write_fixed_meta_data_for_testing = stamps


def _flattened(mechanism: Mechanism) -> tuple[list[Extrusion], float]:
    """Return each flexure's and block's outline laid in the plane z = 0, and the plate's depth in mm.

    The view is along the first flexure's depth. Raise InputError if a part is round, or is not cut through
    the same plate.
    """
    normal = np.array(mechanism.flexures[0].placement.axes[2])
    view = np.eye(3) if abs(normal[2]) > 1 - 1e-12 else np.array(mechanism.flexures[0].placement.axes)
    parts = [(flexure.name, flexure_prism(flexure)) for flexure in mechanism.flexures] + [
        (body.name, block_prism(block, int(abs(np.array(block.placement.axes) @ normal).argmax())))
        for body in mechanism.bodies
        for block in body.blocks
    ]
    prisms = []
    reaches = []
    for name, prism in parts:
        origin = view @ prism.placement.origin
        axes = np.array(prism.placement.axes) @ view.T
        reaches.append(np.sort(origin[2] + axes[2, 2] * np.array(prism.zs)))
        if prism.is_revolved:
            raise InputError(f"'{name}' is round, so no profile can show it. Export it as .step.")
        if max(*abs(axes[2, :2]), *abs(reaches[-1] - reaches[0])) > _TOLERANCE:
            raise InputError(
                f"this mechanism is not one profile cut through a plate: '{name}' and '{parts[0][0]}' "
                "lie in different planes or differ in depth. Export it as .step."
            )
        # Faces that turn opposite ways would keep their seam.
        edges = prism.edges if axes[2, 2] > 0 else [edge.mirrored() for edge in prism.edges[::-1]]
        x = as_vector(axes[0] * np.sign(axes[2, 2]))
        y = as_vector(axes[1])
        placement = Placement(as_vector((*origin[:2], 0.0)), (x, y, (0.0, 0.0, 1.0)))
        prisms.append(Extrusion(edges, (0.0, 0.0), placement))
    return prisms, float(np.ptp(reaches[0]))


def _loop(tags: list[int]) -> list[_Curve]:
    """Return the gmsh curves of a closed loop, ordered so that each starts where the last one ends."""
    unused = [curve for tag in tags for curve in _both_ways(abs(tag))]
    loop: list[_Curve] = []
    while unused:
        gaps = [math.dist(curve.points[0], loop[-1].points[-1]) if loop else 0.0 for curve in unused]
        index = int(np.argmin(gaps))
        loop.append(unused[index])
        del unused[index - index % 2 : index - index % 2 + 2]
    return loop


def _both_ways(tag: int) -> Iterator[_Curve]:
    """Yield the gmsh curve `tag`, sampled forward and then backward."""
    low, high = (bound[0] for bound in gmsh.model.getParametrizationBounds(1, tag))
    parameters = np.linspace(low, high, _SAMPLES)
    points = gmsh.model.getValue(1, tag, parameters).reshape(-1, 3)[:, :2].round(12) + 0.0
    curve = _Curve(parameters, points)
    yield curve
    yield replace(curve, parameters=parameters[::-1], points=points[::-1])


def _drawing(loops: list[list[_Curve]]) -> str:
    """Return the DXF text of closed loops. A loop of only lines and circular arcs becomes a polyline."""
    drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
    drawing.layers.add(_LAYER)
    space = drawing.modelspace()
    for loop in loops:
        if all(curve.is_straight or curve.is_circular for curve in loop):
            corners = [(*curve.points[0], _bulge(curve)) for curve in loop]
            space.add_lwpolyline(corners, format="xyb", close=True)
        else:  # a polyline can hold no ellipse or spline
            for curve in loop:
                _add_curve(space, curve)
    for entity in space:
        entity.dxf.layer = _LAYER
    points = np.concatenate([curve.points for loop in loops for curve in loop])
    low = points.min(axis=0)
    high = points.max(axis=0)
    space.reset_extents((*low, 0.0), (*high, 0.0))
    drawing.set_modelspace_vport(1.2 * max(high - low), tuple((low + high) / 2))
    stream = io.StringIO()
    drawing.write(stream)
    return stream.getvalue()


def _bulge(curve: _Curve) -> float:
    """Return a line's or circular arc's bulge in a polyline: the tangent of a quarter of its signed angle."""
    return 0.0 if curve.is_straight else round(bulge_3_points(*curve.points[[0, -1, _SAMPLES // 2]]), 12)


def _add_curve(space: Modelspace, curve: _Curve) -> None:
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
