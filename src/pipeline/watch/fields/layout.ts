/** Which fields give a record's time and name its series, judging by a stream's first records. */
import { isEpoch } from '../../../features/guess.js';
import { type Cell, isMissing, numberIn, type Row } from '../../../features/row.js';
import { foldName } from '../../../features/schema.js';
import { total } from '../../../ops/algebra/total.js';
import { isIdName, isPassingName, isPlainTimeName, isTimeName, roleOf } from './names.js';
import { timeIn } from './time.js';

/** A parsed record, with what its source knows of it. */
export interface Reading extends Row {
  /** Its row in a file, or its offset in a partition. */
  readonly row: number;
  readonly messageKey?: string;
  readonly timestamp?: number;
}

export interface Layout {
  /**
   * `date`: the fields hold a date and time. `serial`: a spreadsheet's count of days. `elapsed`: time from an unknown
   * start. `message`: Kafka's timestamp.
   */
  readonly clock: 'date' | 'serial' | 'elapsed' | 'message' | 'none';
  readonly time: readonly string[];
  /** Other fields whose numbers are times, and so are not watched. */
  readonly stamps: readonly string[];
  /** Whether the message's key comes before the fields of `key`. */
  readonly messageKey: boolean;
  readonly key: readonly string[];
}

/** The user's word, which is always taken. */
export interface Given {
  readonly key?: readonly string[];
  readonly time?: readonly string[];
  readonly dayFirst?: boolean;
  /** Fields to set aside, and fields that are measurements whatever they look like. */
  readonly ignore?: readonly string[];
  readonly numbers?: readonly string[];
}

const TIME_OF_DAY = /^\d\d?[:.]\d\d([:.]\d\d([.,]\d+)?)? ?([ap]m)?$/i;
const FLAG = /^(true|false|yes|no|on|off|ok)$/i;
/** The fields that are considered, which bounds the work on a wide record. */
const MOST_FIELDS = 200;

export function placeOfField(names: readonly string[], name: string): number {
  const exact = names.indexOf(name);
  return exact >= 0 ? exact : names.findIndex((own) => foldName(own) === foldName(name));
}

const cellsOf = (head: readonly Reading[], name: string): Cell[] =>
  head.map(({ names, cells }) => cells[names.indexOf(name)] ?? null);
const isText = (cell: Cell): boolean => !isMissing(cell) && (numberIn(cell) === undefined || /^0\d/.test(`${cell}`));
const isDate = (cell: Cell): boolean => !Number.isNaN(timeIn(cell));

function mostly(cells: readonly Cell[], test: (cell: Cell) => boolean): boolean {
  const present = cells.filter((cell) => !isMissing(cell));
  return 2 * present.filter(test).length > present.length;
}

/** A `time` that falls as often as it rises is a measurement, such as a duration. */
function isElapsed(cells: readonly Cell[]): boolean {
  const values = cells.map((cell) => numberIn(cell) ?? NaN);
  const falls = values.filter((value, i) => i > 0 && !(value >= values[i - 1])).length;
  return Number.isFinite(values[0]) && falls <= values.length / 10;
}

/** Days from 1990 to 2100, as a spreadsheet counts them. Seconds would not be called a date, nor have so many decimals. */
function numericClock(name: string, cells: readonly Cell[]): 'serial' | 'elapsed' {
  const days = mostly(cells, (cell) => typeof cell === 'number' && cell > 32_874 && cell < 73_051);
  return days && (/date/i.test(name) || cells.some((cell) => /\.\d{5}/.test(`${cell}`))) ? 'serial' : 'elapsed';
}

const epochsAmong = (head: readonly Reading[], names: readonly string[]): string[] =>
  names.filter((name) => isTimeName(name) && mostly(cellsOf(head, name), (cell) => isEpoch(numberIn(cell) ?? 0)));

function guessTime(head: readonly Reading[], names: readonly string[], given: Given): Pick<Layout, 'clock' | 'time'> {
  const holds = (name: string, test: (cell: Cell) => boolean): boolean => mostly(cellsOf(head, name), test);
  if (given.time?.length) {
    const time = given.time.map((name) => names[placeOfField(names, name)] ?? name);
    const elapsed = holds(time[0], (cell) => numberIn(cell) !== undefined && !isDate(cell));
    return { clock: elapsed ? numericClock(time[0], cellsOf(head, time[0])) : 'date', time };
  }
  if (given.time) return { clock: head[0].timestamp === undefined ? 'none' : 'message', time: [] };
  // A version such as 1.2.10 could be read as a date too.
  const isPlainDate = (cell: Cell): boolean => isText(cell) && /\d{4}|:/.test(`${cell}`);
  const dates = names.filter((name) =>
    holds(name, (cell) => isDate(cell) && (isPlainTimeName(name) || isPlainDate(cell))),
  );
  // Of several, the record's own time changes most: `installed at` hardly does.
  const merit = (name: string): number => new Set(cellsOf(head, name)).size + (isPlainTimeName(name) ? head.length : 0);
  const [date] = [...dates, ...epochsAmong(head, names)].sort((a, b) => merit(b) - merit(a));
  if (date !== undefined) {
    const bare = holds(date, (cell) => isText(cell) && !`${cell}`.includes(':'));
    const hour = names.find((name) => bare && holds(name, (cell) => isText(cell) && TIME_OF_DAY.test(`${cell}`)));
    return { clock: 'date', time: hour === undefined ? [date] : [date, hour] };
  }
  if (head[0].timestamp !== undefined) return { clock: 'message', time: [] };
  const elapsed = names.find((name) => isPlainTimeName(name) && isElapsed(cellsOf(head, name)));
  if (elapsed === undefined) return { clock: 'none', time: [] };
  return { clock: numericClock(elapsed, cellsOf(head, elapsed)), time: [elapsed] };
}

/** Each record's index, with that of the one before it in the same group. */
function neighbours(groups: readonly string[]): (readonly [number, number])[] {
  const latest = new Map<string, number>();
  return groups.flatMap((group, i) => {
    const before = latest.get(group);
    latest.set(group, i);
    return before === undefined ? [] : [[before, i] as const];
  });
}

/** For each field, the mean step between neighbours. NaN where it holds no numbers. */
function roughness(head: readonly Reading[], names: readonly string[], groups: readonly string[]): number[] {
  const pairs = neighbours(groups);
  return names.map((name) => {
    const values = cellsOf(head, name).map((cell) => numberIn(cell) ?? NaN);
    const steps = pairs.map(([a, b]) => Math.abs(values[a] - values[b])).filter(Number.isFinite);
    return total(steps) / steps.length;
  });
}

interface Evidence {
  readonly head: readonly Reading[];
  readonly names: readonly string[];
  /** As written, or undefined where the records have no time of their own. */
  readonly times?: readonly string[];
  /** The series of each record so far. */
  readonly groups: readonly string[];
}

/** Whether a field tells apart series that are still mixed: they share times, take turns, or lie far apart. */
function separates(name: string, { head, names, times, groups }: Evidence): boolean {
  const cells = cellsOf(head, name);
  const pairs = neighbours(groups);
  const changes = pairs.filter(([a, b]) => cells[a] !== cells[b]);
  const distinct = new Set(cells).size;
  if (changes.length === 0) return false;
  const clashes = changes.filter(([a, b]) => times && times[a] === times[b]).length;
  // A value that never comes again, while time moves on, names the record and not its series.
  if (distinct === head.length && new Set(times).size > 2) return false;
  if (clashes >= 0.4 * pairs.length) return true;
  if (distinct > head.length / 4 || pairs.length < 12) return false;
  if (changes.length >= 0.95 * pairs.length) return true;
  const mixed = roughness(head, names, groups);
  const parted = groups.map((group, i) => `${group}\n${cells[i]}`);
  return changes.length >= 0.2 * pairs.length && roughness(head, names, parted).some((own, i) => own < mixed[i] / 2);
}

function guessKey(head: readonly Reading[], names: readonly string[], time: Layout['time']): string[] {
  const textual = (name: string): boolean =>
    mostly(cellsOf(head, name), (cell) => isText(cell) && !isDate(cell) && !FLAG.test(`${cell}`));
  const coded = (name: string): boolean => mostly(cellsOf(head, name), (cell) => Number.isInteger(numberIn(cell)));
  const fields = names.filter((name) => !time.includes(name) && !isPassingName(name));
  const texts = fields.filter(textual);
  const codes = fields.filter((name) => (isIdName(name) || roleOf(name) || /^unit$/i.test(name)) && coded(name));
  const named = fields.filter((name) => roleOf(name) && (texts.includes(name) || (isIdName(name) && coded(name))));

  const { messageKey } = head[0];
  const key = named.filter((name) => {
    if (messageKey === undefined) return roleOf(name) !== 'place';
    return roleOf(name) === 'metric' && !messageKey.includes(`${cellsOf(head, name)[0]}`);
  });
  if (messageKey === undefined && !key.some((name) => roleOf(name) === 'device')) {
    key.push(...named.filter((name) => roleOf(name) === 'place'));
  }
  const joined = (some: readonly string[]): string[] => {
    const columns = some.map((name) => cellsOf(head, name));
    return head.map((_, i) => JSON.stringify(columns.map((cells) => cells[i])));
  };
  const times = time.length > 0 ? joined(time) : undefined;
  const variety = (name: string): number => new Set(cellsOf(head, name)).size % head.length;
  const others = [...texts.toSorted((a, b) => variety(b) - variety(a)), ...codes];
  for (const name of new Set([...named, ...others])) {
    const groups = joined(key).map((group, i) => `${head[i].messageKey}\n${group}`);
    if (!key.includes(name) && separates(name, { head, names, times, groups })) key.push(name);
  }
  return names.filter((name) => key.includes(name));
}

export function guessLayout(head: readonly Reading[], given: Given = {}): Layout {
  const settled = new Set([...(given.ignore ?? []), ...(given.numbers ?? [])].map(foldName));
  const all = [...new Set(head.flatMap((reading) => reading.names))].filter((name) => !settled.has(foldName(name)));
  const names = all.length > MOST_FIELDS ? [...all.slice(0, MOST_FIELDS / 2), ...all.slice(-MOST_FIELDS / 2)] : all;
  const { clock, time } = guessTime(head, names, given);
  const stamps = epochsAmong(head, names).filter((name) => !time.includes(name));
  if (given.key) return { clock, time, stamps, messageKey: false, key: given.key };
  const messageKey = head.some((reading) => reading.messageKey !== undefined);
  return { clock, time, stamps, messageKey, key: guessKey(head, names, time) };
}
