"""A study's tables in HTML, each folded under its caption.

What a report says first: the verdict on the requirements, the key results and the warnings.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from html import escape
from itertools import groupby

from flexfem.design.verdicts import CHECKS, Verdict, judge
from flexfem.report.key_results import key_results
from flexfem.report.printed import (
    Digits,
    Name,
    Printed,
    Shown,
    describe_case,
    percent,
    printed,
    quantity_name,
    readable_unit,
    rounded,
    spaced,
)
from flexfem.report.table import Row, Table, Uncertain
from flexfem.result import Result, Value
from flexfem.study.load import Study
from flexfem.study.requirements import Requirement

_MOST_ROWS = 400
_MOST_MATRICES = 12


def html_table(table: Table, study: Study, is_open: bool = False) -> str:
    if table.is_matrix:
        cases = [list(rows) for _, rows in groupby(table.rows, lambda row: row["case"])]
        count = len(cases)
        most = _MOST_MATRICES
        what = "matrices" if len(cases) > 1 else "matrix"
        content = [line for rows in cases[:most] for line in _matrix(replace(table, rows=rows), study)]
    else:
        count = len(table.rows)
        most = _MOST_ROWS
        what = "rows" if len(table.rows) > 1 else "row"
        content = list(_rows(printed(replace(table, rows=table.rows[:most]), study)))
    size = f"{f'the first {most} of ' * (count > most)}{count} {what} in {table.name}.csv"
    return "\n".join(
        [
            f'<details id="{table.name}"{" open" * is_open}>',
            f"<summary>{escape(table.caption)} <small>({size})</small></summary>",
            '<div class="scrolls">',
            *content,
            "</div></details>",
        ]
    )


def html_cell(cell: Shown) -> str:
    if isinstance(cell, Name):
        symbol = re.sub(r"_\{(.*)\}", r"<sub>\1</sub>", escape(cell.symbol))
        return " ".join(filter(None, [escape(cell.before), symbol and f"<i>{symbol}</i>", cell.after]))
    if isinstance(cell, Digits):
        return re.sub("e(.*)", r" × 10<sup>\1</sup>", cell).replace("-", "−")
    return escape(cell)


def _rows(content: Printed) -> Iterator[str]:
    classes = [" class=n" * content.is_numeric(index) for index in range(len(content.header))]
    yield "<table><thead><tr>"
    for kind, (name, unit) in zip(classes, content.header, strict=True):
        yield f"<th{kind}>{html_cell(name)}{f'<br>({escape(unit)})' if unit else ''}"
    yield "<tbody>"
    for title, group in content.groups:
        if title:
            yield f"<tr><th colspan={len(classes)}>{escape(title)}"
        for row in group:
            cells = (f"<td{kind}>{html_cell(cell)}" for kind, cell in zip(classes, row, strict=True))
            yield f"<tr>{''.join(cells)}"
    yield "</table>"


def _matrix(table: Table, study: Study) -> Iterator[str]:
    """Of one case, whose rows have a motion, a load, a value and its unit."""
    ((title, cells),) = printed(table, study).groups
    size = math.isqrt(len(cells))
    noise = _are_noise(table.rows, size)
    if title:
        yield f"<h3>{escape(title)}</h3>"
    yield '<table class="matrix"><thead><tr><th>'
    yield from (f"<th class=n>{html_cell(load)}" for _, load, _, _ in cells[:size])
    yield "<tbody>"
    for index, (motion, _, value, _) in enumerate(cells):
        row, column = divmod(index, size)
        kind = " diagonal" * (row == column) + " noise" * noise[index]
        yield f"<tr><th>{html_cell(motion)}" * (column == 0) + f'<td class="n{kind}">{html_cell(value)}'
    blocks = {"translation per force": 0, "per moment": 3, "rotation per force": 3 * size}
    blocks["and per moment"] = 3 * size + 3
    units = [f"{words} in {html_cell(cells[index][3])}" for words, index in blocks.items()]
    yield f'</table><p class="hint">A column is the motion under one load: {", ".join(units)}.'
    yield " A grey value is within the mesh error of zero." * any(noise)


def _are_noise(rows: Sequence[Row], size: int) -> list[bool]:
    """A coupling's error is at most the mesh error times the geometric mean of its two compliances."""
    values = [one for row in rows if isinstance(one := row["value"], Uncertain)]
    own = values[:: size + 1]
    return [
        index % (size + 1) > 0
        and 0 < abs(value) < (value.error or 0) * math.sqrt(abs(own[index // size] * own[index % size]))
        for index, value in enumerate(values)
    ]


_MOST_COLUMNS = 4
_MOST_WARNINGS = 6
_RELATIONS = {"min": "at least", "max": "at most", "within": "within"}


def box(kind: str, heading: str, *lines: str) -> str:
    """All of them are HTML."""
    return f'<div class="box {kind}"><p><b>{heading}</b></p>{"".join(lines)}</div>'


def verdict(study: Study, results: Mapping[str, Result]) -> str:
    """Nothing, if every case was solved and there is no requirement."""
    failed = [one.failure for one in results.values() if one.failure]
    if len(failed) == len(results) == 1:
        return box("bad", "The solve failed.", f"<p>{escape(failed[0])}</p>")
    boxes = [box("bad", f"{len(failed)} of {len(results)} cases failed to solve.")] * bool(failed)
    judged = [own for one in results.values() if not one.failure and (own := judge(study.requirements, one))]
    warned = '<p>Read <a href="#warned">the warnings</a> too.</p>' * any(
        one.warnings for one in results.values()
    )
    if judged and len(results) == 1:
        stated = [one.passes for one in judged[0] if one.requirement.quantity not in CHECKS]
        count = len(stated)
        missed = stated.count(False)
        is_sound = len(stated) == len(judged[0])
        words = (
            f"Fails {missed} of its {count} requirements." if missed else f"Meets all {count} requirements."
        )
        words = words if count > 1 else f"{'Fails' if missed else 'Meets'} its requirement."
        if not is_sound:
            words = (
                f"{words} The model does not hold either." if missed else "Fails, as the model does not hold."
            )
        boxes.append(box("good" if is_sound and not missed else "bad", words, warned))
    elif judged:
        met = sum(all(one.passes for one in own) for own in judged)
        kind = "good" if met == len(results) else "warning" if met else "bad"
        boxes.append(
            box(kind, f"{met} of {len(results)} cases meet{'s' * (met == 1)} the requirements.", warned)
        )
    return "".join(boxes)


def answer(study: Study, results: Mapping[str, Result]) -> str:
    parts = _requirements, _key_results, _size_and_mass, _warnings
    return "\n".join(line for part in parts for line in part(study, results))


def _table(heading: str, study: Study, results: Mapping[str, Result], rows: Sequence[str]) -> Iterator[str]:
    """With a column for each case, if there are few."""
    is_several = 1 < len(results) <= _MOST_COLUMNS
    yield f'<h2>{heading}</h2><div class="scrolls"><table class="answer{" several" * is_several}">'
    if is_several:
        words = (escape(describe_case(study.members[name], study.plots.style)) for name in results)
        names = (re.sub(r"(?<=\d) ", "&nbsp;", one) for one in words)  # a number keeps its unit
        yield f"<thead><tr><td>{''.join(f'<th>{name}' for name in names)}</thead>"
    yield from rows
    yield "</table></div>"


def _label(study: Study, quantity: str) -> str:
    """With the name that a study knows it by, unless the words all but are that."""
    name = quantity_name(study.plots.style, quantity)
    is_plain = spaced(quantity) == name.before or quantity == re.sub("[{}]", "", name.symbol)
    return html_cell(name) + f" <code>{escape(quantity)}</code>" * (not is_plain)


def _with_unit(study: Study, row: Value, sizes: Sequence[float]) -> str:
    """In the unit that suits those sizes. A line keeps to one unit, or nm would be misread beside mm."""
    unit, factor = readable_unit(study.plots.style, row.unit, sizes, row.quantity)
    return f"{html_cell(rounded(factor * (row.value or 0), row.mesh_error))} {escape(unit)}".strip()


def _key_results(study: Study, results: Mapping[str, Result]) -> Iterator[str]:
    rows = []
    for quantity in key_results(study, results):
        found = [result.find(quantity) for result in results.values()]
        if not (numbers := sorted(filter(None, found), key=lambda row: row.value or 0)):
            continue
        sizes = [row.value or 0 for row in numbers]
        if len(results) <= _MOST_COLUMNS:
            cells = [f"<td class=n>{_value(study, row, sizes) if row else '–'}" for row in found]
        else:
            # Variants may differ in a quantity's unit, as a drive's force and torque do.
            ranges = [
                [row for row in numbers if row.unit == unit] for unit in sorted({row.unit for row in numbers})
            ]
            ends = [dict.fromkeys(_with_unit(study, one[end], sizes) for end in (0, -1)) for one in ranges]
            cells = ["<td class=n>", "<br>".join(" to ".join(f"<b>{end}</b>" for end in one) for one in ends)]
        rows.append(f"<tr><td>{_label(study, quantity)}{''.join(cells)}")
    if rows:
        is_range = len(results) > _MOST_COLUMNS
        yield from _table("Key results" + f", over {len(results):,} cases" * is_range, study, results, rows)
        yield '<p class="hint">± is the estimated error of the mesh.</p>' * (not is_range)


def _value(study: Study, row: Value, sizes: Sequence[float]) -> str:
    error = row.mesh_error or 0.0
    note = "± 100 % or more" if error > 0.99 else f"± {100 * error:.2g} %" * (error >= 1e-5)
    return f"<b>{_with_unit(study, row, sizes)}</b> <small>{note}</small>"


def _size_and_mass(study: Study, results: Mapping[str, Result]) -> Iterator[str]:
    """Of a user's own part, as they show a wrong unit or a lost solid."""
    facts = {
        tuple(str(row["detail"]) for row in one.tables.get("part", []) if row["item"] in ("size", "mass"))
        for one in results.values()
    }
    if len(facts) == 1 and (found := facts.pop()):
        yield f"<p>The part as it was meshed: {escape(', '.join(found))}.</p>"


def _requirements(study: Study, results: Mapping[str, Result]) -> Iterator[str]:
    """Yield the table of the study's requirements, and of the checks that any case breaks."""
    verdicts = [
        {_heading(study, one.requirement): one for one in judge(study.requirements, own)}
        for own in results.values()
    ]
    headings = [_heading(study, one) for one in study.requirements]
    rows = []
    for heading in dict.fromkeys([*headings, *(heading for found in verdicts for heading in found)]):
        own = [found.get(heading) for found in verdicts]
        judged = list(filter(None, own))
        if len(results) <= _MOST_COLUMNS:
            cells = "".join(_judged(study, verdict) for verdict in own)
        elif heading in headings:
            cells = f"<td class=n>met by {sum(each.passes for each in judged)} of {len(judged)}"
        else:
            cells = f"<td class=n>broken by {len(judged)} of {len(results)}"
        rows.append(f"<tr><td>{heading}{cells}")
    if rows:
        yield from _table("Requirements", study, results, rows)


def _heading(study: Study, requirement: Requirement) -> str:
    if requirement.quantity in CHECKS:
        return f"{CHECKS[requirement.quantity]} <code>{requirement.quantity}</code>"
    return f"{_label(study, requirement.quantity)}: {_limit(study, requirement)}"


def _limit(study: Study, requirement: Requirement) -> str:
    quantity = requirement.quantity
    limit = requirement.limit
    unit, factor = readable_unit(study.plots.style, requirement.unit, [limit], quantity)
    number = html_cell(Digits(f"{factor * limit:.6g}".replace("e+0", "e").replace("e+", "e")))
    return f'<span class="n">{_RELATIONS[requirement.kind]} {number} {escape(unit)}</span>'


def _judged(study: Study, verdict: Verdict | None) -> str:
    if verdict is None:
        return "<td class=n>–"
    requirement = verdict.requirement
    row = Value(requirement.quantity, verdict.value, requirement.unit, verdict.mesh_error, "")
    value = (
        "no value" * (requirement.quantity not in CHECKS)
        if row.value is None
        else _with_unit(study, row, [requirement.limit])
    )
    margin = "" if verdict.margin is None else f"margin&nbsp;{html_cell(percent(verdict.margin))}&nbsp;%"
    remarks = "; ".join(filter(None, [margin, escape(verdict.note)]))
    kind, sign, word = ("good", "✓", "met") if verdict.passes else ("bad", "✗", "missed")
    mark = f'<span role="img" aria-label="{word}" title="{word}">{sign}</span>'
    return f'<td class="n {kind}">{mark} {value}<br><small class="remark">{remarks}</small>'


def _warnings(study: Study, results: Mapping[str, Result]) -> Iterator[str]:
    cases = defaultdict(list)
    for name, result in results.items():
        failure = [f"failed: {result.failure}"] if result.failure and len(results) > 1 else []
        for text in dict.fromkeys([*failure, *result.warnings]):
            cases[text].append(describe_case(study.members[name], study.plots.style))
    if not cases:
        yield "<p>There are no warnings.</p>" * (not any(one.failure for one in results.values()))
        return
    items = []
    for text in sorted(cases, key=lambda text: not text.startswith("failed: "))[:_MOST_WARNINGS]:
        where = cases[text][0] if len(cases[text]) == 1 else f"{len(cases[text])} cases"
        items.append(f"<li>{escape(text)}" + f" <small>({escape(where)})</small>" * bool(where))
    more = [f"<p>and {len(cases) - len(items)} more, in warnings.csv</p>"] * (len(cases) > len(items))
    heading = f'<span id="warned">{"Warnings" if len(cases) > 1 else "Warning"}</span>'
    yield box("warning", heading, f"<ul>{''.join(items)}</ul>", *more)
