/**
 * The Cauchy-Schwarz regularised autoencoder (Tran, Pantic and Deisenroth): a VAE whose KL term is replaced by a
 * divergence that has a closed form against a mixture prior. The objective is then no bound, so the score is another sum.
 */
import { z } from 'zod';
import { LatentstreamError } from '../../errors.js';
import { adam } from '../../ops/optimisers/adam.js';
import { cauchySchwarz } from '../../ops/divergences/cauchy-schwarz.js';
import { normalInit } from '../../ops/networks/layers.js';
import { stateOf } from '../../ops/tensors/state.js';
import { tf } from '../../ops/tensors/tf.js';
import type { GraphPhase, Model, ModelDefinition, ModelSetup } from '../contract.js';
import { conditionalDefaults, conditionalModel, conditionalSchema } from '../labels/conditional-cs-rae.js';
import { optimiserSchema, size } from '../parts/config.js';
import { decoding, fromData } from '../parts/endpoints.js';
import * as mixture from '../parts/priors/mixture-prior.js';
import { sizeDefaults } from '../parts/networks/networks.js';
import {
  type LatentDensity,
  type Variational,
  variational,
  variationalSchema,
} from '../parts/objectives/variational.js';
import { componentUsage } from '../transport/component-usage.js';

const schema = variationalSchema.extend({
  lambda: z.number().min(0).default(1).describe('Weight of the Cauchy-Schwarz divergence.'),
  prior: z
    .strictObject({
      type: z
        .enum(['mixture', 'vamp', 'fixed'])
        .default('mixture')
        .describe('Learned components; the posteriors of learned records; or given ones, by default just N(0, I).'),
      components: size(1024).default(10).describe('mixture, vamp: Gaussians in the prior.'),
      means: z.array(z.array(z.number())).max(1024).default([]).describe('fixed: a code for each; none is the origin.'),
      variance: z.number().min(1e-8).default(1).describe('fixed: of every component, on every axis.'),
    })
    .prefault({}),
  labels: conditionalSchema,
  optimiser: optimiserSchema(),
});
type Config = z.infer<typeof schema>;
type Encoder = Pick<Variational, 'posterior'>;

function fixedPrior({ latent, prior }: Config): mixture.LearnedMixture {
  const means = prior.means.length > 0 ? prior.means : [Array.from({ length: latent }, () => 0)];
  const odd = means.findIndex(({ length }) => length !== latent);
  if (odd >= 0) {
    const problem = `has ${means[odd].length} numbers, but model.latent is ${latent}`;
    throw new LatentstreamError('invalid', `model.prior.means.${odd}: ${problem}`);
  }
  return mixture.evenMixture('prior', means.length, {}, () => ({
    mean: tf.tensor(means),
    logVariance: tf.fill([means.length, latent], Math.log(prior.variance)),
  }));
}

/** The VampPrior of Tomczak and Welling (2018). */
function vampPrior(count: number, autoencoder: Encoder, { data, width }: ModelSetup): mixture.LearnedMixture {
  const inputs = 'prior/pseudoInputs';
  const spec = { [inputs]: { role: 'weight', shape: [count, width], init: normalInit(1) } } as const;
  // Intensities start mostly dark, as images are, and stay inside [0, 1].
  return mixture.evenMixture('prior', count, spec, (state) =>
    autoencoder.posterior(state, data.range === 'unit' ? tf.sigmoid(state[inputs].mul(4).sub(4)) : state[inputs]),
  );
}

function priorOf(config: Config, autoencoder: Encoder, setup: ModelSetup): mixture.LearnedMixture {
  const { type, components } = config.prior;
  if (type === 'fixed') return fixedPrior(config);
  if (type === 'vamp') return vampPrior(components, autoencoder, setup);
  return mixture.learnedMixture('prior', components, config.latent, 2 / Math.sqrt(config.latent));
}

function create(config: Config, setup: ModelSetup): Model {
  if (setup.data.labels) return conditionalModel(config, setup, (encoder) => priorOf(config, encoder, setup));
  const autoencoder = variational(config, setup);
  const prior = priorOf(config, autoencoder, setup);
  const usage = componentUsage('usage', prior.count);
  const optimiser = adam('adam', [autoencoder, prior], config.optimiser);
  const logPrior: LatentDensity = (state, code) => mixture.mixtureLogDensity(prior, state, code);

  const train: GraphPhase = {
    name: 'train',
    graph: ({ state, batch, step, noise }) => {
      const weight = autoencoder.warmth(step).mul(config.lambda);
      const { updates, outputs } = optimiser.minimise(state, (live) => {
        const { reconstruction, ...posterior } = autoencoder.pass(live, batch, noise);
        const divergence = cauchySchwarz(posterior, prior.components(live)).mean();
        return { loss: reconstruction.add(divergence.mul(weight)), reconstruction, divergence, mean: posterior.mean };
      });
      const { mean, ...metrics } = outputs;
      const shares = usage.track(state, mixture.likeliestComponent(prior, state, mean), step);
      return { state: { ...updates, ...shares }, metrics };
    },
  };

  return {
    state: stateOf(autoencoder, prior, usage, optimiser),
    phases: [train],
    describe: (state) => usage.describe(state),
    endpoints: {
      encode: fromData(setup.width, (state, x) => {
        const { mean } = autoencoder.posterior(state, x);
        return { latent: mean, component: mixture.likeliestComponent(prior, state, mean) };
      }),
      decode: decoding(config.latent, autoencoder.decode),
      sample: mixture.mixtureSampling(prior, autoencoder.generate),
      score: autoencoder.score(logPrior),
      ratio: autoencoder.ratio(logPrior),
    },
  };
}

export const csRae: ModelDefinition<Config> = {
  type: 'cs-rae',
  summary: 'Autoencoder held to a Gaussian mixture prior by the closed-form Cauchy-Schwarz divergence.',
  endpoints: ['encode', 'decode', 'sample', 'score', 'ratio'],
  schema,
  defaults: (setup) => ({ ...sizeDefaults(setup), ...conditionalDefaults(setup) }),
  labelled: true,
  create,
};
