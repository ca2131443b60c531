/** Cutting streams of frames into windows, one sequence at a time. */
import { z } from 'zod';
import { MOST_FRAMES } from '../ops/units/data.js';
import { featureSchemaSchema } from './schema.js';

/** The `window` section. */
export const windowOptionsSchema = z.strictObject({
  frames: z
    .int()
    .min(2)
    .max(MOST_FRAMES)
    .optional()
    .describe('Records in a window. Sequence models take 16 by default; any other model gets windows if it is set.'),
  stride: z.int().min(1).optional().describe('Records between the starts of windows. By default they do not overlap.'),
  key: z.coerce.string().optional().describe("The column that names a record's sequence. By default the Kafka key."),
  actions: z
    .union([z.int().min(0), z.array(z.string())])
    .optional()
    .describe('The columns that are actions, or how many values at the end of a record are.'),
  open: z
    .int()
    .min(1)
    .max(100_000)
    .optional()
    .describe('Unfinished windows to keep. By default up to 10,000, or 16 MB.'),
});
export type WindowOptions = z.infer<typeof windowOptionsSchema>;

/** How a model's records are made from frames. Checkpoints keep it. */
export const windowRuleSchema = z.object({
  frames: z.int().min(2),
  stride: z.int().min(1),
  open: z.int().min(1),
  key: z.string().optional(),
  actions: windowOptionsSchema.shape.actions,
  /** How named fields become a frame. */
  features: featureSchemaSchema.optional(),
});
export type WindowRule = z.infer<typeof windowRuleSchema>;

export interface Cutting extends Pick<WindowRule, 'frames' | 'stride' | 'open'> {
  /** Called for each window that is dropped because more than `open` are unfinished. */
  readonly onCrowded?: () => void;
}

/** The unfinished window of each sequence, with the one that has waited longest first. */
export class OpenWindows<Frame> {
  readonly open: Map<string, Frame[]>;

  constructor(
    private readonly rule: Cutting,
    from: Iterable<[string, Frame[]]> = [],
    /** Windows given up unfinished. */
    public dropped: number = 0,
  ) {
    this.open = new Map(from);
  }

  /** Returns the window that `frame` completes, if it does. */
  add(sequence: string, frame: Frame): Frame[] | undefined {
    const frames = [...(this.open.get(sequence) ?? []), frame];
    const complete = frames.length === this.rule.frames;
    const rest = complete ? frames.slice(this.rule.stride) : frames;
    this.open.delete(sequence);
    if (rest.length > 0) this.open.set(sequence, rest);
    if (this.open.size > this.rule.open) {
      this.end(this.open.keys().next().value as string);
      this.rule.onCrowded?.();
    }
    return complete ? frames : undefined;
  }

  /** The next frame of this sequence will not follow on from its last. */
  end(sequence: string): void {
    if (this.open.delete(sequence)) this.dropped++;
  }

  endAll(prefix: string = ''): void {
    for (const sequence of this.open.keys()) if (sequence.startsWith(prefix)) this.end(sequence);
  }
}
