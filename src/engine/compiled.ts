import { availableParallelism } from 'node:os';
import { LatentstreamError, messageOf } from '../errors.js';
import { type DType, mapValues } from '../ops/tensors/array.js';
import type { Engine, Executable, Program } from './engine.js';
import { openSession, type SessionOptions } from './onnx/session.js';
import { toOnnx } from './onnx/write.js';
import { trace } from './trace/trace.js';

export type Device = 'cpu' | 'cuda';

/** A loop of smaller products than this runs faster on one thread than on several. */
const WORTH_SHARING = 2 ** 21;

async function compile(program: Program, options: SessionOptions): Promise<Executable> {
  const model = toOnnx(program);
  const largest = model.largestLoopedProduct;
  const intraOpNumThreads =
    options.intraOpNumThreads ?? (largest > 0 && largest < WORTH_SHARING ? 1 : availableParallelism());
  return { ...(await openSession(model, { ...options, intraOpNumThreads })), widestRow: model.widestRow };
}

/** Opens one tiny graph, so that a missing GPU is an error now and never a quiet fall back to the CPU. */
async function requireCuda(engine: Engine): Promise<void> {
  const program: Program = { inputs: { x: { shape: [1], dtype: 'float32' } }, run: ({ x }) => ({ y: x.neg() }) };
  try {
    await (await engine.compile(program)).dispose();
  } catch (cause) {
    const advice =
      'it needs an NVIDIA GPU, CUDA, cuDNN, and the libraries that `node node_modules/onnxruntime-node/script/install` fetches';
    const detail = messageOf(cause).replaceAll(/\s+/g, ' ').trim();
    throw new LatentstreamError('unsupported', `device cuda is not usable: ${advice} (${detail})`, { cause });
  }
}

/** Traces each program to one ONNX graph and runs that on ONNX Runtime. */
export async function compiledEngine(device: Device, threads?: number): Promise<Engine> {
  const options: SessionOptions = {
    executionProviders: [device],
    intraOpNumThreads: threads,
    extra: {
      session: {
        // The moments of an unused weight decay into denormal numbers, which are many times slower.
        set_denormal_as_zero: '1',
        // Every graph has its own threads, which must not spin while another graph, or JavaScript, runs.
        force_spinning_stop: '1',
      },
    },
  };
  const engine: Engine = {
    name: 'compiled',
    probe: (program, rows) =>
      mapValues(trace(program, rows).outputs, ({ shape, dtype }) => ({ shape, dtype: dtype as DType })),
    compile: (program) => compile(program, options),
  };
  if (device === 'cuda') await requireCuda(engine);
  return engine;
}
