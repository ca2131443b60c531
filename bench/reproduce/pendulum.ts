/** The pendulum experiment of Klushyn et al. (2021), for both sequence models. */
import { observe, type PendulumFrame, SIDE, swing } from '../../examples/pendulum.js';
import { describeWindows } from '../../src/features/window-units.js';
import type { Predictor } from '../../src/models/runtime/predictor.js';
import { floats, type NDArray } from '../../src/ops/tensors/array.js';
import type { DataSpec } from '../../src/ops/units/data.js';
import { Random } from '../../src/ops/sampling/random.js';
import { explainedVariance } from '../../test/support/regression.js';
import { overlay } from '../../src/validate.js';
import type { Arm } from './claims.js';
import { mean, train } from './harness.js';
import { once } from './priors.js';

const [FRAMES, CONTEXT, PIXELS] = [15, 5, SIDE * SIDE];
/** Windows that a run trains on. */
const WINDOWS = 128_000;
/** Episodes that it is measured on. */
const HELD = 300;

interface Swings {
  readonly episodes: readonly PendulumFrame[][];
  /** [episodes, frames x features] */
  readonly windows: NDArray;
  readonly data: DataSpec;
}

function filmed(episodes: readonly PendulumFrame[][], width: number, pick: typeof observe): NDArray {
  const values = new Float32Array(episodes.length * episodes[0].length * width);
  episodes.flat().forEach((frame, i) => values.set(pick(frame), i * width));
  return floats(values, [episodes.length, episodes[0].length, width]);
}

function swings(count: number, seed: string): Swings {
  const random = new Random('pendulum', seed);
  const episodes = Array.from({ length: count }, () => swing(random, FRAMES));
  const { data: values } = filmed(episodes, PIXELS + 1, observe);
  const data = describeWindows(floats(values, [count * FRAMES, PIXELS + 1]), [FRAMES, PIXELS + 1], 1);
  return { episodes, windows: floats(values, [count, FRAMES * (PIXELS + 1)]), data };
}

/** R² is of least squares on the state, and the angle's is the mean over its sine and cosine. */
export const [VELOCITY, ANGLE] = ['R² of the velocity', 'R² of the angle'];
/** Of a pixel, times 1,000, over the 10 frames that follow a context of 5. */
export const PREDICTION = 'squared error of a prediction';

function predictionError({ data }: NDArray, episodes: Swings['episodes']): number {
  const truth = filmed(
    episodes.map((all) => all.slice(CONTEXT)),
    PIXELS + 1,
    observe,
  ).data;
  const errors = truth.map((value, at) => (at % (PIXELS + 1) < PIXELS ? (value - data[at]) ** 2 : 0));
  return (1000 * mean(errors) * (PIXELS + 1)) / PIXELS;
}

async function judge(model: Predictor, { episodes, windows }: Swings): ReturnType<Arm> {
  const { latent } = await model.run('encode', { data: windows });
  const explained = (of: (frame: PendulumFrame) => number): number =>
    explainedVariance(latent.data, episodes.flat().map(of));
  const [past, future] = [episodes.map((all) => all.slice(0, CONTEXT)), episodes.map((all) => all.slice(CONTEXT))];
  const inputs = { context: filmed(past, PIXELS + 1, observe), actions: filmed(future, 1, ({ torque }) => [torque]) };
  return {
    [VELOCITY]: explained(({ velocity }) => velocity),
    [ANGLE]: mean([Math.sin, Math.cos].map((f) => explained(({ angle }) => f(angle)))),
    [PREDICTION]: predictionError((await model.run('predict', inputs)).data, episodes),
  };
}

export const repeatingTheLastFrame: Arm = async ({ split }) => {
  const { episodes } = swings(HELD, split);
  const repeated = episodes.map((all) => Array<PendulumFrame>(FRAMES - CONTEXT).fill(all[CONTEXT - 1]));
  return { [PREDICTION]: predictionError(filmed(repeated, PIXELS + 1, observe), episodes) };
};

/** The constants of Algorithm 3 for the pendulum. */
const SHARED = {
  network: { hidden: [64, 64] },
  dynamics: { bases: 16, hidden: [32] },
  deviation: 0.15,
  controller: { kappa: 0.03, nu: 300, relative: false, tau: 10, fall: 0.01, initialBeta: 1, hold: false },
  optimiser: { learningRate: 0.003, halfLife: 3000 },
};
/** The paper has states of three numbers. With so few, a run of minutes depends more on its seed than on its method. */
const SIZES = { dssm: { latent: 14, memory: 48 }, ekvae: { auxiliary: 4, latent: 7 } };

/** The paper's baseline: beta annealed with no constraint, and a standard normal first state. */
export const ANNEALED = { learnPrior: false, controller: { rule: 'anneal', initialSteps: 375 } };

export function onPendulum(type: keyof typeof SIZES, changes: object = {}): Arm {
  const config = overlay({ ...SHARED, ...SIZES[type] }, changes);
  return ({ split, seed }) =>
    once([type, config, split, seed], async () => {
      const { windows, data } = once('films', () => swings(2000, 'train'));
      return judge(await train({ type, config, data, seed, batchSize: 16 }, windows, WINDOWS), swings(HELD, split));
    });
}
