/** Runs for the sheet of samples, for types whose claim trains no model of digits, or too small a one. */
import { mnistSplit, type Experiment, shipped, train } from '../harness.js';
import { FIRST_SEED } from '../claims.js';
import { sampleQuality } from '../sample-quality.js';
import { saveRow } from '../sheet.js';

const JUDGED = 500;

/** Trains config/TYPE.yaml once, with `changes`. */
function row(type: string, records: number, changes: object = {}): Experiment {
  return async ({ split = 'test' } = {}) => {
    const choice = { ...shipped(type, changes), seed: FIRST_SEED[split] };
    const model = await train(choice, mnistSplit(split).train.images, records);
    if (split === 'test') await saveRow(model, true);
    const { frechet, digits } = await sampleQuality(model, split, JUDGED);
    const title = `${records} records, ${JUDGED} samples`;
    return [
      { measure: `${title}: Fréchet distance`, ours: frechet },
      { measure: `${title}: digits that are at least 2% of them`, ours: digits, target: ['all ten', digits === 10] },
    ];
  };
}

/** A rate that starts high and falls gets most from a short run. */
const BRISK = { optimiser: { learningRate: 0.003, halfLife: 1000 } };

export const ae: Experiment = row('ae', 120_000, BRISK);
export const fmVae: Experiment = row('fm-vae', 150_000, { ...BRISK, latent: 6, flatness: { eta: 1, points: 8 } });
export const gmWae: Experiment = row('gm-wae', 48_000, {
  ...BRISK,
  ...{ latent: 6, network: { type: 'mlp', hidden: [128] }, posteriorHidden: [8, 8] },
  ...{ lambda: 30, priorDraws: 8, warmUpRecords: 8000 },
});
export const ssm: Experiment = row('ssm', 120_000);
export const vages: Experiment = row('vages', 120_000);
