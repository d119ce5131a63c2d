"""Euler-Bernoulli integrals over a flexure of any profile. They hold where the thickness varies slowly.

The compliance matrix method: each flexure is a Timoshenko beam, and each body is rigid. It is linear.

The unknowns are each body's twist: the displacement of its point at the origin, and its rotation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from flexfem.arrays import ORIGIN, Floats
from flexfem.mechanism.constraints import Wrenches
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.parts import Flexure, Neck
from flexfem.mechanism.ports import RIGID, Actuator, Mass, Port
from flexfem.theory.leaves import SHEAR_COEFFICIENT, restrained_torsion_stiffness, torsion_constant


@dataclass(frozen=True)
class BeamProfile:
    """Thickness at quadrature points `y` with weights `dy`."""

    y: Floats
    dy: Floats
    thickness: Floats
    depth: float

    @property
    def volume(self) -> float:
        return self.depth * float(self.dy @ self.thickness)

    def axial_stiffness(self, E: float) -> float:
        return E * self.depth / float(self.dy @ (1 / self.thickness))

    def pivot_stiffness(self, E: float) -> float:
        """Under a pure moment."""
        return 1 / float(self._flexibility(E).sum())

    def sway_stiffness(self, E: float, at: float) -> float:
        """Under a side force whose line crosses the flexure at y = `at`."""
        return 1 / float(self._flexibility(E) @ (self.y - at) ** 2)

    def _flexibility(self, E: float) -> Floats:
        return 12 * self.dy / (E * self.depth * self.thickness**3)


@cache
def _gauss_rule() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(64)


def profile_of(flexure: Flexure) -> BeamProfile:
    points, weights = _gauss_rule()
    y = []
    dy = []
    thickness = []
    start = 0.0
    for piece in flexure.pieces:
        spans = [piece.length]
        if isinstance(piece, Neck):
            spans = [piece.reaches[0], piece.flat_length, piece.reaches[1]]
        if flexure.bends:
            ends = [y for bend in flexure.bends for y in (bend.start, bend.start + bend.length)]
            spans = np.diff([0.0, *ends, piece.length]).tolist()
        for end, span in zip(np.cumsum(spans), spans, strict=True):
            along = end - span * (1 - points) / 2
            y.append(start + along)
            dy.append(weights * span / 2)
            thickness.append(piece.thickness_at(along))
        start += piece.length
    return BeamProfile(np.concatenate(y), np.concatenate(dy), np.concatenate(thickness), flexure.depth)


def flexure_compliance(flexure: Flexure, E: float, G: float) -> Floats:
    """The twist of its tip against its root, for each wrench about the origin: (6, 6)."""
    profile = profile_of(flexure)
    thickness = profile.thickness
    depth = flexure.depth
    line = np.outer(profile.y, (0, 1, 0))
    area = thickness * depth
    about_x = thickness * depth**3 / 12
    about_z = depth * thickness**3 / 12
    torsion = np.array([torsion_constant(one, depth) for one in thickness.tolist()])
    for start, neck in flexure.necks:  # its ends cannot warp
        if neck.flat_length == neck.length and not (neck.bends or flexure.is_stocky):
            own = G * torsion_constant(neck.thickness, depth)
            restrained = restrained_torsion_stiffness(
                own, E * (depth * neck.thickness) ** 3 / 144, neck.length
            )
            torsion[(start < profile.y) & (profile.y < start + neck.length)] *= restrained * neck.length / own
    if flexure.is_round:
        area = np.pi * thickness**2 / 4
        torsion = np.pi * thickness**4 / 32
        about_x = about_z = torsion / 2
    shear = SHEAR_COEFFICIENT * G * area
    rigidities = np.column_stack([shear, E * area, shear, E * about_x, G * torsion, E * about_z])
    centres = flexure.place(line)
    z = np.broadcast_to(flexure.placement.axes[2], line.shape)
    x = flexure.place(line + np.eye(3)[0]) - centres
    axes = np.stack([x, np.cross(z, x), z], axis=1)
    to_section = np.zeros((len(line), 6, 6))
    to_section[:, :3, :3] = to_section[:, 3:, 3:] = axes
    to_section[:, 3:, :3] = np.cross(centres[:, None], axes)
    return np.einsum("nki,nk,nkj->ij", to_section, profile.dy[:, None] / rigidities, to_section)


class BeamModel:
    def __init__(self, flexures: Sequence[Flexure], E: float, G: float) -> None:
        self._wrenches = Wrenches([name for one in flexures for name in (one.root, one.tip)], [ORIGIN])
        self._stiffness = np.zeros((6 * len(self._wrenches.bodies),) * 2)
        for one in flexures:
            relative = self.unit_loads(Port("", one.tip, ORIGIN)) - self.unit_loads(
                Port("", one.root, ORIGIN)
            )
            self._stiffness += relative @ np.linalg.solve(flexure_compliance(one, E, G), relative.T)

    def unit_loads(self, port: Port) -> Floats:
        """Three forces and three moments there: (unknowns, 6). Its transpose gives the port's motion."""
        return np.transpose(
            [
                self._wrenches.on(port.body, port.point, axis, turns)
                for turns in (False, True)
                for axis in np.eye(3)
            ]
        )

    def compliance(self, actuators: Sequence[Actuator]) -> Floats:
        """Between all the unknowns."""
        count = len(self._stiffness)
        return np.linalg.inv(self._with(actuators))[:count, :count]

    def balance(self, actuators: Sequence[Actuator], loading: Loading) -> tuple[Floats, Floats, Floats]:
        """The twists, and the actuators' forces and travels. Gravity is left out."""
        forces = np.zeros(len(self._stiffness))
        for one in loading.loads:
            forces += self.unit_loads(one.port) @ (*one.force, *one.moment)
        commands = [loading.commands.get(one.name, 0.0) for one in actuators]
        twists, pushes = np.split(
            np.linalg.solve(self._with(actuators), np.append(forces, commands)), [len(forces)]
        )
        return twists, pushes, self._lines(actuators) @ twists

    def lowest_frequency(self, actuators: Sequence[Actuator], masses: Sequence[Mass]) -> float:
        """In Hz."""
        matrix = np.zeros_like(self._stiffness)
        for one in masses:
            motions = self.unit_loads(Port("", one.port.body, one.centre))
            matrix += 1e-3 * motions * (*[one.mass] * 3, *one.inertia) @ motions.T
        return float(
            1 / (2 * np.pi * np.sqrt(abs(np.linalg.eigvals(self.compliance(actuators) @ matrix)).max()))
        )

    def _lines(self, actuators: Sequence[Actuator]) -> Floats:
        return np.reshape([self._wrenches.of_actuator(one) for one in actuators], (-1, len(self._stiffness)))

    def _with(self, actuators: Sequence[Actuator]) -> Floats:
        """The stiffness, bordered by each actuator's equation."""
        lines = self._lines(actuators)
        own = np.array([one.stiffness for one in actuators])
        give = np.diag(np.where(own == RIGID, 0.0, 1 / np.where(own > 0, own, 1.0)))
        return np.block([[self._stiffness, -lines.T], [(own > 0)[:, None] * lines, give]])
