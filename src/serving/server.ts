/** Puts a server together, and takes it apart in the order that loses no call. */
import { setMaxListeners } from 'node:events';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CheckpointStore } from '../checkpoint/index.js';
import type { EngineOptions } from '../engine/index.js';
import { type Log, silent } from '../log.js';
import { validate } from '../validate.js';
import { addressOf, isLoopback } from './address.js';
import { type ServeConfig, serveSchema, type ServeSettings } from './config.js';
import type { GrpcListener } from './grpc/listener.js';
import type { HttpListener, Routes } from './http/listener.js';
import type { RouteContext } from './http/routes.js';
import { createMetrics, type ModelState, type ServerMetrics } from './metrics.js';
import { Catalogue, checkDistinctNames } from '../inference/versions/catalogue.js';
import { ServedModel } from '../inference/versions/served-model.js';
import { watchStore } from '../inference/versions/watch.js';
import { Outbox } from './outbox.js';
import { Readiness } from './readiness.js';
import { loadSecurity } from './security.js';
import { LatentService } from '../inference/service.js';
import { WorkerPool } from './workers/pool.js';

export interface ServerOptions extends ServeSettings {
  /** One model each. A store may still be empty. */
  readonly stores: readonly CheckpointStore[];
  /** `threads` is for each worker, and defaults to 1. */
  readonly engine?: EngineOptions;
  readonly log?: Log;
  /** URLs of modules for each worker to import, which register your own model types. */
  readonly modules?: readonly string[];
  /** Further routes for the HTTP port. */
  readonly routes?: (context: RouteContext) => Routes;
}

type Wiring = Pick<ServerOptions, 'stores' | 'engine' | 'modules' | 'routes'> & { readonly log: Log };

export class Server {
  private readonly pools: readonly WorkerPool[];
  private readonly catalogue: Catalogue;
  private readonly readiness: Readiness;
  private readonly metrics: ServerMetrics = createMetrics(() => this.states());
  private readonly closing: AbortController = new AbortController();
  private grpc?: GrpcListener;
  private http?: HttpListener;
  private closed?: Promise<void>;

  constructor(
    private readonly config: ServeConfig,
    private readonly wiring: Wiring,
  ) {
    const { stores, log } = wiring;
    const options = { log, versions: config.versions, onLoad: this.metrics.load };
    this.pools = stores.map(({ name }) => this.poolFor(name));
    const models = stores.map((store, i) => new ServedModel(store, this.pools[i], options));
    this.catalogue = new Catalogue(models, config.queue);
    this.readiness = new Readiness(this.catalogue);
    setMaxListeners(0, this.closing.signal);
  }

  get port(): number {
    return this.grpc?.port ?? 0;
  }

  get httpPort(): number {
    return this.http?.port ?? 0;
  }

  /** `HOST:PORT`, for a client. */
  get address(): string {
    return addressOf(this.config.host, this.port);
  }

  get workerPids(): number[] {
    return this.pools.flatMap(({ crew }) => [...crew.all].flatMap(({ pid }) => pid ?? []));
  }

  private poolFor(name: string): WorkerPool {
    const { engine, modules = [], log } = this.wiring;
    const { workers, minWorkers, batchRows } = this.config;
    const threads = engine?.threads ?? 1;
    const most = workers ?? Math.max(minWorkers, Math.floor(availableParallelism() / threads));
    const onBatch = (rows: number, seconds: number): void => this.metrics.batch(name, rows, seconds);
    const onShortcut = (): void => this.metrics.shortcut(name);
    const crew = { name, engine: { ...engine, threads }, modules, log, least: Math.min(minWorkers, most), most };
    return new WorkerPool({ ...crew, batchRows, onBatch, onShortcut });
  }

  private states(): ModelState[] {
    return [...this.catalogue.entries.values()].map(({ model: { name, current }, requests, bytes }, i) => ({
      model: name,
      version: current?.id.version ?? 0,
      published: Date.parse(current?.manifest.history.at(-1)?.time ?? '') / 1000 || 0,
      requests,
      bytes,
      workers: this.pools[i].crew.all.size,
    }));
  }

  /** The ports open only after the first look at every store, so an open port never refuses what it could answer. */
  async start(): Promise<void> {
    const { config, catalogue, readiness, metrics } = this;
    const { log, routes } = this.wiring;
    const security = loadSecurity(config);
    const { signal } = this.closing;
    const watching = { pollSeconds: config.pollSeconds, log, signal, onLook: () => readiness.update() };
    const hiring = this.pools.map(({ crew }) => crew.hire());
    const looking = catalogue.models.map((model) => watchStore(model, watching));
    // gRPC takes a while to load, and the workers can be loading TensorFlow.js meanwhile.
    const loading = import('./ports.js').then((ports) => {
      ports.loadProtos();
      return ports;
    });
    const [{ openGrpc, openHttp }] = await Promise.all([loading, ...hiring, ...looking]);

    const context = { service: new LatentService(catalogue, config.limits), catalogue, metrics, readiness, log };
    const outbox = new Outbox(Math.max(catalogue.models.length * config.queue.bytes, config.limits.messageBytes));
    const shared = { closing: signal, outbox };
    readiness.update(true);
    this.grpc = await openGrpc(context, config, security, shared);
    this.http = await openHttp(context, config, security, shared, routes?.(context));
    this.announce();
  }

  private announce(): void {
    const { host, tls, token, tokenFile } = this.config;
    const { log } = this.wiring;
    const { port, httpPort } = this;
    const url = `${tls ? 'https' : 'http'}://${addressOf(host, httpPort)}`;
    log('info', 'serve.listening', `listening for gRPC on ${this.address}, with the dashboard at ${url}`, {
      host,
      port,
      httpPort,
    });
    if (!isLoopback(host) && !(token ?? tokenFile ?? tls?.clientCa)) {
      log('warn', 'serve.open', 'anyone who can reach this address may call it; see serve.tokenFile and serve.tls');
    }
    for (const { name, current } of this.catalogue.models) {
      if (!current) log('info', 'serve.waiting', `waiting for a checkpoint of ${name}`, { model: name });
    }
  }

  /** Reports not ready, serves on for the drain delay, then lets the calls in progress end. */
  close(): Promise<void> {
    return (this.closed ??= this.drain());
  }

  private async drain(): Promise<void> {
    const { drainDelaySeconds, drainSeconds } = this.config;
    this.readiness.update(false);
    if (this.http) {
      this.wiring.log('info', 'serve.draining', 'finishing the calls in progress');
      await sleep(drainDelaySeconds * 1000);
    }
    this.closing.abort();
    this.readiness.update();
    await Promise.all([this.grpc?.close(drainSeconds), this.http?.drain(drainSeconds)]);
    await Promise.all([this.http?.close(), ...this.catalogue.models.map((model) => model.close())]);
  }
}

/** Resolves once it is listening, with every store's current version loaded. Later versions are picked up as they come. */
export async function startServer(options: ServerOptions): Promise<Server> {
  const { stores, engine, log = silent, modules, routes, ...settings } = options;
  checkDistinctNames(stores);
  const server = new Server(validate(serveSchema, settings, 'serve'), { stores, engine, log, modules, routes });
  try {
    await server.start();
    return server;
  } catch (error) {
    await server.close();
    throw error;
  }
}
