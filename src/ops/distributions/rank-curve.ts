/**
 * From a value to the share of usual values that are no higher, given a sample of them. Within the sample this is a
 * conformal p-value, which needs no assumption. Below it, the share falls as a generalised Pareto law, the limit law of
 * tails, as far as the size of the sample allows.
 */
import { countUpTo } from '../algebra/search.js';
import { floats, type NDArray } from '../tensors/array.js';

/** The lowest distinct values that a tail is fitted to, and the fewest that say anything. */
const TAIL = { most: 12, fewest: 3 };
/** Log densities have tails near the exponential (shape 0), and often heavier. A few points cannot say much more. */
const SHAPE_PRIOR = { mean: 0.2, deviation: 0.5 };
const SHAPES = Array.from({ length: 60 }, (_, i) => 0.025 + 0.05 * i);
/** The logarithms of the factors by which the share has fallen at each knot of the tail. */
const FALLS = [0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20];
/** Values this close, for their size, differ by rounding alone. */
const ROUNDING = 1e-5;
const LARGEST = 1e30;

interface Pareto {
  readonly shape: number;
  readonly scale: number;
}

const sum = (values: readonly number[], term: (value: number) => number): number =>
  values.reduce((total, value) => total + term(value), 0);

/** The most likely scale, by bisection of its logarithm. No one excess, however large, can move it far. */
function scaleFor(excesses: readonly number[], shape: number): number {
  let [low, high] = [-100, 100];
  for (let i = 0; i < 32; i++) {
    const middle = (low + high) / 2;
    const pull = sum(excesses, (excess) => ((1 + shape) * excess) / (Math.exp(middle) + shape * excess) - 1);
    [low, high] = pull > 0 ? [middle, high] : [low, middle];
  }
  return Math.exp(low);
}

function fitTail(excesses: readonly number[]): Pareto {
  const fits = SHAPES.map((shape) => {
    const scale = scaleFor(excesses, shape);
    const misfit = sum(excesses, (excess) => Math.log(scale) + (1 + 1 / shape) * Math.log1p((shape * excess) / scale));
    return { shape, scale, cost: misfit + 0.5 * ((shape - SHAPE_PRIOR.mean) / SHAPE_PRIOR.deviation) ** 2 };
  });
  return fits.reduce((best, fit) => (fit.cost < best.cost ? fit : best));
}

/** A value that is not a number ranks lowest. */
const bounded = (value: number): number => (value > -LARGEST ? Math.min(value, LARGEST) : -LARGEST);

type Knot = readonly [value: number, logShare: number];

/** The value being judged counts as one more, which keeps a small sample from promising too much. */
function knotsOf(sample: ArrayLike<number>): Knot[] {
  const sorted = Float32Array.from(sample, bounded).sort();
  const knots: Knot[] = [];
  sorted.forEach((value, i) => {
    const last = knots.at(-1)?.[0] ?? -Infinity;
    const tied = value - last <= ROUNDING * Math.abs(value);
    if (tied) knots.pop();
    knots.push([tied ? last : value, Math.log((i + 2) / (sorted.length + 1))]);
  });
  return knots;
}

/** The law of how far a value falls below the lowest knot, given that it does. */
function tailBelow(knots: readonly Knot[]): Pareto {
  const count = Math.min(TAIL.most, knots.length >> 1);
  if (count < TAIL.fewest) return { shape: SHAPE_PRIOR.mean, scale: 1 };
  const excesses = knots.slice(0, count).map(([value]) => knots[count][0] - value);
  const { shape, scale } = fitTail(excesses);
  return { shape, scale: scale + shape * excesses[0] };
}

/**
 * The most that the logarithm of a share may fall below the lowest of `count` values. Something that one record in 30
 * does may be absent from 70 of them, and would look endlessly far out. So the first hundred earn no extrapolation.
 */
const greatestFall = (count: number): number => Math.LN2 + Math.max(0, count - 100) / 50;

/**
 * Ascending values and the logarithm of the share at each, [2, knots]. `sample` must not be empty. Values that are
 * `logShares` already need no fit, as their tail is known.
 */
export function rankCurve(sample: ArrayLike<number>, { logShares }: { logShares?: boolean } = {}): NDArray {
  const knots = knotsOf(sample);
  const tail = logShares ? undefined : tailBelow(knots);
  const depthAt = (fall: number): number => (tail ? (tail.scale / tail.shape) * Math.expm1(tail.shape * fall) : fall);
  // However many values tie for the lowest, none was below it.
  const lowest = Math.log(Math.min(1, 2 / (sample.length + 1)));
  const most = greatestFall(sample.length);
  const below = FALLS.map((fall): Knot => [
    bounded(knots[0][0] - depthAt(fall)),
    lowest - 1 / Math.hypot(1 / fall, 1 / most),
  ]);
  const all = [...below.reverse(), ...knots];
  return floats([...all.map(([value]) => value), ...all.map(([, logShare]) => logShare)], [2, all.length]);
}

/** The logarithm of the share of usual values that are no higher than `value`. */
export function logShareOf({ data, shape: [, count] }: NDArray, value: number): number {
  const at = bounded(value);
  const low = countUpTo(data, at, count);
  if (low === 0 || low === count) return data[count + Math.max(0, low - 1)];
  const along = (at - data[low - 1]) / (data[low] - data[low - 1]);
  return data[count + low - 1] + along * (data[count + low] - data[count + low - 1]);
}
