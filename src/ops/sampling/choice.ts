/** Choosing among weighted alternatives, on the host. */
import { total } from '../algebra/total.js';

/** The shares, which sum to 1, of weights given as logarithms, and the logarithm of their sum. */
export function sharesOf(logWeights: readonly number[]): { shares: number[]; logTotal: number } {
  const most = logWeights.reduce((a, b) => Math.max(a, b));
  const weights = logWeights.map((logWeight) => Math.exp(logWeight - most));
  const whole = total(weights);
  return { shares: weights.map((weight) => weight / whole), logTotal: most + Math.log(whole) };
}

/** The index that a `uniform` number from 0 to 1 picks, each with a chance in proportion to its weight. */
export function chooseBy(weights: readonly number[], uniform: number): number {
  let left = uniform * total(weights);
  const chosen = weights.findIndex((weight) => (left -= weight) < 0);
  return chosen >= 0 ? chosen : weights.length - 1;
}
