import type { Offsets, SourceChunk, SourceRecord } from '../../../records/source.js';
import { type Chunks, isBefore } from '../reading.js';

/**
 * The next pipeline begins in the chunk of the last barrier. With two credits, `pull` has by then read at most two chunks
 * beyond that one, so three are needed and one is spare. Keeping more would only move them into V8's old generation.
 */
const KEPT_CHUNKS = 4;

interface Link {
  chunk?: SourceChunk;
  /** Undefined once the pass has ended. */
  next?: Promise<Link | undefined>;
}

/** One pass over a source, read by one pipeline after another. A pipe could not be opened again. */
export class SharedPass {
  private readonly latest: Link[] = [{}];

  constructor(private readonly pass: Chunks) {}

  /** From the start of the pass, or else from `offsets`, where the previous reader's last barrier stood. */
  async *read(offsets?: Offsets): Chunks {
    const isLast = ({ stream, offset }: SourceRecord): boolean => offset + 1 === offsets?.[stream];
    let link = offsets ? this.latest.findLast(({ chunk }) => chunk?.records.some(isLast)) : this.latest[0];
    if (!link) throw new Error('the record before the last barrier is no longer at hand');
    if (offsets && link.chunk) {
      const records = link.chunk.records.filter((record) => !isBefore(record, offsets));
      const missed = link.chunk.missed?.filter(({ stream, to }) => to > (offsets[stream] ?? 0));
      yield { ...link.chunk, records, missed };
    }
    while ((link = await (link.next ??= this.pull()))?.chunk) yield link.chunk;
  }

  private async pull(): Promise<Link | undefined> {
    const { done, value: chunk } = await this.pass.next();
    if (done) return undefined;
    // A dropped link that awaits a full collection still points to every later one, so each lets go of its chunk.
    if (this.latest.push({ chunk }) > KEPT_CHUNKS) this.latest.splice(0, 1)[0].chunk = undefined;
    return this.latest.at(-1);
  }

  async close(): Promise<void> {
    await this.pass.return();
  }
}
