"""Measured results beside the predicted ones, and the common errors that could each explain the gap alone."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from flexfem.analyses.analyse import analyse
from flexfem.analyses.quantities import analysis_quantities, trimmed
from flexfem.analyses.results import Outcome
from flexfem.arrays import Floats
from flexfem.case.budgeting import Bounds, MeasuredResult
from flexfem.case.case import Case
from flexfem.case.deviations import deviations_of
from flexfem.case.formulas import operands_of
from flexfem.case.quantity import Measure
from flexfem.design.variation import varied, with_shapes
from flexfem.errors import InputError, SolveError
from flexfem.mechanism.parts import Flexure
from flexfem.mesh.mesh import Mesh
from flexfem.result import Record
from flexfem.runtime.progress import show_progress
from flexfem.theory.leaves import root_length

_RULED_OUT = 0.003  # the chance of so large a misfit, which is that of three standard deviations
_REACH = 0.5  # of the size that a candidate changes: the most that is tried, to either side
_PROBE = 0.02  # of that size, for the first solve
_MOST_SOLVES = 6
# What is usual in a real part, and so plausible.
_METAL_MODULUS, _PLASTIC_MODULUS, _STIFFEST_PLASTIC = 0.05, 0.25, 20_000.0  # fractions, and MPa
_THICKNESS, _MACHINING = 0.1, 0.05  # a fraction, and at most these mm
_SLIDING_JAWS = root_length(1.0, 3.0, slides=True)  # thicknesses, in jaws a third as stiff as the leaf
_PAYLOAD = 0.1


@dataclass(frozen=True)
class _Candidate:
    """One error that the deviations in `members` share, each with its multiple of it."""

    name: str
    members: Mapping[str, float]
    unit: str
    size: float  # that it adds to, of which the results are nearly powers
    usual: Bounds
    thickness: float = 0.0  # for an error that is also stated in thicknesses


def add_candidates(
    case: Case,
    mesh: Mesh,
    results: Mapping[str, MeasuredResult],
    nominal: Mapping[str, float],
    outcome: Outcome,
) -> dict[str, dict[str, float]]:
    """Fit each common error alone to the measured `results`, and add a row of `candidates` for each.

    Return by column what full solves with each give for the results, which are `nominal` with none.
    """
    # No common error explains a parasitic motion of a symmetric part, so it would rule them all out.
    names = [name for name, result in results.items() if abs(nominal[name]) > result.uncertainty]
    outcome.warnings += [
        f"the candidates leave out the measured {name}, as its prediction is less than its uncertainty"
        for name in results
        if name not in names
    ]
    if not names:
        return {}
    predicted, measured, sigma = np.array(
        [(nominal[name], results[name].value, results[name].uncertainty) for name in names]
    ).T
    lean = trimmed(replace(case, judging=None), names)
    objection = _objection(names, (predicted - measured) / sigma, len(names))
    rows: list[Record] = [
        {
            "candidate": "nothing",
            "misfit": _rms((predicted - measured) / sigma),
            "note": objection or "not ruled out",
        }
    ]
    columns = {}
    plausible = {}
    for candidate in _candidates(case, names):
        show_progress(f"fitting the {candidate.name} to the measurements")
        row: Record = {"candidate": candidate.name}
        rows.append(row)
        try:
            change, error, values = _fitted(_solver(lean, mesh, candidate, names), predicted, measured, sigma)
        except (SolveError, InputError) as fault:
            row["note"] = f"not fitted: {str(fault).removeprefix('deviations: ')}"
            continue
        misses = (values - measured) / sigma
        row["misfit"] = _rms(misses)
        if error > 1:
            row["note"] = f"{'ruled out' if objection else 'not seen'}: the results hardly depend on it"
            continue
        if np.isclose(abs(change), _REACH):
            row["note"] = f"ruled out: not even {100 * change:+.0f} % would do"
            continue
        value, error = change * candidate.size, error * candidate.size
        row |= {"value": value, "standard_error": error, "unit": candidate.unit}
        row |= {"thicknesses": value / candidate.thickness} if candidate.thickness else {"change": change}
        row["note"] = _objection(names, misses, len(names) - 1) or _unusual(candidate, value, error)
        columns[f"with_{candidate.name}"] = dict(zip(names, values.tolist(), strict=True))
        if not row["note"]:
            plausible[candidate.name] = row
    for name, row in plausible.items():
        rivals = " or the ".join(other for other in plausible if other != name)
        row["note"] = f"plausible, but the data cannot tell it from the {rivals}" if rivals else "plausible"
    outcome.add("candidates", rows)
    return columns


def _candidates(case: Case, names: list[str]) -> Iterator[_Candidate]:
    """Yield the common errors that the case can have. The payload's needs a frequency among the `names`."""
    modulus = case.material.E
    usual = modulus * (_METAL_MODULUS if modulus > _STIFFEST_PLASTIC else _PLASTIC_MODULUS)
    yield _Candidate("modulus", {"modulus": 1.0}, "MPa", modulus, Bounds(-usual, usual))
    known = deviations_of(case)
    flexures = case.mechanism.flexures
    # A leaf that is cut from a sheet, as in a diaphragm, is thinnest through its depth.
    thin = {
        each.name: "depth" if each.depth < each.necks[0][1].thickness else "thickness" for each in flexures
    } | {each.name: "thickness" for each in case.found or ()}
    sizes = {name: known[f"{name}.{kind}"].nominal or 0.0 for name, kind in thin.items()}
    if members := {f"{name}.{kind}": 1.0 for name, kind in thin.items()}:
        thinnest = min(sizes.values())
        usual = min(_THICKNESS * thinnest, _MACHINING)
        yield _Candidate("thickness", members, "mm", thinnest, Bounds(-usual, usual))
    if leaves := list(filter(_is_clamped, flexures)):
        thinnest = min(sizes[leaf.name] for leaf in leaves)
        members = {}
        for leaf in leaves:
            share = sizes[leaf.name] / thinnest
            members[f"{leaf.name}.length"] = 2 * share
            if not leaf.bends:  # length is added at the tip, so move half of it to the root
                members[f"{leaf.name}.shift_y"] = share if leaf.placement.axes[1][1] < -1e-9 else -share
        size = min(leaf.length / members[f"{leaf.name}.length"] for leaf in leaves)
        yield _Candidate("clamps", members, "mm", size, Bounds(0.0, _SLIDING_JAWS * thinnest), thinnest)
    quantities = analysis_quantities(case)
    measures = {quantities[name].measure for name in operands_of(case.formulas, names)}
    if "payload.mass" in known and Measure.FREQUENCY in measures:
        mass = case.masses[0].mass
        yield _Candidate(
            "payload", {"payload.mass": 1.0}, "kg", mass, Bounds(-_PAYLOAD * mass, _PAYLOAD * mass)
        )


def _is_clamped(flexure: Flexure) -> bool:
    """Say whether a flexure is a plain leaf or wire with a root at each end: no notch, and no spoke."""
    _, neck = flexure.necks[0]
    return len(flexure.pieces) == 1 and neck.flat_length > 0 and not neck.at_hub


def _solver(case: Case, mesh: Mesh, candidate: _Candidate, names: list[str]) -> Callable[[float], Floats]:
    """Return a function that solves in full for the named results, given a candidate's relative change."""
    mesh, _ = with_shapes(case, mesh, list(candidate.members))

    def solve(change: float) -> Floats:
        amounts = {name: factor * change * candidate.size for name, factor in candidate.members.items()}
        values = analyse(varied(case, amounts), mesh, only_summary=True).values
        for name in (name for name in names if values[name] is None):
            raise SolveError(f"with a change of {100 * change:+.2g} %, {name} has no value")
        return np.array([values[name] for name in names])

    return solve


def _fitted(
    solve: Callable[[float], Floats], predicted: Floats, measured: Floats, sigma: Floats
) -> tuple[float, float, Floats]:
    """Return the relative change that fits best, its standard error, and the full solve's results there.

    This is the secant method on power laws, so two or three solves are enough. Raises SolveError.
    """
    before, change = 0.0, -_PROBE
    earlier = predicted
    for count in range(_MOST_SOLVES):
        values = solve(change)
        changes = np.linspace(-_REACH, _REACH, 20_001)
        steps = np.log((1 + changes[:, None]) / (1 + change)) / np.log((1 + before) / (1 + change))
        # A result that changes its sign, or is mere round-off, follows no power law.
        is_power = (earlier * values > 0) & (abs(values) > sigma)
        ratios = np.divide(earlier, values, out=np.ones_like(values), where=is_power)
        with np.errstate(over="ignore"):
            curves = np.where(is_power, values * ratios**steps, values + steps * (earlier - values))
            best = float(changes[(((curves - measured) / sigma) ** 2).sum(axis=1).argmin()])
        slopes = np.gradient(curves, changes, axis=0)[changes.searchsorted(change - 1e-9)]
        error = 1 / max(float(np.linalg.norm(slopes / sigma)), 1e-9)
        if (error > 1 and not count) or (count and abs(best - change) < max(0.02 * error, 1e-4)):
            return (change, error, values) if count else (0.0, error, predicted)
        # The secant needs two points that lie apart.
        if abs(best - change) > 1e-4:
            before, earlier = change, values
        change = best if abs(best - before) > 1e-5 else best + 5e-5
    raise SolveError(f"{_MOST_SOLVES} solves did not settle on a value")


def _rms(misses: Floats) -> float:
    """Return the root mean square of some misses."""
    return float(np.sqrt(np.mean(misses**2)))


def _objection(names: list[str], misses: Floats, freedom: int) -> str:
    """Return a note if the `misses`, in uncertainties, are too large for their degrees of `freedom`."""
    if chdtrc(max(freedom, 1), misses @ misses) > _RULED_OUT:
        return ""
    worst = abs(misses).argmax()
    return f"ruled out: it misses {names[worst]} by {abs(misses[worst]):.1f} times the uncertainty"


def _unusual(candidate: _Candidate, value: float, error: float) -> str:
    """Return a note if a fitted value lies over two standard errors outside what is usual."""
    usual = candidate.usual
    if usual.low - 2 * error <= value <= usual.high + 2 * error:
        return ""
    if candidate.thickness:
        return f"fits, but is unlikely: clamps add from 0 to {_SLIDING_JAWS:g} thicknesses"
    return f"fits, but is unlikely: up to {100 * usual.high / candidate.size:.2g} % is usual"
