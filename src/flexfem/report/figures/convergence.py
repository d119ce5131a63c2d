"""Plot each result of a sweep of meshes against the unknowns, with its mesh error and its limit."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from flexfem.report.convergence import Limit, Refinement, refinements
from flexfem.report.figures.panels import (
    Legend,
    new_panels,
    quantity_label,
    set_log_ticks,
    spread,
    title_of,
)
from flexfem.report.figures.style import (
    COLOURS,
    DASHES,
    Sheet,
    add_legend,
    caption_name,
    is_narrow,
    letters_across,
    text_height,
    wrapped,
)
from flexfem.report.printed import rounded
from flexfem.result import Result
from flexfem.study.load import Study

_MOST_DESIGNS = 4


def convergence_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield a plot of each result against the unknowns, with a panel for each of a few designs."""
    by_quantity = defaultdict(list)
    for refinement in refinements(study, results):
        by_quantity[refinement.values[0].quantity].append(refinement)
    for quantity, designs in by_quantity.items():
        if study.plots.shows(quantity):
            shown = spread(designs, _MOST_DESIGNS)
            caption = f"The {caption_name(quantity)} on each mesh, with its stated mesh error."
            if any(isinstance(design.limit, Limit) for design in shown):
                caption += " The limit is by Richardson's extrapolation, with the observed order."
            if len(shown) < len(designs):
                caption += f" {len(shown)} of {len(designs)} designs are shown."
            yield Sheet(f"convergence_{quantity}", caption, _convergence_figure(shown))


def _convergence_figure(designs: Sequence[Refinement]) -> Figure:
    """Plot each design's values of one quantity in a panel, under its limit or why it has none."""
    figure, panels = new_panels(len(designs))
    is_small = is_narrow() or len(designs) > 1
    legend = Legend()
    for axes, design in zip(panels, designs, strict=True):
        finest = design.values[-1]
        values, errors = np.array([(row.value, row.mesh_error or 0) for row in design.values]).T
        label, factor = quantity_label(finest.quantity, finest.unit, values)
        has_errors = any(row.mesh_error is not None for row in design.values)
        legend["FEA, with its mesh error" if has_errors else "FEA"] = axes.errorbar(
            design.unknowns, factor * values, factor * abs(values) * errors if has_errors else None,
            fmt="o", color="black", elinewidth=0.8, capsize=2.5, zorder=3, label="FEA",
        )[0]  # fmt: skip
        ends = design.unknowns[0] / 1.6, design.unknowns[-1] * 1.6
        if isinstance(limit := design.limit, Limit):
            legend.plot(
                "extrapolated limit",
                axes,
                ends,
                [factor * limit.value] * 2,
                linestyle=DASHES[1],
                color=COLOURS[0],
            )
            digits = rounded(factor * limit.value, abs(values[-1] / limit.value - 1))
            finding = f"limit {digits.replace('-', '−')}, order {limit.order:.1f}"
        else:
            finding = f"no limit: {limit}"
        finding = wrapped(finding, letters_across(0.75 if is_narrow() or not is_small else 0.38))
        low, high = axes.get_ylim()
        room = 0.85 * axes.get_position().height * figure.get_figheight()  # less the labels, in inches
        headroom = min(0.6, text_height(1.3 + finding.count("\n")) / room)
        axes.set(xscale="log", xlim=ends, xlabel="unknowns", ylabel=label, title=title_of(design.design))
        axes.set_ylim(low, low + (high - low) / (1 - headroom))
        axes.annotate(
            finding, (1, 1), (-4, -4), "axes fraction", "offset points",
            ha="right", va="top", fontsize="small", bbox={"color": "white", "pad": 0.5},
        )  # fmt: skip
        span = ends[1] / ends[0]
        set_log_ticks(axes.xaxis, (1,) if span > 100 else (1, 3) if is_small and span > 10 else (1, 2, 5))
        axes.xaxis.set_major_formatter("{x:,.0f}")
    figure.align_ylabels()
    add_legend(figure, legend)
    return figure
