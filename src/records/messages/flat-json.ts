/**
 * A shortcut for the usual stream, whose records are flat objects with the same keys in the same order. One pattern checks
 * a record's whole text, and then only its values are read. Its rows are exactly those of the general reader.
 */
import type { Cell, Row } from '../../features/row.js';
import { POWERS_OF_TEN } from '../../ops/tensors/array.js';
import { isPlainObject } from '../../validate.js';
import { isEnvelope } from './envelopes.js';

const [QUOTE, COMMA, MINUS, POINT, ZERO, BRACE] = Array.from('",-.0}', (letter) => letter.charCodeAt(0));
/** So many digits, and their power of ten, are exact in a double, so their quotient is correctly rounded. */
const EXACT_DIGITS = 15;
/** A number, or a text with no escapes. A text that opens a list is left out, since it may be one of numbers. */
const VALUE = String.raw`(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|"(?!\[)[^"\\\0-\x1f]*")`;
/** Making a pattern takes as long as reading hundreds of records, so a stream of other records is seldom looked at. */
const MISSES_BETWEEN_LOOKS = 4096;
const LONGEST_TEXT = 16_384;
const MOST_KEYS = 256;

interface Layout {
  readonly names: readonly string[];
  /** The length of all that stands before each value. */
  readonly leads: readonly number[];
  readonly pattern: RegExp;
}

function layoutOf(names: readonly string[], space: string): Layout {
  const leads = names.map((name, i) => `${i > 0 ? `,${space}` : '{'}${JSON.stringify(name)}:${space}`);
  const fields = leads.map((lead) => lead.replace(/[$()*+.?[\\\]^{|}]/g, String.raw`\$&`) + VALUE);
  return { names, leads: leads.map(({ length }) => length), pattern: new RegExp(`^${fields.join('')}}[ \t\r\n]*$`) };
}

/** The values of a text that fits the layout. A short decimal is summed digit by digit, and others go to `Number`. */
function cellsOf(text: string, { leads }: Layout): Cell[] {
  const cells = Array<Cell>(leads.length);
  for (let i = 0, at = 0; i < leads.length; i++) {
    const start = (at += leads[i]);
    let code = text.charCodeAt(at);
    if (code === QUOTE) {
      // Parsing copies the text, where a slice would keep a whole block of the file alive.
      cells[i] = JSON.parse(text.slice(start, (at = text.indexOf('"', start + 1) + 1))) as string;
      continue;
    }
    const sign = code === MINUS ? -1 : 1;
    if (sign < 0) code = text.charCodeAt(++at);
    let whole = 0;
    let point = 0;
    // The `e` of an exponent makes `whole` NaN, and it stays so.
    for (; code !== COMMA && code !== BRACE; code = text.charCodeAt(++at)) {
      if (code === POINT) point = at + 1;
      else whole = code <= ZERO + 9 ? 10 * whole + (code - ZERO) : NaN;
    }
    const exact = at - start <= EXACT_DIGITS && !Number.isNaN(whole);
    cells[i] = exact ? (sign * whole) / POWERS_OF_TEN[point && at - point] : Number(text.slice(start, at));
  }
  return cells;
}

export class FlatJson {
  private layout?: Layout;
  private misses: number = 0;

  read(text: string): Row | undefined {
    const { layout } = this;
    const fits = text.length <= LONGEST_TEXT && layout?.pattern.test(text);
    return layout && fits ? { names: layout.names, cells: cellsOf(text, layout) } : undefined;
  }

  /** Now and then takes the layout of a record that `read` gave up at. */
  missed(text: string, value: unknown): void {
    if (this.misses++ % MISSES_BETWEEN_LOOKS !== 0 || text.length > LONGEST_TEXT) return;
    const names = isPlainObject(value) && !isEnvelope(value) ? Object.keys(value) : [];
    if (names.length === 0 || names.length > MOST_KEYS) return;
    const layouts = ['', ' '].map((space) => layoutOf(names, space));
    this.layout = layouts.find(({ pattern }) => pattern.test(text)) ?? this.layout;
  }
}
