import { mapValues } from '../../../ops/tensors/array.js';
import {
  componentLogDensities,
  drawFromComponents,
  expectation,
  maximisation,
} from '../../../ops/distributions/mixture.js';
import type { Mixture, MixtureSums } from '../../../ops/distributions/mixture.js';
import { identityInit } from '../../../ops/networks/layers.js';
import type { StateEntry } from '../../../ops/tensors/state.js';
import type { Tensor, Tensors } from '../../../ops/tensors/tf.js';
import type { HostPhase } from '../../contract.js';
import type { MixturePrior } from './mixture-prior.js';

/** The prior whose full-covariance components `read` gives. It declares no state of its own. */
export function fullMixture(name: string, count: number, read: (state: Tensors) => Mixture<Tensor>): MixturePrior {
  return {
    state: {},
    count,
    logWeights: (state) => read(state).logWeights,
    logConditionals: (state, z) => componentLogDensities(read(state), z),
    draw: (state, component, noise) => {
      const mixture = read(state);
      return drawFromComponents(
        mixture,
        component,
        noise.normal(name, [component.size, mixture.means.shape[1] as number]),
      );
    },
  };
}

/** A mixture that follows the codes by online EM, for sampling from a method that has no prior of its own. */
export interface FittedMixture extends MixturePrior {
  /** The E-step, for every training step. */
  track(state: Tensors, codes: Tensor): Tensors;
  /** The M-step. List it after the phase that tracks. */
  readonly refit: HostPhase;
}

const STEPS_BETWEEN_FITS = 32;
/** Codes may lie on a thin shell, or have axes that never vary. */
const JITTER = 1e-5;

type Entries<T> = Mixture<T> & MixtureSums<T>;

/** A code's weight in the fit falls by a factor of e over `memory` later records. */
export function fittedMixture(name: string, count: number, latent: number, memory: number): FittedMixture {
  const identities = identityInit(latent);
  const entries: Entries<Omit<StateEntry, 'role'>> = {
    // It starts as one standard normal, and the first fit splits that.
    logWeights: { shape: [count], init: (_, out) => void out.fill(-1e30, 1) },
    means: { shape: [count, latent] },
    roots: { shape: [count, latent, latent], init: identities },
    whiteners: { shape: [count, latent, latent], init: identities },
    logVolumes: { shape: [count] },
    counts: { shape: [count] },
    offsets: { shape: [count, latent] },
    scatters: { shape: [count, latent, latent] },
  };
  const read = <T>(state: Readonly<Record<string, T>>): Entries<T> =>
    mapValues(entries, (_, key) => state[`${name}/${key}`]) as Entries<T>;
  const named = <T>(values: Readonly<Record<string, T>>): Record<string, T> =>
    Object.fromEntries(Object.entries(values).map(([key, value]) => [`${name}/${key}`, value]));
  return {
    ...fullMixture(name, count, read),
    // Trainers split different components, after which their numbers no longer match.
    state: named(mapValues(entries, (entry): StateEntry => ({ role: 'statistic', merge: 'together', ...entry }))),
    track: (state, codes) => named(expectation(read(state), read(state), codes, Math.exp(-codes.shape[0] / memory))),
    refit: {
      name: `${name}/refit`,
      due: (step) => step % STEPS_BETWEEN_FITS === 0,
      host: ({ state }) => ({ state: named(maximisation(read(state).means, read(state), JITTER)) }),
    },
  };
}
