/**
 * Sample for a model of noisy records. The noise is lowered step by step, and a last step takes off what is left, by
 * Tweedie's formula. A score says little of the weights of modes, and chains from pure noise crowd into one or two of
 * them. So chains start at the centres of clusters of the records, in the records' proportions.
 */
import { z } from 'zod';
import { annealedLangevin } from '../../../ops/sampling/langevin.js';
import type { Noise } from '../../../ops/sampling/noise.js';
import type { Tensor, Tensors } from '../../../ops/tensors/tf.js';
import type { ModelSetup } from '../../contract.js';
import { size } from '../config.js';
import { recordCentres } from './centres.js';
import { type ChainSampler, kicksFor } from './chain-sampling.js';

export const samplerSchema = z
  .strictObject({
    type: z
      .enum(['plain', 'annealed'])
      .default('plain')
      .describe(
        'plain samples the density, noise and all. annealed takes the noise off, and is the default for images.',
      ),
    from: z.number().positive().default(0.6).describe("annealed: the deviation of a chain's noise at its start."),
    to: z.number().positive().default(0.15).describe('annealed: the same at its end.'),
    duration: z
      .number()
      .positive()
      .default(3)
      .describe("annealed: a chain's length, in full moves to the denoised record. More steps divide it more finely."),
    centres: size(1024)
      .default(64)
      .describe('annealed: clusters of the records, at whose centres chains start. With 1 they start at the mean.'),
  })
  .prefault({});
export type SamplerConfig = z.infer<typeof samplerSchema>;

/** A step that went further towards the denoised record would be unstable. */
const LONGEST_PULL = 0.5;

/** `score` is the gradient of the log-density of records with noise of this `deviation`. Gives nothing for `plain`. */
export function annealedSampler(
  { type, from, to, duration, centres }: SamplerConfig,
  { data, width }: ModelSetup,
  { score, deviation }: { score: (state: Tensors, x: Tensor) => Tensor; deviation: number },
): ChainSampler | undefined {
  if (type === 'plain') return undefined;
  function denoised(state: Tensors, x: Tensor): Tensor {
    const clean = x.add(score(state, x).mul(deviation ** 2));
    return data.range === 'unit' ? clean.clipByValue(0, 1) : clean;
  }
  const enter = (x: Tensor, noise: Noise): Tensor => x.add(noise.normal('start', x.shape).mul(from));
  const clusters = recordCentres(centres, width);
  return {
    state: clusters.state,
    track: clusters.track,
    start: (state, rows, noise) => enter(clusters.draw(state, rows, noise), noise),
    enter,
    advance: (state, x, progress, noise, hold = (guess) => guess) => {
      const levels = progress
        .mul(Math.log(to / from))
        .exp()
        .mul(from);
      const stride = progress.slice([0, 1], [-1, 1]).sub(progress.slice([0, 0], [-1, 1]));
      const [normal, pull] = [kicksFor(x, progress, noise), stride.mul(duration).minimum(LONGEST_PULL)];
      return annealedLangevin((at, level) => hold(denoised(state, at), level), x, { normal, levels, pull });
    },
    finish: (state, x, hold = (guess) => guess) => hold(denoised(state, x), to),
  };
}
