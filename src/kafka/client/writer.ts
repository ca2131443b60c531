/** An idempotent producer: a batch keeps its partition and sequence number across retries, so it is written once. */
import { randomInt } from 'node:crypto';
import { LatentstreamError } from '../../errors.js';
import { type Endpoint, streamOf } from '../address.js';
import { type EncodedMessage, type PackedMessages, unpackMessages } from '../outgoing.js';
import { encodeBatch, type Producer, RECORD_OVERHEAD } from './batches.js';
import type { Cluster } from './cluster.js';
import { createTopic } from './create.js';
import { Cursor } from './cursor.js';
import { typeOf } from './errors.js';
import { offsetAt } from './fetch.js';
import { Encoder, murmur2 } from './kafkajs.js';

/** Well under the 1 MB that a topic takes by default. */
const BATCH_BYTES = 2 ** 18;
const CREATION_MS = 15_000;
const SEQUENCES = 2 ** 31;
const TOO_LARGE = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'];
/** A broker forgets a producer that has been idle for a day. */
const FORGOTTEN = ['UNKNOWN_PRODUCER_ID', 'OUT_OF_ORDER_SEQUENCE_NUMBER', 'INVALID_PRODUCER_EPOCH'];

const sizeOf = ({ fields }: EncodedMessage): number => RECORD_OVERHEAD + fields.length;

function keyOf({ fields }: EncodedMessage): Buffer | undefined {
  const cursor = new Cursor(fields);
  return cursor.bytes(cursor.varint());
}

/** The messages from `start` on that fit in `mostBytes`, and at least one. */
function batchAt(messages: readonly EncodedMessage[], start: number, mostBytes: number): EncodedMessage[] {
  let end = start + 1;
  for (let bytes = sizeOf(messages[start]); end < messages.length; end++) {
    bytes += sizeOf(messages[end]);
    if (bytes > mostBytes) break;
  }
  return messages.slice(start, end);
}

/**
 * Versions 3 to 8 of Produce have the same body: no transactional id, acks of -1 (wait for every in-sync replica), a
 * timeout in milliseconds, and one topic with one partition and its records.
 */
function produceRequest(topic: string, partition: number, records: Buffer): object {
  const body = new Encoder().writeString(null).writeInt16(-1).writeInt32(30_000);
  body.writeInt32(1).writeString(topic).writeInt32(1).writeInt32(partition);
  return { acks: -1, body: body.writeInt32(records.length).writeBuffer(records) };
}

export class Writer {
  private leaders: readonly (Endpoint | undefined)[] = [];
  private surveyAt: number = 0;
  /** Halved whenever the topic refuses a batch as too large. */
  private batchBytes: number = BATCH_BYTES;
  /** When a topic that the broker creates on demand should be there. */
  private dueAt?: number;
  /** Set for a topic of our own, which the broker's defaults would keep far too long. */
  private makeAnew?: () => Promise<void>;
  private identity?: Promise<Producer>;
  private readonly progress: Map<number, { readonly identity: Producer; sequence: number }> = new Map();
  /** Messages without a key take turns. */
  private turn: number = randomInt(2 ** 20);
  private last: Promise<void> = Promise.resolve();

  constructor(
    private readonly cluster: Cluster,
    readonly options: { readonly topic: string },
  ) {}

  /** After a failure that no retry can mend, every later call fails too, so that none overtakes it. */
  send(messages: PackedMessages): Promise<void> {
    return (this.last = this.last.then(() => this.write(unpackMessages(messages))));
  }

  /** Makes sure that the topic exists, with at least `partitions`. */
  async create(partitions: number, config: Readonly<Record<string, string>>): Promise<void> {
    const [{ cluster }, { topic }] = [this, this.options];
    this.makeAnew = () => createTopic(cluster, topic, partitions, config);
    const found = await cluster.persist(`create ${topic}`, async () => {
      const leaders = (await cluster.leaders([topic])).get(topic);
      if (leaders?.length) return leaders.length;
      await this.makeAnew?.();
      throw new LatentstreamError('unavailable', 'the brokers do not list it yet');
    });
    if (found < partitions)
      throw new LatentstreamError('precondition', `${topic} needs ${partitions} partitions, and has ${found}`);
  }

  /** The offset that the next message will have. */
  end(partition: number): Promise<number> {
    const [{ cluster }, { topic }] = [this, this.options];
    return cluster.persist(`look up ${topic}`, async () => {
      const leader = (await cluster.leaders([topic])).get(topic)?.[partition];
      if (!leader) throw new LatentstreamError('unavailable', 'it has no leader');
      return offsetAt(cluster, leader, streamOf(topic, partition), 'latest');
    });
  }

  private async write(messages: readonly EncodedMessage[]): Promise<void> {
    const action = `write to ${this.options.topic}`;
    await this.cluster.persist(action, () => this.survey());
    const lists = this.leaders.map((): EncodedMessage[] => []);
    for (const message of messages) {
      const { from } = message;
      const chosen = message.partition ?? (from?.partitions === lists.length ? from.partition : undefined);
      const key = chosen === undefined && keyOf(message);
      const list = lists[chosen ?? (key ? murmur2(key) & 0x7fffffff : this.turn++) % lists.length];
      if (!list) throw new LatentstreamError('invalid', `${this.options.topic} has no partition ${chosen}`);
      list.push(message);
    }
    await Promise.all(
      lists.map(async (list, partition) => {
        for (let start = 0; start < list.length;) {
          const batch = batchAt(list, start, this.batchBytes);
          if (await this.cluster.persist(`${action}/${partition}`, () => this.produce(partition, batch)))
            start += batch.length;
        }
      }),
    );
  }

  private async survey(): Promise<void> {
    if (performance.now() < this.surveyAt) return;
    const { topic } = this.options;
    const leaders = (await this.cluster.leaders([topic], !this.makeAnew)).get(topic);
    if (!leaders?.length) {
      await this.makeAnew?.();
      const awaited = this.leaders.length > 0 || performance.now() < (this.dueAt ??= performance.now() + CREATION_MS);
      if (awaited) throw new LatentstreamError('unavailable', 'the topic does not exist');
      throw new LatentstreamError('not_found', `the topic ${topic} does not exist, and the broker has not created it`);
    }
    this.leaders = leaders;
    this.surveyAt = performance.now() + 1000 * this.cluster.connection.metadataSeconds;
  }

  private identify(): Promise<Producer> {
    return (this.identity ??= this.cluster.persist(`begin writing to ${this.options.topic}`, async () => {
      const request = { transactionalId: null, transactionTimeout: 60_000 };
      const { producerId, producerEpoch } = await this.cluster.sendToAny<Producer>('InitProducerId', request);
      return { producerId, producerEpoch };
    }));
  }

  /** False if nothing was written because the batch must be split. */
  private async produce(partition: number, batch: readonly EncodedMessage[]): Promise<boolean> {
    const progress = this.progress.get(partition) ?? { identity: await this.identify(), sequence: 0 };
    this.progress.set(partition, progress);
    const records = encodeBatch(batch, progress.identity, progress.sequence);
    try {
      await this.survey();
      const leader = this.leaders[partition];
      if (!leader) throw new LatentstreamError('unavailable', 'it has no leader');
      await this.cluster.send(leader, 'Produce', produceRequest(this.options.topic, partition, records));
      progress.sequence = (progress.sequence + batch.length) % SEQUENCES;
      return true;
    } catch (error) {
      if (batch.length > 1 && TOO_LARGE.includes(typeOf(error) ?? '')) {
        this.batchBytes = Math.min(this.batchBytes, batch.reduce((sum, message) => sum + sizeOf(message), 0) / 2);
        return false;
      }
      this.surveyAt = 0;
      if (!FORGOTTEN.includes(typeOf(error) ?? '')) throw error;
      this.progress.delete(partition);
      this.identity = undefined;
      throw new LatentstreamError('unavailable', 'the broker has forgotten this producer');
    }
  }
}
