/** What can be said of scores beyond their values: their rank, and when two of them make a ratio. */
import { LatentstreamError } from '../errors.js';
import { foldName, layoutOf } from '../features/schema.js';
import type { ScoreKind } from '../models/contract.js';
import { countUpTo } from '../ops/algebra/search.js';
import { type Arrays, floats, type NDArray, sameShape } from '../ops/tensors/array.js';
import { isPlainObject } from '../validate.js';
import type { Job } from './versions/executor.js';
import type { LoadedVersion } from './versions/version.js';

/** For each score, the share of `ascending` that is no higher. NaN ranks lowest. */
export function quantiles(scores: NDArray, ascending: ArrayLike<number>): NDArray | undefined {
  if (ascending.length === 0) return undefined;
  return floats(Float32Array.from(scores.data, (score) => countUpTo(ascending, score) / ascending.length));
}

/** For the `answer` to a `job` of scores. A version that has no ranking gives each score's plain rank. */
export async function quantileOf(
  version: LoadedVersion,
  job: Job,
  answer: Arrays,
  signal?: AbortSignal,
): Promise<NDArray | undefined> {
  // Held-out records were scored with the model's defaults. More samples raise every score, and would raise ranks.
  const recompute = (job.samples ?? job.steps) !== undefined && version.calibration.length > 0;
  const usual = recompute
    ? await version.run({ ...job, samples: undefined, steps: undefined, gradient: undefined }, signal)
    : answer;
  return usual.quantile ?? quantiles(usual.score, version.calibration);
}

const NOT_A_DENSITY: Partial<Record<ScoreKind, string>> = {
  unnormalised: 'is unnormalised, and its constant changes with every version',
  reconstruction: 'is a reconstruction error and no density',
};

/** What a score is the logarithm of. Intensities get a Bernoulli likelihood unless the config names another. */
function measureOf({ manifest }: LoadedVersion): string {
  const { config, data } = manifest.model;
  const likelihood = isPlainObject(config) ? config.likelihood : undefined;
  if (data.range !== 'unit' || !isPlainObject(likelihood) || likelihood.type === 'gaussian') return 'densities';
  return `probabilities of ${likelihood.type === 'logistic' ? '8-bit' : 'binary'} records`;
}

/** What each value of a vector stands for. */
function meaningOf({ manifest }: LoadedVersion): string | undefined {
  const schema = manifest.features ?? manifest.window?.features;
  const features = schema && layoutOf(schema.columns).features;
  const meanings = features?.map(({ column, block }) => [
    foldName(column.name),
    block,
    column.type === 'number' ? column.origin : [column.levels, column.groups?.keys],
  ]);
  return JSON.stringify(meanings);
}

const label = ({ id }: LoadedVersion): string => `${id.name}@${id.version}`;

function whyIncomparable(a: LoadedVersion, b: LoadedVersion): string | undefined {
  for (const side of [a, b]) {
    const kind = side.description.scoreKind;
    if (!kind) return `${label(side)} has no score`;
    if (NOT_A_DENSITY[kind]) return `the score of ${label(side)} ${NOT_A_DENSITY[kind]}`;
  }
  const [kinds, shapes] = [[a, b].map((v) => v.description.scoreKind), [a, b].map((v) => v.manifest.model.data.shape)];
  if (kinds[0] !== kinds[1]) return `one score is a ${kinds[0]} and the other a ${kinds[1]}`;
  if (!sameShape(shapes[0], shapes[1]))
    return `their records have shapes [${shapes[0].join(', ')}] and [${shapes[1].join(', ')}]`;
  if (meaningOf(a) !== meaningOf(b)) return 'their columns or categories differ';
  if (measureOf(a) !== measureOf(b)) return `one gives ${measureOf(a)} and the other ${measureOf(b)}`;
  return undefined;
}

export function checkComparable(a: LoadedVersion, b: LoadedVersion): void {
  const reason = whyIncomparable(a, b);
  if (reason) throw new LatentstreamError('precondition', `${label(a)} and ${label(b)} cannot be compared: ${reason}`);
}

export function combine(a: NDArray, b: NDArray, f: (a: number, b: number) => number): NDArray {
  return floats(Float32Array.from(a.data, (value, row) => f(value, b.data[row])));
}
