import { repairGradients } from './gradient-repairs.js';
import tf from './tfjs.cjs';

// Production mode only silences advice to install tfjs-node, which would otherwise reach every command's stderr.
tf.env().set('PROD', true);
repairGradients();

export { tf };
export type Tensor = tf.Tensor;
export type Tensors = Readonly<Record<string, Tensor>>;
