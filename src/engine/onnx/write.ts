import { mapValues, type Shape, sizeOf } from '../../ops/tensors/array.js';
import type { Program } from '../engine.js';
import { ELEMENT_TYPES } from '../trace/build.js';
import { type Attribute, type Body, type ElementType, isValue, scheduleWithin, type Value } from '../trace/graph.js';
import { type Affine, type GeneralTrace, traceForAnyRows } from '../trace/rows.js';
import { ATTRIBUTE_TYPES, encodeModel, type GraphProto, type NodeProto } from './schema.js';

export interface OnnxModel {
  readonly bytes: Uint8Array;
  /** The program's inputs that the graph needs. */
  readonly inputs: readonly string[];
  /** The graph's name for each of the program's outputs: the same, or `NAME_out` where an input has that name. */
  readonly outputs: Readonly<Record<string, string>>;
  /** Multiplications in the largest matrix product inside a loop, or 0. */
  readonly largestLoopedProduct: number;
  /** Numbers for each row in the largest value that it computes. */
  readonly widestRow: number;
}

function attributeProto(name: string, value: Attribute): object {
  if (typeof value === 'number') return { name, type: ATTRIBUTE_TYPES.int, i: value };
  if (typeof value === 'string') return { name, type: ATTRIBUTE_TYPES.string, s: Buffer.from(value) };
  if ('float' in value) return { name, type: ATTRIBUTE_TYPES.float, f: value.float };
  return { name, type: ATTRIBUTE_TYPES.ints, ints: value };
}

function nameOf(value: Value): string {
  if (value.op === '#input') return value.attributes.name as string;
  if (value.op === '#output') return `${nameOf(value.inputs[0] as Value)}_${value.attributes.index as number}`;
  return `_${value.id}`;
}

function multiplications({ op, inputs, attributes, shape }: Value): number {
  if (op !== 'Gemm' && op !== 'MatMul') return 0;
  return sizeOf(shape) * ((inputs[0] as Value).shape.at(attributes.transA ? -2 : -1) as number);
}

const ROW_COUNT = '_rows';
const varies = ({ perRow }: Affine): boolean => perRow !== 0;

/** Turns one trace into the ONNX messages of a graph. */
class GraphWriter {
  private readonly initializers: object[] = [];
  private readonly literals: Set<string> = new Set();
  /** Nodes that work out shapes from the number of rows. They go first, in the outermost graph. */
  private readonly shapeNodes: NodeProto[] = [];
  private bodies: number = 0;
  private largestLoopedProduct: number = 0;
  private widestRow: number = 0;

  constructor(private readonly trace: GeneralTrace) {}

  write(): OnnxModel {
    const { inputs, outputs } = this.trace;
    const names = mapValues(outputs, (_, name) => (name in inputs ? `${name}_out` : name));
    const [results, resultNames] = [Object.values(outputs), Object.values(names)];
    const live = new Set(scheduleWithin(results, 0));
    const nodes = this.nodes(results, resultNames, 0);
    if (this.shapeNodes.length > 0) {
      const open = Object.values(inputs).filter((input) => this.trace.shapeOf(input).some(varies));
      const measured = open.find((input) => live.has(input)) ?? open[0];
      live.add(measured);
      const attribute = [attributeProto('end', 1)];
      this.shapeNodes.unshift({ opType: 'Shape', input: [nameOf(measured)], output: [ROW_COUNT], attribute });
    }
    const used = Object.values(inputs).filter((input) => live.has(input));
    const bytes = encodeModel({
      name: 'main',
      node: [...this.shapeNodes, ...nodes],
      initializer: this.initializers,
      input: used.map((input) => this.info(nameOf(input), input)),
      output: results.map((result, i) => this.info(resultNames[i], result)),
    });
    const { largestLoopedProduct, widestRow } = this;
    return { bytes, inputs: used.map(nameOf), outputs: names, largestLoopedProduct, widestRow };
  }

  private nodes(results: readonly Value[], names: readonly string[], depth: number): NodeProto[] {
    const own = scheduleWithin(results, depth).filter((value) => value.depth === depth);
    for (const value of own) if (value.data) this.initializer(nameOf(value), value.shape, value.dtype, value.data);
    return [
      ...own.filter(({ op }) => !op.startsWith('#')).map((value) => this.node(value)),
      ...results
        .map((result, i) => ({ opType: 'Identity', input: [nameOf(result)], output: [names[i]] }))
        .filter(({ input, output }) => input[0] !== output[0]),
    ];
  }

  private node(value: Value): NodeProto {
    const name = nameOf(value);
    if (value.depth > 0) this.largestLoopedProduct = Math.max(this.largestLoopedProduct, multiplications(value));
    const axes = this.trace.shapeOf(value);
    if (axes.some(varies)) this.widestRow = Math.max(this.widestRow, sizeOf(axes.map((a) => a.perRow || a.base)));
    const attribute = Object.entries(value.attributes).map(([key, setting]) => attributeProto(key, setting));
    if (value.body) attribute.push({ name: 'body', type: ATTRIBUTE_TYPES.graph, g: this.body(value.body) });
    return {
      opType: value.op,
      input: value.inputs.map((input, i) => (isValue(input) ? nameOf(input) : this.literal(value, i))),
      output: value.outputCount ? Array.from({ length: value.outputCount }, (_, i) => `${name}_${i}`) : [name],
      attribute,
    };
  }

  private body({ parameters, results, depth }: Body): GraphProto {
    const name = `_body${this.bodies++}`;
    // A result must be made by a node of the body, and be listed once. Only those that are not cost a copy.
    const direct = (result: Value, i: number): boolean =>
      result.depth === depth && result.op !== '#parameter' && results.indexOf(result) === i;
    const names = results.map((result, i) => (direct(result, i) ? nameOf(result) : `${name}_${i}`));
    return {
      name,
      node: this.nodes(results, names, depth),
      input: parameters.map((parameter) => this.info(nameOf(parameter), parameter)),
      output: results.map((result, i) => this.info(names[i], result)),
    };
  }

  private literal(value: Value, index: number): string {
    const entries = this.trace.literalOf(value, index);
    const open = entries.filter(varies).length;
    if (open === 0 || (open === 1 && value.op === 'Reshape')) {
      return this.integers(entries.map((entry) => (varies(entry) ? -1 : entry.base)));
    }
    const [slopes, bases] = [this.integers(entries.map((e) => e.perRow)), this.integers(entries.map((e) => e.base))];
    const name = `${ROW_COUNT}${slopes}${bases}`;
    if (!this.literals.has(name)) {
      this.literals.add(name);
      this.shapeNodes.push(
        { opType: 'Mul', input: [ROW_COUNT, slopes], output: [`${name}_scaled`] },
        { opType: 'Add', input: [`${name}_scaled`, bases], output: [name] },
      );
    }
    return name;
  }

  private integers(values: readonly number[]): string {
    const name = `_ints_${values.join('_').replaceAll('-', 'm')}`;
    if (!this.literals.has(name)) this.initializer(name, [values.length], 'int64', BigInt64Array.from(values, BigInt));
    this.literals.add(name);
    return name;
  }

  private initializer(name: string, dims: Shape, dtype: ElementType, data: ArrayBufferView): void {
    const rawData = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
    this.initializers.push({ name, dims, dataType: ELEMENT_TYPES[dtype], rawData });
  }

  private info(name: string, value: Value): object {
    const dim = this.trace.shapeOf(value).map(({ perRow, base }) => {
      if (perRow === 0) return { dimValue: base };
      return { dimParam: perRow === 1 && base === 0 ? 'batch' : `batch_x${perRow}_plus${base}` };
    });
    return { name, type: { tensorType: { elemType: ELEMENT_TYPES[value.dtype], shape: { dim } } } };
  }
}

/** Traces a program into a standalone ONNX model of standard operators. */
export function toOnnx(program: Program): OnnxModel {
  return new GraphWriter(traceForAnyRows(program)).write();
}
