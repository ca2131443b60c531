import { expect, it } from 'vitest';
import { floats, sliceRows } from '../../src/ops/tensors/array.js';
import { meanOf } from '../support/arrays.js';
import { Guard } from '../../src/pipeline/learning/guard.js';
import { draw, fit, type Generator } from '../support/models.js';

/** Two thin ridges of weights 1/4 and 3/4 that cross. */
const ridges: Generator = (random) => {
  const [x, slope] = [random.normal(), random.uniform() < 0.25 ? 1 : -1];
  return [10 * x, slope * x + 0.2 * random.normal()];
};
const normal = (x: number, deviation: number) =>
  Math.exp(-0.5 * (x / deviation) ** 2) / (deviation * Math.sqrt(2 * Math.PI));
const truth = (x: number, y: number) =>
  normal(x, 10) * (0.25 * normal(y - x / 10, 0.2) + 0.75 * normal(y + x / 10, 0.2));

const config = { sizes: [1, 4], folds: 3 };
const { predictor, learner } = await fit('mixture', { records: ridges, config });

it('has a density that integrates to 1 in the original units, and is near the truth', async () => {
  const grid = Array.from({ length: 200 * 200 }, (_, at) => [0.6 * (at % 200) - 60, 0.06 * Math.floor(at / 200) - 6]);
  const { score } = await predictor.run('score', { data: floats(grid.flat(), [grid.length, 2]) });
  expect(meanOf(score.data.map(Math.exp)) * 120 * 12).toBeCloseTo(1, 2);

  const data = draw(ridges, 2000, 'fresh');
  const scores = (await predictor.run('score', { data })).score.data;
  const divergence = meanOf(
    scores.map((own, row) => Math.log(truth(data.data[2 * row], data.data[2 * row + 1])) - own),
  );
  expect(Math.abs(divergence)).toBeLessThan(0.05);
});

it('samples each ridge in its share', async () => {
  const { data } = (await predictor.run('sample', {}, { count: 2000 })).data;
  const rising = Array.from({ length: 2000 }, (_, row) => [data[2 * row], data[2 * row + 1]])
    .filter(([x]) => Math.abs(x) > 5)
    .map(([x, y]) => Number(x * y > 0));
  expect(meanOf(rising)).toBeCloseTo(0.25, 1);
});

it('chooses its size by records that it did not learn from, even when a few are replayed', async () => {
  expect(learner.snapshot().state.votes.data[1]).toBeGreaterThan(0.8);
  const few = draw((random) => Array.from({ length: 6 }, () => random.normal()), 90, 'few').data;
  const replayed: Generator = (random) => [...few.subarray(6 * random.integer(90)).subarray(0, 6)];
  const overfitted = await fit('mixture', { records: replayed, config });
  expect(overfitted.learner.snapshot().state.votes.data[0]).toBeGreaterThan(0.8);
});

const batchesOf = (records: Generator, size: number, name: string) =>
  floats(draw(records, 128 * size, name).data, [128, size, 2]);

it('rests on a steady stream, learns from every batch again when it moves, and decides alike in calls of any length', async () => {
  const restful = { ...config, rest: 8, memory: 400 };
  const own = (await fit('mixture', { records: ridges, config: restful, steps: 512 })).learner;
  const learned = (history: object[]) => history.filter((metrics) => 'loss' in metrics).length;
  const watchful = new Guard(own.snapshot());
  expect(learned(await watchful.train(own, batchesOf(ridges, own.spec.batchSize, 'steady')))).toBe(16);

  // The next step is an idle one, which says nothing of the model.
  const steady = own.snapshot();
  const broken = floats(steady.state['components/logScale'].data.map(() => -1e9));
  own.restore({ state: { ...steady.state, 'components/logScale': broken }, step: steady.step + 1 });
  expect(await watchful.isSound(own)).toBe(false);
  own.restore(steady);

  const moved: Generator = (random) => ridges(random).map((value, i) => value + 3 * i);
  const batches = batchesOf(moved, own.spec.batchSize, 'moved');
  const before = own.snapshot();
  const [whole, stepwise] = [new Guard(before), new Guard(before)];
  expect(learned(await whole.train(own, batches))).toBe(4 + 96);
  const after = own.snapshot();
  own.restore(before);
  for (let i = 0; i < 128; i++) await stepwise.train(own, sliceRows(batches, i, i + 1));
  expect(own.snapshot()).toEqual(after);
  expect(stepwise.snapshot()).toEqual({ ...whole.snapshot(), rolledBack: 0 });
});
