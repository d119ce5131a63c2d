"""Give all figures one look, and save each as PNG, as PDF, and as a CSV file of the numbers that it shows.

Figures are made inside `styled`.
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
from functools import cache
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
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator

from flexfem.report import printed
from flexfem.report.table import Cell, Row, write_csv
from flexfem.study.presentation import MM_PER_INCH, Style

# Colour-blind readers can tell these apart, and the first four differ in lightness too, for print in grey.
COLOURS = ("#004488", "#E69F00", "#BB5566", "#88CCEE", "#009E73", "#AA4499", "#777777")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", (0, (6, 2.5)), (0, (7, 2, 1.5, 2)), (0, (1.5, 1.5)), (0, (13, 2.5)), (0, (3, 4)))  # in points
_SETTINGS = {
    "axes.titlesize": "medium",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "legend.handlelength": 3.2,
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
    "lines.scale_dashes": False,  # or a thin line would look like another's key
}
DECORATION = "decoration"  # the gid of an artist that holds no data of its own
_CSV_COLUMNS = ("panel", "series", "x", "y", "x_label", "y_label")
_Points = Iterator[tuple[Any, dict[str, Any]]]  # the artist, and x, y and any other column
_SAMPLE = "Mean support depth and damped frequency 20 (N/mm)"  # of letters that are wider than most
_DEFAULT = Style()
_style = ContextVar("style", default=_DEFAULT)
_log = logging.getLogger(__name__)


@contextmanager
def styled(style: Style, study_file: Path) -> Iterator[None]:
    """Apply a style to the figures made in this context, ignoring any matplotlibrc.

    `study_file` is named in warnings about the font.
    """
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
    """Replace Matplotlib's many warnings of glyphs that a font lacks with one, logged as the context ends."""
    letters: dict[str, None] = {}

    def is_other(message: str) -> bool:
        if match := re.search(r"Glyph (\d+) .* missing|have a glyph for .*\[U\+(\w+)\]", message):
            letters[chr(int(match[1]) if match[1] else int(match[2], 16))] = None
        return not match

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
            study_file,
            font,
            "".join(letters)[:20],
        )


def _usable_font(name: str, study_file: Path) -> str:
    """Return the font's family name, or warn and return the default font if it is missing or is TeX's."""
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
    """Return the style that the enclosing `styled` applies, or else the default."""
    return _style.get()


class StyledFigure(Figure):
    """A figure that keeps the rcParams that it was made under, so that a script can change and save it."""

    def __init__(self, **options: Any) -> None:
        """Make a Matplotlib figure with the keywords `options`, and keep a copy of the current rcParams."""
        super().__init__(**options)
        self.settings: dict[Any, Any] = {
            key: value for key, value in matplotlib.rcParams.items() if key != "backend"
        }

    def styled(self) -> AbstractContextManager[None]:
        """Return a context in which added text and lines get the figure's own fonts and widths."""
        return matplotlib.rc_context(self.settings)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Call Matplotlib's `savefig` under the rcParams that were in force when the figure was made."""
        with self.styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Return the PNG image that a notebook shows."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


@dataclass(frozen=True)
class Sheet:
    """A figure with its file name and caption. Each artist's label names its series in the CSV file."""

    name: str
    caption: str
    figure: Figure
    is_3d: bool = False

    def finished(self) -> Figure:
        """Return the figure ready to save: long labels wrapped, and resolution and log ticks' format set."""
        figure = self.figure
        assert isinstance(figure, StyledFigure)
        _wrap_labels(figure)
        figure.settings |= {
            "axes.formatter.min_exponent": 0 if _needs_powers(figure) else 4,
            "savefig.dpi": max(200, round(900 / figure.get_figwidth())),
        }
        return figure

    def save(self, folder: Path) -> None:
        """Write the figure into `folder` as <name>.png and <name>.pdf, and its numbers as <name>.csv."""
        write_csv(folder / f"{self.name}.csv", figure_data(self.figure), _CSV_COLUMNS)
        self.finished().savefig(folder / f"{self.name}.png")
        self.figure.set_layout_engine("none")  # laid out once is enough
        self.figure.savefig(folder / f"{self.name}.pdf", metadata={"CreationDate": None})


def new_figure(height: float, lines: float = 0) -> Figure:
    """Return an empty figure of the style's width, with room for `lines` of text on top of its `height`.

    `height` is in inches at the default width, and grows with the square root of the width.
    """
    style = current_style()
    height = height * math.sqrt(style.width / _DEFAULT.width) + text_height(lines)
    return StyledFigure(figsize=(style.width / MM_PER_INCH, height), layout="constrained")


def text_height(lines: float) -> float:
    """Return the height in inches of `lines` lines of text, in the current style's font size."""
    return lines * 1.3 * current_style().font_size / 72


def is_narrow() -> bool:
    """Return whether figures are under 110 mm wide, as in a two-column paper."""
    return current_style().width < 110


def letters_across(fraction: float) -> int:
    """Return about how many letters fit in a fraction of a figure's width."""
    style = current_style()
    letter = _letter_width(findfont(FontProperties())) * style.font_size / 72
    return max(6, int(fraction * style.width / MM_PER_INCH / letter))


@cache
def _letter_width(font_file: str) -> float:
    """Return the mean width of a font's letters, over its size."""
    font = FontProperties(fname=font_file, size=1)
    return float(text_to_path.get_text_width_height_descent(_SAMPLE, font, ismath=False)[0]) / len(_SAMPLE)


def _letters(line: str) -> int:
    """Return the number of letters that a line prints, which leaves out the markup of any mathematics."""
    return len(re.sub(r"[$_{}\\]", "", line) if "$" in line else line)


def wrapped(text: str, letters: int) -> str:
    """Wrap text to `letters` characters a line. In a line with mathematics, the markup is not counted."""
    lines = []
    for line in text.splitlines():
        unseen = len(line) - _letters(line)
        tied = re.sub(r"(?<=\d) (?=\S{1,4}(,|$))", "\0", line)  # a unit stays with its number
        lines += textwrap.wrap(
            tied, letters + unseen, break_long_words="$" not in line, break_on_hyphens=False
        )
    return "\n".join(lines).replace("\0", " ")


def add_legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    """Add a legend below the panels, in as many columns as fit, and make the figure taller by its height."""
    room = letters_across(1.2)  # a legend's letters are small
    handle = 9  # the letters that an entry's line and its gaps take
    labels = [wrapped(plain(label), room - handle) for label in entries]
    lengths = [max(map(_letters, label.split("\n"))) + handle for label in labels]
    columns = next((count for count in (3, 2) if sum(sorted(lengths)[-count:]) <= room), 1)
    lines = math.ceil(len(labels) / columns) + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + text_height(lines))
    figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns)


class Typeset(str):
    """A legend's label that is escaped already, and so may hold mathematics."""


def plain(text: str) -> str:
    """Escape a user's text, so that Matplotlib does not read it as mathematics."""
    return text if isinstance(text, Typeset) else text.replace("$", r"\$")


def quantity_name(quantity: str, in_summary: bool = False) -> str:
    """Return a quantity's name for Matplotlib. With `in_summary`, a stroke's result says "at full travel"."""
    name = printed.quantity_name(current_style(), quantity)
    symbol = name.symbol and f"${name.symbol}$"
    return printed.joined(plain(name.before), symbol, name.after if in_summary else "", separator=" ")


def caption_name(quantity: str, in_summary: bool = True) -> str:
    """Return a quantity's name as plain text, for a caption: "stiffness k_x"."""
    return caption_text(quantity_name(quantity, in_summary))


def caption_text(label: str) -> str:
    """Return a label as plain text, with no markup but an underscore before a subscript."""
    return re.sub(r"_\{(\w+)\}", r"_\1", _plain_text(label))


def axis_label(words: str, unit: str) -> str:
    """Return "words (unit)", or just the words if the unit is empty."""
    return f"{words} ({unit})" if unit else words


def scaled_unit(unit: str, values: Iterable[float] = (), quantity: str = "") -> tuple[str, float]:
    """Return the unit in which the current style shows a quantity's `values`, and the factor from `unit`."""
    return printed.readable_unit(current_style(), unit, values, quantity)


def _needs_powers(figure: Figure) -> bool:
    """Return whether any logarithmic y axis goes beyond 0.001 to 10,000, and so needs powers of ten."""
    limits = [limit for axes in figure.axes if axes.get_yscale() == "log" for limit in axes.get_ylim()]
    return not all(1e-3 <= limit < 1e4 for limit in limits)


def _wrap_labels(figure: Figure) -> None:
    """Wrap titles and labels, which Matplotlib would let run over a neighbouring panel or off the page."""
    labels: list[tuple[Text, float]] = [(text, 0.95) for text in figure.texts]
    aspect = figure.get_figheight() / figure.get_figwidth()
    for axes in figure.axes:
        box = axes.get_position(original=True)
        labels += [
            (axes.title, box.width),
            (axes.xaxis.label, box.width),
            (axes.yaxis.label, box.height * aspect),
        ]
    for text, fraction in labels:
        text.set_text(
            wrapped(text.get_text(), letters_across(1.1 * fraction if fraction < 0.5 else fraction))
        )


def figure_data(figure: Figure) -> list[Row]:
    """Return a CSV row for each point that a figure shows. Each artist's label names its series."""
    rows: list[Row] = []
    for axes in figure.axes:
        panel = " ".join(_plain_text(axes.get_title() or _shared_title(axes)).split())
        if axes.get_label() == "<colorbar>":
            axis = axes.yaxis if axes.get_ylabel() else axes.xaxis
            label = _plain_text(axis.get_label_text())
            rows += [
                {"series": "colour scale", "y": end, "y_label": label} for end in axis.get_view_interval()
            ]
        elif axes.axison:
            rows += [{"panel": panel, **row} for row in _panel_data(axes)]
        elif axes.images:  # a 3D picture, whose fields are in the VTK files
            rows.append({"panel": panel, "series": "picture"})
    return rows


def _panel_data(axes: Axes) -> Iterator[Row]:
    """Yield each finite point of a panel, with its series and the axes' labels. Decorations are left out."""
    labels = {"x_label": _shared_label(axes, "x"), "y_label": _shared_label(axes, "y")}
    categories = {"x": _categories(axes.xaxis), "y": _categories(axes.yaxis)}
    for artist, point in (*_lines(axes), *_bars(axes), *_areas(axes)):
        is_decoration = artist not in axes.containers and artist.get_gid() == DECORATION
        if not is_decoration and np.isfinite([point["x"], point["y"]]).all():
            cells: dict[str, Cell] = {
                key: categories.get(key, {}).get(round(value, 9), float(value))
                for key, value in point.items()
            }
            series = str(artist.get_label() or "")
            is_unnamed = series.startswith(("_child", "_nolegend", "_container"))
            yield {"series": "" if is_unnamed else series, **cells, **labels}


def _lines(axes: Axes) -> _Points:
    """Yield (artist, point) for each point of a panel's lines, with the ends of any error bars."""
    with_bars = [container for container in axes.containers if isinstance(container, ErrorbarContainer)]
    for container in with_bars:
        line, _, bars = container.lines
        for index, (x, y) in enumerate(np.asarray(line.get_xydata()) if line else ()):
            errors: dict[str, float] = {}
            for name, bar in zip("xy" if container.has_xerr else "y", bars, strict=False):
                ends = bar.get_segments()[index][:, "xy".index(name)]
                errors |= {f"{name}_low": ends[0], f"{name}_high": ends[-1]}
            yield container, {"x": x, "y": y, **errors}
    in_bars = {child for container in with_bars for child in container.get_children()}
    for line in axes.lines:
        if line not in in_bars and line.get_transform() is axes.transData:  # not a rule across the panel
            yield from ((line, {"x": x, "y": y}) for x, y in np.asarray(line.get_xydata()))
    for collection in axes.collections:
        if isinstance(collection, LineCollection) and collection not in in_bars:
            yield from ((collection, {"x": x, "y": y}) for ends in collection.get_segments() for x, y in ends)


def _bars(axes: Axes) -> _Points:
    """Yield (container, point) for each bar in a panel: the point has the bar's position and length."""
    for container in axes.containers:
        if isinstance(container, BarContainer):
            for bar in container:
                x, y = bar.get_center()
                if container.orientation == "horizontal":
                    yield container, {"x": bar.get_width(), "y": y}
                else:
                    yield container, {"x": x, "y": bar.get_height()}


def _areas(axes: Axes) -> _Points:
    """Yield (artist, point) for a panel's scatters, colour maps, contours and bands, with any `value`."""
    for collection in axes.collections:
        values: Any = collection.get_array()
        if isinstance(collection, PathCollection):
            points = np.ma.filled(collection.get_offsets(), np.nan)
        elif isinstance(collection, QuadMesh):
            points = np.asarray(collection.get_coordinates())
            if points[..., 0].size != np.size(values):
                points = (points[:-1, :-1] + points[1:, 1:]) / 2
        elif isinstance(collection, LineCollection):
            continue
        else:
            outlines = [_vertices(path) for path in collection.get_paths()]
            points = np.vstack([np.empty((0, 2)), *outlines])
            levels = np.asarray(collection.levels) if isinstance(collection, ContourSet) else values
            # Filled contours have one more level than bands, and each band takes its lower level.
            has_levels = levels is not None and len(levels) - len(outlines) in (0, 1)
            values = np.repeat(levels[: len(outlines)], [*map(len, outlines)]) if has_levels else None
        flat = None if values is None else np.ma.filled(np.ma.ravel(values).astype(float), np.nan)
        for index, (x, y) in enumerate(np.reshape(points, (-1, 2))):
            value = {} if flat is None or np.isnan(flat[index]) else {"value": flat[index]}
            yield collection, {"x": x, "y": y, **value}


def _vertices(path: Outline) -> Any:
    """Return the vertices of a path, (vertices, 2), without those that only close it."""
    vertices = np.asarray(path.vertices)
    return vertices if path.codes is None else vertices[np.asarray(path.codes) != Outline.CLOSEPOLY]


def _categories(axis: Axis) -> dict[float, str]:
    """Return an axis's tick labels by position if they are words, or {} if they are numbers."""
    if not (isinstance(axis.get_major_locator(), FixedLocator) or axis.have_units()):
        return {}
    ticks = list(axis.get_majorticklocs())
    names = axis.get_major_formatter().format_ticks(ticks)
    is_numeric = all(name.startswith(r"$\mathdefault") for name in names)
    return {} if is_numeric else dict(zip(ticks, map(_plain_text, names), strict=True))


def _shared_label(axes: Axes, name: str) -> str:
    """Return the label of a panel's axis `name`, "x" or "y", or else the label on a panel that shares it."""
    shared = axes.get_shared_x_axes() if name == "x" else axes.get_shared_y_axes()
    labels = (getattr(sibling, f"get_{name}label")() for sibling in [axes, *shared.get_siblings(axes)])
    return _plain_text(next(filter(None, labels), ""))


def _shared_title(axes: Axes) -> str:
    """Return the title of the panels that share this panel's x axis, or "" unless there is just one."""
    titles = {sibling.get_title() for sibling in axes.get_shared_x_axes().get_siblings(axes)} - {""}
    return titles.pop() if len(titles) == 1 else ""


def _plain_text(label: str) -> str:
    """Return a label on one line, without the dollar signs of Matplotlib's mathematics."""
    return "$".join(part.replace("$", "") for part in label.replace("\n", " ").split(r"\$"))
