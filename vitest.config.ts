import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig, type ViteUserConfig } from 'vitest/config';

export const common: ViteUserConfig['test'] = {
  setupFiles: ['test/support/seed.ts'],
  // Vitest cannot read a CommonJS module that is written in TypeScript.
  alias: { './tfjs.cjs': '@tensorflow/tfjs-core' },
  env: { ORT_DISABLE_TELEMETRY: '1' },
  pool: 'forks',
  maxWorkers: 2,
  // Limits catch hangs only: no test measures speed.
  testTimeout: 180_000,
  hookTimeout: 300_000,
};

const read = (file: string): string => readFileSync(file, 'utf8');

/** A shared process loads a module once, so its hooks would run for the first file that imports it and for no other. */
const hooked = readdirSync('test/support')
  .filter((name) => name.endsWith('.ts') && /^(before|after)(All|Each)\(/m.test(read(`test/support/${name}`)))
  .map((name) => `support/${name.replace(/ts$/, 'js')}`);

const files = readdirSync('test', { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.test.ts'))
  .map((name) => `test/${name.replaceAll('\\', '/')}`);

/** Loading the source takes longer than most files' tests, so those that change nothing global share a process. */
const shares = (file: string): boolean =>
  /^test\/(checkpoint|features|inference|models|ops|pipeline|records)\//.test(file) &&
  !/registerModel|\bvi\.|@tensorflow/.test(read(file)) &&
  !hooked.some((helper) => read(file).includes(helper));

export default defineConfig({
  test: {
    maxWorkers: common.maxWorkers,
    projects: [
      { test: { ...common, name: 'apart', include: files.filter((file) => !shares(file)) } },
      { test: { ...common, name: 'together', include: files.filter(shares), isolate: false } },
    ],
  },
});
