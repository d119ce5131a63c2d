"""Taylor's polygon profiles: their outlines, the errors of the linkage that grinds them, and their torsion.

The outlines are those of his chapter 2, with a mean radius of 1, an eccentricity e and a corner at α = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import skfem
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from skfem.models.poisson import laplace, unit_load

from flexfem.arrays import Floats, Indices
from flexfem.geometry.kernel import gmsh_session

Points = NDArray[np.complex128]
Outline = Callable[[Floats], Points]  # anticlockwise, as α goes from 0 to 2π


def sinusoid(e: float, sides: int = 3) -> Outline:
    """Return the outline whose radius is 1 + e cos(sides × α)."""
    return lambda alpha: np.exp(1j * alpha) * (1 + e * np.cos(sides * alpha))


def hypocycloid(e: float, sides: int = 3) -> Outline:
    """Return the outline exp(iα) (1 + e exp(−i sides α))."""
    return lambda alpha: np.exp(1j * alpha) * (1 + e * np.exp(-1j * sides * alpha))


def epicycloid(e: float, sides: int = 3) -> Outline:
    """Return the outline exp(iα) (1 + e exp(i sides α))."""
    return lambda alpha: np.exp(1j * alpha) * (1 + e * np.exp(1j * sides * alpha))


def musyl(e: float, sides: int = 3) -> Outline:
    """Return Musyl's outline, of equations 2.10 and 2.11, turned to face as the others do.

    With three sides it has cusps at e = 1/8.
    """
    return lambda alpha: (
        np.exp(1j * alpha) * (1 + e * np.cos(sides * alpha) - 1j * sides * e * np.sin(sides * alpha))
    )


PROFILES = {"sinusoid": sinusoid, "hypocycloid": hypocycloid, "epicycloid": epicycloid, "Musyl": musyl}


def full_turn(count: int) -> Floats:
    """Return `count` evenly spaced angles from 0 up to, but without, 2π."""
    return np.linspace(0, 2 * np.pi, count, endpoint=False)


def largest_pressure_angle(outline: Outline) -> float:
    """Return the largest angle in rad between the outline and a circle about the axis."""
    alpha = full_turn(7200)
    tangent = outline(alpha + 1e-6) - outline(alpha - 1e-6)
    return float(abs(np.angle(tangent / (1j * outline(alpha)))).max())


# The linkage of appendix A, in mm and rad. A crank turns three times for each turn of the work. A link from
# the crank pin slides through a pivot, so it stays normal to the profile, and a pantograph copies its far end
# to the centre of the wheel.
RADIUS = 5.0
CRANK = 0.75
PIVOT = 2.5
WHEEL = 40.0
PANTOGRAPH = 75.0
PARAMETERS = (
    "crank", "pivot_along", "pivot_across", "sliding_link",
    *(f"pantograph_{number}" for number in range(1, 7)),
    "feed", "phase",
)  # fmt: skip
ANGLES = full_turn(48) / 3  # on the work, from one corner to the next
_CRANK_ANGLES = full_turn(192)


def profile_errors(points: Floats) -> Floats:
    """Return the errors in the ground radius, (n, ANGLES) in mm, for deviations `points` (n, PARAMETERS).

    The errors are defined as in Taylor's section 5.8.
    """
    nominal = ground_radii(np.zeros(len(PARAMETERS)))
    return np.array([ground_radii(point) - nominal for point in points])


def ground_radii(deviations: Floats) -> Floats:
    """Return the radii in mm at `ANGLES` that the linkage grinds, for deviations of `PARAMETERS`."""
    centre = _wheel_centre(deviations)
    # The wheel cuts where its radius is normal to the path of its centre, as seen from the work.
    harmonics = np.fft.fftfreq(len(centre), 1 / len(centre))
    velocity = np.fft.ifft(1j * harmonics * np.fft.fft(centre)) - 1j * centre / 3
    cut = (centre - 1j * WHEEL * velocity / abs(velocity)) * np.exp(-1j * _CRANK_ANGLES / 3)
    angles = np.unwrap(-np.angle(cut))
    radii = abs(cut)
    closed = np.append(angles, angles[0] + 2 * np.pi / 3), np.append(radii, radii[0])
    return CubicSpline(*closed, bc_type="periodic")(ANGLES)


def _wheel_centre(deviations: Floats) -> Points:
    """Return the grinding wheel's centre at each crank angle, with these deviations of the `PARAMETERS`."""
    crank, along, across, link, *pantograph, feed, phase = deviations
    pin = RADIUS + (CRANK + crank) * np.exp(1j * (_CRANK_ANGLES + phase))
    to_pivot = RADIUS + PIVOT + along + 1j * across - pin
    end = pin + (WHEEL + link) * to_pivot / abs(to_pivot)

    # The pantograph inverts about its support, so the generator is built as a mirror image beyond it.
    p1, p2, p3, p4, p5, p6 = PANTOGRAPH + np.array(pantograph)
    support = RADIUS + WHEEL + np.sqrt(2) * PANTOGRAPH
    start = 2 * support - end
    elbow = _joint(start, p1, support, p4)
    apex = elbow + p2 / p1 * (elbow - start)
    other_elbow = _joint(apex, p3, support, p5)
    return other_elbow + p6 / p3 * (other_elbow - apex) + feed


def _joint(start: Points, first: float, end: complex, second: float) -> Points:
    """Return the joint of a link of length `first` from `start` and one of length `second` from `end`.

    Points are complex numbers, and the joint is to the right of the line from `start` to `end`.
    """
    span = abs(end - start)
    along = (span**2 + first**2 - second**2) / (2 * span)
    return start + (end - start) / span * (along - 1j * np.sqrt(first**2 - along**2))


@dataclass(frozen=True, eq=False)
class Torsion:
    """The solution for a bar in Saint-Venant torsion."""

    constant: float  # J, in torque = G J × twist per length
    peak_shear: float  # for a torque of 1
    points: Floats  # (2, corners)
    triangles: Indices  # (3, cells)
    shear: Floats  # (corners,), for a torque of 1


def solve_torsion(outline: Outline, edges: int = 120) -> Torsion:
    """Solve a solid bar's torsion by Prandtl's stress function: ∇²φ = −2, with φ = 0 on the outline.

    The elements are curved six-node triangles, with `edges` of them along the outline.
    """
    mesh = _mesh(outline, edges)
    basis = skfem.Basis(mesh, skfem.ElementTriP2())
    load = 2 * unit_load.assemble(basis)
    stress_function = skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs()))
    constant = float(load @ stress_function)
    slopes = basis.interpolate(stress_function).grad
    shear = np.hypot(basis.project(slopes[0]), basis.project(slopes[1])) / constant
    corners = basis.nodal_dofs[0]
    return Torsion(constant, float(shear.max()), basis.doflocs[:, corners], mesh.t, shear[corners])


def _mesh(outline: Outline, edges: int) -> skfem.MeshTri2:
    """Return six-node triangles that fill the outline, with `edges` curved edges on it."""
    alpha = full_turn(edges)
    mesh = skfem.MeshTri2.from_mesh(skfem.MeshTri1(*_triangulate(outline, alpha)))
    # The first nodes are the outline's, in order. The middle of each edge between them moves onto the curve.
    outer = mesh.boundary_facets()
    middles = outline(np.angle(np.exp(1j * alpha[mesh.facets[:, outer]]).sum(axis=0)))
    nodes = mesh.doflocs.copy()
    nodes[:, mesh.dofs.facet_dofs[0, outer]] = middles.real, middles.imag
    return replace(mesh, doflocs=nodes)


def _triangulate(outline: Outline, alpha: Floats) -> tuple[Floats, Indices]:
    """Return the nodes (2, nodes) and triangles (3, cells) of the polygon of the outline at `alpha`."""
    import gmsh

    with gmsh_session({}):
        geo = gmsh.model.geo
        corners = [geo.addPoint(point.real, point.imag, 0) for point in outline(alpha)]
        lines = [geo.addLine(*ends) for ends in zip(corners, [*corners[1:], corners[0]], strict=True)]
        for line in lines:
            geo.mesh.setTransfiniteCurve(line, 2)
        geo.addPlaneSurface([geo.addCurveLoop(lines)])
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        _, cells = gmsh.model.mesh.getElementsByType(2)
    order = np.argsort(tags)
    triangles = np.searchsorted(tags[order], cells).reshape(-1, 3)
    return coordinates.reshape(-1, 3)[order, :2].T.copy(), triangles.T.copy()
