/** Where a job begins: on an empty store from the first records, and otherwise from the newest checkpoint. */
import { isDeepStrictEqual } from 'node:util';
import type { Checkpoint, Manifest, StoredInput } from '../../checkpoint/index.js';
import { LatentstreamError } from '../../errors.js';
import type { FeatureSchema } from '../../features/index.js';
import type { WindowRule } from '../../features/windows.js';
import type { ModelSpec } from '../../models/contract.js';
import { defaultModelType } from '../../models/default-model.js';
import { checkModelConfig, checkTakesLabels, modelDefinition, resolveModel } from '../../models/registry.js';
import type { Snapshot } from '../../models/runtime/learner.js';
import { sizeOf } from '../../ops/tensors/array.js';
import { overlay } from '../../validate.js';
import { describeRecords } from './describe-records.js';
import { describeAsWindows } from './describe-windows.js';
import type { Cut } from '../operators/index.js';
import { unpack } from '../operators/pack.js';
import { readerOf, recordLayoutOf } from '../../records/index.js';
import type { Labeller } from '../../records/labels/index.js';
import type { Offsets } from '../../records/source.js';
import { checkEnough, readFirstRecords } from './first-records.js';
import type { Job } from './job.js';
import { describeLabelled, resumeLabelling, wantsLabels } from './labels.js';
import { type Plan, planFor } from './plan.js';
import { type Chunks, readWithHeartbeat } from './reading.js';
import { resumeInput } from './resume-input.js';
import { assumedType, resumedSpec } from './settings.js';

export interface Start {
  readonly spec: ModelSpec;
  readonly input?: StoredInput;
  readonly features?: FeatureSchema;
  readonly window?: WindowRule;
  /** Present if the model learns from labels. */
  readonly labelOf?: Labeller;
  readonly plan: Plan;
  /** Empty on a first run. */
  readonly cut: Partial<Cut>;
  /** The pass under way, from where the cut stands. */
  readonly pass: Chunks;
  readonly nextVersion: number;
  readonly manifest?: Manifest;
  /** The last promoted model. */
  readonly incumbent?: Snapshot;
  /** The cut has records for a new model, which no checkpoint holds yet. */
  readonly unsaved?: boolean;
}

function snapshotOf({ manifest, tensors }: Checkpoint<'model' | 'optimiser'>): Snapshot {
  return { state: { ...tensors.model, ...tensors.optimiser }, step: manifest.step };
}

/** Undefined if that model had other columns. */
async function lastPromoted({ store }: Job, newest: Checkpoint): Promise<Snapshot | undefined> {
  if (newest.manifest.promotion.promoted) return snapshotOf(newest);
  for (const version of (await store.versions()).filter((v) => v < newest.manifest.version).reverse()) {
    try {
      const { promotion, model } = await store.manifest(version);
      if (!isDeepStrictEqual(model.data, newest.manifest.model.data)) return undefined;
      if (promotion.promoted) return snapshotOf(await store.load(version, ['model', 'optimiser']));
    } catch (error) {
      if (!(error instanceof LatentstreamError) || error.retriable) throw error;
    }
  }
  return undefined;
}

/** How the job was told to read, over how an earlier run was. */
function inputOf({ source, decoder }: Job, earlier: StoredInput = {}): StoredInput | undefined {
  const input = [source.settings, decoder.settings?.()].reduce(overlay, earlier) as StoredInput;
  return Object.values(input).some((setting) => setting !== undefined) ? input : undefined;
}

function takesWindows({ window = {} }: Job, type: string | undefined): boolean {
  if (type !== undefined && modelDefinition(type).sequential) return true;
  if (window.actions) throw new LatentstreamError('invalid', 'window.actions: only the sequence models take actions');
  const [given] = Object.keys(window);
  if (given && !window.frames) throw new LatentstreamError('invalid', `window.${given}: set window.frames too`);
  return window.frames !== undefined;
}

async function begin(job: Job, nextVersion: number): Promise<Start | undefined> {
  const { type: named, ...config } = job.model ?? {};
  const labelled = wantsLabels(job);
  const asked = named ?? (labelled ? undefined : assumedType(config));
  if (asked !== undefined) checkModelConfig(asked, config);
  if (asked !== undefined && labelled) checkTakesLabels(asked);
  const describe = takesWindows(job, asked) ? describeAsWindows : describeRecords;
  const first = await readFirstRecords(job);
  if (job.signal.aborted) return undefined;
  const withLabels = labelled ? await describeLabelled(first, job) : undefined;
  if (job.signal.aborted) return undefined;
  const { features, window, data: described } = withLabels ?? describe(first, job);
  checkEnough(first, job);
  const data = {
    ...described,
    ...(first.complete && { records: described.records ?? first.records.length }),
    ...(first.plentiful && !window && { plentiful: true }),
  };
  const type = asked ?? defaultModelType(data);
  const spec = resolveModel({ type, config, data, batchSize: job.train.batchSize, seed: job.train.seed });
  const what = `${data.shape.join(' x ')} ${data.range === 'unit' ? 'intensities' : 'values'}`;
  job.log('info', 'train.started', `training a new ${type} on ${job.source.name}: records of ${what}`, { type });
  return {
    spec,
    input: withLabels ? { ...inputOf(job), labels: withLabels.labelling.stored } : inputOf(job),
    labelOf: withLabels?.labelling.labelOf,
    features,
    window,
    plan: planFor(job, sizeOf(data.shape), first),
    cut: {},
    pass: first.pass,
    nextVersion,
  };
}

function savedIn(checkpoint: Checkpoint, { store }: Job): { plan: Plan; cut: Cut } {
  const { manifest, tensors } = checkpoint;
  const saved = unpack({ json: manifest.trainer, arrays: tensors.pipeline }) as { plan: Plan; cut: Cut } | null;
  if (saved?.plan) return { plan: saved.plan, cut: { ...saved.cut, model: snapshotOf(checkpoint) } };
  throw new LatentstreamError('precondition', `${store.location} was not written by a trainer, so none can resume it`);
}

/** Where a job stands at a version that it has just published itself. A file is opened again; `rest` is of all else. */
export async function startAfter(job: Job, manifest: Manifest, rest: (offsets: Offsets) => Chunks): Promise<Start> {
  const { version, model: spec, input, features, window, offsets } = manifest;
  const source = readerOf(recordLayoutOf(manifest), job.decoder).tune(job.source);
  const pass = source.kind === 'file' ? readWithHeartbeat(source, offsets, job.signal) : rest(offsets);
  const saved = savedIn(await job.store.load(version), job);
  return { ...saved, spec, input, features, window, pass, manifest, nextVersion: version + 1 };
}

async function resume(job: Job, checkpoint: Checkpoint, nextVersion: number): Promise<Start> {
  const { manifest } = checkpoint;
  const saved = savedIn(checkpoint, job);
  const spec = resumedSpec(job, manifest, saved.plan);
  const { features, window } = manifest;
  const reader = readerOf(recordLayoutOf(manifest), job.decoder);
  const reading = { ...job, source: reader.tune(job.source), decoder: reader };
  const width = sizeOf(spec.data.shape);
  const widths = { model: width, input: width / (window?.frames ?? 1) };
  const parsing = job.decoder.asTrained?.(reader.trained) ?? job.decoder;
  const labelling = await resumeLabelling({ ...reading, decoder: parsing }, manifest);
  const resumed = await resumeInput(reading, widths, saved.plan, saved.cut);
  const { version, step, records } = manifest;
  const message = `resuming from version ${version}: step ${step}, ${records} records`;
  job.log('info', 'train.resumed', message, { version, step, records });
  job.onResumed?.(manifest);
  const [input, incumbent] = [inputOf(reading, manifest.input), await lastPromoted(job, checkpoint)];
  const labels = labelling && { input: { ...input, labels: labelling.stored }, labelOf: labelling.labelOf };
  return { ...resumed, spec, input, features, window, nextVersion, manifest, incumbent, ...labels };
}

/** Undefined when the job is stopped before it has seen enough records to begin. */
export async function startOf(job: Job): Promise<Start | undefined> {
  const { checkpoint, nextVersion } = await job.store.loadNewest();
  return checkpoint ? resume(job, checkpoint, nextVersion) : begin(job, nextVersion);
}
