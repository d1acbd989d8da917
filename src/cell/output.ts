import { plainText } from "../support/plain-text.js";
import type { Masker } from "../support/secrets/masker.js";
import { withShortStacks } from "../support/stack-frames.js";
import { lastLines, Tail } from "../support/tail.js";
import type { Output } from "../transport/types.js";
import { Redraws } from "./redraws.js";

/** What one task may put into the log. A guest that prints without end must not fill the disk. */
export const MOST_TASK_OUTPUT = 256 * 2 ** 20;

/** How long a line with no end waits to be redrawn before it is shown. */
const REDRAW_WAIT_MS = 500;

/** A cell's output on its way to the log: masked, bounded, and with its end kept for messages. */
export class CellOutput {
  readonly #cellTail = new Tail(8 * 1024);
  #taskTail = new Tail();
  #unmaskedTail = new Tail();
  #written = 0;

  constructor(
    private readonly masker: Masker,
    private readonly sink: (text: string) => void,
    private readonly limit = MOST_TASK_OUTPUT,
  ) {}

  get cellTail(): string {
    return lastLines(this.#cellTail.text, 10);
  }

  get taskTail(): string {
    return lastLines(withShortStacks(this.#taskTail.text));
  }

  /** The end of the task's output, with secrets not masked. */
  get trueTail(): string {
    return plainText(this.#unmaskedTail.text);
  }

  beginTask(): void {
    [this.#taskTail, this.#unmaskedTail] = [new Tail(), new Tail()];
    this.#written = 0;
  }

  #write(text: string): void {
    if (!text) return;
    this.#taskTail.push(text);
    this.#cellTail.push(text);
    const room = this.limit - this.#written;
    this.#written += text.length;
    if (room > 0) this.sink(text.length > room ? text.slice(0, room) : text);
  }

  #openStream() {
    const [filter, redraws] = [this.masker.textFilter("\r"), new Redraws()];
    let timer: NodeJS.Timeout | undefined;
    const flush = () => {
      timer = undefined;
      try {
        this.#write(redraws.flush());
      } catch {
        // A log that cannot be written fails the next write too, and that error is reported.
      }
    };
    return {
      push: (chunk: Buffer) => {
        this.#unmaskedTail.push(chunk.toString());
        this.#write(redraws.push(filter.push(chunk)));
        timer ??= setTimeout(flush, REDRAW_WAIT_MS);
      },
      end() {
        clearTimeout(timer);
        return redraws.push(filter.end()) + redraws.end();
      },
    };
  }

  async capture<T>(work: (output: Required<Output>) => Promise<T>): Promise<T> {
    const [stdout, stderr] = [this.#openStream(), this.#openStream()];
    try {
      return await work({ onStdout: stdout.push, onStderr: stderr.push });
    } finally {
      this.#write(stdout.end() + stderr.end());
      const beyond = this.#written - this.limit;
      if (beyond > 0) {
        const end = this.#taskTail.text.slice(-beyond);
        const gap =
          beyond > end.length
            ? `\n---- ${beyond - end.length} characters are left out here: the log takes the first ${this.limit} and the end\n`
            : "";
        this.#written = this.limit;
        this.sink(gap + end);
      }
    }
  }
}
