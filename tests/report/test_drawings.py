"""The dimensioned drawing and the close-up of a case."""

import math
import re
from itertools import combinations

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from support import LEAF, NOTCH, ROOT, SIZES, STAGE, case_of, mesh_of, study_text, write_study

import flexfem
from flexfem.analyses.stress_samples import PRINCIPAL
from flexfem.families.catalogue import FAMILIES
from flexfem.fem.stress import SURFACE
from flexfem.report.figures import closeup
from flexfem.report.figures.drawing import Drawing, drawing_sheet
from flexfem.report.figures.line_art import LineArt, Role
from flexfem.report.figures.pictures import can_render, in_words
from flexfem.report.figures.style import figure_data, styled
from flexfem.report.motions import solved_mesh
from flexfem.result import Value, load_result
from flexfem.study.load import load_study
from flexfem.study.presentation import Style

JAWS = {"jaws": "{length: 6 mm, thickness: 3 mm}", "bodies": "elastic"}
SHAPES = {family: (family, sizes, {}) for family, sizes in SIZES.items()} | {
    "clamped": ("parallelogram", f"{STAGE}, body_height: 12 mm", JAWS),
    "reinforced": ("leaf", f"{LEAF}, fillet: 1 mm, middle_thickness: 3 mm, middle_length: 24 mm", {}),
    "elliptical": ("notch_hinge", f"{NOTCH}, notch: elliptical, notch_length: 16 mm", {}),
    "all alike": (
        "notch_parallelogram",
        "radius: 6 mm, thickness: 1 mm, depth: 6 mm, arm_length: 6 mm, length: 30 mm, span: 30 mm",
        {},
    ),
}
needs_renderer = pytest.mark.skipif(not can_render(), reason="VTK has no renderer")


def drawn(text, **style):
    case = case_of(text)
    with styled(Style(**style), ROOT):
        drawing = Drawing(case, mesh := mesh_of(case, -1))
        return drawing, drawing.figure(""), mesh


def sizes_in(rows):
    return {row["series"]: float(row["y"]) for row in rows}


def words_in(figure):
    return [" ".join(text.get_text().split()) for text in figure.axes[0].texts]


def assert_labels_are_apart_and_on_the_page(figure):
    boxes = [shapely.box(*figure.legends[0].get_window_extent().extents)]
    for text in figure.axes[0].texts:
        angle = text.get_rotation()
        text.set_rotation(0)
        boxes.append(shapely.affinity.rotate(shapely.box(*text.get_window_extent().extents), angle))
    assert not any(first.intersects(second) for first, second in combinations(boxes, 2))
    assert shapely.box(*figure.bbox.padded(1).extents).contains(shapely.union_all(boxes))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_drawing_gives_each_typed_size_truly_and_no_labels_overlap(shape):
    family, geometry, more = SHAPES[shape]
    width = 75 if list(SHAPES).index(shape) % 2 else 150
    drawing, figure, mesh = drawn(study_text(family, geometry, **more), width=width, font="STIXGeneral")
    typed = {key: float(value) for key, value in re.findall(r"(\w+): ([\d.]+) mm", geometry)}
    text = " ".join(words_in(figure))
    for key, value in typed.items():
        assert f"{key.replace('_', ' ')} {value:g}" in text
    given = {size.name: size for size in drawing.given if size.keys}
    assert typed.keys() & {"thickness", "diameter", "depth", "length", "span"} <= given.keys()
    for key, size in given.items():
        assert abs((size.end - size.start) @ size.along) == pytest.approx(typed[key])
    # A wall's dimension ends on the walls that were meshed, and a radius on its arc.
    art = LineArt(mesh, case_of(study_text(family, geometry, **more)).mechanism)
    for size in (size for size in drawing.given if size.form):
        view = next(
            view.axes
            for view in [*(view for _, view in drawing._details), *drawing._views]
            if any(size in places for places in view.sizes)
        )
        rims = shapely.boundary([face.area for face in art.faces(view) if face.role is Role.FLEXURE])
        for point in [size.end] + [size.start] * (size.form == "across"):
            assert shapely.distance(rims, shapely.Point(view[:2] @ point)).min() < 0.01 * size.value
    assert figure.get_figwidth() == pytest.approx(width / 25.4)
    assert_labels_are_apart_and_on_the_page(figure)


@pytest.mark.parametrize("style", [{"width": 60, "font_size": 12}, {"width": 400, "font_size": 5}])
def test_labels_stay_apart_at_the_extremes_of_the_style(style):
    assert_labels_are_apart_and_on_the_page(drawn(study_text(*SHAPES["clamped"][:2], **JAWS), **style)[1])


def test_a_clamped_stage_has_its_jaws_its_overall_size_and_its_payload():
    text = study_text(*SHAPES["clamped"][:2], **JAWS, payload="{mass: 250 g, at: [0, 60 mm, 0]}")
    _, figure, _ = drawn(text)
    sizes = sizes_in(figure_data(figure))
    assert (sizes["jaw length"], sizes["jaw thickness"], sizes["overall y"]) == (6, 3, 40 + 2 * 12)
    assert "0.25 kg" in words_in(figure)
    assert {"jaw", "fixed", "drive", "output point"} <= {text.get_text() for text in figure.legends[0].texts}


def test_the_line_art_of_a_notch_has_its_true_area():
    case = case_of(study_text("notch_hinge", NOTCH))
    faces = LineArt(mesh_of(case, -1), case.mechanism).faces(np.eye(3))
    area = sum(face.area.area for face in faces if face.role is Role.FLEXURE)
    assert area == pytest.approx(10.5 * 16 - math.pi * 5**2, rel=2e-3)


@pytest.mark.parametrize(
    ("geometry", "style", "unit", "length"),
    [
        ("length: 500 um, thickness: 6 um, depth: 50 um", {"is_micro": True}, "µm", 500),
        (
            "length: 2 in, thickness: 0.02 in, depth: 0.5 in",
            {"units": {("", "mm"): ("in", 1 / 25.4)}},
            "inches",
            2,
        ),
        (LEAF, {"units": {("", "mm"): ("in", 1 / 25.4)}}, "inches", 1.575),
    ],
)
def test_a_drawing_is_in_the_studys_unit(geometry, style, unit, length):
    _, figure, _ = drawn(study_text(geometry=geometry), **style)
    assert {f"Lengths in {unit}.", f"length {length}"} <= {*words_in(figure)}


@pytest.fixture(scope="module")
def wire_cut(tmp_path_factory):
    """The example DXF stage: leaves 0.5 mm thick and 30 mm apart, with fillets of 1 mm."""
    folder = tmp_path_factory.mktemp("wire_cut")
    (folder / "cad_stage.dxf").write_bytes((ROOT / "geometries/examples/cad_stage.dxf").read_bytes())
    text = (ROOT / "geometries/examples/cad_stage.yaml").read_text().partition("analyses:")[0]
    text += "mesh: coarse\nanalyses:\n  static: {load: [1 N, 0, 0]}\n"
    text += "  stroke: {travel: -0.5 mm, axis: x, steps: 1, modes: 0}\n"
    study = write_study(folder, text)
    return flexfem.run(flexfem.load_study(study), out=folder / "out"), folder / "out"


def sheets_of(out, case="nominal"):
    """Return the drawing and the close-up of the study that was solved into `out`."""
    study = load_study(out.with_name("study.yaml"), FAMILIES)
    member, folder = study.members[case], out / case
    solution = member, load_result(folder / "result.json"), (mesh := solved_mesh(folder)), folder
    with styled(study.plots.style, study.path):
        return drawing_sheet(member, mesh), closeup.closeup_sheet(*solution)


def test_a_cad_part_has_its_overall_sizes_its_flexures_and_its_picks(wire_cut):
    figure = wire_cut[0].figure("drawing_nominal")
    expected = {
        "overall x": 44,
        "overall y": 52,
        "depth": 10,
        "thickness": 0.5,
        "radius": 1,
        "spacing": 30,
        "length": 28,
    }
    assert sizes_in(figure_data(figure)) == expected
    assert {"1", "2"} <= {*words_in(figure)}
    assert {"fixed", "tied to a port"} <= {text.get_text() for text in figure.legends[0].texts}
    with figure.styled():
        assert_labels_are_apart_and_on_the_page(figure)


@needs_renderer
def test_the_closeup_shows_the_worst_state_and_the_tabulated_stress(wire_cut):
    results, out = wire_cut
    assert results.value("static_stress") < results.value("end_stress")
    figure = sheets_of(out)[1].figure
    assert re.fullmatch(r"von Mises stress in flexure \d, travel -0.5 mm", figure.get_suptitle())
    peak, design = (float(text.get_text().split()[-2]) for text in figure.legends[0].texts)
    assert design == pytest.approx(results.value("end_stress"), abs=0.5)
    assert peak == pytest.approx(design, rel=0.1)


def test_a_singular_peak_does_not_take_the_place_of_the_flexures(wire_cut):
    mesh = solved_mesh(wire_cut[1] / "nominal")
    stress = closeup.read_fields(wire_cut[1] / "nominal/static.vtu")["von_mises"].copy()
    stress[mesh.point_ties >= 0] = 1e6
    x, y, _ = mesh.points[closeup.peak_node(mesh, stress, SURFACE)]
    assert abs(abs(x) - 15) < 0.5 and abs(abs(y - 15) - 14) < 2


def test_a_brittle_parts_closeup_has_the_principal_stress(wire_cut):
    file = wire_cut[1] / "nominal/static.vtu"
    tensors = closeup.read_fields(file)["stress"][:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    stress = closeup.nodal_stress(closeup.State("", file, Value("", 1.0, "MPa", None, PRINCIPAL)))
    assert stress == pytest.approx(abs(np.linalg.eigvalsh(tensors)).max(axis=1), abs=1e-3)


@needs_renderer
def test_the_closeup_draws_the_true_edges_that_face_the_eye():
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (0, -1), (1, 0), (0, 1), (-1, 0)])
    points = np.vstack([np.column_stack([size * corners, [z] * 8]) for size, z in ((0.8, 0.5), (0.4, 0.0))])
    closeup._show_facets(axes := Figure().subplots(), points, np.arange(16).reshape(2, 8), None)
    seen = np.vstack([line.get_xydata() for line in axes.lines])
    seen = seen[np.isfinite(seen[:, 0])]
    assert abs(seen).max(axis=1) == pytest.approx(0.8) and np.ptp(seen, axis=0) == pytest.approx(1.6)


@needs_renderer
def test_an_unstressed_case_shows_its_mesh_and_both_figures_repeat_their_bytes(tmp_path):
    study = flexfem.load_study(write_study(tmp_path, study_text(mesh="coarse", figures="{width: 75 mm}")))
    flexfem.run(study, out=tmp_path / "out")
    files = []
    for _ in range(2):
        for sheet in sheets_of(tmp_path / "out"):
            sheet.save(tmp_path)
        files.append([path.read_bytes() for path in sorted(tmp_path.glob("*_nominal.*"))])
    assert sheet.figure.get_suptitle() == "the mesh at leaf 1"
    assert len(files[0]) == 6 and files[0] == files[1]


@needs_renderer
def test_a_case_that_fails_in_its_stroke_is_drawn_as_far_as_it_got(tmp_path):
    """A tall payload topples the stage."""
    stroke = "stroke: {travel: 12 mm, steps: 4, modes: 0, gravity: [0, -9.81 m/s^2, 0]}"
    keys = {"payload": "{mass: 10 kg, at: [0, 5 m, 0]}", "mesh": "coarse", "sweep": "{depth: [12 mm, 1 mm]}"}
    study = write_study(tmp_path, study_text("parallelogram", STAGE, stroke, **keys))
    flexfem.run(flexfem.load_study(study), out=tmp_path / "out")
    reached = re.search(r"travel of (\d\.\d)", load_result(tmp_path / "out/depth_12mm/result.json").failure)[
        1
    ]
    drawing, close = sheets_of(tmp_path / "out", "depth_12mm")
    assert "A mass of 10 kg lies at (0, 5000, 0)." in " ".join(words_in(drawing.figure))
    assert re.search(rf"von Mises stress in leaf \d, travel {reached}", close.figure.get_suptitle())


def test_a_title_has_words_for_names_and_keeps_its_numbers():
    assert in_words("leaf_2.clamp.rx at 0.25 mrad") == "leaf 2 clamp rx at 0.25 mrad"
