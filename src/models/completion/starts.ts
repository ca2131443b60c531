/** Where the chains of a completion start: at those of the model's own samples that agree best with the given values. */
import { total } from '../../ops/algebra/total.js';
import { chooseBy } from '../../ops/sampling/choice.js';
import type { NDArray } from '../../ops/tensors/array.js';
import type { Gapped } from './gaps.js';

export interface Chains {
  /** Rows of the starts, and their weights, which sum to 1. */
  readonly from: readonly number[];
  readonly weights: readonly number[];
  readonly fit: number;
}

/** The `most` nearest samples in the given values, under a kernel that falls to zero at the first one left out. */
export function chainsFor(
  { values, given, random }: Gapped,
  { data, shape: [count, width] }: NDArray,
  most: number,
): Chains {
  const nearest: { row: number; distance: number }[] = [];
  for (let row = 0; row < count; row++) {
    const bound = nearest[most]?.distance ?? Infinity;
    let distance = 0;
    for (let i = 0; i < given.length && distance < bound; i++) {
      const difference = data[row * width + given[i]] - values[given[i]];
      distance += difference * difference;
    }
    if (!(distance < bound)) continue;
    nearest.splice(nearest.findLastIndex((other) => other.distance <= distance) + 1, 0, { row, distance });
    nearest.length = Math.min(nearest.length, most + 1);
  }
  const reach = (nearest.pop()?.distance ?? 0) * (1 + 1e-6) + 1e-12;
  const [from, heights] = [nearest.map(({ row }) => row), nearest.map(({ distance }) => reach - distance)];
  const whole = total(heights);
  // The density is inverse to the volume of the ball that holds the nearest samples.
  const fit = (-given.length / 2) * Math.log(reach);
  if (random) return { from: [from[chooseBy(heights, random.uniform())]], weights: [1], fit };
  return { from, weights: heights.map((height) => height / whole), fit };
}
