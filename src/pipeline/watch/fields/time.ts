/** Times as people and programs write them. A time with no zone is UTC, so that it is the same on every machine. */
import type { Cell } from '../../../features/row.js';

const CLOCK = String.raw`(?:[t ,_]+(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? ?([ap]m)?)?`;
const ZONE = String.raw` ?(?:z|utc|gmt)? ?(?:([+-])(\d\d):?(\d\d)?)?(?: utc|\[[\w/+-]+\])?`;
const NUMERIC = new RegExp(String.raw`^(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)${CLOCK}${ZONE}$`, 'i');
const ISO_TO_THE_28TH = /^\d{4}-\d\d-([01]\d|2[0-8])T\d\d:[0-5]\d:[0-5]\d(\.\d{3})?Z$/;
const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?(z|[+-]\d{4})?)?$/i;
const MONTH_NAME = /\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b/i;
/** A name, or an offset after the time of day. It need not come last: `date` writes the year after it. */
const HAS_ZONE = /\b(utc|gmt|[ecmp][sd]t)\b|\dz\b|:\d\d(\.\d+)? ?([ap]m ?)?[+-]\d\d:?\d\d\b/i;
const LATE_DAY = /(?<![\d:.])(29|30|31)(?![\d:]|\.\d)/;
const YEAR = /\b((?:19|20)\d\d)\b/;
const LONGEST_TEXT = 64;
/** Seconds since 1970 have passed this since 1998. */
const LEAST_EPOCH = 9e8;
const LAST_DATE_MS = 8.64e15;

/** Seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by their size. */
function fromEpoch(value: number): number {
  if (!(value >= LEAST_EPOCH / 10)) return NaN;
  const time = value < 1e11 ? value * 1e3 : value < 1e14 ? value : value < 1e17 ? value / 1e3 : value / 1e6;
  return time <= LAST_DATE_MS ? time : NaN;
}

/** A spreadsheet's days since the end of 1899, to the nearest second, which is all that their decimals can hold. */
export function fromSerial(days: number): number {
  const time = Date.UTC(1899, 11, 30) + 1000 * Math.round(86_400 * days);
  return Math.abs(time) <= LAST_DATE_MS ? time : NaN;
}

function midnight(year: number, month: number, day: number): number {
  const time = Date.UTC(year, month - 1, day);
  // Date.UTC would take 30 February for a day in March.
  const exists = month >= 1 && month <= 12 && day >= 1 && (day <= 28 || new Date(time).getUTCDate() === day);
  return exists ? time : NaN;
}

function fromNumerals(match: RegExpExecArray, dayFirst: boolean | undefined, near: number): number {
  const [, first, mark, second, third, hour = '0', minute = '0', seconds = '0', half, sign, ahead, more = '0'] = match;
  const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : Number(hour);
  if (hours > 24 || Number(minute) > 59 || Number.parseInt(seconds, 10) > 60) return NaN;
  const zone = sign ? Number(`${sign}1`) * (60 * Number(ahead) + Number(more)) : 0;
  const clock = 60_000 * (60 * hours + Number(minute) - zone) + 1000 * Number(seconds.replace(',', '.'));
  if (first.length === 4) return midnight(Number(first), Number(second), Number(third)) + clock;

  const year = Number(third) + (third.length === 4 ? 0 : Number(third) < 70 ? 2000 : 1900);
  const byDay = midnight(year, Number(second), Number(first)) + clock;
  const byMonth = midnight(year, Number(first), Number(second)) + clock;
  if (dayFirst ?? (mark === '.' || Number.isNaN(byMonth))) return byDay;
  return dayFirst === undefined && Math.abs(byDay - near) < Math.abs(byMonth - near) ? byDay : byMonth;
}

/** A date whose month is written as a word. */
function fromWords(text: string): number {
  if (!/\b\d\d?\b/.test(text)) return NaN;
  // The built-in parser would take 30 February for a day in March.
  const [month, day, year] = [MONTH_NAME, LATE_DAY, YEAR].map((part) => part.exec(text)?.[1]);
  if (day && new Date(`${day} ${month} ${year ?? 2000} UTC`).getUTCDate() !== Number(day)) return NaN;
  return Date.parse(HAS_ZONE.test(text) ? text : `${text} UTC`);
}

/**
 * Milliseconds since 1970, or NaN. Where `dayFirst` is not given and 01/02/2025 could be either day, it is the one
 * closer to `near`, the time of the record before; and with no such record, the month comes first.
 */
export function timeIn(cell: Cell, dayFirst?: boolean, near: number = NaN): number {
  const text = typeof cell === 'string' ? cell.trim() : String(cell);
  if (cell === null || text.length > LONGEST_TEXT) return NaN;
  // The commonest form by far. The built-in parser is quicker, but would take 30 February.
  if (ISO_TO_THE_28TH.test(text)) return Date.parse(text);
  const numerals = NUMERIC.exec(text);
  if (numerals) return fromNumerals(numerals, dayFirst, near);
  const [compact, year, month, day, hour = '00', minute = '00', seconds = '00', zone = ''] = COMPACT.exec(text) ?? [];
  if (compact) return timeIn(`${year}-${month}-${day}T${hour}:${minute}:${seconds}${zone}`);
  if (!MONTH_NAME.test(text) || !/\b\d{4}\b/.test(text)) return fromEpoch(Number(text));
  return fromWords(text.replace(/^(\d\d?)\/(\w{3})\/(\d{4}):/, '$1 $2 $3 '));
}

/** Whether the day and the month of a date could be read either way round. */
export function isAmbiguous(cell: Cell): boolean {
  return /^\s*\d\d?[-/]/.test(String(cell)) && Math.abs(timeIn(cell, true) - timeIn(cell, false)) > 0;
}

export function isoTime(time: number): string {
  const text = new Date(time).toISOString();
  return text.endsWith('.000Z') ? `${text.slice(0, -5)}Z` : text;
}
