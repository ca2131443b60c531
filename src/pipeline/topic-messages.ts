/** What jobs write to topics. */
import { heldOutLossOf, type Manifest } from '../checkpoint/index.js';
import type { DeadLetter } from './operators/index.js';
import { encodePayload } from '../records/index.js';
import { partitionOf } from '../kafka/address.js';
import type { Position, Source, SourceRecord } from '../records/source.js';
import type { OutgoingMessage } from '../kafka/sink.js';

/** A letter that the topic refused for its size would stop the job at the same record for ever. */
const MOST = { value: 900_000, key: 50_000, text: 4000 };

function sourceHeaders({ stream, offset, part }: Position): Record<string, string> {
  const headers = { 'latentstream-stream': stream, 'latentstream-offset': String(offset) };
  return part ? { ...headers, 'latentstream-part': String(part.index) } : headers;
}

/** Headers that describe a value, and would mislead beside another. */
const OF_THE_VALUE = /^(content-(type|encoding|length)|__value_schema_id)$/i;

/** A message that has the key, time, headers and partition of the record that it follows from. */
export function followingFrom(
  record: SourceRecord,
  source: Source,
  own: Readonly<Record<string, string>>,
  value?: Uint8Array,
): OutgoingMessage {
  const { topic, partition } = partitionOf(record.stream);
  return {
    key: record.key,
    value,
    timestamp: record.timestamp,
    carried: record.headers?.filter(([name]) => !OF_THE_VALUE.test(name)),
    headers: Object.assign(sourceHeaders(record), own),
    from: { partition, partitions: source.partitions?.(topic) },
  };
}

/** The record as it was, so that it can be mended and sent again, with its position and the reason as headers. */
export function deadLetterOf({ record, reason }: DeadLetter): OutgoingMessage {
  const { bytes, contentType } = encodePayload(record.payload);
  const schemaId = record.payload.kind === 'bytes' ? record.payload.schemaId : undefined;
  return {
    carried: schemaId && [['__value_schema_id', schemaId.subarray(0, MOST.text)]],
    key: record.key?.subarray(0, MOST.key),
    value: bytes.subarray(0, MOST.value),
    headers: {
      ...sourceHeaders(record),
      'latentstream-reason': reason.slice(0, MOST.text),
      ...(record.place && { 'latentstream-place': record.place }),
      ...(contentType && { 'content-type': contentType.slice(0, MOST.text) }),
      ...(bytes.length > MOST.value && { 'latentstream-truncated-from': String(bytes.length) }),
    },
  };
}

/** Keyed by the model's name, so that a compacted topic keeps each model's newest. */
export function announcementOf(store: { name: string; location: string }, manifest: Manifest): OutgoingMessage {
  const { version, step, records, promotion, stateSha256 } = manifest;
  const where = { model: store.name, store: store.location, type: manifest.model.type };
  const news = { ...where, version, step, records, ...promotion, heldOutLoss: heldOutLossOf(manifest), stateSha256 };
  return {
    key: Buffer.from(store.name),
    value: Buffer.from(JSON.stringify(news)),
    headers: { 'content-type': 'application/json' },
  };
}
