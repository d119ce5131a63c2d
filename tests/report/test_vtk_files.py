"""The writer alone, on cells whose volume is known."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
import pyvista
from support import case_of, study_text

from flexfem.analyses.results import Frame
from flexfem.mesh.mesh import Mesh
from flexfem.report.fields import write_frames


def test_tetrahedra_keep_their_volume_fields_and_materials(tmp_path):
    corners = np.vstack([np.zeros(3), np.diag([1.0, 2.0, 3.0])])
    edges = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]
    nodes = np.vstack([corners, corners[np.array(edges)].mean(axis=1)])
    points = np.vstack([nodes + shift for shift in range(4)])
    parts = np.arange(4)
    mesh = Mesh(
        points, np.arange(40).reshape(4, 10), tuple("abcd"), (), parts, np.full(40, -1), parts, parts < 0
    )
    case = case_of(study_text())
    case = replace(
        case, part_materials={name: replace(case.material, E=E) for name, E in [("c", 1), ("d", 2)]}
    )
    frame = Frame("stiffness", {"stress": np.tile(points, 2), "displacement": points / 4})
    write_frames(case, mesh, [frame], tmp_path)

    grid = pyvista.read(tmp_path / "stiffness.vtu")
    assert set(grid.celltypes) == {pyvista.CellType.QUADRATIC_TETRA}
    assert grid.compute_cell_sizes()["Volume"] == pytest.approx(1)
    assert grid["material"].tolist() == [0, 0, 1, 2]
    assert grid.point_data.active_vectors_name == "displacement"
    assert grid.GetPointData().GetArray("stress").GetComponentName(4) == "yz"
    read = meshio.vtu.read(tmp_path / "stiffness.vtu")
    assert read.cells[0].type == "tetra10"
    assert np.array_equal(read.point_data["displacement"], points / 4)
