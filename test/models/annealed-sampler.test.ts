import { describe, expect, it } from 'vitest';
import { annealedLangevin } from '../../src/ops/sampling/langevin.js';
import type { NDArray } from '../../src/ops/tensors/array.js';
import { tf } from '../../src/ops/tensors/tf.js';
import { expectClose, meanOf } from '../support/arrays.js';
import { BARS, bars, fit, specOf } from '../support/models.js';
import { evaluateWithNoise } from '../support/noise.js';

it('annealed Langevin steps hold a chain at the noise of their level, however short they are', async () => {
  const { deviations } = await evaluateWithNoise((noise) => {
    const settled = (pull: number) => {
      const settings = {
        normal: noise.normal('n', [4000, 60, 1]),
        levels: tf.fill([4000, 60], 0.4),
        pull: tf.fill([4000, 1], pull),
      };
      return annealedLangevin(tf.onesLike, tf.zeros([4000, 1]), settings)
        .sub(1)
        .square()
        .mean()
        .sqrt();
    };
    return { deviations: tf.stack([settled(0.1), settled(0.5)]) };
  });
  expectClose(deviations.data, [0.4, 0.4], 0.02);
});

describe('samples of images', () => {
  const patterns = Array.from({ length: 16 }, (_, k) =>
    Array.from({ length: 64 }, (__, at) => ((k < 8 ? at % 8 : Math.floor(at / 8)) === k % 8 ? 0.95 : 0)),
  );
  /** The pattern that each image shows, or -1. */
  const kindsOf = ({ data, shape }: NDArray): number[] =>
    Array.from({ length: shape[0] }, (_, row) =>
      patterns.findIndex((pattern) => pattern.every((value, at) => Math.abs(data[64 * row + at] - value) < 0.4)),
    );

  // Four centres are blurs of several bars each, so only the energy can make one bar of them.
  it.each(['cebm', 'vages'])('from %s are clean, and of most kinds', async (type) => {
    const config = { latent: 16, noise: 0.3, network: { hidden: [64] }, sampler: { centres: 4, duration: 6 } };
    const { predictor } = await fit(type, { config, records: bars, data: BARS, batchSize: 64, steps: 800 });
    const kinds = kindsOf((await predictor.run('sample', {}, { count: 200, steps: 40 })).data);
    expect(meanOf(kinds.map((kind) => Number(kind >= 0)))).toBeGreaterThan(0.6);
    expect(new Set(kinds).size).toBeGreaterThan(12);
  });

  it('from f-ebm start around the centres of the records, unless it keeps none', async () => {
    const kindsWith = async (centres: number) => {
      // Steps this short leave the chains where they start.
      const chains = { centres, centreNoise: 0.05, steps: 1, stepSize: 0.001, buffer: 64, sampleFrom: 'noise' };
      const config = { network: { hidden: [8] }, chains };
      const { predictor } = await fit('f-ebm', { config, records: bars, data: BARS, batchSize: 64, steps: 30 });
      return new Set(
        kindsOf((await predictor.run('sample', {}, { count: 200, steps: 10 })).data).filter((k) => k >= 0),
      );
    };
    expect((await kindsWith(64)).size).toBeGreaterThan(12);
    expect((await kindsWith(0)).size).toBe(0);
  });

  it('from ae are far more often clean when it fits a mixture to its codes', async () => {
    const cleanShare = async (changes: object) => {
      const config = { latent: 8, network: { hidden: [64] }, optimiser: { learningRate: 0.01 }, ...changes };
      const { predictor } = await fit('ae', { config, records: bars, data: BARS, batchSize: 64, steps: 800 });
      return meanOf(kindsOf((await predictor.run('sample', {}, { count: 200 })).data).map((k) => Number(k >= 0)));
    };
    expect(await cleanShare({})).toBeGreaterThan(0.3 + (await cleanShare({ components: 1 })));
  });

  it('are not annealed where the config is for another way of training', () => {
    const resolved = (type: string, config: object) => specOf(type, { config, data: BARS }).config;
    expect(resolved('cebm', {})).toMatchObject({ objective: 'denoising', network: { type: 'conv' } });
    expect(resolved('cebm', { chains: { steps: 5 } })).toMatchObject({
      objective: 'contrast',
      sampler: { type: 'plain' },
    });
    expect(resolved('ssm', { form: 'wae' })).toMatchObject({ noise: 0.1 });
  });
});
