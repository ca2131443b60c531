import { z } from 'zod';
import { adam } from '../../ops/optimisers/adam.js';
import { glorotInit, normalInit } from '../../ops/networks/layers.js';
import { logSoftmax, sampleCategorical, takeAlong } from '../../ops/tensors/math.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { scan } from '../../ops/tensors/scan.js';
import { type Part, stateOf, type StateSpec } from '../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import { optimiserSchema, size } from '../parts/config.js';

export const codePriorSchema = z
  .strictObject({
    hidden: size().default(128).describe('Width of the summary of earlier codes.'),
    embedding: size().default(16).describe("Width of a code's embedding."),
    optimiser: optimiserSchema({ learningRate: 3e-3 }),
  })
  .prefault({});
export type CodePriorConfig = z.infer<typeof codePriorSchema>;

/** A distribution over grids of codes [rows, positions], learned beside the autoencoder by its own optimiser. */
export interface CodePrior extends Part {
  /** Exact and normalised: [rows]. */
  logProb(state: Tensors, codes: Tensor): Tensor;
  /** Logits are divided by `temperature`, so one below 1 favours the likelier codes. */
  sample(state: Tensors, rows: number, noise: Noise, temperature?: number): Tensor;
  learn(state: Tensors, codes: Tensor): { updates: Tensors; loss: Tensor };
}

/**
 * An autoregressive prior in the manner of NADE (Larochelle and Murray, 2011): each position adds its code to a running
 * summary, from which the next is predicted. Codes enter and leave through shared embeddings, so the weights do not grow
 * as positions x codes x hidden, and one cumulative sum trains every position at once.
 */
export function codePrior(name: string, config: CodePriorConfig, positions: number, codes: number): CodePrior {
  const { hidden, embedding } = config;
  const own: StateSpec = {
    embed: { role: 'weight', shape: [codes, embedding], init: normalInit(1) },
    write: { role: 'weight', shape: [positions, embedding, hidden], init: glorotInit(positions * embedding, hidden) },
    start: { role: 'weight', shape: [hidden], init: normalInit(0.1) },
    read: { role: 'weight', shape: [positions, hidden, embedding], init: glorotInit(hidden, embedding) },
    unembed: { role: 'weight', shape: [embedding, codes], init: glorotInit(embedding, codes) },
    bias: { role: 'weight', shape: [positions, 1, codes] },
  };
  const network: Part = {
    state: Object.fromEntries(Object.entries(own).map(([key, entry]) => [`${name}/${key}`, entry])),
  };
  const weightsOf = (state: Tensors): Tensors =>
    Object.fromEntries(Object.keys(own).map((key) => [key, state[`${name}/${key}`]]));
  const optimiser = adam(`${name}/adam`, [network], config.optimiser);

  // Both take one position, or all of them along a first axis.
  const written = ({ embed, write }: Tensors, chosen: Tensor): Tensor => tf.matMul(embed.gather(chosen), write);
  function logitsOf({ start, read, unembed, bias }: Tensors, summary: Tensor): Tensor {
    const query = tf.matMul(tf.relu(summary.add(start)), read).reshape([-1, embedding]);
    return tf.matMul(query, unembed).reshape(summary.shape.with(-1, codes)).add(bias);
  }

  function logProb(state: Tensors, grid: Tensor): Tensor {
    const weights = weightsOf(state);
    const chosen = grid.transpose(); // [positions, rows]
    const logits = logitsOf(weights, tf.cumsum(written(weights, chosen), 0, true));
    return takeAlong(logSoftmax(logits), chosen.expandDims(2)).sum([0, 2]);
  }

  return {
    state: stateOf(network, optimiser),
    logProb,
    sample: (state, rows, noise, temperature = 1) => {
      const { write, read, bias, ...shared } = weightsOf(state);
      const uniform = noise.uniform(name, [rows, positions, codes]).transpose([1, 0, 2]);
      const { outputs } = scan(
        { summary: tf.zeros([rows, hidden]) },
        { write, read, bias, uniform },
        ({ summary }, at) => {
          const logits = logitsOf({ ...shared, ...at }, summary);
          const chosen = sampleCategorical(temperature === 1 ? logits : logits.div(temperature), at.uniform);
          return { carry: { summary: summary.add(written({ ...shared, ...at }, chosen)) }, outputs: { chosen } };
        },
      );
      return outputs.chosen.transpose();
    },
    learn: (state, grid) => {
      const { updates, outputs } = optimiser.minimise(state, (live) => ({ loss: logProb(live, grid).mean().neg() }));
      return { updates, loss: outputs.loss };
    },
  };
}
