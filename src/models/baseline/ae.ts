/**
 * The plain autoencoder: the least squared error through a narrow code, and nothing else. It has no prior, so samples
 * come from a Gaussian or a mixture fitted to the codes as they pass (after Ghosh et al., 2020).
 */
import { z } from 'zod';
import type { Noise } from '../../ops/sampling/noise.js';
import { adam } from '../../ops/optimisers/adam.js';
import { type Part, stateOf } from '../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../ops/tensors/tf.js';
import type { GraphPhase, HostPhase, Model, ModelDefinition, ModelSetup } from '../contract.js';
import { optimiserSchema, size } from '../parts/config.js';
import { distortionOf } from '../parts/networks/distortion.js';
import { decoding, fromData, sampling } from '../parts/endpoints.js';
import { isImage } from '../parts/energies/energy-domain.js';
import { fittedGaussian } from '../parts/priors/fitted-gaussian.js';
import { fittedMixture } from '../parts/priors/fitted-mixture.js';
import { drawFromMixture } from '../parts/priors/mixture-prior.js';
import { decoderNetwork, encoderNetwork, networkSchema, sizeDefaults } from '../parts/networks/networks.js';

const schema = z.strictObject({
  latent: size(1024).default(20).describe('Numbers in a code.'),
  components: size(256).default(1).describe('Gaussians fitted to the codes, for Sample. Images get more.'),
  network: networkSchema,
  optimiser: optimiserSchema(),
});
type Config = z.infer<typeof schema>;

/** The law that Sample draws codes from. */
interface CodeLaw extends Part, Pick<Model, 'derive'> {
  track(state: Tensors, codes: Tensor, step: Tensor): Tensors;
  sample(state: Tensors, rows: number, noise: Noise): Tensor;
  readonly refits: readonly HostPhase[];
}

/** Records over which the fit forgets, for each component. */
const MEMORY = 500;
/** Beyond this many numbers, so few records do not fix a covariance. */
const LONGEST_CLUSTERED = 64;

function codeLaw({ latent, components }: Config): CodeLaw {
  if (components === 1) {
    const gaussian = fittedGaussian('prior', latent);
    return { ...gaussian, derive: ({ state }) => gaussian.derive(state), refits: [] };
  }
  const mixture = fittedMixture('prior', components, latent, MEMORY * components);
  return {
    ...mixture,
    sample: (state, rows, noise) => drawFromMixture(mixture, state, rows, noise).latent,
    refits: [mixture.refit],
  };
}

function create(config: Config, setup: ModelSetup): Model {
  const distortion = distortionOf(setup, config.network);
  const encoder = encoderNetwork('encoder', config.network, setup, config.latent);
  const decoder = distortion.bounded(decoderNetwork('decoder', config.network, setup, config.latent));
  const prior = codeLaw(config);
  const optimiser = adam('adam', [encoder, decoder], config.optimiser);

  const train: GraphPhase = {
    name: 'train',
    graph: ({ state, batch, step }) => {
      const { updates, outputs } = optimiser.minimise(state, (live) => {
        const code = encoder.apply(live, batch);
        const reconstruction = decoder.apply(live, code);
        return { loss: distortion.squaredError(reconstruction, batch).mean(), code, reconstruction };
      });
      const { loss, code, reconstruction } = outputs;
      const statistics = { ...prior.track(state, code, step), ...distortion.track(state, reconstruction, batch, step) };
      return { state: { ...updates, ...statistics }, metrics: { loss } };
    },
  };

  return {
    state: stateOf(encoder, decoder, prior, distortion, optimiser),
    phases: [train, ...prior.refits],
    derive: prior.derive,
    endpoints: {
      encode: fromData(setup.width, (state, x) => ({ latent: encoder.apply(state, x) })),
      decode: decoding(config.latent, (state, code) => decoder.apply(state, code)),
      sample: sampling((state, rows, noise) => decoder.apply(state, prior.sample(state, rows, noise))),
      score: {
        kind: 'reconstruction',
        ...fromData(setup.width, (state, x) => ({
          score: distortion.logProb(state, decoder.apply(state, encoder.apply(state, x)), x),
        })),
      },
    },
  };
}

/** Images have codes in clusters, and one Gaussian draws from the gaps between them. */
function defaults(setup: ModelSetup, given: Readonly<Record<string, unknown>> = {}): Record<string, unknown> {
  const clustered = isImage(setup) && !(Number(given.latent) > LONGEST_CLUSTERED);
  return { ...sizeDefaults(setup), ...(clustered && { components: 20 }) };
}

export const ae: ModelDefinition<Config> = {
  type: 'ae',
  summary: 'Plain autoencoder; samples from Gaussians fitted to its codes.',
  endpoints: ['encode', 'decode', 'sample', 'score'],
  schema,
  defaults,
  create,
};
