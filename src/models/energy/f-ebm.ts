/**
 * An energy-based model trained on any f-divergence (Yu, Song, Song and Ermon, 2020). A critic H learns until
 * u = H + E is the log of the data's density over the model's, and the energy E descends the bound that u gives.
 */
import { z } from 'zod';
import { adam } from '../../ops/optimisers/adam.js';
import { mapValues } from '../../ops/tensors/array.js';
import { stopGradient, straightThrough } from '../../ops/tensors/autodiff.js';
import { type Divergence, divergenceOf, DIVERGENCES } from '../../ops/divergences/f-divergence.js';
import type { Layer } from '../../ops/networks/layers.js';
import type { NormalisedLayer } from '../../ops/networks/spectral-norm.js';
import { logSumExp, movingAverage } from '../../ops/tensors/math.js';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import { overlay } from '../../validate.js';
import type { GraphPhase, Model, ModelDefinition, ModelSetup } from '../contract.js';
import { rejectionSchema, withClassRejection } from '../labels/class-rejection.js';
import { optimiserSchema } from '../parts/config.js';
import { fromData, graphOf } from '../parts/endpoints.js';
import { densitySchema } from '../parts/energies/density-config.js';
import { energyDomain, isImage } from '../parts/energies/energy-domain.js';
import { networkSchema } from '../parts/networks/networks.js';
import { imageNetwork, inputGainSchema, scalarNetwork, spectralNormSchema } from './network.js';
import { chainsSchema, contrast, contrastDefaults } from './contrast.js';
import { CAP, criticRatio, OFFSET } from './critic-ratio.js';
import { MOST_REJECTIONS, rejectionSampling } from './rejection.js';

const schema = z.strictObject({
  divergence: z
    .enum([...DIVERGENCES, 'contrastive'])
    .default('jensenShannon')
    .describe('What training lowers. contrastive is the baseline, whose critic only looks on.'),
  alpha: z.number().min(-2).max(3).default(0.5).describe('For divergence alpha: 1 is KL and 0 is reverse KL.'),
  energy: z
    .enum(['network', 'gaussian'])
    .default('network')
    .describe('gaussian is a normal with independent axes, and takes no guide.'),
  network: networkSchema,
  inputGain: inputGainSchema,
  spectralNorm: spectralNormSchema,
  quadratic: z
    .number()
    .min(0)
    .default(0)
    .describe("Weight of half a record's squared length in the energy. It clears noise that the network cannot see."),
  penalty: z.number().min(0).default(0).describe("Weight of each network's squared outputs in its loss."),
  largestLogRatio: z
    .number()
    .min(0)
    .default(6)
    .describe('Log ratios are clipped to this size in training; 0 for no limit, as in the paper.'),
  chains: chainsSchema,
  rejections: z
    .int()
    .min(0)
    .max(MOST_REJECTIONS)
    .default(0)
    .describe('Candidates that Sample may reject for each row, unless the request says.'),
  density: densitySchema,
  labels: rejectionSchema,
  optimiser: optimiserSchema({ learningRate: 4e-3, beta1: 0.5, clipNorm: 10, halfLife: 2000 }),
  critic: z
    .strictObject({
      residual: z
        .boolean()
        .default(true)
        .describe('Its network gives H + E, not H, and so need not chase the energy. Off for images.'),
      optimiser: optimiserSchema({ learningRate: 1.2e-2, beta1: 0.5, clipNorm: 10, halfLife: 2000 }),
    })
    .prefault({}),
});
type Config = z.infer<typeof schema>;

const DECAY = 0.98;
const BOUND = 'ratio/bound';

/** Something for each row of the data's batch, and of the model's. */
export interface Pair {
  readonly real: Tensor;
  readonly imagined: Tensor;
}

/** Beyond a log ratio of `largest`, the terms of the bound keep the value and the slope that they have at it. */
export function tamed({ onData, onModel }: Divergence, largest: number): Divergence {
  const clipped = (u: Tensor): Tensor => (largest > 0 ? straightThrough(u.clipByValue(-largest, largest), u) : u);
  return { onData: (u) => onData(clipped(u)), onModel: (u) => onModel(clipped(u)) };
}

/**
 * The variational `bound`, and a `surrogate` whose gradient in the energy's weights is the bound's. Samples are
 * constants to autodiff, so the way that their law moves with the weights is added as a covariance (Theorem 3).
 */
export function variationalBound(
  { onData, onModel }: Divergence,
  energies: Pair,
  critics: Pair,
): Record<'bound' | 'surrogate', Tensor> {
  const conjugate = onModel(critics.imagined.add(energies.imagined));
  const bound = onData(critics.real.add(energies.real)).mean().sub(conjugate.mean());
  const covariance = stopGradient(conjugate.sub(conjugate.mean())).mul(energies.imagined).mean();
  return { bound, surrogate: bound.add(covariance) };
}

function gaussianEnergy(width: number): Layer {
  const [mean, logDeviation] = ['energy/mean', 'energy/logDeviation'];
  return {
    state: { [mean]: { role: 'weight', shape: [width] }, [logDeviation]: { role: 'weight', shape: [width] } },
    apply: (state, x) => x.sub(state[mean]).div(state[logDeviation].exp()).square().sum(1).mul(0.5),
  };
}

function networkEnergy(config: Config, setup: ModelSetup): NormalisedLayer {
  const network = scalarNetwork('energy', config, setup);
  if (config.quadratic === 0) return network;
  const bowl = (x: Tensor): Tensor =>
    x
      .square()
      .sum(1)
      .mul(config.quadratic / 2);
  return { ...network, apply: (state, x) => network.apply(state, x).add(bowl(x)) };
}

function create(config: Config, setup: ModelSetup): Model {
  const [domain, { residual }] = [energyDomain(setup), config.critic];
  const network = config.energy === 'network' ? networkEnergy(config, setup) : undefined;
  const own = network ?? gaussianEnergy(setup.width);
  const critic = scalarNetwork('critic', config, setup);
  const energy = (state: Tensors, x: Tensor): Tensor =>
    network ? domain.confine((inside) => network.apply(state, inside), x) : own.apply(state, x);
  const divergence = tamed(
    divergenceOf(config.divergence === 'contrastive' ? 'jensenShannon' : config.divergence, config.alpha),
    config.largestLogRatio,
  );
  const chains = contrast(
    energy,
    setup,
    network ? config : { ...config, density: { ...config.density, components: 0 } },
  );
  const { density } = chains;
  const [descent, ascent] = [
    adam('adam', [own], config.optimiser),
    adam('criticAdam', [critic], config.critic.optimiser),
  ];
  const averages: Part = {
    state: Object.fromEntries([BOUND, OFFSET, CAP].map((name) => [name, { role: 'statistic', shape: [] }])),
  };

  const penalised = (loss: Tensor, { real, imagined }: Pair): Tensor =>
    config.penalty > 0 ? loss.add(real.square().add(imagined.square()).mean().mul(config.penalty)) : loss;

  const train: GraphPhase = {
    name: 'train',
    graph: (context) => {
      const { state, step } = context;
      const { real, imagined, updates, metrics } = chains.draw(context);
      // Outside the box the energy is a fixed wall, which the critic has no need to learn.
      const both = tf.concat([real, imagined]).clipByValue(...domain.box);
      const onBoth = (layer: Layer, weights: Tensors): Pair => {
        const [first, second] = tf.split(layer.apply(weights, both), 2);
        return { real: first, imagined: second };
      };

      const before = onBoth(own, state);
      const heightsOf = ({ real: onData, imagined: onModel }: Pair): Pair =>
        residual
          ? { real: onData.sub(before.real), imagined: onModel.sub(before.imagined) }
          : { real: onData, imagined: onModel };
      const up = ascent.minimise(state, (live) => {
        const outputs = onBoth(critic, live);
        const critics = heightsOf(outputs);
        const { bound } = variationalBound(divergence, before, critics);
        return { loss: penalised(bound.neg(), outputs), bound, u: critics.imagined.add(before.imagined) };
      });
      const critics = heightsOf(onBoth(critic, { ...state, ...up.updates }));
      const down = descent.minimise(state, (live) => {
        const energies = onBoth(own, live);
        const gap = energies.real.sub(energies.imagined).mean();
        const loss =
          config.divergence === 'contrastive' ? gap : variationalBound(divergence, energies, critics).surrogate;
        return { loss: penalised(loss, energies), gap };
      });

      const { bound, u } = up.outputs;
      const seen = { [BOUND]: bound, [OFFSET]: logSumExp(u).sub(Math.log(setup.batchSize)), [CAP]: u.max() };
      return {
        state: {
          ...updates,
          ...up.updates,
          ...down.updates,
          ...network?.refresh(state),
          ...critic.refresh(state),
          ...mapValues(seen, (value, name) => movingAverage(state[name], value, DECAY, step)),
        },
        metrics: { ...metrics, loss: bound, energyGap: down.outputs.gap },
      };
    },
  };

  function logRatio(state: Tensors, x: Tensor): Tensor {
    const inside = x.clipByValue(...domain.box);
    return critic.apply(state, inside).add(residual ? 0 : own.apply(state, inside));
  }
  const ratio = criticRatio(logRatio, density, setup);

  return {
    state: stateOf(own, critic, chains, averages, density, ratio, descent, ascent),
    phases: density.phases(train),
    endpoints: {
      sample: rejectionSampling(density, {
        acceptance: graphOf('data', setup.width, (state, x) => ({ logAcceptance: ratio.over(CAP, state, x) })),
        rejections: config.rejections,
        sampleSteps: config.density.sampleSteps,
      }),
      score: density.score,
      complete: density.complete,
      ratio: {
        kind: 'data_over_model',
        ...fromData(setup.width, (state, x) => ({ logRatio: ratio.over(OFFSET, state, x) })),
      },
    },
    heldOut: density.heldOut,
    derive: ratio.derive,
    describe: (state) => ({
      ...density.describe(state),
      divergence: state[BOUND].data[0],
      ratioOffset: state[OFFSET].data[0],
    }),
  };
}

function defaults(setup: ModelSetup, given: Readonly<Record<string, unknown>> = {}): Record<string, unknown> {
  if (!isImage(setup)) return contrastDefaults(setup);
  const optimiser = { learningRate: 1e-3, beta1: 0 };
  return overlay(contrastDefaults(setup), {
    network: imageNetwork(setup, given.network),
    quadratic: 0.01,
    // From plain noise, a short run of training gives strokes and not whole shapes.
    chains: { steps: 10, clipGradient: 0.05, centres: 64, restart: 0.1, buffer: 1000, sampleFrom: 'noise' },
    labels: { confidence: 0.9 },
    density: { sampleSteps: 30 },
    optimiser: { ...optimiser, halfLife: 2000 },
    critic: { residual: false, optimiser },
  }) as Record<string, unknown>;
}

export const fEbm: ModelDefinition<Config> = {
  type: 'f-ebm',
  summary: 'Energy-based model trained on any f-divergence, with a learned ratio of data to model.',
  endpoints: ['sample', 'score', 'ratio', 'complete'],
  denoises: true,
  labelled: true,
  schema,
  defaults,
  create: (config, setup) =>
    setup.data.labels ? withClassRejection(create(config, setup), config, setup) : create(config, setup),
};
