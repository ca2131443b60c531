import { claim } from '../claims.js';
import type { Experiment } from '../harness.js';
import { ANGLE, ANNEALED, onPendulum, PREDICTION, repeatingTheLastFrame, VELOCITY } from '../pendulum.js';

export const pendulum: Experiment = claim({
  measures: { [PREDICTION]: 'lower', [VELOCITY]: 'higher', [ANGLE]: 'higher' },
  ours: onPendulum('dssm'),
  rivals: {
    annealing: onPendulum('dssm', ANNEALED),
    'annealing, at the deviation that suits it best': onPendulum('dssm', { ...ANNEALED, deviation: 0.08 }),
  },
  references: { 'repeating the last frame': repeatingTheLastFrame },
  paper: '0.56 against 4.67, over 15 frames from the smoothed first state',
});
