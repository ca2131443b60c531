/**
 * What lowering rules are written with. Each builder simplifies as it goes: a broadcast stays an `Expand` that
 * elementwise operators look through, so the tensors of ones and zeros that autodiff makes never reach the graph.
 */
import { sameShape, type Shape, sizeOf } from '../../ops/tensors/array.js';
import { tf } from '../../ops/tensors/tf.js';
import type { Attributes, ElementType, Graph, Literal, Value } from './graph.js';

export const ints = (values: readonly number[]): Literal => ({ ints: [...values] });

/** ONNX's numbers for element types. */
export const ELEMENT_TYPES: Readonly<Record<ElementType, number>> = { float32: 1, int32: 6, int64: 7, bool: 9 };

/** `x` before it was broadcast. */
function source(x: Value): Value {
  return x.op === 'Expand' ? (x.inputs[0] as Value) : x;
}

/** The one value that every element of `x` has, if that is known while tracing. */
function uniformValue(x: Value): number | undefined {
  const { data } = source(x);
  return data?.length === 1 ? data[0] : undefined;
}

export function expand(g: Graph, x: Value, shape: Shape): Value {
  if (sameShape(x.shape, shape)) return x;
  return g.node('Expand', [source(x), ints(shape)], { shape, dtype: x.dtype });
}

export function fill(g: Graph, shape: Shape, value: number, dtype: ElementType): Value {
  return expand(g, g.scalar(value, dtype), shape);
}

export function reshape(g: Graph, x: Value, shape: Shape): Value {
  if (sameShape(x.shape, shape)) return x;
  if (x.op === 'Reshape') return reshape(g, x.inputs[0] as Value, shape);
  if (source(x).shape.length === 0) return expand(g, source(x), shape);
  if (sizeOf(source(x).shape) === 1 && x.op === 'Expand') return expand(g, reshape(g, source(x), []), shape);
  return g.node('Reshape', [x, ints(shape)], { shape, dtype: x.dtype });
}

export function transpose(g: Graph, x: Value, perm: readonly number[]): Value {
  const shape = perm.map((axis) => x.shape[axis]);
  if (x.op === 'Transpose') {
    const inner = x.attributes.perm as readonly number[];
    const composed = perm.map((axis) => inner[axis]);
    return transpose(g, x.inputs[0] as Value, composed);
  }
  const moved = perm.filter((axis) => x.shape[axis] !== 1);
  if (moved.every((axis, i) => i === 0 || axis > moved[i - 1])) return reshape(g, x, shape);
  return g.node('Transpose', [x], { shape, dtype: x.dtype }, { perm });
}

function broadcastShape(values: readonly Value[]): Shape {
  const join = tf.backend_util.assertAndGetBroadcastShape;
  return values.reduce<number[]>((shape, value) => join(shape, [...value.shape]), []);
}

/** The operand that `op` leaves unchanged, as in x + 0 or x * 1. */
function unchanged(op: string, [a, b]: readonly Value[]): Value | undefined {
  const neutral = { Add: 0, Sub: 0, Mul: 1, Div: 1 }[op];
  if (neutral === undefined) return undefined;
  if (uniformValue(b) === neutral) return a;
  return (op === 'Add' || op === 'Mul') && uniformValue(a) === neutral ? b : undefined;
}

/** An elementwise operator. Numbers become constants of the type of the last tensor operand, which is the default result type. */
export function map(
  g: Graph,
  op: string,
  operands: readonly (Value | number)[],
  { dtype, attributes }: { dtype?: ElementType; attributes?: Attributes } = {},
): Value {
  const operandType = operands.findLast((operand) => typeof operand !== 'number')?.dtype;
  const values = operands.map((operand) => (typeof operand === 'number' ? g.scalar(operand, operandType) : operand));
  const sources = values.map(source);
  const type = { shape: broadcastShape(sources), dtype: dtype ?? values[values.length - 1].dtype };
  return expand(g, unchanged(op, sources) ?? g.node(op, sources, type, attributes), broadcastShape(values));
}

export function cast(g: Graph, x: Value, dtype: ElementType): Value {
  return x.dtype === dtype ? x : map(g, 'Cast', [x], { dtype, attributes: { to: ELEMENT_TYPES[dtype] } });
}

export function compare(g: Graph, op: string, a: Value | number, b: Value | number): Value {
  return map(g, op, [a, b], { dtype: 'bool' });
}

export function slice(g: Graph, x: Value, begin: readonly number[], shape: Shape): Value {
  const axes = shape.map((_, axis) => axis).filter((axis) => shape[axis] !== x.shape[axis]);
  if (axes.length === 0) return x;
  const starts = axes.map((axis) => begin[axis]);
  const ends = axes.map((axis) => begin[axis] + shape[axis]);
  return g.node('Slice', [x, ints(starts), ints(ends), ints(axes)], { shape, dtype: x.dtype });
}

export function concat(g: Graph, parts: readonly Value[], axis: number): Value {
  if (parts.length === 1) return parts[0];
  const length = parts.reduce((sum, part) => sum + part.shape[axis], 0);
  return g.node('Concat', parts, { shape: parts[0].shape.with(axis, length), dtype: parts[0].dtype }, { axis });
}

/** 0, 1, ... `count` - 1, built so that `count` may depend on the number of rows. */
export function iota(g: Graph, count: number, dtype: ElementType): Value {
  const ones = fill(g, [count], 1, dtype);
  return g.node('CumSum', [ones, g.scalar(0, 'int32')], ones, { exclusive: 1 });
}
