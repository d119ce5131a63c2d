"""Tetrahedra of order 2 to 4: the ten nodal functions, and bubbles that are zero at all ten nodes.

So the nodes keep their true displacements, and cells of unlike order join by dropping the bubbles that only
one of them has. Two cells agree on a shared bubble if each lists its corners by rising number.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats
from flexfem.fem.basis import TETRAHEDRON, Element, Rule

HIGHEST = 4
_RULES = {2: 2, 3: 5, 4: 7}  # scikit-fem's of 4, 14 and 24 points, which are exact for a straight cell
_EDGES = np.sort(TETRAHEDRON.edges)
# Each bubble is a product of linear forms in the four barycentric coordinates. It belongs to an edge (0 to
# 5), a face (6 to 9) or the cell (10).
_L = np.eye(4)
_BUBBLES = [
    *((edge, [_L[a], _L[b], _L[a] - _L[b]]) for edge, (a, b) in enumerate(_EDGES)),
    *((6 + face, list(_L[corners])) for face, corners in enumerate(TETRAHEDRON.faces)),
    *((edge, [_L[a], _L[b], _L[a] - _L[b], _L[a] - _L[b]]) for edge, (a, b) in enumerate(_EDGES)),
    *(
        (6 + face, [_L[a], _L[b], _L[c], last])
        for face, (a, b, c) in enumerate(TETRAHEDRON.faces)
        for last in (_L[a] - _L[b], 2 * _L[c] - _L[a] - _L[b])
    ),
    (10, list(_L)),
]
OWNERS = np.array([owner for owner, _ in _BUBBLES])
DEGREES = np.array([len(forms) for _, forms in _BUBBLES])
_SLOPES = np.vstack([-np.ones(3), np.eye(3)])


@dataclass(frozen=True, eq=False)
class HierarchicTetrahedron(Element):
    order: int = 2

    @cached_property
    def full(self) -> Rule:
        return self._rule(max(5, self.stiffness_order))

    def shape_functions(self, points: Floats) -> tuple[Floats, Floats]:
        values, gradients = ([one] for one in super().shape_functions(points))
        shares = np.column_stack([1 - points.sum(axis=1), points])
        for _, forms in _BUBBLES[: (self.order >= DEGREES).sum()]:
            factors, size = shares @ np.transpose(forms), 2.0 ** len(forms)
            others = np.column_stack([np.delete(factors, k, axis=1).prod(axis=1) for k in range(len(forms))])
            values.append(size * factors.prod(axis=1)[:, None])
            gradients.append(size * (others @ forms @ _SLOPES)[..., None])
        return np.hstack(values), np.concatenate(gradients, axis=2)

    def extrapolation(self, points: Floats) -> Floats:
        """By the polynomial of the strain's degree that fits best."""
        powers = np.array([one for one in np.ndindex(4, 4, 4) if sum(one) < self.order])
        known, wanted = ((where[:, None] ** powers).prod(axis=2) for where in (self.reduced.points, points))
        roots = np.sqrt(self.reduced.weights)
        return wanted @ np.linalg.pinv(known * roots[:, None]) * roots


TETRAHEDRA = {
    order: HierarchicTetrahedron(
        TETRAHEDRON.quadratic,
        TETRAHEDRON.linear,
        TETRAHEDRON.corners,
        TETRAHEDRON.edges,
        TETRAHEDRON.faces,
        stiffness_order=rule,
        either_hand=True,
        order=order,
    )
    for order, rule in _RULES.items()
}
