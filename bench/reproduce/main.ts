/** Runs the experiments in types/TYPE.ts and prints what they find. */
import { readdirSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { suggestion } from '../../src/validate.js';
import type { Experiment } from './harness.js';
import { assembleSheet } from './sheet.js';

function refuse(problem: string): never {
  console.error(`usage: npm run reproduce -- TYPE [EXPERIMENT...] [--validation] [--seeds N], or -- sheet; ${problem}`);
  process.exit(2);
}

function choose(word: string, known: readonly string[], what: string): string {
  return known.includes(word) ? word : refuse(`no ${what} "${word}"${suggestion(word, known)}`);
}

function figure(value: number | undefined, spread: number = NaN): string {
  if (value === undefined) return '';
  return `${Number(value.toPrecision(5))}${Number.isNaN(spread) ? '' : ` ± ${Number(spread.toPrecision(2))}`}`;
}

const options = { validation: { type: 'boolean' }, seeds: { type: 'string', default: '3' } } as const;
const { values, positionals } = parseArgs({ options, allowPositionals: true, strict: false });
for (const flag of Object.keys(values)) choose(flag, Object.keys(options), 'flag');
if (!/^[1-9]\d*$/.test(String(values.seeds))) refuse('--seeds takes a whole number above 0');
const protocol = { split: values.validation ? 'validation' : 'test', seeds: Number(values.seeds) } as const;

const [asked = '', ...names] = positionals;
if (asked === 'sheet') {
  const rows = assembleSheet();
  if (rows.length === 0) refuse('no row of samples is in .cache/sheet; run -- samples first');
  console.log(`docs/samples.png has rows for ${rows.join(', ')}`);
  process.exit(0);
}
const types = readdirSync(new URL('types/', import.meta.url)).map((file) => file.replace(/\.ts$/, ''));
const type = choose(asked, types, 'type');
const experiments: Record<string, Experiment> = await import(`./types/${type}.js`);
const chosen =
  names.length > 0
    ? names.map((name) => choose(name, Object.keys(experiments), 'experiment'))
    : Object.keys(experiments);

console.log('| experiment | measure | ours | baseline | paper | verdict |\n| --- | --- | --- | --- | --- | --- |');
for (const name of chosen) {
  const started = performance.now();
  for (const { measure, ours, baseline, spreads, paper = '', verdict, target } of await experiments[name](protocol)) {
    const outcome = [verdict, target && `${target[0]}: ${target[1] ? 'met' : 'MISSED'}`].filter(Boolean).join('; ');
    const figures = `${figure(ours, spreads?.[0])} | ${figure(baseline, spreads?.[1])}`;
    console.log(`| ${type} ${name} | ${measure} | ${figures} | ${paper} | ${outcome} |`);
    if (target && !target[1]) process.exitCode = 1;
  }
  console.error(`${name}: ${((performance.now() - started) / 1000).toFixed(0)} s`);
}
