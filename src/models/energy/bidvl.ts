/**
 * Bi-level doubly variational learning (Kan et al., 2022): an energy trained with no Markov chain. The lower level fits
 * an encoder and a generator to the energy, and the upper level moves the energy down on records and up on generated ones.
 */
import { z } from 'zod';
import { adam } from '../../ops/optimisers/adam.js';
import { stopGradient } from '../../ops/tensors/autodiff.js';
import { gaussianFrom, klFromStandard } from '../../ops/distributions/gaussian.js';
import { logSumExp, movingAverage } from '../../ops/tensors/math.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import { autoencoderCompletion } from '../completion/autoencoder.js';
import type { GraphPhase, GraphPhaseContext, Model, ModelDefinition, ModelSetup, PhaseResult } from '../contract.js';
import { optimiserSchema, size } from '../parts/config.js';
import { distortionOf } from '../parts/networks/distortion.js';
import { decoding, fromData, sampling } from '../parts/endpoints.js';
import { densityDefaults, densitySchema } from '../parts/energies/density-config.js';
import { energyDensity } from '../parts/energies/energy-density.js';
import { blurred, energyDomain, isImage } from '../parts/energies/energy-domain.js';
import { decoderNetwork, encoderNetwork, networkSchema, sizeDefaults } from '../parts/networks/networks.js';
import { imagine, lowerLevel, type Players, type Seeds, weightedDraws } from './bidvl-levels.js';
import { inputGainFor, inputGainSchema, scalarNetwork, spectralNormSchema } from './network.js';

const schema = z.strictObject({
  latent: size(1024).default(32).describe('Numbers in a code.'),
  network: networkSchema,
  energy: z
    .strictObject({ network: networkSchema, inputGain: inputGainSchema, spectralNorm: spectralNormSchema })
    .prefault({}),
  variant: z
    .enum(['offset', 'notOffset', 'noLatent'])
    .default('offset')
    .describe('Whether the latent term trains the generator alone, the encoder too, or is left out.'),
  hinge: z.boolean().default(false).describe('Stop pushing energies once they are past -1 and 1.'),
  ratio: z
    .enum(['constant', 'exponential', 'sigmoid'])
    .default('constant')
    .describe("How a record's weight in the VAE term follows its energy."),
  r0: z.number().min(0).default(0.05).describe('Scale of that weight.'),
  deviation: z.number().positive().default(0.2).describe("Of the generator's records about their mean."),
  lowerSteps: size(8).default(1).describe("The lower level's updates for each of the energy's."),
  importance: z
    .boolean()
    .default(false)
    .describe('Weight generated records by importance, which calibrates the energy. The default up to 16 values.'),
  dataNoise: z.number().min(0).default(0).describe('Deviation of the noise added to records for the energy.'),
  density: densitySchema,
  optimiser: optimiserSchema({ beta1: 0.5, clipNorm: 100 }),
  // An energy's constant has no gradient but rounding, which Adam's usual epsilon would blow up into whole steps.
  energyOptimiser: optimiserSchema({ learningRate: 3e-4, beta1: 0.5, clipNorm: 10, epsilon: 1e-5 }),
});
type Config = z.infer<typeof schema>;

/** The usual energy of records, as `ratio` averages it. */
const LEVEL = 'ratio/level';
const [DECAY, LARGEST_LOG_RATIO] = [0.9, 3];

function create(config: Config, setup: ModelSetup): Model {
  const { latent, variant, importance } = config;
  const domain = energyDomain(setup);
  const encoder = encoderNetwork('encoder', config.network, setup, 2 * latent);
  const generator = distortionOf(setup, config.network).bounded(
    decoderNetwork('generator', config.network, setup, latent),
  );
  const network = scalarNetwork('energy', config.energy, setup);
  const energy = (state: Tensors, x: Tensor): Tensor => domain.confine((inside) => network.apply(state, inside), x);
  const density = energyDensity(energy, setup, config.density, {
    stepCost: 12 * setup.batchSize,
    blur: config.dataNoise,
  });
  const lower = adam('adam', [encoder, generator], config.optimiser);
  const upper = adam('energyAdam', [network], config.energyOptimiser);
  const offsetting = variant === 'notOffset' ? adam('encoderAdam', [encoder], config.optimiser) : undefined;
  const level: Part = { state: { [LEVEL]: { role: 'statistic', shape: [] } } };

  const playersOf = (state: Tensors): Players => ({
    energy: (v) => energy(state, v),
    encode: (v) => gaussianFrom(encoder.apply(state, v)),
    generate: (h) => ({ mean: generator.apply(state, h), logVariance: tf.scalar(2 * Math.log(config.deviation)) }),
  });
  const seedsOf = (noise: Noise, name: string, rows: number = setup.batchSize): Seeds => ({
    code: noise.normal(`${name}/code`, [rows, latent]),
    jitter: importance ? noise.normal(`${name}/jitter`, [rows, setup.width]) : undefined,
  });

  /** The stand-ins for the model's density over the data's, at each record. */
  function ratioOf({ state, batch, step }: GraphPhaseContext): { weights: Tensor; updates: Tensors } {
    if (config.ratio === 'constant') return { weights: tf.scalar(config.r0), updates: {} };
    const energies = stopGradient(energy(state, batch));
    const usual =
      config.ratio === 'sigmoid' ? energies.mean() : tf.sub(Math.log(setup.batchSize), logSumExp(energies.neg()));
    const average = movingAverage(state[LEVEL], usual, DECAY, step);
    const excess = average.sub(energies);
    const shares = config.ratio === 'sigmoid' ? excess.sigmoid() : tf.minimum(excess, LARGEST_LOG_RATIO).exp();
    return { weights: shares.mul(config.r0), updates: { [LEVEL]: average } };
  }

  function fitPlayers(
    state: Tensors,
    { batch, noise }: GraphPhaseContext,
    weights: Tensor,
    round: number,
  ): PhaseResult<Tensor, Tensor> {
    const given = {
      batch,
      posterior: noise.normal(`posterior${round}`, [setup.batchSize, latent]),
      seeds: seedsOf(noise, `lower${round}`),
    };
    const { updates, outputs } = lower.minimise(state, (live) => {
      const terms = lowerLevel(playersOf(live), playersOf(variant === 'offset' ? state : live).encode, given);
      const loss = terms.vae.mul(weights).mean().add(terms.generator);
      return {
        loss: variant === 'noLatent' ? loss : loss.add(terms.latent),
        vae: terms.vae.mean(),
        latent: terms.latent,
      };
    });
    // The sum holds the energy's free constant, so the VAE term is the loss to watch.
    return { state: updates, metrics: { loss: outputs.vae, latentLoss: outputs.latent } };
  }

  function negativesOf(state: Tensors, noise: Noise): Record<'points' | 'weights', Tensor> {
    const [players, seeds] = [playersOf(state), seedsOf(noise, 'upper')];
    if (!importance) return { points: imagine(players, seeds), weights: tf.scalar(1 / setup.batchSize) };
    const scattered = domain.draw(noise, 'scattered', [setup.batchSize, setup.width]);
    return weightedDraws(players, seeds, {
      base: domain.base,
      scattered,
      posterior: noise.normal('scattered/code', seeds.code.shape),
    });
  }

  const train: GraphPhase = {
    name: 'train',
    graph: (context) => {
      const ratio = ratioOf(context);
      let [moved, metrics] = [ratio.updates, {}];
      for (let round = 0; round < config.lowerSteps; round++) {
        const fitted = fitPlayers({ ...context.state, ...moved }, context, ratio.weights, round);
        [moved, metrics] = [{ ...moved, ...fitted.state }, fitted.metrics ?? {}];
      }
      const state = { ...context.state, ...moved };
      const real = blurred(context.batch, config.dataNoise, setup, context.noise);
      const { points, weights } = negativesOf(state, context.noise);
      const { updates, outputs } = upper.minimise(state, (live) => {
        const [low, high] = [energy(live, real), energy(live, points)];
        const gap = low.mean().sub(high.mul(weights).sum());
        return {
          gap,
          loss: config.hinge
            ? tf
                .relu(low.add(1))
                .mean()
                .add(tf.relu(tf.sub(1, high)).mul(weights).sum())
            : gap,
        };
      });
      const offset = offsetting?.minimise(state, (live) => ({
        loss: klFromStandard(playersOf(live).encode(points.slice(0, setup.batchSize))).mean(),
      }));
      return {
        state: { ...moved, ...updates, ...offset?.updates, ...network.refresh(state) },
        metrics: { ...metrics, energyGap: outputs.gap },
      };
    },
  };

  const { derive, describe, heldOut } = density;
  const model: Model = {
    ...{ derive, describe, heldOut },
    state: stateOf(encoder, generator, network, level, density, lower, upper, ...(offsetting ? [offsetting] : [])),
    phases: density.phases(train),
    endpoints: {
      encode: fromData(setup.width, (state, x) => ({ latent: playersOf(state).encode(x).mean })),
      decode: decoding(latent, (state, code) => generator.apply(state, code)),
      sample: sampling((state, rows, noise) => imagine(playersOf(state), seedsOf(noise, 'prior', rows))),
      score: density.score,
    },
  };
  // Without importance weights the energy is no density, and its chains would leave the data.
  const complete = importance ? density.complete : autoencoderCompletion(model, setup.data);
  return { ...model, endpoints: { ...model.endpoints, complete } };
}

/** Importance weights are of use only in a few dimensions. Wider records get the paper's upper level, with its hinge. */
function defaults(setup: ModelSetup): Record<string, unknown> {
  const { latent, network } = sizeDefaults(setup);
  const shared = { network, density: densityDefaults(setup) };
  const smooth = { ...network, activation: 'swish' };
  const wide = { ...shared, latent, r0: 1, deviation: 0.3, hinge: true, energy: { network: smooth, spectralNorm: 1 } };
  // Under the latent term, a dense generator writes its code into the background of an image.
  if (isImage(setup)) return { ...wide, latent: 10, variant: 'noLatent', r0: 0.05, optimiser: { learningRate: 3e-3 } };
  if (setup.width > 16) return wide;
  return {
    ...shared,
    ...{ latent: setup.width, importance: true, r0: 1, deviation: 0.15, dataNoise: 0.03 },
    energy: { network: smooth, inputGain: inputGainFor(setup) },
    optimiser: { learningRate: 2e-3, halfLife: 2000 },
    energyOptimiser: { learningRate: 5e-3, halfLife: 2000 },
  };
}

export const bidvl: ModelDefinition<Config> = {
  type: 'bidvl',
  summary: 'Energy-based model trained against a generator and an encoder, with no Markov chain.',
  endpoints: ['encode', 'decode', 'sample', 'score', 'complete'],
  denoises: true,
  schema,
  defaults,
  create,
};
