"""`python -m flexfem_validation DIR` writes the table of published values, formulas and FEA."""

import argparse
import sys
from pathlib import Path

from flexfem.errors import InputError
from flexfem.report.table import write_csv
from flexfem.runtime.process import run_command
from flexfem.runtime.publish import publishing, refuse_foreign_files
from flexfem_validation.table import SECTIONS, csv_rows, markdown, solve_row

START = "<!-- table: start -->\n"
END = "<!-- table: end -->\n"
_STEP = "validation"
_CSV = "validation.csv"
_MARKDOWN = "validation.md"


def write_results(folder: Path, page: Path | None = None) -> None:
    """Solve every row, write the table into `folder` as CSV and Markdown, and renew it in any `page`."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but the results need a folder")
    refuse_foreign_files(folder, _STEP, (_CSV, _MARKDOWN))
    if page:
        _text_around_table(page)  # a fault in it should not wait for the solves
    with publishing(folder, _STEP, last=_CSV) as staging:
        table = []
        for section in SECTIONS:
            print(section.title, flush=True)
            table.append((section, [solve_row(row) for row in section.rows]))
        write_csv(staging / _CSV, csv_rows(table))
        (staging / _MARKDOWN).write_text(f"# Validation\n\n{markdown(table)}", encoding="utf-8")
    if page:
        before, after = _text_around_table(page)
        page.write_text(f"{before}{START}\n{markdown(table)}\n{END}{after}", encoding="utf-8")
    print(f"The results are in {folder}")


def _text_around_table(page: Path) -> tuple[str, str]:
    """Return a page's text before the marker `START`, and that after the marker `END`."""
    try:
        before, _, rest = page.read_text(encoding="utf-8").partition(START)
    except UnicodeDecodeError:
        raise InputError(f"{page}: is not UTF-8 text") from None
    _, marker, after = rest.partition(END)
    if not marker:
        raise InputError(f"{page}: needs the lines '{START.strip()}' and '{END.strip()}', in that order")
    return before, after


def main() -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m flexfem_validation", description="Set published values beside our formulas and FEA."
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder for the results")
    parser.add_argument("--update-page", type=Path, metavar="FILE", help="also renew the table in this page")
    options = parser.parse_args()
    return run_command(lambda: write_results(options.folder, options.update_page))


if __name__ == "__main__":
    sys.exit(main())
