"""The freedoms and overconstraints of a mechanism, by screw theory.

Each flexure frees some motions, and holds the rest rigidly. A long leaf frees three, a wire or a folded leaf
five, a notch one, and a round notch three.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.sparse.csgraph import connected_components

from flexfem.arrays import AXES, Floats
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.constraints import TOLERANCE, Constraint, Wrenches, rank
from flexfem.mechanism.parts import BASE, Flexure, Neck

_LONG = 10  # a flat's length over its thinner side, from which it is a leaf or a wire, and no hinge
_SHORT = 0.2  # but one that is shorter than this fraction of the longest is a hinge all the same
_WIDE = 3  # one side of a section over the other, from which it does not bend across that side
_FOLD = 0.25  # a bend's fraction of a leaf's length, below which it is a corner


@dataclass(frozen=True)
class Mobility:
    """The counts of a mechanism's freedoms and overconstraints, and the parts that they belong to."""

    freedoms: int  # the motions that the flexures and supports leave free
    undriven: int  # those of them that the actuators leave free too
    loose: int  # those that are free even while the output is held
    loose_bodies: tuple[str, ...]
    fights: dict[tuple[str, ...], int]  # the overconstraints in each set of flexures, supports and actuators

    @property
    def overconstraints(self) -> int:
        """Return the number of redundant constraints in the whole mechanism."""
        return sum(self.fights.values())


def mobility(mechanism: Mechanism) -> Mobility:
    """Count a mechanism's freedoms and overconstraints. An actuator with any stiffness holds its motion."""
    ends = [point for flexure in mechanism.flexures for _, point in flexure.ends]
    wrenches = Wrenches([body.name for body in mechanism.bodies], np.array(ends))
    count = 6 * len(wrenches.bodies)
    shortest = _SHORT * max(neck.flat_length for flexure in mechanism.flexures for _, neck in flexure.necks)
    guides = []
    for flexure in mechanism.flexures:
        guides += [(flexure.name, row) for row in _constraint_rows(flexure, wrenches, shortest)]
    guides += [(support.name, wrenches.of_constraint(support)) for support in mechanism.supports]
    drives = [(drive.name, wrenches.of_constraint(drive)) for drive in mechanism.actuators if drive.stiffness]
    names = [name for name, _ in guides + drives]
    rows = np.reshape([row for _, row in guides + drives], (-1, count))
    at_output = [wrenches.of_constraint(Constraint.holding("", mechanism.output, axis)) for axis in AXES]
    loose_twists = _null_space(np.vstack([rows, *at_output]))
    by_body = loose_twists.reshape(len(wrenches.bodies), 6 * loose_twists.shape[1])
    moves = np.linalg.norm(by_body, axis=1) > 1e-3
    loose = tuple(name for name, is_loose in zip(wrenches.bodies, moves, strict=True) if is_loose)
    freedoms = count - rank(rows[: len(guides)])
    return Mobility(freedoms, count - rank(rows), loose_twists.shape[1], loose, _self_stresses(names, rows))


def _self_stresses(names: list[str], rows: Floats) -> dict[tuple[str, ...], int]:
    """Return the number of self-stress states in each separate set of parts, by the parts' names.

    `rows` (constraints, unknowns) are the constraints' wrenches, and `names` gives each row's part.
    """
    if not names:
        return {}
    basis = _null_space(rows.T)
    parts = list(dict.fromkeys(names))
    projector = basis @ basis.T
    incidence = np.equal.outer(parts, names)
    _, groups = connected_components(incidence @ abs(projector) @ incidence.T > 1e-4, directed=False)
    counts = np.bincount(groups, incidence @ np.diag(projector)).round().astype(int).tolist()
    return {
        tuple(part for part, label in zip(parts, groups, strict=True) if label == group): count
        for group, count in enumerate(counts)
        if count
    }


def _constraint_rows(flexure: Flexure, wrenches: Wrenches, shortest: float) -> Iterator[Floats]:
    """Yield the wrenches (6·bodies,) that a flexure carries: all that do no work in its free twists.

    A flat that is shorter than `shortest` counts as a hinge.
    """
    hinges = [hinge for start, neck in flexure.necks for hinge in _hinges(flexure, start, neck, shortest)]
    twists = [(*np.cross((point - wrenches.centre) / wrenches.size, axis), *axis) for point, axis in hinges]
    for wrench in _null_space(np.array(twists)).T:
        row = np.zeros((len(wrenches.bodies), 6))
        for body, sign in (flexure.tip, 1), (flexure.root, -1):
            if body != BASE:
                row[wrenches.bodies.index(body)] = sign * wrench
        yield row.ravel()


def _hinges(flexure: Flexure, start: float, neck: Neck, shortest: float) -> Iterator[tuple[Floats, Floats]]:
    """Yield the axes about which the neck at y = `start` rotates freely, each as a point and a direction."""
    depth = neck.thickness if flexure.is_round else flexure.depth
    is_long = neck.flat_length >= max(_LONG * min(neck.thickness, depth), shortest)
    about_x = depth < _WIDE * neck.thickness
    about_z = neck.thickness < _WIDE * depth
    stations = [0.0, neck.length] if is_long else [neck.length / 2]
    for bend in neck.bends:
        is_fold = bend.length < _FOLD * neck.length
        stations += [bend.start + fraction * bend.length for fraction in ((0, 1) if is_fold else (0.3, 0.6))]
    about_y = is_long or (about_x and about_z)
    for y in stations:
        frame = flexure.placement_at(start + y)
        for axis in compress(frame.axes, (about_x, about_y, about_z)):
            yield np.array(frame.origin), np.array(axis)


def _null_space(matrix: Floats) -> Floats:
    """Return an orthonormal basis (columns, nullity) of a matrix's null space, to within `TOLERANCE`."""
    _, values, directions = np.linalg.svd(matrix)
    return directions[(values > TOLERANCE).sum() :].T
