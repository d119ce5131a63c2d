"""The lines of a deck. CalculiX reads 16 entries a line, 20 characters a number, and 132 a line.

The names of a deck's node sets. They are numbered, as a user's own names could be any text.

The rigid bodies of a deck, with their ports, masses and actuators.

CalculiX leaves the geometric stiffness of rigid links out of *RIGID BODY, so a pivot's buckling load would
be wrong, and Abaqus spells that card another way. So each body is one very stiff tetrahedron, whose affine
motion its points follow by linear equations. That holds for any rotation.
"""

import itertools
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from flexfem.arrays import AXES, Floats, Vector
from flexfem.case.case import Case
from flexfem.fem.constraints import TONNES_PER_KG
from flexfem.fem.dofs import DistributedCoupling
from flexfem.fem.model import Model
from flexfem.mechanism.constraints import RIGID, Constraint, PortMotion
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, Mass, Port
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh


def row(*entries: float | str) -> str:
    return ", ".join(entry if isinstance(entry, str) else _number(entry) for entry in entries)


def rows(entries: Sequence[int]) -> list[str]:
    """One record, carried on over several lines."""
    lines = [row(*entries[start : start + 12]) for start in range(0, len(entries), 12)]
    return [f"{line}," for line in lines[:-1]] + lines[-1:]


def comment(text: str) -> list[str]:
    """Users' names may be in it, so no line break or other odd character passes."""
    plain = text.encode("unicode_escape").decode("ascii")
    return ["**", *(f"** {line}" for line in textwrap.wrap(plain, 100))]


def equation(node: int, freedom: int, terms: Iterable[tuple[int, int, float]]) -> list[str]:
    """The node's freedom is the sum of the terms, each a node, a freedom and a weight."""
    parts = [row(node, freedom, -1.0), *(row(*term) for term in terms if abs(term[2]) > 1e-14)]
    return [str(len(parts)), *(row(*parts[start : start + 4]) for start in range(0, len(parts), 4))]


def _number(value: float) -> str:
    if isinstance(value, float):
        text = f"{value + 0.0:.13g}"
        return text if "." in text else text.replace("e", ".e") if "e" in text else f"{text}."
    return str(value)


def port_sets(case: Case, port: Port) -> tuple[str, str]:
    """Those that have its displacement and its rotation."""
    number = case.mechanism.ports.index(port)
    return (f"PORT_{number}", f"TURN_{number}") if number else ("OUTPUT", "TURN")


def actuator_sets(case: Case, actuator: Constraint) -> tuple[str, str]:
    """Those that have its travel and its command."""
    suffix = "" if actuator.name == DRIVE else f"_{case.mechanism.constraints.index(actuator) + 1}"
    return f"DRIVEN{suffix}", f"DRIVE{suffix}"


def mass_suffixes(case: Case) -> list[str]:
    return [f"_{number + 1}" * bool(number) for number in range(len(case.masses))]


# Times the stiffness of a half-space under the tied faces. Less is too soft, and more costs digits.
_BODY, _SCREW = 3e3, 1e3
_DRIVE = 10  # the screw of a stroke alone, which works against the soft motion
_STRUT = 1e4  # times the stiffness of the spring that it is in series with

Terms = list[tuple[int, int, float]]


@dataclass(frozen=True)
class _Carrier:
    """A tetrahedron with a right-angled corner at `origin`, whose nodes are `first` and the next three."""

    first: int
    origin: Floats
    size: float
    half_space: float  # the stiffness of one under its faces

    def motion(self, point: Floats, freedom: int) -> Terms:
        shares = ((point - self.origin) / self.size).tolist()
        return [
            (self.first + corner, freedom, share) for corner, share in enumerate([1 - sum(shares), *shares])
        ]

    def turn(self, axis: int) -> Terms:
        """Half the curl of the displacement: the axis times the sine of the angle."""
        one = (axis + 1) % 3
        other = (axis + 2) % 3
        weight = 0.5 / self.size
        return [
            (self.first + 1 + one, other + 1, weight),
            (self.first, other + 1, -weight),
            (self.first + 1 + other, one + 1, -weight),
            (self.first, one + 1, weight),
        ]


@dataclass(frozen=True)
class _Average:
    """A distributed coupling, for small turns."""

    coupling: DistributedCoupling
    size: float
    half_space: float

    def motion(self, point: Floats, freedom: int) -> Terms:
        mean = [
            (node + 1, freedom, weight)
            for node, weight in enumerate(self.coupling.weights[:, 0].tolist())
            if weight
        ]
        levers = np.cross(np.eye(3), point - self.coupling.centre)[:, freedom - 1].tolist()
        return _summed([(1.0, mean), *zip(levers, map(self.turn, range(3)), strict=True)])

    def turn(self, axis: int) -> Terms:
        spread = self.coupling.spread
        about = np.linalg.inv(np.trace(spread) * np.eye(3) - spread)[axis]
        weights = np.cross(about, self.coupling.weights[:, 1:])
        return [(node + 1, along + 1, weights[node, along]) for node, along in np.argwhere(weights).tolist()]


class Couplings:
    """Writes `lines`, numbering its nodes and elements after the mesh's."""

    def __init__(self, model: Model, modulus: float, used: Sequence[Port]) -> None:
        """`used` are all the points that will be added."""
        self.lines: list[str] = []
        self._mesh = mesh = model.mesh
        self._nodes = itertools.count(len(mesh.points) + 1)
        self._elements = itertools.count(len(mesh.cells) + 1)
        self._bodies: dict[str, _Carrier | _Average] = {
            name: self._add_body(name, modulus, [port.point for port in used if port.body == name])
            for name in model.dofs.bodies
        }
        for name, coupling in model.dofs.distributed.items():
            size = float(np.sqrt(np.trace(coupling.spread)))
            self._bodies[name] = _Average(coupling, size, modulus * size)

    def add_port(self, port: Port, names: tuple[str, str]) -> None:
        self.lines += comment(
            f"{names[0]} is the port '{port.name}'. The displacement of {names[1]} is its rotation."
        )
        if isinstance(self._bodies[port.body], _Average):
            self.lines += comment(
                "It follows its faces on average for small turns, and has no lever in buckling."
            )
        self.add_point(names[0], port)
        self._add_node(names[1], port.point, map(self._bodies[port.body].turn, range(3)))

    def add_point(self, name: str, port: Port) -> int:
        """A node that moves with the port, as the set `name`."""
        return self._add_node(name, port.point, self._motions(port))

    def add_mass(self, mass: Mass, suffix: str) -> None:
        body = self._bodies[mass.port.body]
        if mass.mass:
            self.lines += comment(f"A mass at '{mass.port.name}', in tonnes.")
            centre = Port("", mass.port.body, mass.centre)
            self._add_mass(name := f"PAYLOAD{suffix}", self.add_point(name, centre), mass.mass, body)
        for axis in np.flatnonzero(mass.inertia).tolist():
            name = f"INERTIA_{AXES[axis].upper()}{suffix}"
            self.lines += comment("A moment of inertia, as a mass whose one freedom is that rotation.")
            node = self._add_node(name, mass.centre, [body.turn(axis)])
            self._add_mass(name, node, mass.inertia[axis], body)

    def add_actuator(self, actuator: Constraint, names: tuple[str, str], is_connected: bool) -> None:
        """`names` are those of the node that has its travel, and of the one that has its command."""
        port = actuator.port
        anchor = actuator.strut and actuator.strut.anchor
        (driven, command) = names
        body = self._bodies[port.body if port.body != BASE or not anchor else anchor.body]
        self.lines += comment(f"The first freedom of {driven} is the travel of '{actuator.name}'.")
        screw = (
            (_SCREW if is_connected else _DRIVE) * body.half_space * (body.size**2 if actuator.turns else 1.0)
        )
        if anchor:
            moved = self._add_strut(
                driven, port, anchor, _STRUT * actuator.stiffness if 0 < actuator.stiffness < RIGID else screw
            )
        else:
            assert isinstance(actuator.coordinate, PortMotion)
            axis = actuator.coordinate.axis
            motions = [*map(body.turn, range(3))] if actuator.turns else self._motions(port)
            moved = self._add_node(driven, port.point, [_summed(zip(axis, motions, strict=True))])
        if not actuator.stiffness:
            return
        loose = "" if is_connected else ", which is loose until the stroke"
        self.lines += comment(
            f"A spring joins it to {command}{loose}, as CalculiX reports no force "
            "that passes through an equation."
        )
        held = self._add_node(command, port.point, [] if is_connected else [[]])
        stiffness = screw if actuator.stiffness == RIGID else actuator.stiffness
        self._add_spring(command, port.point, body.size, moved, held, stiffness)

    def _add_spring(
        self, name: str, point: Vector, size: float, moved: int, held: int, stiffness: float
    ) -> None:
        """Join the first freedoms of two nodes by a tetrahedron in simple shear, with its tip at `held`.

        With no other stiffness, it is linear for any motion. CalculiX counts a SPRING2 twice in buckling.
        """
        corners = point + size * np.array([(0, -1, 0), (0, -1, 1), (1, -1, 0)])
        base = [self._add_node(f"{name}_FOOT", corner, [[(moved, 1, 1.0)]]) for corner in corners.tolist()]
        self.lines += [
            *(f"*ELEMENT, TYPE=C3D4, ELSET={name}", row(next(self._elements), *base, held)),
            *(f"*MATERIAL, NAME={name}", "*ELASTIC, TYPE=ORTHO"),
            *(row(1e-30, 0.0, 1e-30, 0.0, 0.0, 1e-30, 6 * stiffness / size, 1e-30), row(1e-30)),
            *("*DENSITY", row(1e-30), f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"),
        ]

    def _add_strut(self, name: str, port: Port, anchor: Port, stiffness: float) -> int:
        """A stiff, pinned bar between the ports, whose foot moves along it with the node that this gives.

        It is a tetrahedron with no shear stiffness. CalculiX's own bar, SPRINGA, has no geometric stiffness
        in buckling, and carries the force of one linear step into the next.
        """
        moved = self._add_node(name, anchor.point, [[]])
        line = np.subtract(port.point, anchor.point)
        along = line / (length := float(np.linalg.norm(line)))
        across = null_space(along[None])[:, 0]
        motions = zip(self._motions(anchor), along.tolist(), strict=True)
        foot = [[*terms, (moved, 1, share)] for terms, share in motions]
        corners = anchor.point + length * np.array([np.zeros(3), across, np.cross(along, across)])
        base = [self._add_node(f"{name}_FOOT", corner, foot) for corner in corners.tolist()]
        head = self.add_point(f"{name}_HEAD", port)
        modulus = 6 * stiffness / length
        self.lines += [
            *comment("A pinned bar: a stiff, massless cell with no stiffness in shear."),
            *(f"*ELEMENT, TYPE=C3D4, ELSET={name}", row(next(self._elements), *base, head)),
            *(f"*ORIENTATION, NAME={name}", row(*along.tolist(), *across.tolist())),
            *(f"*MATERIAL, NAME={name}", "*ELASTIC, TYPE=ORTHO"),
            *(row(modulus, 0.0, modulus, 0.0, 0.0, modulus, 1e-30, 1e-30), row(1e-30)),
            *("*DENSITY", row(1e-30), f"*SOLID SECTION, ELSET={name}, MATERIAL={name}, ORIENTATION={name}"),
        ]
        return moved

    def _motions(self, port: Port) -> list[Terms]:
        if port.body == BASE:
            return [[(1, 1, 0.0)]] * 3
        return [self._bodies[port.body].motion(np.array(port.point), freedom) for freedom in (1, 2, 3)]

    def _add_body(self, body: str, modulus: float, reached: Sequence[Vector]) -> _Carrier:
        mesh = self._mesh
        index = self._mesh.bodies.index(body)
        name = f"RIGID_{index}"
        tied = np.flatnonzero(mesh.point_ties == index)
        points = mesh.points[tied]
        origin = points.mean(axis=0)
        size = float(np.linalg.norm(np.ptp(np.vstack([points, *reached]), axis=0)))
        nodes = list(itertools.islice(self._nodes, 4))
        carrier = _Carrier(nodes[0], origin, size, modulus * _width(mesh, index))
        corners = origin + size * np.vstack([np.zeros(3), np.eye(3)])
        self.lines += [
            *comment(f"The rigid body '{body}': a stiff, massless cell that its nodes follow."),
            "*NODE",
            *(row(node, *corner) for node, corner in zip(nodes, corners.tolist(), strict=True)),
            f"*ELEMENT, TYPE=C3D4, ELSET={name}",
            row(next(self._elements), *nodes),
            *solid_section(name, 6 * _BODY * carrier.half_space / size, 0.0, 1e-30),
            "*EQUATION",
        ]
        for (node, point), freedom in itertools.product(zip(tied + 1, points, strict=True), (1, 2, 3)):
            self.lines += equation(node, freedom, carrier.motion(point, freedom))
        return carrier

    def _add_node(self, name: str, point: Vector, freedoms: Iterable[Terms]) -> int:
        """Its first freedoms follow these terms, or are loose if there are none. The others are fixed."""
        node = next(self._nodes)
        given = list(freedoms)
        self.lines += [f"*NODE, NSET={name}", row(node, *point)]
        for freedom, terms in enumerate(given, 1):
            if any(abs(weight) > 1e-14 for *_, weight in terms):
                self.lines += ["*EQUATION", *equation(node, freedom, terms)]
            elif terms:
                self.lines += ["*BOUNDARY", row(node, freedom, freedom)]
        if len(given) < 3:
            self.lines += ["*BOUNDARY", row(node, len(given) + 1, 3)]
        return node

    def _add_mass(self, name: str, node: int, mass: float, body: _Carrier | _Average) -> None:
        self.lines += [f"*ELEMENT, TYPE=MASS, ELSET={name}", row(next(self._elements), node)]
        self.lines += [f"*MASS, ELSET={name}", row(TONNES_PER_KG * mass)]
        if isinstance(body, _Average):
            self.lines += comment(
                "A spring of no stiffness, or CalculiX would keep no room for its equations."
            )
            self.lines += [f"*ELEMENT, TYPE=SPRING1, ELSET={name}_ROOM", row(next(self._elements), node)]
            self.lines += [f"*SPRING, ELSET={name}_ROOM", "1", row(1e-30)]


def solid_section(name: str, E: float, nu: float, density: float) -> list[str]:
    material = [f"*MATERIAL, NAME={name}", "*ELASTIC", row(E, nu), "*DENSITY", row(density)]
    return [*material, f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"]


def _width(mesh: Mesh, body: int) -> float:
    """The root of the tied faces' area, roughly."""
    element = element_of(mesh.cells)
    faces = mesh.cells[:, element.faces].reshape(-1, element.faces.shape[1])
    corners = mesh.points[faces[(mesh.point_ties[faces] == body).all(axis=1)]]
    areas = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]) / 2
    return float(np.sqrt(np.linalg.norm(areas, axis=1).sum()))


def _summed(parts: Iterable[tuple[float, Terms]]) -> Terms:
    """Of terms times factors. An equation may have each freedom only once."""
    weights: dict[tuple[int, int], float] = {}
    for factor, terms in parts:
        for node, freedom, weight in terms:
            weights[node, freedom] = weights.get((node, freedom), 0.0) + factor * weight
    return [(node, freedom, float(weight)) for (node, freedom), weight in weights.items()]
