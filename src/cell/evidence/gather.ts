import { messageOf } from "../../support/errors.js";
import { fileNameFor, randomHex } from "../../support/files.js";
import type { Masker } from "../../support/secrets/masker.js";
import { MINUTE, withDeadline } from "../../support/time.js";
import type { LiveCell } from "../context.js";
import { saveEvidence } from "./folder.js";
import { secondsBack } from "./history.js";
import { evidenceScript } from "./script.js";

const TIMEOUT = MINUTE;
const FILE_BYTES = 256 * 1024;
/** The guest cuts a piece without knowing the secrets. It sends this much more, which is dropped after masking. */
const MARGIN = 16 * 1024;
const TOTAL_BYTES = 8 * 1024 * 1024;

/** Masks one piece, and drops the text at each place where it was cut, since that may be part of a secret. */
function clean(piece: Buffer, masker: Masker): string {
  const text = masker.text(piece.toString()).replace(/^.*\n(?=\[stopped after )/m, "");
  if (piece.length <= FILE_BYTES) return text;
  return `[the beginning is left out]\n${Buffer.from(text).subarray(MARGIN).subarray(-FILE_BYTES)}`;
}

/** Saves what the guest can tell of a failure under evidence/. What arrives in time is kept even if the rest does not. */
export async function gatherEvidence(cell: LiveCell): Promise<void> {
  const { plan, context, recorder, lease } = cell;
  const mark = randomHex(8);
  const script = evidenceScript(plan.vm, "gather", {
    mark,
    bytes: FILE_BYTES + MARGIN,
    seconds: secondsBack(cell, 5000),
  });
  let output = "";
  const onStdout = (chunk: Buffer) => {
    if (output.length < TOTAL_BYTES) output += chunk.toString("latin1");
  };
  const problem = await withDeadline(TIMEOUT, context.signal, (signal) =>
    lease.guest.run({ script, merged: true, onStdout }, signal),
  ).then(() => output.length >= TOTAL_BYTES && "there is too much of it", messageOf);
  context.signal.throwIfAborted();
  if (problem) {
    recorder.warn(`the evidence is incomplete: ${problem}`);
    output = output.slice(0, output.lastIndexOf("\n") + 1);
  }

  const saved: string[] = [];
  for (const section of output.split(`\n${mark} `).slice(1)) {
    const [, name = "", piece = ""] = /^(.*?)\r?\n([\s\S]*)/.exec(section) ?? [];
    if (!piece.trim()) continue;
    const file = `${fileNameFor(context.masker.text(name))}.log`;
    saved.push(file);
    saveEvidence(recorder, file, clean(Buffer.from(piece, "latin1"), context.masker));
  }
  if (saved.length > 0) recorder.notice(`saved in evidence/: ${saved.join(", ")}`);
}
