/**
 * What the deep state-space models of Klushyn et al. (2021) share: a decoder for single frames, a learned prior on the
 * first state, and training by constrained optimisation. The dynamics stay frozen until frames are reconstructed well
 * enough, and are then learned subject to that reconstruction.
 */
import { z } from 'zod';
import { reparameterise, standardLogDensity } from '../../ops/distributions/gaussian.js';
import { mapValues } from '../../ops/tensors/array.js';
import type { Layer } from '../../ops/networks/layers.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { stagedAdam } from '../../ops/optimisers/staged-adam.js';
import { stateOf } from '../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../ops/tensors/tf.js';
import type { Endpoint, GraphPhase, ModelDefinition, RowGraph } from '../contract.js';
import { optimiserSchema } from '../parts/config.js';
import { controller, controllerSchema } from '../parts/objectives/controller.js';
import { decoding, fromData, sampling } from '../parts/endpoints.js';
import { type HierarchicalPrior, hierarchicalPrior, hierarchySchema } from '../parts/priors/hierarchical-prior.js';
import { decoderNetwork, networkSchema } from '../parts/networks/networks.js';
import { standardise } from '../runtime/scaling.js';
import type { Filter, FilteringModel } from './filter.js';
import { frameNoise } from './frame-noise.js';
import { type Layout, withActions } from './layout.js';
import { dynamicsSchema } from './locally-linear.js';
import { prediction } from './predict.js';
import type { StateSpace } from './variant.js';

export const sharedSchema = z.strictObject({
  smooth: z.boolean().default(true).describe('Infer each state from the whole window; false for the past alone.'),
  deviation: z
    .union([z.enum(['pooled', 'channel']), z.number().positive()])
    .default('pooled')
    .describe(
      "Of a frame's noise: fixed, or the running residual over all channels or of each. ekvae: channel for tables.",
    ),
  network: networkSchema,
  dynamics: dynamicsSchema,
  learnPrior: z.boolean().default(true).describe('Learn the prior of the first state; false for a standard normal.'),
  prior: hierarchySchema({ hidden: [64, 64], samples: 1 }),
  // Beta rises slowly, or codes are pulled towards dynamics that have yet to be learned.
  controller: controllerSchema({ initialSteps: 300, initialBeta: 0.02, nu: 0.01 }),
  optimiser: optimiserSchema({ learningRate: 3e-3, clipNorm: 100, halfLife: 3000 }),
});
type SharedConfig = z.infer<typeof sharedSchema>;

export const SHARED_TRAITS: Pick<ModelDefinition, 'endpoints' | 'batchSize' | 'sequential'> = {
  endpoints: ['encode', 'decode', 'sample', 'score', 'predict'],
  batchSize: 32,
  sequential: true,
};

/** `layer`, made to take any leading axes. */
export function framewise(layer: Layer): Layer {
  return {
    state: layer.state,
    apply: (state, x) =>
      layer.apply(state, x.reshape([-1, x.shape[x.rank - 1]])).reshape([...x.shape.slice(0, -1), -1]),
  };
}

function firstStatePrior({ learnPrior, prior }: SharedConfig, latent: number): HierarchicalPrior {
  if (learnPrior) return hierarchicalPrior('prior', latent, prior);
  return {
    state: {},
    logDensity: (_, first) => standardLogDensity(first),
    sample: (_, rows, noise) => noise.normal('prior', [rows, latent]),
  };
}

const flat = (x: Tensor): Tensor => x.reshape([x.shape[0], -1]);

/** `generate` under given actions, or else under independent normal ones with the mean and spread of the data's. */
function samplingUnderActions(
  { frames, actions, units }: Layout,
  generate: (state: Tensors, rows: number, noise: Noise, actions?: Tensor) => Tensor,
): Endpoint {
  if (actions === 0) return sampling(generate);
  const given: RowGraph = {
    inputs: { actions: { shape: [frames, actions] } },
    graph: ({ state, inputs, rows, noise }) => ({
      data: generate(state, rows, noise, standardise(units.actions, inputs.actions)),
    }),
  };
  const drawn = sampling((state, rows, noise) =>
    generate(state, rows, noise, noise.normal('actions', [rows, frames, actions])),
  );
  return { forms: [given, ...drawn.forms] };
}

export function stateSpaceModel(space: StateSpace, config: SharedConfig, layout: Layout): FilteringModel {
  const { frames, features, observation } = layout;
  const { latent, transition } = space;
  const distortion = frameNoise(config, layout);
  const decoder = framewise(distortion.bounded(decoderNetwork('decoder', config.network, observation, space.code)));
  const prior = firstStatePrior(config, latent);
  const control = controller('controller', config.controller);
  const groups = { frames: [...space.inference, decoder], dynamics: [transition, space.sensor ?? prior, prior] };
  const optimiser = stagedAdam('adam', groups, config.optimiser);

  /** The distortion D and the rate R of each record. Their sum is minus the evidence lower bound. */
  function terms(state: Tensors, records: Tensor, noise: Noise): Record<'x' | 'rebuilt' | 'cost' | 'rate', Tensor> {
    const window = layout.split(records);
    const { codes, first, rate } = space.draw(state, window, noise);
    const [x, rebuilt] = [flat(window.observations), flat(decoder.apply(state, codes))];
    const cost = distortion.logProb(state, rebuilt, x).neg();
    return { x, rebuilt, cost, rate: rate.sub(prior.logDensity(state, first, noise)) };
  }

  const train: GraphPhase = {
    name: 'train',
    graph: ({ state, batch, step, noise }) =>
      optimiser.minimise(state, (live) => {
        const { x, rebuilt, cost, rate } = terms(live, batch, noise);
        const error = rebuilt.sub(x).square().mean();
        const { beta, released, updates } = control.advance(state, error, step);
        return {
          loss: cost.add(rate.mul(beta)).mean(),
          gates: { dynamics: released },
          metrics: { reconstruction: error, rate: rate.mean(), beta },
          updates: { ...updates, ...distortion.track(state, rebuilt, x, step) },
        };
      }),
  };

  const show = (state: Tensors, states: Tensor, noise?: Noise): Tensor =>
    decoder.apply(state, space.emit(state, states, noise));

  function decode(state: Tensors, path: Tensor): Tensor {
    const observations = show(state, path.reshape([-1, frames, latent]));
    // A state does not hold its action, so each is given its mean.
    return flat(observations.pad([0, 0, layout.actions].map((after) => [0, after])));
  }

  function generate(state: Tensors, rows: number, noise: Noise, actions?: Tensor): Tensor {
    const pushes = actions && tf.unstack(actions, 1);
    const states = [prior.sample(state, rows, noise)];
    tf.unstack(noise.normal('transition', [rows, frames - 1, latent]), 1).forEach((shock, t) => {
      states.push(reparameterise(transition.next(state, states[t], pushes?.[t]), shock));
    });
    return flat(withActions(show(state, tf.stack(states, 1), noise), actions));
  }

  function score(state: Tensors, records: Tensor, noise: Noise): Tensors {
    const { cost, rate } = terms(state, records, noise);
    return { score: cost.add(rate).neg() };
  }

  const notReady: Endpoint['notReady'] = (state) => control.notReady(state);
  const { stepper } = space;
  // The bound on a frame given its past, with the frame rebuilt from its mean code so that no noise is drawn.
  const filter: Filter | undefined = stepper && {
    inputs: { frame: { shape: [features] }, belief: { shape: [stepper.start.length] } },
    start: stepper.start,
    notReady,
    graph: ({ state, inputs }) => {
      const frame = layout.split(inputs.frame, 1);
      const { code, rate, belief } = stepper.step(state, frame, inputs.belief);
      const fit = distortion.logProb(state, flat(decoder.apply(state, code)), flat(frame.observations));
      return { score: fit.sub(rate), belief };
    },
  };
  return {
    filter,
    state: stateOf(...groups.frames, ...groups.dynamics, distortion, control, optimiser),
    phases: [train],
    endpoints: {
      encode: fromData(frames * features, (state, x) => mapValues(space.infer(state, layout.split(x)), flat)),
      decode: decoding(frames * latent, decode),
      sample: { ...samplingUnderActions(layout, generate), notReady },
      score: { kind: 'lower_bound', ...fromData(frames * features, score) },
      predict: { forms: prediction(space, layout, show), notReady },
    },
    describe: (state) => control.describe(state),
  };
}
