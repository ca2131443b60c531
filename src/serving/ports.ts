/** A server's two ports, and what answers on each. */
import { status } from '@grpc/grpc-js';
import type { ServeConfig } from './config.js';
import type { CallContext } from './grpc/calls.js';
import { healthHandlers } from './grpc/health.js';
import { latentHandlers } from './grpc/latent.js';
import { type GrpcListener, listenGrpc } from './grpc/listener.js';
import { HEALTH_SERVICE, INFERENCE_SERVICE, LATENT_SERVICE, packageOf } from './grpc/protos.js';
import { routerOf } from './http/calls.js';
import { type HttpListener, listenHttp, type Routes } from './http/listener.js';
import { openApiOperation } from './http/openapi.js';
import { queryOperations } from './http/queries.js';
import { builtInRoutes, type RouteContext } from './http/routes.js';
import { inferenceHandlers } from './open-inference/handlers.js';
import { serverMetadata } from './open-inference/protocol.js';
import { restOperations } from './open-inference/rest.js';
import type { Security } from './security.js';

type Shared = Pick<CallContext, 'closing' | 'outbox'>;

function observer({ catalogue: { entries, models }, metrics }: RouteContext): CallContext['observe'] {
  return (method, request, code, seconds) => {
    const { model, modelName } = (request ?? {}) as { model?: { name?: string }; modelName?: string };
    const name = model?.name || modelName || (models.length === 1 ? models[0].name : '');
    metrics.request(method, entries.has(name) ? name : '', status[code], seconds);
  };
}

export function loadProtos(): void {
  [LATENT_SERVICE, INFERENCE_SERVICE, HEALTH_SERVICE].forEach(packageOf);
}

export function openGrpc(
  context: RouteContext,
  config: ServeConfig,
  security: Security,
  shared: Shared,
): Promise<GrpcListener> {
  const { service, readiness, log } = context;
  const calls = { ...shared, log, observe: observer(context) };
  const services = {
    [LATENT_SERVICE]: latentHandlers(service, calls),
    [INFERENCE_SERVICE]: inferenceHandlers(service, readiness, calls),
    [HEALTH_SERVICE]: healthHandlers(readiness, shared.closing),
  };
  return listenGrpc(services, config, security, calls, context.catalogue.models.length);
}

export function openHttp(
  context: RouteContext,
  config: ServeConfig,
  security: Security,
  shared: Shared,
  more?: Routes,
): Promise<HttpListener> {
  const { service, readiness, log } = context;
  const operations = [...queryOperations(service), ...restOperations(service, readiness)];
  const description = openApiOperation(operations, serverMetadata().version, security.admits !== undefined);
  const api = routerOf([...operations, description], config, { ...shared, log, observe: observer(context) });
  return listenHttp({ ...builtInRoutes(context), ...more }, config, security, log, api);
}
