"""The style's keys, and what every figure gets from being a Sheet."""

import numpy as np
import pytest
from support import custom_text, read_csv, study_text, write_study

import flexfem
from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.report.figures.pictures import can_render
from flexfem.report.figures.style import COLOURS, Sheet, figure_data, new_figure, scaled_unit, styled
from flexfem.study.load import load_study
from flexfem.study.presentation import Style


def style_of(folder, figures):
    """Return the style of a study in `folder` that has this value of `figures`."""
    return load_study(write_study(folder, study_text(figures=figures)), FAMILIES).plots.style


def test_a_studys_keys_go_over_those_of_its_project(tmp_path):
    (studies := tmp_path / "geometries").mkdir()
    (tmp_path / "style.yaml").write_text("width: 289.08 pt\nfont_size: 7 pt\nunits: {N/mm: lbf/in}")
    assert style_of(studies, "{}") == Style()  # no Snakefile, so no project
    (tmp_path / "Snakefile").touch()
    style = style_of(studies, "{font_size: 8pt, units: {k_y: N/um, N mm/rad: N m/deg}}")
    assert (style.width, style.font_size) == pytest.approx((101.6, 8))
    with styled(style, tmp_path):
        assert new_figure(3).get_figwidth() == pytest.approx(4)
        assert scaled_unit("N/mm", [1], "k_x") == ("lbf/in", pytest.approx(5.710147))
        assert scaled_unit("N/mm", [1], "k_y") == ("N/µm", pytest.approx(1e-3))
        assert scaled_unit("N*mm/rad", [1]) == ("N m/deg", pytest.approx(np.pi / 180e3))


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ("{width: 80}", "figures.width: '80' has no unit"),
        ("{width: 8 mm}", "must be from 60 mm to 400 mm"),
        ("{font_size: 9}", "as in '9 pt'"),
        ("{units: {k_x: um}}", "figures.units.k_x: cannot convert N/mm to 'um'"),
        ("{units: {kx: N/um}}", "Did you mean 'k_x'"),
        ("{units: {m: in}}", "not a unit or a quantity of the results"),
        ("{units: [um]}", "expected keys, as in {mm:"),
    ],
)
def test_a_bad_style_is_refused(figures, message, tmp_path):
    with pytest.raises(InputError, match=message):
        style_of(tmp_path, figures)


@pytest.mark.parametrize(
    ("font", "cause"),
    [("No Such-Font", "is not installed"), ("cmr10", "prints wrong signs for µ and others")],
)
def test_an_unusable_font_is_named_in_a_warning(font, cause, monkeypatch):
    warnings = []
    monkeypatch.setattr(
        "flexfem.report.figures.style._log.warning", lambda text, *parts: warnings.append(text % parts)
    )
    with styled(Style(font=font), "a.yaml"), styled(Style(font="STIXGeneral"), "b.yaml"):
        pass
    assert warnings == [f"a.yaml: warning: the font '{font}' {cause}, so DejaVu Sans is used"]


def test_the_first_colours_differ_in_grey():
    greys = [np.dot(list(bytes.fromhex(colour[1:])), [0.299, 0.587, 0.114]) for colour in COLOURS[:4]]
    assert np.diff(np.sort(greys)).min() > 20


def test_a_sheet_writes_the_numbers_that_it_draws(tmp_path):
    figure = new_figure(2)
    points, bars = figure.subplots(2)
    points.errorbar([1, 2], [3, 4], [0.5, 0.25], label="=A1")
    points.plot([1, 2], [5, np.nan], label="line")
    points.axhline(0)
    points.set(xlabel="$x$ (mm)", ylabel=r"cost (\$)")
    bars.barh(["lean", "twist"], [7, -8], label="budget")
    Sheet("one", "", figure).save(tmp_path)
    assert [list(row.values())[1:] for row in read_csv(tmp_path / "one.csv")] == [
        ["'=A1", "1", "3", "x (mm)", "cost ($)", "2.5", "3.5"],
        ["'=A1", "2", "4", "x (mm)", "cost ($)", "3.75", "4.25"],
        ["line", "1", "5", "x (mm)", "cost ($)", "", ""],
        ["budget", "7", "lean", "", "", "", ""],
        ["budget", "-8", "twist", "", "", "", ""],
    ]


@pytest.mark.parametrize("kind", ["scatter", "pcolormesh", "contour"])
def test_a_map_gives_the_value_at_each_point(kind):
    x, y = np.meshgrid([0.0, 1, 2], [0.0, 1])
    axes = new_figure(2).subplots()
    if kind == "scatter":
        axes.scatter(x, y, c=x + 10 * y)
    else:
        getattr(axes, kind)(x, y, x + 10 * y)
    rows = figure_data(axes.figure)
    assert len(rows) >= 6
    assert [row["value"] for row in rows] == pytest.approx([row["x"] + 10 * row["y"] for row in rows])


def test_a_band_gives_its_outline():
    axes = new_figure(2).subplots()
    axes.fill_between([0, 1], [2, 3], [4, 5])
    assert {(row["x"], row["y"]) for row in figure_data(axes.figure)} == {(0, 2), (1, 3), (0, 4), (1, 5)}


@pytest.mark.skipif(not can_render(), reason="VTK has no renderer")
@pytest.mark.parametrize(("side", "width", "height"), [("z", 0.5 + 4 * 3, 40), ("-y", 0.5 + 4 * 3, 12)])
def test_a_picture_has_the_view_and_the_magnification_that_are_asked_for(side, width, height, tmp_path):
    keys = {"mesh": "coarse", "figures": f"{{view_from: {side}, magnification: 4, quantities: [k_x]}}"}
    text = custom_text(
        {"leaf": ("kind: leaf, thickness: 0.5 mm, depth: 12 mm", ("base", (0, 0, 0)), ("top", (0, 40, 0)))},
        ("top", (0, 40, 0)),
        "stiffness: {}, stroke: {travel: 3 mm, steps: 1, modes: 0}",
        **keys,
    )
    axes = flexfem.run(flexfem.load_study(write_study(tmp_path, text))).figure("deformed_nominal").axes[0]
    assert "drawn 4 times" in axes.get_title()
    rows, columns, _ = axes.images[0].get_array().shape
    assert columns / rows == pytest.approx(width / height, rel=0.1)
