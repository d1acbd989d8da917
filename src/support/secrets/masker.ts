import { StringDecoder } from "node:string_decoder";
import { isRecord, unique } from "../collections.js";
import { PlainTextStream, plainText } from "../plain-text.js";
import { MaskStream } from "./mask-stream.js";
import { spellingsOf } from "./spellings.js";

export interface Filter<T> {
  push(chunk: Buffer): T;
  end(): T;
}

/** The one place where secrets are hidden. Every sink gets its text from here. */
export class Masker {
  readonly #values: string[];
  readonly #patterns: string[];

  constructor(secrets: readonly string[]) {
    // A secret read from a file often carries a final newline that the guest's echo will not.
    this.#values = secrets.flatMap((secret) => [secret, secret.trim()]).filter((secret) => secret.trim());
    this.#patterns = unique(this.#values.flatMap(spellingsOf).filter(Boolean));
  }

  get isEmpty(): boolean {
    return this.#patterns.length === 0;
  }

  /** Hides secrets and changes nothing else. */
  hide(text: string): string {
    return new MaskStream(this.#patterns).push(text, true);
  }

  /** Escapes are removed first: one in the middle of a secret would otherwise let it through. */
  text(text: string): string {
    return this.hide(plainText(text));
  }

  /** Masks all text in a result's parts, and the names of its components, but not the status words that programs read. */
  deep<T>(value: T, key = ""): T {
    if (typeof value === "string") return (key === "status" || key === "kind" ? value : this.text(value)) as T;
    if (Array.isArray(value)) return value.map((item) => this.deep(item)) as T;
    if (!isRecord(value)) return value;
    const isUsers = key === "components";
    const entries = Object.entries(value).filter(([, item]) => item !== undefined);
    return Object.fromEntries(
      entries.map(([name, item]) => (isUsers ? [this.text(name), this.deep(item)] : [name, this.deep(item, name)])),
    ) as T;
  }

  /** Turns a guest's output into masked plain text. A carriage return alone becomes `loneReturn`. */
  textFilter(loneReturn = "\n"): Filter<string> {
    const decoder = new StringDecoder();
    const plain = new PlainTextStream(loneReturn);
    const mask = new MaskStream(this.#patterns);
    return {
      push: (chunk) => mask.push(plain.push(decoder.write(chunk))),
      end: () => mask.push(plain.push(decoder.end()) + plain.end(), true),
    };
  }

  /** Masks secrets and keeps every other byte, for data that may be binary. */
  byteFilter(): Filter<Buffer> {
    const mask = new MaskStream(
      // Windows writes many of its logs in UTF-16.
      [
        ...this.#patterns.map((pattern) => Buffer.from(pattern)),
        ...this.#values.map((value) => Buffer.from(value, "utf16le")),
      ].map((bytes) => bytes.toString("latin1")),
      true,
    );
    return {
      push: (chunk) => Buffer.from(mask.push(chunk.toString("latin1")), "latin1"),
      end: () => Buffer.from(mask.push("", true), "latin1"),
    };
  }
}
