/** The leader's account of a term: the merged model, and exactly which records are in it. */
import { LatentstreamError } from '../../errors.js';
import type { Snapshot } from '../../models/runtime/learner.js';
import { merge, sharedState } from '../../models/runtime/merge.js';
import { Random } from '../../ops/sampling/random.js';
import { type Arrays, mapValues, sizeOf, zeros } from '../../ops/tensors/array.js';
import { stayedFinite } from '../../ops/tensors/finite.js';
import { exampleWidth } from '../../ops/units/labels.js';
import type { StateSpec } from '../../ops/tensors/state.js';
import { Guard } from '../learning/guard.js';
import type { SharedLearner } from '../learning/shared-learner.js';
import { type Cut, type Gauges, HeldOutSet } from '../operators/index.js';
import type { Job } from '../trainer/job.js';
import type { Start } from '../trainer/start.js';
import type { Change, Round, Run } from './messages.js';
import { Momentum } from './momentum.js';
import { join, joinLedgers, sumOf } from './parts.js';

/** The most of the held-out set that one round should replace. More would only be traffic. */
const HELD_OUT_TURNOVER = 0.25;
const MOST_FAILURES = 5;

export class Merged {
  private readonly shared: StateSpec;
  private readonly heldOut: HeldOutSet;
  private readonly width: number;
  private readonly began: string = new Date().toISOString();
  /** Each member's last merged change, the most recent last. */
  private readonly latest: Map<string, Pick<Run, 'part' | 'gauges'> & { readonly serial: number }> = new Map();
  private readonly momentum: Momentum;
  private model: Snapshot;
  /** The weights that trainers begin from, where those are not the model's. */
  private ahead: Arrays = {};
  private trained: number = 0;
  private heldOutShare: number = 1;
  private rounds: number = 0;
  /** Merges in a row that were undone, and the steps in all that were. */
  private failures: number = 0;
  private rolledBack: number = 0;

  constructor(
    private readonly job: Pick<Job, 'train' | 'log'>,
    private readonly start: Start,
    private readonly learner: SharedLearner,
    /** The leader's name as a member. */
    private readonly leader: string,
    momentum: number = 0,
  ) {
    this.shared = sharedState(start.spec);
    this.momentum = new Momentum(this.shared, momentum);
    this.width = exampleWidth(start.spec.data);
    this.heldOut = new HeldOutSet(start.plan.holdOut, this.width, start.cut.heldOut);
    this.model = start.cut.model ?? learner.snapshot();
  }

  get step(): number {
    return this.model.step;
  }

  /** Of the state that is passed round. */
  get bytes(): number {
    return sumOf(Object.values(this.shared), ({ shape }) => 4 * sizeOf(shape));
  }

  get ledger(): Cut['ledger'] {
    return joinLedgers(
      this.start.cut.ledger,
      [...this.latest.values()].map(({ part }) => part),
    );
  }

  has({ member, serial }: Change): boolean {
    return serial <= (this.latest.get(member)?.serial ?? 0);
  }

  /** Whether a run begins, in each of its partitions, exactly where the merged state ends. */
  isContinuedBy({ from, part }: Run): boolean {
    const { offsets } = this.ledger;
    return part.streams.every((stream) => from[stream] === offsets[stream]);
  }

  /** Each change must continue the merged state, and no two may be from one member. */
  async add(changes: readonly Required<Change>[]): Promise<void> {
    const runs = changes.map(({ run }) => run);
    for (const { member, serial, run } of changes) {
      this.latest.delete(member);
      this.latest.set(member, { serial, part: run.part, gauges: run.gauges });
    }
    this.holdOut(runs);
    await this.learn(runs.filter(({ change }) => change));
    this.rounds++;
  }

  round(seconds: number): Round {
    const { state, step } = this.model;
    const { rounds: number, trained, heldOutShare } = this;
    return {
      ...{ number, trained, seconds, heldOutShare },
      model: { state: mapValues(this.shared, (_, name) => this.ahead[name] ?? state[name]), step },
      merged: Object.fromEntries([...this.latest].map(([member, { serial }]) => [member, serial])),
      totals: this.totals(),
    };
  }

  /** With the leader's own optimiser moments. */
  cut(): Cut {
    const { cut: first, spec } = this.start;
    const none = zeros([0, this.width]);
    const { shuffle, unfinished = none } = this.latest.has(this.leader) ? {} : first;
    const waiting = { shuffle: shuffle ?? { rows: none, count: this.step * spec.batchSize }, unfinished };
    const parts = [...this.latest.values()].map(({ part }) => part);
    const cut = join(
      { first, began: this.began, waiting, model: this.whole(), heldOut: this.heldOut.snapshot() },
      parts,
    );
    return { ...cut, guard: { ...cut.guard, rolledBack: cut.guard.rolledBack + this.rolledBack } };
  }

  /** For a checkpoint's history: rates add up, drift is the worst, and losses are averaged. */
  gauges(): Gauges {
    const all = [...this.latest.values()].map(({ gauges }) => gauges);
    const names = new Set(all.flatMap((gauges) => Object.keys(gauges)));
    const joined = [...names].map((name) => {
      const values = all.map((gauges) => gauges[name]).filter(Number.isFinite);
      const sum = sumOf(values, (value) => value);
      if (name === 'drift') return [name, Math.max(...values)];
      return [name, ['recordsPerSecond', 'lag', 'openWindows'].includes(name) ? sum : sum / values.length];
    });
    return { ...(Object.fromEntries(joined) as Gauges), ...this.totals(), trainers: all.length };
  }

  private totals(): Gauges {
    const { records, rejected, tombstones, missed } = this.ledger;
    const cuts = [this.start.cut, ...[...this.latest.values()].map(({ part }) => part)];
    return {
      ...{ records, rejected, tombstones, missed, heldOut: this.heldOut.size },
      rolledBack: this.rolledBack + sumOf(cuts, ({ guard }) => guard?.rolledBack ?? 0),
      driftAlarms: sumOf(cuts, ({ drift }) => drift?.alarms ?? 0),
      ...(this.start.cut.columns && { filled: sumOf(cuts, ({ columns }) => columns?.filled ?? 0) }),
      ...(this.start.window && { droppedWindows: sumOf(cuts, ({ windows }) => windows?.dropped ?? 0) }),
    };
  }

  private whole(): Snapshot {
    const shared = mapValues(this.shared, (_, name) => this.model.state[name]);
    return { state: { ...this.learner.snapshot().state, ...shared }, step: this.step };
  }

  /** Dealt evenly, so that whatever the set keeps of a round is in proportion to the trainers' records. */
  private holdOut(runs: readonly Run[]): void {
    const dealt = runs.flatMap(({ heldOut: { rows } }) =>
      Array.from({ length: rows.shape[0] }, (_, row) => ({ rows, row, at: (row + 0.5) / rows.shape[0] })),
    );
    for (const { rows, row } of dealt.sort((a, b) => a.at - b.at)) this.heldOut.add(rows, row);
    const count = sumOf(runs, ({ heldOut }) => heldOut.count);
    this.heldOutShare = Math.min(1, (HELD_OUT_TURNOVER * this.heldOut.rule.capacity) / Math.max(1, count));
  }

  /** A run counts by its steps, against all the others that have been taken since the state that it began from. */
  private async learn(runs: readonly Run[]): Promise<void> {
    const usual = runs.find(({ part }) => part.guard.usual)?.part.guard.usual;
    if (!usual) return;
    const trained = this.trained + sumOf(runs, ({ steps }) => steps);
    const contributions = runs.map(({ change = {}, steps, base }) => ({
      change,
      steps,
      share: steps / (trained - base),
    }));
    const { state: last, step } = this.whole();
    const state = { ...last, ...this.ahead };
    const merged = merge(this.shared, state, contributions, new Random(this.start.spec.seed, 'merge', step));
    const shares = contributions.map(({ share }) => share);
    const mixed = {
      state: { ...state, ...merged, ...this.momentum.steadied(state, merged, shares) },
      step: step + Math.ceil(sumOf(contributions, ({ steps, share }) => steps * share) - 1e-6),
    };
    const model = await this.learner.visit(mixed, async (own) => own.afterMerge?.(usual.batch) ?? mixed);
    const guard = new Guard(model, {
      explosion: this.job.train.explosion,
      from: { usual, anchor: model, batches: 0, rolledBack: 0, strain: 0 },
    });
    const isSound = async (tried: Snapshot): Promise<boolean> =>
      stayedFinite(state, tried.state) && this.learner.visit(tried, (own) => guard.isSound(own));
    if (!(await isSound(model))) return this.undo(trained - this.trained);
    const ahead = this.momentum.ahead(last, state, model.state);
    const usable = Object.keys(ahead).length > 0 && (await isSound({ ...model, state: { ...model.state, ...ahead } }));
    [this.model, this.ahead, this.trained, this.failures] = [model, usable ? ahead : {}, trained, 0];
  }

  /** As with a step that diverges, the records are not trained on again. */
  private undo(steps: number): void {
    const fault = `the trainers' models broke when they were merged at step ${this.step}`;
    if (++this.failures >= MOST_FAILURES)
      throw new LatentstreamError('diverged', `${fault}, again; lower share.seconds or the learning rate`);
    this.rolledBack += steps;
    this.job.log('warn', 'train.rolledBack', `${fault}; their ${steps} steps were left out`, {
      step: this.step,
      undone: steps,
    });
  }
}
