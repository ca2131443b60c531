/** Guesses that may throw the signal away, which a user must not have to find in a list of columns. */
import { type Cell, isMissing, quoted } from './row.js';
import type { Column } from './schema.js';

/** Such as `12.5 kg`, `$40` or `85%`. */
const NUMBER_WITH_UNIT = /^\s*([$€£¥]\s*-?[\d.,]+|-?\d[\d.,]*\s*[^\d\s.,:-][^\d]{0,7})\s*$/;
/** An id is longer than a reading or two, and is no loss. */
const UUID_LENGTH = 36;

const lengthOf = (cells: readonly Cell[]): number =>
  cells.reduce<number>((sum, cell) => sum + String(cell ?? '').length, 0);

function adviceFor(name: string, example: Cell): string {
  if (/^\s*[[{]/.test(String(example))) return 'send what it holds as fields of the record, and not as text';
  return `features.categories=${name} learns it as a category, and features.ignore=${name} says that it does not matter`;
}

/** A sentence for each. `table` has each column's cells. */
export function doubtsAbout(columns: readonly Column[], table: ReadonlyMap<string, readonly Cell[]>): string[] {
  const doubts: string[] = [];
  let total: number | undefined;
  for (const column of columns) {
    if (column.type !== 'ignored' || column.reason !== 'an id or free text') continue;
    total ??= [...table.values()].reduce((sum, cells) => sum + lengthOf(cells), 0);
    const present = (table.get(column.name) ?? []).filter((cell) => !isMissing(cell));
    const [length, example] = [lengthOf(present), `such as ${quoted(present[0])}`];
    if (present.filter((cell) => NUMBER_WITH_UNIT.test(String(cell))).length > 0.8 * present.length) {
      doubts.push(`${quoted(column.name)} is set aside, since its numbers come with units, ${example}; send them bare`);
    } else if (2 * length > total && (length > UUID_LENGTH * present.length || 5 * length > 4 * total)) {
      const held = `it holds ${Math.round((100 * length) / total)}% of the records' bytes`;
      doubts.push(
        `${quoted(column.name)} is set aside, though ${held}, ${example}; ${adviceFor(column.name, present[0])}`,
      );
    }
  }
  if (columns.some(({ type }) => type === 'number') || columns.every(({ type }) => type === 'ignored')) return doubts;
  return [...doubts, 'no number is learned, only categories; features.numbers=NAME reads a column as numbers'];
}
