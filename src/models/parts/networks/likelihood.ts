import { z } from 'zod';
import { LatentstreamError } from '../../../errors.js';
import { straightThrough } from '../../../ops/tensors/autodiff.js';
import { gaussianLogDensity } from '../../../ops/distributions/gaussian.js';
import type { Noise } from '../../../ops/sampling/noise.js';
import type { Part } from '../../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../../ops/tensors/tf.js';
import type { ModelSetup } from '../../contract.js';
import type { NetworkConfig } from './networks.js';
import { squashing } from './squashing.js';

export const likelihoodSchema = z
  .strictObject({
    type: z
      .enum(['auto', 'bernoulli', 'gaussian', 'logistic'])
      .default('auto')
      .describe('auto: bernoulli for intensities in [0, 1], else gaussian. logistic: for 8-bit intensities.'),
    binarise: z.boolean().default(true).describe('Bernoulli: train on bits drawn afresh from the intensities.'),
    deviation: z.number().min(0).default(0).describe('Gaussian: fixed, in standardised units; 0 learns it.'),
    minDeviation: z.number().positive().default(0.03).describe('Gaussian: the floor of a learned deviation.'),
  })
  .prefault({});
export type LikelihoodConfig = z.infer<typeof likelihoodSchema>;

/** p(x | z), given the decoder's raw `output`. Records lie along the last axis. */
export interface Likelihood extends Part {
  /** The records as training should see them. */
  observe(x: Tensor, noise: Noise): Tensor;
  /** The records as a score should see them, and a penalty [rows] to subtract for lying outside the support. */
  observeForScore(x: Tensor, noise: Noise): { x: Tensor; penalty: Tensor };
  logProb(state: Tensors, output: Tensor, x: Tensor): Tensor;
  mean(output: Tensor): Tensor;
  /** What Sample returns: intensities for images, and a full draw for real values so that their spread is right. */
  draw(state: Tensors, output: Tensor, noise: Noise): Tensor;
}

/** An intensity this far outside [0, 1] costs half a nat. */
const OVERSHOOT_SCALE = 0.1;
const overshoot = (x: Tensor): Tensor => x.sub(x.clipByValue(0, 1)).div(OVERSHOOT_SCALE).square().sum(-1).mul(0.5);

function bernoulli({ binarise }: LikelihoodConfig): Likelihood {
  const bits = (x: Tensor, noise: Noise): Tensor => x.greater(noise.perRecord.uniform('binarise', x.shape)).toFloat();
  return {
    state: {},
    observe: (x, noise) => (binarise ? bits(x, noise) : x),
    // Only bits have a Bernoulli probability, so a score always binarises. That alone would hide a value of 255.
    observeForScore: (x, noise) => ({ x: straightThrough(bits(x, noise), x), penalty: overshoot(x) }),
    logProb: (_, logits, x) => x.mul(logits).sub(tf.softplus(logits)).sum(-1),
    mean: (logits) => tf.sigmoid(logits),
    draw: (_, logits) => tf.sigmoid(logits),
  };
}

function gaussian(
  { deviation, minDeviation }: LikelihoodConfig,
  setup: ModelSetup,
  network: NetworkConfig,
): Likelihood {
  const [{ data, width }, mean] = [setup, squashing(setup, network)];
  const unit = data.range === 'unit';
  const entry = 'likelihood/logExcessVariance';
  const logVariance = (state: Tensors): Tensor =>
    deviation > 0
      ? tf.scalar(2 * Math.log(deviation))
      : state[entry]
          .exp()
          .add(minDeviation ** 2)
          .log();
  return {
    // An image's pixels share one variance; otherwise its blank corners would dominate the density.
    state: deviation > 0 ? {} : { [entry]: { role: 'weight', shape: [unit ? 1 : width], init: unit ? -3 : -1.5 } },
    observe: (x) => x,
    observeForScore: (x) => ({ x, penalty: tf.zeros([x.shape[0]]) }),
    logProb: (state, output, x) => gaussianLogDensity({ mean: mean(output), logVariance: logVariance(state) }, x),
    mean,
    draw: (state, output, noise) =>
      unit
        ? mean(output)
        : output.add(noise.normal('observation', output.shape).mul(logVariance(state).mul(0.5).exp())),
  };
}

/** The highest level of a byte. */
const WHITE = 255;

/** A logistic distribution with one learned scale, cut into a bin for each level. The two end bins run to infinity. */
function discretisedLogistic(): Likelihood {
  const entry = 'likelihood/logScale';
  const snapped = (x: Tensor): Tensor => straightThrough(x.clipByValue(0, 1).mul(WHITE).round().div(WHITE), x);
  const mean = (output: Tensor): Tensor => output.clipByValue(0, 1);
  return {
    state: { [entry]: { role: 'weight', shape: [], init: -2.5 } },
    observe: snapped,
    observeForScore: (x) => ({ x: snapped(x), penalty: overshoot(x) }),
    // σ(upper) - σ(lower) = σ(upper) σ(-lower) (1 - exp(lower - upper)), which has a stable logarithm.
    logProb: (state, output, x) => {
      const sharpness = state[entry].neg().exp();
      const [centre, half] = [x.sub(output).mul(sharpness), sharpness.mul(0.5 / WHITE)];
      const [hasLower, hasUpper] = [x.greater(0.5 / WHITE).toFloat(), x.less(1 - 0.5 / WHITE).toFloat()];
      const tails = tf
        .softplus(centre.add(half).neg())
        .mul(hasUpper)
        .add(tf.softplus(centre.sub(half)).mul(hasLower));
      return hasLower
        .mul(hasUpper)
        .mul(tf.expm1(half.mul(-2)).neg().log())
        .sub(tails)
        .sum(-1);
    },
    mean,
    draw: (_, output) => mean(output),
  };
}

export function likelihoodOf(
  { likelihood: config, network }: { readonly likelihood: LikelihoodConfig; readonly network: NetworkConfig },
  setup: ModelSetup,
): Likelihood {
  const unit = setup.data.range === 'unit';
  if ((config.type === 'bernoulli' || config.type === 'logistic') && !unit) {
    const advice = 'these records are not intensities in [0, 1]; use gaussian, or give the bytes of an image';
    throw new LatentstreamError('invalid', `model.likelihood.type: ${config.type} does not fit: ${advice}`);
  }
  if (config.type === 'logistic') return discretisedLogistic();
  return config.type === 'gaussian' || !unit ? gaussian(config, setup, network) : bernoulli(config);
}
