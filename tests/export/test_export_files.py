import subprocess
import sys

import pytest
from support import NOTCH, ROOT, STAGE, case_of, study_text, write_study

from flexfem.errors import InputError
from flexfem.export.files import export_case
from flexfem.families.catalogue import FAMILIES
from flexfem.study.load import load_study

PIVOT = "length: 20 mm, thickness: 0.3 mm, depth: 5 mm, gap: 1 mm"
NAMES = ["part.STEP", "pièce à 5%.Dxf", "part.inp"]


def test_an_export_is_replaced_and_another_process_gives_the_same_bytes(tmp_path, capfd):
    text = study_text("notch_hinge", NOTCH, mesh="coarse", body_material="al-6061-t6", bodies="elastic")
    for name in NAMES:
        export_case(case_of(study_text(mesh="coarse")), tmp_path / "here" / name)
        export_case(case_of(text), tmp_path / "here" / name)
    assert capfd.readouterr() == ("", "")
    script = (
        "import sys, pathlib; from support import case_of; from flexfem.export.files import export_case\n"
        "for name in sys.argv[2:]: export_case(case_of(sys.argv[1]), pathlib.Path(name))"
    )
    paths = [tmp_path / name for name in NAMES]
    subprocess.run([sys.executable, "-c", script, text, *paths], cwd=ROOT / "tests", check=True)
    written = {path.name: path.read_bytes() for path in (tmp_path / "here").iterdir()}
    assert written == {path.name: path.read_bytes() for path in paths}


@pytest.mark.parametrize("name", NAMES)
def test_a_users_file_is_kept(name, tmp_path):
    (tmp_path / name).write_text("a week of work")
    with pytest.raises(InputError, match="flexfem did not write this file"):
        export_case(case_of(study_text()), tmp_path / name)
    assert (tmp_path / name).read_text() == "a week of work"


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (study_text(), "part.stl", "must end in one of .step, .stp, .dxf, .pdf, .inp"),
        (study_text(), "folder.step", "is a folder"),
        (study_text(), "file/part.step", "its folder is a file"),
        (study_text("cross_strip", PIVOT), "part.dxf", "not one profile.*Export it as .step"),
        (study_text("parallelogram", STAGE, deviations="{leaf_1.clamp.x: 10 um}"), "part.inp", "clamp"),
        (study_text("cross_strip", PIVOT, "stroke: {travel: 90 deg}"), "part.inp", "80 deg at most"),
    ],
)
def test_a_refusal_names_the_cause_and_leaves_nothing(text, name, cause, tmp_path):
    (tmp_path / "folder.step").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause):
        export_case(case_of(text), tmp_path / name)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "folder.step"]


def test_a_cad_part_is_not_converted(tmp_path):
    export_case(case_of(study_text()), tmp_path / "own.step")
    picks = {"fixed": "{name: a}", "output": "{name: b, point: [0, 0, 0]}"}
    study = write_study(tmp_path, study_text("cad", "file: own.step", bodies="elastic", **picks))
    (member,) = load_study(study, FAMILIES).members.values()
    with pytest.raises(InputError, match=r"already a file, own\.step"):
        export_case(member.case, tmp_path / "own.step")
