/** What experiments are written with. */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { parse } from 'yaml';
import type { Executable } from '../../src/engine/engine.js';
import { createEngine } from '../../src/engine/index.js';
import { type ModelChoice, resolveModel } from '../../src/models/registry.js';
import { Learner } from '../../src/models/runtime/learner.js';
import { Predictor } from '../../src/models/runtime/predictor.js';
import {
  type Arrays,
  concatRows,
  gatherRows,
  mapValues,
  type NDArray,
  sliceRows,
} from '../../src/ops/tensors/array.js';
import { Random } from '../../src/ops/sampling/random.js';
import type { Tensors } from '../../src/ops/tensors/tf.js';
import { overlay } from '../../src/validate.js';
import { loadMnist, MNIST } from '../../scripts/mnist.js';
import { pictureOf } from './picture.js';

/** One line of a results table. */
export interface Finding {
  readonly measure: string;
  readonly ours: number;
  readonly baseline?: number;
  /** Of ours and the baseline, over seeds. */
  readonly spreads?: readonly [number, number];
  readonly verdict?: string;
  readonly paper?: string;
  /** What must hold, in words, and whether it did. A miss makes the run exit with 1. */
  readonly target?: readonly [string, boolean];
}

/** Settings are chosen on `validation`, and figures are reported on `test`. */
export type Split = 'validation' | 'test';

/** Each file in types/ exports its experiments by name. Those that test a claim follow the `protocol`. */
export type Experiment = (protocol?: { readonly split?: Split; readonly seeds?: number }) => Promise<Finding[]>;

export const engine = await createEngine({ threads: Number(process.env.LATENTSTREAM_THREADS) || undefined });

/** A function of tensors, for inputs shaped `like` these. */
export function compiled(like: Arrays, run: (inputs: Tensors) => Tensors): Promise<Executable> {
  return engine.compile({ inputs: mapValues(like, ({ shape, dtype }) => ({ shape, dtype })), run });
}

export interface Labelled {
  readonly images: NDArray;
  readonly labels: Uint8Array;
}

const loaded: Partial<Record<'train' | 'test', Labelled>> = {};

/** Both splits learn from the first 50,000 training images. Validation holds out the other 10,000. */
export function mnistSplit(split: Split): { train: Labelled; held: Labelled } {
  const { images, labels } = (loaded.train ??= loadMnist('train'));
  const part = (from: number, to: number): Labelled => ({
    images: sliceRows(images, from, to),
    labels: labels.subarray(from, to),
  });
  return {
    train: part(0, 50_000),
    held: split === 'test' ? (loaded.test ??= loadMnist('test')) : part(50_000, 60_000),
  };
}

export const mean = (values: ArrayLike<number>): number =>
  Array.from(values).reduce((sum, value) => sum + value, 0) / values.length;

/** The model and batch size of config/TYPE.yaml for MNIST, with `changes` to the model's keys. */
export function shipped(type: string, changes: object = {}): ModelChoice {
  const { model, train } = parse(readFileSync(new URL(`../../config/${type}.yaml`, import.meta.url), 'utf8'));
  const { type: _, ...config } = model;
  return { type, config: overlay(config, changes), data: MNIST, batchSize: train?.batchSize };
}

/** Row indices, reshuffled for every epoch, without end. */
export function* epochs(rows: number, random: Random): Generator<number, never> {
  const order = Int32Array.from({ length: rows }, (_, row) => row);
  for (;;) {
    for (let i = 0; i < rows; i++) {
      const j = i + random.integer(rows - i);
      [order[i], order[j]] = [order[j], order[i]];
      yield order[i];
    }
  }
}

/** Returns a function that trains `learner` on that many more records of shuffled epochs of `rows`. */
export function feeder(learner: Learner, rows: NDArray): (records: number) => Promise<void> {
  const { batchSize, seed } = learner.spec;
  const order = epochs(rows.shape[0], new Random(seed, 'epochs'));
  return async (records) => {
    for (let left = Math.floor(records / batchSize); left > 0; left -= 32) {
      const steps = Math.min(left, 32);
      const batches = gatherRows(
        rows,
        Array.from({ length: steps * batchSize }, () => order.next().value),
      );
      await learner.train({ ...batches, shape: [steps, batchSize, rows.shape[1]] });
    }
  };
}

export async function predictorOf(learner: Learner): Promise<Predictor> {
  return Predictor.create(learner.spec, (await learner.publish()).model, engine);
}

/** Trains on a budget of `records` drawn from `rows`. */
export async function train(choice: ModelChoice, rows: NDArray, records: number): Promise<Predictor> {
  const learner = await Learner.create(resolveModel(choice), engine);
  await feeder(learner, rows)(records);
  const predictor = await predictorOf(learner);
  await learner.dispose();
  return predictor;
}

export async function meanScore(predictor: Predictor, data: NDArray, samples?: number): Promise<number> {
  return mean((await predictor.run('score', { data }, { samples })).score.data);
}

export async function reconstruct(predictor: Predictor, data: NDArray): Promise<NDArray> {
  const encoded = await predictor.run('encode', { data });
  const form =
    predictor.inputsOf('decode').find((inputs) => Object.keys(inputs).every((name) => name in encoded)) ?? {};
  return (await predictor.run('decode', Object.fromEntries(Object.keys(form).map((name) => [name, encoded[name]]))))
    .data;
}

/** Per element. A single row of `b` stands for every row. */
export function squaredError(a: NDArray, b: NDArray): number {
  let sum = 0;
  for (let i = 0; i < a.data.length; i++) sum += (a.data[i] - b.data[i % b.data.length]) ** 2;
  return sum / a.data.length;
}

/** Writes square grey images [rows, side²] to out/NAME.png, `across` to a line. */
export function saveGrid(name: string, images: NDArray, across: number = 16): void {
  mkdirSync('out', { recursive: true });
  writeFileSync(`out/${name}.png`, pictureOf(images, across));
}

/** With no config and 120,000 records of MNIST. The picture shows test images, their reconstructions, then samples. */
export function withDefaults(type: string): Experiment {
  return async () => {
    const [{ images }, test] = [loadMnist('train'), loadMnist('test').images];
    const predictor = await train({ type, data: MNIST }, images, 120_000);
    const rebuilt = await reconstruct(predictor, test);
    const samples = (await predictor.run('sample', {}, { count: 64 })).data;
    saveGrid(type, concatRows([sliceRows(test, 0, 16), sliceRows(rebuilt, 0, 16), samples]));
    const average = { ...sliceRows(images, 0, 1), data: new Float32Array(784) };
    images.data.forEach((value, at) => (average.data[at % 784] += value / images.shape[0]));
    const ours = squaredError(test, rebuilt) / squaredError(test, average);
    return [
      {
        measure: "defaults, 120,000 records: squared error over the mean image's",
        ours,
        target: ['under 0.5', ours < 0.5],
      },
    ];
  };
}
