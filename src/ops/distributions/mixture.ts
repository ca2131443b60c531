/**
 * Mixtures of full-covariance Gaussians, and stepwise EM for them (Cappé and Moulines, 2009). The E-step is a graph, so
 * it can follow every batch; the M-step needs Cholesky factors and runs on the host.
 */
import { total } from '../algebra/total.js';
import { floats, type NDArray } from '../tensors/array.js';
import { cholesky, invertLower } from '../algebra/cholesky.js';
import { LOG_2PI } from '../tensors/math.js';
import { type Tensor, tf } from '../tensors/tf.js';

export type Mixture<T> = {
  /** [count] */
  readonly logWeights: T;
  /** [count, d] */
  readonly means: T;
  /** [count, d, d]: lower Cholesky factors of the covariances. */
  readonly roots: T;
  /** [count, d, d]: their inverses. */
  readonly whiteners: T;
  /** [count]: the logarithms of their determinants. */
  readonly logVolumes: T;
};

/** Decayed sums under the responsibilities. They are taken about each component's mean, so that nothing cancels. */
export type MixtureSums<T> = {
  /** [count] */
  readonly counts: T;
  /** [count, d] */
  readonly offsets: T;
  /** [count, d, d] */
  readonly scatters: T;
};

export interface Component {
  /** In any unit; only the shares matter. */
  readonly weight: number;
  readonly mean: readonly number[];
  /** Row-major [d, d]. */
  readonly covariance: readonly number[];
}

function stacked(rows: readonly ArrayLike<number>[], shape: readonly number[]): NDArray {
  const data = new Float32Array(rows.length * rows[0].length);
  rows.forEach((row, i) => data.set(row, i * row.length));
  return floats(data, [rows.length, ...shape]);
}

/** `jitter` is added to every variance. */
export function mixtureOf(components: readonly Component[], jitter: number = 0): Mixture<NDArray> {
  const d = components[0].mean.length;
  const mass = total(components.map(({ weight }) => weight));
  const roots = components.map(({ covariance }) =>
    cholesky(
      covariance.map((value, at) => value + (at % (d + 1) ? 0 : jitter)),
      d,
      jitter * 1e-3,
    ),
  );
  return {
    logWeights: floats(components.map(({ weight }) => Math.log(weight / mass))),
    means: stacked(
      components.map(({ mean }) => mean),
      [d],
    ),
    roots: stacked(roots, [d, d]),
    whiteners: stacked(
      roots.map((root) => invertLower(root, d)),
      [d, d],
    ),
    logVolumes: floats(roots.map((root) => total(Array.from({ length: d }, (_, i) => Math.log(root[i * d + i]))))),
  };
}

/** From `z` [n, d] to [count, n, d]. */
const offsetsFrom = ({ means }: Mixture<Tensor>, z: Tensor): Tensor => z.expandDims(0).sub(means.expandDims(1));

/** log p(z | k), from `z` [n, d] to [n, count]. */
export function componentLogDensities(mixture: Mixture<Tensor>, z: Tensor): Tensor {
  const squared = tf.matMul(offsetsFrom(mixture, z), mixture.whiteners, false, true).square().sum(2).transpose();
  return squared
    .add((z.shape[1] as number) * LOG_2PI)
    .mul(-0.5)
    .sub(mixture.logVolumes);
}

/** A draw from each row's `component` [n], given standard `normal` noise [n, d]. */
export function drawFromComponents(
  { means, roots }: Pick<Mixture<Tensor>, 'means' | 'roots'>,
  component: Tensor,
  normal: Tensor,
): Tensor {
  return tf.matMul(roots.gather(component), normal.expandDims(2)).squeeze([2]).add(means.gather(component));
}

/** The E-step: `sums` keep the share `decay` and take in the rows of `z` [n, d]. */
export function expectation(
  mixture: Mixture<Tensor>,
  sums: MixtureSums<Tensor>,
  z: Tensor,
  decay: number,
): MixtureSums<Tensor> {
  const responsibilities = tf.softmax(componentLogDensities(mixture, z).add(mixture.logWeights));
  const offsets = offsetsFrom(mixture, z);
  const weighted = offsets.mul(responsibilities.transpose().expandDims(2));
  return {
    counts: sums.counts.mul(decay).add(responsibilities.sum(0)),
    offsets: sums.offsets.mul(decay).add(weighted.sum(1)),
    scatters: sums.scatters.mul(decay).add(tf.matMul(weighted, offsets, true)),
  };
}

const variancesOf = ({ mean, covariance }: Component): number[] => mean.map((_, i) => covariance[i * mean.length + i]);

/** The axis of greatest variance, one deviation long, by power iteration from the widest coordinate. */
function principalAxis(component: Component): number[] {
  const variances = variancesOf(component);
  const d = variances.length;
  let axis = variances.map((_, i) => Number(i === variances.indexOf(Math.max(...variances))));
  for (let round = 0; round < 20; round++) {
    const before = axis;
    const image = before.map((_, i) => total(before.map((value, j) => value * component.covariance[i * d + j])));
    // Scaled so, the axis never holds more variance than there is along it, converged or not.
    const scale = Math.sqrt(total(image.map((value, i) => value * before[i])));
    axis = image.map((value) => (scale > 0 ? value / scale : 0));
  }
  return axis;
}

/** The two halves of a Gaussian cut across its principal axis. Together they keep its mean and covariance. */
function halves(component: Component): Component[] {
  const { weight, mean, covariance } = component;
  const step = principalAxis(component).map((value) => value * Math.sqrt(2 / Math.PI));
  const narrower = covariance.map((value, at) => value - step[Math.floor(at / mean.length)] * step[at % mean.length]);
  return [1, -1].map((side) => ({
    weight: weight / 2,
    mean: mean.map((value, i) => value + side * step[i]),
    covariance: narrower,
  }));
}

/** A component with less than this much of an even share is given up. */
const STARVED = 0.05;

/**
 * The M-step, with the sums moved to the new means. A starved component is replaced by half of the one that holds most
 * scatter, which is also how a mixture that starts as a single Gaussian unfolds. The others keep their numbers.
 */
export function maximisation(
  means: NDArray,
  sums: MixtureSums<NDArray>,
  jitter: number,
): Mixture<NDArray> & MixtureSums<NDArray> {
  const [count, d] = means.shape;
  const least = (STARVED * total(Array.from(sums.counts.data))) / count;
  const components = Array.from(sums.counts.data, (weight, k): Component => {
    const shift = Array.from(sums.offsets.data.subarray(k * d, (k + 1) * d), (sum) => sum / weight);
    const scatter = sums.scatters.data.subarray(k * d * d, (k + 1) * d * d);
    const covariance = Array.from(scatter, (sum, at) => sum / weight - shift[Math.floor(at / d)] * shift[at % d]);
    return { weight, mean: shift.map((value, i) => value + means.data[k * d + i]), covariance };
  });
  const starved = new Set([...components.keys()].filter((k) => components[k].weight < least));
  for (const k of starved) {
    const scatters = components.map((one, j) => (starved.has(j) ? -Infinity : one.weight * total(variancesOf(one))));
    const widest = Math.max(0, scatters.indexOf(Math.max(...scatters)));
    [components[widest], components[k]] = halves(components[widest]);
    starved.delete(k);
  }
  return {
    ...mixtureOf(components, jitter),
    counts: floats(components.map(({ weight }) => weight)),
    offsets: floats(new Float32Array(count * d), [count, d]),
    scatters: stacked(
      components.map(({ weight, covariance }) => covariance.map((value) => value * weight)),
      [d, d],
    ),
  };
}
