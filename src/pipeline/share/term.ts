/** One term of the group, as its leader or as a follower. Each begins from the store's newest checkpoint. */
import { from } from 'rxjs';
import type { Manifest } from '../../checkpoint/index.js';
import { LatentstreamError } from '../../errors.js';
import type { Team } from '../../kafka/client/assign.js';
import type { Exchange } from '../../kafka/exchange.js';
import type { Term } from '../../kafka/group.js';
import { within } from '../../kafka/thread.js';
import type { SharedLearner } from '../learning/shared-learner.js';
import { reportPublished } from '../trainer/index.js';
import type { Job } from '../trainer/job.js';
import { publishing } from '../trainer/pipeline.js';
import { type Start, startOf } from '../trainer/start.js';
import type { ShareConfig } from './config.js';
import { Line } from './line.js';
import { Merged } from './merged.js';
import { type Change, decodeMessage, encodeMessage, type Round } from './messages.js';
import { Rounds } from './rounds.js';
import { trainRuns } from './runs.js';

/** The partitions of the exchange. */
export const LANES = { changes: 0, rounds: 1 };
/** How long a follower that is leaving waits for the brokers to take its last change. */
const PARTING_MS = 2000;

export interface Seat {
  readonly term: Term & Team;
  /** Its signal aborts when the term ends, the job is stopped, or `fail` is called. */
  readonly job: Job;
  readonly config: ShareConfig;
  readonly exchange: Exchange;
  /** Aborts when this term's work is over. */
  readonly over: AbortSignal;
  readonly learnerFor: (start: Start, leads: boolean) => Promise<SharedLearner>;
  readonly fail: (error: unknown) => void;
}

/** Resolves once it is listening, or the job's signal has aborted. */
async function listen(seat: Seat, lane: number, hear: (message: unknown) => void): Promise<void> {
  const { term, exchange, over, job } = seat;
  await new Promise<void>((listening) => {
    if (job.signal.aborted) return listening();
    job.signal.addEventListener('abort', () => listening(), { signal: over });
    const read = async (): Promise<void> => {
      const parcels = await exchange.receive(lane, term.id, over);
      listening();
      for await (const parcel of parcels) hear(decodeMessage(parcel));
    };
    read().catch(seat.fail);
  });
}

/** Sends one round at a time, and of those that pile up in an outage only the latest. */
function broadcaster({ term, exchange, fail }: Seat): (round: Round, again: boolean) => void {
  let [queue, trained] = [Promise.resolve(), NaN];
  let latest: Round;
  return (round, again) => {
    latest = round;
    if (again) trained = NaN;
    const send = async (): Promise<void> => {
      if (round !== latest) return;
      const model = round.trained === trained ? undefined : round.model;
      trained = round.trained;
      await exchange.send(LANES.rounds, term.id, encodeMessage({ ...round, model }));
    };
    queue = queue.then(send).catch(fail);
  };
}

async function resumed(job: Job): Promise<Start> {
  const start = (await job.store.versions()).length > 0 ? await startOf(job) : undefined;
  if (start) return start;
  const advice = 'trainers of one group must all see the same store';
  throw new LatentstreamError('precondition', `${job.store.location} is empty, but the leader has a model; ${advice}`);
}

/** Trains on its own partitions, merges everyone's changes and publishes. Returns the newest version. */
export async function lead(seat: Seat): Promise<Manifest | undefined> {
  const { term, job, config } = seat;
  const start = await resumed(job);
  const learner = await seat.learnerFor(start, true);
  const line = new Line(term.streams[0], term.streams, true, async (change) => rounds.offer(change));
  const broadcast = broadcaster(seat);
  const announce = (round: Round, again: boolean): void => {
    line.hear(round);
    if (term.members > 1) broadcast(round, again);
  };
  const merged = new Merged(job, start, learner, line.member, term.members > 1 ? config.momentum : 0);
  const rounds = new Rounds(merged, { job, config, members: term.members, announce });
  if (term.members > 1) await listen(seat, LANES.changes, (change) => rounds.offer(change as Change));

  const merging = new AbortController();
  const training = trainRuns({ ...job, signal: AbortSignal.any([job.signal, merging.signal]) }, start, learner, line)
    .catch(seat.fail)
    .finally(() => rounds.end(term.ended.aborted));
  let newest = start.manifest;
  try {
    await from(rounds.signals())
      .pipe(publishing({ ...job, onProgress: undefined }, start, learner))
      .forEach((message) => {
        if (message.kind === 'published') reportPublished(job.log, (newest = message.manifest));
      });
    return newest;
  } finally {
    merging.abort();
    await training;
  }
}

export async function follow(seat: Seat): Promise<void> {
  const { term, job, exchange } = seat;
  const post = (change: Change): Promise<void> =>
    exchange.send(LANES.changes, term.id, encodeMessage(change)).catch(seat.fail);
  const line = new Line(term.streams[0], term.streams, false, post);
  await listen(seat, LANES.rounds, (round) => line.hear(round as Round));
  // From the first round on, every checkpoint has the same offsets for these partitions until this trainer moves them.
  await line.merged(0, job.signal).catch(() => {});
  if (job.signal.aborted) return;
  const start = await resumed(job);
  await trainRuns(job, start, await seat.learnerFor(start, false), line);
  await within(PARTING_MS, line.sent);
}
