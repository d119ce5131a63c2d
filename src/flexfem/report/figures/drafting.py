"""Draft a view on paper: its areas, and dimensions and labels that keep clear of them and of each other.

Points are complex numbers, in printer's points. Areas and lines are Shapely's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from flexfem.arrays import Flags, Floats
from flexfem.mechanism.rings import Points, as_xy

INK = "#004488"  # of dimensions
HEAD = 4.5  # an arrowhead's length
_GAP = 1.5  # round a label
_STEP = 3.0  # between the places that are tried
_LEADING = 1.15
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
_AROUND = np.exp(1j * np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200]))


def text_size(text: str, size: float) -> complex:
    """Return the width and height of plain text in the current font, at `size` points."""
    lines = text.split("\n")
    return complex(
        max(_width(line, FontProperties(size=size)) for line in lines), _LEADING * size * len(lines)
    )


@lru_cache(maxsize=512)
def _width(line: str, font: FontProperties) -> float:
    """Return the width of a line of text, with room for a renderer's rounding."""
    return 1.03 * float(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0])


def _boxes(centres: Any, size: complex, along: Any = 1.0) -> Any:
    """Return the rectangles round texts of one size, with those centres, that run `along` a direction."""
    corners = _CORNERS @ (size.real + 2 * _GAP, 1j * (size.imag + _GAP))
    return shapely.polygons(as_xy(np.asarray(centres)[..., None] + np.asarray(along)[..., None] * corners))


def _lines(starts: Any, ends: Any) -> Any:
    """Return the straight lines between two points, or two arrays of them."""
    return shapely.linestrings(as_xy(np.stack(np.broadcast_arrays(starts, ends), axis=-1)))


def _reach(size: complex, direction: Any) -> Any:
    """Return the way from the rim of a level text's rectangle to its centre, along a unit `direction`."""
    half = size / 2 + 1.2 * _GAP * (1 + 1j)
    return direction / np.maximum(abs(direction.real) / half.real, abs(direction.imag) / half.imag)


def _meet(shapes: Any, others: Sequence[Any]) -> Flags:
    """Flag the `shapes` that meet any of the `others`."""
    flags = np.zeros(np.size(shapes), dtype=bool)
    flags[shapely.STRtree(np.ravel(shapes)).query(np.array(others, dtype=object), "intersects")[1]] = True
    return flags.reshape(np.shape(shapes))


@dataclass
class Draft:
    """A view as it is being drafted, with lettering of `size` points. What is added later gives way."""

    size: float
    shapes: list[tuple[Any, dict[str, Any]]] = field(default_factory=list)  # with Matplotlib's keywords
    texts: list[tuple[complex, str, dict[str, Any]]] = field(default_factory=list)
    solid: list[Any] = field(default_factory=list)  # what no label and no dimension line may cross
    rules: list[Any] = field(default_factory=list)  # what no label may cross
    boxes: list[Any] = field(default_factory=list)  # of the labels, which nothing may cross

    @property
    def bounds(self) -> tuple[complex, complex]:
        """Return the lowest and the highest corner of all that is drafted."""
        left, bottom, right, top = shapely.total_bounds([*self.solid, *self.rules, *self.boxes])
        return complex(left, bottom), complex(right, top)

    @property
    def extent(self) -> complex:
        """Return the width and the height of all that is drafted."""
        low, high = self.bounds
        return high - low

    def area(self, shape: Any, **style: Any) -> None:
        """Add an area over the earlier ones, in a style of Matplotlib's patches."""
        self.shapes.append((shape, {"linewidth": 0.5, "edgecolor": "black"} | style))
        self.solid.append(shape)

    def line(self, points: Any, **style: Any) -> None:
        """Add a line through `points`, by default a dimension's thin one."""
        shape = shapely.linestrings(as_xy(np.asarray(points)))
        self.shapes.append((shape, {"linewidth": 0.4, "edgecolor": INK, "fill": False} | style))
        self.rules.append(shape)

    def arrow(self, points: Any, colour: str = INK, width: float = 0.4) -> None:
        """Add a line through `points`, with a head at the last."""
        *shaft, tip = points
        back = (shaft[-1] - tip) / abs(shaft[-1] - tip) * (HEAD + 2 * (width - 0.4))
        self.line([*shaft, tip + 0.8 * back], edgecolor=colour, linewidth=width)
        head = shapely.polygons(as_xy(tip + back * np.array([0, 1 + 0.22j, 1 - 0.22j])))
        self.area(head.buffer(0), facecolor=colour, edgecolor=colour, linewidth=0.2)

    def text(self, centre: complex, text: str, along: complex = 1, **style: Any) -> None:
        """Add a text at a given place."""
        self.texts.append((centre, text, {"rotation": float(np.degrees(np.angle(along)))} | style))
        self.boxes.append(_boxes(centre, text_size(text, self.size), along))

    def dimension(
        self, start: complex, end: complex, along: complex, text: str, is_across: bool = False
    ) -> bool:
        """Add the dimension between two points `along` a unit direction, and say if there was room.

        Its line lies in the nearest free place, or on the points themselves if it `is_across` a thin wall.
        """
        along *= 1 if along.real + 1e-3 * along.imag > 0 else -1  # so that it reads from below or the right
        start, end = sorted((start, end), key=lambda point: (point / along).real)
        length, rise = ((end - start) / along).real, ((end - start) / along).imag
        most = abs(self.extent) + 4 * self.size
        offsets = np.zeros(1) if is_across else rise / 2 + np.arange(-most, most, _STEP)
        firsts = start + 1j * along * offsets
        lasts = firsts + along * length
        is_tight = length < 3 * HEAD  # so the arrows stand outside
        tail = 2 * HEAD * is_tight
        lines = _lines(firsts - along * tail, lasts + along * tail)
        extensions = np.array([_lines(start, firsts), _lines(end, lasts)])
        is_free = ~_meet(lines, self.boxes) & ~_meet(extensions, self.boxes).any(axis=0)
        if not is_across:
            is_free &= ~_meet(shapely.buffer(lines, 1.1 * HEAD, quad_segs=1, cap_style="flat"), self.solid)
        firsts, lasts, offsets = firsts[is_free], lasts[is_free], offsets[is_free]
        costs = abs(offsets) + abs(offsets - rise) + 12 * _meet(lines[is_free], self.rules)
        # Each way to set the text: its words, centres, direction, cost, and the end of a longer line.
        ways: list[tuple[str, Any, complex, float, Any]] = []
        for words in dict.fromkeys([text, "\n".join(text.rsplit(" ", 1))]):
            size = text_size(words, self.size)
            extra = 6.0 * (words != text)
            for side in () if is_across else (1j * along, -1j * along):
                middles = (firsts + lasts) / 2
                if size.real + 2 * _GAP < length:
                    beside = middles + side * (size.imag / 2 + _GAP)
                    ways.append((words, beside, along, extra + 8 * (side != 1j * along), None))
                else:
                    ways.append((words, middles + side * HEAD + _reach(size, side), 1, extra + 40, None))
            for ends, way in (lasts, along), (firsts, -along):
                for far in np.arange(2 * HEAD, most if is_across else 3 * HEAD, _STEP):
                    tips = ends + way * far
                    ways.append((words, tips + _reach(size, way), 1, extra + 30 + far, (ends, tips)))
        boxes = np.array([_boxes(way[1], text_size(way[0], self.size), way[2]) for way in ways])
        totals = costs + np.array([way[3] for way in ways])[:, None] + self._growth(boxes)
        totals[_meet(boxes, [*self.solid, *self.rules, *self.boxes])] = np.inf
        for ends in (start, firsts), (end, lasts):
            totals[shapely.intersects(boxes, _lines(*ends))] = np.inf
        if not np.isfinite(totals).any():
            return False
        way, place = np.unravel_index(totals.round(3).argmin(), totals.shape)
        words, centres, direction, _, longer = ways[way]
        first, last = firsts[place], lasts[place]
        for point, tip, outward in (start, first, -along), (end, last, along):
            if abs(tip - point) > _GAP:
                self.line(np.array([point, tip]) + _GAP * (tip - point) / abs(tip - point), linewidth=0.3)
            self.arrow([tip + outward * tail if is_tight else (first + last) / 2, tip])
        self.line([first, last])
        self.solid.append(self.rules[-1])
        if longer:
            self.line([longer[0][place], longer[1][place]])
        self.text(centres[place], words, direction, color=INK)
        return True

    def label(self, point: complex, text: str, colour: str = "black", way: complex | None = None) -> bool:
        """Add a text in the nearest free place, with a leader to a point, and say if there was room.

        Given a `way` from the point, the leader is an arrow that comes from there, as for a radius.
        """
        size = text_size(text, self.size)
        ways = _AROUND if way is None else np.array([way])
        fars = np.arange(_STEP if way is None else 2 * HEAD, abs(self.extent) + 4 * self.size, _STEP)[:, None]
        tips = point + fars * ways
        centres = tips + _reach(size, ways)
        boxes, leaders = _boxes(centres, size), _lines(point, tips)
        totals = fars + self._growth(boxes) / 2 + np.arange(len(ways)) / 4
        totals[_meet(boxes, [*self.solid, *self.rules, *self.boxes]) | _meet(leaders, self.boxes)] = np.inf
        if not np.isfinite(totals).any():
            return False
        best = np.unravel_index(totals.round(3).argmin(), totals.shape)
        if way is not None:
            self.arrow([tips[best], point], colour)
        elif fars[best[0], 0] > _STEP:
            self.line([tips[best], point], edgecolor=colour, linewidth=0.3)
        self.text(centres[best], text, color=colour)
        return True

    def _growth(self, boxes: Any) -> Floats:
        """Return by how much each of the boxes would widen the draft, plus half of how much it would heighten it."""
        low, high = self.bounds
        limits = shapely.bounds(boxes)
        beyond = (as_xy(np.array(low)) - limits[..., :2]).clip(0) + (
            limits[..., 2:] - as_xy(np.array(high))
        ).clip(0)
        return np.asarray(beyond @ (1.0, 0.5))

    def draw(self, axes: Axes, origin: complex = 0, unit: float = 1.0) -> None:
        """Draw the draft in axes where its zero is at `origin`, and a printer's point is `unit` long."""
        for shape, style in self.shapes:
            if paths := [_path(origin + unit * ring, is_closed) for ring, is_closed in _strands(shape)]:
                patch = PathPatch(Path.make_compound_path(*paths), joinstyle="round", clip_on=False, **style)
                axes.add_artist(patch)
        for centre, text, style in self.texts:
            place = origin + unit * centre
            keys = {"size": self.size, "ha": "center", "va": "center", "parse_math": False} | style
            axes.text(place.real, place.imag, text, linespacing=1.0, **keys)


def _strands(shape: Any) -> list[tuple[Points, bool]]:
    """Return the points of a line, or of each ring of an area, and whether they close."""
    if shape.geom_type == "LineString":
        return [(shapely.get_coordinates(shape) @ (1, 1j), False)]
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shape)))
    return [(shapely.get_coordinates(ring) @ (1, 1j), True) for ring in rings if not ring.is_empty]


def _path(points: Points, is_closed: bool) -> Path:
    """Return Matplotlib's path through the points."""
    return Path(as_xy(points), closed=is_closed)
