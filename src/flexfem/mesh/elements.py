"""The reference cells, with their shape functions and quadrature rules, evaluated for all cells at once.

They are scikit-fem's 20-node hexahedron and 10-node tetrahedron. A tetrahedron of order 3 or 4 adds bubble
functions that are zero at all ten nodes. So the nodes keep their true displacements, and cells of unlike
order join by dropping the bubbles that only one of them has. Two cells agree on a shared bubble if each lists
its corners by rising number.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from skfem import ElementHex1, ElementHexS2, ElementTetP1, ElementTetP2
from skfem.quadrature import get_quadrature

from flexfem.arrays import Floats, Indices
from flexfem.errors import SolveError
from flexfem.mesh.mesh import EDGES, FACES

_FEW_POINTS = 32  # up to which shape functions are cached


@dataclass(frozen=True)
class Rule:
    """A quadrature rule on the reference cell, with the shape functions at its q points."""

    points: Floats  # (q, 3)
    weights: Floats  # (q,)
    values: Floats  # (q, functions)
    gradients: Floats  # (q, 3, functions)
    may_be_mirrored: bool  # a cell may be the mirror image of the reference cell


@dataclass(frozen=True, eq=False)
class Element:
    """A reference cell, with its nodes in VTK's order."""

    quadratic: Any  # scikit-fem's element with all the nodes
    linear: Any  # and with the corners alone
    corners: Floats
    edges: Indices
    faces: Indices  # the corners of each face, in order round it
    stiffness_order: int
    may_be_mirrored: bool = False

    @cached_property
    def nodes(self) -> Floats:
        """Return the reference coordinates of the nodes, (nodes, 3)."""
        return np.vstack([self.corners, self.corners[self.edges].mean(axis=1)])

    @cached_property
    def stiffness_rule(self) -> Rule:
        """Return the quadrature rule for stiffness: 8 points in a hexahedron, 4 to 24 in a tetrahedron."""
        return self._rule(self.stiffness_order)

    @cached_property
    def mass_rule(self) -> Rule:
        """Return the quadrature rule for the mass."""
        return self._rule(5)

    @cached_property
    def node_gradients(self) -> Floats:
        """Return the shape functions' reference gradients at the nodes, (nodes, 3, functions)."""
        return self.shape_functions(self.nodes)[1]

    @cached_property
    def to_nodes(self) -> Floats:
        """Return the matrix (nodes, q) that extrapolates from the points of the reduced rule to the nodes."""
        return self.extrapolation(self.nodes)

    def shape_functions(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the values (n, functions) and gradients (n, 3, functions) at n reference points."""
        few = len(points) <= _FEW_POINTS
        return _evaluate_cached(self, tuple(map(tuple, points.tolist()))) if few else _evaluate(self, points)

    def extrapolation(self, points: Floats) -> Floats:
        """Return the matrix (n, q) that extrapolates from the reduced rule's points to n reference points."""
        at_known, at_wanted = (
            np.array([self.linear.lbasis(where.T, index)[0] for index in range(len(self.corners))]).T
            for where in (self.stiffness_rule.points, points)
        )
        return at_wanted @ np.linalg.inv(at_known)

    def _rule(self, order: int) -> Rule:
        """Return the quadrature rule that is exact for polynomials of degree `order`."""
        points, weights = get_quadrature(self.quadratic.refdom, order)
        return Rule(points.T, weights, *self.shape_functions(points.T), self.may_be_mirrored)


def _evaluate(element: Element, points: Floats) -> tuple[Floats, Floats]:
    """Return the nodal shape functions' values (n, nodes) and gradients (n, 3, nodes) at reference points."""
    quadratic = element.quadratic
    order = [int(np.flatnonzero((quadratic.doflocs == node).all(axis=1))[0]) for node in element.nodes]
    values, gradients = zip(*(quadratic.lbasis(points.T, index) for index in order), strict=True)
    return np.array(values).T, np.ascontiguousarray(np.array(gradients).T)


@lru_cache(maxsize=256)
def _evaluate_cached(element: Element, points: tuple[tuple[float, ...], ...]) -> tuple[Floats, Floats]:
    """Return the nodal shape functions' values and gradients at reference points, cached for reuse."""
    return _evaluate(element, np.reshape(points, (-1, 3)))


HEXAHEDRON = Element(
    ElementHexS2(),
    ElementHex1(),
    np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float),
    EDGES[20],
    FACES[20],
    stiffness_order=3,
)
TETRAHEDRON = Element(
    ElementTetP2(),
    ElementTetP1(),
    np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], float),
    EDGES[10],
    np.sort(FACES[10]),  # rising, so that neighbours agree on the functions of a higher order
    stiffness_order=2,
)


def element_of(cells: Indices | Floats) -> Element:
    """Return the reference hexahedron or tetrahedron for `cells` (cells, 20 or 10, …)."""
    return {20: HEXAHEDRON, 10: TETRAHEDRON}[cells.shape[1]]


def jacobians(cell_points: Floats, rule: Rule) -> Floats:
    """Return the Jacobians of cells (cells, nodes, 3) at the quadrature points: [c, q, i, j] is ∂xⱼ/∂ξᵢ."""
    centred = cell_points - cell_points[:, :1]  # thin cells far from the origin would lose digits
    nodes = cell_points.shape[1]
    return (rule.gradients[..., :nodes].reshape(-1, nodes) @ centred).reshape(len(centred), -1, 3, 3)


def determinants(tensors: Floats) -> Floats:
    """Return the determinant of each of the matrices (…, 3, 3)."""
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(tensors, (-2, -1), (0, 1))
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def volumes(cell_points: Floats, rule: Rule) -> Floats:
    """Return det J × weight at the quadrature points, (cells, q). Raise SolveError if a cell is inverted."""
    ratios = determinants(jacobians(cell_points, rule))
    if rule.may_be_mirrored:
        ratios *= np.sign(ratios.sum(axis=1, keepdims=True))
    if not (ratios > 0).all():
        x, y, z = cell_points[ratios.min(axis=1).argmin()].mean(axis=0)
        raise SolveError(f"the mesh has an inverted cell near ({x:.4g}, {y:.4g}, {z:.4g}) mm")
    return ratios * rule.weights


def gradients(cell_points: Floats, rule: Rule) -> Floats:
    """Return the shape functions' gradients in space at the quadrature points, (cells, q, 3, functions)."""
    rows = jacobians(cell_points, rule)
    cofactors = np.cross(rows[..., [1, 2, 0], :], rows[..., [2, 0, 1], :])
    return cofactors.swapaxes(-1, -2) / determinants(rows)[..., None, None] @ rule.gradients


HIGHEST_ORDER = 4  # the highest order of a tetrahedron
_RULES = {2: 2, 3: 5, 4: 7}  # quadrature degree by order: 4, 14 and 24 points, exact for a straight cell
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
BUBBLE_OWNERS = np.array([owner for owner, _ in _BUBBLES])
BUBBLE_DEGREES = np.array([len(forms) for _, forms in _BUBBLES])
BARYCENTRIC_GRADIENTS = np.vstack([-np.ones(3), np.eye(3)])  # (4, 3), in the reference tetrahedron


@dataclass(frozen=True, eq=False)
class HierarchicTetrahedron(Element):
    """A tetrahedron with the ten nodal functions, and the bubble functions up to its order."""

    order: int = 2

    @cached_property
    def mass_rule(self) -> Rule:
        return self._rule(max(5, self.stiffness_order))

    def shape_functions(self, points: Floats) -> tuple[Floats, Floats]:
        values, gradients = ([nodal] for nodal in super().shape_functions(points))
        barycentric = np.column_stack([1 - points.sum(axis=1), points])
        for _, forms in _BUBBLES[: (self.order >= BUBBLE_DEGREES).sum()]:
            factors = barycentric @ np.transpose(forms)
            size = 2.0 ** len(forms)
            cofactors = np.column_stack(
                [np.delete(factors, k, axis=1).prod(axis=1) for k in range(len(forms))]
            )
            values.append(size * factors.prod(axis=1)[:, None])
            gradients.append(size * (cofactors @ forms @ BARYCENTRIC_GRADIENTS)[..., None])
        return np.hstack(values), np.concatenate(gradients, axis=2)

    def extrapolation(self, points: Floats) -> Floats:
        """Return the matrix (n, q) that extrapolates quadrature values to `points` by a polynomial fit."""
        powers = np.array([exponents for exponents in np.ndindex(4, 4, 4) if sum(exponents) < self.order])
        known, wanted = (
            (where[:, None] ** powers).prod(axis=2) for where in (self.stiffness_rule.points, points)
        )
        roots = np.sqrt(self.stiffness_rule.weights)
        return wanted @ np.linalg.pinv(known * roots[:, None]) * roots


TETRAHEDRA = {
    order: HierarchicTetrahedron(
        TETRAHEDRON.quadratic,
        TETRAHEDRON.linear,
        TETRAHEDRON.corners,
        TETRAHEDRON.edges,
        TETRAHEDRON.faces,
        stiffness_order=rule,
        may_be_mirrored=True,
        order=order,
    )
    for order, rule in _RULES.items()
}
