"""The numbers that a figure shows, read back from what was drawn. An artist's label names its series.

The look that all figures share, and the words on their axes. Figures are made inside `styled`.
"""

import io
import logging
import math
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, PathCollection, QuadMesh
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.path import Path as Outline
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from flexfem.report.printed import quantity_words, readable_unit, where_in_stroke
from flexfem.report.table import Cell, Row, write_csv
from flexfem.study.style import MM_PER_INCH, Style

COLUMNS = ("panel", "series", "x", "y", "x_label", "y_label")
DECORATION = "decoration"  # the gid of an artist that holds no data of its own
_Points = Iterator[tuple[Any, dict[str, Any]]]  # the artist, and x, y and any other column


def figure_data(figure: Figure) -> list[Row]:
    rows: list[Row] = []
    for axes in figure.axes:
        panel = " ".join(_text(axes.get_title() or _sibling_title(axes)).split())
        if axes.get_label() == "<colorbar>":
            upright = bool(axes.get_ylabel())
            label, limits = (
                (axes.get_ylabel(), axes.get_ylim()) if upright else (axes.get_xlabel(), axes.get_xlim())
            )
            rows += [{"series": "colour scale", "y": limit, "y_label": _text(label)} for limit in limits]
        elif not axes.axison:  # a 3D picture, whose fields are in the VTK files
            rows += [{"panel": panel, "series": "picture"}] * bool(axes.images)
        else:
            labels = {"x_label": _label(axes, "x"), "y_label": _label(axes, "y")}
            names = {"x": _categories(axes.xaxis), "y": _categories(axes.yaxis)}
            for artist, point in (*_lines(axes), *_bars(axes), *_areas(axes)):
                if artist not in axes.containers and artist.get_gid() == DECORATION:
                    continue
                if np.isfinite([point["x"], point["y"]]).all():
                    cells: dict[str, Cell] = {
                        key: names.get(key, {}).get(round(value, 9), float(value))
                        for key, value in point.items()
                    }
                    series = str(artist.get_label() or "")
                    is_unnamed = series.startswith(("_child", "_nolegend", "_container"))
                    rows.append({"panel": panel, "series": "" if is_unnamed else series, **cells, **labels})
    return rows


def _lines(axes: Axes) -> _Points:
    with_bars = [one for one in axes.containers if isinstance(one, ErrorbarContainer)]
    for container in with_bars:
        line, _, bars = container.lines
        for index, (x, y) in enumerate(np.asarray(line.get_xydata()) if line else ()):
            errors: dict[str, float] = {}
            for name, bar in zip("xy" if container.has_xerr else "y", bars, strict=False):
                ends = bar.get_segments()[index][:, "xy".index(name)]
                errors |= {f"{name}_low": ends[0], f"{name}_high": ends[-1]}
            yield container, {"x": x, "y": y, **errors}
    taken = {child for container in with_bars for child in container.get_children()}
    for line in axes.lines:
        if line not in taken and line.get_transform() is axes.transData:  # not a rule across the panel
            yield from ((line, {"x": x, "y": y}) for x, y in np.asarray(line.get_xydata()))
    for collection in axes.collections:
        if isinstance(collection, LineCollection) and collection not in taken:
            yield from ((collection, {"x": x, "y": y}) for ends in collection.get_segments() for x, y in ends)


def _bars(axes: Axes) -> _Points:
    for container in axes.containers:
        if isinstance(container, BarContainer):
            along = "x" if container.orientation == "horizontal" else "y"
            for bar in container:
                x, y = bar.get_center()
                yield (
                    container,
                    {"x": x, "y": y, along: bar.get_width() if along == "x" else bar.get_height()},
                )


def _areas(axes: Axes) -> _Points:
    """Scattered points and maps, with their `value`, and the outlines of contours and bands."""
    for one in axes.collections:
        values: Any = one.get_array()
        if isinstance(one, PathCollection):
            points = np.ma.filled(one.get_offsets(), np.nan)
        elif isinstance(one, QuadMesh):
            points = np.asarray(one.get_coordinates())
            if points[..., 0].size != np.size(values):
                points = (points[:-1, :-1] + points[1:, 1:]) / 2
        elif isinstance(one, LineCollection):
            continue
        else:
            outlines = [_corners(path) for path in one.get_paths()]
            points = np.vstack([np.empty((0, 2)), *outlines])
            levels = np.asarray(one.levels) if isinstance(one, ContourSet) else values
            is_one_each = levels is not None and len(levels) - len(outlines) in (
                0,
                1,
            )  # a filled band's lowest
            values = np.repeat(levels[: len(outlines)], [*map(len, outlines)]) if is_one_each else None
        flat = None if values is None else np.ma.filled(np.ma.ravel(values).astype(float), np.nan)
        for index, (x, y) in enumerate(np.reshape(points, (-1, 2))):
            yield (
                one,
                {"x": x, "y": y} | ({} if flat is None or np.isnan(flat[index]) else {"value": flat[index]}),
            )


def _corners(path: Outline) -> Any:
    vertices = np.asarray(path.vertices)
    return vertices if path.codes is None else vertices[np.asarray(path.codes) != Outline.CLOSEPOLY]


def _categories(axis: Axis) -> dict[float, str]:
    """The words at the ticks of an axis that has words for numbers."""
    if not (isinstance(axis.get_major_locator(), FixedLocator) or axis.have_units()):
        return {}
    ticks = list(axis.get_majorticklocs())
    names = axis.get_major_formatter().format_ticks(ticks)
    is_numeric = all(name.startswith(r"$\mathdefault") for name in names)
    return {} if is_numeric else dict(zip(ticks, map(_text, names), strict=True))


def _label(axes: Axes, name: str) -> str:
    shared = axes.get_shared_x_axes() if name == "x" else axes.get_shared_y_axes()
    labels = (getattr(one, f"get_{name}label")() for one in [axes, *shared.get_siblings(axes)])
    return _text(next(filter(None, labels), ""))


def _sibling_title(axes: Axes) -> str:
    titles = {one.get_title() for one in axes.get_shared_x_axes().get_siblings(axes)} - {""}
    return titles.pop() if len(titles) == 1 else ""


def _text(label: str) -> str:
    """Without the marks of Matplotlib's mathematics."""
    return "$".join(part.replace("$", "") for part in label.replace("\n", " ").split(r"\$"))


# Colour-blind readers can tell these apart, and the first four differ in lightness too, for print in grey.
COLOURS = ("#004488", "#E69F00", "#BB5566", "#88CCEE", "#009E73", "#AA4499", "#777777")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", (0, (5, 2)), (0, (6, 1.5, 1.5, 1.5)), (0, (1.5, 1.2)), (0, (9, 2)), (0, (3, 1)))
_SETTINGS = {
    "axes.titlesize": "medium",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.2,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-4, 6),
    "grid.color": "0.9",
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
}
_LETTER = 0.55 / 72  # inches: the mean width of a letter, for each point of its size
_DEFAULT = Style()
_style = ContextVar("style", default=_DEFAULT)
_log = logging.getLogger(__name__)


@contextmanager
def styled(style: Style, study_file: Path) -> Iterator[None]:
    """Starts from Matplotlib's defaults, so that no matplotlibrc changes the files."""
    font = _usable_font(style.font, study_file)
    pattern = re.sub(r"([-:,\\])", r"\\\1", font)
    settings: dict[Any, Any] = _SETTINGS | {
        "font.size": style.font_size,
        "font.family": [font, _DEFAULT.font],  # the second for the letters that the first lacks
        # Type 42 is what publishers ask for, but it can hold only TrueType outlines.
        "pdf.fonttype": 3 if findfont(FontProperties(family=[font])).lower().endswith(".otf") else 42,
        "mathtext.fontset": "custom",
        "mathtext.it": f"{pattern}:italic",
        **{f"mathtext.{face}": pattern for face in ("rm", "cal", "sf")},
    }
    token = _style.set(style)
    try:
        with matplotlib.rc_context(), _warning_once_of_missing_letters(font, study_file):
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(settings)
            yield
    finally:
        _style.reset(token)


@contextmanager
def _warning_once_of_missing_letters(font: str, study_file: Path) -> Iterator[None]:
    """Matplotlib tells of each letter each time that it is drawn, by a warning or in its log."""
    letters: dict[str, None] = {}

    def is_other(message: str) -> bool:
        if found := re.search(r"Glyph (\d+) .* missing|have a glyph for .*\[U\+(\w+)\]", message):
            letters[chr(int(found[1]) if found[1] else int(found[2], 16))] = None
        return not found

    def passes(record: logging.LogRecord) -> bool:
        return is_other(record.getMessage())

    log = logging.getLogger("matplotlib.mathtext")
    show = warnings.showwarning
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("always", "Glyph .* missing")
        warnings.showwarning = lambda message, *rest, **keys: (
            show(message, *rest, **keys) if is_other(str(message)) else None
        )
        log.addFilter(passes)
        stack.callback(log.removeFilter, passes)
        yield
    if letters:
        _log.warning(
            "%s: warning: the font '%s' lacks the letters %s, so the figures show boxes for them. "
            "Name another as 'figures.font'.",
            *(study_file, font, "".join(letters)[:20]),
        )


def _usable_font(name: str, study_file: Path) -> str:
    try:
        font = get_font(findfont(FontProperties(family=[name]), fallback_to_default=False)).family_name
        if not re.fullmatch(r"cm[a-z]+10", font):  # Matplotlib's copies of TeX's fonts
            return font
        cause = "prints wrong signs for µ and others"
    except ValueError:
        cause = "is not installed"
    _log.warning("%s: warning: the font '%s' %s, so %s is used", study_file, name, cause, _DEFAULT.font)
    return _DEFAULT.font


def current_style() -> Style:
    return _style.get()


class StyledFigure(Figure):
    """It keeps the settings that it was made under, so that a script can change it and save it later."""

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)
        self.settings: dict[Any, Any] = {
            key: value for key, value in matplotlib.rcParams.items() if key != "backend"
        }

    def styled(self) -> AbstractContextManager[None]:
        """Text and lines that are added within this get the figure's own fonts and widths."""
        return matplotlib.rc_context(self.settings)

    def savefig(self, *file: Any, **keys: Any) -> None:
        with self.styled():
            super().savefig(*file, **keys)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


@dataclass(frozen=True)
class Sheet:
    """A finished figure. Give each artist a label: it names the series in the CSV file."""

    name: str
    caption: str
    figure: Figure
    is_3d: bool = False

    def finished(self) -> Figure:
        figure = self.figure
        assert isinstance(figure, StyledFigure)
        _wrap_labels(figure)
        figure.settings |= {
            "axes.formatter.min_exponent": 0 if _needs_powers(figure) else 4,
            "savefig.dpi": max(200, round(900 / figure.get_figwidth())),
        }
        return figure

    def save(self, folder: Path) -> None:
        write_csv(folder / f"{self.name}.csv", figure_data(self.figure), COLUMNS)
        self.finished().savefig(folder / f"{self.name}.png")
        self.figure.set_layout_engine("none")  # laid out once is enough
        self.figure.savefig(folder / f"{self.name}.pdf", metadata={"CreationDate": None})


def new_figure(height: float, lines: float = 0) -> Figure:
    """`height` is in inches at the default width, and follows the width. `lines` of text are added to it."""
    style = current_style()
    height = height * math.sqrt(style.width / _DEFAULT.width) + lines * 1.3 * style.font_size / 72
    return StyledFigure(figsize=(style.width / MM_PER_INCH, height), layout="constrained")


def is_narrow() -> bool:
    """As one of two columns is. Fewer pictures then stand side by side."""
    return current_style().width < 110


def letters_across(share: float = 1.0) -> int:
    """About how many fit in that share of a figure's width."""
    style = current_style()
    return max(6, int(share * style.width / MM_PER_INCH / (_LETTER * style.font_size)))


def wrapped(text: str, letters: int) -> str:
    """Mathematics is never cut, and its marks take no room."""
    lines = []
    for line in text.splitlines():
        unseen = len(re.findall(r"[$_{}\\]", line)) if "$" in line else 0
        lines += textwrap.wrap(
            line, letters + unseen, break_long_words="$" not in line, break_on_hyphens=False
        )
    return "\n".join(lines)


def add_legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    """Below the panels, in as many columns as fit. The figure grows by its height."""
    room, handle = letters_across(1.2), 7  # its letters are small
    labels = [wrapped(plain(label), room - handle) for label in entries]
    lengths = [max(map(len, label.split("\n"))) + handle for label in labels]
    columns = next((count for count in (3, 2) if sum(sorted(lengths)[-count:]) <= room), 1)
    lines = math.ceil(len(labels) / columns) + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + lines * 1.3 * current_style().font_size / 72)
    figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns)


def plain(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def quantity_name(name: str, in_summary: bool = False) -> str:
    quantity = current_style().quantity(name)
    words, symbol = quantity_words(quantity)
    where = where_in_stroke(quantity) * in_summary
    return " ".join(filter(None, [plain(words), symbol and f"${symbol}$", where]))


def axis_label(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def scaled_unit(unit: str, values: Iterable[float] = (), quantity: str = "") -> tuple[str, float]:
    return readable_unit(current_style(), unit, values, quantity)


def _needs_powers(figure: Figure) -> bool:
    """Otherwise a logarithmic axis reads better with 6 than with 6 × 10⁰."""
    limits = [limit for axes in figure.axes if axes.get_yscale() == "log" for limit in axes.get_ylim()]
    return not all(1e-3 <= limit < 1e4 for limit in limits)


def _wrap_labels(figure: Figure) -> None:
    """Matplotlib's layout lets a long title or label run over its neighbours, or off the page."""
    labels: list[tuple[Text, float]] = [(text, 0.95) for text in figure.texts]
    tall = figure.get_figheight() / figure.get_figwidth()
    for axes in figure.axes:
        box = axes.get_position(original=True)
        labels += [
            (axes.title, box.width),
            (axes.xaxis.label, box.width),
            (axes.yaxis.label, box.height * tall),
        ]
    for text, share in labels:
        text.set_text(wrapped(text.get_text(), letters_across(1.1 * share if share < 0.5 else share)))
