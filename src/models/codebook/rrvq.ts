/**
 * The relaxed-responsibility VQ-VAE (Willetts, Miscouridou, Roberts and Holmes): layers of codes, each conditioned on
 * those above and trained on the evidence lower bound. Posterior and prior both give an embedding, whose responsibilities
 * under a learned mixture of Gaussians are the codes' probabilities. A sample takes one downward pass.
 */
import { z } from 'zod';
import { adam } from '../../ops/optimisers/adam.js';
import type { Arrays } from '../../ops/tensors/array.js';
import { temperatureAt } from '../../ops/distributions/gumbel.js';
import { stateOf } from '../../ops/tensors/state.js';
import { type Tensors, tf } from '../../ops/tensors/tf.js';
import type { GraphPhase, Metrics, Model, ModelDefinition, ModelSetup } from '../contract.js';
import { optimiserSchema, size } from '../parts/config.js';
import { likelihoodOf, likelihoodSchema } from '../parts/networks/likelihood.js';
import { networkSchema, sizeDefaults } from '../parts/networks/networks.js';
import { annealingSchema } from './annealing.js';
import { type CodeUsage, codeUsage } from './code-usage.js';
import { hierarchyOf } from './hierarchy.js';
import { hierarchyEndpoints } from './hierarchy-endpoints.js';

const schema = z.strictObject({
  layers: size(256).default(3).describe('Of latents, each with its own codebook.'),
  positions: size(1024)
    .default(16)
    .describe('mlp: codes in the layer next to the data. Other networks have one for each cell of their grid.'),
  shrinkEvery: size(256)
    .default(1)
    .describe('Layers after which the positions fall to a quarter (a half for a signal), rounding up.'),
  codes: z
    .union([size().min(2), z.array(size().min(2))])
    .default(16)
    .describe("Vectors in each layer's codebook, or a list of them from the data upwards."),
  dimension: size(1024).default(8).describe('Numbers in one vector.'),
  features: size().default(128).describe('mlp: width of what passes between layers.'),
  latents: z
    .enum(['categorical', 'gaussian'])
    .default('categorical')
    .describe('gaussian: vectors in place of codes, on the same grids.'),
  variances: z.enum(['learned', 'unit']).default('learned').describe("Of the codebook's Gaussians."),
  prior: z
    .enum(['embedded', 'direct'])
    .default('embedded')
    .describe("From responsibilities, or from a network's logits."),
  top: z
    .enum(['learned', 'flat'])
    .default('learned')
    .describe("The top layer's prior. flat: uniform, or standard normal."),
  freeNats: z.number().min(0).default(0.05).describe("For each position: a layer's KL term is not pushed below this."),
  temperature: annealingSchema({ start: 1, floor: 0.5, decay: 5e-4 }),
  samples: size().default(1).describe('Importance samples in a score, unless the request says.'),
  network: networkSchema,
  likelihood: likelihoodSchema,
  optimiser: optimiserSchema({ learningRate: 2e-3 }),
});
type Config = z.infer<typeof schema>;

/** The mean perplexity and all dead codes, then each layer's perplexity, counting from 1 at the data. */
function describeUsage(usages: readonly CodeUsage[], state: Arrays): Metrics {
  const layers = usages.map((usage) => usage.describe(state));
  const total = (name: string): number => layers.reduce((sum, layer) => sum + layer[name], 0);
  return {
    perplexity: total('perplexity') / layers.length,
    deadCodes: total('deadCodes'),
    ...Object.fromEntries(layers.map(({ perplexity }, i) => [`perplexity${i + 1}`, perplexity])),
  };
}

function create(config: Config, setup: ModelSetup): Model {
  const discrete = config.latents === 'categorical';
  const hierarchy = hierarchyOf(config, setup);
  const likelihood = likelihoodOf(config, setup);
  const usages = discrete ? hierarchy.levels.map(({ index, codes }) => codeUsage(`layer${index}/usage`, codes)) : [];
  const optimiser = adam('adam', [hierarchy, likelihood], config.optimiser);

  const train: GraphPhase = {
    name: 'train',
    graph: ({ state, batch, step, noise }) => {
      const x = likelihood.observe(batch, noise);
      const temperature = temperatureAt(config.temperature, step);
      const { updates, outputs } = optimiser.minimise(state, (live): Tensors & Pick<Tensors, 'loss'> => {
        const { output, choices } = hierarchy.descend(live, x, ({ law, q }) => ({
          vectors: law.relaxed(live, q, noise, temperature),
        }));
        const reconstruction = likelihood.logProb(live, output, x).mean().neg();
        // Exact, given the layers above.
        const kls = choices.map(({ law, q, p }) => law.kl(q, p).sum(1).mean());
        const floored = kls.map((kl, i) => tf.maximum(kl, config.freeNats * choices[i].positions));
        const drawn = choices.map(({ index, law, q }) => [`drawn${index}`, law.draw(q, noise)]);
        return {
          loss: tf.addN([reconstruction, ...floored]),
          reconstruction,
          kl: tf.addN(kls),
          ...Object.fromEntries(drawn),
        };
      });
      const { loss, reconstruction, kl } = outputs;
      const used = usages.map((usage, i) => usage.track(state, outputs[`drawn${i}`], step));
      return { state: Object.assign({}, updates, ...used), metrics: { loss, reconstruction, kl, temperature } };
    },
  };

  return {
    state: stateOf(hierarchy, likelihood, ...usages, optimiser),
    phases: [train],
    describe: (state) => (discrete ? describeUsage(usages, state) : {}),
    endpoints: hierarchyEndpoints(hierarchy, likelihood, config, setup),
  };
}

export const rrvq: ModelDefinition<Config> = {
  type: 'rrvq',
  summary: 'Hierarchy of discrete latents with learned priors, trained on the evidence lower bound.',
  endpoints: ['encode', 'decode', 'sample', 'score', 'ratio'],
  schema,
  defaults: (setup) => {
    const { latent, network } = sizeDefaults(setup);
    const [outer, features] = network.hidden ?? [];
    return { positions: Math.min(16, 2 * latent), features, network: { hidden: [outer], activation: 'elu' } };
  },
  create,
};
