import { cholesky } from '../../../src/ops/algebra/cholesky.js';
import { claim } from '../claims.js';
import { type Experiment, mean, withDefaults } from '../harness.js';
import { type Measure, onDigits, SAMPLE_MEASURES, samples, SQUARED } from '../priors.js';
import { moments } from '../sample-quality.js';

export const defaults: Experiment = withDefaults('avae');

/** The default, which a thousand kernels cover. */
const latent = 8;

/** From a Gaussian fitted to the held-out codes to the law that they should have: N(0, (1 - bandwidth²) I). */
const gapFromPrior: Measure = async (model, { held }) => {
  const { centre, covariance } = moments((await model.run('encode', { data: held.images })).latent);
  const { bandwidth = 0 } = model.describe();
  const [variance, root] = [1 - bandwidth ** 2, cholesky(covariance, latent)];
  const terms = centre.map((middle, axis) => {
    const at = axis * latent + axis;
    return ((middle ** 2 + covariance[at]) / variance - 1 - Math.log(root[at] ** 2 / variance)) / 2;
  });
  return { 'KL from the prior': latent * mean(terms) };
};

/** Without its term, avae is ae, which samples from a Gaussian fitted to its codes. */
export const againstVae: Experiment = claim({
  measures: { 'KL from the prior': 'lower', ...SAMPLE_MEASURES },
  ours: onDigits('avae', { latent, reservoir: { refreshSteps: 32 } }, gapFromPrior, samples),
  rivals: {
    vae: onDigits('vae', { ...SQUARED, latent }, gapFromPrior, samples),
    ae: onDigits('ae', { latent, components: 1 }, gapFromPrior, samples),
  },
  paper: '0.31 against 19.86, and 7.61 for a regularised autoencoder, on 16 axes',
});
