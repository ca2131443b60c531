/** A run for each row of the sheet of samples. */
import { FIRST_SEED } from '../claims.js';
import { type Experiment, mnistSplit, shipped, train } from '../harness.js';
import { imageQuality } from '../sample-quality.js';
import { saveRow } from '../sheet.js';

const JUDGED = 500;

/** Trains config/TYPE.yaml once, with `changes`. */
function row(type: string, records: number, changes: object = {}): Experiment {
  return async ({ split = 'test' } = {}) => {
    const choice = { ...shipped(type, changes), seed: FIRST_SEED[split] };
    const model = await train(choice, mnistSplit(split).train.images, records);
    const { data } = await model.run('sample', {}, { count: JUDGED });
    if (split === 'test') saveRow(type, data);
    const { frechet, precision, digits } = await imageQuality(data, split);
    const title = `${records} records, ${JUDGED} samples`;
    return [
      { measure: `${title}: Fréchet distance`, ours: frechet },
      { measure: `${title}: precision, %`, ours: precision },
      { measure: `${title}: digits that are at least 2% of them`, ours: digits, target: ['all ten', digits === 10] },
    ];
  };
}

/** A rate that starts high and falls gets most from a short run. */
const BRISK = { optimiser: { learningRate: 0.003, halfLife: 3000 } };
/** A third layer costs little, and lets a decoder change sharply from one digit to the next. */
const DEEP = { ...BRISK, network: { hidden: [256, 128, 128] } };
/** Digits fill a small code, so that few draws of a fixed prior fall between them. They also vary less. */
const SMALL_CODE = { ...DEEP, latent: 4 };
const SMALL_GRID = { ...DEEP, positions: 3 };
const RECORDS = 800_000;

export const ae: Experiment = row('ae', RECORDS, { ...DEEP, latent: 8, components: 40 });
export const ardVae: Experiment = row('ard-vae', RECORDS, SMALL_CODE);
export const avae: Experiment = row('avae', RECORDS, SMALL_CODE);
export const bidvl: Experiment = row('bidvl', RECORDS / 2, SMALL_CODE);
export const cebm: Experiment = row('cebm', 96_000);
export const csRae: Experiment = row('cs-rae', RECORDS, { ...SMALL_CODE, prior: { components: 20 } });
export const dime: Experiment = row('dime', RECORDS, { ...DEEP, latent: 8, radius: 4, sampler: { components: 40 } });
export const fEbm: Experiment = row('f-ebm', 64_000, { chains: { centres: 256, centreNoise: 0.18 } });
export const flowVae: Experiment = row('flow-vae', RECORDS, SMALL_CODE);
export const fmVae: Experiment = row('fm-vae', RECORDS, { ...SMALL_CODE, flatness: { eta: 1, points: 4 } });
export const gmWae: Experiment = row('gm-wae', RECORDS / 2, {
  ...BRISK,
  ...{ latent: 5, network: { type: 'mlp', hidden: [128, 64] } },
  ...{ lambda: 60, priorDraws: 8, warmUpRecords: 8000, temperature: 0.6 },
});
export const otVae: Experiment = row('ot-vae', RECORDS, SMALL_GRID);
export const rae: Experiment = row('rae', RECORDS, { ...DEEP, latent: 6, encoder: 'probabilistic', gamma: 0.3 });
export const rrvq: Experiment = row('rrvq', RECORDS, { ...SMALL_GRID, positions: 2, layers: 2 });
export const sVae: Experiment = row('s-vae', RECORDS, { ...SMALL_CODE, beta: 2, warmUpRecords: 30_000 });
export const sae: Experiment = row('sae', RECORDS, { ...DEEP, latent: 5, rounds: 15 });
export const ssfg: Experiment = row('ssfg', RECORDS, { ...SMALL_CODE, components: 20, slicing: { rounds: 2 } });
export const ssm: Experiment = row('ssm', RECORDS, {
  ...BRISK,
  network: { type: 'conv', channels: [16, 32, 32] },
  noise: 0.6,
});
export const vae: Experiment = row('vae', RECORDS, SMALL_CODE);
export const vages: Experiment = row('vages', RECORDS / 2, BRISK);
export const vhp: Experiment = row('vhp', RECORDS, { ...SMALL_CODE, prior: { samples: 4 }, controller: { slack: 2 } });
export const vqVae: Experiment = row('vq-vae', RECORDS, SMALL_GRID);
export const vqWae: Experiment = row('vq-wae', RECORDS, SMALL_GRID);
