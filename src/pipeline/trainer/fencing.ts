/** How a trainer in a group learns that another has taken its place, whether it had led alone or shared the work. */
import { LatentstreamError } from '../../errors.js';
import type { Term } from '../../kafka/group.js';
import { within } from '../../kafka/thread.js';
import type { Log } from '../../log.js';

/** An outage must not hold up a checkpoint, least of all the last. Without an answer, the store alone decides. */
const CONFIRM_MS = 2000;
/** A deposed leader can take a version or two. A writer that takes more is not in this group. */
const MOST_LOST_VERSIONS = 4;

export const deposed = (): LatentstreamError =>
  new LatentstreamError('conflict', 'the group has gone on without this trainer');

export const isConflict = (error: unknown): error is LatentstreamError =>
  error instanceof LatentstreamError && error.code === 'conflict';

/** Throws `conflict` if the coordinator says that the term is over. */
export async function confirmTerm(term: Term): Promise<void> {
  if ((await within(CONFIRM_MS, term.confirm())) === false) throw deposed();
}

/** Reports a conflict. It ends the job once other writers have taken too many versions, which `lost` counts. */
export function reportConflict({ message }: LatentstreamError, lost: number, log?: Log): void {
  if (lost > MOST_LOST_VERSIONS) {
    throw new LatentstreamError('conflict', `${message}; trainers that share a store must have the same kafka.group`);
  }
  log?.('warn', 'kafka.fenced', `${message}; dropping the work since the last checkpoint`);
}
