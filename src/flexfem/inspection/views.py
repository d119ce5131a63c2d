"""Draw a user's file in views with axis ticks, labelled as `inspect` lists it, and with a study's picks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from flexfem.arrays import Floats
from flexfem.geometry.survey import Body, Survey, bounds_of
from flexfem.inspection.listing import MOST_FLAT_FACES, MOST_ROWS
from flexfem.mechanism.cad_part import CadPart
from flexfem.report.figures.pictures import VIEW_FROM, add_triad, can_render, new_plotter, view_axes
from flexfem.report.figures.style import COLOURS, add_legend, plain

_TINTS = ("#C8D6E5", "#F3D9A4", "#CDE7C9", "#E9C6CD", "#D9CCE8", "#BFE6EA", "#E3E3C0")
_FAULT_COLOUR = "#CC3311"
_HOLE_COLOUR = "#8A1C5C"
_FLEXURE_COLOUR = "#D95F02"
_PIXELS = 1100
_PLANES = ((0, 1), (0, 2), (1, 2))  # the axes to the right and upward
Label = tuple[str, Floats, str]  # its text, its point and its colour


def survey_figure(part: CadPart, survey: Survey) -> Figure:
    """Return a figure of a CAD file's solids or profiles, with labels and the part's face picks marked."""
    figure = Figure(figsize=(13, 9), layout="constrained")
    figure.suptitle(plain(part.file.name))
    draw = _draw_profiles if part.format.IS_PLANE else _draw_solids
    draw(figure, part, survey)
    entries: dict[str, Artist] = {}
    for name, picks, colour in (
        ("fixed", part.fixed, COLOURS[0]),
        ("output" if len(part.ports) < 2 else "a port", part.port_picks, COLOURS[1]),
    ):
        if any(not pick.name for pick in picks):
            entries[f"picked as {name}"] = Line2D([], [], color=colour, linewidth=2)
    if survey.flexures:
        entries["flexure, with its number"] = Line2D([], [], color=_FLEXURE_COLOUR, marker=".", linestyle="")
    if len(survey.free_ends):
        entries["free end of a curve"] = Line2D([], [], color=_FAULT_COLOUR, marker="x", linestyle="")
    if entries:
        add_legend(figure, entries)
    return figure


def _draw_profiles(figure: Figure, part: CadPart, survey: Survey) -> None:
    """Draw a 2D file's profiles and other lines, with a close-up of the largest profile if it is small."""
    windows = [_window(part, bounds_of(np.concatenate([survey.bounds, *survey.other_lines])))]
    if (
        survey.bodies
        and np.ptp(survey.bodies[0].bounds, axis=0).max() < np.ptp(windows[0], axis=0).max() / 2.5
    ):
        windows.append(_padded(survey.bodies[0].bounds))
    width, height, _ = np.ptp(windows[0], axis=0)
    figure.set_figheight(np.clip(1.2 + 12 / len(windows) * height / width, 4 * len(windows) - 1, 11))
    for axes, window in zip(figure.subplots(1, len(windows), squeeze=False).flat, windows, strict=True):
        for number, body in enumerate(survey.bodies):
            path = Path.make_compound_path(*(Path(line[:, :2], closed=True) for line in body.lines))
            axes.add_patch(PathPatch(path, facecolor=_TINTS[number % len(_TINTS)], linewidth=0.7, zorder=2))
        axes.add_collection(
            LineCollection([line[:, :2] for line in survey.other_lines], colors="0.45", linewidths=0.6)
        )
        axes.plot(*survey.free_ends[:, :2].T, "x", color=_FAULT_COLOUR, markersize=4)
        _annotate(axes, part, survey, _PLANES[0], window)


def _draw_solids(figure: Figure, part: CadPart, survey: Survey) -> None:
    """Draw three orthographic views of the solids, and two oblique ones if there is a renderer."""
    window = _window(part, survey.bounds)
    spans = np.ptp(window, axis=0)
    spans = np.maximum(spans, spans.max() / 4)
    heights = np.maximum(spans[1:], spans.max() / 1.6)
    widths = [*spans[:2], spans.max() / 1.5]
    grid = figure.add_gridspec(2, 3, height_ratios=heights, width_ratios=widths)
    figure.set_figheight(np.clip(1.5 + 11 * sum(heights) / sum(widths), 5, 12))
    lines = [line[:: 1 + len(line) // 100] for body in survey.bodies for line in body.lines]
    for cell, plane in zip((grid[0, 0], grid[1, 0], grid[1, 1]), _PLANES, strict=True):
        axes = figure.add_subplot(cell)
        right_up: Floats = np.eye(3)[list(plane)]
        toward = np.cross(*right_up)
        axes.set_title(f"from {'+' if toward.sum() > 0 else '−'}{'xyz'[abs(toward).argmax()]}")
        if can_render():
            _add_picture(axes, survey.bodies, right_up)
        hidden = LineCollection([line[:, plane] for line in lines], colors="0.2", linewidths=0.3, zorder=3)
        hidden.set_alpha(0.35 if can_render() else 1)
        axes.add_collection(hidden)
        _annotate(axes, part, survey, plane, window)
    for cell, view in ((grid[0, 1:], VIEW_FROM), (grid[1, 2], -VIEW_FROM)) if can_render() else ():
        axes = figure.add_subplot(cell)
        right_up = view_axes(view).T
        _add_picture(axes, survey.bodies, right_up)
        low, high = bounds_of(np.concatenate(lines) @ right_up.T)
        room = (high - low).max() * np.array([0.2, 0.03])  # for the axes' arrows
        axes.set(xlim=(low[0] - room[0], high[0] + room[1]), ylim=(low[1] - room[1], high[1] + room[1]))
        axes.set_axis_off()
        add_triad(axes, right_up.T, (0.06, 0.1), "axes fraction")


def _add_picture(axes: Axes, bodies: Sequence[Body], right_up: Floats) -> None:
    """Render the bodies into the axes, in parallel projection on the two directions `right_up` (2, 3)."""
    import pyvista

    plotter = new_plotter(_PIXELS)
    for number, body in enumerate(bodies):
        corners = body.triangles.reshape(-1, 3)
        surface = pyvista.PolyData.from_regular_faces(corners, np.arange(len(corners)).reshape(-1, 3))
        plotter.add_mesh(surface, color=_TINTS[number % len(_TINTS)], ambient=0.45, diffuse=0.6)
    frame = np.vstack([right_up, np.cross(*right_up)])
    low, high = bounds_of(
        np.concatenate([body.bounds[list(np.ndindex(2, 2, 2)), range(3)] for body in bodies]) @ frame.T
    )
    middle = (low + high) / 2
    half = 0.51 * (high - low)[:2].max()
    lines = [line for body in bodies for line in body.lines]
    ends = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines]).reshape(-1, 3)
    plotter.add_lines(ends + frame[2] * half / 300, color="black", width=2)
    plotter.enable_parallel_projection()
    plotter.camera_position = [middle @ frame + 2 * (high - low).max() * frame[2], middle @ frame, frame[1]]
    plotter.camera.parallel_scale = half
    plotter.reset_camera_clipping_range()
    image = plotter.screenshot(return_img=True, transparent_background=True)
    plotter.close()
    axes.imshow(
        image, extent=(middle[0] - half, middle[0] + half, middle[1] - half, middle[1] + half), zorder=2
    )


def _window(part: CadPart, bounds: Floats) -> Floats:
    """Return the bounds (2, 3) to show: `bounds`, padded and grown to reach each face pick, even a miss."""
    nearest = [np.clip(bounds.mean(axis=0), *box) for pick in part.picks if (box := pick.box or pick.patch)]
    points = [point for pick in part.picks if (point := pick.bore or pick.face)]
    return _padded(bounds_of(np.array([*bounds, *nearest, *points])))


def _padded(bounds: Floats) -> Floats:
    """Return the bounds (2, 3) with a margin on every side."""
    return bounds + np.array([[-1], [1]]) * np.ptp(bounds, axis=0).max() / 15


def _annotate(axes: Axes, part: CadPart, survey: Survey, plane: tuple[int, int], window: Floats) -> None:
    """Add face picks, ticks and labels to a view whose axes are `plane` and bounds are `window` (2, 3)."""
    shown = list(plane)
    for picks, colour in (part.fixed, COLOURS[0]), (part.port_picks, COLOURS[1]):
        for pick in picks:
            if box := pick.box or pick.patch:
                low, high = np.array(box)[:, shown]
                axes.add_patch(
                    Rectangle(low, *(high - low), fill=False, edgecolor=colour, linewidth=2, zorder=4)
                )
            elif place := pick.bore or pick.face:
                axes.plot(
                    *np.array(place)[shown], "+", color=colour, markersize=12, markeredgewidth=2, zorder=4
                )
    for flexure in survey.flexures:
        axes.plot(
            *flexure.walls[:, 0, shown].T,
            ".",
            color=_FLEXURE_COLOUR,
            markersize=2,
            markeredgewidth=0,
            zorder=4,
        )
    axes.set(xlim=window[:, plane[0]], ylim=window[:, plane[1]], aspect="equal")
    axes.set(xlabel=f"${'xyz'[plane[0]]}$ (mm)", ylabel=f"${'xyz'[plane[1]]}$ (mm)")
    axes.minorticks_on()
    room = np.ptp(window, axis=0).max() * np.array([0.07, 0.035])
    taken = list[Floats]()
    for text, point, colour in _labels(part, survey, 3 - sum(plane)):
        if all((abs(point[shown] - other) > room).any() for other in taken):
            taken.append(point[shown])
            axes.plot(*point[shown], ".", color=colour, markersize=3, zorder=5)
            halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
            style: dict[str, Any] = {"color": colour, "zorder": 6, "path_effects": halo}
            axes.annotate(text, tuple(point[shown]), (2, 2), "data", "offset points", **style)


def _labels(part: CadPart, survey: Survey, toward: int) -> Iterator[Label]:
    """Yield (text, point, colour) to label bodies, holes and faces in a view along axis number `toward`.

    They come in order of priority, for where two would overlap.
    """
    for number, flexure in enumerate(survey.flexures[:MOST_ROWS], 1):
        yield str(number), np.array(flexure.centre), _FLEXURE_COLOUR
    for number, body in enumerate(survey.bodies[:MOST_ROWS] if len(survey.bodies) > 1 else (), 1):
        yield f"{'P' if part.format.IS_PLANE else 'S'}{number}", body.point, "black"
    for number, (hole, _) in enumerate(survey.holes[:MOST_ROWS], 1):
        if abs(hole.axis).argmax() == toward:
            yield f"H{number}", hole.centre, _HOLE_COLOUR
    for name, (_, bounds) in list(survey.named_faces.items())[:MOST_FLAT_FACES]:
        yield plain(name[:20]), bounds.mean(axis=0), "#00664A"
    for number, (_, bounds) in enumerate(survey.flat_faces[:MOST_FLAT_FACES], 1):
        if np.ptp(bounds, axis=0).argmin() != toward:  # seen edge on, so that its place is plain
            yield f"F{number}", bounds.mean(axis=0), COLOURS[0]
