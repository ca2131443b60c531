/** What needs no broker. */
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { audit } from '../../scripts/chaos/ledger.js';
import { freePort } from '../../scripts/kafka/broker.js';
import { floats, ints, zeros } from '../../src/ops/tensors/array.js';
import { checkNoLoop, parseKafkaUrl } from '../../src/kafka/address.js';
import { encodeBatch, recordsOf, splitBatches } from '../../src/kafka/client/batches.js';
import { clientIdOf, isDeadNeighbour } from '../../src/kafka/client/identity.js';
import { interleave } from '../../src/kafka/client/mix.js';
import { kafkaSource, type OutgoingMessage } from '../../src/kafka/index.js';
import { packMessages, unpackMessages } from '../../src/kafka/outgoing.js';
import { packRecords, unpackRecords } from '../../src/kafka/packed.js';
import { produce } from '../../src/pipeline/produce.js';
import { deadLetterOf } from '../../src/pipeline/topic-messages.js';
import { pack } from '../../src/pipeline/operators/pack.js';
import { range, reading } from '../support/kafka.js';
import { memorySource } from '../support/training.js';

test('a URL names brokers and topics', () => {
  expect(parseKafkaUrl('kafka://a.test:1,[::1],b/x,y.z/')).toEqual({
    brokers: [
      { host: 'a.test', port: 1 },
      { host: '::1', port: 9092 },
      { host: 'b', port: 9092 },
    ],
    topics: ['x', 'y.z'],
  });
  expect(() => parseKafkaUrl('kafka://localhost:9092')).toThrow('expected kafka://HOST:PORT/TOPIC');
  expect(() => parseKafkaUrl('kafka://localhost:99999/t')).toThrow('is not a HOST:PORT');
  expect(() => parseKafkaUrl('kafka://localhost/a b')).toThrow('"a b" is not a topic');
  expect(() => parseKafkaUrl('kafka://me:hunter2@localhost/t')).toThrow(/^(?!.*hunter2).*kafka.sasl/);
  expect(() => checkNoLoop('kafka://localhost/a,b', 'kafka://127.0.0.1:9092/b', '--to')).toThrow('would feed itself');
});

test('settings that cannot work are refused before any connection', () => {
  const open = (options: object) => () => kafkaSource('kafka://127.0.0.1/t', options);
  expect(open({ sessionSecond: 5 })).toThrow('kafka.sessionSecond: unknown key (did you mean "sessionSeconds"?)');
  expect(open({ sasl: { username: 'me' } })).toThrow('give a password');
  expect(open({ tls: { ca: '/no/such/file' } })).toThrow('kafka.tls.ca: cannot read the file (ENOENT)');
});

test('a broker that is not there is an error that names it', async () => {
  const address = `127.0.0.1:${await freePort()}`;
  await expect(reading(`kafka://${address}/t`, {}, { connectSeconds: 0.2 }).next()).rejects.toMatchObject({
    code: 'unavailable',
    message: expect.stringContaining(`cannot reach Kafka at ${address}`),
  });
});

test('mixing keeps each list in order, and every prefix in proportion', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(200), { maxLength: 6 }), (sizes) => {
      const lists = sizes.map((size, list) => range(size).map((index) => ({ list, index })));
      const mixed = interleave(lists);
      lists.forEach((own, list) => expect(mixed.filter((item) => item.list === list)).toEqual(own));
      return mixed.every(
        ({ list, index }, at) => Math.abs(at / mixed.length - (index + 0.5) / sizes[list]) <= 7 / mixed.length,
      );
    }),
  );
});

test.each([0, 1, 2, 3, 4, 7])('a damaged batch of codec %i is an error that names its place', (codec) => {
  const batch = { first: 7, next: 9, count: 2, codec, producer: -1n, transactional: false, control: false };
  expect(() => recordsOf('t/0', { ...batch, body: Buffer.alloc(12, 0x7e) })).toThrow('the batch at offset 7 of t/0');
});

test('only a process on this host that has gone counts as dead', () => {
  const self = { host: 'here', pid: process.pid, started: 5, space: 'a1' };
  const dead = (other: object) => isDeadNeighbour(`${clientIdOf('x', { ...self, ...other })}-0a1b-2c`, self);
  expect([{}, { pid: process.ppid }, { host: 'there', started: 4 }].map(dead)).toEqual([false, false, false]);
  expect([{ started: 4 }, { pid: 2 ** 30 }].map(dead)).toEqual([true, true]);
  // Containers on the host's network have its name, and pids of their own.
  expect(
    [
      { started: 4, space: 'b2' },
      { pid: 2 ** 30, space: 'b2' },
    ].map(dead),
  ).toEqual([false, false]);
});

test('kafkajs stays at the one version whose internals are used', () => {
  const manifestOf = (folder: string) => JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
  expect([manifestOf('.').dependencies.kafkajs, manifestOf('node_modules/kafkajs').version]).toEqual([
    '2.2.4',
    '2.2.4',
  ]);
});

test('produce skips what is malformed, and replays a file up to the count', async () => {
  const sent: OutgoingMessage[] = [];
  const sink = { send: async (some: readonly OutgoingMessage[]) => void sent.push(...some), close: async () => {} };
  const source = memorySource([[1, 2], { kind: 'malformed', bytes: new Uint8Array(), reason: 'no' }, [NaN, 0], [3, 4]]);
  expect(await produce(source, sink, { encoding: 'json', records: 5 })).toEqual({ records: 5, rejected: 2 });
  expect(sent.map(({ value }) => String(value)).join('')).toBe('[1,2][3,4][1,2][3,4][1,2]');
  await expect(produce(source, sink, { encoding: 'uint8' })).rejects.toThrow('has no record that can be sent');
});

test('a dead letter says where and why, and always fits in a topic', () => {
  const record = { stream: 't/1', offset: 5, payload: { kind: 'bytes', bytes: new Uint8Array(2e6) } } as const;
  const { value, headers } = deadLetterOf({ record, reason: 'too wide' });
  expect(value).toHaveLength(900_000);
  expect(headers).toEqual({
    'latentstream-stream': 't/1',
    'latentstream-offset': '5',
    'latentstream-reason': 'too wide',
    'latentstream-truncated-from': '2000000',
  });
});

test('the audit of a chaos run notices a lost record and a repeated one', () => {
  const [none, one] = [zeros([0, 24]), floats([1, ...Array(23).fill(0)], [1, 24])];
  const { json, arrays } = pack({ cut: { shuffle: { rows: one }, unfinished: none, heldOut: { rows: none } } });
  const auditOf = (counts: number[]) =>
    audit({ manifest: { trainer: json }, tensors: { model: { counts: ints(counts) }, pipeline: arrays } } as never, 3);
  expect(auditOf([1, 0, 1])).toMatchObject({ lost: 0, repeated: 0 });
  expect(auditOf([0, 1, 1])).toMatchObject({ lost: 1, repeated: 1 });
});

test('what the writer encodes is read back whole, with any time, text or header', () => {
  const bytes = fc.option(fc.uint8Array({ maxLength: 200, size: 'max' }), { nil: undefined });
  const text = fc.oneof(fc.string({ maxLength: 80, size: 'max' }), fc.string({ unit: 'grapheme' }));
  const message = fc.record({ key: bytes, value: bytes, header: bytes, text, timestamp: fc.nat(2 ** 31 - 1) });
  const list = (data?: Uint8Array) => data && [...data];
  const check = fc.property(fc.array(message, { minLength: 1, maxLength: 150 }), (sent) => {
    const outgoing = sent.map(({ header, text: own, ...rest }): OutgoingMessage => ({
      ...rest,
      carried: [
        ['kept', header],
        ['own', header],
      ],
      headers: { own },
    }));
    const encoded = encodeBatch(unpackMessages(packMessages(outgoing)), { producerId: '7', producerEpoch: 0 }, 0);
    const [batch] = splitBatches('t/0', encoded);
    expect(batch).toMatchObject({ damaged: false, next: sent.length, producer: 7n });
    const read = unpackRecords(packRecords(recordsOf('t/0', batch))).map(
      ({ key, payload, timestamp, headers = [] }) => [
        list(key),
        list(payload.kind === 'bytes' ? payload.bytes : undefined),
        timestamp,
        headers.map(([name, value]) => [name, list(value)]),
      ],
    );
    expect(read).toEqual(
      sent.map((one) => [
        list(one.key),
        list(one.value),
        one.timestamp,
        [
          ['kept', list(one.header)],
          ['own', list(Buffer.from(one.text))],
        ],
      ]),
    );
  });
  fc.assert(check, { seed: 1, numRuns: 50 });
});
