import { z } from 'zod';
import { LatentstreamError } from '../../../errors.js';
import type { Noise } from '../../../ops/sampling/noise.js';
import { type Part, stateOf } from '../../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../../ops/tensors/tf.js';
import type { ModelSetup } from '../../contract.js';
import { distortionOf } from './distortion.js';
import { likelihoodOf, likelihoodSchema } from './likelihood.js';
import { decoderNetwork, type NetworkConfig } from './networks.js';

export const reconstructionSchema = z
  .enum(['squaredError', 'crossEntropy'])
  .default('squaredError')
  .describe('The error of a record. crossEntropy is for intensities in [0, 1], and trains on bits drawn from them.');

export interface PointDecoderConfig {
  readonly latent: number;
  readonly network: NetworkConfig;
  /** Default squaredError. */
  readonly reconstruction?: z.infer<typeof reconstructionSchema>;
}

/** A decoder that gives one record for a code, with the error that it trains on and a score of kind `reconstruction`. */
export interface PointDecoder extends Part {
  /** The records as training should see them. */
  observe(x: Tensor, noise: Noise): Tensor;
  /** From codes [rows, latent] to what `error` and `track` take, [rows, width]. */
  output(state: Tensors, code: Tensor): Tensor;
  /** Summed over the last axis. */
  error(output: Tensor, x: Tensor): Tensor;
  /** The statistics behind the score, after one more batch. */
  track(state: Tensors, output: Tensor, x: Tensor, step: Tensor): Tensors;
  decode(state: Tensors, code: Tensor): Tensor;
  /** The log-probability [rows] of each record given the `code` that `encode` finds for it. */
  score(state: Tensors, record: Tensor, noise: Noise, encode: (x: Tensor) => Tensor): { score: Tensor; code: Tensor };
}

function squaredErrorDecoder(name: string, config: PointDecoderConfig, setup: ModelSetup): PointDecoder {
  const distortion = distortionOf(setup, config.network, `${name}/residual`);
  const network = distortion.bounded(decoderNetwork(name, config.network, setup, config.latent));
  return {
    state: stateOf(network, distortion),
    observe: (x) => x,
    output: (state, code) => network.apply(state, code),
    error: (output, x) => distortion.squaredError(output, x),
    track: (state, output, x, step) => distortion.track(state, output, x, step),
    decode: (state, code) => network.apply(state, code),
    score: (state, x, _, encode) => {
      const code = encode(x);
      return { score: distortion.logProb(state, network.apply(state, code), x), code };
    },
  };
}

function crossEntropyDecoder(name: string, config: PointDecoderConfig, setup: ModelSetup): PointDecoder {
  if (setup.data.range !== 'unit') {
    const advice = 'these records are not intensities in [0, 1]; use squaredError';
    throw new LatentstreamError('invalid', `model.reconstruction: crossEntropy does not fit: ${advice}`);
  }
  const bernoulli = likelihoodOf({ ...config, likelihood: likelihoodSchema.parse({ type: 'bernoulli' }) }, setup);
  const network = decoderNetwork(name, config.network, setup, config.latent);
  return {
    state: network.state,
    observe: (x, noise) => bernoulli.observe(x, noise),
    output: (state, code) => network.apply(state, code),
    error: (logits, x) => bernoulli.logProb({}, logits, x).neg(),
    track: () => ({}),
    decode: (state, code) => bernoulli.mean(network.apply(state, code)),
    score: (state, record, noise, encode) => {
      const { x, penalty } = bernoulli.observeForScore(record, noise);
      const code = encode(x);
      return { score: bernoulli.logProb(state, network.apply(state, code), x).sub(penalty), code };
    },
  };
}

export function pointDecoder(name: string, config: PointDecoderConfig, setup: ModelSetup): PointDecoder {
  return (config.reconstruction === 'crossEntropy' ? crossEntropyDecoder : squaredErrorDecoder)(name, config, setup);
}
