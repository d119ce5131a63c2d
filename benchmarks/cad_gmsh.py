"""From part.step and part.json to CalculiX's model.inp, by gmsh's 10-node tetrahedra.

    cad_gmsh.py STUDY CURVATURE SIZE

A full circle gets CURVATURE cells. Cells are SIZE times the flexures' thickness in a box round each, and grow
away from those. meshing.json gets the seconds that gmsh took. Nothing else here counts against it.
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
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import OUTPUT
from flexfem.mesh.mesh import Mesh


def graded_mesh(part, curvature, size):
    with kernel.session():
        solids, fields = gmsh.model.occ.importShapes("part.step"), gmsh.model.mesh.field
        gmsh.model.occ.fragment(solids[:1], solids[1:])
        gmsh.model.occ.synchronize()
        largest = np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max() / 12
        for box in part["thin"]:
            keys = "XMin", "YMin", "ZMin", "XMax", "YMax", "ZMax", "VIn", "VOut", "Thickness"
            tag = fields.add("Box")
            for key, value in zip(
                keys, [*np.ravel(box), size * part["thickness"], largest, largest], strict=True
            ):
                fields.setNumber(tag, key, value)
        boxes = fields.list()
        fields.setNumbers(least := fields.add("Min"), "FieldsList", boxes)
        fields.setAsBackgroundMesh(least)
        kernel.set_options(
            {"Mesh.MeshSizeFromCurvature": curvature, "Mesh.ElementOrder": 2, "Mesh.HighOrderOptimize": 1}
        )
        gmsh.model.mesh.generate(3)
        points, cells = kernel.node_points(), kernel.tetrahedra(-1)
        ties = np.full(len(points), -1)
        for _, face in gmsh.model.getEntities(2):
            own = np.unique(kernel.elements(kernel.TRIANGLE_6, face))
            for tie, name in enumerate(("fixed", "output")):
                if any(
                    (points[own] >= low).all() and (points[own] <= high).all() for low, high in part[name]
                ):
                    ties[own] = tie
    used, cells = np.unique(cells, return_inverse=True)
    zeros = np.zeros(len(cells), dtype=int)
    return Mesh(points[used], cells, ("part",), (BASE, OUTPUT), zeros, ties[used], zeros - 1, zeros > 0)


if __name__ == "__main__":
    start = time.perf_counter()
    mesh = graded_mesh(json.loads(Path("part.json").read_text()), *map(float, sys.argv[2:]))
    report = {"seconds": time.perf_counter() - start, "unknowns": 3 * len(mesh.points), "inverted": False}
    try:
        Path("model.inp").write_text(fast_deck(only_case(Path(sys.argv[1])), mesh), encoding="ascii")
    except SolveError:  # cells that are too large for a curved face
        report["inverted"] = True
    Path("meshing.json").write_text(json.dumps(report))
