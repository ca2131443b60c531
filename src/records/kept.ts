/** The fields that `--keep` carries from a record to its answer, as they were written. */
import { LatentstreamError } from '../errors.js';
import { quoted, type Row } from '../features/row.js';
import { foldName } from '../features/schema.js';
import type { Log } from '../log.js';
import { suggestion } from '../validate.js';
import { pick, pickInMessage, recordsIn } from './messages/envelopes.js';
import { parseLeniently, quoteLongIntegers } from './messages/json.js';
import type { Selection } from './parsed.js';
import type { Reading } from './reader.js';
import type { Origin } from './source.js';

/** An integer too long for a double crosses `JSON.parse` as a text with this mark, and is printed bare again. */
const MARK = '\\u0000integer ';
const MARKED = /"\\u0000integer (-?\d+)"/g;

function placeIn({ names }: Row, name: string): number {
  const exact = names.indexOf(name);
  return exact >= 0 ? exact : names.findIndex((own) => foldName(own) === foldName(name));
}

interface Opened {
  readonly message?: unknown;
  readonly records: readonly unknown[];
}

/** The records of one message come one after another, so it is opened once for them all. */
let last: Opened & Selection & { readonly written?: unknown } = { records: [] };

function open(origin: Origin | undefined, { field, trained }: Selection): Opened {
  if (!origin || 'fields' in origin) return { records: [] };
  const written = 'json' in origin ? origin.json : origin.message;
  if (written === last.written && field === last.field && trained === last.trained) return last;
  const message = 'json' in origin ? parseLeniently(quoteLongIntegers(origin.json, MARK)) : origin.message;
  last = { written, field, trained, message, records: recordsIn(message, { field, trained }) };
  return last;
}

/** For each of `names`, its value in a record as JSON text. A field that a message lacks is null, with one warning. */
export function keeper(
  names: readonly string[],
  selection: Selection,
  log: Log,
  setting: string = '--keep',
): (reading: Partial<Reading>) => string[] {
  const missed = new Set<string>();
  return ({ parsed, origin }) => {
    const row = parsed?.kind === 'row' ? parsed.row : undefined;
    const fields = origin && 'fields' in origin ? origin.fields : undefined;
    const { message, records } = open(origin, selection);
    return names.map((name) => {
      const within = pick(records[origin?.part ?? 0], name);
      const written = within === undefined ? pickInMessage(message, name, selection.trained) : within;
      if (written !== undefined) return JSON.stringify(written).replace(MARKED, '$1');
      const place = row ? placeIn(row, name) : -1;
      if (row && place >= 0) {
        const field = fields?.[place] ?? '';
        return /^-?[1-9]\d{15,}$/.test(field) ? field : JSON.stringify(row.cells[place]);
      }
      if (parsed?.kind === 'rejected' || parsed?.kind === 'tombstone' || missed.has(name)) return 'null';
      const lacks = `there is no field ${quoted(name)}${suggestion(name, row?.names.slice(0, 100) ?? [])}`;
      // Every row of a table has the same columns.
      if (fields) throw new LatentstreamError('invalid', `${setting}: ${lacks}`);
      missed.add(name);
      log('warn', 'keep.missing', `${setting}: in at least one record ${lacks}, so null is given for it`);
      return 'null';
    });
  };
}
