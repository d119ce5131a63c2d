"""The dimensioned drawing of a case: two views, details of its flexures, and what holds and drives it.

Places on the paper are complex numbers, in printer's points.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flexfem.analyses.stroke import Stroke
from flexfem.case.case import Case
from flexfem.geometry.points import extent
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.ports import DRIVE, Mass
from flexfem.mesh.mesh import Mesh
from flexfem.report.figures.drafting import HEAD, INK, Draft, text_size
from flexfem.report.figures.line_art import LineArt, Role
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
from flexfem.report.figures.style import Sheet, current_style, is_narrow, new_figure
from flexfem.report.figures.views import LOOKS, RED, View, add_axes, add_drive, main_axes
from flexfem.report.printed import first_names, spaced, unit_text
from flexfem.schema.keys import unit_of
from flexfem.study.load import StudyCase

_MARKS = {"output point": RED, "port": "#009E73", "centre of mass": "black"}
_ARROW: dict[str, Any] = {"marker": r"$\rightarrow$", "markersize": 11, "markeredgewidth": 0.2}
_MOST_DETAILS = 2
_MOST_LABELS = 12  # of ports, or of flexures
_LEAST_HEIGHT = 240.0  # that the views may take
_MARGIN = 6.0  # between two views


class Drawing:
    """The views of a case with their sizes. `given` lists those that the last `figure` has dimensioned."""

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
        self._views = [View.of(art, axes) for axes in main_axes(webs, art.points)]
        self._details: list[tuple[list[Web], View]] = []
        self.given: list[Size] = []
        self._unplaced: list[Size] = []
        # A mass that lies far off would leave no room for the part.
        self._masses = [
            mass
            for mass in case.masses
            if mass.mass and extent(np.vstack([art.points, mass.centre])) < 2 * extent(art.points)
        ]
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
        _, reach = web.window
        is_facing = abs(web.axes[2] @ front.axes[2]) > 1 - 1e-6
        view = replace(front, sizes=[]) if is_facing else View.of(self._art, web.axes)
        inside = shapely.Point(view.axes[:2] @ web.at(0, min(web.length / 2, web.thickness)))
        near = web.start @ view.axes[2] + 0.51 * web.depth
        faces = [face for face in view.faces if face.height < near or not face.area.intersects(inside)]
        if reach < 0.25 * np.ptp(self._art.points, axis=0).max():
            self._details.append((kind, replace(view, faces=faces)))
            kind.insert(0, kind.pop(kind.index(web)))
        rims = shapely.boundary([face.area for face in faces])
        places: dict[str, list[Size]] = {}
        for size in (named(size, self._case) for size in web_sizes(web)):
            miss = shapely.distance(rims, shapely.Point(view.axes[:2] @ size.end)).min(initial=np.inf)
            if miss < 0.03 * size.value or not self._case.mechanism.part:
                places.setdefault(size.name, []).append(size)
            else:  # a found flexure may taper, or have a fillet on one side alone
                self._unplaced.append(size)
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

    def _words(self, size: Size) -> str:
        """Return the text of a size."""
        return f"{spaced(size.name)} {_number(self._factor * size.value, bool(size.keys))}".strip()

    def _dimension(self, bare: Draft, view: View, scale: float) -> tuple[Draft, list[Size]]:
        """Return a draft with a view's sizes added, and those that found room.

        The shortest go first, and so lie innermost. Any that they crowd out go first in the next try.
        """
        order = sorted(
            view.sizes, key=lambda sizes: (sizes[0].form != ACROSS, not sizes[0].form, sizes[0].value)
        )
        tries = []
        for _ in range(3):
            draft = bare.copy()
            given = [
                next((size for size in places[:4] if self._add_size(draft, view, scale, size)), None)
                for places in order
            ]
            tries.append((draft, [size for size in given if size]))
            if all(given):
                break
            order = [order[index] for index in np.argsort([*map(bool, given)], kind="stable")]
        return max(tries, key=lambda each: len(each[1]))

    def _add_size(self, draft: Draft, view: View, scale: float, size: Size) -> bool:
        """Add a size to a view's draft, and say if there was room."""
        start, end, along = view.flat([scale * size.start, scale * size.end, size.along])
        if size.form == RADIUS:
            return draft.label(end, self._words(size), INK, way=-along)
        return draft.dimension(start, end, along, self._words(size), size.form == ACROSS)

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
        draft, given = self._dimension(draft, view, radius / reach)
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
        labels: list[tuple[Any, ...]] = []
        is_front = view is self._views[0]
        for number, ((web, *_), _) in enumerate(self._details if is_front else ()):
            middle, radius = scale * view.flat(web.window[0]), max(scale * web.window[1], HEAD)
            draft.line(_circle(middle, radius), edgecolor="0.4", linewidth=0.5)
            labels.append((middle, "AB"[number], "black", radius))
        for drive in self._drives():
            if (tail := add_drive(draft, view, scale, drive)) is not None:
                is_own = drive.name == DRIVE
                legend["drive" if is_own else "actuator"] = Line2D([], [], color=RED, linestyle="", **_ARROW)
                labels += [] if is_own else [(tail, spaced(drive.name), RED)]
        marks = [("port", port.point, spaced(port.name)) for port in mechanism.ports[1:]]
        marks += [("centre of mass", mass.centre, _weight(mass)) for mass in self._masses]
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
                labels.append((scale * view.flat(web.middle), web.name.partition("_")[2], "black"))
        draft, given = self._dimension(draft, view, scale)
        for label in labels[: 2 * _MOST_LABELS]:
            draft.label(*label)
        add_axes(draft, view)
        return draft, given

    def _drives(self) -> list[Constraint]:
        """Return the actuators and the stroke's drive. A family with neither has its usual drive."""
        case = self._case
        drive = None if case.mechanism.part or case.mechanism.actuators else case.drive
        if stroke := case.find(Stroke):
            drive = stroke.drive
        others = [each for each in case.mechanism.actuators if not drive or each.name != drive.name]
        return [drive, *others] if drive else others

    def _first_scale(self, width: float, height: float) -> float:
        """Return the scale at which the views and their marks fill a space, but for the usual lettering."""
        marks = [
            *(port.point for port in self._case.mechanism.ports),
            *(mass.centre for mass in self._masses),
        ]
        front, second = (
            np.ptp(np.vstack([self._art.points, marks]) @ view.axes[:2].T, axis=0) for view in self._views
        )
        room = max(width - 5 * self._lettering, 10), max(height - 6 * self._lettering, height / 2)
        return float(min(room[0] / max(front[0], second[0]), room[1] / (front[1] + second[1])))

    def _fitted(
        self, width: float, height: float, legend: Legend, least: float
    ) -> tuple[list[tuple[Draft, list[Size]]], float, float] | None:
        """Return the views at a scale that suits a space, with their left edge and their width.

        Return None if that scale would be under the `least`.
        """
        scale = self._first_scale(width, height)
        for _ in range(6):  # the lettering does not shrink with the part, so this may take a few tries
            if scale < least:
                return None
            views = [self._view(view, scale, legend) for view in self._views]
            left = min(draft.bounds[0].real for draft, _ in views)
            taken = max(draft.bounds[1].real for draft, _ in views) - left
            if taken <= width:
                break
            scale *= 0.97 * (width / taken) ** 1.5
        return None if least and taken > width else (views, left, taken)

    def figure(self, title: str) -> Figure:
        """Return the drawing as a figure of the style's width, with a `title` that may be empty."""
        figure = new_figure(0)
        figure.set_layout_engine("none")
        width = 72 * figure.get_figwidth() - 2
        details = [self._detail(number) for number in range(len(self._details))]
        column = max((draft.extent.real + _MARGIN for draft, _ in details), default=0.0)
        height = max(0.72 * width, _LEAST_HEIGHT)
        legend = Legend()
        # The details stand beside the views, unless that would make the part much smaller.
        least = self._first_scale(width, height) * (0.9 if is_narrow() else 0.5)
        fit = self._fitted(width - column, height, legend, least) if details else None
        is_beside = bool(fit)
        fit = fit or self._fitted(width, height, legend, 0)
        assert fit
        views, low, taken = fit
        self.given = [size for _, sizes in views + details for size in sizes]
        top = 0.0
        placed: list[tuple[Draft, complex]] = []

        def stack(drafts: Sequence[Draft], middle: float, top: float, shift: float | None = None) -> float:
            """Stack drafts down from `top`, about a `middle` or by one shift. Return their foot."""
            for draft in drafts:
                low, high = draft.bounds
                across = middle - (low + high).real / 2 if shift is None else shift
                placed.append((draft, complex(across, top - high.imag)))
                top -= (high - low).imag + _MARGIN
            return top

        top = stack(self._paragraph(title, width, current_style().font_size), width / 2, top)
        spare = width - taken - column * is_beside
        left = spare / (3 if is_beside else 2)
        foot = stack([draft for draft, _ in views], 0, top, left - low)
        enlarged = [draft for draft, _ in details]
        if is_beside:
            slack = max(top - foot - sum(draft.extent.imag + _MARGIN for draft in enlarged), 0)
            foot = min(foot, stack(enlarged, width - left - (column - _MARGIN) / 2, top - slack / 2))
        elif 0 < len(enlarged) * column < width:
            foot = min(
                stack([draft], width * (index + 0.5) / len(enlarged), foot)
                for index, draft in enumerate(enlarged)
            )
        else:
            foot = stack(enlarged, width / 2, foot)
        foot = stack(
            self._paragraph(" ".join(self._notes()), width, 0.85 * current_style().font_size), width / 2, foot
        )
        self._add_legend(figure, legend)
        height = figure.legends[0].get_window_extent().height * 72 / figure.dpi - foot
        figure.set_figheight((height + 1) / 72)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-1, width + 1), ylim=(-height, 1), frameon=False)
        for draft, origin in placed:
            draft.draw(axes, origin)
        # Unseen points put the sizes into the CSV file.
        for number, size in enumerate(self.given, 1):
            name = spaced(size.name) or f"overall {'xyz'[abs(size.along).argmax()]}"
            axes.plot(number, float(self._words(size).split()[-1]), visible=False, label=name)
        axes.set(xlabel="dimension", ylabel=f"size ({self._unit})")
        axes.xaxis.set_visible(False)
        axes.yaxis.set_visible(False)
        return figure

    def _add_legend(self, figure: Figure, marks: Legend) -> None:
        """Add the legend of the faces and the `marks` at the foot of the figure, in as few rows as fit."""
        roles = {face.role for view in self._views for face in view.faces}
        roles |= {Role.FIXED for view in self._views if view.ground}
        roles |= {Role.PICKED for view in self._views if view.picked}
        entries = {
            "part" if role is Role.BODY and self._case.mechanism.part else words: Patch(
                edgecolor="black", linewidth=0.5, **look
            )
            for role, (words, look) in LOOKS.items()
            if role in roles
        } | marks
        for rows in range(1, len(entries) + 1):
            figure.legends.clear()
            box = figure.legend(
                entries.values(),
                entries,
                loc="lower center",
                ncols=math.ceil(len(entries) / rows),
                handlelength=1.4,
                handletextpad=0.5,
                borderaxespad=0,
            ).get_window_extent()
            if box.width < figure.bbox.width:
                return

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
        unit = "inches" if self._unit == "in" else self._unit
        yield f"Lengths in {unit}{', without the deviations' * bool(case.deviations)}."
        given = {key for size in self.given for key in size.keys}
        others = []
        for key, value in () if case.mechanism.part else case.geometry.items():
            if isinstance(value, str):
                others.append(spaced(f"{key} {value}"))
            elif key not in given and type(value) in (int, float):
                unit = unit_of(case.family.keys[key].kind)
                known = {"mm": (self._factor, ""), "rad": (180 / math.pi, "°")}
                factor, sign = known.get(unit, (1, f" {unit_text(unit)}"))
                others.append(f"{spaced(key)} {_number(factor * value, True)}{sign}")
        sizes = [*(size for size, *_ in self._sizes), *self._unplaced]
        sizes += [size for web, *_ in self._kinds[_MOST_DETAILS:] for size in web_sizes(web) if size.form]
        said = {self._words(size) for size in self.given}
        others += dict.fromkeys(
            words for size in sizes if not size.keys and (words := self._words(size)) not in said
        )
        if others:
            yield f"Also: {first_names([each.strip().replace(' ', chr(160)) for each in others])}."
        if case.mechanism.part and 0 < len(self._webs) <= _MOST_LABELS:
            yield "Black numbers name the flexures."
        if case.mechanism.part and any(web.length and web.radius for web in self._webs):
            yield "A length excludes the fillets."
        for mass in (mass for mass in case.masses if mass.mass and mass not in self._masses):
            place = ", ".join(f"{self._factor * value:g}" for value in mass.centre)
            yield f"A mass of {_weight(mass)} lies at ({place})."
        if not case.mechanism.is_fixed:
            yield "The base is not fixed."


def _number(value: float, is_typed: bool) -> str:
    """Return a number to four or five digits, or in full if it `is_typed` and has no more than six."""
    is_exact = is_typed and math.isclose(value, float(f"{value:.6g}"), rel_tol=1e-9)
    return np.format_float_positional(
        value, 6 if is_exact else 4 + (value >= 1000), fractional=False, trim="-"
    )


def _weight(mass: Mass) -> str:
    """Return a mass with its unit."""
    shown, factor = current_style().display("kg", "", [mass.mass])
    return f"{mass.mass * factor:.4g} {unit_text(shown)}"


def _circle(centre: complex, radius: float) -> Any:
    """Return the points of a circle."""
    return centre + radius * np.exp(1j * np.linspace(0, 2 * np.pi, 73))


def drawing_sheet(member: StudyCase, mesh: Mesh) -> Sheet:
    """Return the dimensioned drawing of a case, from the mesh that it was solved on."""
    caption = (
        "The part as it was modelled, with its main sizes, its fixed faces and its ports. "
        "A marked point moves with its body, even where it lies outside it."
    )
    return Sheet(f"drawing_{member.name}", caption, Drawing(member.case, mesh).figure(describe(member)))
