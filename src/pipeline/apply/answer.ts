import { answersTo, ASKERS, type AskOptions, type RecordEndpoint } from '../../inference/answers.js';
import type { Question } from '../../inference/questions.js';
import type { Session } from '../../inference/session.js';
import type { OutgoingMessage } from '../../kafka/index.js';
import type { Source, SourceRecord } from '../../records/source.js';
import { asyncStage, type Stage } from '../operators/index.js';
import type { Results } from '../relay.js';
import { followingFrom } from '../topic-messages.js';
import type { Questions } from './question.js';

export interface AnswerOptions extends AskOptions {
  readonly endpoint: RecordEndpoint;
  /** Fields to copy from each record into its answer. */
  readonly keep?: readonly string[];
}

async function answersOf(questions: readonly Question[], session: Session, options: AnswerOptions): Promise<string[]> {
  const { ask, rows } = ASKERS[options.endpoint](session, options);
  const answers: string[] = [];
  for (let at = 0; at < questions.length; at += rows) {
    answers.push(...(await answersTo(questions.slice(at, at + rows), ask, session, options.keep)));
  }
  return answers;
}

/** A message for each question, under its record's key. A tombstone stays one. */
export function answer(source: Source, options: AnswerOptions): Stage<Questions, Results> {
  return asyncStage<Questions, Results>(() => ({
    async data({ session, questions, done }) {
      const asked = questions.filter((question) => question !== undefined);
      const answers = await answersOf(asked, session, options);
      const made = { 'latentstream-model': session.model.name, 'latentstream-version': String(session.model.version) };
      const answered = { ...made, 'content-type': 'application/json' };
      const messages = asked.map((question, i): OutgoingMessage => {
        const record = question.record as SourceRecord;
        if (record.payload.kind === 'tombstone') return followingFrom(record, source, made);
        return followingFrom(record, source, answered, Buffer.from(answers[i]));
      });
      return [{ kind: 'results', messages, done }];
    },
  }));
}
