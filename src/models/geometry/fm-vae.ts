/**
 * The flat-manifold variational autoencoder (Chen et al., 2020): the hierarchical prior, and a penalty that makes the
 * decoder's metric a multiple of the identity. Distances between codes then measure distances along the data.
 */
import { z } from 'zod';
import { movingAverage } from '../../ops/tensors/math.js';
import type { ModelDefinition, ModelSetup } from '../contract.js';
import { requirePairs, size } from '../parts/config.js';
import { sizeDefaults } from '../parts/networks/networks.js';
import { flatness, metricAt, mixUp } from './flatness.js';
import { hierarchicalVae, type Penalty, vhp, vhpSchema } from './vhp.js';

const schema = vhpSchema.extend({
  latent: size(128).default(10).describe('Numbers in a code. Each costs a pass of the decoder at every point.'),
  flatness: z
    .strictObject({
      eta: z.number().min(0).default(5).describe('Weight of the penalty, beside the rate.'),
      relative: z
        .boolean()
        .default(true)
        .describe('Divide the penalty by c⁴, so that spreading the codes gains nothing.'),
      points: size().default(16).describe("Points of each batch at which the decoder's metric is taken."),
      reach: z
        .number()
        .min(0)
        .default(0.1)
        .describe('How far past a pair of codes a point may lie, over their distance.'),
      step: z.number().positive().default(0.01).describe('Of the finite differences, in latent units.'),
    })
    .prefault({}),
});
type Config = z.infer<typeof schema>;

const [SCALE, UNEVENNESS] = ['flatness/scale', 'flatness/unevenness'];
const DECAY = 0.99;

function flatnessPenalty({ latent, flatness: config }: Config, { batchSize }: ModelSetup): Penalty {
  requirePairs('fm-vae', batchSize);
  return {
    state: { [SCALE]: { role: 'statistic', shape: [] }, [UNEVENNESS]: { role: 'statistic', shape: [] } },
    apply: ({ state, code, step, noise, decode }) => {
      const points = mixUp(code, Math.min(config.points, batchSize), config.reach, noise);
      const { penalty, scale } = flatness(metricAt(decode, points, config.step));
      const relative = penalty.div(scale.square().add(1e-12));
      return {
        loss: (config.relative ? relative : penalty).mul(config.eta),
        metrics: { flatness: penalty },
        updates: {
          [SCALE]: movingAverage(state[SCALE], scale, DECAY, step),
          [UNEVENNESS]: movingAverage(state[UNEVENNESS], relative.div(latent), DECAY, step),
        },
      };
    },
    describe: (state) => ({
      stretch: Math.sqrt(state[SCALE].data[0]),
      unevenness: Math.sqrt(state[UNEVENNESS].data[0]),
    }),
  };
}

export const fmVae: ModelDefinition<Config> = {
  type: 'fm-vae',
  summary: 'Hierarchical prior and a flat decoder, so that distances between codes measure similarity.',
  endpoints: vhp.endpoints,
  schema,
  defaults: (setup) => ({ ...vhp.defaults?.(setup), latent: Math.min(sizeDefaults(setup).latent, 10) }),
  create: (config, setup) => hierarchicalVae(config, setup, flatnessPenalty(config, setup)),
};
