"""Exit statuses, and what happens to the files that are already there."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support import NOTCH, read_csv, study_text, write_study

import flexfem
from flexfem.cli import main
from flexfem.report import fields
from flexfem.report.figures.pictures import can_render
from flexfem.result import load_result
from flexfem.runtime import limits
from flexfem.steps.tables import compare

OVERLOADED = "stroke: {travel: 1 mm, load: [0, -5 kN, 0]}"


def run(folder, **keys):
    """Run a study on the coarse mesh into out/, with no figures, and return the exit status."""
    study = write_study(folder, study_text(mesh="coarse", **keys))
    return main(["run", str(study), "--out", str(folder / "out"), "--no-figures"])


def contents(folder):
    """Return the bytes of each file below the folder, but for the lock."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != "lock"}


def test_bad_input_exits_with_2_and_one_line_before_any_meshing(tmp_path):
    study = write_study(tmp_path, study_text(sweep="{length: [40 mm, 30]}"))
    command = [sys.executable, "-m", "flexfem", "run", study, "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr == f"{study}:6: sweep.length: '30' has no unit. Write a length as in '0.5 mm'.\n"
    assert not (tmp_path / "out").exists()


def test_a_console_that_has_only_ascii_still_gets_the_results(tmp_path):
    study = write_study(tmp_path, study_text(mesh="coarse"))
    command = [sys.executable, "-m", "flexfem", "run", study, "--out", tmp_path / "out", "--no-figures"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and b"k_x" in done.stdout


def test_a_missing_file_and_a_file_for_a_folder_exit_with_2(tmp_path, capsys):
    assert main(["run", str(tmp_path / "none.yaml")]) == 2
    (tmp_path / "out").write_text("mine")
    assert run(tmp_path) == 2
    assert [line.split(": ", 1)[1] for line in capsys.readouterr().err.splitlines()] == [
        "the file cannot be read: No such file or directory",
        "is a file, but --out needs a folder",
    ]


def test_a_failed_solve_exits_with_1_and_writes_no_number(tmp_path, capsys):
    assert run(tmp_path, analyses=OVERLOADED) == 1
    assert "study.yaml: the stage loses stability at" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "out").iterdir() if path.name != ".flexfem"] == [
        "NOT_CURRENT.txt"
    ]


def test_an_interrupted_write_leaves_earlier_results_whole(tmp_path, monkeypatch):
    def interrupted(case, mesh, frames, folder):
        (folder / "stiffness.vtu").write_text("half")
        raise KeyboardInterrupt

    assert run(tmp_path) == 0
    before = contents(tmp_path / "out/nominal")
    monkeypatch.setattr(fields, "write_frames", interrupted)
    assert run(tmp_path, material="invar-36") == 130
    assert contents(tmp_path / "out/nominal") == before


def test_a_rerun_removes_its_own_stale_files_and_no_others(tmp_path):
    out = tmp_path / "out"
    assert run(tmp_path, sweep="{depth: [5 mm, 6 mm, 7 mm]}") == 0
    (out / "depth_6mm/notes.txt").write_text("mine")
    assert run(tmp_path, sweep="{depth: [5 mm]}", analyses="modal: {modes: 1}") == 0
    left = {path.relative_to(out).as_posix() for path in contents(out) if ".flexfem" not in path.parts}
    ours = {
        f"depth_5mm/{name}"
        for name in ("mesh.npz", "coarser_mesh.npz", "modes.vtu", "modes.pvd", "modes_001.vtu", "result.json")
    }
    tables = {
        f"{name}.{kind}"
        for name in ("summary", "details", "comparison", "modes", "meshes")
        for kind in ("csv", "tex")
    }
    assert left == {*tables, "macros.tex", "record.json", "depth_6mm/notes.txt", *ours}
    assert not (out / "depth_7mm").exists()


def test_a_users_file_may_have_the_name_of_a_table_that_the_study_lacks(tmp_path):
    (tmp_path / "out").mkdir()
    (users_file := tmp_path / "out/response.csv").write_text("mine")
    assert run(tmp_path) == 0
    assert users_file.read_text() == "mine"


@pytest.mark.parametrize("name", ["summary.csv", "compliance.csv", "nominal/stiffness.vtu"])
def test_a_users_own_file_is_never_replaced(name, tmp_path, capsys):
    users_file = tmp_path / "out" / name
    users_file.parent.mkdir(parents=True)
    users_file.write_text("mine")
    assert run(tmp_path) == 2
    assert users_file.read_text() == "mine"
    assert f"{users_file}: flexfem did not write this file" in capsys.readouterr().err


def test_a_value_that_does_not_exist_is_empty_with_a_note(tmp_path):
    assert run(tmp_path, analyses="buckling: {force: [0, 1 N, 0]}") == 0
    real, linear = read_csv(tmp_path / "out/summary.csv")
    for row in real, linear:
        assert (row["value"], row["mesh_error"]) == ("", "")
        assert row["note"].startswith("no buckling below")


def test_a_failed_case_is_shown_as_failed_and_a_rerun_keeps_the_others(tmp_path, capsys):
    keys = {"analyses": "stroke: {steps: 1, modes: 0}", "sweep": "{stroke.travel: [1 mm, 90 mm, 2 mm]}"}
    assert run(tmp_path, **keys, requirements="{end_drive: {max: 5 N}}") == 1
    assert "study.yaml: case stroke.travel_90mm: " in capsys.readouterr().err
    drives = [row for row in read_csv(tmp_path / "out/summary.csv") if row["quantity"] == "end_drive"]
    assert [(bool(row["value"]), row["note"]) for row in drives] == [
        (True, ""),
        (False, "failed"),
        (True, ""),
    ]
    assert [row["verdict"] for row in read_csv(tmp_path / "out/requirements.csv")] == ["pass", "fail", "pass"]
    (tmp_path / "out/stroke.travel_2mm/stroke_001.vtu").unlink()
    assert run(tmp_path, **keys, requirements="{end_drive: {max: 6 N}}") == 1
    assert re.findall(r"(\S+): solved already", capsys.readouterr().out) == ["stroke.travel_1mm"]


def test_a_killed_run_leaves_only_whole_results_and_resumes(tmp_path, capsys):
    sweep = f"{{depth: [{', '.join(f'{depth} mm' for depth in range(5, 13))}]}}"
    study = write_study(tmp_path, study_text(mesh="coarse", sweep=sweep))
    command = [sys.executable, "-u", "-m", "flexfem", "run", study, "--out", tmp_path / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        solved = (line for line in process.stdout if b"solved for" in line)
        for _ in range(3):
            next(solved)
        process.kill()
    assert all(load_result(path).find("k_x") for path in tmp_path.glob("out/*/result.json"))
    assert run(tmp_path, sweep=sweep) == 0
    assert capsys.readouterr().out.count("solved already") >= 3
    assert len(read_csv(tmp_path / "out/summary.csv")) == 8 * 6


def test_a_second_run_into_a_folder_is_refused_until_the_first_is_killed(tmp_path, capsys):
    holding = "import sys, pathlib\nfrom flexfem.runtime.publish import locked\n"
    holding += "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    command = [sys.executable, "-c", holding, tmp_path / "out"]
    arguments = ["run", str(write_study(tmp_path, study_text(mesh="coarse"))), "--out", str(tmp_path / "out")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        assert main([*arguments, "--no-figures"]) == 2
        assert "another run of flexfem is writing here" in capsys.readouterr().err
        first.kill()
    assert main([*arguments, "--no-figures"]) == 0


def test_another_studys_result_never_reaches_the_tables(tmp_path):
    ours, theirs = (
        flexfem.load_study(write_study(tmp_path, study_text(material=name, mesh="coarse"), f"{name}.yaml"))
        for name in ("ti-6al-4v", "steel-5160")
    )
    expected = flexfem.run(ours, tmp_path / "ours").value("k_x")
    flexfem.run(theirs, tmp_path / "theirs")
    shutil.copy(tmp_path / "theirs/nominal/result.json", tmp_path / "ours/nominal")
    with pytest.raises(flexfem.InputError, match="is of another study"):
        compare(ours, tmp_path / "ours")
    assert flexfem.run(ours, tmp_path / "ours").value("k_x") == expected


def test_a_model_that_is_too_large_is_refused_before_it_is_factored(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 1e6)
    study = write_study(tmp_path, study_text("notch_hinge", NOTCH, bodies="elastic", mesh="fine"))
    assert main(["run", str(study), "--out", str(tmp_path / "out")]) == 1
    assert "GB is free. Try a coarser 'mesh', or 'bodies: rigid'" in capsys.readouterr().err
    monkeypatch.setattr("flexfem.case.limits.MAX_UNKNOWNS", 500)
    assert run(tmp_path) == 2
    assert re.search(
        r"study.yaml: mesh: it has [\d,]+ unknowns or more; the limit is 500", capsys.readouterr().err
    )


def test_the_lists_name_keys_defaults_and_sources(capsys):
    assert [main(["families"]), main(["materials", "TI-6AL-4V"]), main(["families", "cartweel"])] == [0, 0, 2]
    out, err = capsys.readouterr()
    assert re.search(r"\n  angle +default: 90 deg +the angle between the strips", out)
    assert re.search(r"ti-6al-4v\n  E +113500 MPa", out)
    assert "Source: Annealed bar" in out
    assert "Did you mean 'cartwheel'?" in err


def test_a_preview_counts_the_unknowns_and_spares_a_users_picture(tmp_path, capsys):
    study = write_study(tmp_path, study_text(mesh="coarse"))
    picture = tmp_path / "look.png"
    assert main(["preview", str(study), "--out", str(picture)]) == 0
    count = re.search(r"([\d,]+) unknowns", capsys.readouterr().out)[1]
    assert picture.exists() == can_render()
    assert run(tmp_path) == 0
    assert f"solved for {count} unknowns" in capsys.readouterr().out
    picture.write_text("mine")
    assert main(["preview", str(study), "--out", str(picture)]) == 2
    assert picture.read_text() == "mine"


def test_a_slip_in_a_unit_of_the_material_is_refused_unless_it_is_meant(tmp_path, capsys):
    slip = "{E: 113 GPa, nu: 0.34, density: 4.43 kg/m^3}"
    assert run(tmp_path, material=slip) == 2
    assert "study.yaml:2: material: no usual solid has" in capsys.readouterr().err
    assert run(tmp_path, material=slip, allow="unusual_materials") == 0
    assert "with a density of 4.43 kg/m^3. Check the units" in capsys.readouterr().err
