/** From records to what a model is asked: a question for each record, or for each window of them. */
import type { Cell, Remarks } from '../features/index.js';
import { OpenWindows } from '../features/windows.js';
import { type Log, onceEach } from '../log.js';
import { type Arrays, concatRows, floats, type NDArray, sizeOf } from '../ops/tensors/array.js';
import type { Reading, RecordLayout, RecordReader } from '../records/reader.js';
import { framesUnder } from '../records/frames.js';
import { sequenceOf } from '../records/sequences.js';
import type { SourceRecord } from '../records/source.js';

const MOST_SEQUENCES = 100_000;

/** The windows that a query cuts from its input. It warns, once, if there are too many sequences to follow them all. */
export function queryWindows<T>(frames: number, stride: number, log?: Log): OpenWindows<T> {
  const sayOnce = onceEach(log);
  const crowded = `over ${MOST_SEQUENCES} sequences are open at once, so the oldest frames are dropped with no answer`;
  const onCrowded = (): void => sayOnce('warn', 'window.crowded', crowded);
  return new OpenWindows({ frames, stride, open: MOST_SEQUENCES, onCrowded });
}

/**
 * A field of a record to complete: given, as JSON text and as a cell, or a `gap` in that one of the model's columns.
 * A given `number` names its column too, since denoising replaces it.
 */
export type Field = { readonly name: string } & (
  { readonly gap: number } | { readonly json: string; readonly cell: Cell; readonly number?: number }
);

/** What ties an answer to its record. A window's record is its last. */
export interface Subject extends Remarks {
  readonly record?: SourceRecord;
  /** The sequence of a window. */
  readonly key?: string;
  /** The fields asked for with `--keep`, as JSON text. */
  readonly kept?: readonly string[];
  /** For a table's row to complete: its own fields, and its cell in each of the model's columns. */
  readonly fields?: readonly Field[];
  readonly cells?: readonly Cell[];
}

/** A record's tensors, each of one row, or what is wrong with it. */
export type Question = Subject & ({ readonly inputs: Arrays } | { readonly problem: string });

interface Frame {
  readonly values: NDArray;
  readonly remarks: Remarks;
  readonly record: SourceRecord;
}

function remarksOf(frames: readonly Frame[]): Remarks {
  const filled = [...new Set(frames.flatMap(({ remarks }) => remarks.filled ?? []))];
  return filled.length > 0 ? { filled } : {};
}

/** It has a lifetime because windows are cut across calls, as they were in training. */
export class Questioner {
  readonly windows?: OpenWindows<Frame>;
  private readonly width: number;

  /** A `sequential` model that was trained on whole windows still takes frames, and joins them end to end. */
  constructor(
    readonly reader: RecordReader,
    private readonly layout: RecordLayout,
    sequential: boolean,
    protected readonly keep?: (reading: Reading) => string[],
    log?: Log,
  ) {
    const [frames] = layout.shape;
    this.width = sizeOf(layout.shape);
    const stride = layout.window?.stride ?? frames;
    if (layout.window || sequential) this.windows = queryWindows(frames, stride, log);
  }

  /** Undefined for a frame that completes no window. */
  ask(record: SourceRecord): Question | undefined {
    const { reader, windows } = this;
    const reading = reader.read(record.payload, windows !== undefined);
    const { decoded, parsed, remarks } = reading;
    const kept = this.keep?.(reading);
    const key = windows && reader.keyOf(record);
    const sequence = windows ? sequenceOf(record.stream, key ?? '') : '';
    const wrong = (problem: string): Question => (windows?.end(sequence), { record, kept, problem });
    const [length] = this.layout.shape;
    const whole =
      windows && parsed.kind === 'row' ? framesUnder(parsed.row, 'context', this.width / length) : undefined;
    if (typeof whole === 'string') return wrong(whole);
    const values = whole?.data ?? (decoded.kind === 'vector' ? decoded.values : undefined);
    if (!values) return wrong('reason' in decoded ? decoded.reason : 'it is empty');
    if (values.length === this.width)
      return Object.assign({ record, kept, inputs: { data: floats(values, [1, this.width]) } }, remarks);
    if (values.length * length !== this.width) {
      return wrong(`it has ${values.length} values, and a frame has ${this.width / length} and a window ${this.width}`);
    }
    const frames = windows?.add(sequence, { values: floats(values.slice(), [1, values.length]), remarks, record });
    if (!frames) return undefined;
    const data = { ...concatRows(frames.map((frame) => frame.values)), shape: [1, this.width] };
    // A Kafka key tells sequences apart by its bytes, and is shown as text.
    const shown = this.layout.window?.key === undefined ? Buffer.from(key ?? '', 'latin1').toString() : key;
    return { record, kept, key: shown, ...remarksOf(frames), inputs: { data } };
  }

  /** Sequences with frames that no window has held yet. */
  get unfinished(): number {
    const overlap = this.layout.shape[0] - (this.layout.window?.stride ?? this.layout.shape[0]);
    return [...(this.windows?.open.values() ?? [])].filter(({ length }) => length > overlap).length;
  }
}
