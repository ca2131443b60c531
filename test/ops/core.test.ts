import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { adam, type AdamConfig } from '../../src/ops/optimisers/adam.js';
import { type Arrays, floats, shortestFloat32 } from '../../src/ops/tensors/array.js';
import { cholesky } from '../../src/ops/algebra/cholesky.js';
import { klFromStandard, pairwiseLogDensity } from '../../src/ops/distributions/gaussian.js';
import { logSoftmax, logSumExp, pushRows, squaredDistances } from '../../src/ops/tensors/math.js';
import { keyOf, Random } from '../../src/ops/sampling/random.js';
import { initialState } from '../../src/ops/tensors/state.js';
import { expectClose, meanOf } from '../support/arrays.js';
import { evaluate } from '../support/engines.js';

describe('Random', () => {
  it('gives normals with the right moments and tails', () => {
    const random = new Random(1);
    const draws = Float64Array.from({ length: 1_000_000 }, () => random.normal());
    const share = (beyond: number) => draws.filter((x) => x > beyond).length / draws.length;
    expectClose(
      [1, 2, 4].map((power) => meanOf(draws.map((x) => x ** power))),
      [0, 1, 3],
      0.01,
    );
    // Upper tail areas of the standard normal; 3.5 lies past the last layer of the ziggurat.
    expectClose([share(0.5) / 0.308538, share(2) / 0.02275], [1, 1], 0.02);
    expectClose([share(3.5) / 2.326e-4], [1], 0.2);
  });

  it('fills an array with the numbers it would give one by one', () => {
    const [filled, single, out] = [new Random(2), new Random(2), new Float32Array(100)];
    filled.fillUniform(out);
    expect([...out, filled.uniform()]).toEqual(Array.from({ length: 101 }, () => single.uniform()));
    const many = new Float32Array(20_000);
    filled.fillNormal(many);
    expect(many).toEqual(many.map(() => single.normal()));
    expect(filled.uniform()).toBe(single.uniform());
  });

  it('gives unrelated streams for neighbouring keys', () => {
    const first = Array.from({ length: 20_001 }, (_, step) => new Random(0, step, 'noise').uniform() - 0.5);
    expect(Math.abs(meanOf(first))).toBeLessThan(0.01);
    expect(Math.abs(12 * meanOf(first.slice(1).map((u, i) => u * first[i])))).toBeLessThan(0.03);
  });

  it('tells keys apart, and hashes as released checkpoints expect', () => {
    const part = fc.oneof(fc.integer(), fc.string());
    fc.assert(
      fc.property(
        fc.uniqueArray(part, { minLength: 2 }),
        (parts) => keyOf(...parts).join() !== keyOf(...parts.toReversed()).join(),
      ),
    );
    expect(keyOf(7, 'file', 12_345)).toEqual([2079274045, 2450883635]);
  });
});

describe('adam', () => {
  const config: AdamConfig = { learningRate: 0.1, beta1: 0.9, beta2: 0.999, epsilon: 0.01, clipNorm: 0, halfLife: 0 };

  it.each([config, { ...config, beta1: 0 }, { ...config, clipNorm: 1, halfLife: 3 }])(
    'follows the textbook rule: %o',
    async (settings) => {
      const weights = {
        state: {
          w: { role: 'weight', shape: [1], init: 2 },
          packedBeside: { role: 'weight', shape: [2, 2], init: 5 },
          large: { role: 'weight', shape: [100, 100], init: 2 },
        },
      } as const;
      const optimiser = adam('adam', [weights], settings);
      let state: Arrays = initialState({ ...weights.state, ...optimiser.state }, 0);
      const { learningRate, beta1, beta2, epsilon, clipNorm, halfLife } = settings;
      let [w, m, v] = [2, 0, 0];
      for (let t = 1; t <= 6; t++) {
        state = await evaluate(
          (s) =>
            optimiser.minimise(s, (live) => ({ loss: live.w.square().add(live.large.flatten().slice(7, 1).square()) }))
              .updates,
          state,
        );
        const g = Math.min(2 * w, clipNorm / Math.SQRT2 || Infinity);
        [m, v] = [beta1 * m + (1 - beta1) * g, beta2 * v + (1 - beta2) * g * g];
        w -=
          ((learningRate / (1 + t / (halfLife || Infinity))) * m) /
          (1 - beta1 ** t) /
          (Math.sqrt(v / (1 - beta2 ** t)) + epsilon);
        expectClose([state.w.data[0], state.large.data[7], ...state.packedBeside.data], [w, w, 5, 5, 5, 5]);
      }
    },
  );
});

it('computes stable log-sums, distances and Gaussian terms', async () => {
  const out = await evaluate(
    ({ big, a, b }) => ({
      sum: logSumExp(big),
      shares: logSoftmax(big, 0),
      distances: squaredDistances(a, b),
      queue: pushRows(b, a),
      kl: klFromStandard({ mean: a, logVariance: a }),
      densities: pairwiseLogDensity({ mean: b, logVariance: b.mul(0) }, a),
    }),
    { big: floats([1000, 1000]), a: floats([1, 0], [1, 2]), b: floats([1, 0, 4, 4], [2, 2]) },
  );
  expectClose([...out.sum.data, ...out.shares.data], [1000 + Math.LN2, -Math.LN2, -Math.LN2]);
  expectClose([...out.distances.data, ...out.queue.data], [0, 25, 1, 0, 1, 0]);
  expectClose([...out.kl.data, ...out.densities.data], [(Math.E - 1) / 2, -1.837877, -14.337877]);
});

it('factorises covariances, singular ones too', () => {
  expectClose(cholesky([4, 2, 2, 10], 2), [2, 0, 1, 3]);
  expectClose(cholesky([1, 1, 1, 1], 2), [1, 0, 1, 0]);
});

it('prints a float32 with the digits that decimal rounding gives', () => {
  const slowly = (value: number) =>
    [7, 8].map((digits) => Number(value.toPrecision(digits))).find((rounded) => Math.fround(rounded) === value) ??
    Number(value.toPrecision(9));
  const nearTens = fc.tuple(fc.integer({ min: -8, max: 9 }), fc.integer({ min: -3, max: 3 }));
  const values = fc.oneof(
    fc.float({ noNaN: true }),
    nearTens.map(([power, steps]) => Math.fround(10 ** power * (1 + steps * 2 ** -24))),
    fc.integer().map((whole) => Math.fround(whole / 4096)),
  );
  fc.assert(
    fc.property(values, (value) => shortestFloat32(value) === slowly(value)),
    { seed: 1, numRuns: 20_000 },
  );
});
