import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { Snapshot } from '../../../src/models/runtime/learner.js';
import { floats, type NDArray } from '../../../src/ops/tensors/array.js';
import { allFinite } from '../../../src/ops/tensors/finite.js';
import { Guard } from '../../../src/pipeline/learning/guard.js';
import { Pace } from '../../../src/pipeline/learning/pace.js';
import { promotionOf } from '../../../src/pipeline/learning/promotion.js';
import type { Trainable } from '../../../src/pipeline/learning/shared-learner.js';

/** A batch is [its loss, what it adds to the state, what it adds to every later loss]. */
type Batch = [loss: number, gain: number, harm: number];

function scriptedLearner(): Trainable {
  let now: Snapshot = { state: { sums: floats([0, 0]) }, step: 0 };
  const train = async ({ data, shape }: NDArray) =>
    Array.from({ length: shape[0] }, (_, i) => {
      const [gain, harm] = now.state.sums.data;
      now = { state: { sums: floats([gain + data[3 * i + 1], harm + data[3 * i + 2]]) }, step: now.step + 1 };
      return { loss: data[3 * i] + harm };
    });
  return { snapshot: () => now, restore: (snapshot: Snapshot) => void (now = snapshot), train } as unknown as Trainable;
}

async function guarded(batches: Batch[], perCall = 32) {
  const learner = scriptedLearner();
  let guard = new Guard(learner.snapshot());
  for (let start = 0; start < batches.length; start += perCall) {
    const some = batches.slice(start, start + perCall);
    await guard.train(learner, floats(some.flat(), [some.length, 1, 3]));
    guard = new Guard(learner.snapshot(), { from: guard.snapshot() });
  }
  const { step, state } = learner.snapshot();
  return { step, gain: state.sums.data[0], rolledBack: guard.snapshot().rolledBack };
}

const steady = (count: number, loss: (i: number) => number = () => 5): Batch[] =>
  Array.from({ length: count }, (_, i) => [loss(i), 1, 0]);

describe('the guard', () => {
  test.each([
    ['fall through zero', (i: number) => 50 - i],
    ['hover near zero', (i: number) => (i % 50 === 49 ? 3 : 1e-6 * (-1) ** i)],
  ])('leaves alone losses that %s', async (_, loss) => {
    expect(await guarded(steady(600, loss))).toEqual({ step: 600, gain: 600, rolledBack: 0 });
  });

  test.each<[string, Batch]>([
    ['a loss that is not a number', [NaN, 1, 0]],
    ['a loss that explodes downwards', [-1e9, 1, 0]],
    ['a fine loss and a state that is not finite', [5, Infinity, 0]],
  ])('leaves out only the batch with %s', async (_, batch) => {
    expect(await guarded([...steady(40), batch, ...steady(40)])).toEqual({ step: 80, gain: 80, rolledBack: 1 });
  });

  test('leaves out a step that reports no loss, if it breaks the state', async () => {
    const scripted = scriptedLearner();
    const resting = { ...scripted, train: async (batches: NDArray) => (await scripted.train(batches)).map(() => ({})) };
    const said: string[] = [];
    const guard = new Guard(resting.snapshot(), { log: (_, __, message) => void said.push(message) });
    await guard.train(resting, floats([5, 1, 0, 5, NaN, 0], [2, 1, 3]));
    expect(said).toEqual(['step 1 gave a state that is not finite; its batch was left out']);
    expect(resting.snapshot().state.sums.data[0]).toBe(1);
  });

  test('goes back to the anchor when an update has broken the weights', async () => {
    const result = await guarded([...steady(300), [5, 1, 1e9], ...steady(11)]);
    expect(result).toEqual({ step: 266, gain: 266, rolledBack: 46 });
  });

  test('comes to accept data that has moved for good', async () => {
    const { rolledBack } = await guarded([...steady(100), ...steady(200, () => 1e7)]);
    expect(rolledBack).toBeGreaterThan(0);
    expect(rolledBack).toBeLessThan(10);
  });

  test('gives up on repeated failures', async () => {
    const batches = steady(100, (i) => (i % 3 === 1 ? NaN : 5));
    await expect(guarded(batches)).rejects.toMatchObject({ code: 'diverged' });
  });

  test('decides the same however steps are split into calls', async () => {
    const fault = fc.constantFrom<Batch>([NaN, 1, 0], [1e8, 1, 0], [5, NaN, 0], [5, 1, 1e9]);
    const faults = fc.array(fc.tuple(fc.nat(599), fault), { maxLength: 4 });
    await fc.assert(
      fc.asyncProperty(faults, fc.integer({ min: 2, max: 300 }), async (placed, perCall) => {
        const batches = steady(600);
        for (const [at, batch] of placed) batches[at + 1] = batch;
        expect(await guarded(batches, perCall)).toEqual(await guarded(batches, 1));
      }),
    );
  });
});

test('allFinite agrees with Number.isFinite', () => {
  fc.assert(
    fc.property(fc.float32Array(), fc.constantFrom(0, NaN, -Infinity), fc.nat(), (values, odd, at) => {
      const all = Float32Array.from([...values].toSpliced(at % (values.length + 1), 0, odd));
      expect(allFinite(all)).toBe(all.every(Number.isFinite));
    }),
  );
});

test('a slow model takes one step a call, and a fast one many', () => {
  const [slow, fast] = [new Pace(), new Pace()];
  for (let i = 0; i < 5; i++) {
    slow.record(slow.steps, slow.steps);
    fast.record(fast.steps, fast.steps / 1000);
  }
  expect([slow.steps, fast.steps]).toEqual([1, 32]);
});

test.each([
  [100, 120, true],
  [100, 130, false],
  [-100, -80, true],
  [-100, -70, false],
  [0.001, 0.2, true],
  [0.001, 5, false],
  [100, NaN, false],
  [NaN, 100, true],
])('against a held-out loss of %d, one of %d is promoted: %s', (incumbent, candidate, promoted) => {
  const measured = (heldOutLoss: number) => ({ metrics: { heldOutLoss }, scores: new Float32Array() });
  expect(promotionOf(measured(candidate), measured(incumbent), 0.25).promoted).toBe(promoted);
});

test.each([0, 1000, -1000])('promotion by a log density does not depend on its units (offset %d)', (offset) => {
  const measured = (loss: number) => ({
    metrics: { heldOutLoss: offset + loss },
    scores: Float32Array.of(-2, 2).map((score) => score - offset - loss),
  });
  expect([1.5, 2.5].map((loss) => promotionOf(measured(loss), measured(0), 0.25).promoted)).toEqual([true, false]);
});
