"""The words for a path that ends before its goal."""

import math
from collections.abc import Sequence

from flexfem.errors import SolveError
from flexfem.fem.branching import BranchLost, Crossing
from flexfem.fem.continuation import PathEnds
from flexfem.mechanism.loading import Loading
from flexfem.study.case import Case


def gives_way(case: Case, ends: PathEnds, loading: Loading, name: str) -> SolveError:
    """Under a loading of that name, with no drive."""
    free = "" if case.mechanism.actuators else "with its drive free, "
    return SolveError(f"{free}the stage gives way at {share_of_load(ends.last.share, loading, name)}")


def how_it_ends(ends: PathEnds) -> str:
    if isinstance(ends, BranchLost):
        return "the branch past the loss of stability could not be followed"
    return (
        "the stage loses stability"
        if ends.unstable
        else "no equilibrium was found (the stage snaps or locks)"
    )


def crossing_warnings(crossings: Sequence[Crossing], loading: Loading, name: str) -> list[str]:
    return [
        f"the stage buckles or snaps at {share_of_load(one.before.share, loading, name)}, and is followed on"
        for one in crossings
    ]


def share_of_load(factor: float, loading: Loading, name: str) -> str:
    share = f"{factor:.{1 if factor > 0.01 else 4}%} of {name}"
    sizes = [f"{factor * math.hypot(*one.force):.3g} N" for one in loading.loads if any(one.force)]
    sizes += [f"{factor * loading.heat.uniform:.3g} K"] * bool(loading.warmth and loading.heat.uniform)
    return f"{share} ({sizes[0]})" if len(sizes) == 1 else share
