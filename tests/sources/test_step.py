import math
import re
import sys

import gmsh
import numpy as np
import psutil
import pytest
from scipy.spatial.transform import Rotation
from support import ROOT, read_csv

from flexfem.analyses.structure import Structure
from flexfem.errors import InputError
from flexfem.sources.meshing import mesh_in_process, mesh_part
from flexfem.sources.step.file import paint_names

CARRIAGE = ROOT / "tests/validation/calculix/carriage_cad.step"
CALCULIX = {row["quantity"]: float(row["value"]) for row in read_csv(CARRIAGE.with_suffix(".csv"))}
STEEL = "{E: 210 GPa, nu: 0.3, density: 7850 kg/m^3}"
FILE = "file: part.step"
HARD, SOFT = (f"{{E: {modulus} MPa, nu: 0, density: 1 g/cm^3}}" for modulus in (3000, 1000))


def ends(bench, length=20):
    fixed, output = (bench.box((x, -9, -9), (x, 9, 9)) for x in (0, length))
    return f"{{{fixed}}}", f"{output}, point: [{length} mm, 0, 0]"


def bar(occ):
    return occ.addBox(0, -2, -1, 20, 4, 2)


def rename(path, entity, names):
    """Gives names to the entities of one type, in the file's order."""
    names = iter(names)
    path.write_text(
        re.sub(rf"= {entity}\('[^']*'", lambda _: f"= {entity}('{next(names)}'", path.read_text())
    )


def carriage_as_dxf(bench):
    def draw(space):
        def leaf_wall(x, y, side):  # from the carriage outwards, with the gap on that side
            bulge = -side * y * math.tan(math.pi / 8)
            return [
                (x + 1.5 * side, 13 * y, bulge),
                (x, 14.5 * y, 0),
                (x, 31.5 * y, bulge),
                (x + 1.5 * side, 33 * y, 0),
            ]

        for y in 1, -1:
            walls = [leaf_wall(x, y, side) for x, side in ((-0.85, -1), (0.85, 1), (17.15, -1), (18.85, 1))]
            for wall in walls:
                space.add_lwpolyline(wall, "xyb")
            for end in 0, -1:
                space.add_line(walls[1][end][:2], walls[2][end][:2])
            for wall, x in (walls[0], -4.85), (walls[3], 20.85):
                space.add_lwpolyline([wall[-1][:2], (x, 33 * y), (x, 34.5 * y)])
                space.add_line(wall[0][:2], (x, 13 * y))
            space.add_line((-4.85, 34.5 * y), (20.85, 34.5 * y))
        for x in -4.85, 20.85:
            space.add_line((x, -13), (x, 13))

    bench.dxf(draw)
    return "file: part.dxf, depth: 20 mm", np.eye(3)


def carriage_in_inches(bench):
    def shrunk(occ):
        occ.dilate(occ.importShapes(str(CARRIAGE)), 0, 0, 0, *[1 / 25.4] * 3)

    path = bench.gmsh(shrunk)
    inch = (
        r"\1 = ( CONVERSION_BASED_UNIT('INCH',#900001) LENGTH_UNIT() NAMED_UNIT(#900002) );"
        "\n#900001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#900003);"
        "\n#900002 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);"
        r"\n#900003 = \2"
    )
    path.write_text(re.sub(r"(#\d+) = (\( LENGTH_UNIT.*;)", inch, path.read_text()))
    return FILE, np.eye(3)


def carriage_turned(bench):
    names = []

    def turned(occ):
        solid = occ.importShapes(str(CARRIAGE))
        for face in occ.getEntities(2):
            x, y, z = np.round(occ.getCenterOfMass(*face), 2)
            names.append("ends" if abs(y) == 34.5 else "nose" if (x, y, z) == (20.85, 0, 0) else "")
        occ.rotate(solid, 0, 0, 0, 1, 2, 2, 0.9)

    rename(bench.gmsh(turned), "ADVANCED_FACE", names)
    return FILE, Rotation.from_rotvec([0.3, 0.6, 0.6]).as_matrix()


@pytest.mark.parametrize("form", [carriage_as_dxf, carriage_in_inches, carriage_turned])
def test_the_carriage_in_any_form_has_calculix_stiffness(bench, form):
    geometry, turn = form(bench)
    fixed = ", ".join(f"{{{bench.box((-9, y, -10), (21, y, 10))}}}" for y in (-34.5, 34.5))
    output = bench.box((20.85, -13, -10), (20.85, 13, 10))
    if form is carriage_turned:
        fixed, output = "{name: ends}", "name: nose"
    point = ", ".join(f"{value:.9f} mm" for value in turn @ [20.85, 0, 0])
    case = bench.case(geometry, f"[{fixed}]", f"{output}, point: [{point}]", material=STEEL)
    mesh = mesh_in_process(case.mechanism.part, -1)[0]
    both = np.kron(np.eye(2), turn)
    stiffness = 1 / np.diag(both.T @ Structure(case, mesh).compliance @ both)
    assert mesh.cells.shape[1] == 20
    assert stiffness == pytest.approx(
        [CALCULIX[f"k_{axis}"] for axis in ("x", "y", "z", "rx", "ry", "rz")], rel=0.01
    )


def test_a_cone_is_meshed_with_tetrahedra_and_bends_as_a_tapered_beam(bench):
    bench.gmsh(lambda occ: occ.addCone(0, 0, 0, 20, 0, 0, 1, 0.7))
    result = bench.solve(FILE, *ends(bench), material=HARD, level=0)
    assert result.mesh.cells.shape[1] == 10
    assert bench.volume(result.mesh) == pytest.approx(math.pi * 20 / 3 * (1 + 0.7 + 0.49), rel=2e-3)
    assert result.values["k_x"] == pytest.approx(3000 * math.pi * 0.7 / 20, rel=0.005)
    assert result.values["k_y"] == pytest.approx(3 * 3000 * math.pi / 4 * 0.7 / 20**3, rel=0.01)
    again = bench.mesh(FILE, *ends(bench), material=HARD, level=0)
    assert np.array_equal(again.points, result.mesh.points)


@pytest.mark.parametrize("round_end", [False, True], ids=["hexahedra", "tetrahedra"])
def test_an_assembly_is_bonded_and_its_parts_have_their_own_materials(bench, round_end):
    def build(occ):
        occ.addBox(0, -2, -1, 10, 4, 2)
        occ.addBox(10 + 2e-5, -2, -1, 10 - 2e-5, 4, 2)
        if round_end:
            occ.addCone(20, 0, 0, 1, 0, 0, 0.8, 0.4)

    path = bench.gmsh(build)
    rename(path, "PRODUCT", ["stage", "hard", "soft", "tip"])
    path.write_text(re.sub(r"(= PRODUCT\(('\w+'),)\s*'[^']*'", r"\1\2", path.read_text()))
    result = bench.solve(FILE, *ends(bench), material=HARD, materials=f"{{Soft: {SOFT}}}", level=-2)
    assert result.mesh.cells.shape[1] == (10 if round_end else 20)
    assert {"hard", "Soft"} <= set(result.mesh.flexures)
    assert result.values["k_x"] == pytest.approx(8 / (10 / 3000 + 10 / 1000), rel=0.01)
    with pytest.raises(InputError, match=r"materials.sofft: part.step: no solid .* Did you mean 'soft'"):
        bench.mesh(FILE, *ends(bench), materials=f"{{sofft: {SOFT}}}")


def test_bodies_and_faces_keep_their_names_through_bonding_and_colours(bench):
    path = bench.gmsh(lambda occ: [occ.addBox(x, -2, -1, 10, 4, 2) for x in (0, 10)])
    rename(path, "ADVANCED_FACE", [r"Fu\X2\00DF\X0\ ", *["NONE"] * 6, "head", *[""] * 4])
    rename(path, "MANIFOLD_SOLID_BREP", ["Body1", "Body2"])
    path.write_bytes(paint_names(path.read_bytes(), {"head"})[0])  # so that the file has colours of its own
    picks = "{name: Fuß}", "name: head, point: [20 mm, 0, 0]"
    result = bench.solve(FILE, *picks, material=HARD, materials=f"{{Body2: {SOFT}}}", level=-2)
    assert result.mesh.flexures == ("Body1", "Body2")
    assert result.values["k_x"] == pytest.approx(8 / (10 / 3000 + 10 / 1000))


@pytest.mark.parametrize(("radius", "length"), [(0.5, 50), (0.1, 10)])
def test_a_round_wire_between_blocks_bends_as_a_beam(bench, radius, length):
    def build(occ):
        blocks = [(3, occ.addBox(x, -3, -3, 4, 6, 6)) for x in (0, length + 4)]
        occ.fuse(blocks, [(3, occ.addCylinder(4, 0, 0, length, 0, 0, radius))])

    bench.gmsh(build)
    values = bench.solve(FILE, *ends(bench, length + 8), material=HARD).values
    assert values["k_ry"] == pytest.approx(3000 * math.pi * radius**4 / 4 / length, rel=0.02)


def test_tetrahedra_are_spent_on_a_soft_pad(bench):
    def build(occ, drilled):
        for x, size in (0, 9), (9, 2), (11, 9):
            occ.addBox(x, -4, -4, size, 8, 8)
        if drilled:
            occ.cut([(3, 1)], [(3, occ.addCylinder(3, 0, 3, 0, 0, 1, 0.5))])

    found = []
    for drilled in False, True:
        bench.gmsh(lambda occ, drilled=drilled: build(occ, drilled))
        rubber = "{solid_2: {E: 5 MPa, nu: 0.45, density: 1 g/cm^3}}"
        found.append(bench.solve(FILE, *ends(bench), materials=rubber, level=0))
    assert [one.mesh.cells.shape[1] for one in found] == [20, 10]
    assert found[1].values == pytest.approx(found[0].values, rel=0.03)


def test_faces_are_picked_by_name_and_by_bore(bench):
    path = bench.gmsh(lambda occ: occ.cut([(3, bar(occ))], [(3, occ.addCylinder(5, 0, -1, 0, 0, 2, 1))]))
    rename(path, "ADVANCED_FACE", [f"face {index}" for index in range(7)])
    mesh = bench.mesh(FILE, "{bore: [5.5 mm, 0, 0]}", "name: Face 5, point: [0, 0, 0]")
    assert np.hypot(*(mesh.points[mesh.point_ties == 0, :2] - (5, 0)).T) == pytest.approx(1)
    assert mesh.points[mesh.point_ties == 1, 0] == pytest.approx(20)
    with pytest.raises(
        InputError, match=r"fixed.bore: .* lies in no round hole. The nearest is at \(5, 0, 0\)"
    ):
        bench.mesh(FILE, "{bore: [7 mm, 0, 0]}", ends(bench)[1])


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        (
            "box: [[0, -1 mm, -1 mm], [1 mm, 9 mm, 9 mm]]",
            r"fixed.box: .*no face .* from \(0, -2, -1\) mm to \(0, 2, 1\)",
        ),
        ("name: base", "fixed.name: .*no outer face is named 'base'. The file names none"),
        ("box: [[19 mm, -9 mm, -9 mm], [21 mm, 9 mm, 9 mm]]", r"output.box: .*\(20, 0, 0\) mm is fixed too"),
        ("box: [[0, -2 mm, 1 mm], [20 mm, 2 mm, 1 mm]]", r"output.box: .*touch fixed ones at \(20, "),
    ],
)
def test_bad_picks_are_refused(bench, fixed, message):
    bench.gmsh(bar)
    with pytest.raises(InputError, match=message):
        bench.mesh(FILE, f"{{{fixed}}}", ends(bench)[1])


@pytest.mark.parametrize(
    ("build", "change", "message"),
    [
        (bar, lambda text: text[: len(text) // 2], "cut short: it stops at line"),
        (bar, lambda text: "solid part", "not a STEP file"),
        (bar, lambda text: re.sub(r"#40 = [^;]*;", "", text), "refers to #40"),
        (bar, lambda text: text.replace("LENGTH_UNIT()", ""), "no unit of length"),
        (lambda occ: occ.addRectangle(0, 0, 0, 2, 2), str, r"surfaces but no solid, as at \(1, 0, 0\)"),
    ],
)
def test_bad_files_are_refused(bench, build, change, message):
    path = bench.gmsh(build)
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=f"study.yaml:3: geometry.file: part.step: .*{message}"):
        bench.mesh(FILE, *ends(bench))


def test_the_kernel_neither_prints_nor_takes_the_program_down(bench, capfd, monkeypatch):
    path = bench.gmsh(bar)
    path.write_text(path.read_text().replace("CLOSED_SHELL('',(", "CLOSED_SHELL(,,"))
    part = bench.case(FILE, *ends(bench)).mechanism.part
    capfd.readouterr()
    with pytest.raises(InputError, match=r"part\.step: "):
        mesh_part(part, -2)
    assert capfd.readouterr() == ("", "")
    (bench.folder / "gmsh.py").write_text("import os\nos._exit(139)")
    monkeypatch.setattr(sys, "path", [str(bench.folder), *sys.path])
    with pytest.raises(InputError, match=r"geometry kernel failed on this file \(exit status 139\)"):
        mesh_part(part, -2)


@pytest.mark.parametrize(
    ("hexahedra", "order", "version"), [(0, 1, 2.2), (0, 2, 4.1), (1, 1, 4.1), (1, 2, 2.2)]
)
def test_a_gmsh_mesh_is_used_as_it_is(bench, hexahedra, order, version):
    def build(occ):
        occ.fragment(
            [(3, occ.addBox(0, -0.2, -0.1, 1, 0.4, 0.2))], [(3, occ.addBox(1, -0.2, -0.1, 1, 0.4, 0.2))]
        )
        occ.synchronize()
        for x, name in (0, "foot"), (2, "head"):
            ((_, face),) = gmsh.model.getEntitiesInBoundingBox(x - 0.01, -1, -1, x + 0.01, 1, 1, 2)
            gmsh.model.addPhysicalGroup(2, [face], name=name)
        for tags, name in ([1, 2], "all"), ([2], "soft"):
            gmsh.model.addPhysicalGroup(3, tags, name=name)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.3)
        if hexahedra:
            gmsh.model.mesh.setTransfiniteAutomatic()
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(order)

    path = bench.gmsh(build, "part.msh")
    study = "file: part.msh, unit: cm", "{name: foot}", "name: head, point: [20 mm, 0, 0]"
    result = bench.solve(*study, material=HARD, materials=f"{{soft: {SOFT}}}")
    assert result.mesh.cells.shape[1] == (20 if hexahedra else 10)
    assert bench.volume(result.mesh) == pytest.approx(160)
    assert result.values["k_x"] == pytest.approx(8 / (10 / 3000 + 10 / 1000))
    for text, message in (path.read_text()[:2000], "cut short"), ("Point(1) = {0, 0, 0};", "not a gmsh mesh"):
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            bench.mesh(*study)


def test_a_stage_that_hangs_is_stopped_and_leaves_nothing_behind(bench, monkeypatch):
    bench.gmsh(bar)
    part = bench.case(FILE, *ends(bench)).mechanism.part
    (bench.folder / "gmsh.py").write_text("import time\ntime.sleep(600)")
    (scratch := bench.folder / "scratch").mkdir()
    monkeypatch.setattr(sys, "path", [str(bench.folder), *sys.path])
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    monkeypatch.setattr("flexfem.sources.meshing.MAX_SECONDS", 1)
    children = psutil.Process().children()
    with pytest.raises(InputError, match=r"still reading part\.step after"):
        mesh_part(part, -2)
    assert psutil.Process().children() == children
    assert not list(scratch.iterdir())
