/** Pieces of config that many models share. */
import { z } from 'zod';
import { LatentstreamError } from '../../errors.js';
import type { AdamConfig } from '../../ops/optimisers/adam.js';

/** A size or a number of repeats. The ceiling only stops a slip of the keyboard from filling memory. */
export const size = (most: number = 16_384): z.ZodInt => z.int().min(1).max(most);

/** The share of a moving average that each step keeps. */
export const decay = (): z.ZodNumber => z.number().min(0).lt(1);

export function optimiserSchema(
  defaults: Partial<AdamConfig> = {},
): z.ZodPrefault<z.ZodType<AdamConfig, Partial<AdamConfig>>> {
  const { learningRate = 1e-3, beta1 = 0.9, beta2 = 0.999, epsilon = 1e-8, clipNorm = 0, halfLife = 0 } = defaults;
  return z
    .strictObject({
      learningRate: z.number().min(0).default(learningRate).describe("Adam's step size."),
      beta1: decay().default(beta1).describe("Decay of the gradient's mean."),
      beta2: decay().default(beta2).describe("Decay of the gradient's square."),
      epsilon: z.number().positive().default(epsilon).describe("Added to the gradient's deviation."),
      clipNorm: z.number().min(0).default(clipNorm).describe('Largest norm of the gradient; 0 for no limit.'),
      halfLife: z.number().min(0).default(halfLife).describe('Steps until the rate has halved; 0 keeps it constant.'),
    })
    .prefault({});
}

/** For objectives that compare the records of a batch with each other. */
export function requirePairs(type: string, batchSize: number): void {
  if (batchSize >= 2) return;
  throw new LatentstreamError(
    'invalid',
    `train.batchSize: ${type} compares the records of a batch, so it needs at least 2`,
  );
}

/** A resting model reports a loss at least once in this many steps. */
export const LONGEST_REST = 32;
