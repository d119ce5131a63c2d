import math
from dataclasses import replace

import numpy as np
import pytest
from ezdxf.math import Matrix44, rational_bspline_from_arc
from scipy.spatial import KDTree
from support import ROOT

from flexfem.errors import InputError
from flexfem.fem.space import Space
from flexfem.geometry.points import area
from flexfem.geometry.survey import Remarks
from flexfem.sources.dxf.source import read_profile
from flexfem.sources.meshing import mesh_in_process

EXAMPLE = ROOT / "geometries/examples/cad_stage.dxf"
GEOMETRY = "file: part.dxf, depth: 2 mm"
PICKS = "{name: foot}", "name: head, point: [0, 0, 0]"
PLATE = [(0, 0), (20, 0), (20, 10), (0, 10)]


def label(space, scale=1.0):
    space.add_line((0, 0), (0, 10 * scale), dxfattribs={"layer": "FOOT"})
    space.add_line((20 * scale, 0), (20 * scale, 10 * scale), dxfattribs={"layer": "Head"})


def plate(space, scale=1.0):
    space.add_lwpolyline(np.multiply(PLATE, scale).tolist(), close=True)
    label(space, scale)


def random_drawing(space, random):
    """A plate with a wavy edge and holes, drawn carelessly. Gives its exact area."""
    xs = np.linspace(20, 0, random.integers(2, 6))
    corners = [(0, 0), (20, 0), *((x, 10) for x in xs)]
    bulges = [0, 0, *random.uniform(-0.3, 0.5, len(xs) - 1), 0]
    exact, chord = 200.0, xs[0] - xs[1]
    for angle in 4 * np.arctan(bulges[2:-1]):
        exact += (chord / 2 / math.sin(angle / 2)) ** 2 * (angle - math.sin(angle)) / 2
    outline = space.add_lwpolyline(
        [(*xy, b) for xy, b in zip(corners, bulges, strict=True)], "xyb", close=True
    )
    if random.random() < 0.7:
        for piece in list(outline.explode()):
            if piece.dxftype() == "ARC" and random.random() < 0.4:
                piece.to_spline(replace=True)
            elif piece.dxftype() == "ARC" and random.random() < 0.5:
                piece.dxf.end_angle -= math.degrees(random.uniform(0, 0.003) / piece.dxf.radius)  # a gap
            elif piece.dxftype() == "LINE" and random.random() < 0.5:
                space.add_line(piece.dxf.end, piece.dxf.start)  # drawn twice
    for x in (4, 10, 16):
        radius, kind = random.uniform(0.3, 2), random.integers(5)
        exact -= math.pi * radius**2 * (0.5 if kind == 1 else 1)
        if kind == 0:
            space.add_circle((x, 3), radius)
        elif kind == 1:
            space.add_ellipse((x, 3), (radius * 0.6, radius * 0.8), ratio=0.5)
        elif kind == 2:  # seen from below, as after a mirror command
            for start in (10, 190):
                space.add_arc((-x, 3), radius, start, start + 180, dxfattribs={"extrusion": (0, 0, -1)})
        elif kind == 3:
            space.doc.blocks.new(f"hole{x}").add_circle((0, 0), 1)
            space.add_blockref(f"hole{x}", (x, 3), dxfattribs={"xscale": -radius, "yscale": radius})
        else:
            space.add_spline().apply_construction_tool(rational_bspline_from_arc((x, 3), radius, 0, 360))
    label(space)
    space.add_line((-3, 3), (23, 3), dxfattribs={"layer": random.choice(["CENTER", "Maße", "a-dims"])})
    space.add_linear_dim((0, -3), (0, 0), (20, 0))
    space.add_text("R1")
    keys = random.permutation(len(space))
    space.entity_space.entities[:] = [space.entity_space.entities[key] for key in keys]
    return exact


@pytest.mark.parametrize("seed", range(10))
def test_any_careless_drawing_gives_its_exact_volume(bench, seed):
    random, exact = np.random.default_rng(seed), []
    units, scale = [(4, 1.0), (1, 1 / 25.4), (6, 1e-3)][seed % 3]

    def draw(space):
        exact.append(random_drawing(space, random))
        move = Matrix44.chain(
            Matrix44.z_rotate(seed), Matrix44.translate(50 * seed, -7, 0), Matrix44.scale(scale)
        )
        for entity in space:
            entity.transform(move)

    bench.dxf(draw, units, fmt="bin" if seed % 4 == 3 else "asc")
    mesh = bench.mesh(GEOMETRY, *PICKS, level=-1)
    assert bench.volume(mesh) == pytest.approx(2 * exact[0], rel=1e-3)
    assert np.ptp(mesh.points[mesh.point_ties == 0] @ [math.cos(seed), math.sin(seed), 0]) < 0.01


def test_a_damaged_drawing_is_read_or_refused_but_never_crashes(bench):
    random, lines = np.random.default_rng(0), EXAMPLE.read_bytes().splitlines()
    picks = "{bore: [12 mm, -7 mm, 0]}", "name: output, point: [0, 0, 0]"
    part, first = bench.case(f"file: {EXAMPLE}, depth: 2 mm", *picks).mechanism.part, lines.index(b"ENTITIES")
    refused = 0
    for _ in range(60):
        changed, at = list(lines), random.integers(first, lines.index(b"ENDSEC", first))
        changed[at : at + 1] = [[], [b"nan"], [b"1e300"], [b"0"], [b"1,5"], [b"-3"]][random.integers(6)]
        try:
            profile = read_profile(replace(part, data=b"\n".join(changed)), Remarks())
            assert all(area(region.loops[0].polygon) > 0 for region in profile.regions)
        except InputError:
            refused += 1
    assert 20 < refused < 60


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")])
def test_encodings_and_line_ends(bench, encoding, newline):
    path = bench.dxf(plate)
    path.write_bytes(path.read_text().replace("FOOT", "Fuß").replace("\n", newline).encode(encoding))
    assert bench.volume(bench.mesh(GEOMETRY, "{name: Fuß}", PICKS[1])) == pytest.approx(400)


def test_a_unit_is_never_guessed(bench):
    path = bench.dxf(lambda space: plate(space, 1 / 25.4), units=0)
    text = path.read_text()
    for version in text, "0\nSECTION\n2\n" + text[text.index("ENTITIES") :]:  # the second has no header
        path.write_text(version)
        with pytest.raises(InputError, match="does not state its unit"):
            bench.mesh(GEOMETRY, *PICKS)
    assert bench.volume(bench.mesh(f"{GEOMETRY}, unit: in", *PICKS)) == pytest.approx(400)


@pytest.mark.parametrize("level", [-2, -1, 0])
def test_a_tiny_step_in_a_large_face_is_meshed(bench, level):
    corners = [*PLATE[:3], (9, 10), (9, 10.002), (3, 10.002), (3, 10), PLATE[3]]
    bench.dxf(lambda space: (space.add_lwpolyline(corners, close=True), label(space)))
    assert bench.volume(bench.mesh(GEOMETRY, *PICKS, level=level)) == pytest.approx(400.024)


def test_a_wire_cut_slot_stays_open_and_its_mesh_is_symmetric(bench):
    def draw(space):
        plate(space)
        space.add_lwpolyline(
            [(3, 6.9), (17, 6.9), (17, 7), (11, 7), (11, 8), (9, 8), (9, 7), (3, 7)], close=True
        )

    bench.dxf(draw)
    mesh = bench.mesh(GEOMETRY, *PICKS, level=-1)
    assert bench.volume(mesh) == pytest.approx(2 * (200 - 1.4 - 2))
    assert (KDTree(mesh.points).query(mesh.points * [-1, 1, 1] + [20, 0, 0])[0] < 0.01).mean() > 0.95


def test_an_unlikely_unit_gets_a_warning(bench):
    bench.dxf(plate, units=6)
    assert "2.236e+04 mm across" in bench.mesh("file: part.dxf, depth: 2 m", *PICKS).warnings[0]


def test_layers_picks_the_profile_out_of_a_sheet(bench):
    def draw(space):
        plate(space)
        space.add_lwpolyline([(5, 5), (30, 5), (30, 30)], dxfattribs={"layer": "VIEW"})

    bench.dxf(draw)
    with pytest.raises(InputError, match=r"open at \(5, 5\) mm, on the layer 'VIEW'"):
        bench.mesh(GEOMETRY, *PICKS)
    assert bench.volume(bench.mesh(f"{GEOMETRY}, layers: '0'", *PICKS)) == pytest.approx(400)


def test_layers_that_touch_are_bonded_and_have_their_own_material(bench):
    def draw(space):
        for x, layer in (0, "hard"), (10, "SOFT"):
            space.add_lwpolyline(
                [(x, 0), (x + 10, 0), (x + 10, 10), (x, 10)], close=True, dxfattribs={"layer": layer}
            )
        label(space)

    bench.dxf(draw)
    hard, soft = (f"{{E: {modulus} MPa, nu: 0, density: 1 g/cm^3}}" for modulus in (3000, 1000))
    picks = "{name: foot}", "name: head, point: [20 mm, 5 mm, 0]"
    values = bench.solve(GEOMETRY, *picks, material=hard, materials=f"{{Soft: {soft}}}").values
    assert values["k_x"] == pytest.approx(20 / (10 / 3000 + 10 / 1000))
    assert bench.solve(GEOMETRY, *picks, material=hard).values["k_x"] == pytest.approx(3000)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda space: space.add_arc((9, 5), 2, 0, 350), r"open at \(11, 5\) mm.* 0.349 mm from the next"),
        (lambda space: space.add_arc((9, 5), 2, 0, 350, dxfattribs={"layer": "HOLES"}), "open at .*'HOLES'"),
        (lambda space: space.add_circle((10, 9), 2), r"curves cross at \((8.26|11.73)\d*, 10\) mm"),
        (lambda space: space.add_line((5, 0), (5, 10)), r"three or more curves meet at \(5, "),
        (lambda space: space.add_circle((9, 5, 3), 2), "not flat in the xy plane"),
    ],
)
def test_bad_profiles_are_refused_with_the_place(bench, extra, message):
    bench.dxf(lambda space: (plate(space), extra(space)))
    with pytest.raises(InputError, match=rf"study.yaml:3: geometry.file: part.dxf: .*{message}"):
        bench.mesh(GEOMETRY, *PICKS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: text.index("LWPOLYLINE")], "cut short"),
        (lambda text: "AC1032", "DWG"),
        (lambda text: "hello", "not a DXF"),
        (lambda text: text.replace("\n20.0\n", "\n20,5\n"), "not a valid DXF file: .*line"),
    ],
)
def test_bad_files_are_refused(bench, change, message):
    path = bench.dxf(plate)
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=message):
        bench.mesh(GEOMETRY, *PICKS)


def test_the_example_has_its_exact_volume_at_every_level_and_is_repeatable(bench):
    output = "name: output, point: [0, 38 mm, 0]"
    part = bench.case(f"file: {EXAMPLE}, depth: 10 mm", "{bore: [12 mm, -6 mm, 0]}", output).mechanism.part
    meshes = [mesh_in_process(part, level)[0] for level in (-2, -1, 0, 1)]
    exact = 44 * 22 + 2 * 15 + 8 * (1 - math.pi / 4) - 2 * math.pi * 2.75**2
    for mesh in meshes:
        assert bench.volume(mesh) == pytest.approx(10 * exact, rel=1e-3)
        assert np.hypot(*(mesh.points[mesh.point_ties == 0, :2] - (12, -7)).T) == pytest.approx(2.75)
        assert np.ptp(mesh.points[mesh.point_ties == 1], axis=0) == pytest.approx([20, 0, 10])
    nodes = meshes[2].points  # like cells at like flexures, or a parasitic turn would be noise
    assert (KDTree(nodes).query(nodes * [-1, 1, 1])[0][nodes[:, 1] > 15] < 0.01).mean() > 0.95
    counts = np.array([Space(mesh).unknowns for mesh in meshes])
    assert (counts[1:] > 1.2 * counts[:-1]).all()
    assert counts[2] < 25_000
    assert np.array_equal(mesh_in_process(part, -1)[0].points, meshes[1].points)
