/** What happens around every call: cancellation, statuses and metrics. */
import { setMaxListeners } from 'node:events';
import { status } from '@grpc/grpc-js';
import type { Log } from '../../log.js';
import type { Outbox } from '../outbox.js';
import type { Method } from './server-call.js';
import { CLOSING, type Failure, failureOf } from './status.js';
import type { Message } from './wire.js';

/** A stream is read no further while this many of its requests are unanswered, or its replies unread. */
const STREAM_WINDOW = 128;

export type Handler<Request = Message> = (request: Request, signal: AbortSignal) => Promise<object>;

export interface CallContext {
  readonly log: Log;
  /** Aborts when the server stops taking work. */
  readonly closing: AbortSignal;
  readonly outbox: Outbox;
  readonly observe: (method: string, request: unknown, code: status, seconds: number) => void;
}

type Outcome = { readonly response: object } | { readonly failure: Failure };

/** The reason that `signal` aborts with is a Failure. Where `send` is given, a reply that it refuses counts as a failure. */
function measured<Request>(
  context: CallContext,
  method: string,
  handler: Handler<Request>,
): (request: Request, signal: AbortSignal, send?: (response: object) => void) => Promise<Outcome> {
  return async (request, signal, send) => {
    const began = performance.now();
    let outcome: Outcome;
    try {
      outcome = { response: await handler(request, signal) };
      send?.(outcome.response);
      if (signal.aborted) outcome = { failure: signal.reason as Failure };
    } catch (error) {
      outcome = { failure: signal.aborted ? (signal.reason as Failure) : failureOf(error, context.log) };
    }
    const code = 'failure' in outcome ? outcome.failure.code : status.OK;
    context.observe(method, request, code, (performance.now() - began) / 1000);
    return outcome;
  };
}

export function unary<Request>(context: CallContext, method: string, handler: Handler<Request>): Method<Request> {
  const answer = measured(context, method, handler);
  // A signal is costly to make and to collect, so that of a call that ended well serves another.
  const spare: AbortController[] = [];
  return (call) => {
    call.onCutShort = ({ code }) => context.observe(method, undefined, code, 0);
    call.onRequest((request) => {
      const controller = spare.pop() ?? new AbortController();
      call.onCutShort = (failure) => controller.abort(failure);
      void answer(request, controller.signal, (response) => call.send(response)).then((outcome) => {
        const failure = 'failure' in outcome ? outcome.failure : undefined;
        call.end(failure);
        // After any other failure, part of the request may still be on its way to a worker.
        if (!failure || failure.code === status.RESOURCE_EXHAUSTED) call.release();
        if (!failure && !controller.signal.aborted) spare.push(controller);
      });
    });
  };
}

/** How a streaming method wraps its messages. */
export interface Envelope<In, Request> {
  open(message: In): Request;
  response(response: object): object;
  failure(failure: Failure, request: Request): object;
}

/** Answers requests concurrently, so that they are batched, and replies in order. A refusal does not end the stream. */
export function streaming<In, Request>(
  context: CallContext,
  method: string,
  handler: Handler<Request>,
  envelope: Envelope<In, Request>,
): Method<In> {
  const answer = measured(context, method, handler);
  const wrapped = (request: Request, outcome: Outcome): object =>
    'failure' in outcome ? envelope.failure(outcome.failure, request) : envelope.response(outcome.response);
  return (call) => {
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    let written: Promise<void> = Promise.resolve();
    let [unanswered, finished]: [number, boolean] = [0, false];
    let makeRoom: (() => void) | undefined;

    const onSent = (): void => {
      unanswered--;
      makeRoom?.();
    };
    const finish = (failure?: Failure): void => {
      if (finished) return;
      finished = true;
      makeRoom?.();
      context.closing.removeEventListener('abort', shutDown);
      void written.then(() => call.end(failure));
    };
    const shutDown = (): void => finish(CLOSING);
    const read = async (): Promise<undefined> => {
      for await (const message of call.requests()) {
        if (finished) return;
        const request = envelope.open(message);
        const outcome = answer(request, controller.signal);
        written = written.then(async () => call.send(wrapped(request, await outcome), onSent));
        if (++unanswered >= STREAM_WINDOW) await new Promise<void>((resolve) => (makeRoom = resolve));
      }
    };

    call.onCutShort = (failure) => {
      controller.abort(failure);
      finish();
    };
    if (context.closing.aborted) return shutDown();
    context.closing.addEventListener('abort', shutDown);
    read().then(finish, (error: unknown) => finish(failureOf(error, context.log)));
  };
}
