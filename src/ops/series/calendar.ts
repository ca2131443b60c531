/** What each column usually is at this time of the day, or of the week. */
import { within } from '../algebra/vector.js';
import { weightOf } from './memory.js';

/** A slot's mean follows about this many of its latest visits. */
const VISITS = 7;

/** A mean for each slot of a cycle. A visit is learned once it is over, so a slot only speaks of earlier cycles. */
class Profile {
  /** [slots, columns], less each column's origin. */
  private readonly means: Float32Array;
  private readonly visits: Uint8Array;
  private readonly sum: Float64Array;
  private readonly count: Float64Array;
  private tick: number = 0;
  private at: number = 0;

  constructor(
    private readonly columns: number,
    private readonly slots: number,
    private readonly slotSeconds: number,
  ) {
    this.means = new Float32Array(slots * columns);
    this.visits = new Uint8Array(slots * columns);
    this.sum = new Float64Array(columns);
    this.count = new Float64Array(columns);
  }

  restart(j: number): void {
    for (let at = j; at < this.visits.length; at += this.columns) this.visits[at] = this.means[at] = 0;
    this.sum[j] = this.count[j] = 0;
  }

  moveTo(seconds: number): void {
    const tick = Math.floor(seconds / this.slotSeconds);
    if (tick === this.tick) return;
    for (let j = 0; j < this.columns; j++) {
      if (this.count[j] === 0) continue;
      const at = this.at + j;
      this.visits[at] = Math.min(this.visits[at] + 1, VISITS);
      this.means[at] += (within(1e38, this.sum[j] / this.count[j]) - this.means[at]) / this.visits[at];
      this.sum[j] = this.count[j] = 0;
    }
    this.tick = tick;
    this.at = (((tick % this.slots) + this.slots) % this.slots) * this.columns;
  }

  discard(): void {
    this.sum.fill(0);
    this.count.fill(0);
  }

  usual(j: number): number {
    return this.visits[this.at + j] > 0 ? this.means[this.at + j] : NaN;
  }

  learn(j: number, value: number): void {
    this.sum[j] += value;
    this.count[j]++;
  }
}

/** A profile is taken up once it has been tried on this many values, and leaves under this share of the error. */
const TRIALS = 48;
const GAIN = 0.8;

export class Calendar {
  private readonly profiles: Profile[];
  private readonly origin: Float64Array;
  /** [columns]: 0 for no profile, 1 for the daily one and 2 for the weekly. */
  private readonly chosen: Uint8Array;
  /** [profiles, columns]: running squared errors of each profile, and of the simpler guess that it competes with. */
  private readonly error: Float64Array;
  private readonly rivalError: Float64Array;
  private readonly count: Float64Array;

  constructor(private readonly columns: number) {
    this.profiles = [new Profile(columns, 48, 1800), new Profile(columns, 168, 3600)];
    this.chosen = new Uint8Array(columns);
    this.origin = new Float64Array(columns);
    this.error = new Float64Array(2 * columns);
    this.rivalError = new Float64Array(2 * columns);
    this.count = new Float64Array(2 * columns);
  }

  restart(j: number, value: number): void {
    this.origin[j] = value;
    this.chosen[j] = 0;
    for (const profile of this.profiles) profile.restart(j);
    this.count[j] = this.count[this.columns + j] = 0;
  }

  moveTo(seconds: number): void {
    for (const profile of this.profiles) profile.moveTo(seconds);
  }

  /** Leaves the visits under way unlearned. */
  discard(): void {
    for (const profile of this.profiles) profile.discard();
  }

  /** `level` serves a column with no cycle. NaN for a time at which a column with one has never been seen. */
  usual(j: number, level: number): number {
    return this.chosen[j] === 0 ? level : this.profiles[this.chosen[j] - 1].usual(j) + this.origin[j];
  }

  /** Picks the column's profile, if any helps, and says whether that is a change. */
  choose(j: number): boolean {
    const before = this.chosen[j];
    this.chosen[j] = 0;
    for (let p = 0; p < this.profiles.length; p++) {
      const at = p * this.columns + j;
      const gain = before === p + 1 ? 1 : GAIN;
      if (this.count[at] >= TRIALS && this.error[at] < gain * this.rivalError[at]) this.chosen[j] = p + 1;
    }
    return this.chosen[j] !== before;
  }

  learn(j: number, value: number, level: number): void {
    let rival = level - this.origin[j];
    const offset = value - this.origin[j];
    for (let p = 0; p < this.profiles.length; p++) {
      const at = p * this.columns + j;
      const usual = this.profiles[p].usual(j);
      this.profiles[p].learn(j, offset);
      if (Number.isNaN(usual)) continue;
      const weight = weightOf(++this.count[at]);
      this.error[at] += weight * ((offset - usual) ** 2 - this.error[at]);
      this.rivalError[at] += weight * ((offset - rival) ** 2 - this.rivalError[at]);
      if (this.error[at] < this.rivalError[at]) rival = usual;
    }
  }
}
