/** What variational autoencoders with a Gaussian posterior have in common, whatever their prior and their penalty. */
import { z } from 'zod';
import * as gaussian from '../../../ops/distributions/gaussian.js';
import type { Noise } from '../../../ops/sampling/noise.js';
import { type Part, stateOf } from '../../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../../ops/tensors/tf.js';
import type { ModelSetup, RatioEndpoint, ScoreEndpoint } from '../../contract.js';
import { size } from '../config.js';
import { fromData, latentRatio } from '../endpoints.js';
import { likelihoodOf, likelihoodSchema } from '../networks/likelihood.js';
import { decoderNetwork, encoderNetwork, networkSchema } from '../networks/networks.js';

export const variationalSchema = z.strictObject({
  latent: size(1024).default(20).describe('Numbers in a code.'),
  network: networkSchema,
  likelihood: likelihoodSchema,
  warmUpRecords: z.int().min(0).default(0).describe("Records over which the divergence's weight rises from 0."),
  samples: size().default(1).describe('Importance samples in a score, unless the request says.'),
});
export type VariationalConfig = z.infer<typeof variationalSchema>;

/** From codes [rows, latent] to [rows]. */
export type LatentDensity = (state: Tensors, code: Tensor) => Tensor;

export interface Variational extends Part {
  posterior(state: Tensors, x: Tensor): gaussian.Gaussian;
  /** A training batch there and back: its posterior, a draw from that, and the batch's mean of -log p(x | draw). */
  pass(state: Tensors, batch: Tensor, noise: Noise): gaussian.Gaussian & { code: Tensor; reconstruction: Tensor };
  /** The warm-up's progress, from 0 to 1. */
  warmth(step: Tensor): Tensor;
  /** The likelihood's mean. */
  readonly decode: (state: Tensors, code: Tensor) => Tensor;
  /** What Sample returns for a code. */
  readonly generate: (state: Tensors, code: Tensor, noise: Noise) => Tensor;
  /** The importance-weighted bound under a normalised prior. */
  score(logPrior: LatentDensity): ScoreEndpoint;
  /** A density of codes over N(0, I), at the posterior's mean or at a given code. */
  ratio(logDensity: LatentDensity): RatioEndpoint;
}

/** The progress, from 0 to 1, of a warm-up over so many `records`. */
export function warmthAt(step: Tensor, records: number, { batchSize }: ModelSetup): Tensor {
  return records > 0 ? tf.minimum(step.mul(batchSize / records), 1) : tf.scalar(1);
}

export function variational(config: VariationalConfig, setup: ModelSetup): Variational {
  const { latent, warmUpRecords } = config;
  const encoder = encoderNetwork('encoder', config.network, setup, 2 * latent);
  const decoder = decoderNetwork('decoder', config.network, setup, latent);
  const likelihood = likelihoodOf(config, setup);

  const posterior: Variational['posterior'] = (state, x) => gaussian.gaussianFrom(encoder.apply(state, x));

  function roundTrip(state: Tensors, x: Tensor, noise: Noise): gaussian.Gaussian & { code: Tensor; fit: Tensor } {
    const q = posterior(state, x);
    const code = gaussian.reparameterise(q, noise.normal('posterior', q.mean.shape));
    return { ...q, code, fit: likelihood.logProb(state, decoder.apply(state, code), x) };
  }

  return {
    state: stateOf(encoder, decoder, likelihood),
    posterior,
    pass: (state, batch, noise) => {
      const { fit, ...drawn } = roundTrip(state, likelihood.observe(batch, noise), noise);
      return { ...drawn, reconstruction: fit.mean().neg() };
    },
    warmth: (step) => warmthAt(step, warmUpRecords, setup),
    decode: (state, code) => likelihood.mean(decoder.apply(state, code)),
    generate: (state, code, noise) => likelihood.draw(state, decoder.apply(state, code), noise),
    score: (logPrior) => ({
      kind: 'lower_bound',
      importanceSamples: config.samples,
      // log p(x, z) - log q(z | x) for one draw of z.
      ...fromData(setup.width, (state, record, noise) => {
        const { x, penalty } = likelihood.observeForScore(record, noise);
        const { fit, code, ...q } = roundTrip(state, x, noise);
        return { score: fit.add(logPrior(state, code)).sub(gaussian.gaussianLogDensity(q, code)).sub(penalty) };
      }),
    }),
    ratio: (logDensity) =>
      latentRatio(
        { width: setup.width, latent },
        (state, x) => posterior(state, x).mean,
        (state, code) => logDensity(state, code).sub(gaussian.standardLogDensity(code)),
      ),
  };
}
