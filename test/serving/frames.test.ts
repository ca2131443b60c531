import { closeSync, openSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { type Arrays, concatRows, floats, ints } from '../../src/ops/tensors/array.js';
import { quantiles } from '../../src/inference/scores.js';
import { bytesOfArray } from '../../src/serving/grpc/wire.js';
import { frameReader, writeFrame } from '../../src/serving/workers/frames.js';
import { openTray } from '../../src/serving/workers/tray.js';
import { normals } from '../support/arrays.js';

it('frames survive any cutting of the stream, with their parts joined by rows', () => {
  const frames = fc.array(
    fc.tuple(fc.string({ unit: 'grapheme' }), fc.array(fc.integer({ min: 1, max: 5 }), { maxLength: 4 })),
    { minLength: 1 },
  );
  fc.assert(
    fc.property(frames, fc.integer({ min: 1, max: 200 }), (messages, cut) => {
      const stream = new PassThrough({ highWaterMark: 2 ** 20 });
      const expected = messages.map(([text, sizes]) => {
        const parts = sizes.map((rows, i) => ({ x: normals([rows, 3], i), k: ints(Array(rows).fill(i)) }));
        writeFrame(stream, text, parts);
        return [
          text,
          parts.length ? { x: concatRows(parts.map(({ x }) => x)), k: concatRows(parts.map(({ k }) => k)) } : {},
        ];
      });
      const received: unknown[] = [];
      const read = frameReader((...frame) => received.push(frame));
      const bytes = stream.read(stream.readableLength) as Buffer;
      for (let at = 0; at < bytes.length; at += cut) read(bytes.subarray(at, at + cut));
      expect(received).toEqual(expected);
    }),
  );
});

it.runIf(process.platform === 'linux')('large tensors go by the tray, or by the stream if they cannot', () => {
  const [tray, unwritable] = [openTray() as number, openSync('package.json', 'r')];
  const goesByTray = (rows: number, through: number): boolean => {
    const [stream, received] = [new PassThrough({ highWaterMark: 2 ** 23 }), [] as Arrays[]];
    const parts = [1, 2].map((seed) => ({ x: normals([rows, 100], seed) }));
    writeFrame(stream, 'task', parts, through);
    const bytes = stream.read(stream.readableLength) as Buffer;
    frameReader((_, arrays) => received.push(arrays), through)(bytes);
    expect(received.map(({ x }) => bytesOfArray(x).equals(bytesOfArray(concatRows(parts.map(({ x }) => x)))))).toEqual([
      true,
    ]);
    return bytes.length < 100;
  };
  expect([2, 300, 100, 6000].map((rows) => goesByTray(rows, tray))).toEqual([false, true, true, false]);
  expect(goesByTray(300, unwritable)).toBe(false);
  [tray, unwritable].forEach((file) => closeSync(file));
});

it('a quantile is the share of held-out scores that are no higher', () => {
  expect(quantiles(floats([-9, 1, 2, 2.5, 9, NaN]), [1, 2, 2, 3])).toEqual(floats([0, 0.25, 0.75, 0.75, 1, 0]));
});
