/**
 * Gives the index of the last item at or before a time, or -1.
 * @template Item
 * @param {Item[]} items In order of time.
 * @param {number} time
 * @param {(item: Item) => number} timeOf
 */
export function lastBy(items, time, timeOf) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(items[middle]) <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
