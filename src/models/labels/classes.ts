/** What the models that learn from labels share: the classes' shares, the sum over an unknown class, and endpoints. */
import type { Noise } from '../../ops/sampling/noise.js';
import { stopGradient } from '../../ops/tensors/autodiff.js';
import { argsortDescending, sampleCategorical, takeAlong } from '../../ops/tensors/math.js';
import type { Part, StateSpec } from '../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import type {
  Endpoint,
  Form,
  GraphPhase,
  GraphPhaseContext,
  InputSpec,
  Labels,
  Model,
  ModelSetup,
} from '../contract.js';
import { fromData } from '../parts/endpoints.js';
import { labelsSeen } from '../runtime/label-memory.js';

const SHARES = 'labels/shares';
/** The shares follow about this many steps, so they are those of the kept records and not of one draw from them. */
const SHARE_STEPS = 500;
/** As a log-probability, this stands for 0. */
const NEVER = -1e4;

export interface Classes extends Part {
  readonly count: number;
  /** log p(y): [classes]. */
  logShares(state: Tensors): Tensor;
  track(context: GraphPhaseContext): Tensors;
  /** Indices [...] to [..., classes]. */
  oneHot(indices: Tensor): Tensor;
  /** `values` [rows, width] beside `y` [rows, classes], which is scaled so that its elements have a mean square of 1. */
  joined(this: void, values: Tensor, y: Tensor): Tensor;
  /** log p(y) plus `logDensity` [rows] of each class in turn, which it is given one-hot for each of `rows`: [rows, classes]. */
  each(state: Tensors, rows: Tensor, logDensity: (y: Tensor) => Tensor): Tensor;
  readonly input: Readonly<Record<'class', InputSpec>>;
  /** Sample, from a given `class` or from one drawn by the shares. `generate` takes one-hot rows. */
  sampling(generate: (state: Tensors, y: Tensor, noise: Noise) => Tensor): Endpoint;
}

export function classesOf({ data }: ModelSetup): Classes {
  const count = data.labels?.classes.length ?? 0;
  const oneHot = (indices: Tensor): Tensor => tf.oneHot(indices, count).toFloat();
  const logShares = (state: Tensors): Tensor => state[SHARES].div(state[SHARES].sum()).add(1e-6).log();
  const input = { class: { shape: [], dtype: 'int32', limit: count } } as const;
  return {
    state: { [SHARES]: { role: 'statistic', shape: [count], init: 1 / count } },
    ...{ count, logShares, oneHot, input },
    joined: (values, y) => tf.concat([values, y.mul(Math.sqrt(count))], 1),
    track: (context) => {
      const [{ known }, shares] = [labelsOf(context), context.state[SHARES]];
      const move = known.sum(0).sub(shares.mul(known.sum())).div(known.sum().maximum(1));
      return { [SHARES]: shares.add(move.div(SHARE_STEPS)) };
    },
    each: (state, rows, logDensity) => {
      const blank = tf.zerosLike(stopGradient(rows).slice([0, 0], [-1, 1]));
      const unit = (label: number): Tensor => tf.tensor(Array.from({ length: count }, (_, at) => Number(at === label)));
      const terms = Array.from({ length: count }, (_, label) => logDensity(blank.add(unit(label))));
      return tf.stack(terms, 1).add(logShares(state));
    },
    sampling: (generate) => ({
      forms: [
        {
          inputs: input,
          graph: ({ state, inputs, noise }) => ({ data: generate(state, oneHot(inputs.class), noise) }),
        },
        {
          inputs: {},
          graph: ({ state, rows, noise }) => {
            const label = sampleCategorical(logShares(state).expandDims(0), noise.uniform('class', [rows, count]));
            return { data: generate(state, oneHot(label), noise) };
          },
        },
      ],
    }),
  };
}

export function labelsOf({ labels }: GraphPhaseContext): Labels {
  if (!labels) throw new Error('a model that learns from labels was given none');
  return labels;
}

/** The mean of `values` [rows] over the rows that have a label, or 0 if none has. */
export function overLabelled(values: Tensor, known: Tensor): Tensor {
  return values.mul(known.sum(1)).sum().div(known.sum().maximum(1));
}

export const crossEntropy = (logQ: Tensor, known: Tensor): Tensor => overLabelled(logQ.mul(known).sum(1).neg(), known);

/** log q(y | x) [rows, classes], made certain where the label is known. */
export function givenLabels(logQ: Tensor, known: Tensor): Tensor {
  const labelled = known.sum(1, true);
  return logQ.mul(tf.sub(1, labelled)).add(labelled.sub(known).mul(NEVER));
}

/** KL(q(y) || p(y)): [rows]. */
export const classDivergence = (logQ: Tensor, logP: Tensor): Tensor => logQ.exp().mul(logQ.sub(logP)).sum(1);

/** `x` [rows, width] with each row repeated: [rows x times, width]. */
export const repeated = (x: Tensor, times: number): Tensor =>
  x
    .expandDims(1)
    .tile([1, times, 1])
    .reshape([-1, x.shape[1] as number]);

/**
 * The mean under q(y) of a cost for each class, from only `terms` of the costs: those of the likeliest classes, and of
 * one drawn from the rest. Value and gradient are unbiased (Liu et al., 2019), and exact if every class has a term.
 * `costOf` takes class indices [rows, terms], and gives costs of that shape.
 */
export function overClasses(logQ: Tensor, terms: number, noise: Noise, costOf: (classes: Tensor) => Tensor): Tensor {
  const count = logQ.shape[1] as number;
  const likeliest = argsortDescending(logQ, Math.min(terms, count) - 1);
  const taken = tf.oneHot(likeliest, count).toFloat().sum(1);
  const drawn = sampleCategorical(logQ.add(taken.mul(10 * NEVER)), noise.uniform('class', logQ.shape)).expandDims(1);
  const [rest, logDrawn] = [stopGradient(logQ.exp().mul(tf.sub(1, taken)).sum(1, true)), takeAlong(logQ, drawn)];
  const weights = tf.concat(
    [takeAlong(logQ, likeliest).exp(), logDrawn.sub(stopGradient(logDrawn)).exp().mul(rest)],
    1,
  );
  const costs = costOf(tf.concat([likeliest, drawn], 1));
  // Costs are measured from the likeliest class's, or the gradient in q would carry noise of their whole size.
  const base = costs.slice([0, 0], [-1, 1]);
  return weights.mul(costs.sub(base)).sum(1).add(base.flatten());
}

/** Encode, from each record's code and log q(y | x). */
export function classifying(
  width: number,
  infer: (state: Tensors, x: Tensor) => Record<'latent' | 'logQ', Tensor>,
): Endpoint {
  return {
    ...fromData(width, (state, x) => {
      const { latent, logQ } = infer(state, x);
      return { latent, class: logQ.argMax(1), probabilities: logQ.exp() };
    }),
    notReady: (state) => (labelsSeen(state) > 0 ? undefined : 'it has not been trained on any label'),
  };
}

/** `model`, with a part that learns from labels beside its `train` phase, and gives Sample the `conditional` forms. */
export function alsoLearning(
  model: Model,
  own: StateSpec,
  conditional: readonly Form[],
  learn: GraphPhase['graph'],
): Model {
  const extended = (phase: GraphPhase): GraphPhase => ({
    ...phase,
    graph: (context) => {
      const [first, second] = [phase.graph(context), learn(context)];
      return { ...first, state: { ...first.state, ...second.state }, metrics: { ...first.metrics, ...second.metrics } };
    },
  });
  const { sample } = model.endpoints;
  return {
    ...model,
    state: { ...model.state, ...own },
    phases: model.phases.map((phase) => (phase.name === 'train' && 'graph' in phase ? extended(phase) : phase)),
    endpoints: { ...model.endpoints, sample: { ...sample, forms: [...conditional, ...(sample?.forms ?? [])] } },
  };
}
