"""What is in a gmsh file."""

import numpy as np

from flexfem.mechanism.cad_part import CadPart
from flexfem.meshing.cad.facets import find_facets, flat_triangles
from flexfem.meshing.cad.msh.file import open_msh
from flexfem.meshing.cad.points import dot, vector_areas
from flexfem.meshing.cad.remarks import Remarks
from flexfem.meshing.cad.survey import Body, Survey, named_faces


def survey_msh(part: CadPart, data: bytes, remarks: Remarks) -> Survey:
    contents, bodies = open_msh(part, data, remarks), []
    for number, names in enumerate(contents.solids):
        facets = find_facets(contents.cells[contents.cell_solids == number]).outer
        triangles, count = contents.points[flat_triangles(facets)], facets.shape[1] // 2
        volume = dot(triangles[:, 0] - triangles[0, 0], vector_areas(triangles)).sum() / 3
        lines = list(contents.points[facets[:, [*range(count), 0]]])
        bodies.append(Body(names, float(volume), np.mean(triangles, axis=(0, 1)), lines, triangles))
    bodies.sort(key=lambda body: -body.content)
    return Survey("", bodies, remarks.warnings, named_faces=named_faces(contents.faces))
