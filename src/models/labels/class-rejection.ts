/**
 * Class-conditional Sample for any model that can sample. A classifier q(y | x) learns from the labelled records, and
 * a draw of the model's own is accepted with that probability, which gives p(x | y) for the joint p(x) q(y | x). For an
 * energy this is the conditional energy E(x) - log q(y | x). The model itself, and so its score, never sees a label.
 */
import { z } from 'zod';
import { LatentstreamError } from '../../errors.js';
import { adam } from '../../ops/optimisers/adam.js';
import { type Arrays, concatRows, gatherRows, mapValues } from '../../ops/tensors/array.js';
import { logSoftmax } from '../../ops/tensors/math.js';
import { stateOf } from '../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../ops/tensors/tf.js';
import type { Form, Model, ModelSetup, RoutineContext, RowRoutine } from '../contract.js';
import { optimiserSchema, size } from '../parts/config.js';
import { graphOf } from '../parts/endpoints.js';
import { encoderNetwork, type NetworkConfig } from '../parts/networks/networks.js';
import * as labels from './classes.js';

export const rejectionKeys = {
  confidence: z
    .number()
    .min(0)
    .lt(1)
    .default(0)
    .describe('With labels: the least probability of its class that a sample must have.'),
  candidates: size(4096).default(512).describe('With labels: the most draws that Sample makes for one row.'),
};

export const rejectionSchema = z
  .strictObject({
    blur: z.number().min(0).default(0.1).describe("With labels: deviation of the noise on the classifier's records."),
    ...rejectionKeys,
    optimiser: optimiserSchema({ learningRate: 2e-3, halfLife: 1000 }),
  })
  .prefault({});

interface Config {
  readonly network: NetworkConfig;
  readonly labels: z.infer<typeof rejectionSchema>;
}

/** Candidates for each open row in one round. A fixed number keeps a row's answer free of its neighbours. */
const AT_ONCE = 4;
/** The draws for a row that are held to `preferred`. A classifier that is never so sure then costs time, and no failure. */
const CHOOSY_DRAWS = 64;

/** Runs `form` with a row for each of `owners`, which are rows of the request. `tag` keys the noise. */
function forOwners(form: Form, context: RoutineContext, owners: readonly number[], tag: string): Promise<Arrays> {
  const inputs = mapValues(form.inputs, (_, name) => gatherRows(context.inputs[name], owners));
  if ('graph' in form) return context.call(form, inputs, { name: tag, of: owners });
  return form.routine({
    ...context,
    inputs,
    rows: owners.length,
    random: (row, name) => context.random(owners[row], `${tag} ${row % AT_ONCE} ${name}`),
    call: (graph, given, { name = '', of = [...owners.keys()] } = {}) =>
      context.call(graph, given, { name: `${tag} ${name}`, of: Array.from(of, (row) => owners[row]) }),
  });
}

/** `form`, of whose draws each is accepted with the probability of the class asked for. `classify` gives log q(y | x). */
export function rejecting(
  form: Form,
  classify: (state: Tensors, x: Tensor) => Tensor,
  config: { readonly candidates: number; readonly confidence: number; readonly preferred?: number },
  setup: ModelSetup,
): RowRoutine {
  const classes = labels.classesOf(setup);
  const judge = graphOf('data', setup.width, (state, x) => ({ q: classify(state, x).exp() }));

  async function routine(context: RoutineContext): Promise<Arrays> {
    const [wanted, accepted] = [context.inputs.class.data, [] as Arrays[]];
    let open = [...wanted.keys()];
    for (let drawn = 0; open.length > 0; drawn += AT_ONCE) {
      if (drawn >= config.candidates) {
        const none = `none of ${drawn} draws was of the class "${setup.data.labels?.classes[wanted[open[0]]]}"`;
        throw new LatentstreamError('precondition', `label: ${none}, which is too rare in this version of the model`);
      }
      const owners = open.flatMap((row) => Array<number>(AT_ONCE).fill(row));
      const candidates = await forOwners(form, context, owners, `class ${drawn}`);
      const { q } = await context.call(judge, { data: candidates.data }, { of: owners });
      const choosy = drawn < Math.min(CHOOSY_DRAWS, config.candidates / 2);
      const least = Math.max(config.confidence, choosy ? (config.preferred ?? 0) : 0);
      owners.forEach((row, i) => {
        const chance = q.data[i * classes.count + wanted[row]];
        const needed = Math.max(least, context.random(row, `class ${drawn + (i % AT_ONCE)}`).uniform());
        if (chance > needed) accepted[row] ??= mapValues(candidates, (array) => gatherRows(array, [i]));
      });
      open = open.filter((row) => !accepted[row]);
    }
    return mapValues(accepted[0], (_, name) => concatRows(accepted.map((row) => row[name])));
  }

  return { inputs: { ...classes.input, ...form.inputs }, because: 'it draws until a record is of the class', routine };
}

export function withClassRejection(model: Model, { network, labels: config }: Config, setup: ModelSetup): Model {
  const classifier = encoderNetwork('classifier', network, setup, labels.classesOf(setup).count);
  const optimiser = adam('classifierAdam', [classifier], config.optimiser);
  const classify = (state: Tensors, x: Tensor): Tensor => logSoftmax(classifier.apply(state, x));
  const forms = model.endpoints.sample?.forms.map((form) => rejecting(form, classify, config, setup)) ?? [];
  return labels.alsoLearning(model, stateOf(classifier, optimiser), forms, (context) => {
    const { records, known } = labels.labelsOf(context);
    const x = records.add(context.noise.normal('classifier', records.shape).mul(config.blur));
    const { updates, outputs } = optimiser.minimise(context.state, (live) => ({
      loss: labels.crossEntropy(classify(live, x), known),
    }));
    return { state: updates, metrics: { classification: outputs.loss } };
  });
}
