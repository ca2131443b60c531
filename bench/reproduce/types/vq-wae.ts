import { armsOf, codeUse, ERROR, error, PERPLEXITY } from '../autoencoders.js';
import { claim } from '../claims.js';
import { type Experiment, withDefaults } from '../harness.js';
import { fromLabels } from '../labels.js';

export const defaults: Experiment = withDefaults('vq-wae');

/** The paper's 64 numbers a code, with convolutions. With a dense network and short codes, VQ-VAE does not collapse. */
const shared = {
  network: { type: 'conv', channels: [8, 16] },
  codes: 64,
  dimension: 64,
  prior: { hidden: 16, embedding: 4 },
  optimiser: { learningRate: 0.003 },
};
const arm = armsOf({ records: 16_000, batchSize: 32, shared }, codeUse(shared.codes), error);

export const codesInUse: Experiment = claim({
  measures: { [PERPLEXITY]: 'higher', [ERROR]: 'lower' },
  ours: arm('vq-wae'),
  rivals: {
    'vq-vae by gradient': arm('vq-vae', { update: 'gradient' }),
    'no equal shares': arm('vq-wae', { transport: { masses: 'free' } }),
  },
  references: { 'vq-vae with averages and resets': arm('vq-vae') },
  paper: '63.8 against 47.8',
});

export const labels: Experiment = fromLabels({ model: { type: 'vq-wae' }, labels: 50_000, records: 500_000 });
