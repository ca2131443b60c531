/**
 * A line may depend only on the records up to its own, so there is no waiting for a sample to judge by. The layout is
 * guessed from the first record, and again whenever their number has doubled, up to a limit. If the guess changes,
 * the series begin again from the records that were held.
 */
import { isDeepStrictEqual } from 'node:util';
import { listed } from '../../../features/describe.js';
import { numberIn, quoted } from '../../../features/row.js';
import type { Rejection } from '../../../records/parsed.js';
import { type Given, guessLayout, type Layout, placeOfField, type Reading } from './layout.js';
import { elapsedUnitOf } from './names.js';
import { type Sample, Sampler } from './sampler.js';
import { isAmbiguous } from './time.js';

const HEAD_RECORDS = 256;
const HEAD_CELLS = 100_000;

export interface GuesserState {
  readonly layout?: Layout;
  readonly description?: string;
  /** The first records, until the guess is final. */
  readonly head?: readonly Reading[];
  readonly latest?: number | null;
}

function describe(sampler: Sampler, head: readonly Reading[]): string {
  const { clock, time, key, messageKey } = sampler.layout;
  const numeric = new Set(head.flatMap(({ names, cells }) => names.filter((_, i) => numberIn(cells[i]) !== undefined)));
  const all = [...new Set(head.flatMap(({ names }) => names))];
  const used = new Set([...time, ...key].map((name) => all[placeOfField(all, name)]));
  const rest = all.filter((name) => !used.has(name));
  const why = (name: string): string | undefined =>
    sampler.whySetAside(name, head[0].positional) ?? (numeric.has(name) ? undefined : 'no numbers');
  const aside = rest.filter(why).map((name) => `${name} (${why(name)})`);
  const elapsed = `${time[0]}, in ${elapsedUnitOf(time[0] ?? '').name}`;
  const clocks = {
    date: listed(time),
    serial: `${time[0]}, in a spreadsheet's days`,
    elapsed,
    message: "Kafka's",
    none: 'row order',
  };
  return [
    `time: ${clocks[clock]}`,
    `series: ${listed([...(messageKey ? ["the message's key"] : []), ...key]) || 'one'}`,
    `numbers: ${listed(rest.filter((name) => !why(name))) || 'none'}`,
    ...(aside.length > 0 ? [`set aside: ${listed(aside)}`] : []),
  ].join('; ');
}

export class Guesser {
  /** What has been made of the fields, in a line. */
  description?: string;
  /** What the guess could not settle. */
  doubt?: string;
  private sampler?: Sampler;
  private head?: Reading[];

  constructor(
    private readonly options: Given,
    { layout, description, head, latest }: GuesserState = { head: [] },
  ) {
    this.sampler = layout && new Sampler(layout, options, latest ?? NaN);
    this.head = head && [...head];
    this.description = description;
  }

  get unreadable(): string | undefined {
    return this.sampler?.unreadable;
  }

  /** `earlier` is given when the guess has changed. It has the records before this one, as they are now read. */
  sample(reading: Reading): { sample: Sample | Rejection; earlier?: Sample[] } {
    const earlier = this.head && this.reconsider(this.head, reading);
    this.sampler ??= new Sampler(guessLayout([reading], this.options), this.options);
    return { sample: this.sampler.sample(reading), earlier };
  }

  save(): GuesserState {
    const { sampler, description, head } = this;
    return { layout: sampler?.layout, description, head, latest: sampler?.latest };
  }

  private reconsider(head: Reading[], reading: Reading): Sample[] | undefined {
    head.push(reading);
    if (!Number.isInteger(Math.log2(head.length))) return undefined;
    if (head.length >= HEAD_RECORDS || head.length * reading.cells.length >= HEAD_CELLS) this.head = undefined;
    const layout = guessLayout(head, this.options);
    const before = this.sampler;
    const sampler = before && isDeepStrictEqual(layout, before.layout) ? before : new Sampler(layout, this.options);
    this.sampler = sampler;
    this.description = describe(sampler, head);
    const date = head[0].cells[head[0].names.indexOf(layout.time[0])] ?? null;
    if (this.options.dayFirst === undefined && isAmbiguous(date)) {
      this.doubt = `${quoted(date)} is read with the month first; --set watch.dayFirst=true or false settles it`;
    }
    if (!before || sampler === before) return undefined;
    const samples = head.slice(0, -1).map((held) => sampler.sample(held));
    return samples.filter((sample) => sample.kind === 'sample');
  }
}
