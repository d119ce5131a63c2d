"""The four standard problems, solved by the elements, assembly and solvers that every study uses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.fem.drive import Held
from flexfem.fem.eigen import lowest_modes
from flexfem.fem.factors import Factors
from flexfem.fem.model import NO_LOADS, Deformation, Model
from flexfem.fem.newton import Equilibrium, Follower, PathEnds
from flexfem.fem.stress import components
from flexfem.validation.grids import Grid, on_unknowns
from flexfem.validation.supports import Supported

Counts = tuple[int, int, int]


@cache
def elastica(counts: Counts, loads: tuple[int, ...]) -> Floats:
    """The tip's motion over the length, for each PL²/EI. With no Poisson effect, the strip is a beam."""
    grid, length, thickness, depth, E = Grid(counts), 100.0, 0.2, 1.0, 2e5
    model = grid.model([length * grid.u, depth * grid.v, thickness * grid.w], grid.u == 0, grid.u == 1, E, 0)
    unit = E * depth * thickness**3 / 12 / length**2
    return np.array(list(_pushed_along_z(model, [load * unit for load in loads]))) / length


@cache
def bend(counts: Counts) -> Floats:
    """The tip's motion. The bar leaves its clamp along y, and curves toward x."""
    grid = Grid(counts)
    angle, radius = np.pi / 4 * grid.u, 99.5 + grid.v
    xyz = [100 - radius * np.cos(angle), radius * np.sin(angle), grid.w]
    (motion,) = _pushed_along_z(grid.model(xyz, grid.u == 0, grid.u == 1, 1e7, 0), [600])
    return motion


@cache
def thick_plate(counts: Counts) -> float:
    """σyy on top at the inner edge, where y = 0. The cells are finer there."""
    grid = Grid(counts)
    out, angle = grid.u * (1 + 2 * grid.u) / 3, np.pi / 2 * grid.v * (1 + 2 * grid.v) / 3
    xyz = [(2000 + 1250 * out) * np.cos(angle), (1000 + 1750 * out) * np.sin(angle), 600 * grid.w]
    rim, top = grid.u == 1, grid.w == 1
    probe = (grid.u == 0) & (grid.v == 0) & top
    model = grid.model(xyz, rim & (grid.w == 0.5), probe, 210e3, 0.3)
    held = [rim | (grid.v == 1), rim | (grid.v == 0), np.zeros_like(rim)]
    rest, solver = _at_rest(model, Supported(on_unknowns(model, held)))
    # A uniform σzz of −1 MPa is balanced by that pressure on both faces, of which the top's is kept.
    squeezed = replace(rest, S=rest.S + np.diag([0, 0, -1.0]))
    pressure = model.residual(squeezed, NO_LOADS) * on_unknowns(model, [top] * 3)
    stress = model.stress_change(rest, solver.solve(pressure))
    return float(model.space.at_nodes(components(stress))[probe, 1][0])


@cache
def membrane(counts: Counts, modes: int) -> Floats:
    """Frequencies of half of a plate 10 mm thick, whose symmetry leaves only the modes in its plane."""
    grid = Grid(counts)
    xyz = [10_000 * grid.u, 2000 * grid.u + (5000 - 4000 * grid.u) * grid.v, 5 * grid.w]
    root, middle = grid.u == 0, grid.w == 0
    model = grid.model(xyz, root & middle, (grid.u == 1) & (grid.v == 0) & middle, 200e3, 0.3, 8e-9)
    rest, solver = _at_rest(model, Supported(on_unknowns(model, [root, root, middle])))
    return lowest_modes(model.mass_times(rest.pose), solver.solve, model.ties.size, modes)[0]


def _at_rest(model: Model, supported: Supported | None = None) -> tuple[Deformation, Factors]:
    rest, solver = model.deform(np.zeros(model.ties.size)), Factors(model, solver=supported)
    solver.factor(rest, NO_LOADS)
    return rest, solver


def _pushed_along_z(model: Model, forces: Sequence[float]) -> Iterator[Floats]:
    """The output's motion under each force. A drive holds a travel, so that of the force is sought."""
    (rest, solver), direction = _at_rest(model), np.zeros(model.ties.size)
    direction[model.unknowns][2] = 1
    follower = Follower(model, direction, 0.0, NO_LOADS, solver)
    here = Equilibrium(rest, 0.0, 0.0, 0.0, Held(solver, direction, solver.solve(direction)))
    longest = np.ptp(model.mesh.points, axis=0).max() / 5
    for force in forces:
        for _ in range(20):
            if abs(force - here.drive) < 1e-5 * force:
                break
            step = min((force - here.drive) / here.held.stiffness, longest)
            try:
                (here,) = follower.follow(here, 0.0, here.travel + step, steps=1)
            except PathEnds:
                raise SolveError(f"no stable equilibrium was found under a force of {force:g}") from None
        else:
            raise SolveError(f"no travel was found at which the force is {force:g}")
        yield model.output_motion(here.at.pose)[:3]
