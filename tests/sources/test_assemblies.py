import math
import re

import gmsh
import numpy as np
import pytest
from support import responses

from flexfem.errors import InputError
from flexfem.sources.step.file import unescaped

FILE = "file: part.step"
HARD = "{E: 3000 MPa, nu: 0, density: 1 g/cm^3}"


def ends(bench):
    fixed, output = (bench.box((x, -9, -9), (x, 9, 9)) for x in (0, 20))
    return f"{{{fixed}}}", f"{output}, point: [20 mm, 0, 0]"


def named(path, names):
    names = iter(names)
    path.write_text(
        re.sub(r"= PRODUCT\('[^']*',\s*'[^']*'", lambda _: f"= PRODUCT('','{next(names)}'", path.read_text())
    )


def ladder(occ, gap):
    """Two bars between two blocks. One stops short."""
    for x in 0, 18:
        occ.addBox(x, -4, -1, 2, 8, 2)
    occ.addBox(2, -4, -1, 16, 1, 2)
    occ.addBox(2, 3, -1, 16 - gap, 1, 2)


def screw(occ, x, y, radius):
    shank, head = occ.addCylinder(x, y, -1, 0, 0, 2, radius), occ.addCylinder(x, y, 1, 0, 0, 0.8, 0.8)
    occ.fuse([(3, shank)], [(3, head)])


@pytest.mark.parametrize("seed", range(6))
def test_gaps_screws_and_strays_leave_the_stiffness_or_are_named(bench, seed):
    random = np.random.default_rng(seed)
    gap, radius = 10 ** random.uniform(-4.5, -1.5), random.choice([0.5, 0.502, 0.56])

    def build(occ, gap, extras):
        ladder(occ, gap)
        occ.cut([(3, 1)], [(3, occ.addCylinder(1, 0, -1, 0, 0, 2, 0.5))])
        if extras:
            screw(occ, 1, 0, radius)
            occ.addRectangle(30, 0, 0, 2, 2)
            occ.addBox(8, -1, -1, 2, 2, 2)

    bench.gmsh(lambda occ: build(occ, 0, False))
    tidy = bench.solve(FILE, *ends(bench), material=HARD).values
    bench.gmsh(lambda occ: build(occ, gap, True))
    result = bench.solve(FILE, *ends(bench), material=HARD)
    words = "\n".join(result.mesh.warnings)
    assert "1 stray surface of 4 mm^2" in words and "1 loose piece left out" in words
    assert "solids that overlap were united" in words or radius < 0.51
    if gap < 0.005:
        assert responses(result.values) == pytest.approx(responses(tidy), rel=0.03)
    else:
        assert f"no force crosses the gap: {1000 * gap:.2g} um at (" in words


@pytest.mark.parametrize(
    ("gap", "bond", "bars"), [(0.001, "", 2), (0.001, "0", 1), (0.02, "", 1), (0.02, "20 um", 2)]
)
def test_a_gap_is_bonded_or_named_with_its_size_and_place(bench, gap, bond, bars):
    bench.gmsh(lambda occ: ladder(occ, gap))
    result = bench.solve(FILE + f", bond: {bond}" * bool(bond), *ends(bench), material=HARD)
    words = "bonded across 1 gap, the widest of" if bars == 2 else "no force crosses the gap:"
    assert re.search(rf"{words} {1000 * gap:g} um at \(1[78][.\d]*, 3\.\d+, ", "".join(result.mesh.warnings))
    assert result.mesh.cells.shape[1] == 20
    assert (result.values["k_x"] > 0.8 * 3000 * 4 / 20) == (bars == 2)


def test_a_wedge_of_a_gap_is_bonded_over_all_its_face(bench):
    def build(occ):
        occ.addBox(0, -2, -1, 10, 4, 2)
        corners = [occ.addPoint(x, y, -1) for x, y in ((10, -2), (20, -2), (20, 2), (10.003, 2))]
        lines = [occ.addLine(corners[k - 1], corners[k]) for k in range(4)]
        occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(lines)]))], 0, 0, 2)

    bench.gmsh(build)
    assert bench.solve(FILE, *ends(bench), material=HARD).values["k_x"] == pytest.approx(1200, rel=0.002)


def test_solids_that_touch_only_along_an_edge_are_named(bench):
    bench.gmsh(lambda occ: (ladder(occ, 15), occ.addBox(3, 2, -1, 15, 1, 2)))
    assert "only along an edge or in a point, as at (3, 3, " in "".join(
        bench.mesh(FILE, *ends(bench)).warnings
    )


def test_a_pin_with_a_close_fit_is_bonded(bench):
    def build(occ):
        occ.cut([(3, occ.addBox(0, -3, -3, 8, 6, 6))], [(3, occ.addCylinder(3, 0, 0, 5, 0, 0, 1.003))])
        occ.addCylinder(4, 0, 0, 16, 0, 0, 1)

    bench.gmsh(build)
    if (gmsh.GMSH_API_VERSION_MAJOR, gmsh.GMSH_API_VERSION_MINOR) < (4, 14):  # which closes no curved gap
        with pytest.raises(InputError, match=r"is loose: .* gap of .*3 um at"):
            bench.mesh(FILE, *ends(bench))
        return
    result = bench.solve(FILE, *ends(bench), material=HARD)
    assert "the widest of 3 um" in result.mesh.warnings[0]
    assert 14 > 3000 * math.pi / result.values["k_x"] > 12


def test_an_output_that_nothing_joins_is_refused_with_the_gap(bench):
    bench.gmsh(lambda occ: [occ.addBox(x, -2, -1, 9.99, 4, 2) for x in (0, 10.01)])
    with pytest.raises(InputError, match=r"is loose: .* gap of 20 um at"):
        bench.mesh(FILE, *ends(bench))


def test_solids_are_chosen_by_name_or_pattern_and_keep_their_slashes(bench):
    def build(occ):
        occ.cut([(3, occ.addBox(0, -2, -1, 20, 4, 2))], [(3, occ.addCylinder(5, 0, -1, 0, 0, 2, 0.5))])
        screw(occ, 5, 0, 0.5)

    named(bench.gmsh(build), ["stage", "bar [a]", "1/4-20 Screw"])
    for keys in "without: '*SCREW'", "solids: 'bar [a]'", "solids: stage, without: 1/4-20 Screw":
        mesh = bench.mesh(f"{FILE}, {keys}", *ends(bench), level=-1)
        assert bench.volume(mesh) == pytest.approx(160 - math.pi / 2, rel=1e-4)
        assert mesh.flexures == ("bar [a]",)
        assert "left out: as the study asks: '1/4-20 Screw'" in mesh.remarks
    with pytest.raises(InputError, match=r"geometry.without: .*no solid is named '\*bolt'"):
        bench.mesh(f"{FILE}, without: '*bolt'", *ends(bench))
    with pytest.raises(InputError, match=r"fixed.bore: .*'1/4-20 Screw' fills this hole"):
        bench.mesh(FILE, "{bore: [5 mm, 0, 0]}", ends(bench)[1])


@pytest.mark.parametrize(
    ("raw", "name"),
    [
        (r"it''s a\\b", "it's a\\b"),
        (r"Fu\X\DF \X2\03B103B2\X0\ \X4\0001F600\X0\ ", "Fuß αβ 😀"),
        (r"\S\Drger \PE\\S\*", "Ärger Њ"),
        (r"\\X\\41", "\\X\\41"),
    ],
)
def test_the_escapes_of_iso_10303_21(raw, name):
    assert unescaped(raw) == name


def test_scale_keeps_the_names(bench):
    named(bench.gmsh(lambda occ: [occ.addBox(x, -1, -0.5, 5, 2, 1) for x in (0, 5)]), ["all", "one", "two"])
    mesh = bench.mesh(f"{FILE}, scale: 2", *ends(bench))
    assert bench.volume(mesh) == pytest.approx(160)
    assert mesh.points[mesh.cells[mesh.cell_parts == mesh.flexures.index("two")], 0].min() == pytest.approx(
        10
    )


def cantilever(occ, cells):
    """20 × 4 × 1, with groups at its ends."""
    face = occ.addRectangle(0, -2, -0.5, 10 if cells == "mixed" else 20, 4)
    volumes = occ.extrude([(2, face)], 0, 0, 1, [1], recombine=True)
    if cells == "mixed":
        occ.fragment([one for one in volumes if one[0] == 3], [(3, occ.addBox(10, -2, -0.5, 10, 4, 1))])
    occ.synchronize()
    for _, edge in gmsh.model.getBoundary([(2, face)], oriented=False):
        gmsh.model.mesh.setTransfiniteCurve(edge, 2 if occ.getMass(1, edge) < 5 else 11)
    gmsh.model.mesh.setTransfiniteSurface(face)
    if cells != "prisms":
        gmsh.model.mesh.setRecombine(2, face)
    for x, name in (0, "foot"), (20, "head"):
        ((_, end),) = gmsh.model.getEntitiesInBoundingBox(x - 0.01, -9, -9, x + 0.01, 9, 9, 2)
        gmsh.model.addPhysicalGroup(2, [end], name=name)
    gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)])
    gmsh.option.setNumber("Mesh.MeshSizeMax", 1.2)
    gmsh.model.mesh.generate(3)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cells", ["hexahedra", "prisms", "mixed"])
def test_a_mesh_with_one_cell_across_bends_and_rings_as_a_beam(bench, cells, order):
    bench.gmsh(lambda occ: (cantilever(occ, cells), gmsh.model.mesh.setOrder(order)), "part.msh")
    picks = "{name: foot}", "name: head, point: [20 mm, 0, 0]"
    result = bench.solve(
        "file: part.msh, unit: mm", *picks, "stiffness: {}, modal: {modes: 1}", material=HARD
    )
    assert bench.volume(result.mesh) == pytest.approx(80)
    assert result.values["k_z"] == pytest.approx(3000 / 20**3, rel=0.01)
    assert result.values["f_1"] == pytest.approx(3.516 / (2 * math.pi * 400) * math.sqrt(3e12 / 12), rel=0.01)


def test_volumes_that_touch_but_do_not_conform_are_refused(bench):
    def build(occ):
        occ.addBox(0, -2, -1, 10, 4, 2)
        occ.addBox(10, -1.3, -1, 10, 2, 2)
        occ.synchronize()
        gmsh.model.mesh.generate(3)

    bench.gmsh(build, "part.msh")
    with pytest.raises(InputError, match=r"do not conform, from \(10, "):
        bench.mesh("file: part.msh, unit: mm", *ends(bench))


def test_a_solid_that_touches_itself_along_two_edges_on_one_line_is_meshed(bench):
    def build(occ):
        bar = occ.addBox(0, -3, -3, 20, 6, 6)
        occ.cut([(3, bar)], [(3, occ.addBox(8, side, side, 4, 4, 4)) for side in (0, -4)])

    path = bench.gmsh(build)
    shared = bench.solve(FILE, *ends(bench), material=HARD).values
    # CAD programs give each pair of faces an edge of its own, where OpenCASCADE has one for all four.
    text = path.read_text()
    uses = re.findall(r"ORIENTED_EDGE\('',\*,\*,(#\d+),", text)
    (edge,) = {one for one in uses if uses.count(one) == 4}
    twin = re.search(rf"^{edge}( = EDGE_CURVE[^;]*;)", text, re.MULTILINE)
    text = text.replace(twin[0], f"{twin[0]}\n#99999{twin[1]}").replace(f"*,{edge},", "*,#99999,", 2)
    path.write_text(text)
    result = bench.solve(FILE, *ends(bench), material=HARD)
    assert "only along an edge" in "".join(result.mesh.warnings)
    assert bench.volume(result.mesh) == pytest.approx(20 * 36 - 2 * 36)
    assert result.values["k_x"] == pytest.approx(shared["k_x"], rel=0.01)
