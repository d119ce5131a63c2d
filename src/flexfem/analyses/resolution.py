"""How high a frequency the mesh resolves, from the shapes of its own modes."""

import math

import numpy as np

from flexfem.analyses.error_indicators import relative_energy_errors
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.fem.basis import element_of
from flexfem.fem.continuation import Equilibrium

_MOST_BOW = 0.25  # of an edge, over the shape's peak: a sine wave has this with four cells to its length
_MOST_ENERGY_ERROR = 0.1


def highest_resolved(structure: Structure, here: Equilibrium, frequencies: Floats, shapes: Floats) -> float:
    """The frequency of the first of these modes that is too fine for the cells, if any is."""
    if len(structure.mesh.orders):
        too_fine = np.array(relative_energy_errors(structure, shapes)) > _MOST_ENERGY_ERROR
    else:
        too_fine = _bows(structure, here, shapes) > _MOST_BOW
    return float(frequencies[too_fine].min(initial=math.inf))


def _bows(structure: Structure, here: Equilibrium, shapes: Floats) -> Floats:
    """The farthest that each shape moves an edge's middle from between its ends, over its own peak."""
    cells, element = structure.mesh.cells, element_of(structure.mesh.cells)
    middles, first = np.unique(cells[:, -len(element.edges) :], return_index=True)
    starts, ends = cells[:, element.edges].reshape(-1, 2)[first].T
    found = []
    for shape in shapes.T:
        moved = here.at.pose.spread(shape)
        off_line = moved[middles] - (moved[starts] + moved[ends]) / 2
        found.append(np.sqrt((off_line**2).sum(axis=1).max() / (moved**2).sum(axis=1).max()))
    return np.array(found)
