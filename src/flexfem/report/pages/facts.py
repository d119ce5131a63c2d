"""State in words all that one case models, by a walk over its mechanism's lists and its analyses' loads."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from functools import cache
from typing import Any

from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.load_keys import LOADING_KEYS
from flexfem.analyses.request import Request
from flexfem.analyses.signals import Signal, damping_text
from flexfem.analyses.strength import Strength
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.workspace import Workspace
from flexfem.case.materials import MATERIAL_KEYS, Material, listed_constants
from flexfem.mechanism.constraints import RIGID, Constraint, PortMotion
from flexfem.mechanism.loading import Heat, Loading
from flexfem.mechanism.parts import Flexure
from flexfem.mechanism.ports import DRIVE, Pick
from flexfem.report.pages.words import Speller, axis_words, flow_style
from flexfem.report.printed import first_names, joined, spaced
from flexfem.schema.keys import unit_of
from flexfem.study.load import StudyCase
from flexfem.study.presentation import Style

Fact = tuple[str, str]  # a label and its text
_SYMBOLS = {"nu": "ν"}
_STROKE_KEYS = "travel", "both_ways", "actuator", "axis", "drive_point"  # which the drive's words cover
_STRENGTH_KEYS = "fatigue", "finish", "reliability"
_library_constants = cache(listed_constants)


class Facts:
    """The facts of one case, in groups."""

    def __init__(self, member: StudyCase, style: Style) -> None:
        self._entry = member.entry
        self._case = member.case
        self._mechanism = member.case.mechanism
        speller = Speller(member, style)
        self._amount = speller.amount
        self._point = speller.point
        self._requests = {name: each for name, kind in ANALYSES.items() if (each := self._case.find(kind))}

    def groups(self) -> dict[str, Iterable[Fact]]:
        """Return the facts under their headings."""
        return {
            "Shape and sizes": self._shape(),
            "Materials": self._materials(),
            "Masses": self._masses(),
            "Supports, actuators and ports": self._fittings(),
            "Analyses and their loads": self._analyses(),
            "Assumptions": self._assumptions(),
        }

    def _shape(self) -> Iterator[Fact]:
        """Yield the family or the file, each size, each kind of flexure, and the errors of the built part."""
        case = self._case
        part = self._mechanism.part
        yield ("file", part.file.name) if part else ("family", spaced(case.family.name))
        typed = self._entry.under("geometry").mapping()
        for name in dict.fromkeys([*typed, *case.geometry]):
            if type(value := case.geometry.get(name)) in (int, float):
                yield spaced(name), self._amount(value, unit_of(case.family.keys[name].kind), name)  # type: ignore[arg-type]
            elif name not in ("file", "sizes"):
                yield spaced(name), flow_style(typed[name].as_typed())
        yield from _grouped((flexure.name, self._flexure(flexure)) for flexure in self._mechanism.flexures)
        # As typed, since a percentage of a CAD part's flexure has no size until the part is meshed.
        for key, sign in ("deviations", ""), ("tolerances", "± "):
            for name, entry in self._entry.under(key).mapping().items():
                text = flow_style(entry.as_typed())
                yield f"{key[:-1]} of {name}", f"{sign if text[0].isdigit() else ''}{text}"

    def _flexure(self, flexure: Flexure) -> str:
        """Return a flexure's sizes in words."""
        necks = [neck for _, neck in flexure.necks]
        thickness = self._amount(min(neck.thickness for neck in necks), "mm")
        radii = dict.fromkeys(
            self._amount(radius, "mm") for neck in necks for radius in neck.fillets if radius
        )
        is_plain = len(flexure.pieces) == 1 and necks[0].flat_length and not necks[0].taper
        thinnest = "" if is_plain else " at the thinnest"
        is_sharp = not all(radius for neck in necks for radius in neck.fillets)
        return joined(
            f"{self._amount(flexure.length, 'mm')} long",
            f"{thickness} {'across' if flexure.is_round else 'thick'}{thinnest}",
            "round" if flexure.is_round else f"{self._amount(flexure.depth, 'mm')} deep",
            "folded or curved" if flexure.bends else "",
            f"with radii of {' and '.join(radii)}" if radii else "",
            "with sharp corners" if is_sharp else "",
        )

    def _materials(self) -> Iterator[Fact]:
        """Yield the constants of the material of each part that is meshed."""
        case = self._case
        mechanism = self._mechanism
        parts = [flexure.name for flexure in mechanism.flexures]
        parts += [body.name for body in mechanism.bodies if body.is_meshed(case.rigid_bodies)]
        by_material = defaultdict(list)
        for name in dict.fromkeys([*parts, *case.part_materials]):
            by_material[case.material_of(name)].append(name)
        if mechanism.part:
            by_material[case.material].append("all other solids" if case.part_materials else "the whole part")
        for material, names in by_material.items():
            is_only = len(by_material) == 1 and not mechanism.part
            yield "all elastic parts" if is_only else first_names(names), self._material(material)

    def _material(self, material: Material) -> str:
        """Return a material's name, its constants and its direction."""
        values = {key: getattr(material, key, None) for key in MATERIAL_KEYS}
        if material.law:  # whose E and nu only follow from it
            values |= {"E": None, "nu": None} | {key: getattr(material.law, key) for key in material.law.KEYS}
        if material.expansions:
            by_axis = zip("xyz", material.expansions, strict=True)
            values |= {"expansion": None} | {f"expansion_{axis}": value for axis, value in by_axis}
        numbers = {key: value for key, value in values.items() if type(value) in (int, float)}
        listed = _library_constants(material.name) if material.name else numbers
        name = material.name or "given by its constants"
        if changed := [spaced(key) for key, value in numbers.items() if listed.get(key) != value]:
            name += f", with the study's own {', '.join(changed)}"
        constants = (
            f"{_SYMBOLS.get(key, spaced(key))} {self._amount(value, unit_of(MATERIAL_KEYS[key].kind))}"  # type: ignore[arg-type]
            for key, value in numbers.items()
        )
        direction = joined(
            material.direction_in_words, "by default" if material.unstated else "", separator=" "
        )
        if material.unstated == "build":
            direction = "no direction of building is given, so it is solved as isotropic"
        brittle = "brittle, so judged by its largest principal stress" if material.brittle else ""
        return joined(f"{name}: {', '.join(constants)}", brittle, direction, separator="; ")

    def _masses(self) -> Iterator[Fact]:
        """Yield each lumped mass, and what else has mass."""
        given = self._entry.mapping()
        entries = [
            entry for key in ("payload", "masses") if key in given for entry in given[key].one_or_more()
        ]
        for number, (mass, entry) in enumerate(
            zip(self._case.masses, entries, strict=True), "payload" not in given
        ):
            text = f"{self._amount(mass.mass, 'kg')} on '{mass.port.name}'"
            text += f", centred at {self._point(mass.centre)}"
            if any(mass.inertia):
                text += (
                    ", with moments of inertia"
                    if "inertia" in entry.mapping()
                    else ", with a steel ball's inertia"
                )
                text += f" {self._amount(mass.inertia, 'kg*mm^2', digits=4)}"
            if any(mass.products):
                text += f" and products xy, yz, xz {self._amount(mass.products, 'kg*mm^2', digits=4)}"
            yield f"mass {number}" if number else "payload", text
        if not self._case.masses:
            yield "payload", "none"
        rigid = ", and the rigid bodies have none" if self._case.unmeshed else ""
        yield "own mass", f"the elastic parts have that of their material{rigid}"

    def _fittings(self) -> Iterator[Fact]:
        """Yield what holds the part, each constraint, each port and each strain gauge."""
        mechanism = self._mechanism
        part = mechanism.part
        held = "; ".join(map(self._pick, part.fixed)) if part else ""
        if mechanism.is_fixed:
            yield "base", joined("fixed in all six motions", held, separator=": ")
        else:
            is_held = not len(mechanism.free_motions)
            how = "held only by what follows" if is_held else "so the part is free to move as a whole"
            yield "base", joined(f"not fixed, {'and ' * is_held}{how}", held, separator=": ")
        kinds = {"actuator": mechanism.actuators, "support": mechanism.supports, "stop": mechanism.stops}
        for constraint in mechanism.constraints:
            kind = next((kind for kind, members in kinds.items() if constraint in members), "spring")
            yield f"{kind} {constraint.name}", self._constraint(constraint)
        picked = {port.name: port for port in part.ports} if part else {}
        for port in mechanism.ports:
            text = f"at {self._point(port.point)}, on '{port.body}'"
            if faces := picked.get(port.name):
                how = "following the mean motion of" if faces.is_distributed else "tied rigidly to"
                text = f"at {self._point(port.point)}, {how} {'; '.join(map(self._pick, faces.picks))}"
            yield f"port {port.name}", text
        for gauge in mechanism.strain_gauges:
            grids = (f"at {self._point(grid.point)}, {axis_words(grid.along)}" for grid, _ in gauge.grids)
            yield f"gauge {gauge.name}", "; ".join(grids)

    def _pick(self, pick: Pick) -> str:
        """Return a pick of faces in words."""
        if corners := pick.box or pick.patch:
            what = "the faces" if pick.box else "the patch"
            return f"{what} between {self._point(corners[0])} and {self._point(corners[1])}"
        if point := pick.bore or pick.face:
            return f"the {'bore' if pick.bore else 'face'} at {self._point(point)}"
        return f"the faces named '{pick.name}'"

    def _line_of_action(self, constraint: Constraint) -> str:
        """Return where a constraint acts, and in which direction."""
        port = constraint.port
        where = f"at {self._point(port.point)} on '{port.body}'"
        if constraint.anchor:
            where = f"between '{constraint.anchor.name}' and '{port.name}'"
        if not isinstance(motion := constraint.coordinate, PortMotion):
            return where
        x, y, z = (0 - value if constraint.contact else value for value in motion.axis)  # as a stop closes
        return joined(where, axis_words((x, y, z), motion.turns))

    def _constraint(self, constraint: Constraint) -> str:
        """Return where a constraint acts, and its law."""
        law = constraint.law
        stiffness = law.stiffness
        words = [self._line_of_action(constraint)]
        if contact := constraint.contact:
            words.append(f"closing after {self._amount(contact.gap, constraint.travel_unit)}")
            stiffness = contact.contact_stiffness
        if stiffness == RIGID:
            words.append("rigid")
        else:
            words.append(f"stiffness {self._amount(stiffness, constraint.stiffness_unit)}")
        if constraint.preload:
            words.append(f"preload {self._amount(constraint.preload, constraint.force_unit)}")
        if constraint.strut and constraint.strut.expansion is not None:
            words.append(f"expansion {self._amount(constraint.strut.expansion, '1/K')}")
        words += [
            f"{spaced(name)} {self._amount(getattr(law, name), unit_of(key.kind))}"
            for name, key in law.KEYS.items()
        ]
        return joined(*words)

    def _analyses(self) -> Iterator[Fact]:
        """Yield each analysis with its settings and its loads."""
        for name, request in self._requests.items():
            loads = list(self._loads(request.loading))
            is_loadable = "gravity" in request.KEYS
            under = f"under {'; '.join(loads)}" if loads else "with no constant load" * is_loadable
            yield name, joined(joined(*self._settings(name, request)), under, separator="; ") or "no settings"

    def _settings(self, name: str, request: Request) -> Iterator[str]:
        """Yield an analysis's keys but for its loads, as they were typed, and the defaults that count."""
        covered = {*LOADING_KEYS, "damping", "loss_factor"}
        if isinstance(request, Workspace):
            covered.remove("commands")  # which are its ranges
        if isinstance(request, Stroke):
            covered |= {*_STROKE_KEYS}
            drive = request.drive
            size = abs(request.travel) if request.both_ways else request.travel
            yield f"to {'±' * request.both_ways}{self._amount(size, drive.command_unit, 'travel')}"
            yield (
                f"by an ideal drive {self._line_of_action(drive)}"
                if drive.name == DRIVE
                else f"by '{drive.name}'"
            )
        if isinstance(request, Strength):
            covered |= {*_STRENGTH_KEYS}
            yield "against yield and fatigue" if request.fatigue else "against yield"
            if request.fatigue and not request.surface_factor:
                yield f"finish {spaced(request.finish)}"
            if request.fatigue and not request.reliability_factor:
                yield f"reliability {100 * request.reliability:g} %"
        typed = self._entry.under("analyses").under(name).mapping()
        yield from (
            f"{spaced(key)} {flow_style(typed[key].as_typed())}" for key in typed if key not in covered
        )
        for field in fields(request):  # type: ignore[arg-type]
            value = getattr(request, field.name)
            signals = value if isinstance(value, tuple) else (value,)
            if field.name not in typed and signals and all(isinstance(each, Signal) for each in signals):
                yield f"{field.name} {' and '.join(each.name for each in signals)}"
            elif field.name == "damping":
                yield damping_text(value)

    def _loads(self, loading: Loading) -> Iterator[str]:
        """Yield each load of a load case in words."""
        for load in loading.loads:
            for kind, vector, unit in ("force", load.force, "N"), ("moment", load.moment, "N*mm"):
                if any(vector):
                    yield f"a {kind} of {self._amount(vector, unit)} on '{load.port.name}'"
        for pressure in loading.pressures:
            yield f"a pressure of {self._amount(pressure.value, 'MPa')} on {self._pick(pressure.pick)}"
        if any(loading.gravity):
            yield f"gravity of {self._amount(loading.gravity, 'mm/s^2')}"
        for actuator in self._mechanism.actuators:
            if command := loading.commands.get(actuator.name):
                yield f"a command of {self._amount(command, actuator.command_unit)} to '{actuator.name}'"
        if loading.thermal_factor:
            yield self._heat(loading.heat)

    def _heat(self, heat: Heat) -> str:
        """Return a field of temperature in words."""
        by_part = _grouped((name, self._amount(change, "K")) for name, change in heat.parts.items())
        changes = [f"{change} in {names}" for names, change in by_part]
        changes.append(self._amount(heat.uniform, "K") + " elsewhere" * bool(changes))
        mount = "on a mount that expands as the part does"
        if heat.mount_expansion is not None:
            mount = f"on a mount that expands by {self._amount(heat.mount_expansion, '1/K')}"
        gradient = f"a gradient of {self._amount(heat.gradient, 'K/mm')}" if any(heat.gradient) else ""
        return joined(f"a change of temperature of {', '.join(changes)}", gradient, mount)

    def _assumptions(self) -> Iterator[Fact]:
        """Yield each idealisation that bears on the case's numbers."""
        case = self._case
        mechanism = self._mechanism
        yield "gravity", self._only_in(lambda each: any(each.loading.gravity), "none", "acts")
        yield "temperature", self._only_in(lambda each: each.loading.thermal_factor, "constant", "changes")
        yield "damping", self._only_in(lambda each: any(getattr(each, "damping", ())), "none", "modal,")
        yield "deflections", self._deflections()
        yield "material", "linear elastic, with no plasticity, creep or residual stress"
        rigid = [body.name for body in case.unmeshed]
        elastic = [body.name for body in mechanism.bodies if body.name not in rigid]
        kinds = (
            f"rigid and massless: {first_names(rigid)}" if rigid else "",
            f"elastic, and rigid only where they are mounted: {first_names(elastic)}" if elastic else "",
        )
        yield "bodies", joined(*kinds, separator="; ") or "all elastic, with solids that touch bonded"
        yield "clamps", self._clamps()
        if mechanism.constraints:
            yield "fittings", "actuators, springs and stops have no mass, friction, play or hysteresis"
        yield "contact", "only at the stops" if mechanism.stops else "none: parts do not bear on each other"
        sizes = "nominal"
        if any(case.deviations.values()):
            sizes += ", but for the deviations above, which most closed forms ignore"
        tolerances = "no tolerances"
        if case.budgeting:
            tolerances = f"the tolerances count only for {' and '.join(case.budgeting.results)}"
            tolerances += ", and are uniform unless they say otherwise"
        yield "sizes", f"{sizes}; {tolerances}"
        accuracy = f"refined toward an error of {100 * case.accuracy:g} %" if case.accuracy else ""
        is_given = mechanism.part and not mechanism.part.format.CAN_REFINE
        yield "mesh", "that of the file" if is_given else joined(case.mesh, accuracy)

    def _only_in(self, test: Callable[[Request], Any], never: str, verb: str) -> str:
        """Return in which analyses something acts, or the word for `never`."""
        names = [name for name, request in self._requests.items() if test(request)]
        return f"{verb} only in {' and '.join(names)}" if names else never

    def _deflections(self) -> str:
        """Return which analyses are geometrically nonlinear, and about which state the others are linear."""
        by_kind = defaultdict(list)
        for name, request in self._requests.items():
            if request.IS_NONLINEAR:
                by_kind["large (geometrically nonlinear)"].append(name)
            elif name in ("buckling", "misalignment"):
                by_kind["followed to the loss of stability"].append(name)
            elif name not in ("strength", "constraints"):  # which solve nothing of their own
                is_loaded = request.loading or self._mechanism.is_preloaded
                by_kind[
                    f"small (linear) about the {'loaded state' if is_loaded else 'state of rest'}"
                ].append(name)
        return "; ".join(f"{kind} in {' and '.join(names)}" for kind, names in by_kind.items()) or "none"

    def _clamps(self) -> str:
        """Return how the flexures are held."""
        if self._mechanism.part:
            return "ideal: held faces neither give nor slip"
        if not (jaws := self._mechanism.jaws):
            bodies = self._mechanism.bodies
            is_clamped = any(body.clamp_width and body.is_meshed(self._case.rigid_bodies) for body in bodies)
            return (
                f"ideal: the flexures' ends are {'held in rigid clamps or ' * is_clamped}bonded, with no slip"
            )
        sizes = f"{self._amount(jaws.length, 'mm')} long and {self._amount(jaws.thickness, 'mm')} thick"
        return f"elastic jaws, {sizes}, in which the leaves {'slide freely' if jaws.slides else 'are stuck'}"


def _grouped(facts: Iterable[Fact]) -> Iterator[Fact]:
    """Yield each text once, under the labels of all the facts that have it."""
    labels = defaultdict(list)
    for label, text in facts:
        labels[text].append(label)
    return ((first_names(names), text) for text, names in labels.items())
