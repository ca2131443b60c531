/** Records as they cross between threads: a few flat buffers, which are moved instead of copied. */
import { asBuffer } from '../records/parsed.js';
import type { Header, Payload, SourceChunk, SourceRecord } from '../records/source.js';
import { Cursor } from './client/cursor.js';

export interface RawRecord {
  readonly stream: string;
  readonly offset: number;
  readonly key?: Uint8Array;
  /** Absent in a tombstone. */
  readonly value?: Uint8Array;
  /** Milliseconds since 1970, or negative if it has none. */
  readonly timestamp?: number;
  /** As the protocol encodes them. Neighbours with equal headers share one buffer. */
  readonly headers?: Uint8Array;
  readonly lineage?: string;
}

export interface PackedRecords {
  /** Of streams and lineages. */
  readonly names: readonly string[];
  /** [records, 7]: offset, stream, timestamp, the lengths of key, value and headers or else -1, and lineage. */
  readonly table: Float64Array;
  /** Each record's key, value and headers. */
  readonly bytes: Uint8Array;
}

export interface PackedChunk extends PackedRecords, Pick<SourceChunk, 'missed'> {
  /** Offsets that wait beyond this chunk. */
  readonly lag: number;
  /** How many each topic has. */
  readonly partitions: Readonly<Record<string, number>>;
}

const COLUMNS = 7;
/** In place of a length: the headers are those of the record before. */
const DITTO = -2;
const TOMBSTONE: Payload = { kind: 'tombstone' };

export function packRecords(records: readonly RawRecord[]): PackedRecords {
  const names = new Map<string, number>();
  const indexOf = (name: string): number => names.get(name) ?? names.set(name, names.size).size - 1;
  const table = new Float64Array(records.length * COLUMNS);
  const repeats = (i: number): boolean => i > 0 && records[i].headers === records[i - 1].headers;
  const sizeOf = ({ key, value, headers }: RawRecord, i: number): number =>
    (key?.length ?? 0) + (value?.length ?? 0) + (repeats(i) ? 0 : (headers?.length ?? 0));
  const bytes = new Uint8Array(records.reduce((sum, record, i) => sum + sizeOf(record, i), 0));
  let [cell, at] = [0, 0];
  const put = (part: Uint8Array | undefined): number => {
    if (!part) return -1;
    bytes.set(part, at);
    at += part.length;
    return part.length;
  };
  records.forEach(({ stream, offset, timestamp = -1, key, value, headers, lineage = '' }, i) => {
    table[cell++] = offset;
    table[cell++] = indexOf(stream);
    table[cell++] = timestamp;
    table[cell++] = put(key);
    table[cell++] = put(value);
    table[cell++] = repeats(i) ? DITTO : put(headers);
    table[cell++] = indexOf(lineage);
  });
  return { names: [...names.keys()], table, bytes };
}

function readHeaders(bytes: Buffer | undefined): { headers?: Header[]; contentType?: string; schemaId?: Buffer } {
  if (!bytes) return {};
  const cursor = new Cursor(bytes);
  const field = (): Buffer | undefined => cursor.bytes(cursor.varint());
  const headers = cursor.repeat(cursor.varint(), () => [String(field()), field()] as const);
  const named = (wanted: string): Buffer | undefined =>
    headers.findLast(([name]) => name.toLowerCase() === wanted)?.[1];
  return { headers, contentType: named('content-type')?.toString(), schemaId: named('__value_schema_id') };
}

export function unpackRecords({ names, table, bytes }: PackedRecords): SourceRecord[] {
  const all = asBuffer(bytes);
  const records: SourceRecord[] = [];
  let at = 0;
  let { headers, contentType, schemaId } = readHeaders(undefined);
  const take = (length: number): Buffer | undefined => (length < 0 ? undefined : all.subarray(at, (at += length)));
  for (let cell = 0; cell < table.length; cell += COLUMNS) {
    const timestamp = table[cell + 2] < 0 ? undefined : table[cell + 2];
    const key = take(table[cell + 3]);
    const value = take(table[cell + 4]);
    if (table[cell + 5] !== DITTO) ({ headers, contentType, schemaId } = readHeaders(take(table[cell + 5])));
    const payload: Payload = value ? { kind: 'bytes', bytes: value, contentType, schemaId } : TOMBSTONE;
    records.push({
      stream: names[table[cell + 1]],
      offset: table[cell],
      key,
      payload,
      timestamp,
      headers,
      lineage: names[table[cell + 6]],
    });
  }
  return records;
}
