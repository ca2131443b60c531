/** JSON records: an array of numbers, nested or flat, or an object with named fields. */
import { type Cell, quoted, type Row, rowOfObject } from '../../features/row.js';
import { foldName } from '../../features/schema.js';
import { sizeOf } from '../../ops/tensors/array.js';
import { isPlainObject } from '../../validate.js';
import {
  type Contents,
  contentsOf,
  linesIn,
  Unreadable,
  type Parsed,
  rejected,
  type Selection,
  WIDEST_RECORD,
} from '../parsed.js';
import type { Origin, Trained } from '../source.js';
import { recordsIn } from './envelopes.js';
import { FlatJson } from './flat-json.js';

const MOST_AXES = 8;

function parseArray(array: readonly unknown[], gaps: boolean = false): Parsed {
  const shape: number[] = [];
  for (let inner: unknown = array; Array.isArray(inner); inner = inner[0]) {
    if (shape.push(inner.length) > MOST_AXES) return rejected(`its arrays are nested more than ${MOST_AXES} deep`);
  }
  if (sizeOf(shape) === 0) return rejected('the array is empty');
  if (sizeOf(shape) > WIDEST_RECORD) return rejected(`it has more than ${WIDEST_RECORD} values`);
  const values = new Float32Array(sizeOf(shape));
  let at = 0;
  const fill = (items: unknown, axis: number): string | undefined => {
    if (!Array.isArray(items) || items.length !== shape[axis]) return 'its nested arrays differ in length';
    for (const item of items as unknown[]) {
      if (axis + 1 < shape.length) {
        const problem = fill(item, axis + 1);
        if (problem) return problem;
      } else if (typeof item === 'number') values[at++] = item;
      else if (item === null && gaps) values[at++] = NaN;
      else if (typeof item === 'string') return `value ${at} is the text ${quoted(item)}, not a number`;
      else return `value ${at} is ${item === null ? 'null' : `of type ${typeof item}`}, not a number`;
    }
    return undefined;
  };
  const problem = fill(array, 0);
  return problem ? rejected(problem) : { kind: 'vector', values, shape };
}

/**
 * An array under `data` is the whole record when nothing else could be: it stands alone, the line is one of our own
 * answers, or the model has no column for anything on the line.
 */
function isData(record: Record<string, unknown>, trained: Trained | undefined): boolean {
  const keys = Object.keys(record);
  const learned = (key: string): boolean =>
    trained?.columns?.some((name) => `${foldName(name)}.`.startsWith(`${foldName(key)}.`)) ?? false;
  if (keys.length === 1) return !learned('data');
  const answer = keys.at(-2) === 'model' && keys.at(-1) === 'version' && Number.isInteger(record.version);
  if (answer && ('record' in record || !learned('model'))) return true;
  return trained !== undefined && !keys.some(learned);
}

/** A list of numbers that was written as text, as pgvector's is, and as anything that has passed through CSV. */
function listIn(cell: unknown): number[] | undefined {
  if (typeof cell !== 'string' || cell[0] !== '[' || !/^\[[-+\d.eE,\s]*\]$/.test(cell)) return undefined;
  const numbers = cell
    .slice(1, -1)
    .trim()
    .split(/[\s,]+/)
    .map(Number);
  return numbers.length > 1 && !numbers.some(Number.isNaN) ? numbers : undefined;
}

/** Spreads such lists over columns, unless the model took them for text. */
function withLists(row: Row, trained: Trained | undefined): Row {
  if (!row.cells.some(listIn)) return row;
  const columns = row.names.flatMap((name, i): [string, Cell][] => {
    const list = listIn(row.cells[i]);
    if (!list || trained?.columns?.includes(name)) return [[name, row.cells[i]]];
    return list.map((item, at) => [`${name}.${at}`, item]);
  });
  return { names: columns.map(([name]) => name), cells: columns.map(([, cell]) => cell) };
}

function parseRecord(record: unknown, { field, trained }: Selection): Parsed {
  if (record === undefined) return rejected(`it has no field ${quoted(field ?? trained?.field ?? '')}`);
  if (Array.isArray(record)) return parseArray(record, trained?.gaps);
  const list = listIn(record);
  if (list) return parseArray(list);
  if (typeof record === 'number') return parseArray([record]);
  if (!isPlainObject(record)) return rejected('it is neither an array of numbers nor an object');
  if (Array.isArray(record.data) && isData(record, trained)) return parseArray(record.data, trained?.gaps);
  const row = withLists(rowOfObject(record), trained);
  return row.names.length > 0 ? { kind: 'row', row } : rejected('the object is empty');
}

/** The records of a message that has been read into plain values, from JSON or from a format with a schema. */
export function parseValue(value: unknown, selection: Selection = {}, origin: Origin = { message: value }): Contents {
  try {
    const records = recordsIn(value, selection);
    const parse = (record: unknown, part: number): Parsed => {
      const parsed = parseRecord(record, selection);
      if (parsed.kind === 'rejected') return parsed;
      return Object.assign(parsed, { origin: part > 0 ? { ...origin, part } : origin });
    };
    return contentsOf(records, parse, (record) => JSON.stringify(record ?? null));
  } catch (error) {
    // The second is the stack, which JSON.stringify overflows on arrays nested thousands deep.
    if (error instanceof Unreadable || error instanceof RangeError) return rejected(error.message);
    throw error;
  }
}

/** Python's json module writes these bare, though JSON has no such words. */
const PYTHON_NUMBERS = /"(?:[^"\\]|\\.)*"?|NaN|Infinity/g;

export function parseLeniently(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    const standard = text.replace(PYTHON_NUMBERS, (word) => ({ NaN: 'null', Infinity: '1e999' })[word] ?? word);
    return JSON.parse(standard.trim());
  }
}

/** Each text is matched too, so that the digits within one are passed over. */
const TEXT_OR_LONG_INTEGER = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\d.eE+-])-?\d{16,}(?![\d.eE])/g;

/** Ids and nanosecond times have more digits than a double holds. This makes each a text, with `mark` before it. */
export function quoteLongIntegers(json: string, mark: string = ''): string {
  if (!/\d{16}/.test(json)) return json;
  return json.replace(TEXT_OR_LONG_INTEGER, (token) => (token[0] === '"' ? token : `"${mark}${token}"`));
}

const flat = new FlatJson();

function parseDocument(text: string, selection: Selection = {}): Contents | undefined {
  const { field, decimals, trained } = selection;
  const asItIs = (field ?? trained?.field ?? decimals ?? trained?.decimals) === undefined;
  const row = asItIs && flat.read(text);
  if (row) return { kind: 'row', row, origin: { json: text } };
  let value: unknown;
  try {
    value = parseLeniently(text);
  } catch {
    return undefined;
  }
  if (asItIs) flat.missed(text, value);
  return parseValue(value, selection, { json: text });
}

/** One document, or one on each line. */
export function parseJson(text: string, selection?: Selection): Contents {
  const invalid = (part: string): Parsed => rejected(`it is not valid JSON: ${quoted(part)}`);
  const whole = parseDocument(text, selection);
  if (whole) return whole;
  const lines = linesIn(text);
  if (lines.length < 2 || !parseDocument(lines[0], selection)) return invalid(text);
  return contentsOf(lines, (line) => parseDocument(line, selection) ?? invalid(line), String);
}
