/**
 * The semi-supervised Cauchy-Schwarz autoencoder (Tran, Pantic and Deisenroth, section 3.3). The class y is a second
 * cause of the record, p(y) p(z) p(x | z, y), and a classifier q(y | x) shares the encoder's features. The objective of
 * an unlabelled record is averaged over that classifier, which thus learns which class rebuilds the record best.
 */
import { z } from 'zod';
import * as gaussian from '../../ops/distributions/gaussian.js';
import { cauchySchwarz } from '../../ops/divergences/cauchy-schwarz.js';
import { activated, dense, type Layer, mlp, sequence } from '../../ops/networks/layers.js';
import { adam, type AdamConfig } from '../../ops/optimisers/adam.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { logSoftmax, logSumExp, sampleCategorical } from '../../ops/tensors/math.js';
import { stateOf } from '../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import type { GraphPhase, GraphPhaseContext, Model, ModelSetup } from '../contract.js';
import { size } from '../parts/config.js';
import { decoding, fromData } from '../parts/endpoints.js';
import { isImage } from '../parts/energies/energy-domain.js';
import { likelihoodOf } from '../parts/networks/likelihood.js';
import { decoderNetwork, encoderNetwork, type NetworkConfig } from '../parts/networks/networks.js';
import { type Variational, type VariationalConfig, warmthAt } from '../parts/objectives/variational.js';
import { drawFromMixture, type LearnedMixture, mixtureLogDensity } from '../parts/priors/mixture-prior.js';
import { rejecting, rejectionKeys } from './class-rejection.js';
import { classStyles } from './class-styles.js';
import * as labels from './classes.js';

export const conditionalSchema = z
  .strictObject({
    alpha: z.number().min(0).default(30).describe("With labels: weight of the classifier's cross-entropy."),
    beta: z.number().min(0).default(1).describe("With labels: weight of the classifier's KL from the classes' shares."),
    terms: size(256).min(2).default(2).describe('With labels: classes tried for an unlabelled record in a step.'),
    styles: z
      .enum(['prior', 'fitted'])
      .default('prior')
      .describe(
        "With labels: Sample draws a style from the prior, as in the paper, or from a Gaussian fitted to its class's styles. A new model gets `fitted`.",
      ),
    preferred: z
      .number()
      .min(0)
      .lt(1)
      .default(0)
      .describe(
        "With labels: like `confidence`, but only for a row's first 64 draws. A new model of images gets 0.99.",
      ),
    ...rejectionKeys,
  })
  .prefault({});

/** A table gets no `preferred`: it would thin out the records where classes overlap, which belong to both. */
export function conditionalDefaults(setup: ModelSetup): Record<string, unknown> {
  return setup.data.labels ? { labels: { styles: 'fitted', ...(isImage(setup) && { preferred: 0.99 }) } } : {};
}

export interface ConditionalConfig extends VariationalConfig {
  readonly lambda: number;
  readonly labels: z.infer<typeof conditionalSchema>;
  readonly optimiser: AdamConfig;
}

/** From records to `size` features, and from those to the classes' logits. */
export function featureClassifier(
  network: NetworkConfig,
  setup: ModelSetup,
): { readonly features: Layer; readonly head: Layer; readonly size: number } {
  const size = network.hidden.at(-1) ?? 64;
  const body = encoderNetwork('encoder', { ...network, hidden: network.hidden.slice(0, -1) }, setup, size);
  const head = dense('classifier', size, labels.classesOf(setup).count);
  return { features: sequence(body, activated(network.activation)), head, size };
}

export function conditionalModel(
  config: ConditionalConfig,
  setup: ModelSetup,
  priorOf: (encoder: Pick<Variational, 'posterior'>) => LearnedMixture,
): Model {
  const { latent, network, warmUpRecords } = config;
  const classes = labels.classesOf(setup);
  const { features, head, size: width } = featureClassifier(network, setup);
  const encoder = mlp('posterior', [width + classes.count, width, 2 * latent], network.activation);
  const decoder = decoderNetwork('decoder', network, setup, latent + classes.count);
  const likelihood = likelihoodOf(config, setup);

  const posterior = (state: Tensors, h: Tensor, y: Tensor): gaussian.Gaussian =>
    gaussian.gaussianFrom(encoder.apply(state, classes.joined(h, y)));

  function infer(state: Tensors, x: Tensor): gaussian.Gaussian & { logQ: Tensor } {
    const h = features.apply(state, x);
    const logQ = logSoftmax(head.apply(state, h));
    return { ...posterior(state, h, logQ.exp()), logQ };
  }

  const prior = priorOf({ posterior: infer });
  const weights = [features, head, encoder, decoder, likelihood, prior];
  const optimiser = adam('adam', weights, config.optimiser);
  const styles = config.labels.styles === 'fitted' ? classStyles('styles', classes.count, latent) : undefined;

  function roundTrip(state: Tensors, { x, h, y }: Tensors, noise: Tensor): gaussian.Gaussian & Tensors {
    const q = posterior(state, h, y);
    const code = gaussian.reparameterise(q, noise);
    return { ...q, code, fit: likelihood.logProb(state, decoder.apply(state, classes.joined(code, y)), x) };
  }

  /** Each record counts for one class, which is drawn from the `belief` about it. */
  function followStyles({ state, noise }: GraphPhaseContext, h: Tensor, belief: Tensor): Tensors {
    if (!styles) return {};
    const y = classes.oneHot(sampleCategorical(belief, noise.uniform('styles', belief.shape)));
    return styles.track(state, posterior(state, h, y), y);
  }

  const train: GraphPhase = {
    name: 'train',
    graph: (context) => {
      const { state, step, noise } = context;
      const { records, known } = labels.labelsOf(context);
      const x = likelihood.observe(records, noise);
      const warmth = warmthAt(step, warmUpRecords, setup);
      const { updates, outputs } = optimiser.minimise(state, (live) => {
        const h = features.apply(live, x);
        const logQ = logSoftmax(head.apply(live, h));
        const belief = labels.givenLabels(logQ, known);
        const cost = labels.overClasses(belief, config.labels.terms, noise, (tried) => {
          // A record's classes share their noise, so that it cancels when they are compared.
          const [each, features, normal] = [x, h, noise.normal('posterior', [x.shape[0], latent])].map((values) =>
            labels.repeated(values, tried.shape[1] as number),
          );
          const { fit, ...q } = roundTrip(live, { x: each, h: features, y: classes.oneHot(tried.flatten()) }, normal);
          return cauchySchwarz(q, prior.components(live)).mul(warmth.mul(config.lambda)).sub(fit).reshape(tried.shape);
        });
        const classKl = labels.classDivergence(belief, classes.logShares(state)).mean();
        const classification = labels.crossEntropy(logQ, known);
        const loss = cost.mean().add(classKl.mul(config.labels.beta)).add(classification.mul(config.labels.alpha));
        return { loss, classKl, classification, h, belief };
      });
      const { h, belief, ...metrics } = outputs;
      return { state: { ...updates, ...classes.track(context), ...followStyles(context, h, belief) }, metrics };
    },
  };

  /** One importance weight of p(x). Every class is summed over, so no label enters it. */
  function logWeight(state: Tensors, record: Tensor, noise: Noise): Tensors {
    const { x, penalty } = likelihood.observeForScore(record, noise);
    const [h, normal] = [features.apply(state, x), noise.normal('posterior', [record.shape[0], latent])];
    const logJoint = classes.each(state, x, (y) => {
      const { fit, code, ...q } = roundTrip(state, { x, h, y }, normal);
      return fit.add(mixtureLogDensity(prior, state, code)).sub(gaussian.gaussianLogDensity(q, code));
    });
    return { score: logSumExp(logJoint).sub(penalty) };
  }

  const [ofClass, ofAny] = classes.sampling((state, y, noise) => {
    const code = styles?.draw(state, y, noise) ?? drawFromMixture(prior, state, y.shape[0], noise).latent;
    return likelihood.draw(state, decoder.apply(state, classes.joined(code, y)), noise);
  }).forms;

  return {
    state: stateOf(...weights, classes, optimiser, ...(styles ? [styles] : [])),
    phases: [train],
    ...(styles && { derive: ({ state }) => styles.derive(state) }),
    endpoints: {
      // The decoder needs the class, so a code ends with the classes' probabilities.
      encode: labels.classifying(setup.width, (state, x) => {
        const { mean, logQ } = infer(state, x);
        return { latent: tf.concat([mean, logQ.exp()], 1), logQ };
      }),
      decode: decoding(latent + classes.count, (state, code) => {
        const [style, y] = tf.split(code, [latent, classes.count], 1);
        return likelihood.mean(decoder.apply(state, classes.joined(style, y)));
      }),
      // The decoder can follow the style against the class, so the classifier vets each draw.
      sample: { forms: [rejecting(ofClass, (state, x) => infer(state, x).logQ, config.labels, setup), ofAny] },
      score: { kind: 'lower_bound', importanceSamples: config.samples, ...fromData(setup.width, logWeight) },
    },
  };
}
