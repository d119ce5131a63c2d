"""A deck's steps and their loads. Each stands under a comment that says how to read its results."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from flexfem.analyses.analyse import analyse
from flexfem.analyses.buckling import LINEAR_BUCKLING_LOAD, Buckling
from flexfem.analyses.modal import Modal
from flexfem.analyses.shock import Shock
from flexfem.analyses.static import Static
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.structure import Structure, build_model
from flexfem.arrays import ORIGIN, Floats
from flexfem.case.case import Case
from flexfem.case.quantity import stiffnesses
from flexfem.errors import InputError, SolveError
from flexfem.export.cards import comment, row
from flexfem.export.couplings import actuator_sets, mass_suffixes, port_sets
from flexfem.fem.dofs import Pose
from flexfem.mechanism.constraints import RIGID, Constraint
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import DRIVE
from flexfem.mesh.mesh import FACES, Mesh

FIELDS = ["*NODE FILE, NSET=MESH", "U", "*EL FILE", "S"]
_SILENT = ["*NODE PRINT, NSET=OUTPUT", "*EL FILE", "*NODE FILE"]  # or the last step's output carries on
SHAPES = [*_SILENT, "U"]
TIGHT = ["*CONTROLS, PARAMETERS=FIELD", "1.e-4, 1.e-4"]  # parasitic motions need more than the default
WITH_STEPS = Stiffness, Modal, Buckling, Shock, Static, Stroke
_MODES = 12  # that set a shock's damping and its time step
_FELT = 1e-3  # of the main mode's energy in a shock: a mode with less does not set the time step
_PER_CYCLE = 40  # increments, which makes the period 0.2 % too long
_MAX_DEGREES = 80  # the drive prescribes the sine of its angle, which peaks at 90°


def _force_lines(node: str, force: Iterable[float]) -> list[str]:
    """Return a *CLOAD data line for each nonzero component of a `force` on the node set `node`."""
    return [row(node, freedom, float(value)) for freedom, value in enumerate(force, 1) if value]


class _Loads:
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
        concentrated = [line for node, force in forces.items() for line in _force_lines(node, force)]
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


def step_lines(case: Case, nominal: Mesh) -> list[str]:
    """Return the lines of the steps for each of the case's analyses that a deck can hold."""
    mechanism = case.mechanism
    loads = _Loads(case, nominal)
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
        names = f"After up to {free} rigid motions near 0 Hz, " * bool(free) + "f_1, f_2 and so on"
        lines += _frequency_step(modal.modes + free, names, linear)
    if shock := case.find(Shock):
        if lines or shock.loading:
            lines += comment("The state before the shock.")
            lines += _nonlinear_step([*loads.lines(shock.loading), *at_end])
            # CalculiX balances energy in a dynamic step, and must be asked to from the first step on.
            lines.insert(lines.index("*END STEP"), "*EL PRINT, ELSET=MESH, TOTALS=ONLY\nELSE")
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
    lines += [*fields, *["E"] * (fields is FIELDS and bool(case.mechanism.strain_gauges))]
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
        *(*start, "*BUCKLE", row(*search), "*CLOAD, OP=NEW", *_force_lines("PUSHED", force.tolist())),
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


def _shock_lines(case: Case, shock: Shock, loads: _Loads) -> tuple[list[str], list[str]]:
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
    gradients = rest.constraints.gradients(rest.at.pose).T @ shapes
    for stop, gradient in zip(rest.constraints.members, gradients, strict=True):
        if (stiffness := stop.contact.contact_stiffness if stop.contact else 0.0) == RIGID:
            raise InputError(f"stops.{stop.name}.stiffness: no time step resolves a rigid impact. Give one.")
        rates.append(np.sqrt(stiffness) * np.linalg.norm(gradient))
    end = shock.time or shock.pulse[-1][0] + 10 / frequencies[0]
    count = math.ceil(_PER_CYCLE * end * max(rates) / (2 * np.pi))
    # A share by stiffness would damp the stops as well.
    damping = 2 * omegas[main] * shock.damping[min(main, len(shock.damping) - 1)]
    tables = comment(f"The damping is the study's at {frequencies[main]:.4g} Hz, and falls as 1 / frequency.")
    tables += [f"*DAMPING, ALPHA={row(float(f'{damping:.6g}'))}, BETA=0."]
    gravity = []
    points = [*shock.pulse, (shock.pulse[-1][0] * (1 + 1e-6), 0.0)]
    for axis, (constant, share) in enumerate(zip(shock.loading.gravity, shock.twist[:3], strict=True)):
        if constant or share:
            tables += [f"*AMPLITUDE, NAME=SHOCK_{axis}"]
            tables += [row(time, constant - share * level) for time, level in points]
            gravity += [f"*DLOAD, AMPLITUDE=SHOCK_{axis}", *loads.weights(np.eye(3)[axis])]
    return tables, [
        *comment(
            "The shock, as seen from the base. shock_x and the others are the largest changes in the "
            "displacements of OUTPUT and TURN over this step, and the largest forces."
        ),
        *(f"*STEP, NLGEOM, INC={2 * count}", "*DYNAMIC, DIRECT, ALPHA=-0.05", row(end / count, end)),
        *loads.lines(replace(shock.loading, gravity=ORIGIN)),
        *gravity,
        *_state_outputs(case, case.mechanism.constraints, "FREQUENCY=1", ["*NODE FILE", "*EL FILE"]),
        "*END STEP",
    ]


def _stroke_lines(case: Case, stroke: Stroke, loads: _Loads) -> tuple[list[str], list[str]]:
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
