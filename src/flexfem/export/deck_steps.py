"""A deck's steps and their loads. Each stands under a comment that says how to read its results."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from flexfem.analyses.analyse import analyse
from flexfem.analyses.buckling import LINEAR_BUCKLING_LOAD, Buckling
from flexfem.analyses.modal import Modal
from flexfem.analyses.static import Static
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.quantity import stiffnesses
from flexfem.errors import InputError, SolveError
from flexfem.export.cards import comment, row
from flexfem.export.couplings import actuator_sets, mass_suffixes, port_sets
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import DRIVE
from flexfem.mesh.mesh import Mesh

FIELDS = ["*NODE FILE, NSET=MESH", "U", "*EL FILE", "S"]
_SILENT = ["*NODE PRINT, NSET=OUTPUT", "*EL FILE", "*NODE FILE"]  # or the last step's output carries on
SHAPES = [*_SILENT, "U"]
TIGHT = ["*CONTROLS, PARAMETERS=FIELD", "1.e-4, 1.e-4"]  # parasitic motions need more than the default
_MAX_DEGREES = 80  # the drive prescribes the sine of its angle, which peaks at 90°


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
