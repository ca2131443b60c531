import { optimalAssignment } from '../../../src/ops/divergences/exact-transport.js';
import { nearestCode } from '../../../src/ops/networks/codebook.js';
import { floats, sliceRows } from '../../../src/ops/tensors/array.js';
import { tf } from '../../../src/ops/tensors/tf.js';
import { armsOf } from '../autoencoders.js';
import { type Arm, claim } from '../claims.js';
import { compiled, type Experiment, withDefaults } from '../harness.js';

export const defaults: Experiment = withDefaults('gm-wae');

const ACCURACY = 'cluster accuracy, %';

/** The % of images whose cluster is their digit's, under the best one-to-one pairing of the two. */
function accuracy(clusters: ArrayLike<number>, labels: Uint8Array): Record<string, number> {
  const costs = new Float32Array(100);
  labels.forEach((digit, row) => costs[10 * digit + clusters[row]]--);
  const paired = optimalAssignment(floats(costs, [10, 10]));
  return { [ACCURACY]: (100 * labels.filter((digit, row) => paired[digit] === clusters[row]).length) / labels.length };
}

/** Twenty of Lloyd's rounds on 10,000 images, from ten of them. */
const kMeans: Arm = async ({ train, held, seed }) => {
  const inputs = { known: sliceRows(train.images, 0, 10_000), unknown: held.images };
  const run = await compiled(inputs, ({ known, unknown }) => {
    let centres = known.slice(10 * seed, 10);
    for (let round = 0; round < 20; round++) {
      const members = tf.oneHot(nearestCode(known, centres), 10).toFloat();
      centres = tf.matMul(members, known, true).div(members.sum(0).maximum(1).expandDims(1));
    }
    return { clusters: nearestCode(unknown, centres) };
  });
  const { clusters } = await run.run(inputs);
  await run.dispose();
  return accuracy(clusters.data, held.labels);
};

/** The paper has no frozen phase. */
const shared = {
  latent: 5,
  network: { type: 'mlp', hidden: [128, 64] },
  lambda: 60,
  warmUpRecords: 0,
  priorDraws: 8,
  optimiser: { learningRate: 0.002, halfLife: 6000 },
};
const arm = armsOf({ records: 300_000, batchSize: 32, shared }, async (model, { held }) =>
  accuracy((await model.run('encode', { data: held.images })).component.data, held.labels),
);

export const clustering: Experiment = claim({
  measures: { [ACCURACY]: 'higher' },
  ours: arm('gm-wae'),
  rivals: {
    'a Gaussian-mixture VAE': arm('gm-wae', { penalty: 'kl', beta: 2 }),
    'no MMD': arm('gm-wae', { lambda: 0 }),
  },
  references: { 'k-means': kMeans },
  paper: 'about 70 against about 30',
});
