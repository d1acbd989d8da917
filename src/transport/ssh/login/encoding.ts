// The data types of RFC 4251, which key files, the agent and OpenSSH's control socket all use.

export function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export const sshString = (value: Buffer | string): Buffer =>
  Buffer.concat([uint32(Buffer.byteLength(value)), Buffer.from(value)]);

/** Throws a `RangeError` at the end of its bytes. */
export class FieldReader {
  constructor(private rest: Buffer) {}

  uint32(): number {
    return this.#take(4).readUInt32BE();
  }

  string(): Buffer {
    return this.#take(this.uint32());
  }

  #take(length: number): Buffer {
    if (length > this.rest.length) throw new RangeError("it is cut short");
    const field = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return field;
  }
}

/** Makes a listener for a stream of messages that each follow their length. */
export function eachMessage(onMessage: (message: Buffer) => void): (chunk: Buffer) => void {
  let pending: Buffer = Buffer.alloc(0);
  return (chunk) => {
    pending = pending.length > 0 ? Buffer.concat([pending, chunk]) : chunk;
    while (pending.length >= 4 && pending.length >= 4 + pending.readUInt32BE()) {
      const message = pending.subarray(4, 4 + pending.readUInt32BE());
      pending = pending.subarray(4 + message.length);
      onMessage(message);
    }
  };
}

/** The lines of a key or known_hosts file. PowerShell's ">" writes UTF-16, and pasting leaves spaces at the ends. */
export function linesIn(bytes: Buffer): string[] {
  const encoding = bytes[0] === 0xff && bytes[1] === 0xfe ? "utf16le" : "utf8";
  return bytes
    .toString(encoding)
    .split(/\r\n?|\n/)
    .map((line) => line.trim());
}
