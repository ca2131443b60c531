import { stopGradient } from '../../../ops/tensors/autodiff.js';
import { type Tensor, tf } from '../../../ops/tensors/tf.js';
import type { ModelSetup } from '../../contract.js';
import type { NetworkConfig } from './networks.js';

/**
 * The sigmoid's value, with a slope of at least `least`. Most pixels are dark, so Adam's first steps move all of a
 * convolution's shared weights one way, and can carry every logit so far that no gradient is left to bring it back.
 */
function leakySigmoid(logits: Tensor, least: number): Tensor {
  const value = tf.sigmoid(logits);
  const lacking = stopGradient(tf.relu(value.mul(value.sub(1)).add(least)));
  return value.add(lacking.mul(logits.sub(stopGradient(logits))));
}

/** From a decoder's output to a record that is judged by its squared error. Intensities are squashed into [0, 1]. */
export function squashing({ data }: ModelSetup, { type, leastSlope }: NetworkConfig): (output: Tensor) => Tensor {
  if (data.range !== 'unit') return (output) => output;
  return (logits) => (type === 'mlp' || leastSlope === 0 ? tf.sigmoid(logits) : leakySigmoid(logits, leastSlope));
}
