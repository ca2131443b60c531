import { ints, sliceRows } from '../../../src/ops/tensors/array.js';
import { inferDataSpec } from '../../../src/ops/units/data.js';
import { armsOf, ERROR, error, SMALL } from '../autoencoders.js';
import { claim } from '../claims.js';
import { type Experiment, train, withDefaults } from '../harness.js';
import { probeAccuracy } from '../measures.js';
import { type Measure, SAMPLE_MEASURES } from '../priors.js';
import { imageQuality, SAMPLES } from '../sample-quality.js';

export const defaults: Experiment = withDefaults('dime');

const KNOWN = 10_000;
const ACCURACY = 'accuracy of a linear classifier on the codes, %';

/** As in the paper, every arm samples from ten Gaussians that are fitted to its codes after training. */
const fromCodes: Measure = async (model, { train: known, held, split, seed }) => {
  const codes = (await model.run('encode', { data: sliceRows(known.images, 0, KNOWN) })).latent;
  const choice = { type: 'mixture', config: { sizes: [10], freedom: 200 }, data: inferDataSpec(codes), seed };
  const drawn = await (await train(choice, codes, 3 * KNOWN)).run('sample', {}, { count: SAMPLES });
  return {
    ...(await imageQuality((await model.run('decode', { latent: drawn.data })).data, split)),
    [ACCURACY]: await probeAccuracy({
      x: { ...codes, shape: [1, ...codes.shape] },
      labels: ints(known.labels.subarray(0, KNOWN), [1, KNOWN]),
      test: (await model.run('encode', { data: held.images })).latent,
      answers: ints(held.labels),
    }),
  };
};
const arm = armsOf({ records: 300_000, batchSize: 100, shared: { ...SMALL, latent: 16 } }, fromCodes, error);

export const repulsion: Experiment = claim({
  measures: { ...SAMPLE_MEASURES, [ACCURACY]: 'higher', [ERROR]: 'lower' },
  ours: arm('dime', { lambda: 4, radius: 4 }),
  rivals: { ae: arm('ae'), 'no repulsion': arm('dime', { lambda: 0, radius: 4 }) },
  paper: 'FID 10.32 against 16.78',
});
