import math

import numpy as np
import pytest

from flexfem.errors import InputError

FILE = "file: part.step"
HARD = "{E: 3000 MPa, nu: 0, density: 1 g/cm^3}"


def patch(low, high):
    return "patch: " + str([[f"{value} mm" for value in corner] for corner in (low, high)])


def bar(occ, chamfered=False):
    occ.addBox(0, -2, -0.5, 30, 4, 1)
    if chamfered:  # so that it is no extrusion
        occ.cut([(3, 1)], [(3, occ.addSphere(0, 2, 0.5, 0.3))])


@pytest.mark.parametrize("form", ["drawing", "extrusion", "solid"])
def test_a_patch_clamps_part_of_a_bar(bench, form):
    if form == "drawing":
        bench.dxf(lambda space: space.add_lwpolyline([(0, -2), (30, -2), (30, 2), (0, 2)], close=True))
    else:
        bench.gmsh(lambda occ: bar(occ, form == "solid"))
    geometry = "file: part.dxf, depth: 1 mm" if form == "drawing" else FILE
    output = f"{bench.box((30, -2, -1), (30, 2, 1))}, point: [30 mm, 0, 0]"
    result = bench.solve(geometry, f"{{{patch((-1, -3, -1), (10, 3, 1))}}}", output, material=HARD, level=0)
    assert result.mesh.cells.shape[1] == (10 if form == "solid" else 20)
    assert result.mesh.points[result.mesh.point_ties == 0, 0].max() == pytest.approx(10)
    # Only the skin is held, so the root gives a little.
    assert 0.97 < result.values["k_z"] / (3000 / 20**3) < 1.005

    for low, high, area in ((3, -1, 0.4), (7, 0.5, 2), 6), ((3, 2, -0.2), (7, 2, 0.3), 2):
        mesh = bench.mesh(geometry, f"{{{patch(low, high)}}}", output)
        assert any(row.startswith(f"fixed: a patch of {area} mm^2") for row in mesh.remarks)
    with pytest.raises(InputError, match=r"fixed.patch: .*no outer face passes through this box"):
        bench.mesh(geometry, f"{{{patch((3, -1, 2), (7, 1, 3))}}}", output)


def test_a_patch_may_be_tangent_to_a_hole(bench):
    bench.gmsh(lambda occ: (bar(occ), occ.cut([(3, 1)], [(3, occ.addCylinder(5, 0, -1, 0, 0, 2, 1))])))
    output = f"{bench.box((30, -2, -1), (30, 2, 1))}, point: [30 mm, 0, 0]"
    mesh = bench.mesh(FILE, f"{{{patch((-1, -3, 0.5), (6, 3, 1))}}}", output)
    assert mesh.points[mesh.point_ties == 0, 0].max() == pytest.approx(6, rel=0.02)


def polygon(occ):
    corners = [occ.addPoint(5 + math.cos(k * math.pi / 6), math.sin(k * math.pi / 6), -2) for k in range(12)]
    lines = [occ.addLine(corners[k - 1], corners[k]) for k in range(12)]
    return occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(lines)]))], 0, 0, 4)[1:2]


def split(occ):
    return [(3, occ.addCylinder(5, 0, z, 0, 0, 2, 1)) for z in (-2, 0)]


def countersunk(occ):
    return [(3, occ.addCylinder(5, 0, -2, 0, 0, 4, 1)), (3, occ.addCone(5, 0, 1.4, 0, 0, 0.6, 1, 1.6))]


def grooved(occ):
    radii = [0.8, 1.0] * 6
    return [(3, occ.addCone(5, 0, -2 + k * 0.4, 0, 0, 0.4, radii[k], radii[k + 1])) for k in range(10)]


@pytest.mark.parametrize(("tool", "top"), [(polygon, 2), (split, 2), (countersunk, 1.4), (grooved, 2)])
def test_a_bore_is_the_whole_wall_of_any_kind_of_hole(bench, tool, top):
    bench.gmsh(lambda occ: occ.cut([(3, occ.addBox(0, -3, -2, 20, 6, 4))], tool(occ)))
    mesh = bench.mesh(
        FILE, "{bore: [5 mm, 0, 0.3 mm]}", f"{bench.box((20, -3, -2), (20, 3, 2))}, point: [0, 0, 0]"
    )
    held = mesh.points[mesh.point_ties == 0]
    assert np.hypot(held[:, 0] - 5, held[:, 1]).max() == pytest.approx(1, rel=1e-3)
    assert (held[:, 2].min(), held[:, 2].max()) == pytest.approx((-2, top))
    assert np.ptp(held[:, :2], axis=0).min() > 1.9


def leaf(space, tab=False):
    corners = [(0, 0), (16, 0), (16, 8), *[(12.1, 8), (12.1, 12), (12, 12), (12, 8)] * tab]
    space.add_lwpolyline([*corners, (6, 8), (6, 28), (5, 28), (5, 8), (0, 8)], close=True)


def test_a_box_that_takes_a_leaf_gets_a_warning(bench):
    bench.dxf(
        lambda space: space.add_lwpolyline(
            [(0, 0), (9, 0), (9, 40), (8, 40), (8, 25), (8, 5), (0, 5)], close=True
        )
    )
    output = f"{bench.box((8, 40, -3), (9, 40, 3))}, point: [0, 0, 0]"
    for top, warned in (5, False), (25, True):
        mesh = bench.mesh(
            "file: part.dxf, depth: 5 mm", f"{{{bench.box((0, 0, -3), (8.5, top, 3))}}}", output
        )
        assert ("fixed faces make a wall of only 1 mm rigid" in "".join(mesh.warnings)) == warned


def test_an_idle_tab_does_not_take_the_stress_from_the_leaf(bench):
    picks = (
        f"{{{bench.box((0, 0, -3), (16, 0, 3))}}}",
        f"{bench.box((5, 28, -3), (6, 28, 3))}, point: [5.5 mm, 28 mm, 0]",
    )
    stresses = []
    for tab in False, True:
        bench.dxf(lambda space, tab=tab: leaf(space, tab))
        load, without_poisson = "static: {load: [10 N, 0, 0]}", "{E: 200 GPa, nu: 0, density: 8 g/cm^3}"
        result = bench.solve("file: part.dxf, depth: 5 mm", *picks, load, without_poisson, level=0)
        stresses.append(result.values["static_stress"])
        assert "sharp corner at (5, 8" in result.mesh.warnings[0] or "(6, 8" in result.mesh.warnings[0]
    assert stresses[0] == pytest.approx(6 * 10 * 20 / 5, rel=0.02)
    assert stresses[1] == pytest.approx(stresses[0], rel=0.005)
