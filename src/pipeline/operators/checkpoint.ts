import { concatAll, concatMap, defer, type OperatorFunction } from 'rxjs';
import type { CheckpointInfo, CheckpointTensors, HistoryEntry } from '../../checkpoint/index.js';
import type { ModelSpec } from '../../models/contract.js';
import { storedRanking } from '../../models/ranking/ranking.js';
import type { Snapshot } from '../../models/runtime/learner.js';
import { evenlySpaced } from '../../ops/sampling/subsets.js';
import { floats, gatherRows, type NDArray } from '../../ops/tensors/array.js';
import { withoutLabels } from '../../ops/units/labels.js';
import type { Judge } from '../learning/judge.js';
import { type Promotion, promotionOf } from '../learning/promotion.js';
import { partOf } from './cut.js';
import type { Barrier, Credit, Gauges, Signal } from './messages.js';
import { pack } from './pack.js';

/** A checkpoint that has yet to be written. */
export interface Draft {
  readonly kind: 'draft';
  readonly info: CheckpointInfo;
  readonly tensors: CheckpointTensors;
}

export interface CheckpointOptions {
  readonly spec: ModelSpec;
  readonly input?: CheckpointInfo['input'];
  readonly features?: CheckpointInfo['features'];
  readonly window?: CheckpointInfo['window'];
  readonly nextVersion: number;
  readonly history?: readonly HistoryEntry[];
  /** The last promoted model. */
  readonly incumbent?: Snapshot;
  /** How much worse than the incumbent a version may be and still be promoted. `null` promotes them all. */
  readonly tolerance: number | null;
  /** For a model that replaces one of other columns, and so has no incumbent: the steps that it must take first. */
  readonly probation?: number;
  /** Whether quantiles weigh the distance to kept records too, where records are flat. */
  readonly neighbours?: boolean;
  /** Stored beside the cut, for whoever resumes. */
  readonly plan?: unknown;
}

const LONGEST_HISTORY = 240;

/** Past its limit, every other entry of the older half goes, so the recent past stays in full. */
export function extendHistory(history: readonly HistoryEntry[], entry: HistoryEntry): HistoryEntry[] {
  const crowded = history.length >= LONGEST_HISTORY;
  return [...history.filter((_, i) => !crowded || i % 2 === 0 || i >= LONGEST_HISTORY / 2), entry];
}

/** The gauges for a checkpoint's history: not those that it has fields for, nor the size of the shuffle buffer. */
function lasting(gauges: Gauges): Gauges {
  const transient = ['step', 'records', 'heldOutLoss', 'shuffling'];
  return Object.fromEntries(Object.entries(gauges).filter(([name]) => !transient.includes(name)));
}

/** An even spread of the held-out records, for the dashboard: at most 512 of them, and 1 MB. */
function examplesOf(rows: NDArray): NDArray {
  const [held, width] = rows.shape;
  const count = Math.min(held, 512, Math.floor(2 ** 18 / width));
  return gatherRows(rows, evenlySpaced(held, count));
}

/** Tables and embeddings, as against images and windows. */
function isTabular({ spec: { data }, features, window }: CheckpointOptions): boolean {
  return data.shape.length === 1 && !window && (data.range === 'real' || features !== undefined);
}

class Drafter {
  private version: number;
  private history: readonly HistoryEntry[];
  private incumbent?: Snapshot;

  constructor(
    private readonly judge: Judge,
    private readonly options: CheckpointOptions,
  ) {
    this.version = options.nextVersion;
    this.history = options.history ?? [];
    this.incumbent = options.incumbent;
  }

  async draft({ cut, gauges }: Barrier): Promise<Draft> {
    const { model: _, ...rest } = cut;
    const [snapshot, { rows, learned }] = [partOf(cut, 'model'), partOf(cut, 'heldOut')];
    const { records, rejected, offsets } = partOf(cut, 'ledger');
    const { model, optimiser, metrics, scores, ranking } = await this.judge.publish(snapshot, rows, {
      learned: learned?.rows,
      keep: isTabular(this.options),
      neighbours: this.options.neighbours,
    });
    const promotion = await this.promote(snapshot, rows, cut.plateau?.reached);
    const counts = { version: this.version++, step: snapshot.step, records };
    const time = new Date().toISOString();
    this.history = extendHistory(this.history, { ...counts, time, metrics: { ...lasting(gauges), ...metrics } });
    const { spec, input, features, window, plan } = this.options;
    const { json: trainer, arrays: pipeline } = pack({ plan, cut: rest });
    return {
      kind: 'draft',
      info: {
        ...counts,
        model: spec,
        input,
        features,
        window,
        rejected,
        offsets,
        promotion,
        history: this.history,
        trainer,
      },
      tensors: {
        model,
        optimiser,
        pipeline,
        calibration: {
          scores: floats(scores),
          examples: examplesOf(withoutLabels(spec.data, rows).records),
          ...storedRanking(ranking),
        },
      },
    };
  }

  private async promote(candidate: Snapshot, rows: NDArray, converged: boolean = false): Promise<Promotion> {
    if (candidate.step === 0) return { promoted: false, reason: 'there were too few records for a single step' };
    const { incumbent, judge } = this;
    const { tolerance, probation = 0 } = this.options;
    if (!incumbent && tolerance !== null && !converged && candidate.step < probation) {
      return {
        promoted: false,
        reason: `the new model has taken ${candidate.step} of the ${probation} steps that it needs`,
      };
    }
    const promotion =
      incumbent && tolerance !== null
        ? promotionOf(await judge.evaluate(candidate, rows), await judge.evaluate(incumbent, rows), tolerance)
        : { promoted: true };
    if (promotion.promoted) this.incumbent = candidate;
    return promotion;
  }
}

/** Turns each barrier that asks for it into a checkpoint: measured, calibrated, and promoted or not. */
export function checkpoint(judge: Judge, options: CheckpointOptions): OperatorFunction<Signal, Draft | Credit> {
  return (source) =>
    defer(() => {
      const drafter = new Drafter(judge, options);
      const handle = async (signal: Signal): Promise<(Draft | Credit)[]> => {
        if (signal.kind === 'credit') return [signal];
        return signal.publish ? [await drafter.draft(signal)] : [];
      };
      return source.pipe(concatMap(handle), concatAll());
    });
}
