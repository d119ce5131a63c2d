"""A whole study in one process: its search, if it has one, and then its steps."""

from pathlib import Path

from flexfem import layout
from flexfem.result import Result
from flexfem.steps.standing import begin_run, end_run
from flexfem.steps.studies import run_steps, writing_to
from flexfem.study.load import Study


def run(study: Study, folder: Path, figures: bool = True, force: bool = False) -> dict[str, Result]:
    """Cases that are solved already are kept, unless `force`. Those that fail are in `failures`."""
    with writing_to(folder, figures):
        begin_run(study, folder, force)
        if study.search:
            optimise(study, folder, figures, force)
        results = run_steps(study, folder, figures, force)
        end_run(study, folder)
        return results


def optimise(study: Study, folder: Path, figures: bool = True, force: bool = False) -> None:
    """A search that finds no feasible design is in `failures`."""
    from flexfem.steps.search import run_search

    run_search(study, folder / layout.OPTIMUM, figures, force)
