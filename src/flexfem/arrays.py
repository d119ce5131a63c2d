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
    """Return the direction made square to the other, if it is so but for digits that were not typed.

    Raises ValueError if it is more than half a degree off.
    """
    own = np.array(direction)
    line = np.array(other)
    if not abs(product := own @ line) < 0.009 * (sizes := np.linalg.norm(own) * np.linalg.norm(line)):
        raise ValueError("the directions are not square to each other")
    if abs(product) < 1e-12 * sizes:
        return direction
    own = own - product / (line @ line) * line
    return as_vector(own / np.linalg.norm(own))


def as_vector(values: Iterable[float]) -> Vector:
    x, y, z = (float(value) + 0.0 for value in values)  # adding 0 turns -0 into 0
    return x, y, z
