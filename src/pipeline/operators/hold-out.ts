import { gatherRows, type NDArray } from '../../ops/tensors/array.js';
import { unitHash } from '../../ops/sampling/random.js';
import { UNLABELLED, withLabels } from '../../ops/units/labels.js';
import type { Position } from '../../records/source.js';
import type { HeldOutState } from './cut.js';
import type { Decoded, Examples, Rows } from './messages.js';
import { RowBuffer } from './row-buffer.js';
import { type Stage, stage } from './stage.js';

export interface HoldOutRule {
  readonly share: number;
  /** The share below offset `EARLY_OFFSETS`, so that a stream which turns out short still has enough held out. */
  readonly earlyShare: number;
  /** How many held-out records are kept. */
  readonly capacity: number;
  /** Which: the latest, for a stream that may drift, or an even sample, for a file that may be sorted. */
  readonly keep: 'recent' | 'sample';
}

export type HoldOutShares = Pick<HoldOutRule, 'share' | 'earlyShare'>;

const EARLY_OFFSETS = 5000;

/** Depends on the position alone, so a record that is held out once is held out in every pass and every run. */
export function isHeldOut({ share, earlyShare }: HoldOutShares, { stream, offset, part }: Position): boolean {
  const hash = part ? unitHash(stream, offset, part.index) : unitHash(stream, offset);
  return hash < (offset * (part?.count ?? 1) < EARLY_OFFSETS ? earlyShare : share);
}

/**
 * A bounded set of records that the model has never been trained on. Until it is full it has a sample of the other
 * records beside it, so that a small input is calibrated on all of its rows.
 */
export class HeldOutSet {
  private readonly buffer: RowBuffer;
  /** Distinct records ever held out. */
  count: number;
  private learned?: HeldOutSet;

  constructor(
    readonly rule: HoldOutRule,
    private readonly width: number,
    from?: HeldOutState,
  ) {
    this.buffer = new RowBuffer(rule.capacity, width, from?.rows);
    this.count = from?.count ?? 0;
    if (from?.learned?.rows.shape[1] === width)
      this.learned = new HeldOutSet({ ...rule, keep: 'sample' }, width, from.learned);
  }

  get size(): number {
    return this.buffer.size;
  }

  /** Where the record after the first `count` goes. Past the capacity, it is not kept. */
  private slotOf(count: number): number {
    const { capacity, keep } = this.rule;
    const sampled = count >= capacity && keep === 'sample';
    return sampled ? Math.floor(unitHash('reservoir', count) * (count + 1)) : count % capacity;
  }

  add(values: NDArray, row: number): void {
    const slot = this.slotOf(this.count++);
    if (slot < this.rule.capacity) this.buffer.put(values, row, slot);
    if (this.size === this.rule.capacity) this.learned = undefined;
  }

  addLearned(values: NDArray, row: number): void {
    if (this.size === this.rule.capacity) return;
    this.learned ??= new HeldOutSet({ ...this.rule, keep: 'sample' }, this.width);
    this.learned.add(values, row);
  }

  /** Those kept, without the first `count` that were ever held out. */
  since(count: number): NDArray {
    if (count === 0) return this.buffer.copy();
    const slots = new Set<number>();
    for (let next = count; next < this.count && slots.size < this.size; next++) {
      const slot = this.slotOf(next);
      if (slot < this.size) slots.add(slot);
    }
    return gatherRows(this.buffer.copy(), [...slots]);
  }

  snapshot(): HeldOutState {
    return { rows: this.buffer.copy(), count: this.count, ...(this.learned && { learned: this.learned.snapshot() }) };
  }
}

/**
 * Diverts the held-out share into `set`, once each, and passes the rest on for training. From here on, a
 * record's label is the last value of its row, so that no buffer or checkpoint can part the two.
 */
export function holdOut(set: HeldOutSet): Stage<Decoded, Examples> {
  function divide({ values: records, positions, replayed }: Rows): Examples[] {
    const labelled = positions[0]?.label !== undefined;
    const values = labelled
      ? withLabels(
          records,
          positions.map(({ label = UNLABELLED }) => label),
        )
      : records;
    const examples: number[] = [];
    for (let row = 0; row < positions.length; row++) {
      const held = isHeldOut(set.rule, positions[row]);
      if (!held) examples.push(row);
      if (replayed) continue;
      if (held) set.add(values, row);
      else set.addLearned(values, row);
    }
    return examples.length > 0 ? [{ kind: 'examples', values: gatherRows(values, examples) }] : [];
  }

  return stage(() => ({
    data: (message) => (message.kind === 'rows' ? divide(message) : []),
    snapshot: () => ({ heldOut: set.snapshot() }),
    gauges: () => ({ heldOut: set.size }),
  }));
}
