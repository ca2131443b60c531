/** Messages on their way to the writer's thread. They cross as two flat buffers, already in the protocol's encoding. */
import { asBuffer } from '../records/parsed.js';
import type { Header } from '../records/source.js';
import { Pen } from './client/pen.js';

export interface OutgoingMessage {
  readonly key?: Uint8Array;
  /** Absent for a tombstone. */
  readonly value?: Uint8Array;
  readonly headers?: Readonly<Record<string, string>>;
  /** Another record's headers, which go before its own and give way to those of the same name. */
  readonly carried?: readonly Header[];
  /** Milliseconds since 1970. Default: now. */
  readonly timestamp?: number;
  /** Default: chosen by `from`, by the key, or in turn. */
  readonly partition?: number;
  /** Where a record lay in its own topic. It goes to the same partition of a topic that has as many. */
  readonly from?: { readonly partition: number; readonly partitions?: number };
}

export interface PackedMessages {
  /**
   * [messages, 5]: where the message ends in `bytes`, its timestamp, its `partition`, `from.partition` and
   * `from.partitions`. What is absent is NaN.
   */
  readonly table: Float64Array;
  readonly bytes: Uint8Array;
}

export interface EncodedMessage extends Pick<OutgoingMessage, 'partition' | 'from'> {
  /** Its key, value and headers, as they end a record. */
  readonly fields: Buffer;
  readonly timestamp: number;
}

const COLUMNS = 5;
/** Room for a message's key and headers. The buffer grows if they need more. */
const USUAL_BYTES = 256;

function writeHeaders(pen: Pen, { headers = {}, carried = [] }: OutgoingMessage): void {
  const [kept, names] = [carried.filter(([name]) => !Object.hasOwn(headers, name)), Object.keys(headers)];
  pen.varint(kept.length + names.length);
  for (const [name, value] of kept) {
    pen.field(name);
    pen.field(value);
  }
  for (const name of names) {
    pen.field(name);
    pen.field(headers[name]);
  }
}

export function packMessages(messages: readonly OutgoingMessage[]): PackedMessages {
  const pen = new Pen(messages.reduce((sum, { value }) => sum + USUAL_BYTES + (value?.length ?? 0), 0));
  const [table, now] = [new Float64Array(messages.length * COLUMNS), Date.now()];
  let cell = 0;
  for (const message of messages) {
    pen.field(message.key);
    pen.field(message.value);
    writeHeaders(pen, message);
    table[cell++] = pen.at;
    table[cell++] = Number.isFinite(message.timestamp) ? Math.floor(message.timestamp as number) : now;
    table[cell++] = message.partition ?? NaN;
    table[cell++] = message.from?.partition ?? NaN;
    table[cell++] = message.from?.partitions ?? NaN;
  }
  return { table, bytes: pen.written };
}

export function unpackMessages({ table, bytes }: PackedMessages): EncodedMessage[] {
  const all = asBuffer(bytes);
  const messages: EncodedMessage[] = [];
  for (let cell = 0, start = 0; cell < table.length; start = table[cell], cell += COLUMNS) {
    messages.push({
      fields: all.subarray(start, table[cell]),
      timestamp: table[cell + 1],
      partition: Number.isNaN(table[cell + 2]) ? undefined : table[cell + 2],
      from: { partition: table[cell + 3], partitions: table[cell + 4] },
    });
  }
  return messages;
}
