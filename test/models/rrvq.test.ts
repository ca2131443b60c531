import { beforeAll, describe, expect, it } from 'vitest';
import { type HierarchyConfig, hierarchyOf } from '../../src/models/codebook/hierarchy.js';
import { categoricalLaw, gaussianLaw } from '../../src/models/codebook/layer-laws.js';
import { likelihoodOf, likelihoodSchema } from '../../src/models/parts/networks/likelihood.js';
import { buildModel } from '../../src/models/registry.js';
import { type Arrays, floats, gatherRows, ints } from '../../src/ops/tensors/array.js';
import type { DataSpec } from '../../src/ops/units/data.js';
import { type Tensors, tf } from '../../src/ops/tensors/tf.js';
import { expectClose, expectSameBits, meanOf } from '../support/arrays.js';
import { evaluate } from '../support/engines.js';
import { fit, type Generator, specOf } from '../support/models.js';
import { rowsOf } from '../support/probe.js';

const range = (length: number) => Array.from({ length }, (_, i) => i);
const sum = (values: number[]) => values.length * meanOf(values);

describe("rrvq's layers", () => {
  const config = { codes: 2, dimension: 2, variances: 'learned', prior: 'embedded' } as const;

  it.each([
    ['learned', [0.819253, 0.029635]],
    ['unit', [0.622459, 0.989013]],
  ] as const)('have the responsibilities worked out by hand, with %s variances', async (variances, first) => {
    const law = categoricalLaw('layer', { ...config, variances });
    const { q, p, kl } = await evaluate(
      (s) => {
        const [near, far] = [law.posterior(s, s.near), law.prior(s, s.far)];
        return { q: near.exp(), p: far.exp(), kl: law.kl(near, far) };
      },
      {
        'layer/means': floats([0, 0, 1, 0], [2, 2]),
        'layer/logVariances': floats([1, 1, 4, 4].map(Math.log), [2, 2]),
        near: floats([0, 0], [1, 1, 2]),
        far: floats([-4, 0], [1, 1, 2]),
      },
    );
    expectClose([q.data[0], p.data[0]], first);
    expectClose(kl.data, [variances === 'learned' ? 2.415691 : 1.047083], 1e-4);
  });

  it("have the entropy of the paper's Theorem 1 far from the codes", async () => {
    const law = categoricalLaw('layer', { ...config, codes: 256, dimension: 1, variances: 'unit' });
    const { logs } = await evaluate((s) => ({ logs: law.posterior(s, tf.fill([1, 1, 1], -20)) }), {
      'layer/means': floats([0, ...Array(255).fill(1)], [256, 1]),
    });
    // The nearest code's term is lost to rounding in float32, so it is recovered from the others.
    const others = Array.from(logs.data.subarray(1));
    const rest = sum(others.map(Math.exp));
    const entropy = -sum(others.map((log) => log * Math.exp(log))) - (1 - rest) * Math.log1p(-rest);
    expectClose([entropy / 6.85396e-6], [1], 1e-5);
  });

  it('have the KL divergence between two Gaussians when they hold vectors', async () => {
    const law = gaussianLaw('layer', { ...config, dimension: 1 });
    const { kl } = await evaluate(({ q, p }) => ({ kl: law.kl(q, p) }), {
      q: floats([1, 0], [1, 1, 2]),
      p: floats([-1, Math.log(4)], [1, 1, 2]),
    });
    expectClose(kl.data, [Math.LN2 + (1 + 4) / 8 - 0.5]);
  });
});

describe('rrvq, small enough to enumerate', () => {
  const data: DataSpec = { shape: [4], range: 'unit' };
  const records: Generator = (random) => {
    const pattern = [0b1100, 0b0110, 0b0001][random.integer(3)];
    return range(4).map((bit) => ((pattern >> bit) & 1) ^ Number(random.uniform() < 0.03));
  };
  const images = floats(
    range(16).flatMap((image) => range(4).map((bit) => (image >> bit) & 1)),
    [16, 4],
  );
  const grids = ints(
    range(27).flatMap((grid) => [grid % 3, Math.floor(grid / 3) % 3, Math.floor(grid / 9)]),
    [27, 3],
  );
  const config = { layers: 2, positions: 2, codes: 3, dimension: 2, features: 12, network: { hidden: [12] } };
  let trained: Awaited<ReturnType<typeof fit>>;
  /** For each image, then each grid. */
  let table: { prior: number; posterior: number; likelihood: number }[][];
  const evidence = (image: number) => sum(table[image].map(({ prior, likelihood }) => Math.exp(prior + likelihood)));

  beforeAll(async () => {
    trained = await fit('rrvq', { config: { ...config, freeNats: 0.2 }, records, data, steps: 1500 });
    const setup = { data, width: 4, batchSize: 1 };
    const hierarchy = hierarchyOf(trained.spec.config as HierarchyConfig, setup);
    const enumerate = (s: Tensors): Tensors => {
      const given = tf.split(s.grids, [2, 1], 1);
      const { output, choices } = hierarchy.descend(s, s.x, ({ law, index }) => ({
        vectors: law.vectors(s, given[index]),
      }));
      const total = (side: 'p' | 'q') =>
        tf.addN(choices.map((choice) => choice.law.logProb(choice[side], given[choice.index]).sum(1)));
      const likelihood = likelihoodOf({ likelihood: likelihoodSchema.parse({}) }, setup).logProb(s, output, s.x);
      return { prior: total('p'), posterior: total('q'), likelihood };
    };
    const pairs = range(16 * 27);
    const { prior, posterior, likelihood } = await evaluate(enumerate, {
      ...trained.published.model,
      x: gatherRows(
        images,
        pairs.map((pair) => Math.floor(pair / 27)),
      ),
      grids: gatherRows(
        grids,
        pairs.map((pair) => pair % 27),
      ),
    });
    const entry = (at: number) => ({
      prior: prior.data[at],
      posterior: posterior.data[at],
      likelihood: likelihood.data[at],
    });
    table = range(16).map((image) => range(27).map((grid) => entry(27 * image + grid)));
  });

  it('has a normalised prior, posterior and likelihood', () => {
    const totals = (side: 'prior' | 'posterior') => table.map((row) => sum(row.map((cell) => Math.exp(cell[side]))));
    expectClose([...totals('prior'), ...totals('posterior'), sum(range(16).map(evidence))], Array(33).fill(1));
  });

  it('learns a prior in which the lower codes depend on the top one', () => {
    const joint = table[0].map(({ prior }) => Math.exp(prior));
    const marginal = (keep: (grid: number) => boolean) => sum(joint.filter((_, grid) => keep(grid)));
    const information = joint.map((p, grid) => {
      const [lower, top] = [marginal((g) => g % 9 === grid % 9), marginal((g) => g - (g % 9) === grid - (grid % 9))];
      return p * Math.log(p / (lower * top));
    });
    expect(sum(information)).toBeGreaterThan(0.05);
    expect(sum([0b1100, 0b0110, 0b0001].map(evidence))).toBeGreaterThan(0.6);
  });

  /** Of each grid among the samples. */
  async function sharesOf({ data: samples }: Arrays): Promise<number[]> {
    const { data: means } = await trained.predictor.run('decode', { codes: grids });
    const shares = Array(27).fill(0);
    for (let row = 0; row < samples.shape[0]; row++) {
      const gaps = range(27).map((grid) =>
        sum(range(4).map((i) => Math.abs(samples.data[4 * row + i] - means.data[4 * grid + i]))),
      );
      shares[gaps.indexOf(Math.min(...gaps))] += 1 / samples.shape[0];
    }
    return shares;
  }

  it('samples each grid as often as its prior says', async () => {
    const shares = await sharesOf(await trained.predictor.run('sample', {}, { count: 10_000 }));
    expectClose(
      shares,
      table[0].map(({ prior }) => Math.exp(prior)),
      0.015,
    );
  });

  it('scores by the ELBO of hard codes, and by the likelihood given many samples', async () => {
    const image = 0b0110;
    const record = { data: gatherRows(images, [image]) };
    const elbo = sum(table[image].map((z) => Math.exp(z.posterior) * (z.likelihood + z.prior - z.posterior)));
    const single = [];
    for (let seed = 0; seed < 1000; seed++)
      single.push((await trained.predictor.run('score', record, { seed })).score.data[0]);
    const { score } = await trained.predictor.run('score', record, { samples: 4000 });
    expect(Math.log(evidence(image)) - elbo).toBeGreaterThan(0.2);
    expectClose([meanOf(single) - elbo, score.data[0] - Math.log(evidence(image))], [0, 0], 0.1);
  });

  it("gives the posterior over the prior at a record's codes, which it decodes as it does their vectors", async () => {
    const { predictor } = trained;
    const { codes, latent } = await predictor.run('encode', { data: images });
    const chosen = table.map(
      (row, i) => row[codes.data[3 * i] + 3 * codes.data[3 * i + 1] + 9 * codes.data[3 * i + 2]],
    );
    const { logRatio } = await predictor.run('ratio', { data: images });
    expectClose(
      logRatio.data,
      chosen.map(({ posterior, prior }) => posterior - prior),
      1e-4,
    );
    expectSameBits(await predictor.run('decode', { latent }), await predictor.run('decode', { codes }));
  });

  it('fills open positions with the most likely codes, and refuses larger indices', async () => {
    const decode = (codes: number[]) => trained.predictor.run('decode', { codes: ints(codes, [1, 3]) });
    for (const top of range(3)) {
      const priors = table[0].slice(9 * top, 9 * top + 9).map(({ prior }) => prior);
      const best = priors.indexOf(Math.max(...priors));
      expectSameBits(await decode([3, 3, top]), await decode([best % 3, Math.floor(best / 3), top]));
    }
    await expect(decode([0, 4, 0])).rejects.toThrow('codes: row 0, value 1 is 4');
  });

  it('resamples one layer from its prior given those above, and keeps the others', async () => {
    const [rows, grid] = [4000, [1, 0, 2]];
    const codes = ints(
      range(rows).flatMap(() => grid),
      [rows, 3],
    );
    const redrawn = async (layer: number) => {
      return sharesOf(await trained.predictor.run('sample', { codes, layer: ints(Array(rows).fill(layer)) }));
    };
    const joint = table[0].map(({ prior }) => Math.exp(prior));
    const tops = range(3).map((top) => sum(joint.slice(9 * top, 9 * top + 9)));
    expectClose(
      await redrawn(0),
      joint.map((p, at) => (at >= 18 ? p / tops[2] : 0)),
      0.025,
    );
    expectClose(
      await redrawn(1),
      joint.map((_, at) => (at % 9 === 1 ? tops[Math.floor(at / 9)] : 0)),
      0.025,
    );
    await expect(redrawn(2)).rejects.toThrow('layer: row 0, value 0 is 2');
    await expect(trained.predictor.run('sample', { layer: ints([0]) })).rejects.toThrow('codes: is missing');
  });

  it('has a codebook of its own size in each layer, and draws the positions left open', async () => {
    const { predictor, published } = await fit('rrvq', {
      config: { ...config, codes: [5, 2] },
      records,
      data,
      steps: 1,
    });
    expect([0, 1].map((layer) => published.model[`layer${layer}/means`].shape[0])).toEqual([5, 2]);
    const kinds = async (grid: number[]) => {
      const samples = await predictor.run('sample', {
        codes: ints(
          range(200).flatMap(() => grid),
          [200, 3],
        ),
      });
      return new Set(rowsOf(samples.data).map((row) => row.map((value) => value.toFixed(5)).join())).size;
    };
    expect([await kinds([4, 4, 1]), await kinds([4, 5, 1]), await kinds([4, 4, 2])]).toEqual([1, 5, 2]);
    expect(() => buildModel(specOf('rrvq', { config: { codes: [5, 2] } }))).toThrow(
      'model.codes: lists 2 sizes for 3 layers',
    );
  });

  it("floors each layer's KL term, and reports how its codes are used", async () => {
    const [{ loss, reconstruction }] = (
      await fit('rrvq', { config: { ...config, freeNats: 10 }, records, data, steps: 1 })
    ).history;
    expectClose([loss - reconstruction], [30]);
    const { perplexity, perplexity1, perplexity2, deadCodes } = trained.published.metrics;
    expectClose([perplexity, deadCodes], [(perplexity1 + perplexity2) / 2, 0]);
    expect(perplexity1).toBeGreaterThan(2);
  });
});

describe('the discretised logistic likelihood', () => {
  it('gives each of 256 levels the mass of its bin, and the tails to the two ends', async () => {
    const setup = { data: { shape: [1], range: 'unit' }, width: 1, batchSize: 1 } as const;
    const likelihood = likelihoodOf({ likelihood: likelihoodSchema.parse({ type: 'logistic' }) }, setup);
    const { mass } = await evaluate((s) => ({ mass: likelihood.logProb(s, tf.fill([256, 1], 0.3), s.x).exp() }), {
      x: floats(
        range(256).map((level) => level / 255),
        [256, 1],
      ),
      'likelihood/logScale': floats([Math.log(0.2)], []),
    });
    const below = (level: number) => (level > 255 ? 1 : level && 1 / (1 + Math.exp((0.3 - (level - 0.5) / 255) / 0.2)));
    expectClose(
      range(256).map((level) => mass.data[level] / (below(level + 1) - below(level))),
      Array(256).fill(1),
      1e-4,
    );
  });

  it('refuses records that are not intensities', () => {
    expect(() => buildModel(specOf('rrvq', { config: { likelihood: { type: 'logistic' } } }))).toThrow(
      'model.likelihood.type: logistic does not fit',
    );
  });
});
