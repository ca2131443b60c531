/**
 * Automatic relevance detection in a VAE (Saha, Joshi and Whitaker): start with too many latent axes, and give each a
 * prior scale fitted to the lagged codes of a reservoir. An axis is relevant if moving along it by that scale matters.
 */
import { z } from 'zod';
import { adam } from '../../ops/optimisers/adam.js';
import { evenlySpaced } from '../../ops/sampling/subsets.js';
import { type Arrays, floats, gatherRows, ints } from '../../ops/tensors/array.js';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import { tf } from '../../ops/tensors/tf.js';
import type { GraphPhase, HostContext, Metrics, Model, ModelDefinition, ModelSetup, RowGraph } from '../contract.js';
import { optimiserSchema } from '../parts/config.js';
import { decoding, fromData, graphOf, sampling } from '../parts/endpoints.js';
import { laggedReservoir, type Refresh, reservoirDefaults, reservoirSchema } from '../parts/priors/lagged-reservoir.js';
import { sizeDefaults } from '../parts/networks/networks.js';
import { variational, variationalSchema } from '../parts/objectives/variational.js';
import { axisPrior, SQUARED_SCALES } from './axis-prior.js';

const schema = variationalSchema.extend({
  beta: z.number().min(0).default(1).describe('Weight of the KL term in training. Scores always use 1.'),
  prior: z
    .enum(['gaussian', 'student'])
    .default('gaussian')
    .describe("The exact Student's t, with `reservoir.size` degrees of freedom, or its normal limit."),
  reservoir: reservoirSchema(128),
  coverage: z.number().positive().max(1).default(0.99).describe('Share of all relevance that the relevant axes hold.'),
  sampleAxes: z.enum(['all', 'relevant']).default('all').describe('The axes that Sample draws; it leaves others at 0.'),
  optimiser: optimiserSchema(),
});
type Config = z.infer<typeof schema>;

const [RELEVANCE, RELEVANT] = ['axes/relevance', 'axes/relevant'];
/** Records at which the decoder's slopes are measured, and the step that measures them, in units of an axis's scale. */
const [PROBES, STEP] = [100, 0.01];

/** 1 for each of the fewest axes that together hold the share `coverage` of all relevance, and 0 for the rest. */
export function relevantAxes(relevance: readonly number[], coverage: number): number[] {
  const mask = relevance.map(() => 0);
  let missing = coverage * relevance.reduce((sum, value) => sum + value, 0);
  for (const axis of [...relevance.keys()].toSorted((a, b) => relevance[b] - relevance[a])) {
    if (missing > 0 && relevance[axis] > 0) mask[axis] = 1;
    missing -= relevance[axis];
  }
  return mask;
}

function create(config: Config, setup: ModelSetup): Model {
  const { latent } = config;
  const autoencoder = variational(config, setup);
  const reservoir = laggedReservoir(config.reservoir, setup);
  const prior = axisPrior(latent, config.prior === 'student' ? config.reservoir.size : undefined);
  const optimiser = adam('adam', [autoencoder], config.optimiser);
  const axes: Part = {
    state: { [RELEVANCE]: { role: 'derived', shape: [latent] }, [RELEVANT]: { role: 'derived', shape: [latent] } },
  };

  const encoding = graphOf('data', setup.width, (state, x, noise) => {
    const { mean, code } = autoencoder.pass(state, x, noise);
    return { mean, code };
  });

  // Draws, not means: the means of an unused axis are all 0, and its scale would collapse.
  const refresh: Refresh = async (data, context) => ({
    state: prior.fit((await context.call(encoding, { data })).code),
  });

  const train: GraphPhase = {
    name: 'train',
    graph: ({ state, batch, step, noise }) => {
      const weight = autoencoder.warmth(step).mul(config.beta);
      const { updates, outputs } = optimiser.minimise(state, (live) => {
        const { code, reconstruction, ...posterior } = autoencoder.pass(live, batch, noise);
        const kl = prior.divergence(state, posterior, code).mean();
        return { loss: reconstruction.add(kl.mul(weight)), reconstruction, kl };
      });
      return { state: updates, metrics: outputs };
    },
  };

  /** The squared norm of one column of the decoder's Jacobian, times that axis's squared scale, by central differences. */
  const sensitivity: RowGraph = {
    inputs: { code: { shape: [latent] }, axis: { shape: [], dtype: 'int32', limit: latent } },
    graph: ({ state, inputs: { code, axis } }) => {
      const move = tf
        .range(0, latent, 1, 'int32')
        .equal(axis.expandDims(1))
        .toFloat()
        .mul(state[SQUARED_SCALES].sqrt().mul(STEP));
      const rise = autoencoder.decode(state, code.add(move)).sub(autoencoder.decode(state, code.sub(move)));
      return {
        relevance: rise
          .div(2 * STEP)
          .square()
          .sum(-1),
      };
    },
  };

  async function derive(context: HostContext): Promise<Arrays> {
    const count = Math.min(PROBES, config.reservoir.size);
    const rows = evenlySpaced(config.reservoir.size, count);
    const { mean } = await context.call(encoding, { data: gatherRows(context.state[reservoir.records], rows) });
    const relevance: number[] = [];
    for (let axis = 0; axis < latent; axis++) {
      const measured = await context.call(sensitivity, { code: mean, axis: ints(rows.map(() => axis)) });
      relevance.push(Array.from(measured.relevance.data).reduce((sum, value) => sum + value / count, 0));
    }
    return { [RELEVANCE]: floats(relevance), [RELEVANT]: floats(relevantAxes(relevance, config.coverage)) };
  }

  function describe(state: Arrays): Metrics {
    const relevant = [...state[RELEVANT].data.keys()].filter((axis) => state[RELEVANT].data[axis] > 0);
    const each = relevant.map((axis) => [`relevance${axis}`, state[RELEVANCE].data[axis]]);
    return { relevantAxes: relevant.length, clampedAxes: prior.clamped(state), ...Object.fromEntries(each) };
  }

  return {
    state: stateOf(autoencoder, reservoir, prior, axes, optimiser),
    phases: [...reservoir.phases(refresh), train],
    derive,
    describe,
    endpoints: {
      encode: fromData(setup.width, (state, x) => ({ latent: autoencoder.posterior(state, x).mean })),
      decode: decoding(latent, autoencoder.decode),
      sample: sampling((state, rows, noise) => {
        const code = prior.sample(state, rows, noise);
        return autoencoder.generate(state, config.sampleAxes === 'all' ? code : code.mul(state[RELEVANT]), noise);
      }),
      score: autoencoder.score(prior.logDensity),
      ratio: autoencoder.ratio(prior.logDensity),
    },
  };
}

export const ardVae: ModelDefinition<Config> = {
  type: 'ard-vae',
  summary: 'Variational autoencoder that fits a prior scale to each latent axis and reports the relevant ones.',
  endpoints: ['encode', 'decode', 'sample', 'score', 'ratio'],
  schema,
  // The point is to have more axes than are needed, and no record needs more than it has values.
  defaults: (setup) => ({
    ...sizeDefaults(setup),
    latent: Math.min(32, setup.width),
    reservoir: reservoirDefaults(setup),
  }),
  create,
};
