/** Checks a call to an endpoint before any of it is computed. */
import { LatentstreamError } from '../../errors.js';
import { type Arrays, floats, ints, mapValues, type NDArray, type Shape, sizeOf } from '../../ops/tensors/array.js';
import { allFinite } from '../../ops/tensors/finite.js';
import { ANY_LENGTH, type Form, type InputSpec } from '../contract.js';

export interface RunOptions {
  /** Default 0. One per row lets the rows of several callers share a call. */
  readonly seed?: number | readonly number[];
  /** Rows to sample, when there is no input to count them by. */
  readonly count?: number;
  /** For sampling: each row's index in its own request. Default 0, 1, 2, ... */
  readonly index?: readonly number[];
  /** Importance samples for a score that takes them. */
  readonly samples?: number;
  /** Iterations or points, for an endpoint that takes them. */
  readonly steps?: number;
  /** Also return the score's gradient with respect to `data`. */
  readonly gradient?: boolean;
  readonly signal?: AbortSignal;
}

export interface Request<F = Form> {
  readonly form: F;
  /** Exactly the form's inputs, in its shapes and types. */
  readonly inputs: Arrays;
  readonly rows: number;
}

const MOST_IMPORTANCE_SAMPLES = 100_000;

function refuse(field: string, problem: string): never {
  throw new LatentstreamError('invalid', `${field}: ${problem}`);
}

/** The shape of a row, with a free length taken from the request. */
function settle(name: string, array: NDArray, shape: Shape): Shape {
  if (shape[0] !== ANY_LENGTH) return shape;
  const [given, width] = [array.shape.slice(1), sizeOf(shape.slice(1))];
  const length = sizeOf(given) / width;
  if (length >= 1 && Number.isInteger(length) && (given.length < 2 || given[0] === length))
    return shape.with(0, length);
  return refuse(name, `has the shape [${array.shape.join(', ')}], and the model takes [rows, 1 or more, ${width}]`);
}

function conform(name: string, array: NDArray, spec: InputSpec, rows: number): NDArray {
  const [shape, { dtype = 'float32', limit }] = [settle(name, array, spec.shape), spec];
  const [width, given] = [sizeOf(shape), sizeOf(array.shape.slice(1))];
  if (array.shape[0] !== rows) refuse(name, `has ${array.shape[0]} rows where the request has ${rows}`);
  if (given !== width) refuse(name, `has ${given} values in a row, and the model takes ${width}`);
  const { data } = array;
  if (data.length !== rows * width) refuse(name, `holds ${data.length} values, but its shape needs ${rows * width}`);
  const place = (at: number): string => `row ${Math.floor(at / width)}, value ${at % width} is ${data[at]}`;
  const converted = dtype === 'float32' ? floats(data, [rows, ...shape]) : array;
  if (!allFinite(converted.data))
    refuse(name, `${place(converted.data.findIndex((value) => !Number.isFinite(value)))}, not a finite number`);
  if (dtype === 'float32') return converted;
  const end = limit ?? 2 ** 31;
  const stray = data.findIndex((value) => !Number.isInteger(value) || value < 0 || value >= end);
  if (stray >= 0) refuse(name, `${place(stray)}, not a whole number from 0 to ${end - 1}`);
  return ints(data, [rows, ...shape]);
}

function checkCount(field: string, value: number | undefined, most: number = Infinity): void {
  if (value === undefined) return;
  if (!Number.isInteger(value) || value < 1) refuse(field, `must be a whole number of at least 1, not ${value}`);
  if (value > most) refuse(field, `must be at most ${most}, not ${value}`);
}

export function checkRequest<F extends Pick<Form, 'inputs'>>(
  { forms }: { readonly forms: readonly F[] },
  given: Arrays,
  options: RunOptions,
): Request<F> {
  const choices = forms.map(({ inputs }) => Object.keys(inputs));
  const takes = `this model takes ${choices.map((names) => names.join(' and ') || 'no input').join(', or ')}`;
  const unknown = Object.keys(given).find((name) => !choices.flat().includes(name));
  if (unknown !== undefined) refuse(unknown, `is not an input here; ${takes}`);
  const form = forms.find((_, i) => choices[i].every((name) => name in given));
  if (!form) refuse(choices[choices.length - 1].find((name) => !(name in given)) as string, `is missing; ${takes}`);
  // A form with no inputs always fits, and would pass over half of another form's.
  const [stray] = Object.keys(form.inputs).length === 0 ? Object.keys(given) : [];
  const lacking = choices.find((names) => names.includes(stray))?.find((name) => !(name in given));
  if (lacking !== undefined) refuse(lacking, `is missing; ${takes}`);

  checkCount('count', options.count);
  checkCount('samples', options.samples, MOST_IMPORTANCE_SAMPLES);
  checkCount('steps', options.steps);
  const [first] = Object.keys(form.inputs);
  const rows = first === undefined ? (options.count ?? options.index?.length) : given[first].shape[0];
  if (!rows) refuse(first ?? 'count', 'must give at least one row');
  for (const field of ['seed', 'index'] as const) {
    const values = options[field];
    if (Array.isArray(values) && values.length !== rows) refuse(field, `has ${values.length} values for ${rows} rows`);
  }
  return { form, rows, inputs: mapValues(form.inputs, (spec, name) => conform(name, given[name], spec, rows)) };
}
