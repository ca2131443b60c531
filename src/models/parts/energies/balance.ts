/**
 * Mends in a version the two things that training cannot see.
 *
 * Score matching is blind to the weights of separate modes, and contrast leaves them wandering. So one constant is
 * added to the energy in each region of the guide. The constants of greatest likelihood are those under which model and
 * records fill every region alike. Regions that overlap each have their own, since modes may overlap too.
 *
 * Far from all records a network may dig a well that outweighs the data, and that no chain finds. So the density may
 * nowhere exceed the guide's by much more than it does at the records. That also bounds the weights behind log Z.
 */
import { type Arrays, floats } from '../../../ops/tensors/array.js';
import type { Part } from '../../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../../ops/tensors/tf.js';
import type { HostContext, ModelSetup } from '../../contract.js';
import { graphOf } from '../endpoints.js';
import type { Annealed } from './annealer.js';
import type { FittedGuide } from './fitted-guide.js';
import type { ModelEnergy } from './guide.js';
import { filled, lowered, quantile, scaling } from './regions.js';

export interface Balance extends Part {
  /** In training, this is the energy that it was made from. */
  readonly energy: ModelEnergy;
  /** What the constants add to it. */
  readonly shift: ModelEnergy;
  /** Rough constants and their ceiling, under which the energy is as high as the guide's at the records of each region. */
  begin(context: HostContext): Promise<Arrays>;
  /** Better ones, from chains that were annealed under those of `context`. */
  improve(context: HostContext, annealed: Annealed): Promise<Arrays>;
}

const [OFFSETS, CEILING] = ['density/offsets', 'density/ceiling'];
/** The ceiling lies `HEADROOM` nats above all but this share of the records. */
const [ABOVE, HEADROOM] = [0.005, 1];
const NO_CEILING = 1e30;

const shiftIn = (state: Tensors, regions: Tensor): Tensor => regions.mul(state[OFFSETS]).sum(1);

export function balance(energy: ModelEnergy, guide: FittedGuide, { width }: ModelSetup): Balance {
  function measure(state: Tensors, x: Tensor): Record<'shifted' | 'logDensity' | 'regions', Tensor> {
    const place = guide.locate(state, x);
    return { ...place, shifted: energy(state, x).add(shiftIn(state, place.regions)) };
  }
  const locate = graphOf('x', width, (state, x) => {
    const { shifted, logDensity, regions } = measure(state, x);
    return { regions, logRatio: shifted.add(logDensity).neg() };
  });

  /** Adds `more` to each region's constant, and sets the ceiling from what that makes of the records. */
  function moved({ state }: HostContext, { regions, logRatio }: Arrays, more: Float64Array): Arrays {
    const offsets = state[OFFSETS].data.map((offset, k) => offset + more[k]);
    const ceiling = quantile(lowered(logRatio.data, regions, more), 1 - ABOVE) + HEADROOM;
    return { [OFFSETS]: floats(offsets), [CEILING]: floats([ceiling], []) };
  }

  return {
    state: {
      [OFFSETS]: { role: 'derived', shape: [guide.count] },
      [CEILING]: { role: 'derived', shape: [], init: NO_CEILING },
    },
    shift: (state, x) => shiftIn(state, guide.locate(state, x).regions),
    energy: (state, x) => {
      const { shifted, logDensity } = measure(state, x);
      return tf.maximum(shifted, logDensity.add(state[CEILING]).neg());
    },
    begin: async (context) => {
      const records = await context.call(locate, { x: guide.records(context) });
      const ratios = Float64Array.from(records.logRatio.data);
      const usual = quantile(ratios, 0.5);
      const within = (k: number): number => quantile(ratios, 0.5, (row) => records.regions.data[row * guide.count + k]);
      return moved(
        context,
        records,
        Float64Array.from({ length: guide.count }, (_, k) => within(k) - usual),
      );
    },
    improve: async (context, { x, logWeights }) => {
      const records = await context.call(locate, { x: guide.records(context) });
      const wanted = filled(records.regions, new Float64Array(records.regions.shape[0]));
      const { regions } = await context.call(locate, { x });
      return moved(context, records, scaling(regions, logWeights, wanted));
    },
  };
}
