import { z } from 'zod';
import type { StoredInput } from '../checkpoint/input.js';
import { type Log, onceEach } from '../log.js';
import { type Shape, sizeOf } from '../ops/tensors/array.js';
import { allFinite } from '../ops/tensors/finite.js';
import type { Payload, Trained } from './source.js';
import { RECORD_FORMATS } from './messages/content-type.js';
import { MessageParser } from './messages/index.js';
import { avroSchema, registrySchema } from './messages/registry/options.js';
import { numbersOf, type Parsed, type Rejection, rejected, type Vector } from './parsed.js';

export { numbersOf };

/** The keys of the `input` section that say how to read a message. */
export const recordOptionsSchema = z.strictObject({
  format: z
    .enum(['auto', ...RECORD_FORMATS])
    .optional()
    .describe('The format of messages that have no content-type header. Detected by default.'),
  shape: z
    .array(z.int().positive())
    .min(1)
    .optional()
    .describe('The shape of one record, such as [28, 28]. Images are resized to it. By default the data says.'),
  field: z.string().optional().describe('Dotted path to the record within a message or a line of JSON.'),
  decimals: z
    .record(z.string(), z.int())
    .optional()
    .describe('Fields that are decimals in base64 with no schema to say so, each with its digits after the point.'),
  registry: registrySchema.optional(),
  avro: avroSchema.optional(),
});

export type RecordOptions = Omit<z.infer<typeof recordOptionsSchema>, 'shape'> & {
  readonly shape?: Shape;
  readonly trained?: Trained;
  readonly log?: Log;
};

/** The values of a vector are all finite. They may share memory with neighbouring records: copy those you keep. */
export type Decoded = Vector | Rejection | { readonly kind: 'tombstone' };

export interface RecordDecoder {
  /** The configured shape of a record, if there is one. */
  readonly shape?: Shape;
  /** What a checkpoint should remember of how this decoder was told to read. */
  settings?(): StoredInput;
  /** This decoder, with training's settings wherever it has none of its own. */
  asTrained?(trained: Trained): RecordDecoder;
  /** Fetches the schemas that the records name. `unpack` calls it, and must come before they are decoded. */
  prepare(records: readonly { readonly payload: Payload }[], signal?: AbortSignal): Promise<void>;
  /** For `unpack`: the message as a tombstone or as several records, if it is either. */
  open?(payload: Payload): Payload;
  /** `shape`, once the model has one, settles what packed bytes are, and a record of another size is rejected. */
  decode(payload: Payload, shape?: Shape): Decoded;
  /** The first half of `decode`: named fields stay a row, and nothing is checked. */
  parse(payload: Payload, shape?: Shape): Parsed | { readonly kind: 'tombstone' };
}

function checked(vector: Vector, shape: Shape | undefined): Vector | Rejection {
  const { values } = vector;
  if (shape && sizeOf(shape) !== values.length) {
    return rejected(`it has ${values.length} values instead of ${sizeOf(shape)}`);
  }
  if (!allFinite(values)) {
    const at = values.findIndex((value) => !Number.isFinite(value));
    return rejected(`value ${at} is ${values[at]}, not a finite float32`);
  }
  return shape ? { kind: 'vector', values, shape } : vector;
}

function decoderOf(options: RecordOptions, sayOnce: Log): RecordDecoder {
  const { trained } = options;
  const messages = new MessageParser(options, sayOnce);

  const parse: RecordDecoder['parse'] = (payload, wanted = options.shape) => {
    switch (payload.kind) {
      case 'malformed':
        return rejected(payload.reason);
      case 'vector':
        return { ...payload, shape: payload.shape ?? [payload.values.length] };
      case 'several':
        return rejected(`it holds ${payload.parts.length} records, and was not unpacked`);
      case 'bytes': {
        if (payload.opened) return parse(payload.opened);
        const contents = messages.parse(payload, wanted);
        return contents.kind === 'several' ? parse(contents) : contents;
      }
      case 'row':
      case 'tombstone':
        return payload;
    }
  };

  const made: RecordDecoder = {
    shape: options.shape,
    settings: () => ({
      format: messages.configured,
      field: options.field ?? trained?.field,
      decimals: options.decimals ?? trained?.decimals,
      avro: messages.schemas.settings,
    }),
    asTrained(stored) {
      // A program may have copied this decoder to replace a method, which a new one would lack.
      const altered = (['prepare', 'open', 'parse', 'decode'] as const).some((name) => this[name] !== made[name]);
      return altered ? this : decoderOf({ ...options, trained: stored }, sayOnce);
    },
    prepare: (records, signal) => messages.prepare(records, signal),
    open(payload) {
      if (payload.kind !== 'bytes' || this.parse !== parse) return payload;
      const contents = messages.open(payload);
      if (!contents || contents.kind === 'several' || contents.kind === 'tombstone') return contents ?? payload;
      const { kind, bytes, contentType, schemaId } = payload;
      const opened: Payload = contents.kind === 'rejected' ? { ...contents, kind: 'malformed', bytes } : contents;
      return { kind, bytes, contentType, schemaId, opened };
    },
    parse,
    decode(payload, shape = options.shape) {
      const parsed = parse(payload, shape);
      const flat = parsed.kind === 'row' ? numbersOf(parsed.row) : parsed;
      return flat.kind === 'vector' ? checked(flat, shape) : flat;
    },
  };
  return made;
}

/** A message's headers decide its format; failing that `options.format`; failing that, its bytes. */
export function recordDecoder(options: RecordOptions = {}): RecordDecoder {
  return decoderOf(options, onceEach(options.log));
}
