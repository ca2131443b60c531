import { QueueFull } from '../inference/versions/catalogue.js';

/** A reply that has waited this long gives up its place when another needs it. */
const PATIENCE_MS = 10_000;
/** Small replies have this much room of their own, so that callers of large ones cannot shut them out. */
const [SMALL_BYTES, ROOM_FOR_SMALL] = [2 ** 16, 2 ** 24];

interface Waiting {
  readonly since: number;
  readonly drop: () => void;
}

/** Counts replies from when they leave a model's queue until the network has taken them, which it does as callers read. */
export class Outbox {
  private bytes: number = 0;
  /** Oldest first. */
  private readonly waiting: Set<Waiting> = new Set();

  constructor(private readonly mostBytes: number) {}

  /**
   * Returns the function to call once the reply's memory is free. `drop` must break off its call. As in a model's queue,
   * a reply that is alone is never too large.
   */
  hold(bytes: number, drop: () => void): () => void {
    const most = this.mostBytes + (bytes < SMALL_BYTES ? ROOM_FOR_SMALL : 0);
    const fits = (): boolean => this.bytes === 0 || this.bytes + bytes <= most;
    if (!fits()) this.dropStale();
    if (!fits()) throw new QueueFull('replies that callers have not read');
    const reply = { since: performance.now(), drop };
    this.waiting.add(reply);
    this.bytes += bytes;
    return () => {
      this.waiting.delete(reply);
      this.bytes -= bytes;
      bytes = 0;
    };
  }

  private dropStale(): void {
    for (const reply of this.waiting) {
      if (performance.now() - reply.since < PATIENCE_MS) return;
      this.waiting.delete(reply);
      reply.drop();
    }
  }
}
