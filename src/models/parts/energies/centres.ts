/** The centres of clusters of the records, from which chains on images start. */
import type { Noise } from '../../../ops/sampling/noise.js';
import { sampleCategorical, squaredDistances } from '../../../ops/tensors/math.js';
import type { Part } from '../../../ops/tensors/state.js';
import { type Tensor, type Tensors, tf } from '../../../ops/tensors/tf.js';
import type { GraphPhaseContext } from '../../contract.js';

export interface Centres extends Part {
  /** Updates for every training step. */
  readonly track: (context: GraphPhaseContext) => Tensors;
  /** A centre for each row, in proportion to the records that it stands for. */
  draw(state: Tensors, rows: number, noise: Noise): Tensor;
}

const [CENTRES, COUNTS] = ['sampler/centres', 'sampler/counts'];
/** Records over which a centre forgets, for each centre that there is. */
const MEMORY = 200;
/** A centre that stands for fewer records starts again, at one of the batch. */
const DEAD = 0.5;

/** One step of online k-means. */
function cluster({ state, batch }: GraphPhaseContext, count: number): Tensors {
  const rows = batch.shape[0];
  const dead = state[COUNTS].less(DEAD).toFloat();
  // Each dead centre takes a record of its own, for as long as the batch lasts.
  const turns = tf.matMul(tf.range(0, count).expandDims(1).greater(tf.range(0, count)).toFloat(), dead.expandDims(1));
  const claims = turns.equal(tf.range(0, rows)).toFloat().mul(dead.expandDims(1));
  const distances = squaredDistances(batch, state[CENTRES]).add(dead.mul(1e30));
  const nearest = tf
    .oneHot(distances.argMin(1), count + 1)
    .slice([0, 0], [-1, count])
    .toFloat()
    .mul(tf.sub(1, dead));
  const members = nearest.transpose().add(claims);
  const kept = state[COUNTS].mul(tf.sub(1, dead)).mul(Math.exp(-rows / (MEMORY * count)));
  const counts = kept.add(members.sum(1));
  const sums = state[CENTRES].mul(kept.expandDims(1)).add(tf.matMul(members, batch));
  return { [CENTRES]: sums.div(counts.maximum(1e-6).expandDims(1)), [COUNTS]: counts };
}

export function recordCentres(count: number, width: number): Centres {
  return {
    state: {
      [CENTRES]: { role: 'statistic', shape: [count, width], merge: { weightedBy: COUNTS } },
      [COUNTS]: { role: 'statistic', shape: [count] },
    },
    track: (context) => cluster(context, count),
    draw: (state, rows, noise) =>
      state[CENTRES].gather(
        sampleCategorical(state[COUNTS].add(1e-20).log().expandDims(0), noise.uniform('centre', [rows, count])),
      ),
  };
}
