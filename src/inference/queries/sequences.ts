/** The input of `predict`: frames, of which each sequence's last are its context, or contexts that come whole. */
import { queryWindows, type Question } from '../questions.js';
import { questionerOf } from '../session.js';
import { concatRows, floats, type NDArray, sizeOf } from '../../ops/tensors/array.js';
import type { FileInput } from '../../records/files/index.js';
import { framesUnder } from '../../records/frames.js';
import type { SourceRecord } from '../../records/source.js';
import type { Questions, QuerySession } from './answer.js';
import { questionsIn } from './reading.js';

/** A question for each context that comes whole, and at the end one for the last frames of each sequence. */
export async function* readContexts(path: FileInput, session: QuerySession): Questions {
  const { info, input, log } = session;
  const { reader } = questionerOf(session, input, log);
  const width = sizeOf(info.shape.slice(1));
  const inputs = info.endpoints.find(({ name }) => name === 'predict')?.forms[0].inputs;
  const actionWidth = inputs?.find(({ name }) => name === 'actions')?.shape[1];
  // One more frame than is ever read, so that a window which has just slid on still holds a full context.
  const recent = queryWindows<{ frame: NDArray; record: SourceRecord }>(info.shape[0] + 1, 1, log);

  yield* questionsIn(path, session, reader, (record): Question | undefined => {
    const [key, { parsed, decoded }] = [reader.keyOf(record), reader.read(record.payload, true)];
    const wrong = (problem: string): Question => (recent.end(key), { record, problem });
    const context = parsed.kind === 'row' ? framesUnder(parsed.row, 'context', width) : undefined;
    if (typeof context === 'string') return wrong(context);
    if (context && parsed.kind === 'row') {
      const actions = framesUnder(parsed.row, 'actions', actionWidth ?? 1);
      if (actions && !actionWidth) return wrong('it has "actions", and the model takes none');
      return typeof actions === 'string'
        ? wrong(actions)
        : { record, inputs: { context, ...(actions && { actions }) } };
    }
    if (decoded.kind !== 'vector') return wrong('reason' in decoded ? decoded.reason : 'it is empty');
    const frames = decoded.values.length / width;
    if (frames === 1) return void recent.add(key, { frame: floats(decoded.values.slice(), [1, width]), record });
    if (Number.isInteger(frames) && frames > 0)
      return { record, inputs: { context: floats(decoded.values, [1, frames, width]) } };
    return wrong(`it has ${decoded.values.length} values, and a frame has ${width}`);
  });
  yield [...recent.open].map(([key, frames]) => {
    const context = concatRows(frames.map(({ frame }) => frame));
    return { key, record: frames.at(-1)?.record, inputs: { context: { ...context, shape: [1, ...context.shape] } } };
  });
}
