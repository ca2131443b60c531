import { LatentstreamError } from '../../errors.js';
import { mapValues, sameShape } from '../../ops/tensors/array.js';
import type { ScanBackend, ScanBody, ScanResult } from '../../ops/tensors/scan.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import { rules } from '../rules/index.js';
import { fill } from './build.js';
import { type ElementType, Graph, scheduleWithin, type Value } from './graph.js';

export const TRACING_BACKEND = 'latentstream-trace';

/** A traced tensor's `dataId`. */
interface Handle {
  readonly value: Value;
}

export function valueOf(tensor: tf.TensorInfo): Value {
  if (!('value' in tensor.dataId)) throw new Error('a traced function used a tensor that was made outside it');
  return (tensor.dataId as Handle).value;
}

function infoOf(value: Value): tf.TensorInfo {
  return { dataId: { value } satisfies Handle, shape: [...value.shape], dtype: value.dtype as tf.DataType };
}

export function tensorOf(value: Value): Tensor {
  return tf.engine().makeTensorFromTensorInfo(infoOf(value));
}

function named(names: readonly string[], values: readonly Value[]): Tensors {
  return Object.fromEntries(names.map((name, i) => [name, tensorOf(values[i])]));
}

/** A TensorFlow.js backend whose kernels add nodes to `graph` and compute nothing. */
class TracingBackend extends tf.KernelBackend implements ScanBackend {
  graph: Graph = new Graph();
  private depth: number = 0;

  reset(): Graph {
    this.depth = 0;
    this.graph = new Graph();
    return this.graph;
  }

  override write(values: tf.backend_util.BackendValues, shape: number[], dtype: tf.DataType): Handle {
    const data = values as NonNullable<Value['data']>;
    const type = { shape: [...shape], dtype: dtype as ElementType };
    let same = 1;
    while (same < data.length && data[same] === data[0]) same++;
    return {
      value: same === data.length ? fill(this.graph, type.shape, data[0], type.dtype) : this.graph.constant(data, type),
    };
  }

  override readSync(): never {
    throw new Error('a traced function cannot read the values of a tensor; do that work in a host phase');
  }

  scan(carry: Tensors, slices: Tensors, body: ScanBody): Required<ScanResult> {
    const { graph } = this;
    const depth = ++this.depth;
    const [carried, sliced] = [Object.keys(carry), Object.keys(slices)];
    const [starts, stacks] = [Object.values(carry).map(valueOf), Object.values(slices).map(valueOf)];
    const types = [...starts, ...stacks.map(({ shape, dtype }) => ({ shape: shape.slice(1), dtype }))];
    const parameters = types.map((type) => graph.parameter(type, depth));
    const result = body(named(carried, parameters), named(sliced, parameters.slice(carried.length)));
    this.depth--;

    const next = carried.map((name, i) => {
      const value = name in result.carry ? valueOf(result.carry[name]) : undefined;
      if (value?.dtype === starts[i].dtype && sameShape(value.shape, starts[i].shape)) return value;
      throw new Error(`a loop must return its carry "${name}" as ${starts[i].dtype} [${starts[i].shape.join()}]`);
    });
    const outputs = Object.values(result.outputs ?? {}).map(valueOf);
    const results = [...next, ...outputs];
    const captures = scheduleWithin(results, depth).filter((value) => value.depth < depth);
    const stacked = outputs.map(({ shape, dtype }) => ({ shape: [stacks[0].shape[0], ...shape], dtype }));
    const loop = { depth, parameters, results, captures };
    const ends = graph.nodes(
      'Scan',
      [...starts, ...stacks],
      [...next, ...stacked],
      { num_scan_inputs: stacks.length },
      loop,
    );
    return { carry: named(carried, ends), outputs: named(Object.keys(result.outputs ?? {}), ends.slice(next.length)) };
  }

  // Values belong to the graph, which the garbage collector frees, so there is nothing to count or dispose.
  override incRef(): void {}
  override dispose(): void {}
  override disposeData(): boolean {
    return false;
  }
  override numDataIds(): number {
    return 0;
  }
  override floatPrecision(): 32 {
    return 32;
  }
}

export const tracer = new TracingBackend();

function lower(kernelName: string): tf.KernelFunc {
  return ({ inputs, attrs }) => {
    const rule = rules[kernelName];
    if (!rule)
      throw new LatentstreamError('unsupported', `the compiled engine has no rule for the kernel ${kernelName}`);
    const values = mapValues(inputs as Record<string, tf.TensorInfo>, valueOf);
    const result = rule(tracer.graph, values, (attrs ?? {}) as never);
    return Array.isArray(result) ? result.map(infoOf) : infoOf(result);
  };
}

// The lowest priority: tfjs must never pick it unasked.
tf.registerBackend(TRACING_BACKEND, () => tracer, -1);
for (const { kernelName } of tf.getKernelsForBackend('cpu')) {
  tf.registerKernel({ kernelName, backendName: TRACING_BACKEND, kernelFunc: lower(kernelName) });
}
