/** How far a decoder is from stretching every direction, at every point, by one factor (Chen et al., 2020). */
import { identity } from '../../ops/algebra/small-matrices.js';
import { argsortDescending } from '../../ops/tensors/math.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { type Tensor, tf } from '../../ops/tensors/tf.js';

/** `count` points on lines through random pairs of `code`, reaching `reach` of the pair's distance past either end. */
export function mixUp(code: Tensor, count: number, reach: number, noise: Noise): Tensor {
  const partners = argsortDescending(noise.uniform('partners', [code.shape[0]]), count);
  const share = noise
    .uniform('mixture', [count, 1])
    .mul(1 + 2 * reach)
    .sub(reach);
  const own = code.slice(0, count);
  return own.add(code.gather(partners).sub(own).mul(share));
}

/** The metric JᵀJ of `decode` at each of `points` [n, d], by forward differences of size `step`: [n, d, d]. */
export function metricAt(decode: (code: Tensor) => Tensor, points: Tensor, step: number): Tensor {
  const [count, latent] = points.shape;
  const offsets = identity(latent)
    .mul(step)
    .pad([
      [1, 0],
      [0, 0],
    ]);
  const decoded = decode(points.expandDims(1).add(offsets).reshape([-1, latent])).reshape([count, latent + 1, -1]);
  const [here, beside] = tf.split(decoded, [1, latent], 1);
  const differences = beside.sub(here);
  return tf.matMul(differences, differences, false, true).div(step ** 2);
}

/** `scale` is c², the mean eigenvalue of all of `metric`, and `penalty` the mean squared distance from c² I. */
export function flatness(metric: Tensor): { penalty: Tensor; scale: Tensor } {
  const [count, latent] = metric.shape;
  const unit = identity(latent);
  const scale = metric
    .mul(unit)
    .sum()
    .div(count * latent);
  return { scale, penalty: metric.sub(unit.mul(scale)).square().sum().div(count) };
}
