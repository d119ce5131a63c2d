"""The wheel, the project that it writes, and the schema for editors."""

import errno
import json
import logging
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import jsonschema
import pytest
import yaml
from hatchling.builders.wheel import WheelBuilder
from support import ROOT

from flexfem.cli import main
from flexfem.families.catalogue import FAMILIES
from flexfem.jobs.environment import prepare_environment
from flexfem.report.pages.page import view_scripts
from flexfem.runtime.publish import locked
from flexfem.steps.fingerprints import ENVIRONMENT
from flexfem.study.json_schema import json_schema


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_wheel_writes_the_same_project_as_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    command = [sys.executable, "-m", "flexfem", "init", tmp_path / "from wheel"]
    subprocess.run(command, cwd=tmp_path / "site", check=True)
    assert main(["init", str(tmp_path / "from checkout")]) == 0
    written = files(tmp_path / "from wheel")
    assert written == files(tmp_path / "from checkout")
    for path in [ROOT / "Snakefile", *ROOT.glob("workflow/**/*.*"), *ROOT.glob("profiles/*/*")]:
        assert written[path.relative_to(ROOT)] == path.read_bytes()


def test_conda_gets_the_same_bounds_as_pip_and_mkl():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    bounds = {line.partition(";")[0] for line in project["dependencies"]}
    *listed, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {"gmsh>=4.12", "pyvista>=0.47"} <= bounds
    lines = {re.sub(r"^python-(?=gmsh)|-base| ", "", line) for line in (*listed, *pip["pip"])}
    assert bounds | {project["optional-dependencies"]["pardiso"][0].replace(" ", "")} <= lines
    assert yaml.safe_load((ROOT / "environment.yml").read_text())["channels"] == ["conda-forge"]


@pytest.mark.skipif(sys.platform != "linux", reason="the set-up takes the system's gmsh only on Linux")
def test_the_set_up_refuses_a_systems_gmsh_that_is_too_old(tmp_path):
    for name, code in {"uname": '[ "$1" = -s ] && echo Linux || echo aarch64', "apt-get": ""}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{code}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "gmsh.py").write_text('GMSH_API_VERSION = "4.8.0"\n')
    (tmp_path / "tools").mkdir()
    script = shutil.copy(ROOT / "tools/setup.sh", tmp_path / "tools")
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SYSTEM_GMSH": str(tmp_path / "gmsh.py")}
    done = subprocess.run(
        ["sh", script], env=environment | {"PYTHON": sys.executable}, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "gmsh is 4.8.0, flexfem needs 4.12" in done.stdout


def test_init_can_be_repeated_but_replaces_nothing(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == main(["init", str(tmp_path)]) == 0
    (tmp_path / "Snakefile").write_text("mine")
    before = files(tmp_path)
    assert main(["init", str(tmp_path)]) == 2
    assert "Snakefile: is there already" in capsys.readouterr().err
    assert files(tmp_path) == before


def test_the_schema_takes_every_study_and_flags_a_key_of_another_family():
    validator = jsonschema.Draft7Validator(json.loads(json.dumps(json_schema(FAMILIES))))
    validator.check_schema(validator.schema)
    for path in [*ROOT.glob("geometries/**/*.yaml"), *ROOT.glob("tests/validation/calculix/*.yaml")]:
        assert [error.message for error in validator.iter_errors(yaml.safe_load(path.read_bytes()))] == [], (
            path
        )
    with pytest.raises(jsonschema.ValidationError, match="span"):
        validator.validate({"family": "leaf", "geometry": {"span": "1 mm"}})


def test_no_job_needs_a_posix_shell():
    rules = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("workflow/rules/*.smk"))
    commands = re.findall(r'JOB = \(?\s*"([^"]*)"', rules)
    assert len(commands) == 2 and all(command.startswith("{PYTHON:q} -m ") for command in commands)
    assert rules.count("    shell:") == rules.count("    conda:")


def test_under_conda_the_jobs_run_a_copy_of_this_code(tmp_path, monkeypatch):
    monkeypatch.setenv(ENVIRONMENT, "")
    file, (_, launcher) = prepare_environment(ROOT / "environment.yml", tmp_path, is_planning=True)
    assert "editable" not in Path(file).read_text() and "snakemake" in Path(file).read_text()
    (tmp_path / "flexfem/__init__.py").write_text("__version__ = 'copied'")
    done = subprocess.run(
        [sys.executable, launcher, "-m", "flexfem", "--version"], capture_output=True, text=True
    )
    assert done.stdout == "flexfem copied\n"


def test_a_disk_without_locks_gets_a_warning_and_no_marker_file(tmp_path, monkeypatch, caplog):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    monkeypatch.setattr(logging.getLogger("flexfem"), "propagate", True)
    with locked(tmp_path), locked(tmp_path):  # as after a run that was killed
        assert "cannot be locked" in caplog.text


def test_a_page_has_the_notices_of_the_code_that_it_holds():
    page = view_scripts({})
    assert "Redistributions in binary form must reproduce" in page and "Permission is hereby granted" in page
    assert all(name in page for name in ("Kitware", "gl-matrix", "fflate", "d3-scale"))
