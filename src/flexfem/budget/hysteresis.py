"""The direction in which each reading of a stroke was taken, and the gap between the two directions."""

from itertools import groupby, pairwise

import numpy as np

from flexfem.arrays import Floats

_ALIKE = 0.005  # of the whole range: travels this near are one place, so that jitter is no reversal
_JUMP = 1.5  # times the step that follows it


def directions_of(travel: Floats) -> Floats:
    """Return 1 for each reading that was reached with a rising travel, and -1 with a falling one.

    The first reading of a run has the run's direction, also after a jump back to its start.
    """
    stops = [0]  # the first row at each place
    least = _ALIKE * np.ptp(travel)
    for row, place in enumerate(travel):
        if abs(place - travel[stops[-1]]) > least:
            stops.append(row)
    steps = np.diff(travel[stops])
    signs = np.sign(steps) if len(steps) else np.ones(1)
    legs = [list(leg) for _, leg in groupby(range(len(steps)), signs.__getitem__)]
    for leg, after in pairwise(legs):
        if len(leg) == 1 < len(after) and abs(steps[leg[0]]) > _JUMP * abs(steps[after[0]]):
            signs[leg[0]] *= -1
    return np.repeat(np.r_[signs[0], signs][: len(stops)], np.diff([*stops, len(travel)]))


def gaps(travel: Floats, directions: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the travels that both directions passed, and there the mean value forward less that backward.

    A NaN is left out. The forward means are interpolated, so the `values` should be nearly straight.
    """
    width = _ALIKE * np.ptp(travel)
    means = []
    for chosen in (directions == sign for sign in (1, -1)):
        chosen &= ~np.isnan(values)
        if not (width and chosen.any()):
            return np.empty(0), np.empty(0)
        _, bins, counts = np.unique(np.round(travel[chosen] / width), return_inverse=True, return_counts=True)
        means.append([np.bincount(bins, column[chosen]) / counts for column in (travel, values)])
    (ahead, forward), (back, backward) = means
    shared = (back > ahead[0] - width) & (back < ahead[-1] + width)
    return back[shared], (np.interp(back, ahead, forward) - backward)[shared]
