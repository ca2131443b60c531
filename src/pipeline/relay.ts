/** One topic into another, as a member of a consumer group. Offsets are committed after their results: at least once. */
import { checkNoLoop, parseKafkaUrl } from '../kafka/address.js';
import {
  type GroupOptions,
  type KafkaSink,
  kafkaSink,
  kafkaSource,
  type OutgoingMessage,
  sharePartitions,
  type Term,
} from '../kafka/index.js';
import { type Log, silent } from '../log.js';
import type { Offsets, Source, SourceRecord } from '../records/source.js';
import { asyncStage, type Input, pull, settle, type Stage } from './operators/index.js';
import { reportGap } from './operators/tally.js';

/** Messages to write, and the offsets that may be committed once they have been. */
export interface Results {
  readonly kind: 'results';
  readonly messages: readonly OutgoingMessage[];
  readonly done: Offsets;
}

export interface Route {
  readonly input: string;
  readonly output: string;
  readonly kafka: GroupOptions;
  /** Aborting finishes the records in hand, commits them and leaves the group. */
  readonly signal: AbortSignal;
}

export interface RelayOptions extends Route {
  readonly transform: (records: readonly SourceRecord[]) => Promise<readonly OutgoingMessage[]>;
}

const COMMIT_MS = 1000;
/** Records transformed at a time, so that even a slow model can give up its partitions promptly. */
const SLICE = 256;
/** How long a stop waits for a broker that does not answer. */
const GRACE_MS = 6000;

async function* inputsOf(source: Source, term: Term, signal: AbortSignal, log: Log): AsyncGenerator<Input> {
  for await (const { records, missed = [] } of source.read(await term.committed(), signal)) {
    for (const gap of missed) {
      reportGap(log, gap);
      yield { kind: 'gap', ...gap };
    }
    yield { kind: 'records', records, replayed: false };
  }
}

/** Writes each slice's results while the next is being worked on, and commits about once a second. */
class Delivery {
  private done: Offsets = {};
  private written: Promise<void> = Promise.resolve();
  private commitAt: number = 0;

  constructor(
    private readonly sink: KafkaSink,
    private readonly term: Term,
    private readonly log: Log,
  ) {}

  stage(): Stage<Results, never> {
    return asyncStage<Results, never>(() => ({
      data: async ({ messages, done }) => {
        await this.written;
        this.written = this.sink.send(messages);
        this.done = { ...this.done, ...done };
        return [];
      },
      flush: async () => (performance.now() >= this.commitAt ? this.commit() : undefined),
    }));
  }

  async commit(): Promise<void> {
    await this.written;
    const { done } = this;
    this.done = {};
    if (Object.keys(done).length > 0 && !(await this.term.commit(done))) {
      this.log(
        'warn',
        'kafka.fenced',
        'the group has gone on without this member; its latest results will be repeated',
      );
    }
    this.commitAt = performance.now() + COMMIT_MS;
  }
}

/** Runs until aborted. `work` is made anew for each set of partitions. A group with no offsets begins at the start. */
export async function relayThrough(route: Route, work: (source: Source) => Stage<Input, Results>): Promise<void> {
  const { input, output, kafka, signal } = route;
  const { log = silent } = kafka;
  checkNoLoop(input, output, 'the output');
  parseKafkaUrl(input);
  const sink = kafkaSink(output, kafka);
  const group = sharePartitions(input, kafka);
  const close = (): Promise<unknown> => Promise.all([sink.close(0), group.close()]);
  const giveUp = (): void => void setTimeout(() => void close(), GRACE_MS).unref();
  signal.addEventListener('abort', giveUp);
  try {
    await sink.send([]);
    for (let term = await group.term(signal); term; term = await group.term(signal)) {
      const { streams } = term;
      log('info', 'kafka.assigned', `reading ${streams.join(', ') || 'no partition for now'}`, { streams });
      const ending = AbortSignal.any([signal, term.ended]);
      const [source, delivery] = [kafkaSource(input, { ...kafka, streams }), new Delivery(sink, term, log)];
      await pull(inputsOf(source, term, ending, log), { sliceSize: () => SLICE, signal: ending })
        .pipe(work(source), delivery.stage(), settle())
        .forEach(() => {})
        .finally(() => Promise.all([source.close(), delivery.commit()]));
    }
  } finally {
    signal.removeEventListener('abort', giveUp);
    await close();
  }
}

/** A relay of one function. */
export function relay({ transform, ...route }: RelayOptions): Promise<void> {
  return relayThrough(route, () =>
    asyncStage<Input, Results>(() => ({
      async data(input) {
        if (input.kind !== 'records') return [];
        const done = Object.fromEntries(input.records.map(({ stream, offset }) => [stream, offset + 1]));
        return [{ kind: 'results', messages: await transform(input.records), done }];
      },
    })),
  );
}
