"""A whole mechanism: its parts, its ports and their constraints, and any flaws in its shape.

The flaws are overlaps, bodies in pieces or with no shape, and bodies that no load reaches. Lengths are in mm.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from flexfem.arrays import Flags, Floats, Vector
from flexfem.errors import InputError
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.constraints import Constraint, ports_of, unheld_motions
from flexfem.mechanism.parts import BASE, Body, Flexure, Jaws, bent, body_names, footprint, in_blocks
from flexfem.mechanism.ports import DRIVE, OUTPUT, Gauge, Port, StrainGauge

OVERLAPS = "overlaps"
SPLIT_BODIES = "split_bodies"
IDLE_BODIES = "idle_bodies"
SHAPELESS = "shapeless"  # a rigid body may have no shape, but an exported one needs it
_TOUCH = 1e-6  # the gap in mm below which two shapes touch
# A flexure is sampled at stations along it, at these fractions of its thickness and of its depth.
_ACROSS = np.array([-0.45, 0, 0.45])
_DEEP = np.linspace(-0.49, 0.49, 9)
_MOST_STATIONS = 2_000  # in one piece


@dataclass(frozen=True)
class Flaw:
    """A flaw in a mechanism's shape: its kind, such as `OVERLAPS`, and a message for the user."""

    kind: str
    text: str


@lru_cache(maxsize=16)  # most sweeps leave the shape as it is
def flaws_of(flexures: tuple[Flexure, ...], bodies: tuple[Body, ...]) -> tuple[Flaw, ...]:
    """Return a mechanism's overlaps, split bodies and loose flexure ends. Blocks must lie along the axes."""
    return (
        *(Flaw(OVERLAPS, text) for text in _bodies_in_contact(bodies)),
        *(Flaw(OVERLAPS, text) for text in _buried_flexures(flexures, bodies)),
        *(Flaw(SPLIT_BODIES, text) for text in _split_bodies(bodies)),
        *(Flaw(SHAPELESS, text) for text in _loose_ends(flexures, bodies)),
    )


def idle_bodies(flexures: Sequence[Flexure], used: Collection[str]) -> list[str]:
    """Return the bodies that carry no load, being on a dead-end branch with no body that is in `used`."""
    links = [{flexure.root, flexure.tip} for flexure in flexures]
    idle = set()
    names = body_names(flexures)
    for cut in names if set(names) - set(used) else ():
        idle |= set(names) - {cut} - joined_to(set(used) - {cut}, [link - {cut} for link in links])
    return [name for name in names if name in idle]


def joined_to(start: set[str], links: Sequence[set[str]]) -> set[str]:
    """Return the names in `start`, and all that are connected to them by `links`, which are sets of names."""
    joined = set(start)
    while more := {name for link in links if link & joined for name in link} - joined:
        joined |= more
    return joined


def overlap_warnings(flexures: Sequence[Flexure]) -> Iterator[str]:
    """Yield a warning for each two flexures that overlap at rest, which the model does not prevent."""
    for flexure, other in combinations(flexures, 2):
        if not (_box_reaches(flexure, other) and _box_reaches(other, flexure)):
            continue
        for first, second in (flexure, other), (other, flexure):
            points = _interior_points(first, min(neck.thickness for _, neck in second.necks))
            if (inside := _is_in_flexure(second, points)).any():
                place = _point_text(points[inside].mean(axis=0).round(3))
                yield (
                    f"'{flexure.name}' and '{other.name}' overlap at rest, near {place}. "
                    "They are solved as if they passed through each other."
                )
                break


def _box_reaches(first: Flexure, second: Flexure) -> bool:
    """Return whether two flexures' bounding boxes overlap along each of the second one's local axes."""
    corners = _bounding_box(first)[list(np.ndindex(2, 2, 2)), range(3)]
    local = second.placement.localise(first.placement.place(corners))
    low, high = _bounding_box(second)
    return bool(((local.min(axis=0) < high) & (local.max(axis=0) > low)).all())


def _bounding_box(flexure: Flexure) -> Floats:
    """Return the lowest and the highest corner (2, 3) of a box round a flexure, in its local frame."""
    width = max(piece.width for piece in flexure.pieces)
    if flexure.bends:
        line = np.outer(np.linspace(0, flexure.length, 200), (0, 1, 0))
        line = bent(flexure.bends, flexure.length, line)
        margin = np.array([width, width, flexure.depth / 2])
        return np.array([line.min(axis=0) - margin, line.max(axis=0) + margin])
    return np.array([(-width, 0, -flexure.depth / 2), (width, flexure.length, flexure.depth / 2)])


def _interior_points(flexure: Flexure, spacing: float) -> Floats:
    """Return global points (n, 3) that fill a flexure, at stations about half of `spacing` apart."""
    points = []
    for start, piece in flexure.placed_pieces:
        count = min(int(2 * piece.length / spacing) + 2, _MOST_STATIONS)
        ys = (np.arange(count) + 0.5) / count * piece.length
        xs = piece.centre_at(ys) + _ACROSS[:, None, None] * piece.thickness_at(ys)
        grid = np.broadcast_arrays(xs, start + ys, flexure.depth * _DEEP[:, None])
        points.append(np.stack(grid, axis=-1).reshape(-1, 3))
    local = np.concatenate(points)
    if flexure.is_round:
        local = local[np.hypot(local[:, 0], local[:, 2]) < flexure.thickness_at(local[:, 1]) / 2]
    return flexure.place(local)


def _is_in_flexure(flexure: Flexure, points: Floats) -> Flags:
    """Return whether each global point (n, 3) lies inside a flexure, by a margin of 1 % of its thickness."""
    x, y, z = flexure.localise(points).T
    inside = np.zeros(len(points), dtype=bool)
    for start, piece in flexure.placed_pieces:
        beside = (start < y) & (y < start + piece.length) & (abs(z) < flexure.depth / 2)
        ys = y[beside] - start
        offsets = np.hypot(x[beside] - piece.centre_at(ys), z[beside] if flexure.is_round else 0.0)
        inside[beside] = offsets < 0.49 * piece.thickness_at(ys)
    return inside


def _bodies_in_contact(bodies: Sequence[Body]) -> Iterator[str]:
    """Yield a message for each two blocks of different bodies that touch or overlap."""
    for first, second in combinations(bodies, 2):
        for block, neighbour in product(first.blocks, second.blocks):
            if (extents := block.overlap(neighbour)).min() > -_TOUCH:
                how = "overlap" if extents.min() > _TOUCH else "touch"
                centre = np.maximum(block.low, neighbour.low) + extents / 2
                if block.is_shaped or neighbour.is_shaped:
                    shared = footprint([block]).buffer(2 * _TOUCH) & footprint([neighbour])
                    centre[:2] = shared.point_on_surface().coords[0]
                place = _point_text(centre)
                yield f"the blocks of '{first.name}' and '{second.name}' {how} at {place}. Leave a gap."


def _buried_flexures(flexures: Sequence[Flexure], bodies: Sequence[Body]) -> Iterator[str]:
    """Yield a message for each flexure and body where the flexure runs into a block."""
    shaped = [body for body in bodies if body.blocks]
    for flexure in flexures if shaped else ():
        line = flexure.place(np.outer(np.linspace(1e-3, 1 - 1e-3, 200), (0, flexure.length, 0)))
        points = _interior_points(flexure, flexure.length / 50)
        reach = flexure.depth + max(piece.width for piece in flexure.pieces)
        for body in shaped:
            # The corners of an end that meets its block at a slant do lie within that.
            end = dict(flexure.ends).get(body.name, np.full(3, np.inf))
            tested = np.vstack([line, points[np.linalg.norm(points - end, axis=1) > reach]])
            if (inside := in_blocks(body.blocks, tested, -_TOUCH)).any():
                place = _point_text(tested[inside][0])
                yield (
                    f"'{flexure.name}' runs into a block of '{body.name}', at {place}. "
                    "A flexure bends over its whole length, so end it on the block's face."
                )


def _split_bodies(bodies: Sequence[Body]) -> Iterator[str]:
    """Yield a message for each body with a block that no faces join to a mounted (or first) block."""
    for body in bodies:
        blocks = {str(number): block for number, block in enumerate(body.blocks, 1)}
        links = [
            {first, second}
            for first, second in combinations(blocks, 2)
            if (np.sort(blocks[first].overlap(blocks[second]))[:2] > (-_TOUCH, _TOUCH)).all()
        ]
        mounted = {number for number, block in blocks.items() if block.mount}
        if apart := sorted(blocks.keys() - joined_to(mounted or {"1"}, links), key=int):
            yield (
                f"'{body.name}' is in pieces: its block {apart[0]} shares no face with the rest. "
                "Make them touch, or give each piece a mount."
            )


def _loose_ends(flexures: Sequence[Flexure], bodies: Sequence[Body]) -> Iterator[str]:
    """Yield a message for each flexure end off its body's blocks, and each blockless body with several."""
    for body in bodies:
        ends = {
            flexure.name: point for flexure in flexures for name, point in flexure.ends if name == body.name
        }
        if not body.blocks and len(ends) > 1:
            yield f"'{body.name}' has no shape, so its flexures would be loose. Give it 'blocks'."
        for name, point in ends.items() if body.blocks else ():
            if not in_blocks(body.blocks, point[None], _TOUCH).all():
                yield f"'{name}' ends on no block of '{body.name}', so it would be loose. Extend a block."


def _point_text(point: Floats) -> str:
    """Return a point as text for a message, as in "(0, 40, 6) mm"."""
    return f"({', '.join(f'{value + 0:.4g}' for value in point.round(6))}) mm"


@dataclass(frozen=True)
class Mechanism:
    """A whole mechanism. The first of the `ports` is the output.

    `actuators`, `supports`, `springs` and `stops` act in every analysis, and only the first are commanded.
    `drives` are the ways in which a stroke may move the output without an actuator, with the usual one first.
    Unless the base `is_fixed`, only those constraints hold the mechanism: a mount is six springs on the base.
    """

    flexures: tuple[Flexure, ...]
    bodies: tuple[Body, ...]
    ports: tuple[Port, ...]
    drives: tuple[Constraint, ...]
    actuators: tuple[Constraint, ...] = ()
    supports: tuple[Constraint, ...] = ()
    gauges: tuple[Gauge, ...] = ()
    part: CadPart | None = None  # in place of the flexures and bodies
    flaws: tuple[Flaw, ...] = ()  # found only in a mechanism that a user has composed
    springs: tuple[Constraint, ...] = ()
    stops: tuple[Constraint, ...] = ()
    strain_gauges: tuple[StrainGauge, ...] = ()
    is_fixed: bool = True

    @property
    def output(self) -> Port:
        """Return the output port, to which results refer unless they name another port."""
        return self.ports[0]

    @property
    def moving_ports(self) -> list[Port]:
        """Return the ports that are not on the base, with the output first."""
        return [port for port in self.ports if port.body != BASE]

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """Return the actuators, the supports, the springs and the stops, in that order."""
        return self.actuators + self.supports + self.springs + self.stops

    @property
    def free_motions(self) -> Floats:
        """Return the rigid motions (n, 6) in which nothing holds the mechanism, as twists at the origin."""
        return np.zeros((0, 6)) if self.is_fixed else unheld_motions(self.constraints)

    @property
    def is_preloaded(self) -> bool:
        """Say whether an actuator or a spring has a preload."""
        return any(constraint.preload for constraint in self.constraints)

    @property
    def stacks(self) -> list[Constraint]:
        """Return the preloaded actuators, which can push and cannot pull."""
        return [actuator for actuator in self.actuators if actuator.preload]

    @property
    def jaws(self) -> Jaws | None:
        """Return the jaws of the first leaf that has any, or None. A study gives all the same."""
        return next((jaws for flexure in self.flexures for jaws in flexure.jaws if jaws), None)

    def points_on(self, body: str) -> Floats:
        """Return the points (n, 3) at which a body holds flexures or has ports."""
        ends = [point for flexure in self.flexures for name, point in flexure.ends if name == body]
        ports = [port.point for port in self.ports if port.body == body]
        return np.array([*ends, *ports])


def refuse_flaws(mechanism: Mechanism) -> None:
    """Raise InputError if a mechanism's shape, once it is drawn, would differ from its model."""
    for cause in (*(flaw.text for flaw in mechanism.flaws), *overlap_warnings(mechanism.flexures)):
        raise InputError(f"it would not be the part that is solved: {cause}")


def stage(
    flexures: Iterable[Flexure],
    bodies: Iterable[Body],
    output: tuple[str, Vector],
    axes: Iterable[str] = ("x",),
    drive_point: Vector | None = None,
    gauges: Iterable[Gauge] = (),
    actuators: Sequence[Constraint] = (),
) -> Mechanism:
    """Return a mechanism with an `output` port (body, point), and the ports of its actuators.

    A stroke can drive the output's body in any of `axes`, at `drive_point` or else at the output point.
    """
    held = Port(DRIVE, output[0], drive_point or output[1])
    drives = tuple(Constraint.holding(DRIVE, held, axis) for axis in dict.fromkeys(axes))
    ports = (Port(OUTPUT, *output), *ports_of(actuators))
    return Mechanism(tuple(flexures), tuple(bodies), ports, drives, tuple(actuators), gauges=tuple(gauges))
