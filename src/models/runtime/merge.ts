/**
 * Joins the work of several trainers that began from one state, by the role of each entry:
 *
 *   weight      the changes are averaged, as in local SGD (Stich, 2019)
 *   statistic   the values are averaged
 *   buffer      each row is drawn from one trainer, the same one in every buffer, so that parallel buffers stay in step
 *   counter     all are taken from one trainer
 *
 * An entry's `merge` overrides its role. Optimiser moments stay with their trainer, and derived entries are never read.
 */
import { LatentstreamError } from '../../errors.js';
import type { Random } from '../../ops/sampling/random.js';
import { type Arrays, mapValues, type NDArray, zeros } from '../../ops/tensors/array.js';
import type { StateEntry, StateSpec } from '../../ops/tensors/state.js';
import { overlay } from '../../validate.js';
import type { ModelSpec } from '../contract.js';
import { buildModel, modelDefinition } from '../registry.js';
import { withRoles } from './state.js';

export interface Contribution {
  /** From `changeOf`. */
  readonly change: Arrays;
  /** The shares of one merge sum to at most 1. The rest belongs to the state that they are merged into. */
  readonly share: number;
}

type Weighted = readonly { readonly array: NDArray; readonly share: number }[];

const BY_ROLE = { weight: 'change', statistic: 'mean', buffer: 'rows', counter: 'together' } as const;

export function ruleOf({ role, merge }: StateEntry): NonNullable<StateEntry['merge']> | 'change' | 'mean' | 'rows' {
  return merge ?? BY_ROLE[role as keyof typeof BY_ROLE];
}

const isDifference = (entry: StateEntry): boolean => ruleOf(entry) === 'change' || ruleOf(entry) === 'sum';

/** The entries that trainers share. Throws `unsupported` for a model whose state cannot be merged. */
export function sharedState(spec: ModelSpec): StateSpec {
  const shared = withRoles(buildModel(spec).state, (role) => role in BY_ROLE);
  const [whole] = Object.entries(shared).filter(
    ([, entry]) => entry.dtype === 'int32' && !entry.merge && (entry.role === 'weight' || entry.role === 'statistic'),
  );
  checkShareable(spec.type, whole && `its ${whole[1].role} "${whole[0]}" holds whole numbers, which have no mean`);
  return shared;
}

export function checkShareable(type: string, fault?: string): void {
  const reason = modelDefinition(type).unshareable ?? fault;
  if (reason) throw new LatentstreamError('unsupported', `${type} cannot be trained with --share: ${reason}`);
}

/** What a trainer that does not lead should train: noise of its own, and none of the leader's decisions. */
export function followerOf(spec: ModelSpec, seed: number): ModelSpec {
  return { ...spec, seed, config: overlay(spec.config, modelDefinition(spec.type).following ?? {}) };
}

function weightedSum(terms: Weighted): NDArray {
  const total = zeros(terms[0].array.shape, terms[0].array.dtype);
  const { data } = total;
  for (const {
    array: { data: term },
    share,
  } of terms) {
    if (share !== 0) for (let i = 0; i < data.length; i++) data[i] += share * term[i];
  }
  return total;
}

/** What a trainer sends, having trained `before` into `after`. */
export function changeOf(shared: StateSpec, before: Arrays, after: Arrays): Arrays {
  return mapValues(shared, (entry, name) => {
    if (!isDifference(entry)) return after[name];
    return weightedSum([
      { array: after[name], share: 1 },
      { array: before[name], share: -1 },
    ]);
  });
}

/** The one at `point` of the way through the shares. */
function pick(sources: Weighted, point: number): NDArray {
  let passed = 0;
  return (sources.find(({ share }) => (passed += share) > point) ?? sources[0]).array;
}

function drawRows(sources: Weighted, pointOf: (row: number) => number): NDArray {
  const drawn = zeros(sources[0].array.shape, sources[0].array.dtype);
  const [rows = 1] = drawn.shape;
  const width = drawn.data.length / rows;
  for (let row = 0; row < rows; row++) {
    drawn.data.set(pick(sources, pointOf(row)).data.subarray(row * width, (row + 1) * width), row * width);
  }
  return drawn;
}

/** Each row's mean, in which a trainer also counts by its mass in that row. A row with no mass takes the plain mean. */
function meanByMass(sources: Weighted, masses: Weighted): NDArray {
  const [mean, total] = [weightedSum(sources), weightedSum(masses).data];
  const width = mean.data.length / total.length;
  for (let i = 0; i < mean.data.length; i++) {
    const row = Math.floor(i / width);
    const term = ({ array, share }: Weighted[number], k: number): number =>
      share * masses[k].array.data[row] * array.data[i];
    if (total[row] > 1e-30) mean.data[i] = sources.reduce((sum, source, k) => sum + term(source, k), 0) / total[row];
  }
  return mean;
}

/** The shared entries of `state`, after `contributions`. Phases marked `afterMerge` should run on the result. */
export function merge(
  shared: StateSpec,
  state: Arrays,
  contributions: readonly Contribution[],
  random: Random,
): Arrays {
  const rest = 1 - contributions.reduce((sum, { share }) => sum + share, 0);
  const sources = rest > 1e-6 ? [...contributions, { change: state, share: rest }] : contributions;
  const of = (name: string, some = sources): Weighted =>
    some.map(({ change, share }) => ({ array: change[name], share }));
  const points: number[] = [];
  const pointOf = (row: number): number => (points[row] ??= random.uniform());
  const chosen = random.uniform();
  return mapValues(shared, (entry, name) => {
    const rule = ruleOf(entry);
    if (typeof rule === 'function') return rule([...contributions.map(({ change }) => change[name]), state[name]]);
    if (typeof rule === 'object') return meanByMass(of(name), of(rule.weightedBy));
    if (rule === 'mean') return weightedSum(of(name));
    if (rule === 'rows') return drawRows(of(name), pointOf);
    if (rule === 'together') return pick(of(name), chosen);
    const changes = of(name, contributions).map((term) => (rule === 'sum' ? { ...term, share: 1 } : term));
    return weightedSum([{ array: state[name], share: 1 }, ...changes]);
  });
}
