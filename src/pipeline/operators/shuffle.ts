import { hashOrder } from '../../ops/sampling/subsets.js';
import { gatherRows, sliceRows, zeros } from '../../ops/tensors/array.js';
import { unitHash } from '../../ops/sampling/random.js';
import type { ShuffleState } from './cut.js';
import type { Examples } from './messages.js';
import { copyRow, RowBuffer } from './row-buffer.js';
import { type Stage, stage } from './stage.js';

export interface ShuffleOptions {
  /** Records in the full buffer. 0 keeps the order. */
  readonly capacity: number;
  readonly width: number;
  readonly seed: number;
  /** Empties the buffer before each barrier. */
  readonly drain?: boolean;
  readonly from?: ShuffleState;
}

/** While it fills, the buffer grows by one record in this many, so that a short stream is trained on too. */
const GROWTH = 4;

/** How many records have left the buffer once `count` have entered. */
export function shuffledAfter(count: number, capacity: number): number {
  return count - Math.min(capacity, Math.floor(count / GROWTH));
}

/** The inverse: how many must enter for `shuffled` to have left. */
export function neededToShuffle(shuffled: number, capacity: number): number {
  return shuffled + Math.min(capacity, Math.floor((shuffled - 1) / (GROWTH - 1)));
}

/** Each record takes the place of a random one in a buffer, which goes on. The draw is keyed by the record's count. */
export function shuffle({ capacity, width, seed, drain, from }: ShuffleOptions): Stage<Examples, Examples> {
  return stage(() => {
    const buffer = new RowBuffer(capacity, width, from?.rows);
    let count = from?.count ?? 0;
    return {
      data({ values }) {
        const out = zeros(values.shape);
        let sent = 0;
        for (let row = 0; row < values.shape[0]; row++) {
          if (++count % GROWTH === 0 && buffer.size < capacity) {
            buffer.put(values, row);
          } else if (buffer.size === 0) {
            copyRow(values.data, row, out.data, sent++, width);
          } else {
            const slot = Math.floor(unitHash(seed, count) * buffer.size);
            copyRow(buffer.data, slot, out.data, sent++, width);
            buffer.put(values, row, slot);
          }
        }
        return sent > 0 ? [{ kind: 'examples', values: sliceRows(out, 0, sent) }] : [];
      },
      flush(signal) {
        if (signal.kind !== 'barrier' || !drain || buffer.size === 0) return [];
        const values = gatherRows(buffer.copy(), hashOrder(buffer.size, seed, count));
        buffer.size = 0;
        return [{ kind: 'examples', values }];
      },
      snapshot: () => ({ shuffle: { rows: buffer.copy(), count } }),
      gauges: () => ({ shuffling: buffer.size }),
    };
  });
}
