"""A deck's steps. Each stands under a comment that says how to read its results."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from flexfem.analyses.analyse import analyse
from flexfem.analyses.buckling import LINEAR_BUCKLING_LOAD, Buckling
from flexfem.analyses.modal import Modal
from flexfem.analyses.shock import Shock
from flexfem.analyses.static import Static
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import ORIGIN
from flexfem.case.case import Case
from flexfem.case.quantity import stiffnesses
from flexfem.errors import InputError, SolveError
from flexfem.export.cards import comment, row
from flexfem.export.couplings import actuator_sets, gauge_sets, port_sets
from flexfem.export.deck_loads import Loads, force_lines
from flexfem.mechanism.constraints import RIGID, Constraint
from flexfem.mechanism.loading import NO_LOADS
from flexfem.mechanism.ports import DRIVE
from flexfem.mesh.mesh import Mesh

FIELDS = ["*NODE FILE, NSET=MESH", "U", "*EL FILE", "S"]
_SILENT = ["*NODE PRINT, NSET=OUTPUT", "*EL FILE", "*NODE FILE"]  # or the last step's output carries on
SHAPES = [*_SILENT, "U"]
TIGHT = ["*CONTROLS, PARAMETERS=FIELD", "1.e-4, 1.e-4"]  # parasitic motions need more than the default
WITH_STEPS = Stiffness, Modal, Buckling, Shock, Static, Stroke
_MODES = 12  # that set a shock's damping and its time step
_FELT = 1e-3  # of the main mode's energy in a shock: a mode with less does not set the time step
_PER_CYCLE = 40  # increments, which makes the period 0.2 % too long


def step_lines(case: Case, nominal: Mesh) -> list[str]:
    """Return the lines of the steps for each of the case's analyses that a deck can hold."""
    mechanism = case.mechanism
    loads = Loads(case, nominal)
    tables: list[str] = []  # which must precede all steps
    lines = []
    motions = motion_outputs(case)
    at_end = _state_outputs(case, mechanism.constraints, "FREQUENCY=10000")
    linear = ["*STEP"]
    if mechanism.is_preloaded:
        lines += comment("The stage settles under its preloads. Later motions and strains count from here.")
        lines += _nonlinear_step([*TIGHT, *loads.lines(NO_LOADS), *at_end])
        # Again before each linear step, as CalculiX forgets the preload in one.
        linear = [*_nonlinear_step([*loads.lines(NO_LOADS), *_SILENT]), "*STEP, PERTURBATION"]
    if buckling := case.find(Buckling):  # first, as CalculiX lets the stress of an earlier step into it
        force = _trial_force(replace(case, analyses=(buckling,)), nominal)
        lines += buckling_step(buckling, force, start=linear)
    for port in mechanism.moving_ports if case.find(Stiffness) else ():
        for stiffness in stiffnesses(port):
            node = port_sets(case, port)[stiffness.index // 3]
            freedom = stiffness.index % 3 + 1
            lines += comment(f"A unit load: {stiffness.name} is 1 over displacement {freedom} of {node}.")
            lines += [*linear, "*STATIC", "*CLOAD, OP=NEW", row(node, freedom, 1.0)]
            lines += [*motions, *FIELDS, "*END STEP"]
    if modal := case.find(Modal):
        free = len(mechanism.free_motions)
        names = f"After {free} rigid motions near 0 Hz, " * bool(free) + "f_1, f_2 and so on"
        lines += _frequency_step(modal.modes + free, names, linear)
    if shock := case.find(Shock):
        if lines or shock.loading:
            lines += comment("The state before the shock.")
            lines += _nonlinear_step([*loads.lines(shock.loading), *at_end])
        tables, step = _shock_lines(case, shock, loads)
        lines += step
    if static := case.find(Static):
        lines += comment(
            "static_x to static_rz are the displacements of OUTPUT and TURN, and likewise for any other port."
        )
        lines += _nonlinear_step([*TIGHT, *loads.lines(static.loading), *at_end])
    if stroke := case.find(Stroke):
        positions, steps = _stroke_lines(case, stroke, loads)
        if lines:
            lines += comment("No load, so that the stroke starts from rest.")
            # With no force left, round-off alone would miss the tight tolerance, so this step has none.
            unloaded = [*loads.lines(NO_LOADS), *_SILENT]
            is_large = static or shock or mechanism.is_preloaded
            lines += _nonlinear_step(unloaded) if is_large else ["*STEP", "*STATIC", *unloaded, "*END STEP"]
        return [*tables, *positions, *lines, *steps]
    return [*tables, *lines]


def motion_outputs(case: Case) -> list[str]:
    """Return the cards that print each moving port's displacement and rotation."""
    sets = [name for port in case.mechanism.moving_ports for name in port_sets(case, port)]
    return [line for name in sets for line in (f"*NODE PRINT, NSET={name}", "U")]


def _state_outputs(
    case: Case, actuators: Iterable[Constraint], when: str, fields: list[str] = FIELDS
) -> list[str]:
    """Return the output cards of the ports, actuators and fields. The option `when` picks the increments."""
    lines = motion_outputs(case)
    for actuator in actuators:
        driven, command = actuator_sets(case, actuator)
        if actuator.name != DRIVE:
            lines += [f"*NODE PRINT, NSET={driven}", "U"]
        if actuator.stiffness or actuator.contact:
            lines += [f"*NODE PRINT, NSET={command}", "RF"]
    for name in (gauges := gauge_sets(case)):
        lines += [f"*EL PRINT, ELSET={name}", "E"]
    lines += [*fields, *["E"] * bool(gauges and fields is FIELDS)]
    return [f"{line}, {when}" if line.startswith("*") else line for line in lines]


def _nonlinear_step(cards: list[str], times: tuple[float, ...] = (1.0, 1.0)) -> list[str]:
    """Return a geometrically nonlinear static step around the `cards`.

    `times` are the first increment and the period, and optionally the least and largest increments.
    """
    return ["*STEP, NLGEOM, INC=10000", "*STATIC", row(*times), *cards, "*END STEP"]


def _frequency_step(count: int, names: str, start: Sequence[str]) -> list[str]:
    """Return a step, opened by `start`, that finds `count` frequencies. Its comment calls them `names`."""
    return [
        *comment(f"{names} are in the column CYCLES/TIME of the eigenvalue output."),
        *(*start, "*FREQUENCY", row(count, 1e-6), *SHAPES, "*END STEP"),
    ]


def buckling_step(
    buckling: Buckling, size: float, search: tuple[float, ...] = (2, 1e-8), start: Sequence[str] = ("*STEP",)
) -> list[str]:
    """Return a linear buckling step, opened by `start`, under a force of `size` N.

    `search` is the number of buckling factors, and their tolerance.
    """
    force = size * np.array(buckling.load.force)
    return [
        *comment(f"linear_buckling_load is the lowest positive buckling factor times {size:g} N."),
        *(*start, "*BUCKLE", row(*search), "*CLOAD, OP=NEW", *force_lines("PUSHED", force.tolist())),
        *(*SHAPES, "*END STEP"),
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


def _shock_lines(case: Case, shock: Shock, loads: Loads) -> tuple[list[str], list[str]]:
    """Return a shock's damping and amplitude tables, which must precede all steps, and then its step."""
    if shock.spectrum:
        raise InputError("analyses.shock.spectrum: a deck integrates in time, so give a 'pulse'.")
    if any(shock.twist[3:]):
        raise InputError("analyses.shock.axis: a deck cannot turn the base. Give a direction, such as x.")
    structure = loads.structure
    rest = structure.at_rest()
    frequencies, shapes = structure.engine.natural_modes(_MODES)
    shapes = shapes / np.sqrt((shapes * structure.model.mass_times(rest.at.pose)(shapes)).sum(axis=0))
    omegas = 2 * np.pi * frequencies
    energies = (shapes.T @ structure.model.inertial_loads(rest.at.pose) @ shock.twist[:3] / omegas) ** 2
    main = int(energies.argmax())
    rates = [omegas[energies > _FELT * energies[main]].max(), 2 * np.pi / shock.pulse[-1][0]]
    for stop, gradient in zip(
        rest.constraints.members, rest.constraints.gradients(rest.at.pose).T, strict=True
    ):
        if stop.contact:
            if stop.contact.contact_stiffness == RIGID:
                raise InputError(
                    f"stops.{stop.name}.stiffness: no time step resolves a rigid impact. Give one."
                )
            rates.append(np.sqrt(stop.contact.contact_stiffness) * np.linalg.norm(gradient @ shapes))
    end = shock.time or shock.pulse[-1][0] + 10 / frequencies[0]
    count = math.ceil(_PER_CYCLE * end * max(rates) / (2 * np.pi))
    # A share by stiffness would damp the stops as well.
    damping = 2 * omegas[main] * shock.damping[min(main, len(shock.damping) - 1)]
    tables = comment(f"The damping is the study's at {frequencies[main]:.4g} Hz, and falls as 1 / frequency.")
    tables += [f"*DAMPING, ALPHA={row(float(f'{damping:.6g}'))}, BETA=0."]
    gravity = []
    points = [*shock.pulse, (shock.pulse[-1][0] * (1 + 1e-6), 0.0)]
    for axis, unit, constant, share in zip(
        "XYZ", np.eye(3), shock.loading.gravity, shock.twist, strict=False
    ):
        if constant or share:
            tables += [f"*AMPLITUDE, NAME=SHOCK_{axis}"]
            tables += [row(time, constant - share * level) for time, level in points]
            gravity += [f"*DLOAD, AMPLITUDE=SHOCK_{axis}", *loads.weights(unit)]
    return tables, [
        *comment(
            "The shock, as seen from the base. shock_x and the others are the largest changes in the "
            "displacements of OUTPUT and TURN over this step, and the largest forces."
        ),
        *(f"*STEP, NLGEOM, INC={2 * count}", "*DYNAMIC, DIRECT, ALPHA=-0.05", row(end / count, end)),
        *loads.lines(replace(shock.loading, gravity=ORIGIN)),
        *gravity,
        *_state_outputs(case, case.mechanism.constraints, "FREQUENCY=1", _SILENT[1:]),
        "*END STEP",
    ]


def _stroke_lines(case: Case, stroke: Stroke, loads: Loads) -> tuple[list[str], list[str]]:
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
        positions = [loads.command(stroke.drive, travel) for travel in travels.tolist()]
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
        constant = loads.lines(stroke.loading, stroke.drive)
        outputs = _state_outputs(case, stroke.constraints(case), f"TIME POINTS=AT_{name}")
        steps += _nonlinear_step([*TIGHT, *constant, *drive, *outputs], (1.0, float(period), 1e-5, 1.0))
    if stroke.modes:
        steps += _frequency_step(
            stroke.modes, "With the drive held there, end_f_1, end_f_2 and so on", ["*STEP, PERTURBATION"]
        )
    return tables, steps
