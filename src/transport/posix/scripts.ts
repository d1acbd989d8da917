// Builds the command lines and input for Linux guests. They need only a POSIX shell and `cat`.

import { getOrCreate } from "../../support/collections.js";
import { readAsset } from "../../support/files.js";
import { shellExports, shellQuote, shellWords } from "../../support/quote.js";
import type { Command } from "../types.js";

/** `login` is the user's own shell, which sshd starts anyway. */
export type Shell = "login" | "bash" | "sh";

const assets = new Map<string, string>();

/** A script of assets/posix/ with these arguments. A shell reads it byte by byte, so comments are left out. */
export function shellAsset(name: string, args: string[] = []): string {
  const text = getOrCreate(assets, name, () => readAsset(`posix/${name}.sh`).replace(/^\s*(#.*\n)?/gm, ""));
  return args.length > 0 ? `set -- ${shellWords(args)}\n${text}` : text;
}

/** Runs the first line of its input as a script, and leaves the rest to that script. Any login shell can parse it. */
export const RUN_FIRST_LINE = `/bin/sh -c 'IFS= read -r s && eval "$(printf %b "$s")"'`;

export const asOneLine = (script: string): string => `${script.replaceAll("\\", "\\\\").replaceAll("\n", "\\n")}\n`;

export const markFunctions = (token: string): string => `_p_token='\x1e${token}'\n${shellAsset("marks")}`;

/** The input with which `RUN_FIRST_LINE` runs one of our own scripts. */
export const ownScriptInput = (token: string, script: string): string =>
  asOneLine(`${markFunctions(token)}cd 2>/dev/null\n_p_mark start $$\n(\n${script}\n)\n_p_end $?`);

function inShell(shell: Shell, line: string, loginShell = false): string {
  if (shell === "login" && !loginShell) return line;
  return `exec ${shell === "login" ? '"$SHELL"' : shell} ${loginShell ? "-lc" : "-c"} '${line}'`;
}

const STEP = `(_p_enter; eval "$_p_script")`;

/**
 * The script and its variables arrive on stdin, so they are in no argv and no file. Output passes through
 * relays that keep reading after the channel is gone, or a background process would die on its next write.
 * All is on one line so that the shell numbers the script's lines from 1.
 */
export function stepCommand(shell: Shell, { merged, loginShell }: Command, inputBytes: number): string {
  const step = `{ ${STEP} </dev/null 3>&-; _p_end $?; }`;
  const relayed = merged ? `${step} 2>&1 | _p_relay` : `{ ${step} 2>&1 >&3 | _p_relay >&2; } 3>&1 | _p_relay`;
  // Bash can read the input by itself, which saves starting a program.
  const read = `LC_ALL=C read -rN ${inputBytes} _p 2>/dev/null || _p=$(PATH=/usr/bin:/bin:$PATH; exec cat)`;
  return inShell(shell, `${read}; eval "$_p"; ${relayed}`, loginShell);
}

/** A terminal would echo and alter stdin, so this input is staged in a private file that removes itself. */
export const terminalStepCommand = (shell: Shell, { loginShell }: Command, file: string): string =>
  inShell(shell, `. "${file}"; trap "" HUP; ${STEP}; _p_end $?`, loginShell);

export const attachCommand = (shell: Shell, file: string): string => inShell(shell, `. "${file}"; eval "$_p_script"`);

export function stepInput(token: string, { script, env = {}, strict }: Command): string {
  const stopAtFailure = "set -e; if (set -o pipefail) 2>/dev/null; then set -o pipefail; fi";
  // In braces, so that input which is cut short defines nothing, and nothing runs.
  return `{
${markFunctions(token)}_p_script=${shellQuote(script)}
_p_relay() { command -p cat 2>/dev/null || command -p cat >/dev/null; }
_p_enter() {
cd 2>/dev/null
${shellExports(env)}${strict ? stopAtFailure : ""}
}
_p_mark start $$
}
`;
}
