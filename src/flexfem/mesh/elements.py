"""The reference cells, with their shape functions and quadrature rules, evaluated for all cells at once.

They are scikit-fem's 20-node hexahedron and 10-node tetrahedron. A cell of a higher order adds bubble
functions that are zero at all its nodes. So the nodes keep their true displacements, and cells of unlike
order join by dropping the bubbles that only one of them has. Two tetrahedra agree on a shared bubble if each
lists its corners by rising number, and two hexahedra if their shared edges run the same way.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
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
    def places(self) -> Floats:
        """Return a distinct reference point (functions, 3) for each function, which mirrors as it does."""
        return self.nodes

    @cached_property
    def stiffness_rule(self) -> Rule:
        """Return the quadrature rule for stiffness, which in a 20-node hexahedron has only 8 points."""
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


class _SlidingLayer(Element):
    """A hexahedron that is a bed of straight fibres along its first axis, on which two faces slide.

    Its integration points lie in its middle plane, so the nodes in that plane do not strain the fibres.
    """

    @cached_property
    def stiffness_rule(self) -> Rule:
        rule = HEXAHEDRON.stiffness_rule
        return Rule(
            rule.points, rule.weights, *self.shape_functions(rule.points * [0, 1, 1] + [0.5, 0, 0]), False
        )


SLIDING_LAYER = _SlidingLayer(ElementHexS2(), ElementHex1(), HEXAHEDRON.corners, EDGES[20], FACES[20], 3)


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


def inverse_jacobians(cell_points: Floats, rule: Rule) -> Floats:
    """Return the matrices (cells, q, 3, 3) that turn a reference gradient into a gradient in space."""
    rows = jacobians(cell_points, rule)
    cofactors = np.cross(rows[..., [1, 2, 0], :], rows[..., [2, 0, 1], :])
    return np.ascontiguousarray(cofactors.swapaxes(-1, -2)) / determinants(rows)[..., None, None]


HIGHEST_ORDER = 4  # of a tetrahedron, and of a hexahedron in its plane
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


HIGHEST_DEPTH_ORDER = 16


class HexahedronBubble(NamedTuple):
    """A product of three polynomials, one along each axis, each as Legendre coefficients over [-1, 1]."""

    factors: tuple[Floats, Floats, Floats]
    owner: int  # an edge (0 to 11), a face (12 to 17) or the cell (18)
    rank: int  # tells it from the owner's other bubbles, alike in all the cells that share it
    orders: tuple[int, int]  # the least that have it: in the plane, and through the depth
    place: Floats


def _inner_polynomial(degree: int, is_zero_at_middle: bool) -> Floats:
    """Return the integral of a Legendre polynomial, which is zero at both ends, as Legendre coefficients."""
    polynomial = np.zeros(degree + 1)
    polynomial[[degree - 2, degree]] = 1, -1
    if is_zero_at_middle:
        polynomial[:3] -= legendre.legval(0, polynomial) * np.array([2, 0, -2]) / 3
    return polynomial


def _hexahedron_bubbles(order: int, depth_order: int) -> list[HexahedronBubble]:
    """Return the bubbles of a hexahedron that is swept along its third axis, for an even `depth_order`.

    Each is a function of the serendipity quadrilateral times one of the depth. The latter come in pairs of
    mirror images, like the nodes of the two ends, so that a mirror plane splits them as it does the nodes.
    """
    ends = {-1: np.array([0.5, -0.5]), 1: np.array([0.5, 0.5])}
    # Its two factors, where it lies, its order, and its number among those that lie there.
    in_plane = [(ends[x], ends[y], (x, y), 1, 0) for x in ends for y in ends]
    for degree in range(2, order + 1):
        along = _inner_polynomial(degree, is_zero_at_middle=degree > 2)
        in_plane += [(along, ends[side], (0, side), degree, degree) for side in ends]
        in_plane += [(ends[side], along, (side, 0), degree, degree) for side in ends]
    # Inside, all the products keep a sheet from locking, but for the last, which the rule would not see.
    for number, powers in enumerate(product(range(2, HIGHEST_ORDER + 1), repeat=2), HIGHEST_ORDER + 1):
        if (degree := max(*powers, min(powers) + 1)) <= order:
            first, second = (_inner_polynomial(power, False) for power in powers)
            in_plane.append((first, second, (0, 0), degree, number))
    corners = 2 * HEXAHEDRON.corners - 1
    owners = np.vstack([corners[HEXAHEDRON.edges].mean(1), corners[HEXAHEDRON.faces].mean(1), np.zeros(3)])
    bubbles = []
    for first, second, where, degree, number in in_plane:
        is_corner = degree == 1  # whose line has a node half way up
        # What a high order in the plane adds is small, and so needs half the order through the depth.
        stride = 2 if degree <= 2 else 4 if where != (0, 0) or degree == 3 else HIGHEST_DEPTH_ORDER
        for pair in range(0 if degree > 2 else 1, (depth_order - 2) // stride + 1):
            for side in ends:
                deep = ends[side]
                if pair:
                    even = _inner_polynomial(2 * (pair + is_corner), is_corner)
                    deep = legendre.legadd(even, side * _inner_polynomial(2 * pair + 1, False))
                owner = int((owners == (*where, 0 if pair else side)).all(axis=1).argmax())
                rank = (number * HIGHEST_DEPTH_ORDER + pair) * 2 + (pair > 0 and side > 0)
                place = np.array([*where, side]) * [1, 1, 1 - pair / 16] * (1 - number / 64)
                place[0] += 0.005 * number
                orders = max(2, degree), stride * pair + 2
                bubbles.append(HexahedronBubble((first, second, deep), owner, rank, orders, (place + 1) / 2))
    return bubbles


@dataclass(frozen=True, eq=False)
class SweptHexahedron(Element):
    """A hexahedron with the twenty nodal functions, and bubbles up to one order in its plane and one across.

    Its stiffness has reduced integration in the plane, which keeps a thin wall from locking.
    """

    order: int = 2
    depth_order: int = 2

    @cached_property
    def bubbles(self) -> list[HexahedronBubble]:
        """Return the functions that follow the nodal ones."""
        return _hexahedron_bubbles(self.order, self.depth_order)

    @cached_property
    def places(self) -> Floats:
        return np.vstack([self.nodes, *(bubble.place for bubble in self.bubbles)])

    @cached_property
    def stiffness_rule(self) -> Rule:
        return self._product_rule(self._point_counts)

    @cached_property
    def mass_rule(self) -> Rule:
        return self._product_rule((self.order + 1, self.order + 1, self.depth_order + 1))

    def shape_functions(self, points: Floats) -> tuple[Floats, Floats]:
        values, gradients = HEXAHEDRON.shape_functions(points)
        if not self.bubbles:
            return values, gradients
        powers = legendre.legvander(2 * points.T - 1, HIGHEST_DEPTH_ORDER)
        x, y, z = powers @ self._coefficients
        dx, dy, dz = powers[..., :-1] @ legendre.legder(self._coefficients, scl=2, axis=1)
        slopes = np.stack([dx * y * z, x * dy * z, x * y * dz], axis=1)
        return np.hstack([values, x * y * z]), np.concatenate([gradients, slopes], axis=2)

    def extrapolation(self, points: Floats) -> Floats:
        """Return the matrix (n, q) that gives values at `points`, by the polynomial through the rule's."""
        x, y, z = (
            legendre.legvander(2 * along - 1, count - 1) @ _from_gauss_points(count)
            for along, count in zip(points.T, self._point_counts, strict=True)
        )
        products = x[:, :, None, None] * y[:, None, :, None] * z[:, None, None]
        return products.reshape(len(points), len(self.stiffness_rule.weights))

    @property
    def _point_counts(self) -> tuple[int, int, int]:
        """Return the number of the stiffness rule's points along each axis."""
        return self.order, self.order, self.depth_order + 1

    @cached_property
    def _coefficients(self) -> Floats:
        """Return the Legendre coefficients of the bubbles' factors: (3 axes, degrees, bubbles)."""
        coefficients = np.zeros((3, HIGHEST_DEPTH_ORDER + 1, len(self.bubbles)))
        for number, bubble in enumerate(self.bubbles):
            for axis, factor in enumerate(bubble.factors):
                coefficients[axis, : len(factor), number] = factor
        return coefficients

    def _product_rule(self, counts: tuple[int, int, int]) -> Rule:
        """Return Gauss's rule with that many points along each axis."""
        points, weights = gauss_grid(*counts)
        return Rule(points, weights, *self.shape_functions(points), self.may_be_mirrored)


@cache
def gauss_grid(*counts: int) -> tuple[Floats, Floats]:
    """Return Gauss's points (n, axes) and weights (n,) in a unit square or cube, by their counts an axis."""
    points, weights = (
        np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(counts))
        for lines in zip(*map(legendre.leggauss, counts), strict=True)
    )
    return (points + 1) / 2, (weights / 2).prod(axis=1)


@cache
def _from_gauss_points(count: int) -> Floats:
    """Return the matrix from values at `count` Gauss points to the Legendre coefficients through them."""
    return np.linalg.inv(legendre.legvander(legendre.leggauss(count)[0], count - 1))


@cache
def swept_hexahedron(order: int, depth_order: int) -> SweptHexahedron:
    """Return the hexahedron of that order in its plane, and of that even order through its depth."""
    shape = HEXAHEDRON.quadratic, HEXAHEDRON.linear, HEXAHEDRON.corners, HEXAHEDRON.edges, HEXAHEDRON.faces
    return SweptHexahedron(*shape, 3, may_be_mirrored=True, order=order, depth_order=depth_order)
