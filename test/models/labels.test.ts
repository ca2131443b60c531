import { describe, expect, it } from 'vitest';
import { classStyles } from '../../src/models/labels/class-styles.js';
import { overClasses } from '../../src/models/labels/classes.js';
import { resolveModel, storedModel } from '../../src/models/registry.js';
import { describeLabels, KEPT, labelMemory, lessonsOf } from '../../src/models/runtime/label-memory.js';
import { changeOf, merge } from '../../src/models/runtime/merge.js';
import { Predictor } from '../../src/models/runtime/predictor.js';
import { Random } from '../../src/ops/sampling/random.js';
import { type Arrays, floats, ints, mapValues } from '../../src/ops/tensors/array.js';
import { differentiate } from '../../src/ops/tensors/autodiff.js';
import { logSoftmax } from '../../src/ops/tensors/math.js';
import { initialState } from '../../src/ops/tensors/state.js';
import { tf } from '../../src/ops/tensors/tf.js';
import { overlay } from '../../src/validate.js';
import { expectClose, meanOf } from '../support/arrays.js';
import { compiled } from '../support/engines.js';
import { labelledClusters, TINY_CLASSIFIER } from '../support/labels.js';
import { draw, fit, type Generator } from '../support/models.js';
import { evaluateWithNoise } from '../support/noise.js';

describe('the kept labelled records', () => {
  const data = { shape: [1], range: 'real', labels: { classes: ['a', 'b'], kept: 3 } } as const;
  const spec = resolveModel({ type: 's-vae', data, batchSize: 2 });
  const empty = initialState(labelMemory(data), 0);
  /** Each example is [value, class]. */
  const learn = (state: Arrays, ...examples: number[][]) => {
    const { updates, labels } = lessonsOf(spec, state, floats(examples.flat(), [examples.length / 2, 2, 2]), 0);
    return { state: { ...state, ...updates }, labels };
  };
  const keptIn = (state: Arrays) => [...state[KEPT].data.filter((value, at) => at % 2 === 0 && value >= 0)];

  it('are the latest distinct ones, and reach steps whose batches have no label', () => {
    const { state, labels } = learn(empty, [1, -1], [2, -1], [3, 1], [4, -1], [5, -1], [6, -1]);
    expect([...labels.drawn.data.slice(1)]).toEqual([3, 3]);
    expect([...labels.known.data]).toEqual([0, 0, 0, 0, 0, 0, /**/ 0, 1, 0, 0, 0, 1, /**/ 0, 0, 0, 0, 0, 1]);
    const later = learn(state, [3, 1], [7, 0], [8, 0], [9, 1]).state;
    expect([keptIn(state), keptIn(later)]).toEqual([[3], [7, 8, 9]]);
    expect(describeLabels(later, data)).toEqual({ labelsSeen: 5, labelsKept: 3, classesUnseen: 0 });
  });

  it('hold a record once, whatever has been drawn for its gaps', () => {
    const gapped = { ...data, shape: [3], gaps: { at: [0], flags: [2] } };
    const examples = floats([5, 0, 1, 0, /**/ 6, 0, 1, 0, /**/ 5, 1, 0, 0, /**/ 6, 1, 0, 0], [2, 2, 4]);
    const { updates } = lessonsOf({ ...spec, data: gapped }, initialState(labelMemory(gapped), 0), examples, 0);
    expect([...updates[KEPT].data]).toEqual([...examples.data.subarray(4)]);
  });

  it('are all still there when several trainers merge, and are counted once', () => {
    const [shared, { state: start }] = [labelMemory(data), learn(empty, [1, 0], [2, -1])];
    const changes = [10, 20].map((value) => ({
      change: changeOf(shared, start, learn(start, [value, 1], [2, -1]).state),
      share: 0.5,
    }));
    const merged = merge(shared, start, changes, new Random(0));
    expect([keptIn(merged).sort((a, b) => a - b), describeLabels(merged, data).labelsSeen]).toEqual([[1, 10, 20], 3]);
  });
});

it.each([2, 3, 4])(
  'a mean over four classes from %i terms has the value and the gradient of the whole sum',
  async (terms) => {
    const [rows, logits, costs] = [terms === 4 ? 1 : 6000, [0.5, -1, 1, 0], [101, 99, 102, 104]];
    const total = logits.reduce((sum, logit) => sum + Math.exp(logit), 0);
    const q = logits.map((logit) => Math.exp(logit) / total);
    const expected = q.reduce((sum, share, i) => sum + share * costs[i], 0);
    const { loss, slope } = await evaluateWithNoise((noise) => {
      const { outputs, gradients } = differentiate({ at: tf.tensor([logits]) }, ({ at }) => ({
        loss: overClasses(logSoftmax(at.tile([rows, 1])), terms, noise, (tried) =>
          tf.tensor(costs).gather(tried),
        ).mean(),
      }));
      return { loss: outputs.loss, slope: gradients.at };
    });
    const slopes = q.map((share, i) => share * (costs[i] - expected));
    expectClose([loss.data[0] - expected, ...slope.data], [0, ...slopes], terms === 4 ? 1e-4 : 0.04);
  },
);

const { type: _, ...STACKED } = TINY_CLASSIFIER;
const SMALL = { 's-vae': STACKED, 'cs-rae': { network: { hidden: [32] }, optimiser: { learningRate: 0.01 } } };

describe.each(['s-vae', 'cs-rae'] as const)('%s with labels', (type) => {
  /** Two long, close stripes, with one label each, at opposite ends. The labels alone part them the wrong way. */
  const stripe = (random: Random, label: number, along: number = random.normal()) =>
    [along, label - 0.5, 0.5 - label, label - 0.5].map((value) => value + 0.1 * random.normal());
  const records: Generator = (random) => {
    const label = random.integer(2);
    if (random.uniform() > 0.02) return [...stripe(random, label), -1];
    return [...stripe(new Random(label), label, label === 0 ? -2.5 : 2.5), label];
  };
  const data = { shape: [4], range: 'real', labels: { classes: ['a', 'b'], kept: 8 } } as const;

  it('learns the classes from the unlabelled records', async () => {
    const config = { ...SMALL[type], latent: type === 's-vae' ? 3 : 1 };
    const { predictor } = await fit(type, { config, records, data, steps: 600 });
    const test = draw((random) => stripe(random, random.integer(2)), 400, 'test');
    const found = (await predictor.run('encode', { data: test })).class.data;
    expect(meanOf(found.map((label, row) => Number(label === Number(test.data[4 * row + 1] > 0))))).toBeGreaterThan(
      0.97,
    );
  });

  it('has a score that integrates to 1', async () => {
    const line: Generator = (random) => {
      const label = Number(random.uniform() < 0.3);
      return [2 * label - 1 + 0.4 * random.normal(), random.uniform() < 0.2 ? label : -1];
    };
    const config = { ...SMALL[type], latent: 2, likelihood: { deviation: 0.4 } };
    const { predictor } = await fit(type, { config, records: line, data: { ...data, shape: [1] }, steps: 200 });
    const grid = floats(
      Array.from({ length: 41 }, (_, i) => 0.15 * i - 3),
      [41, 1],
    );
    const { score } = await predictor.run('score', { data: grid }, { samples: 400 });
    expect(6.15 * meanOf(score.data.map(Math.exp))).toBeCloseTo(1, 1);
  });
});

it("each class's styles keep their own mean and covariance, and an absent class's do not move", async () => {
  const [styles, rows] = [classStyles('styles', 3, 2), 4000];
  const tensorsOf = (arrays: Arrays) => mapValues(arrays, ({ data, shape }) => tf.tensor(data, [...shape]));
  const start = initialState(styles.state, 0);
  const y = (classOf: (row: number) => number) =>
    tf
      .oneHot(
        Array.from({ length: rows }, (_, row) => classOf(row)),
        3,
      )
      .toFloat();
  // The means of class 1 are (2, -3) and (4, -1) in turn, and every posterior has a variance of 0.5.
  const means = Array.from(
    { length: rows },
    (_, row) =>
      [
        [9, 9],
        [2, -3],
        [9, 9],
        [4, -1],
      ][row % 4],
  );
  const posterior = () => ({ mean: tf.tensor(means), logVariance: tf.fill([rows, 2], Math.log(0.5)) });
  const moved = await evaluateWithNoise(() =>
    styles.track(
      tensorsOf(start),
      posterior(),
      y((row) => row % 2),
    ),
  );
  const state = { ...moved, ...styles.derive(moved) };
  const momentsOf = (label: number) =>
    evaluateWithNoise((noise) => {
      const drawn = styles.draw(
        tensorsOf(state),
        y(() => label),
        noise,
      );
      const centred = drawn.sub(drawn.mean(0));
      return { all: tf.concat([drawn.mean(0), tf.matMul(centred, centred, true).div(rows).flatten()]) };
    });
  expectClose([...(await momentsOf(1)).all.data], [3, -2, 1.5, 1, 1, 1.5], 0.1);
  expectClose([...(await momentsOf(2)).all.data], [0, 0, 1, 0, 0, 1], 0.1);
});

it("cs-rae draws from its classes' styles, and a stored model from its prior", async () => {
  const { records, data } = labelledClusters(1);
  const { spec, published } = await fit('cs-rae', { config: SMALL['cs-rae'], records, data, steps: 20 });
  const { styles, ...older } = (spec.config as { labels: { styles: string } }).labels;
  const stored = storedModel({ ...spec, config: { ...(spec.config as object), labels: older } });
  expect([styles, stored.config]).toMatchObject(['fitted', { labels: { styles: 'prior' } }]);
  const { 'styles/means': means, ...rest } = published.model;
  const shifted = { ...rest, 'styles/means': { ...means, data: means.data.map((mean) => mean + 1) } };
  const samples = async (own: typeof spec, state: Arrays) =>
    (await Predictor.create(own, state, compiled).run('sample', {}, { count: 4 })).data.data;
  expect(await samples(spec, shifted)).not.toEqual(await samples(spec, published.model));
  expect(await samples(stored, shifted)).toEqual(await samples(stored, published.model));
});

it('cs-rae prefers draws that its classifier is sure of, and settles for others where it never is', async () => {
  const line: Generator = (random) => {
    const label = random.integer(2);
    return [2 * label - 1 + random.normal(), label];
  };
  const data = { shape: [1], range: 'real', labels: { classes: ['a', 'b'], kept: 256 } } as const;
  const { spec, published } = await fit('cs-rae', { config: SMALL['cs-rae'], records: line, data, steps: 100 });
  const shareSure = async (preferred: number) => {
    const config = overlay(spec.config, { labels: { preferred } });
    const predictor = Predictor.create({ ...spec, config }, published.model, compiled);
    const { data: drawn } = await predictor.run('sample', { class: ints(new Int32Array(100)) });
    const { probabilities } = await predictor.run('encode', { data: drawn });
    return meanOf(probabilities.data.filter((_, at) => at % 2 === 0).map((chance) => Number(chance > 0.9)));
  };
  expect([await shareSure(0.9), (await shareSure(0)) < 0.8, (await shareSure(1 - 1e-9)) < 0.8]).toEqual([
    1,
    true,
    true,
  ]);
});

it("vq-wae's samples of a class are less varied at a lower temperature, which only images get by default", async () => {
  const { records, data } = labelledClusters(1);
  const { spec, published } = await fit('vq-wae', { records, data, steps: 5 });
  const images = resolveModel({ type: 'vq-wae', data: { shape: [28, 28], range: 'unit', labels: data.labels } });
  expect([spec.config, images.config]).toMatchObject([
    { labels: { temperature: 1 } },
    { labels: { temperature: 0.8 } },
  ]);
  const distinctAt = async (temperature: number) => {
    const config = { ...(spec.config as object), labels: { temperature } };
    const predictor = Predictor.create({ ...spec, config }, published.model, compiled);
    const drawn = (await predictor.run('sample', { class: ints(new Int32Array(100)) })).data;
    return new Set(drawn.data.filter((_, at) => at % drawn.shape[1] === 0)).size;
  };
  expect(await distinctAt(0.01)).toBeLessThan((await distinctAt(1)) / 3);
});

it('refuses what labels cannot give', async () => {
  const { records, data } = labelledClusters(1);
  expect(() => resolveModel({ type: 'vae', data })).toThrow(/^vae cannot learn from labels; these types can: .*s-vae/);
  const only =
    (label: number): Generator =>
    (random) =>
      records(random).with(-1, label);
  const [none, one] = [
    await fit('s-vae', { config: STACKED, records: only(-1), data, steps: 1 }),
    await fit('s-vae', { config: STACKED, records: only(0), data, steps: 1 }),
  ];
  await expect(none.predictor.run('encode', { data: none.heldOut })).rejects.toThrow(/not been trained on any label/);
  await expect(one.predictor.run('sample', { class: ints([0, 2]) })).rejects.toThrow(/any record labelled "high"/);
  await expect(one.predictor.run('sample', { class: ints([0, 3]) })).rejects.toThrow(/^class: row 1, .* 0 to 2/);
});
