/** Tensors on the host: what engines take and return, checkpoints store and the wire carries. Row-major. */

export type DType = 'float32' | 'int32';
export type Shape = readonly number[];

export interface ArraySpec {
  readonly shape: Shape;
  readonly dtype: DType;
}

/** Treated as immutable everywhere, so holding a reference is a snapshot. */
export interface NDArray extends ArraySpec {
  readonly data: Float32Array | Int32Array;
}

export type Arrays = Readonly<Record<string, NDArray>>;

export function sizeOf(shape: Shape): number {
  return shape.reduce((size, length) => size * length, 1);
}

export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((length, axis) => length === b[axis]);
}

export function floats(values: ArrayLike<number>, shape: Shape = [values.length]): NDArray {
  return { dtype: 'float32', shape, data: values instanceof Float32Array ? values : Float32Array.from(values) };
}

export function ints(values: ArrayLike<number>, shape: Shape = [values.length]): NDArray {
  return { dtype: 'int32', shape, data: values instanceof Int32Array ? values : Int32Array.from(values) };
}

export function zeros(shape: Shape, dtype: DType = 'float32'): NDArray {
  return { dtype, shape, data: dtype === 'int32' ? new Int32Array(sizeOf(shape)) : new Float32Array(sizeOf(shape)) };
}

/** Rows `start` to `end` of the first axis, sharing memory with `array`. */
export function sliceRows(array: NDArray, start: number, end: number): NDArray {
  const rowShape = array.shape.slice(1);
  const width = sizeOf(rowShape);
  return {
    dtype: array.dtype,
    shape: [end - start, ...rowShape],
    data: array.data.subarray(start * width, end * width),
  };
}

/** `sliceRows` in memory of its own, for a few rows that outlive a large array. */
export function copyRows(array: NDArray, start: number, end: number): NDArray {
  const rows = sliceRows(array, start, end);
  return { ...rows, data: rows.data.slice() };
}

export function concatRows(parts: readonly NDArray[]): NDArray {
  if (parts.length === 1) return parts[0];
  const rows = parts.reduce((sum, part) => sum + part.shape[0], 0);
  const whole = zeros([rows, ...parts[0].shape.slice(1)], parts[0].dtype);
  let at = 0;
  for (const { data } of parts) {
    whole.data.set(data, at);
    at += data.length;
  }
  return whole;
}

export function gatherRows(array: NDArray, rows: ArrayLike<number>): NDArray {
  const picked = zeros([rows.length, ...array.shape.slice(1)], array.dtype);
  const width = sizeOf(array.shape.slice(1));
  for (let i = 0; i < rows.length; i++) {
    picked.data.set(array.data.subarray(rows[i] * width, (rows[i] + 1) * width), i * width);
  }
  return picked;
}

export function mapValues<A, B>(
  record: Readonly<Record<string, A>>,
  f: (value: A, key: string) => B,
): Record<string, B> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, f(value, key)]));
}

/** Every power of ten that is exact in a double, by its exponent. */
export const POWERS_OF_TEN: readonly number[] = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
/** A float32 times ten to at most this power is exact in a double, so rounding the product rounds the decimal. */
const EXACT_PLACES = 12;

/** The shortest decimal, from seven digits up, that reads back as the same float32: what was typed, as a rule. */
export function shortestFloat32(value: number): number {
  const size = Math.abs(value);
  const exponent = Math.fround(value) === value ? Math.floor(Math.log10(size)) : NaN;
  for (let digits = 7; ; digits++) {
    const places = digits - 1 - exponent;
    const rounded =
      places >= 0 && places <= EXACT_PLACES
        ? (Math.sign(value) * Math.round(size * POWERS_OF_TEN[places])) / POWERS_OF_TEN[places]
        : Number(value.toPrecision(digits));
    if (digits === 9 || Math.fround(rounded) === value) return rounded;
  }
}
