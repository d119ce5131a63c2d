"""Saint-Venant torsion of a solid bar by Prandtl's stress function: ∇²φ = −2, with φ = 0 on the outline."""

from dataclasses import dataclass, replace

import numpy as np
import skfem
from skfem.models.poisson import laplace, unit_load

from flexfem.arrays import Floats, Indices
from flexfem.literature.taylor.profiles import Outline, full_turn
from flexfem.meshing.session import gmsh_session


@dataclass(frozen=True, eq=False)
class Torsion:
    constant: float  # J, in torque = G J × twist per length
    peak_shear: float  # for a torque of 1
    points: Floats  # (2, corners)
    triangles: Indices  # (3, cells)
    shear: Floats  # (corners,), for a torque of 1


def solve_torsion(outline: Outline, edges: int = 120) -> Torsion:
    """On curved six-node triangles, with this many along the outline."""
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
    alpha = full_turn(edges)
    mesh = skfem.MeshTri2.from_mesh(skfem.MeshTri1(*_triangulate(outline, alpha)))
    # The first nodes are the outline's, in order. The middle of each edge between them moves onto the curve.
    outer = mesh.boundary_facets()
    middles = outline(np.angle(np.exp(1j * alpha[mesh.facets[:, outer]]).sum(axis=0)))
    nodes = mesh.doflocs.copy()
    nodes[:, mesh.dofs.facet_dofs[0, outer]] = middles.real, middles.imag
    return replace(mesh, doflocs=nodes)


def _triangulate(outline: Outline, alpha: Floats) -> tuple[Floats, Indices]:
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
