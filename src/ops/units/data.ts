import { type NDArray, type Shape, sizeOf } from '../tensors/array.js';
import type { LabelSpec } from './labels.js';

/** One entry for each element of a record. */
export interface Scaling {
  readonly offset: readonly number[];
  readonly scale: readonly number[];
  /** For skewed and heavy-tailed elements: u = (x - offset) / scale goes on to (asinh u - shift) / spread. */
  readonly warp?: {
    readonly shift: readonly number[];
    /** 0 leaves the element as u. */
    readonly spread: readonly number[];
  };
}

/**
 * Units that differ by group, such as the metric or the device. A record's last element is the number of its group,
 * which models see as a constant 1. The plain scaling is that of group 0.
 */
export interface GroupUnits {
  /** The elements whose units differ, and their offsets and scales: [groups, elements]. */
  readonly at: readonly number[];
  readonly offset: readonly number[];
  readonly scale: readonly number[];
  /** The one-hot elements of the columns that name a group. */
  readonly keys: readonly number[];
  /** For each group, the logarithms of its share among records with those elements, and of their share among all. */
  readonly logShare: readonly number[];
  readonly logLevelShare: readonly number[];
}

/** What a model knows of its records. Inferred once, from the first of them, and stored in every checkpoint. */
export interface DataSpec {
  /** One record, such as [32] or [28, 28]. Tensors always carry records flat, as [rows, sizeOf(shape)]. */
  readonly shape: Shape;
  /** `unit`: intensities in [0, 1], which models see as they are. `real`: anything else, which they see standardised. */
  readonly range: 'unit' | 'real';
  /** Per element, for `real` data: models see (x - offset) / scale. Absent means no scaling. */
  readonly scaling?: Scaling;
  readonly groups?: GroupUnits;
  /** Per element, in standard units: the usual gap between neighbouring values, which is large for small counts. */
  readonly resolution?: readonly number[];
  /** The sizes of the one-hot blocks that end each record. A block of zeros is a missing value. */
  readonly categories?: readonly number[];
  /** Numbers that are often missing, and for each the one-hot element that is 1 when it is, and follows its opposite. */
  readonly gaps?: { readonly at: readonly number[]; readonly flags: readonly number[] };
  /** How many records there are to learn from, when the input is known to hold no more. */
  readonly records?: number;
  /** The input began with more records at hand than were read to describe it. */
  readonly plentiful?: boolean;
  /** For windows, [frames, features]: how many features that end each frame are actions, which are given, not modelled. */
  readonly actions?: number;
  /** Present if the model learns from labels. They are no part of a record. */
  readonly labels?: LabelSpec;
}

/** Sequence models unroll their graphs over a window, so its length has a limit. */
export const MOST_FRAMES = 128;

/** A scaling whose every list is `f` of this one's. */
export function mapScaling({ offset, scale, warp }: Scaling, f: (values: readonly number[]) => number[]): Scaling {
  return {
    offset: f(offset),
    scale: f(scale),
    ...(warp && { warp: { shift: f(warp.shift), spread: f(warp.spread) } }),
  };
}

const groupScalings = new WeakMap<GroupUnits, Scaling[]>();

/** The scaling of one record, which is that of its group. */
export function scalingFor({ scaling, groups }: DataSpec, record: ArrayLike<number>): Scaling | undefined {
  if (!scaling || !groups) return scaling;
  const group = Math.max(0, Math.min(groups.logShare.length - 1, Math.floor(record[record.length - 1] || 0)));
  const known = groupScalings.get(groups) ?? [];
  if (known[group]) return known[group];
  const [offset, scale] = [scaling.offset.with(-1, group - 1), [...scaling.scale]];
  groups.at.forEach((at, i) => {
    [offset[at], scale[at]] = [groups.offset[group * groups.at.length + i], groups.scale[group * groups.at.length + i]];
  });
  known[group] = { ...scaling, offset, scale };
  groupScalings.set(groups, known);
  return known[group];
}

/** Element `i` of a record, as models see it. */
export function toStandard({ offset, scale, warp }: Scaling, i: number, value: number): number {
  const u = (value - offset[i]) / scale[i];
  return warp?.spread[i] ? (Math.asinh(u) - warp.shift[i]) / warp.spread[i] : u;
}

export function fromStandard({ offset, scale, warp }: Scaling, i: number, value: number): number {
  return offset[i] + scale[i] * (warp?.spread[i] ? Math.sinh(value * warp.spread[i] + warp.shift[i]) : value);
}

/** The logarithm of the slope of `toStandard`. */
export function logSlope({ offset, scale, warp }: Scaling, i: number, value: number): number {
  return -Math.log(warp?.spread[i] ? warp.spread[i] * Math.hypot(value - offset[i], scale[i]) : scale[i]);
}

/** Below this width, values in [0, 1] are more likely fractions in a table than an image. */
const NARROWEST_IMAGE = 64;

function looksLikeIntensities({ data }: NDArray, shape: Shape): boolean {
  let saturated = 0;
  for (const value of data) {
    if (value < 0 || value > 1) return false;
    if (value === 0 || value === 1) saturated++;
  }
  if (saturated === data.length) return true;
  return sizeOf(shape) >= NARROWEST_IMAGE && (shape.length > 1 || saturated > data.length / 4);
}

/** Describes records from a sample of them, [rows, width]. */
export function inferDataSpec(sample: NDArray, shape: Shape = sample.shape.slice(1)): DataSpec {
  if (looksLikeIntensities(sample, shape)) return { shape, range: 'unit' };
  const [rows, width] = [sample.shape[0], sizeOf(shape)];
  const offset: number[] = [];
  const deviation: number[] = [];
  for (let column = 0; column < width; column++) {
    let sum = 0;
    let squares = 0;
    for (let row = 0; row < rows; row++) sum += sample.data[row * width + column];
    for (let row = 0; row < rows; row++) squares += (sample.data[row * width + column] - sum / rows) ** 2;
    offset.push(Math.fround(sum / rows));
    deviation.push(Math.sqrt(squares / rows));
  }
  // The elements of an image share a unit, so a corner that happens to be quiet must not be magnified.
  const pooled = Math.sqrt(deviation.reduce((sum, value) => sum + value * value, 0) / width);
  const scale = deviation.map((value) => Math.fround(shape.length > 1 ? pooled : value) || 1);
  return { shape, range: 'real', scaling: { offset, scale } };
}
