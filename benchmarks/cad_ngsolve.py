"""From part.step and part.json to six stiffnesses and the first frequency, by Netgen and NGSolve.

    cad_ngsolve.py ORDER CURVATURE SIZE [LAYERS [PRISMS]]

A radius gets CURVATURE cells, and the flexures' faces cells of SIZE times their thickness. Elsewhere cells
are as large as Netgen allows. LAYERS of ever thinner cells line the flexures' sharp roots. A plate
is meshed with prisms, in 1 layer or in 3 of which the outer ones are thin, as PRISMS says.
Cells are curved to the order of the element. One sparse Cholesky factor, with
both ends held, serves the output's six rigid motions and, through their Schur complement, the Lanczos method.
It needs no flexfem.
"""

import json
import sys
from pathlib import Path

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import IdentificationType
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh


def meshed(part, curvature, size, layers=0, prisms=0):
    shape = occ.OCCGeometry("part.step").shape
    shape = occ.Glue(shape.solids) if len(shape.solids) > 1 else shape

    def is_in(face, boxes):
        corners = np.array([tuple(vertex.p) for vertex in face.vertices])
        return any((corners >= low).all() and (corners <= high).all() for low, high in boxes)

    for face in shape.faces:
        face.name = next((name for name in ("fixed", "output") if is_in(face, part[name])), "free")
        if is_in(face, part["thin"]):
            face.maxh = size * part["thickness"]
    for edge in shape.edges if layers else ():
        upright = abs(edge.end.z - edge.start.z) > 0.99 * edge.mass
        edge.hpref = float(upright and is_in(edge, part["thin"]))
    if prisms:
        shape.faces.Min(occ.Z).Identify(shape.faces.Max(occ.Z), "depth", IdentificationType.CLOSESURFACES)
    grid = occ.OCCGeometry(shape).GenerateMesh(
        curvaturesafety=curvature, segmentsperedge=0.3, grading=0.7, closeedgefac=0
    )
    if prisms > 1:
        grid.ZRefine("depth", [0.1, 0.9])
    mesh = ng.Mesh(grid)
    if layers:
        mesh.RefineHP(int(layers), 0.2)
    return mesh


def solve(part, order, *setting):
    mesh, (E, nu, density) = meshed(part, *setting), part["constants"]
    mesh.Curve(order)
    scalars, space = ng.H1(mesh, order=order), ng.VectorH1(mesh, order=order, dirichlet="fixed|output")
    (u, v), (p, q) = space.TnT(), scalars.TnT()

    def stress(u):
        return E / (1 + nu) * (ng.Sym(ng.Grad(u)) + nu / (1 - 2 * nu) * ng.Trace(ng.Grad(u)) * ng.Id(3))

    def assembled(integrand):
        return ng.BilinearForm(integrand.Compile() * ng.dx, symmetric=True).Assemble().mat

    stiffness, scalar_mass = assembled(ng.InnerProduct(stress(u), ng.Grad(v))), assembled(density * p * q)
    mass = csr_array(tuple(np.array(one) for one in scalar_mass.CSR()))
    inverse = stiffness.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    given, found = stiffness.CreateColVector(), stiffness.CreateColVector()

    def times(matrix, values):
        given.FV().NumPy()[:] = values
        found.data = matrix * given
        return found.FV().NumPy().copy()

    axes, arm = (
        [ng.CF(tuple(axis)) for axis in np.eye(3)],
        ng.CF((ng.x, ng.y, ng.z)) - ng.CF(tuple(part["point"])),
    )
    moved, shapes = ng.GridFunction(space), []
    for motion in (*axes, *(ng.Cross(axis, arm) for axis in axes)):
        moved.Set(motion, definedon=mesh.Boundaries("output"))
        lifted = moved.vec.FV().NumPy().copy()
        shapes.append(lifted - times(inverse, times(stiffness, lifted)))
    shapes = np.array(shapes)
    compliance = np.linalg.inv(shapes @ np.transpose([times(stiffness, shape) for shape in shapes]))

    def respond(forces):
        return times(inverse, forces) + compliance @ (shapes @ forces) @ shapes

    def inertia(state):
        return (mass @ state.reshape(3, -1).T).T.ravel()

    inverted, masses = (LinearOperator((space.ndof,) * 2, one, dtype=float) for one in (respond, inertia))
    start = respond(inertia(np.random.default_rng(0).standard_normal(space.ndof)))
    (square,), _ = eigsh(inverted, 1, masses, sigma=0, OPinv=inverted, v0=start, ncv=6, tol=1e-3)
    names = "k_x", "k_y", "k_z", "k_rx", "k_ry", "k_rz"
    values = dict(zip(names, 1 / np.diag(compliance), strict=True)) | {"f_1": np.sqrt(square) / (2 * np.pi)}
    return {"unknowns": space.ndof, "values": values}


if __name__ == "__main__":
    ng.SetNumThreads(1)
    ng.SetHeapSize(50_000_000)
    answer = solve(json.loads(Path("part.json").read_text()), int(sys.argv[1]), *map(float, sys.argv[2:]))
    Path("answer.json").write_text(json.dumps(answer))
