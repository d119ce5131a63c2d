import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_studies import KINDS, OTHERS, random_study
from support import COMPOUND, LEAF, NOTCH, case_of, mesh_of, study_text

from flexfem.mesh import elements
from flexfem.mesh.grading import Density
from flexfem.mesh.mesh import load_mesh, save_mesh
from flexfem.mesh.profile.bulk import inner_points
from flexfem.mesh.profile.sizes import SizeField

SPANDREL = 1 - math.pi / 4  # a unit square less its quarter circle


def volume(mesh, cells=slice(None)):
    return elements.volumes(mesh.points[mesh.cells[cells]], elements.HEXAHEDRON.mass_rule).sum()


@pytest.mark.parametrize(
    ("family", "geometry", "exact"),
    [
        ("leaf", LEAF, 40 * 0.5 * 12),
        ("leaf", f"{LEAF}, fillet: 2 mm", (20 + 4 * SPANDREL * 4) * 12),
        ("leaf", f"{LEAF}, middle_thickness: 2 mm, middle_length: 30 mm", (5 + 60) * 12),
        (
            "leaf",
            f"{LEAF}, middle_thickness: 2.5 mm, middle_length: 20 mm, fillet: 3 mm",
            (60 + 4 * SPANDREL * 10) * 12,
        ),
        ("notch_hinge", NOTCH, (10.5 * 16 - math.pi * 25) * 10),
        ("notch_hinge", f"{NOTCH}, notch: elliptical, notch_length: 30 mm", (10.5 * 36 - math.pi * 75) * 10),
        ("notch_hinge", f"{NOTCH}, notch: elliptical, notch_length: 4 mm", (10.5 * 10 - math.pi * 10) * 10),
        (
            "notch_hinge",
            f"{NOTCH}, notch: corner_filleted, notch_length: 14 mm, width: 20 mm",
            (127 + 100 * SPANDREL) * 10,
        ),
    ],
)
def test_a_flexure_has_its_exact_volume(family, geometry, exact):
    assert volume(mesh_of(case_of(study_text(family, geometry)))) == pytest.approx(exact, rel=1e-3)


def test_a_compound_stage_is_placed_and_named_as_documented():
    mesh = mesh_of(case_of(study_text("double_parallelogram", COMPOUND)))
    centres = [mesh.points[mesh.cells[mesh.cell_parts == part]].mean(axis=(0, 1)) for part in range(4)]
    assert mesh.flexures == ("leaf_1", "leaf_2", "leaf_3", "leaf_4")
    assert np.array(centres) == pytest.approx(
        np.array([[x, 20, 0] for x in (-40, -17.5, 17.5, 40)]), abs=1e-6
    )
    for body, x, y in [("base", 40, 0), ("platform", 17.5, 0)]:
        held = mesh.points[mesh.points_of(body)]
        assert abs(abs(held[:, 0]) - x).max() == pytest.approx(0.25)
        assert held[:, 1] == pytest.approx(y, abs=1e-9)


@pytest.mark.parametrize("bodies", ["rigid", "elastic"])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in OTHERS])
def test_random_sizes_give_sound_meshes_with_no_crack(kind, bodies):
    for seed in range(8):
        mesh = mesh_of(case_of(random_study(kind, bodies, seed)), level=seed % 3 - 2)
        assert volume(mesh) > 0  # `volumes` refuses an inverted cell
        faces = elements.HEXAHEDRON.faces
        corners, counts = np.unique(np.sort(mesh.cells[:, faces].reshape(-1, 4)), axis=0, return_counts=True)
        edges = mesh.cells[:, 8:]
        # Euler's formula: a crack or a hanging node would change the count of pieces less loops.
        euler = len(np.unique(corners)) - len(np.unique(edges)) + len(counts) - len(mesh.cells)
        loops = 0 if kind in ("leaf", "notch_hinge") else 1
        assert euler == (len(mesh.flexures) if bodies == "rigid" else 1 - loops)


@given(st.floats(1, 100), st.floats(1e-3, 10), st.floats(1e-3, 10))
def test_each_level_refines_a_line(length, first, last):
    lines = [Density(level).stations(length, first, last, least=2) for level in (-1, 0, 1, 2)]
    assert np.all(np.diff([len(line) for line in lines]) > 0)
    for line in lines:
        assert (line[0], line[-1]) == (0, length)
        assert np.all(np.diff(line) > 0)


def test_a_mesh_survives_its_file(tmp_path):
    mesh = mesh_of(case_of(study_text(bodies="elastic")), -1)
    save_mesh(mesh, tmp_path / "mesh.npz")
    np.testing.assert_equal(vars(load_mesh(tmp_path / "mesh.npz")), vars(mesh))


def test_a_long_edge_across_a_thin_rib_leaves_room_for_small_cells():
    top = np.column_stack([[8, 5, 4.2, 4.05, 4, 3.95, 3.8, 3, 0], np.full(9, 2.0)])
    corners = np.vstack([[(0, 0), (8, 0)], top])
    field = SizeField(np.array([[4.0, 2.0]]), np.array([0.025]), 0.9, 4.0)
    points = inner_points(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1), field)
    assert np.linalg.norm(points - (4, 2), axis=1).min() < 2 / 4  # of the rib
