/**
 * The hyperspherical variational autoencoder (Davidson et al., 2018): codes are unit vectors, with a uniform prior and a
 * von Mises-Fisher posterior. No origin attracts the codes, so clusters spread out and circular structure survives.
 */
import { z } from 'zod';
import { adam } from '../../ops/optimisers/adam.js';
import { stopGradient } from '../../ops/tensors/autodiff.js';
import { LEAST_LOG_CONCENTRATION, tabulatedBesselTerms } from '../../ops/distributions/bessel.js';
import { logSumExp, movingAverage, pushRows } from '../../ops/tensors/math.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { normalise, uniformOnSphere } from '../../ops/distributions/sphere.js';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../ops/tensors/tf.js';
import { drawVonMisesFisher, pairwiseLogRatio, type VonMisesFisher } from '../../ops/distributions/von-mises-fisher.js';
import type { GraphPhase, Model, ModelDefinition, ModelSetup } from '../contract.js';
import { vonMisesFisherFrom } from '../labels/laws.js';
import { stackedModel, stackedSchema } from '../labels/stacked.js';
import { optimiserSchema, size } from '../parts/config.js';
import { decoding, fromData, latentRatio, sampling } from '../parts/endpoints.js';
import { likelihoodOf, likelihoodSchema } from '../parts/networks/likelihood.js';
import { decoderNetwork, encoderNetwork, NARROW, networkSchema, sizeDefaults } from '../parts/networks/networks.js';
import { warmthAt } from '../parts/objectives/variational.js';

const schema = z.strictObject({
  latent: size(1024).min(2).default(11).describe("Numbers in a code: one more than the sphere's dimension."),
  network: networkSchema,
  likelihood: likelihoodSchema,
  beta: z.number().min(0).default(1).describe('Weight of the KL term in training. Scores always use 1.'),
  warmUpRecords: z.int().min(0).default(0).describe('Records over which that weight rises from 0.'),
  samples: size().default(1).describe('Importance samples in a score, unless the request says.'),
  memory: size().default(512).describe('Recent posteriors kept for the latent density ratio.'),
  labels: stackedSchema,
  optimiser: optimiserSchema(),
});
type Config = z.infer<typeof schema>;

const [BASELINE, DIRECTIONS, CONCENTRATIONS] = ['baseline', 'aggregate/directions', 'aggregate/logConcentrations'];
const BASELINE_DECAY = 0.9;

function create(config: Config, setup: ModelSetup): Model {
  const { latent, beta, warmUpRecords, memory } = config;
  const encoder = encoderNetwork('encoder', config.network, setup, latent + 1);
  const decoder = decoderNetwork('decoder', config.network, setup, latent);
  const likelihood = likelihoodOf(config, setup);
  const optimiser = adam('adam', [encoder, decoder, likelihood], config.optimiser);
  const statistics: Part = {
    state: {
      [BASELINE]: { role: 'statistic', shape: [] },
      // Until a slot is filled it holds the uniform law.
      [DIRECTIONS]: { role: 'buffer', shape: [memory, latent] },
      [CONCENTRATIONS]: { role: 'buffer', shape: [memory], init: LEAST_LOG_CONCENTRATION },
    },
  };

  const posteriorOf = (state: Tensors, x: Tensor): VonMisesFisher =>
    vonMisesFisherFrom(encoder.apply(state, x), latent);
  // At length √latent each coordinate has unit variance under the prior, which is what initial weights assume.
  const decode = (state: Tensors, code: Tensor): Tensor => decoder.apply(state, code.mul(Math.sqrt(latent)));

  const train: GraphPhase = {
    name: 'train',
    graph: ({ state, batch, step, noise }) => {
      const x = likelihood.observe(batch, noise);
      const warmth = warmthAt(step, warmUpRecords, setup);
      const { updates, outputs } = optimiser.minimise(state, (live) => {
        const posterior = posteriorOf(live, x);
        const { point, acceptance } = drawVonMisesFisher(posterior, noise, 'posterior');
        const surprise = likelihood.logProb(live, decode(live, point), x).neg();
        // Worth 0. The baseline comes from earlier batches, so it lowers the variance of this gradient and adds no bias.
        const correction = stopGradient(surprise.sub(state[BASELINE])).mul(acceptance).mean();
        const reconstruction = surprise.mean();
        const kl = tabulatedBesselTerms(latent, posterior.logConcentration).kl.mean();
        return { loss: reconstruction.add(correction).add(kl.mul(warmth.mul(beta))), reconstruction, kl, ...posterior };
      });
      const { loss, reconstruction, kl, direction, logConcentration } = outputs;
      const remembered = {
        [BASELINE]: movingAverage(state[BASELINE], reconstruction, BASELINE_DECAY, step),
        [DIRECTIONS]: pushRows(state[DIRECTIONS], direction),
        [CONCENTRATIONS]: pushRows(state[CONCENTRATIONS], logConcentration),
      };
      const concentration = logConcentration.mean().exp();
      return { state: { ...updates, ...remembered }, metrics: { loss, reconstruction, kl, concentration } };
    },
  };

  /**
   * log p(x, z) - log q(z | x) for one draw of z. The draw is a constant, since a derivative through the sampler would
   * be biased; averaged under the weights, the gradient in x still tends to that of log p(x), by Fisher's identity.
   */
  function logWeight(state: Tensors, record: Tensor, noise: Noise): Tensors {
    const { x, penalty } = likelihood.observeForScore(record, noise);
    const { point, logRatio } = drawVonMisesFisher(posteriorOf(state, stopGradient(x)), noise, 'posterior');
    return { score: likelihood.logProb(state, decode(state, point), x).sub(logRatio).sub(penalty) };
  }

  function aggregateLogRatio(state: Tensors, code: Tensor): Tensor {
    const recent = { direction: state[DIRECTIONS], logConcentration: state[CONCENTRATIONS] };
    return logSumExp(pairwiseLogRatio(recent, normalise(code))).sub(Math.log(memory));
  }

  return {
    state: stateOf(encoder, decoder, likelihood, statistics, optimiser),
    phases: [train],
    endpoints: {
      encode: fromData(setup.width, (state, x) => {
        const { direction, logConcentration } = posteriorOf(state, x);
        return { latent: direction, concentration: logConcentration.exp() };
      }),
      decode: decoding(latent, (state, code) => likelihood.mean(decode(state, normalise(code)))),
      sample: sampling((state, rows, noise) =>
        likelihood.draw(state, decode(state, uniformOnSphere(noise, 'prior', [rows, latent])), noise),
      ),
      score: { kind: 'lower_bound', importanceSamples: config.samples, ...fromData(setup.width, logWeight) },
      ratio: latentRatio(
        { width: setup.width, latent },
        (state, x) => posteriorOf(state, x).direction,
        aggregateLogRatio,
      ),
    },
  };
}

/** Records that it takes for codes to be worth classifying. A small file is given so many passes instead. */
const APART = { narrow: 8000, wide: 400_000, passes: 8 };

function defaults(setup: ModelSetup): Record<string, unknown> {
  const [sizes, { data, width }] = [sizeDefaults(setup), setup];
  const plain = { ...sizes, latent: Math.min(sizes.latent, 10) + 1 };
  if (!data.labels) return plain;
  const apartRecords = Math.min(width > NARROW ? APART.wide : APART.narrow, APART.passes * (data.records ?? Infinity));
  // At this rate the codes can collapse without a warm-up.
  const optimiser = { learningRate: 2e-3, halfLife: 12_000 };
  return { ...plain, optimiser, warmUpRecords: Math.ceil(apartRecords / 8), labels: { apartRecords } };
}

export const sVae: ModelDefinition<Config> = {
  type: 's-vae',
  summary: 'Variational autoencoder on a sphere, with a von Mises-Fisher posterior and an importance-weighted score.',
  endpoints: ['encode', 'decode', 'sample', 'score', 'ratio'],
  schema,
  defaults,
  labelled: true,
  create: (config, setup) => (setup.data.labels ? stackedModel : create)(config, setup),
};
