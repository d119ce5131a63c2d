"""Array types, and the order of the six motions of a rigid body."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Vector = tuple[float, float, float]

ORIGIN: Vector = (0.0, 0.0, 0.0)
AXES = ("x", "y", "z", "rx", "ry", "rz")


def squared_up(direction: Vector, other: Vector) -> Vector:
    """Return `direction` made exactly perpendicular to `other`, to mend digits that were not typed.

    A corrected direction is normalised. Raises ValueError if it is over half a degree from perpendicular.
    """
    vector = np.array(direction)
    line = np.array(other)
    product = vector @ line
    norms = np.linalg.norm(vector) * np.linalg.norm(line)
    if not abs(product) < 0.009 * norms:  # the sine of half a degree, rounded up
        raise ValueError("the directions are not square to each other")
    if abs(product) < 1e-12 * norms:
        return direction
    normal = vector - product / (line @ line) * line
    return as_vector(normal / np.linalg.norm(normal))


def as_vector(values: Iterable[float]) -> Vector:
    """Return three numbers as a tuple of plain floats, with no negative zero."""
    x, y, z = (float(value) + 0.0 for value in values)  # adding 0 turns -0 into 0
    return x, y, z
