import { z } from 'zod';
import { sizeOf } from '../../../ops/tensors/array.js';
import { convolution } from '../../../ops/networks/convolution.js';
import {
  type Activation,
  ACTIVATIONS,
  dense,
  type Layer,
  mlp,
  reshaped,
  sequence,
} from '../../../ops/networks/layers.js';
import type { ModelSetup } from '../../contract.js';
import { size } from '../config.js';
import { contracting, expanding, featureShape, filterOf } from './image-networks.js';

export const networkSchema = z
  .strictObject({
    type: z
      .enum(['mlp', 'conv', 'residual'])
      .default('mlp')
      .describe('The kind of encoder and decoder; conv and residual need images or signals.'),
    over: z
      .enum(['image', 'time'])
      .default('image')
      .describe('conv, residual: time slides along the frames of a signal, whose features are its channels.'),
    hidden: z
      .array(size())
      .max(16)
      .default([256, 128])
      .describe("mlp: the encoder's widths; the decoder mirrors them."),
    channels: z
      .array(size(1024))
      .min(1)
      .max(8)
      .default([16, 32])
      .describe('conv, residual: channels after each halving of the image.'),
    blocks: size(32).default(2).describe('residual: blocks at the coarsest scale, in the encoder and in the decoder.'),
    normalisation: z
      .enum(['none', 'group', 'layer'])
      .default('none')
      .describe('conv, residual: of each image, before every activation.'),
    leastSlope: z
      .number()
      .min(0)
      .max(0.25)
      .default(0)
      .describe("conv, residual: in a decoder that learns by squared error, the least slope of a pixel's sigmoid."),
    activation: z
      .enum(Object.keys(ACTIVATIONS) as Activation[])
      .default('relu')
      .describe('Between layers.'),
  })
  .prefault({});
export type NetworkConfig = z.infer<typeof networkSchema>;

/** Records up to this width get small networks. */
export const NARROW = 64;

/** A latent size and hidden widths that suit the width of the records. */
export function sizeDefaults({ data, width }: ModelSetup): { latent: number; network: Partial<NetworkConfig> } {
  const floor = data.range === 'unit' ? { leastSlope: 0.05 } : {};
  if (width > NARROW) return { latent: 20, network: { hidden: [256, 128], ...floor } };
  return { latent: Math.min(8, Math.ceil(width / 2)), network: { hidden: [64, 64], ...floor } };
}

/** From records [rows, width] to [rows, outputs]. */
export function encoderNetwork(
  name: string,
  config: NetworkConfig,
  { data, width }: ModelSetup,
  outputs: number,
): Layer {
  if (config.type === 'mlp') return mlp(name, [width, ...config.hidden, outputs], config.activation);
  const features = sizeOf(featureShape(config, data));
  return sequence(contracting(name, config, data), reshaped([features]), dense(`${name}/out`, features, outputs));
}

/** From [rows, inputs] to one unbounded number for each element of a record. */
export function decoderNetwork(
  name: string,
  config: NetworkConfig,
  { data, width }: ModelSetup,
  inputs: number,
): Layer {
  if (config.type === 'mlp') return mlp(name, [inputs, ...config.hidden.toReversed(), width], config.activation);
  const shape = featureShape(config, data);
  return sequence(dense(`${name}/in`, inputs, sizeOf(shape)), reshaped(shape), expanding(name, config, data));
}

/** An encoder and a decoder that meet at [rows, positions x dimension]. */
export interface GridNetworks {
  readonly positions: number;
  readonly encoder: Layer;
  readonly decoder: Layer;
}

/** An MLP gives the `positions` asked for. A convolutional network gives one for each cell of its coarsest grid, row by row. */
export function gridNetworks(
  config: NetworkConfig,
  setup: ModelSetup,
  positions: number,
  dimension: number,
): GridNetworks {
  if (config.type === 'mlp') {
    return {
      positions,
      encoder: encoderNetwork('encoder', config, setup, positions * dimension),
      decoder: decoderNetwork('decoder', config, setup, positions * dimension),
    };
  }
  const [height, width, channels] = featureShape(config, setup.data);
  return {
    positions: height * width,
    encoder: sequence(
      contracting('encoder', config, setup.data),
      convolution('encoder/out', channels, dimension, { size: 1 }),
      reshaped([height * width * dimension]),
    ),
    decoder: sequence(
      reshaped([height, width, dimension]),
      convolution('decoder/in', dimension, channels, filterOf(config, 3)),
      expanding('decoder', config, setup.data),
    ),
  };
}
