"""One mesh of tetrahedra solved, under six loads at each port and the part's own weight along each axis."""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags, Floats, as_vector
from flexfem.fem.design_stress import near_clamps
from flexfem.fem.energy_error import energy_errors
from flexfem.fem.factors import Factors
from flexfem.fem.model import Model
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import Port
from flexfem.meshing.cad.shape import Shape
from flexfem.meshing.cad.solid.filling import Filling
from flexfem.meshing.mesh import Mesh
from flexfem.meshing.topology import OPPOSITE_NODES

_OF_WEIGHT = 0.5  # the weight stands for the modes, whose error is half
_NEAR_PEAK = 0.6  # of the highest energy density


@dataclass(frozen=True)
class Trial:
    """Errors are relative, in the compliance under each load."""

    errors: Floats  # (cells, loads)
    shape_errors: Floats  # (cells, 4, loads): where a cell's face is not quite the part's
    shares: Floats  # (cells, loads): of the strain energy
    at_peak: Flags  # (cells, 4): free faces near the highest stress, in the part's soft motions
    stress_errors: Floats  # (cells,): at those faces

    @property
    def error(self) -> float:
        return float(self.errors.sum(axis=0).max())

    @property
    def shape_error(self) -> float:
        return float(self.shape_errors.sum(axis=(0, 1)).max())

    def misshapen(self, allowed: float) -> Flags:
        """The fewest faces whose cuts, which leave a tenth of their error, bring the sum down to that."""
        errors = self.shape_errors.reshape(-1, self.errors.shape[1])
        order = np.argsort(errors.max(axis=1), kind="stable")
        sums, marked = np.cumsum(errors[order], axis=0).max(axis=1), np.zeros(len(errors), dtype=bool)
        marked[order] = sums > max(allowed, sums[-1] / 10)
        return marked.reshape(-1, 4)


def solve_trial(mesh: Mesh, filling: Filling, shape: Shape, constants: Floats) -> Trial:
    """`constants` are each solid's E, ν and density."""
    ports = [
        Port(name, name, as_vector(mesh.points[mesh.points_of(name)].mean(axis=0)))
        for name in mesh.bodies[1:]
    ]
    E, nu, density = constants[filling.solids].T
    model, counts = Model(mesh, E, nu, density, ports), np.append(np.ones(6 * len(ports)), [_OF_WEIGHT] * 3)
    rest, solver = model.deform(np.zeros(model.dofs.size)), Factors(model)
    solver.factor(rest, NO_LOADS)
    weights = [model.applied(rest.pose, Loading(gravity=as_vector(axis))) for axis in np.eye(3)]
    loads = np.hstack([rest.pose.unit_loads(port) for port in ports])
    responses = solver.solve(np.column_stack([loads, *weights]))
    del solver
    found = energy_errors(model, rest.pose, responses)

    reaches = np.tile(np.repeat([1, shape.extent / 2], 3), len(ports)) ** 2 * np.diag(loads.T @ responses)
    soft = np.flatnonzero(reaches > reaches.max() / 5)
    free = (filling.faces > 0) & (mesh.point_ties[mesh.cells[:, OPPOSITE_NODES[:, 3:]]] < 0).any(axis=2)
    smooth = free & ~mesh.at_sharp[:, None]
    smooth[smooth] = ~near_clamps(mesh, mesh.points[mesh.cells[:, OPPOSITE_NODES[:, :3]][smooth]]).any(axis=1)
    peaks = found.peaks[..., soft]
    gauged = np.concatenate([peaks[smooth], peaks[mesh.clamp_cells.ravel()][free[mesh.clamp_cells.ravel()]]])
    highest = gauged.max(axis=0, initial=1e-300)
    at_peak = smooth[..., None] & (peaks > _NEAR_PEAK * highest)
    return Trial(
        found.errors * counts,
        found.shape_errors * counts,
        found.shares,
        at_peak.any(axis=2),
        np.sqrt((found.strays[..., soft] * at_peak / highest).max(axis=(1, 2))),
    )
