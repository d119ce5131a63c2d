"""Four standard problems for solvers, beside their reference values.

They are meshed as mapped grids, and solved by the elements, assembly and solvers that every study uses.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from flexfem.arrays import Flags, Floats, as_vector
from flexfem.errors import SolveError
from flexfem.fem.assembly import hold
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.fem.eigen import lowest_modes
from flexfem.fem.material import Elasticity
from flexfem.fem.model import Deformation, Model, Operator
from flexfem.fem.solvers import new_solver
from flexfem.fem.stress import components
from flexfem.fem.tangent import Factors, Tangent
from flexfem.mechanism.loading import NO_LOADS, Loading, PortLoad
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import OUTPUT, Port
from flexfem.mesh.elements import HEXAHEDRON
from flexfem.mesh.mesh import Mesh
from flexfem_validation.rows import Fea, Row, Section

Counts = tuple[int, int, int]  # of the cells along u, v and w
Solver = Callable[[Counts], Floats]


class Grid:
    """A grid of 20-node hexahedra on the unit cube, whose nodes have the coordinates `u`, `v` and `w`."""

    def __init__(self, counts: Counts) -> None:
        """Make the grid with `counts` cells along u, v and w."""
        nodes = 2 * (np.argwhere(np.ones(counts))[:, None] + HEXAHEDRON.nodes)
        lattice, numbers = np.unique(nodes.reshape(-1, 3), axis=0, return_inverse=True)
        self.cells = numbers.reshape(-1, 20)
        self.u, self.v, self.w = (lattice / (2 * np.array(counts))).T

    def model(
        self, xyz: Sequence[Floats], fixed: Flags, output: Flags, E: float, nu: float, density: float = 0.0
    ) -> Model:
        """Return an isotropic model of the grid with its nodes at the coordinates `xyz`, each (nodes,).

        `fixed` and `output` are masks over the nodes: those clamped, and those that move as one rigid body.
        """
        points = np.column_stack(xyz)
        count = len(self.cells)
        mesh = Mesh(
            points,
            self.cells,
            flexures=("solid",),
            bodies=(BASE, OUTPUT),
            cell_parts=np.zeros(count, dtype=int),
            point_ties=np.select([fixed, output], [0, 1], -1),
            sections=np.full(count, -1),
            smooth=np.zeros(count, dtype=bool),
        )
        moduli, poisson_ratios, densities = np.outer([E, nu, density], np.ones(count))
        return Model(mesh, Elasticity.isotropic(moduli, poisson_ratios), densities)


def _dof_mask(model: Model, flags: Sequence[Flags]) -> Flags:
    """Return a mask over the unknowns, from three masks over the nodes for their x, y and z.

    The output body must hold a single node, so its rotation is always set in the mask.
    """
    blocks = model.dofs.point_blocks[: len(model.mesh.points)]
    flagged = np.ones((model.dofs.block_count, 3), dtype=bool)
    flagged[blocks[blocks >= 0]] = np.column_stack(flags)[blocks >= 0]
    return flagged.ravel()


@cache
def elastica(counts: Counts) -> Floats:
    """Return a cantilever's tip deflection and shortening over its length, (loads, 2), for `ELASTICA`.

    `counts` are the cells along its length, depth and thickness. With ν = 0, the strip is a beam.
    """
    grid = Grid(counts)
    length = 100.0
    thickness = 0.2
    depth = 1.0
    E = 2e5
    model = grid.model([length * grid.u, depth * grid.v, thickness * grid.w], grid.u == 0, grid.u == 1, E, 0)
    unit = E * depth * thickness**3 / 12 / length**2
    motions = np.array(list(_pushed_along_z(model, [load * unit for load in ELASTICA])))
    return abs(motions[:, [2, 0]]) / length


@cache
def bend(counts: Counts) -> Floats:
    """Return the size of the tip's motion along x, y and z, for Bathe and Bolourchi's 45° bend.

    The bar leaves its clamp along y, and curves toward x.
    """
    grid = Grid(counts)
    angle = np.pi / 4 * grid.u
    radius = 99.5 + grid.v
    xyz = [100 - radius * np.cos(angle), radius * np.sin(angle), grid.w]
    (motion,) = _pushed_along_z(grid.model(xyz, grid.u == 0, grid.u == 1, 1e7, 0), [600])
    return abs(motion)


@cache
def thick_plate(counts: Counts) -> Floats:
    """Return σyy of NAFEMS LE10 in MPa, (1,), on top at the inner edge and y = 0, where cells are finest."""
    grid = Grid(counts)
    radial = grid.u * (1 + 2 * grid.u) / 3
    angle = np.pi / 2 * grid.v * (1 + 2 * grid.v) / 3
    xyz = [(2000 + 1250 * radial) * np.cos(angle), (1000 + 1750 * radial) * np.sin(angle), 600 * grid.w]
    rim = grid.u == 1
    top = grid.w == 1
    probe = (grid.u == 0) & (grid.v == 0) & top
    model = grid.model(xyz, rim & (grid.w == 0.5), probe, 210e3, 0.3)
    held = [rim | (grid.v == 1), rim | (grid.v == 0), np.zeros_like(rim)]
    rest, solve = _supported(model, _dof_mask(model, held))
    # A uniform σzz of −1 MPa is balanced by that pressure on both faces, of which the top's is kept.
    squeezed = replace(rest, S=rest.S + np.diag([0, 0, -1.0]))
    pressure = model.residual(squeezed, NO_LOADS) * _dof_mask(model, [top] * 3)
    stress = model.stress_change(rest, solve(pressure))
    return model.space.at_nodes(components(stress))[probe, 1]


@cache
def membrane(counts: Counts) -> Floats:
    """Return the six lowest natural frequencies of NAFEMS FV32, in Hz.

    The model is half of a plate 10 mm thick, whose symmetry leaves only the modes in its plane.
    """
    grid = Grid(counts)
    xyz = [10_000 * grid.u, 2000 * grid.u + (5000 - 4000 * grid.u) * grid.v, 5 * grid.w]
    root = grid.u == 0
    middle = grid.w == 0
    model = grid.model(xyz, root & middle, (grid.u == 1) & (grid.v == 0) & middle, 200e3, 0.3, 8e-9)
    rest, solve = _supported(model, _dof_mask(model, [root, root, middle]))
    return lowest_modes(model.mass_times(rest.pose), solve, model.dofs.size, len(_MEMBRANE))[0]


def _supported(model: Model, held: Flags) -> tuple[Deformation, Operator]:
    """Return the model's state at rest, and a function that solves K u = f with the `held` unknowns zero."""
    rest = model.deform(np.zeros(model.dofs.size))
    solver = new_solver()
    solver.factor(hold(model.tangent(rest, NO_LOADS), held.reshape(-1, 3)))
    return rest, lambda loads: solver.solve((loads.T * ~held).T)


def _pushed_along_z(model: Model, forces: Sequence[float]) -> Iterator[Floats]:
    """Yield the output's large displacement, (3,), under each of the forces along z in turn."""
    rest = model.deform(np.zeros(model.dofs.size))
    output = Port(OUTPUT, OUTPUT, as_vector(model.dofs.pivots[0]))
    free = ConstraintSet.connected_at(rest.pose, ())
    equilibrium = Equilibrium(rest, NO_LOADS, free, Tangent(Factors(model), rest, NO_LOADS, free))
    for before, force in pairwise([0.0, *forces]):
        try:
            (equilibrium,) = follow(equilibrium, Loading((PortLoad(output, (0.0, 0.0, force - before)),)))
        except PathEndError:
            raise SolveError(f"no stable equilibrium was found under a force of {force:g}") from None
        yield equilibrium.at.pose.motion_of(output)[:3]


# For each PL²/EI: the tip's deflection and shortening, over the length.
ELASTICA = {
    1: ("0.301721", "0.056433"),
    2: ("0.493457", "0.160642"),
    5: ("0.713792", "0.387628"),
    10: ("0.810609", "0.554996"),
}
_BEND = {
    "along the radius at the clamp": "13.7",
    "along the tangent there": "23.6",
    "out of the plane": "53.6",
}
_MEMBRANE = ("44.623", "130.03", "162.70", "246.05", "379.90", "391.44")


def _row(quantity: str, printed: str, unit: str, counts: Counts, solve: Solver, index: int = 0) -> Row:
    """Return the row that sets a reference value beside entry `index` of `solve(counts)`, flattened."""
    fea = Fea(lambda: float(solve(counts).flat[index]), "×".join(map(str, counts)))
    return Row(quantity, printed, unit, fea=fea, origin="reference")


SECTION = Section(
    "Solver benchmarks",
    "A cantilever under a tip force (the elastica), Bathe and Bolourchi's 45° bend under a force of 600, "
    "NAFEMS LE10 (a thick elliptical plate under pressure) and NAFEMS FV32 (the modes of a tapered "
    "membrane). The bend's values are approximate. The mesh column counts cells.",
    (
        *(
            _row(f"Elastica, {name} at PL²/EI = {load}", values[k], "", (24, 2, 2), elastica, 2 * n + k)
            for n, (load, values) in enumerate(ELASTICA.items())
            for k, name in enumerate(("w/L", "u/L"))
        ),
        *(
            _row(f"Bend, tip {name}", printed, "", (24, 3, 3), bend, n)
            for n, (name, printed) in enumerate(_BEND.items())
        ),
        _row("LE10, σyy at the inner edge", "-5.38", "MPa", (14, 18, 8), thick_plate),
        *(
            _row(f"FV32, mode {n + 1}", printed, "Hz", (16, 8, 1), membrane, n)
            for n, printed in enumerate(_MEMBRANE)
        ),
    ),
)
