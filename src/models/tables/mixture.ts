/**
 * The default for tables: mixtures of full-covariance Student's t laws, fitted by stepwise EM and averaged.
 * A hash of its values puts each record in one fold. Each fold has mixtures of several sizes that never learn from
 * its records, and those records decide the weights of the sizes (stacking). So the size of the model is chosen by
 * held-out likelihood as it trains, however often a small file is replayed.
 */
import { z } from 'zod';
import { total } from '../../ops/algebra/total.js';
import { LatentstreamError } from '../../errors.js';
import { logSumExp } from '../../ops/tensors/math.js';
import { Random } from '../../ops/sampling/random.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import type { GraphPhase, HostPhase, Model, ModelDefinition, ModelSetup } from '../contract.js';
import { LONGEST_REST, size } from '../parts/config.js';
import { graphOf } from '../parts/endpoints.js';
import { crispState, deriveCrisp } from './draws.js';
import { derive, derivedState, mixtureEndpoints } from './endpoints.js';
import { byMember, type Ensemble, ensembleState, logJoint, partsOf, sizeShares } from './ensemble.js';
import { type Prior, refit } from './refit.js';
import { type Rest, resting } from './rest.js';

const schema = z.strictObject({
  sizes: z.array(size(1024)).min(1).max(8).default([1, 3, 9, 27]).describe('Components in each mixture of a fold.'),
  folds: size(32).default(6).describe('Copies of each mixture, each blind to its own share of the records.'),
  freedom: z.int().min(3).max(200).default(12).describe("The t's degrees of freedom; fewer give heavier tails."),
  shrinkage: z.number().positive().default(0.1).describe('Imaginary records per column that steady a covariance.'),
  minDeviation: z.number().min(1e-3).default(0.01).describe('The floor of every deviation, in standardised units.'),
  crisp: z.boolean().default(false).describe('Sample without the smoothing that scores need. A new model does.'),
  memory: z.int().min(100).default(20_000).describe('Records over which the past fades.'),
  rest: size(LONGEST_REST)
    .default(1)
    .describe('While the loss holds steady, learn from one batch in this many. A new model of a long stream has 8.'),
});
type Config = z.infer<typeof schema>;

/** Covariance entries over all components: what the defaults spend, and the most that is allowed. */
const BUDGET = { usual: 400_000, most: 2 ** 25 };
/** Stepwise EM converges for step sizes (step + 1)^-p with p in (0.5, 1]; a low p forgets a poor start quickly. */
const FORGETTING = 0.6;
/** Slabs of the hash in one standard unit. */
const HASH_FREQUENCY = 61;
/** In standard units: what one wild value may add to the moments. */
const WILDEST = 1e3;
const FEW_RECORDS = 2000;
/** Memories for which the loss must hold before a rest. It can lie flat for ten while large mixtures find their shape. */
const PATIENCE = 20;

/** With no numbers at all, the one-hot values stand in for them. */
function columnsOf({ data, width }: ModelSetup): Pick<Ensemble, 'numbers' | 'levels' | 'blocks'> {
  const blocks = total(data.categories ?? []) < width ? (data.categories ?? []) : [];
  return { numbers: width - total(blocks), levels: total(blocks), blocks };
}

function defaults(setup: ModelSetup): Partial<Config> {
  const { numbers, levels } = columnsOf(setup);
  const { records = Infinity, plentiful } = setup.data;
  const affordable = (sizes: number[]): boolean => 6 * total(sizes) * (numbers ** 2 + levels) <= BUDGET.usual;
  const ladder = numbers <= 16 && records >= 5000 ? [1, 4, 16, 64] : [1, 3, 9, 27];
  const sizes = ladder.filter((count, i) => i === 0 || (affordable(ladder.slice(0, i + 1)) && 8 * count <= records));
  // A single size needs no folds to choose it, but a small table needs them to calibrate on. Nor does a long stream:
  // the sizes are judged on each batch before they learn from it.
  const folds = (sizes.length > 1 && !plentiful) || (records < FEW_RECORDS && affordable([1])) ? 6 : 1;
  return { sizes, folds, crisp: true, rest: Number.isFinite(records) ? 1 : 8 };
}

/** One-hot [rows, folds]: thin slabs along a fixed direction, so that equal records always share a fold. */
function foldsOf(folds: number, x: Tensor): Tensor {
  const random = new Random('folds');
  const width = x.shape[1] ?? 1;
  const direction = Array.from({ length: width }, () => (HASH_FREQUENCY * random.normal()) / Math.sqrt(width));
  const phase = x.mul(tf.tensor1d(direction)).sum(1, true).add(0.01);
  const fold = phase
    .sub(phase.floor())
    .mul(folds)
    .floor()
    .minimum(folds - 1);
  return fold.equal(tf.range(0, folds)).toFloat();
}

/** The log of each size's weight times its density in the fold that never learns from the record, [rows, sizes]. */
const unseenBy = (state: Tensors, densities: Tensor, blind: Tensor): Tensor =>
  densities.mul(blind).sum(1).add(sizeShares(state).log());

function blindScore(ensemble: Ensemble, state: Tensors, x: Tensor): Tensor {
  const { densities } = byMember(ensemble, logJoint(ensemble, state, x).joint);
  const blind = foldsOf(ensemble.folds, x.clipByValue(-WILDEST, WILDEST)).expandDims(2);
  return logSumExp(unseenBy(state, densities, blind), 1);
}

/** The E step: this batch's moments and votes, and its loss under the members that do not learn from it. */
function expectation(ensemble: Ensemble, state: Tensors, x: Tensor): { means: Tensors; loss: Tensor } {
  const { folds, components, numbers, freedom } = ensemble;
  const rows = x.shape[0];
  const { values, hot } = partsOf(ensemble, x);
  const { joint, distance } = logJoint(ensemble, state, x);
  const { densities, responsibilities } = byMember(ensemble, joint);
  const blind = foldsOf(folds, x).expandDims(2);
  const unseen = unseenBy(state, densities, blind);
  const stacked = logSumExp(unseen, 1, true);
  const r = responsibilities.mul(folds > 1 ? tf.sub(1, blind).div(rows) : 1 / rows).reshape([rows, components]);
  const ru = r.mul(freedom + numbers).div(distance.add(freedom));
  const outer = values
    .expandDims(2)
    .mul(values.expandDims(1))
    .reshape([rows, numbers * numbers]);
  const means = {
    'moments/count': r.sum(0),
    'moments/weight': ru.sum(0),
    'moments/first': tf.matMul(ru, values, true),
    'moments/second': tf.matMul(ru, outer, true).reshape([components * numbers, numbers]),
    ...(hot && { 'moments/levels': tf.matMul(r, hot, true) }),
    votes: unseen.sub(stacked).exp().mean(0),
  };
  return { means, loss: stacked.mean().neg() };
}

const slowestRate = ({ memory }: Config, { batchSize }: ModelSetup): number => Math.min(1, batchSize / memory);

/** Distinct records behind the moments after this step. */
function recordsAt(config: Config, setup: ModelSetup, step: number): number {
  const window = (2 * setup.batchSize) / Math.max(slowestRate(config, setup), (step + 1) ** -FORGETTING);
  return Math.min(window, (step + 1) * setup.batchSize, setup.data.records ?? Infinity);
}

function phasesOf(ensemble: Ensemble, prior: Prior, rest: Rest, config: Config, setup: ModelSetup): Model['phases'] {
  const slowest = slowestRate(config, setup);
  const maximise: HostPhase['host'] = (context) => ({
    state: refit(ensemble, prior, {
      ...context,
      records: recordsAt(config, setup, context.step),
      random: context.random('centres'),
    }),
  });
  const expect: GraphPhase['graph'] = ({ state, batch, step }) => {
    const { means, loss } = expectation(ensemble, state, batch.clipByValue(-WILDEST, WILDEST));
    const rate = step.add(1).pow(-FORGETTING).maximum(slowest);
    const moved = Object.entries(means).map(([name, mean]) => [name, state[name].add(mean.sub(state[name]).mul(rate))]);
    return { state: { ...(Object.fromEntries(moved) as Tensors), ...rest.record(state, loss) }, metrics: { loss } };
  };
  // The M step comes as often as the moments can have changed much: at each of the first steps, later at every 32nd.
  const period = (step: number): number => Math.min(32, 2 ** Math.floor(Math.log2(Math.max(1, step / 8))));
  return [
    { name: 'seed', due: (step) => step === 0, host: maximise },
    { name: 'expect', due: (step, state) => step % rest.stride(state) === 0, graph: expect },
    {
      name: 'maximise',
      due: (step, state) => (step + 1) % (period(step) * rest.stride(state)) === 0,
      afterMerge: true,
      host: maximise,
    },
    ...rest.phases,
  ];
}

function create(config: Config, setup: ModelSetup): Model {
  const { sizes, folds, freedom, crisp } = config;
  const ensemble = { ...columnsOf(setup), sizes, folds, freedom, components: folds * total(sizes) };
  const { numbers, components } = ensemble;
  if (components * numbers ** 2 > BUDGET.most) {
    const entries = `${components} covariances of ${numbers} columns pass the limit of ${BUDGET.most} entries`;
    throw new LatentstreamError('limit', `model.sizes: ${entries}; use fewer components, or a vae`);
  }
  // A value rounded to steps of h is uncertain by h² / 12. Without that, components would collapse onto whole numbers.
  const floor = Array.from(
    { length: numbers },
    (_, i) => config.minDeviation ** 2 + (setup.data.resolution?.[i] ?? 0) ** 2 / 12,
  );
  const prior = { floor, strength: Math.max(1, config.shrinkage * numbers) };
  const unrounded = { ...prior, floor: floor.map(() => config.minDeviation ** 2) };
  const rest = resting(config.rest, (PATIENCE * config.memory) / setup.batchSize);
  return {
    state: { ...ensembleState(ensemble), ...rest.state, ...derivedState(ensemble), ...(crisp && crispState(ensemble)) },
    phases: phasesOf(ensemble, prior, rest, config, setup),
    endpoints: mixtureEndpoints(ensemble, crisp),
    ...(folds > 1 && {
      blindScore: graphOf('data', setup.width, (state, x) => ({ score: blindScore(ensemble, state, x) })),
    }),
    derive: ({ state, step }) => ({
      ...derive(ensemble, prior, state),
      ...(crisp && deriveCrisp(ensemble, unrounded, state, recordsAt(config, setup, step))),
    }),
    describe: ({ votes }) => ({ components: total(sizes.map((count, i) => count * votes.data[i])) }),
  };
}

export const mixture: ModelDefinition<Config> = {
  type: 'mixture',
  summary: 'Cross-validated mixtures of full-covariance t laws, with an exact likelihood. The default for tables.',
  endpoints: ['encode', 'decode', 'sample', 'score', 'ratio'],
  schema,
  defaults,
  create,
};
