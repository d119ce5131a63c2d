"""The adaptive mesh of a prism: few, large hexahedra, whose orders rise where a trial solve finds strain.

A cell has one order in the plane of the profile, and another through the depth. Only where no order will do,
as at a singular corner or in a fillet with the peak stress, is the profile meshed again with smaller cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from flexfem.adapt import tuning
from flexfem.adapt.loop import Adaptation
from flexfem.adapt.trial import Trial, mark_by_energy, solve_trial
from flexfem.arrays import Flags, Floats, Indices
from flexfem.errors import InputError, SolveError
from flexfem.fem.symmetry import MiddlePlane
from flexfem.geometry.points import ShapeError
from flexfem.geometry.profile import Prism
from flexfem.geometry.survey import Remarks
from flexfem.mechanism.cad_part import CadPart
from flexfem.mesh.elements import HIGHEST_DEPTH_ORDER, HIGHEST_ORDER
from flexfem.mesh.facets import are_outer, curved_walls, find_facets
from flexfem.mesh.grading import Density
from flexfem.mesh.mesh import Mesh, cell_sizes, face_nodes, is_sheet
from flexfem.mesh.profile.extrusion import Extruder
from flexfem.mesh.profile.strips import thinnest
from flexfem.runtime.limits import OutOfMemory
from flexfem.runtime.progress import show_progress

_STEP = np.array([1, 2])  # from one order to the next: in the plane, and through the depth
_HIGHEST = np.array([HIGHEST_ORDER, HIGHEST_DEPTH_ORDER])
_OF_SHEETS = np.array([3, 4])  # the lowest orders at which a sheet's cell does not lock


def mesh_prism(part: CadPart, prism: Prism, levels: Sequence[int], remarks: Remarks) -> list[Mesh]:
    """Return the hexahedral mesh of an extruded profile at the first of `levels`, and any that checks it.

    The second mesh has the same cells, each a step lower in its orders. `remarks` gets notes on the first.
    """
    show_progress("meshing the profile")
    if part.quadratic:
        return _quadratic_meshes(part, prism, levels, remarks)
    return _adapted(Extruder(part, prism, Density(levels[0] - tuning.LEVELS_BY_ORDER)), levels, remarks)


def mesh_stepped_prism(part: CadPart, prism: Prism, levels: Sequence[int], remarks: Remarks) -> list[Mesh]:
    """Return the meshes of a plate with a relief as `mesh_prism` does, or none if it is better not swept.

    That is so unless its flexures stand along its depth, as strips, or if cells cannot follow its faces.
    """
    show_progress("meshing the profile")
    own = Remarks()
    try:
        extruder = Extruder(part, prism, Density(levels[0] - tuning.LEVELS_BY_ORDER))
        if thinnest(extruder.quads.strips) > prism.least_depth / tuning.DEPTH_OVER_STRIP:
            return []
        meshes = _adapted(extruder, levels, own)
    except OutOfMemory:
        raise
    except (InputError, SolveError, ShapeError):
        return []
    remarks.extend(own)
    return meshes


def _adapted(extruder: Extruder, levels: Sequence[int], remarks: Remarks) -> list[Mesh]:
    """Return a prism's adaptive mesh at the first of `levels`, and for a second the one that checks it."""
    remeshing = _Remeshing(extruder, levels[0])
    mesh, errors = remeshing.run(remeshing.fill(remarks))
    orders = remeshing.orders(mesh, errors)
    lower = np.maximum(orders - _STEP, mesh.orders)
    # One step changes little in a badly shaped cell, so the check must take all of them to show its error.
    doubtful = _most_around(mesh, errors.is_cramped).any(axis=1)
    lower[doubtful, 0] = mesh.orders[doubtful, 0]
    return [replace(mesh, orders=each) for each in (orders, lower)[: len(levels)]]


def _quadratic_meshes(part: CadPart, prism: Prism, levels: Sequence[int], remarks: Remarks) -> list[Mesh]:
    """Return a mesh of plain 20-node cells at each level. The first stands in for any that cannot be made."""
    meshes = [Extruder(part, prism, Density(levels[0])).mesh(remarks)]
    for level in levels[1:]:
        try:
            meshes.append(Extruder(part, prism, Density(level)).mesh())
        except (InputError, SolveError):
            meshes.append(meshes[0])
    return meshes


@dataclass(frozen=True)
class _Errors:
    """The errors of a mesh of the lowest orders, over the goal, and how near its cells are to the peak."""

    of_cells: Floats  # (cells, 2, loads): in the plane, and through the depth
    gains: Floats  # (cells, 2, steps + 1): by which each number of steps in an order divides them
    stresses: Floats  # (cells, 6): on each free face, over the highest under the same load
    walls: tuple[Floats, Floats]  # the radius and the bluntness (cells, 4) at each side
    is_cramped: Flags  # (cells, 4): a curved side near the peak, whose cell touches a far too long one


@dataclass
class _Remeshing(Adaptation[Mesh, Trial, _Errors, Floats]):
    """The loop that makes a profile's cells small enough for orders to do the rest. It marks cells' sizes."""

    extruder: Extruder
    level: int
    rounds: int = 0

    @property
    def turn(self) -> float:
        """Return the angle in rad that one cell should span, on a curved wall near the peak stress."""
        return tuning.SWEPT_PEAK_TURN / Density(self.level).factor

    def fill(self, remarks: Remarks | None = None) -> Mesh:
        """Return the mesh of the profile's present cells, each at the lowest orders that suit it."""
        mesh = self.extruder.mesh(remarks)
        return replace(mesh, orders=np.where(_most_around(mesh, is_sheet(mesh)[:, None]), _OF_SHEETS, 2))

    def solve(self, mesh: Mesh) -> Trial:
        return solve_trial(self.extruder.part, mesh)

    def estimate(self, mesh: Mesh, trial: Trial) -> _Errors:
        goal = tuning.SWEPT_ERROR / tuning.ENERGY_GAIN_A_LEVEL**self.level
        errors = trial.estimate.errors * trial.load_weights / goal
        is_singular = np.isin(mesh.cells[:, 16:], mesh.sharp).any(axis=1)
        at_end = _at_singular_end(mesh)
        rates = np.where(np.column_stack([mesh.at_sharp, at_end]), tuning.SINGULAR_RATES, tuning.ORDER_RATES)
        orders = mesh.orders[..., None] + _STEP[:, None] * np.arange(HIGHEST_DEPTH_ORDER // 2)
        gains = (np.minimum(orders, _HIGHEST[:, None]) / mesh.orders[..., None]) ** rates[..., None]
        is_free = are_outer(mesh) & (mesh.point_ties[mesh.cells[:, face_nodes(20)]] < 0).any(axis=2)
        # Beside a singular edge, no stress counts that could stand for the peak.
        is_read = (mesh.sections >= 0) | (mesh.smooth & ~is_singular)
        # The space may have mirrored a cell, so each side takes the highest of the four.
        peaks = trial.estimate.peaks[..., trial.for_stress]
        peaks[:, 2:] = peaks[:, 2:].max(axis=1, keepdims=True)
        peaks *= (is_free & self.extruder.part.for_stress)[..., None]
        highest = peaks[is_read].max(axis=(0, 1), initial=0.0)
        stresses = np.sqrt(peaks / np.where(highest > 0, highest, np.inf)).max(axis=2)
        radii, bluntness = curved_walls(mesh)
        is_curved = bluntness.any(axis=1)
        stresses[~is_read & mesh.smooth & ~is_curved] = 0.0  # but a fillet's may be it
        of_cells = np.stack([errors[:, 2:].sum(axis=1), errors[:, :2].sum(axis=1)], axis=1)
        # What a sheet lacks through its depth comes of a held edge, which keeps a wide cell from thinning.
        sheets = is_sheet(mesh)
        of_cells[sheets] = [[1, 1], [0, 0]] @ of_cells[sheets]
        longest = _most_around(mesh, cell_sizes(mesh)[:, :2]).max(axis=1, keepdims=True)
        is_cramped = longest > tuning.LONG_CELL * self.turn * radii
        is_cramped &= stresses[:, 2:] > tuning.NEAR_TRIAL_PEAK
        return _Errors(of_cells, gains, stresses, (radii, bluntness), is_cramped)

    def mark(self, mesh: Mesh, errors: _Errors) -> Floats | None:
        if self.rounds == tuning.MOST_PROFILE_MESHES:
            return None
        sizes = np.full(len(mesh.cells), np.inf)
        left = errors.of_cells[:, 0] / errors.gains[:, 0, -1:]
        if left.sum(axis=0).max() > tuning.LEFT_TO_ORDERS:
            at_highest = np.ones((len(left), 1))
            _, coarse = mark_by_energy(
                left / (tuning.AIM * tuning.LEFT_TO_ORDERS), at_highest, tuning.LEFT, 1
            )
            sizes[coarse] = np.sqrt(cell_sizes(mesh)[coarse, :2].prod(axis=1)) / tuning.REMESH_DIVISOR
        # A parabola follows an arc well enough for the stiffness, but its curvature is off at both ends.
        radii, bluntness = errors.walls
        is_blunt = (bluntness > tuning.STRESS_SLACK * self.turn) | errors.is_cramped
        is_blunt &= errors.stresses[:, 2:] > tuning.NEAR_TRIAL_PEAK
        sizes = np.minimum(sizes, np.where(is_blunt, self.turn * radii, np.inf).min(axis=1))
        return sizes if np.isfinite(sizes).any() else None

    def refine(self, mesh: Mesh, sizes: Floats) -> Mesh:
        self.rounds += 1
        show_progress("meshing the profile again, finer where it is strained")
        marked = np.isfinite(sizes)
        nodes = mesh.cells[marked][:, [0, 1, 2, 3, 8, 9, 10, 11]]
        # Cells need only be small at a singular corner, or else along a wall, and may grow from there.
        counts = np.pad(np.isin(mesh.cells[marked, 16:], mesh.sharp), ((0, 0), (0, 4)))
        is_wall = are_outer(mesh)[marked, 2:]
        counts |= ~counts.any(axis=1, keepdims=True) & np.hstack(
            [is_wall | np.roll(is_wall, 1, axis=1), is_wall]
        )
        counts |= ~counts.any(axis=1, keepdims=True)
        try:
            self.extruder.refine(mesh.points[nodes[counts]], np.repeat(sizes[marked], counts.sum(axis=1)))
        except ShapeError:  # the mesh that there is will state its error
            self.rounds = tuning.MOST_PROFILE_MESHES
            return mesh
        return self.fill()

    def orders(self, mesh: Mesh, errors: _Errors) -> Indices:
        """Return the orders (cells, 2) that should bring a mesh of the lowest order to its goal."""
        of_orders = errors.of_cells.reshape(mesh.orders.size, -1)
        of_orders = of_orders * max(1, tuning.FIRST_GAIN / of_orders.sum(axis=0).max())
        gains = errors.gains.reshape(len(of_orders), -1)
        least = (1 / gains[:, -1] @ of_orders).max()
        steps, _ = mark_by_energy(of_orders / max(1, tuning.OVER_LEAST * least), gains, 0.0, np.inf)
        steps = steps.reshape(-1, 2) + (mesh.orders - 2) // _STEP
        # At a singular edge of an end, as of a held wall, the depth's order gains little without the plane's.
        at_end = _at_singular_end(mesh)
        steps[at_end, 0] = np.maximum(steps[at_end, 0], np.minimum(steps[at_end, 1], HIGHEST_ORDER - 2))
        # An edge has the least order of its cells, so a cell that is raised alone would gain little.
        steps = np.maximum(steps, _most_around(mesh, steps) - 1)
        steps[:, 1] = _handed_down(mesh, steps[:, 1])
        if (at_peak := errors.stresses.max(axis=1) > tuning.NEAR_SWEPT_PEAK).any():
            steps = np.maximum(steps, self._steps_for_stress(mesh, at_peak))
        # At a lower order, a long cell would pin the short edge that it shares with a small one.
        steps[_most_around(mesh, errors.is_cramped).any(axis=1), 0] = HIGHEST_ORDER - 2
        centres = mesh.points[mesh.cells].mean(axis=1)
        if (images := MiddlePlane.of(mesh).matches(centres, centres)) is not None:
            steps = np.maximum(steps, steps[images])  # or a load off that plane would cost the mirror split
        return 2 + _STEP * steps

    def _steps_for_stress(self, mesh: Mesh, at_peak: Flags) -> Indices:
        """Return the steps in order (cells, 2) that the peak stress needs, in the cells `at_peak` and around.

        A wall's stress peaks a quarter of its thickness from a free edge. What a polynomial resolves at its
        ends falls with the square of its order.
        """
        sizes = cell_sizes(mesh)
        centres = mesh.points[mesh.cells].mean(axis=1)
        in_plane = self.extruder.prism.placement.localise(centres)[:, :2]
        distances, nearest = KDTree(in_plane[at_peak]).query(in_plane)
        widths = 2 * sizes[at_peak, :2].min(axis=1)
        widths = np.maximum(widths, np.nan_to_num(thinnest(self.extruder.quads.strips), posinf=0))
        beyond = np.maximum(distances - tuning.EDGE_LAYER_REACH * widths[nearest], 0)
        scales = (widths[nearest] + tuning.EDGE_LAYER_GROWTH * beyond) / Density(self.level).factor
        in_depth = np.sqrt(tuning.EDGE_LAYER_ORDER * sizes[:, 2] / scales) / 2 - 1
        in_depth = np.maximum(np.round(in_depth.astype(np.float32)), at_peak).clip(
            0, HIGHEST_DEPTH_ORDER // 2 - 1
        )
        in_plane = at_peak.astype(int) + _most_around(mesh, at_peak[:, None])[:, 0]
        return np.column_stack([in_plane, in_depth]).astype(int)


def _at_singular_end(mesh: Mesh) -> Flags:
    """Flag the cells with a singular edge in either of their two ends."""
    return np.asarray(np.isin(mesh.cells[:, 8:16], mesh.sharp).any(axis=1))


def _handed_down(mesh: Mesh, steps: Indices) -> Indices:
    """Return the steps in depth order (cells,), raised in each cell to those of a much larger neighbour.

    A small cell holds little error of its own. But at a lower order it would pin its neighbour along a line.
    """
    first, second = find_facets(mesh.cells).neighbours.T
    first, second = np.append(first, second), np.append(second, first)
    areas = cell_sizes(mesh)[:, :2].prod(axis=1)
    is_larger = areas[first] > tuning.LARGER_CELL * areas[second]
    steps = steps.copy()
    larger, smaller = first[is_larger], second[is_larger]
    while (steps[larger] > steps[smaller]).any():
        np.maximum.at(steps, smaller, steps[larger])
    return steps


def _most_around(mesh: Mesh, values: NDArray[Any]) -> NDArray[Any]:
    """Return for each cell the largest `values` (cells, n) of the cells round its upright edges."""
    uprights = mesh.cells[:, 16:]
    most = np.zeros((len(mesh.points), values.shape[1]), dtype=np.result_type(values, int))
    np.maximum.at(most, uprights, values[:, None])
    return most[uprights].max(axis=1)
