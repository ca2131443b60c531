/** What models make of MNIST when few of its images have labels. */
import { featureClassifier } from '../../src/models/labels/conditional-cs-rae.js';
import { optimiserSchema } from '../../src/models/parts/config.js';
import { networkSchema } from '../../src/models/parts/networks/networks.js';
import type { ModelChoice } from '../../src/models/registry.js';
import type { Predictor } from '../../src/models/runtime/predictor.js';
import { adam } from '../../src/ops/optimisers/adam.js';
import { Random } from '../../src/ops/sampling/random.js';
import { type Arrays, gatherRows, ints, type NDArray } from '../../src/ops/tensors/array.js';
import { logSoftmax } from '../../src/ops/tensors/math.js';
import { initialState, stateOf } from '../../src/ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../src/ops/tensors/tf.js';
import { UNLABELLED, withLabels } from '../../src/ops/units/labels.js';
import { USUALLY_KEPT } from '../../src/records/labels/options.js';
import { MNIST } from '../../scripts/mnist.js';
import { FIRST_SEED, spread, type Trial, trialOf, verdictOf } from './claims.js';
import { compiled, type Experiment, type Finding, mean, saveGrid, train } from './harness.js';
import { compute, firstOfEach } from './measures.js';
import { classify, imageQuality } from './sample-quality.js';

export const DIGITS = { ...MNIST, labels: { classes: '0123456789'.split(''), kept: USUALLY_KEPT } };

/** The training images that keep their label: as many of each digit, and others for each seed. */
export function labelledRows({ train: { labels }, seed }: Trial, count: number): number[] {
  if (count >= labels.length) return [...labels.keys()];
  const random = new Random('labels', seed);
  const keys = Array.from(labels, () => random.uniform());
  const order = [...labels.keys()].sort((a, b) => keys[a] - keys[b]);
  return firstOfEach(labels, count / 10, order);
}

/** All the training images, of which `count` have a label. */
export function examplesOf(trial: Trial, count: number): NDArray {
  const labels = new Int32Array(trial.train.labels.length).fill(UNLABELLED);
  for (const row of labelledRows(trial, count)) labels[row] = trial.train.labels[row];
  return withLabels(trial.train.images, labels);
}

export const agreement = (a: ArrayLike<number>, b: ArrayLike<number>): number =>
  100 * mean(Array.from(a, (value, row) => Number(value === b[row])));

export async function accuracyOf(predictor: Predictor, { held }: Trial): Promise<number> {
  return agreement((await predictor.run('encode', { data: held.images })).class.data, held.labels);
}

/** The % of images that are of the digit asked for, and two measures that would show a loss of variety. */
type Drawn = Record<'asAsked' | 'frechet' | 'recall', number>;

/** The benchmarks' own classifier names the `images`, which should show each digit in turn. */
async function judged(images: NDArray, { split }: Trial): Promise<Drawn> {
  const [{ classes }, { frechet, recall }] = [await classify(images), await imageQuality(images, split)];
  return {
    asAsked: agreement(
      classes,
      classes.map((_, row) => row % 10),
    ),
    frechet,
    recall,
  };
}

/** Asks for each digit in turn. The picture has a digit a column. */
export async function drawnBy(predictor: Predictor, trial: Trial, count: number): Promise<Drawn> {
  const asked = Array.from({ length: count }, (_, row) => row % 10);
  const { data } = await predictor.run('sample', { class: ints(asked) }, { seed: trial.seed });
  saveGrid(`${predictor.spec.type}-labels`, data, 10);
  return judged(data, trial);
}

/** As many training images of each digit, for scale. */
function realDigits(trial: Trial, count: number): Promise<Drawn> {
  const rows = labelledRows(trial, count);
  const byDigit = DIGITS.labels.classes.map((_, digit) => rows.filter((row) => trial.train.labels[row] === digit));
  const inTurn = rows.map((_, i) => byDigit[i % 10][Math.floor(i / 10)]);
  return judged(gatherRows(trial.train.images, inTurn), trial);
}

/** Accuracy is level well before this many steps. */
const ALONE_STEPS = 300;

/** The accuracy of cs-rae's classifier when it learns from the labelled images alone, binarised afresh as there. */
export async function labelledAlone(trial: Trial, count: number, steps: number = ALONE_STEPS): Promise<number> {
  const { features, head } = featureClassifier(networkSchema.parse({}), { data: DIGITS, width: 784, batchSize: count });
  const logits = (state: Tensors, x: Tensor): Tensor => head.apply(state, features.apply(state, x));
  const optimiser = adam('adam', [features, head], optimiserSchema().parse({}));
  const [rows, random] = [labelledRows(trial, count), new Random('bits', trial.seed)];
  const [images, labels] = [gatherRows(trial.train.images, rows), ints(rows.map((row) => trial.train.labels[row]))];
  const batch = (): Arrays => ({
    labels,
    x: { ...images, data: images.data.map((value) => Number(value > random.uniform())) },
  });
  let state = initialState(stateOf(features, head, optimiser), trial.seed);
  const step = await compiled({ ...state, ...batch() }, (given) => {
    const loss = (live: Tensors): Tensor =>
      logSoftmax(logits(live, given.x)).mul(tf.oneHot(given.labels, 10)).sum(1).mean().neg();
    return optimiser.minimise(given, (live) => ({ loss: loss(live) })).updates;
  });
  for (let i = 0; i < steps; i++) state = { ...state, ...(await step.run({ ...state, ...batch() })) };
  await step.dispose();
  return compute({ ...state, x: trial.held.images, labels: ints(trial.held.labels) }, (given) =>
    logits(given, given.x).argMax(1).equal(given.labels).toFloat().mean().mul(100),
  );
}

export interface Lesson {
  readonly model: Omit<ModelChoice, 'data'>;
  /** How many of the 50,000 images keep their label, and how many are trained on. */
  readonly labels: number;
  readonly records: number;
  readonly samples?: number;
  /** In place of `train`, for a model that has further uses. */
  readonly fit?: typeof train;
  /** For a model that classifies. `accuracy` is the paper's, in %, where it has one for as many labels. */
  readonly classifies?: { readonly accuracy?: number };
}

export function fromLabels({ model, labels, records, samples = 1000, fit = train, classifies }: Lesson): Experiment {
  return async ({ split = 'test', seeds = 3 } = {}) => {
    const [drawn, real]: Drawn[][] = [[], []];
    const [ours, alone]: number[][] = [[], []];
    for (let seed = FIRST_SEED[split]; drawn.length < seeds; seed++) {
      const trial = trialOf(split, seed);
      const predictor = await fit({ ...model, data: DIGITS, seed }, examplesOf(trial, labels), records);
      drawn.push(await drawnBy(predictor, trial, samples));
      real.push(await realDigits(trial, samples));
      if (classifies) {
        ours.push(await accuracyOf(predictor, trial));
        alone.push(await labelledAlone(trial, labels));
      }
      console.error(`${split}, seed ${seed}:`, { ...drawn.at(-1), accuracy: ours.at(-1), alone: alone.at(-1) });
    }
    const title = `${labels} labels, ${records} records`;
    const findingOf = (key: keyof Drawn, measure: string): Finding => {
      const [a, b] = [drawn, real].map((runs) => runs.map((run) => run[key]));
      const spreads = [spread(a), spread(b)] as const;
      return { measure: `${title}: ${measure}, beside real digits`, ours: mean(a), baseline: mean(b), spreads };
    };
    const asAsked = findingOf('asAsked', '% of samples that are of the class asked for');
    const findings: Finding[] = [
      { ...asAsked, target: ['90 or more', asAsked.ours >= 90] },
      findingOf('frechet', "the samples' Fréchet distance"),
      findingOf('recall', "the samples' recall in %"),
    ];
    if (!classifies) return findings;
    const [verdict, paper] = [verdictOf(ours, alone, 'higher'), classifies.accuracy];
    return findings.concat({
      measure: `${title}: accuracy in %, against a classifier of the labelled images alone`,
      ...{
        ours: mean(ours),
        baseline: mean(alone),
        spreads: [spread(ours), spread(alone)],
        verdict,
        paper: paper?.toString(),
      },
      target: paper ? ['within 3 of the paper', mean(ours) >= paper - 3] : ['above the baseline', verdict === 'shown'],
    });
  };
}
