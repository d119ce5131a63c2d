import re
from dataclasses import replace

import pytest
from support import E, case_of, mesh_of, read_csv, solved, study_text, write_study

from flexfem.adapt import accuracy
from flexfem.cli import main
from flexfem.errors import InputError, SolveError
from flexfem.runtime.limits import OutOfMemory
from flexfem.steps.solving import solve_case


def refined(aim, remesh=None):
    case = case_of(study_text(mesh="coarse", accuracy=aim))

    def meshes(level):
        return mesh_of(case, level), mesh_of(case, level - 1)

    return solve_case(case, *meshes(-1), remesh or meshes)[0]


def test_a_run_refines_until_its_errors_meet_the_accuracy(tmp_path, capsys):
    study = write_study(tmp_path, study_text(mesh="coarse", accuracy="0.3 %"))
    assert main(["run", str(study), "--out", str(tmp_path / "out"), "--no-figures"]) == 0
    assert "nominal: refining, to meet 0.3 %" in capsys.readouterr().out
    finer = solved(level=2).values
    for row in read_csv(tmp_path / "out/summary.csv"):
        assert abs(float(row["value"]) / finer[row["quantity"]] - 1) <= float(row["mesh_error"]) <= 0.003
    assert (tmp_path / "out/nominal/refined_mesh.npz").exists()
    assert not (tmp_path / "out/warnings.csv").exists()


def test_an_accuracy_that_is_met_costs_no_other_mesh():
    assert not refined("10 %", pytest.fail).warnings


def test_at_the_limit_of_unknowns_the_values_that_miss_are_named(monkeypatch):
    monkeypatch.setattr(accuracy, "MAX_UNKNOWNS", 1000)
    result = refined("0.3 %")
    (warning,) = result.warnings
    assert warning.startswith("the accuracy of 0.3 % is not met in ")
    assert warning.endswith("which is past the limit")
    for row in result.summary:
        assert (f"{row.quantity} (" in warning) == (row.mesh_error > 0.003)


def test_a_finer_mesh_that_fails_leaves_the_last_result():
    def remesh(level):
        raise SolveError("a cell is inverted.")

    result = refined("0.3 %", remesh)
    assert result.warnings[0].endswith(": on the next finer mesh, a cell is inverted")
    assert result.summary == refined("10 %").summary


@pytest.mark.parametrize("text", ["0.5", "0 %", "-1 %", "nan %", "50 %", "fine", "[1 %]"])
def test_an_accuracy_is_a_small_percentage(text):
    with pytest.raises(InputError, match=r"study.yaml:6: accuracy: "):
        case_of(study_text(accuracy=text))


@pytest.mark.parametrize(("depth", "constant"), [(0.25, 0.281), (1, 0.1406), (2, 0.229), (4, 0.281)])
@pytest.mark.parametrize("level", [-1, 0])
def test_a_compact_sections_torsion_is_within_its_error_of_saint_venants(depth, constant, level):
    """The constants are Timoshenko and Goodier's. The bar is long, so that its clamps add about 0.2 %."""
    length = 400 * min(depth, 1) * max(depth, 1) ** 0.5
    case = case_of(study_text(geometry=f"length: {length} mm, thickness: 1 mm, depth: {depth} mm"))
    case = replace(case, mesh=["normal", "coarse"][level])
    found = solve_case(case, mesh_of(case, level), mesh_of(case, level - 1))[0].find("k_ry")
    exact = constant * E / 2.6 * max(depth, 1) * min(depth, 1) ** 3 / length
    assert abs(found.value / exact - 1) < min(found.mesh_error + 0.002, 0.02)


def test_a_stress_with_no_finite_peak_ends_the_refinement():
    sizes, analyses = (
        "length: 20 mm, thickness: 1 mm, depth: 4 mm",
        "thermal: {temperature_change: 10 K, mount_expansion: 0}",
    )
    case = case_of(
        study_text(geometry=sizes, analyses=analyses, material="ti-6al-4v", mesh="coarse", accuracy="2 %")
    )

    def meshes(level):
        return mesh_of(case, level), mesh_of(case, level - 1)

    result = solve_case(case, *meshes(-1), meshes)[0]
    assert result.unknowns < 40_000
    assert re.search(r"not met in thermal_stress .* no finite peak", result.warnings[-1])


def test_a_lack_of_memory_fails_the_refinement_and_does_not_choose_the_mesh():
    def remesh(level):
        raise OutOfMemory("the solver needs 9 GB more")

    with pytest.raises(OutOfMemory):
        refined("0.3 %", remesh)
