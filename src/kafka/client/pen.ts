/** The most bytes in the varint of a whole number that a double holds exactly. */
const LONGEST_VARINT = 8;
/** A length under this takes one byte. */
const SHORT_TEXT = 64;

const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

export function varintLength(value: number): number {
  let length = 1;
  for (let rest = zigzag(value); rest >= 128; rest /= 128) length++;
  return length;
}

/** Writes the fields of records, as `Cursor` reads them, into one buffer that grows. */
export class Pen {
  at: number = 0;
  private buffer: Buffer;

  constructor(expected: number) {
    this.buffer = Buffer.allocUnsafeSlow(expected);
  }

  get written(): Buffer {
    return this.buffer.subarray(0, this.at);
  }

  /** Zigzag coding makes 0, -1, 1, ... into 0, 1, 2, ..., which is written seven bits a byte, the lowest first. */
  varint(value: number): void {
    this.makeRoom(LONGEST_VARINT);
    let rest = zigzag(value);
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.buffer[this.at++] = 128 + (rest % 128);
    this.buffer[this.at++] = rest;
  }

  bytes(bytes: Uint8Array): void {
    this.makeRoom(bytes.length);
    this.buffer.set(bytes, this.at);
    this.at += bytes.length;
  }

  /** Its length and then its bytes, or -1 for none. */
  field(value: Uint8Array | string | undefined): void {
    if (typeof value === 'string') return this.text(value);
    this.varint(value?.length ?? -1);
    if (value) this.bytes(value);
  }

  private text(text: string): void {
    if (text.length < SHORT_TEXT && this.ascii(text)) return;
    const length = Buffer.byteLength(text);
    this.varint(length);
    this.makeRoom(length);
    this.at += this.buffer.write(text, this.at);
  }

  /** A loop beats a call into Node for the few letters of a header. False, with nothing written, if they are not ASCII. */
  private ascii(text: string): boolean {
    this.makeRoom(1 + text.length);
    for (let i = 0; i < text.length; i++) {
      if (text.charCodeAt(i) > 127) return false;
      this.buffer[this.at + 1 + i] = text.charCodeAt(i);
    }
    this.buffer[this.at] = 2 * text.length;
    this.at += 1 + text.length;
    return true;
  }

  private makeRoom(length: number): void {
    if (this.at + length <= this.buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * this.buffer.length + length);
    larger.set(this.written);
    this.buffer = larger;
  }
}
