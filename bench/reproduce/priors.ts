/** What the claims about learned priors share: one network, one budget, and the VAE that each paper sets out to beat. */
import type { ModelChoice } from '../../src/models/registry.js';
import type { Predictor } from '../../src/models/runtime/predictor.js';
import { ints, sliceRows } from '../../src/ops/tensors/array.js';
import { argsortDescending, squaredDistances } from '../../src/ops/tensors/math.js';
import { tf } from '../../src/ops/tensors/tf.js';
import { overlay } from '../../src/validate.js';
import { MNIST } from '../../scripts/mnist.js';
import type { Arm, Trial } from './claims.js';
import { meanScore } from './harness.js';
import { compute } from './measures.js';
import { sampleQuality } from './sample-quality.js';

export type Measure = (model: Predictor, trial: Trial) => ReturnType<Arm>;

const RECORDS = 150_000;
export const SHARED = {
  latent: 20,
  network: { hidden: [128, 128] },
  optimiser: { learningRate: 0.002, halfLife: 2000 },
};

const made = new Map<string, unknown>();

/** Claims that run in one process share a run that has the same `settings`. */
export function once<T>(settings: unknown, make: () => T): T {
  const key = JSON.stringify(settings);
  if (!made.has(key)) made.set(key, make());
  return made.get(key) as T;
}

/** Trains `type` on MNIST, with `changes` to the shared settings, and takes each of the `measures`. */
export function onDigits(type: string, changes: object, ...measures: readonly Measure[]): Arm {
  const choice: ModelChoice = { type, config: overlay(SHARED, changes), data: MNIST, batchSize: 64 };
  return async (trial) => {
    const run = [choice, trial.split, trial.seed];
    const model = await once(run, () => trial.fit(choice, RECORDS));
    const figures = {};
    for (const measure of measures)
      Object.assign(figures, await once([run, measure.name], () => measure(model, trial)));
    return figures;
  };
}

/** Of 1,000 held-out images, by 20 importance samples. */
export const likelihood: Measure = async (model, { held }) => ({
  'log-likelihood': await meanScore(model, sliceRows(held.images, 0, 1000), 20),
});

export const samples: Measure = (model, { split }) => sampleQuality(model, split);

/** The % of 2,000 held-out images that the three nearest of 10,000 training codes get wrong. */
export const neighbours: Measure = async (model, { train, held }) => {
  const inputs = {
    codes: (await model.run('encode', { data: sliceRows(train.images, 0, 10_000) })).latent,
    queries: (await model.run('encode', { data: sliceRows(held.images, 0, 2000) })).latent,
    labels: ints(train.labels.subarray(0, 10_000)),
    answers: ints(held.labels.subarray(0, 2000)),
  };
  const error = await compute(inputs, ({ codes, queries, labels, answers }) => {
    const nearest = argsortDescending(squaredDistances(queries, codes).neg(), 3);
    const [first, second, third] = tf.unstack(labels.gather(nearest), 1);
    return tf.where(second.equal(third), second, first).notEqual(answers).toFloat().mean().mul(100);
  });
  return { 'neighbour error': error };
};

/** The usual Bernoulli VAE, with the warm-up that its rivals get. */
export const WARM = { warmUpRecords: 30_000 };
/** For methods that minimise squared error: summed over pixels, against half of the KL term. */
export const SQUARED = { latent: 16, likelihood: { type: 'gaussian', deviation: 0.5 } };
export const SAMPLE_MEASURES = { frechet: 'lower', precision: 'higher', recall: 'higher' } as const;
