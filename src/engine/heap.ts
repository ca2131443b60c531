import { setFlagsFromString } from 'node:v8';

/**
 * Lets the heap grow to `factor` times its live size between full collections; four is the most that V8 would choose
 * itself. Tensors count towards that growth, so a stream of them would otherwise keep the collector on a core that the
 * graphs need. It affects the whole process, so only latentstream's own processes call it.
 */
export function collectLessOften(factor: number = 4): void {
  setFlagsFromString(`--heap-growing-percent=${100 * (factor - 1)}`);
}
