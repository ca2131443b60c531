/** The Gaussian noise of observations about what the decoder rebuilds. */
import { gaussianLogDensity } from '../../ops/distributions/gaussian.js';
import { type Tensor, tf } from '../../ops/tensors/tf.js';
import { type Distortion, distortionOf } from '../parts/networks/distortion.js';
import type { NetworkConfig } from '../parts/networks/networks.js';
import type { Layout } from './layout.js';

/** It takes flat runs of frames, [rows, any number of frames x observed]. Intensities never have a variance each. */
export function frameNoise(
  { deviation, network }: { readonly deviation: 'pooled' | 'channel' | number; readonly network: NetworkConfig },
  { observation, observed }: Layout,
): Distortion {
  const shape = deviation === 'channel' ? [observed] : [1, observed];
  const running = distortionOf({ ...observation, data: { ...observation.data, shape } }, network);
  if (deviation === 'pooled') return running;
  if (typeof deviation === 'number') {
    const logProb: Distortion['logProb'] = (_, mean, x) =>
      gaussianLogDensity({ mean, logVariance: tf.scalar(2 * Math.log(deviation)) }, x);
    return { ...running, logProb };
  }
  const byFrame = (x: Tensor): Tensor => x.reshape([-1, observed]);
  return {
    ...running,
    track: (state, rebuilt, x, step) => running.track(state, byFrame(rebuilt), byFrame(x), step),
    logProb: (state, rebuilt, x) =>
      running
        .logProb(state, byFrame(rebuilt), byFrame(x))
        .reshape([-1, (x.shape[1] as number) / observed])
        .sum(1),
  };
}
