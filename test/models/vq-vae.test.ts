import { describe, expect, it } from 'vitest';
import { Learner } from '../../src/models/runtime/learner.js';
import { type Arrays, floats, gatherRows, ints, sliceRows } from '../../src/ops/tensors/array.js';
import {
  averageCodes,
  type CodebookAverages,
  nearestCode,
  perplexity,
  resetDeadCodes,
} from '../../src/ops/networks/codebook.js';
import { scan } from '../../src/ops/tensors/scan.js';
import { type Tensor, type Tensors, tf } from '../../src/ops/tensors/tf.js';
import { expectClose, expectSameBits, meanOf, normals } from '../support/arrays.js';
import { compiled, evaluate } from '../support/engines.js';
import { advance, BARS, bars, clusters, draw, fit, type Generator, specOf } from '../support/models.js';

/** Runs the codebook alone over `batches` [steps, n, d], returning it after every step. */
function follow(start: Arrays, batches: Arrays[string], decay: number, threshold: number) {
  const [steps, n] = batches.shape;
  const step = (carry: Tensors, { z, uniform }: Tensors) => {
    const moved = averageCodes(carry as unknown as CodebookAverages, z, nearestCode(z, carry.vectors), decay);
    const next = { ...resetDeadCodes(moved, z, uniform, threshold) };
    return { carry: next, outputs: next };
  };
  const inputs = { ...start, z: batches, uniform: normals([steps, n], 'order') };
  return evaluate(({ z, uniform, ...carry }) => scan(carry, { z, uniform }, step).outputs, inputs);
}

describe('the codebook', () => {
  const start = { vectors: floats([0, 10], [2, 1]), counts: floats([2, 2]), sums: floats([0, 20], [2, 1]) };

  it('takes the step worked out by hand', async () => {
    const { counts, vectors } = await follow(start, floats([1, 2, 3, 9], [1, 4, 1]), 0.9, 0);
    expectClose([...counts.data, ...vectors.data], [2.1, 1.9, 0.285714, 9.947368]);
  });

  it('resets a code that never wins at step 349, onto a vector of that batch', async () => {
    const batches = normals([360, 4, 1], 'near zero', 0.1);
    const { vectors, counts } = await follow(start, batches, 0.99, 0.03);
    const idle = vectors.data.filter((_, at) => at % 2 === 1);
    expect(idle.findIndex((value) => value !== 10) + 1).toBe(349);
    expect(sliceRows(batches, 348, 349).data).toContain(idle[348]);
    expect(counts.data[2 * 348 + 1]).toBe(2);
  });

  it('gives dead codes distinct vectors, and no more of them than a batch has', async () => {
    const dead = {
      vectors: floats([50, 51, 52, 53, 54], [5, 1]),
      counts: floats([9, 0, 0, 0, 0]),
      sums: floats([450, 0, 0, 0, 0], [5, 1]),
    };
    const { vectors } = await follow(dead, floats([1, 2, 3], [1, 3, 1]), 0.99, 0.03);
    expect([...vectors.data.subarray(1).toSorted()]).toEqual([1, 2, 3, 54]);
  });

  it('collapses without resets and recovers with them', async () => {
    const blobs: Generator = (random) => [0, 1].map(() => 2 * random.integer(4) - 3 + 0.1 * random.normal());
    const far = normals([16, 2], 'far', 0.01).data.map((value) => value + 20);
    const lost = {
      vectors: floats(far, [16, 2]),
      counts: floats(Array(16).fill(16)),
      sums: floats(
        far.map((v) => 16 * v),
        [16, 2],
      ),
    };
    const batches = { ...draw(blobs, 2000 * 256, 1), shape: [2000, 256, 2] };
    const finalPerplexity = async (threshold: number) =>
      perplexity((await follow(lost, batches, 0.99, threshold)).counts.data.subarray(-16));
    expect(await finalPerplexity(0)).toBeLessThan(1.5);
    expect(await finalPerplexity(0.03)).toBeGreaterThan(10);
  });
});

describe('vq-vae', () => {
  const small = { codes: 6, dimension: 2, network: { hidden: [16] }, prior: { hidden: 16, embedding: 4 } };

  it('passes everything through its codes, and decodes them as training does', async () => {
    const { predictor, learner } = await fit('vq-vae', { config: { ...small, positions: 1 } });
    const { codes, latent } = await predictor.run('encode', { data: normals([10_000, 6], 'wide', 5) });
    const { data } = await predictor.run('decode', { codes });
    expect(
      new Set(
        Array.from(
          data.data.filter((_, at) => at % 6 === 0),
          (x) => x.toFixed(3),
        ),
      ).size,
    ).toBeLessThanOrEqual(6);
    expectSameBits(await predictor.run('decode', { latent }), { data });

    const batch = draw(clusters, 32, learner.step);
    const rebuilt = (await predictor.run('decode', await predictor.run('encode', { data: batch }))).data.data;
    const { scale } = learner.spec.data.scaling!;
    const [{ reconstruction }] = await advance(learner, clusters, 1);
    expectClose([reconstruction], [meanOf(rebuilt.map((x, at) => ((x - batch.data[at]) / scale[at % 6]) ** 2))]);
  });

  it('sends the encoder the straight-through and commitment gradients', async () => {
    // With a rate and an epsilon this large, Adam moves each weight by its gradient. A bias's is the sum of dL/dz.
    const config = {
      ...small,
      positions: 1,
      network: { hidden: [] },
      commitment: 0.25,
      optimiser: { learningRate: 1e6, epsilon: 1e6 },
    };
    const learner = await Learner.create(specOf('vq-vae', { config, data: { shape: [6], range: 'real' } }), compiled);
    const x = normals([32, 6], 'batch');
    const byHand = (s: Tensors): Tensors => {
      const z: Tensor = s.x.matMul(s['encoder/0/kernel']);
      const chosen = s['codebook/vectors'].gather(nearestCode(z, s['codebook/vectors']));
      const atCode = tf.matMul(
        chosen
          .matMul(s['decoder/0/kernel'])
          .sub(s.x)
          .mul(2 / (32 * 6)),
        s['decoder/0/kernel'],
        false,
        true,
      );
      return { bias: atCode.add(z.sub(chosen).mul((2 * 0.25) / (32 * 2))).sum(0) };
    };
    const { bias } = await evaluate(byHand, { ...learner.snapshot().state, x });
    await learner.train({ ...x, shape: [1, 32, 6] });
    expectClose(
      learner.snapshot().state['encoder/0/bias'].data,
      bias.data.map((g) => -g),
    );
  });

  it('brings a convolutional decoder back from a blank image, unless leastSlope is 0', async () => {
    const errorAfterBlank = async (changes: object) => {
      const network = { type: 'conv', channels: [8], ...changes };
      const config = { ...small, network, optimiser: { learningRate: 0.02 } };
      const learner = await Learner.create(specOf('vq-vae', { config, records: bars, data: BARS }), compiled);
      const { state, step } = learner.snapshot();
      learner.restore({ state: { ...state, 'decoder/0/bias': floats([-20]) }, step });
      return (await advance(learner, bars, 600))[599].reconstruction;
    };
    const blank = 0.95 ** 2 / 8;
    expectClose([await errorAfterBlank({ leastSlope: 0 })], [blank]);
    expect(await errorAfterBlank({})).toBeLessThan(blank / 2);
  });

  it('moves an averaged codebook, and no other, when the learning rate is 0', async () => {
    const moves = async (update: string) => {
      const { learner } = await fit('vq-vae', {
        config: { ...small, update, optimiser: { learningRate: 0 } },
        steps: 5,
      });
      const before = learner.snapshot().state['codebook/vectors'].data;
      await advance(learner, clusters, 1);
      return learner.snapshot().state['codebook/vectors'].data.some((value, i) => value !== before[i]);
    };
    expect([await moves('ema'), await moves('gradient')]).toEqual([true, false]);
  });

  it('learns a normalised prior over grids, and samples from it', async () => {
    const { predictor, heldOut, published } = await fit('vq-vae', { config: { ...small, positions: 2 }, steps: 800 });
    const grids = ints(
      Array.from({ length: 72 }, (_, at) => (at % 2 ? Math.floor(at / 2) % 6 : Math.floor(at / 12))),
      [36, 2],
    );
    const prior = Array.from(
      (await predictor.run('ratio', { codes: grids })).logRatio.data,
      (ratio) => Math.exp(ratio) / 36,
    );
    expectClose([36 * meanOf(prior)], [1]);
    expect(meanOf((await predictor.run('ratio', { data: heldOut })).logRatio.data)).toBeGreaterThan(1);
    expect(published.metrics.perplexity).toBeGreaterThan(3);

    const best = prior.indexOf(Math.max(...prior));
    const [mark] = (await predictor.run('decode', { codes: gatherRows(grids, [best]) })).data.data;
    const { data } = await predictor.run('sample', {}, { count: 5000 });
    const hits = data.data.filter((value, at) => at % 6 === 0 && Math.abs(value - mark) < 1e-5).length;
    expectClose([hits / 5000], [prior[best]], 0.025);
    await expect(predictor.run('decode', { codes: ints([0, 6], [1, 2]) })).rejects.toThrow(
      'codes: row 0, value 1 is 6',
    );
  });
});
