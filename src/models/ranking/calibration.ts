/** Fits a version's `Ranking` to usual records, each judged as if the model and the kept records had never had it. */
import type { Engine } from '../../engine/engine.js';
import { rankCurve } from '../../ops/distributions/rank-curve.js';
import { hashOrder } from '../../ops/sampling/subsets.js';
import { concatRows, gatherRows, type NDArray, sliceRows } from '../../ops/tensors/array.js';
import type { DataSpec } from '../../ops/units/data.js';
import type { RowGraph } from '../contract.js';
import type { Predictor } from '../runtime/predictor.js';
import { FEWEST_KEPT, NeighbourSearch, radiiOf } from './neighbours.js';
import { evidenceOf, joinedRank } from './quantiles.js';
import type { RankingTensors } from './ranking.js';

/** The most values in the records that a version keeps, and the most of them that each scored record is compared with. */
const [MOST_KEPT_VALUES, MOST_NEIGHBOURS] = [2 ** 20, 2048];

export interface Usual {
  /** [rows, width], at least one. */
  readonly heldOut: NDArray;
  /** Records that were trained on, to make up the number where few are held out. */
  readonly learned?: NDArray;
  /** Whether the version keeps some of both, and whether distance to them then counts beside the score. */
  readonly keep?: boolean;
  readonly neighbours?: boolean;
}

export interface Calibration {
  readonly tensors: RankingTensors;
  /** Lower quantiles are extrapolated. */
  readonly leastQuantile: number;
}

export interface Scorer {
  readonly predictor: Predictor;
  /** The model's `blindScore`. */
  readonly blind?: RowGraph;
  readonly engine: Engine;
}

/** A group's units are fitted to its learned records, and fit them too well where there are fewer than about 50. */
function flattersLearned({ groups }: DataSpec, { shape: [rows] }: NDArray): boolean {
  return groups !== undefined && rows < 50 * (groups.logShare.length - 1);
}

/**
 * What the learned records would score had they been held out. A blind score comes from a part of the model, so it is
 * moved by what the whole gains on held-out records, though never above the score that learning the record gave it.
 */
async function fairScores(
  { predictor, blind }: Scorer,
  { heldOut, learned }: Usual,
  scores: Float32Array,
): Promise<number[]> {
  if (!blind || !learned?.shape[0] || flattersLearned(predictor.spec.data, learned)) return [];
  const blindly = async (data: NDArray): Promise<NDArray['data']> =>
    (await predictor.answer(blind, { data }, data.shape[0])).score.data;
  const gains = (await blindly(heldOut)).map((score, row) => scores[row] - score || 0).sort();
  const seen = (await predictor.run('score', { data: learned })).score.data;
  return Array.from(await blindly(learned), (score, row) => Math.min(seen[row], score + gains[gains.length >> 1]));
}

/** `records` begin with the kept ones, and with those that `scores` are of. */
async function withDistance(
  { predictor, engine }: Scorer,
  records: NDArray,
  kept: NDArray,
  scores: readonly number[],
): Promise<RankingTensors> {
  const count = Math.min(kept.shape[0], MOST_NEIGHBOURS);
  const search = new NeighbourSearch(predictor.spec.data, sliceRows(kept, 0, count), engine);
  const found = await search
    .find(sliceRows(records, 0, Math.max(count, scores.length)))
    .finally(() => search.dispose());
  const radii = radiiOf(found, count);
  const evidence = scores.map((score, row) => evidenceOf(score, found, radii, row, row < count));
  const curves = [0, 1, 2].map((kind) => rankCurve(evidence.map((own) => own[kind])));
  const joined = rankCurve(
    evidence.map((own) => joinedRank(curves, own)),
    { logShares: true },
  );
  return { score: curves[0], warpedScore: curves[1], closeness: curves[2], joined, kept, radii };
}

/** So that the first few are a fair sample, even of a sorted file. */
function shuffled(records: NDArray): NDArray {
  return gatherRows(records, hashOrder(records.shape[0], 'kept'));
}

/** `heldOutScores` are in row order. */
export async function calibrate(scorer: Scorer, usual: Usual, heldOutScores: Float32Array): Promise<Calibration> {
  const { heldOut, keep, neighbours } = usual;
  const learned = usual.learned && shuffled(usual.learned);
  const scores = [...heldOutScores, ...(await fairScores(scorer, { heldOut, learned }, heldOutScores))];
  const records = learned ? concatRows([heldOut, learned]) : heldOut;
  const [rows, width] = records.shape;
  const count = Math.min(rows, Math.floor(MOST_KEPT_VALUES / width));
  const kept = keep && count >= FEWEST_KEPT ? sliceRows(records, 0, count) : undefined;
  const tensors =
    kept && neighbours
      ? await withDistance(scorer, records, kept, scores)
      : { score: rankCurve(scores), ...(kept && { kept }) };
  return { tensors, leastQuantile: Math.min(1, 2 / (scores.length + 1)) };
}
