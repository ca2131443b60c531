import { messageOf } from '../../errors.js';
import type { Log } from '../../log.js';
import { newWorker, type WorkerProcess } from './process.js';
import type { WorkerSetup } from './protocol.js';

const TICK_MS = 100;
/** Work must have been waiting at this many ticks in a row before more workers start. */
const TICKS_TO_GROW = 3;
const TICKS_TO_SHRINK = 600;

export interface CrewOptions extends WorkerSetup {
  readonly name: string;
  readonly least: number;
  readonly most: number;
  readonly log: Log;
}

export interface Employer {
  hasBacklog(): boolean;
  /** A worker has become free. */
  offer(): void;
  /** There is no worker, and none could be started. */
  strand(error: unknown): void;
}

/** One model's workers: as few as its load allows, and replaced when they die. */
export class Crew {
  /** The free workers. Taking from the end keeps the rest idle, so that they can be let go. */
  readonly free: WorkerProcess[] = [];
  readonly all: Set<WorkerProcess> = new Set();
  private readonly ticker: NodeJS.Timeout = setInterval(() => this.tick(), TICK_MS).unref();
  private starting: number = 0;
  private busyTicks: number = 0;
  private spareTicks: number = 0;
  private closed: boolean = false;

  constructor(
    private readonly options: CrewOptions,
    private readonly employer: Employer,
  ) {}

  async hire(): Promise<void> {
    const { engine, modules, name, log } = this.options;
    const worker = newWorker();
    this.all.add(worker);
    void worker.exited.then((cause) => {
      if (this.dismiss(worker)) log('error', 'worker.died', `a worker for ${name} stopped (${cause})`, { model: name });
    });
    this.starting++;
    try {
      await worker.ask({ type: 'start', engine, modules });
      this.release(worker);
    } catch (error) {
      this.dismiss(worker);
      await worker.stop();
      throw error;
    } finally {
      this.starting--;
    }
  }

  release(worker: WorkerProcess): void {
    if (worker.alive) this.free.push(worker);
    this.employer.offer();
  }

  private dismiss(worker: WorkerProcess): boolean {
    if (this.free.includes(worker)) this.free.splice(this.free.indexOf(worker), 1);
    return this.all.delete(worker);
  }

  private tick(): void {
    const { least, most, name, log } = this.options;
    const { size } = this.all;
    this.busyTicks = this.employer.hasBacklog() ? this.busyTicks + 1 : 0;
    this.spareTicks = size > least && this.free.length > 0 ? this.spareTicks + 1 : 0;
    if (this.spareTicks >= TICKS_TO_SHRINK) {
      const [spare] = this.free;
      this.spareTicks = 0;
      this.dismiss(spare);
      void spare.stop();
    }
    if (this.starting > 0) return;
    const wanted = Math.max(least, this.busyTicks >= TICKS_TO_GROW ? Math.min(most, 2 * size) : 0);
    for (let n = size; n < wanted; n++) {
      this.hire().catch((error: unknown) => {
        if (!this.closed) log('error', 'worker.failed', `cannot start a worker for ${name}: ${messageOf(error)}`);
        if (this.all.size === 0) this.employer.strand(error);
      });
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    clearInterval(this.ticker);
    const workers = [...this.all];
    for (const worker of workers) this.dismiss(worker);
    await Promise.all(workers.map((worker) => worker.stop()));
  }
}
