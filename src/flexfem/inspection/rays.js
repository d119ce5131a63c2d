// Finds the faces and holes along a line of sight, for the picker.
"use strict";

// Returns the distance along the ray to each triangle that its line hits (Möller and Trumbore).
function hitsOn({ origin, direction }, points, triangles) {
  const corner = (index) => points.subarray(3 * triangles[index], 3 * triangles[index] + 3);
  const distances = [];
  for (let index = 0; index < triangles.length; index += 3) {
    const first = corner(index);
    const [one, other, arm] = [corner(index + 1), corner(index + 2), origin].map((to) => minus(to, first));
    const across = cross(direction, other);
    const size = dot(one, across);
    const u = dot(arm, across) / size;
    if (!(u >= 0 && u <= 1)) continue;
    const normal = cross(arm, one);
    const v = dot(direction, normal) / size;
    if (v >= 0 && u + v <= 1) distances.push(dot(other, normal) / size);
  }
  return distances;
}

// Returns the distances at which the ray enters and leaves a hole, or undefined if it does not pass through.
function passage({ origin, direction }, { centre, axis, radius, length }) {
  const ends = [-0.5, 0.5].map((side) => {
    const mouth = centre.map((part, k) => part + side * length * axis[k]);
    const along = dot(minus(mouth, origin), axis) / dot(direction, axis);
    const point = origin.map((part, k) => part + along * direction[k]);
    return Math.hypot(...minus(point, mouth)) < radius ? along : NaN;
  });
  return ends.some(Number.isNaN) ? undefined : { enters: Math.min(...ends), leaves: Math.max(...ends) };
}

// Returns the offer whose faces the ray meets first, if any, and the distance to the hit.
function firstHit(ray, offers) {
  let [found, nearest] = [undefined, Infinity];
  for (const offer of offers) {
    const distance = Math.min(...hitsOn(ray, offer.placed, offer.triangles));
    if (distance < nearest) [found, nearest] = [offer, distance];
  }
  return [found, nearest];
}

// Returns the offer of the hole that the ray passes through before its `hit`, as a wall that is seen edge on
// cannot be clicked. Of a counterbore and the hole that goes on from it, the narrower is taken. A hole in line
// farther back, as in another plate, is never taken.
function holeAlong(ray, holes, hit, distance, slack) {
  const [first, ...others] = holes
    .map((hole) => ({ ...hole, ...passage(ray, hole) }))
    .filter(({ leaves }) => leaves < distance + slack)
    .sort((one, other) => one.enters - other.enters);
  if (!first) return undefined;
  const wall = holes.find((hole) => hole.offer === hit); // a hole whose wall is hit counts as entered
  if (wall) others.push({ ...wall, enters: distance - wall.length });
  let last = first;
  for (const next of others) {
    const goesOn = next.offer.solid === last.offer.solid && next.enters < last.leaves + next.radius;
    if (!goesOn || next.radius > 0.98 * last.radius) break;
    last = next;
  }
  const endsOnItsFloor = last.leaves > distance - slack; // a blind hole's floor is picked as a face
  return endsOnItsFloor ? undefined : last.offer;
}
