import { describe, expect, test } from 'vitest';
import { timeIn } from '../../../src/pipeline/watch/fields/time.js';
import { fileSource } from '../../../src/records/files/index.js';
import { fileOf } from '../../support/files.js';
import { minute, watched } from '../../support/watch.js';

const rows = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i));
const noise = (i: number) => Math.round(1000 * Math.sin(i * i)) / 1000;
const csv = (...lines: string[]) => fileSource(fileOf(`${lines.join('\n')}\n`, 'input.csv'));

describe('times', () => {
  const TIME = Date.UTC(2025, 2, 14, 15, 9, 26);
  test.each([
    '2025-03-14T15:09:26Z',
    '2025-03-14 15:09:26',
    '2025-03-14 17:09:26.000+02:00',
    '2025-03-14 10:09:26-05',
    '2025/3/14 15:09:26 UTC',
    '14.03.2025 15:09:26',
    '14/03/2025 15:09:26',
    '3/14/25 3:09:26 PM',
    '20250314T150926Z',
    20250314150926,
    'Fri, 14 Mar 2025 15:09:26 GMT',
    '14 March 2025 15:09:26',
    '14/Mar/2025:16:09:26 +0100',
    'Fri Mar 14 11:09:26 EDT 2025',
    'Fri Mar 14 17:09:26 +0200 2025',
    'Fri Mar 14 2025 20:39:26 GMT+0530 (IST)',
    '14 Mar 2025 4:09:26 PM +0100',
    '14 Mar 2025 16:09:26.000 +0100',
    '15:09:26 14-Mar-2025',
    TIME / 1000,
    TIME,
    TIME * 1000,
    `${TIME}000000`,
  ])('%s is read', (cell) => expect(timeIn(cell)).toBe(TIME));

  test.each([
    '2025-02-30',
    '29 Feb 2025 10:00',
    '2025-03-14 25:00',
    '2025-03-14 10:00:99',
    'march',
    'pump 7',
    '',
    null,
    42,
    1e30,
  ])('%s is no time', (cell) => expect(timeIn(cell)).toBeNaN());

  test('the last days of a month are read where they exist', () =>
    expect(['29 Feb 2024 10:30', 'Jan 31, 2025', '3 Feb 2025 10:30:31'].map((cell) => timeIn(cell))).toEqual([
      Date.UTC(2024, 1, 29, 10, 30),
      Date.UTC(2025, 0, 31),
      Date.UTC(2025, 1, 3, 10, 30, 31),
    ]));

  test("a spreadsheet's count of days is read", async () => {
    const { lines } = await watched(csv('time,x', '45730.63155,1', '45730.63224,2'));
    expect(lines[0].time).toBe('2025-03-14T15:09:26Z');
  });

  test('a date that could be either way round is doubted, follows the one before, and can be settled', async () => {
    const table = ['date,x', '01/02/2025,1', '02/02/2025,2', '03/02/2025,1'];
    const guessed = await watched(csv(...table));
    expect(guessed.logged['watch.dates']).toContain('watch.dayFirst');
    expect(guessed.lines[2].time).toBe('2025-02-03T00:00:00Z');
    const told = await watched(csv(...table), { watch: { dayFirst: true } });
    expect([told.lines[0].time, told.logged['watch.dates']]).toEqual(['2025-02-01T00:00:00Z', undefined]);
  });
});

describe('with no config', () => {
  const cases: Record<string, [(i: number) => object, string, string | null]> = {
    'a device, and not its site': [
      (i) => ({ id: i, ts: 1.7e9 + (i >> 1), site: 'ab'[i % 2], host: `h${i % 2}`, x: noise(i), anomaly: 0 }),
      'time: ts; series: host; numbers: x; set aside: id (an id), site (no numbers), anomaly (a label)',
      'h1',
    ],
    'long format': [
      (i) => ({ time: minute(i >> 2), host: `h/${i % 2}`, metric: ['cpu', 'mem'][(i >> 1) % 2], value: noise(i) }),
      'time: time; series: host, metric; numbers: value',
      'h\\/1/mem',
    ],
    'an unknown name whose values share times': [
      (i) => ({ at: minute(i >> 2), uid: `u${i}`, kiln: `k${i % 4}`, x: noise(i) }),
      'time: at; series: kiln;',
      'k3',
    ],
    'an unknown name whose values take turns': [(i) => ({ kiln: `k${i % 4}`, x: noise(i) }), 'series: kiln', 'k3'],
    'an unknown name whose values lie apart': [
      (i) => ({ time: minute(i), kiln: noise(i + 1) > 0 ? 'a' : 'b', x: noise(i) + (noise(i + 1) > 0 ? 100 : 0) }),
      'series: kiln',
      noise(300) > 0 ? 'a' : 'b',
    ],
    'a numbered device': [(i) => ({ time: minute(i >> 1), unit: i % 2, x: noise(i) }), 'series: unit; numbers: x', '1'],
    'no key in a state, a flag or a wind': [
      (i) => ({ time: minute(i), status: 'ab'[i % 2], on: i % 2 > 0, wind: 'NE'[+(noise(i + 1) > 0)], x: noise(i) }),
      'series: one',
      null,
    ],
    'no key in the ids of requests within a second': [
      (i) => ({ time: minute(i >> 3), ref: `r${i}`, latency: noise(i) }),
      'series: one',
      null,
    ],
    "Kafka's key and time": [
      (i) => ({ $key: `k${i % 2}`, $timestamp: 1.7e12 + i, host: 'h', firmware: '1.2.10', x: noise(i) }),
      "time: Kafka's; series: the message's key; numbers: x",
      'k1',
    ],
    "Kafka's key with a metric": [
      (i) => ({ $key: 'k', time: minute(i >> 1), metric: 'ab'[i % 2], value: noise(i) }),
      "series: the message's key, metric",
      'k/b',
    ],
    'the time that moves': [
      (i) => ({ installed: '2020-01-01', seen: minute(i), received_at: 1.7e9, x: noise(i) }),
      'time: seen; series: one; numbers: x; set aside: installed (no numbers), received_at (a timestamp)',
      null,
    ],
    'a date beside a time of day': [
      (i) => ({ Date: '16/12/2006', Time: minute(i).slice(11, 19), x: noise(i) }),
      'time: Date, Time; series: one',
      null,
    ],
    'elapsed time': [(i) => ({ t: i / 10, x: noise(i) }), 'time: t, in seconds', null],
    'a duration called time': [
      (i) => ({ time: 2 + noise(i), x: noise(i + 1) }),
      'row order; series: one; numbers: time, x',
      null,
    ],
  };
  test.each(Object.keys(cases))('it finds %s', async (name) => {
    const [make, said, key] = cases[name];
    const { logged, lines, status } = await watched(rows(300, make));
    expect(logged['watch.layout']).toContain(said);
    expect(lines[299].key).toBe(key);
    expect(status.counts).toMatchObject({ records: 300, rejected: 0 });
  });

  test('a changed guess gives the lines that the right one would have given from the start', async () => {
    const records = rows(1200, (i) => ({ time: minute(i), kiln: `k${i % 3}`, x: 10 * (i % 3) + noise(i) }));
    const [guessed, told] = [await watched(records), await watched(records, { watch: { key: ['kiln'] } })];
    expect(guessed.lines[0].key).toBeNull();
    expect(guessed.lines.slice(16)).toEqual(told.lines.slice(16));
    expect(told.lines[1199].score).not.toBeNull();
  });

  test('ids too long for a double stay apart', async () => {
    const { lines } = await watched(rows(4, (i) => `{"device_id":900719925474099${20 + (i % 2)},"x":${i}}`));
    expect(lines.slice(2).map(({ key }) => key)).toEqual(['90071992547409920', '90071992547409921']);
  });

  test('columns may differ by key and appear later', async () => {
    const records = rows(2400, (i) => {
      const own = i % 2 ? { a: noise(i) } : { b: noise(i), ...(i > 600 && { c: noise(i + 7) + (i > 2380 ? 90 : 0) }) };
      return { time: minute(i >> 1), host: `h${i % 2}`, ...own };
    });
    const { events, status } = await watched(records);
    expect(events.at(-1)).toMatchObject({ event: 'opened', key: 'h0', columns: [{ name: 'c' }] });
    expect(status.series.map(({ columns }) => columns.map(({ name }) => name))).toEqual([['c', 'b'], ['a']]);
  });

  test('arrays, and messages that hold several records, are read', async () => {
    expect((await watched(['[1,2]', '[2,1]'])).logged['watch.layout']).toContain('numbers: column1, column2');
    const { lines } = await watched(['cpu,host=a idle=1 1700000000000000000\ncpu,host=b idle=2 1700000000000000000']);
    expect(lines).toMatchObject(
      [0, 1].map((part) => ({ part, key: `cpu/${'ab'[part]}`, time: '2023-11-14T22:13:20Z' })),
    );
  });
});

describe('with config', () => {
  test('the given fields are taken, even from outside input.field', async () => {
    const records = rows(4, (i) => ({ when: minute(i), who: 'w', body: { host: 'h', a: i, b: i, row: i } }));
    const features = { ignore: ['b'], numbers: ['row'] };
    const job = { watch: { key: ['who'], time: ['when'] }, records: { field: 'body' }, features };
    const { logged } = await watched(records, job);
    expect(logged['watch.layout']).toMatch(/^time: when; series: who; numbers: a, row; .*b \(features.ignore\)/);
  });

  test('a column that the table lacks is refused, with the nearest', async () => {
    await expect(watched(csv('host,x', 'a,1'), { watch: { key: ['hots'] } })).rejects.toThrow(/--key.*mean "host"/);
  });
});

describe('bad records', () => {
  test('each have their line, their reason and their dead letter', async () => {
    const good = rows(8, (i) => `${minute(i)},${i}`);
    const letters: unknown[] = [];
    const input = csv('time,x', ...good, 'soon,1', ',1', '1,2,3', `${minute(9)},ERR`);
    const { lines, status, logged } = await watched(input, { deadLetters: async (some) => void letters.push(...some) });
    expect(lines.map(({ row }) => row)).toEqual(rows(12, (i) => i));
    const reasons = ['"time" is "soon", not a time', 'it has no "time"', 'it has 3 fields instead of 2'];
    expect(lines.slice(8).map(({ error }) => error)).toEqual([...reasons, undefined]);
    expect(status.rejects[0]).toEqual({ place: 'line 12', reason: reasons[2] });
    expect(letters).toHaveLength(3);
    expect(logged['watch.unreadable']).toContain('"x" is "ERR" in row 11');
  });

  test('fail the job when there is nothing else', async () => {
    await expect(watched(csv('a,b', 'x,y', 'z,w'))).rejects.toThrow('it has no number to watch');
  });

  test('cannot give a series ever more columns', async () => {
    const wide = (i: number) => Object.fromEntries(rows(2100, (j) => [`m${i}_${j}`, j]));
    expect((await watched([wide(0), wide(1)], { model: { type: 'none' } })).lines[1].error).toContain(
      'more than 4096 columns',
    );
  });
});
