/**
 * VQ-WAE ("Vector Quantized Wasserstein Auto-Encoder"): the forward pass of VQ-VAE, with its codebook and commitment
 * losses replaced by the cost of carrying the encoder's vectors onto the codes in equal shares. Every code is pulled
 * towards some data, so none stays dead, with no averages and no resets.
 */
import { z } from 'zod';
import { adam } from '../../ops/optimisers/adam.js';
import { straightThrough } from '../../ops/tensors/autodiff.js';
import { nearestCode, plannedDistance } from '../../ops/networks/codebook.js';
import { normalInit } from '../../ops/networks/layers.js';
import { squaredDistances } from '../../ops/tensors/math.js';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../ops/tensors/tf.js';
import type { GraphPhase, GraphPhaseContext, Model, ModelDefinition, ModelSetup } from '../contract.js';
import { classPriorDefaults, classPriorSchema, withClassPrior } from '../labels/class-prior.js';
import { optimiserSchema } from '../parts/config.js';
import { codeTransport, transportSchema } from './code-transport.js';
import { gridAutoencoder, gridDefaults, gridKeys, VECTORS } from './grid-autoencoder.js';
import { recentVectors, vectorsPerCodeSchema } from './recent-vectors.js';

const schema = z.strictObject({
  ...gridKeys,
  lambda: z.number().min(0).default(1).describe('Weight of the transport cost. Both terms are means over elements.'),
  transport: transportSchema,
  vectorsPerCode: vectorsPerCodeSchema,
  labels: classPriorSchema,
  optimiser: optimiserSchema(),
});
type Config = z.infer<typeof schema>;

function create(config: Config, setup: ModelSetup): Model {
  const { codes, dimension } = config;
  const grid = gridAutoencoder(config, setup);
  const codebook: Part = { state: { [VECTORS]: { role: 'weight', shape: [codes, dimension], init: normalInit(0.3) } } };
  const recent = recentVectors(config, grid.pooled);
  const optimiser = adam('adam', [grid.networks, codebook], config.optimiser);
  const assign = (state: Tensors, encoded: Tensor): Tensor => nearestCode(encoded, state[VECTORS]);

  // The compiled engine shares this pass through the encoder with the objective's.
  const costOf = ({ state, batch }: GraphPhaseContext): Tensor =>
    squaredDistances(recent.topUp(state, grid.encode(state, batch)), state[VECTORS]);
  const transport = codeTransport(config.transport, costOf, [recent.total, codes]);

  const train: GraphPhase = {
    name: 'train',
    graph: (context) => {
      const { state, batch, step } = context;
      const solved = transport.solve(context, costOf(context));
      // By the envelope theorem, the cost's gradient is that at a constant optimal plan.
      const plan = solved.plan.slice(0, grid.pooled).mul(recent.total / grid.pooled);
      const { updates, outputs } = optimiser.minimise(state, (live) => {
        const encoded = grid.encode(live, batch);
        const indices = assign(live, encoded);
        const decoded = grid.decode(live, straightThrough(live[VECTORS].gather(indices), encoded));
        const reconstruction = decoded.sub(batch).square().mean();
        const wasserstein = plannedDistance(plan, encoded, live[VECTORS]);
        const loss = reconstruction.add(wasserstein.mul(config.lambda));
        return { loss, reconstruction, wasserstein, encoded, indices, decoded };
      });
      const { encoded, indices, decoded, ...metrics } = outputs;
      const followed = grid.follow(state, { batch, indices, decoded, step });
      const imbalance = solved.plan
        .sum(0)
        .sub(1 / codes)
        .abs()
        .sum();
      return {
        state: { ...updates, ...solved.state, ...recent.remember(state, encoded), ...followed.state },
        metrics: { ...metrics, imbalance, ...followed.metrics },
      };
    },
  };

  return {
    state: stateOf(grid, codebook, recent, transport, optimiser),
    phases: [...transport.phases, train],
    ...grid.serve(assign),
  };
}

export const vqWae: ModelDefinition<Config> = {
  type: 'vq-wae',
  summary: 'Vector-quantised autoencoder whose codes share the data evenly, by optimal transport.',
  endpoints: ['encode', 'decode', 'sample', 'score', 'ratio'],
  schema,
  defaults: (setup) => ({ ...gridDefaults(setup), ...classPriorDefaults(setup) }),
  labelled: true,
  create: (config, setup) =>
    setup.data.labels ? withClassPrior(create(config, setup), config, setup) : create(config, setup),
};
