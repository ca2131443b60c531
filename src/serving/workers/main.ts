/**
 * An inference worker. It is a process and not a thread because ONNX Runtime aborts the whole process when a thread is
 * terminated during a run, and because a crash here must not take the server with it.
 */
import { Socket, type SocketConstructorOpts } from 'node:net';
import { collectLessOften } from '../../engine/heap.js';
import { createEngine, type Engine } from '../../engine/index.js';
import { LatentstreamError, messageOf } from '../../errors.js';
import type { Predictor } from '../../models/runtime/predictor.js';
import { type Arrays, mapValues } from '../../ops/tensors/array.js';
import { openVerified } from '../../inference/versions/verify.js';
import { frameReader, writeFrame } from './frames.js';
import {
  type LendOrder,
  type Loan,
  type Notice,
  type Outcome,
  type RunOrder,
  type Task,
  WORKER_FD,
} from './protocol.js';

const READ_BYTES = 2 ** 18;
/** Frames between these sizes share one buffer. They are tasks, which come one at a time; notices are far smaller. */
const [LEAST_SHARED, MOST_SHARED] = [2 ** 12, 2 ** 22];
/** The server can do nothing else while it opens a graph. */
const MOST_LENT_BYTES = 2 ** 22;

const tray = process.argv[2] ? Number(process.argv[2]) : undefined;
const predictors = new Map<number, Predictor>();
let engine: Engine;
let cancellation = new AbortController();

function run({ slot, endpoint, jobs, samples, steps, gradient }: RunOrder, inputs: Arrays): Promise<Arrays> {
  const [seed, index]: number[][] = [[], []];
  for (const job of jobs) {
    for (let row = 0; row < job.rows; row++) {
      seed.push(job.seed);
      index.push(job.offset + row);
    }
  }
  if (cancellation.signal.aborted) cancellation = new AbortController();
  const options = { seed, index, samples, steps, gradient, signal: cancellation.signal };
  return (predictors.get(slot) as Predictor).run(endpoint, inputs, options);
}

function lend({ slot, endpoint, inputs }: LendOrder): Loan | undefined {
  const whole = predictors.get(slot)?.wholeGraph(endpoint, inputs);
  if (!whole || whole[1].bytes.length > MOST_LENT_BYTES) return undefined;
  const [form, { bytes, ...model }] = whole;
  return { ...model, base64: Buffer.from(bytes).toString('base64'), form: { inputs: form.inputs } };
}

async function perform(task: Task, arrays: Arrays): Promise<[Outcome, Arrays[]?]> {
  if (task.type === 'lend') return [{ loan: lend(task) }];
  if (task.type === 'run') return [{}, [await run(task, arrays)]];
  if (task.type === 'start') {
    for (const url of task.modules) await import(url);
    engine = await createEngine(task.engine);
    return [{}];
  }
  const tensors = mapValues(arrays, (array) => ({ ...array, data: array.data.slice() }));
  const { predictor, description } = await openVerified(task.spec, tensors, engine);
  await predictor.warm();
  predictors.set(task.slot, predictor);
  return [{ description }];
}

function fail(error: unknown): void {
  const code = error instanceof LatentstreamError ? error.code : undefined;
  writeFrame(socket, { error: { code, message: messageOf(error) } } satisfies Outcome);
}

function receive(message: Task | Notice, arrays: Arrays): void {
  if (message.type === 'cancel') cancellation.abort();
  else if (message.type === 'unload') {
    void predictors.get(message.slot)?.dispose();
    predictors.delete(message.slot);
  } else perform(message, arrays).then(([outcome, parts]) => writeFrame(socket, outcome, parts, tray), fail);
}

collectLessOften();
const shared = Buffer.allocUnsafe(MOST_SHARED);
const read = frameReader(receive, tray, (bytes) =>
  bytes >= LEAST_SHARED && bytes <= MOST_SHARED ? shared.subarray(0, bytes) : Buffer.allocUnsafe(bytes),
);
const buffer = Buffer.allocUnsafe(READ_BYTES);
const onread = { buffer, callback: (bytes: number) => read(buffer.subarray(0, bytes)) };
const socket = new Socket({ fd: WORKER_FD, onread } as SocketConstructorOpts);
socket.on('close', () => process.exit()).on('error', () => process.exit());
// Terminals and service managers signal the whole group, and the server still needs its workers while it drains.
process.on('SIGINT', () => {}).on('SIGTERM', () => {});
