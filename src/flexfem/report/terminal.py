"""Short tables for a terminal."""

from collections.abc import Mapping, Sequence

from flexfem.design.verdicts import judge
from flexfem.result import Result
from flexfem.study.load import Study

_MOST_CASES = 4
_MOST_ROWS = 30


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Return rows of text as lines, in left-aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def short_table(study: Study, results: Mapping[str, Result]) -> str:
    """Return a table of the first cases' non-zero results with their mesh errors, and each case's verdict."""
    shown = dict(list(results.items())[:_MOST_CASES])
    units = {
        row.quantity: row.unit
        for result in shown.values()
        for row in result.summary
        if row.value and not study.plots.style.quantity(row.quantity).is_detail
    }
    rows = [[name, *(_cell(result, name) for result in shown.values()), unit] for name, unit in units.items()]
    lines = [aligned([["", *shown, ""], *rows[:_MOST_ROWS]])] if rows else []
    if len(results) > len(shown) or len(rows) > _MOST_ROWS:
        lines.append("summary.csv has the rest.")
    for name, result in shown.items() if study.requirements else ():
        if result.failure:
            lines.append(f"{name}: meets no requirement, as its solve failed")
        elif missed := [verdict for verdict in judge(study.requirements, result) if not verdict.passes]:
            quantities = ", ".join(dict.fromkeys(verdict.requirement.quantity for verdict in missed))
            lines.append(f"{name}: fails its requirements on {quantities}")
            lines += [
                f"  {verdict.requirement.quantity}: {verdict.note}" for verdict in missed if verdict.note
            ]
        else:
            lines.append(f"{name}: meets its requirements")
    return "\n".join(lines)


def _cell(result: Result, quantity: str) -> str:
    """Return a quantity's value with its mesh error in per cent, or with "?" if that is 100 % or more."""
    if (row := result.find(quantity)) is None:
        return "failed" if result.failure else ""
    digits = f"{row.value:.5g}"
    if not row.mesh_error:
        return digits
    return f"{digits} ± {100 * row.mesh_error:.2g} %" if row.mesh_error < 1 else f"{digits} ?"
