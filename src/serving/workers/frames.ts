/**
 * Messages between the server and a worker: a prefix, a JSON header, then the bytes of each tensor. The rows of
 * several requests are written one after another and arrive as one tensor, so joining a batch costs no copy.
 */
import type { Duplex } from 'node:stream';
import { type Arrays, type ArraySpec, type NDArray, sizeOf } from '../../ops/tensors/array.js';
import { putOnTray, takeFromTray } from './tray.js';

const WORD = 4;
/** The length of the header, the length of the tensors, and whether those are on the tray. */
const PREFIX_BYTES = 3 * WORD;
/** Pieces of this size, on average, are cheaper to copy into one write than to write one by one. */
const SMALL_PIECE_BYTES = 2 ** 12;

type Header<Message> = [Message, [name: string, spec: ArraySpec][]];

/** Every part has the same tensors, which differ only in their number of rows. */
export function writeFrame(stream: Duplex, message: unknown, parts: readonly Arrays[] = [], tray?: number): void {
  const pieces: Uint8Array[] = [];
  let bodyBytes = 0;
  const specs = Object.entries(parts[0] ?? {}).map(([name, { dtype, shape }]) => {
    let rows = 0;
    for (const part of parts) {
      const { buffer, byteOffset, byteLength } = part[name].data;
      pieces.push(new Uint8Array(buffer, byteOffset, byteLength));
      bodyBytes += byteLength;
      rows += part[name].shape[0];
    }
    return [name, { dtype, shape: parts.length === 1 ? shape : [rows, ...shape.slice(1)] }];
  });
  const json = JSON.stringify([message, specs]);
  const headerBytes = Math.ceil(Buffer.byteLength(json) / WORD) * WORD;
  const head = Buffer.allocUnsafe(PREFIX_BYTES + headerBytes).fill(' ');
  head.writeUInt32LE(headerBytes, 0);
  head.writeUInt32LE(bodyBytes, WORD);
  const onTray = tray !== undefined && putOnTray(tray, pieces, bodyBytes);
  head.writeUInt32LE(Number(onTray), 2 * WORD);
  head.write(json, PREFIX_BYTES);
  if (onTray) return void stream.write(head);
  if (bodyBytes <= SMALL_PIECE_BYTES * pieces.length) return void stream.write(Buffer.concat([head, ...pieces]));
  stream.cork();
  stream.write(head);
  for (const piece of pieces) stream.write(piece);
  stream.uncork();
}

function parse<Message>(frame: Buffer, headerBytes: number): [Message, Arrays] {
  const [message, specs] = JSON.parse(frame.toString('utf8', 0, headerBytes)) as Header<Message>;
  let at = frame.byteOffset + headerBytes;
  const arrays = specs.map(([name, { dtype, shape }]): [string, NDArray] => {
    const data = new (dtype === 'int32' ? Int32Array : Float32Array)(frame.buffer as ArrayBuffer, at, sizeOf(shape));
    at += data.byteLength;
    return [name, { dtype, shape, data }];
  });
  return [message, Object.fromEntries(arrays)];
}

/** Returns a function to feed the stream's chunks to. Tensors are views of what `allocate` gives, which must be aligned. */
export function frameReader<Message>(
  receive: (message: Message, arrays: Arrays) => void,
  tray?: number,
  // Node aligns new buffers to eight bytes, pooled ones included.
  allocate: (bytes: number) => Buffer = (bytes) => Buffer.allocUnsafe(bytes),
): (chunk: Buffer) => void {
  const prefix = Buffer.alloc(PREFIX_BYTES);
  let [frame, target]: Buffer[] = [prefix, prefix];
  let filled = 0;
  return (chunk) => {
    for (let at = 0; at < chunk.length;) {
      const copied = chunk.copy(target, filled, at);
      at += copied;
      filled += copied;
      if (filled < target.length) return;
      const [headerBytes, onTray] = [prefix.readUInt32LE(0), prefix.readUInt32LE(2 * WORD) === 1];
      filled = 0;
      if (target === prefix) {
        frame = allocate(headerBytes + prefix.readUInt32LE(WORD));
        target = onTray ? frame.subarray(0, headerBytes) : frame;
        continue;
      }
      if (onTray) takeFromTray(tray as number, frame.subarray(headerBytes));
      const parsed = parse<Message>(frame, headerBytes);
      frame = target = prefix;
      receive(...parsed);
    }
  };
}
