"""Short tables for a terminal."""

from collections.abc import Mapping, Sequence

from flexfem.design.verdicts import judge
from flexfem.result import Result
from flexfem.study.load import Study

_MOST_CASES = 4
_MOST_ROWS = 30


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def short_table(study: Study, results: Mapping[str, Result]) -> str:
    """The first cases' values that are not zero, with their mesh errors, and the requirements that fail."""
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
    for name, result in results.items() if study.requirements else ():
        if name in shown and result.failure:
            lines.append(f"{name}: meets no requirement, as its solve failed")
        elif name in shown:
            failed = [one for one in judge(study.requirements, result) if not one.passes]
            names = ", ".join(dict.fromkeys(one.requirement.quantity for one in failed))
            lines.append(
                f"{name}: fails its requirements on {names}" if failed else f"{name}: meets its requirements"
            )
            lines += [f"  {one.requirement.quantity}: {one.note}" for one in failed if one.note]
    return "\n".join(lines)


def _cell(result: Result, quantity: str) -> str:
    if (row := result.find(quantity)) is None:
        return "failed" if result.failure else ""
    return f"{row.value:.5g}" + (
        f" ± {100 * row.mesh_error:.2g} %"
        if row.mesh_error and row.mesh_error < 1
        else " ?"
        if row.mesh_error
        else ""
    )
