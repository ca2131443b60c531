import { Random } from '../../../src/ops/sampling/random.js';
import { floats } from '../../../src/ops/tensors/array.js';
import { armsOf } from '../autoencoders.js';
import { type Arm, claim } from '../claims.js';
import { type Experiment, mean, train, withDefaults } from '../harness.js';
import { likelihood } from '../priors.js';

export const defaults: Experiment = withDefaults('rrvq');

const onDigits = armsOf(
  { records: 60_000, batchSize: 64, shared: { features: 64, network: { hidden: [128] } } },
  likelihood,
);

/** The paper's Table 3: responsibilities with learned variances, against logits and unit variances. */
export const responsibilities: Experiment = claim({
  measures: { 'log-likelihood': 'higher' },
  ours: onDigits('rrvq'),
  rivals: {
    'unit variances': onDigits('rrvq', { variances: 'unit' }),
    'unit variances and a direct prior': onDigits('rrvq', { variances: 'unit', prior: 'direct' }),
  },
  paper: '4.65 bits a dimension against 5.11 and 5.05, on CIFAR-10',
});

const SIDE = 16;
const WIDTH = 3 * SIDE * SIDE;
const COLOURS = [0, 1, 2].flatMap((a) => [0, 1, 2].map((b) => [a / 2, b / 2, ((a + b) % 3) / 2]));
/** The corners, which no one code of the lowest layer reaches all of. */
const PROBES = [0, SIDE - 1].flatMap((y) => [0, SIDE - 1].map((x) => y * SIDE + x));
const FLAT = '% of samples that are of one colour';

function nearestColour(pixel: ArrayLike<number>): number {
  const gaps = COLOURS.map((colour) => Math.hypot(...colour.map((value, i) => value - pixel[i])));
  return gaps.indexOf(Math.min(...gaps));
}

const onColours =
  (layers: number): Arm =>
  async ({ split, seed }) => {
    const random = new Random('colours', split, seed);
    const rows = Array.from({ length: 900 }, (_, row) =>
      Array.from({ length: WIDTH }, (_, at) => COLOURS[row % 9][at % 3] + 0.05 * random.normal()),
    );
    const config = {
      layers,
      network: { type: 'conv', channels: [8, 16], activation: 'elu' },
      likelihood: { type: 'gaussian', deviation: 1.2 },
    };
    const data = { shape: [SIDE, SIDE, 3], range: 'unit' } as const;
    const model = await train(
      { type: 'rrvq', config, data, batchSize: 16, seed },
      floats(rows.flat(), [900, WIDTH]),
      24_000,
    );
    const drawn = (await model.run('sample', {}, { count: 500 })).data.data;
    const flat = Array.from({ length: 500 }, (_, row) =>
      Number(new Set(PROBES.map((at) => nearestColour(drawn.subarray(row * WIDTH + 3 * at)))).size === 1),
    );
    return { [FLAT]: 100 * mean(flat) };
  };

/** The paper's Figure 1. A single convolutional layer rebuilds images of one flat colour, but samples patchwork. */
export const colours: Experiment = claim({
  measures: { [FLAT]: 'higher' },
  ours: onColours(3),
  rivals: { 'one layer': onColours(1) },
  paper: 'flat against patchwork',
});
