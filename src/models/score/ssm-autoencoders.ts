/**
 * Autoencoders whose codes have no density (Song et al., 2019, section 6.2). A second network learns the codes' score by
 * sliced score matching, and that score is all that the gradient of their entropy needs.
 */
import { adam } from '../../ops/optimisers/adam.js';
import { stopGradient } from '../../ops/tensors/autodiff.js';
import {
  type Gaussian,
  gaussianLogDensity,
  reparameterise,
  standardLogDensity,
} from '../../ops/distributions/gaussian.js';
import { dense, mlp } from '../../ops/networks/layers.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { repeatRows } from '../../ops/divergences/score-matching.js';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import { autoencoderCompletion } from '../completion/autoencoder.js';
import type { GraphPhase, Model, ModelSetup } from '../contract.js';
import { distortionOf } from '../parts/networks/distortion.js';
import { decoding, fromData, sampling } from '../parts/endpoints.js';
import { likelihoodOf } from '../parts/networks/likelihood.js';
import { decoderNetwork, encoderNetwork } from '../parts/networks/networks.js';
import { conditioned } from './networks.js';
import { jittered } from './smoothing.js';
import { matchingLoss, type SsmConfig } from './ssm-config.js';

/** Draws of the implicit encoder behind a served mean and variance. */
const MOMENT_DRAWS = 32;
/** An importance sampler should be wider than its target. */
const PROPOSAL_WIDENING = 1.3;
const LEAST_VARIANCE = 1e-8;

/** Has the gradient of the codes' mean log-density, when `score` is theirs. Its value means nothing. */
function negativeEntropy(score: Tensor, code: Tensor): Tensor {
  return stopGradient(score).mul(code).sum(-1).mean();
}

export interface PosteriorScore extends Part {
  /** The score of q(z | x), for codes given as their `offset` from the encoder's output at zero noise. */
  apply(state: Tensors, x: Tensor, offset: Tensor): Tensor;
}

/**
 * A posterior is narrow and lies wherever the encoder has put it, and a plain network of (z, x) lags far behind that.
 * This one is told the place, and works in units of a width that it learns for each record.
 */
function posteriorScore({ network, latent }: SsmConfig, setup: ModelSetup): PosteriorScore {
  const shape = conditioned('score', network, setup, latent);
  const sharpness = dense('score/sharpness', network.hidden[0] ?? latent, latent, 0);
  return {
    state: stateOf(shape, sharpness),
    apply: (state, x, offset) => {
      const features = repeatRows(shape.features(state, x), offset.shape[0] / x.shape[0]);
      const scale = tf.softplus(sharpness.apply(state, tf.tanh(features)).add(1));
      const standard = offset.mul(scale);
      return shape.apply(state, features, standard).sub(standard).mul(scale);
    },
  };
}

export function implicitVae(config: SsmConfig, setup: ModelSetup): Model {
  const { latent } = config;
  const encoder = conditioned('encoder', config.network, setup, latent);
  const decoder = decoderNetwork('decoder', config.network, setup, latent);
  const likelihood = likelihoodOf(config, setup);
  const score = posteriorScore(config, setup);
  const optimiser = adam('adam', [encoder, decoder, likelihood], config.optimiser);
  const scoreOptimiser = adam('scoreAdam', [score], config.scoreOptimiser);

  const train: GraphPhase = {
    name: 'train',
    graph: ({ state, batch, noise }) => {
      const x = likelihood.observe(batch, noise);
      const source = noise.normal('posterior', [setup.batchSize, latent]);
      const encode = (weights: Tensors, from: Tensor): Tensor =>
        encoder.apply(weights, encoder.features(weights, x), from);
      const offset = encode(state, source).sub(encode(state, tf.zerosLike(source)));
      const matched = scoreOptimiser.minimise(state, (live) => ({
        loss: matchingLoss(config, (at) => score.apply(live, x, at), offset, noise).mean(),
      }));
      const estimate = score.apply({ ...state, ...matched.updates }, x, offset);
      const { updates, outputs } = optimiser.minimise(state, (live) => {
        const code = encode(live, source);
        const reconstruction = likelihood.logProb(live, decoder.apply(live, code), x).mean().neg();
        const joint = reconstruction.sub(standardLogDensity(code).mean());
        return { loss: joint.add(negativeEntropy(estimate, code)), joint, reconstruction };
      });
      const metrics = { loss: outputs.joint, reconstruction: outputs.reconstruction, matching: matched.outputs.loss };
      return { state: { ...matched.updates, ...updates }, metrics };
    },
  };

  /** Of q(z | x), from draws in opposite pairs. */
  function momentsOf(state: Tensors, x: Tensor, noise: Noise): Gaussian {
    const half = noise.perRecord.normal('moments', [x.shape[0], MOMENT_DRAWS / 2, latent]);
    const codes = encoder.apply(state, encoder.features(state, x).expandDims(1), tf.concat([half, half.neg()], 1));
    const variance = codes.sub(codes.mean(1, true)).square().mean(1);
    return { mean: codes.mean(1), logVariance: variance.add(LEAST_VARIANCE).log() };
  }

  /** The encoder has no density to weight by, so the proposal is a Gaussian with its moments. */
  function logWeight(state: Tensors, record: Tensor, noise: Noise): Tensors {
    const { x, penalty } = likelihood.observeForScore(record, noise);
    const { mean, logVariance } = momentsOf(state, x, noise);
    const proposal = { mean, logVariance: logVariance.add(Math.log(PROPOSAL_WIDENING)) };
    const code = reparameterise(proposal, noise.normal('proposal', mean.shape));
    const joint = likelihood.logProb(state, decoder.apply(state, code), x).add(standardLogDensity(code));
    return { score: joint.sub(gaussianLogDensity(proposal, code)).sub(penalty) };
  }

  const model: Model = {
    state: stateOf(encoder, decoder, likelihood, score, optimiser, scoreOptimiser),
    phases: [train],
    endpoints: {
      encode: fromData(setup.width, (state, x, noise) => ({
        latent: momentsOf(state, x, noise).mean,
        draw: encoder.apply(state, encoder.features(state, x), noise.normal('posterior', [x.shape[0], latent])),
      })),
      decode: decoding(latent, (state, code) => likelihood.mean(decoder.apply(state, code))),
      sample: sampling((state, rows, noise) =>
        likelihood.draw(state, decoder.apply(state, noise.normal('prior', [rows, latent])), noise),
      ),
      score: { kind: 'lower_bound', importanceSamples: config.samples, ...fromData(setup.width, logWeight) },
    },
  };
  // Completion encodes many times over, so it takes the code at zero noise in place of a mean of draws.
  const encode = fromData(setup.width, (state, x) => ({
    latent: encoder.apply(state, encoder.features(state, x), tf.zeros([x.shape[0], latent])),
  }));
  const complete = autoencoderCompletion({ ...model, endpoints: { ...model.endpoints, encode } }, setup.data);
  return { ...model, endpoints: { ...model.endpoints, complete } };
}

export function scoreWae(config: SsmConfig, setup: ModelSetup): Model {
  const { latent, network, lambda } = config;
  const distortion = distortionOf(setup, network);
  const encoder = encoderNetwork('encoder', network, setup, latent);
  const decoder = distortion.bounded(decoderNetwork('decoder', network, setup, latent));
  // The gradient of log q(z) / p(z), which is zero once the codes follow the prior.
  const excess = mlp('score', [latent, ...network.hidden, latent], network.activation, 0);
  const optimiser = adam('adam', [encoder, decoder], config.optimiser);
  const scoreOptimiser = adam('scoreAdam', [excess], config.scoreOptimiser);
  const scoreOf = (state: Tensors, code: Tensor): Tensor => excess.apply(state, code).sub(code);

  const train: GraphPhase = {
    name: 'train',
    graph: ({ state, batch, step, noise }) => {
      const encode = (weights: Tensors): Tensor => jittered(encoder.apply(weights, batch), config.noise, noise);
      const codes = encode(state);
      const matched = scoreOptimiser.minimise(state, (live) => ({
        loss: matchingLoss(config, (at) => scoreOf(live, at), codes, noise).mean(),
      }));
      const estimate = scoreOf({ ...state, ...matched.updates }, codes);
      const { updates, outputs } = optimiser.minimise(state, (live) => {
        const code = encode(live);
        const reconstruction = decoder.apply(live, code);
        const cost = distortion.squaredError(reconstruction, batch).mean();
        const divergence = negativeEntropy(estimate, code).sub(standardLogDensity(code).mean());
        return { loss: cost.add(divergence.mul(lambda)), cost, reconstruction };
      });
      const residuals = distortion.track(state, outputs.reconstruction, batch, step);
      const metrics = { loss: outputs.cost, matching: matched.outputs.loss };
      return { state: { ...matched.updates, ...updates, ...residuals }, metrics };
    },
  };

  const rebuilt = (state: Tensors, x: Tensor): Tensor => decoder.apply(state, encoder.apply(state, x));
  return {
    state: stateOf(encoder, decoder, excess, distortion, optimiser, scoreOptimiser),
    phases: [train],
    endpoints: {
      encode: fromData(setup.width, (state, x) => {
        const code = encoder.apply(state, x);
        return { latent: code, ratioGradient: excess.apply(state, code) };
      }),
      decode: decoding(latent, (state, code) => decoder.apply(state, code)),
      sample: sampling((state, rows, noise) => decoder.apply(state, noise.normal('prior', [rows, latent]))),
      score: {
        kind: 'reconstruction',
        ...fromData(setup.width, (state, x) => ({ score: distortion.logProb(state, rebuilt(state, x), x) })),
      },
    },
  };
}
