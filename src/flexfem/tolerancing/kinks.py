"""Results that have a kink at a symmetric part, as functions of outputs that are smooth there.

One of several equal frequencies is an eigenvalue of a small matrix, and a peak stress is the highest of the
stresses at fixed places.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from flexfem.arrays import Floats

_CLOSE = 0.1  # eigenvalues within this share of each other may cross within the tolerances


@dataclass(frozen=True)
class Expansion:
    """The outputs that stand for one result. When they move by `mask`, the result moves by 1."""

    mask: Floats = field(default_factory=lambda: np.ones(1))
    result: Callable[[Floats], Floats] | None = None  # of (…, outputs), unless it is the one output itself


def peak_of(count: int) -> Expansion:
    return Expansion(np.ones(count), lambda stresses: stresses.max(axis=-1))


def cluster_around(values: Floats, index: int) -> range:
    """The run of rising values, each close to the next, that has the one at `index`."""
    starts = [0, *(np.flatnonzero(values[1:] > (1 + _CLOSE) * values[:-1]) + 1).tolist(), len(values)]
    return range(max(start for start in starts if start <= index), min(end for end in starts if end > index))


def eigenvalue_of(cluster: range, index: int) -> Expansion:
    if len(cluster) == 1:
        return Expansion()
    rows, columns = np.triu_indices(len(cluster))

    def result(entries: Floats) -> Floats:
        matrices = np.zeros((*entries.shape[:-1], len(cluster), len(cluster)))
        matrices[..., columns, rows] = entries
        return np.linalg.eigvalsh(matrices)[..., cluster.index(index)]

    return Expansion((rows == columns).astype(float), result)


def cluster_entries(values: Floats, overlaps: Floats, cluster: range) -> Floats:
    """Of the matrix that has the cluster's values, in the basis nearest the nominal shapes.

    `overlaps` are between the nominal shapes (rows) and this part's.
    """
    own = slice(cluster.start, cluster.stop)
    left, _, right = np.linalg.svd(overlaps[own, own])
    turn = left @ right
    return (turn * values[own] @ turn.T)[np.triu_indices(len(cluster))]
