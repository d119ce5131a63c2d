"""A case's model as an input deck for CalculiX or Abaqus, with the same nodes, cells, ties and loads.

CalculiX leaves the geometric stiffness of rigid links out of *RIGID BODY, so a pivot's buckling load would be
wrong, and Abaqus spells that card another way. So each body is one very stiff tetrahedron, whose affine
motion its points follow by linear equations. That holds for any rotation.

CalculiX reads 16 entries a line, 20 characters a number, and 132 a line. Node sets are numbered, as a user's
own names could be any text. Nodes and freedoms count from 1.

Each step stands under a comment that says how to read its results.
"""

import itertools
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from flexfem.analyses.analyse import analyse
from flexfem.analyses.buckling import LINEAR_BUCKLING_LOAD, Buckling
from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.modal import Modal
from flexfem.analyses.static import Static
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.structure import as_built_constraint, build_model, part_constants
from flexfem.arrays import AXES, Floats, Vector
from flexfem.case.case import Case
from flexfem.case.quantity import stiffnesses
from flexfem.errors import InputError, SolveError
from flexfem.export import MARK
from flexfem.fem.constraints import TONNES_PER_KG
from flexfem.fem.dofs import DistributedCoupling
from flexfem.fem.model import Model
from flexfem.mechanism.constraints import RIGID, Constraint, Law, PortMotion
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, Mass, Port
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh

# Three factors on the stiffness of a half-space under the tied faces. Less is too soft; more costs digits.
_BODY = 3e3  # for a rigid body
_SCREW = 1e3  # for a rigid actuator or support
_DRIVE = 10  # for a rigid drive that only the stroke connects, and that works against the soft motion
_STRUT = 1e4  # times the stiffness of the spring that it is in series with
_TINY = 1e-30  # stands for a stiffness or a density of zero
_ROUND_OFF = 1e-14  # a smaller weight is left out of an equation

Terms = list[tuple[int, int, float]]  # of a linear equation: each is a node, a freedom and a weight


def row(*entries: float | str) -> str:
    """Return one data line of a deck, with its entries parted by commas."""
    return ", ".join(entry if isinstance(entry, str) else _number(entry) for entry in entries)


def _continued_rows(entries: Sequence[int]) -> list[str]:
    """Return the data lines of one record of integers, continued after every 12 entries."""
    lines = [row(*entries[start : start + 12]) for start in range(0, len(entries), 12)]
    return [f"{line}," for line in lines[:-1]] + lines[-1:]


def comment(text: str) -> list[str]:
    """Return text as a deck's comment lines, with line breaks and non-ASCII characters escaped."""
    plain = text.encode("unicode_escape").decode("ascii")
    return ["**", *(f"** {line}" for line in textwrap.wrap(plain, 100))]


def equation(node: int, freedom: int, terms: Iterable[tuple[int, int, float]]) -> list[str]:
    """Return the data lines of an *EQUATION that sets a node's freedom to the sum of the terms.

    Each term is a node, a freedom and a weight.
    """
    parts = [row(node, freedom, -1.0), *(row(*term) for term in terms if abs(term[2]) > _ROUND_OFF)]
    return [str(len(parts)), *(row(*parts[start : start + 4]) for start in range(0, len(parts), 4))]


def _number(value: float) -> str:
    """Return a number as a deck spells it: a float has a decimal point, and at most 13 digits."""
    if isinstance(value, float):
        text = f"{value + 0.0:.13g}"
        digits, letter, exponent = text.partition("e")
        return text if "." in digits else f"{digits}.{letter}{exponent}"
    return str(value)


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

    def __init__(self, model: Model, modulus: float, used: Sequence[Port]) -> None:
        """Add the model's bodies, sized to reach the `used` ports. Young's `modulus` (MPa) scales them."""
        self.lines: list[str] = []
        self._mesh = model.mesh
        self._nodes = itertools.count(len(model.mesh.points) + 1)
        self._elements = itertools.count(len(model.mesh.cells) + 1)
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
        for axis in np.flatnonzero(mass.inertia).tolist():
            name = f"INERTIA_{AXES[axis].upper()}{suffix}"
            self.lines += comment("A moment of inertia, as a mass whose one freedom is that rotation.")
            node = self._add_node(name, mass.centre, [body.rotation(axis)])
            self._add_mass(name, node, mass.inertia[axis], body)

    def add_actuator(self, actuator: Constraint, names: tuple[str, str], is_connected: bool) -> None:
        """Add a node for an actuator's travel and, if it has stiffness, a spring to a node for its command.

        `names` are the two nodes' sets. Unless `is_connected`, the second is free until a step holds it.
        """
        port = actuator.port
        anchor = actuator.strut and actuator.strut.anchor
        driven, command = names
        body = self._bodies[port.body if port.body != BASE or not anchor else anchor.body]
        self.lines += comment(f"The first freedom of {driven} is the travel of '{actuator.name}'.")
        lever_squared = body.size**2 if actuator.turns else 1.0
        penalty = (_SCREW if is_connected else _DRIVE) * body.half_space * lever_squared
        if anchor:
            bar = _STRUT * actuator.stiffness if 0 < actuator.stiffness < RIGID else penalty
            moved = self._add_strut(driven, port, anchor, bar)
        else:
            assert isinstance(actuator.coordinate, PortMotion)
            axis = actuator.coordinate.axis
            motions = [*map(body.rotation, range(3))] if actuator.turns else self._motions(port)
            moved = self._add_node(driven, port.point, [_combination(zip(axis, motions, strict=True))])
        if not actuator.stiffness:
            return
        loose = "" if is_connected else ", which is loose until the stroke"
        self.lines += comment(
            f"A spring joins it to {command}{loose}, as CalculiX reports no force "
            "that passes through an equation."
        )
        held = self._add_node(command, port.point, [] if is_connected else [[]])
        stiffness = penalty if actuator.stiffness == RIGID else actuator.stiffness
        self._add_spring(command, port.point, body.size, moved, held, stiffness)

    def _add_spring(
        self, name: str, point: Vector, size: float, moved: int, held: int, stiffness: float
    ) -> None:
        """Add a spring of `stiffness` between the first freedoms of the nodes `moved` and `held`.

        It is a tetrahedron of that `size` in simple shear, with its tip at `point`. With no other stiffness,
        it is linear for any motion. CalculiX counts a SPRING2 twice in buckling.
        """
        corners = point + size * np.array([(0, -1, 0), (0, -1, 1), (1, -1, 0)])
        base = [self._add_node(f"{name}_FOOT", corner, [[(moved, 1, 1.0)]]) for corner in corners.tolist()]
        self.lines += [
            *self._element("C3D4", name, *base, held),
            *(f"*MATERIAL, NAME={name}", "*ELASTIC, TYPE=ORTHO"),
            *(row(_TINY, 0.0, _TINY, 0.0, 0.0, _TINY, 6 * stiffness / size, _TINY), row(_TINY)),
            *("*DENSITY", row(_TINY), f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"),
        ]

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
            *(f"*ORIENTATION, NAME={name}", row(*along.tolist(), *across.tolist())),
            *(f"*MATERIAL, NAME={name}", "*ELASTIC, TYPE=ORTHO"),
            *(row(modulus, 0.0, modulus, 0.0, 0.0, modulus, _TINY, _TINY), row(_TINY)),
            *("*DENSITY", row(_TINY), f"*SOLID SECTION, ELSET={name}, MATERIAL={name}, ORIENTATION={name}"),
        ]
        return moved

    def _element(self, kind: str, name: str, *nodes: int) -> list[str]:
        """Return the lines of a new element of type `kind` on the `nodes`, in the set `name`."""
        return [f"*ELEMENT, TYPE={kind}, ELSET={name}", row(next(self._elements), *nodes)]

    def _motions(self, port: Port) -> list[Terms]:
        """Return the equation terms of a port's displacement along x, y and z: zero weights on the base."""
        if port.body == BASE:
            return [[(1, 1, 0.0)]] * 3
        return [self._bodies[port.body].motion(np.array(port.point), freedom) for freedom in (1, 2, 3)]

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
            *solid_section(name, 6 * _BODY * rigid.half_space / size, 0.0, _TINY),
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
            if any(abs(weight) > _ROUND_OFF for *_, weight in terms):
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
            self.lines += [f"*SPRING, ELSET={name}_ROOM", "1", row(_TINY)]


def solid_section(name: str, E: float, nu: float, density: float) -> list[str]:
    """Return the cards of an isotropic material, in MPa and tonnes/mm³, for the element set `name`."""
    material = [f"*MATERIAL, NAME={name}", "*ELASTIC", row(E, nu), "*DENSITY", row(density)]
    return [*material, f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"]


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


FIELDS = ["*NODE FILE, NSET=MESH", "U", "*EL FILE", "S"]
_SILENT = ["*NODE PRINT, NSET=OUTPUT", "*EL FILE", "*NODE FILE"]  # or the last step's output carries on
SHAPES = [*_SILENT, "U"]
TIGHT = ["*CONTROLS, PARAMETERS=FIELD", "1.e-4, 1.e-4"]  # parasitic motions need more than the default
_MAX_DEGREES = 80  # the drive prescribes the sine of its angle, which peaks at 90°
_CELL_TYPES = {20: "C3D20R", 10: "C3D10"}  # whose nodes are in VTK's order
_WITH_STEPS = Stiffness, Modal, Buckling, Static, Stroke


def deck_text(case: Case, nominal: Mesh) -> str:
    """Return the whole deck of a case on its nominal mesh: the model, and then the steps."""
    return "\n".join([*model_lines(case, nominal), *step_lines(case, nominal), ""])


def model_lines(case: Case, nominal: Mesh) -> list[str]:
    """Return the lines of the mesh, materials and couplings. Raise InputError for what a deck cannot hold."""
    for name, kind in ANALYSES.items():
        if (request := case.find(kind)) and kind in _WITH_STEPS and request.is_prestressed:
            what = "a change of temperature" if request.loading.thermal_factor else "a load in a linear step"
            raise InputError(f"analyses.{name}: a deck does not hold {what}. Leave that out.")
    if nonlinear := [actuator.name for actuator in case.mechanism.actuators if type(actuator.law) is not Law]:
        raise InputError(f"actuators.{nonlinear[0]}: a deck holds only linear springs.")
    if any(case.material_of(part).law for part in nominal.parts):
        raise InputError("material: a deck holds only isotropic materials.")
    model = build_model(case, nominal)
    case = replace(case, masses=tuple(model.masses))
    if model.misfit is not None:
        raise InputError(
            "deviations: a misaligned clamp stresses the part as it is assembled, which a deck does not "
            "hold. Leave out the 'clamp' deviations."
        )
    constants = part_constants(case, model.mesh)
    couplings = _couplings(case, model, float(constants[:, 0].max()))
    return [
        f"** {MARK}, which replaces this file unless this line is deleted.",
        *comment(
            "Units: mm, N, MPa, tonne, s and rad. Run it as 'ccx -i NAME', for NAME.inp. The comment above "
            "each step says how to read its results from NAME.dat. NAME.frd has the fields."
        ),
        "*HEADING",
        "flexfem model",
        *_mesh_lines(model.mesh, constants.tolist()),
        *couplings.lines,
    ]


def _couplings(case: Case, model: Model, modulus: float) -> Couplings:
    """Return the case's bodies, ports, masses and actuators. `modulus` is the stiffest part's, in MPa."""
    mechanism = case.mechanism
    stroke = case.find(Stroke)
    centres = [Port("", mass.port.body, mass.centre) for mass in case.masses]
    couplings = Couplings(
        model, modulus, [*mechanism.ports, as_built_constraint(case, case.drive).port, *centres]
    )
    for port in mechanism.moving_ports:
        couplings.add_port(port, port_sets(case, port))
    for mass, suffix in zip(case.masses, mass_suffixes(case), strict=True):
        couplings.add_mass(mass, suffix)
    if buckling := case.find(Buckling):
        couplings.add_point("PUSHED", buckling.load.port)
    for constraint in stroke.constraints(case) if stroke else mechanism.constraints:
        is_connected = constraint in mechanism.constraints
        couplings.add_actuator(
            as_built_constraint(case, constraint), actuator_sets(case, constraint), is_connected
        )
    return couplings


def _mesh_lines(mesh: Mesh, constants: list[list[float]]) -> list[str]:
    """Return the lines of the nodes, cells, materials and fixed faces. `constants` is (parts, 3): E, ν, ρ."""
    lines = ["*NODE, NSET=MESH", *(row(node, *point) for node, point in enumerate(mesh.points.tolist(), 1))]
    names = []
    for part in np.unique(mesh.cell_parts).tolist():
        names.append(f"PART_{part + 1}")
        lines += comment(f"The part '{mesh.parts[part]}'.")
        lines.append(f"*ELEMENT, TYPE={_CELL_TYPES[mesh.cells.shape[1]]}, ELSET={names[-1]}")
        for cell in np.flatnonzero(mesh.cell_parts == part).tolist():
            lines += _continued_rows([cell + 1, *(mesh.cells[cell] + 1).tolist()])
        lines += solid_section(names[-1], *constants[part])
    fixed = np.flatnonzero(mesh.point_ties == mesh.bodies.index(BASE)) + 1
    lines += ["*ELSET, ELSET=MESH", *names, "*NSET, NSET=FIXED", *_continued_rows(fixed.tolist())]
    return [*lines, "*BOUNDARY", "FIXED, 1, 3"]


def step_lines(case: Case, nominal: Mesh) -> list[str]:
    """Return the lines of the steps for each of the case's analyses that a deck can hold."""
    lines = []
    motions = motion_outputs(case)
    if buckling := case.find(Buckling):  # first, as CalculiX lets the stress of an earlier step into it
        lines += buckling_step(buckling, _trial_force(replace(case, analyses=(buckling,)), nominal))
    for port in case.mechanism.moving_ports if case.find(Stiffness) else ():
        for stiffness in stiffnesses(port):
            node = port_sets(case, port)[stiffness.index // 3]
            freedom = stiffness.index % 3 + 1
            lines += comment(f"A unit load: {stiffness.name} is 1 over displacement {freedom} of {node}.")
            lines += _linear_step(["*STATIC", "*CLOAD, OP=NEW", row(node, freedom, 1.0), *motions, *FIELDS])
    if modal := case.find(Modal):
        lines += _frequency_step(modal.modes, "f_1, f_2 and so on")
    if static := case.find(Static):
        lines += comment(
            "static_x to static_rz are the displacements of OUTPUT and TURN, and likewise for any other port."
        )
        at_end = _state_outputs(case, case.mechanism.constraints, "FREQUENCY=10000")
        lines += _nonlinear_step([*TIGHT, *_load_lines(case, static.loading), *at_end])
    if stroke := case.find(Stroke):
        tables, steps = _stroke_lines(case, stroke)
        if lines:
            lines += comment("No load, so that the stroke starts from rest.")
            # With no force left, round-off alone would miss the tight tolerance, so this step has none.
            unloaded = [*_load_lines(case, NO_LOADS), *_SILENT]
            lines += _nonlinear_step(unloaded) if static else _linear_step(["*STATIC", *unloaded])
        return [*tables, *lines, *steps]
    return lines


def motion_outputs(case: Case) -> list[str]:
    """Return the cards that print each moving port's displacement and rotation."""
    sets = [name for port in case.mechanism.moving_ports for name in port_sets(case, port)]
    return [line for name in sets for line in (f"*NODE PRINT, NSET={name}", "U")]


def _state_outputs(case: Case, actuators: Iterable[Constraint], when: str) -> list[str]:
    """Return the output cards of the ports, actuators and fields. The option `when` picks the increments."""
    lines = motion_outputs(case)
    for actuator in actuators:
        driven, command = actuator_sets(case, actuator)
        if actuator.name != DRIVE:
            lines += [f"*NODE PRINT, NSET={driven}", "U"]
        if actuator.stiffness:
            lines += [f"*NODE PRINT, NSET={command}", "RF"]
    return [f"{line}, {when}" if line.startswith("*") else line for line in (*lines, *FIELDS)]


def _linear_step(cards: list[str]) -> list[str]:
    """Return a linear step around the `cards`. A PERTURBATION step would take the last one as a preload."""
    return ["*STEP", *cards, "*END STEP"]


def _nonlinear_step(cards: list[str], times: tuple[float, ...] = (1.0, 1.0)) -> list[str]:
    """Return a geometrically nonlinear static step around the `cards`.

    `times` are the first increment and the period, and optionally the least and largest increments.
    """
    return ["*STEP, NLGEOM, INC=10000", "*STATIC", row(*times), *cards, "*END STEP"]


def _frequency_step(count: int, names: str, start: str = "*STEP") -> list[str]:
    """Return a step, opened by `start`, that finds `count` frequencies. Its comment calls them `names`."""
    return [
        *comment(f"{names} are in the column CYCLES/TIME of the eigenvalue output."),
        *(start, "*FREQUENCY", row(count, 1e-6), *SHAPES, "*END STEP"),
    ]


def buckling_step(buckling: Buckling, size: float, search: tuple[float, ...] = (2, 1e-8)) -> list[str]:
    """Return a linear buckling step under a force of `size` N.

    `search` is the number of buckling factors, and their tolerance.
    """
    force = size * np.array(buckling.load.force)
    return [
        *comment(f"linear_buckling_load is the lowest positive buckling factor times {size:g} N."),
        *_linear_step(
            ["*BUCKLE", row(*search), "*CLOAD, OP=NEW", *_force_lines("PUSHED", force.tolist()), *SHAPES]
        ),
    ]


def _trial_force(case: Case, mesh: Mesh) -> float:
    """Return the force in N for a buckling step: about a tenth of the buckling load, or else 1.

    CalculiX overlooks factors below 1, and its round-off grows with the factor, to several % at 10,000.
    """
    try:
        load = analyse(case, mesh, only_summary=True).values[LINEAR_BUCKLING_LOAD.name]
    except SolveError:  # all the more reason to ask another program
        load = None
    return float(f"{load / 10:.1g}") if load else 1.0


def _force_lines(node: str, force: Iterable[float]) -> list[str]:
    """Return a *CLOAD data line for each nonzero component of a `force` on the node set `node`."""
    return [row(node, freedom, float(value)) for freedom, value in enumerate(force, 1) if value]


def _load_lines(case: Case, loading: Loading, driven: Constraint | None = None) -> list[str]:
    """Return the cards that replace all loads by `loading`, and command each actuator except `driven`."""
    forces: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    for load in loading.loads:
        for name, vector in zip(port_sets(case, load.port), (load.force, load.moment), strict=True):
            forces[name] += vector
    held = []
    for actuator in case.mechanism.actuators:
        travel, command = actuator_sets(case, actuator)
        value = loading.commands.get(actuator.name, 0.0)
        if not actuator.stiffness:
            forces[travel][0] += value
        elif actuator != driven:
            held += ["*BOUNDARY", row(command, 1, 1, _prescribed_value(actuator, value))]
    lines = []
    if loading.has_moments:
        lines += comment("A moment on a TURN acts as that moment times the cosine of the angle.")
    concentrated = [line for node, force in forces.items() for line in _force_lines(node, force)]
    lines += ["*CLOAD, OP=NEW", *concentrated, "*DLOAD, OP=NEW"]
    if size := math.hypot(*loading.gravity):
        masses = zip(case.masses, mass_suffixes(case), strict=True)
        sets = ["MESH", *(f"PAYLOAD{suffix}" for mass, suffix in masses if mass.mass)]
        lines += [row(name, "GRAV", size, *(value / size for value in loading.gravity)) for name in sets]
    return lines + held


def _prescribed_value(actuator: Constraint, command: float) -> float:
    """Return the value that a deck prescribes for a command: the command itself, or the sine of an angle."""
    if actuator.command_unit != "rad":
        return command
    if abs(command) > math.radians(_MAX_DEGREES) * (1 + 1e-12):
        raise InputError(f"analyses: a deck's drive turns by {_MAX_DEGREES} deg at most")
    return math.sin(command)


def _stroke_lines(case: Case, stroke: Stroke) -> tuple[list[str], list[str]]:
    """Return a stroke's amplitude and time tables, which must precede all steps, and then its steps."""
    driven, command = actuator_sets(case, stroke.drive)
    legs = {"LOAD": (0, 0)} if stroke.loading else {}
    legs |= {"BACK": (0, -stroke.steps)} if stroke.both_ways else {}
    legs["FORWARD"] = (-stroke.steps * stroke.both_ways, stroke.steps)
    tables = comment("The drive's position against the time, in each step of the stroke.")
    steps = []
    for name, (start, end) in legs.items():
        period = max(1, abs(end - start))
        travels = np.linspace(start, end, period + 1) * stroke.travel / stroke.steps + 0.0
        positions = [_prescribed_value(stroke.drive, travel) for travel in travels.tolist()]
        tables += [f"*AMPLITUDE, NAME={name}", *(row(float(time), x) for time, x in enumerate(positions))]
        tables += [f"*TIME POINTS, NAME=AT_{name}", *(row(time + 1.0) for time in range(period))]
        what = "The load is put on" if start == end else f"The stroke from {travels[0]:g} to {travels[-1]:g}"
        steps += comment(
            f"{what}. Each whole time is a row of stroke.csv, with the motions of OUTPUT and TURN. TURN is "
            f"the axis times the sine of the angle. The drive is force 1 of {command}"
            + (", times the cosine of the travel." if stroke.drive.turns else ".")
        )
        if stroke.drive.stiffness:
            drive = [f"*BOUNDARY, AMPLITUDE={name}", f"{command}, 1, 1, 1."]
        else:
            drive = [f"*CLOAD, AMPLITUDE={name}", f"{driven}, 1, 1."]
        loads = _load_lines(case, stroke.loading, stroke.drive)
        outputs = _state_outputs(case, stroke.constraints(case), f"TIME POINTS=AT_{name}")
        steps += _nonlinear_step([*TIGHT, *loads, *drive, *outputs], (1.0, float(period), 1e-5, 1.0))
    if stroke.modes:
        steps += _frequency_step(
            stroke.modes, "With the drive held there, end_f_1, end_f_2 and so on", "*STEP, PERTURBATION"
        )
    return tables, steps
