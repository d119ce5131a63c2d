import numpy as np
import pytest
from support import study_text

from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.report.figures.maps import front_sheets, map_sheets, on_front, scatter_sheets
from flexfem.report.figures.style import figure_data, styled
from flexfem.report.figures.sweeps import sweep_sheets
from flexfem.result import Result, Value
from flexfem.schema.document import parse_document
from flexfem.study.load import read_study

GRID = "{length: [20 mm, 30 mm, 45 mm, 60 mm], thickness: [0.3 mm, 0.6 mm, 1 mm]}"
PAIRED = "{paired: {length: [20 mm, 30 mm, 40 mm], thickness: [0.3 mm, 0.4 mm, 0.6 mm]}}"
CUBE = "{hypercube: {samples: 20, length: {min: 20 mm, max: 6 cm}, thickness: {min: 0.3 mm, max: 1 mm}}}"


def study_of(sweep, part=None, **more):
    """Return the study of a leaf with that sweep."""
    return read_study(parse_document(study_text(sweep=sweep, **more), "study.yaml"), FAMILIES, part)


def sizes(study, key):
    """Return the named size of each case."""
    return [member.case.geometry[key] for member in study.members.values()]


def rows_of(sheets, study, fails=lambda length, thickness: False):
    """Return each figure's data, drawn from made-up results: k_x = 1e5 (t/L)³, and k_z = 1e4 t/L²."""
    results = {}
    for name, member in study.members.items():
        length = member.case.geometry["length"]
        thickness = member.case.geometry["thickness"]
        values = {"k_x": 1e5 * (thickness / length) ** 3, "k_z": 1e4 * thickness / length**2}
        failure = "it buckles" if fails(length, thickness) else ""
        summary = [Value(key, None if failure else value, "N/mm", 0.01, "") for key, value in values.items()]
        results[name] = Result(summary, [], [], {}, [], [], 0, "", failure=failure)
    with styled(study.plots.style, study.path):
        return {sheet.name: figure_data(sheet.figure) for sheet in sheets(study, results)}


def points(rows, series):
    """Return the x and y (2, points) of one series in a figure's data."""
    return np.array([(row["x"], row["y"]) for row in rows if row["series"] == series]).T


def test_paired_lists_are_one_axis_of_the_grid():
    study = study_of(PAIRED[:-1] + ", depth: [5 mm, 6 mm]}")
    assert sizes(study, "length") == [20, 20, 30, 30, 40, 40]
    assert sizes(study, "thickness") == [0.3, 0.3, 0.4, 0.4, 0.6, 0.6]
    assert next(iter(study.members)) == "length_20mm__thickness_0.3mm__depth_5mm"
    assert study.plots.against == "depth"


def test_a_hypercube_takes_each_part_of_each_range_once():
    study = study_of(CUBE)
    assert list(study.members)[::19] == ["sample_01", "sample_20"]
    assert sorted(sizes(study, "length")) == list(range(21, 60, 2))
    assert sorted(int((thickness - 0.3) / 0.035) for thickness in sizes(study, "thickness")) == list(
        range(20)
    )
    assert abs(np.corrcoef(sizes(study, "length"), sizes(study, "thickness"))[0, 1]) < 0.5


def test_a_hypercube_is_the_same_in_parts_and_changes_with_its_seed():
    whole = sizes(study_of(CUBE), "length")
    assert sizes(study_of(CUBE, range(5, 9)), "length") == whole[5:9]
    assert (
        sizes(study_of(CUBE.replace("20,", "20, payload.mass: {min: 0, max: 50 g},", 1)), "length") == whole
    )
    assert sizes(study_of(CUBE.replace("20,", "20, seed: 1,", 1)), "length") != whole


def test_spaces_in_a_variants_name_become_underscores():
    assert list(study_of("{}", variants="{crossed strips: {}, b: {}}").members) == ["crossed_strips", "b"]
    with pytest.raises(InputError, match="twice"):
        study_of("{}", variants="{a b: {}, a_b: {}}")


@pytest.mark.parametrize(
    ("sweep", "figures", "words"),
    [
        (PAIRED.replace(", 40 mm", ""), "{}", "sweep.paired.thickness: has 3 values, but length has 2"),
        ("{paired: {length: [1 mm]}}", "{}", "needs two lists"),
        (PAIRED[:-1] + ", geometry.length: [5 mm]}", "{}", "given twice"),
        (CUBE.replace("6 cm", "1 cm"), "{}", "sweep.hypercube.length: the bounds are reversed"),
        (CUBE.replace("6 cm", "6 N"), "{}", "sweep.hypercube.length.max: '6 N' is not a length"),
        (CUBE.replace("20 mm", "2 N").replace("6 cm", "6 N"), "{}", "is not a length"),
        (CUBE.replace("20 mm", "20").replace("6 cm", "60"), "{}", "has no unit"),
        (CUBE.replace("samples: 20, ", ""), "{}", "sweep.hypercube.samples: missing"),
        (CUBE.replace("samples: 20", "samples: 1e9"), "{}", "from 2 to 10000"),
        ("{hypercube: {samples: 4}}", "{}", "has no range"),
        ("{length: {min: 1 mm, max: 2 mm}}", "{}", "belongs under 'hypercube'"),
        (CUBE, "{against: length}", "gives no curve"),
        (GRID, "{front: [k_x, k_z]}", "needs two objectives"),
        (GRID, "{front: {k_x: minimise, f_1: maximise}}", "'f_1' is neither a result"),
        (GRID, "{front: {k_x: minimise, k_z: most}}", "unknown name 'most'"),
    ],
)
def test_bad_sweeps_are_refused(sweep, figures, words):
    with pytest.raises(InputError) as caught:
        study_of(sweep, figures=figures)
    assert words in str(caught.value)


@pytest.mark.parametrize(("sweep", "drawn"), [(PAIRED, "scatter_k_x"), (CUBE, "map_k_x")])
def test_parameters_that_change_together_get_no_curve(sweep, drawn):
    study = study_of(sweep, figures="{quantities: [k_x]}")
    assert [name for kind in (sweep_sheets, scatter_sheets, map_sheets) for name in rows_of(kind, study)] == [
        drawn
    ]


@pytest.mark.parametrize("sweep", [GRID, CUBE])
def test_a_map_has_the_true_contours_and_the_limit_after_the_mesh_error(sweep):
    study = study_of(sweep, requirements="{k_x: {max: 1 N/mm}}", figures="{quantities: [k_z]}")
    rows = rows_of(map_sheets, study)["map_k_z"]
    length, thickness = points(rows, "k_x ≤ 1 N/mm")
    assert 1.01e5 * (thickness / length) ** 3 == pytest.approx(1, rel=2e-3)
    length, thickness = points(rows, "feasible region")
    assert (1.01e5 * (thickness / length) ** 3 < 1.002).all()
    length, thickness = points(rows, "k_z")
    levels = [row["value"] for row in rows if row["series"] == "k_z"]
    assert 1e4 * thickness / length**2 == pytest.approx(levels, rel=2e-3)


def test_a_map_marks_a_failed_case_and_claims_nothing_beside_it():
    study = study_of(GRID, requirements="{k_x: {max: 1 N/mm}}", figures="{quantities: [k_z]}")
    rows = rows_of(map_sheets, study, lambda length, thickness: (length, thickness) == (60, 0.3))["map_k_z"]
    assert points(rows, "failed to solve").T.tolist() == [[60, 0.3]]
    length, thickness = points(rows, "feasible region")
    assert not ((length > 45.5) & (thickness < 0.59)).any()


def test_the_front_has_the_feasible_cases_that_none_betters():
    costs = np.array([[1, 5], [2, 5], [1, 6], [3, 1], [3, 1], [4, 2], [2, 3]])
    assert np.flatnonzero(on_front(costs)).tolist() == [0, 3, 4, 6]
    figures = "{front: {length: maximise, k_z: maximise}}"
    study = study_of(GRID, requirements="{k_x: {max: 1.5 N/mm}}", figures=figures)
    length, k_z = points(rows_of(front_sheets, study)["front"], "trade-off front")
    assert length.tolist() == [60, 45, 30, 20]
    assert k_z == pytest.approx(1e4 * np.array([1, 1, 0.6, 0.3]) / length**2)
