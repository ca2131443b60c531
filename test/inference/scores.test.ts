import { expect, test } from 'vitest';
import { openLocalService } from '../../src/inference/local.js';
import { floats } from '../../src/ops/tensors/array.js';
import { fit } from '../support/models.js';
import { storeOf } from '../support/serving.js';

test('a ratio is refused between likelihoods that measure different things', async () => {
  const data = { shape: [4], range: 'unit' } as const;
  const stores = [];
  for (const type of ['auto', 'bernoulli', 'logistic', 'gaussian']) {
    const config = { latent: 2, network: { hidden: [4] }, likelihood: { type } };
    stores.push(await storeOf(type, await fit('vae', { config, data, records: () => [0, 0.5, 1, 1], steps: 1 })));
  }
  const service = await openLocalService({ stores });
  const ratio = (name: string) =>
    service.densityRatio({ model: { name: 'auto' }, against: { name }, data: floats([0, 0.5, 1, 1], [1, 4]) });
  expect((await ratio('bernoulli')).logRatio.data[0]).toBeCloseTo(0, 5);
  await expect(ratio('logistic')).rejects.toThrow(/of binary records and the other probabilities of 8-bit records$/);
  await expect(ratio('gaussian')).rejects.toThrow(/of binary records and the other densities$/);
  await service.close();
});
