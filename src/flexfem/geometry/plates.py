"""The profile of a family's mechanism, where that is cut through one plate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import gmsh
import numpy as np

from flexfem.arrays import Floats, as_vector
from flexfem.errors import InputError
from flexfem.geometry.extrusions import Extrusion, add_face, block_prism, flexure_prism, fuse
from flexfem.geometry.kernel import session
from flexfem.geometry.outline import Outline
from flexfem.mechanism.assembly import Mechanism, refuse_flaws
from flexfem.mechanism.parts import Placement
from flexfem.mechanism.rings import Ring

_SAMPLES = 401  # along each curve; odd, so that one is its middle
_TOLERANCE = 1e-6  # mm, or rad


@dataclass(frozen=True)
class PlaneCurve:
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


def plate_of(mechanism: Mechanism) -> tuple[list[list[PlaneCurve]], Outline]:
    """Return the exact loops of a mechanism's profile, and the same as lines and arcs. Raises InputError."""
    refuse_flaws(mechanism)
    prisms, depth, view = _flattened(mechanism)
    with session():
        faces = fuse([add_face(prism) for prism in prisms])
        gmsh.model.occ.synchronize()
        by_face = [list(map(_loop, gmsh.model.occ.getCurveLoops(face)[1])) for _, face in faces]
    rings = []
    for loops in by_face:
        by_size = sorted(map(_ring, loops), key=lambda ring: -abs(ring.area))
        rings += [ring.turned(ring is by_size[0]) for ring in by_size]
    return [loop for loops in by_face for loop in loops], Outline(rings, depth, view)


def _ring(loop: list[PlaneCurve]) -> Ring:
    """Return a loop as lines and circular arcs, of which many stand for an ellipse or a spline."""
    points = np.concatenate([curve.points[: -1 : _SAMPLES // 40] @ (1, 1j) for curve in loop])
    return Ring.through(points, _TOLERANCE)


def _flattened(mechanism: Mechanism) -> tuple[list[Extrusion], float, Floats]:
    """Return each flexure's and block's outline laid in the plane z = 0, the depth, and the view's axes.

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
        edges, *holes = (
            loop if axes[2, 2] > 0 else [edge.mirrored() for edge in loop[::-1]]
            for loop in (prism.edges, *prism.holes)
        )
        x = as_vector(axes[0] * np.sign(axes[2, 2]))
        y = as_vector(axes[1])
        placement = Placement(as_vector((*origin[:2], 0.0)), (x, y, (0.0, 0.0, 1.0)))
        prisms.append(Extrusion(edges, (0.0, 0.0), placement, holes=tuple(holes)))
    return prisms, float(np.ptp(reaches[0])), view


def _loop(tags: list[int]) -> list[PlaneCurve]:
    """Return the gmsh curves of a closed loop, ordered so that each starts where the last one ends."""
    unused = [curve for tag in tags for curve in _both_ways(abs(tag))]
    loop: list[PlaneCurve] = []
    while unused:
        gaps = [math.dist(curve.points[0], loop[-1].points[-1]) if loop else 0.0 for curve in unused]
        index = int(np.argmin(gaps))
        loop.append(unused[index])
        del unused[index - index % 2 : index - index % 2 + 2]
    return loop


def _both_ways(tag: int) -> Iterator[PlaneCurve]:
    """Yield the gmsh curve `tag`, sampled forward and then backward."""
    low, high = (bound[0] for bound in gmsh.model.getParametrizationBounds(1, tag))
    parameters = np.linspace(low, high, _SAMPLES)
    points = gmsh.model.getValue(1, tag, parameters).reshape(-1, 3)[:, :2].round(12) + 0.0
    curve = PlaneCurve(parameters, points)
    yield curve
    yield replace(curve, parameters=parameters[::-1], points=points[::-1])
