/**
 * Undoes steps that diverge. Each verdict depends only on the steps before it, so it is the same however the steps
 * are split into calls and wherever checkpoints fall.
 *
 * A step's loss is taken before its update, so a wild loss has two possible causes. If the last good batch still
 * trains well, the cause is this batch, which is left out. If not, an earlier update broke the weights, and they go
 * back to the anchor.
 */
import { LatentstreamError } from '../../errors.js';
import { type Log, silent } from '../../log.js';
import type { Metrics } from '../../models/contract.js';
import { LONGEST_REST } from '../../models/parts/config.js';
import type { Snapshot } from '../../models/runtime/learner.js';
import { copyRows, type NDArray, sliceRows } from '../../ops/tensors/array.js';
import { stayedFinite } from '../../ops/tensors/finite.js';
import type { GuardState } from '../operators/cut.js';
import type { Trainable } from './shared-learner.js';

export interface GuardOptions {
  /** A loss explodes when it is this many times further from its running mean than is usual. */
  readonly explosion?: number;
  readonly from?: GuardState;
  readonly log?: Log;
}

const DEFAULT_EXPLOSION = 100;
const ANCHOR_EVERY = 256;
const AVERAGING = 0.02;
/** Training stops at a strain of 1: after five broken models in short order, or twenty unusable batches. */
const STRAIN = { weights: 0.21, batch: 0.051, success: -0.0005 };
const ADVICE = 'lower the learning rate, set model.optimiser.clipNorm, or look for extreme values in the records';

type Usual = GuardState['usual'];

/** The floor of 1 is for losses that hover near zero, as adversarial ones do. */
const scaleOf = ({ mean, deviation }: NonNullable<Usual>): number => 1 + Math.abs(mean) + deviation;

const isIdle = (metrics: Metrics): boolean => !('loss' in metrics);

function including(usual: Usual, loss: number, batch: NDArray): Usual {
  if (!usual) return { mean: loss, deviation: 0, batch };
  const error = loss - usual.mean;
  const deviation = usual.deviation + AVERAGING * (Math.abs(error) - usual.deviation);
  return { mean: usual.mean + AVERAGING * error, deviation, batch };
}

export class Guard {
  private state: GuardState;
  private readonly explosion: number;
  private readonly log: Log;

  constructor(start: Snapshot, { explosion = DEFAULT_EXPLOSION, from, log = silent }: GuardOptions = {}) {
    this.state = from ?? { anchor: start, batches: 0, rolledBack: 0, strain: 0 };
    this.explosion = explosion;
    this.log = log;
  }

  snapshot(): GuardState {
    return this.state;
  }

  /** Trains on `batches` [steps, batch, width], and returns the metrics of the steps that passed. */
  async train(learner: Trainable, batches: NDArray): Promise<Metrics[]> {
    const metrics: Metrics[] = [];
    for (let start = 0; start < batches.shape[0];) {
      const end = Math.min(batches.shape[0], start + ANCHOR_EVERY - (this.state.batches % ANCHOR_EVERY));
      metrics.push(...(await this.run(learner, sliceRows(batches, start, end))));
      if (this.state.batches % ANCHOR_EVERY === 0 && (await this.isSound(learner))) {
        this.state = { ...this.state, anchor: learner.snapshot() };
      }
      start = end;
    }
    return metrics;
  }

  /** Whether the weights still handle the last good batch. It leaves them as they are. */
  async isSound(learner: Trainable): Promise<boolean> {
    const { usual } = this.state;
    if (!usual) return true;
    const before = learner.snapshot();
    let metrics: Metrics = {};
    for (let i = 0; i < LONGEST_REST && isIdle(metrics); i++) [metrics] = await learner.train(usual.batch);
    learner.restore(before);
    return isIdle(metrics) || this.isUsual(metrics.loss, usual);
  }

  private isUsual(loss: number, usual: Usual): boolean {
    return Number.isFinite(loss) && (!usual || Math.abs(loss - usual.mean) <= this.explosion * scaleOf(usual));
  }

  /** Tries the steps in one call, and only after a failure one by one. */
  private async run(learner: Trainable, batches: NDArray): Promise<Metrics[]> {
    const before = learner.snapshot();
    const metrics = await learner.train(batches);
    const finite = stayedFinite(before.state, learner.snapshot().state);
    if (finite && this.accept(metrics, batches)) return metrics;
    learner.restore(before);
    if (metrics.length === 1) {
      await this.recover(learner, metrics[0], finite);
      return [];
    }
    const passed: Metrics[] = [];
    for (let i = 0; i < metrics.length; i++) passed.push(...(await this.run(learner, sliceRows(batches, i, i + 1))));
    return passed;
  }

  private accept(metrics: readonly Metrics[], batches: NDArray): boolean {
    let { usual, strain } = this.state;
    const at = Math.max(
      0,
      metrics.findLastIndex((step) => !isIdle(step)),
    );
    const last = copyRows(batches, at, at + 1);
    for (const { loss } of metrics.filter((step) => !isIdle(step))) {
      if (!this.isUsual(loss, usual)) return false;
      usual = including(usual, loss, last);
      strain = Math.max(0, strain + STRAIN.success);
    }
    this.state = { ...this.state, usual, strain, batches: this.state.batches + metrics.length };
    return true;
  }

  private async recover(learner: Trainable, metrics: Metrics, finite: boolean): Promise<void> {
    const { loss } = metrics;
    const { step } = learner.snapshot();
    const { anchor, batches, rolledBack } = this.state;
    let { usual, strain } = this.state;
    const sound = await this.isSound(learner);
    if (!sound) learner.restore(anchor);
    if (sound && finite && usual && Number.isFinite(loss)) {
      // Extreme records that keep coming are the data, so each such batch widens what counts as usual.
      usual = { ...usual, deviation: 4 * scaleOf(usual) };
    } else {
      strain += sound ? STRAIN.batch : STRAIN.weights;
    }
    const undone = 1 + step - learner.snapshot().step;
    this.state = { anchor, usual, strain, batches: batches + 1, rolledBack: rolledBack + undone };

    const onlyState = !finite && (isIdle(metrics) || this.isUsual(loss, usual));
    const symptom = onlyState ? 'a state that is not finite' : `a loss of ${loss.toPrecision(3)}`;
    if (strain >= 1) {
      throw new LatentstreamError('diverged', `training keeps diverging (step ${step} gave ${symptom}); ${ADVICE}`);
    }
    const remedy = sound ? 'its batch was left out' : `the model went back to step ${anchor.step}`;
    this.log('warn', 'train.rolledBack', `step ${step} gave ${symptom}; ${remedy}`, { step, undone });
  }
}
