/**
 * A file in memory that the server and one worker both have open, for the tensors of large frames. Their socket holds
 * about 200 kB, so its reader would wait several times for a busy writer to fill it again. The two take turns, a task and
 * then its outcome, so neither overwrites what the other has yet to read.
 */
import { randomUUID } from 'node:crypto';
import { openSync, readSync, unlinkSync, writevSync } from 'node:fs';

/** The file never shrinks, and a container's /dev/shm is small. */
const [LEAST_BYTES, MOST_BYTES] = [2 ** 16, 2 ** 22];

/** A descriptor of a file with no name, on a system that has /dev/shm. */
export function openTray(): number | undefined {
  const path = `/dev/shm/latentstream-${randomUUID()}`;
  try {
    const tray = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
    return tray;
  } catch {
    return undefined;
  }
}

/** False if the pieces, which are `bytes` in all, must go through the socket after all. */
export function putOnTray(tray: number, pieces: readonly Uint8Array[], bytes: number): boolean {
  try {
    return bytes >= LEAST_BYTES && bytes <= MOST_BYTES && writevSync(tray, pieces, 0) === bytes;
  } catch {
    return false;
  }
}

export function takeFromTray(tray: number, into: Uint8Array): void {
  const read = readSync(tray, into, 0, into.length, 0);
  if (read < into.length) throw new Error(`a frame's tensors end after ${read} of ${into.length} bytes`);
}
