/** Measures a smoothed vector of errors against the spread and the correlations of its own past. */
import { cholesky, invertLower } from '../algebra/cholesky.js';
import { within } from '../algebra/vector.js';
import { weightOf } from './memory.js';

/** A column takes part once this many of its errors have been learned. */
const FEWEST = 24;
/** Correlations are shrunk towards 0 by at least this share, so that no direction is trusted without limit. */
const SHRINKAGE = 0.1;
/** In scales: the most that one record adds to the correlations. */
const CORRELATED = 30;
/** At each refit, the worst error so far keeps this share of its square. */
const WORST_FADE = 0.99;

/** A chi-square as the Gaussian deviate that is about as rare: the root of twice its Chernoff exponent. */
export function deviateOf(squares: number, degrees: number): number {
  return squares > degrees && degrees > 0 ? Math.sqrt(squares - degrees - degrees * Math.log(squares / degrees)) : 0;
}

export class Yardstick {
  /** [columns]: the mean square of the smoothed errors, and how many records it rests on. */
  readonly variance: Float64Array;
  readonly count: Float64Array;
  /** [columns]: the unit of each, as of the last refit. A scale of 0 leaves a column out. */
  readonly scale: Float64Array;
  /** [columns]: the last smoothed errors, in those units. */
  readonly standard: Float64Array;
  /** The last squared Mahalanobis distance, and how many columns took part. */
  squares: number = 0;
  degrees: number = 0;
  private readonly smoothed: Float64Array;
  /** [columns, columns], lower triangles: the mean products of standard errors, and what decorrelates them. */
  private readonly products: Float64Array;
  private readonly whitening: Float64Array;
  /** [columns]: the largest square learned since the last refit, and before it. */
  private readonly peak: Float64Array;
  private readonly worst: Float64Array;
  private records: number = 0;

  /** Smoothing takes `rate` of each new error, which counts for at most `cap` scales. */
  constructor(
    private readonly columns: number,
    private readonly rate: number,
    private readonly cap: number,
  ) {
    this.variance = new Float64Array(columns);
    this.count = new Float64Array(columns);
    this.scale = new Float64Array(columns);
    this.standard = new Float64Array(columns);
    this.smoothed = new Float64Array(columns);
    this.peak = new Float64Array(columns);
    this.worst = new Float64Array(columns);
    this.products = new Float64Array(columns * columns);
    this.whitening = new Float64Array(columns * columns);
  }

  /** The share of their variance that smoothing leaves to independent errors. */
  get damping(): number {
    return this.rate / (2 - this.rate);
  }

  restart(j: number): void {
    const { columns, products } = this;
    this.smoothed[j] = this.scale[j] = this.variance[j] = this.count[j] = this.standard[j] = 0;
    this.peak[j] = this.worst[j] = 0;
    for (let k = 0; k < columns; k++) products[j * columns + k] = products[k * columns + j] = 0;
  }

  /** As a Gaussian deviate. An error that is NaN is taken to be what the columns before it suggest. */
  measure(errors: Float64Array): number {
    const { columns, smoothed, scale, standard, whitening } = this;
    this.squares = this.degrees = 0;
    for (let j = 0; j < columns; j++) {
      const known = !Number.isNaN(errors[j]);
      const error = scale[j] > 0 ? within(this.cap * scale[j], errors[j]) : errors[j];
      if (known) smoothed[j] += this.rate * (error - smoothed[j]);
      if (scale[j] === 0) continue;
      const row = j * columns;
      let others = 0;
      for (let k = 0; k < j; k++) others += whitening[row + k] * standard[k];
      standard[j] = known ? smoothed[j] / scale[j] : -others / whitening[row + j];
      this.squares += (others + whitening[row + j] * standard[j]) ** 2;
      if (known) this.degrees++;
    }
    return deviateOf(this.squares, this.degrees);
  }

  /**
   * Learns what was last measured, as standing for this many `records`. An error of a size never seen before adds little
   * to a variance, so that one glitch does not blind a column.
   */
  learn(errors: Float64Array, records: number): void {
    const { columns, smoothed, scale, variance, standard, products } = this;
    let largest = CORRELATED;
    for (let j = 0; j < columns; j++) {
      largest = Math.max(largest, Math.abs(standard[j]));
      if (Number.isNaN(errors[j])) continue;
      const weight = records * weightOf((this.count[j] += records));
      const square = smoothed[j] ** 2;
      const varies = scale[j] > 0 && variance[j] > 1e-6 * scale[j] ** 2;
      const most = varies ? Math.max(scale[j] ** 2 / 4, weight * this.worst[j]) : Infinity;
      variance[j] += Math.min(weight * (square - variance[j]), most);
      this.peak[j] = Math.max(this.peak[j], square);
    }
    if (this.degrees === 0) return;
    const weight = records * weightOf((this.records += records));
    for (let j = 0; j < columns; j++) {
      const part = weight * standard[j] * (CORRELATED / largest) ** 2;
      for (let k = 0, at = j * columns; k <= j; k++, at++)
        products[at] = (1 - weight) * products[at] + part * standard[k];
    }
  }

  /** `margin` is added to each column's variance. */
  refit(margin: (j: number) => number): void {
    const { columns, scale, products, count } = this;
    const correlation = new Float64Array(columns * columns);
    const trust = new Float64Array(columns);
    for (let j = 0; j < columns; j++) {
      scale[j] = count[j] < FEWEST ? 0 : Math.sqrt(this.variance[j] + margin(j));
      this.worst[j] = Math.max(WORST_FADE * this.worst[j], this.peak[j]);
      this.peak[j] = 0;
      const own = products[j * columns + j];
      const samples = this.damping / weightOf(count[j]);
      // Only the part of a scale that was measured can be shared with other columns.
      const share = ((1 - SHRINKAGE) * samples * this.variance[j]) / ((samples + 2 * columns) * scale[j] ** 2);
      trust[j] = scale[j] > 0 && own > 0 ? Math.sqrt(share / own) : 0;
      for (let k = 0; k < j; k++) correlation[j * columns + k] = products[j * columns + k] * trust[j] * trust[k];
      correlation[j * columns + j] = 1;
    }
    this.whitening.set(invertLower(cholesky(correlation, columns), columns));
  }
}
