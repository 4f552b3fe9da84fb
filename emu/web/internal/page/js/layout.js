// Places aircraft that have no positions, so that distance on the page follows the count of hops.
// It is stress majorization, one node at a time.

/** @import { Point } from "#types" */

/**
 * @param {number} size
 * @param {number[][]} pairs
 * @returns {Point[]} In hops, with the first aircraft to the left.
 */
export function layOut(size, pairs) {
  if (size === 0) return [];
  const hops = hopCounts(size, pairs);
  const points = firstGuess(hops);
  const rounds = Math.min(400, Math.ceil(3e7 / size ** 2));
  for (let round = 0; round < rounds; round++) {
    points.forEach((point, i) => {
      let [x, y, weights] = [0, 0, 0];
      for (let j = 0; j < size; j++) {
        if (j === i) continue;
        const dx = point[0] - points[j][0],
          dy = point[1] - points[j][1];
        const stretch = hops[i][j] / (Math.sqrt(dx * dx + dy * dy) || 1),
          weight = 1 / hops[i][j] ** 2;
        x += weight * (points[j][0] + stretch * dx);
        y += weight * (points[j][1] + stretch * dy);
        weights += weight;
      }
      if (weights > 0) points[i] = [x / weights, y / weights];
    });
  }
  const far = points[farthest(hops[0])];
  const angle = Math.atan2(far[1] - points[0][1], far[0] - points[0][0]);
  return points.map(([x, y]) => [x * Math.cos(angle) + y * Math.sin(angle), y * Math.cos(angle) - x * Math.sin(angle)]);
}

/** @param {number[]} distances */
const farthest = (distances) => distances.indexOf(Math.max(...distances));

/**
 * Aircraft that nothing joins count as one hop further apart than any that are joined.
 * @type {(size: number, pairs: number[][]) => number[][]}
 */
function hopCounts(size, pairs) {
  /** @type {number[][]} */
  const neighbours = Array.from({ length: size }, () => []);
  for (const [a, b] of pairs) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  let most = 0;
  const hops = neighbours.map((_, source) => {
    const row = neighbours.map((_, i) => (i === source ? 0 : Infinity));
    const queue = [source];
    for (const at of queue) {
      most = Math.max(most, row[at]);
      for (const next of neighbours[at]) {
        if (row[next] < Infinity) continue;
        row[next] = row[at] + 1;
        queue.push(next);
      }
    }
    return row;
  });
  return hops.map((row) => row.map((count) => Math.min(count, most + 1)));
}

/**
 * Spreads the aircraft between two pairs that are far apart, which keeps the result from folding.
 * @type {(hops: number[][]) => Point[]}
 */
function firstGuess(hops) {
  const west = hops[farthest(hops[0])];
  const east = hops[farthest(west)];
  const north = hops[farthest(west.map((count, i) => Math.min(count, east[i])))];
  const south = hops[farthest(north.map((count, i) => Math.min(count, west[i], east[i])))];
  // A small offset separates aircraft that are equally far from all four.
  return hops.map((_, i) => [
    (west[i] - east[i]) / 2 + 0.01 * Math.cos(i),
    (north[i] - south[i]) / 2 + 0.01 * Math.sin(i),
  ]);
}
