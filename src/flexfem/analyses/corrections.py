"""A deviated part's equilibrium and shapes, by corrections with the nominal part's factors.

That converges quickly only for the very small steps that derivatives are taken over.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from flexfem.analyses.kinks import Expansion
from flexfem.arrays import Floats
from flexfem.fem.drive import Held
from flexfem.fem.factors import Factors
from flexfem.fem.model import Deformation, Loads, Model, Operator
from flexfem.fem.transport import Transport

_TOLERANCE, _MOST_CORRECTIONS = 1e-5, 8


@dataclass
class Station:
    """A nominal equilibrium with factors of its own. `held` is None at rest, where the drive is free."""

    travel: float | None
    at: Deformation
    loads: Loads
    drive: float
    solver: Factors
    held: Held | None
    names: Collection[str]  # of the results wanted here

    def __post_init__(self) -> None:
        self.starts: dict[str, Floats] = {}  # the nominal shapes that those results are refined from
        self.clusters: dict[str, range] = {}  # of each frequency or buckling load
        self.peaks = np.zeros(0, dtype=int)  # into the gauge's samples
        self.expansions: dict[str, Expansion] = {}

    @property
    def needs_tangent(self) -> bool:
        return any(name.startswith(("k_", "f_", "buckling", "stress", "coupling")) for name in self.names)

    def solve(self, forces: Floats) -> Floats:
        return (self.held or self.solver).solve(forces)


@dataclass
class Part:
    model: Model
    direction: Floats
    transport: Transport


def corrected(station: Station, parts: list[Part], origins: list[float]) -> tuple[Floats, Floats]:
    """Each part's state (parts, unknowns) and drive in equilibrium."""
    pose, drives = station.at.pose, np.full(len(parts), station.drive)
    states, active = np.array([part.transport.state(pose) for part in parts]), list(range(len(parts)))
    if not station.held and all(part.model.misfit is None for part in parts):
        return states, drives
    # A stiffness sees the false membrane stress of the smallest error in the state.
    tolerance = _TOLERANCE**2.5 if station.needs_tangent else _TOLERANCE
    sizes: list[list[float]] = [[] for _ in parts]
    for _ in range(_MOST_CORRECTIONS):
        forces = []
        for index in active:
            part = parts[index]
            residual = part.model.residual(part.model.deform(states[index]), station.loads)
            forces.append(part.transport.forces(pose, drives[index] * part.direction - residual))
        changes = station.solver.solve(np.transpose(forces)).T
        for index, force, change in zip(active, forces, changes, strict=True):
            if station.held and station.travel is not None:
                gap = origins[index] + station.travel - parts[index].direction @ states[index]
                change, push = station.held.correct(change, gap)
                drives[index] += push
            states[index] += parts[index].transport.motions(pose, change)
            sizes[index].append(np.sqrt(abs(change @ force)))
        if not (active := [index for index in active if not _has_settled(sizes[index], tolerance)]):
            break
    return states, drives


def _has_settled(sizes: list[float], tolerance: float) -> bool:
    """The next correction would be under that share of the first, or round-off has taken over."""
    if len(sizes) < 2:
        return False
    return sizes[-1] ** 2 <= tolerance * sizes[0] * sizes[-2] or (
        len(sizes) > 2 and sizes[-1] > sizes[-2] / 2
    )


def refined(shapes: Floats, loads: Floats, K: Operator, solve: Operator) -> Floats:
    for _ in range(2):
        shapes = shapes + solve(loads - K(shapes))
    return shapes


def allowed(station: Station, part: Part, shapes: Floats) -> Floats:
    """Nominal shapes on this part's mesh, without any motion of its own drive, whose face may be tilted."""
    if station.held:
        rate = station.held.rate
        shapes = shapes - np.outer(rate, part.direction @ shapes) / (part.direction @ rate)
    return part.transport.motions(station.at.pose, shapes)


def solve_for(station: Station, part: Part) -> Operator:
    """Nearly this part's inverse: the nominal one, for forces less what its drive takes."""

    def solve(forces: Floats) -> Floats:
        forces = part.transport.forces(station.at.pose, forces)
        if station.held:
            rate = station.held.rate
            forces = forces - np.outer(part.direction, rate @ forces) / (part.direction @ rate)
        return allowed(station, part, station.solve(forces))

    return solve
