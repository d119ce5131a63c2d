import pytest
from bench import Bench
from hypothesis import settings
from support import read_csv, write_study

from flexfem.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


@pytest.fixture
def judged(tmp_path):
    """Run a study on the coarse mesh, and return the rows of requirements.csv by quantity."""

    def run(text, figures=False):
        study = write_study(tmp_path, f"{text}mesh: coarse\n")
        options = [] if figures else ["--no-figures"]
        assert main(["run", str(study), "--out", str(tmp_path / "out"), *options]) == 0
        rows = read_csv(tmp_path / "out/requirements.csv")
        return {row["quantity"]: row | {"value": row["value"] and float(row["value"])} for row in rows}

    return run


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
