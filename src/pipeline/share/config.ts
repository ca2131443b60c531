import { z } from 'zod';

export const shareSchema = z.strictObject({
  enabled: z.boolean().default(false).describe("Divide the topic's partitions among all trainers of this store."),
  seconds: z
    .number()
    .min(0.05)
    .default(2)
    .describe('How long trainers work between merges, once the model has settled.'),
  momentum: z
    .number()
    .min(0)
    .max(0.9)
    .default(0.6)
    .describe("The part of the weights' last move that trainers begin a round ahead by. 0 merges by a plain mean."),
  megabytesPerSecond: z
    .number()
    .positive()
    .default(5)
    .describe('About the most state that one trainer sends. A larger model is merged less often.'),
  soloRecords: z
    .int()
    .min(1)
    .default(20_000)
    .describe('Records that the leader learns alone, before the others begin.'),
  topic: z
    .string()
    .min(1)
    .optional()
    .describe("The topic for changes and merged states. By default the group's name and `.rounds`."),
});
export type ShareConfig = z.infer<typeof shareSchema>;
