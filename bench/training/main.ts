/** The whole trainer, from a file to checkpoints, against a bare PyTorch loop over records that are already in memory. */
import { spawn } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { createInterface } from 'node:readline';
import { pythonWith } from '../../test/support/python.js';
import {
  alternate,
  figure,
  fromRoot,
  median,
  printTable,
  spread,
  tableFile,
  train,
  trainedPerSecond,
  verdict,
} from '../measure.js';
import { mnistFile } from '../../scripts/mnist.js';

interface Workload {
  readonly title: string;
  readonly flags: readonly string[];
  readonly batch: number;
  readonly records: number;
  readonly target: number;
  readonly input?: () => string;
  /** Its name in peers.py, if that is not its own. */
  readonly peer?: string;
}

const config = (name: string): string[] => ['--config', fromRoot(`config/${name}.yaml`)];
const sets = (...settings: string[]): string[] => settings.flatMap((setting) => ['--set', setting]);

/** Each is about ten seconds of work. */
const WORKLOADS: Readonly<Record<string, Workload>> = {
  vae: { title: 'config/vae.yaml', flags: config('vae'), batch: 64, records: 200_000, target: 1.25 },
  large: {
    title: 'VAE 784-512-256-32, batch 128',
    flags: [...config('vae'), ...sets('model.network.hidden=[512,256]', 'model.latent=32', 'train.batchSize=128')],
    ...{ batch: 128, records: 150_000, target: 1.25 },
  },
  table: {
    title: 'VAE on 32 columns, five passes',
    flags: ['--model', 'vae'],
    ...{ batch: 64, records: 1_000_000, target: 3, input: () => tableFile(200_000, 32) },
  },
  // A record is scored for drift the first time that it is read, which here is every time.
  stream: {
    title: 'VAE on 32 columns, one pass',
    flags: ['--model', 'vae'],
    ...{ batch: 64, records: 1_000_000, target: 3, input: () => tableFile(1_000_000, 32), peer: 'table' },
  },
  sae: { title: 'config/sae.yaml', flags: config('sae'), batch: 128, records: 100_000, target: 1.25 },
  ssm: { title: 'config/ssm.yaml', flags: config('ssm'), batch: 64, records: 120_000, target: 1.25 },
  conv: { title: 'config/vq-vae-conv.yaml', flags: config('vq-vae-conv'), batch: 64, records: 40_000, target: 1.25 },
};

const CORES = availableParallelism();
const TRIAL_STEPS = 60;
/** The two sides draw different noise and batches. */
const SAME_LOSS = 0.1;

interface Run {
  readonly perSecond: number;
  readonly loss: number;
  readonly failure?: string;
}

function peerOf(name: string, input: string, batch: number): { ask<T = Run>(line: string): Promise<T>; end(): void } {
  const python = pythonWith(['torch==2.16.0', 'numpy'], 'the training benchmark');
  if (!python) throw new Error('the peers need Python');
  const child = spawn(python, ['-B', fromRoot('bench/training/loop.py'), name, input, `${batch}`], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    ask: async (line) => {
      child.stdin.write(`${line}\n`);
      const { done, value } = await lines.next();
      if (done) throw new Error(`the PyTorch peer for ${name} failed`);
      return JSON.parse(value);
    },
    end: () => child.stdin.end(),
  };
}

async function compare(name: string, workload: Workload): Promise<string[]> {
  const { title, flags, batch, records, target } = workload;
  const input = workload.input?.() ?? mnistFile('train');
  const peer = peerOf(workload.peer ?? name, input, batch);
  let steps = 0;
  const ours = async (): Promise<Run> => {
    const run = await train([...flags, '--input', input, '--records', `${records}`]);
    steps = run.manifest.step;
    return { perSecond: trainedPerSecond(run), loss: run.manifest.history.at(-1)?.metrics.loss as number };
  };
  async function atBestThreads(mode: string, share: number): Promise<() => Promise<Run>> {
    const trials = new Map<number, Run>();
    for (const threads of new Set([CORES, 1])) trials.set(threads, await peer.ask(`${mode} ${threads} ${TRIAL_STEPS}`));
    const [[threads, trial]] = [...trials].sort(([, a], [, b]) => b.perSecond - a.perSecond);
    return async () => (trial.failure ? trial : peer.ask(`${mode} ${threads} ${Math.round(share * steps)}`));
  }

  // Only the eager loop has to reach the same loss, so the compiled one may stop sooner.
  const results = await alternate([ours, await atBestThreads('eager', 1), await atBestThreads('compiled', 0.25)]);
  const floor = await peer.ask<{ peak: number; seconds: number }>(`floor ${CORES} 0`);
  peer.end();
  const rates = results.map((runs) => runs.map(({ perSecond }) => perSecond));
  const [own, theirs] = results.map((runs) => median(runs.map(({ loss }) => loss)));
  const [ratio, { failure }] = [median(rates[0]) / median(rates[1]), results[2][0]];
  return [
    title,
    spread(rates[0]),
    spread(rates[1]),
    failure ? `fails: ${failure}` : spread(rates[2]),
    `${figure(ratio)}, ${verdict(`at least ${target}`, ratio >= target)}`,
    `${figure(own)} and ${figure(theirs)}, ${verdict('alike', Math.abs(own / theirs - 1) < SAME_LOSS)}`,
    `${figure((1000 * batch) / median(rates[0]))} against ${figure(1000 * floor.seconds)} at ${figure(floor.peak / 1e9)} GFLOP/s`,
  ];
}

/** BENCH_ONLY picks workloads by name. */
export async function run(): Promise<void> {
  const rows: string[][] = [];
  for (const [name, workload] of Object.entries(WORKLOADS)) {
    if (process.env.BENCH_ONLY?.split(',').includes(name) === false) continue;
    rows.push(await compare(name, workload));
    console.error(rows.at(-1)?.join(' | '));
  }
  const head = [
    'model',
    'ours',
    'PyTorch',
    'torch.compile',
    'ours over PyTorch',
    'losses',
    'ms a step, and for its products',
  ];
  printTable('Records trained on a second', head, rows);
}
