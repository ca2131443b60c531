import { expect, test } from 'vitest';
import { Learner } from '../../src/models/runtime/learner.js';
import { Predictor } from '../../src/models/runtime/predictor.js';
import { floats } from '../../src/ops/tensors/array.js';
import { compiled } from '../support/engines.js';
import { advance, BARS, bars, specOf } from '../support/models.js';

test.each([
  ['ae', { components: 1 }],
  ['dime', {}],
  ['vae', { likelihood: { type: 'gaussian', deviation: 0.3 } }],
])('%s brings a convolutional decoder back from a blank image, unless leastSlope is 0', async (type, own) => {
  const brightestAfterBlank = async (changes: object) => {
    const network = { type: 'conv', channels: [8], ...changes };
    const spec = specOf(type, { config: { ...own, network, optimiser: { learningRate: 0.02 } }, data: BARS });
    const learner = await Learner.create(spec, compiled);
    const { state, step } = learner.snapshot();
    learner.restore({ state: { ...state, 'decoder/0/bias': floats([-30]) }, step });
    await advance(learner, bars, 400);
    const predictor = Predictor.create(spec, (await learner.publish()).model, compiled);
    return Math.max(...(await predictor.run('sample', {}, { count: 16 })).data.data);
  };
  expect(await brightestAfterBlank({ leastSlope: 0 })).toBeLessThan(1e-3);
  expect(await brightestAfterBlank({})).toBeGreaterThan(0.5);
});
