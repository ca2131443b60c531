import type { Arrays, ArraySpec } from '../ops/tensors/array.js';
import type { Tensors } from '../ops/tensors/tf.js';

/** Stands for the first axis in an input's shape when its length is known only at run time. All inputs share it. */
export const ROWS = -1;

export type Specs = Readonly<Record<string, ArraySpec>>;

/** A pure function of named tensors. */
export interface Program {
  readonly inputs: Specs;
  /** Further inputs whose values are fixed, and baked into a compiled graph. */
  readonly constants?: Arrays;
  run(inputs: Tensors): Tensors;
}

export interface Executable {
  /** Numbers for each row in the largest value that it computes, where the engine knows. */
  readonly widestRow?: number;
  /**
   * Takes at least the program's inputs, and returns arrays that share no memory with them. Blocks the thread while it
   * computes, although it returns a promise.
   */
  run(inputs: Arrays): Promise<Arrays>;
  dispose(): Promise<void>;
}

export interface Engine {
  readonly name: string;
  /** Runs a program once for the shapes of its outputs alone, with `rows` for ROWS. */
  probe(program: Program, rows: number): Specs;
  compile(program: Program): Promise<Executable>;
}

export function withRows({ shape, dtype }: ArraySpec, rows: number): ArraySpec {
  return { shape: shape.map((length) => (length === ROWS ? rows : length)), dtype };
}
