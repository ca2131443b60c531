import { armsOf, ERROR, error, SMALL } from '../autoencoders.js';
import { claim } from '../claims.js';
import { type Experiment, withDefaults } from '../harness.js';
import { SAMPLE_MEASURES, samples, SQUARED } from '../priors.js';

export const defaults: Experiment = withDefaults('rae');

const arm = armsOf({ records: 300_000, batchSize: 100, shared: { ...SMALL, latent: 8 } }, samples, error);

export const probabilistic: Experiment = claim({
  measures: { ...SAMPLE_MEASURES, [ERROR]: 'lower' },
  ours: arm('rae', { encoder: 'probabilistic', gamma: 0.3 }),
  rivals: {
    vae: arm('vae', { likelihood: SQUARED.likelihood }),
    'no Gromov term': arm('rae', { encoder: 'probabilistic', gamma: 1, beta: 0 }),
  },
  paper: 'FID 41.99 against 156.11',
});
