/**
 * A full-covariance Gaussian for each class, which follows the styles of that class's records. A style says much about
 * its class, so a decoder that is given one class and the style of another draws a record of neither.
 */
import { cholesky } from '../../ops/algebra/cholesky.js';
import { diagonalMatrix } from '../../ops/algebra/small-matrices.js';
import type { Gaussian } from '../../ops/distributions/gaussian.js';
import { drawFromComponents } from '../../ops/distributions/mixture.js';
import { identityInit } from '../../ops/networks/layers.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { type Arrays, zeros } from '../../ops/tensors/array.js';
import type { Part } from '../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';

export interface ClassStyles extends Part {
  /** Takes in the `posterior` [rows, latent] of each record, whose class `y` is one-hot. */
  track(state: Tensors, posterior: Gaussian, y: Tensor): Tensors;
  derive(state: Arrays): Arrays;
  /** A style [rows, latent] for each one-hot row of `y`. */
  draw(state: Tensors, y: Tensor, noise: Noise): Tensor;
}

/** A record's weight falls by a factor of e over this many later ones of its own class, however rare that is. */
const MEMORY = 256;
const JITTER = 1e-5;

export function classStyles(name: string, count: number, latent: number): ClassStyles {
  // Means of z and of z zᵀ, which unlike covariances can be averaged between trainers.
  const [means, squares, roots] = [`${name}/means`, `${name}/squares`, `${name}/roots`];
  const [cells, shape] = [latent ** 2, [count, latent, latent]];
  return {
    state: {
      [means]: { role: 'statistic', shape: [count, latent] },
      [squares]: { role: 'statistic', shape, init: identityInit(latent) },
      [roots]: { role: 'derived', shape },
    },
    track: (state, { mean, logVariance }, y) => {
      const members = y.sum(0).expandDims(1);
      const rate = tf.sub(1, members.div(-MEMORY).exp());
      const towards = (average: Tensor, values: Tensor): Tensor =>
        average.add(tf.matMul(y, values, true).div(members.maximum(1)).sub(average).mul(rate));
      const square = mean.expandDims(2).mul(mean.expandDims(1)).add(diagonalMatrix(logVariance.exp()));
      return {
        [means]: towards(state[means], mean),
        [squares]: towards(state[squares].reshape([count, cells]), square.reshape([-1, cells])).reshape(shape),
      };
    },
    derive: (state) => {
      const all = zeros(shape);
      for (let c = 0; c < count; c++) {
        const mean = state[means].data.subarray(c * latent, (c + 1) * latent);
        const covariance = Float64Array.from(
          state[squares].data.subarray(c * cells, (c + 1) * cells),
          (square, at) => square - mean[Math.floor(at / latent)] * mean[at % latent],
        );
        all.data.set(cholesky(covariance, latent, JITTER), c * cells);
      }
      return { [roots]: all };
    },
    draw: (state, y, noise) =>
      drawFromComponents(
        { means: state[means], roots: state[roots] },
        y.argMax(1),
        noise.normal(name, [y.shape[0], latent]),
      ),
  };
}
