import { Random } from '../../../src/ops/sampling/random.js';
import { floats, type NDArray } from '../../../src/ops/tensors/array.js';
import { inferDataSpec } from '../../../src/ops/units/data.js';
import { type Arm, claim } from '../claims.js';
import { logIntegralInPlane, onMixtures } from '../densities.js';
import { type Experiment, meanScore, train } from '../harness.js';
import { NO_LOG_Z } from '../images.js';
import { onTightModes } from '../partition.js';
import '../score-rivals.js';

export const mixtures: Experiment = onMixtures('vages');

export const logZ: Experiment = onTightModes('vages');

/** Uniform on the eight dark squares of a board of side 8, so every point's log-density is -3.47. */
function checkerboard(rows: number, random: Random): NDArray {
  const points = Array.from({ length: rows }, () => {
    const file = random.integer(4);
    return [file, 2 * random.integer(2) + (file % 2)].map((square) => 2 * (square + random.uniform()) - 4);
  });
  return floats(points.flat(), [rows, 2]);
}

/** With four hidden units, even the exact score fits little more than one Gaussian does. */
const RBM = {
  energy: 'rbm',
  objective: 'ksd',
  latent: 8,
  draws: 10,
  noise: 1e-6,
  bridge: { share: 0 },
  bandwidth: 0.4,
};

const rate = (learningRate: number): object => ({ learningRate, halfLife: 15_000 });

const RECORDS = 3_000_000;

const fitting =
  (type: string, changes: object = {}): Arm =>
  async ({ split, seed }) => {
    const random = new Random('checkerboard', split, seed);
    const [rows, held] = [checkerboard(60_000, random), checkerboard(10_000, random)];
    const config = { ...NO_LOG_Z, ...RBM, optimiser: rate(0.01), ...changes };
    const model = await train({ type, config, data: inferDataSpec(rows), seed }, rows, RECORDS);
    return { 'log-likelihood': (await meanScore(model, held)) - (await logIntegralInPlane(model)) };
  };

/** Figure 2 of Bao et al. (2021). */
export const checkers: Experiment = claim({
  measures: { 'log-likelihood': 'higher' },
  ours: fitting('vages', { posteriorSteps: 3, posteriorOptimiser: rate(0.03) }),
  rivals: {
    'importance sampling': fitting('stein-rbm', { estimate: 'importance', bandwidth: 0.8 }),
    'no covariance term': fitting('stein-rbm', { estimate: 'noCovariance', bandwidth: 0.8 }),
  },
  references: { 'the exact score': fitting('stein-rbm') },
  paper: 'above importance sampling, and close to the exact score',
});
