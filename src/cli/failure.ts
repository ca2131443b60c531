import { CommanderError } from 'commander';
import { type ErrorCode, LatentstreamError, messageOf } from '../errors.js';
import { log } from './logging.js';
import { OutputClosed } from './output.js';

/** 1 is left for bugs and for failures of the operating system. */
const EXIT_STATUS: Readonly<Record<ErrorCode, number>> = {
  invalid: 2,
  not_found: 3,
  unsupported: 4,
  precondition: 5,
  limit: 6,
  conflict: 7,
  corrupt: 8,
  diverged: 9,
  unavailable: 10,
};

const oneLine = (text: string): string => text.trim().replace(/\s*\n\s*/g, ' ');

function reportUsage(error: CommanderError): number {
  if (error.exitCode === 0) return 0;
  if (error.code !== 'commander.help') {
    log('error', 'failed', oneLine(error.message.replace(/^error: /, '')), { code: 'invalid' });
  }
  return EXIT_STATUS.invalid;
}

/** Says in one line why a command failed, and returns its exit status. */
export function reportFailure(error: unknown): number {
  // A reader such as `head` has all it wanted.
  if (error instanceof OutputClosed) return 0;
  if (error instanceof CommanderError) return reportUsage(error);
  const code = error instanceof LatentstreamError ? error.code : undefined;
  const expected = code !== undefined || (error instanceof Error && 'syscall' in error);
  const hint = expected ? '' : ' (this is a bug; LATENTSTREAM_DEBUG=1 shows where)';
  log('error', 'failed', oneLine(messageOf(error)) + hint, { code: code ?? 'internal' });
  if (process.env.LATENTSTREAM_DEBUG) console.error(error);
  return code === undefined ? 1 : EXIT_STATUS[code];
}
