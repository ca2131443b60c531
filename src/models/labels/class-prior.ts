/**
 * Class-conditional Sample for a model with a grid of codes: a second autoregressive prior, p(codes | y), which learns
 * from the labelled records. The autoencoder, its own prior and so its score never see a label.
 */
import { z } from 'zod';
import { dense } from '../../ops/networks/layers.js';
import { adam } from '../../ops/optimisers/adam.js';
import { stateOf } from '../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../ops/tensors/tf.js';
import { codePrior, type CodePriorConfig } from '../codebook/code-prior.js';
import type { Model, ModelSetup, RowGraph } from '../contract.js';
import { isImage } from '../parts/energies/energy-domain.js';
import * as labels from './classes.js';

const NAME = 'classPrior';

export const classPriorSchema = z
  .strictObject({
    temperature: z
      .number()
      .min(0.01)
      .max(10)
      .default(1)
      .describe(
        "With labels: below 1, a class's samples are more typical and less varied. A new model of images gets 0.8.",
      ),
  })
  .prefault({});

interface Config {
  readonly prior: CodePriorConfig;
  readonly labels: z.infer<typeof classPriorSchema>;
}

/** One unlikely code can make an image another class's. A table's samples should keep their spread instead. */
export function classPriorDefaults(setup: ModelSetup): Record<string, unknown> {
  return setup.data.labels && isImage(setup) ? { labels: { temperature: 0.8 } } : {};
}

export function withClassPrior(
  model: Model,
  { prior: config, labels: { temperature } }: Config,
  setup: ModelSetup,
): Model {
  const [[encode], [decode]] = [model.endpoints.encode?.forms, model.endpoints.decode?.forms] as RowGraph[][];
  const { shape, limit: codes = 0 } = decode.inputs.codes;
  const classes = labels.classesOf(setup);
  const prior = codePrior(NAME, config, shape[0], codes);
  const shift = dense(`${NAME}/class`, classes.count, config.hidden);
  // The prior's own optimiser is not used, since the class's shift must move with its weights.
  const weights = {
    state: Object.fromEntries(Object.entries(prior.state).filter(([, { role }]) => role === 'weight')),
  };
  const optimiser = adam(`${NAME}/adam`, [weights, shift], config.optimiser);

  /** The class sets the summary from which the first code is predicted, and so enters every prediction. */
  const given = (state: Tensors, y: Tensor): Tensors => ({
    ...state,
    [`${NAME}/start`]: shift.apply(state, y.mul(classes.count)).add(state[`${NAME}/start`]),
  });

  const [conditional] = classes.sampling((state, y, noise) => {
    const rows = y.shape[0];
    const drawn = prior.sample(given(state, y), rows, noise, temperature);
    return decode.graph({ state, rows, noise, inputs: { codes: drawn } }).data;
  }).forms;

  return labels.alsoLearning(model, stateOf(weights, shift, optimiser), [conditional], (context) => {
    const [{ state, noise }, { records, known }] = [context, labels.labelsOf(context)];
    const { codes: grid } = encode.graph({ state, noise, rows: records.shape[0], inputs: { data: records } });
    const { updates, outputs } = optimiser.minimise(state, (live) => ({
      loss: labels.overLabelled(prior.logProb(given(live, known), grid).neg(), known),
    }));
    return { state: updates, metrics: { classPriorLoss: outputs.loss } };
  });
}
