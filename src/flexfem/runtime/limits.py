"""The largest model that flexfem takes, and the memory that it has for it."""

from flexfem.errors import SolveError
from flexfem.machine import free_memory

MAX_UNKNOWNS = 3_000_000
# A generous fit to measured peaks: bytes at rest, bytes more at 40,000 unknowns, and the power of the growth.
_IDLE = 300e6
_AT_40_000 = 400e6
_POWER = 1.1


class OutOfMemory(SolveError):
    """A solve needs more memory than is free. A caller that knows the case adds the remedy to the message."""


def largest_model() -> float:
    """Return the most unknowns that the free memory has room to solve, up to MAX_UNKNOWNS."""
    return min(MAX_UNKNOWNS, 40_000 * (max(free_memory() - _IDLE, 0) / _AT_40_000) ** (1 / _POWER))


def solid_unknowns(level: int) -> float:
    """Return the unknowns at which the refinement of tetrahedra stops, for a mesh level (-1 coarse, 1 fine).

    A part whose first mesh has over half as many may go on to twice that mesh's unknowns.
    """
    return 260_000 * 2.0**level


def size_in_words(unknowns: float) -> str:
    """Return a model's size and its likely peak memory, as in "40,000 unknowns, in up to 0.7 GB"."""
    return f"{unknowns:,.0f} unknowns, in up to {usual_memory(unknowns) / 1e9:.1f} GB"


def check_memory(needed: float) -> None:
    """Raise OutOfMemory if `needed` bytes are not free. Up to 100 MB always pass."""
    if needed > 100e6 and needed > (free := free_memory()):
        raise OutOfMemory(f"the solver needs {needed / 1e9:.1f} GB more, but {free / 1e9:.1f} GB is free.")


def usual_memory(unknowns: float) -> float:
    """Return a generous estimate of a solve's peak memory in bytes, from its number of unknowns alone."""
    return _IDLE + _AT_40_000 * (unknowns / 40_000) ** _POWER
