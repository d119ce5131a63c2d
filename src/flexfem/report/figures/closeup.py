"""The close-up of a case's mesh at rest, with the stress where the design stress is highest."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import minimum_filter

from flexfem.analyses.stress_samples import PRINCIPAL
from flexfem.arrays import Floats, Indices
from flexfem.case.case import Case
from flexfem.case.quantity import Measure
from flexfem.fem.stress import LINEARISED, SURFACE, near_clamps, stress_roots, stress_sizes
from flexfem.geometry.points import extent, norm, unit
from flexfem.mesh.facets import find_facets, flat_triangles
from flexfem.mesh.mesh import Mesh
from flexfem.report.figures.line_art import LineArt
from flexfem.report.figures.panels import Legend, describe
from flexfem.report.figures.pictures import COLOUR_MAP, add_triad, curved_edges, in_words, new_plotter
from flexfem.report.figures.sizes import Web, webs_of
from flexfem.report.figures.style import (
    Sheet,
    add_legend,
    current_style,
    is_narrow,
    new_figure,
    plain,
    scaled_unit,
)
from flexfem.report.figures.views import RED, View, main_axes
from flexfem.report.motions import Kind, motions_of, read_fields
from flexfem.report.printed import joined, readable_unit, rounded, spaced
from flexfem.result import ELASTIC, Result, Value
from flexfem.study.load import StudyCase

# The analysis whose design stress belongs to each kind of state.
_ANALYSES = {
    Kind.STROKE: "stroke",
    Kind.STATIC: "static",
    Kind.WORKSPACE: "workspace",
    Kind.THERMAL: "thermal",
}
_PIXELS = 1000
_EDGE_POINTS = 80_000  # at which all the edges together are tried for being hidden
_ASPECT = 0.75  # the picture's height over its width
_LEAN = 0.5, 0.3, 0.8  # toward the eye: out of the wall, along the flexure and through its depth


class State(NamedTuple):
    """A state whose fields are stored in a file, with its design stress in MPa."""

    words: str
    file: Path
    stress: Value


def governing_state(case: Case, result: Result, folder: Path) -> State | None:
    """Return the stored state with the highest design stress, or None if nothing stresses the part."""
    return max(
        reversed([*_states(case, result, folder)]),
        key=lambda state: float(f"{state.stress.value:.4g}"),
        default=None,
    )


def _states(case: Case, result: Result, folder: Path) -> Iterator[State]:
    """Yield each stored state that has a design stress. The steps of a stroke come in order of travel."""
    style = current_style()
    rows = {
        quantity.analysis: row
        for row in result.summary
        if (quantity := style.quantity(row.quantity)).measure is Measure.STRESS
        and not (quantity.is_detail or quantity.statistic)
        and row.value
    }
    for motion in motions_of(case, result, folder, style):
        row = rows.get(_ANALYSES.get(motion.kind, ""))
        if motion.kind is Kind.STROKE:
            row = row or Value("end_stress", None, "MPa", None, "")
            for (_, words), file, step in zip(motion.steps, motion.files, result.stroke, strict=True):
                if step.get("stress") and file.exists():
                    yield State(in_words(words), file, replace(row, value=step["stress"]))
        elif row:
            yield State(motion.title, motion.files[0], row)


def nodal_stress(state: State) -> Floats:
    """Return a state's stress at the nodes in MPa, by the measure of its design stress."""
    fields = read_fields(state.file)
    if PRINCIPAL not in state.stress.note:
        return fields["von_mises"]
    everywhere = np.ones(len(fields["stress"]), dtype=bool)
    return stress_sizes(stress_roots(fields["stress"].astype(float), everywhere), everywhere)


def peak_node(mesh: Mesh, stress: Floats, note: str) -> int:
    """Return the outer node with the highest stress, where the design stress with that `note` is read.

    That keeps a singular peak, such as a bolt hole's, from taking the place of the flexure that governs.
    Of nodes that only round-off parts, it is the foremost, and then the lowest and the leftmost.
    """
    nodes = np.arange(len(stress))
    at_corner = near_clamps(mesh, mesh.points) | np.isin(nodes, mesh.cells[mesh.sections >= 0])
    beside_corner = (
        np.isin(nodes, mesh.cells[at_corner[mesh.cells].any(axis=1) & mesh.in_flexure]) | at_corner
    )
    is_smooth = (
        np.isin(nodes, mesh.cells[mesh.smooth]) & ~at_corner & ~np.isin(nodes, mesh.cells[mesh.at_sharp])
    )
    counts = beside_corner if LINEARISED in note else is_smooth if SURFACE in note else at_corner | is_smooth
    outer = np.unique(find_facets(mesh.cells).outer)
    chosen = outer[counts[outer]] if counts[outer].any() else outer
    tied = chosen[stress[chosen] >= (1 - 1e-4) * stress[chosen].max()]
    return int(tied[np.lexsort((mesh.points[tied] * (1, 1, -1)).round(9).T)[0]])


def _distance(web: Web, point: Floats) -> float:
    """Return how far a point is from a web's middle plane, between its fillets."""
    local = web.axes @ (point - web.middle)
    return float(norm((abs(local) - (0, web.length / 2, web.depth / 2)).clip(0)))


def _surroundings(case: Case, mesh: Mesh, webs: list[Web], node: int) -> tuple[Web, Floats, Floats]:
    """Return the web at a node, the axes there, and the node's offsets along those from the web's middle.

    The axes point out of its wall, along it toward its middle, and through its depth.
    """
    point = mesh.points[node]
    names = {mesh.parts[part] for part in mesh.cell_parts[(mesh.cells == node).any(axis=1)]}
    web = min([web for web in webs if web.name in names] or webs, key=lambda web: _distance(web, point))
    axes = web.axes
    offsets = axes @ (point - web.middle)
    for flexure in (
        flexure for flexure in case.mechanism.flexures if flexure.name == web.name and flexure.bends
    ):
        offsets = flexure.localise(point[None])[0]
        axes = np.array(flexure.placement_at(offsets[1]).axes)
        offsets[1] -= flexure.length / 2
    signs = np.where(offsets * (1, -1, 1) < -0.02 * web.thickness, -1, 1)
    # Look from the front, unless the point is on the back face.
    if abs(offsets[2]) < 0.499 * web.depth:
        signs[2] = np.sign(axes[2, abs(axes[2]).argmax()])
    return web, axes * signs[:, None], offsets * signs


def _exposed(mesh: Mesh, point: Floats, axes: Floats, view: Floats, reach: float) -> Indices:
    """Return the cells near a point, cut back on the eye's side until none of them hides it."""
    local = (mesh.points[mesh.cells] - point) @ axes.T
    nearest = np.maximum(local.min(axis=1), -local.max(axis=1)).clip(0)
    is_near = (nearest < 3.5 * reach).all(axis=1)
    for room in np.inf, reach / 2, reach / 6, reach / 100:
        cells = np.flatnonzero(is_near & (local[..., 0].min(axis=1) < room))
        seen = (mesh.points[flat_triangles(find_facets(mesh.cells[cells]).outer)] - point) @ view.T
        # The weights of the corners of each triangle, at the line of sight.
        first, second = np.roll(seen, 1, axis=1), np.roll(seen, 2, axis=1)
        weights = first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
        is_hit = (weights < 0).all(axis=1)
        if ((weights * seen[..., 2]).sum(axis=1)[is_hit] / weights[is_hit].sum(axis=1) < reach / 50).all():
            break
    return cells


def _render(points: Floats, facets: Indices, shades: Floats | None) -> tuple[Floats, Floats]:
    """Return the RGB image of facets from along z, for y from −1 to 1, and each pixel's z or else −inf.

    The nodal `shades` span the colour map from 0 to 1. With none, the facets are grey.
    """
    import pyvista

    kind = pyvista.CellType.QUADRATIC_TRIANGLE if facets.shape[1] == 6 else pyvista.CellType.QUADRATIC_QUAD
    grid = pyvista.UnstructuredGrid({kind: facets}, points)
    look: dict[str, Any] = {"color": "#EEEEEE", "ambient": 0.55, "diffuse": 0.5}
    if shades is not None:
        grid["shades"] = shades
        look = {"cmap": COLOUR_MAP, "clim": (0, 1), "show_scalar_bar": False, "ambient": 0.8, "diffuse": 0.25}
    plotter = new_plotter(_PIXELS)
    plotter.window_size = [_PIXELS, round(_ASPECT * _PIXELS)]
    plotter.disable_anti_aliasing()  # which would spoil the depths
    surface = grid.extract_surface(
        nonlinear_subdivision=3 if len(facets) < 4000 else 2, algorithm="dataset_surface"
    )
    plotter.add_mesh(surface, **look)
    plotter.enable_parallel_projection()
    eye = 2 * abs(surface.points).max()
    plotter.camera_position = [(0, 0, eye), (0, 0, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = 1.0
    plotter.reset_camera_clipping_range()
    image = plotter.screenshot(return_img=True)
    heights = eye + plotter.get_image_depth(fill_value=-np.inf)
    plotter.close()
    return image, heights


def _show_facets(axes: Axes, points: Floats, facets: Indices, shades: Floats | None) -> None:
    """Show facets as `_render` does, with lines for those of their true edges that can be seen."""
    image, heights = _render(points, facets, shades)
    axes.imshow(image, extent=(-1 / _ASPECT, 1 / _ASPECT, -1, 1))
    _, once = np.unique(facets[:, facets.shape[1] // 2 :], return_index=True)
    count = int(np.clip(_EDGE_POINTS / len(once), 7, 200))
    nodes = np.column_stack([points, np.ones(len(points)) if shades is None else shades])
    x, y, z, shade = curved_edges(nodes, facets, count).reshape(-1, count, 4)[once].transpose(2, 0, 1)
    rows, columns = (
        ((1 + place) / 2 * most).astype(int).clip(0, most - 1)
        for place, most in zip((-y, _ASPECT * x), heights.shape, strict=True)
    )
    is_seen = (z > minimum_filter(heights, 3)[rows, columns] - 0.004) & (abs(y) < 1) & (abs(x) < 1 / _ASPECT)
    # Light lines show on the dark colours, and dark ones on the light colours.
    for colour, is_own in ("0.85", shade < 0.45), ("0.1", shade >= 0.45):
        is_drawn = is_seen & (is_own | np.pad(is_own[:, 1:], ((0, 0), (0, 1))))
        lines = np.pad(np.where(is_drawn, [x, y], np.nan), ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        axes.plot(*lines.reshape(2, -1), color=colour, linewidth=0.3, scalex=False, scaley=False)


def closeup_sheet(member: StudyCase, result: Result, mesh: Mesh, folder: Path) -> Sheet:
    """Return the close-up of a case that was solved on a mesh, and whose VTK files are in `folder`."""
    case = member.case
    size = extent(mesh.points)
    whole = Web("the part", mesh.points.mean(axis=0), np.eye(3), size / 40, 0, size / 4, 0, False, False)
    webs = webs_of(case.mechanism, mesh)
    state = governing_state(case, result, folder)
    stress = nodal_stress(state) if state else None
    if state and stress is not None:
        node = peak_node(mesh, stress, state.stress.note)
    else:
        thinnest = min(webs or [whole], key=lambda web: round(min(web.thickness, web.depth), 9))
        node = int(norm(mesh.points - thinnest.at(thinnest.thickness / 2, 0)).argmin())
    point = mesh.points[node]
    web, axes, offsets = _surroundings(case, mesh, webs or [whole], node)
    thin, wide = sorted((web.thickness, web.depth))
    if _distance(web, point) > web.radius + 4 * web.thickness and case.mechanism.part:
        web = whole
    reach = float(np.clip(0.45 * wide, 2.5 * thin, 14 * thin))
    toward = unit(np.array(_LEAN) @ axes)
    up = axes[1] if abs(axes[1, 1]) < 0.1 and abs(toward[1]) > 0.8 else np.eye(3)[1]
    right = unit(np.cross(up, toward))
    view = np.array([right, np.cross(toward, right), toward])
    # The picture takes in the web's whole section if it can, with the point well inside it.
    most = reach * np.array([0.7, 0.2, 1])
    centre = point - offsets.clip(-most, most) @ axes
    points = (mesh.points - centre) @ view.T / reach
    cells = _exposed(mesh, point, axes, view, reach)
    highest = max(stress[node], state.stress.value or 0) if state and stress is not None else 1.0

    figure = new_figure(0, 2.6 + 3.6 * bool(state) + 2 * is_narrow() + bool(member.settings))
    figure.set_figheight(figure.get_figheight() + 0.7 * _ASPECT * figure.get_figwidth())
    panels = figure.subplot_mosaic(
        "PL\nPA", width_ratios=(3 if is_narrow() else 3.4, 1), height_ratios=(3, 2)
    )
    main = panels["P"]
    _show_facets(
        main, points, find_facets(mesh.cells[cells]).outer, None if stress is None else stress / highest
    )
    _add_scale(main, reach)
    _add_locator(panels["L"], case, mesh, webs, point, reach)
    add_triad(panels["A"], view[:2].T, (0.42, 0.3), "axes fraction")
    for panel in panels.values():
        panel.set_axis_off()
    place = spaced(web.name)
    title = f"the mesh at {place}"
    caption = (
        f"The mesh at {place}"
        + ", the thinnest flexure" * bool(webs)
        + ", with the edges of its quadratic elements."
    )
    if state and stress is not None:
        measure = f"{PRINCIPAL if PRINCIPAL in state.stress.note else 'von Mises'} stress"
        title = f"{measure} in {place}, {state.words}"
        caption = _caption(state, result, measure, place)
        _add_stress_key(
            figure,
            main,
            state,
            float(stress[node]),
            points[node, :2],
            bool(stress[mesh.cells[cells]].max() > 1.01 * highest),
        )
    figure.suptitle(plain(joined(describe(member), title, separator="\n")), fontsize="medium")
    return Sheet(f"closeup_{member.name}", caption, figure, is_3d=True)


def _add_stress_key(
    figure: Figure, axes: Axes, state: State, peak: float, place: Floats, is_exceeded: bool
) -> None:
    """Mark the `peak` stress in the picture, and add a colour bar with the design stress on it."""
    design = state.stress.value or 0.0
    shown, factor = scaled_unit("MPa", quantity=state.stress.quantity)
    bar = figure.colorbar(
        ScalarMappable(Normalize(0, factor * max(peak, design)), COLOUR_MAP),
        ax=figure.axes,
        label=f"nodal stress ({shown})",
        location="bottom",
        aspect=25 if is_narrow() else 45,
        shrink=0.9,
        pad=0.02,
        extend="max" if is_exceeded else "neither",
    )
    bar.ax.grid(False)
    legend = Legend()
    ring: dict[str, Any] = {"marker": "o", "markersize": 8, "markerfacecolor": "none", "markeredgewidth": 1.3}
    legend.plot(
        f"peak at the nodes, {rounded(factor * peak, 0.005)} {shown}",
        axes,
        *place,
        color=RED,
        linestyle="",
        **ring,
    )
    mark: dict[str, Any] = {"marker": "v", "color": "black", "linestyle": "", "markersize": 5}
    bar.ax.plot(factor * design, 1.35, transform=bar.ax.get_xaxis_transform(), clip_on=False, **mark)
    kind = " (linearised)" * (LINEARISED in state.stress.note)
    legend[f"design stress{kind}, {rounded(factor * design, state.stress.mesh_error)} {shown}"] = Line2D(
        [], [], **mark
    )
    add_legend(figure, legend)


def _caption(state: State, result: Result, measure: str, place: str) -> str:
    """Return the caption of a close-up with stress, which says why its peak is not the design stress."""
    caption = (
        f"The mesh and the {measure} in {place}, where the design stress is highest ({state.words}), "
        "on the shape at rest. "
    )
    if LINEARISED in state.stress.note:
        caption += (
            "At a clamp or a sharp corner the peak at the nodes does not converge, so the design "
            "stress is linearised there: it is the membrane plus bending stress, and may lie above or below."
        )
    else:
        caption += (
            "The colours are extrapolated to the nodes. The design stress is not read there, "
            "so the two differ, most of all on a coarse mesh."
        )
    checks = (check for check in result.checks if check.name == ELASTIC)
    worst = max(checks, key=lambda check: (check.value or 0) / (check.limit or math.inf), default=None)
    if worst and not math.isclose(worst.value or 0, state.stress.value or 0, rel_tol=0.01):
        shown, factor = scaled_unit("MPa", quantity=state.stress.quantity)
        stress = rounded(factor * (worst.value or 0), worst.mesh_error)
        caption += (
            f" A stress of {stress} {shown} in another part, load case or tolerance is nearer to its limit."
        )
    return caption


def _add_scale(axes: Axes, reach: float) -> None:
    """Add a scale bar below a picture that is twice `reach` mm high."""
    shown, factor = readable_unit(current_style(), "mm", [reach / 2], "")
    decade = 10 ** math.floor(math.log10(0.8 * reach * factor))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= 0.8 * reach * factor)
    ends, level = 1 / _ASPECT - np.array([length / factor / reach, 0]), -1.1 if is_narrow() else -1.06
    axes.plot(
        ends, [level] * 2, "k", linewidth=2, solid_capstyle="butt", clip_on=False, scalex=False, scaley=False
    )
    axes.text(ends[0], level, f"{length:g} {shown} ", ha="right", va="center")


def _add_locator(axes: Axes, case: Case, mesh: Mesh, webs: list[Web], point: Floats, reach: float) -> None:
    """Draw the whole part small, with a ring round the place of the close-up."""
    art = LineArt(mesh, case.mechanism)
    view = View.of(art, main_axes(webs, art.points)[0])
    scale = 80 / np.ptp(art.points @ view.axes[:2].T, axis=0).max()
    draft = view.painted(scale, 0)
    place = scale * view.flat(point)
    draft.area(
        shapely.Point(place.real, place.imag).buffer(max(scale * reach, 5)),
        fill=False,
        edgecolor=RED,
        linewidth=1.2,
    )
    draft.draw(axes)
    low, high = draft.bounds
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal", anchor="N")
