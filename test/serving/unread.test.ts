import { once } from 'node:events';
import * as http from 'node:http';
import { type ClientHttp2Stream, connect, constants } from 'node:http2';
import { afterEach, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { zeros } from '../../src/ops/tensors/array.js';
import { framed } from '../../src/serving/grpc/framing.js';
import { definitionOf, LATENT_SERVICE } from '../../src/serving/grpc/protos.js';
import { toWire } from '../../src/serving/grpc/wire.js';
import { Outbox } from '../../src/serving/outbox.js';
import { eventually, outcomeOf, serve, storeOf } from '../support/serving.js';
import { data, gate, modules } from './gated.js';
import { health } from './standard.js';

const { server, client, metric } = await serve({
  stores: [await storeOf('gated', gate().version(2))],
  modules,
  limits: { rows: 200_000, messageBytes: 25e6 },
  queue: { bytes: 1000 },
});
/** Its reply is 12 MB, which is more than a socket's buffers take. The server has room for two. */
const large = { context: zeros([150, 2]), actions: zeros([150, 1]), horizon: 10_000 };
const REFUSAL = /replies that callers have not read/;

let seconds = 0;
beforeEach(() => void vi.spyOn(performance, 'now').mockImplementation(() => 1000 * seconds));
afterEach(() => void vi.restoreAllMocks());

async function overGrpc(): Promise<ClientHttp2Stream> {
  const session = connect(`http://${server.address}`);
  onTestFinished(() => session.destroy());
  const { path, requestSerialize } = definitionOf(LATENT_SERVICE).Predict;
  const stream = session.request({ ':method': 'POST', ':path': path, 'content-type': 'application/grpc' });
  stream.on('error', () => {}).end(framed(requestSerialize(toWire(large))));
  const [headers] = await once(stream, 'response');
  expect(headers['grpc-status']).toBeUndefined();
  return stream;
}

async function overHttp(): Promise<http.IncomingMessage> {
  const inputs = (['context', 'actions'] as const).map((name) => ({
    name,
    datatype: 'FP32',
    shape: large[name].shape,
    data: [...large[name].data],
  }));
  const url = `http://127.0.0.1:${server.httpPort}/v2/models/gated/infer`;
  const request = http.request(url, { method: 'POST', agent: false }).on('error', () => {});
  onTestFinished(() => void request.destroy());
  request.end(JSON.stringify({ inputs, parameters: { horizon: large.horizon, binary_data_output: true } }));
  return (await once(request, 'response'))[0];
}

it('unread replies shut out large ones on both ports, but neither small ones nor probes, until they are read', async () => {
  const [stream, response] = [await overGrpc(), await overHttp()];
  expect(response.statusCode).toBe(200);
  await expect(client.predict(large).then(() => 'answered')).rejects.toThrow(REFUSAL);
  expect(await metric('requests_total{method="Predict",model="gated",code="RESOURCE_EXHAUSTED"}')).toBeGreaterThan(0);
  await expect(
    client
      .encodeStream([{ data: zeros([200_000, 2]) }])
      .next()
      .then(() => 'answered'),
  ).rejects.toThrow(REFUSAL);
  expect((await overHttp()).statusCode).toBe(429);
  expect([await outcomeOf(client.encode({ data })), await health(server.address)]).toEqual(['OK', 'SERVING']);
  await Promise.all([once(response.resume(), 'end'), once(stream.resume(), 'end')]);
  await overGrpc();
  expect(await outcomeOf(client.predict(large))).toBe('OK');
});

it('replies that have waited long are broken off when others need their room', async () => {
  const [stream, response] = [await overGrpc(), await overHttp()];
  seconds += 11;
  await eventually(async () => expect(await outcomeOf(client.predict(large))).toBe('OK'));
  await eventually(() => expect(stream.rstCode).toBe(constants.NGHTTP2_ENHANCE_YOUR_CALM));
  await expect(once(response.resume(), 'end')).rejects.toThrow('aborted');
  await overGrpc();
  expect(await outcomeOf(client.predict(large))).toBe('OK');
});

it('small replies are bounded too, and an old reply is left alone while there is room', () => {
  const [outbox, drop] = [new Outbox(2 ** 20), vi.fn<() => void>()];
  const release = outbox.hold(2 ** 20, drop);
  seconds += 11;
  for (let i = 0; i < 2 ** 10; i++) outbox.hold(2 ** 14, drop);
  expect(drop).toHaveBeenCalledTimes(0);
  expect(() => outbox.hold(1, drop)).toThrow(REFUSAL);
  expect(drop).toHaveBeenCalledTimes(1);
  release();
  expect(() => outbox.hold(1, drop)).not.toThrow();
});
