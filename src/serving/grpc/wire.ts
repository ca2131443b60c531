/** Between the messages of latent_service.proto and the types of api.ts, which differ only in their tensors. */
import type { Cell } from '../../features/row.js';
import {
  type Arrays,
  type DType,
  floats,
  ints,
  mapValues,
  type NDArray,
  type Shape,
  sizeOf,
} from '../../ops/tensors/array.js';
import type { EndpointInfo, ListModelsResponse, Table, TensorInfo } from '../../inference/api.js';
import { invalid } from '../../inference/jobs.js';

export type Message = Record<string, unknown>;

interface WireTensor {
  readonly shape: Shape;
  readonly dtype?: number;
  readonly content?: Uint8Array;
  readonly values?: readonly number[];
}

export type WireType = DType | 'uint8';
/** By their numbers in the proto's DataType. */
const WIRE_TYPES: readonly WireType[] = ['float32', 'float32', 'int32', 'uint8'];

const TENSOR_FIELDS: ReadonlySet<string> = new Set(
  'data missing latent target context actions score quantile standardError gradient logRatio length'.split(' '),
);
/** In these, zero asks for the default. */
const COUNT_FIELDS: ReadonlySet<string> = new Set(['samples', 'steps', 'points', 'horizon']);
/** Protobuf would keep only their low 32 bits. */
const UINT32_FIELDS: ReadonlySet<string> = new Set([...COUNT_FIELDS, 'count', 'offset', 'explain', 'version']);
const MOST_UINT32 = 2 ** 32 - 1;

export function bytesOfArray({ data }: NDArray): Buffer {
  return Buffer.from(data.buffer, data.byteOffset, data.byteLength);
}

/** From this size, the tag and length in front of a field take at least three bytes, which are done with once parsed. */
const LONG_FIELD_BYTES = 2 ** 7;

/** A typed array must start on a multiple of four bytes. A long field is moved back in place, which spares the collector. */
function aligned(field: Uint8Array): Uint8Array {
  const excess = field.byteOffset % 4;
  if (excess === 0) return field;
  if (field.length < LONG_FIELD_BYTES) return Buffer.from(field);
  return new Uint8Array(field.buffer, field.byteOffset - excess, field.length + excess).copyWithin(0, excess);
}

const BYTE_VALUES = Float32Array.from({ length: 256 }, (_, byte) => byte / 255);

function fromBytes(bytes: Uint8Array): Float32Array {
  const { length } = bytes;
  // Pooled where it is small, and not zeroed.
  const { buffer, byteOffset } = Buffer.allocUnsafe(4 * length);
  const values = new Float32Array(buffer, byteOffset, length);
  let i = 0;
  // Four at a time takes about half as long.
  for (; i + 3 < length; i += 4) {
    values[i] = BYTE_VALUES[bytes[i]];
    values[i + 1] = BYTE_VALUES[bytes[i + 1]];
    values[i + 2] = BYTE_VALUES[bytes[i + 2]];
    values[i + 3] = BYTE_VALUES[bytes[i + 3]];
  }
  for (; i < length; i++) values[i] = BYTE_VALUES[bytes[i]];
  return values;
}

/** Reads a tensor from a message's field of packed little-endian bytes, which it takes over, or from a list of numbers. */
export function unpack(field: string, type: WireType, shape: Shape, given: Uint8Array | readonly number[]): NDArray {
  const packed = given instanceof Uint8Array;
  const needed = sizeOf(shape) * (packed && type !== 'uint8' ? 4 : 1);
  if (given.length !== needed) {
    const held = `${given.length} ${packed ? 'bytes' : 'values'}`;
    invalid(field, `holds ${held}, but ${type} of shape [${shape.slice(0, 8).join(', ')}] needs ${needed}`);
  }
  if (type === 'uint8') return floats(packed ? fromBytes(given) : given.map((value) => value / 255), shape);
  if (!packed) {
    if (type === 'float32') return floats(given, shape);
    return given.every((value) => value === (value | 0))
      ? ints(given, shape)
      : invalid(field, 'holds values that are not int32');
  }
  const { buffer, byteOffset } = aligned(given);
  const data = new (type === 'int32' ? Int32Array : Float32Array)(buffer as ArrayBuffer, byteOffset, given.length / 4);
  return { dtype: type, shape, data };
}

function tensorFromWire({ shape, dtype = 0, content, values = [] }: WireTensor, field: string): NDArray {
  const type = WIRE_TYPES[dtype] ?? invalid(field, `has the unknown dtype ${dtype}`);
  if (content?.length && values.length > 0) invalid(field, 'has both `content` and `values`');
  return unpack(field, type, shape, values.length > 0 ? values : (content ?? new Uint8Array()));
}

function tensorToWire(array: NDArray): WireTensor {
  return { shape: array.shape, dtype: WIRE_TYPES.lastIndexOf(array.dtype), content: bytesOfArray(array) };
}

interface WireTable {
  readonly columns: readonly string[];
  readonly rows: readonly { readonly cells: readonly { readonly number?: number; readonly text?: string }[] }[];
}

function tableFromWire({ columns, rows }: WireTable): Table {
  return { columns, rows: rows.map(({ cells }) => cells.map(({ number, text }) => number ?? text ?? null)) };
}

function tableToWire({ columns, rows }: Table): WireTable {
  const cellOf = (cell: Cell): object =>
    cell === null ? {} : typeof cell === 'number' ? { number: cell } : { text: cell };
  return { columns, rows: rows.map((cells) => ({ cells: cells.map(cellOf) })) };
}

export function fromWire<T>(message: Message): T {
  const plain: Message = {};
  for (const field in message) {
    const value = message[field];
    if (field === 'inputs' || field === 'outputs')
      plain[field] = mapValues(value as Record<string, WireTensor>, tensorFromWire);
    else if (typeof value === 'object' && TENSOR_FIELDS.has(field))
      plain[field] = tensorFromWire(value as WireTensor, field);
    else if (field === 'table') plain.table = tableFromWire(value as WireTable);
    else if (field === 'labels') {
      if ((value as string[]).length > 0) plain.labels = value;
    } else if (field === 'notes' || field === 'causes') {
      if ((value as unknown[]).length > 0) plain[field] = (value as object[]).map((row) => ({ ...row }));
    } else if (field === 'contributions') {
      const rows = (value as { features: unknown }[]).map(({ features }) => features);
      if (rows.length > 0) plain.contributions = rows;
    } else if (value !== 0 || !COUNT_FIELDS.has(field)) plain[field] = value;
  }
  return plain as T;
}

export function toWire(plain: object): Message {
  const message: Message = {};
  for (const [field, value] of Object.entries(plain) as [string, unknown][]) {
    if (value === undefined) continue;
    if (typeof value === 'number' && value > MOST_UINT32 && UINT32_FIELDS.has(field))
      invalid(field, `${value} is over the most that a call can carry, ${MOST_UINT32}`);
    if (field === 'inputs' || field === 'outputs') message[field] = mapValues(value as Arrays, tensorToWire);
    else if (field === 'model' && typeof value === 'object' && value) message.model = toWire(value);
    else if (field === 'table') message.table = tableToWire(value as Table);
    else if (field === 'contributions') message.contributions = (value as unknown[]).map((features) => ({ features }));
    else
      message[field] = typeof value === 'object' && TENSOR_FIELDS.has(field) ? tensorToWire(value as NDArray) : value;
  }
  return message;
}

function mapTensorInfo(
  listing: ListModelsResponse,
  f: (info: TensorInfo) => object,
  schema: (features: never) => unknown,
): Message {
  const endpoint = ({ name, forms, outputs }: EndpointInfo): object => ({
    name,
    forms: forms.map(({ inputs }) => ({ inputs: inputs.map(f) })),
    outputs: outputs.map(f),
  });
  return {
    ...listing,
    models: listing.models.map(({ classes = [], ...model }) => ({
      ...model,
      ...(classes.length > 0 && { classes }),
      endpoints: model.endpoints.map(endpoint),
      ...(model.input && { input: schema(model.input as never) }),
      ...(model.features && { features: schema(model.features as never) }),
      ...(model.window && { window: schema(model.window as never) }),
    })),
  };
}

export function listingToWire(listing: ListModelsResponse): Message {
  return mapTensorInfo(listing, (info) => ({ ...info, dtype: WIRE_TYPES.lastIndexOf(info.dtype) }), JSON.stringify);
}

export function listingFromWire(message: object): ListModelsResponse {
  const listing: object = mapTensorInfo(
    message as ListModelsResponse,
    (info) => ({
      ...info,
      dtype: WIRE_TYPES[Number(info.dtype)],
    }),
    JSON.parse,
  );
  return listing as ListModelsResponse;
}
