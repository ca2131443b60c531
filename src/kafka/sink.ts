import { LatentstreamError } from '../errors.js';
import type { KafkaOptions } from './config.js';
import { connectionOf } from './connection.js';
import { type OutgoingMessage, packMessages } from './outgoing.js';
import { ClientThread, within } from './thread.js';

export type { OutgoingMessage };

export interface KafkaSink {
  /** Resolves once every in-sync replica has the messages. Calls are written in order, and outlast any outage. */
  send(messages: readonly OutgoingMessage[]): Promise<void>;
  /** Gives the sends under way `graceMs` to finish, and then fails them. */
  close(graceMs?: number): Promise<void>;
}

/** Writes to one topic. Keys choose partitions as in the Java client. An empty send checks the connection. */
export function kafkaSink(url: string, options: KafkaOptions = {}): KafkaSink {
  const connection = connectionOf(url, options);
  if (connection.topics.length > 1) throw new LatentstreamError('invalid', `${url}: name one topic to write to`);
  const writer = new ClientThread('writer', connection, { topic: connection.topics[0] }, options.log);
  let settled: Promise<unknown> = Promise.resolve();
  return {
    send(messages) {
      const sent = writer.call('send', packMessages(messages));
      settled = sent.catch(() => {});
      return sent;
    },
    async close(graceMs = 2000) {
      await within(graceMs, settled);
      await writer.close();
    },
  };
}
