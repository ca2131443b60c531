import { expect, test } from 'vitest';
import { Questioner } from '../../src/inference/questions.js';
import { readerOf } from '../../src/records/index.js';

test('says so, once, when there are too many sequences to answer them all', () => {
  const layout = { shape: [2, 1], window: { frames: 2, stride: 2, open: 10 } };
  const events: string[] = [];
  const questioner = new Questioner(readerOf(layout), layout, false, undefined, (_, event) => void events.push(event));
  const payload = { kind: 'vector', values: Float32Array.of(1) } as const;
  const frameOf = (key: number) => questioner.ask({ stream: 'file', offset: 0, key: Buffer.from(`${key}`), payload });

  for (let key = 0; key < 100_000; key++) frameOf(key);
  expect(events).toEqual([]);
  frameOf(100_000);
  expect(frameOf(0)).toBeUndefined();
  expect(frameOf(100_000)).toHaveProperty('inputs');
  expect(events).toEqual(['window.crowded']);
});
