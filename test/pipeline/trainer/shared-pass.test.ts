import { setTimeout as sleep } from 'node:timers/promises';
import { concatMap, lastValueFrom, takeWhile } from 'rxjs';
import { expect, test } from 'vitest';
import { EMPTY_LEDGER } from '../../../src/pipeline/operators/tally.js';
import { pull, settle } from '../../../src/pipeline/operators/index.js';
import { SharedPass } from '../../../src/pipeline/trainer/evolve/shared-pass.js';
import { type Chunks, replay } from '../../../src/pipeline/trainer/reading.js';
import { memorySource } from '../../support/training.js';

/** One record in each chunk, which lets a pipeline run furthest ahead. */
async function* singles(count: number): Chunks {
  for (let offset = 0; offset < count; offset++)
    yield { records: [{ stream: 't/0', offset, payload: { kind: 'tombstone' } }] };
}

test('the next reader goes on from the last barrier, however far ahead a slow pipeline had read', async () => {
  const pass = new SharedPass(singles(12));
  const inputs = replay(memorySource([], { kind: 'topic' }), pass.read(), EMPTY_LEDGER, new AbortController().signal);
  await lastValueFrom(
    pull(inputs, { sliceSize: () => 1 }).pipe(
      concatMap((message) => sleep(5, message)),
      takeWhile((message) => message.kind !== 'records' || message.records[0].offset < 5),
      settle(),
    ),
  );
  await sleep(20);

  const offsets: number[] = [];
  for await (const { records } of pass.read({ 't/0': 6 })) offsets.push(...records.map(({ offset }) => offset));
  expect(offsets).toEqual([6, 7, 8, 9, 10, 11]);
});
