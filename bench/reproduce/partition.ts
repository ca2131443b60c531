/**
 * Checks the log Z that a version claims, on mixtures with unequal and tight modes. The reference integrates the served
 * density through Score alone, by importance sampling around the true modes, and shares no code with the estimate.
 */
import type { Predictor } from '../../src/models/runtime/predictor.js';
import { Random } from '../../src/ops/sampling/random.js';
import { floats, type NDArray } from '../../src/ops/tensors/array.js';
import { inferDataSpec } from '../../src/ops/units/data.js';
import { type Experiment, type Finding, mean, meanScore, train } from './harness.js';

/** A normal with one deviation on every axis. */
export interface Mode {
  readonly weight: number;
  readonly centre: readonly number[];
  readonly deviation: number;
}

/** A standard normal, a tight mode at ±2 on every axis, and a light one elsewhere. The seed draws all but the first. */
export function modesOf(width: number, seed: number): Mode[] {
  const random = new Random('modes', width, seed);
  const between = (low: number, high: number): number => low + (high - low) * random.uniform();
  const corner = Array.from({ length: width }, () => (random.uniform() < 0.5 ? -2 : 2));
  const tight = { weight: between(0.15, 0.3), centre: corner, deviation: between(0.1, 0.2) };
  const other = corner.map((value, axis) => (axis % 2 === 0 ? -1.25 : 1.25) * value);
  const light = { weight: between(0.05, 0.12), centre: other, deviation: between(0.25, 0.5) };
  return [{ weight: 1 - tight.weight - light.weight, centre: corner.map(() => 0), deviation: 1 }, tight, light];
}

export function drawFrom(modes: readonly Mode[], rows: number, random: Random): NDArray {
  const width = modes[0].centre.length;
  const data = new Float32Array(rows * width);
  random.fillNormal(data);
  for (let row = 0; row < rows; row++) {
    let left = random.uniform();
    const { centre, deviation } = modes.find(({ weight }) => (left -= weight) < 0) ?? modes[0];
    for (let i = 0; i < width; i++) data[row * width + i] = centre[i] + deviation * data[row * width + i];
  }
  return floats(data, [rows, width]);
}

function squaredDistance({ data }: NDArray, row: number, centre: readonly number[]): number {
  let sum = 0;
  for (let i = 0; i < centre.length; i++) sum += (data[row * centre.length + i] - centre[i]) ** 2;
  return sum;
}

/** Doubles hold these densities without logarithms: in 30 columns they stay above 1e-100. */
function densities(modes: readonly Mode[], points: NDArray): Float64Array {
  const [rows, width] = points.shape;
  const sums = new Float64Array(rows);
  for (const { weight, centre, deviation } of modes) {
    const peak = weight / (deviation * Math.sqrt(2 * Math.PI)) ** width;
    for (let row = 0; row < rows; row++)
      sums[row] += peak * Math.exp(-squaredDistance(points, row, centre) / (2 * deviation ** 2));
  }
  return sums;
}

/** The gradient of the mixture's log-density at each of `points`. */
export function scoresOf(modes: readonly Mode[], points: NDArray): Float64Array {
  const [width, whole, scores] = [points.shape[1], densities(modes, points), new Float64Array(points.data.length)];
  for (const mode of modes) {
    const own = densities([mode], points);
    points.data.forEach((value, at) => {
      const row = Math.floor(at / width);
      scores[at] += ((own[row] / whole[row]) * (mode.centre[at % width] - value)) / mode.deviation ** 2;
    });
  }
  return scores;
}

/** Each mode at several widths, in case the model has blurred it or put mass far from it. */
const WIDENINGS = [0.85, 1, 1, 1.1, 1.25, 1.5, 2, 3, 5, 8];
const REFERENCE_DRAWS = 100_000;

/** The log of the served density's integral, which is the error of its log Z, and the reference's own standard error. */
async function logIntegral(predictor: Predictor, modes: readonly Mode[]): Promise<[number, number]> {
  const proposal = modes.flatMap((mode) =>
    WIDENINGS.map((factor) => ({
      centre: mode.centre,
      weight: (mode.weight + 1 / modes.length) / (2 * WIDENINGS.length),
      deviation: mode.deviation * factor,
    })),
  );
  const data = drawFrom(proposal, REFERENCE_DRAWS, new Random('reference'));
  const { score } = await predictor.run('score', { data });
  const weights = densities(proposal, data).map((density, row) => Math.exp(score.data[row]) / density);
  const integral = mean(weights);
  return [Math.log(integral), Math.sqrt(mean(weights.map((weight) => (weight / integral - 1) ** 2)) / weights.length)];
}

/** The share of `points` nearest to each mode's centre. */
function sharesOf(modes: readonly Mode[], points: NDArray): number[] {
  const shares = modes.map(() => 0);
  for (let row = 0; row < points.shape[0]; row++) {
    const distances = modes.map(({ centre }) => squaredDistance(points, row, centre));
    shares[distances.indexOf(Math.min(...distances))] += 1 / points.shape[0];
  }
  return shares;
}

export interface Trial {
  /** In points: the furthest that the samples' share of a mode is from the records'. */
  readonly shareError: number;
  readonly gap: number;
  /** Only where the version claims a log Z. */
  readonly claim?: Record<'error' | 'standardError' | 'referenceError' | 'divergence', number>;
}

export async function trial(type: string, width: number, seed: number, records: number, config = {}): Promise<Trial> {
  const [modes, random] = [modesOf(width, seed), new Random('records', width, seed)];
  const [rows, test] = [drawFrom(modes, records, random), drawFrom(modes, 10_000, random)];
  const predictor = await train({ type, config, data: inferDataSpec(test), seed }, rows, records);
  const { logZStandardError: standardError, logZGap: gap } = predictor.describe();
  // Shares have no target above ten columns, where samples cost most.
  const count = width <= 10 ? 2500 : 500;
  const [wanted, samples] = [sharesOf(modes, test), (await predictor.run('sample', {}, { count })).data];
  const shareError = 100 * Math.max(...sharesOf(modes, samples).map((share, k) => Math.abs(share - wanted[k])));
  let claim: Trial['claim'];
  if (predictor.scoreKind !== 'unnormalised') {
    const [error, referenceError] = await logIntegral(predictor, modes);
    const divergence = mean(densities(modes, test).map(Math.log)) - (await meanScore(predictor, test)) + error;
    claim = { error, standardError, referenceError, divergence };
  }
  await predictor.dispose();
  return { shareError, gap, claim };
}

const RECORDS = 24_000;

/** With no config. SEEDS (default 20) and WIDTHS (default 2,10,30) in the environment shorten it. */
export function onTightModes(type: string): Experiment {
  return async () => {
    const findings: Finding[] = [];
    for (const width of (process.env.WIDTHS ?? '2,10,30').split(',').map(Number)) {
      const trials: Trial[] = [];
      for (let seed = 1; seed <= Number(process.env.SEEDS ?? 20); seed++) {
        trials.push(await trial(type, width, seed, RECORDS));
        console.error(JSON.stringify({ type, width, seed, ...trials.at(-1) }));
      }
      const claims = trials.flatMap(({ claim }) => claim ?? []);
      const wrong = claims.filter(({ error, standardError }) => !(Math.abs(error) <= Math.max(0.2, 3 * standardError)));
      const shareError = Math.max(...trials.map((one) => one.shareError));
      const narrow = (target: Finding['target']): Finding['target'] => (width <= 10 ? target : undefined);
      const rows: [string, number, Finding['target']?][] = [
        ['versions that claim log Z', claims.length, narrow(['most', claims.length > trials.length / 2])],
        ['claims off by over 0.2 and three standard errors', wrong.length, ['none', wrong.length === 0]],
        ['largest error of a claim', Math.max(0, ...claims.map(({ error }) => Math.abs(error)))],
        ["the reference's largest standard error", Math.max(0, ...claims.map((claim) => claim.referenceError))],
        ['mean KL from the truth, where claimed', mean(claims.map(({ divergence }) => divergence))],
        ["largest error of a mode's share, in points", shareError, narrow(['under 5', shareError < 5])],
      ];
      const title = `${width} columns, ${trials.length} seeds`;
      findings.push(...rows.map(([measure, ours, target]) => ({ measure: `${title}: ${measure}`, ours, target })));
    }
    return findings;
  };
}
