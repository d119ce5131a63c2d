"""The export of an extruded part as a dimensioned drawing on A4, with its flexures' sizes and tolerances.

Lengths on the sheet are in mm. Points of the part are complex numbers in the outline's view, as in the DXF.
"""

import io
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import shapely
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch, Rectangle
from matplotlib.path import Path
from numpy.typing import ArrayLike

from flexfem.case.case import Case
from flexfem.export import MARK
from flexfem.geometry.outline import Outline
from flexfem.mechanism.cad_part import SURFACE
from flexfem.mechanism.parts import UNDERCUT
from flexfem.report.figures.drafting import INK, Draft

_SHEET = 297.0, 210.0
_VIEW = 10.0, 50.0, 176.0, 150.0  # left, bottom, width and height
_DETAIL = 44.0
_MOST_DETAILS = 4
_LINE = 3.3  # of text
_LINES = 56  # in a column
_COLUMN = 66  # letters
_SCALES = np.outer(10.0 ** np.arange(-3, 6), (1, 2, 5)).ravel()
_POINT = 25.4 / 72  # the unit of a `Draft`
_LETTERING = 7
_STYLE: dict[Any, Any] = {
    "font.size": _LETTERING,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "lines.linewidth": 0.4,
}


@dataclass(frozen=True)
class _Web:
    """A thin place of the profile. `along` is its direction, which is 0 if it is curved."""

    label: str
    centre: complex
    along: complex
    thickness: float
    within: float  # its tolerance, or 0
    length: float  # between its fillets
    radii: tuple[float, ...] = ()  # at its two walls ahead along it, and then behind

    @property
    def sizes(self) -> tuple[str, str, str]:
        """Return its thickness with any tolerance, its length and its radii, as they are printed."""
        thickness = _mm(self.thickness) + (f" ±{_mm(self.within)}" if self.within else "")
        radii = dict.fromkeys(_mm(radius) for radius in sorted(self.radii) if radius)
        return thickness, _mm(self.length) if self.length else "-", "/".join(radii) or "-"

    def with_radii(self, outline: Outline) -> "_Web":
        """Return the web with the radii that the outline has at the ends of its straight part."""
        corners = np.array([1, 1, -1, -1]) * self.length + np.array([1j, -1j] * 2) * self.thickness
        ends = self.centre + self.along * corners / 2
        return replace(
            self, radii=tuple(outline.radius_at(end, self.thickness / 2) for end in ends if self.along)
        )


def drawing_pdf(case: Case, outline: Outline, title: str) -> bytes:
    """Return the drawing of a case's outline as a PDF file, whose tables run on to further sheets."""
    webs = [web.with_radii(outline) for web in _webs(case, outline)]
    alike = [
        list(group) for _, group in groupby(sorted(webs, key=lambda web: web.sizes), lambda web: web.sizes)
    ]
    alike.sort(key=lambda group: webs.index(group[0]))
    holes = [
        (f"H{number}", ring.corners.mean(), abs(ring.chords[0]))
        for number, ring in enumerate((ring for ring in outline.rings if ring.is_circle and ring.area < 0), 1)
    ]
    starts = [(f"S{number}", *hole) for number, hole in enumerate(outline.start_holes(case.wire), 1)]
    low, high = outline.bounds @ (1, 1j)
    scale = _scale(min((_VIEW[2] - 24) / (high - low).real, (_VIEW[3] - 18) / (high - low).imag))
    lines = [
        part
        for line in _lines(case, outline, title, scale, alike, holes + starts)
        for part in textwrap.wrap(line, _COLUMN, subsequent_indent="    ") or [""]
    ]
    stream = io.BytesIO()
    metadata = {"Creator": None, "Producer": MARK, "CreationDate": None}
    with (
        style.context(["default", _STYLE]),
        PdfPages(stream, metadata=metadata) as pages,
    ):
        figure = _sheet(lines[:_LINES], 190)
        view = _view(figure, _VIEW, outline, (low + high) / 2 - (4 + 4j) / scale, scale)
        _overall_sizes(view, low, high, scale)
        for label, centre, diameter in holes + starts:
            view.plot(centre.real, centre.imag, "+", color=INK, markersize=5, markeredgewidth=0.4)
            _label(view, centre + (0.35 * diameter + 2 / scale) * (1 + 1j), label)
        for _, centre, diameter in starts:
            view.add_patch(
                Circle(
                    (centre.real, centre.imag),
                    diameter / 2,
                    fill=False,
                    color="#CC3311",
                    linewidth=0.5,
                    linestyle="--",
                )
            )
        for web in webs:
            away = web.along * -1j
            clear = complex(
                away.real * (1.4 + 0.7 * len(web.label)), away.imag * 2.2
            )  # of the label's own size
            _label(view, web.centre + away * web.thickness / 2 + clear / scale, web.label)
        straight = [group for group in alike if group[0].along]
        for number, group in enumerate(straight[:_MOST_DETAILS]):
            _detail(figure, (10 + number * _DETAIL, 10, _DETAIL, 40), outline, group[0])
        pages.savefig(figure)
        for first in range(_LINES, len(lines), _LINES):
            pages.savefig(_sheet(lines[first : first + _LINES], 14))
    return stream.getvalue()


def _webs(case: Case, outline: Outline) -> Iterator[_Web]:
    """Yield each flexure that was found in a CAD part, with its deviations, or each neck of a family."""
    view = outline.view
    bands = case.budgeting.tolerances.values() if case.budgeting else ()

    def within(name: str) -> float:
        """Return the tolerance that a deviation has by itself, as a common one does not allow a scatter."""
        return sum(band.half_width for band in bands if list(band.members) == [name])

    def flat(vector: ArrayLike) -> complex:
        return complex(*view[:2] @ np.asarray(vector))

    for found in case.found or ():
        is_upright = abs(view[2] @ found.axes[0]) < 0.5  # or else it is an arm that is cut from a sheet
        across = flat(found.axes[0 if is_upright else 2])
        centre = flat(found.centre)
        width = found.thickness if is_upright else found.depth
        offset = case.deviations.get(f"{SURFACE}.offset", 0.0) - case.deviations.get(UNDERCUT, 0.0)
        if found.is_straight and case.deviations:
            walls = outline.walls_beside(centre, across)
            centre, width = walls.mean(), float(abs(walls[1] - walls[0]))
        else:
            width += case.deviations.get(f"{found.name}.thickness", 0.0) * is_upright + 2 * offset
        tolerance = within(f"{found.name}.thickness") * is_upright
        yield _Web(
            found.name.partition("_")[2],
            centre,
            1j * across * found.is_straight,
            width,
            tolerance,
            found.length,
        )
    for flexure in case.mechanism.flexures:
        for number, (start, neck) in enumerate(flexure.necks, 1):
            label = flexure.name + f".{number}" * (len(flexure.necks) > 1)
            middle = start + (neck.reaches[0] + neck.flat_length / 2)
            along = 0 if neck.bends or neck.taper or neck.stretch != 1 else flat(flexure.placement.axes[1])
            tolerance = within(f"{flexure.name}.thickness") + within(
                f"{flexure.name}.notch_{number}.thickness"
            )
            centre = flat(flexure.place(np.array([0.0, middle, 0.0])))
            yield _Web(
                label,
                centre,
                along,
                neck.thickness,
                tolerance,
                neck.flat_length,
            )


def _lines(
    case: Case,
    outline: Outline,
    title: str,
    scale: float,
    alike: list[list[_Web]],
    holes: list[tuple[str, complex, float]],
) -> Iterator[str]:
    """Yield the drawing's text: its title block, its tables and its notes."""
    material = case.material
    yield "".join(letter if letter.isprintable() else " " for letter in title)
    yield f"Material   {material.name or f'E = {material.E / 1000:g} GPa, {material.density:g} kg/m³'}"
    if direction := material.direction_in_words:
        yield f"Direction  {direction}"
    yield f"Plate      {_mm(outline.depth)} thick, cut through"
    yield f"Scale      {_ratio(scale)} on A4. Lengths are in mm."
    if case.wire:
        yield f"Wire       no slot or inner diameter may be under {_mm(case.wire)}"
    if alike:
        yield from ("", f"{'Thickness':16}{'Straight':10}{'Radius':12}Flexures")
    for group in alike:
        yield "{:15} {:9} {:11} ".format(*group[0].sizes) + ", ".join(web.label for web in group)
    if holes:
        yield from ("", f"{'Hole':16}{'x':10}{'y':12}Diameter")
    for label, centre, diameter in holes:
        yield (
            f"{label + ' (start)' * (label[0] == 'S'):16}"
            + f"{_mm(centre.real):10}{_mm(centre.imag):12}"
            + _mm(diameter)
        )
    yield from ("", "The DXF has the whole profile, in these coordinates, with no offset for the wire.")
    if case.deviations and not case.mechanism.part:
        yield "Both show the nominal part, without the study's deviations."
    if case.budgeting:
        yield from ("", "The tolerances that the design allows for")
        for name, band in case.budgeting.tolerances.items():
            words = "all cut walls" if name == f"{SURFACE}.offset" else name
            is_common = name == f"{SURFACE}.offset" or len(band.members) > 1
            yield f"  {words}: ±{band.half_width:.4g} {band.unit}" + ", as one common error" * is_common


def _mm(length: float) -> str:
    """Return a length in mm to a tenth of a micrometre, or to four digits if it is smaller than 0.1 mm."""
    return f"{round(length, 4 if abs(length) > 0.1 or abs(length) < 1e-5 else 6) + 0.0:.8g}"


def _scale(largest: float) -> float:
    """Return the greatest usual scale that is no more than `largest`."""
    return float(_SCALES[max(int((largest >= _SCALES).sum()) - 1, 0)])


def _ratio(scale: float) -> str:
    """Return a scale as in "2:1" or "1:5"."""
    return f"{scale:g}:1" if scale >= 1 else f"1:{1 / scale:g}"


def _sheet(lines: list[str], left: float) -> Figure:
    """Return a sheet with its border, and a column of text that starts `left` mm from its edge."""
    figure = Figure((_SHEET[0] / 25.4, _SHEET[1] / 25.4))
    paper = figure.add_axes((0, 0, 1, 1), xlim=(0, _SHEET[0]), ylim=(0, _SHEET[1]))
    paper.set_axis_off()
    paper.add_patch(Rectangle((10, 10), _SHEET[0] - 20, _SHEET[1] - 20, fill=False, linewidth=0.8))
    paper.plot([left - 4] * 2, [10, _SHEET[1] - 10], color="black")
    for row, line in enumerate(lines):
        is_heading = (not row or not lines[row - 1]) and not line.startswith("The DXF")
        paper.text(
            left,
            _SHEET[1] - 15 - _LINE * row,
            line,
            family="monospace",
            size=6.5,
            weight="bold" if is_heading else "normal",
        )
    return figure


def _view(figure: Figure, box: tuple[float, ...], outline: Outline, centre: complex, scale: float) -> Axes:
    """Draw the outline at a scale into a box of the sheet, about a `centre`, and return that view."""
    left, bottom, width, height = np.divide(box, _SHEET * 2)
    axes = figure.add_axes((left, bottom, width, height), xticks=[], yticks=[], facecolor="none")
    for set_limits, middle, size in (
        (axes.set_xlim, centre.real, box[2]),
        (axes.set_ylim, centre.imag, box[3]),
    ):
        set_limits(middle - size / scale / 2, middle + size / scale / 2)
    for spine in axes.spines.values():
        spine.set_linewidth(0.4)
    rings = [Path(np.vstack([points := ring.polygon, points[:1]]), closed=True) for ring in outline.rings]
    axes.add_patch(PathPatch(Path.make_compound_path(*rings), facecolor="#E8E8E8", linewidth=0.5))
    return axes


def _detail(figure: Figure, box: tuple[float, ...], outline: Outline, web: _Web) -> None:
    """Draw a web enlarged, at one end, with its thickness and its radius."""
    span = max(2.6 * web.radii[0] + 2 * web.thickness, 7 * web.thickness)
    scale = _scale(1.1 * _DETAIL / span)
    end = web.centre + web.along * web.length / 2
    waist = end - web.along * min(web.length / 2, 8 / scale)
    axes = _view(figure, box, outline, end, scale)
    across = -1j * web.along
    across *= 1 if across.real + 1e-3 * across.imag > 0 else -1
    draft, unit = Draft(_LETTERING), _POINT / scale
    for side in across, -across:
        wall = waist + side * web.thickness / 2
        draft.arrow(np.array([wall + 5 * side / scale, wall]) / unit)
    _label(axes, waist + across * (web.thickness / 2 + 10 / scale), web.sizes[0].replace(" ", "\n"))
    if radius := web.radii[int((across / web.along).imag > 0)]:
        outward = (across * 0.9 + web.along * 0.45) / abs(0.9 + 0.45j)
        wall = end - across * (web.thickness / 2 + radius) + radius * outward
        draft.arrow(np.array([wall - 6 * outward / scale, wall]) / unit)
        _label(axes, wall - 10 * outward / scale, f"R{_mm(radius)}")
    draft.draw(axes, unit=unit)
    axes.text(
        0.5,
        0.985,
        f"flexure {web.label}, {_ratio(scale)}",
        transform=axes.transAxes,
        ha="center",
        va="top",
        bbox={"color": "white", "pad": 1},
    )


def _overall_sizes(axes: Axes, low: complex, high: complex, scale: float) -> None:
    """Draw the dimensions of the box between two corners, with room beside it for a flexure's name."""
    draft, unit = Draft(_LETTERING), _POINT / scale
    draft.solid.append(
        shapely.box(*np.array([low, high]).view(float) / unit).buffer(3 / _POINT, join_style="mitre")
    )
    for side in (high - low).real, 1j * (high - low).imag:
        draft.dimension(low / unit, (low + side) / unit, side / abs(side), _mm(abs(side)))
    draft.draw(axes, unit=unit)


def _label(axes: Axes, place: complex, text: str) -> None:
    """Write text on white, centred on a place of the part."""
    box = {"facecolor": "white", "linewidth": 0, "pad": 0.8, "alpha": 0.85}
    axes.text(place.real, place.imag, text, color=INK, ha="center", va="center", bbox=box)
