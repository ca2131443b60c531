/** From a source's chunks to the pipeline's input, beginning where the stored state ends. */
import { createHash } from 'node:crypto';
import { LatentstreamError } from '../../errors.js';
import type { Log } from '../../log.js';
import { encodePayload } from '../../records/index.js';
import type { Source, SourceRecord } from '../../records/source.js';
import type { Input } from '../operators/index.js';
import { reportGap } from '../operators/tally.js';
import { readWithHeartbeat } from '../trainer/reading.js';
import type { Bookmark, Partitions } from './partition.js';

export const digestOf = ({ payload }: SourceRecord): string =>
  createHash('sha256').update(encodePayload(payload).bytes).digest('hex');

async function* topicInputs(
  source: Source,
  partitions: Partitions,
  signal: AbortSignal,
  log: Log,
): AsyncIterable<Input> {
  const begun = partitions.all.filter(({ bookmark }) => bookmark.offset > 0);
  const from = Object.fromEntries(begun.map(({ stream, bookmark }) => [stream, bookmark.offset]));
  const lineages = Object.fromEntries(
    begun.flatMap(({ stream, bookmark: { lineage } }) => (lineage ? [[stream, lineage]] : [])),
  );
  for await (const { records, missed = [] } of readWithHeartbeat(source, from, signal, lineages)) {
    for (const gap of missed) {
      reportGap(log, gap);
      yield { kind: 'gap', ...gap };
    }
    yield { kind: 'records', records, replayed: false };
  }
}

/**
 * A file that begins as the stored one did is the same file, perhaps grown, and what has been judged is passed over.
 * Any other continues the same series from its first record, as the next day's file would.
 */
function beginningOf(record: SourceRecord, bookmark: Bookmark, source: Source, log: Log): Bookmark {
  const first = digestOf(record);
  if (first === bookmark.first) {
    log('info', 'watch.resumed', `passing over the ${bookmark.offset} records that have been judged already`);
    return { ...bookmark };
  }
  if (bookmark.first) log('info', 'watch.continued', `${source.name} is new, and continues the stored series`);
  return { ...Object.assign(bookmark, { offset: 0, first, latest: undefined }) };
}

async function* fileInputs(
  source: Source,
  partitions: Partitions,
  signal: AbortSignal,
  log: Log,
): AsyncIterable<Input> {
  let stored: Bookmark | undefined;
  let read = 0;
  for await (const { records } of readWithHeartbeat(source, {}, signal)) {
    if (records.length > 0) stored ??= beginningOf(records[0], partitions.of(records[0].stream).bookmark, source, log);
    const { offset: begin = 0, latest } = stored ?? {};
    const last = records.find(({ offset }) => offset === begin - 1);
    if (last && digestOf(last) !== latest) {
      const fault = `${source.name} begins like the stored input, but its record ${last.offset} has changed`;
      throw new LatentstreamError('precondition', `${fault}; give another --out to judge it anew`);
    }
    read += records.length;
    yield { kind: 'records', records: records.filter(({ offset }) => offset >= begin), replayed: false };
  }
  if (stored && read < stored.offset && !signal.aborted) {
    log(
      'warn',
      'watch.shorter',
      `${source.name} ends after ${read} records, before the ${stored.offset} already judged`,
    );
  }
}

export function inputsOf(source: Source, partitions: Partitions, signal: AbortSignal, log: Log): AsyncIterable<Input> {
  return (source.kind === 'topic' ? topicInputs : fileInputs)(source, partitions, signal, log);
}
