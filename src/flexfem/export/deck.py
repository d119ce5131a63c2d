"""The steps of a deck, each under a comment that says how to read it.

A case's model as a deck for CalculiX or Abaqus: the same nodes, cells, ties and loads.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from flexfem.analyses.analyse import analyse
from flexfem.analyses.buckling import LINEAR_BUCKLING_LOAD, Buckling
from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.modal import Modal
from flexfem.analyses.modelling import build_model, built_actuator, part_constants
from flexfem.analyses.static import Static
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.quantity import stiffnesses
from flexfem.errors import InputError, SolveError
from flexfem.export import MARK
from flexfem.export.couplings import (
    Couplings,
    actuator_sets,
    comment,
    mass_suffixes,
    port_sets,
    row,
    rows,
    solid_section,
)
from flexfem.fem.model import Model
from flexfem.mechanism.constraints import Constraint, Law
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, Port
from flexfem.mesh.mesh import Mesh

FIELDS = ["*NODE FILE, NSET=MESH", "U", "*EL FILE", "S"]
_SILENT = ["*NODE PRINT, NSET=OUTPUT", "*EL FILE", "*NODE FILE"]  # or the last step's output carries on
SHAPES = [*_SILENT, "U"]
TIGHT = ["*CONTROLS, PARAMETERS=FIELD", "1.e-4, 1.e-4"]  # parasitic motions need more than the default
_MAX_DEGREES = 80  # the drive holds the sine


def step_lines(case: Case, nominal: Mesh) -> list[str]:
    lines = []
    motions = motion_outputs(case)
    if buckling := case.find(Buckling):  # first, as CalculiX lets the stress of an earlier step into it
        lines += buckling_step(buckling, _trial_force(replace(case, analyses=(buckling,)), nominal))
    for port in case.mechanism.moving_ports if case.find(Stiffness) else ():
        for one in stiffnesses(port):
            node = port_sets(case, port)[one.index // 3]
            freedom = one.index % 3 + 1
            lines += comment(f"A unit load: {one.name} is 1 over displacement {freedom} of {node}.")
            lines += _linear(["*STATIC", "*CLOAD, OP=NEW", row(node, freedom, 1.0), *motions, *FIELDS])
    if modal := case.find(Modal):
        lines += _frequencies(modal.modes, "f_1, f_2 and so on")
    if static := case.find(Static):
        lines += comment(
            "static_x to static_rz are the displacements of OUTPUT and TURN, and likewise for any other port."
        )
        at_end = _state_outputs(case, case.mechanism.constraints, "FREQUENCY=10000")
        lines += _large([*_loads(case, static.loading), *at_end])
    if stroke := case.find(Stroke):
        tables, steps = _stroke(case, stroke)
        if lines:
            lines += comment("No load, so that the stroke starts from rest.")
            # With no force left, round-off alone would miss the tight tolerance.
            unloaded = [*_loads(case, NO_LOADS), *_SILENT]
            lines += (
                [line for line in _large(unloaded) if line not in TIGHT]
                if static
                else _linear(["*STATIC", *unloaded])
            )
        return [*tables, *lines, *steps]
    return lines


def motion_outputs(case: Case) -> list[str]:
    sets = [name for port in case.mechanism.moving_ports for name in port_sets(case, port)]
    return [line for name in sets for line in (f"*NODE PRINT, NSET={name}", "U")]


def _state_outputs(case: Case, actuators: Iterable[Constraint], when: str) -> list[str]:
    """The ports, the actuators and the fields. `when` is the option that says at which increments."""
    lines = motion_outputs(case)
    for one in actuators:
        driven, command = actuator_sets(case, one)
        lines += [f"*NODE PRINT, NSET={driven}", "U"] * (one.name != DRIVE)
        lines += [f"*NODE PRINT, NSET={command}", "RF"] * bool(one.stiffness)
    return [f"{line}, {when}" if line.startswith("*") else line for line in (*lines, *FIELDS)]


def _linear(cards: list[str]) -> list[str]:
    """Not a PERTURBATION, for which CalculiX would take the last step as a preload."""
    return ["*STEP", *cards, "*END STEP"]


def _large(cards: list[str]) -> list[str]:
    return ["*STEP, NLGEOM, INC=10000", "*STATIC", row(1.0, 1.0), *TIGHT, *cards, "*END STEP"]


def _frequencies(count: int, names: str, start: str = "*STEP") -> list[str]:
    return [
        *comment(f"{names} are in the column CYCLES/TIME of the eigenvalue output."),
        *(start, "*FREQUENCY", row(count, 1e-6), *SHAPES, "*END STEP"),
    ]


def buckling_step(buckling: Buckling, size: float, search: tuple[float, ...] = (2, 1e-8)) -> list[str]:
    """`search` is the number of factors, and their tolerance."""
    force = size * np.array(buckling.load.force)
    return [
        *comment(f"linear_buckling_load is the lowest positive buckling factor times {size:g} N."),
        *_linear(["*BUCKLE", row(*search), "*CLOAD, OP=NEW", *_forces("PUSHED", force.tolist()), *SHAPES]),
    ]


def _trial_force(case: Case, mesh: Mesh) -> float:
    """About a tenth of the buckling load. CalculiX overlooks factors below 1, and its round-off grows
    with the factor: at 10,000, it was several per cent.
    """
    try:
        load = analyse(case, mesh, only_summary=True).values[LINEAR_BUCKLING_LOAD.name]
    except SolveError:  # all the more reason to ask another program
        load = None
    return float(f"{load / 10:.1g}") if load else 1.0


def _forces(node: str, force: Iterable[float]) -> list[str]:
    return [row(node, freedom, float(value)) for freedom, value in enumerate(force, 1) if value]


def _loads(case: Case, loading: Loading, driven: Constraint | None = None) -> list[str]:
    """With the commands of all the actuators but the `driven` one."""
    forces: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    for load in loading.loads:
        for name, vector in zip(port_sets(case, load.port), (load.force, load.moment), strict=True):
            forces[name] += vector
    held = []
    for one in case.mechanism.actuators:
        (travel, command) = actuator_sets(case, one)
        value = loading.commands.get(one.name, 0.0)
        if not one.stiffness:
            forces[travel][0] += value
        elif one != driven:
            held += ["*BOUNDARY", row(command, 1, 1, _position(one, value))]
    lines = (
        comment("A moment on a TURN acts as that moment times the cosine of the angle.") * loading.has_moments
    )
    lines += ["*CLOAD, OP=NEW", *(line for one in forces.items() for line in _forces(*one)), "*DLOAD, OP=NEW"]
    if size := math.hypot(*loading.gravity):
        masses = zip(case.masses, mass_suffixes(case), strict=True)
        sets = ["MESH", *(f"PAYLOAD{suffix}" for one, suffix in masses if one.mass)]
        lines += [row(name, "GRAV", size, *(value / size for value in loading.gravity)) for name in sets]
    return lines + held


def _position(actuator: Constraint, command: float) -> float:
    if actuator.command_unit != "rad":
        return command
    if abs(command) > math.radians(_MAX_DEGREES) * (1 + 1e-12):
        raise InputError(f"analyses: a deck's drive turns by {_MAX_DEGREES} deg at most")
    return math.sin(command)


def _stroke(case: Case, stroke: Stroke) -> tuple[list[str], list[str]]:
    """Its tables, which must come before the first step of all, and its steps."""
    turns = stroke.drive.turns
    (_, command) = actuator_sets(case, stroke.drive)
    legs = {"LOAD": (0, 0)} if stroke.loading else {}
    legs |= {"BACK": (0, -stroke.steps)} if stroke.both_ways else {}
    legs["FORWARD"] = (-stroke.steps * stroke.both_ways, stroke.steps)
    tables = comment("The drive's position against the time, in each step of the stroke.")
    steps = []
    for name, (start, end) in legs.items():
        period = max(1, abs(end - start))
        travels = np.linspace(start, end, period + 1) * stroke.travel / stroke.steps + 0.0
        positions = [_position(stroke.drive, travel) for travel in travels.tolist()]
        tables += [f"*AMPLITUDE, NAME={name}", *(row(float(time), x) for time, x in enumerate(positions))]
        tables += [f"*TIME POINTS, NAME=AT_{name}", *(row(time + 1.0) for time in range(period))]
        what = "The load is put on" if start == end else f"The stroke from {travels[0]:g} to {travels[-1]:g}"
        steps += comment(
            f"{what}. Each whole time is a row of stroke.csv, with the motions of OUTPUT and TURN. TURN is "
            f"the axis times the sine of the angle. The drive is force 1 of {command}"
            + (", times the cosine of the travel." if turns else ".")
        )
        steps += _nonlinear(case, stroke, name, float(period))
    if stroke.modes:
        steps += _frequencies(
            stroke.modes, "With the drive held there, end_f_1, end_f_2 and so on", "*STEP, PERTURBATION"
        )
    return tables, steps


def _nonlinear(case: Case, stroke: Stroke, name: str, period: float) -> list[str]:
    driven, command = actuator_sets(case, stroke.drive)
    drive = [f"*BOUNDARY, AMPLITUDE={name}", f"{command}, 1, 1, 1."]
    drive = drive if stroke.drive.stiffness else [f"*CLOAD, AMPLITUDE={name}", f"{driven}, 1, 1."]
    return [
        *("*STEP, NLGEOM, INC=10000", "*STATIC", row(1.0, period, 1e-5, 1.0), *TIGHT),
        *(*_loads(case, stroke.loading, stroke.drive), *drive),
        *_state_outputs(case, stroke.constraints(case), f"TIME POINTS=AT_{name}"),
        "*END STEP",
    ]


_CELL_TYPES = {20: "C3D20R", 10: "C3D10"}  # whose nodes are in VTK's order
_WITH_STEPS = Stiffness, Modal, Buckling, Static, Stroke


def deck_text(case: Case, nominal: Mesh) -> str:
    return "\n".join([*model_lines(case, nominal), *step_lines(case, nominal), ""])


def model_lines(case: Case, nominal: Mesh) -> list[str]:
    """All that comes before the first step."""
    for name, kind in ANALYSES.items():
        if (one := case.find(kind)) and kind in _WITH_STEPS and one.is_prestressed:
            what = "a change of temperature" if one.loading.thermal_factor else "a load in a linear step"
            raise InputError(f"analyses.{name}: a deck does not hold {what}. Leave that out.")
    if nonlinear := [actuator.name for actuator in case.mechanism.actuators if type(actuator.law) is not Law]:
        raise InputError(f"actuators.{nonlinear[0]}: a deck holds only linear springs.")
    if any(case.material_of(part).law for part in nominal.parts):
        raise InputError("material: a deck holds only isotropic materials.")
    model = build_model(case, nominal)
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
    mechanism = case.mechanism
    stroke = case.find(Stroke)
    buckling = case.find(Buckling)
    centres = [Port("", one.port.body, one.centre) for one in case.masses]
    couplings = Couplings(model, modulus, [*mechanism.ports, built_actuator(case, case.drive).port, *centres])
    for port in mechanism.moving_ports:
        couplings.add_port(port, port_sets(case, port))
    for mass, suffix in zip(case.masses, mass_suffixes(case), strict=True):
        couplings.add_mass(mass, suffix)
    if buckling:
        couplings.add_point("PUSHED", buckling.load.port)
    for one in stroke.constraints(case) if stroke else mechanism.constraints:
        couplings.add_actuator(
            built_actuator(case, one), actuator_sets(case, one), one in mechanism.constraints
        )
    return couplings


def _mesh_lines(mesh: Mesh, constants: list[list[float]]) -> list[str]:
    lines = ["*NODE, NSET=MESH", *(row(node, *point) for node, point in enumerate(mesh.points.tolist(), 1))]
    names = []
    for part in np.unique(mesh.cell_parts).tolist():
        names.append(f"PART_{part + 1}")
        lines += comment(f"The part '{mesh.parts[part]}'.")
        lines.append(f"*ELEMENT, TYPE={_CELL_TYPES[mesh.cells.shape[1]]}, ELSET={names[-1]}")
        for cell in np.flatnonzero(mesh.cell_parts == part).tolist():
            lines += rows([cell + 1, *(mesh.cells[cell] + 1).tolist()])
        lines += solid_section(names[-1], *constants[part])
    fixed = np.flatnonzero(mesh.point_ties == mesh.bodies.index(BASE)) + 1
    lines += ["*ELSET, ELSET=MESH", *names, "*NSET, NSET=FIXED", *rows(fixed.tolist())]
    return [*lines, "*BOUNDARY", "FIXED, 1, 3"]
