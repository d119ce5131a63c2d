"""The figures of Taylor's cases."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from flexfem.budget.contributions import Budget
from flexfem.report.figures.style import COLOURS, DASHES, MARKERS
from flexfem.report.table import Row
from flexfem_validation.taylor.cases import PEAK_SHEAR, PIVOT_ERRORS, SHARED_ECCENTRICITIES, TOLERANCES, Bars
from flexfem_validation.taylor.profiles import PROFILES

_SHEAR = r"shear stress $\tau R^3 / M$"


def draw_figures(folder: Path, bars: Bars, square_law: Sequence[Row], budgets: Mapping[str, Budget]) -> None:
    """Write the figures `profiles`, `torsion` and `linkage` into `folder`, as PNG and PDF."""
    with rc_context({"font.size": 9, "axes.titlesize": 9, "legend.frameon": False, "pdf.fonttype": 42}):
        figures = {
            "profiles": _profiles(bars),
            "torsion": _torsion(bars),
            "linkage": _linkage(square_law, budgets),
        }
        for name, figure in figures.items():
            figure.savefig(folder / f"{name}.png", dpi=200)
            figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})


def _profiles(bars: Bars) -> Figure:
    """Return contours of the shear stress in each profile, at the largest eccentricity that all share."""
    e = SHARED_ECCENTRICITIES[-1]
    figure = Figure(figsize=(6, 2.7), layout="constrained")
    levels = np.arange(0, max(bars[name, e].peak_shear for name in PROFILES) + 0.1, 0.1)
    for axes, name in zip(figure.subplots(1, len(PROFILES), sharex=True, sharey=True), PROFILES, strict=True):
        bar = bars[name, e]
        contours = axes.tricontourf(*bar.points, bar.triangles.T, bar.shear, levels)
        axes.set(title=name, aspect="equal")
        axes.set_axis_off()
    figure.colorbar(contours, ax=figure.axes, location="bottom", shrink=0.6, label=f"{_SHEAR} at $e$ = {e}")
    return figure


def _torsion(bars: Bars) -> Figure:
    """Return a plot of each profile's peak shear against its eccentricity, with Taylor's values."""
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    for name, colour, dash, marker in zip(PROFILES, COLOURS, DASHES, MARKERS, strict=False):
        peaks = {e: bar.peak_shear for (profile, e), bar in bars.items() if profile == name}
        axes.plot(list(peaks), list(peaks.values()), color=colour, ls=dash, marker=marker, ms=3, label=name)
    printed = list(PEAK_SHEAR), list(PEAK_SHEAR.values())
    axes.plot(*printed, "ko", fillstyle="none", ms=7, label="hypocycloid, Taylor's table 9.1")
    axes.set(xlabel="eccentricity $e$", ylabel=f"peak {_SHEAR}")
    axes.grid(color="0.9")
    axes.legend(handlelength=3.5)
    return figure


def _linkage(square_law: Sequence[Row], budgets: Mapping[str, Budget]) -> Figure:
    """Return plots of the profile's error against the pivot's, and of each tolerance's effect on it."""
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    law, ranks = figure.subplots(1, 2)
    deviation, full, modelled = (
        1000 * np.array([row[column] for row in square_law], dtype=float)
        for column in ("pivot_along [mm]", "profile_error [mm]", "model [mm]")
    )
    smooth = np.linspace(deviation[0], deviation[-1], 101)
    law.plot(
        smooth,
        np.polyval(np.polyfit(deviation, modelled, 2), smooth),
        color=COLOURS[0],
        label="quadratic model",
    )
    law.plot(deviation, full, "s", ms=3, color=COLOURS[1], label="full kinematics")
    law.plot(*1000 * np.array(list(PIVOT_ERRORS.items())).T, "ko", fillstyle="none", ms=7, label="Taylor")
    law.set(xlabel="error along the pivot's offset [µm]", ylabel="largest profile error [µm]", ylim=(0, 3))
    law.legend(loc="upper center")

    positions = np.arange(len(TOLERANCES))
    for shift, colour, (state, budget) in zip((-0.2, 0.2), COLOURS, budgets.items(), strict=False):
        ranks.barh(positions + shift, 1000 * budget.high, 0.4, color=colour, label=state.replace("_", " "))
    labels = [
        f"{tolerance.name.replace('_', ' ')} ± {1000 * tolerance.half_width:g} µm" for tolerance in TOLERANCES
    ]
    ranks.set_yticks(positions, labels)
    ranks.set(xscale="log", xlim=(0.03, 30), xlabel="largest profile error [µm]")
    ranks.xaxis.set_major_formatter("{x:g}")
    ranks.invert_yaxis()
    ranks.legend(loc="lower center", bbox_to_anchor=(0.4, 1), ncols=2, columnspacing=1, handlelength=1)
    return figure
