/** Running means weigh a record by one over the number seen, up to this many. */
export const MEMORY = 8192;
/** The records in each of the blocks whose peaks set the bars. */
export const BLOCK = 16;

export const weightOf = (count: number): number => 1 / Math.min(count, MEMORY);
