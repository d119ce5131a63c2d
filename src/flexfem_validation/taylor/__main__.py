"""`python -m flexfem_validation.taylor DIR` writes the tables and figures of Taylor's cases."""

import argparse
import sys
from pathlib import Path

from flexfem.errors import InputError
from flexfem.report.table import write_csv
from flexfem.runtime.process import run_command
from flexfem.runtime.publish import publishing
from flexfem_validation.taylor import cases
from flexfem_validation.taylor.figures import draw_figures


def write_results(folder: Path) -> None:
    """Solve Taylor's cases, and write their tables and figures into `folder`."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but the results need a folder")
    with publishing(folder, "taylor", last="torsion.csv") as staging:
        bars = cases.solve_bars()
        model = cases.linkage_model()
        square_law = cases.square_law_rows(model)
        budgets = cases.linkage_budgets(model)
        write_csv(staging / "torsion.csv", cases.torsion_rows(bars))
        write_csv(staging / "pressure_angles.csv", cases.pressure_angle_rows())
        write_csv(staging / "square_law.csv", square_law)
        write_csv(staging / "linkage_budget.csv", cases.contribution_rows(budgets))
        write_csv(staging / "linkage_totals.csv", cases.total_rows(model, budgets))
        draw_figures(staging, bars, square_law, budgets)
    print(f"The results are in {folder}")


def main() -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m flexfem_validation.taylor", description="Solve Taylor's cases."
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder for the results")
    options = parser.parse_args()
    return run_command(lambda: write_results(options.folder))


if __name__ == "__main__":
    sys.exit(main())
