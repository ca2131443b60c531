/** What the autoencoders with one codebook share: all but how codes are chosen and how the codebook learns. */
import { z } from 'zod';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../ops/tensors/tf.js';
import type { Model, ModelSetup } from '../contract.js';
import { size } from '../parts/config.js';
import { distortionOf } from '../parts/networks/distortion.js';
import { gridNetworks, networkSchema, sizeDefaults } from '../parts/networks/networks.js';
import { codePrior, codePriorSchema } from './code-prior.js';
import { codeUsage } from './code-usage.js';
import { codebookEndpoints, type Quantiser } from './endpoints.js';

/** The codebook [codes, dimension]. Each model declares it, with the role that it has there. */
export const VECTORS = 'codebook/vectors';

export const gridKeys = {
  positions: size(1024)
    .default(12)
    .describe('mlp: codes in one record. Other networks have one for each cell of their grid.'),
  codes: size().default(32).describe('Vectors in the codebook.'),
  dimension: size(1024).default(4).describe('Numbers in one vector.'),
  network: networkSchema,
  prior: codePriorSchema,
};
export type GridConfig = z.infer<z.ZodObject<typeof gridKeys>>;

export function gridDefaults(setup: ModelSetup): Record<string, unknown> {
  const { latent, network } = sizeDefaults(setup);
  return { network, positions: Math.ceil(latent / 2) };
}

export interface GridAutoencoder extends Part {
  /** The encoder and the decoder, for the model's optimiser. */
  readonly networks: Part;
  /** Vectors in one batch. */
  readonly pooled: number;
  /** Records to [rows x positions, dimension], and back. */
  encode(state: Tensors, x: Tensor): Tensor;
  decode(state: Tensors, vectors: Tensor): Tensor;
  /** Brings the prior, the codes' usage and the residual variance up to date with one batch. */
  follow(
    state: Tensors,
    seen: Record<'batch' | 'indices' | 'decoded' | 'step', Tensor>,
  ): Record<'state' | 'metrics', Tensors>;
  serve(assign: Quantiser['assign']): Pick<Model, 'endpoints' | 'describe'>;
}

export function gridAutoencoder(config: GridConfig, setup: ModelSetup): GridAutoencoder {
  const { codes, dimension } = config;
  const { positions, encoder, decoder: unbounded } = gridNetworks(config.network, setup, config.positions, dimension);
  const distortion = distortionOf(setup, config.network);
  const decoder = distortion.bounded(unbounded);
  const prior = codePrior('prior', config.prior, positions, codes);
  const usage = codeUsage('codebook/usage', codes);
  const vectors = (state: Tensors): Tensor => state[VECTORS];
  return {
    state: stateOf(encoder, decoder, prior, usage, distortion),
    networks: { state: stateOf(encoder, decoder) },
    pooled: setup.batchSize * positions,
    encode: (state, x) => encoder.apply(state, x).reshape([-1, dimension]),
    decode: (state, chosen) => decoder.apply(state, chosen.reshape([-1, positions * dimension])),
    follow: (state, { batch, indices, decoded, step }) => {
      const { updates, loss } = prior.learn(state, indices.reshape([-1, positions]));
      return {
        state: { ...updates, ...usage.track(state, indices, step), ...distortion.track(state, decoded, batch, step) },
        metrics: { priorLoss: loss },
      };
    },
    serve: (assign) => ({
      describe: (state) => usage.describe(state),
      endpoints: codebookEndpoints(
        { positions, codes, dimension, encoder, decoder, prior, distortion, vectors, assign },
        setup,
      ),
    }),
  };
}
