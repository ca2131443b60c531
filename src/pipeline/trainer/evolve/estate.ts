/** The records that a model leaves to its successor: as rows while the columns are revised, and then as vectors again. */
import { rowMaker } from '../../../features/earlier.js';
import { featureCodec, type FeatureSchema, type Row } from '../../../features/index.js';
import { OTHER } from '../../../features/schema.js';
import { evenlySpaced, hashOrder } from '../../../ops/sampling/subsets.js';
import { floats, type NDArray, sizeOf, sliceRows } from '../../../ops/tensors/array.js';
import { partOf } from '../../operators/cut.js';
import type { Cut } from '../../operators/index.js';
import { shuffledAfter } from '../../operators/shuffle.js';
import type { Start } from '../start.js';
import { Evidence } from './evidence.js';

/** Rows kept to stand for what the stream has been, so that a cycle's earlier phases stay within the scaling. */
const PAST = { rows: 2048, values: 2 ** 18 };
/** Fewer held-out records than this are too few to take quantiles from. */
const FEWEST_HELD_OUT = 40;
/** Of the examples that quantiles draw on, this share is from before the change, so that such records stay familiar. */
const STALE_SHARE = 0.1;

export interface Estate {
  /** Those that showed the change, in order. */
  readonly recent: readonly Row[];
  readonly past: readonly Row[];
  /** Each record is in one of these two, once. */
  readonly examples: readonly Row[];
  readonly heldOut: readonly Row[];
  /** `HeldOutState.count` for the successor. */
  readonly count: number;
  /** Examples that help with quantiles while few records are held out, and how many they were drawn from. */
  readonly learned?: { readonly rows: readonly Row[]; readonly count: number };
}

export function vectorsIn(array: NDArray | undefined): NDArray['data'][] {
  return array ? Array.from({ length: array.shape[0] }, (_, row) => sliceRows(array, row, row + 1).data) : [];
}

export function thinned<T>(items: readonly T[], most: number): T[] {
  return evenlySpaced(items.length, Math.min(items.length, Math.ceil(most))).map((at) => items[at]);
}

/** The rows' vectors, [rows, width]. */
export function encoded(rows: readonly Row[], schema: FeatureSchema): NDArray {
  const codec = featureCodec(schema);
  const vectors = rows.map((row) => codec.encode(row)).filter((vector) => typeof vector !== 'string');
  const data = new Float32Array(vectors.length * codec.width);
  vectors.forEach((vector, row) => data.set(vector, row * codec.width));
  return floats(data, [vectors.length, codec.width]);
}

/** `vectors` as rows. Those that are among `recent` are taken from there, with the fields that a vector has lost. */
function restored(vectors: readonly NDArray[], recent: readonly Row[], schema: FeatureSchema): Row[] {
  const [codec, rowOf, known] = [featureCodec(schema), rowMaker(schema.columns), schema.columns.length];
  const unmatched = new Map<string, Row[]>();
  for (const row of recent) {
    const key = String(codec.encode({ names: row.names.slice(0, known), cells: row.cells.slice(0, known) }));
    (unmatched.get(key) ?? unmatched.set(key, []).get(key))?.push(row);
  }
  return vectors.flatMap(vectorsIn).map((vector) => unmatched.get(String(vector))?.pop() ?? rowOf(vector));
}

export function estateOf({ cut, plan, spec }: Start, schema: FeatureSchema): Estate {
  const [columns, { rows, count, learned }] = [partOf(cut, 'columns'), partOf(cut, 'heldOut')];
  const evidence = new Evidence(Infinity, columns.evidence).read(schema.columns);
  const [recent, recentHeld, recentExamples] = [undefined, true, false].map((held) =>
    evidence.flatMap(({ heldOut, row }) => (heldOut === (held ?? heldOut) ? row : [])),
  );
  const held = restored([rows], recentHeld, schema);
  const waiting = restored([partOf(cut, 'shuffle').rows, partOf(cut, 'unfinished')], recentExamples, schema);
  const examples = [...new Set([...waiting, ...recentExamples])];

  const half = Math.min(PAST.rows, PAST.values / sizeOf(spec.data.shape)) / 2;
  const older = vectorsIn(columns.past).map(rowMaker(schema.columns));
  const newer = thinned([...held, ...thinned(waiting, held.length + half)], half);
  const past = [...thinned(older, half), ...newer].filter(({ cells }) => !cells.includes(OTHER));

  // A stream's quantiles are ranks among records like today's, so those held out before the change become examples.
  const isRecent = new Set(recentHeld);
  const fresh = held.filter((row) => isRecent.has(row));
  if (plan.holdOut.keep !== 'recent' || fresh.length < FEWEST_HELD_OUT) {
    const sample = learned && { rows: restored([learned.rows], recentExamples, schema), count: learned.count };
    return { recent, past, examples, heldOut: held, count, learned: sample };
  }
  const stale = held.filter((row) => !isRecent.has(row));
  const reference = [...thinned(stale, STALE_SHARE * recentExamples.length), ...recentExamples];
  const sample = { rows: thinned(reference, plan.holdOut.capacity), count: reference.length };
  return { recent, past, examples: [...examples, ...stale], heldOut: fresh, count: fresh.length, learned: sample };
}

/** The examples stand as if they had just passed the shuffle buffer: some wait there, and the rest are to be batched. */
export function inherited(
  { examples, heldOut, count, learned }: Estate,
  schema: FeatureSchema,
  { plan, spec }: Start,
): Pick<Cut, 'heldOut' | 'shuffle' | 'unfinished'> {
  const order = hashOrder(examples.length, spec.seed).map((i) => examples[i]);
  const all = encoded(order, schema);
  const [entered] = all.shape;
  const ready = shuffledAfter(entered, plan.shuffle);
  return {
    heldOut: {
      rows: encoded(heldOut, schema),
      count,
      learned: learned && { ...learned, rows: encoded(learned.rows, schema) },
    },
    shuffle: { rows: sliceRows(all, ready, entered), count: entered },
    unfinished: sliceRows(all, 0, ready),
  };
}
