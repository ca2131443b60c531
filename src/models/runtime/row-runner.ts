import { type Engine, type Executable, type Program, ROWS, type Specs } from '../../engine/engine.js';
import { type Arrays, concatRows, mapValues, type NDArray, sizeOf, sliceRows, zeros } from '../../ops/tensors/array.js';
import type { Noise } from '../../ops/sampling/noise.js';
import { type KeyPart, Random } from '../../ops/sampling/random.js';
import type { Tensors } from '../../ops/tensors/tf.js';
import type { RowGraph } from '../contract.js';
import { prefixed, STATE, unprefixed } from './names.js';
import { type Draw, recordingNoise, suppliedNoise } from './noise.js';

export interface RowCall {
  readonly rows: number;
  /** What keys a row's noise. `perRecord` noise must get the same key for every importance sample of a record. */
  keyOf(row: number, perRecord: boolean): readonly KeyPart[];
  readonly signal?: AbortSignal;
}

export interface RowProgram {
  readonly program: Program;
  /** Shapes are those of one row. */
  readonly draws: readonly Draw[];
}

const TRIAL_ROWS = 3;
/** One run takes at most this many rows, and this many numbers, which bounds memory whatever the request's size. */
const MOST_ROWS = 512;
const MOST_NUMBERS = 2 ** 22;
/** A run is fastest when its largest value stays in a core's cache, but products need some rows to reach their speed. */
const CACHED = { numbers: 2 ** 17, fewestRows: 64 };

function drawRows({ name, shape, sampler, perRecord }: Draw, call: RowCall, start: number, end: number): NDArray {
  const noise = zeros([end - start, ...shape]);
  const width = sizeOf(shape);
  for (let row = start; row < end; row++) {
    const at = (row - start) * width;
    sampler(new Random(...call.keyOf(row, perRecord), name), noise.data.subarray(at, at + width));
  }
  return noise;
}

/** Compiles row graphs on first use and runs them. State is either baked in (`frozen`) or given with each run. */
export class RowRunner {
  private readonly compiled: Map<RowGraph, Promise<RowProgram & { executable: Executable }>> = new Map();

  constructor(
    private readonly engine: Engine,
    private readonly state: { readonly frozen: Arrays } | { readonly specs: Specs },
  ) {}

  programOf(graph: RowGraph): RowProgram {
    const open = mapValues(graph.inputs, ({ shape, dtype = 'float32' }) => ({ shape: [ROWS, ...shape], dtype }));
    const build = (more: Specs, noise: (tensors: Tensors) => Noise): Program => ({
      inputs: { ...open, ...more, ...('specs' in this.state && prefixed(STATE, this.state.specs)) },
      constants: 'frozen' in this.state ? prefixed(STATE, this.state.frozen) : undefined,
      run: (tensors) => {
        const rows = tensors[Object.keys({ ...open, ...more })[0]].shape[0];
        const inputs = mapValues(open, (_, name) => tensors[name]);
        return graph.graph({ state: unprefixed(STATE, tensors), inputs, rows, noise: noise(tensors) });
      },
    });

    const asked = new Map<string, Draw>();
    const trial = build({ rows: { shape: [ROWS], dtype: 'float32' } }, () => recordingNoise(asked));
    const outputs = this.engine.probe(trial, TRIAL_ROWS);
    for (const [name, { shape }] of [...Object.entries(outputs), ...asked]) {
      if (shape[0] !== TRIAL_ROWS) throw new Error(`the first axis of "${name}" must be the rows`);
    }
    const draws = [...asked.values()].map((draw) => ({ ...draw, shape: draw.shape.slice(1) }));
    const noiseSpecs = draws.map(({ name, shape }) => [name, { shape: [ROWS, ...shape], dtype: 'float32' }]);
    return { program: build(Object.fromEntries(noiseSpecs), suppliedNoise), draws };
  }

  compile(graph: RowGraph): Promise<RowProgram & { executable: Executable }> {
    let entry = this.compiled.get(graph);
    if (!entry) {
      const built = this.programOf(graph);
      entry = this.engine.compile(built.program).then((executable) => ({ ...built, executable }));
      this.compiled.set(graph, entry);
    }
    return entry;
  }

  async run(graph: RowGraph, state: Arrays, inputs: Arrays, call: RowCall): Promise<Arrays> {
    const { executable, draws } = await this.compile(graph);
    const perRow = [...Object.values(graph.inputs), ...draws].reduce((sum, { shape }) => sum + sizeOf(shape), 0);
    const cached = Math.max(CACHED.fewestRows, CACHED.numbers / (executable.widestRow ?? 1));
    const stride = Math.max(1, Math.floor(Math.min(MOST_ROWS, MOST_NUMBERS / perRow, cached)));
    const fed = 'specs' in this.state ? prefixed(STATE, state) : {};
    const parts: Arrays[] = [];
    for (let start = 0; start < call.rows; start += stride) {
      call.signal?.throwIfAborted();
      const end = Math.min(call.rows, start + stride);
      const feeds = { ...fed, ...mapValues(graph.inputs, (_, name) => sliceRows(inputs[name], start, end)) };
      for (const draw of draws) feeds[draw.name] = drawRows(draw, call, start, end);
      parts.push(await executable.run(feeds));
    }
    return mapValues(parts[0], (_, name) => concatRows(parts.map((part) => part[name])));
  }

  async dispose(): Promise<void> {
    const entries = await Promise.allSettled(this.compiled.values());
    this.compiled.clear();
    for (const entry of entries) if (entry.status === 'fulfilled') await entry.value.executable.dispose();
  }
}
