/** A topic through which the members of a group pass each other parcels of any size. It keeps nothing for long. */
import { randomUUID } from 'node:crypto';
import type { SourceChunk } from '../records/source.js';
import { streamOf } from './address.js';
import type { KafkaOptions } from './config.js';
import { connectionOf } from './connection.js';
import { type OutgoingMessage, packMessages } from './outgoing.js';
import { kafkaSource } from './source.js';
import { ClientThread } from './thread.js';

/** A quarter of what a topic takes by default. */
const PIECE_BYTES = 250_000;
const MEBIBYTE = 2 ** 20;
const RETENTION = {
  'cleanup.policy': 'delete',
  'retention.ms': '600000',
  'retention.bytes': `${256 * MEBIBYTE}`,
  'segment.bytes': `${64 * MEBIBYTE}`,
  'max.message.bytes': `${MEBIBYTE}`,
};

/** A piece's key is `ADDRESS SENDER INDEX COUNT`. One sender's pieces are in order, with others' among them. */
export function piecesOf(address: string, sender: string, bytes: Uint8Array): OutgoingMessage[] {
  const count = Math.max(1, Math.ceil(bytes.length / PIECE_BYTES));
  return Array.from({ length: count }, (_, index) => ({
    key: Buffer.from([address, sender, index, count].join(' ')),
    value: bytes.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES),
  }));
}

/** The whole parcels for `address`. One that lacks a piece is left out. */
export async function* parcelsOf(address: string, chunks: AsyncIterable<SourceChunk>): AsyncGenerator<Buffer> {
  const open = new Map<string, Uint8Array[]>();
  for await (const { records } of chunks) {
    for (const { key = [], payload } of records) {
      const [to, sender, index, count] = Buffer.from(key).toString().split(' ');
      if (to !== address || payload.kind !== 'bytes') continue;
      const pieces = index === '0' ? [] : open.get(sender);
      open.delete(sender);
      if (pieces?.length !== Number(index)) continue;
      if (pieces.push(payload.bytes) === Number(count)) yield Buffer.concat(pieces);
      else open.set(sender, pieces);
    }
  }
}

export class Exchange {
  private readonly writer: ClientThread<'writer'>;
  private readonly topic: string;
  private readonly sender: string = randomUUID();

  constructor(
    private readonly url: string,
    private readonly options: KafkaOptions,
  ) {
    const connection = connectionOf(url, options);
    [this.topic] = connection.topics;
    this.writer = new ClientThread('writer', connection, { topic: this.topic }, options.log);
  }

  /** Creates the topic, if it is not there. */
  open(partitions: number): Promise<void> {
    return this.writer.call('create', partitions, RETENTION);
  }

  /** `address` has no spaces. */
  send(partition: number, address: string, bytes: Uint8Array): Promise<void> {
    const pieces = piecesOf(address, this.sender, bytes).map((piece) => ({ ...piece, partition }));
    return this.writer.call('send', packMessages(pieces));
  }

  /** What is sent after this resolves. A broker that fails may lose some of it, so senders must ask for answers. */
  async receive(partition: number, address: string, signal: AbortSignal): Promise<AsyncIterable<Buffer>> {
    const stream = streamOf(this.topic, partition);
    const from = { [stream]: await this.writer.call('end', partition) };
    const source = kafkaSource(this.url, { ...this.options, streams: [stream], truncated: 'restart', damaged: 'skip' });
    return parcelsOf(address, source.read(from, signal));
  }

  close(): Promise<void> {
    return this.writer.close();
  }
}
