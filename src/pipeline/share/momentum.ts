/**
 * Nesterov momentum across rounds. N trainers each take an Nth of the steps, so the mean of their changes is less noisy
 * than one trainer's work and does not go as far. They therefore begin each round ahead of the merged weights, along the
 * way that those last moved. Checkpoints hold the merged weights, and never the ones ahead.
 */
import { ruleOf } from '../../models/runtime/merge.js';
import { type Arrays, floats, mapValues } from '../../ops/tensors/array.js';
import type { StateSpec } from '../../ops/tensors/state.js';

export class Momentum {
  private readonly weights: StateSpec;

  /** With a `rate` of 0 it changes nothing. */
  constructor(
    shared: StateSpec,
    private readonly rate: number,
  ) {
    const averaged = Object.entries(shared).filter(([, entry]) => rate > 0 && ruleOf(entry) === 'change');
    this.weights = Object.fromEntries(averaged);
  }

  /**
   * The weights of a merge from `start`. Momentum would magnify the noise of a trainer that works alone, as the last
   * one on a backlog does, so such a change is cut down until it is no noisier than the mean of two.
   */
  steadied(start: Arrays, merged: Arrays, shares: readonly number[]): Arrays {
    // A weighted mean has the variance of one change times the sum of its squared shares, which is 0.5 for two equals.
    // A low rate could not make up for so deep a cut.
    const kept = Math.max(1 - this.rate, 0.5 / shares.reduce((sum, share) => sum + share ** 2, 0));
    if (kept >= 1) return {};
    return mapValues(this.weights, ({ shape }, name) => {
      const [from, to] = [start[name].data, merged[name].data];
      const data = new Float32Array(to.length);
      for (let i = 0; i < data.length; i++) data[i] = from[i] + kept * (to[i] - from[i]);
      return floats(data, shape);
    });
  }

  /** The weights to begin the next round from. One that no trainer moved from `start`, such as a frozen one, stays. */
  ahead(last: Arrays, start: Arrays, merged: Arrays): Arrays {
    return mapValues(this.weights, ({ shape }, name) => {
      const [before, from, to] = [last[name].data, start[name].data, merged[name].data];
      const data = new Float32Array(to.length);
      for (let i = 0; i < data.length; i++)
        data[i] = to[i] === from[i] ? to[i] : to[i] + this.rate * (to[i] - before[i]);
      return floats(data, shape);
    });
  }
}
