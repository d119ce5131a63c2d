"""The usual route's mesh: the solids of the STEP export, in uniform 10-node tetrahedra from gmsh.

    speed_tetrahedra.py STUDY SIZE THREADS MOST_UNKNOWNS

Writes model.inp, and meshing.json with the seconds that gmsh took. Nothing else here counts against it.
"""

import json
import sys
import time
from pathlib import Path

import gmsh
import numpy as np
from speed_calculix import fast_deck
from study_files import only_case

from flexfem.errors import SolveError
from flexfem.geometry import kernel
from flexfem.geometry.extrusions import add_face, add_solid, block_prism, flexure_prism, fuse
from flexfem.mechanism.parts import Block
from flexfem.mesh.mesh import Mesh


def tied_faces(case):
    """Each as the name of its rigid part, and a block with no thickness."""
    bodies = {body.name: body for body in case.mechanism.bodies}
    for flexure in case.mechanism.flexures:
        for name, y in ((flexure.root, 0.0), (flexure.tip, flexure.length)):
            width = (
                max(piece.width for piece in flexure.pieces)
                if case.rigid_bodies
                else bodies[name].clamp_width
            )
            if width:
                x, z = width / 2, flexure.depth / 2
                tie = name if case.rigid_bodies else f"clamp of {flexure.name} on {name}"
                yield tie, Block((-x, y, -z), (x, y, z), placement=flexure.placement)
    for body in () if case.rigid_bodies else bodies.values():
        for block in body.blocks:
            if block.mount:
                corners, axis = np.array([block.low, block.high]), "xyz".index(block.mount[1])
                corners[:, axis] = corners[int(block.mount[0] == "+"), axis]
                yield body.name, Block(*corners, placement=block.placement)


def uniform_mesh(case, size, threads):
    """The mesh, and the seconds that it took. Solids are bonded where they touch."""
    mechanism, faces = case.mechanism, list(tied_faces(case))
    parts = [[flexure_prism(flexure)] for flexure in mechanism.flexures]
    parts += [] if case.rigid_bodies else [list(map(block_prism, body.blocks)) for body in mechanism.bodies]
    with kernel.session():
        solids = [
            (part, one) for part, prisms in enumerate(parts) for one in fuse(list(map(add_solid, prisms)))
        ]
        patches = [
            add_face(block_prism(face, int(np.subtract(face.high, face.low).argmin()))) for _, face in faces
        ]
        pieces = gmsh.model.occ.fragment([solid for _, solid in solids], patches)[1]
        gmsh.model.occ.synchronize()
        kernel.set_options({"Mesh.MeshSizeMax": size, "Mesh.ElementOrder": 2, "General.NumThreads": threads})
        kernel.set_options({"Mesh.HighOrderOptimize": 1})  # mends the cells that a curved face inverts
        start = time.perf_counter()
        gmsh.model.mesh.generate(3)
        seconds, points = time.perf_counter() - start, kernel.node_points()
        groups = [
            (part, kernel.tetrahedra(tag))
            for (part, _), own in zip(solids, pieces, strict=False)
            for _, tag in own
        ]
    used, cells = np.unique(np.concatenate([cells for _, cells in groups]), return_inverse=True)
    points, cells = points[used], cells.reshape(-1, 10)
    bodies = tuple(dict.fromkeys([*(body.name for body in mechanism.bodies), *(name for name, _ in faces)]))
    ties = np.full(len(points), -1)
    for name, face in faces:
        local = face.placement.localise(points)
        ties[(abs(local - local.clip(face.low, face.high)) < 1e-6).all(axis=1)] = bodies.index(name)
    cell_parts = np.concatenate([np.full(len(cells), part) for part, cells in groups])
    flexures, unmarked = tuple(flexure.name for flexure in mechanism.flexures), np.full(len(cells), -1)
    return Mesh(points, cells, flexures, bodies, cell_parts, ties, unmarked, unmarked > 0), seconds


if __name__ == "__main__":
    case = only_case(Path(sys.argv[1]))
    mesh, seconds = uniform_mesh(case, float(sys.argv[2]), int(sys.argv[3]))
    report = {"seconds": seconds, "unknowns": 3 * len(mesh.points), "inverted": False}
    try:
        if report["unknowns"] <= int(sys.argv[4]):
            Path("model.inp").write_text(fast_deck(case, mesh), encoding="ascii")
    except SolveError:  # cells that are too large for a curved face
        report["inverted"] = True
    Path("meshing.json").write_text(json.dumps(report))
