/** What a user gets with no config: named JSON records into `mixture`, from a file and a topic, beside River. */
import { execFile } from 'node:child_process';
import { appendFileSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import kafkajs from 'kafkajs';
import { Broker } from '../../scripts/kafka/broker.js';
import { pythonWith } from '../../test/support/python.js';
import { alternate, fromRoot, median, printTable, scratch, spread, tableRows, usage, verdict } from '../measure.js';

const WIDTH = 32;
/** Our start is counted and River's is not, so a run is long enough for it to matter little. */
const RECORDS = 1_000_000;
const TARGETS = { learning: 3, scoring: 6 } as const;

type Rates = Readonly<Record<keyof typeof TARGETS, number>>;

function namedRecords(count: number): string {
  const path = join(scratch, `named-${count}.jsonl`);
  const lines: string[] = [];
  for (const row of tableRows(count, WIDTH)) {
    lines.push(`{${Array.from(row, (value, column) => `"sensor_${column}":${value.toFixed(4)}`).join()}}\n`);
    if (lines.length === 1000) appendFileSync(path, lines.splice(0).join(''));
  }
  return path;
}

/** Resolves once a topic, which need not exist yet, holds `count` records. */
async function filled(admin: kafkajs.Admin, topic: string, count: number): Promise<void> {
  for (let held = 0; held < count; await sleep(250)) {
    const ends = (await admin.listTopics()).includes(topic) ? await admin.fetchTopicOffsets(topic) : [];
    held = ends.reduce((sum, { high }) => sum + Number(high), 0);
  }
}

async function compare(python: string, address: string, admin: kafkajs.Admin): Promise<void> {
  const [file, topic] = [namedRecords(RECORDS), `kafka://${address}/records`];
  await usage(['produce', '--input', file, '--to', topic]);
  let [store, outputs] = ['', 0];
  const rate = async (flags: readonly string[], until?: Promise<void>): Promise<number> =>
    RECORDS / (await usage([...flags, '--threads', '1'], until)).seconds;
  const train = (input: string): Promise<number> => {
    store = mkdtempSync(join(scratch, 'store-'));
    return rate(['train', '--input', input, '--out', store, '--records', `${RECORDS}`]);
  };
  const apply = (): Promise<number> => {
    const answers = `answers-${outputs++}`;
    const route = ['--input', topic, '--to', `kafka://${address}/${answers}`];
    return rate(['apply', 'score', '--checkpoints', store, ...route], filled(admin, answers, RECORDS));
  };
  const ours: [title: string, peer: keyof Rates, run: () => Promise<number>][] = [
    ['`train`, from a file', 'learning', () => train(file)],
    ['`train`, from a topic', 'learning', () => train(topic)],
    ['`score`, from a file', 'scoring', () => rate(['score', '--checkpoints', store, '--input', file])],
    ['`apply score`, from a topic to a topic', 'scoring', apply],
  ];
  const peers: Rates[] = [];
  const river = async (): Promise<number> => {
    const { stdout } = await promisify(execFile)(python, [fromRoot('bench/default/river_peer.py'), file]);
    return peers.push(JSON.parse(stdout) as Rates);
  };
  const [, ...rates] = await alternate([river, ...ours.map((row) => row[2])]);
  const rows = ours.map(([title, kind], i) => {
    const ratios = rates[i].map((rate, round) => rate / peers[round][kind]);
    const met = verdict(`${TARGETS[kind]}`, median(ratios) >= TARGETS[kind]);
    return [title, spread(rates[i]), spread(peers.map((peer) => peer[kind])), spread(ratios), met];
  });
  const head = ['', 'Ours', 'River', 'Ratio', 'Target'];
  printTable(`Records of ${WIDTH} named columns in a second of CPU time`, head, rows);
}

export async function run(): Promise<void> {
  const python = pythonWith(['river'], 'the peer of the default path');
  if (!python) return;
  const broker = await Broker.start({ folder: join(scratch, 'kafka') });
  const admin = new kafkajs.Kafka({ brokers: [broker.address], logLevel: 0 }).admin();
  try {
    await admin.connect();
    await compare(python, broker.address, admin);
  } finally {
    await admin.disconnect();
    await broker.stop('SIGKILL');
  }
}
