/** A group of one series' columns: what each was expected to be, and the signs that something is wrong with them. */
import { within } from '../algebra/vector.js';
import { Calendar } from './calendar.js';
import type { Moment } from './clock.js';
import { Evidence, Sign, SIGNS } from './evidence.js';
import { Range, Runs } from './extremes.js';
import { Forecast } from './forecast.js';
import { BLOCK } from './memory.js';
import { Readings } from './readings.js';
import { Shapes } from './shapes.js';
import { deviateOf, Yardstick } from './yardstick.js';

const WARM_UP = 150;
/** Models are refitted at every block until each column has this many values, and at every fourth one after that. */
const YOUNG = 512;
/** In scales: how far one wild value can pull the forecast. */
const PULL = 30;
/** The last shapes are remembered up to this many values in all. */
const SHAPE_VALUES = 1024;
/** The rate at which the recent size of errors is followed. It is also the least size. */
const CALM_RATE = 0.02;
/** A level's variance is doubled while it rests on this many independent values. */
const LEVEL_DOUBT = 70;
/** Until a whole day has been seen, a drift may be the daily cycle. After the first hour, each so many add a variance. */
const FIRST_DAY_HOURS = 2;
const BAND = 3;

/** What is said of each column of a record. A panel fills in its own part. */
export interface Findings {
  readonly observed: Float64Array;
  readonly expected: Float64Array;
  readonly spread: Float64Array;
  readonly isRate: Uint8Array;
  /** How far off it is, in its own deviations. */
  readonly fault: Float64Array;
}

export class Panel {
  readonly evidence: Evidence;
  /** Measures errors for the score. It alone learns them in incidents too, so that scores stay comparable over time. */
  readonly plain: Yardstick;
  /** These measure smoothed departures from the usual level, errors of the forecast, and smoothed errors. */
  readonly level: Yardstick;
  private readonly jump: Yardstick;
  private readonly shift: Yardstick;
  private readonly readings: Readings;
  private readonly forecast: Forecast;
  private readonly calendar: Calendar;
  private readonly range: Range;
  private readonly runs: Runs;
  private readonly shapes: Shapes;
  private readonly signs: Float64Array = new Float64Array(SIGNS);
  /** [columns]: each value less its forecast, and less its usual level. NaN where there is none. */
  private readonly errors: Float64Array;
  private readonly departures: Float64Array;
  private recentSquare: number = 1;
  private firstSeconds: number = NaN;
  private records: number = 0;
  private inBlock: number = 0;
  private blocks: number = 0;

  constructor(readonly columns: number) {
    this.evidence = new Evidence(columns);
    this.jump = new Yardstick(columns, 1, 1000);
    this.plain = new Yardstick(columns, 1, 1000);
    this.shift = new Yardstick(columns, 0.1, 60);
    this.level = new Yardstick(columns, 0.15, 30);
    this.readings = new Readings(columns);
    this.forecast = new Forecast(columns);
    this.calendar = new Calendar(columns);
    this.range = new Range(columns);
    this.runs = new Runs(columns);
    this.shapes = new Shapes(columns, Math.ceil(SHAPE_VALUES / columns));
    this.errors = new Float64Array(columns);
    this.departures = new Float64Array(columns);
  }

  get ready(): boolean {
    return this.records >= WARM_UP;
  }

  /** The column is learned afresh from its next value. */
  forget(j: number): void {
    this.forecast.count[j] = 0;
    this.runs.restart(j);
    for (const yardstick of [this.jump, this.shift, this.level]) yardstick.restart(j);
  }

  /** Its columns begin at `from`, in `raw` and in `findings`. */
  measure(raw: ArrayLike<number>, from: number, moment: Moment, findings: Findings): void {
    const { readings, forecast, calendar, errors, departures, signs, jump, shift, level } = this;
    readings.read(raw, from, moment.seconds ?? this.records, moment.order === 'late');
    if (moment.seconds !== undefined) calendar.moveTo(moment.seconds);
    signs.fill(0);
    for (let j = 0; j < this.columns; j++) {
      const value = readings.values[j];
      const known = !Number.isNaN(value);
      if (readings.changed[j]) {
        this.forget(j);
        this.range.restart(j);
        this.plain.restart(j);
      }
      if (known && forecast.count[j] === 0) {
        forecast.restart(j, value);
        calendar.restart(j, value);
      }
      errors[j] = moment.adjacent ? value - forecast.next(j) : NaN;
      departures[j] = value - calendar.usual(j, forecast.level[j]);
      const stuck = known ? this.runs.rarity(j, value) : 0;
      findings.fault[from + j] = stuck;
      signs[Sign.stuck] = Math.max(signs[Sign.stuck], stuck);
      const reach = known ? this.range.reach(j, value, 2 * readings.grain[j]) : 0;
      if (jump.scale[j] > 0) signs[Sign.range] = Math.max(signs[Sign.range], reach);
    }
    this.plain.measure(errors);
    signs[Sign.jump] = jump.measure(errors);
    signs[Sign.shift] = shift.measure(errors);
    signs[Sign.level] = level.measure(departures);
    const calm = this.recentSquare + CALM_RATE;
    signs[Sign.jumpInCalm] = deviateOf(jump.squares / calm, jump.degrees);
    if (jump.degrees > 0) {
      this.recentSquare += CALM_RATE * (Math.min(jump.squares / jump.degrees, 25 * calm) - this.recentSquare);
    }
    if (moment.adjacent) signs[Sign.shape] = this.shapes.measure(readings.values, forecast.variance);
    this.evidence.weigh(signs);
    this.report(from, findings);
  }

  private report(from: number, { observed, expected, spread, isRate, fault }: Findings): void {
    const { readings, forecast, jump, shift, level } = this;
    for (let j = 0, at = from; j < this.columns; j++, at++) {
      const sudden = Number.isNaN(this.errors[j]) ? 0 : Math.abs(jump.standard[j]);
      const lasting = Number.isNaN(this.departures[j]) ? 0 : Math.abs(level.standard[j]);
      observed[at] = readings.values[j];
      isRate[at] = readings.isRate[j];
      fault[at] = Number.isNaN(observed[at]) ? 0 : Math.max(fault[at], sudden, lasting, Math.abs(shift.standard[j]));
      // A forecast follows a lasting fault, so the usual level then says more.
      const usual = lasting > Math.max(BAND, sudden);
      expected[at] = usual ? observed[at] - this.departures[j] : forecast.next(j);
      spread[at] = BAND * Math.max(jump.scale[j], usual ? level.scale[j] : 0);
    }
  }

  /** `age` counts the records of the open incident, and is 0 outside one. */
  learn(age: number, moment: Moment): void {
    const { readings, forecast, calendar, errors, jump } = this;
    // A fault may have begun a little before it was noticed.
    if (age === 1) calendar.discard();
    for (let j = 0; j < this.columns; j++) {
      const value = readings.values[j];
      const next = forecast.next(j);
      if (Number.isNaN(value)) {
        if (moment.order === 'next') forecast.follow(j, next);
      } else if (moment.adjacent || forecast.count[j] === 0) {
        const tame =
          jump.scale[j] > 0 && jump.variance[j] > 0 ? next + within(PULL * jump.scale[j], value - next) : value;
        if (age === 0) forecast.learn(j, tame);
        if (age === 0 && moment.seconds !== undefined) calendar.learn(j, tame, forecast.level[j]);
        forecast.follow(j, tame);
      } else if (moment.order === 'next') forecast.resume(j, value);
    }
    if (this.records >= BLOCK) this.plain.learn(errors, 1);
    // An incident's first errors widen the scales once it has closed, so that habitual spikes fade.
    if (age <= 1 && this.records >= BLOCK) {
      jump.learn(errors, 1);
      // Smoothed errors change slowly, so one in four is enough.
      if (this.records % 4 === 0) this.shift.learn(errors, 4);
      if (this.records % 4 === 0) this.level.learn(this.departures, 4);
    }
    this.records++;
    if (Number.isNaN(this.firstSeconds)) this.firstSeconds = moment.seconds ?? NaN;
    if (++this.inBlock < BLOCK || age > 0) return;
    this.inBlock = 0;
    if (++this.blocks % 4 === 0 || forecast.count.some((count) => count > 0 && count < YOUNG)) this.refit(moment);
    if (this.blocks > 3) this.evidence.endBlock();
  }

  private refit({ seconds = NaN }: Moment): void {
    const { readings, forecast, jump, shift, level } = this;
    for (let j = 0; j < this.columns; j++) {
      forecast.refit(j);
      if (this.calendar.choose(j)) level.restart(j);
    }
    // Whole numbers cannot be told apart within a half, nor any numbers within their rounding.
    const least = (j: number): number => (readings.grain[j] / 2) ** 2 + (1e-9 * forecast.level[j]) ** 2 + 1e-60;
    const hours = (seconds - this.firstSeconds) / 3600;
    const unseen = hours > 1 && hours < 24 ? (hours - 1) / FIRST_DAY_HOURS : 0;
    jump.refit((j) => least(j) + (10 * jump.variance[j]) / jump.count[j]);
    this.plain.refit(least);
    shift.refit((j) => {
      const shortfall = Math.max(0, shift.damping * jump.variance[j] - shift.variance[j]);
      return shortfall + shift.damping * least(j) + unseen * shift.variance[j];
    });
    level.refit((j) => {
      // A column that wanders far beside its errors has shown few independent values, and a trend next to none.
      const independent = level.count[j] / Math.max(1, level.variance[j] / (jump.variance[j] + least(j)));
      return level.damping * least(j) + level.variance[j] * (LEVEL_DOUBT / independent + unseen);
    });
  }
}
