"""Decide which areas of a drawing are the part, by the picks or else by the study's `inside` and `outside`.

An area that could be material or not is reported if it can be taken one way, and is otherwise refused.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from flexfem.arrays import Flags, Floats, Indices, Vector
from flexfem.geometry.faces import FIXED, OUTPUT
from flexfem.geometry.picks import fold, tied_picks
from flexfem.geometry.points import fitted_circle, place, reach_of
from flexfem.geometry.survey import DOUBTFUL, LEFT_OUT, REPAIRED, Remarks, counted, length, listed
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.ports import Pick
from flexfem.sources.dxf.plan import Plan, is_lettered, is_rectangle, title_block

_ROUND = 0.85  # the area of a hole over that of a circle as long: a hexagon has 0.91, and a square 0.79
_LONG_CHORD = 0.25  # of an area's perimeter: the most that a line between two areas of material may take
_LEAF_ENDS = 0.12  # of an area's perimeter: the most that both ends of a leaf take


@dataclass(frozen=True)
class Reading:
    """An interpretation of which of a drawing's areas are material. The plane outside comes last."""

    part: CadPart
    plan: Plan
    material: Flags
    on_paper: bool = False  # the outermost outline is a sheet's border

    @cached_property
    def pieces(self) -> Indices:
        """Return the number of the connected piece of material that each area is in, or -1."""
        return np.where(self.material, self.plan.network.pieces(self.material.astype(int)), -1)

    @cached_property
    def polygons(self) -> dict[int, shapely.Geometry]:
        """Return the polygon of each piece of material, by its number."""
        areas = self.plan.network.areas
        pieces = self.pieces[:-1]
        numbers = np.unique(pieces[pieces >= 0]).tolist()
        return {piece: shapely.union_all(areas[pieces == piece]) for piece in numbers}

    @cached_property
    def touched(self) -> list[tuple[int, set[int]]]:
        """Return, for each face selection, its support or port number and the pieces that it touches."""
        return [(tie, self._touched_by(pick)) for tie, pick in tied_picks(self.part)]

    @cached_property
    def joining(self) -> set[int]:
        """Return the numbers of the pieces of material that have both fixed faces and the output's faces."""
        fixed, output = (
            {piece for tie, pieces in self.touched if tie == wanted for piece in pieces}
            for wanted in (FIXED, OUTPUT)
        )
        return fixed & output

    @property
    def fit(self) -> tuple[int, bool]:
        """Return how many face selections touch material, and whether a piece joins support and output."""
        return sum(bool(pieces) for _, pieces in self.touched), bool(self.joining)

    @cached_property
    def picked_length(self) -> float:
        """Return the length of outline in the selections' boxes, of pieces that join support and output."""
        edges = shapely.boundary([self.polygons[piece] for piece in self.joining])
        boxes = [self._footprint(box) for pick in self.part.picks if (box := pick.box or pick.patch)]
        return float(shapely.length(shapely.intersection(edges, shapely.union_all(boxes))).sum())

    @cached_property
    def settled(self) -> set[int]:
        """Return the indices of the areas that the study's `inside` and `outside` points lie in."""
        points = np.reshape(self.part.inside + self.part.outside, (-1, 2))
        return set(self.plan.network.area_at(points).tolist())

    def middle(self, area: int) -> Floats:
        """Return a point (2,) inside the drawing's area of this index."""
        return shapely.get_coordinates(self.plan.network.middles[area])[0]

    def advice_for(self, area: int) -> str:
        """Return a sentence for an error, on how a study can say whether this area is material."""
        pair = "[{:.6g} mm, {:.6g} mm]".format(*self.middle(area))
        return f"Trim them, or give 'inside: {pair}' if that is material, or 'outside: {pair}' if not."

    def _footprint(self, box: tuple[Vector, Vector]) -> shapely.Polygon:
        """Return the rectangle that a box covers in the xy plane, widened by the tolerance."""
        return shapely.MultiPoint([corner[:2] for corner in box]).buffer(self.plan.tolerance).envelope

    def _touched_by(self, pick: Pick) -> set[int]:
        """Return the numbers of the pieces of material that a face selection touches."""
        network = self.plan.network
        tolerance = self.plan.tolerance
        if pick.bore:
            return self._with_bore(shapely.Point(pick.bore[:2]))
        if pick.face:
            gaps = shapely.distance(shapely.boundary([*self.polygons.values()]), shapely.Point(pick.face[:2]))
            return {piece for piece, gap in zip(self.polygons, gaps, strict=True) if gap <= gaps.min()}
        if pick.patch:
            patch = self._footprint(pick.patch)
            return {piece for piece, polygon in self.polygons.items() if polygon.intersects(patch)}
        if pick.box:
            low, high = np.array(pick.box)[:, :2]
            bounds = shapely.bounds(network.lines)
            on = ((bounds[:, :2] >= low - tolerance) & (bounds[:, 2:] <= high + tolerance)).all(axis=1)
        else:
            on = np.array([fold(pick.name or "") in map(fold, curve.names) for curve in network.curves])
        sides = self.pieces[network.sides[on]]
        return set(sides[sides.min(axis=1) < 0].flat) - {-1}

    def _with_bore(self, point: shapely.Point) -> set[int]:
        """Return the piece of material with the smallest round hole about the point, as a set of 0 or 1."""
        holes = [
            (hole.area, piece)
            for piece, polygon in self.polygons.items()
            for part in (shapely.get_parts(polygon) if polygon.envelope.contains(point) else ())
            for hole in map(shapely.Polygon, part.interiors)
            if hole.contains(point) and 4 * np.pi * hole.area > _ROUND * hole.length**2
        ]
        return {min(holes)[1]} if holes else set()


def choose_reading(part: CadPart, plan: Plan) -> Reading:
    """Decide which areas are material, by whether the study's face selections suit a sheet's border or none.

    Raise an error if two materials overlap.
    """
    plain, on_paper = (reading_of(part, plan, on_paper) for on_paper in (False, True))
    chosen = max(plain, on_paper, key=lambda reading: reading.fit)
    if plain.fit == on_paper.fit:
        if part.inside:
            first = plan.network.area_at(np.array(part.inside[:1]))[0]
            chosen = plain if plan.shading.shades[first] else on_paper
        elif not np.isclose(plain.picked_length, on_paper.picked_length, rtol=0.01):
            chosen = max(plain, on_paper, key=lambda reading: reading.picked_length)
        elif plain.joining:
            chosen = _break_tie(plain, on_paper)
    for name, areas in plan.own_solids.items():
        taken = [other for other, flags in plan.own_solids.items() if other != name and (flags & areas).any()]
        both = areas & (plan.own_solids[taken[0]] if taken else _shaded(plan, chosen.on_paper))
        if both.any():
            point = place(chosen.middle(int(both.argmax())))
            other = f"'{taken[0]}'" if taken else "the rest of the part"
            raise part.error(
                f"at {point}, the solid '{name}' and {other} overlap, so the material is unclear. For an "
                "insert, draw its outline on the other's layer too, as a hole."
            )
    return chosen


def _is_paper(plan: Plan, outer: shapely.Geometry, inner: shapely.Geometry) -> bool:
    """Tell whether `outer` is a drawing sheet: a rectangle with text, a title block, or a holed `inner`."""
    written = any(shapely.contains_xy(outer, *point) for _, point in plan.texts)
    holed = shapely.get_num_interior_rings(shapely.get_parts(inner)).any()
    has_sheet_marks = bool(written or holed or is_lettered(outer, plan.network, plan.texts))
    return has_sheet_marks and is_rectangle(outer, plan.network)


def _shaded(plan: Plan, on_paper: bool) -> Flags:
    """Flag the areas (areas + 1,) that the drawing's two-colouring makes material.

    `on_paper` takes the outermost outline for a sheet's border: it swaps colours, and drops the title block.
    """
    shades = plan.shading.shades
    pieces = plan.network.pieces(shades.astype(int))
    shaded = (shades != on_paper) & (pieces != pieces[-1])
    return shaded & ~title_block(plan.network, plan.shading.on_outline) if on_paper else shaded


def reading_of(part: CadPart, plan: Plan, on_paper: bool) -> Reading:
    """Return which areas are material, by their colours and the study's `inside`, `outside` and materials.

    `on_paper` takes the outermost outline for a sheet's border.
    """
    network = plan.network
    material = _shaded(plan, on_paper)
    for points, value in (part.inside, True), (part.outside, False):
        for point, area in zip(points, network.area_at(np.reshape(points, (-1, 2))), strict=True):
            if area == len(network.areas) and value:
                cause = f"'inside': {place(point)} lies in no closed profile."
                raise part.error(f"{cause} The drawing reaches {reach_of(network.vertices)}.")
            around = [outline for outline in plan.outlines if shapely.contains_xy(outline.polygon, *point)]
            if around and around[-1].crosses and material[area] != value:
                material[:-1][shapely.within(network.middles, around[-1].polygon)] = value
            material[area] = value
    return Reading(part, plan, np.any([material, *plan.own_solids.values()], axis=0), on_paper)


def _break_tie(plain: Reading, on_paper: Reading) -> Reading:
    """Choose between the interpretations without and with a sheet's border, where both fit the study.

    The selected faces then lie on an outline that may be a part's or a hole's. Raise an error if the drawing
    does not tell which.
    """
    outer, inner = sorted(
        (plain, on_paper), key=lambda reading: -reading.polygons[min(reading.joining)].envelope.area
    )
    around, within = (reading.polygons[min(reading.joining)] for reading in (outer, inner))
    if _is_paper(plain.plan, around, within):
        return inner
    if not is_rectangle(around, plain.plan.network):
        return outer
    (x, y), (other_x, other_y) = shapely.get_coordinates(shapely.point_on_surface([within, around]))
    raise plain.part.error(
        f"the picks lie on an outline that may be the part's, within a border, or that of a hole. Under "
        f"'geometry', give 'inside: [{x:.6g} mm, {y:.6g} mm]' for the first, or "
        f"'inside: [{other_x:.6g} mm, {other_y:.6g} mm]' for the second."
    )


def without_dimensions(reading: Reading, remarks: Remarks) -> Reading:
    """Return `reading` with the areas that dimension lines close off made void, and warn of those areas.

    Extension lines that touch an outline close off an area with their dimension line, and overshoot it.
    """
    network = reading.plan.network
    on_outline = reading.plan.shading.on_outline
    material = reading.material.copy()
    with_stub = np.unique(network.ends[network.is_open])
    dropped = []
    for area, fraction in _attached_areas(reading, reading.material).items():
        corners = np.setdiff1d(network.ends[(network.sides == area).any(axis=1)], network.ends[on_outline])
        overshot = len(corners) > 1 and np.isin(corners, with_stub).all()
        if material[area] and fraction > _LEAF_ENDS and (overshot or reading.on_paper):
            material[area] = False
            dropped.append(place(reading.middle(area)))
    if dropped:
        remarks.warn(
            LEFT_OUT,
            f"what lines close off beside an outline is left out as a dimension, at {listed(dropped)}. "
            "If it is material, give a point in it as 'inside'.",
        )
    return Reading(reading.part, reading.plan, material, reading.on_paper)


def _check_loose_lines(reading: Reading, kept: Flags, near: Flags, remarks: Remarks) -> None:
    """Warn of or refuse areas that lines on no outline close off, which may be leaves, slots or dimensions.

    `kept` flags the part's areas, and `near` those in or beside it that the study does not settle.
    """
    network = reading.plan.network
    attached = _attached_areas(reading, kept)
    unclear = [area for area, fraction in attached.items() if kept[area] and fraction > _LEAF_ENDS]
    for pair in _long_chords(reading, kept):
        if reading.settled.isdisjoint(pair):
            unclear.append(min(pair, key=lambda area: network.areas[area].area))
    if unclear:
        ends = network.ends[(network.sides == unclear[0]).any(axis=1)].ravel()
        joint = ends[np.bincount(network.ends.flat)[ends].argmax()]
        raise reading.part.error(
            f"three or more curves meet at {place(network.vertices[joint])}, so it is unclear which side is "
            f"material. {reading.advice_for(unclear[0])} If the lines that end on outlines are only "
            "marks, such as hatching or dimensions, give 'slit_width: 0'."
        )
    for taken, kind, key in (kept, "material", "outside"), (near & ~reading.material, "cut out", "inside"):
        if places := [place(reading.middle(area)) for area in attached if taken[area]]:
            remarks.warn(
                DOUBTFUL,
                f"what lines close off against an outline is taken as {kind}, at {listed(places)}. If it is "
                f"not, give a point in it as '{key}', or 'slit_width: 0' if all such lines are marks.",
            )
    shading = reading.plan.shading
    bounding = kept[network.sides].any(axis=1) & ~network.is_open
    idle = shading.parting & ~shading.on_outline & ~reading.material[network.sides].any(axis=1)
    if (idle := idle & np.isin(network.ends, network.ends[bounding]).any(axis=1)).any():
        remarks.warn(
            LEFT_OUT,
            f"{counted(int(idle.sum()), 'line')} from the outline across empty space left out as marks, "
            f"as at {place(network.curves[idle.argmax()].points[0])}. If they bound material, give a point "
            "in it as 'inside'.",
        )


def _attached_areas(reading: Reading, beside: Flags) -> dict[int, float]:
    """Return the areas that stray lines close off against an outline of the areas flagged in `beside`.

    That outline then has material on both sides or neither. Each area's index maps to the fraction of its
    perimeter that lies on the outline.
    """
    network = reading.plan.network
    shading = reading.plan.shading
    count = len(reading.material)

    def lengths(curves: Flags) -> Floats:
        """Return the length (areas + 1,) of each area's boundary that lies on the flagged curves."""
        return np.bincount(network.sides[curves].ravel(), network.lengths[curves].repeat(2), count) * 1.0

    perimeters = np.append(shapely.length(network.areas), np.inf)
    loose = lengths(shading.parting & ~shading.on_outline) / perimeters
    left, right = reading.material[network.sides].T
    idle = shading.parting & shading.on_outline & (left == right)
    idle &= np.isin(network.ends, network.ends[beside[network.sides].any(axis=1)]).any(axis=1)
    areas = {max(pair, key=lambda area: loose[area]) for pair in network.sides[idle].tolist()}
    loose[np.any([np.zeros(count), *reading.plan.own_solids.values()], axis=0)] = 0
    fractions = lengths(idle) / perimeters
    return {area: float(fractions[area]) for area in sorted(areas - reading.settled) if loose[area] > 0}


def _long_chords(reading: Reading, kept: Flags) -> list[tuple[int, int]]:
    """Return the pairs of `kept` areas that share a long curve, which should have had void on one side."""
    network = reading.plan.network
    material = reading.material
    has_material = np.any([np.zeros_like(kept), *reading.plan.own_solids.values()], axis=0)
    idle = reading.plan.shading.parting & (kept & material & ~has_material)[network.sides].all(axis=1)
    pairs, which = np.unique(np.sort(network.sides[idle], axis=1), axis=0, return_inverse=True)
    chords = np.bincount(which.ravel(), network.lengths[idle], len(pairs))
    long = chords > _LONG_CHORD * shapely.length(network.areas)[pairs].min(axis=1, initial=np.inf)
    return [(first, second) for first, second in pairs[long].tolist()]


def check_areas(reading: Reading, kept: Flags, remarks: Remarks) -> None:
    """Refuse areas that may or may not be material, and report guesses. `kept` flags the part's areas."""
    network = reading.plan.network
    hull = shapely.convex_hull(shapely.multipolygons(network.areas[kept[:-1]]))
    near = np.append(shapely.within(network.middles, hull), False)
    near[network.sides[kept[network.sides].any(axis=1)]] = True
    near[list(reading.settled)] = False
    _check_loose_lines(reading, kept, near, remarks)
    _refuse_crossing_circles(reading, kept)
    _refuse_hanging_pieces(reading, kept)
    _report_repairs(reading, np.flatnonzero(near[:-1]), remarks)


def _refuse_crossing_circles(reading: Reading, kept: Flags) -> None:
    """Raise an error if a circle crosses the part's outline, where it may add a boss or cut a notch.

    One that widens a hole, as at a slot's end, or that has a hole of its own, is allowed.
    """
    part = reading.part
    plan = reading.plan
    network = plan.network
    for outline in (other for other in plan.outlines if other.crosses and _is_round(other.polygon)):
        others = (other for other in plan.outlines if other is not outline)
        meeting = [other for other in others if other.polygon.intersects(outline.polygon)]
        inside = np.flatnonzero(shapely.within(network.middles, outline.polygon))
        around = np.isin(network.sides, inside).any(axis=1)
        has_hole = any(outline.polygon.contains(other.polygon) for other in meeting)
        if has_hole or not kept[network.sides[around]].any():
            continue
        levels = {other.level for other in meeting if other.polygon.overlaps(outline.polygon)}
        if (kept[inside].any() or len(levels) > 1) and reading.settled.isdisjoint(inside.tolist()):
            crossing = network.vertices[np.bincount(network.ends[around].flat).argmax()]
            largest = inside[shapely.area(network.areas[inside]).argmax()]
            raise part.error(
                f"curves cross at {place(crossing)}, where a circle may add a boss or cut a notch. "
                f"{reading.advice_for(largest)} If it only marks a detail, make it dashed."
            )


def _refuse_hanging_pieces(reading: Reading, kept: Flags) -> None:
    """Raise an error if other material meets the `kept` areas in a point, unless on a sheet or `inside`."""
    part = reading.part
    network = reading.plan.network
    bounding = kept[network.sides].any(axis=1) & ~network.is_open
    beside = reading.material[network.sides].any(axis=1) & ~bounding
    shared = np.intersect1d(network.ends[beside & ~network.is_open], network.ends[bounding])
    if len(shared) and not (reading.on_paper or part.inside):
        other = network.sides[beside & (network.ends == shared[0]).any(axis=1)].ravel()
        x, y = reading.middle(other[reading.material[other]][0])
        raise part.error(
            f"curves cross at {place(network.vertices[shared[0]])}, where a piece hangs on by a point. "
            f"Trim them, or leave the piece out with 'outside: [{x:.6g} mm, {y:.6g} mm]'."
        )


def _report_repairs(reading: Reading, near: Indices, remarks: Remarks) -> None:
    """Warn of the outlines that were united, taken for leaves or trimmed, in the areas numbered in `near`."""
    plan = reading.plan
    network = plan.network
    sizes = shapely.area(network.areas)
    if len(overlaps := np.intersect1d(plan.shading.overlaps, near)):
        largest = overlaps[sizes[overlaps].argmax()]
        remarks.warn(
            REPAIRED,
            f"outlines that overlap were united in {counted(len(overlaps), 'place')}, the largest of "
            f"{sizes[largest]:.3g} mm^2 at {place(reading.middle(largest))}. If one is to be cut from the "
            "other, give a point in it as 'outside'.",
        )
    middles = shapely.multipoints(network.middles[near])
    if leaves := [
        place(outline.polygon.centroid.coords[0])
        for outline in plan.outlines
        if outline.bridges and outline.polygon.intersects(middles)
    ]:
        remarks.warn(
            DOUBTFUL,
            f"an outline across a hole is taken for a leaf, at {listed(leaves)}. If it is a slot, give a "
            "point in it as 'outside'.",
        )
    if len(tips := np.intersect1d(plan.shading.tips, near)):
        largest = tips[sizes[tips].argmax()]
        remarks.warn(
            REPAIRED,
            f"{counted(len(tips), 'tip')} trimmed where a curve cuts across a corner, the largest "
            f"{length(np.ptp(shapely.get_coordinates(network.areas[largest]), axis=0).max())} long, at "
            f"{place(reading.middle(largest))}",
        )


def _is_round(polygon: shapely.Polygon) -> bool:
    """Tell whether the polygon has at least twelve corners, all within 1 % of a circle's radius."""
    points = shapely.get_coordinates(polygon)
    _, radius, misfit = fitted_circle(points)
    return len(points) > 12 and misfit < 0.01 * radius
