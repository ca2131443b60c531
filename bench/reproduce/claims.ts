/** The one way in which a paper's claim is put to the test: several arms, the same seeds, and a verdict. */
import type { ModelChoice } from '../../src/models/registry.js';
import type { Predictor } from '../../src/models/runtime/predictor.js';
import { type Experiment, type Finding, type Labelled, mean, mnistSplit, type Split, train } from './harness.js';

/** One run of one arm. An arm with data of its own makes them from `split` and `seed`. */
export interface Trial {
  readonly split: Split;
  readonly seed: number;
  /** MNIST to learn from, and MNIST to be measured on. */
  readonly train: Labelled;
  readonly held: Labelled;
  /** Trains on that many records of `train`, from `seed`. */
  fit(this: void, choice: ModelChoice, records: number): Promise<Predictor>;
}

/** Gives a figure for each measure that applies to it. */
export type Arm = (trial: Trial) => Promise<Readonly<Record<string, number>>>;
export type Verdict = 'shown' | 'tied' | 'reversed';

export interface Claim {
  /** Which way is better, for each measure to print. The first decides the claim. */
  readonly measures: Readonly<Record<string, 'higher' | 'lower'>>;
  readonly ours: Arm;
  /** What the method must beat: the paper's baseline, and the method without its own term. */
  readonly rivals: Readonly<Record<string, Arm>>;
  /** Printed for scale and not judged, such as a trivial baseline that the paper does not claim to beat. */
  readonly references?: Readonly<Record<string, Arm>>;
  /** The paper's like-for-like figures for the first measure. */
  readonly paper?: string;
}

/** Settings are chosen with other seeds, as well as other images, than are reported. */
export const FIRST_SEED: Readonly<Record<Split, number>> = { test: 0, validation: 100 };

export function trialOf(split: Split, seed: number): Trial {
  return {
    split,
    seed,
    get train() {
      return mnistSplit(split).train;
    },
    get held() {
      return mnistSplit(split).held;
    },
    fit: (choice, records) => train({ ...choice, seed }, mnistSplit(split).train.images, records),
  };
}

/** The standard deviation over seeds. One run says nothing of it. */
export function spread(runs: readonly number[]): number {
  const centre = mean(runs);
  return Math.sqrt(runs.reduce((sum, run) => sum + (run - centre) ** 2, 0) / (runs.length - 1));
}

/** A gap between the means that is no wider than the two spreads together is a tie. */
export function verdictOf(ours: readonly number[], rival: readonly number[], better: 'higher' | 'lower'): Verdict {
  const lead = (mean(ours) - mean(rival)) * (better === 'higher' ? 1 : -1);
  if (!(Math.abs(lead) > spread(ours) + spread(rival))) return 'tied';
  return lead > 0 ? 'shown' : 'reversed';
}

/** Runs every arm on every seed. Each run's figures go to stderr as it ends. */
export function claim({ measures, ours, rivals, references = {}, paper }: Claim): Experiment {
  return async ({ split = 'test', seeds = 3 } = {}) => {
    const runsOf = async (name: string, arm: Arm): Promise<(measure: string) => number[]> => {
      const runs: Awaited<ReturnType<Arm>>[] = [];
      for (let seed = FIRST_SEED[split]; runs.length < seeds; seed++) {
        const before = process.cpuUsage().user;
        const figures = await arm(trialOf(split, seed));
        const shown = Object.entries(figures).map(([measure, value]) => `${measure} ${Number(value.toPrecision(5))}`);
        const seconds = ((process.cpuUsage().user - before) / 1e6).toFixed(0);
        console.error(`${name}, ${split}, seed ${seed}: ${shown.join(', ')} (${seconds} s of CPU)`);
        runs.push(figures);
      }
      return (measure) => runs.filter((run) => measure in run).map((run) => run[measure]);
    };

    const own = await runsOf('ours', ours);
    const findings: Finding[] = [];
    for (const [name, arm] of Object.entries({ ...rivals, ...references })) {
      const other = await runsOf(name, arm);
      Object.entries(measures).forEach(([measure, better], i) => {
        const [a, b, decides] = [own(measure), other(measure), i === 0 && name in rivals];
        if (a.length === 0 || b.length === 0) {
          if (decides) throw new Error(`ours and "${name}" must both give the deciding measure, "${measure}"`);
          return;
        }
        const verdict = verdictOf(a, b, better);
        findings.push({
          measure: `${measure} (${better} is better), against ${name}`,
          ours: mean(a),
          baseline: mean(b),
          spreads: [spread(a), spread(b)],
          verdict,
          ...(decides && { paper, target: ['the claim', verdict === 'shown'] }),
        });
      });
    }
    return findings;
  };
}
