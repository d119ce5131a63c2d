"""Face sets that move along their normals, against parts that are drawn that way."""

import math
from dataclasses import replace

import ezdxf
import gmsh
import numpy as np
import pytest
from support import LEAF, NO_POISSON, NOTCH, SIZES, STAGE, E, case_of, mesh_of, study_text, write_study

from flexfem.analyses.analyse import analyse
from flexfem.families.catalogue import FAMILIES
from flexfem.geometry import kernel
from flexfem.mesh import elements
from flexfem.mesh.surface import Surface
from flexfem.study.load import load_study

OVERCUT = 0.05


def volume(mesh):
    """Also refuses an inverted cell."""
    return elements.volumes(mesh.points[mesh.cells], elements.element_of(mesh.cells).mass_rule).sum()


def overcut(mesh, *face_sets, distance=OVERCUT):
    surface = Surface(mesh)
    velocity = surface.extend(surface.offset(surface.among(face_sets or mesh.face_sets)))
    return replace(mesh, points=mesh.points - distance * velocity)


def cad_case(folder, geometry, length=40):
    """A part that is fixed at y = 0, with its output at y = `length`."""
    text = (
        f"family: cad\nmaterial: {NO_POISSON}\ngeometry: {{{geometry}}}\nanalyses: {{stiffness: {{}}}}\n"
        "fixed: {box: [[-99, -0.001, -99], [99, 0.001, 99]] mm}\n"
        f"output: {{box: [[-99, {length - 0.001}, -99], [99, {length + 0.001}, 99]] mm, "
        f"point: [0, {length}, 0] mm}}\n"
    )
    return next(iter(load_study(write_study(folder, text), FAMILIES).members.values())).case


def drawn(folder, outline, holes=()):
    drawing = ezdxf.new(units=4)
    drawing.modelspace().add_lwpolyline(outline, close=True)
    for centre, radius in holes:
        drawing.modelspace().add_circle(centre, radius)
    drawing.saveas(folder / "part.dxf")
    return cad_case(folder, "file: part.dxf, depth: 12 mm")


@pytest.mark.parametrize("source", ["family", "drawing"])
def test_a_leaf_whose_walls_move_in_has_the_volume_and_stiffness_of_a_thinner_one(source, tmp_path):
    if source == "family":
        case = case_of(study_text("leaf", LEAF, material=NO_POISSON))
        walls = [f"{case.mechanism.flexures[0].name}.{side}" for side in ("-x", "+x")]
    else:
        case = drawn(tmp_path, [(-0.25, 0), (0.25, 0), (0.25, 40), (-0.25, 40)])
        walls = ["walls"]
    mesh = overcut(mesh_of(case, -1), *walls)
    thickness = 0.5 - 2 * OVERCUT
    assert volume(mesh) == pytest.approx(40 * 12 * thickness, rel=1e-10)
    # With no Poisson effect, beam theory is exact under an end moment.
    assert analyse(case, mesh).values["k_rz"] == pytest.approx(E * thickness**3 / 40, rel=1e-6)


def test_one_wall_moves_alone():
    mesh = mesh_of(case_of(study_text("leaf", LEAF)), -1)
    points = overcut(mesh, f"{mesh.flexures[0]}.+x").points
    assert points.min(axis=0) == pytest.approx([-0.25, 0, -6])
    assert points.max(axis=0) == pytest.approx([0.25 - OVERCUT, 40, 6])


def test_elastic_bodies_keep_their_volume_as_their_leaves_thin():
    mesh = mesh_of(case_of(study_text("parallelogram", STAGE, bodies="elastic")), -1)
    assert volume(mesh) - volume(overcut(mesh)) == pytest.approx(2 * 40 * 12 * 2 * OVERCUT, rel=1e-8)


def test_a_notch_gets_a_larger_radius_about_the_same_centre():
    mesh = overcut(mesh_of(case_of(study_text("notch_hinge", NOTCH)), -1), distance=0.02)
    assert volume(mesh) > 0
    x, y, _ = mesh.points[mesh.face_sets[f"{mesh.flexures[0]}.+x"]].reshape(-1, 3).T
    middle = (y.min() + y.max()) / 2
    on_arc = abs(y - middle) < 4
    assert np.hypot(x - 5.25, y - middle)[on_arc] == pytest.approx(5.02, abs=2e-4)


def test_a_wire_gets_thinner_all_round():
    mesh = mesh_of(case_of(study_text("tip_tilt_mount", SIZES["tip_tilt_mount"])), -1)
    wire = next(name for name in mesh.face_sets if name.endswith(".wall"))
    lost = volume(mesh) - volume(overcut(mesh, wire))
    assert lost == pytest.approx(20 * math.pi * (0.4**2 - (0.4 - OVERCUT) ** 2), rel=0.005)


@pytest.mark.parametrize("level", [-1, 0])
def test_an_overcut_keeps_the_small_cells_at_sharp_corners_and_holes_valid(level, tmp_path):
    right = [(4, 0), (4, 10), (0.25, 10), (0.25, 30), (4, 30), (4, 40)]
    case = drawn(tmp_path, right + [(-x, y) for x, y in right[::-1]], [((0, 5), 1.5)])
    mesh = mesh_of(case, level)
    assert set(mesh.face_sets) == {"base.faces", "output.faces", "walls"}
    d = 0.1  # twice the size of the cells at the corners
    area = 2 * (8 - 2 * d) * (10 - d) + (0.5 - 2 * d) * (20 + 2 * d) - math.pi * (1.5 + d) ** 2
    assert volume(overcut(mesh, "walls", distance=d)) == pytest.approx(12 * area, rel=2e-4)


def test_refined_tetrahedra_keep_the_face_sets(tmp_path):
    with kernel.session():
        gmsh.model.occ.addCone(0, 0, 0, 0, 10, 0, 2, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / "part.step"))
    mesh = mesh_of(cad_case(tmp_path, "file: part.step", length=10), -1)
    assert mesh.cells.shape[1] == 10
    assert mesh.points[mesh.face_sets["base.faces"], 1] == pytest.approx(0, abs=1e-9)
    assert mesh.points[mesh.face_sets["output.faces"], 1] == pytest.approx(10)
    large, small = np.array([2, 1]) - OVERCUT * math.hypot(1, 0.1)
    lost = 10 * math.pi / 3 * (7 - large**2 - large * small - small**2)
    assert volume(mesh) - volume(overcut(mesh, "walls")) == pytest.approx(lost, rel=0.01)
