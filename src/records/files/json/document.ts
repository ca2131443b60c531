/** A JSON document that is one table: any of pandas' orients, an object of lists, or a list of records in a wrapper. */
import { type Row, positionalName, quoted } from '../../../features/row.js';
import { isPlainObject } from '../../../validate.js';
import { quoteLongIntegers } from '../../messages/json.js';
import { checkColumns, checkIntricacy, invalid, LONGEST_LINE, MB, overLimit } from '../limits.js';
import { type FileOptions, type Item, malformed } from '../options.js';
import { distinctNames, rowMaker, tablePayload, UNNAMED_INDEX } from '../table.js';
import { orientOf } from './forms.js';
import { itemOf } from '../jsonl.js';
import type { JsonScanner } from './scanner.js';

type Batches = AsyncGenerator<readonly Item[]>;

const BATCH_RECORDS = 1024;
/** A table that is stored by columns has no row until its last column has been read. */
const MOST_HELD = { bytes: 64 * MB, values: 4_000_000 };
/** Wider lists of numbers are plain vectors, whose values get no guesses of their own. */
const WIDEST_TABLE = 256;
const TEXT = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
const STRUCTURE = new RegExp(String.raw`(${TEXT})(\s*:)?|[[\]{}]`, 'g');

/** In the file's order. JavaScript would sort keys that are numbers, and so a shuffled table's rows. */
function keysOf(object: string): string[] {
  const keys: string[] = [];
  let depth = 0;
  for (const [token, text, colon] of object.matchAll(STRUCTURE)) {
    if (!text) depth += '[{'.includes(token) ? 1 : -1;
    else if (colon && depth === 1) keys.push(JSON.parse(text) as string);
  }
  return keys;
}

/** Labels that only count the rows are left out. Others, such as times, are a column. */
function indexOf(labels: readonly unknown[]): readonly unknown[] | undefined {
  return labels.every((label, i) => String(label) === String(i)) ? undefined : labels;
}

const labelOf = (key: string): string | number => (/^-?[1-9]\d{0,14}$|^0$/.test(key) ? Number(key) : key);

export class TableDocument {
  private readonly room: { bytes: number; values: number } = { ...MOST_HELD };
  /** For the records themselves, once `input.field` has led to their list. */
  private options: FileOptions;
  /** Whether `input.field` was given, so that no other list may be taken for the table. */
  private readonly pointed: boolean;

  constructor(
    private readonly scanner: JsonScanner,
    options: FileOptions,
  ) {
    this.options = options;
    this.pointed = options.field !== undefined;
  }

  async *read(path: string | undefined = this.options.field ?? this.options.trained?.field): Batches {
    if (await this.scanner.take('[')) yield* this.list();
    else if (await this.scanner.take('{')) yield* this.object(path);
    else throw invalid(`line ${this.scanner.line}: a table should begin there, with [ or {`);
  }

  private async record(): Promise<string> {
    const span = await this.scanner.value(LONGEST_LINE);
    if (!span) throw overLimit(`the record on line ${this.scanner.line} is over ${LONGEST_LINE / MB} MB`);
    checkIntricacy(span.text);
    return span.text;
  }

  private async held(): Promise<string> {
    const span = await this.scanner.value(this.room.bytes);
    this.room.bytes -= span?.text.length ?? Infinity;
    this.room.values -= span?.values ?? Infinity;
    if (span && this.room.values >= 0) return span.text;
    const limit = `${MOST_HELD.bytes / MB} MB or ${MOST_HELD.values} values`;
    throw overLimit(`it has over ${limit} that cannot be streamed; save it as Parquet, or with orient="records"`);
  }

  /** The entries of the list or object that has been opened, each as `entry` reads it. */
  private async *batches(close: ']' | '}', entry: () => Promise<string>, first = true): AsyncGenerator<string[]> {
    let [texts, characters]: [string[], number] = [[], 0];
    for (; await this.scanner.more(close, first); first = false) {
      const text = await entry();
      if (texts.push(text) < BATCH_RECORDS && (characters += text.length) < MB) continue;
      yield texts;
      [texts, characters] = [[], 0];
    }
    if (texts.length > 0) yield texts;
  }

  /** `columns` and `index` are those of the `split` orient. */
  private async *list(columns?: readonly string[], index?: readonly unknown[]): Batches {
    let read: ((text: string) => Item) | undefined;
    let count = 0;
    for await (let texts of this.batches(']', () => this.record())) {
      if (!read) {
        if (!texts.some((text) => '[{'.includes(text[0])))
          throw invalid('it is one long list of values, and neither a table nor a record');
        const sample = texts.slice(0, 100).map((text) => (text[0] === '[' ? this.scanner.parse(text) : undefined));
        const rows = sample.filter((row): row is unknown[] => Array.isArray(row));
        const isText = (value: unknown): boolean => typeof value === 'string';
        const headed = !columns && rows.length > 1 && rows[0].every(isText) && !rows[1].every(isText);
        if (headed) [columns, texts] = [rows.shift() as string[], texts.slice(1)];
        const plain = rows.length === 0 || rows[0].some(Array.isArray) || rows[0].length > WIDEST_TABLE;
        if (!columns && plain && !rows[0]?.some(isText)) read = (text) => itemOf(text, this.options);
        else {
          const names = columns ?? rows[0].map((_, i) => positionalName(i));
          const rowOf = this.rowMaker(names, rows, index);
          read = (text) => {
            const [values, at] = [this.scanner.parse(quoteLongIntegers(text)), count++];
            if (Array.isArray(values) && values.length === names.length)
              return { payload: tablePayload({ ...rowOf(values, at), positional: !columns }) };
            return { payload: malformed(text, `it is not a list of ${names.length} values`) };
          };
        }
      }
      yield texts.map(read);
    }
  }

  private rowMaker(
    names: readonly string[],
    sample: readonly (readonly unknown[])[],
    index: readonly unknown[] | undefined,
  ): (values: readonly unknown[], at: number) => Row {
    const labelled = (values: readonly unknown[], at: number): readonly unknown[] =>
      index ? [index[at], ...values] : values;
    const rowOf = rowMaker(
      distinctNames(index ? [UNNAMED_INDEX, ...names] : names),
      sample.map(labelled),
      this.options.trained,
    );
    return (values, at) => rowOf(labelled(values, at));
  }

  private async *object(path: string | undefined): Batches {
    const { scanner } = this;
    const members = new Map<string, string>();
    let table: string | undefined;
    let chosen = false;
    for (let first = true; await scanner.more('}', first); first = false) {
      const key = await scanner.key();
      const ahead = await scanner.glimpse();
      const records = ahead.startsWith('[{') && (path === undefined || !this.pointed || key === 'data');
      if (!chosen && path !== undefined && `${path}.`.startsWith(`${key}.`)) {
        [table, chosen] = [key, true];
        const { trained } = this.options;
        this.options = { ...this.options, field: undefined, trained: trained && { ...trained, field: undefined } };
        yield* this.read(path.slice(key.length + 1) || undefined);
      } else if (records && table !== undefined && !chosen) {
        throw invalid(`${quoted(table)} and ${quoted(key)} both hold records; --set input.field=NAME picks one`);
      } else if (table === undefined && key === 'data' && members.has('columns') && (await scanner.take('['))) {
        table = key;
        yield* this.split(members);
      } else if (table === undefined && records && key !== 'columns' && (await scanner.take('['))) {
        table = key;
        if (!members.has('schema')) this.options.log?.('info', 'input.list', `its records are the list ${quoted(key)}`);
        yield* this.list();
      } else {
        checkColumns(members.set(key, await this.held()).size);
        if (members.size === BATCH_RECORDS && table === undefined && this.liesByRows(members)) {
          return yield* this.rows(members, true);
        }
      }
    }
    if (table !== undefined) return;
    const data = members.get('data');
    if (data?.[0] === '[' && members.has('columns')) {
      scanner.unread(data.slice(1), scanner.line);
      yield* this.split(members);
    } else yield* this.liesByRows(members) ? this.rows(members, false) : this.columns(members);
  }

  private split(members: ReadonlyMap<string, string>): Batches {
    const [columns, index] = ['columns', 'index'].map((key) =>
      this.scanner.parse(quoteLongIntegers(members.get(key) ?? '[]')),
    );
    if (!Array.isArray(columns) || !Array.isArray(index)) throw invalid('its "columns" and "index" must be lists');
    const nameOf = (column: unknown): string =>
      isPlainObject(column) ? String(column.name) : [column].flat().map(String).join('.');
    return this.list(columns.map(nameOf), indexOf(index));
  }

  private liesByRows(members: ReadonlyMap<string, string>): boolean {
    const texts = [...members.values()];
    if (texts.length === 0 || !texts.every((text) => text[0] === '{')) return false;
    this.scanner.parse(texts[0]);
    return orientOf([...members.keys()], keysOf(texts[0]), this.options) === 'index';
  }

  /** The `index` orient. Once its first members have shown what it is, the rest are streamed. */
  private async *rows(members: ReadonlyMap<string, string>, unfinished: boolean): Batches {
    const labelled = indexOf([...members.keys()]) !== undefined;
    const textOf = (key: string, text: string): string =>
      labelled ? text.replace(/^\{(?!\s*\})/, () => `{"${UNNAMED_INDEX}":${JSON.stringify(labelOf(key))},`) : text;
    yield [...members].map(([key, text]) => itemOf(textOf(key, text), this.options));
    if (!unfinished) return;
    const member = async (): Promise<string> => textOf(await this.scanner.key(), await this.record());
    for await (const texts of this.batches('}', member, false)) yield texts.map((text) => itemOf(text, this.options));
  }

  /** The `columns` orient, or an object of lists. */
  private async *columns(members: ReadonlyMap<string, string>): Batches {
    const [names, texts] = [[...members.keys()], [...members.values()]];
    const odd = texts.findIndex((text) => !'[{'.includes(text[0]) || text[0] !== texts[0][0]);
    if (odd >= 0)
      throw invalid(`it is no table, since ${quoted(names[odd])} is no column; input.field can point to one`);
    const columns = texts.map((text) => this.scanner.parse(quoteLongIntegers(text)) as Record<string, unknown>);
    const first = texts[0]?.[0] === '{' ? keysOf(texts[0]) : Object.keys(columns[0] ?? []);
    const known = new Set(first);
    if (known.size < first.length) throw invalid('its index repeats a label; save it with orient="records"');
    for (const [i, column] of columns.entries()) {
      if (!Array.isArray(column)) for (const label of Object.keys(column)) known.add(label);
      else if (column.length !== first.length)
        throw invalid(`its lists ${quoted(names[0])} and ${quoted(names[i])} differ in length`);
    }
    if (known.size * names.length > 2 * MOST_HELD.values)
      throw invalid('it is no table, since its columns share few rows');
    const labels = [...known];
    const valuesAt = (label: string): unknown[] =>
      columns.map((column) => (Object.hasOwn(column, label) ? column[label] : null));
    const rowOf = this.rowMaker(
      names,
      labels.slice(0, 100).map(valuesAt),
      indexOf(labels)?.map((key) => labelOf(String(key))),
    );
    for (let at = 0; at < labels.length; at += BATCH_RECORDS) {
      yield labels
        .slice(at, at + BATCH_RECORDS)
        .map((label, i) => ({ payload: tablePayload(rowOf(valuesAt(label), at + i)) }));
    }
  }
}
