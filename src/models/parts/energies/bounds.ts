/**
 * The log Z of a version, from both sides (after Grosse et al., 2015, and Burda et al., 2015). Annealing towards the
 * energy errs low, because it misses mass. Annealing back from records errs high, and starts inside the modes that
 * the other direction would miss.
 */
import { logZBounds, summariseWeights } from '../../../ops/sampling/annealing.js';
import { evenlySpaced } from '../../../ops/sampling/subsets.js';
import { type Arrays, concatRows, gatherRows, type NDArray } from '../../../ops/tensors/array.js';
import type { HostContext } from '../../contract.js';
import { type Annealed, type Annealer, STRETCH } from './annealer.js';
import type { Balance } from './balance.js';

export interface Estimate {
  readonly annealed: Annealed;
  /** The upper bound less the lower one, where there are both. */
  readonly gap?: number;
  readonly trusted: boolean;
  /** The derived entries under which the chains were annealed. */
  readonly entries: Arrays;
}

interface Settings {
  readonly chains: number;
  readonly temperatures: number;
  readonly tolerance: number;
}

/** Multiples of `temperatures`, tried in turn until the bounds agree. */
const EFFORTS = [1, 2, 4];
/** Times `chains`, in a short run that only weighs the regions. A share is then known to under one point. */
const CROWD = 48;
/** Bounds this many nats apart will not meet with more effort. */
const HOPELESS_GAP = 5;
/** Weights from fewer effective chains say little about their own variance. */
const FEWEST_EFFECTIVE = 6;

const varianceOf = ({ annealed }: Estimate): number => summariseWeights(annealed.logWeights).variance;
const surer = (a: Estimate, b: Estimate): Estimate => (varianceOf(b) < varianceOf(a) ? b : a);

/** Whether the forward chains agree among themselves. */
function precise({ logWeights }: Annealed, tolerance: number): boolean {
  const { logMean, variance } = summariseWeights(logWeights);
  return Number.isFinite(logMean) && variance <= Math.min(tolerance ** 2, 1 / FEWEST_EFFECTIVE - 1 / logWeights.length);
}

/** `context` as it would be with these entries in its state. */
export function withEntries(context: HostContext, entries: Arrays): HostContext {
  const state = { ...context.state, ...entries };
  return { ...context, state, call: (graph, inputs, options) => context.call(graph, inputs, { ...options, state }) };
}

/** Where even the forward chains disagree, what they say of `balance` is dropped too. */
export async function fromBothSides(
  context: HostContext,
  { annealer, balance, records }: { annealer: Annealer; balance: Balance; records: NDArray },
  { chains, temperatures, tolerance }: Settings,
): Promise<Estimate> {
  // Twice the chains, since they weigh every mode as well as the whole.
  async function forward(entries: Arrays, name: string, steps: number, times: number = 2): Promise<Estimate> {
    const annealed = await annealer.forward(withEntries(context, entries), name, times * chains, steps);
    return { annealed, entries, trusted: false };
  }
  const improved = ({ entries, annealed }: Estimate): Promise<Arrays> =>
    balance.improve(withEntries(context, entries), annealed);

  const starts = gatherRows(records, evenlySpaced(records.shape[0], chains));
  const first = await forward(await balance.begin(context), 'first', temperatures);
  // Many short chains weigh better than a few long ones, unless the guide is far from the energy.
  const crowd = await forward(await improved(first), 'crowd', STRETCH, CROWD);
  // The constants come from the most precise run so far, so that a retry with few chains does not blur them.
  let [best, last, gap] = [surer(first, crowd), first, Infinity];
  for (const effort of EFFORTS) {
    const steps = effort * temperatures;
    last = await forward(await improved(best), `${effort}`, steps);
    best = surer(best, last);
    const back = await annealer.reverse(withEntries(context, last.entries), `reverse ${effort}`, starts, steps);
    const { lower, upper } = logZBounds(last.annealed.logWeights, back);
    gap = upper - lower;
    if (gap <= tolerance && precise(last.annealed, tolerance)) return { ...last, gap, trusted: true };
    if (effort > 1 && !(gap < HOPELESS_GAP)) break;
  }
  return { ...(precise(last.annealed, tolerance) ? last : first), gap };
}

/** Up to this width, draws from the wide normal cover every mode. Beyond it, one side alone proves nothing. */
const WIDEST_ONE_SIDED = 3;
const ONE_SIDED_ROUNDS = 4;

/** For a model that keeps no records. */
export async function fromOneSide(
  context: HostContext,
  { annealer, width }: { annealer: Annealer; width: number },
  { chains, temperatures, tolerance }: Settings,
): Promise<Estimate> {
  const runs: Annealed[] = [];
  const provable = width <= WIDEST_ONE_SIDED;
  while (runs.length < (provable ? ONE_SIDED_ROUNDS : 1))
    runs.push(await annealer.forward(context, `${runs.length}`, chains, temperatures));
  const annealed = {
    x: concatRows(runs.map(({ x }) => x)),
    logWeights: Float64Array.from(runs.flatMap(({ logWeights }) => [...logWeights])),
    stepSizes: Float32Array.from(runs.flatMap(({ stepSizes }) => [...stepSizes])),
  };
  return { annealed, trusted: provable && precise(annealed, tolerance), entries: {} };
}
