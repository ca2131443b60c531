import { LatentstreamError } from '../../errors.js';
import { type Log, silent } from '../../log.js';
import type { Offsets, Position } from '../../records/source.js';
import type { Ledger } from './cut.js';
import type { Decoded, Gap } from './messages.js';
import { type Stage, stage } from './stage.js';

export const EMPTY_LEDGER: Ledger = {
  offsets: {},
  frontier: {},
  passes: 0,
  records: 0,
  rejected: 0,
  tombstones: 0,
  missed: 0,
};

/** The later of two offsets, for each stream. */
export function furthest(a: Offsets, b: Offsets): Offsets {
  return { ...a, ...Object.fromEntries(Object.entries(b).map(([name, at]) => [name, Math.max(at, a[name] ?? 0)])) };
}

export function reportGap(log: Log, { stream, from, to }: Omit<Gap, 'kind'>): void {
  const message = `missed ${to - from} offsets of ${stream} (${from} to ${to - 1}): they were deleted before they were read`;
  log('warn', 'records.missed', message, { stream, from, to, count: to - from });
}

/** Keeps the ledger: how far each stream has been read, and what became of its records. */
export function tally({ from = EMPTY_LEDGER, log = silent }: { from?: Ledger; log?: Log } = {}): Stage<
  Decoded,
  Decoded
> {
  return stage(() => {
    const { offsets: start, frontier: known, lineages: before, ...counts } = from;
    const offsets = new Map(Object.entries(start));
    const lineages = new Map(Object.entries(before ?? {}));
    let frontier = known;
    let recordsAtRewind = NaN;

    function pass({ stream, offset, lineage }: Position): void {
      offsets.set(stream, offset + 1);
      if (lineage) lineages.set(stream, lineage);
    }

    function rewind(): void {
      if (counts.records === recordsAtRewind) {
        throw new LatentstreamError('invalid', 'the input no longer holds any valid record');
      }
      recordsAtRewind = counts.records;
      frontier = furthest(frontier, Object.fromEntries(offsets));
      offsets.clear();
      counts.passes++;
    }

    return {
      data(message) {
        if (message.kind === 'rows') {
          message.positions.forEach(pass);
          counts.records += message.positions.length;
        } else if (message.kind === 'skip') {
          pass(message.record);
          if (!message.replayed) counts[message.reason === undefined ? 'tombstones' : 'rejected']++;
        } else if (message.kind === 'gap') {
          offsets.set(message.stream, message.to);
          counts.missed += message.to - message.from;
          reportGap(log, message);
        } else {
          rewind();
        }
        return [message];
      },
      snapshot: () => ({
        ledger: {
          ...counts,
          offsets: Object.fromEntries(offsets),
          frontier,
          ...(lineages.size > 0 && { lineages: Object.fromEntries(lineages) }),
        },
      }),
      gauges: () => counts,
    };
  });
}
