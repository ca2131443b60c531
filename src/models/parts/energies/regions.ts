/** The arithmetic of a guide's regions, on the host. `regions` is [rows, count], and each of its rows sums to 1. */
import { summariseWeights } from '../../../ops/sampling/annealing.js';
import type { NDArray } from '../../../ops/tensors/array.js';

const ROUNDS = 60;
/** Added to both shares of a region, so that an empty one asks for no constant without limit. */
const SLIVER = 1e-3;

/** Each region's share of the weighted rows. */
export function filled({ data, shape: [, count] }: NDArray, logWeights: Float64Array): Float64Array {
  const sums = new Float64Array(count);
  summariseWeights(logWeights).shares.forEach((share, row) => {
    for (let k = 0; k < count; k++) sums[k] += share * data[row * count + k];
  });
  return sums;
}

/** Iterative scaling (Darroch and Ratcliff, 1972): what to add to each region's energy for it to hold its `wanted` share. */
export function scaling(regions: NDArray, logWeights: Float64Array, wanted: Float64Array): Float64Array {
  let offsets = new Float64Array(wanted.length);
  for (let round = 0; round < ROUNDS; round++) {
    const shares = filled(regions, lowered(logWeights, regions, offsets));
    offsets = offsets.map((offset, k) => offset + Math.log((shares[k] + SLIVER) / (wanted[k] + SLIVER)));
  }
  return offsets;
}

/** Each row's log-density, once each region's energy has risen by its offset. */
export function lowered(logs: ArrayLike<number>, { data }: NDArray, offsets: Float64Array): Float64Array {
  const [rest, count] = [Float64Array.from(logs), offsets.length];
  for (let row = 0; row < rest.length; row++)
    for (let k = 0; k < count; k++) rest[row] -= offsets[k] * data[row * count + k];
  return rest;
}

/** The value under which the share `level` of the `weights` lies. */
export function quantile(values: Float64Array, level: number, weightOf: (row: number) => number = () => 1): number {
  const order = [...values.keys()].sort((a, b) => values[a] - values[b]);
  let left = level * order.reduce((sum, row) => sum + weightOf(row), 0);
  return values[order.find((row) => (left -= weightOf(row)) <= 0) ?? order[order.length - 1]];
}
