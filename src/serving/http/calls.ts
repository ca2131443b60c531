/** What happens around every call of the HTTP API: routing, deadlines, cancellation, statuses and metrics. */
import { setMaxListeners } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { status } from '@grpc/grpc-js';
import { invalid } from '../../inference/jobs.js';
import { QueueFull } from '../../inference/versions/catalogue.js';
import type { ServeConfig } from '../config.js';
import type { CallContext } from '../grpc/calls.js';
import {
  CLOSING,
  EXPIRED,
  type Failure,
  failureOf,
  HUNG_UP,
  LONGEST_TIMER_MS,
  UNAUTHENTICATED,
} from '../grpc/status.js';
import type { Outbox } from '../outbox.js';
import { Bodies } from './body.js';
import type { HttpReply, Router } from './listener.js';
import { type Call, jsonReply, type Operation } from './operation.js';

/** Any other failure is 500. */
const HTTP_STATUS: Readonly<Partial<Record<status, number>>> = {
  [status.INVALID_ARGUMENT]: 400,
  [status.UNAUTHENTICATED]: 401,
  [status.NOT_FOUND]: 404,
  [status.FAILED_PRECONDITION]: 409,
  [status.RESOURCE_EXHAUSTED]: 413,
  [status.UNIMPLEMENTED]: 501,
  [status.UNAVAILABLE]: 503,
  [status.DEADLINE_EXCEEDED]: 504,
};

interface Route {
  readonly operation: Operation;
  readonly pattern: RegExp;
}

function failureReply({ code, details }: Failure, httpStatus: number = HTTP_STATUS[code] ?? 500): HttpReply {
  return jsonReply({ error: details, code: status[code] }, httpStatus);
}

function patternOf({ path }: Operation): RegExp {
  return new RegExp(`^${path.replaceAll('.', '\\.').replace(/\{(\w+)\}/g, '(?<$1>[^/]+)')}/?$`);
}

function unescaped(parts: Readonly<Record<string, string>> = {}): Call['path'] {
  try {
    return Object.fromEntries(Object.entries(parts).map(([name, text]) => [name, decodeURIComponent(text)]));
  } catch {
    return invalid('the path', 'has a % that escapes no character');
  }
}

/** It is given no more than it needs, since what it refers to stays in memory until the caller has read the reply. */
function countUnread(outbox: Outbox, bytes: number, { socket }: IncomingMessage, response: ServerResponse): void {
  const release = outbox.hold(bytes, () => {
    socket.destroy();
    // A reply that waits behind another on its connection has no event of its own.
    release();
  });
  response.on('close', release);
}

export function routerOf(operations: readonly Operation[], config: ServeConfig, context: CallContext): Router {
  const bodies = new Bodies(config.limits, config.queue.bytes);
  const routes = operations.map((operation) => ({ operation, pattern: patternOf(operation) }));

  async function perform(
    { operation, pattern }: Route,
    url: URL,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<HttpReply> {
    const [began, controller] = [performance.now(), new AbortController()];
    const { signal } = controller;
    setMaxListeners(0, signal);
    const hangUp = (): void => controller.abort(HUNG_UP);
    response.on('close', hangUp);
    const timers: NodeJS.Timeout[] = [];
    const expireAfter = (seconds: number): void => {
      const left = Math.min(began + 1000 * seconds - performance.now(), LONGEST_TIMER_MS);
      timers.push(setTimeout(() => controller.abort(EXPIRED), Math.max(0, left)));
    };
    let [call, code]: [Call | undefined, status] = [undefined, status.OK];
    try {
      const path = unescaped(pattern.exec(url.pathname)?.groups);
      const body = (): Promise<Buffer> => bodies.read(request, signal);
      call = {
        path,
        query: url.searchParams,
        headers: request.headers,
        signal,
        modelName: path.name,
        body,
        expireAfter,
      };
      const reply = await operation.answer(call);
      if (!operation.open && !request.socket.destroyed)
        countUnread(context.outbox, Buffer.byteLength(reply.body), request, response);
      return reply;
    } catch (error) {
      const failure = signal.aborted ? (signal.reason as Failure) : failureOf(error, context.log);
      code = failure.code;
      if (error instanceof QueueFull) return { ...failureReply(failure, 429), headers: { 'retry-after': '1' } };
      return failureReply(failure);
    } finally {
      timers.forEach(clearTimeout);
      response.off('close', hangUp);
      bodies.release(request);
      context.observe(operation.path, call, code, (performance.now() - began) / 1000);
    }
  }

  return (url) => {
    const route = routes.find(({ pattern }) => pattern.test(url.pathname));
    if (!route) return undefined;
    const { operation } = route;
    const refuse = (failure: Failure): HttpReply => {
      context.observe(operation.path, undefined, failure.code, 0);
      return failureReply(failure);
    };
    return {
      open: operation.open,
      method: operation.method,
      unauthenticated: () => refuse(UNAUTHENTICATED),
      answer: (request, response) =>
        context.closing.aborted && !operation.open ? refuse(CLOSING) : perform(route, url, request, response),
    };
  };
}
