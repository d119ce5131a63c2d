"""A folder of results is current, or says that it is not. Nothing of the user's is lost or leaked."""

import errno
import os
import random
import signal
import subprocess
import sys

import ezdxf
import pytest
from support import LEAF, NO_POISSON, E, read_csv, study_text, write_study

import flexfem
from flexfem.cli import main
from flexfem.report import fields
from flexfem.report import table as csv_files
from flexfem.report.figures import draw, style

MARK = "NOT_CURRENT.txt"
SEARCH = "{maximise: k_z, vary: {thickness: [0.5 mm, 1 mm]}}"


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(draw, "can_render", lambda: False)


def run(folder, *options, **keys):
    """Run a study, by default on the coarse mesh, into out/, and return the exit status."""
    study = write_study(folder, study_text(**{"mesh": "coarse", **keys}))
    return main(["run", str(study), "--out", str(folder / "out"), *options])


def draw_bar(folder, width):
    """Save bar.dxf, a rectangle of that width and 40 mm long, in one atomic step."""
    drawing = ezdxf.new(units=4)
    drawing.modelspace().add_lwpolyline([(0, 0), (width, 0), (width, 40), (0, 40)], close=True)
    drawing.saveas(folder / "draft.dxf")
    (folder / "draft.dxf").replace(folder / "bar.dxf")


def bar_study(file="bar.dxf", depths="[4, 5] mm", more=""):
    """Return the text of a study of the drawn bar as a cantilever, swept over its depth."""
    return (
        f"family: cad\nmaterial: {NO_POISSON}\nmesh: coarse\ngeometry: {{file: '{file}', depth: 4 mm}}\n"
        "fixed: {face: [0.1 mm, 0, 0]}\noutput: {face: [0.1, 40, 0] mm, point: [0.1, 40, 0] mm}\n"
        f"analyses: [stiffness]\nsweep: {{depth: {depths}}}\n{more}"
    )


def stiffnesses(folder):
    """Return each case's k_x from the folder's summary."""
    return [float(row["value"]) for row in read_csv(folder / "summary.csv") if row["quantity"] == "k_x"]


def cantilevers(width, depths=(4, 5)):
    """Return beam theory's k_x of the bar at each depth, to compare within 1 %."""
    return pytest.approx([E * depth * width**3 / 4 / 40**3 for depth in depths], rel=0.01)


def test_a_file_that_is_saved_after_loading_is_not_the_one_that_is_solved(tmp_path, caplog):
    draw_bar(tmp_path, 0.5)
    study = flexfem.load_study(path := write_study(tmp_path, bar_study()))
    draw_bar(tmp_path, 1)
    flexfem.run(study, out := tmp_path / "out")
    assert stiffnesses(out) == cantilevers(0.5)
    assert "bar.dxf changed after the study was read" in (out / MARK).read_text()
    flexfem.run(flexfem.load_study(path), out)
    assert stiffnesses(out) == cantilevers(1)
    assert not (out / MARK).exists()


def test_a_search_keeps_to_the_file_that_its_study_read(tmp_path):
    draw_bar(tmp_path, 0.5)
    search = "requirements: {k_x: {max: 1 N/mm}}\noptimise: {maximise: k_z, vary: {depth: [4, 5] mm}}"
    study = flexfem.load_study(write_study(tmp_path, bar_study().partition("sweep")[0] + search))
    draw_bar(tmp_path, 1)
    flexfem.run(study, tmp_path / "out", figures=True)
    assert stiffnesses(tmp_path / "out/optimum") == cantilevers(0.5, [5])


def test_a_failed_rerun_leaves_no_pass_behind(tmp_path, capsys):
    out = tmp_path / "out"
    needs = "{end_drive: {max: 90 N}}"
    assert run(tmp_path, analyses="stroke: 1 mm", requirements=needs) == 0
    table = (out / "requirements.csv").read_text()
    assert run(tmp_path, analyses="stroke: {travel: 1 mm, load: [0, -5 kN, 0]}", requirements=needs) == 1
    assert "earlier run are now in" in capsys.readouterr().err
    assert sorted(path.name for path in out.glob("[!.]*")) == [MARK, "_outdated", "nominal"]
    assert (out / "_outdated/requirements.csv").read_text() == table
    assert run(tmp_path, analyses="stroke: 1 mm", requirements=needs) == 0
    assert not (out / MARK).exists() and not (out / "_outdated").exists()
    assert run(tmp_path, analyses="strok: 1 mm") == 2
    assert "is now refused" in (out / MARK).read_text()


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (OSError(errno.ENOSPC, "No space left"), 2, "out: No space left"),
    ],
)
def test_a_stop_during_the_figures_leaves_no_old_report(fault, status, words, tmp_path, monkeypatch, capsys):
    def stopped(*_):
        raise fault

    assert run(tmp_path) == 0
    monkeypatch.setattr(style.Sheet, "save", stopped)
    assert run(tmp_path, material="invar-36") == status
    assert words in capsys.readouterr().err
    assert (tmp_path / "out" / MARK).exists() and not (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(("module", "name"), [(fields, "write_frames"), (csv_files, "_text")])
def test_a_full_disk_is_told_with_the_folder(module, name, tmp_path, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(module, name, full)
    assert run(tmp_path, "--no-figures") == 2
    assert capsys.readouterr().err == f"{tmp_path / 'out'}: No space left on device\n"


@pytest.mark.parametrize(
    "failing", ["stroke: {travel: 1 mm, load: [0, -5 kN, 0]}, strength: {fatigue: false}",
                "static: {load: [0, -5 kN, 0]}",
                "stroke: {travel: 200 N, actuator: coil, steps: 2}"],
)  # fmt: skip
def test_an_analysis_that_fails_leaves_the_others_but_no_pass(failing, tmp_path):
    keys = {"requirements": "{k_x: {min: 0.1 N/mm}}"}
    if "coil" in failing:
        keys["actuators"] = "{coil: {at: output, axis: -y, stiffness: 0}}"
    material = "{name: steel-5160, E: 200 GPa, nu: 0}"
    assert run(tmp_path, analyses=f"stiffness: {{}}, modal: 2, {failing}", material=material, **keys) == 1
    assert stiffnesses(tmp_path / "out") == cantilevers(0.5, [12])
    rows = {row["quantity"]: row for row in read_csv(tmp_path / "out/summary.csv")}
    assert float(rows["f_2"]["mesh_error"]) > 0
    assert {row["note"] for name, row in rows.items() if name[:2] not in ("k_", "f_")} == {"failed"}
    (verdict,) = read_csv(tmp_path / "out/requirements.csv")
    assert (verdict["verdict"], verdict["note"][:10]) == ("fail", "not judged")


def test_two_studies_of_one_name_do_not_share_a_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        (tmp_path / name).mkdir()
        write_study(tmp_path / name, study_text(mesh="coarse"), "stage.yaml")
    assert main(["run", "a/stage.yaml", "--no-figures"]) == 0
    assert main(["run", "b/stage.yaml", "--no-figures"]) == 2
    assert "which is another study of the same name" in capsys.readouterr().err
    (tmp_path / "a/stage.yaml").unlink()
    assert main(["run", "b/stage.yaml", "--no-figures"]) == 0


def test_what_the_user_has_edited_is_kept(tmp_path):
    keys = {"geometry": LEAF, "requirements": "{k_x: {max: 2 N/mm}}"}
    assert run(tmp_path, "--no-figures", optimise=SEARCH, **keys) == 0
    edited = [tmp_path / "out/summary.tex", tmp_path / "out/optimum/study_optimum.yaml"]
    for remark in "first", "second":
        for path in edited:
            path.write_text(f"{path.read_text()}# {remark}\n")
        assert (
            run(tmp_path, "--no-figures", **keys | ({"optimise": SEARCH} if remark == "first" else {})) == 0
        )
    for path in edited:
        assert path.with_stem(f"{path.stem}.edited").read_text().endswith("# first\n")
        assert path.with_stem(f"{path.stem}.edited-2").read_text().endswith("# second\n")
    assert len(list(tmp_path.glob("out/**/*.edited*"))) == 4


def test_no_result_has_the_folder_of_an_absolute_path(tmp_path):
    (folder := tmp_path / "a_secret").mkdir()
    draw_bar(folder, 0.5)
    text = bar_study(file := folder / "bar.dxf").replace(
        "sweep: {depth: [4, 5] mm}", f"sweep: {{file: ['{file}']}}"
    )
    assert main(["run", str(write_study(folder, text)), "--out", str(tmp_path / "out")]) == 0
    shown = [path for path in tmp_path.glob("out/**/*") if path.is_file() and ".flexfem" not in path.parts]
    assert len(shown) > 10
    assert [path for path in shown if b"a_secret" in path.read_bytes() + bytes(path)] == []


def test_a_letter_that_the_font_lacks_gets_one_warning(tmp_path, capsys):
    assert run(tmp_path, variants="{薄い: {}, 厚い: {geometry: {thickness: 1 mm}}}") == 0
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "font" in line.lower()]
    assert "lacks the letters" in line and "薄" in line


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("module", ["flexfem", "flexfem.jobs"])
def test_ctrl_c_while_the_libraries_load_gives_no_traceback(module):
    arguments = ["run", "a.yaml"] if module == "flexfem" else ["mesh", "--study=a", "--out=b", "--log=c"]
    script = (
        "import runpy, signal, sys\n"
        "def hook(event, what): event == 'import' and what[0] == 'numpy' and signal.raise_signal(2)\n"
        "sys.addaudithook(hook)\n"
        f"runpy.run_module('{module}', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "interrupted\n")


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
def test_runs_that_are_stopped_and_edited_at_random_leave_a_current_folder_or_a_marked_one(tmp_path):
    """Each run edits an input at one of its writes, and may be killed or interrupted at another."""
    script = """
import os, shutil, signal, sys
from flexfem.cli import main
from flexfem.report.figures import draw
draw.can_render = lambda: False
edit, stop, number, source, target = *map(int, sys.argv[1:4]), *sys.argv[4:]
writes = []
def watch(event, what):
    if event in ("os.rename", "os.remove") and "out" in str(what[0]):
        writes.append(event)
        if len(writes) == edit:
            shutil.copyfile(source, target)
        if len(writes) == stop:
            signal.raise_signal(number)
signal.signal(signal.SIGINT, signal.default_int_handler)  # which a background job starts without
sys.addaudithook(watch)
sys.exit(main(["run", "study.yaml", "--out", "out"]))
"""
    chance = random.Random(26)
    out = tmp_path / "out"
    widths = (0.5, 0.75, 1)
    depths = ((4, 5), (5, 6), (4,))
    versions = {"bar.dxf": {}, "study.yaml": {}}
    for width, swept in zip(widths, depths, strict=True):
        draw_bar(tmp_path, width)
        versions["bar.dxf"][(tmp_path / "bar.dxf").read_bytes()] = width
        versions["study.yaml"][
            bar_study(depths=f"{list(swept)} mm", more="requirements: {k_x: {max: 1 N/mm}}").encode()
        ] = swept
    (tmp_path / "study.yaml").write_bytes(next(iter(versions["study.yaml"])))
    outcomes = set()
    for turn in range(12):
        name = chance.choice(list(versions))
        (tmp_path / "next").write_bytes(chance.choice(list(versions[name])))
        points = [chance.randrange(1, 90), chance.randrange(2, 90)] if turn % 4 else [0, 0]
        arguments = [*points, chance.choice([signal.SIGINT, signal.SIGKILL]).value, "next", name]
        done = subprocess.run(
            [sys.executable, "-c", script, *map(str, arguments)], cwd=tmp_path, capture_output=True
        )
        assert b"Traceback" not in done.stderr
        outcomes.add((done.returncode, is_marked := (out / MARK).exists()))
        assert turn % 4 or not is_marked
        if not is_marked:
            width, swept = (known[(tmp_path / file).read_bytes()] for file, known in versions.items())
            assert stiffnesses(out) == cantilevers(width, swept)
            verdicts = [row["verdict"] for row in read_csv(out / "requirements.csv")]
            assert verdicts == ["pass" if value < 1 else "fail" for value in stiffnesses(out)]
            assert f"{stiffnesses(out)[0]:.4f}"[:4] in (out / "report.html").read_text()
    assert {(0, False), (0, True), (130, True), (-signal.SIGKILL, True)} <= outcomes
