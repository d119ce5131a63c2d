"""The largest model that flexfem takes, and the memory that it has for it."""

from flexfem.errors import SolveError
from flexfem.machine import free_memory

MAX_UNKNOWNS = 3_000_000
_IDLE, _AT_40_000, _POWER = 300e6, 400e6, 1.1  # of `usual_memory`


class OutOfMemory(SolveError):
    """Whoever knows the case adds its way out."""


def largest_model() -> float:
    """The unknowns that the free memory has room for."""
    return min(MAX_UNKNOWNS, 40_000 * (max(free_memory() - _IDLE, 0) / _AT_40_000) ** (1 / _POWER))


def solid_unknowns(level: int) -> float:
    """Return the size beyond which a solid's mesh is not refined, unless its crude one is half as large."""
    return 260_000 * 2.0**level


def size_in_words(unknowns: float) -> str:
    return f"{unknowns:,.0f} unknowns, in up to {usual_memory(unknowns) / 1e9:.1f} GB"


def check_memory(needed: float) -> None:
    """For factors of that many bytes."""
    if needed > 100e6 and needed > (free := free_memory()):
        raise OutOfMemory(f"the solver needs {needed / 1e9:.1f} GB more, but {free / 1e9:.1f} GB is free.")


def usual_memory(unknowns: float) -> float:
    """Of a whole solve, in bytes: a generous fit to measured peaks, for when there are no factors to ask."""
    return _IDLE + _AT_40_000 * (unknowns / 40_000) ** _POWER
