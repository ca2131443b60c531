/**
 * The server's side of a gRPC call, straight on node:http2. The server of grpc-js takes twice the processor time for a
 * small call, and cannot refuse a large one before it has all been stored.
 */
import { constants, type IncomingHttpHeaders, type OutgoingHttpHeaders, type ServerHttp2Stream } from 'node:http2';
import { type MethodDefinition, status } from '@grpc/grpc-js';
import { messageOf } from '../../errors.js';
import type { Limits } from '../../inference/api.js';
import type { Log } from '../../log.js';
import { decompress, ENCODINGS } from '../compression.js';
import type { Outbox } from '../outbox.js';
import { Deframer, framed, type Packet } from './framing.js';
import type { Intake } from './intake.js';
import { EXPIRED, type Failure, failureOf, HUNG_UP, LONGEST_TIMER_MS, RpcError } from './status.js';

const HEADERS = { ':status': 200, 'content-type': 'application/grpc+proto' };
const WITH_TRAILERS = { waitForTrailers: true, sendDate: false };
const ACCEPTED = { 'grpc-accept-encoding': ['identity', ...ENCODINGS].join() };
const MILLISECONDS: Readonly<Record<string, number>> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
/** A caller's own timer usually fires just before ours, and it then cancels. */
const NEAR_DEADLINE_MS = 20;

export type Codec = Pick<MethodDefinition<unknown, object>, 'requestDeserialize' | 'responseSerialize'>;

/** What the calls of one listener share. */
export interface Reception {
  readonly limits: Limits;
  readonly intake: Intake;
  readonly outbox?: Outbox;
  readonly log: Log;
}

function malformed(details: string): never {
  throw new RpcError({ code: status.INTERNAL, details });
}

function trailersOf(failure?: Failure): OutgoingHttpHeaders {
  if (!failure) return { 'grpc-status': '0' };
  return { 'grpc-status': failure.code, 'grpc-message': encodeURI(failure.details) };
}

/** Answers with a status alone. Whatever else the caller sends is let through and dropped. */
export function refuse(stream: ServerHttp2Stream, failure?: Failure): void {
  stream.resume().respond({ ...HEADERS, ...ACCEPTED, ...trailersOf(failure) }, { endStream: true });
}

export class ServerCall<Request = unknown> {
  /** Called if the call ends before its handler ends it: the caller left, the deadline passed or a message was bad. */
  onCutShort?: (failure: Failure) => void;
  ended: boolean = false;
  private readonly encoding?: string;
  private deadline: number = Infinity;
  private timer?: NodeJS.Timeout;
  /** The buffer that the intake lent for a lone request. */
  private lent?: Buffer;
  /** The buffer that the intake counts against this call, until its message is ready for a queue. */
  private filling?: Buffer;

  constructor(
    private readonly stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    private readonly codec: Codec,
    private readonly reception: Reception,
  ) {
    this.encoding = headers['grpc-encoding'] as string | undefined;
    stream.on('aborted', () => this.cutShort(this.deadline - performance.now() < NEAR_DEADLINE_MS ? EXPIRED : HUNG_UP));
    const timeout = headers['grpc-timeout'] as string | undefined;
    if (timeout !== undefined) this.expireAfter(timeout);
  }

  private expireAfter(timeout: string): void {
    const [, amount, unit] = /^(\d+)\s*([HMSmun])$/.exec(timeout) ?? [];
    if (!unit) return this.end({ code: status.INTERNAL, details: 'grpc-timeout: expected digits and a unit' });
    const left = Math.min(Number(amount) * MILLISECONDS[unit], LONGEST_TIMER_MS);
    this.deadline = performance.now() + left;
    this.timer = setTimeout(() => this.cutShort(EXPIRED), Math.ceil(left));
  }

  /** For a method that takes one request. `receive` is called only if a good one comes. */
  onRequest(receive: (request: Request) => void): void {
    const miscounted = (): never => {
      throw new RpcError({ code: status.UNIMPLEMENTED, details: 'this method takes exactly one request' });
    };
    const deframer = new Deframer(this.reception.limits.messageBytes, (bytes) =>
      this.lent ? miscounted() : (this.lent = this.startFilling(bytes)),
    );
    const packets: Packet[] = [];
    const deliver = (bytes: Buffer): void => {
      this.stopFilling();
      if (!this.ended) receive(this.parse(bytes));
    };
    this.stream.on('data', (chunk: Buffer) => {
      try {
        if (!this.ended && packets.push(...deframer.read(chunk).slice(0, 2)) > 1) miscounted();
      } catch (error) {
        this.fail(error);
      }
    });
    this.stream.on('end', () => {
      if (this.ended) return;
      try {
        if (deframer.midMessage) malformed('the request ends within a message');
        // This listener lasts until the reply has been read, and must not keep the request for so long.
        const { bytes, compressed } = packets.pop() ?? miscounted();
        if (!compressed) return deliver(bytes);
        void this.expand(bytes)
          .then(deliver)
          .catch((error: unknown) => this.fail(error));
      } catch (error) {
        this.fail(error);
      }
    });
  }

  /** For a method that takes a stream. Nothing is read until it is asked for, and a bad message throws. */
  async *requests(): AsyncGenerator<Request> {
    const deframer = new Deframer(this.reception.limits.messageBytes, (bytes) => this.startFilling(bytes));
    try {
      for await (const chunk of this.stream.iterator({ destroyOnReturn: false })) {
        if (this.ended) return;
        for (const { bytes, compressed } of deframer.read(chunk as Buffer)) {
          const message = compressed ? await this.expand(bytes) : bytes;
          if (bytes === this.filling) this.stopFilling();
          if (this.ended) return;
          yield this.parse(message);
        }
      }
      if (deframer.midMessage) malformed('the request ends within a message');
    } catch (error) {
      if (!this.ended) throw error;
    } finally {
      this.stream.resume();
    }
  }

  private expand(bytes: Buffer): Promise<Buffer> {
    const { encoding = '', reception } = this;
    if (ENCODINGS.includes(encoding)) return decompress('the message', bytes, encoding, reception.limits);
    throw new RpcError({ code: status.UNIMPLEMENTED, details: `grpc-encoding: must be ${ENCODINGS.join(' or ')}` });
  }

  private parse(bytes: Buffer): Request {
    try {
      return this.codec.requestDeserialize(bytes) as Request;
    } catch (error) {
      return malformed(`the request is not a message of this method (${messageOf(error)})`);
    }
  }

  /** `onSent` waits for the caller to have room, and is called too if the call has ended. */
  send(response: object, onSent?: () => void): void {
    if (this.ended || this.stream.closed || this.stream.destroyed) return onSent?.();
    try {
      const bytes = framed(this.codec.responseSerialize(response));
      const release = this.reception.outbox?.hold(bytes.length, () => this.breakOff());
      if (!this.stream.headersSent) this.stream.respond(HEADERS, WITH_TRAILERS);
      this.stream.write(bytes, () => {
        release?.();
        onSent?.();
      });
    } catch (error) {
      this.fail(error);
      onSent?.();
    }
  }

  /** A status would wait behind the unread reply. Clients report this code as RESOURCE_EXHAUSTED. */
  private breakOff(): void {
    this.stream.close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
    this.stream.destroy();
  }

  /** Ends with OK, or with `failure`. Only the first end counts. */
  end(failure?: Failure): void {
    const { stream } = this;
    if (this.ended) return;
    this.ended = true;
    clearTimeout(this.timer);
    this.stopFilling();
    if (stream.closed || stream.destroyed) return;
    if (!stream.headersSent) return refuse(stream, failure);
    stream.on('wantTrailers', () => stream.sendTrailers(trailersOf(failure))).end();
  }

  fail(error: unknown): void {
    this.cutShort(failureOf(error, this.reception.log));
  }

  /** Says that nothing will read the request again, so that its memory may take another. */
  release(): void {
    if (this.lent) this.reception.intake.reuse(this.lent);
    this.lent = undefined;
  }

  private startFilling(bytes: number): Buffer {
    this.stopFilling();
    return (this.filling = this.reception.intake.take(bytes));
  }

  private stopFilling(): void {
    if (this.filling) this.reception.intake.arrived(this.filling);
    this.filling = undefined;
  }

  private cutShort(failure: Failure): void {
    if (this.ended) return;
    this.end(failure);
    this.onCutShort?.(failure);
  }
}

/** Handles one call of a method. Their requests differ, so a table of them takes `never`. */
export type Method<Request = never> = { handle(call: ServerCall<Request>): void }['handle'];
export type Methods = Readonly<Record<string, Method>>;
