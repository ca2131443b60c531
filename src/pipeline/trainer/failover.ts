/**
 * Training as one of several candidates. The group says who should write, and the store decides who does: it takes
 * only the version after its newest. Each checkpoint pairs a model with its own offsets, so whichever writer wins a
 * version, the history holds each record once. The loser discards its work, and asks the group whether to go on.
 */
import type { Manifest } from '../../checkpoint/index.js';
import { silent } from '../../log.js';
import { confirmTerm, deposed, isConflict, reportConflict } from './fencing.js';
import { runTrainer, type TrainingJob } from './index.js';
import { committer } from '../../kafka/committer.js';
import type { KafkaOptions } from '../../kafka/config.js';
import { defaultGroup } from '../../kafka/group-name.js';
import { campaign, type Term } from '../../kafka/group.js';
import { kafkaSource } from '../../kafka/source.js';

export interface KafkaTrainingJob extends Omit<TrainingJob, 'source' | 'beforePublish'> {
  /** `kafka://HOST:PORT/TOPIC` */
  readonly input: string;
  readonly kafka?: KafkaOptions;
  readonly onLeadership?: (leading: boolean) => void;
}

/** Throws `conflict` unless the job ends by itself or is stopped. */
async function lead(term: Term, job: KafkaTrainingJob, stop: AbortSignal): Promise<Manifest | undefined> {
  const source = { ...kafkaSource(job.input, { ...job.kafka, log: job.log }), commit: committer(term) };
  const beforePublish = async (): Promise<void> => {
    if (term.ended.aborted) throw deposed();
    await confirmTerm(term);
  };
  try {
    const manifest = await runTrainer({ ...job, source, beforePublish, signal: AbortSignal.any([stop, term.ended]) });
    if (term.ended.aborted) throw deposed();
    return manifest;
  } finally {
    await source.close();
  }
}

/** Like `runTrainer`, but it stands by while another trainer of the same store leads, and takes over when that one goes. */
export async function trainFromKafka(job: KafkaTrainingJob): Promise<Manifest | undefined> {
  const { log = silent, signal = new AbortController().signal, onLeadership } = job;
  const name = job.kafka?.group ?? defaultGroup('train', job.store);
  // A standby must not learn that it cannot write only when it is needed.
  await job.store.probe(job.checkpoint?.soleWriter);
  const group = campaign(job.input, { ...job.kafka, group: name, log });
  const lost = new WeakMap<Term, number>();
  try {
    for (;;) {
      onLeadership?.(false);
      const term = await group.term(signal);
      if (!term) return undefined;
      log('info', 'kafka.leading', `leading the group ${name}`, { group: name });
      onLeadership?.(true);
      try {
        return await lead(term, job, signal);
      } catch (error) {
        if (!isConflict(error)) throw error;
        const times = (lost.get(term) ?? 0) + 1;
        lost.set(term, times);
        reportConflict(error, times, log);
      }
    }
  } finally {
    await group.close();
  }
}
