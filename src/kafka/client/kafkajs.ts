/**
 * All that we take from kafkajs: connections with TLS and SASL, the encodings of requests, and the partitioner. Its
 * consumer is left out, because that rejoins a group only between batches. These are its internals, so its version is exact.
 */
import { createRequire } from 'node:module';
import type * as KafkaJs from 'kafkajs';
import type { Endpoint } from '../address.js';
import type { Connection } from '../connection.js';
import { saslFor } from './bearer.js';

export interface ResponseReader {
  readonly decode: (bytes: Buffer) => Promise<unknown>;
  readonly parse: (decoded: unknown) => Promise<unknown>;
}

export interface Encoder {
  writeInt16(value: number): Encoder;
  writeInt32(value: number): Encoder;
  writeString(value: string | null): Encoder;
  writeUVarInt(value: number): Encoder;
  writeUVarIntString(value: string): Encoder;
  writeBuffer(value: Buffer): Encoder;
}

/** One that kafkajs lacks, in that version or altogether. */
export interface OwnRequest<T> {
  readonly api: string;
  readonly version: number;
  readonly body: Encoder;
  readonly read: (bytes: Buffer) => T;
}

interface Exchange {
  readonly request: { readonly apiVersion: number };
  readonly response: ResponseReader;
}

interface Pool {
  getConnection(): Promise<{ send(exchange: Exchange): Promise<unknown> }>;
}

interface Broker {
  readonly versions: Record<number, { readonly minVersion: number; readonly maxVersion: number } | undefined>;
  connect(): Promise<void>;
  isConnected(): boolean;
  disconnect(): Promise<void>;
  lookupRequest(key: number, versions: unknown): (parameters: object) => Exchange;
}

interface RequestQueue {
  readonly pending: readonly unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

const require = createRequire(import.meta.url);
const inside = <T>(path: string): T => require(`kafkajs/src/${path}`) as T;

const Broker = inside<new (options: object) => Broker>('broker');
const poolBuilder = inside<(options: object) => { build(to: Endpoint): Promise<Pool> }>(
  'cluster/connectionPoolBuilder',
);
const socketFactory = inside<() => unknown>('network/socketFactory');
const apiKeys = inside<Record<string, number>>('protocol/requests/apiKeys');
const { requests } = inside<{ requests: Record<string, unknown> }>('protocol/requests');
const { createLogger } = inside<{ createLogger: (options: object) => unknown }>('loggers');

export const { MemberAssignment, MemberMetadata } =
  inside<typeof KafkaJs.AssignerProtocol>('consumer/assignerProtocol');
export const { createErrorFromCode } = inside<{ createErrorFromCode: (code: number) => Error }>('protocol/error');
export const Encoder = inside<new () => Encoder>('protocol/encoder');
/** The hash that the Java client partitions keys by. */
export const murmur2 = inside<(key: Buffer) => number>('producer/partitioners/default/murmur2');

// With nothing queued, kafkajs sets a timer for a negative time, over and over: Node 23 and later warn of it, and
// every connection wakes its thread a thousand times a second.
const queue = inside<{ prototype: RequestQueue }>('network/requestQueue').prototype;
const schedule = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function (): void {
  if (this.pending.length > 0) schedule.call(this);
};

/** Its lines would quote requests, and so credentials. Whatever matters reaches us as an error. */
const logger = createLogger({ level: 0, logCreator: () => () => {} });

const TIMEOUTS = { connectionTimeout: 10_000, requestTimeout: 40_000, enforceRequestTimeout: true };

export interface Link {
  readonly isOpen: () => boolean;
  /**
   * Uses the newest version of `api` that both sides know. A `body` among the parameters replaces kafkajs's encoding of
   * them, and `reader` its handling of the response.
   */
  send(api: string, parameters: object, reader?: (version: number) => Partial<ResponseReader>): Promise<unknown>;
  /** Undefined if the broker does not know that version. */
  ask<T>(request: OwnRequest<T>): Promise<T | undefined>;
  close(): void;
}

export async function openLink(to: Endpoint, { ssl, sasl: login, clientId }: Connection): Promise<Link> {
  const sasl = login && saslFor(login);
  const options = { ...TIMEOUTS, socketFactory: socketFactory(), brokers: [], ssl, sasl, clientId, logger };
  const connectionPool = await poolBuilder(options).build(to);
  const broker = new Broker({ connectionPool, logger });
  const close = (): void => void broker.disconnect().catch(() => {});
  await broker.connect().catch((error: unknown) => {
    close();
    throw error;
  });
  const connection = await connectionPool.getConnection();
  return {
    isOpen: () => broker.isConnected(),
    async send(api, parameters, reader) {
      const exchange = broker.lookupRequest(apiKeys[api], requests[api])(parameters);
      const response = { ...exchange.response, ...reader?.(exchange.request.apiVersion) };
      const own = 'body' in parameters && { encode: async () => parameters.body };
      return connection.send({ request: { ...exchange.request, ...own }, response });
    },
    async ask<T>({ api, version, body, read }: OwnRequest<T>): Promise<T | undefined> {
      const known = broker.versions[apiKeys[api]];
      if (!known || version < known.minVersion || version > known.maxVersion) return undefined;
      const request = { apiKey: apiKeys[api], apiName: api, apiVersion: version, encode: async () => body };
      const response = { decode: async (bytes: Buffer) => ({ bytes }), parse: async (decoded: unknown) => decoded };
      return read(((await connection.send({ request, response })) as { bytes: Buffer }).bytes);
    },
    close,
  };
}
