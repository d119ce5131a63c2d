"""The sizes that a drawing gives, each measured between two points of the model. Lengths are in mm.

A size gets the name of a family's key only if it is of the kind that the key stands for, and has its value.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.family import OpenFamily
from flexfem.geometry.points import unit
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.cad_part import FoundFlexure
from flexfem.mechanism.parts import BASE, Bar, Flexure
from flexfem.mesh.mesh import Mesh

_AXES = np.eye(3)
_MOST_PAIRED = 16  # flexures, between which spacings are sought
_MOST_UNNAMED = 3  # sizes of one kind
_WIDEST_WINDOW = 14  # thicknesses, from a detail's centre to its rim
_SPANS = ("span", "inner_span", "outer_span", "input_arm", "rise")
RADIUS, ACROSS = "radius", "across"


@dataclass(frozen=True, eq=False)
class Size:
    """The distance between two points along a unit direction. A radius runs from its centre to its arc."""

    start: Floats
    end: Floats
    along: Floats
    keys: tuple[str, ...] = ()  # those that it may be
    name: str = ""  # its key, or else any words for it
    form: str = ""  # RADIUS, ACROSS a thin wall, or empty
    is_needed: bool = False  # even if it is no key's

    @property
    def value(self) -> float:
        """Return the distance."""
        return abs(float((self.end - self.start) @ self.along))


def _between(
    start: Floats, end: Floats, *keys: str, name: str = "", form: str = "", is_needed: bool = False
) -> Size:
    """Return the size along the straight line between two points."""
    return Size(start, end, unit(end - start), keys, name, form, is_needed)


@dataclass(frozen=True, eq=False)
class Web:
    """A thin place: a family's neck, or a flexure that was found in a CAD part.

    Its `axes` run across it, along it and through its depth, at its `start`, where its even thickness begins.
    """

    name: str
    start: Floats
    axes: Floats
    thickness: float
    length: float  # between its fillets
    depth: float
    radius: float  # of its fillets, or 0
    is_round: bool
    is_straight: bool
    jaw: tuple[float, float] = (0.0, 0.0)  # the length and the thickness

    def at(self, across: float, along: float, deep: float = 0.0) -> Floats:
        """Return the point at these distances from the start."""
        return np.asarray(self.start + np.array([across, along, deep]) @ self.axes)

    @property
    def middle(self) -> Floats:
        """Return the centre of a straight web, or the start of any other."""
        return self.at(0, self.length / 2 * self.is_straight)

    @property
    def window(self) -> tuple[Floats, float]:
        """Return the centre and the radius of a detail: all of a short web, or a long one's start."""
        widest = _WIDEST_WINDOW * self.thickness
        if (reach := 0.75 * self.length + 1.3 * self.radius + self.thickness) < widest / 2 or not self.length:
            return self.at(0, self.length / 2), min(reach, 0.75 * widest)
        length, thickness = self.jaw
        reach = min(max(1.5 * self.radius + 4 * self.thickness, math.hypot(length, thickness)), widest)
        return self.at(0, -0.15 * length), reach


def webs_of(mechanism: Mechanism, mesh: Mesh) -> list[Web]:
    """Return the thin places of a mechanism, or those that were found in the mesh of its CAD part."""
    return [*(web for flexure in mechanism.flexures for web in _necks(flexure)), *map(_found, mesh.found)]


def _necks(flexure: Flexure) -> Iterator[Web]:
    """Yield a web for each of a flexure's necks."""
    for start, neck in flexure.necks:
        frame = flexure.placement_at(start + neck.reaches[0])
        jaws = None if start else flexure.jaws[0]
        yield Web(
            flexure.name,
            np.array(frame.origin),
            np.array(frame.axes),
            neck.thickness,
            neck.flat_length,
            flexure.depth,
            neck.fillets[0] * (neck.stretch == 1),
            flexure.is_round,
            not (neck.taper or (neck.bends and not neck.bends[0].start > 5 * neck.thickness)),
            (jaws.length, jaws.thickness) if jaws else (0.0, 0.0),
        )


def _found(found: FoundFlexure) -> Web:
    """Return the web of a flexure that was found in a CAD part."""
    axes = np.array(found.axes)
    axes[1] *= np.sign(axes[1, abs(axes[1]).argmax()])
    axes[0] = np.cross(axes[1], axes[2])
    start = found.centre - axes[1] * found.length / 2 * found.is_straight
    return Web(
        found.name,
        start,
        axes,
        found.thickness,
        found.length,
        found.depth,
        found.radius,
        found.is_round,
        found.is_straight,
    )


def web_sizes(web: Web) -> Iterator[Size]:
    """Yield a web's thickness, its jaw's sizes, and its radius at each corner that could have a fillet."""
    half, (_, reach) = web.thickness / 2, web.window
    station = min(web.length / 2, 0.5 * reach) * web.is_straight
    walls = web.at(-half, station), web.at(half, station)
    name = "diameter" if web.is_round else "thickness"
    yield _between(*walls, name, "width", name=name, form=ACROSS, is_needed=True)
    length, thickness = web.jaw
    if length:
        back = half + thickness
        yield _between(web.at(back, -length), web.at(back, 0), name="jaw length", is_needed=True)
        yield _between(web.at(half, -length), web.at(back, -length), name="jaw thickness", is_needed=True)
    angle = min(0.7, 0.55 * reach / (web.radius or 1))
    for side, way in ((1, -1), (-1, -1), (1, 1), (-1, 1)) if web.radius and web.is_straight else ():
        centre = web.at(side * (half + web.radius), web.length * (way > 0))
        arc = centre + web.radius * np.array([-side * math.cos(angle), way * math.sin(angle), 0]) @ web.axes
        keys = ("fillet", "radius") if web.length else ("radius", "fillet")
        yield _between(centre, arc, *keys, name="radius", form=RADIUS, is_needed=True)


def named(size: Size, case: Case) -> Size:
    """Return the size with the first of its keys that has its value in the case, or with none."""
    typed = {} if case.mechanism.part else case.geometry
    keys = [
        key
        for key in size.keys
        if isinstance(value := typed.get(key), float | int) and math.isclose(value, size.value, rel_tol=1e-7)
    ]
    return replace(size, keys=tuple(keys[:1]), name=keys[0] if keys else size.name)


def layout_sizes(case: Case, webs: Sequence[Web]) -> list[list[Size]]:
    """Return the sizes of a case but for those of `web_sizes`, each as all the places that have it.

    They are its family's keys. A shape of the user's own also gets its flexures' lengths and spacing.
    """
    mechanism = case.mechanism
    is_own = isinstance(case.family, OpenFamily) or bool(case.family.digest)
    candidates = [
        *(size for flexure in mechanism.flexures for size in _flexure_sizes(flexure, is_own)),
        *(
            _between(web.start, web.at(0, web.length), name="length", is_needed=True)
            for web in webs
            if mechanism.part and web.length and web.is_straight
        ),
        *(
            _between(
                web.at(0, 0, -web.depth / 2),
                web.at(0, 0, web.depth / 2),
                "depth",
                "thickness",
                name="depth",
                is_needed=True,
            )
            for web in webs
            if web.depth != web.thickness and not web.is_round
        ),
        *_spacings(mechanism),
        *(_web_spacings(webs) if is_own else ()),
        *_body_sizes(mechanism),
    ]
    places: dict[tuple[str, float], list[Size]] = {}
    for size in (named(size, case) for size in candidates):
        if size.value and (size.keys or size.is_needed):
            label = size.name, float(f"{size.value:.4g}")
            if label in places or sum(name == size.name for name, _ in places) < _MOST_UNNAMED:
                places.setdefault(label, []).append(size)
    return list(places.values())


def _flexure_sizes(flexure: Flexure, is_own: bool) -> Iterator[Size]:
    """Yield the sizes of a flexure and of its pieces, and its ends' distances from the origin."""

    def at(along: float, across: float = 0.0) -> Floats:
        return flexure.place(np.array([across, along, 0.0]))

    is_notched = isinstance(flexure.pieces[0], Bar)
    root, tip = at(0), at(flexure.length)
    if is_notched:
        for first, second in pairwise(start + neck.length / 2 for start, neck in flexure.necks):
            yield _between(at(first), at(second), "length", name="between necks", is_needed=is_own)
    elif sum(bend.length for bend in flexure.bends) < flexure.length / 2:
        along = np.array(flexure.placement.axes[1])
        name = "leg" if flexure.bends else "length"
        yield Size(root, tip, along, ("length", "guide_length"), name, is_needed=is_own)
    for start, piece in flexure.placed_pieces:
        if isinstance(piece, Bar):
            half = piece.width / 2
            is_arm = piece is flexure.pieces[0] or piece is flexure.pieces[-1]
            keys = ("arm_length",) * is_arm if is_notched else ("middle_length",)
            yield _between(at(start, -half), at(start + piece.length, -half), *keys)
            middle = start + piece.length / 2
            yield _between(
                at(middle, -half),
                at(middle, half),
                "width" if is_notched else "middle_thickness",
                form=ACROSS,
            )
        elif is_notched:
            yield _between(
                at(start, -piece.width / 2), at(start + piece.length, -piece.width / 2), "notch_length"
            )
    for station, end in () if is_notched else ((0.0, root), (flexure.length, tip)):
        direction = np.array(flexure.placement_at(station).axes[1])
        for way in direction, unit(end) if end.any() else direction:
            yield Size(np.zeros(3), end, way, ("radius", "inner_radius"))


def _spacings(mechanism: Mechanism) -> list[Size]:
    """Return the distances along x, y and z between the flexures' ends, and from those to the output point.

    The most telling come first: between points that face each other, about the middle.
    """
    ends = [
        (flexure, body, point, np.array(flexure.placement_at(along).axes))
        for flexure in mechanism.flexures[:_MOST_PAIRED]
        for (body, point), along in zip(flexure.ends, (0.0, flexure.length), strict=True)
    ]
    sizes = []
    for (flexure, body, point, axes), (other, other_body, other_point, _) in combinations(ends, 2):
        if flexure is other:
            continue
        if abs(axes[0]).max() > 1 - 1e-9:
            sizes.append(Size(point, other_point, axes[0], _SPANS))
        if body == other_body:
            sizes.append(Size(point, other_point, axes[1], ("arm_length",)))
            if abs(rise := (other_point - point) @ axes[2]) > flexure.depth:
                half = np.sign(rise) * axes[2] * flexure.depth / 2
                sizes.append(Size(point + half, other_point - half, axes[2], ("gap",)))
    output = np.array(mechanism.output.point)
    for _, body, point, _ in ends:
        if body == mechanism.output.body:
            sizes += [
                Size(point, output, _AXES[0], ("tool_length", "output_arm")),
                Size(point, output, _AXES[1], ("lever",)),
            ]
    stages = [mechanism.points_on(body.name).mean(axis=0) for body in mechanism.bodies[:_MOST_PAIRED]]
    for pair in combinations(stages, 2):
        sizes += [Size(*pair, _AXES[0], ("wheelbase",)), Size(*pair, _AXES[2], ("track",))]
    is_notched = any(isinstance(flexure.pieces[0], Bar) for flexure in mechanism.flexures)
    return sorted(
        (size for size in sizes if not (is_notched and size.keys == ("arm_length",))),
        key=lambda size: round(
            math.dist(size.start, size.end) - size.value + abs(float((size.start + size.end) @ size.along)), 6
        ),
    )


def _web_spacings(webs: Sequence[Web]) -> Iterator[Size]:
    """Yield the distance from the first web to the nearest like one beside it, and to one in line with it."""
    for axis, name in (0, "spacing"), (1, "between necks"):
        sizes = [
            Size(webs[0].start, web.start, webs[0].axes[axis], name=name, is_needed=True)
            for web in webs[1:]
            if webs[0].is_straight
            and abs(web.axes[1] @ webs[0].axes[1]) > 1 - 1e-6
            and not (axis and web.length)
        ]
        square = [size for size in sizes if math.dist(size.start, size.end) < 1.001 * size.value]
        yield from sorted(square, key=lambda size: size.value)[:1]


def _body_sizes(mechanism: Mechanism) -> Iterator[Size]:
    """Yield the sides of the moving bodies' blocks that have a mount."""
    keys = ("carriage_length", "frame_length", "width"), ("carriage_width",), ()
    for block in (block for body in mechanism.bodies if body.name != BASE for block in body.blocks):
        for axis, corner in enumerate((4, 2, 1)) if block.mount and not block.is_shaped else ():
            is_height = block.mount in [sign + "xyz"[axis] for sign in "+-"]
            yield _between(*block.corners[[7 - corner, 7]], *keys[axis], *("body_height",) * is_height)


def overall_size(points: Floats, along: Floats, side: Floats) -> Size:
    """Return the extent of points `along` a direction, between the outermost that lie most to one `side`."""
    heights = points @ along
    lean = 1e-6 * (points @ side)
    first, last = points[(lean - heights).argmax()], points[(lean + heights).argmax()]
    return Size(first, last, along, is_needed=True)
