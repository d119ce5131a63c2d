"""For a case that is in no numeric sweep: how far each closed form is from the FEA."""

from collections.abc import Iterator, Mapping

from flexfem.output.comparison import compare
from flexfem.output.figures.panels import OUT_OF_RANGE, name_case, spread
from flexfem.output.figures.style import (
    COLOURS,
    Sheet,
    add_legend,
    letters_across,
    new_figure,
    plain,
    wrapped,
)
from flexfem.result import Result
from flexfem.study.load import Study

_MOST_CASES = 4
_KINDS = {
    True: ("formula in its range", "o", "full"),
    False: (OUT_OF_RANGE, "o", "none"),
    None: ("published value", "s", "full"),
}


def difference_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    if study.plots.against:
        return
    for member in spread(list(study.members.values()), _MOST_CASES):
        rows = [
            row
            for row in compare(study, member, results[member.name])
            if row.fea and study.plots.shows(row.quantity)
        ]
        if not rows:
            continue
        names = [wrapped(f"{row.quantity}: {plain(row.formula)}", letters_across(0.55)) for row in rows]
        lines = 1 + max(name.count("\n") for name in names)
        figure = new_figure(0.2, 5 + (0.1 + 0.9 * lines) * len(rows))
        axes = figure.subplots()
        axes.axvline(0, color="black", linewidth=0.8)
        legend = {}
        for position, row in enumerate(rows):
            label, marker, fill = _KINDS[row.in_range]
            percent = 100 * (row.difference or 0)
            legend[label] = axes.plot(
                percent, position, marker, color=COLOURS[0], fillstyle=fill, markersize=5, label=label
            )[0]
        axes.set_yticks(range(len(rows)), names)
        axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="difference from FEA (%)")
        name_case(figure, member)
        add_legend(figure, legend)
        yield Sheet(f"comparison_{member.name}", "The difference of each closed form from the FEA.", figure)
