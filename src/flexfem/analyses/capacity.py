"""The further load that a displaced stage can carry, with its drive held, before it yields or buckles."""

import numpy as np

from flexfem.analyses.strength import stress_limit
from flexfem.analyses.structure import Structure
from flexfem.arrays import Vector
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium, PathEnds, follow
from flexfem.fem.eigen import block_lanczos
from flexfem.fem.prestress import Prestress
from flexfem.mechanism.loading import Loading, PortLoad

_STEPS = 4  # to the linear estimate
_FARTHEST = 8  # times that estimate


def load_capacity(structure: Structure, here: Equilibrium, direction: Vector) -> tuple[float, str]:
    """The force at the output, and what limits it."""
    gauge, (limit, name) = structure.instruments.gauge, stress_limit(structure.case.material)
    loads, stresses = [0.0], [gauge.peak(here.at.S)[0]]
    if stresses[0] >= limit:
        return 0.0, f"the travel alone passes {name}"
    unit = Loading((PortLoad(structure.case.mechanism.output, direction),))
    per_newton = Prestress.of(here.tangent, here.constraints, here.at, unit)
    if not (slope := gauge.peak(per_newton.at.S)[0]) > 1e-12 * limit:
        raise SolveError("the load of 'capacity' goes straight into the drive, so the flexures set no limit")
    softening = per_newton.softening(structure.model)
    found = block_lanczos(softening, here.tangent.symmetric().solve, structure.size, 1, most_blocks=12)
    estimate = 1 / max(slope / (limit - stresses[0]), found[0][0] if found else 0.0)
    # The linear estimate only sets the steps: the load changes the shape that carries it.
    farthest = 1.03 * _FARTHEST * estimate
    try:
        for loaded in follow(here, unit.times(farthest), _FARTHEST * _STEPS, every=True, resolution=2e-3):
            loads.append(loaded.share * farthest)
            stresses.append(gauge.peak(loaded.at.S)[0])
            if stresses[-1] >= limit:  # the chord errs on the safe side, as the stress curves upward
                return float(np.interp(limit, stresses[-2:], loads[-2:])), name
    except PathEnds as ends:
        return float(ends.last.share * farthest), "buckling"
    return loads[-1], "at least; the search stopped there"
