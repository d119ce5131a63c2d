"""What the shop gets: outlines with start holes, drawings, and the verdict on whether a wire can cut them."""

import math
import shutil
import subprocess

import ezdxf
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SIZES, STAGE, case_of, mesh_of, study_text, write_study

from flexfem.analyses.analyse import analyse
from flexfem.cli import main
from flexfem.design.cutting import cutting_row
from flexfem.errors import InputError
from flexfem.export.files import export_case
from flexfem.geometry.outline import Outline
from flexfem.mechanism.rings import Ring

HELD = "{face: [0, -8, 0] mm}", "face: [0, 33, 0] mm, point: [0, 33, 0] mm"


def rounded_box(x, y, width, height, radius):
    corners = complex(x, y) + np.array([0, width, width + 1j * height, 1j * height])
    return Ring.rounded(corners, np.full(4, radius))


def framed(bench, pocket=False, **keys):
    """A frame with two 0.5 mm leaves, a window with radii of 0.8 mm, and a hole."""

    def build(occ):
        cuts = [occ.addRectangle(-19.5, 0, -4, 39, 25, roundedRadius=0.8), occ.addDisk(5, -4, -4, 1.5, 1.5)]
        plate, _ = occ.cut([(2, occ.addRectangle(-20, -8, -4, 40, 41))], [(2, tag) for tag in cuts])
        solid = occ.extrude(plate, 0, 0, 8)[1]
        if pocket:
            occ.cut([solid], [(3, occ.addBox(-10, -6, 2, 5, 4, 9))])

    bench.gmsh(build)
    return bench.case("file: part.step", *HELD, mesh="coarse", **keys)


def test_a_cad_part_s_dxf_has_its_moved_walls_and_reads_back_as_the_part(bench):
    case = framed(bench, deviations="{surface.offset: 20 um}")
    export_case(case, bench.folder / "part.dxf")
    space = ezdxf.readfile(bench.folder / "part.dxf").modelspace()
    hole, start = space.query("CIRCLE")
    assert (*hole.dxf.center.vec2, hole.dxf.radius) == pytest.approx((5, -4, 1.48), abs=1e-4)
    assert start.dxf.layer == "START_HOLES"
    assert abs(start.dxf.center.x) < 18
    assert start.dxf.center.y == pytest.approx(12.5, abs=0.1)
    _, window = (np.array(line.get_points("xyb")) for line in space.query("LWPOLYLINE"))
    assert np.ptp(window[:, :2], axis=0) == pytest.approx([38.96, 24.96], abs=1e-4)
    assert sorted(abs(window[:, 2])) == pytest.approx([0] * 4 + [math.tan(math.pi / 8)] * 4, abs=1e-3)
    back = bench.solve("file: part.dxf, depth: 8 mm", *HELD)
    assert not back.mesh.warnings
    assert [each.thickness for each in back.mesh.found] == pytest.approx([0.54, 0.54], abs=1e-4)


def test_a_part_with_a_pocket_has_no_profile(bench):
    with pytest.raises(InputError, match="not one profile"):
        export_case(framed(bench, pocket=True), bench.folder / "part.dxf")


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
def test_the_drawing_states_the_flexures_and_their_tolerances(bench):
    case = framed(bench, tolerances="{flexure_*.thickness: 8 um}", deviations="{flexure_2.thickness: 0.1 mm}")
    export_case(case, path := bench.folder / "$x$.pdf")
    text = subprocess.run(
        ["pdftotext", "-layout", path, "-"], capture_output=True, text=True, check=True
    ).stdout
    words = " ".join(text.split())
    for line in "$x$", "0.5 ±0.008 23.4 0.8 1", "0.6 ±0.008 23.4 0.8 2", "H1 5 -4 3", "8 thick":
        assert line in words


def test_a_drawing_is_the_same_each_time_and_replaces_only_its_like(tmp_path):
    study = write_study(tmp_path, study_text("parallelogram", STAGE))
    command = ["export", str(study), "--out", str(path := tmp_path / "stage.pdf")]
    assert main(command) == 0
    first = path.read_bytes()
    assert main(command) == 0
    assert path.read_bytes() == first
    path.write_bytes(first + b"a reader's notes\n%%EOF\n")
    assert main(command) != 0


@pytest.mark.parametrize(
    ("fillet", "ratio", "words"), [(0, 0, "sharp"), (0.1, 0.8, "radius"), (0.125, 1, "radius")]
)
def test_a_corner_that_the_wire_cannot_make_fails_the_case(judged, fillet, ratio, words):
    row = judged(study_text("parallelogram", f"{STAGE}, fillet: {fillet} mm", cutting="{wire: 0.25 mm}"))[
        "cutting"
    ]
    assert (row["value"], row["verdict"]) == (ratio, "pass" if ratio >= 1 else "fail")
    assert words in row["note"]


def test_a_mechanism_that_is_no_plate_cannot_be_cut():
    case = case_of(study_text("cross_strip", SIZES["cross_strip"], cutting="{wire: 0.25 mm}"))
    row = cutting_row(case, None)
    assert row.value is None
    assert "no wire can cut it" in row.note


@settings(max_examples=25)
@given(st.floats(0.05, 0.9), st.floats(0, 6.3), st.sampled_from([0.0, 0.5]), st.floats(-3, 3))
def test_a_slot_has_its_width_at_any_angle(width, angle, radius, shift):
    rings = rounded_box(0, 0, 10, 5, radius), rounded_box(shift, 5 + width, 10, 5, radius)
    turned = [Ring(ring.corners * np.exp(1j * angle), ring.turns) for ring in rings]
    narrows = Outline(turned, 1, np.eye(3)).narrows(1).values()
    assert min(narrows).wire == pytest.approx(width, rel=1e-6)


@settings(max_examples=40)
@given(st.floats(0.1, 2), st.integers(1, 5), st.integers(0, 7))
def test_a_ring_is_found_again_from_the_nodes_of_a_mesh(radius, cells, first):
    ring = rounded_box(1, 2, 10, 5, radius)
    nodes = ring.cut([np.arange(2 * cells) / (2 * cells)] * 8).corners
    found = Ring.through(np.roll(nodes, 2 * first), 1e-6)
    assert len(found.turns) == 8
    assert found.area == pytest.approx(50 - (4 - math.pi) * radius**2)


CUSTOM = """
family: custom
material: al-7075-t6
flexures:
  leaf: {kind: leaf, thickness: 0.8 mm, depth: 6 mm, fillet: 1 mm, middle_thickness: 3 mm,
    middle_length: 8 mm, root: {body: base, point: [0, 0, 0]}, tip: {body: table, point: [0, 20, 0] mm}}
blocks:
  base: {outline: [[-12, -9, 2], [16, -9], [16, 26], [12, 26], [12, 0, 2], [-12, 0]] mm, depth: 6 mm,
    holes: {centre: [-7, -4.5] mm, diameter: 4 mm}, mount: holes}
  table: {low: [-4, 20, -3] mm, high: [4, 24, 3] mm, mount: +y}
output: {body: table, point: [0, 24, 0] mm}
analyses: {stiffness: {}, modal: 2}
"""


def test_a_custom_plate_with_holes_is_the_part_that_its_dxf_shows(bench):
    case = case_of(CUSTOM)
    export_case(case, bench.folder / "part.dxf")
    drawn = bench.solve(
        "file: part.dxf, depth: 6 mm",
        "{bore: [-7, -4.5, 0] mm}",
        "face: [0, 24, 0] mm, point: [0, 24, 0] mm",
        "stiffness: {}, modal: 2",
        "al-7075-t6",
    )
    assert analyse(case, mesh_of(case, -1), fields=False).values == pytest.approx(drawn.values, rel=0.01)


def test_one_body_can_be_rigid_and_keeps_its_shape_and_mass():
    cases = [case_of(f"{CUSTOM}bodies: {kinds}\n") for kinds in ("elastic", "{base: rigid}", "rigid")]
    elastic, mixed, rigid = (analyse(case, mesh_of(case, -2), fields=False).values for case in cases)
    assert 1.1 * elastic["k_y"] < mixed["k_y"] < rigid["k_y"]
    assert [mixed["mass"], rigid["mass"]] == pytest.approx([elastic["mass"]] * 2, rel=0.001)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[16, 26], [12, 26]", "[12, 26], [16, 26]", "crosses"),
        ("[12, 0, 2]", "[12, 0, 30]", "cannot be rounded"),
        ("[-7, -4.5]", "[-11, -4.5]", "hole 1 must lie within"),
        ("high: [4, 24", "high: [13, 24", "'base' and 'table' overlap"),
        ("middle_length: 8 mm", "middle_length: 19 mm", "fillets would overlap"),
        ("analyses", "bodies: {tabel: rigid}\nanalyses", "table"),
    ],
)
def test_a_shape_that_cannot_be_is_refused(old, new, words):
    with pytest.raises(InputError, match=words):
        case_of(CUSTOM.replace(old, new))


@pytest.mark.parametrize("family", ["bridge_amplifier", "lever_amplifier"])
def test_an_amplifier_s_fillets_add_their_own_volume(family, bench):
    sharp, filleted = (
        case_of(study_text(family, f"{SIZES[family]}, fillet: {fillet} mm")) for fillet in (0, 0.2)
    )
    added = bench.volume(mesh_of(filleted, -1)) - bench.volume(mesh_of(sharp, -1))
    flexures = filleted.mechanism.flexures
    assert added == pytest.approx(len(flexures) * (4 - math.pi) * 0.2**2 * flexures[0].depth, rel=0.01)
    assert bench.volume(
        mesh_of(case_of(study_text(family, f"{SIZES[family]}, fillet: 0.2 mm", bodies="elastic")), -2)
    )
