import { SMALL_DENSITY, SMOOTH } from '../../support/energies.js';
import type { Case } from '../case.js';

const small = { latent: 3, network: SMOOTH, head: [8], noise: 0.2, density: SMALL_DENSITY };

export default [
  { config: { ...small, refinement: { steps: 1 }, fisher: true } },
  // A guide's constants fit these clusters as well as so small an RBM can, which would hide whether the RBM learns.
  {
    name: 'rbm, ksd',
    config: { ...small, energy: 'rbm', objective: 'ksd', bandwidth: 1, density: { ...SMALL_DENSITY, components: 0 } },
  },
] satisfies Case[];
