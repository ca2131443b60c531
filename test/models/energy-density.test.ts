import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import type { ModelDefinition } from '../../src/models/contract.js';
import { densitySchema } from '../../src/models/parts/energies/density-config.js';
import { energyDensity } from '../../src/models/parts/energies/energy-density.js';
import { registerModel, resolveModel } from '../../src/models/registry.js';
import { Learner } from '../../src/models/runtime/learner.js';
import { Predictor } from '../../src/models/runtime/predictor.js';
import { baseEnergy } from '../../src/ops/sampling/annealing.js';
import { floats, zeros } from '../../src/ops/tensors/array.js';
import { logSumExp } from '../../src/ops/tensors/math.js';
import { tf } from '../../src/ops/tensors/tf.js';
import { meanOf } from '../support/arrays.js';
import { massBetween, UNSCALED_LINE } from '../support/energies.js';
import { compiled, evaluate } from '../support/engines.js';
import { draw, fit } from '../support/models.js';

const schema = z.strictObject({ sharpness: z.number().default(0), density: densitySchema });

/** A Gaussian whose means and deviations swing with the step, each axis at its own phase. */
const swinging: ModelDefinition<z.infer<typeof schema>> = {
  type: 'swinging',
  summary: '',
  endpoints: ['score', 'sample'],
  schema,
  create: ({ sharpness, density: config }, setup) => {
    const energy = (state, x) => x.sub(state.mean).div(state.logDeviation.exp()).square().sum(1).mul(0.5);
    const density = energyDensity(energy, setup, config, { stepCost: 4000 });
    const weight = { role: 'weight', shape: [setup.width] } as const;
    const swing = ({ step }) => {
      const angle = tf.range(0, setup.width).add(step.mul(0.004));
      const logDeviation = angle.cos().mul(0.25).add(step.mul(0.005).sin().mul(0.1)).sub(sharpness);
      return { state: { mean: angle.sin().mul(0.4), logDeviation }, metrics: { loss: logDeviation.sum() } };
    };
    return {
      ...density,
      state: { mean: weight, logDeviation: weight, ...density.state },
      phases: density.phases({ name: 'swing', graph: swing }),
      endpoints: { score: density.score, sample: density.sample },
    };
  },
};
registerModel(swinging);

async function swung(width: number, steps: number, config = {}) {
  const spec = resolveModel({ type: 'swinging', config, data: { shape: [width], range: 'real' }, batchSize: 1 });
  const learner = await Learner.create(spec, compiled);
  const history = await learner.train(zeros([steps, 1, width]));
  const exact = history.map(({ loss }) => loss + (width / 2) * Math.log(2 * Math.PI));
  const open = async (engine = compiled) => Predictor.create(spec, (await learner.publish()).model, engine);
  return { learner, history, exact, open, mean: learner.snapshot().state.mean.data };
}

describe('the running log Z', () => {
  it('stays within three standard errors of a 50-D Gaussian that keeps moving', async () => {
    const { history, exact } = await swung(50, 1500, { density: { chains: 256, temperatures: 192 } });
    const readings = history.flatMap((metrics, i) => ('logZ' in metrics ? [{ ...metrics, exact: exact[i] }] : []));
    // Until the first anchor, the estimate rests on one importance-sampling step from the base, and says so.
    const anchored = readings.slice(readings.findIndex(({ logZStandardError }) => logZStandardError < 0.2));
    expect(anchored.length).toBeGreaterThan(150);
    expect(Math.max(...exact) - Math.min(...exact)).toBeGreaterThan(9);
    for (const { logZ, logZStandardError, exact } of anchored) {
      expect(Math.abs(logZ - exact)).toBeLessThan(3 * logZStandardError);
      expect(logZStandardError).toBeLessThan(0.25);
    }
  });

  it("is that of a checkpoint's own weights, even if training kept none", async () => {
    const { learner, exact, open, mean } = await swung(3, 300, { density: { share: 0 } });
    const predictor = await open();
    const data = floats(mean, [1, 3]);
    const { score, standardError } = await predictor.run('score', { data });
    expect(predictor.scoreKind).toBe('estimated_log_likelihood');
    expect(standardError.data[0]).toBeLessThan(0.03);
    expect(Math.abs(score.data[0] + exact[299])).toBeLessThan(3 * standardError.data[0]);
    expect((await learner.evaluate(data)).metrics.heldOutLoss).toBeCloseTo(exact[299], 0);
  });

  it('is left out of the score when annealing fails', async () => {
    const { open, mean } = await swung(50, 1, { sharpness: 3, density: { chains: 64, temperatures: 8 } });
    const predictor = await open();
    expect(predictor.scoreKind).toBe('unnormalised');
    expect(predictor.describe().logZEffectiveSamples).toBeLessThan(3);
    expect((await predictor.run('score', { data: floats(mean, [1, 50]) })).score.data[0]).toBeCloseTo(0, 5);
  });
});

it('modes that overlap each get their share of the density', async () => {
  const modes = (x) => [
    baseEnergy({ mean: 0, deviation: 1 }, x).neg(),
    baseEnergy({ mean: 2, deviation: 0.4 }, x).neg(),
  ];
  /** The right shapes with equal weights, where the records have 90% and 10%. */
  registerModel({
    ...swinging,
    type: 'even',
    create: ({ density: config }, setup) => {
      const density = energyDensity((_, x) => logSumExp(tf.stack(modes(x)), 0).neg(), setup, config);
      const phases = density.phases({ name: 'rest', graph: ({ batch }) => ({ metrics: { loss: batch.mean() } }) });
      return { ...density, phases, endpoints: { score: density.score, sample: density.sample } };
    },
  });
  const records = (random) => [random.uniform() < 0.1 ? 2 + 0.4 * random.normal() : random.normal()];
  const config = { density: { components: 8, share: 0, chains: 256, temperatures: 16 } };
  const { predictor } = await fit('even', { config, records, data: UNSCALED_LINE, batchSize: 64, steps: 400 });
  // 0.9 P(N(0, 1) > 1.2) + 0.1 P(N(2, 0.4) > 1.2). With equal weights it is 0.55.
  expect(Math.abs((await massBetween(predictor, 1.2, 8)) - 0.201)).toBeLessThan(0.04);
});

describe('a tight mode in ten columns', () => {
  const corner = Array.from({ length: 10 }, (_, i) => (i % 2 ? 2 : -2));
  const records = (random) => {
    const tight = random.uniform() < 0.2;
    return corner.map((centre) => (tight ? centre + 0.1 * random.normal() : random.normal()));
  };
  const logNormal = (x, centre, deviation) =>
    baseEnergy({ mean: 0, deviation }, x.sub(tf.tensor(corner).mul(centre))).neg();
  const truth = (x) =>
    logSumExp(tf.stack([logNormal(x, 0, 1).add(Math.log(0.8)), logNormal(x, 1, 0.1).add(Math.log(0.2))]), 0);

  /** The right shapes, but the tight mode is e^30 too heavy, and there is a well of e^20 where no record lies. */
  registerModel({
    ...swinging,
    type: 'lopsided',
    create: ({ density: config }, setup) => {
      const modes = (x) => [logNormal(x, 0, 1), logNormal(x, 1, 0.1).add(30), logNormal(x, -2, 0.5).add(20)];
      const density = energyDensity((_, x) => logSumExp(tf.stack(modes(x)), 0).neg(), setup, config);
      const phases = density.phases({ name: 'rest', graph: ({ batch }) => ({ metrics: { loss: batch.mean() } }) });
      return { ...density, phases, endpoints: { score: density.score, sample: density.sample } };
    },
  });
  const served = async (components: number) => {
    const config = { density: { components, share: 0, chains: 256, temperatures: 16 } };
    const data = { shape: [10], range: 'real' } as const;
    return (await fit('lopsided', { config, records, data, batchSize: 64, steps: 400 })).predictor;
  };

  it('gets its share of the density and of the samples, and a far well gets none', async () => {
    const [predictor, data] = [await served(4), draw(records, 1000, 'fresh')];
    expect(predictor.scoreKind).toBe('estimated_log_likelihood');
    const [{ score }, { exact }] = [
      await predictor.run('score', { data }),
      await evaluate(({ x }) => ({ exact: truth(x) }), { x: data }),
    ];
    expect(meanOf(score.data.map((value, row) => Math.abs(value - exact.data[row])))).toBeLessThan(0.15);
    const well = await predictor.run('score', {
      data: floats(
        corner.map((centre) => -2 * centre),
        [1, 10],
      ),
    });
    expect(well.score.data[0]).toBeLessThan(-40);
    const samples = (await predictor.run('sample', {}, { count: 1000, steps: 10 })).data.data;
    const inside = (row) => corner.every((centre, i) => Math.abs(samples[10 * row + i] - centre) < 0.5);
    expect(Math.abs([...Array(1000).keys()].filter(inside).length / 1000 - 0.2)).toBeLessThan(0.05);
  });

  it.each([0, 1])('is missed by a guide of %i components, and log Z is then not claimed', async (components) => {
    expect((await served(components)).scoreKind).toBe('unnormalised');
  });

  it('refuses a guide too large to keep', async () => {
    const choice = { config: { density: { components: 12 } }, data: { shape: [784], range: 'real' } } as const;
    await expect(fit('lopsided', choice)).rejects.toThrow('model.density.components: 12 covariances of 784 values');
  });
});

describe("an energy's sampler", () => {
  it('draws from the density', async () => {
    const { learner, open, mean } = await swung(2, 1, { sharpness: 1 });
    const { data } = (await (await open()).run('sample', {}, { count: 2000, steps: 20 })).data;
    const { logDeviation } = learner.snapshot().state;
    const squares = Array.from(data, (x, i) => ((x - mean[i % 2]) / Math.exp(logDeviation.data[i % 2])) ** 2);
    expect(Math.abs(squares.reduce((a, b) => a + b) / squares.length - 1)).toBeLessThan(0.08);
  });

  it('refuses too many steps, and stops when cancelled', async () => {
    const controller = new AbortController();
    let runs = 0;
    const compile = async (program) => {
      const executable = await compiled.compile(program);
      return { ...executable, run: (feeds) => (++runs === 5 && controller.abort(), executable.run(feeds)) };
    };
    const predictor = await (await swung(2, 1)).open({ ...compiled, compile });
    const sample = (steps) => predictor.run('sample', {}, { count: 1, steps, signal: controller.signal });
    await expect(sample(10_001)).rejects.toThrow('steps: must be at most 10000, not 10001');
    await expect(sample(10_000)).rejects.toThrow(/abort/);
    expect(runs).toBe(5);
  });
});
