import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { LatentstreamError } from '../../errors.js';
import type { Arrays } from '../../ops/tensors/array.js';
import { frameReader, writeFrame } from './frames.js';
import { type Notice, type Outcome, type Task, TRAY_FD, WORKER_FD } from './protocol.js';
import { openTray } from './tray.js';

const MAIN = fileURLToPath(new URL('../../../dist/serving/workers/main.js', import.meta.url));

export type Result = Outcome & { readonly arrays: Arrays };

/** The server's end of one worker. */
export class WorkerProcess {
  /** The versions that it has loaded. */
  readonly slots: Set<number> = new Set();
  /** Resolves with the signal or status that ended it. */
  readonly exited: Promise<string>;
  alive: boolean = true;
  private readonly child: ChildProcess;
  private readonly channel: Duplex;
  private tray: number | undefined = openTray();
  private waiting?: { resolve(result: Result): void; reject(error: Error): void };

  constructor() {
    const { tray } = this;
    const args = tray === undefined ? [MAIN] : [MAIN, `${TRAY_FD}`];
    this.child = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'inherit', 'pipe', tray ?? 'ignore'] });
    this.channel = this.child.stdio[WORKER_FD] as Duplex;
    const read = frameReader<Outcome>((outcome, arrays) => this.settle(outcome, arrays), tray);
    // A broken channel means a dead worker, which `exited` reports.
    this.channel.on('data', read).on('error', () => {});
    this.exited = new Promise<string>((resolve) => {
      this.child.on('error', (error) => resolve(error.message));
      this.child.on('exit', (status, signal) => resolve(signal ?? `status ${status}`));
    }).then((cause) => {
      this.alive = false;
      // The descriptor's number will soon mean another file, so nothing may read or write it again.
      this.channel.off('data', read);
      if (tray !== undefined) closeSync(tray);
      this.tray = undefined;
      this.waiting?.reject(new LatentstreamError('unavailable', `an inference worker stopped (${cause})`));
      return cause;
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  private settle(outcome: Outcome, arrays: Arrays): void {
    const { waiting } = this;
    const { error, description, loan } = outcome;
    this.waiting = undefined;
    if (!error) waiting?.resolve({ description, loan, arrays });
    else waiting?.reject(error.code ? new LatentstreamError(error.code, error.message) : new Error(error.message));
  }

  /** One task at a time. */
  ask(task: Task, parts?: readonly Arrays[]): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiting = { resolve, reject };
      writeFrame(this.channel, task, parts, this.tray);
    });
  }

  tell(notice: Notice): void {
    if (this.alive) writeFrame(this.channel, notice);
  }

  /** A worker has nothing to save. */
  async stop(): Promise<void> {
    this.alive = false;
    this.child.kill('SIGKILL');
    await this.exited;
  }
}

let early: WorkerProcess | undefined;

/** A worker takes longer to load than the server, so a process that is going to serve can start its first one at once. */
export function startWorkerEarly(): void {
  early ??= new WorkerProcess();
}

export function newWorker(): WorkerProcess {
  const worker = early?.alive ? early : new WorkerProcess();
  early = undefined;
  return worker;
}
