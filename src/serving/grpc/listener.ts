/** The gRPC port: connections, routing and tokens. */
import { lookup } from 'node:dns/promises';
import { EventEmitter, once } from 'node:events';
import * as http2 from 'node:http2';
import type { AddressInfo, Server, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { listenFailure } from '../address.js';
import type { ServeConfig } from '../config.js';
import { type Security, tlsOptions } from '../security.js';
import type { CallContext } from './calls.js';
import { Intake, LARGE_BYTES } from './intake.js';
import { definitionOf, HEALTH_SERVICE, INFERENCE_SERVICE } from './protos.js';
import { reflectionOf, type Service } from './reflection.js';
import { type Codec, type Method, type Methods, type Reception, refuse, ServerCall } from './server-call.js';
import { type Failure, LONGEST_TIMER_MS, UNAUTHENTICATED } from './status.js';

const CONNECTION_WINDOW_BYTES = 2 ** 22;
/** A caller whose machine has vanished would otherwise hold its calls, and their memory, for ever. */
const KEEP_ALIVE_MS = 60_000;
const OPTIONS: http2.ServerOptions = {
  // By default a client may send only 64 KiB before it must wait, which costs a large request many round trips.
  settings: { maxConcurrentStreams: 1024, initialWindowSize: 2 ** 20, maxFrameSize: 2 ** 20 },
  // In megabytes. Past it Node resets streams with no status, so memory is bounded by the intake and the queues instead.
  maxSessionMemory: 2 ** 31,
};
const PROBES = ['ServerLive', 'ServerReady'].map((method) => `/${INFERENCE_SERVICE}/${method}`);
const NO_SUCH_METHOD: Failure = { code: status.UNIMPLEMENTED, details: 'the server does not implement this method' };

export interface GrpcListener {
  readonly port: number;
  /** Tells clients to go elsewhere, and gives the calls in progress `seconds` to end. */
  close(seconds: number): Promise<void>;
}

interface Route {
  readonly name: string;
  readonly codec: Codec;
  readonly method: Method;
  /** Probes carry no token. */
  readonly open: boolean;
}

type StreamListener = (stream: http2.ServerHttp2Stream, headers: http2.IncomingHttpHeaders) => void;

/** A broken stream or connection shows itself to its calls as a cancellation. */
const ignore = (): void => {};

/** Only a full collection frees a stream, and until then it would keep all that its listeners refer to. */
function forget(this: http2.ServerHttp2Stream): void {
  // A stream's own version of this method also schedules work, of which a closed one has none.
  EventEmitter.prototype.removeAllListeners.call(this);
}

function routesOf(services: readonly Service[]): Map<string | undefined, Route> {
  const routes = services.flatMap(([definition, methods]) =>
    Object.entries(methods).map(([name, method]): [string, Route] => {
      const { path } = definition[name];
      const open = path.startsWith(`/${HEALTH_SERVICE}/`) || PROBES.includes(path);
      return [path, { name, codec: definition[name], method, open }];
    }),
  );
  return new Map(routes);
}

/** A call without a token is refused on its headers alone, before any message is read. */
function router(
  services: readonly Service[],
  reception: Reception,
  { admits }: Security,
  { observe }: CallContext,
): StreamListener {
  const routes = routesOf(services);
  // Anyone may send a probe, so probes must not be able to fill the intake. Nor may a full outbox fail them.
  const messageBytes = Math.min(reception.limits.messageBytes, LARGE_BYTES - 1);
  const ofProbes = { ...reception, outbox: undefined, limits: { ...reception.limits, messageBytes } };
  return (stream, headers) => {
    stream.on('error', ignore).on('close', forget);
    if (stream.closed || stream.destroyed) return;
    if (!headers['content-type']?.startsWith('application/grpc'))
      return stream.resume().respond({ ':status': 415 }, { endStream: true });
    const route = routes.get(headers[':path']);
    if (!route) return refuse(stream, NO_SUCH_METHOD);
    if (admits && !route.open && !admits(headers.authorization)) {
      observe(route.name, undefined, status.UNAUTHENTICATED, 0);
      return refuse(stream, UNAUTHENTICATED);
    }
    const call = new ServerCall<never>(stream, headers, route.codec, route.open ? ofProbes : reception);
    if (!call.ended) route.method(call);
  };
}

/** A name such as localhost may have several addresses. It is enough that one can be bound. */
async function bindAll(create: () => Server, host: string, wanted: number): Promise<[Server[], port: number]> {
  const servers: Server[] = [];
  let [port, fault]: [number, unknown] = [wanted, undefined];
  const found = await lookup(host.replace(/^\[(.*)\]$/, '$1'), { all: true }).catch((error) => ((fault = error), []));
  for (const { address } of found) {
    try {
      const server = create();
      await once(server.listen(port, address), 'listening');
      port = (server.address() as AddressInfo).port;
      servers.push(server);
    } catch (error) {
      fault ??= error;
    }
  }
  if (servers.length === 0) throw listenFailure(fault, host, wanted);
  return [servers, port];
}

/** `models` is how many queues there are. As many bytes as they hold together may be on their way in. */
export async function listenGrpc(
  named: Readonly<Record<string, Methods>>,
  { host, port: wanted, limits, queue, connectionAgeSeconds }: ServeConfig,
  security: Security,
  context: CallContext,
  models: number,
): Promise<GrpcListener> {
  const own = Object.entries(named).map(([name, methods]): Service => [definitionOf(name), methods]);
  const reception = { limits, intake: new Intake(models * queue.bytes), outbox: context.outbox, log: context.log };
  const onStream = router([...own, ...reflectionOf(Object.keys(named))], reception, security, context);
  const [sessions, sockets] = [new Set<http2.ServerHttp2Session>(), new Set<Socket>()];

  const onSession = (session: http2.ServerHttp2Session): void => {
    // The spread keeps clients that came together from all leaving together.
    const age = Math.min(connectionAgeSeconds * (900 + 200 * Math.random()), LONGEST_TIMER_MS);
    const timer = age > 0 ? setTimeout(() => session.close(), age).unref() : undefined;
    sessions.add(session.on('error', ignore));
    session.on('close', () => {
      sessions.delete(session);
      clearTimeout(timer);
    });
    session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
    if (context.closing.aborted) session.close();
  };
  const create = (): Server => {
    const { tls } = security;
    const server: Server = tls
      ? http2.createSecureServer({ ...OPTIONS, ...tlsOptions(tls) })
      : http2.createServer(OPTIONS);
    server.on('connection', (socket) => {
      sockets.add(socket.setKeepAlive(true, KEEP_ALIVE_MS).on('close', () => sockets.delete(socket)));
    });
    return server.on('session', onSession).on('stream', onStream);
  };
  const [servers, port] = await bindAll(create, host, wanted);

  const close = async (seconds: number): Promise<void> => {
    const closed = Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
    for (const session of sessions) session.close();
    await Promise.race([closed, sleep(seconds * 1000, undefined, { ref: false })]);
    for (const session of sessions) session.destroy(undefined, http2.constants.NGHTTP2_CANCEL);
    for (const socket of sockets) socket.destroy();
  };
  return { port, close };
}
