"""Tetrahedra cut in two at some of their edges. The pieces fill their curved parents exactly."""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.fem.basis import TETRAHEDRON

_EDGES = TETRAHEDRON.edges
_NODES = np.vstack([np.eye(4), np.eye(4)[_EDGES].mean(axis=1)])  # as shares of the corners


@dataclass(frozen=True)
class Pieces:
    cells: Indices  # with points that are numbered anew
    parents: Indices
    shares: Floats  # (cells, 10, 4): each node's barycentric coordinates in the parent

    def carried(self, of_parents: Floats) -> Floats:
        """From values at the nodes of the old cells, (cells, 10, n), to those at the new points."""
        shares = self.shares
        functions = np.concatenate(
            [shares * (2 * shares - 1), 4 * shares[..., _EDGES].prod(axis=-1)], axis=-1
        )
        values = np.empty((self.cells.max() + 1, of_parents.shape[2]))
        values[self.cells] = functions @ of_parents[self.parents]
        return values

    def faces(self, of_parents: Indices) -> Indices:
        """Labels of the faces opposite each corner. Those inside a parent get 0."""
        off = self.shares[:, :4] > 0  # a corner is off the parent's face
        within = off.sum(axis=1, keepdims=True) - off == 0
        return (within * of_parents[self.parents, None]).sum(axis=2)


def bisected(cells: Indices, middles: Indices, places: Floats) -> Pieces:
    """Cuts the edges that have these `middles`, in their order, at `places` from 0 to 1. An edge runs from
    its corner with the lower number.
    """
    base = np.int64(cells.max() + 1)

    def keys(corners: Indices) -> Indices:
        ends = corners[:, _EDGES]
        return ends.min(axis=2) * base + ends.max(axis=2)

    of_middles = np.zeros(base, dtype=np.int64)
    of_middles[cells[:, 4:]] = keys(cells)
    wanted = np.append(of_middles[middles], base**2)  # the last stands for an edge that is not cut
    order = wanted.argsort()
    corners, parents = cells[:, :4].copy(), np.arange(len(cells))
    shares = np.tile(np.eye(4), (len(cells), 1, 1))
    while True:
        # All cells keep to one order, so the two at a face cut it alike.
        turns = order[np.searchsorted(wanted, own := keys(corners), sorter=order)]
        turns[wanted[turns] != own] = len(middles)
        cut = np.flatnonzero(turns.min(axis=1) < len(middles))
        if not len(cut):
            break
        turn, (a, b), new = turns[cut].min(axis=1), _EDGES[turns[cut].argmin(axis=1)].T, np.arange(len(cut))
        place = np.where(corners[cut, a] < corners[cut, b], places[turn], 1 - places[turn])[:, None]
        between = (1 - place) * shares[cut, a] + place * shares[cut, b]
        more, their_shares = corners[cut], shares[cut]
        more[new, a] = corners[cut, b] = middles[turn]
        their_shares[new, a] = shares[cut, b] = between
        corners, shares = np.vstack([corners, more]), np.vstack([shares, their_shares])
        parents = np.append(parents, parents[cut])
    numbers = np.unique(np.hstack([corners * (base + 1), keys(corners)]), return_inverse=True)[1]
    order = parents.argsort(kind="stable")  # neighbours stay near
    return Pieces(numbers.reshape(-1, 10)[order], parents[order], _NODES @ shares[order])
