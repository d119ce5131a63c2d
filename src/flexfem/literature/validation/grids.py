"""Models on a structured grid that is mapped to a shape."""

from collections.abc import Sequence

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.fem.basis import HEXAHEDRON
from flexfem.fem.model import Model
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import OUTPUT
from flexfem.meshing.mesh import Mesh


class Grid:
    """Hexahedra on the unit cube. `u`, `v` and `w` are their points' coordinates."""

    def __init__(self, counts: tuple[int, int, int]) -> None:
        nodes = 2 * (np.argwhere(np.ones(counts))[:, None] + HEXAHEDRON.nodes)
        lattice, numbers = np.unique(nodes.reshape(-1, 3), axis=0, return_inverse=True)
        self.cells = numbers.reshape(-1, 20)
        self.u, self.v, self.w = (lattice / (2 * np.array(counts))).T

    def model(
        self, xyz: Sequence[Floats], fixed: Flags, output: Flags, E: float, nu: float, density: float = 0.0
    ) -> Model:
        """The `output` points move as one rigid body."""
        points, count = np.column_stack(xyz), len(self.cells)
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
        moduli, ratios, densities = np.outer([E, nu, density], np.ones(count))
        return Model(mesh, moduli, ratios, densities)


def on_unknowns(model: Model, flags: Sequence[Flags]) -> Flags:
    """From flags on the points' x, y and z. The output is a single point, so its rotation is flagged too."""
    blocks = model.dofs.point_blocks[: len(model.mesh.points)]
    flagged = np.ones((model.dofs.block_count, 3), dtype=bool)
    flagged[blocks[blocks >= 0]] = np.column_stack(flags)[blocks >= 0]
    return flagged.ravel()
