/** The docs' sheet of samples. types/samples.ts leaves each type's row in .cache/sheet, and `assembleSheet` labels them. */
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { PNG } from 'pngjs';
import { type NDArray, sliceRows } from '../../src/ops/tensors/array.js';
import { pictureOf } from './picture.js';

const ROWS = new URL('../../.cache/sheet/', import.meta.url);
const SHEET = new URL('../../docs/samples.png', import.meta.url);
const [ACROSS, SIDE] = [20, 28];

const rowOf = (type: string): URL => new URL(`${type}.png`, ROWS);

/** The first of `images`, with none picked or dropped. */
export function saveRow(type: string, images: NDArray): void {
  mkdirSync(ROWS, { recursive: true });
  writeFileSync(rowOf(type), pictureOf(sliceRows(images, 0, ACROSS), ACROSS));
}

/** The letters a to z, as five lines of five bits with a base-32 digit for each line. */
const LETTERS = (
  'ehvhh uhuhu fgggf uhhhu vgugv vgugg fgjhf hhvhh e444e 111he hisih ggggv hrlhh ' +
  'hpljh ehhhe uhugg ehlid uhuih fge1u v4444 hhhhe hhha4 hhlrh ha4ah ha444 v248v'
).split(' ');
const HYPHEN = '00e00';
const [DOT, ADVANCE] = [2, 12];

function label(sheet: PNG, text: string, top: number): void {
  for (let y = 0; y < 5 * DOT; y++) {
    for (let x = 0; x < text.length * ADVANCE; x++) {
      const glyph = LETTERS[text.charCodeAt(Math.floor(x / ADVANCE)) - 'a'.charCodeAt(0)] ?? HYPHEN;
      const lit = (parseInt(glyph[Math.floor(y / DOT)], 32) << Math.floor((x % ADVANCE) / DOT)) & 16;
      if (lit) sheet.data.writeUInt32BE(0xffd060ff, 4 * ((top + y) * sheet.width + ADVANCE / 2 + x));
    }
  }
}

/** Writes docs/samples.png, and returns the types that it has rows for. */
export function assembleSheet(): string[] {
  const types = (existsSync(ROWS) ? readdirSync(ROWS) : []).map((file) => file.replace(/\.png$/, '')).sort();
  if (types.length === 0) return types;
  const margin = ADVANCE * (1 + Math.max(...types.map((type) => type.length)));
  const sheet = new PNG({ width: margin + ACROSS * SIDE, height: types.length * SIDE });
  types.forEach((type, i) => {
    PNG.bitblt(PNG.sync.read(readFileSync(rowOf(type))), sheet, 0, 0, ACROSS * SIDE, SIDE, margin, i * SIDE);
    label(sheet, type, i * SIDE + (SIDE - 5 * DOT) / 2);
  });
  writeFileSync(SHEET, PNG.sync.write(sheet, { colorType: 2, bgColor: { red: 0, green: 0, blue: 0 } }));
  return types;
}
