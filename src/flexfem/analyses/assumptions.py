"""What a study leaves unstated, tried the other way, so that no number or verdict hangs on a guess."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from flexfem.analyses.analyse import CaseResults, analyse
from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.quantities import analysis_quantities, trimmed
from flexfem.analyses.results import AnalysisResult
from flexfem.analyses.strength import Strength
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import as_vector
from flexfem.case.case import Analysis, Case
from flexfem.case.materials import Material
from flexfem.case.quantity import Measure, Quantity
from flexfem.errors import InputError, SolveError
from flexfem.mechanism.ports import Mass, Port
from flexfem.mesh.mesh import Mesh
from flexfem.result import Alternative
from flexfem.runtime.progress import show_progress

_LIGHT_DAMPING = 0.001  # of a metal monolith
_MOUNTS = {"a steel": 12e-6, "an aluminium": 23e-6}
_STRUTS = {"a piezo stack's": -5e-6, "steel's": 12e-6}  # expansions of an actuator between two ports
_MODULUS_CHANGE = -5e-4  # a kelvin: about the most of a structural metal
_BODY_WIDTH = 2.0  # thicknesses of its flexures: any thinner, and a body would be a flexure itself
_MOST_CHANGE = 0.1
_MASS_KEYS = "'blocks' or 'masses', or 'bodies: rigid' for massless ones"


@dataclass(frozen=True)
class _Assumption:
    """The case as it would be on another assumption, with only the analyses that this changes."""

    words: str
    key: str  # which would settle it
    case: Case
    mesh: Mesh


def try_other_assumptions(case: Case, mesh: Mesh) -> AnalysisResult:
    """Return what the required quantities and the checks would be on each other assumption."""
    alternatives = []
    checks = []
    for other in _assumptions(case, mesh) if case.judging else ():
        lean = trimmed(other.case, case.required, keep_loads=True)
        if not lean.analyses:
            continue
        show_progress(f"solving again, {other.words}")
        names = [name for name in analysis_quantities(lean) if name in case.required]
        try:
            outcome = analyse(lean, other.mesh, fields=False)
        except (SolveError, InputError) as error:
            alternatives += [Alternative(name, None, f"{other.words}, {error}", other.key) for name in names]
            continue
        for name in names:
            value = outcome.lower_bounds.get(name) if outcome.values[name] is None else outcome.values[name]
            note = other.words + f", {outcome.notes.get(name)}" * (value is None)
            alternatives.append(Alternative(name, value, note, other.key))
        alternatives += [
            replace(one, note=f"{other.words}, {one.note}", key=other.key) for one in outcome.alternatives
        ]
        checks += [replace(one, note=f"{other.words}, {one.note}", key=other.key) for one in outcome.checks]
    return AnalysisResult(alternatives=alternatives, checks=checks)


def hanging_on_mass(case: Case, mesh: Mesh, reference: CaseResults) -> list[Quantity]:
    """Return the quantities that the least plausible mass of the shapeless bodies would change by a tenth.

    `reference` has the case's findings on that mesh, which may be a coarser one.
    """
    quantities = [one for one in _feeling_mass(case) if reference.values.get(one.name)]
    if not (quantities and (masses := tuple(_least_masses(case)))):
        return []
    show_progress("solving again, with a mass for each body")
    weighed = trimmed(
        replace(case, masses=case.masses + masses, judging=None), [one.name for one in quantities]
    )
    try:
        values = analyse(weighed, mesh, only_summary=True).values
    except SolveError:
        return quantities
    return [
        one
        for one in quantities
        if one.name in values
        and abs((values[one.name] or 0.0) / (reference.values[one.name] or 1.0) - 1) > _MOST_CHANGE
    ]


def withhold(case: Case, results: CaseResults, quantities: list[Quantity]) -> CaseResults:
    """Return the results without those quantities and their curves, and with a warning of what they need."""
    if not quantities:
        return results
    note = f"hangs on the mass of {_names(case)}, which the study does not give. Give {_MASS_KEYS}"
    names = ", ".join(quantity.name for quantity in quantities if not quantity.is_detail) or "a detail"
    return results.withholding(quantities, note).plus(AnalysisResult(warnings=[f"{names}: {note}"]))


def _assumptions(case: Case, mesh: Mesh) -> Iterator[_Assumption]:
    unstated = case.judging.unstated if case.judging else ()
    undamped = [
        one for name, kind in ANALYSES.items() if f"{name}.damping" in unstated and (one := case.find(kind))
    ]
    if undamped:
        light = [replace(one, damping=_LIGHT_DAMPING) for one in undamped]  # type: ignore[type-var]
        yield _Assumption(
            f"with {100 * _LIGHT_DAMPING:g} % damping", "'damping'", _with_only(case, light), mesh
        )
    yield from _under_heat(case, mesh)
    ports = case.mechanism.part.ports if case.mechanism.part else ()
    if picks := [port.name for port in ports if f"{port.name}.coupling" in unstated]:
        key = f"'coupling' for {' and '.join(picks)}"
        yield _Assumption("with a distributed coupling", key, case, _distributed(mesh, picks))
    if (feeling := set(_feeling_mass(case))) and (masses := tuple(_least_masses(case))):
        changed = [one for one in case.analyses if feeling.intersection(one.quantities(case))]
        weighed = _with_only(replace(case, masses=case.masses + masses), changed)
        yield _Assumption(f"with the least plausible mass of {_names(case)}", _MASS_KEYS, weighed, mesh)


def _under_heat(case: Case, mesh: Mesh) -> Iterator[_Assumption]:
    if not (heated := [one for one in case.analyses if one.loading.thermal_factor]):
        return
    unmounted = [one for one in heated if one.loading.heat.mount_expansion is None]
    for name, expansion in _MOUNTS.items() if unmounted else ():
        mounted = [
            replace(
                one, loading=replace(one.loading, heat=replace(one.loading.heat, mount_expansion=expansion))
            )  # type: ignore[type-var]
            for one in unmounted
        ]
        yield _Assumption(f"on {name} mount", "'mount_expansion'", _with_only(case, mounted), mesh)
    warm = _with_only(case, heated)
    if any(case.material_of(part).modulus_change is None for part in mesh.parts):
        softening = replace(
            warm,
            material=_softening(case.material),
            body_material=_softening(case.body_material),
            part_materials={part: _softening(material) for part, material in case.part_materials.items()},
        )
        words = f"if the modulus falls by {-100 * _MODULUS_CHANGE:g} % a kelvin"
        yield _Assumption(words, "the material's 'modulus_change'", softening, mesh)
    struts = {
        actuator: strut
        for actuator in case.mechanism.actuators
        if (strut := actuator.strut) and actuator.stiffness and strut.expansion is None
    }
    for name, expansion in _STRUTS.items() if struts else ():
        changed = {
            actuator: replace(actuator, coordinate=replace(strut, expansion=expansion))
            for actuator, strut in struts.items()
        }
        actuators = tuple(changed.get(one, one) for one in case.mechanism.actuators)
        growing = replace(warm, mechanism=replace(case.mechanism, actuators=actuators))
        if (stroke := growing.find(Stroke)) and stroke.drive in changed:
            growing = growing.with_analysis(replace(stroke, drive=changed[stroke.drive]))
        yield _Assumption(
            f"with {name} expansion", f"'expansion' for {next(iter(struts)).name}", growing, mesh
        )


def _with_only(case: Case, analyses: Sequence[Analysis]) -> Case:
    """Return the case with those analyses, and with its strength if any of them gives that a load."""
    strength = case.find(Strength)
    loads = [one for one in analyses if one.stresses_part]
    if not (strength and loads):
        return replace(case, analyses=tuple(analyses))
    is_cycled = any(one.IS_CYCLIC or (strength.cycles_constant_loads and one.IS_NONLINEAR) for one in loads)
    others = (one for one in analyses if one is not strength)
    return replace(case, analyses=(*others, replace(strength, fatigue=strength.fatigue and is_cycled)))


def _softening(material: Material) -> Material:
    return replace(material, modulus_change=_MODULUS_CHANGE) if material.modulus_change is None else material


def _distributed(mesh: Mesh, ports: list[str]) -> Mesh:
    """Return the mesh with those ports following their faces on average, and holding none."""
    freed = np.isin(mesh.point_ties, [mesh.bodies.index(name) for name in ports])
    followed = np.array([mesh.held_by(body) & (freed | (mesh.point_ties < 0)) for body in mesh.bodies])
    return replace(mesh, point_ties=np.where(freed, -1, mesh.point_ties), followed=followed)


def _feeling_mass(case: Case) -> Iterator[Quantity]:
    """Yield the quantities that a shapeless body's mass could change, by its inertia or by its weight."""
    felt = [one for one in case.analyses if "damping" in one.KEYS or any(one.loading.gravity)]
    for analysis in case.analyses if case.shapeless else ():
        is_felt = analysis in felt or (isinstance(analysis, Strength) and bool(felt))
        yield from (one for one in analysis.quantities(case) if is_felt or one.measure is Measure.FREQUENCY)


def _least_masses(case: Case) -> Iterator[Mass]:
    """Yield point masses for the slimmest bars that could join each shapeless body's flexures and ports."""
    for body in case.shapeless:
        flexures = [one for one in case.mechanism.flexures if body in (one.root, one.tip)]
        width = _BODY_WIDTH * min(neck.thickness for one in flexures for _, neck in one.necks)
        section = width * max(width, min(one.depth for one in flexures))
        points = np.unique(case.mechanism.points_on(body).round(6), axis=0)
        bars = minimum_spanning_tree(np.linalg.norm(points[:, None] - points, axis=2)).tocoo()
        for start, end, length in zip(points[bars.row], points[bars.col], bars.data, strict=True):
            for share in 0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3):  # which gives a bar's inertia
                centre = as_vector(start + share * (end - start))
                yield Mass(
                    Port("", body, centre), 1e-9 * case.body_material.density * section * length / 2, centre
                )


def _names(case: Case) -> str:
    return " and ".join(f"'{body}'" for body in case.shapeless)
