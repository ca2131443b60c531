#!/usr/bin/env node
import '../engine/no-telemetry.js';
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { collectLessOften } from '../engine/heap.js';
import { COMMANDS } from './commands/index.js';
import { reportFailure } from './failure.js';
import { configureLog, type LogFlags } from './logging.js';
import { addLogOptions } from './options.js';
import { flushOutput, watchOutput } from './output.js';

function createProgram(): Command {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const { version, description } = JSON.parse(manifest) as { version: string; description: string };
  const program = new Command('latentstream')
    .description(description)
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: () => {} })
    .hook('preAction', (_program, command) => configureLog(command.opts<LogFlags>()));
  for (const add of COMMANDS) add(program);
  program.commands.forEach(addLogOptions);
  return program;
}

async function exit(status: number): Promise<never> {
  await flushOutput();
  // A socket or timer that a library left open must not keep a finished command alive.
  return process.exit(status);
}

collectLessOften();
watchOutput();
process.on('uncaughtException', (error) => void exit(reportFailure(error)));
const status = await createProgram()
  .parseAsync()
  .then(() => Number(process.exitCode ?? 0), reportFailure);
await exit(status);
