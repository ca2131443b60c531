import { armsOf, codeUse, ERROR, error, PERPLEXITY, SMALL } from '../autoencoders.js';
import { claim } from '../claims.js';
import { type Experiment, withDefaults } from '../harness.js';

export const defaults: Experiment = withDefaults('ot-vae');

/** The paper's 512 codes. A codebook of 64 stays in use without any transport. */
const shared = {
  ...SMALL,
  codes: 512,
  positions: 4,
  dimension: 8,
  prior: { hidden: 8, embedding: 2 },
  optimiser: { learningRate: 0.003, halfLife: 1000 },
};
const arm = armsOf({ records: 64_000, batchSize: 64, shared }, error, codeUse(shared.codes));

export const reconstruction: Experiment = claim({
  measures: { [ERROR]: 'lower', [PERPLEXITY]: 'higher' },
  ours: arm('ot-vae', { rounds: 5 }),
  rivals: { 'vq-vae with averages and resets': arm('vq-vae'), 'no transport': arm('ot-vae', { lambda: 0, rounds: 1 }) },
  paper: '0.94 against 1.62, per 1,000 pixels of CelebA',
});
