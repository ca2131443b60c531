/**
 * The variational hierarchical prior (Klushyn et al., 2019): a variational autoencoder whose prior is a latent-variable
 * model of its own, so that the codes can keep the shape of the data. The weight of the rate follows a controller.
 */
import { z } from 'zod';
import {
  gaussianFrom,
  gaussianLogDensity,
  reparameterise,
  standardLogDensity,
} from '../../ops/distributions/gaussian.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { stagedAdam } from '../../ops/optimisers/staged-adam.js';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../ops/tensors/tf.js';
import type { GraphPhase, Model, ModelDefinition, ModelSetup } from '../contract.js';
import { optimiserSchema, size } from '../parts/config.js';
import { controller, controllerSchema } from '../parts/objectives/controller.js';
import { decoding, fromData, graphOf, sampling } from '../parts/endpoints.js';
import { hierarchicalPrior, hierarchySchema } from '../parts/priors/hierarchical-prior.js';
import { likelihoodOf, likelihoodSchema } from '../parts/networks/likelihood.js';
import { decoderNetwork, encoderNetwork, networkSchema, sizeDefaults } from '../parts/networks/networks.js';

export const vhpSchema = z.strictObject({
  latent: size(1024).default(20).describe('Numbers in a code.'),
  network: networkSchema,
  likelihood: likelihoodSchema,
  prior: hierarchySchema(),
  controller: controllerSchema(),
  samples: size().default(1).describe('Importance samples in a score, unless the request says.'),
  optimiser: optimiserSchema(),
});
type Config = z.infer<typeof vhpSchema>;

export interface PenaltyContext {
  readonly state: Tensors;
  /** The batch's sampled codes, [batch, latent]. */
  readonly code: Tensor;
  readonly step: Tensor;
  readonly noise: Noise;
  /** Codes to the likelihood's mean. */
  readonly decode: (code: Tensor) => Tensor;
}

/** A term that joins the rate, under the same weight beta. */
export interface Penalty extends Part, Pick<Model, 'describe'> {
  apply(context: PenaltyContext): { loss: Tensor; metrics: Tensors; updates: Tensors };
}

export function hierarchicalVae(config: Config, setup: ModelSetup, penalty?: Penalty): Model {
  const { latent } = config;
  const encoder = encoderNetwork('encoder', config.network, setup, 2 * latent);
  const decoder = decoderNetwork('decoder', config.network, setup, latent);
  const likelihood = likelihoodOf(config, setup);
  const prior = hierarchicalPrior('prior', latent, config.prior);
  const control = controller('controller', config.controller);
  const groups = { autoencoder: [encoder, decoder, likelihood], prior: [prior] };
  const optimiser = stagedAdam('adam', groups, config.optimiser);

  const encode = (state: Tensors, x: Tensor): Tensor => gaussianFrom(encoder.apply(state, x)).mean;
  const decode = (state: Tensors, code: Tensor): Tensor => likelihood.mean(decoder.apply(state, code));

  /** For one draw of the code. `fit - rate` is the log of an unbiased estimate of p(x). */
  function pass(state: Tensors, x: Tensor, noise: Noise): Record<'code' | 'output' | 'fit' | 'rate', Tensor> {
    const posterior = gaussianFrom(encoder.apply(state, x));
    const code = reparameterise(posterior, noise.normal('posterior', posterior.mean.shape));
    const output = decoder.apply(state, code);
    const rate = gaussianLogDensity(posterior, code).sub(prior.logDensity(state, code, noise));
    return { code, output, rate, fit: likelihood.logProb(state, output, x) };
  }

  const train: GraphPhase = {
    name: 'train',
    graph: ({ state, batch, step, noise }) => {
      const x = likelihood.observe(batch, noise);
      return optimiser.minimise(state, (live) => {
        const { code, output, ...terms } = pass(live, x, noise);
        const [reconstruction, rate] = [terms.fit.mean().neg(), terms.rate.mean()];
        const { beta, released, updates } = control.advance(
          state,
          likelihood.mean(output).sub(x).square().mean(),
          step,
        );
        const extra = penalty?.apply({ state, code, step, noise, decode: (at) => decode(live, at) });
        return {
          loss: reconstruction.add(beta.mul(extra ? rate.add(extra.loss) : rate)),
          gates: { prior: released },
          metrics: { reconstruction, rate, ...extra?.metrics },
          updates: { ...updates, ...extra?.updates },
        };
      });
    },
  };

  function logWeight(state: Tensors, record: Tensor, noise: Noise): Tensors {
    const observed = likelihood.observeForScore(record, noise);
    const { fit, rate } = pass(state, observed.x, noise);
    return { score: fit.sub(rate).sub(observed.penalty) };
  }

  const overStandard = (state: Tensors, code: Tensor, noise: Noise): Tensors => ({
    logRatio: prior.logDensity(state, code, noise).sub(standardLogDensity(code)),
  });
  const oncePriorMoves: Pick<typeof control, 'notReady'> = { notReady: (state) => control.notReady(state) };

  return {
    state: stateOf(encoder, decoder, likelihood, prior, control, optimiser, ...(penalty ? [penalty] : [])),
    phases: [train],
    describe: (state) => ({ ...control.describe(state), ...penalty?.describe?.(state) }),
    prior: { inputs: {}, graph: ({ state, rows, noise }) => ({ latent: prior.sample(state, rows, noise) }) },
    endpoints: {
      encode: fromData(setup.width, (state, x) => ({ latent: encode(state, x) })),
      decode: decoding(latent, decode),
      sample: {
        ...oncePriorMoves,
        ...sampling((state, rows, noise) =>
          likelihood.draw(state, decoder.apply(state, prior.sample(state, rows, noise)), noise),
        ),
      },
      score: { kind: 'lower_bound', importanceSamples: config.samples, ...fromData(setup.width, logWeight) },
      ratio: {
        ...oncePriorMoves,
        kind: 'latent_over_prior',
        forms: [
          graphOf('data', setup.width, (state, x, noise) => overStandard(state, encode(state, x), noise)),
          graphOf('latent', latent, overStandard),
        ],
      },
    },
  };
}

export const vhp: ModelDefinition<Config> = {
  type: 'vhp',
  summary: 'Variational autoencoder with a learned hierarchical prior, trained under a reconstruction constraint.',
  endpoints: ['encode', 'decode', 'sample', 'score', 'ratio'],
  schema: vhpSchema,
  defaults: (setup) => ({ ...sizeDefaults(setup), prior: { hidden: setup.width > 64 ? [128, 128] : [64, 64] } }),
  create: (config, setup) => hierarchicalVae(config, setup),
};
