"""Exact-constraint design by screw theory: each flexure frees some motions, and holds the rest rigidly.

A long leaf frees three, a wire or a folded leaf five, a notch one, and a round notch three.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from flexfem.arrays import AXES, Floats
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.constraints import TOLERANCE, Wrenches, rank
from flexfem.mechanism.parts import BASE, Flexure, Neck
from flexfem.mechanism.ports import Actuator

_LONG = 10  # a flat's length over its thinner side, from which it is a leaf or a wire, and no hinge
_SHORT = 0.2  # but one that is shorter than this share of the longest is a hinge all the same
_WIDE = 3  # one side of a section over the other, from which it does not bend across that side
_FOLD = 0.25  # a bend's share of a leaf's length, below which it is a corner


@dataclass(frozen=True)
class Mobility:
    freedoms: int  # that the flexures and supports leave
    undriven: int  # of those, that the actuators leave
    loose: int  # that are left even while the output is held
    loose_bodies: tuple[str, ...]
    fights: dict[tuple[str, ...], int]  # the overconstraints in each set of flexures, supports and actuators

    @property
    def overconstraints(self) -> int:
        return sum(self.fights.values())


def mobility(mechanism: Mechanism) -> Mobility:
    """An actuator holds its motion, unless it has no stiffness."""
    ends = [point for one in mechanism.flexures for _, point in one.ends]
    wrenches = Wrenches([body.name for body in mechanism.bodies], np.array(ends))
    count = 6 * len(wrenches.bodies)
    longest = max(neck.flat_length for one in mechanism.flexures for _, neck in one.necks)
    guides = [(one.name, row) for one in mechanism.flexures for row in _held(one, wrenches, _SHORT * longest)]
    guides += [(one.name, wrenches.of_actuator(one)) for one in mechanism.supports]
    drives = [(one.name, wrenches.of_actuator(one)) for one in mechanism.actuators if one.stiffness]
    names = [name for name, _ in guides + drives]
    rows = np.reshape([row for _, row in guides + drives], (-1, count))
    at_output = [wrenches.of_actuator(Actuator.holding("", mechanism.output, axis)) for axis in AXES]
    left = _null_space(np.vstack([rows, *at_output]))
    moves = (
        np.linalg.norm(left.reshape(len(wrenches.bodies), left.size // len(wrenches.bodies)), axis=1) > 1e-3
    )
    loose = tuple(name for name, is_loose in zip(wrenches.bodies, moves, strict=True) if is_loose)
    return Mobility(
        count - rank(rows[: len(guides)]), count - rank(rows), left.shape[1], loose, _fights(names, rows)
    )


def _fights(names: list[str], rows: Floats) -> dict[tuple[str, ...], int]:
    """A fight is a set of forces that balance with no load. Those that share no part are listed apart."""
    if not names:
        return {}
    balanced = _null_space(rows.T)
    parts = list(dict.fromkeys(names))
    shared = balanced @ balanced.T
    owners = np.equal.outer(parts, names)
    _, groups = connected_components(owners @ abs(shared) @ owners.T > 1e-4, directed=False)
    counts = np.bincount(groups, owners @ np.diag(shared)).round().astype(int).tolist()
    return {
        tuple(part for part, own in zip(parts, groups, strict=True) if own == group): count
        for group, count in enumerate(counts)
        if count
    }


def _held(flexure: Flexure, wrenches: Wrenches, shortest: float) -> Iterator[Floats]:
    """The wrenches that it carries between its bodies: all that do no work in its free twists."""
    hinges = [hinge for start, neck in flexure.necks for hinge in _hinges(flexure, start, neck, shortest)]
    twists = [(*np.cross((point - wrenches.centre) / wrenches.size, axis), *axis) for point, axis in hinges]
    for wrench in _null_space(np.array(twists)).T:
        row = np.zeros((len(wrenches.bodies), 6))
        for body, sign in (flexure.tip, 1), (flexure.root, -1):
            if body != BASE:
                row[wrenches.bodies.index(body)] = sign * wrench
        yield row.ravel()


def _hinges(flexure: Flexure, start: float, neck: Neck, shortest: float) -> Iterator[tuple[Floats, Floats]]:
    """The lines that it is free to turn about, each as a point and a direction."""
    depth = neck.thickness if flexure.is_round else flexure.depth
    is_long = neck.flat_length >= max(_LONG * min(neck.thickness, depth), shortest)
    about_x = depth < _WIDE * neck.thickness
    about_z = neck.thickness < _WIDE * depth
    places = [0.0, neck.length] if is_long else [neck.length / 2]
    for bend in neck.bends:
        is_fold = bend.length < _FOLD * neck.length
        places += [bend.start + share * bend.length for share in ((0, 1) if is_fold else (0.3, 0.6))]
    for y in places:
        frame = flexure.placement_at(start + y)
        for axis, is_free in zip(
            frame.axes, (about_x, is_long or (about_x and about_z), about_z), strict=True
        ):
            if is_free:
                yield np.array(frame.origin), np.array(axis)


def _null_space(matrix: Floats) -> Floats:
    _, values, directions = np.linalg.svd(matrix)
    return directions[(values > TOLERANCE).sum() :].T
