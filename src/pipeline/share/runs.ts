/** A trainer's side of a term: it begins each run from the newest merged state, and ends it with a change. */
import { isDeepStrictEqual } from 'node:util';
import { pipe } from 'rxjs';
import type { Snapshot } from '../../models/runtime/learner.js';
import { changeOf, sharedState } from '../../models/runtime/merge.js';
import { evenlySpaced } from '../../ops/sampling/subsets.js';
import { gatherRows, mapValues } from '../../ops/tensors/array.js';
import type { StateSpec } from '../../ops/tensors/state.js';
import type { SharedLearner } from '../learning/shared-learner.js';
import * as op from '../operators/index.js';
import { endOnStop } from '../operators/stage.js';
import type { Job } from '../trainer/job.js';
import { learning } from '../trainer/pipeline.js';
import { readWithHeartbeat } from '../trainer/reading.js';
import type { Start } from '../trainer/start.js';
import type { Line } from './line.js';
import type { Round, Run } from './messages.js';
import { divide, partFrom } from './parts.js';

/** Of the records that were held out since the first `before`, an even `share`. */
function heldOutSince({ rows, count }: op.HeldOutState, before: number, share: number): Run['heldOut'] {
  const [kept, fresh] = [rows.shape[0], count - before];
  const span = Math.min(kept, fresh);
  // Rounding up would favour the trainers that have few.
  const length = Math.min(span, Math.floor(count * share) - Math.floor(before * share));
  const slots = evenlySpaced(span, length).map((at) => (count - span + at) % kept);
  return { count: fresh, rows: gatherRows(rows, slots) };
}

class Runner {
  private readonly shared: StateSpec;
  /** Where the last run ended. */
  private previous: Partial<op.Cut>;
  private current?: { readonly round: Round; readonly model: Snapshot; readonly startedAt: number };
  private discarded: number = 0;
  private begun: number = 0;
  private ended: number = 0;
  private endsAt: number = Infinity;

  constructor(
    private readonly start: Start,
    private readonly learner: SharedLearner,
    private readonly line: Line,
  ) {
    this.shared = sharedState(start.spec);
    this.previous = start.cut;
  }

  /** Ends each run with a barrier, and lets nothing follow that until the leader has merged the run. */
  runs(signal: AbortSignal): op.Stage<op.Decoded, op.Decoded> {
    const seconds = (ended: number): number => (ended < this.begun && performance.now() >= this.endsAt ? 0 : Infinity);
    const merged = (): Promise<void> => this.line.merged(this.ended, signal);
    return pipe(
      op.insertBarriers({ seconds }),
      op.asyncStage<op.Decoded, op.Decoded>(() => ({
        data: async (message) => {
          await merged();
          if (this.begun === this.ended) await this.begin();
          return [message];
        },
        flush: async () => {
          await merged();
          // Records that were waiting in the checkpoint may be trained on before any new one comes.
          if (this.begun === 0) await this.begin();
        },
        barrier: async (barrier) => {
          this.ended = this.begun;
          return barrier;
        },
      })),
      endOnStop(signal),
    );
  }

  /** A barrier that no longer asks to publish has found the model broken, and its steps count as rolled back. */
  finish({ cut: reached, gauges, publish, last }: op.Barrier): void {
    const { current, previous } = this;
    const cut = reached as op.Cut;
    if (!current || (last && isDeepStrictEqual(cut.ledger.offsets, previous.ledger?.offsets))) return;
    const { round, model, startedAt } = current;
    const steps = cut.guard.batches - (previous.guard?.batches ?? 0);
    const part = partFrom(cut, this.start.cut, this.line.streams);
    if (!publish) this.discarded += steps;
    this.line.send(this.begun, {
      from: previous.ledger?.offsets ?? {},
      base: round.trained,
      steps,
      seconds: (performance.now() - startedAt) / 1000,
      change: publish && steps > 0 ? changeOf(this.shared, model.state, cut.model.state) : undefined,
      heldOut: heldOutSince(cut.heldOut, previous.heldOut?.count ?? 0, round.heldOutShare),
      part: { ...part, guard: { ...part.guard, rolledBack: part.guard.rolledBack + this.discarded } },
      gauges,
    });
    [this.previous, this.current] = [cut, undefined];
  }

  private async begin(): Promise<void> {
    const { round, endsAt } = this.line.newest();
    const shared = mapValues(this.shared, (_, name) => round.model.state[name]);
    const model = { state: { ...this.learner.snapshot().state, ...shared }, step: round.model.step };
    await this.learner.use(async (own) => own.restore(model));
    this.current = { round, model, startedAt: performance.now() };
    [this.begun, this.endsAt] = [this.begun + 1, endsAt];
  }
}

/** Trains on `line.streams` until the job's signal aborts or the columns change, and sends the run under way as its last. */
export async function trainRuns(job: Job, stored: Start, learner: SharedLearner, line: Line): Promise<void> {
  const { source, signal } = job;
  const cut = divide(stored.cut, line.streams, line.leads, learner.snapshot());
  const pass = readWithHeartbeat(source, cut.ledger?.offsets ?? {}, signal, cut.ledger?.lineages);
  const start = { ...stored, cut, pass };
  const runner = new Runner(start, learner, line);
  await learning(job, start, learner, { barriers: runner.runs(signal), drain: true })
    .pipe(op.settle())
    .forEach((message) => {
      if (message.kind === 'barrier') runner.finish(message);
      else job.onProgress?.({ ...message.gauges, ...line.totals() });
    });
}
