"""The six stiffnesses and the modes in NGSolve, from model.npz to answer.json. It needs no flexfem.

The element is H1 of order 2 without its face and cell functions, integrated at 2 × 2 × 2 points: the very
20-node hexahedron of ours. Dofs are eliminated, and one sparse Cholesky factor serves the six loads and
ARPACK's shift-and-invert Lanczos.
"""

import json
import os
from pathlib import Path

import netgen.meshing
import ngsolve as ng
import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.linalg import LinearOperator, eigsh

SERENDIPITY = {"order": 2, "orderface": 1, "orderinner": 1}
EDGES = np.array(
    [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]
)
EDGE_FUNCTION = -0.125  # NGSolve's, at the middle of its edge


def corner_mesh(model):
    """The mesh, our point for each of its scalar unknowns, and each edge's two vertices."""
    cells, points = model["cells"], model["points"]
    vertices, corners = np.unique(cells[:, :8], return_inverse=True)
    corners, grid = corners.reshape(-1, 8), netgen.meshing.Mesh(dim=3)
    grid.AddPoints(points[vertices])
    for part in range(len(model["constants"])):
        index = grid.AddRegion(f"part_{part}", dim=3)
        for cell in (corners[model["cell_parts"] == part] + 1).tolist():
            grid.Add(netgen.meshing.Element3D(index, cell))
    mesh = ng.Mesh(grid)
    ends = np.array([[vertex.nr for vertex in edge.vertices] for edge in mesh.edges])
    known, wanted = (np.sort(pairs, axis=-1) @ [len(vertices), 1] for pairs in (corners[:, EDGES], ends))
    known, first = np.unique(known, return_index=True)
    middles = cells[:, 8:].ravel()[first[np.searchsorted(known, wanted)]]
    return mesh, np.concatenate([vertices, middles]), ends


def tie_matrix(ties, places, is_vertex, base, pivot):
    """From the free unknowns, and then six for each rigid part, to all. Also those parts."""
    count, free = len(ties), np.flatnonzero(ties < 0)
    bodies = [body for body in np.unique(ties).tolist() if body not in (-1, base)]
    entries = [
        (axis * count + free, 3 * np.arange(len(free)) + axis, np.ones(len(free))) for axis in range(3)
    ]
    for number, body in enumerate(bodies):
        own, first = np.flatnonzero(ties == body), 3 * len(free) + 6 * number
        weights = is_vertex[own, None] * 1.0
        arms = places[own] - weights * pivot
        motions = [*(weights * axis for axis in np.eye(3)), *(np.cross(axis, arms) for axis in np.eye(3))]
        for column, motion in enumerate(motions, first):
            entries += [(axis * count + own, np.full(len(own), column), motion[:, axis]) for axis in range(3)]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    matrix = coo_array((values, (rows, columns)), shape=(3 * count, 3 * len(free) + 6 * len(bodies)))
    matrix.eliminate_zeros()
    return matrix, bodies


def solve(model):
    mesh, nodes, ends = corner_mesh(model)
    scalars, space = ng.H1(mesh, **SERENDIPITY), ng.VectorH1(mesh, **SERENDIPITY)
    assert scalars.ndof == len(nodes)
    places, is_vertex = model["points"][nodes], np.arange(len(nodes)) < mesh.nv
    places[mesh.nv :] = (places[mesh.nv :] - places[ends].mean(axis=1)) / EDGE_FUNCTION

    def field(values):
        function = ng.GridFunction(space)
        function.vec.FV().NumPy()[:] = values
        return function

    if abs(places[mesh.nv :]).max() > 1e-9:
        mesh.SetDeformation(field((places * ~is_vertex[:, None]).T.ravel()))
    E, nu, density = model["constants"].T
    mu, lame, density = (
        ng.CF(one.tolist()) for one in (E / 2 / (1 + nu), E * nu / (1 + nu) / (1 - 2 * nu), density)
    )

    def stress(u):
        return 2 * mu * ng.Sym(ng.Grad(u)) + lame * ng.Trace(ng.Grad(u)) * ng.Id(3)

    def assembled(integrand, order):
        rule = ng.dx(intrules={ng.HEX: ng.IntegrationRule(ng.HEX, order)})
        return ng.BilinearForm(integrand.Compile() * rule, symmetric=True).Assemble().mat

    (u, v), (p, q) = space.TnT(), scalars.TnT()
    stiffness = assembled(ng.InnerProduct(stress(u), ng.Grad(v)), 3)
    scalar_mass = assembled(density * p * q, 5)
    mass = csr_array(tuple(np.array(part) for part in scalar_mass.CSR()))
    spread, bodies = tie_matrix(model["point_ties"][nodes], places, is_vertex, model["base"], model["point"])
    ties = ng.la.SparseMatrixd.CreateFromCOO(
        spread.row.tolist(), spread.col.tolist(), spread.data.tolist(), *spread.shape
    )
    reduced = ties.CreateTranspose() @ (stiffness @ ties)
    del stiffness
    inverse, spread = reduced.Inverse(inverse="sparsecholesky"), spread.tocsr()
    load, response, size = reduced.CreateColVector(), reduced.CreateColVector(), spread.shape[1]

    def respond(forces):
        load.FV().NumPy()[:] = forces
        response.data = inverse * load
        return response.FV().NumPy().copy()

    def inertia(state):
        return spread.T @ (mass @ (spread @ state).reshape(3, -1).T).T.ravel()

    first, values, fields = size - 6 * (len(bodies) - bodies.index(model["output"])), {}, {}
    for index, axis in enumerate(("x", "y", "z", "rx", "ry", "rz"), first):
        state = respond(np.arange(size) == index)
        values[f"k_{axis}"], moved = 1 / state[index], field(spread @ state)
        fields |= {f"displacement_{axis}": moved, f"stress_{axis}": stress(moved)}
    inverted, masses = (LinearOperator((size, size), one, dtype=float) for one in (respond, inertia))
    start = np.random.default_rng(0).standard_normal(size)
    # Given OPinv, ARPACK takes only the size from its first argument.
    squares, modes = eigsh(inverted, int(model["modes"]), masses, sigma=0, OPinv=inverted, v0=start, tol=1e-6)
    for number, index in enumerate(squares.argsort(), 1):
        values[f"f_{number}"] = np.sqrt(squares[index]) / (2 * np.pi)
        fields[f"mode_{number}"] = field(spread @ modes[:, index])
    ng.VTKOutput(mesh, list(fields.values()), list(fields), "fields", floatsize="single").Do()
    return values


if __name__ == "__main__":
    ng.SetNumThreads(int(os.environ["NGS_NUM_THREADS"]))
    ng.SetHeapSize(50_000_000)
    with ng.TaskManager():
        Path("answer.json").write_text(json.dumps(solve(dict(np.load("model.npz")))))
