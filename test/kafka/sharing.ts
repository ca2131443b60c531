/** Several trainers on one model. Their losses to faults are audited in cluster.test.ts. */
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { until } from '../../scripts/chaos/command.js';
import { heldOutLossOf, type Manifest, openStore } from '../../src/checkpoint/index.js';
import { Random } from '../../src/ops/sampling/random.js';
import { produce } from '../../src/pipeline/produce.js';
import { kafkaSink } from '../../src/kafka/index.js';
import { fileSource } from '../../src/records/files/index.js';
import { fileOf } from '../support/files.js';
import { type SharedTrainingJob, trainShared } from '../../src/pipeline/share/index.js';
import { trainFromKafka } from '../../src/pipeline/trainer/failover.js';
import { CLASSES, clusterOf, labelsHeldBy, TINY_CLASSIFIER } from '../support/labels.js';
import { clusters } from '../support/models.js';
import { range, type TestKafka, write } from '../support/kafka.js';
import { planeRows, recordingLog, scratchFolder, TINY_MODEL, trainingRig } from '../support/training.js';

const rows = (count: number, seed: number) => planeRows(count, seed).map((row) => JSON.stringify(row));
const metricsOf = (manifest?: Manifest) => manifest?.history.at(-1)?.metrics ?? {};

export function sharingTests(kafka: TestKafka) {
  async function team(settings: Partial<SharedTrainingJob>) {
    const { url, name } = await kafka.topic(2);
    const { store, engine } = await trainingRig();
    const group = randomUUID();
    const share = { seconds: 0.1, soloRecords: 500, megabytesPerSecond: 100 };
    const job = { input: url, kafka: { group }, store, engine, share, checkpoint: { everySeconds: 0.2 }, ...settings };
    let failure: unknown;
    const waitFor: typeof until = (what, check) => until(what, () => (failure ? Promise.reject(failure) : check()));
    const member = (own: Partial<SharedTrainingJob> = {}) => {
      const [stop, { log, of }] = [new AbortController(), recordingLog()];
      const ended = trainShared({ ...job, log, signal: stop.signal, ...own });
      ended.catch((error) => (failure = error));
      const leave = () => (stop.abort(), ended);
      onTestFinished(() =>
        leave().then(
          () => {},
          () => {},
        ),
      );
      return {
        ended,
        leave,
        of,
        among: (count: number) =>
          waitFor(`${count} members`, () => of('share.assigned').at(-1)?.fields?.members === count),
      };
    };
    const reaching = (records: number) =>
      waitFor(`${records} records`, async () => {
        const manifest = (await store.loadNewest()).checkpoint?.manifest;
        return manifest?.records === records && manifest;
      });
    return { url, name, group, store, job, member, reaching };
  }

  test('a store passes from one trainer to several and back, with a model larger than a message', async () => {
    const model = { ...TINY_MODEL, network: { hidden: [400, 400] } };
    const { url, name, group, store, job, member, reaching } = await team({ model });
    await write(url, rows(1000, 1));
    const alone = await trainFromKafka({ ...job, train: { records: 1000 } });
    const [a, b] = [member(), member()];
    await Promise.all([a.among(2), b.among(2)]);
    await write(url, [...rows(8000, 2), '[1, 2]', '[3]']);
    await reaching(9000);
    await a.leave();
    await b.among(1);
    const both = (await store.loadNewest()).checkpoint!;
    expect(both.manifest).toMatchObject({ records: 9000, rejected: 2, promotion: { promoted: true } });
    expect(metricsOf(both.manifest).trainers).toBe(2);
    expect(Object.values(both.manifest.files).some(({ bytes }) => bytes > 2 ** 20)).toBe(true);
    expect(heldOutLossOf(both.manifest)).toBeLessThan(heldOutLossOf(alone!)! - 0.5);
    expect(metricsOf(both.manifest).heldOut).toBeGreaterThan(2 * metricsOf(alone).heldOut);
    const [{ partitions }] = await kafka.admin.fetchOffsets({ groupId: group, topics: [name] });
    expect(partitions.reduce((sum, { offset }) => sum + Number(offset), 0)).toBe(9002);

    // What was sent is not kept for long.
    const resources = [{ type: 2, name: `${group}.rounds`, configNames: ['retention.bytes'] }];
    const [{ configEntries }] = (await kafka.admin.describeConfigs({ resources, includeSynonyms: false })).resources;
    expect(configEntries[0].configValue).toBe(`${2 ** 28}`);

    await b.leave();
    await write(url, rows(1000, 3));
    const last = await trainFromKafka({ ...job, train: { records: 10_000 } });
    expect(Object.values(last!.offsets).reduce((x, y) => x + y)).toBe(10_002);
    expect(last!.step).toBeGreaterThan(both.manifest.step);
  });

  test('labels in a header are each trained on once, by one trainer and then by two', async () => {
    const labels = { header: 'label', classes: CLASSES };
    const { url, store, job, member, reaching } = await team({ model: TINY_CLASSIFIER, labels });
    const send = async (count: number) => {
      const records = range(count).map((i) => clusters(new Random(count, i)));
      const file = fileOf(records.map((record, i) => `${i % 20 === 0 ? CLASSES[clusterOf(record)] : ''}\n`).join(''));
      const [source, sink] = [fileSource(fileOf(records.map((row) => JSON.stringify(row)).join('\n'))), kafkaSink(url)];
      await produce(source, sink, { labels: { file } }).finally(() => sink.close());
    };
    const { log, of } = recordingLog();
    await write(url, [{ value: Buffer.from('[1,2,3,4,5,6]'), headers: { label: 'top' } }]);
    await send(1000);
    // After a round that holds out over a quarter of the set, only a sample is kept, and the count would miss the rest.
    await trainFromKafka({ ...job, log, train: { records: 1000, heldOutRecords: 8192 } });
    const [a, b] = [member({ labels: undefined, log }), member()];
    await b.among(2);
    await send(6000);
    const manifest = await reaching(7000);
    await Promise.all([a.leave(), b.leave()]);
    expect(of('record.rejected')[0].message).toMatch(/offset 0 of .*: its label "top" is none of the classes/);
    expect([metricsOf(manifest || undefined).trainers, await labelsHeldBy(store)]).toEqual([
      2,
      { labels: 350, astray: 0 },
    ]);
  });

  test('all trainers end at --records, and drift in one partition is counted once', async () => {
    const { url, member, reaching } = await team({
      train: { records: 16_000 },
      model: { type: 'mixture', sizes: [1] },
    });
    const [a, b] = [member(), member()];
    await Promise.all([a.among(2), b.among(2)]);
    await write(url, rows(12_000, 1));
    await reaching(12_000);
    const shifted = planeRows(4000, 2).map(([first, ...rest]) => ({
      value: Buffer.from(JSON.stringify([first + 1, ...rest])),
      partition: 1,
    }));
    await write(url, shifted);
    const [first, second] = await Promise.all([a.ended, b.ended]);
    expect([first?.records, second?.version, metricsOf(first).driftAlarms]).toEqual([16_000, first?.version, 1]);
  });

  test("a column that appears in a follower's partition leads to a new model, which is shared again", async () => {
    const { url, member, reaching } = await team({
      model: { type: 'mixture', sizes: [1] },
      train: { evolve: { records: 400 } },
    });
    const named = (count: number, more: boolean, partition?: number) =>
      write(
        url,
        planeRows(count, count).map(([a, b, c]) => ({
          value: Buffer.from(JSON.stringify({ a, b, ...(more && { c }) })),
          partition,
        })),
      );
    const [a, b] = [member(), member()];
    await Promise.all([a.among(2), b.among(2)]);
    await named(1000, false);
    await reaching(1000);
    await named(1500, true, 1);
    await reaching(2500);
    await named(2000, true);
    const last = await reaching(4500);
    expect([last.features?.columns.map(({ name }) => name), metricsOf(last).trainers]).toEqual([['a', 'b', 'c'], 2]);
  });

  test('unfinished windows move with their partitions', async () => {
    const { url, store, member, reaching } = await team({
      model: TINY_MODEL,
      window: { frames: 4, stride: 4 },
      train: { holdOut: 0.5, batchSize: 8 },
    });
    const frames = (count: number) =>
      write(
        url,
        range(2).flatMap((partition) =>
          rows(count, partition).map((row) => ({ key: Buffer.from('k'), value: Buffer.from(row), partition })),
        ),
      );
    const open = async () =>
      (
        (await store.loadNewest()).checkpoint!.manifest.trainer as {
          cut: { windows: { sequences: [string, number][] } };
        }
      ).cut.windows.sequences.map(([, length]) => length);
    const a = member({ share: { seconds: 0.1, soloRecords: 100 } });
    await frames(201);
    await reaching(402);
    const b = member({ share: { seconds: 0.1, soloRecords: 100 } });
    await Promise.all([a.among(2), b.among(2)]);
    await frames(2);
    await reaching(406);
    expect(await open()).toEqual([3, 3]);
  });

  test("a trainer that cannot see the leader's store says so", async () => {
    const { url, member, reaching } = await team({ model: TINY_MODEL });
    await write(url, rows(1000, 1));
    member({ kafka: { group: url.slice(-20), clientId: 'a' } });
    await reaching(1000);
    const store = await openStore(join(scratchFolder(), 'elsewhere'));
    await expect(member({ store, kafka: { group: url.slice(-20), clientId: 'z' } }).ended).rejects.toThrow(
      'must all see the same store',
    );
  });
}
