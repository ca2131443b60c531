import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FlatJson } from '../../../src/records/messages/flat-json.js';
import { parseValue } from '../../../src/records/messages/json.js';

function taught(text: string) {
  const flat = new FlatJson();
  flat.missed(text, JSON.parse(text));
  return flat;
}

function generally(text: string) {
  const parsed = parseValue(JSON.parse(text));
  return parsed.kind === 'row' ? parsed.row : parsed;
}

test('reads compact and spaced records, with any number or plain text', () => {
  for (const text of ['{"a":-0,"é.[(\\\\":1.25e-3,"c":"x y"}', '{"a": 0.1, "b": 12345678901234567890.5, "c": -7}\n']) {
    expect(taught(text).read(text)).toEqual(generally(text));
  }
});

test('whatever it reads is valid JSON, and the same row as the general reader gives', () => {
  const flat = taught('{"op":1,"before":2}');
  const scrap = fc.string({ unit: fc.constantFrom(...'0019.-+eE"\\[],}x \t'.split('')), maxLength: 7 });
  const decimal = fc.tuple(fc.double({ min: -1e9, max: 1e9, noNaN: true }), fc.nat(17)).map(([x, n]) => x.toFixed(n));
  const value = fc.oneof(scrap, decimal, fc.json({ maxDepth: 1 }), fc.constantFrom('"[1,2]"', '"d"', 'null', '"\t"'));
  let read = 0;
  fc.assert(
    fc.property(value, value, fc.constantFrom('}', '} ', '}}', '', ',"c":1}', '}\n{}'), (a, b, end) => {
      const text = `{"op":${a},"before":${b}${end}`;
      const row = flat.read(text);
      read += Number(row !== undefined);
      expect(row).toEqual(row && generally(text));
    }),
    { seed: 1, numRuns: 20_000 },
  );
  expect(read).toBeGreaterThan(500);
});

test('leaves alone a change event that was flattened, and keeps its layout through records that have none', () => {
  expect(taught('{"a":1,"__op":"d"}').read('{"a":1,"__op":"d"}')).toBeUndefined();
  const flat = taught('{"a":1}');
  for (let i = 0; i < 10_000; i++) flat.missed('{"a":{"b":1}}', { a: { b: 1 } });
  expect(flat.read('{"a":2}')).toEqual({ names: ['a'], cells: [2] });
});
