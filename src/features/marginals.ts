/**
 * A model's smooth law gives nine stars out of five, and never an exact zero. So each number of a sample is moved to
 * the value of the same rank among real records, which keeps how the columns go together.
 */
import { countUpTo } from '../ops/algebra/search.js';
import type { NumberColumn } from './schema.js';

/** The place of `value` among `ascending` values, from 0 to 1. */
export function rankAmong(ascending: Float32Array, value: number): number {
  const low = countUpTo(ascending, value);
  if (low === 0 || low === ascending.length) return Math.min(1, low);
  return (low - 0.5 + (value - ascending[low - 1]) / (ascending[low] - ascending[low - 1])) / ascending.length;
}

/** A value that came twice may come again. Beside one that came only once, any value in between may. */
export function valueAt(ascending: Float32Array, rank: number): number {
  const place = Math.max(0, Math.min(ascending.length - 1, rank * ascending.length - 0.5));
  const [below, nearest] = [Math.floor(place), Math.round(place)];
  const value = ascending[nearest];
  if (value === ascending[nearest - 1] || value === ascending[nearest + 1] || place === below) return value;
  return ascending[below] + (place - below) * (ascending[below + 1] - ascending[below]);
}

/** A vector's `value`, with no more decimals than the column has. */
export function withDecimals({ integer, decimals, origin = 0 }: NumberColumn, value: number): number {
  const digits = integer ? 0 : decimals;
  return digits === undefined ? value : Number((origin + value).toFixed(digits)) - origin;
}
