/** Reads ahead, to learn what the records are before any goes down the pipeline. */
import { createHash } from 'node:crypto';
import { LatentstreamError } from '../../errors.js';
import { placeOf } from '../operators/dead-letters.js';
import { encodePayload, type RecordDecoder, unpack } from '../../records/index.js';
import type { SourceChunk, SourceRecord } from '../../records/source.js';
import type { Job } from './job.js';
import { type Chunks, readWithHeartbeat } from './reading.js';

/** Named fields stay a row until there is a schema to read them by. */
type Decoding = ReturnType<RecordDecoder['parse']>;

/** The part of a job that reading needs. */
export type Reading = Pick<Job, 'source' | 'decoder' | 'signal' | 'log'> & {
  readonly train: { readonly records?: number };
};

export interface FirstRecords {
  /** Tombstones are left out. */
  readonly records: readonly SourceRecord[];
  readonly decodings: readonly Decoding[];
  /** Whether they are all that the source holds. */
  readonly complete: boolean;
  /** Whether the sample filled up before the source ran dry, and over `MOST_RECORDS / 2` of its records are valid. */
  readonly plentiful?: boolean;
  /** The whole pass, these records included. */
  readonly pass: Chunks;
}

/** The sample ends at a count of records or of values, never at the end of a chunk, so it is the same in every run. */
const MOST_RECORDS = 20_000;
const MOST_VALUES = 2 ** 22;
/** A stream that has nothing more to give settles for this many valid records, after this long. */
const FEWEST_RECORDS = 64;
/** A shorter file would be opened again for nearly every record of every step. */
const FEWEST_IN_FILE = 5;
const PATIENCE_MS = { topic: 2000, pipe: 10_000, file: Infinity };
const NOTICE_MS = 5000;

/** Not a generator, whose `return` would do nothing before its first `next`. */
function chain(read: SourceChunk[], rest: Chunks): Chunks {
  return {
    next: async () => (read.length > 0 ? { value: read.splice(0, 1)[0] } : rest.next()),
    return: () => rest.return(),
    throw: (error) => rest.throw(error),
    [Symbol.asyncIterator]() {
      return this;
    },
  } as Chunks;
}

class Sample {
  readonly records: SourceRecord[] = [];
  readonly decodings: Decoding[] = [];
  valid: number = 0;
  private values: number = 0;

  get full(): boolean {
    return this.records.length >= MOST_RECORDS || (this.values >= MOST_VALUES && this.valid >= FEWEST_RECORDS);
  }

  async add(chunk: SourceChunk, { decoder, signal }: Reading): Promise<void> {
    const records = await unpack(decoder, chunk.records, signal).catch((error: unknown) => {
      if (!signal.aborted) throw error;
      return [];
    });
    for (const record of records) {
      if (this.full) return;
      if (record.payload.kind === 'tombstone') continue;
      const parsed = decoder.parse(record.payload);
      const decoding = parsed.kind === 'vector' ? decoder.decode(parsed) : parsed;
      this.records.push(record);
      this.decodings.push(decoding);
      const values = 'values' in decoding ? decoding.values : 'row' in decoding ? decoding.row.cells : undefined;
      if (values) [this.valid, this.values] = [this.valid + 1, this.values + values.length];
    }
  }
}

/** `; the record at line 3: ...`, or nothing when every record was decoded. */
export function firstRejection({ records, decodings }: Pick<FirstRecords, 'records' | 'decodings'>): string {
  const index = decodings.findIndex((decoding) => 'reason' in decoding);
  const decoding = decodings[index];
  return index >= 0 && 'reason' in decoding ? `; the record at ${placeOf(records[index])}: ${decoding.reason}` : '';
}

/** One record has no spread to learn, and replaying it would never end. */
export function checkEnough(first: FirstRecords, { source, train }: Pick<Job, 'source' | 'train'>): void {
  const valid = first.decodings.filter(({ kind }) => kind !== 'rejected').length;
  const replayedToPlateau = source.kind === 'file' && train.records === undefined;
  if (!first.complete || valid >= (replayedToPlateau ? FEWEST_IN_FILE : 2)) return;
  const has = valid === 1 ? 'one valid record' : `${valid} valid records`;
  throw new LatentstreamError(
    'invalid',
    `${source.name} has only ${has}, too few to learn from${firstRejection(first)}`,
  );
}

/** Reads from the start of the source. It waits for `atLeast` records, however slowly they come. */
export async function readFirstRecords(job: Reading, atLeast: number = 0): Promise<FirstRecords> {
  const { source, signal, log } = job;
  const rest = readWithHeartbeat(source, {}, signal);
  const read: SourceChunk[] = [];
  const sample = new Sample();
  const fewest = Math.min(FEWEST_RECORDS, job.train.records ?? Infinity);
  let [firstAt, noticeAt, complete] = [Infinity, performance.now() + NOTICE_MS, false];
  while (!sample.full) {
    const next = await rest.next();
    complete = next.done === true;
    if (next.done) break;
    const chunk = next.value;
    if (chunk.records.length > 0 || chunk.missed?.length) read.push(chunk);
    await sample.add(chunk, job);
    const now = performance.now();
    if (sample.records.length > 0) firstAt = Math.min(firstAt, now);
    const caughtUp = source.lag ? source.lag() === 0 : chunk.records.length === 0;
    const enough = sample.valid >= fewest || sample.records.length >= 16 * FEWEST_RECORDS;
    if (caughtUp && enough && sample.records.length >= atLeast && now - firstAt >= PATIENCE_MS[source.kind]) break;
    if (!enough && now >= noticeAt) {
      const have = `${sample.valid} of the ${fewest} valid records needed to begin`;
      log('info', 'input.waiting', `waiting for ${source.name}, which has given ${have}${firstRejection(sample)}`);
      noticeAt = now + 12 * NOTICE_MS;
    }
  }
  const { records, decodings, valid } = sample;
  return { records, decodings, complete, plentiful: sample.full && 2 * valid > MOST_RECORDS, pass: chain(read, rest) };
}

/** Tells one file from another by how it begins, so that it may be moved or appended to. */
export interface Fingerprint {
  readonly records: number;
  readonly sha256: string;
}

export function fingerprintOf({ records }: FirstRecords, most: number = 1024): Fingerprint {
  const hash = createHash('sha256');
  for (const { payload } of records.slice(0, most)) hash.update(encodePayload(payload).bytes).update('\n');
  return { records: Math.min(most, records.length), sha256: hash.digest('hex') };
}
