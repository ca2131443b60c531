/** Replies as JSON lines. */
import { type NDArray, shortestFloat32, sizeOf } from '../ops/tensors/array.js';

/** A tensor or a list is split between the lines; anything else is repeated on each. Undefined fields are left out. */
export type Columns = Readonly<Record<string, Column | undefined>>;
type Column = NDArray | readonly unknown[] | { readonly json: readonly string[] } | string | number | null;

/** With no more digits than it takes to read the same float32 back. JSON has no infinity, so that is null. */
function numberText(value: number): string {
  if (!Number.isFinite(value)) return 'null';
  if (Number.isInteger(value) && Math.abs(value) < 2 ** 31) return String(value);
  return String(shortestFloat32(value));
}

function nested(data: NDArray['data'], at: number, shape: readonly number[]): string {
  if (shape.length === 0) return numberText(data[at]);
  const inner = shape.slice(1);
  const stride = sizeOf(inner);
  return `[${Array.from({ length: shape[0] }, (_, i) => nested(data, at + i * stride, inner)).join(',')}]`;
}

function cellsOf(column: Column): (row: number) => string {
  if (column === null || typeof column !== 'object') {
    const text = JSON.stringify(column);
    return () => text;
  }
  if ('json' in column) return (row) => column.json[row];
  if (!('shape' in column)) return (row) => JSON.stringify(column[row]);
  const shape = column.shape.slice(1);
  const size = sizeOf(shape);
  return (row) => nested(column.data, row * size, shape);
}

/** Further outputs go in the order of their names, since a map on the wire has none. */
export function withOutputs(columns: Columns, outputs: Columns): Columns {
  return { ...columns, ...Object.fromEntries(Object.entries(outputs).sort(([a], [b]) => (a < b ? -1 : 1))) };
}

/** Gives a row's fields, with no braces around them. */
export function fieldsOf(columns: Columns): (row: number) => string {
  const fields = Object.entries(columns)
    .flatMap(([name, column]) => (column === undefined ? [] : [{ name, cell: cellsOf(column) }]))
    .map(({ name, cell }, i) => ({ key: `${i > 0 ? ',' : ''}${JSON.stringify(name)}:`, cell }));
  return (row) => fields.reduce((text, { key, cell }) => text + key + cell(row), '');
}

export function linesOf(columns: Columns, rows: number): string[] {
  const fields = fieldsOf(columns);
  return Array.from({ length: rows }, (_, row) => `{${fields(row)}}\n`);
}
