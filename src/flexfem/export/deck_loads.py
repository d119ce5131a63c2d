"""A deck's loads and commands."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from flexfem.analyses.stroke import Stroke
from flexfem.analyses.structure import Structure, build_model
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.errors import InputError
from flexfem.export.cards import comment, row
from flexfem.export.couplings import actuator_sets, mass_suffixes, port_sets
from flexfem.fem.dofs import Pose
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.loading import Loading
from flexfem.mesh.mesh import FACES, Mesh

_MAX_DEGREES = 80  # the drive prescribes the sine of its angle, which peaks at 90°


def force_lines(node: str, force: Iterable[float]) -> list[str]:
    """Return a *CLOAD data line for each nonzero component of a `force` on the node set `node`."""
    return [row(node, freedom, float(value)) for freedom, value in enumerate(force, 1) if value]


class Loads:
    """A writer of the cards that load one case on its nominal mesh."""

    def __init__(self, case: Case, nominal: Mesh) -> None:
        """Find each command at which the stage has its preloads, if it has any."""
        self._case = case
        self._nominal = nominal
        self._at_rest: dict[str, float] = {}
        if not case.mechanism.is_preloaded:
            return
        if len(case.mechanism.free_motions):
            raise InputError("preload: a deck cannot settle a part that nothing holds. Hang it on 'springs'.")
        stroke = case.find(Stroke)
        settled = self.structure.at_rest(stroke.constraints(case) if stroke else None).constraints
        dofs = self.structure.model.dofs
        travels = -settled.travels(Pose(dofs, np.zeros(dofs.size)))
        for member, travel in zip(settled.members, travels.tolist(), strict=True):
            if member.stiffness:
                self._at_rest[member.name] = travel + member.preload / member.stiffness
            else:
                self._at_rest[member.name] = travel if member.contact else member.preload

    @cached_property
    def structure(self) -> Structure:
        """Return flexfem's own solution at rest, which only a preload and a shock need."""
        return Structure(self._case, self._nominal)

    def command(self, actuator: Constraint, command: float) -> float:
        """Return what a deck prescribes for a command: that plus its value at rest, or the angle's sine."""
        command += self._at_rest.get(actuator.name, 0.0)
        if not (actuator.turns and (actuator.stiffness or actuator.contact)):
            return command
        if abs(command) > math.radians(_MAX_DEGREES) * (1 + 1e-12):
            raise InputError(f"analyses: a deck's drive turns by {_MAX_DEGREES} deg at most")
        return math.sin(command)

    def lines(self, loading: Loading, driven: Constraint | None = None) -> list[str]:
        """Return the cards that replace all loads by `loading`, and command all but the `driven` actuator."""
        case = self._case
        forces: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
        for load in loading.loads:
            for name, vector in zip(port_sets(case, load.port), (load.force, load.moment), strict=True):
                forces[name] += vector
        held = []
        for actuator in (each for each in case.mechanism.constraints if each != driven):
            travel, command = actuator_sets(case, actuator)
            value = self.command(actuator, loading.commands.get(actuator.name, 0.0))
            if actuator.stiffness or actuator.contact:
                held += ["*BOUNDARY", row(command, 1, 1, value)]
            else:
                forces[travel][0] += value
        lines = []
        if loading.has_moments:
            lines += comment("A moment on a TURN acts as that moment times the cosine of the angle.")
        concentrated = [line for node, force in forces.items() for line in force_lines(node, force)]
        lines += ["*CLOAD, OP=NEW", *concentrated, "*DLOAD, OP=NEW", *self.weights(loading.gravity)]
        return lines + self._pressures(loading) + held

    def weights(self, gravity: Iterable[float]) -> list[str]:
        """Return the *DLOAD data lines of an acceleration in mm/s², on the cells and the masses."""
        size = math.hypot(*gravity)
        masses = zip(self._case.masses, mass_suffixes(self._case), strict=True)
        sets = ["MESH", *(f"PAYLOAD{suffix}" for mass, suffix in masses if mass.mass)]
        return [row(name, "GRAV", size, *(value / size for value in gravity)) for name in sets if size]

    def _pressures(self, loading: Loading) -> list[str]:
        """Return a *DLOAD data line for each cell's face under a pressure, which must cover all of it."""
        if not loading.pressures:
            return []
        model = build_model(self._case, self._nominal)
        cells = model.mesh.cells
        sides = FACES[cells.shape[1]]  # in CalculiX's order
        totals: dict[tuple[int, int], float] = defaultdict(float)
        for pressure in loading.pressures:
            for facets in model.faces.pressed(pressure.pick):
                shares = abs(facets.weights).sum(axis=1) * (2 if sides.shape[1] == 3 else 1)
                if abs(shares - shares.round()).max() > 1e-3:
                    raise InputError(
                        f"{pressure.pick.where}: a deck's pressure covers whole faces of cells, and this one "
                        "ends inside some. Pick a whole 'face'."
                    )
                pressed = model.space.blocks[facets.block].cells[facets.rows]
                nodes = facets.functions[:, abs(facets.values).max(axis=0) > 1e-9]
                for cell, own in zip(pressed[shares > 0.5].tolist(), nodes[shares > 0.5], strict=True):
                    totals[cell, int(np.isin(cells[cell, sides], own).all(axis=1).argmax())] += pressure.value
        return [row(cell + 1, f"P{side + 1}", value) for (cell, side), value in totals.items()]
