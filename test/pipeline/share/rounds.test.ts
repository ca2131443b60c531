/** The leader's side of sharing, with no broker. */
import { expect, onTestFinished, test } from 'vitest';
import { parcelsOf, piecesOf } from '../../../src/kafka/exchange.js';
import { Learner } from '../../../src/models/runtime/learner.js';
import { changeOf, sharedState } from '../../../src/models/runtime/merge.js';
import { floats, zeros } from '../../../src/ops/tensors/array.js';
import { SharedLearner } from '../../../src/pipeline/learning/shared-learner.js';
import type { Cut } from '../../../src/pipeline/operators/index.js';
import { shareSchema } from '../../../src/pipeline/share/config.js';
import { Line } from '../../../src/pipeline/share/line.js';
import { Merged } from '../../../src/pipeline/share/merged.js';
import type { Change, Round } from '../../../src/pipeline/share/messages.js';
import { divide, partFrom } from '../../../src/pipeline/share/parts.js';
import { Rounds } from '../../../src/pipeline/share/rounds.js';
import { trainRuns } from '../../../src/pipeline/share/runs.js';
import { complete } from '../../../src/pipeline/trainer/index.js';
import { startOf } from '../../../src/pipeline/trainer/start.js';
import { memorySource, planeRows, trainingRig } from '../../support/training.js';

async function leading(momentum = 0) {
  const { store, engine, train, log, of } = await trainingRig();
  const source = memorySource(planeRows(500), { kind: 'topic' });
  await train({ source, train: { records: 500 } });
  const job = complete({ store, engine, source, log }, new AbortController().signal);
  const start = (await startOf(job))!;
  const learner = new SharedLearner(await Learner.create(start.spec, engine, start.cut.model));
  onTestFinished(() => learner.dispose());
  const merged = new Merged(job, start, learner, 'a', momentum);
  const announced: Round[] = [];
  const config = shareSchema.parse({ seconds: 0.05 });
  const rounds = new Rounds(merged, { job, config, members: 2, announce: (round) => announced.push(round) });
  const ended = (async () => {
    for await (const signal of rounds.signals()) if (signal.kind === 'credit') signal.release();
  })();
  onTestFinished(() => (rounds.end(false), ended));

  const [shared, { state }] = [sharedState(start.spec), learner.snapshot()];
  const bias = Object.keys(shared).find((name) => name.endsWith('/bias'))!;
  /** A run of ten steps over the member's own stream, which adds `by` to one bias. */
  const offer = (member: string, serial: number, from: number | undefined, to: number, by: number, base = 0) => {
    const own = { ...start.cut, ...divide(start.cut, [member], false, start.cut.model!) } as Cut;
    const cut = {
      ...own,
      unfinished: zeros([0, 6]),
      ledger: { ...own.ledger, offsets: { [member]: to }, records: to },
    };
    const change = {
      ...changeOf(shared, state, state),
      [bias]: floats(
        state[bias].data.map(() => by),
        state[bias].shape,
      ),
    };
    const [part, heldOut] = [partFrom(cut, own, [member]), { count: 0, rows: zeros([0, 6]) }];
    const run = {
      from: from ? { [member]: from } : {},
      base,
      steps: 10,
      seconds: 1,
      change,
      heldOut,
      part,
      gauges: {},
    };
    rounds.offer({ member, serial, run });
  };
  const round = async (number: number) => {
    await expect.poll(() => announced.at(-1)?.number, { timeout: 60_000 }).toBe(number);
    const { model, totals } = announced.at(-1)!;
    return {
      moved: model.state[bias].data[0] - state[bias].data[0],
      saved: merged.cut().model.state[bias].data[0] - state[bias].data[0],
      records: totals.records,
      rolledBack: totals.rolledBack,
    };
  };
  return { merged, offer, round, ended, of };
}

test('a slow trainer is not waited for, and its late change counts once and for less', async () => {
  const { offer, round } = await leading();
  offer('a', 1, undefined, 100, 0.1);
  expect(await round(1)).toMatchObject({ moved: expect.closeTo(0.1), records: 600 });
  offer('b', 1, undefined, 50, 0.2);
  offer('a', 1, undefined, 100, 0.1);
  expect(await round(2)).toMatchObject({ moved: expect.closeTo(0.1 + 0.2 / 2), records: 650 });
});

test('trainers begin ahead of the saved weights, a lone change counts for half, and a weight at rest stays', async () => {
  const { offer, round } = await leading(0.5);
  const at = (saved: number, moved: number) => ({ saved: expect.closeTo(saved, 4), moved: expect.closeTo(moved, 4) });
  offer('a', 1, undefined, 100, 0.1);
  offer('b', 1, undefined, 100, 0.3);
  expect(await round(1)).toMatchObject(at(0.2, 0.3));
  offer('a', 2, 100, 200, 0.2, 20);
  expect(await round(2)).toMatchObject(at(0.4, 0.5));
  offer('a', 3, 200, 300, 0, 30);
  expect(await round(3)).toMatchObject(at(0.5, 0.5));
});

test('a change that does not begin where the model ends is dropped, and ends the term', async () => {
  const { merged, offer, round, ended, of } = await leading();
  offer('a', 1, undefined, 100, 0.1);
  await round(1);
  offer('a', 2, 90, 200, 0.1, 10);
  await ended;
  expect([merged.ledger.offsets.a, of('share.dropped').length]).toEqual([100, 1]);
});

test('a merge that breaks the model is undone', async () => {
  const { offer, round, of } = await leading();
  offer('a', 1, undefined, 100, 1e9);
  expect(await round(1)).toEqual({ moved: 0, saved: 0, records: 600, rolledBack: 10 });
  expect(of('train.rolledBack')).toHaveLength(1);
});

test('batches that were waiting in the checkpoint are in the first change, though the topic was quiet at first', async () => {
  const { store, engine, train, log } = await trainingRig();
  const items = planeRows(500);
  const source = memorySource(items, { kind: 'topic' });
  await train({ source, train: { records: 500, shuffle: 0 } });
  const stop = new AbortController();
  // The first report of progress is of a credit that found nothing to read.
  const onProgress = () => items.length === 500 && items.push(items[0]);
  const job = complete({ store, engine, source, log, onProgress }, stop.signal);
  const stored = (await startOf(job))!;
  const start = { ...stored, cut: { ...stored.cut, unfinished: floats(planeRows(128, 1).flat(), [128, 6]) } };
  const learner = new SharedLearner(await Learner.create(start.spec, engine, start.cut.model));
  onTestFinished(() => learner.dispose());
  const sent: Change[] = [];
  const line = new Line('a', ['memory/0'], true, async (change) => stop.abort(sent.push(change)));
  line.hear(new Merged(job, start, learner, 'a').round(0));
  await trainRuns(job, start, learner, line);
  expect(sent).toMatchObject([{ serial: 1, run: { steps: 2, from: { 'memory/0': 500 } } }]);
  const [, kernel] = Object.entries(sent[0].run!.change!).find(([name]) => name.endsWith('/kernel'))!;
  expect(kernel.data.some((moved) => moved !== 0)).toBe(true);
});

test("parcels are put together from among other senders' pieces, and one with a piece missing is left out", async () => {
  const parcel = (byte: number) => Buffer.alloc(600_000, byte);
  const [a, b, cut, stale] = [
    ['now', 'a', 1],
    ['now', 'b', 2],
    ['now', 'a', 3],
    ['then', 'c', 4],
  ].map(([address, sender, byte]) => piecesOf(`${address}`, `${sender}`, parcel(+byte)));
  const pieces = [cut[0], b[0], cut[2], ...stale, a[0], b[1], a[1], a[2], b[2]];
  async function* chunks() {
    for (const { key, value } of pieces)
      yield { records: [{ stream: 't/0', offset: 0, key, payload: { kind: 'bytes', bytes: value! } as const }] };
  }
  const whole = [];
  for await (const bytes of parcelsOf('now', chunks()))
    whole.push([1, 2].findIndex((byte) => bytes.equals(parcel(byte))));
  expect(whole).toEqual([0, 1]);
});
