/** The two batches that a contrastive step compares: records with a little noise, and the ends of persistent chains. */
import { z } from 'zod';
import { BEST_ACCEPTANCE, chooseRows, langevin } from '../../ops/sampling/langevin.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../ops/tensors/tf.js';
import type { GraphPhaseContext, ModelSetup } from '../contract.js';
import { size } from '../parts/config.js';
import { recordCentres } from '../parts/energies/centres.js';
import { type Hold, SAMPLER_CHUNK } from '../parts/energies/chain-sampling.js';
import { type DensityConfig, densityDefaults } from '../parts/energies/density-config.js';
import { type EnergyDensity, energyDensity } from '../parts/energies/energy-density.js';
import { blurred, energyDomain, isImage } from '../parts/energies/energy-domain.js';
import { exactMoves, type ModelEnergy } from '../parts/energies/guide.js';
import { replayBuffer } from '../parts/energies/replay-buffer.js';
import { inputGainFor } from './network.js';

export const chainsSchema = z
  .strictObject({
    type: z
      .enum(['adjusted', 'langevin'])
      .default('adjusted')
      .describe('adjusted is exact and tunes its own step. langevin is unadjusted, and the default for images.'),
    steps: size(1000).default(8).describe('Langevin steps in a training step.'),
    jumps: z
      .int()
      .min(0)
      .max(1024)
      .default(12)
      .describe('adjusted: fresh points that a chain may jump to in a training step.'),
    stepSize: z.number().positive().default(20).describe('langevin: a step moves by half of this times the gradient.'),
    deviation: z
      .number()
      .min(0)
      .default(0.005)
      .describe("langevin: of each step's noise. 0 takes the root of stepSize, at which chains follow the model."),
    clipGradient: z.number().min(0).default(0.03).describe("langevin: a gradient's largest element; 0 for no limit."),
    buffer: size(1_000_000).default(256).describe('Ends of chains kept for later steps.'),
    restart: z.number().min(0).max(1).default(0.02).describe('Share of chains that start afresh, from noise.'),
    centres: z
      .int()
      .min(0)
      .max(1024)
      .default(0)
      .describe('Clusters of the records, around whose centres that noise lies. With 0 it knows nothing of them.'),
    centreNoise: z.number().min(0).default(0.3).describe('With centres: the deviation of that noise.'),
    fromRecords: z
      .number()
      .min(0)
      .max(1)
      .default(0)
      .describe("Share of chains that start from a record, so that none of the data's modes goes unvisited."),
    sampleFrom: z.enum(['buffer', 'noise']).default('buffer').describe('langevin: where the chains of Sample start.'),
    dataNoise: z.number().min(0).default(0.03).describe('Deviation of the noise added to records, as models see them.'),
  })
  .prefault({});
export type ChainsConfig = z.infer<typeof chainsSchema>;

/** Beyond a few dimensions a jump seldom lands on thin data, and an energy there would sink without limit. */
const STEADYING = { penalty: 0.002, chains: { fromRecords: 0.2 } };

/** Chains that a fitted mixture guides need fewer moves. */
const GUIDED = { steps: 4, jumps: 4 };

/** The defaults that the models trained by contrast share. `penalty` weighs their squared energies. */
export function contrastDefaults(setup: ModelSetup): Record<string, unknown> {
  if (!isImage(setup)) {
    const hidden = setup.width > 64 ? [256, 128] : [64, 64];
    return {
      network: { hidden, activation: 'swish' },
      inputGain: inputGainFor(setup),
      ...(setup.width > 3 && { penalty: STEADYING.penalty }),
      chains: { ...(setup.width > 3 && STEADYING.chains), ...(setup.width < 64 && GUIDED) },
      density: densityDefaults(setup),
    };
  }
  // On images exact chains mix too slowly to train on.
  return {
    network: { hidden: [256, 128], activation: 'swish' },
    chains: { type: 'langevin', steps: 20, buffer: 2000, restart: 0.05 },
    penalty: 0.1,
    optimiser: { learningRate: 3e-4, beta1: 0, halfLife: 0 },
    density: { ...densityDefaults(setup), share: 0 },
  };
}

export interface Contrast extends Part {
  draw(context: GraphPhaseContext): {
    readonly real: Tensor;
    readonly imagined: Tensor;
    readonly updates: Tensors;
    readonly metrics: Tensors;
  };
  readonly density: EnergyDensity;
}

const STEP_SIZE = 'chains/logStepSize';
const TUNING_RATE = 0.1;
/** A cold chain has no temperature from which to say how far a step may be trusted over a noisy record. */
const COLD_DOUBT = 0.05;

export function contrast(
  energy: ModelEnergy,
  setup: ModelSetup,
  { chains: config, density: densityConfig }: { chains: ChainsConfig; density: DensityConfig },
): Contrast {
  const { width, batchSize } = setup;
  const { box, sampler: fresh } = energyDomain(setup);
  const buffer = replayBuffer('chains/ends', { size: config.buffer, width, fresh });
  const centres = config.centres > 0 ? recordCentres(config.centres, width) : undefined;
  const adjusted = config.type === 'adjusted';
  const tuning: Part = { state: adjusted ? { [STEP_SIZE]: { role: 'statistic', shape: [], init: -2 } } : {} };

  /** Ends of earlier chains, of which the share `restart` start afresh. */
  function starts(state: Tensors, rows: number, noise: Noise, restart: number): Tensor {
    if (!centres) return buffer.draw(state, rows, noise, restart);
    const afresh = centres.draw(state, rows, noise).add(noise.normal('start', [rows, width]).mul(config.centreNoise));
    return chooseRows(noise.uniform('restart', [rows]).less(restart), afresh, buffer.draw(state, rows, noise));
  }

  function unadjusted(state: Tensors, x: Tensor, steps: number, noise: Noise, hold?: Hold): Tensor {
    const doubt = config.deviation > 0 ? COLD_DOUBT : Math.sqrt(config.stepSize / 2);
    const after = hold && ((at: Tensor): Tensor => hold(at, doubt));
    const settings = { ...config, deviation: config.deviation || undefined, box, after };
    const kicks = noise.normal('kick', [x.shape[0], steps, width]);
    return langevin((at) => energy(state, at), x.clipByValue(...box), kicks, settings);
  }

  const density = energyDensity(energy, setup, densityConfig, {
    // The update costs about as much as two gradients for each row of both batches.
    stepCost: batchSize * (config.steps + 4 + (adjusted ? config.jumps / 2 : 0)),
    blur: config.dataNoise,
    // Exact moves would sample exp(-E), which is not the law that cold chains were trained to give.
    sampler: adjusted
      ? undefined
      : {
          start: (state, rows, noise) => starts(state, rows, noise, Number(config.sampleFrom === 'noise')),
          advance: (state, x, _, noise, hold) => unadjusted(state, x, SAMPLER_CHUNK, noise, hold),
        },
  });

  function advance(state: Tensors, start: Tensor, noise: Noise): { x: Tensor; updates?: Tensors; metrics?: Tensors } {
    if (!adjusted) return { x: unadjusted(state, start, config.steps, noise) };
    const settings = { ...config, stepSize: state[STEP_SIZE].exp() };
    const end = exactMoves(energy, density.guide, { state, start, noise }, settings);
    const acceptance = end.acceptance.mean();
    const tuned = state[STEP_SIZE].add(acceptance.sub(BEST_ACCEPTANCE).mul(TUNING_RATE));
    return { x: end.x, updates: { [STEP_SIZE]: tuned }, metrics: { acceptance } };
  }

  return {
    state: { ...stateOf(buffer, tuning), ...centres?.state },
    draw: (context) => {
      const { state, batch, noise } = context;
      const seen = blurred(batch, config.dataNoise, setup, noise);
      const kept = starts(state, batchSize, noise, config.restart);
      const start = chooseRows(noise.uniform('fromRecords', [batchSize]).less(config.fromRecords), seen, kept);
      const { x, updates, metrics = {} } = advance(state, start, noise);
      // Clipped chains never leave the box, so a record outside it would be told from them by that alone.
      const real = adjusted ? seen : seen.clipByValue(...box);
      const tracked = { ...buffer.store(state, x), ...centres?.track(context) };
      return { real, imagined: x, updates: { ...updates, ...tracked }, metrics };
    },
    density,
  };
}
