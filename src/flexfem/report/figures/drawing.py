"""The dimensioned drawing of a case: two views, enlarged details of its flexures, and what holds and drives it.

Places on the paper are complex numbers, in printer's points.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from shapely.affinity import scale as scaled

from flexfem.analyses.stroke import Stroke
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.geometry.points import extent, unit
from flexfem.mechanism.constraints import Constraint, PortMotion
from flexfem.mesh.mesh import Mesh
from flexfem.report.figures.drafting import HEAD, INK, Draft, text_size
from flexfem.report.figures.line_art import Face, LineArt, Role
from flexfem.report.figures.panels import Legend, describe
from flexfem.report.figures.sizes import (
    ACROSS,
    RADIUS,
    Size,
    Web,
    layout_sizes,
    named,
    overall_size,
    web_sizes,
    webs_of,
)
from flexfem.report.figures.style import Sheet, add_legend, current_style, is_narrow, new_figure
from flexfem.report.printed import first_names, spaced, unit_text
from flexfem.schema.keys import unit_of
from flexfem.study.load import StudyCase

RED = "#CC3311"
_LOOKS: dict[Role, tuple[str, dict[str, Any]]] = {
    Role.FLEXURE: ("flexure", {"facecolor": "#A9CCE8"}),
    Role.JAW: ("jaw", {"facecolor": "#F2D39B"}),
    Role.BODY: ("elastic body", {"facecolor": "0.86"}),
    Role.RIGID: ("rigid body", {"facecolor": "white"}),
    Role.FIXED: ("fixed", {"facecolor": "white", "hatch": "//////", "hatch_linewidth": 0.35}),
}
_MARKS = {"output point": RED, "port": "#009E73", "centre of mass": "black"}
# The view along each axis.
_VIEWS = np.array([[(0, 0, -1), (0, 1, 0), (1, 0, 0)], [(1, 0, 0), (0, 0, -1), (0, 1, 0)], np.eye(3)])
_MOST_DETAILS = 2
_MOST_LABELS = 12  # of ports, or of flexures
_MARGIN = 6.0  # between two views
_GROUND = 5.0  # the width of the hatching at a fixed face


@dataclass(frozen=True, eq=False)
class View:
    """What is seen of a part along the last of three `axes`, with the sizes to give, each in all its places."""

    axes: Floats
    faces: list[Face]
    ground: Any
    sizes: list[list[Size]]

    def flat(self, points: Any) -> Any:
        """Return points (…, 3) or directions as they are seen, as complex numbers."""
        return np.asarray(points) @ (self.axes[0] + 1j * self.axes[1])

    def shows(self, size: Size) -> bool:
        """Say whether a size is seen at its true length."""
        return bool(abs(size.along @ self.axes[2]) < 1e-4)

    def painted(self, scale: float, lettering: float, window: Any = None) -> Draft:
        """Return a draft of the faces and the ground, at `scale` points to the mm, within any `window`."""
        draft = Draft(lettering)
        areas = [scaled(face.area, scale, scale, origin=(0, 0)) for face in self.faces]
        ground = scaled(self.ground, scale, scale, origin=(0, 0)).buffer(_GROUND, cap_style="flat")
        if window:
            ground, *areas = shapely.intersection([ground, *areas], window)
        for area, look in [(ground, _LOOKS[Role.FIXED][1] | {"linewidth": 0})] + [
            (area, _LOOKS[face.role][1]) for area, face in zip(areas, self.faces, strict=True)
        ]:
            if area.area:
                draft.area(area, **look)
        return draft


def main_axes(webs: Sequence[Web], points: Floats) -> tuple[Floats, Floats]:
    """Return the axes of a part's front view, along its flexures' depth, and those of a second view."""
    depths = np.array([abs(web.axes[2]) for web in webs if web.depth != web.thickness]).reshape(-1, 3)
    if not len(webs):
        front = 2 - int(np.ptp(points, axis=0)[::-1].argmin())
    else:
        front = 2 if not len(depths) or depths[:, 2].max() > 0.7 else int(depths.sum(axis=0).argmax())
    is_round_x = front == 2 and len(depths) and depths[:, 0].max() < 0.1 and depths[:, 1].max() > 0.1
    right, up, toward = _VIEWS[front]
    return _VIEWS[front], _VIEWS[0] if is_round_x else np.array([right, -toward, up])


class Drawing:
    """The views of a case with their sizes. `given` lists each size that the last `figure` has dimensioned."""

    def __init__(self, case: Case, mesh: Mesh) -> None:
        """Project the part, and share its sizes out among the views and the details."""
        self._case = case
        self._art = art = LineArt(mesh, case.mechanism)
        self._webs = webs = webs_of(case.mechanism, mesh)
        self._lettering = current_style().font_size * (0.85 if is_narrow() else 1.0)
        shown, self._factor = current_style().display(
            "mm", "", [min([extent(art.points), *(web.thickness for web in webs)])]
        )
        self._unit = unit_text(shown)
        self._views = [
            View(axes, art.faces(axes), art.ground(axes), []) for axes in main_axes(webs, art.points)
        ]
        self._details: list[tuple[list[Web], View]] = []
        self.given: list[Size] = []
        self._sizes = layout_sizes(case, webs)
        alike: dict[str, list[Web]] = {}
        for web in webs:
            alike.setdefault(f"{web.thickness:.3g} {web.radius:.2g}", []).append(web)
        self._kinds = list(alike.values())
        for kind in self._kinds[:_MOST_DETAILS]:
            self._add_web(kind)
        for places in self._sizes:
            self._share_out(places)
        front, second = self._views
        for view, axis, side in (front, 0, -1), (front, 1, 1), (second, int(second.axes[2, 0] < 1), 1):
            size = overall_size(art.points, view.axes[axis], side * view.axes[1 - axis])
            if not any(
                math.isclose(other.value, size.value, rel_tol=1e-4) and abs(other.along @ size.along) > 0.999
                for other, *_ in view.sizes
            ):
                view.sizes.append([size])

    def _add_web(self, kind: list[Web]) -> None:
        """Add the sizes of like webs, and a detail of one of them if they are too thin to see."""
        front = self._views[0]
        web = max(kind, key=lambda web: (round(abs(web.axes[2] @ front.axes[2]), 3), -round(web.length, 3)))
        centre, reach = web.window
        is_facing = abs(web.axes[2] @ front.axes[2]) > 1 - 1e-6
        view = replace(front, sizes=[])
        if not is_facing:
            view = View(web.axes, self._art.faces(web.axes), self._art.ground(web.axes), [])
        inside = shapely.Point(view.axes[:2] @ web.at(0, min(web.length / 2, web.thickness)))
        near = web.start @ view.axes[2] + 0.51 * web.depth
        faces = [face for face in view.faces if face.height < near or not face.area.intersects(inside)]
        if reach < 0.25 * np.ptp(self._art.points, axis=0).max():
            self._details.append((kind, replace(view, faces=faces)))
            kind.insert(0, kind.pop(kind.index(web)))
        rims = shapely.boundary([face.area for face in faces])
        places: dict[str, list[Size]] = {}
        for size in (named(size, self._case) for size in web_sizes(web)):
            misses = shapely.distance(rims, shapely.Point(view.axes[:2] @ size.end))
            if size.form != RADIUS or misses.min(initial=np.inf) < 0.02 * size.value:
                places.setdefault(size.name, []).append(size)
        self._sizes += places.values()

    def _share_out(self, places: list[Size]) -> None:
        """Give a size to a detail that holds it whole, or else to the first view that shows it."""
        for (web, *_), view in self._details:
            centre, reach = web.window
            held = [
                size
                for size in places
                if view.shows(size)
                and abs((size.end - centre) @ view.axes[2]) < web.depth / 2
                and abs(view.flat([size.end, size.end if size.form == RADIUS else size.start] - centre)).max()
                < reach
            ]
            if held:
                view.sizes.append(held)
                return
        for view in self._views:
            if shown := [size for size in places if view.shows(size)]:
                view.sizes.append(shown)
                return

    def _number(self, size: Size) -> str:
        """Return a size's value in the drawing's unit: as it was typed, or else to four or five digits."""
        digits = 7 if size.keys else 4 + (size.value * self._factor >= 1000)
        return np.format_float_positional(size.value * self._factor, digits, fractional=False, trim="-")

    def _words(self, size: Size) -> str:
        """Return the text of a size."""
        return f"{spaced(size.name)} {self._number(size)}".strip()

    def _dimension(self, draft: Draft, view: View, scale: float) -> list[Size]:
        """Add a view's sizes to its draft, the shortest first, and return those that found room."""
        given = []
        for places in sorted(
            view.sizes, key=lambda places: (places[0].form != ACROSS, not places[0].form, places[0].value)
        ):
            for size in places[:4]:
                start, end, along = view.flat([scale * size.start, scale * size.end, size.along])
                if (
                    draft.label(end, self._words(size), INK, -along)
                    if size.form == RADIUS
                    else draft.dimension(start, end, along, self._words(size), size.form == ACROSS)
                ):
                    given.append(size)
                    break
        return given

    def _detail(self, number: int) -> tuple[Draft, list[Size]]:
        """Return the draft of an enlarged detail, with the sizes that it gives."""
        (web, *_), view = self._details[number]
        centre, reach = web.window
        radius = self._lettering * (4.2 if is_narrow() else 6.0)
        middle = view.flat(centre) * radius / reach
        draft = view.painted(
            radius / reach, self._lettering, shapely.Point(middle.real, middle.imag).buffer(radius)
        )
        draft.line(_circle(middle, radius), edgecolor="0.55", linewidth=0.7)
        given = self._dimension(draft, view, radius / reach)
        title = f"detail {'AB'[number]}" + f": {spaced(web.name)}" * (len(self._kinds) > 1)
        draft.text(complex(middle.real, draft.bounds[1].imag + 0.8 * self._lettering), title)
        return draft, given

    def _view(self, view: View, scale: float, legend: Legend) -> tuple[Draft, list[Size]]:
        """Return the draft of a whole view with the sizes that it gives, and add its marks to the legend."""
        mechanism = self._case.mechanism
        draft = view.painted(scale, self._lettering)
        for points in self._art.rods:
            for end in scale * view.flat(points):
                draft.line([scale * view.flat(points.mean(axis=0)), end], edgecolor="0.55", linewidth=1.6)
            legend["rigid link"] = Line2D([], [], color="0.55", linewidth=1.6)
        labels = []
        is_front = view is self._views[0]
        for number, ((web, *_), detail) in enumerate(self._details if is_front else ()):
            middle, radius = scale * view.flat(web.window[0]), max(scale * web.window[1], HEAD)
            draft.line(_circle(middle, radius), edgecolor="0.4", linewidth=0.5)
            labels.append((middle + radius * np.exp(0.25j * np.pi), "AB"[number], "black"))
        for drive in self._drives():
            if (tail := _add_drive(draft, view, scale, drive)) is not None:
                is_own = drive in mechanism.drives
                legend["drive" if is_own else "actuator"] = Line2D(
                    [],
                    [],
                    color=RED,
                    marker=r"$\rightarrow$",
                    markersize=11,
                    linestyle="",
                    markeredgewidth=0.2,
                )
                labels += [] if is_own else [(tail, spaced(drive.name), RED)]
        marks = [("port", port.point, spaced(port.name)) for port in mechanism.ports[1:]]
        for mass in (mass for mass in self._case.masses if mass.mass):
            shown, factor = current_style().display("kg", "", [mass.mass])
            marks.append(("centre of mass", mass.centre, f"{mass.mass * factor:.4g} {unit_text(shown)}"))
        for kind, point, words in [*marks, ("output point", mechanism.output.point, "")]:
            place = scale * view.flat(point)
            is_mass = kind == "centre of mass"
            dot = shapely.Point(place.real, place.imag).buffer(3.2 if is_mass else 2.3, 2 if is_mass else 6)
            dot = dot.envelope if is_mass else dot
            draft.area(dot, facecolor=_MARKS[kind], edgecolor="white", linewidth=0.4)
            legend[kind] = Line2D([], [], color=_MARKS[kind], marker="s" if is_mass else "o", linestyle="")
            labels += [(place, words, _MARKS[kind])] * bool(words and is_front)
        if is_front and mechanism.part and len(self._webs) <= _MOST_LABELS:
            for web in self._webs:
                middle = web.at(0, web.length / 2 * web.is_straight)
                labels.append((scale * view.flat(middle), web.name.partition("_")[2], "black"))
        given = self._dimension(draft, view, scale)
        for label in labels[: 2 * _MOST_LABELS]:
            draft.label(*label)
        _add_axes(draft, view)
        return draft, given

    def _drives(self) -> list[Constraint]:
        """Return the actuators, and the drive of a stroke or the one that a family without them would have."""
        case = self._case
        stroke = case.find(Stroke)
        drive = (
            stroke.drive
            if stroke
            else None
            if case.mechanism.part or case.mechanism.actuators
            else case.drive
        )
        others = [each for each in case.mechanism.actuators if not drive or each.name != drive.name]
        return [drive, *others] if drive else others

    def figure(self, title: str) -> Figure:
        """Return the drawing as a figure of the style's width, with a `title` that may be empty."""
        figure = new_figure(0)
        figure.set_layout_engine("none")
        width = 72 * figure.get_figwidth() - 2
        details = [self._detail(number) for number in range(len(self._details))]
        spans = [np.ptp(self._art.points @ view.axes[:2].T, axis=0) for view in self._views]
        column = max((draft.extent.real + _MARGIN for draft, _ in details), default=0.0)
        is_beside = column < (0.55 if spans[0][1] > 1.6 * spans[0][0] else 0.4) * width
        room = np.array([width - column * is_beside, max(0.72 * width, 240)])
        whole = np.array([max(span[0] for span in spans), sum(span[1] for span in spans)])
        scale = float(((room - (5 * self._lettering, 6 * self._lettering)) / whole).min())
        for attempt in range(8):  # the lettering does not shrink with the part, so this takes a few tries
            legend = Legend()
            views = [self._view(view, scale, legend) for view in self._views]
            low = min(draft.bounds[0].real for draft, _ in views)
            taken = max(draft.bounds[1].real for draft, _ in views) - low
            if taken <= room[0]:
                break
            scale *= max(0.6, 0.98 - (taken - room[0]) / (scale * whole[0]))
            if attempt == 3:
                is_beside, room[0] = False, width
        self.given = [size for _, sizes in views + details for size in sizes]
        top = 0.0
        placed: list[tuple[Draft, complex]] = []

        def stack(drafts: Sequence[Draft], middle: float, top: float, shift: float | None = None) -> float:
            """Place drafts below each other from `top`, about a `middle` or by one shift. Return their foot."""
            for draft in drafts:
                low, high = draft.bounds
                placed.append(
                    (
                        draft,
                        complex(middle - (low + high).real / 2 if shift is None else shift, top - high.imag),
                    )
                )
                top -= (high - low).imag + _MARGIN
            return top

        top = stack(self._paragraph(title, width, current_style().font_size), width / 2, top)
        spare = width - taken - column * is_beside
        left = spare / (3 if is_beside and details else 2)
        foot = stack([draft for draft, _ in views], 0, top, left - low)
        enlarged = [draft for draft, _ in details]
        if is_beside:
            slack = max(top - foot - sum(draft.extent.imag + _MARGIN for draft in enlarged), 0)
            foot = min(foot, stack(enlarged, width - left - (column - _MARGIN) / 2, top - slack / 2))
        elif len(enlarged) * column < width:
            foot = min(
                stack([draft], width * (index + 0.5) / len(enlarged), foot)
                for index, draft in enumerate(enlarged)
            )
        else:
            foot = stack(enlarged, width / 2, foot)
        foot = stack(
            self._paragraph(" ".join(self._notes()), width, 0.85 * current_style().font_size), width / 2, foot
        )
        roles = {face.role for view in self._views for face in view.faces}
        roles |= {Role.FIXED for view in self._views if not view.ground.is_empty}
        looks = {
            words: Patch(edgecolor="black", linewidth=0.5, **look)
            for role, (words, look) in _LOOKS.items()
            if role in roles
        }
        add_legend(figure, looks | legend)
        height = figure.legends[0].get_window_extent().height * 72 / figure.dpi - foot
        figure.set_figheight((height + 1) / 72)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-1, width + 1), ylim=(-height, 1), frameon=False)
        for draft, origin in placed:
            draft.draw(axes, origin)
        # Unseen points put the sizes into the CSV file.
        for number, size in enumerate(self.given, 1):
            name = spaced(size.name) or f"overall {'xyz'[abs(size.along).argmax()]}"
            axes.plot(number, float(self._number(size)), visible=False, label=name)
        axes.set(xlabel="dimension", ylabel=f"size ({self._unit})")
        axes.xaxis.set_visible(False)
        axes.yaxis.set_visible(False)
        return figure

    def _paragraph(self, text: str, width: float, size: float) -> list[Draft]:
        """Return a draft of text that is wrapped to a width, or none if there is no text."""
        draft = Draft(size)
        for letters in range(len(text), 0, -max(len(text) // 25, 1)):
            if text_size(lines := textwrap.fill(text, letters), size).real < width - _MARGIN:
                draft.text(0, lines.replace("\N{NO-BREAK SPACE}", " "))
                return [draft]
        return []

    def _notes(self) -> Iterator[str]:
        """Yield the sentences under the views: the unit, and the keys and flexures that have no dimension."""
        case = self._case
        yield (
            f"Lengths in {self._unit}"
            + ", without the deviations" * bool(case.deviations and self._webs)
            + "."
        )
        given = {key for size in self.given for key in size.keys}
        others = []
        for key, value in () if case.mechanism.part else case.geometry.items():
            if key in given or type(value) not in (int, float, str):
                continue
            kind = "" if isinstance(value, str) else unit_of(case.family.keys[key].kind)
            factor, sign = {"mm": (self._factor, ""), "rad": (180 / math.pi, "°")}.get(
                kind, (1, f" {unit_text(kind)}")
            )
            others.append(
                f"{spaced(key)} {spaced(value) if isinstance(value, str) else f'{factor * value:.7g}{sign}'}"
            )
        others += [
            self._words(size)
            for size, *rest in self._sizes
            if not size.keys and not any(each in self.given for each in (size, *rest))
        ]
        others += [
            f"{spaced(web.name)} thickness {self._factor * web.thickness:.4g}"
            for web, *_ in self._kinds[_MOST_DETAILS:]
        ]
        if others:
            yield f"Also: {first_names([each.strip().replace(' ', chr(160)) for each in others])}."
        if case.mechanism.part and 0 < len(self._webs) <= _MOST_LABELS:
            yield "Black numbers name the flexures."
        if not case.mechanism.is_fixed:
            yield "The base is not fixed."


def _circle(centre: complex, radius: float) -> Any:
    """Return the points of a circle."""
    return centre + radius * np.exp(1j * np.linspace(0, 2 * np.pi, 73))


def _add_drive(draft: Draft, view: View, scale: float, drive: Constraint) -> complex | None:
    """Add the arrow of a drive or an actuator, and return a point on it, or None if the view cannot show it."""
    point = scale * view.flat(drive.port.point)
    length = 2.4 * draft.size
    if not isinstance(drive.coordinate, PortMotion):
        assert drive.anchor
        anchor = scale * view.flat(drive.anchor.point)
        for end in (point, anchor) if abs(point - anchor) > 1 else ():
            draft.arrow([(point + anchor) / 2, end], RED, 1.0)
        return complex((point + anchor) / 2) if abs(point - anchor) > 1 else None
    axis = unit(np.array(drive.coordinate.axis))
    if drive.turns:
        if abs(toward := axis @ view.axes[2]) < 0.7:
            return None
        arc = point + 0.55 * length * np.exp(
            1j * np.sign(toward) * np.append(np.linspace(-1.9, 1.4, 20), 1.9)
        )
        draft.arrow(arc, RED, 1.0)
        return complex(arc[0])
    if abs(way := view.flat(axis)) < 0.3:
        return None
    way *= length / abs(way)
    draft.arrow(
        [point - way / 2, point + way / 2] if drive.port.name == "drive" else [point - way, point], RED, 1.0
    )
    return complex(point - way)


def _add_axes(draft: Draft, view: View) -> None:
    """Add arrows for the two axes that lie in a view, at its lower left."""
    length = 1.5 * draft.size
    low, _ = draft.bounds
    ways = [(name, way) for name, way in zip("xyz", view.flat(np.eye(3)), strict=True) if abs(way) > 0.5]
    side = length + 1.3 * draft.size
    taken = shapely.GeometryCollection([*draft.solid, *draft.rules, *draft.boxes])
    for corner in low - np.arange(0, side + 4, 3.0):
        if not shapely.intersects(
            shapely.box(corner.real, corner.imag, corner.real + side, corner.imag + side), taken.geoms
        ).any():
            break
    start = (
        corner
        + 0.4 * draft.size * (1 + 1j)
        - (side - 0.8 * draft.size) * sum(way for _, way in ways if way.real + way.imag < 0)
    )
    for name, way in ways:
        draft.arrow([start, start + way * 0.9 * length], "black")
        draft.text(start + way * (0.9 * length + 0.55 * draft.size), name, style="italic")


def drawing_sheet(member: StudyCase, mesh: Mesh) -> Sheet:
    """Return the dimensioned drawing of a case, from the mesh that it was solved on."""
    caption = "The part as it was modelled, with its main sizes, its fixed faces, its ports and its drive."
    return Sheet(f"drawing_{member.name}", caption, Drawing(member.case, mesh).figure(describe(member)))
