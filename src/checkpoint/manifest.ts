/** manifest.json: what a checkpoint is, the hash of each of its files, and its own hash. */
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { LatentstreamError, messageOf } from '../errors.js';
import { featureSchemaSchema, scalingSchema } from '../features/schema.js';
import { windowRuleSchema } from '../features/windows.js';
import { validate } from '../validate.js';
import { type CheckpointTensors, FORMAT_VERSION, type Manifest } from './checkpoint.js';
import { storedInputSchema } from './input.js';

export const MANIFEST_FILE = 'manifest.json';
export const PARTS = ['model', 'calibration', 'optimiser', 'pipeline'] as const;
export type Part = keyof CheckpointTensors;

const count = z.int().nonnegative();
const numbers = z.array(z.number());
const digest = z.string().regex(/^[0-9a-f]{64}$/);
/** Also what keeps a manifest from naming a path outside its own folder. */
const fileName = z.string().regex(/^[a-z]+(\.[0-9a-f]+)?\.safetensors$/);

// Objects are loose: a key that a later release adds without changing the format's meaning is carried along.
const dataSchema = z.looseObject({
  shape: z.array(z.int().positive()),
  range: z.enum(['unit', 'real']),
  scaling: scalingSchema.optional(),
  groups: z
    .object({ at: numbers, offset: numbers, scale: numbers, keys: numbers, logShare: numbers, logLevelShare: numbers })
    .optional(),
  gaps: z.object({ at: numbers, flags: numbers }).optional(),
  resolution: z.array(z.number()).optional(),
  categories: z.array(z.int().positive()).optional(),
  records: count.optional(),
  plentiful: z.boolean().optional(),
  actions: count.optional(),
  labels: z.object({ classes: z.array(z.string()), kept: z.int().positive() }).optional(),
});

const manifestSchema: z.ZodType<Manifest> = z.looseObject({
  formatVersion: z.int().min(1).max(FORMAT_VERSION),
  version: z.int().positive(),
  model: z.looseObject({
    type: z.string(),
    config: z.unknown(),
    data: dataSchema,
    batchSize: z.int().positive(),
    seed: z.number(),
  }),
  input: storedInputSchema.optional(),
  features: featureSchemaSchema.optional(),
  window: windowRuleSchema.optional(),
  step: count,
  records: count,
  rejected: count,
  offsets: z.record(z.string(), count),
  promotion: z.looseObject({ promoted: z.boolean(), reason: z.string().optional() }),
  history: z.array(
    z.looseObject({
      version: count,
      step: count,
      records: count,
      time: z.string(),
      metrics: z.record(z.string(), z.number()),
    }),
  ),
  trainer: z.unknown(),
  stateSha256: digest,
  files: z.record(fileName, z.object({ sha256: digest, bytes: count })),
});

export function sha256(data: Uint8Array | string): string {
  return createHash('sha256').update(data).digest('hex');
}

/** The bytes of manifest.json. Metrics that are not finite are left out, since JSON cannot hold them. */
export function encodeManifest(manifest: Manifest): Buffer {
  const history = manifest.history.map((entry) => ({
    ...entry,
    metrics: Object.fromEntries(Object.entries(entry.metrics).filter(([, value]) => Number.isFinite(value))),
  }));
  const body = { ...manifest, history, trainer: manifest.trainer ?? null };
  return Buffer.from(`${JSON.stringify({ ...body, manifestSha256: sha256(JSON.stringify(body)) }, null, 1)}\n`);
}

/** The manifest without its hash, and whether that hash is right. */
function unseal(bytes: Uint8Array): { body: Record<string, unknown>; intact: boolean } {
  try {
    const { manifestSha256, ...body } = JSON.parse(new TextDecoder().decode(bytes)) as Record<string, unknown>;
    return { body, intact: manifestSha256 === sha256(JSON.stringify(body)) };
  } catch {
    throw new LatentstreamError('corrupt', `${MANIFEST_FILE} is not a JSON object; it may be truncated`);
  }
}

/** Throws `corrupt`, or `unsupported` for an intact manifest of a later format. */
export function decodeManifest(bytes: Uint8Array): Manifest {
  const { body, intact } = unseal(bytes);
  if (!intact) throw new LatentstreamError('corrupt', `${MANIFEST_FILE} does not match its SHA-256`);
  if (typeof body.formatVersion === 'number' && body.formatVersion > FORMAT_VERSION) {
    const formats = `has format ${body.formatVersion} and this release reads up to format ${FORMAT_VERSION}`;
    throw new LatentstreamError('unsupported', `${MANIFEST_FILE} ${formats}; upgrade latentstream`);
  }
  try {
    return validate(manifestSchema, body);
  } catch (error) {
    throw new LatentstreamError('corrupt', `${MANIFEST_FILE}: ${messageOf(error)}`);
  }
}

/** The name of the file that holds `part`. */
export function fileOf(manifest: Manifest, part: Part): string {
  const name = Object.keys(manifest.files).find((file) => file.startsWith(`${part}.`));
  if (name === undefined) throw new LatentstreamError('corrupt', `${MANIFEST_FILE} lists no ${part} file`);
  return name;
}

export function heldOutLossOf(manifest: Manifest): number | undefined {
  return manifest.history.at(-1)?.metrics.heldOutLoss;
}
