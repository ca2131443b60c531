/** The one writer of answers: the same fields for a record, on standard output or on a topic. */
import { partitionOf } from '../kafka/address.js';
import { type Arrays, concatRows, mapValues } from '../ops/tensors/array.js';
import { MOST_TRIALS, scoresToExplain } from '../features/contributions.js';
import { CHAINS, USUAL_ROUNDS } from '../models/completion/work.js';
import { askToComplete, completedColumns } from './completion/answers.js';
import { type Columns, fieldsOf, withOutputs } from './lines.js';
import type { Question, Subject } from './questions.js';
import { rowsPerCall, type Session } from './session.js';

const USUAL_EXPLAINED = 3;
const OWN_FIELDS: ReadonlySet<string> = new Set(
  'row topic partition offset part key end filled unseen error model version'.split(' '),
);

/** Gives the fields of the answers to several questions, whose tensors have been joined. */
export type Ask = (inputs: Arrays, questions: readonly Question[]) => Promise<Columns>;

export interface AskOptions {
  readonly seed?: number;
  readonly steps?: number;
  readonly samples?: number;
  readonly gradient?: boolean;
  readonly explain?: number | true;
  readonly draw?: boolean;
  readonly noise?: number;
}

/** How to put records to one endpoint, and the most to put at once. */
export interface Asker {
  readonly ask: Ask;
  readonly rows: number;
}

/** A seed is always sent, so that a server answers exactly as this process would. */
export function common(
  { model }: Session,
  { seed = 0, steps }: AskOptions,
): Pick<Session, 'model'> & { seed: number; steps?: number } {
  return { model, seed, steps };
}

function encoding(session: Session, options: AskOptions): Asker {
  const ask: Ask = async ({ data }) => {
    const { latent, labels: label, outputs } = await session.api.encode({ ...common(session, options), data });
    return withOutputs({ latent, ...(label && { label }) }, outputs);
  };
  return { ask, rows: rowsPerCall(session, options) };
}

function scoring(session: Session, options: AskOptions): Asker {
  const { info, limits } = session;
  const { samples, steps = 1 } = options;
  const explain = options.explain === true ? USUAL_EXPLAINED : options.explain;
  const ask: Ask = async ({ data }) => {
    const reply = await session.api.score({
      ...common(session, options),
      data,
      samples,
      explain,
      gradient: options.gradient,
    });
    const { score, kind, quantile = null, standardError, gradient, contributions, causes: cause } = reply;
    return withOutputs({ score, kind, quantile, standardError, gradient, contributions, cause }, reply.outputs);
  };
  const affordable = Math.min(MOST_TRIALS, limits.work / ((samples ?? 1) * steps));
  const explainable = explain ? Math.floor(affordable / scoresToExplain(info.shape, info.features, true)) : Infinity;
  return { ask, rows: Math.max(1, Math.min(explainable, rowsPerCall(session, options))) };
}

function completing(session: Session, options: AskOptions): Asker {
  const ask: Ask = async (inputs, questions) =>
    completedColumns(await askToComplete(session, options, inputs, questions), questions, options);
  return { ask, rows: rowsPerCall(session, { samples: CHAINS, steps: options.steps ?? USUAL_ROUNDS }) };
}

/** The endpoints that take records and give one answer for each, in a file or on a topic. */
export const ASKERS = { score: scoring, encode: encoding, complete: completing } as const;
export type RecordEndpoint = keyof typeof ASKERS;

/** The tensors of the questions that have any, a row for each. */
export function joinInputs(questions: readonly Question[]): Arrays | undefined {
  const good = questions.filter((question) => 'inputs' in question);
  return good[0] && mapValues(good[0].inputs, (_, name) => concatRows(good.map(({ inputs }) => inputs[name])));
}

/** The fields that go before the answer itself, each followed by a comma. */
function openingOf({ record, key, kept }: Subject, keptNames: readonly string[]): string {
  let text = '';
  if (record?.stream === 'file') text = `"row":${record.row ?? record.offset},`;
  else if (record) {
    const { topic, partition } = partitionOf(record.stream);
    text = `"topic":${JSON.stringify(topic)},"partition":${partition},"offset":${record.offset},`;
  }
  if (record?.part) text += `"part":${record.part.index},`;
  if (key !== undefined) text += `"key":${JSON.stringify(key)},`;
  if (key !== undefined && record?.stream === 'file')
    text += `"end":${JSON.stringify(record.place ?? `record ${record.offset}`)},`;
  kept?.forEach((value, i) => (text += `${keptNames[i]}:${value},`));
  return text;
}

/** A JSON object for each question, in order, with no line end. A kept field that an answer's own would hide is `input.NAME`. */
export async function answersTo(
  questions: readonly Question[],
  ask: Ask,
  { model }: Pick<Session, 'model'>,
  keep: readonly string[] = [],
): Promise<string[]> {
  const inputs = joinInputs(questions);
  const good = questions.filter((question) => 'inputs' in question);
  const columns = inputs ? await ask(inputs, good) : {};
  const fields = fieldsOf(columns);
  let answered = 0;
  const taken = (name: string): boolean => OWN_FIELDS.has(name) || Object.hasOwn(columns, name);
  const keptNames = keep.map((name) => JSON.stringify(taken(name) ? `input.${name}` : name));
  const closing = JSON.stringify({ model: model.name, version: model.version }).slice(1);
  return questions.map((question) => {
    const { filled, unseen } = question;
    const body = 'inputs' in question ? fields(answered++) : `"error":${JSON.stringify(question.problem)}`;
    const remarks = filled || unseen ? `${JSON.stringify({ filled, unseen }).slice(1, -1)},` : '';
    return `{${openingOf(question, keptNames)}${body},${remarks}${closing}`;
  });
}
