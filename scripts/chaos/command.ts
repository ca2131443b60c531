/** The built command line as a child process, with its log as data. */
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { renameSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const PATIENCE_MS = 1000 * Number(process.env.CHAOS_PATIENCE_SECONDS ?? 150);

let ledgerModel: URL | undefined;

/** Compiled once, since a loader of TypeScript would more than double the time that each command takes to start. */
function ledgerFlags(): string[] {
  if (!ledgerModel) {
    ledgerModel = new URL('../../node_modules/.cache/ledger-model.mjs', import.meta.url);
    const [source, built] = [new URL('ledger-model.ts', import.meta.url), ledgerModel].map((url) => fileURLToPath(url));
    const outfile = `${built}.${process.pid}`;
    buildSync({ entryPoints: [source], outfile, bundle: true, format: 'esm', platform: 'node', packages: 'external' });
    renameSync(outfile, built);
  }
  return ['--import', ledgerModel.href];
}

export interface LogLine {
  readonly event: string;
  readonly message: string;
  readonly [field: string]: unknown;
}

export const settings = (values: Readonly<Record<string, unknown>>): string[] =>
  Object.entries(values).flatMap(([key, value]) => ['--set', `${key}=${String(value)}`]);

export async function until<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<Exclude<T, false>>> {
  for (const end = performance.now() + PATIENCE_MS; performance.now() < end; await sleep(50)) {
    const value = await check();
    if (value) return value as NonNullable<Exclude<T, false>>;
  }
  throw new Error(`gave up waiting for ${what}`);
}

export interface CommandOptions {
  /** Makes the model type of that name known. */
  readonly ledger?: boolean;
  readonly env?: object;
  /** A command that becomes this one, such as `taskset`. */
  readonly launcher?: readonly string[];
}

export class Command {
  readonly lines: LogLine[] = [];
  readonly child: ChildProcess;
  /** The exit status, or null after a signal. */
  readonly ended: Promise<number | null>;

  constructor(args: readonly string[], { ledger = false, env = {}, launcher = [] }: CommandOptions = {}) {
    const [program, ...words] = [...launcher, process.execPath, ...(ledger ? ledgerFlags() : []), MAIN, ...args];
    const child = spawn(program, [...words, '--log-format', 'json'], {
      env: { ...process.env, LATENTSTREAM_THREADS: '1', ORT_DISABLE_TELEMETRY: '1', ...env },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    createInterface(child.stderr).on('line', (line) => {
      this.lines.push(line.startsWith('{') ? (JSON.parse(line) as LogLine) : { event: 'stray', message: line });
    });
    const kill = (): boolean => child.kill('SIGKILL');
    process.once('exit', kill);
    this.child = child;
    this.ended = once(child, 'close').then(() => (process.off('exit', kill), child.exitCode));
  }

  get running(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  all(event: string, since: number = 0): LogLine[] {
    return this.lines.slice(since).filter((line) => line.event === event);
  }

  /** Throws, with the end of its log, if it has exited. */
  async checkAlive(): Promise<void> {
    if (this.running) return;
    const status = await this.ended;
    throw new Error([`a command exited with ${status}:`, ...this.lines.slice(-8).map((l) => l.message)].join('\n'));
  }

  /** The first such line from line `since` on. */
  event(event: string, since: number = 0): Promise<LogLine> {
    return until(event, async () => this.all(event, since)[0] ?? (await this.checkAlive()));
  }

  stop(signal: NodeJS.Signals): Promise<number | null> {
    this.child.kill(signal);
    return this.ended;
  }
}
