"""A deck's rigid bodies, ports, masses and constraints, and the names of their node sets.

CalculiX leaves the geometric stiffness of rigid links out of *RIGID BODY, so a pivot's buckling load would be
wrong, and Abaqus spells that card another way. So each body is one very stiff tetrahedron, whose affine
motion its points follow by linear equations. That holds for any rotation.

Node sets are numbered, as a user's own names could be any text.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from flexfem.arrays import Floats, Vector
from flexfem.case.case import Case
from flexfem.export.cards import (
    ROUND_OFF,
    TINY,
    Terms,
    comment,
    equation,
    orthotropic_section,
    row,
    solid_section,
)
from flexfem.fem.constraints import TONNES_PER_KG
from flexfem.fem.dofs import DistributedCoupling
from flexfem.fem.model import Model
from flexfem.mechanism.constraints import RIGID, Constraint, PortMotion
from flexfem.mechanism.ports import DRIVE, Mass, Port
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh

# Three factors on the stiffness of a half-space under the tied faces. Less is too soft; more costs digits.
_BODY = 3e3  # for a rigid body
_SCREW = 1e3  # for a rigid actuator or support
_DRIVE = 10  # for a rigid stop, or a drive that only the stroke connects: both work against the soft motion
_STRUT = 1e4  # times the stiffness of the spring that it is in series with
FAR = 1e3  # mm, or rad: a travel that no stop sees


def port_sets(case: Case, port: Port) -> tuple[str, str]:
    """Return the names of the node sets whose displacements are a port's displacement and its rotation."""
    number = case.mechanism.ports.index(port)
    return (f"PORT_{number}", f"TURN_{number}") if number else ("OUTPUT", "TURN")


def actuator_sets(case: Case, actuator: Constraint) -> tuple[str, str]:
    """Return the names of the node sets that carry an actuator's travel and its command."""
    suffix = "" if actuator.name == DRIVE else f"_{case.mechanism.constraints.index(actuator) + 1}"
    return f"DRIVEN{suffix}", f"DRIVE{suffix}"


def mass_suffixes(case: Case) -> list[str]:
    """Return the suffix of the set names of each of the case's masses: "", "_2", "_3" and so on."""
    return [f"_{number + 1}" if number else "" for number in range(len(case.masses))]


@dataclass(frozen=True)
class _RigidBody:
    """A stiff tetrahedron with a square corner at `origin`, whose nodes are `first` and the next three."""

    first: int
    origin: Floats
    size: float
    half_space: float  # the stiffness in N/mm of a half-space under the tied faces

    def motion(self, point: Floats, freedom: int) -> Terms:
        """Return the (node, freedom, weight) terms of a point's displacement in freedom 1, 2 or 3."""
        local = ((point - self.origin) / self.size).tolist()
        weights = [1 - sum(local), *local]
        return [(self.first + corner, freedom, weight) for corner, weight in enumerate(weights)]

    def rotation(self, axis: int) -> Terms:
        """Return the (node, freedom, weight) terms of the body's rotation about axis 0, 1 or 2.

        The rotation is half the curl of the displacement, which is the unit axis times the sine of the angle.
        """
        j = (axis + 1) % 3
        k = (axis + 2) % 3
        weight = 0.5 / self.size
        return [
            (self.first + 1 + j, k + 1, weight),
            (self.first, k + 1, -weight),
            (self.first + 1 + k, j + 1, -weight),
            (self.first, j + 1, weight),
        ]


@dataclass(frozen=True)
class _DistributedBody:
    """A body that follows its faces on average, by a distributed coupling that holds for small rotations."""

    coupling: DistributedCoupling
    size: float
    half_space: float

    def motion(self, point: Floats, freedom: int) -> Terms:
        """Return the (node, freedom, weight) terms of a point's displacement, by the faces' mean motion."""
        mean = [
            (node + 1, freedom, weight)
            for node, weight in enumerate(self.coupling.weights[:, 0].tolist())
            if weight
        ]
        levers = np.cross(np.eye(3), point - self.coupling.centre)[:, freedom - 1].tolist()
        return _combination([(1.0, mean), *zip(levers, map(self.rotation, range(3)), strict=True)])

    def rotation(self, axis: int) -> Terms:
        """Return the (node, freedom, weight) terms of the faces' mean rotation about axis 0, 1 or 2."""
        spread = self.coupling.spread
        about = np.linalg.inv(np.trace(spread) * np.eye(3) - spread)[axis]
        weights = np.cross(about, self.coupling.weights[:, 1:])
        return [(node + 1, along + 1, weights[node, along]) for node, along in np.argwhere(weights).tolist()]


class Couplings:
    """A writer of a deck's `lines` for bodies, ports, masses and actuators, numbered after the mesh's."""

    def __init__(self, model: Model, mesh: Mesh, modulus: float, used: Sequence[Port]) -> None:
        """Add the bodies that `mesh` ties, sized to reach the `used` ports. `modulus` (MPa) scales them."""
        self.lines: list[str] = []
        self._mesh = mesh
        self._nodes = itertools.count(len(mesh.points) + 1)
        self._elements = itertools.count(len(mesh.cells) + 1)
        self._bodies: dict[str, _RigidBody | _DistributedBody] = {
            name: self._add_body(name, modulus, [port.point for port in used if port.body == name])
            for name in model.dofs.bodies
        }
        for name, coupling in model.dofs.distributed.items():
            size = float(np.sqrt(np.trace(coupling.spread)))
            self._bodies[name] = _DistributedBody(coupling, size, modulus * size)

    def add_port(self, port: Port, names: tuple[str, str]) -> None:
        """Add two nodes whose displacements are a port's displacement and rotation, as the sets `names`."""
        self.lines += comment(
            f"{names[0]} is the port '{port.name}'. The displacement of {names[1]} is its rotation."
        )
        if isinstance(self._bodies[port.body], _DistributedBody):
            self.lines += comment(
                "It follows its faces on average for small turns, and has no lever in buckling."
            )
        self.add_point(names[0], port)
        self._add_node(names[1], port.point, map(self._bodies[port.body].rotation, range(3)))

    def add_point(self, name: str, port: Port) -> int:
        """Add a node that moves with the port, as the set `name`, and return its number."""
        return self._add_node(name, port.point, self._motions(port))

    def add_mass(self, mass: Mass, suffix: str) -> None:
        """Add a point mass and its moments of inertia, as sets whose names end in `suffix`."""
        body = self._bodies[mass.port.body]
        if mass.mass:
            self.lines += comment(f"A mass at '{mass.port.name}', in tonnes.")
            centre = Port("", mass.port.body, mass.centre)
            name = f"PAYLOAD{suffix}"
            self._add_mass(name, self.add_point(name, centre), mass.mass, body)
        moments, axes = np.linalg.eigh(mass.matrix[3:, 3:])
        for number in np.flatnonzero(moments > ROUND_OFF * moments.max()).tolist():
            name = f"INERTIA_{number + 1}{suffix}"
            self.lines += comment("A principal moment of inertia, as a mass whose freedom is that rotation.")
            node = self._add_node(name, mass.centre, [self._along(mass.port, axes[:, number], turns=True)])
            self._add_mass(name, node, moments[number], body)

    def add_actuator(self, actuator: Constraint, names: tuple[str, str], is_connected: bool) -> None:
        """Add a node for a constraint's travel and, if it has stiffness, a spring to a node for its command.

        `names` are the two nodes' sets. Unless `is_connected`, the second is free until a step holds it.
        """
        port = actuator.port
        stop = actuator.contact
        driven, command = names
        body = next(
            self._bodies[end.body] for end in (port, actuator.anchor) if end and end.body in self._bodies
        )
        self.lines += comment(f"The first freedom of {driven} is the travel of '{actuator.name}'.")
        lever_squared = body.size**2 if actuator.turns else 1.0
        penalty = (_SCREW if is_connected and not stop else _DRIVE) * body.half_space * lever_squared
        stiffness = stop.contact_stiffness if stop else actuator.stiffness
        if actuator.strut:
            bar = _STRUT * abs(stiffness) if 0 < abs(stiffness) < RIGID else penalty
            moved = self._add_strut(driven, port, actuator.strut.anchor, bar)
        else:
            assert isinstance(actuator.coordinate, PortMotion)
            ends = [(1.0, self._along(*end, actuator.turns)) for end in actuator.coordinate.ends]
            moved = self._add_node(driven, port.point, [_combination(ends)])
        if not stiffness:
            return
        loose = "" if is_connected else ", which is loose until the stroke"
        self.lines += comment(
            f"A spring joins it to {command}{loose}, as CalculiX reports no force "
            "that passes through an equation."
        )
        stiffness = penalty if stiffness == RIGID else stiffness
        if not stop:
            held = self._add_node(command, port.point, [] if is_connected else [[]])
            return self._add_spring(command, port.point, body.size, moved, held, stiffness)
        # A stop is an axial spring that lies along x, as CalculiX's nonlinear SPRING2 has a wrong tangent.
        x, y, z = (actuator.strut.anchor if actuator.strut else port).point
        held = self._add_node(command, (x - 2 * FAR, y, z), [])
        gap = math.sin(stop.gap) if actuator.turns else stop.gap
        self.lines += self._element("SPRINGA", command, moved, held)
        self.lines += [f"*SPRING, ELSET={command}, NONLINEAR", ""]
        self.lines += [row(-stiffness * FAR, -gap - FAR), row(0.0, -gap), row(0.0, FAR)]

    def _add_spring(
        self, name: str, point: Vector, size: float, moved: int, held: int, stiffness: float
    ) -> None:
        """Add a spring of `stiffness` between the first freedoms of the nodes `moved` and `held`.

        It is a tetrahedron of that `size` in simple shear, with its tip at `point`. With no other stiffness,
        it is linear for any motion. CalculiX counts a SPRING2 twice in buckling.
        """
        corners = point + size * np.array([(0, -1, 0), (0, -1, 1), (1, -1, 0)])
        base = [self._add_node(f"{name}_FOOT", corner, [[(moved, 1, 1.0)]]) for corner in corners.tolist()]
        self.lines += self._element("C3D4", name, *base, held)
        self.lines += orthotropic_section(name, (TINY, TINY, TINY, 6 * stiffness / size))

    def _add_strut(self, name: str, port: Port, anchor: Port, stiffness: float) -> int:
        """Add a pinned bar from `anchor` to `port`, and return the node whose freedom 1 extends the bar.

        The bar is a tetrahedron with no shear stiffness. CalculiX's own, SPRINGA, has no geometric stiffness
        in buckling, and carries the force of one linear step into the next.
        """
        moved = self._add_node(name, anchor.point, [[]])
        line = np.subtract(port.point, anchor.point)
        length = float(np.linalg.norm(line))
        along = line / length
        across = null_space(along[None])[:, 0]
        motions = zip(self._motions(anchor), along.tolist(), strict=True)
        foot = [[*terms, (moved, 1, cosine)] for terms, cosine in motions]
        corners = anchor.point + length * np.array([np.zeros(3), across, np.cross(along, across)])
        base = [self._add_node(f"{name}_FOOT", corner, foot) for corner in corners.tolist()]
        head = self.add_point(f"{name}_HEAD", port)
        modulus = 6 * stiffness / length
        self.lines += [
            *comment("A pinned bar: a stiff, massless cell with no stiffness in shear."),
            *self._element("C3D4", name, *base, head),
            *orthotropic_section(name, (modulus, modulus, modulus, TINY), along),
        ]
        return moved

    def _element(self, kind: str, name: str, *nodes: int) -> list[str]:
        """Return the lines of a new element of type `kind` on the `nodes`, in the set `name`."""
        return [f"*ELEMENT, TYPE={kind}, ELSET={name}", row(next(self._elements), *nodes)]

    def _motions(self, port: Port) -> list[Terms]:
        """Return the equation terms of a port's displacement along x, y and z."""
        return [self._along(port, axis, turns=False) for axis in np.eye(3)]

    def _along(self, port: Port, axis: Floats, turns: bool) -> Terms:
        """Return the terms of a port's motion along an axis, or about it: a zero weight on a fixed base."""
        if not (body := self._bodies.get(port.body)):
            return [(1, 1, 0.0)]
        point = np.array(port.point)
        return _combination(
            (axis[index], body.rotation(index) if turns else body.motion(point, index + 1))
            for index in np.flatnonzero(axis).tolist()
        )

    def _add_body(self, body: str, modulus: float, reached: Sequence[Vector]) -> _RigidBody:
        """Add and return a rigid body's tetrahedron, as large as its tied nodes and the `reached` points."""
        mesh = self._mesh
        index = mesh.bodies.index(body)
        name = f"RIGID_{index}"
        tied = np.flatnonzero(mesh.point_ties == index)
        points = mesh.points[tied]
        origin = points.mean(axis=0)
        size = float(np.linalg.norm(np.ptp(np.vstack([points, *reached]), axis=0)))
        nodes = list(itertools.islice(self._nodes, 4))
        rigid = _RigidBody(nodes[0], origin, size, modulus * _tied_width(mesh, index))
        corners = origin + size * np.vstack([np.zeros(3), np.eye(3)])
        self.lines += [
            *comment(f"The rigid body '{body}': a stiff, massless cell that its nodes follow."),
            "*NODE",
            *(row(node, *corner) for node, corner in zip(nodes, corners.tolist(), strict=True)),
            *self._element("C3D4", name, *nodes),
            *solid_section(name, 6 * _BODY * rigid.half_space / size, 0.0, TINY),
            "*EQUATION",
        ]
        for (node, point), freedom in itertools.product(zip(tied + 1, points, strict=True), (1, 2, 3)):
            self.lines += equation(node, freedom, rigid.motion(point, freedom))
        return rigid

    def _add_node(self, name: str, point: Vector, freedoms: Iterable[Terms]) -> int:
        """Add a node at `point` as the set `name`, and return its number.

        `freedoms` has the equation terms that freedom 1, 2, … follows. An empty list leaves that freedom
        free. Any freedom beyond those is fixed.
        """
        node = next(self._nodes)
        given = list(freedoms)
        self.lines += [f"*NODE, NSET={name}", row(node, *point)]
        for freedom, terms in enumerate(given, 1):
            if any(abs(weight) > ROUND_OFF for *_, weight in terms):
                self.lines += ["*EQUATION", *equation(node, freedom, terms)]
            elif terms:
                self.lines += ["*BOUNDARY", row(node, freedom, freedom)]
        if len(given) < 3:
            self.lines += ["*BOUNDARY", row(node, len(given) + 1, 3)]
        return node

    def _add_mass(self, name: str, node: int, mass: float, body: _RigidBody | _DistributedBody) -> None:
        """Add a mass element at a node. `mass` is in kg, or in kg·mm² if the node stands for a rotation."""
        self.lines += self._element("MASS", name, node)
        self.lines += [f"*MASS, ELSET={name}", row(TONNES_PER_KG * mass)]
        if isinstance(body, _DistributedBody):
            self.lines += comment(
                "A spring of no stiffness, or CalculiX would keep no room for its equations."
            )
            self.lines += self._element("SPRING1", f"{name}_ROOM", node)
            self.lines += [f"*SPRING, ELSET={name}_ROOM", "1", row(TINY)]


def _tied_width(mesh: Mesh, body: int) -> float:
    """Return roughly the square root of the area of the faces that are tied to a body, in mm."""
    element = element_of(mesh.cells)
    faces = mesh.cells[:, element.faces].reshape(-1, element.faces.shape[1])
    corners = mesh.points[faces[(mesh.point_ties[faces] == body).all(axis=1)]]
    areas = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]) / 2
    return float(np.sqrt(np.linalg.norm(areas, axis=1).sum()))


def _combination(parts: Iterable[tuple[float, Terms]]) -> Terms:
    """Return the linear combination of (factor, equation terms) pairs, with each freedom only once."""
    weights: dict[tuple[int, int], float] = {}
    for factor, terms in parts:
        for node, freedom, weight in terms:
            weights[node, freedom] = weights.get((node, freedom), 0.0) + factor * weight
    return [(node, freedom, float(weight)) for (node, freedom), weight in weights.items()]
