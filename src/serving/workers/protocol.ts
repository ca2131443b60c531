import type { EngineOptions } from '../../engine/index.js';
import type { OnnxModel } from '../../engine/onnx/write.js';
import type { ErrorCode } from '../../errors.js';
import type { EndpointName, Form, ModelSpec } from '../../models/contract.js';
import type { Description, Job, JobOptions } from '../../inference/versions/executor.js';

export const WORKER_FD = 3;
/** A worker that has a tray is given this as its argument. */
export const TRAY_FD = 4;

export interface WorkerSetup {
  readonly engine: EngineOptions;
  /** URLs of modules to import first, which register further model types. */
  readonly modules: readonly string[];
}

export interface RunOrder extends JobOptions {
  readonly type: 'run';
  readonly slot: number;
  readonly endpoint: EndpointName;
  readonly jobs: readonly Pick<Job, 'rows' | 'seed' | 'offset'>[];
}

/** Asks for the graph that answers inputs of these names. */
export interface LendOrder {
  readonly type: 'lend';
  readonly slot: number;
  readonly endpoint: EndpointName;
  readonly inputs: readonly string[];
}

/** A graph for the server to run itself, and what its inputs must be. */
export interface Loan extends Omit<OnnxModel, 'bytes'> {
  readonly base64: string;
  readonly form: Pick<Form, 'inputs'>;
}

/** A worker is given one task at a time, and answers each with an `Outcome`. */
export type Task =
  | ({ readonly type: 'start' } & WorkerSetup)
  | { readonly type: 'load'; readonly slot: number; readonly spec: ModelSpec }
  | LendOrder
  | RunOrder;

/** These may arrive during a task, and get no answer. */
export type Notice = { readonly type: 'cancel' } | { readonly type: 'unload'; readonly slot: number };

export interface Outcome {
  readonly description?: Description;
  readonly loan?: Loan;
  /** An error without a code is a bug. */
  readonly error?: { readonly code?: ErrorCode; readonly message: string };
}
