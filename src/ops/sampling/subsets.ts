/** Picks and orders items by their indices, in the same way in every run. */
import { type KeyPart, unitHash } from './random.js';

/** `count` of the indices below `length`, evenly spaced from 0. */
export function evenlySpaced(length: number, count: number): number[] {
  return Array.from({ length: count }, (_, i) => Math.floor((i * length) / count));
}

/** The indices below `length`, in a random order that depends on `key` alone. */
export function hashOrder(length: number, ...key: readonly KeyPart[]): number[] {
  const ranks = Array.from({ length }, (_, i) => unitHash(...key, i));
  return [...ranks.keys()].sort((a, b) => ranks[a] - ranks[b]);
}
