"""What the analyses that follow a path share: its loaded start, and what is found at each of its points."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from flexfem.analyses.operators import Path, State
from flexfem.analyses.results import Readings
from flexfem.analyses.structure import Structure, crossing_warnings, how_it_ends, share_of_load
from flexfem.arrays import Floats
from flexfem.case.quantity import Measure, Quantity
from flexfem.errors import SolveError
from flexfem.fem.branching import reach
from flexfem.fem.continuation import Equilibrium, PathEndError
from flexfem.fem.eigen import lowest_modes
from flexfem.fem.linearised import Linearised
from flexfem.fem.tangent import Tangent
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.ports import Actuator

_MAX_STRAIN = 0.1
_STALE = 1e-3  # a change in any result since the last factors, beyond which new ones are made
_NOISE = 1e-10  # of the largest displacement: smaller motions are round-off, and are reported as 0
_LEFT_BY_NEWTON = 1e-7


def loaded_start(
    structure: Structure, actuators: Iterable[Actuator], loading: Loading, where: str, past: bool = False
) -> tuple[Equilibrium, list[str]]:
    """Under the constant loading, with a warning for each instability that it went `past`.

    `where` names that point of the path.
    """
    start = structure.at_rest(actuators)
    try:
        end, crossings = reach(start, loading, past) if loading else (start, [])
    except PathEndError as ends:
        reached = share_of_load(ends.last.share, loading, "its load")
        raise SolveError(f"{how_it_ends(ends)} at {reached}, {where}") from None
    return end, [f"{where}, {one}" for one in crossing_warnings(crossings, loading, "its load")]


def read_point(
    structure: Structure,
    quantities: Sequence[Quantity],
    here: Equilibrium,
    where: str,
    path: Path | None = None,
    may_buckle: bool = False,
) -> Readings:
    """Where it `may_buckle`, a symmetry that returns is only as exact as Newton's method leaves it."""
    readings = structure.instruments.read(quantities, State.of(here), path)
    share = _LEFT_BY_NEWTON if may_buckle or here.loading.warmth else _NOISE
    noise = share * abs(here.at.pose.displacements).max()
    size = np.ptp(structure.mesh.points, axis=0).max()
    reaches = {"mm": 1.0, "1/mm": size**2}
    for one, value in readings.values.items():
        if (
            one.measure in (Measure.MOTION, Measure.GAUGE)
            and abs(value) * reaches.get(one.unit, size) <= noise
        ):
            readings.values[one] = 0.0
        if (
            one.measure is Measure.STRESS
            and not one.is_detail
            and value > _MAX_STRAIN * structure.case.material.E
        ):
            raise SolveError(
                f"the strain is over {_MAX_STRAIN:.0%} {where}, where no elastic result holds. "
                "Check the travel and its unit."
            )
    return readings


def tangents_near(here: Equilibrium) -> Iterator[Tangent]:
    """That from just before Newton's last correction, and then, if its results are not fresh, the true one.

    In a foil even the second-order error of the first can be large, as a shape that is turned stretches it.
    """
    yield here.tangent
    yield here.refactored().tangent


def frequencies_of(exact: Linearised, count: int, tangents: Iterable[Tangent]) -> Floats:
    """From the shapes of the first of those tangents that is fresh."""
    mass = exact.model.mass_times(exact.at.pose)
    for tangent in tangents:
        rough, modes = lowest_modes(mass, tangent.symmetric().solve, exact.model.dofs.size, count)
        if is_fresh(frequencies := exact.frequencies(modes), rough):
            break
    return frequencies


def is_fresh(corrected: Floats, factored: Floats) -> bool:
    return np.allclose(corrected, factored, rtol=_STALE, atol=0)
