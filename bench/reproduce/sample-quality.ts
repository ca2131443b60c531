/**
 * How like real digits a set of images is, in the features of the benchmarks' own classifier: the Fréchet distance
 * (Heusel et al., 2017), and precision and recall by nearest neighbours (Kynkäänniemi et al., 2019).
 */
import type { Predictor } from '../../src/models/runtime/predictor.js';
import { cholesky } from '../../src/ops/algebra/cholesky.js';
import { normalise } from '../../src/ops/distributions/sphere.js';
import { type NDArray, sliceRows } from '../../src/ops/tensors/array.js';
import { tf } from '../../src/ops/tensors/tf.js';
import { type Classified, classify } from './classifier.js';
import { compiled, mnistSplit, type Split } from './harness.js';

export { classify };

/** Samples that a model is judged on, and the most images on either side of precision and recall. */
export const SAMPLES = 2000;
const NEIGHBOUR = 3;

export type SampleQuality = {
  /** Lower is better. It is biased upwards for few images, so compare equal numbers. */
  readonly frechet: number;
  /** The % of the images that lie among real ones. */
  readonly precision: number;
  /** The % of real images that lie among the images. */
  readonly recall: number;
  /** How many of the ten digits each make up at least 2% of the images. */
  readonly digits: number;
};

export function moments({ data, shape: [rows, size] }: NDArray): { centre: Float64Array; covariance: Float64Array } {
  const [centre, covariance] = [new Float64Array(size), new Float64Array(size * size)];
  for (let at = 0; at < data.length; at++) centre[at % size] += data[at] / rows;
  for (let at = 0; at < data.length; at += size) {
    for (let i = 0; i < size; i++) {
      const gap = (data[at + i] - centre[i]) / (rows - 1);
      for (let j = 0; j < size; j++) covariance[i * size + j] += gap * (data[at + j] - centre[j]);
    }
  }
  return { centre, covariance };
}

const dot = (a: Float64Array, b: Float64Array): number => a.reduce((sum, value, i) => sum + value * b[i], 0);

/** The sum of the singular values, by rotating pairs of columns until all are orthogonal (one-sided Jacobi). */
function nuclearNorm(columns: readonly Float64Array[]): number {
  for (let sweep = 0; sweep < 12; sweep++) {
    for (const [i, a] of columns.entries()) {
      for (const b of columns.slice(0, i)) {
        const angle = Math.atan(2 * (dot(a, b) / (dot(a, a) - dot(b, b)) || 0)) / 2;
        const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
        for (let k = 0; k < a.length; k++) [a[k], b[k]] = [cos * a[k] + sin * b[k], cos * b[k] - sin * a[k]];
      }
    }
  }
  return columns.reduce((sum, column) => sum + Math.sqrt(dot(column, column)), 0);
}

/** The squared Wasserstein distance between the Gaussians that fit two sets of points [rows, size]. */
export function frechetDistance(first: NDArray, second: NDArray): number {
  const size = first.shape[1];
  const [a, b] = [moments(first), moments(second)];
  const [left, right] = [a, b].map(({ covariance }) => {
    const lower = cholesky(covariance, size, 1e-9);
    return Array.from({ length: size }, (_, j) => Float64Array.from({ length: size }, (_, i) => lower[i * size + j]));
  });
  // With covariances A Aᵀ and B Bᵀ, the trace of the root of their product is the nuclear norm of Aᵀ B.
  const shared = nuclearNorm(right.map((column) => Float64Array.from(left, (other) => dot(other, column))));
  const gap = a.centre.map((value, i) => value - b.centre[i]);
  return [gap, ...left, ...right].reduce((sum, vector) => sum + dot(vector, vector), 0) - 2 * shared;
}

/**
 * From each of `a` to each of `b`, row-major, as one minus the cosine. An image that is no digit has short features, and
 * by Euclidean distance it would lie among the real digits that are hard to read.
 */
async function distances(a: NDArray, b: NDArray): Promise<NDArray['data']> {
  const run = await compiled({ a, b }, (given) => ({
    gaps: tf.sub(1, tf.matMul(normalise(given.a), normalise(given.b), false, true)),
  }));
  const { gaps } = await run.run({ a, b });
  await run.dispose();
  return gaps.data;
}

/** The % of `points` that are closer to some member of `set` than that member's third neighbour is. */
async function covered(points: NDArray, set: NDArray): Promise<number> {
  const [members, within, across] = [set.shape[0], await distances(set, set), await distances(points, set)];
  const radii = Float32Array.from({ length: members }, (_, member) => {
    // The nearest is the member itself.
    const nearest = new Float32Array(NEIGHBOUR + 1).fill(Infinity);
    for (let at = member * members; at < (member + 1) * members; at++) {
      if (within[at] < nearest[NEIGHBOUR]) nearest.fill(within[at], NEIGHBOUR).sort();
    }
    return nearest[NEIGHBOUR];
  });
  // The balls of outliers reach far into empty space, so none may be wider than the median.
  const widest = radii.toSorted()[members >> 1];
  let inside = 0;
  for (let at = 0; at < across.length; at += members)
    inside += Number(radii.some((radius, i) => across[at + i] <= Math.min(radius, widest)));
  return (100 * inside) / points.shape[0];
}

const real: Partial<Record<Split, Promise<Classified>>> = {};

/** Of images [rows, 784], against the 10,000 held-out images of `split`. */
export async function imageQuality(images: NDArray, split: Split = 'test'): Promise<SampleQuality> {
  const reference = (await (real[split] ??= classify(mnistSplit(split).held.images))).features;
  const { features, classes } = await classify(images);
  const [ours, theirs] = [features, reference].map((all) => sliceRows(all, 0, Math.min(SAMPLES, classes.length)));
  const counts = Array.from({ length: 10 }, (_, digit) => classes.filter((found) => found === digit).length);
  return {
    frechet: frechetDistance(features, reference),
    precision: await covered(ours, theirs),
    recall: await covered(theirs, ours),
    digits: counts.filter((count) => count >= 0.02 * classes.length).length,
  };
}

/** Of what Sample returns. */
export async function sampleQuality(model: Predictor, split: Split = 'test'): Promise<SampleQuality> {
  return imageQuality((await model.run('sample', {}, { count: SAMPLES })).data, split);
}
