/** How many of the first `count` of `ascending` are no higher than `value`. None is no higher than NaN. */
export function countUpTo(ascending: ArrayLike<number>, value: number, count: number = ascending.length): number {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (ascending[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}
