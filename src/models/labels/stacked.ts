/**
 * M1 + M2 (Kingma et al., 2014), with the laws of Davidson et al. (2018). A record x has a code z1, which comes
 * from a class y and a style z2: p(y) p(z2) p(z1 | y, z2) p(x | z1). Where the class is unknown, the bound is averaged
 * over q(y | z1), so unlabelled records train the classifier too.
 *
 * M1 is the autoencoder, and M2 the model of its codes. Until `apartRecords`, M1 keeps its plain prior and the
 * classifier learns from labels alone: while codes say little, one class would win every record and never give them up.
 * The kept labelled records teach only M2, or M1 would learn them by heart.
 */
import { z } from 'zod';
import { mlp } from '../../ops/networks/layers.js';
import { adam, type AdamConfig } from '../../ops/optimisers/adam.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { mapValues } from '../../ops/tensors/array.js';
import { differentiate, stopGradient, straightThrough } from '../../ops/tensors/autodiff.js';
import { logSoftmax, logSumExp } from '../../ops/tensors/math.js';
import { stateOf } from '../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import type { GraphPhase, Model, ModelSetup } from '../contract.js';
import { optimiserSchema, size } from '../parts/config.js';
import { decoding, fromData } from '../parts/endpoints.js';
import { likelihoodOf } from '../parts/networks/likelihood.js';
import { decoderNetwork, encoderNetwork } from '../parts/networks/networks.js';
import type { VariationalConfig } from '../parts/objectives/variational.js';
import * as labels from './classes.js';
import { lawOf, LAWS } from './laws.js';

export const stackedSchema = z
  .strictObject({
    codeLaw: z.enum(LAWS).default('sphere').describe('With labels: the law of the code, z1.'),
    styleLaw: z.enum(LAWS).default('gaussian').describe('With labels: the law of the style, z2.'),
    style: size(1024).min(2).default(10).describe('With labels: numbers in a style.'),
    hidden: size().default(128).describe('With labels: the width of the three networks that work on codes.'),
    alpha: z.number().min(0).default(3).describe("With labels: weight of the classifier's cross-entropy."),
    terms: size(256).min(2).default(3).describe('With labels: classes tried for an unlabelled record in a step.'),
    apartRecords: z
      .int()
      .min(0)
      .default(8000)
      .describe(
        'With labels: records before M1 and M2 begin to be joined, by default according to the data. 0 is end to end, as in the paper.',
      ),
    optimiser: optimiserSchema({ learningRate: 6e-3, halfLife: 6000 }),
  })
  .prefault({});

export interface StackedConfig extends VariationalConfig {
  readonly beta: number;
  readonly labels: z.infer<typeof stackedSchema>;
  readonly optimiser: AdamConfig;
}

/** Has the value of `x`, and this `share` of its gradient. */
const damped = (x: Tensor, share: Tensor): Tensor => straightThrough(x, x.mul(share));

/** Worth `cost`. It adds the gradient that a rejection sampler hides, with the other rows' mean cost as its baseline. */
function corrected(cost: Tensor, acceptance: Tensor): Tensor {
  const centred = cost.sub(cost.mean()).mul(cost.size / Math.max(1, cost.size - 1));
  return cost.add(stopGradient(centred).mul(acceptance));
}

export function stackedModel(config: StackedConfig, setup: ModelSetup): Model {
  const [{ latent, network, warmUpRecords }, { batchSize }] = [config, setup];
  const { style: styleSize, hidden, alpha, terms, apartRecords } = config.labels;
  const classes = labels.classesOf(setup);
  const [code, style] = [lawOf(config.labels.codeLaw, latent), lawOf(config.labels.styleLaw, styleSize)];
  const encoder = encoderNetwork('encoder', network, setup, code.parameters);
  const decoder = decoderNetwork('decoder', network, setup, latent);
  const likelihood = likelihoodOf(config, setup);
  const classifier = mlp('classifier', [latent, hidden, classes.count], network.activation);
  const styleEncoder = mlp('style/encoder', [latent + classes.count, hidden, style.parameters], network.activation);
  const styleDecoder = mlp('style/decoder', [styleSize + classes.count, hidden, code.parameters], network.activation);
  const [m1, m2] = [
    [encoder, decoder, likelihood],
    [classifier, styleEncoder, styleDecoder],
  ];
  const optimisers = [adam('adam', m1, config.optimiser), adam('classAdam', m2, config.labels.optimiser)];
  const weights = stateOf(...m1, ...m2);

  const classify = (state: Tensors, z1: Tensor): Tensor => logSoftmax(classifier.apply(state, z1));

  /** A draw of z2 from q(z2 | z1, y), with `fit`, the log-ratio of z1 under p(z1 | y, z2). */
  function explain(state: Tensors, z1: Tensor, y: Tensor, noise: Noise, name: string): Tensors {
    const z2 = style.draw(styleEncoder.apply(state, classes.joined(z1, y)), noise, name);
    return { ...z2, fit: code.logRatio(styleDecoder.apply(state, classes.joined(z2.point, y)), z1) };
  }

  /** -log p(z1), relative to the base law, as M2 bounds it: [rows]. */
  function priorCost(state: Tensors, z1: Tensor, belief: Tensor, noise: Noise): Tensor {
    const styleCost = labels.overClasses(belief, terms, noise, (tried) => {
      const [codes, y] = [labels.repeated(z1, tried.shape[1] as number), classes.oneHot(tried.flatten())];
      const { fit, kl, acceptance } = explain(state, codes, y, noise, 'style');
      return corrected(fit.neg(), acceptance).add(kl).reshape(tried.shape);
    });
    return styleCost.add(labels.classDivergence(belief, classes.logShares(state)));
  }

  const train: GraphPhase = {
    name: 'train',
    graph: (context) => {
      const { state, step, noise } = context;
      const { records, known } = labels.labelsOf(context);
      const [x, kept] = tf.split(likelihood.observe(records, noise), [batchSize, records.shape[0] - batchSize]);
      const keptCodes = code.draw(encoder.apply(state, kept), noise, 'kept').point;
      const seen = step.mul(batchSize);
      const weight = (warmUpRecords > 0 ? seen.div(warmUpRecords).minimum(1) : tf.scalar(1)).mul(config.beta);
      const after = (times: number): Tensor =>
        apartRecords > 0 ? seen.div(apartRecords).sub(times).mul(4).clipByValue(0, 1) : tf.scalar(1);
      // Unlabelled records first come to teach the classifier, and only then does M2 take over as the prior.
      const [open, pull] = [after(1), after(1.25).mul(weight)];
      const { gradients, outputs } = differentiate(
        mapValues(weights, (_, name) => state[name]),
        (own) => {
          const live = { ...state, ...own };
          const z1 = code.draw(encoder.apply(live, x), noise, 'posterior');
          const surprise = likelihood.logProb(live, decoder.apply(live, z1.point), x).neg();
          const codes = tf.concat([damped(z1.point, pull), keptCodes]);
          const costs = priorCost(live, codes, labels.givenLabels(damped(classify(live, codes), open), known), noise);
          const cost = stopGradient(costs.slice(0, batchSize));
          const felt = corrected(surprise.add(cost.mul(pull)), z1.acceptance)
            .sub(cost.mul(pull))
            .add(z1.kl.mul(weight));
          const classification = labels.crossEntropy(classify(live, tf.concat([z1.point, keptCodes])), known);
          const loss = felt.mean().add(costs.sum().div(batchSize)).add(classification.mul(alpha));
          return { loss, reconstruction: surprise.mean(), kl: z1.kl.add(cost).mean(), classification };
        },
      );
      const [first, second] = optimisers.map((optimiser) => optimiser.apply(state, gradients));
      return { state: { ...first, ...second, ...classes.track(context) }, metrics: outputs };
    },
  };

  /** One importance weight of p(x). Every class is summed over, so no label enters it. */
  function logWeight(state: Tensors, record: Tensor, noise: Noise): Tensors {
    const { x, penalty } = likelihood.observeForScore(record, noise);
    const z1 = code.draw(encoder.apply(state, stopGradient(x)), noise, 'posterior');
    const logJoint = classes.each(state, z1.point, (y) => {
      const { fit, logRatio } = explain(state, z1.point, y, noise, 'style');
      return fit.sub(logRatio);
    });
    const logPrior = logSumExp(logJoint);
    const fit = likelihood.logProb(state, decoder.apply(state, z1.point), x);
    return { score: fit.add(logPrior).sub(z1.logRatio).sub(penalty) };
  }

  return {
    state: stateOf(...m1, ...m2, classes, ...optimisers),
    phases: [train],
    endpoints: {
      encode: labels.classifying(setup.width, (state, x) => {
        const mode = code.code(encoder.apply(state, x));
        return { latent: mode, logQ: classify(state, code.pointOf(mode)) };
      }),
      decode: decoding(latent, (state, given) => likelihood.mean(decoder.apply(state, code.pointOf(given)))),
      sample: classes.sampling((state, y, noise) => {
        const output = styleDecoder.apply(state, classes.joined(style.base(noise, 'style', y.shape[0]), y));
        return likelihood.draw(state, decoder.apply(state, code.draw(output, noise, 'prior').point), noise);
      }),
      score: { kind: 'lower_bound', importanceSamples: config.samples, ...fromData(setup.width, logWeight) },
    },
  };
}
