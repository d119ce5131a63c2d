"""Every example in the manual runs, on a coarse mesh, in a copy of the project, and gives known values."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from manual.examples import PAGES, blocks_of, copy_project, examples_of, write_example
from manual.expected import CHECKS, Run

from flexfem.cli import main


def run_line(words):
    """`make` is what runs these tests. The workflow's jobs and the chapter have tests of their own."""
    if words[0] == "flexfem":
        assert main(words[1:]) == 0
    elif words[0] == "cp":
        shutil.copy(*words[1:])
    elif words[0] == "snakemake" and "--report" not in words:
        subprocess.run([sys.executable, "-m", *words, "--dry-run"], check=True, capture_output=True)
    else:
        assert words[0] in ("make", "snakemake")


def test_every_example_has_one_check():
    counts = {page: len(examples_of(page)) for page in PAGES if examples_of(page)}
    assert counts == {page: len(checks) for page, checks in CHECKS.items()}, "see CHECKS in expected.py"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)])
def test_the_examples_give_known_values(page, tmp_path, monkeypatch, capsys):
    copy_project(tmp_path)
    monkeypatch.chdir(tmp_path)
    checks, text = list(CHECKS.get(page, ())), PAGES[page].read_text(encoding="utf-8")
    for kind, code in blocks_of(page):
        if kind == "sh":
            for line in code.splitlines():
                run_line(shlex.split(line, comments=True))
            continue
        assert checks, f"this example has no check in expected.py:\n{code}"
        check, variables = checks.pop(0), {}
        path, out = write_example(".", check.__name__, kind, code), Path("out", check.__name__)
        capsys.readouterr()
        if kind == "yaml":
            assert main(["run", str(path), "--out", str(out), "--no-figures"]) == 0, code
        else:
            exec(compile(code, path, "exec"), variables)
        check(Run(check.__name__, text, out, capsys.readouterr().out, variables))
