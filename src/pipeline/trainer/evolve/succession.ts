/** The start of the model that replaces one whose columns have changed. It is a function of that one's last checkpoint. */
import { isDeepStrictEqual } from 'node:util';
import type { Manifest } from '../../../checkpoint/index.js';
import { describeFeatures, describeVectors, type FeatureSchema, type Row } from '../../../features/index.js';
import { reviseFeatures } from '../../../features/revise.js';
import { layoutOf } from '../../../features/schema.js';
import type { ModelSpec } from '../../../models/contract.js';
import { buildModel, resolveModel } from '../../../models/registry.js';
import { type DataSpec, scalingFor, toStandard } from '../../../ops/units/data.js';
import { partOf } from '../../operators/cut.js';
import type { Cut } from '../../operators/index.js';
import type { Description } from '../describe-records.js';
import type { Job } from '../job.js';
import type { Start } from '../start.js';
import { encoded, type Estate, estateOf, inherited, thinned, vectorsIn } from './estate.js';
import type { ColumnChange } from './state.js';
import { tableSchemaOf } from './table.js';

/** Recent values that span less than this, in standard units, would be blurred by the models' floor on deviations. */
const NARROWEST = 0.1;
/** The past's share of the description when it would otherwise crowd them so. */
const LEAST_PAST = 0.05;
/** A network replaces its predecessor after half as many steps as that one took, or after this many. */
const LONGEST_PROBATION = 2000;

function isCrowded(moved: readonly string[], recent: readonly Row[], schema: FeatureSchema, data: DataSpec): boolean {
  const [vectors, { scaling }] = [vectorsIn(encoded(recent, schema)), data];
  return layoutOf(schema.columns).features.some(({ column, at }) => {
    if (at === undefined || !scaling || !moved.includes(column.name)) return false;
    const standard = (vector: ArrayLike<number>): number =>
      toStandard(scalingFor(data, vector) ?? scaling, at, vector[at]);
    const sorted = Float64Array.from(vectors, standard).sort();
    const [low, high] = [0.1, 0.9].map((share) => sorted[Math.floor(share * sorted.length)]);
    return high > low && high - low < NARROWEST;
  });
}

function describe(start: Start, schema: FeatureSchema, due: ColumnChange, { past, recent }: Estate): Description {
  const including = (some: readonly Row[]): Description => {
    if (start.features) return reviseFeatures(schema, due.additions, some, recent);
    return { data: describeVectors(encoded([...some, ...recent], schema), start.spec.data.shape) };
  };
  const even = including(past);
  const crowded = isCrowded(due.moved, recent, even.features ?? schema, even.data);
  return crowded ? including(thinned(past, LEAST_PAST * recent.length)) : even;
}

/** Defaults follow the data. A config that is not the default one is the user's, and stays. */
function specFor(data: DataSpec, { spec }: Start, { model = {} }: Job): ModelSpec {
  const chosen = Object.keys(model).some((key) => key !== 'type');
  const usual = !chosen && isDeepStrictEqual(resolveModel({ ...spec, config: {} }).config, spec.config);
  const { plentiful } = spec.data;
  return resolveModel({
    ...spec,
    data: { ...data, ...(plentiful && { plentiful }) },
    config: usual ? {} : spec.config,
  });
}

/** A model with no optimiser is fitted in closed form, and the records that it inherits are enough for it. */
function probationOf(spec: ModelSpec, { cut, plan }: Start): number {
  const gradual = Object.values(buildModel(spec).state).some(({ role }) => role === 'optimiser');
  const steps = Math.min(LONGEST_PROBATION, Math.floor(partOf(cut, 'model').step / 2));
  return gradual ? Math.max(steps, plan.probation ?? 0) : 0;
}

/** The offsets and counts carry on, and the weights begin again. */
function successorOf(job: Job, start: Start, schema: FeatureSchema, due: ColumnChange): Start {
  const { cut } = start;
  const [columns, ledger, estate] = [partOf(cut, 'columns'), partOf(cut, 'ledger'), estateOf(start, schema)];
  const { features, data } = describe(start, schema, due, estate);
  const [spec, next] = [specFor(data, start, job), features ?? schema];

  const served = 'the version now served stays until the new one is promoted';
  const message = `after ${ledger.records} records, ${due.reason}: training a new ${spec.type}; ${served}`;
  job.log('warn', 'features.changed', `${message} (--set train.evolve.enabled=false prevents this)`, {
    records: ledger.records,
    columns: [...due.additions.map(({ name }) => name), ...due.moved],
  });
  if (features) job.log('info', 'features.inferred', describeFeatures(features));
  return {
    ...start,
    spec,
    features,
    plan: { ...start.plan, probation: probationOf(spec, start) },
    incumbent: undefined,
    unsaved: true,
    cut: {
      ...cut,
      ...{ model: undefined, guard: undefined, plateau: undefined },
      ...inherited(estate, next, start),
      drift: { ...partOf(cut, 'drift'), raised: false, since: estate.count, strayed: undefined },
      // Reviews wait until the new model has seen a whole pass over a file, and what is left of this one is not that.
      ledger: job.source.kind === 'file' ? { ...ledger, passes: -1 } : ledger,
      columns: {
        ...columns,
        changes: columns.changes + 1,
        due: undefined,
        evidence: undefined,
        past: encoded(estate.past, next),
      },
    },
  };
}

/** `start` itself, unless its checkpoint ended a model. */
export function afterAnyChange(job: Job, start: Start): Start {
  const [schema, due] = [tableSchemaOf(start), start.cut.columns?.due];
  return schema && due && job.train.evolve.enabled ? successorOf(job, start, schema, due) : start;
}

/** Whether a successor is due after this version. */
export function endsModel({ trainer }: Manifest): boolean {
  return (trainer as { cut?: Partial<Cut> } | null)?.cut?.columns?.due !== undefined;
}
