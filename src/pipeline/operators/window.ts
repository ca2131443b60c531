import { type Cutting, OpenWindows, type WindowRule } from '../../features/windows.js';
import { type Log, onceEach } from '../../log.js';
import { floats, type NDArray } from '../../ops/tensors/array.js';
import { sequenceOf } from '../../records/sequences.js';
import type { Position } from '../../records/source.js';
import type { WindowState } from './cut.js';
import type { Decoded, Rows } from './messages.js';
import { type Stage, stage } from './stage.js';

export interface WindowOptions extends Pick<WindowRule, 'frames' | 'stride' | 'open'> {
  /** Values in a frame. */
  readonly width: number;
  readonly from?: WindowState;
  readonly log?: Log;
}

export const sequenceAt = ({ stream, sequence = '' }: Position): string => sequenceOf(stream, sequence);

/** The windows of `from`, with `frameAt` standing for each of its rows. */
export function reopen<Frame>(
  rule: Cutting,
  from: WindowState | undefined,
  frameAt: (row: number) => Frame,
): OpenWindows<Frame> {
  let row = 0;
  const open = from?.sequences.map(([name, length]): [string, Frame[]] => [
    name,
    Array.from({ length }, () => frameAt(row++)),
  ]);
  return new OpenWindows(rule, open, from?.dropped);
}

/** No window spans a frame that is missing: one rejected, deleted by a tombstone or by retention, or past a file's end. */
export function interrupt(windows: OpenWindows<unknown>, message: Exclude<Decoded, Rows>): void {
  if (message.kind === 'skip') windows.end(sequenceAt(message.record));
  else windows.endAll(message.kind === 'gap' ? sequenceOf(message.stream, '') : '');
}

function stacked(frames: readonly Float32Array[], frameWidth: number, width: number): NDArray {
  const values = new Float32Array(frames.length * frameWidth);
  frames.forEach((frame, i) => values.set(frame, i * frameWidth));
  return floats(values, [values.length / width, width]);
}

/** Joins consecutive frames of each sequence into windows. A window has the position of its last frame. */
export function window({ width, from, log, ...rule }: WindowOptions): Stage<Decoded, Decoded> {
  const frameOf = ({ data }: NDArray, row: number): Float32Array =>
    data.slice(row * width, (row + 1) * width) as Float32Array;
  return stage(() => {
    const sayOnce = onceEach(log);
    const crowded = `over ${rule.open} windows are unfinished (window.open), so the oldest are dropped`;
    const onCrowded = (): void => sayOnce('warn', 'window.crowded', crowded);
    const windows = reopen({ ...rule, onCrowded }, from, (row) => frameOf((from as WindowState).rows, row));

    function cut(rows: Rows): Rows[] {
      const [frames, positions]: [Float32Array[], Position[]] = [[], []];
      rows.positions.forEach((position, row) => {
        const whole = windows.add(sequenceAt(position), frameOf(rows.values, row));
        if (!whole) return;
        frames.push(...whole);
        positions.push(position);
      });
      return positions.length > 0 ? [{ ...rows, positions, values: stacked(frames, width, rule.frames * width) }] : [];
    }

    return {
      data(message): Decoded[] {
        if (message.kind === 'rows') return cut(message);
        interrupt(windows, message);
        return [message];
      },
      snapshot: () => ({
        windows: {
          sequences: [...windows.open].map(([name, { length }]) => [name, length] as const),
          rows: stacked([...windows.open.values()].flat(), width, width),
          dropped: windows.dropped,
        },
      }),
      gauges: () => ({ openWindows: windows.open.size, droppedWindows: windows.dropped }),
    };
  });
}
