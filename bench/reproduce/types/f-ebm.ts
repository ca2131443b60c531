import { rmSync } from 'node:fs';
import { openStore } from '../../../src/checkpoint/index.js';
import { resolveModel } from '../../../src/models/registry.js';
import { Learner } from '../../../src/models/runtime/learner.js';
import { Predictor } from '../../../src/models/runtime/predictor.js';
import { floats } from '../../../src/ops/tensors/array.js';
import { Random } from '../../../src/ops/sampling/random.js';
import { claim, FIRST_SEED } from '../claims.js';
import { onMixtures } from '../densities.js';
import { engine, type Experiment, feeder, type Finding, mean, shipped, train } from '../harness.js';
import { fromLabels } from '../labels.js';
import { onTightModes } from '../partition.js';

export const mixtures: Experiment = onMixtures('f-ebm');

export const logZ: Experiment = onTightModes('f-ebm');

/** Table 5 of Yu et al. (2020): the best mean and deviation under each divergence. The first four have a target. */
const OPTIMA: readonly (readonly [divergence: string, mean: number, deviation: number, alpha?: number])[] = [
  ['kl', 1.01065, 1.82895],
  ['reverseKl', 1.58454, 1.63106],
  ['hellinger', 1.32024, 1.73089],
  ['jensenShannon', 1.30322, 1.76716],
  ['contrastive', 1.01065, 1.82895],
  ['pearson', 0.57581, 1.92172],
  ['neyman', 1.83037, 1.51508],
  ['alpha', 1.74642, 1.55569, -0.5],
  ['alpha', 1.82923, 1.51844, -1],
  ['alpha', 1.07056, 1.81091, 0.9],
];
const BATCH = 256;

/** The mean and deviation over the last 1,000 of 3,000 steps. */
async function fitGaussian(divergence: string, alpha: number | undefined, seed?: number): Promise<number[]> {
  const random = seed === undefined ? new Random('lopsided') : new Random('lopsided', seed);
  const draw = (): number => (random.uniform() < 0.33 ? -1 + 0.25 * random.normal() : 2 + Math.SQRT2 * random.normal());
  const config = {
    ...{ divergence, alpha, energy: 'gaussian', inputGain: 1 },
    network: { hidden: [32, 32], activation: 'tanh' },
    chains: { steps: 4, jumps: 0, dataNoise: 0, restart: 0 },
    density: { share: 0 },
    optimiser: { learningRate: 0.01, halfLife: 500 },
  };
  const learner = await Learner.create(
    resolveModel({ type: 'f-ebm', config, data: { shape: [1], range: 'real' }, batchSize: BATCH, seed }),
    engine,
  );
  const feed = feeder(learner, floats(Array.from({ length: 500_000 }, draw), [500_000, 1]));
  await feed(2000 * BATCH);
  const [means, deviations]: number[][] = [[], []];
  for (let reading = 0; reading < 50; reading++) {
    await feed(20 * BATCH);
    const { state } = learner.snapshot();
    means.push(state['energy/mean'].data[0]);
    deviations.push(Math.exp(state['energy/logDeviation'].data[0]));
  }
  return [mean(means), mean(deviations)];
}

export const optima: Experiment = async () => {
  const findings: Finding[] = [];
  for (const [row, [divergence, centre, deviation, alpha]] of OPTIMA.entries()) {
    const found = await fitGaussian(divergence, alpha);
    Object.entries({ mean: centre, deviation }).forEach(([name, paper], i) => {
      const target = row < 4 ? (['within 0.05', Math.abs(found[i] - paper) < 0.05] as const) : undefined;
      findings.push({
        measure: `one Gaussian on two modes, ${divergence} ${alpha ?? ''}: ${name}`,
        ours: found[i],
        paper: String(paper),
        target,
      });
    });
  }
  return findings;
};

const DISTANCE = "distance of the mean and deviation from each divergence's optimum";

/** Over reverse KL, Hellinger and Jensen-Shannon, from the fit that `fitOf` gives for each. */
async function distance(fitOf: (divergence: string) => Promise<number[]>): Promise<Record<string, number>> {
  const distances: number[] = [];
  for (const [divergence, centre, deviation] of OPTIMA.slice(1, 4)) {
    const found = await fitOf(divergence);
    distances.push(Math.hypot(found[0] - centre, found[1] - deviation));
  }
  return { [DISTANCE]: mean(distances) };
}

export const divergences: Experiment = claim({
  measures: { [DISTANCE]: 'lower' },
  ours: ({ seed }) => distance((divergence) => fitGaussian(divergence, undefined, seed)),
  rivals: {
    contrast: ({ seed }) => {
      const fit = fitGaussian('contrastive', undefined, seed);
      return distance(() => fit);
    },
  },
  paper: '0.012 against 0.41',
});

const STORE = 'out/f-ebm';

/** The first reported run also gives the store that bench/complete/denoise.py reads. */
const keeping: typeof train = async (choice, rows, records) => {
  if (choice.seed !== FIRST_SEED.test) return train(choice, rows, records);
  const learner = await Learner.create(resolveModel(choice), engine);
  await feeder(learner, rows)(records);
  const [{ spec }, { model, scores }] = [learner, await learner.publish()];
  await learner.dispose();
  rmSync(STORE, { recursive: true, force: true });
  const progress = { version: 1, step: records / spec.batchSize, records, rejected: 0, offsets: {}, history: [] };
  await (
    await openStore(STORE)
  ).publish(
    { ...progress, model: spec, promotion: { promoted: true }, trainer: {} },
    { model, calibration: { scores: floats(scores) }, optimiser: {}, pipeline: {} },
  );
  return Predictor.create(spec, model, engine);
};

export const labels: Experiment = fromLabels({
  model: shipped('f-ebm'),
  labels: 50_000,
  records: 32_000,
  samples: 300,
  fit: keeping,
});
