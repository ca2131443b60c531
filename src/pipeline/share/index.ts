/**
 * Several trainers on one model. The consumer group divides the partitions and names a leader, and a topic carries
 * changes to the leader and merged states back. Only the store is trusted to last: each term begins from its newest
 * checkpoint, which pairs a model with its own offsets, so a record counts once whatever was lost on the way.
 */
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import type { Manifest } from '../../checkpoint/index.js';
import { LatentstreamError } from '../../errors.js';
import { checkNoLoop, isKafkaUrl, withTopic } from '../../kafka/address.js';
import { committer } from '../../kafka/committer.js';
import { Exchange } from '../../kafka/exchange.js';
import { defaultGroup } from '../../kafka/group-name.js';
import { Group } from '../../kafka/group.js';
import { kafkaSource } from '../../kafka/source.js';
import { silent } from '../../log.js';
import { Learner } from '../../models/runtime/learner.js';
import { checkShareable, followerOf } from '../../models/runtime/merge.js';
import { validate } from '../../validate.js';
import { SharedLearner } from '../learning/shared-learner.js';
import { endsModel } from '../trainer/evolve/succession.js';
import type { KafkaTrainingJob } from '../trainer/failover.js';
import { confirmTerm, isConflict, reportConflict } from '../trainer/fencing.js';
import { complete, runTrainer } from '../trainer/index.js';
import type { Start } from '../trainer/start.js';
import { type ShareConfig, shareSchema } from './config.js';
import { follow, LANES, lead, type Seat } from './term.js';

export interface SharedTrainingJob extends KafkaTrainingJob {
  readonly share?: Partial<ShareConfig>;
}

const aborted = async (signal: AbortSignal): Promise<unknown> => signal.aborted || once(signal, 'abort');

class Trainer {
  private kept?: { readonly key: string; readonly learner: SharedLearner };
  /** Versions that other writers have taken from this one since it last published. */
  private lost: number = 0;

  constructor(
    private readonly job: SharedTrainingJob,
    private readonly config: ShareConfig,
    private readonly exchange: Exchange,
    private readonly stop: AbortSignal,
  ) {}

  /** The newest intact version. */
  async newest(): Promise<Manifest | undefined> {
    return (await this.job.store.loadNewest()).checkpoint?.manifest;
  }

  isFinished(manifest: Manifest | undefined): boolean {
    return (manifest?.records ?? 0) >= (this.job.train?.records ?? Infinity);
  }

  async serve(term: Seat['term'], stored: Manifest | undefined): Promise<void> {
    const { job, config, exchange } = this;
    const [failed, over] = [new AbortController(), new AbortController()];
    const signal = AbortSignal.any([this.stop, term.ended, failed.signal]);
    const sourceOf = (streams?: readonly string[]): Seat['job']['source'] => ({
      ...kafkaSource(job.input, { ...job.kafka, log: job.log, streams }),
      commit: committer(term),
    });
    const beforePublish = (): Promise<void> => confirmTerm(term);
    const onPublished = (manifest: Manifest): void | Promise<void> => ((this.lost = 0), job.onPublished?.(manifest));
    const own = { ...job, signal, beforePublish, onPublished, source: sourceOf(term.streams) };
    const seat: Seat = {
      ...{ term, config, exchange, over: over.signal },
      job: complete(own, signal),
      learnerFor: (start, leads) => this.learnerFor(start, leads),
      fail: (error) => over.signal.aborted || failed.abort(error),
    };
    try {
      for (let newest = stored; term.leads && this.isYoung(newest);) {
        const stretch = Math.max(config.soloRecords, 2 * (newest?.model.batchSize ?? 0));
        const records = Math.min((newest?.records ?? 0) + stretch, job.train?.records ?? Infinity);
        newest = await runTrainer({ ...own, source: sourceOf(), train: { ...job.train, records } });
        if (signal.aborted || this.isFinished(newest)) return;
      }
      if (term.leads) await lead(seat);
      else if (term.streams.length > 0) await follow(seat);
      else await aborted(signal);
      failed.signal.throwIfAborted();
    } catch (error) {
      if (!isConflict(error)) throw error;
      reportConflict(error, term.ended.aborted ? 0 : ++this.lost, job.log);
    } finally {
      over.abort();
    }
  }

  async close(): Promise<void> {
    await this.kept?.learner.dispose();
  }

  /** Whether the leader should go on alone. Steps lag behind records, and start again when the columns change. */
  private isYoung(manifest: Manifest | undefined): boolean {
    return !manifest || endsModel(manifest) || 2 * manifest.step * manifest.model.batchSize < this.config.soloRecords;
  }

  /** Compiled graphs last from term to term. State does not. */
  private async learnerFor({ spec, cut }: Start, leads: boolean): Promise<SharedLearner> {
    const key = JSON.stringify([spec, leads]);
    if (this.kept?.key !== key) {
      await this.close();
      const own = leads ? spec : followerOf(spec, randomInt(2 ** 31));
      this.kept = { key, learner: new SharedLearner(await Learner.create(own, this.job.engine)) };
    }
    await this.kept.learner.use(async (own) => cut.model && own.restore(cut.model));
    return this.kept.learner;
  }
}

function announce({ log = silent, onLeadership }: SharedTrainingJob, group: string, term: Seat['term']): void {
  const { streams, members, leads } = term;
  const role = leads ? `leading ${members} ${members === 1 ? 'trainer' : 'trainers'}` : `one of ${members} trainers`;
  const message = streams.length > 0 ? `${role}, reading ${streams.join(', ')}` : 'standing by: no partition is free';
  log('info', 'share.assigned', message, { group, streams, members, leads });
  onLeadership?.(leads);
}

/** Like `trainFromKafka`, but every trainer of the store works, each on some of the partitions. */
export async function trainShared(job: SharedTrainingJob): Promise<Manifest | undefined> {
  const { input, log, signal = new AbortController().signal } = job;
  if (!isKafkaUrl(input))
    throw new LatentstreamError('invalid', '--share divides the partitions of a topic, so --input must be one');
  if (job.model?.type) checkShareable(job.model.type);
  const config = validate(shareSchema, job.share ?? {}, 'share');
  const name = job.kafka?.group ?? defaultGroup('train', job.store);
  const url = withTopic(input, config.topic ?? `${name.replace(/[^\w.-]/g, '_').slice(-240)}.rounds`);
  checkNoLoop(input, url, 'share.topic');
  await job.store.probe(job.checkpoint?.soleWriter);
  const exchange = new Exchange(url, { ...job.kafka, log });
  const trainer = new Trainer(job, config, exchange, signal);
  const joinGroup = (): Group => new Group(input, 'merge', { ...job.kafka, group: name, log });
  let group: Group | undefined;
  try {
    await Promise.race([exchange.open(Object.keys(LANES).length), aborted(signal)]);
    group = joinGroup();
    for (let held = await group.term(signal); held?.team; held = await group.term(signal)) {
      const term = { ...held, ...held.team };
      const stored = await trainer.newest();
      if (trainer.isFinished(stored)) return stored;
      announce(job, name, term);
      await trainer.serve(term, stored);
      if (term.ended.aborted || signal.aborted) continue;
      // Only a new term makes every trainer begin again from the store.
      await group.close();
      const newest = await trainer.newest();
      if (trainer.isFinished(newest)) return newest;
      group = joinGroup();
    }
    return await trainer.newest();
  } finally {
    await Promise.all([group?.close(), exchange.close(), trainer.close()]);
  }
}
