"""Stations, which are the cells' boundaries along a line: close at its ends, and wider away from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats

_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 1001))) / 2
LEVELS = {"coarse": -1, "normal": 0, "fine": 1}


@dataclass(frozen=True)
class Density:
    """A level of refinement, 0 being normal. Each level up has about 1.5 times the cells along a line."""

    level: int
    is_even: bool = False  # a flexure has an even number of cells across it

    @property
    def factor(self) -> float:
        """Return the ratio of this level's number of cells along a line to the normal level's."""
        return 1.5**self.level

    def count(self, normal: float, least: int = 1) -> int:
        """Return this level's number of cells along a line that has max(`normal`, `least`) at level 0.

        Every level must differ from the next, or the mesh error would overlook this line.
        """
        count = max(least, math.ceil(normal - 1e-6))
        for _ in range(self.level):
            count = math.ceil(1.5 * count)
        for _ in range(-self.level):
            count = max(1, min(count - 1, round(count / 1.5)))
        return count

    def stations(
        self,
        length: float,
        first: float = math.inf,
        last: float = math.inf,
        *,
        largest: float = math.inf,
        growth: float = 0.9,
        least: int = 1,
        fewest: int = 1,
    ) -> Floats:
        """Return the graded cell boundaries along a line from 0 to `length`.

        At the normal level, the cell size is `first` and `last` at the ends, and rises by `growth` times the
        distance, up to `largest`. That level has at least `least` cells, and every level at least `fewest`.
        """
        x = length * _SAMPLES
        middle = (x[1:] + x[:-1]) / 2

        def cells_up_to(end_scale: float) -> Floats:
            """Return the running count of cells at each sample, with the end sizes times `end_scale`."""
            from_first = end_scale * first + growth * middle
            size = np.minimum(from_first, end_scale * last + growth * (length - middle))
            return np.append(0, np.cumsum(np.diff(x) / np.minimum(size, min(largest, length))))

        count = max(fewest, self.count(cells_up_to(1.0)[-1], least))
        # Corners are singular, so they are refined faster than the rest.
        cells = cells_up_to(1 / self.factor)
        stations = np.interp(np.linspace(0, cells[-1], count + 1), cells, x)
        stations[-1] = length
        return stations


_GROWTH = 1.2  # thick parts hold little of the strain energy

Footprint = tuple[Floats, float]  # stations to keep, and the cell size beside them


def box_stations(
    low: float, high: float, footprints: Sequence[Footprint], largest: float, density: Density
) -> Floats:
    """Return graded cell boundaries from `low` to `high` that include those of each of the `footprints`.

    A footprint is an adjoining face's cell boundaries and size. Any that overlap must have the same ones.
    """
    tolerance = 1e-9 * (high - low)
    # Where several start or end at one place the smallest size counts, so that symmetric parts get
    # symmetric grids.
    sized_ends = [(end, size) for kept, size in footprints for end in (kept.min(), kept.max())]
    ends, sizes = np.reshape(sized_ends, (-1, 2)).T

    def size_at(place: float) -> float:
        """Return the least cell size of the footprints that end at `place`, or inf."""
        return float(sizes[abs(ends - place) <= tolerance].min(initial=math.inf))

    stations = [low]
    fixed = [*(np.sort(kept) for kept, _ in footprints), np.array([high])]
    for kept in sorted(fixed, key=np.min):
        gap = kept[0] - stations[-1]
        if gap > tolerance:
            between = density.stations(
                gap, size_at(stations[-1]), size_at(kept[0]), largest=largest, growth=_GROWTH
            )
            stations.extend(stations[-1] + between[1:])
        kept = kept[kept > stations[-1] + tolerance]
        stations.extend(kept[np.diff(kept, prepend=-np.inf) > tolerance])
    return np.array(stations)
