import { expect, test } from 'vitest';
import { assumedType } from '../../../src/pipeline/trainer/settings.js';
import { memorySource, planeRows, trainingRig } from '../../support/training.js';

test('keys without a type configure a vae, unless only the mixture has them', () => {
  const configs = [{}, { latent: 2 }, { memory: 500 }, { rest: 1, memory: 500 }, { folds: -1 }, { nonsense: 1 }];
  expect(configs.map(assumedType)).toEqual([undefined, 'vae', 'vae', 'mixture', 'mixture', 'vae']);
});

test('a mixture has one fold where many records are at hand, and six where they may stay few', async () => {
  const folds = async (count: number) => {
    const source = memorySource(planeRows(count), { kind: 'topic' });
    const manifest = await (await trainingRig()).train({ source, model: {}, train: { records: 500 } });
    return manifest?.model.config;
  };
  expect(await Promise.all([folds(21_000), folds(3000)])).toMatchObject([{ folds: 1 }, { folds: 6 }]);
});
