import pytest
from bench import Bench
from hypothesis import settings
from legibility import check_sheet
from support import read_csv, write_study

from flexfem.cli import main
from flexfem.report.figures.style import Sheet

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def legible_plots():
    """Hold every plot that any test draws to words in place of code names, and to a key for each series."""
    finished = Sheet.finished

    def checked(sheet):
        if not sheet.is_3d:
            check_sheet(sheet)
        return finished(sheet)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Sheet, "finished", checked)
        yield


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
