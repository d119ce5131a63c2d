"""What is in a drawing besides its part, and what exporters do to the part."""

import math
import re

import numpy as np
import pytest
from ezdxf.math import Matrix44
from ezdxf.xclip import XClip

from flexfem.errors import InputError

GEOMETRY = "file: part.dxf, depth: 2 mm"
PLATE = [(0, 0), (20, 0), (20, 10), (0, 10)]


def rectangle(space, x, y, width, height, **attributes):
    corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
    return space.add_lwpolyline(corners, close=True, dxfattribs=attributes)


def sheet(space, scale="1:1"):
    rectangle(space, -60, -70, 200, 160)
    for start, end in ((60, -70), (60, -50)), ((60, -50), (140, -50)), ((60, -60), (140, -60)):
        space.add_line(start, end)
    space.add_line((100, -70), (100, -50))
    space.add_text(f"SCALE {scale}").set_placement((62, -58))
    rectangle(space, 70, 0, 2, 30)  # a side view


def plate_mesh(bench, extra, keys="", units=4):
    bench.dxf(lambda space: (rectangle(space, 0, 0, 20, 10), extra(space)), units)
    fixed, output = (bench.box((x, 0, -1), (x, 10, 1)) for x in (0, 20))
    return bench.mesh(GEOMETRY + keys, f"{{{fixed}}}", f"{output}, point: [0, 0, 0]", level=-1)


def area_and_words(bench, extra, keys=""):
    mesh = plate_mesh(bench, extra, keys)
    return bench.volume(mesh) / 2, "\n".join(mesh.warnings)


def hole_block(space, **attributes):
    space.doc.blocks.new("hole").add_circle((0, 0), 1, dxfattribs=attributes)


def dashed_by_pattern(space):
    space.doc.linetypes.add("STRICH", pattern=[0.6, 0.5, -0.1])
    space.add_circle((5, 5), 1, dxfattribs={"linetype": "STRICH"})


def solid_by_pattern(space):
    space.doc.linetypes.add("BORDERLESS", pattern=[0.0])
    space.add_circle((5, 5), 1, dxfattribs={"linetype": "BORDERLESS"})


def dashed_by_block(space):
    space.doc.linetypes.add("STRICH", pattern=[0.6, 0.5, -0.1])
    hole_block(space, linetype="BYBLOCK")
    space.add_blockref("hole", (5, 5), dxfattribs={"linetype": "STRICH"})
    space.add_blockref("hole", (9, 5))


def frozen_reference(space):
    space.doc.layers.add("OLD").freeze()
    hole_block(space, layer="CUT")
    space.add_blockref("hole", (5, 5), dxfattribs={"layer": "OLD"})


def nested_array(space):
    hole_block(space)
    space.doc.blocks.new("row").add_blockref("hole", (0, 0)).grid((1, 3), (0, 2.5))
    space.add_blockref("row", (4, 5), dxfattribs={"xscale": 2, "yscale": 2})


def clipped_array(space):
    row = space.doc.blocks.new("row")
    for x in (0, 4, 8):
        row.add_circle((x, 0), 1)
    XClip(space.add_blockref("row", (4, 5))).set_block_clipping_path([(-2, -2), (6, 2)])


def fitted_spline(space):
    angles = np.arange(12) * math.pi / 6
    space.add_spline(np.column_stack([5 + np.cos(angles), 5 + np.sin(angles)]).tolist()).closed = True


def short_lines(space):
    angles = np.arange(24) * math.pi / 12
    space.add_lwpolyline(np.column_stack([5 + np.cos(angles), 5 + np.sin(angles)]).tolist(), close=True)


@pytest.mark.parametrize(
    ("extra", "holes"),
    [
        (dashed_by_pattern, 0),
        (solid_by_pattern, 1),
        (dashed_by_block, 1),
        (frozen_reference, 0),
        (nested_array, 12),
        (clipped_array, 2),
        (fitted_spline, 1),
        (short_lines, 1),
    ],
)
def test_what_a_cad_program_would_show_is_what_counts(bench, extra, holes):
    area, words = area_and_words(bench, extra)
    assert 200 - area == pytest.approx(holes * math.pi, rel=3e-3, abs=1e-6)
    assert ("1 arc fitted to 24 short lines" in words) == (extra is short_lines)


def untrimmed_slot(space):
    for start, end in ((4, 4), (16, 5)), ((16, 5), (4, 6)), ((4, 6), (4, 4)), ((13, 4.75), (13, 5.25)):
        space.add_line(start, end)


def overshooting_hole(space):
    for y in 4, 6:
        space.add_line((3.8, y), (8.2, y))
    for x in 4, 8:
        space.add_line((x, 3.9), (x, 6.1))


def dimension(space):
    for x in 0, 20:
        space.add_line((x, 10), (x, 14))
    space.add_line((0, 13), (20, 13))


def centre_lines(space):
    space.add_circle((5, 5), 1)
    space.add_line((-2, 5), (22, 5))
    space.add_line((5, 3), (5, 7))


def bend_lines(space):
    for x in 9, 11:
        space.add_line((x, 0), (x, 10), dxfattribs={"layer": "BEND_EXTENT"})


def leaf_in_window(space, low, high):
    rectangle(space, 3, 3, 14, 4)
    rectangle(space, 10, low, 0.3, high - low)


def leaf_of_two_lines(space, apart=0.3):
    rectangle(space, 3, 3, 14, 4)
    for x in 10, 10 + apart:
        space.add_line((x, 3), (x, 7))


def slanted_end(space):
    rectangle(space, 3, 3, 14, 4)
    space.add_lwpolyline([(10, 3), (10.3, 3), (10.3, 6.99), (10, 6.975)], close=True)


def detail_circle(space):
    rectangle(space, 3, 1, 14, 8)
    space.add_circle((10, 9.4), 1)


def external(space):
    space.doc.add_xref_def("holes.dxf", "HOLES")
    space.add_blockref("HOLES", (0, 0))


@pytest.mark.parametrize(
    ("extra", "area", "warning"),
    [
        (lambda space: rectangle(space, 5, 9, 2, 4), 206, "outlines that overlap were united in 1 place"),
        (lambda space: (rectangle(space, 3, 3, 4, 2), rectangle(space, 5, 4, 4, 2)), 186, "united"),
        (lambda space: rectangle(space, 5, 10.002, 2, 4), 208.004, "the widest of 2 um"),
        (lambda space: rectangle(space, 5, 10.03, 2, 4), 200, "There is a gap of 30 um"),
        (lambda space: space.add_circle((40, 0), 2), 200, "1 loose piece left out"),
        (untrimmed_slot, 200 - 12 + 0.75, "1 tip trimmed"),
        (overshooting_hole, 192, "8 curves trimmed"),
        (dimension, 200, "left out as a dimension"),
        (lambda space: leaf_in_window(space, 2.9, 7.1), 145.2, "across a hole is taken for a leaf"),
        (lambda space: leaf_of_two_lines(space, 3), 144, "2 lines from the outline across empty space"),
        (leaf_of_two_lines, 145.2, "is taken as material, at (10.15, 5) mm"),
        (lambda space: space.add_lwpolyline([(5, 0), (5, 2), (7, 2), (7, 0)]), 196, "is taken as cut out"),
        (
            lambda space: (space.add_circle((5, 5), 1), space.add_arc((5, 5), 1.2, 10, 280)),
            200 - math.pi,
            "as marks",
        ),
        (lambda space: leaf_in_window(space, 3, 6.95), 145.185, "no force crosses the gap: 50 um"),
        (slanted_end, 145.195, "no force crosses the gap: 1"),
        (centre_lines, 200 - math.pi, "2 open curves left out as marks, 2 of them on the part"),
        (bend_lines, 200, "BEND_EXTENT"),
        (sheet, 200, "border of a sheet"),
        (lambda space: sheet(space, "2:1"), 200, "give 'scale: 0.5'"),
    ],
)
def test_each_repair_and_all_that_is_left_out_is_told(bench, extra, area, warning):
    found, words = area_and_words(bench, extra)
    assert found == pytest.approx(area, rel=1e-4)
    assert warning in words


@pytest.mark.parametrize(
    ("extra", "kind"),
    [
        (external, r"external reference \(XREF\) 'HOLES'"),
        (lambda space: space.add_3dface(PLATE), "3DFACE on the layer '0'"),
        (lambda space: setattr(space.add_region(), "sat", ["400 0 1 0"]), "REGION on the layer '0'"),
    ],
)
def test_geometry_that_cannot_be_read_is_refused_unless_it_is_allowed(bench, extra, kind):
    bench.dxf(lambda space: (space.add_lwpolyline(PLATE, close=True), extra(space)), version="R2010")
    picks = bench.box((0, 0, -1), (0, 10, 1)), bench.box((20, 0, -1), (20, 10, 1))
    keys = "file: part.dxf, depth: 2 mm", f"{{{picks[0]}}}", f"{picks[1]}, point: [20 mm, 5 mm, 0]"
    with pytest.raises(InputError, match=f"cannot be read: .*{kind}.*allow: unread_entities"):
        bench.mesh(*keys)
    mesh = bench.mesh(*keys, allow="unread_entities")
    assert bench.volume(mesh) == pytest.approx(400)
    assert re.search(kind, mesh.warnings[0])


@pytest.mark.parametrize(
    ("extra", "message", "keys", "area"),
    [
        (
            lambda space: space.add_circle((10, 10), 2),
            "boss or cut a notch",
            "outside: [10 mm, 9 mm]",
            200 - 2 * math.pi,
        ),
        (
            lambda space: space.add_circle((10, 10), 2),
            "boss or cut a notch",
            "inside: [10 mm, 11 mm]",
            200 + 2 * math.pi,
        ),
        (lambda space: rectangle(space, -9, -9, 40, 40), "within a border, or", "inside: [9 mm, 5 mm]", 200),
        (lambda space: space.add_line((5, 2), (5, 8)), "'slit_width'", "slit_width: 0.5 mm", 200 - 3.25),
        (lambda space: space.add_line((5, 2), (5, 8)), "'slit_width'", "slit_width: 0", 200),
        (lambda space: leaf_of_two_lines(space, 1), "hatching or dimensions", "slit_width: 0", 144),
        (
            lambda space: space.add_arc((9, 5), 2, 0, 358),
            "give 'bond: 0.077 mm'",
            "bond: 0.077 mm",
            200 - 4 * math.pi,
        ),
    ],
)
def test_what_could_be_two_things_is_refused_with_a_way_out_that_works(bench, extra, message, keys, area):
    with pytest.raises(InputError, match=message) as caught:
        plate_mesh(bench, extra)
    assert "'layers'" not in str(caught.value)  # there is only one
    assert area_and_words(bench, extra, f", {keys}")[0] == pytest.approx(area, rel=2e-3)


def test_a_circle_round_a_detail_is_not_taken_for_a_cut(bench):
    with pytest.raises(InputError, match="only marks a detail"):
        plate_mesh(bench, detail_circle)


def test_picks_that_take_in_a_window_and_text_do_not_make_the_window_the_part(bench):
    bench.dxf(lambda space: (stage(space), space.add_text("SCALE 1:1").set_placement((1, 1))))
    fixed, output = (bench.box((0, y, -1), (20, y + 6, 1)) for y in (0, 26))
    mesh = bench.mesh(GEOMETRY, f"{{{fixed}}}", f"{output}, point: [0, 0, 0]", level=-1)
    assert bench.volume(mesh) / 2 == pytest.approx(280 - 3 * math.pi * 1.2**2, rel=1e-3)


def test_short_lines_with_two_decimals_are_fitted_too(bench):
    angles = np.arange(150) * math.pi / 75
    corners = np.column_stack([10 + 4 * np.cos(angles), 5 + 4 * np.sin(angles)]).round(2).tolist()
    area, words = area_and_words(bench, lambda space: space.add_lwpolyline(corners, close=True))
    assert "1 arc fitted to 150 short lines" in words
    assert 200 - area == pytest.approx(16 * math.pi, rel=1e-3)


def test_an_open_outline_on_a_sheet_is_not_taken_for_paper_with_holes(bench):
    def draw(space):
        sheet(space)
        space.add_lwpolyline([(0, 0.5), *PLATE[:0:-1], (0, 0)])
        for x in 4, 16:
            space.add_circle((x, 5), 1)

    bench.dxf(draw)
    with pytest.raises(InputError, match=r"open at \(0, 0(.5)?\) mm.* 0.5 mm from the next free end"):
        bench.mesh(GEOMETRY, "{bore: [4 mm, 5 mm, 0]}", "bore: [16 mm, 5 mm, 0], point: [0, 0, 0]")


@pytest.mark.parametrize(("units", "size"), [(10, 914.4), (15, 1e4), (22, 25.40005080)])
def test_a_scale_undoes_a_rare_unit(bench, units, size):
    mesh = plate_mesh(bench, lambda space: None, f", scale: {1 / size}", units)
    assert bench.volume(mesh) == pytest.approx(400, rel=1e-7)


def stage(space, gap=0.0):
    """Two leaves and two bodies, as one outline with a window, or as four if a leaf is to stop short."""
    if gap:
        rectangle(space, 0, 0, 20, 6)
        rectangle(space, 0, 26, 20, 6)
        rectangle(space, 2, 5.5, 1, 21)
        rectangle(space, 17, 6, 1, 20 - gap)
    else:
        half = [(0, 0), (0, 6), (2, 6), (2, 26), (0, 26), (0, 32)]
        space.add_lwpolyline([*half, *((20 - x, y) for x, y in reversed(half))], close=True)
        rectangle(space, 3, 6, 14, 20)
    for x, y in (6, 3), (14, 3), (10, 29):
        space.add_circle((x, y), 1.2)


def exported(space, random):
    """The stage after a random share of what exporters do."""
    does = random.random(7) < 0.5
    block = space.doc.blocks.new("stage") if does[0] else space
    stage(block, gap=float(random.choice([0.001, 0.004, 0.03])) if does[1] else 0.0)
    for outline in list(block.query("LWPOLYLINE")) if does[2] else ():
        for line in outline.explode():
            start, end = line.dxf.start, line.dxf.end
            if random.random() < 0.3:
                line.dxf.end = middle = start.lerp(end, random.uniform(0.2, 0.8))
                block.add_line(end, middle.lerp(end, 1e-4 * random.integers(2)))
            if random.random() < 0.2:
                block.add_line(end, start)
    for circle in list(block.query("CIRCLE")) if does[3] else ():
        points = list(circle.vertices(np.linspace(0, 360, random.integers(18, 40), endpoint=False)))
        block.add_lwpolyline([point.vec2 for point in points[:: random.choice([1, -1])]], close=True)
        block.delete_entity(circle)
    if does[0]:
        space.add_blockref("stage", (20 * does[4], 0), dxfattribs={"xscale": -1 if does[4] else 1})
    elif does[4]:
        for entity in space:
            entity.transform(Matrix44.chain(Matrix44.scale(-1, 1, 1), Matrix44.translate(20, 0, 0)))
    if does[5]:
        sheet(space)
    if does[6]:
        space.add_line((10, -3), (10, 35))


@pytest.fixture(scope="module")
def tidy():
    return {}


@pytest.mark.parametrize("seed", range(14))
def test_an_exported_stage_has_the_same_stiffness_or_a_named_gap(bench, tidy, seed):
    def solve():
        fixed = "[{bore: [6 mm, 3 mm, 0]}, {bore: [14 mm, 3 mm, 0]}]"
        return bench.solve(GEOMETRY, fixed, "bore: [10 mm, 29 mm, 0], point: [10 mm, 29 mm, 0]")

    if not tidy:
        bench.dxf(stage)
        tidy.update(solve().values)
        assert tidy["k_x"] == pytest.approx(2 * 200e3 * 2 / 20**3, rel=0.2)
    bench.dxf(lambda space: exported(space, np.random.default_rng(seed)))
    result = solve()
    if "no force crosses the gap: 30 um" not in "".join(result.mesh.warnings):
        assert result.values == pytest.approx(tidy, rel=0.015)
