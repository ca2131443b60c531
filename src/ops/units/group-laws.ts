/** The centre and spread of each of many groups, where small ones borrow from the rest (empirical Bayes). */
import { total } from '../algebra/total.js';

export interface Law {
  readonly centre: number;
  readonly spread: number;
}

/** A value counts as at most this many times as far from the median as nine in ten are. */
const FARTHEST = 3;
/** The least variance of log spreads between groups, so that a large group is always believed. */
const LEAST_VARIETY = 0.002;

const meanOf = (values: readonly number[]): number => total(values) / values.length;

function varianceOf(values: readonly number[]): number {
  const mean = meanOf(values);
  return values.length < 2
    ? 0
    : (meanOf(values.map((value) => (value - mean) ** 2)) * values.length) / (values.length - 1);
}

/** Of `values` alone, which are at least one and were rounded to `step`. A few wild ones do not move it. */
export function ownLaw(values: readonly number[], step: number): Law {
  const median = Float64Array.from(values).sort()[values.length >> 1];
  const distances = Float64Array.from(values, (value) => Math.abs(value - median)).sort();
  const reach = FARTHEST * distances[Math.round(0.9 * (values.length - 1))] || Infinity;
  const tamed = values.map((value) => Math.max(median - reach, Math.min(median + reach, value)));
  const least = Math.max(step / Math.sqrt(12), 1e-6 * Math.abs(median), 1e-20);
  return { centre: meanOf(tamed), spread: Math.hypot(Math.sqrt(varianceOf(tamed)), least) };
}

/** The sampling variance of the logarithm of a deviation. It is also how far that logarithm falls short, on average. */
const doubtOf = (count: number): number => (1 + 1 / (2 * (count - 1))) / (2 * (count - 1));

/**
 * What to expect of a further value of each group, whose `parent` is the law of them all. The more the groups differ,
 * the less each borrows, so metrics in different units borrow nothing. An empty group has its parent's law.
 */
export function groupLaws(groups: readonly (readonly number[])[], parent: Law, step: number): Law[] {
  const own = groups.map((values) =>
    values.length > 0 ? { ...ownLaw(values, step), count: values.length } : undefined,
  );
  const seen = own.filter((law) => law !== undefined);
  const measured = seen.filter(({ count }) => count > 1);
  if (measured.length === 0) return groups.map(() => parent);

  const logSpread = ({ spread, count }: (typeof seen)[number]): number => Math.log(spread) + doubtOf(count);
  const usual = meanOf(measured.map(logSpread));
  const noise = meanOf(measured.map(({ count }) => doubtOf(count)));
  const variety = Math.max(LEAST_VARIETY, varianceOf(measured.map(logSpread)) - noise);
  const middle = meanOf(seen.map(({ centre }) => centre));
  const errors = meanOf(measured.map(({ spread, count }) => spread ** 2 / count));
  const between = varianceOf(seen.map(({ centre }) => centre));
  const apart = Math.max(between / 4, between - errors);

  return own.map((law) => {
    if (!law) return parent;
    const trust = law.count > 1 ? variety / (variety + doubtOf(law.count)) : 0;
    const estimate = trust > 0 ? usual + trust * (logSpread(law) - usual) : usual;
    // What is not known of the spread widens it, though not beyond the whole.
    const spread = Math.min(Math.exp(estimate + (1 - trust) * variety), Math.max(parent.spread, Math.exp(estimate)));
    const borrowed = spread ** 2 / (spread ** 2 + law.count * apart);
    return {
      centre: law.centre + borrowed * (middle - law.centre),
      spread: spread * Math.sqrt(1 + (1 - borrowed) / law.count),
    };
  });
}

/** The log density of `value` under a law with heavy tails, up to a constant. */
export function logDensityUnder({ centre, spread }: Law, value: number): number {
  return -Math.log(spread) - 3 * Math.log1p(((value - centre) / spread) ** 2 / 3);
}
