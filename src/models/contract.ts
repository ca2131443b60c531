/**
 * A model is a config schema, an initial state, a training step and its endpoints, all as pure functions. It knows
 * nothing of Kafka, gRPC, files or engines, and sees records flat and already standardised.
 */
import type { z } from 'zod';
import type { Arrays, DType, NDArray, Shape } from '../ops/tensors/array.js';
import type { DataSpec } from '../ops/units/data.js';
import type { Noise } from '../ops/sampling/noise.js';
import type { Random } from '../ops/sampling/random.js';
import type { StateSpec } from '../ops/tensors/state.js';
import type { Tensor, Tensors } from '../ops/tensors/tf.js';

export const ENDPOINTS = [
  'encode',
  'decode',
  'sample',
  'score',
  'ratio',
  'interpolate',
  'predict',
  'complete',
] as const;
export type EndpointName = (typeof ENDPOINTS)[number];

export type ScoreKind =
  'log_likelihood' | 'lower_bound' | 'estimated_log_likelihood' | 'unnormalised' | 'reconstruction';
export type RatioKind = 'data_over_model' | 'latent_over_prior' | 'model_over_model';

export type Metrics = Readonly<Record<string, number>>;

// Training. One step consumes one minibatch and runs, in order, each phase that is due.

export interface Labels {
  /** The batch, followed by a draw from the labelled records that the runtime keeps: [rows, width]. */
  readonly records: Tensor;
  /** Their classes, one-hot, with a row of zeros where there is no label: [rows, classes]. */
  readonly known: Tensor;
}

export interface GraphPhaseContext {
  readonly state: Tensors;
  /** [batch, width] */
  readonly batch: Tensor;
  /** Present if the data has labels. */
  readonly labels?: Labels;
  /** Steps taken before this one, as a float32 scalar, for schedules. */
  readonly step: Tensor;
  /** What earlier phases of this step passed on. */
  readonly passed: Tensors;
  readonly noise: Noise;
}

export interface PhaseResult<T, M> {
  /** New values for the entries that change. */
  readonly state?: Readonly<Record<string, T>>;
  /** Values for later phases of this step. They are not kept. */
  readonly pass?: Readonly<Record<string, T>>;
  /** Scalars. Some phase of every step reports `loss`. */
  readonly metrics?: Readonly<Record<string, M>>;
}

interface PhaseBase {
  readonly name: string;
  /**
   * Whether the phase runs at this step. Default: always. Of `state`, it may read only entries that host phases write,
   * since it is asked ahead of the graph's steps. A step in which no phase gives a loss is idle.
   */
  due?(step: number, state: Arrays): boolean;
}

/** Compiled once. Consecutive steps in which it is the only phase due run in a single call. */
export interface GraphPhase extends PhaseBase {
  graph(context: GraphPhaseContext): PhaseResult<Tensor, Tensor>;
}

export interface HostContext {
  /** Read-only: return new arrays to change it. */
  readonly state: Arrays;
  readonly step: number;
  /** A stream keyed by (seed, step, phase, name). */
  random(name: string): Random;
  /** Runs a row graph on `state`, or on the one given. `name` keys its noise; `rows` is needed only with no inputs. */
  call(graph: RowGraph, inputs: Arrays, options?: { name?: string; rows?: number; state?: Arrays }): Promise<Arrays>;
}

export interface HostPhaseContext extends HostContext {
  readonly batch: NDArray;
  readonly passed: Arrays;
}

/** Work whose control flow depends on data: rejection loops, exact transport, EM, swapping a reservoir. */
export interface HostPhase extends PhaseBase {
  /** Set if it computes entries from other state. A mean of several trainers' results will not do, so it is run again. */
  readonly afterMerge?: boolean;
  host(context: HostPhaseContext): PhaseResult<NDArray, number> | Promise<PhaseResult<NDArray, number>>;
}

export type Phase = GraphPhase | HostPhase;

// Inference. Tensors named `data` or `target` are records: the runtime scales them on the way in and out.

/** As the first length in the shape of a routine's input: each request chooses it. */
export const ANY_LENGTH = -1;

export interface InputSpec {
  /** Of one row. */
  readonly shape: Shape;
  /** Default float32. */
  readonly dtype?: DType;
  /** For indices: values must lie in [0, limit). */
  readonly limit?: number;
}

export interface RowContext {
  readonly state: Tensors;
  readonly inputs: Tensors;
  readonly rows: number;
  readonly noise: Noise;
}

/** Maps each row to a row of every output, whatever the other rows hold. Compiled once for any number of rows. */
export interface RowGraph {
  readonly inputs: Readonly<Record<string, InputSpec>>;
  graph(context: RowContext): Tensors;
}

export interface RoutineContext {
  readonly state: Arrays;
  readonly inputs: Arrays;
  readonly rows: number;
  /** Iterations or points the caller asked for, if any. */
  readonly steps: number | undefined;
  /** A stream keyed by (seed, that row's record, name). */
  random(row: number, name: string): Random;
  /**
   * Runs a row graph, or throws if the request was cancelled. Row i takes its noise from `name` and the request's row
   * `of[i]` (default i); give `of` whenever the graph's rows are not the request's.
   */
  call(graph: RowGraph, inputs: Arrays, options?: { name?: string; of?: ArrayLike<number> }): Promise<Arrays>;
  /** Runs another of the model's forms on `rows` rows of its own, with seed 0. Records stay standardised. */
  answer(form: Form, inputs: Arrays, rows: number): Promise<Arrays>;
}

/** An endpoint that takes several graphs or a loop on the host. */
export interface RowRoutine {
  readonly inputs: Readonly<Record<string, InputSpec>>;
  /** Why this cannot be one graph; `export` repeats it. */
  readonly because: string;
  /** Set by a routine that converts units itself, because it handles parts of records. */
  readonly ownUnits?: boolean;
  routine(context: RoutineContext): Promise<Arrays>;
}

export type Form = RowGraph | RowRoutine;

export interface Endpoint {
  /** Alternatives, such as decoding from `codes` or from `latent`. The first whose inputs are all given answers. */
  readonly forms: readonly Form[];
  /** Why this state cannot answer yet, if it cannot. */
  notReady?(state: Arrays): string | undefined;
}

export interface ScoreEndpoint extends Endpoint {
  readonly kind: ScoreKind | ((state: Arrays) => ScoreKind);
  /** Set when `score` is the log of one importance weight: the default K, of which the runtime takes the log-mean-exp. */
  readonly importanceSamples?: number;
}

export interface RatioEndpoint extends Endpoint {
  readonly kind: Exclude<RatioKind, 'model_over_model'>;
}

/** Outputs beyond the ones named here reach the caller under their own names. */
export interface Endpoints {
  /** `data` to `latent`, and `codes` or `component` where the model has them. */
  readonly encode?: Endpoint;
  /** `latent` or `codes` to `data`. */
  readonly decode?: Endpoint;
  /** Nothing, or `component`, to `data`. */
  readonly sample?: Endpoint;
  /** `data` to `score` [rows], higher for more typical records, and `standardError` where it is an estimate. */
  readonly score?: ScoreEndpoint;
  /** `data` or `latent` to `logRatio` [rows]. */
  readonly ratio?: RatioEndpoint;
  /**
   * `data` and `target` to a path. The registry adds it where `decode` is a graph from `latent` and takes no `codes`.
   * Codes of unit length are taken to lie on a sphere.
   */
  readonly interpolate?: Endpoint;
  readonly predict?: Endpoint;
  /**
   * `data`, `missing` and `draw` to `data` and `fit`, as in completion/gaps.ts. The registry adds it where `encode`,
   * `decode` and `sample` are graphs. With the further input `noise`, it also denoises the given values.
   */
  readonly complete?: Endpoint;
}

export interface Model {
  readonly state: StateSpec;
  readonly phases: readonly Phase[];
  readonly endpoints: Endpoints;
  /** `data` to `loss` [rows] and any other per-row measure, averaged over held-out records. Default: minus the score. */
  readonly heldOut?: RowGraph;
  /** `data` to `score`, by a part of the model that never learns from that record. Learned records can then calibrate. */
  readonly blindScore?: RowGraph;
  /** Nothing to `latent`: the nodes of graph paths. Default: the codes of samples. */
  readonly prior?: RowGraph;
  /** Computes the `derived` entries of a version about to be published. Training never sees the result. */
  derive?(context: HostContext): Arrays | Promise<Arrays>;
  /** Figures read off the state, such as perplexity or relevant axes, for metrics, `inspect` and ListModels. */
  describe?(state: Arrays): Metrics;
}

export interface ModelSetup {
  readonly data: DataSpec;
  /** Elements in one record. */
  readonly width: number;
  readonly batchSize: number;
}

export interface ModelDefinition<Config = unknown> {
  readonly type: string;
  /** One line for `latentstream models`. */
  readonly summary: string;
  readonly endpoints: readonly EndpointName[];
  /** Default 64. */
  readonly batchSize?: number;
  /** Whether its records are windows of frames, which the trainer cuts unless they come whole. */
  readonly sequential?: boolean;
  /** Whether its `complete` can take `noise`. */
  readonly denoises?: boolean;
  /**
   * Whether it learns from labels, where `data.labels` is set. Its `sample` then has a form that takes a `class`, and
   * its `encode` may give `probabilities` and the likeliest `class`. No other endpoint sees a label.
   */
  readonly labelled?: boolean;
  /** Why several trainers' states cannot be merged by their roles, if they cannot. */
  readonly unshareable?: string;
  /** Config that leaves a decision, such as moving a dead code, to the leader of several trainers. */
  readonly following?: Record<string, unknown>;
  /** Strict objects with a default for every key. */
  readonly schema: z.ZodType<Config>;
  /** Defaults that depend on the data. They lie over the schema's and under the user's keys, `given` unchecked. */
  defaults?(setup: ModelSetup, given?: Readonly<Record<string, unknown>>): Record<string, unknown>;
  create(config: Config, setup: ModelSetup): Model;
}

/** Everything needed to build a model again, as plain JSON. Checkpoints store it with every default filled in. */
export interface ModelSpec {
  readonly type: string;
  readonly config: unknown;
  readonly data: DataSpec;
  readonly batchSize: number;
  readonly seed: number;
}
