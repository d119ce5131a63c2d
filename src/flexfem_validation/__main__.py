"""`python -m flexfem_validation DIR` writes the table of published values, formulas and FEA."""

import argparse
import sys
from pathlib import Path

from flexfem.errors import InputError
from flexfem.report.table import write_csv
from flexfem.runtime.process import run_command
from flexfem.runtime.publish import publishing, refuse_foreign_files
from flexfem_validation.table import SECTIONS, TITLE, csv_rows, markdown, solve_row

_STEP = "validation"
_CSV = "validation.csv"
_MARKDOWN = "validation.md"


def write_results(folder: Path, page: Path | None = None) -> None:
    """Solve every row, write the table into `folder` as CSV and Markdown, and renew any `page` of it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but the results need a folder")
    refuse_foreign_files(folder, _STEP, (_CSV, _MARKDOWN))
    if page and not page.read_text(encoding="utf-8", errors="replace").startswith(TITLE):
        raise InputError(
            f"{page}: is not a page that this command wrote, so it is not replaced. "
            "The manual's is docs/validation-tables.md."
        )
    with publishing(folder, _STEP, last=_CSV) as staging:
        table = []
        for section in SECTIONS:
            print(section.title, flush=True)
            table.append((section, [solve_row(row) for row in section.rows]))
        write_csv(staging / _CSV, csv_rows(table))
        (staging / _MARKDOWN).write_text(markdown(table), encoding="utf-8")
    if page:
        page.write_text(markdown(table), encoding="utf-8")
    print(f"The results are in {folder}")


def main() -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m flexfem_validation", description="Set published values beside our formulas and FEA."
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder for the results")
    parser.add_argument("--update-page", type=Path, metavar="FILE", help="also renew this page of the tables")
    options = parser.parse_args()
    return run_command(lambda: write_results(options.folder, options.update_page))


if __name__ == "__main__":
    sys.exit(main())
