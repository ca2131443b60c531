import { gaussianLogDensity } from '../../../ops/distributions/gaussian.js';
import type { Layer } from '../../../ops/networks/layers.js';
import { movingAverage } from '../../../ops/tensors/math.js';
import type { Part } from '../../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../../ops/tensors/tf.js';
import type { ModelSetup } from '../../contract.js';
import type { NetworkConfig } from './networks.js';
import { squashing } from './squashing.js';

/**
 * For decoders that give a point and train on squared error. A running variance of the residuals turns that error into
 * a Gaussian log-density, which can be stated in the data's own units and added to a prior's.
 */
export interface Distortion extends Part {
  /** `decoder`, made to give records: squashed into [0, 1] when they are intensities. */
  bounded(decoder: Layer): Layer;
  /** Summed over a record's elements: [rows]. */
  squaredError(reconstruction: Tensor, x: Tensor): Tensor;
  /** The running variance after one more batch. */
  track(state: Tensors, reconstruction: Tensor, x: Tensor, step: Tensor): Tensors;
  logProb(state: Tensors, reconstruction: Tensor, x: Tensor): Tensor;
}

const DECAY = 0.99;
/** Keeps a perfectly predicted element from dominating the density. */
const MIN_VARIANCE = 1e-4;

export function distortionOf(setup: ModelSetup, network: NetworkConfig, name: string = 'residual'): Distortion {
  const [{ data, width }, squash] = [setup, squashing(setup, network)];
  const pooled = data.range === 'unit' || data.shape.length > 1;
  const variance = `${name}/variance`;
  return {
    state: { [variance]: { role: 'statistic', shape: pooled ? [] : [width], init: 1 } },
    bounded: (decoder) => ({ ...decoder, apply: (state, z) => squash(decoder.apply(state, z)) }),
    squaredError: (reconstruction, x) => reconstruction.sub(x).square().sum(-1),
    track: (state, reconstruction, x, step) => {
      const squares = reconstruction.sub(x).square();
      return { [variance]: movingAverage(state[variance], pooled ? squares.mean() : squares.mean(0), DECAY, step) };
    },
    logProb: (state, reconstruction, x) =>
      gaussianLogDensity({ mean: reconstruction, logVariance: state[variance].add(MIN_VARIANCE).log() }, x),
  };
}
