import zlib from "node:zlib";
import { messageOf } from "../support/errors.js";
import { splitList } from "../support/words.js";

const maxOutputLength = 256 * 1024 * 1024;
// These accept a body that was not read to its end.
const zlibOptions = { maxOutputLength, finishFlush: zlib.constants.Z_SYNC_FLUSH };
const brotliOptions = { maxOutputLength, finishFlush: zlib.constants.BROTLI_OPERATION_FLUSH };

function decompress(bytes: Buffer, encoding: string): Buffer {
  if (encoding === "identity") return bytes;
  if (encoding === "br") return zlib.brotliDecompressSync(bytes, brotliOptions);
  if (["gzip", "x-gzip", "deflate"].includes(encoding)) return zlib.unzipSync(bytes, zlibOptions);
  throw new Error("only gzip, deflate and br are supported");
}

function decoderFor(contentType = "") {
  try {
    return new TextDecoder(/charset="?([\w-]+)/i.exec(contentType)?.[1]);
  } catch {
    // A browser also ignores a charset that it does not know.
    return new TextDecoder();
  }
}

/** The text of a response's body, by its Content-Encoding and its charset. */
export function decodeBody(body: Buffer, headers: Map<string, string>): string {
  const encodings = headers.get("content-encoding")?.toLowerCase();
  try {
    return decoderFor(headers.get("content-type")).decode(splitList(encodings).reduceRight(decompress, body));
  } catch (error) {
    throw new Error(`the body's Content-Encoding, ${encodings}, cannot be decoded: ${messageOf(error)}`);
  }
}
