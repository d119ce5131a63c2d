"""What the analyses that follow a path share: its loaded start, and what is found at each of its points."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from flexfem.analyses.findings import Readings
from flexfem.analyses.instruments import Path, State
from flexfem.analyses.static import share_of_load
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium, PathEnds, follow
from flexfem.fem.tangent import Tangent
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.ports import Actuator
from flexfem.study.quantity import Measure, Quantity

_MAX_STRAIN = 0.1
_STALE = 1e-3  # a change in any result since the last factors, beyond which new ones are made
_NOISE = 1e-10  # of the largest displacement: smaller motions are round-off, and are reported as 0


def loaded_start(
    structure: Structure, actuators: Iterable[Actuator], loading: Loading, where: str
) -> Equilibrium:
    """Under the constant loading. `where` names that point of the path."""
    start = structure.at_rest(actuators)
    try:
        return next(follow(start, loading)) if loading else start
    except PathEnds as ends:
        reached = share_of_load(ends.last.share, loading, "its load")
        raise SolveError(f"{how_it_ends(ends)} at {reached}, {where}") from None


def how_it_ends(ends: PathEnds) -> str:
    return (
        "the stage loses stability"
        if ends.unstable
        else "no equilibrium was found (the stage snaps or locks)"
    )


def read_point(
    structure: Structure,
    quantities: Sequence[Quantity],
    here: Equilibrium,
    where: str,
    path: Path | None = None,
) -> Readings:
    readings = structure.instruments.read(quantities, State.of(here), path)
    noise, size = _NOISE * abs(here.at.pose.displacements).max(), np.ptp(structure.mesh.points, axis=0).max()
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
    yield Tangent(here.tangent.factors, here.at, here.loading, here.constraints)


def is_fresh(corrected: Floats, factored: Floats) -> bool:
    return np.allclose(corrected, factored, rtol=_STALE, atol=0)
