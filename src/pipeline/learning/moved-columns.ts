/** Which columns account for a shift in scores. It asks the model, so a column that only follows its cycle is not named. */
import { contributionsOf, type Explainer, scoresToExplain } from '../../features/contributions.js';
import { evenlySpaced } from '../../ops/sampling/subsets.js';
import { gatherRows, type NDArray } from '../../ops/tensors/array.js';

/** Scores to spend on each of the two samples, and the fewest and most records in one. */
const BUDGET = 50_000;
const [FEWEST_ROWS, MOST_ROWS] = [24, 384];
/** A column is named when its change is this many standard errors, and this share of the largest. */
const [CLEAR, LARGE] = [4, 0.5];
const MOST_NAMED = 5;

/** How many records of each sample can be explained: 0 where they are too wide. */
export function rowsToExplain({ data, schema }: Pick<Explainer, 'data' | 'schema'>): number {
  const rows = Math.min(MOST_ROWS, Math.floor(BUDGET / scoresToExplain(data.shape, schema)));
  return rows < FEWEST_ROWS ? 0 : rows;
}

interface Blame {
  readonly mean: number;
  /** Of that mean. */
  readonly variance: number;
}

/** For each column, how much it typically lowers the scores of an even spread of `rows`. */
async function blameIn(rows: NDArray, explainer: Explainer): Promise<Map<string, Blame>> {
  const count = Math.min(rows.shape[0], rowsToExplain(explainer));
  const sample = gatherRows(rows, evenlySpaced(rows.shape[0], count));
  const totals = new Map<string, readonly [sum: number, squares: number]>();
  const contributions = await contributionsOf(sample, await explainer.score(sample), Infinity, explainer);
  for (const { feature, gain } of contributions.flat()) {
    const [[sum, squares], blame] = [totals.get(feature) ?? [0, 0], Math.log1p(gain)];
    totals.set(feature, [sum + blame, squares + blame ** 2]);
  }
  return new Map(
    [...totals].map(([name, [sum, squares]]) => {
      const mean = sum / count;
      return [name, { mean, variance: Math.max(0, squares / count - mean ** 2) / count }];
    }),
  );
}

/** The columns whose blame differs between two samples [rows, width], most changed first. */
export async function movedColumns(before: NDArray, after: NDArray, explainer: Explainer): Promise<string[]> {
  if (rowsToExplain(explainer) === 0) return [];
  const [was, now] = [await blameIn(before, explainer), await blameIn(after, explainer)];
  const changes = [...now]
    .map(([name, { mean, variance }]) => {
      const old = was.get(name) as Blame;
      return { name, change: Math.abs(mean - old.mean), error: Math.sqrt(variance + old.variance) };
    })
    .filter(({ change, error }) => change > CLEAR * error)
    .sort((a, b) => b.change - a.change);
  return changes
    .filter(({ change }) => change >= LARGE * changes[0].change)
    .slice(0, MOST_NAMED)
    .map(({ name }) => name);
}
