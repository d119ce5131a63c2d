"""Trials of other values for what a study leaves unstated, so that no verdict rests on a guess."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from flexfem.analyses.analyse import CaseResults, analyse, with_own_results
from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.clamps import regripped
from flexfem.analyses.quantities import analysis_quantities, summary_quantities, trimmed, without_extreme
from flexfem.analyses.results import AnalysisResult
from flexfem.analyses.strength import Strength
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import Vector, as_vector
from flexfem.case.case import Analysis, Case
from flexfem.case.formulas import with_formulas
from flexfem.case.materials import Material
from flexfem.case.orientation import built_along, direction_text
from flexfem.case.quantity import Measure, Quantity
from flexfem.errors import InputError, SolveError
from flexfem.mechanism.ports import Mass, Port
from flexfem.mesh.grading import LEVELS
from flexfem.mesh.mesh import Mesh
from flexfem.result import Alternative
from flexfem.runtime.progress import show_progress

_LIGHT_DAMPING = 0.001  # the damping ratio of a metal monolith
_MOUNT_EXPANSIONS = {"a steel": 12e-6, "an aluminium": 23e-6}  # 1/K
_STRUT_EXPANSIONS = {"a piezo stack's": -5e-6, "steel's": 12e-6}  # 1/K, of an actuator between two ports
_MODULUS_CHANGE = -5e-4  # 1/K: about the most of a structural metal
_SAME_DIRECTION = math.radians(10)  # a print loses 97 % as much modulus this far off its build direction
_BODY_WIDTH = 2.0  # thicknesses of its flexures: any thinner, and a body would be a flexure itself
_MAX_CHANGE = 0.1  # relative: a value that an unknown mass changes by more is withheld
_GAUSS_POINTS = 0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)  # two masses there have a bar's inertia
_MASS_KEYS = "'blocks' or 'masses', or 'bodies: rigid' for massless ones"


@dataclass(frozen=True)
class _Assumption:
    """A case and its mesh with another value for something unstated, and only the analyses it affects."""

    words: str
    key: str  # the study's key that would settle it
    case: Case
    mesh: Mesh


def try_other_assumptions(case: Case, mesh: Mesh) -> AnalysisResult:
    """Solve again with other plausible values for what the study leaves unstated, such as the damping.

    Return the resulting checks, and the alternative values of the quantities that have a requirement.
    """
    alternatives = []
    checks = []
    # A budget's extremes move with the result that they are of.
    required = {*case.required, *map(without_extreme, case.required)}
    for assumption in _assumptions(case, mesh) if case.judging else ():
        words = assumption.words
        key = assumption.key
        lean = trimmed(assumption.case, required, keep_loads=True)
        if not lean.analyses:
            continue
        show_progress(f"solving again, {words}")
        names = [name for name in analysis_quantities(lean) if name in required]
        try:
            results = analyse(lean, assumption.mesh, fields=False)
        except (SolveError, InputError) as error:
            alternatives += [Alternative(name, None, f"{words}, {error}", key) for name in names]
            continue
        for name in names:
            value = results.lower_bounds.get(name) if results.values[name] is None else results.values[name]
            note = f"{words}, {results.notes.get(name)}" if value is None else words
            alternatives.append(Alternative(name, value, note, key, place=results.places.get(name, "")))
        alternatives += [replace(row, note=f"{words}, {row.note}", key=key) for row in results.alternatives]
        checks += [replace(check, note=f"{words}, {check.note}", key=key) for check in results.checks]
    for key in sorted({case.material_of(part).unstated or "" for part in mesh.parts} - {""}):
        alternatives += [
            Alternative(
                name, None, "its budget holds only for the assumed direction", f"the material's '{key}'"
            )
            for name, quantity in summary_quantities(case).items()
            if name in case.required and quantity.statistic in ("yield", "std")
        ]
    return AnalysisResult(alternatives=alternatives, checks=checks)


def mass_sensitive_quantities(case: Case, mesh: Mesh, reference: CaseResults) -> list[Quantity]:
    """Return the quantities that change by over 10 % if bodies with no given shape get a plausible mass.

    `reference` has the case's results on `mesh`, which may be a coarse one.
    """
    quantities = [quantity for quantity in _mass_dependent(case) if reference.values.get(quantity.name)]
    if not (quantities and (masses := tuple(_least_masses(case)))):
        return []
    show_progress("solving again, with a mass for each body")
    names = [quantity.name for quantity in quantities]
    with_masses = trimmed(replace(case, masses=case.masses + masses, judging=None), names)
    try:
        values = analyse(with_masses, mesh, only_summary=True).values
    except SolveError:
        return quantities
    ratios = {name: (values[name] or 0.0) / (reference.values[name] or 1.0) for name in values.keys() & names}
    return [quantity for quantity in quantities if abs(ratios.get(quantity.name, 1.0) - 1) > _MAX_CHANGE]


def withhold(case: Case, results: CaseResults, quantities: list[Quantity]) -> CaseResults:
    """Return the results without the quantities and their tables, warning that they need a body's mass."""
    if not quantities:
        return results
    note = f"hangs on the mass of {_shapeless_names(case)}, which the study does not give. Give {_MASS_KEYS}"
    names = ", ".join(quantity.name for quantity in quantities if not quantity.is_detail) or "a detail"
    results = with_own_results(case, results.withholding(quantities, note))
    return results.plus(AnalysisResult(warnings=[f"{names}: {note}"]))


def own_alternatives(case: Case, results: CaseResults) -> Iterator[Alternative]:
    """Yield the other values of a study's own results: one for each cause that changes their operands."""
    changes = defaultdict[Alternative, dict[str, float | None]](dict)
    for alternative in results.alternatives if case.formulas else ():
        changes[replace(alternative, quantity="", value=None)][alternative.quantity] = alternative.value
    for cause, changed in changes.items():
        values, _ = with_formulas(case.formulas, results.values | changed)
        for name in (formula.quantity.name for formula in case.formulas):
            if name in case.required and name not in changed and values[name] != results.values[name]:
                yield replace(cause, quantity=name, value=values[name] and float(values[name]))


def _assumptions(case: Case, mesh: Mesh) -> Iterator[_Assumption]:
    """Yield the case under each other assumption on damping, heat, direction, grip, coupling or mass."""
    unstated = case.judging.unstated if case.judging else ()
    undamped = (case.find(kind) for name, kind in ANALYSES.items() if f"{name}.damping" in unstated)
    if damped := [replace(request, damping=(_LIGHT_DAMPING,)) for request in undamped if request]:  # type: ignore[type-var]
        words = f"with {100 * _LIGHT_DAMPING:g} % damping"
        yield _Assumption(words, "'damping'", _with_only(case, damped), mesh)
    yield from _thermal_assumptions(case, mesh)
    yield from _direction_assumptions(case, mesh)
    if "jaws.grip" in unstated:
        yield _Assumption(
            "if the leaves slide in their jaws", "'grip'", *regripped(case, True, LEVELS[case.mesh])
        )
    ports = case.mechanism.part.ports if case.mechanism.part else ()
    if picks := [port.name for port in ports if f"{port.name}.coupling" in unstated]:
        key = f"'coupling' for {' and '.join(picks)}"
        yield _Assumption("with a distributed coupling", key, case, _distributed(mesh, picks))
    if (affected := set(_mass_dependent(case))) and (masses := tuple(_least_masses(case))):
        changed = [analysis for analysis in case.analyses if affected.intersection(analysis.quantities(case))]
        with_masses = _with_only(replace(case, masses=case.masses + masses), changed)
        words = f"with the least plausible mass of {_shapeless_names(case)}"
        yield _Assumption(words, _MASS_KEYS, with_masses, mesh)


def _thermal_assumptions(case: Case, mesh: Mesh) -> Iterator[_Assumption]:
    """Yield a heated case with each unstated mount expansion, modulus change and strut expansion."""
    if not (heated := [analysis for analysis in case.analyses if analysis.loading.thermal_factor]):
        return
    unmounted = [analysis for analysis in heated if analysis.loading.heat.mount_expansion is None]
    for name, expansion in _MOUNT_EXPANSIONS.items() if unmounted else ():
        mounted = [_on_mount(analysis, expansion) for analysis in unmounted]
        yield _Assumption(f"on {name} mount", "'mount_expansion'", _with_only(case, mounted), mesh)
    warm = _with_only(case, heated)
    if any(case.material_of(part).modulus_change is None for part in mesh.parts):
        words = f"if the modulus falls by {-100 * _MODULUS_CHANGE:g} % a kelvin"
        yield _Assumption(words, "the material's 'modulus_change'", _with_materials(warm, _softening), mesh)
    struts = {
        actuator: strut
        for actuator in case.mechanism.actuators
        if (strut := actuator.strut) and actuator.stiffness and strut.expansion is None
    }
    for name, expansion in _STRUT_EXPANSIONS.items() if struts else ():
        changed = {
            actuator: replace(actuator, coordinate=replace(strut, expansion=expansion))
            for actuator, strut in struts.items()
        }
        actuators = tuple(changed.get(actuator, actuator) for actuator in case.mechanism.actuators)
        expanding = replace(warm, mechanism=replace(case.mechanism, actuators=actuators))
        if (stroke := expanding.find(Stroke)) and stroke.drive in changed:
            expanding = expanding.with_analysis(replace(stroke, drive=changed[stroke.drive]))
        key = f"'expansion' for {next(iter(struts)).name}"
        yield _Assumption(f"with {name} expansion", key, expanding, mesh)


def _direction_assumptions(case: Case, mesh: Mesh) -> Iterator[_Assumption]:
    """Yield a print with no build direction as built each way that matters, and a crystal off its flat."""
    unstated = {case.material_of(part).unstated for part in mesh.parts}
    for direction in _build_directions(case, mesh) if "build" in unstated else ():
        built = _with_materials(case, partial(_built, direction))
        yield _Assumption(
            f"if it is built along {direction_text(direction)}", "the material's 'build'", built, mesh
        )
    if "along" in unstated:
        turned = _with_materials(case, lambda each: each.turned(math.pi / 4 * (each.unstated == "along")))
        yield _Assumption("if it is turned by 45 deg on its wafer", "the material's 'along'", turned, mesh)


def _build_directions(case: Case, mesh: Mesh) -> list[Vector]:
    """Return the part's axes, and each other direction in which a flexure runs, as it is softest so built."""
    lengthwise = [
        flexure.placement_at(fraction * flexure.length).axes[1]
        for flexure in case.mechanism.flexures
        for fraction in (0, 1, 0.5)
    ]
    lengthwise += [flexure.axes[1] for flexure in mesh.found if flexure.is_straight]
    directions = list(map(as_vector, np.eye(3)))
    for along in lengthwise:
        if abs(np.dot(directions, along)).max() < math.cos(_SAME_DIRECTION):
            directions.append(as_vector(np.round(along, 12)))
    return directions


def _built(direction: Vector, material: Material) -> Material:
    """Return the material as built along that direction, if it is a print that states none."""
    if material.unstated != "build":
        return material
    return replace(material, axes=built_along(direction), unstated=None)


def _with_materials(case: Case, change: Callable[[Material], Material]) -> Case:
    """Return the case with a change made to each of its materials."""
    return replace(
        case,
        material=change(case.material),
        body_material=change(case.body_material),
        part_materials={part: change(material) for part, material in case.part_materials.items()},
    )


def _on_mount(analysis: Analysis, expansion: float) -> Analysis:
    """Return the analysis on a mount of that thermal expansion, in 1/K."""
    heat = replace(analysis.loading.heat, mount_expansion=expansion)
    return replace(analysis, loading=replace(analysis.loading, heat=heat))  # type: ignore[type-var]


def _with_only(case: Case, analyses: Sequence[Analysis]) -> Case:
    """Return the case with only `analyses`, and with its strength check if any of them stresses the part."""
    strength = case.find(Strength)
    loads = [analysis for analysis in analyses if analysis.stresses_part]
    if not (strength and loads):
        return replace(case, analyses=tuple(analyses))
    cycles = any(
        load.IS_CYCLIC or (strength.cycles_constant_loads and (load.IS_NONLINEAR or load.IS_TRANSIENT))
        for load in loads
    )
    kept = (analysis for analysis in analyses if analysis is not strength)
    return replace(case, analyses=(*kept, replace(strength, fatigue=strength.fatigue and cycles)))


def _softening(material: Material) -> Material:
    """Return the material with a modulus that falls as it warms, unless it states its own change."""
    return replace(material, modulus_change=_MODULUS_CHANGE) if material.modulus_change is None else material


def _distributed(mesh: Mesh, ports: list[str]) -> Mesh:
    """Return the mesh with the named ports coupled to their faces' mean motion, in place of rigid ties."""
    freed = np.isin(mesh.point_ties, [mesh.bodies.index(name) for name in ports])
    followed = np.array([mesh.held_by(body) & (freed | (mesh.point_ties < 0)) for body in mesh.bodies])
    return replace(mesh, point_ties=np.where(freed, -1, mesh.point_ties), followed=followed)


def _mass_dependent(case: Case) -> Iterator[Quantity]:
    """Yield the quantities that the inertia or the weight of a body with no given shape could change."""
    inertial = [item for item in case.analyses if "damping" in item.KEYS or any(item.loading.gravity)]
    for analysis in case.analyses if case.shapeless else ():
        is_inertial = analysis in inertial or (isinstance(analysis, Strength) and bool(inertial))
        for quantity in analysis.quantities(case):
            if is_inertial or quantity.measure is Measure.FREQUENCY:
                yield quantity


def _least_masses(case: Case) -> Iterator[Mass]:
    """Yield point masses for each body with no given shape: the slimmest bars that join its attachments."""
    for body in case.shapeless:
        flexures = [flexure for flexure in case.mechanism.flexures if body in (flexure.root, flexure.tip)]
        width = _BODY_WIDTH * min(neck.thickness for flexure in flexures for _, neck in flexure.necks)
        section = width * max(width, min(flexure.depth for flexure in flexures))
        points = np.unique(case.mechanism.points_on(body).round(6), axis=0)
        bars = minimum_spanning_tree(np.linalg.norm(points[:, None] - points, axis=2)).tocoo()
        for start, end, length in zip(points[bars.row], points[bars.col], bars.data, strict=True):
            half_mass = 1e-9 * case.body_material.density * section * length / 2  # kg
            for station in _GAUSS_POINTS:
                centre = as_vector(start + station * (end - start))
                yield Mass(Port("", body, centre), half_mass, centre)


def _shapeless_names(case: Case) -> str:
    """Return the quoted names of the bodies that have no shape, joined by "and"."""
    return " and ".join(f"'{body}'" for body in case.shapeless)
