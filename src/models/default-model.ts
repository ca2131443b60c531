import { total } from '../ops/algebra/total.js';
import { sizeOf } from '../ops/tensors/array.js';
import type { DataSpec } from '../ops/units/data.js';

/** Past this many numbers, a full covariance costs more than a network and compresses nothing. */
const WIDEST_MIXTURE = 256;

/** The type to train when none is named. It depends on the shape of the records, and on whether they have labels. */
export function defaultModelType({ shape, range, categories = [], labels }: DataSpec): string {
  const numbers = sizeOf(shape) - total(categories);
  const table = range === 'real' && shape.length === 1 && (numbers || sizeOf(shape)) <= WIDEST_MIXTURE;
  // s-vae classifies codes, which can drop the small difference that parts a table's classes.
  if (labels) return table ? 'cs-rae' : 's-vae';
  return table ? 'mixture' : 'vae';
}
