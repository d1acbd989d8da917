import { attachTo } from "../../machines/attach.js";
import { callerOf } from "../../machines/caller.js";
import { Ownership } from "../../machines/ownership.js";
import { powershellQuote, shellWords } from "../../support/quote.js";
import { type Filter, Masker } from "../../support/secrets/masker.js";
import { secretValues } from "../../support/secrets/variables.js";
import type { Terminal } from "../../transport/types.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";

const { stdin, stdout, stderr, env } = process;

const terminal: Terminal = {
  term: env.TERM ?? "xterm",
  size: () => ({ rows: stdout.rows || 24, cols: stdout.columns || 80 }),
  onResize: (listener) => stdout.on("resize", listener),
};

/** One word is a line for the shell. Several are a program and its arguments, which arrive as typed. */
function scriptOf(words: string[], windows: boolean): string | undefined {
  if (words.length <= 1) return words[0];
  return windows ? `& ${words.map(powershellQuote).join(" ")}` : shellWords(words);
}

export default (async (operands, flags) => {
  // The parser drops the "--", which alone tells an id from a command.
  const afterDashes = process.argv.includes("--") ? process.argv.slice(process.argv.indexOf("--") + 1) : [];
  const [id, ...rest] = operands.slice(0, operands.length - afterDashes.length);
  const caller = callerOf({ stateDir: flags.stateDir });
  const record = new Ownership(caller).find(id);
  const script = scriptOf([...rest, ...afterDashes], record.definition.os_type === "windows");
  const interactive = script === undefined && stdin.isTTY && stdout.isTTY;

  // A command's output is masked, and on a terminal stripped of escapes. An interactive shell needs its own unchanged.
  const masker = new Masker(interactive ? [] : secretValues(env));
  const filterFor = (stream: NodeJS.WriteStream): Filter<string | Buffer> =>
    stream.isTTY && !interactive ? masker.textFilter() : masker.byteFilter();
  const [out, err] = [filterFor(stdout), filterFor(stderr)];
  const output = {
    onStdout: (chunk: Buffer) => stdout.write(out.push(chunk)),
    onStderr: (chunk: Buffer) => stderr.write(err.push(chunk)),
  };
  // Switch to raw mode only once the shell is open, so that Ctrl-C still ends the wait for it.
  if (interactive) stdin.once("resume", () => stdin.setRawMode(true));
  stdout.once("error", () => process.exit(141));
  try {
    return await attachTo(record, { script, stdin, ...output, terminal: interactive ? terminal : undefined }, caller);
  } finally {
    if (interactive) stdin.setRawMode(false);
    stdout.write(out.end());
    stderr.write(err.end());
  }
}) satisfies Handler<Flags>;
