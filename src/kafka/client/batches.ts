/** Kafka's record batches (message format 2). They wait compressed, and are opened one at a time. */
import crc32c from 'crc-32/crc32c.js';
import { LatentstreamError, messageOf } from '../../errors.js';
import type { EncodedMessage } from '../outgoing.js';
import type { RawRecord } from '../packed.js';
import { CODECS } from './codecs.js';
import { Cursor } from './cursor.js';
import { Pen, varintLength } from './pen.js';

export interface Batch {
  readonly first: number;
  /** The offset after its last, even if compaction has since removed that record, or all of them. */
  readonly next: number;
  /** Of the leader that wrote it. */
  readonly epoch: number;
  /** It fails its checksum, so nothing but `first` and `epoch` can be trusted. */
  readonly damaged: boolean;
  readonly count: number;
  readonly codec: number;
  /** What its records' times count from, or with `appendTime` the broker's time for them all. */
  readonly time: number;
  readonly appendTime: boolean;
  readonly producer: bigint;
  readonly transactional: boolean;
  /** A marker that ends a transaction. */
  readonly control: boolean;
  readonly body: Buffer;
}

/** What the broker knows a writer by, so that it can drop a batch that is sent twice. */
export interface Producer {
  readonly producerId: string;
  readonly producerEpoch: number;
}

export interface AbortedTransaction {
  readonly producer: bigint;
  readonly first: number;
}

/** Where the fields of a batch's header begin. Its length counts from `epoch`. */
const AT = {
  length: 8,
  epoch: 12,
  magic: 16,
  checksum: 17,
  attributes: 21,
  lastDelta: 23,
  firstTime: 27,
  lastTime: 35,
  producer: 43,
  producerEpoch: 51,
  sequence: 53,
  count: 57,
  body: 61,
};

/** The most bytes of a record that come before its key. */
export const RECORD_OVERHEAD = 24;

/** The whole batches in `bytes`. A fetch cuts the last one short wherever its size limit falls. */
export function splitBatches(stream: string, bytes: Buffer): Batch[] {
  const batches: Batch[] = [];
  for (let rest = bytes; rest.length > AT.magic;) {
    const first = Number(rest.readBigInt64BE(0));
    const size = AT.epoch + rest.readUInt32BE(AT.length);
    if (size > rest.length) break;
    if (rest[AT.magic] > 2 || (rest[AT.magic] === 2 && size < AT.body)) {
      throw new LatentstreamError('corrupt', `the header of the batch at offset ${first} of ${stream} is damaged`);
    }
    if (rest[AT.magic] !== 2) {
      throw new LatentstreamError('unsupported', `offset ${first} of ${stream} is in a format older than Kafka 0.11`);
    }
    const attributes = rest.readInt16BE(AT.attributes);
    batches.push({
      first,
      next: first + rest.readInt32BE(AT.lastDelta) + 1,
      epoch: rest.readInt32BE(AT.epoch),
      damaged: crc32c.buf(rest.subarray(AT.attributes, size)) !== rest.readInt32BE(AT.checksum),
      count: rest.readInt32BE(AT.count),
      codec: attributes & 7,
      time: Number(rest.readBigInt64BE(attributes & 8 ? AT.lastTime : AT.firstTime)),
      appendTime: (attributes & 8) !== 0,
      producer: rest.readBigInt64BE(AT.producer),
      transactional: (attributes & 16) !== 0,
      control: (attributes & 32) !== 0,
      body: rest.subarray(AT.body, size),
    });
    rest = rest.subarray(size);
  }
  return batches;
}

/** Leaves out markers, emptied batches, and each aborted transaction from its first offset to its marker. */
export function committedBatches(batches: readonly Batch[], aborted: readonly AbortedTransaction[]): Batch[] {
  const ahead = aborted.toSorted((a, b) => b.first - a.first);
  const aborting = new Set<bigint>();
  return batches.filter(({ next, count, producer, transactional, control }) => {
    for (let last = ahead.at(-1); last && last.first < next; last = ahead.at(-1)) {
      aborting.add(last.producer);
      ahead.pop();
    }
    if (control) aborting.delete(producer);
    return !control && count > 0 && !(transactional && aborting.has(producer));
  });
}

export function recordsOf(
  stream: string,
  { first, count, codec, time, appendTime, body }: Batch,
  lineage?: string,
): RawRecord[] {
  try {
    const cursor = new Cursor(CODECS[codec].expand(body));
    let headers: Buffer | undefined;
    const records: RawRecord[] = [];
    while (records.length < count) {
      const end = cursor.varint() + cursor.at;
      // Its attributes are unused.
      cursor.at++;
      const elapsed = cursor.varint();
      const offset = first + cursor.varint();
      const key = cursor.bytes(cursor.varint());
      const value = cursor.bytes(cursor.varint());
      const own = end - cursor.at > 1 ? cursor.buffer.subarray(cursor.at, end) : undefined;
      if (!own || !headers?.equals(own)) headers = own;
      cursor.at = end;
      records.push({ stream, offset, timestamp: appendTime ? time : time + elapsed, key, value, headers, lineage });
    }
    return records;
  } catch (error) {
    const batch = `the batch at offset ${first} of ${stream} (compression: ${CODECS[codec]?.name ?? codec})`;
    throw new LatentstreamError('corrupt', `cannot read ${batch}: ${messageOf(error)}`);
  }
}

/** An uncompressed batch of at least one message. The broker fills in its offset and epoch. */
export function encodeBatch(messages: readonly EncodedMessage[], producer: Producer, sequence: number): Buffer {
  const pen = new Pen(messages.reduce((sum, { fields }) => sum + RECORD_OVERHEAD + fields.length, AT.body));
  const [{ timestamp: first }] = messages;
  pen.bytes(new Uint8Array(AT.body));
  messages.forEach(({ fields, timestamp }, index) => {
    // A record is its length, a byte of unused attributes, its time and offset within the batch, and its fields.
    pen.varint(1 + varintLength(timestamp - first) + varintLength(index) + fields.length);
    pen.varint(0);
    pen.varint(timestamp - first);
    pen.varint(index);
    pen.bytes(fields);
  });
  const batch = pen.written;
  batch.writeInt32BE(batch.length - AT.epoch, AT.length);
  batch[AT.magic] = 2;
  batch.writeInt32BE(messages.length - 1, AT.lastDelta);
  batch.writeBigInt64BE(BigInt(first), AT.firstTime);
  batch.writeBigInt64BE(
    BigInt(messages.reduce((last, { timestamp }) => Math.max(last, timestamp), first)),
    AT.lastTime,
  );
  batch.writeBigInt64BE(BigInt(producer.producerId), AT.producer);
  batch.writeInt16BE(producer.producerEpoch, AT.producerEpoch);
  batch.writeInt32BE(sequence, AT.sequence);
  batch.writeInt32BE(messages.length, AT.count);
  batch.writeInt32BE(crc32c.buf(batch.subarray(AT.attributes)), AT.checksum);
  return batch;
}
