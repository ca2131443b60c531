import type { Sampler } from '../sampling/random.js';
import { type Part, stateOf } from '../tensors/state.js';
import { type Tensor, type Tensors, tf } from '../tensors/tf.js';

/** A function with weights. It reads them from `state` by name, so differentiating `state` differentiates it. */
export interface Layer extends Part {
  apply(state: Tensors, x: Tensor): Tensor;
}

export const ACTIVATIONS = {
  relu: (x: Tensor): Tensor => tf.relu(x),
  leakyRelu: (x: Tensor): Tensor => tf.leakyRelu(x, 0.2),
  elu: (x: Tensor): Tensor => tf.elu(x),
  tanh: (x: Tensor): Tensor => tf.tanh(x),
  softplus: (x: Tensor): Tensor => tf.softplus(x),
  swish: (x: Tensor): Tensor => x.mul(tf.sigmoid(x)),
} as const;
export type Activation = keyof typeof ACTIVATIONS;

function uniformInit(limit: number): Sampler {
  return (random, out) => {
    for (let i = 0; i < out.length; i++) out[i] = (2 * random.uniform() - 1) * limit;
  };
}

export function normalInit(deviation: number): Sampler {
  return (random, out) => {
    for (let i = 0; i < out.length; i++) out[i] = random.normal() * deviation;
  };
}

/** Fills [..., size, size] with identity matrices. */
export function identityInit(size: number): Sampler {
  return (_, out) => out.forEach((__, at) => (out[at] = Number((at % size ** 2) % (size + 1) === 0)));
}

export function glorotInit(fanIn: number, fanOut: number, gain: number = 1): Sampler {
  return uniformInit(gain * Math.sqrt(6 / (fanIn + fanOut)));
}

/** An affine map of the last axis. `gain` scales the initial weights; 0 starts the layer at zero. */
export function dense(name: string, inputs: number, outputs: number, gain: number = 1): Layer {
  const [kernel, bias] = [`${name}/kernel`, `${name}/bias`];
  return {
    state: {
      [kernel]: { role: 'weight', shape: [inputs, outputs], init: glorotInit(inputs, outputs, gain) },
      [bias]: { role: 'weight', shape: [outputs] },
    },
    apply: (state, x) => {
      const y = tf.matMul(x.reshape([-1, inputs]), state[kernel]).add(state[bias]);
      return y.reshape([...x.shape.slice(0, -1), outputs]);
    },
  };
}

/** Dense layers of the given `sizes`, input first, with `activation` between them and none after the last. */
export function mlp(name: string, sizes: readonly number[], activation: Activation, lastGain: number = 1): Layer {
  const last = sizes.length - 2;
  const layers = sizes.slice(1).map((size, i) => dense(`${name}/${i}`, sizes[i], size, i === last ? lastGain : 1));
  return {
    state: stateOf(...layers),
    apply: (state, x) =>
      layers.reduce((h, layer, i) => layer.apply(state, i === 0 ? h : ACTIVATIONS[activation](h)), x),
  };
}

export function activated(activation: Activation): Layer {
  return { state: {}, apply: (_, x) => ACTIVATIONS[activation](x) };
}

/** Gives each row this shape. */
export function reshaped(shape: readonly number[]): Layer {
  return { state: {}, apply: (_, x) => x.reshape([-1, ...shape]) };
}

export function sequence(...layers: readonly Layer[]): Layer {
  return { state: stateOf(...layers), apply: (state, x) => layers.reduce((h, layer) => layer.apply(state, h), x) };
}

/** x + branch(x) */
export function residual(branch: Layer): Layer {
  return { state: branch.state, apply: (state, x) => x.add(branch.apply(state, x)) };
}
