// Tells which faces and solids touch or cover each other. A shape has `points`, `triangles` and `edges`.
"use strict";

const along = (point, direction, distance) => point.map((part, k) => part + distance * direction[k]);

function boxOf(points) {
  const [low, high] = [Array(3).fill(Infinity), Array(3).fill(-Infinity)];
  for (const point of points) {
    for (let k = 0; k < 3; k++) [low[k], high[k]] = [Math.min(low[k], point[k]), Math.max(high[k], point[k])];
  }
  return { low, high };
}

const boxesMeet = (one, other, gap) =>
  one.low.every((low, k) => low <= other.high[k] + gap && other.low[k] <= one.high[k] + gap);

// Returns a shape's "edges" or "triangles", each with its corners and its box.
function cellsOf(shape, kind) {
  const [indices, count] = [shape[kind], kind === "edges" ? 2 : 3];
  shape.cells ??= {};
  return (shape.cells[kind] ??= Array.from({ length: indices.length / count }, (_, cell) => {
    const own = [...indices.subarray(count * cell, count * (cell + 1))];
    const corners = own.map((index) => [...shape.points.subarray(3 * index, 3 * index + 3)]);
    return { corners, ...boxOf(corners) };
  }));
}

const boundsOf = (shape) => (shape.box ??= boxOf(cellsOf(shape, "triangles").flatMap((cell) => cell.corners)));
const normalOf = ({ corners: [a, b, c] }) => unit(cross(minus(b, a), minus(c, a)));

// Tells whether an edge comes within `gap` of a triangle, by clipping it with the planes round the triangle.
function edgeMeets({ corners: [start, end] }, triangle, gap) {
  const { corners, low, high } = triangle;
  const normal = normalOf(triangle);
  if (normal.some(Number.isNaN)) return false;
  const axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]; // which cut off the long tips of a sliver's planes
  const planes = [
    ...[normal, ...axes].map((axis, k) => [axis, k ? high : corners[0]]),
    ...[normal, ...axes].map((axis, k) => [axis.map((part) => -part), k ? low : corners[0]]),
    ...corners.map((corner, k) => [unit(cross(minus(corners[(k + 1) % 3], corner), normal)), corner]),
  ];
  let [first, last] = [0, 1];
  for (const [outward, point] of planes) {
    const [from, to] = [start, end].map((one) => dot(minus(one, point), outward) - gap);
    if (from > 0 && to > 0) return false;
    if (from > 0) first = Math.max(first, from / (from - to));
    if (to > 0) last = Math.min(last, from / (from - to));
  }
  return first <= last;
}

// Returns a function of two shapes that works its answer out only once.
function remembered(relation) {
  const answers = new Map();
  return (one, other, gap) => {
    const known = answers.get(one) ?? answers.set(one, new Map()).get(one);
    return known.get(other) ?? known.set(other, relation(one, other, gap)).get(other);
  };
}

const touches = remembered((one, other, gap) => {
  const reaches = (from, to) => {
    const near = cellsOf(to, "triangles").filter((cell) => boxesMeet(cell, boundsOf(from), gap));
    const meets = (edge) => near.some((cell) => boxesMeet(edge, cell, gap) && edgeMeets(edge, cell, gap));
    return cellsOf(from, "edges").some((edge) => boxesMeet(edge, boundsOf(to), gap) && meets(edge));
  };
  return boxesMeet(boundsOf(one), boundsOf(other), gap) && (reaches(one, other) || reaches(other, one));
});

// Tells whether a point lies in a solid: a ray from it, in no special direction, then leaves once more than it enters.
function isInside(point, solid) {
  if (!boxesMeet(boxOf([point]), boundsOf(solid), 0)) return false;
  const ray = { origin: point, direction: unit([0.5377, 0.8622, 0.3188]) };
  return hitsOn(ray, solid.points, solid.triangles).filter((distance) => distance > 0).length % 2 === 1;
}

// Tells whether a solid covers all of an offer, as a screw does its tapped hole. No outer face is then left to pick.
const isCovered = remembered((offer, solid, gap) => {
  const [own, box] = [boundsOf(offer), boundsOf(solid)];
  if (!boxesMeet(own, box, gap)) return false;
  if (offer.hole) {
    // The solid's facets reach its true radius only at their corners, so many directions are tried.
    const { centre, axis, radius, length } = offer.hole;
    const first = unit(cross(axis, Math.abs(axis[0]) < 0.7 ? [1, 0, 0] : [0, 1, 0]));
    const spokes = Array.from({ length: 61 }, (_, k) => (2 * Math.PI * k) / 61).map((angle) =>
      along(first.map((part) => part * Math.cos(angle)), cross(axis, first), Math.sin(angle)),
    );
    const isFilled = (middle) => spokes.some((spoke) => isInside(along(middle, spoke, 0.995 * radius), solid));
    return [-0.49, 0.49].every((side) => isFilled(along(centre, axis, side * length)));
  }
  if (!own.low.every((low, k) => low > box.low[k] - gap && own.high[k] < box.high[k] + gap)) return false;
  // Each triangle is tried near its corners, as another solid may cover just its middle.
  return cellsOf(offer, "triangles").every((cell) => cell.corners.every((corner) => {
    const point = cell.corners.reduce((sum, other) => along(sum, minus(other, corner), 0.01), corner);
    return isInside(along(point, normalOf(cell), gap), solid);
  }));
});
