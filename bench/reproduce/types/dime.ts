import { ints, sliceRows } from '../../../src/ops/tensors/array.js';
import { inferDataSpec } from '../../../src/ops/units/data.js';
import { armsOf, ERROR, error, SMALL } from '../autoencoders.js';
import { claim } from '../claims.js';
import { type Experiment, train, withDefaults } from '../harness.js';
import { probeAccuracy } from '../measures.js';
import { type Measure, SAMPLE_MEASURES } from '../priors.js';
import { imageQuality, type SampleQuality, SAMPLES } from '../sample-quality.js';

export const defaults: Experiment = withDefaults('dime');

const KNOWN = 10_000;
const ACCURACY = 'accuracy of a linear classifier on the codes, %';

const MIXED = 'frechet, from ten Gaussians';

/** As in the paper, every arm samples from one Gaussian, and from ten, that are fitted to its codes after training. */
const fromCodes: Measure = async (model, { train: known, held, split, seed }) => {
  const codes = (await model.run('encode', { data: sliceRows(known.images, 0, KNOWN) })).latent;
  const qualityFrom = async (gaussians: number): Promise<SampleQuality> => {
    const choice = { type: 'mixture', config: { sizes: [gaussians], freedom: 200 }, data: inferDataSpec(codes), seed };
    const drawn = await (await train(choice, codes, 3 * KNOWN)).run('sample', {}, { count: SAMPLES });
    return imageQuality((await model.run('decode', { latent: drawn.data })).data, split);
  };
  return {
    ...(await qualityFrom(1)),
    [MIXED]: (await qualityFrom(10)).frechet,
    [ACCURACY]: await probeAccuracy({
      x: { ...codes, shape: [1, ...codes.shape] },
      labels: ints(known.labels.subarray(0, KNOWN), [1, KNOWN]),
      test: (await model.run('encode', { data: held.images })).latent,
      answers: ints(held.labels),
    }),
  };
};
const shared = { ...SMALL, latent: 16, optimiser: { learningRate: 0.004, halfLife: 2000 } };
const arm = armsOf({ records: 900_000, batchSize: 100, shared }, fromCodes, error);

export const repulsion: Experiment = claim({
  measures: { ...SAMPLE_MEASURES, [MIXED]: 'lower', [ACCURACY]: 'higher', [ERROR]: 'lower' },
  ours: arm('dime', { lambda: 8, gamma: 4, radius: 4 }),
  rivals: { ae: arm('ae'), 'no repulsion': arm('dime', { lambda: 0, radius: 4 }) },
  paper: 'FID 17.97 against 29.79, and from ten Gaussians 10.32 against 16.78',
});
