/** One version of a model to ask, in this process or on a server. Past this file no job knows which. */
import { LatentstreamError } from '../errors.js';
import { type Log, silent } from '../log.js';
import type { EndpointName } from '../models/contract.js';
import { sizeOf } from '../ops/tensors/array.js';
import { readerOf, recordDecoder, type RecordOptions } from '../records/index.js';
import { keeper } from '../records/kept.js';
import {
  type EndpointInfo,
  type LatentApi,
  type Limits,
  METHODS,
  type ModelInfo,
  type ModelRef,
  type ModelVersion,
} from './api.js';
import { GapQuestioner } from './completion/questions.js';
import { Questioner } from './questions.js';

const MOST_ROWS = 256;

export interface Session {
  readonly api: LatentApi;
  readonly model: ModelVersion;
  readonly info: ModelInfo;
  readonly limits: Limits;
}

export async function openSession(api: LatentApi, model: ModelRef = {}): Promise<Session> {
  const { models, limits } = await api.listModels({ model });
  const [info] = models;
  return { api, model: { name: info.name, version: info.version }, info, limits };
}

/** Reads records for a session's model. `input` is the user's own settings, and `keep` the fields to carry over. */
export function questionerOf(
  { info }: Session,
  input: RecordOptions,
  log: Log,
  keep: readonly string[] = [],
  endpoint?: EndpointName,
): Questioner {
  const gaps = endpoint === 'complete';
  // The reader's warnings are of absent and unknown fields, which a completion fills in or carries over.
  const reader = readerOf({ ...info, gaps }, recordDecoder({ ...input, log }), gaps ? silent : log);
  const selection = { field: input.field, trained: reader.trained };
  const kept = keep.length > 0 ? keeper(keep, selection, log) : undefined;
  if (gaps) return new GapQuestioner(reader, info, selection, kept);
  return new Questioner(
    reader,
    info,
    info.endpoints.some(({ name }) => name === 'predict'),
    kept,
    log,
  );
}

/** Fails before any input is read if the model lacks the endpoint. */
export async function requireEndpoint({ api, model, info }: Session, name: EndpointName): Promise<EndpointInfo> {
  const endpoint = info.endpoints.find((offered) => offered.name === name);
  if (endpoint) return endpoint;
  // The service's own refusal names the types that do have it.
  await api[METHODS[name]]({ model, count: 1 } as never);
  throw new LatentstreamError('unsupported', `${model.name} has no ${name} endpoint`);
}

/** How many rows to ask for at once, within the service's limits. */
export function rowsPerCall(
  { info, limits }: Session,
  { samples = 1, steps = 1 }: { samples?: number; steps?: number },
): number {
  const widths = info.endpoints.map(({ outputs }) => outputs.reduce((sum, { shape }) => sum + sizeOf(shape), 0));
  // Half of a message is left for a gradient and for the fields around the tensors.
  const fitting = limits.messageBytes / (2 * Float32Array.BYTES_PER_ELEMENT * Math.max(sizeOf(info.shape), ...widths));
  return Math.max(1, Math.floor(Math.min(MOST_ROWS, limits.rows, fitting, limits.work / (samples * steps))));
}
