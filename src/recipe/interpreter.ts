import path from "node:path";
import type { Entry, StepOptions } from "../model/recipe.js";

type ChosenEntry = { entry: Entry; options: StepOptions };

/** The entry's interpreter, else the step's. */
export const interpreterOf = ({ entry, options }: ChosenEntry): string | undefined =>
  entry.interpreter ?? options.interpreter;

/** `/usr/bin/env -S bash -eu` is the program `bash` with the flags `e` and `u`. */
export function partsOfCommand(line: string): { program: string; flags: string[] } {
  const words = line.match(/"[^"]*"|'[^']*'|\S+/g)?.map((word) => word.replace(/^["']|["']$/g, "")) ?? [];
  const nameOf = (word = "") =>
    path.win32
      .basename(word)
      .replace(/\.exe$/i, "")
      .toLowerCase();
  const isPrefix = (word: string, index: number) =>
    /^(env|sudo)$/.test(nameOf(word)) || /^-|^\w+=/.test(word) || /^-[ug]$/.test(words[index - 1] ?? "");
  const start = words.findIndex((word, index) => !isPrefix(word, index));
  const flags = words.slice(start + 1).flatMap((word) => (/^-[A-Za-z]+$/.test(word) ? [...word.slice(1)] : [word]));
  return { program: nameOf(words[start]), flags };
}

/** What `strict: true` adds to an interpreter's command. Undefined if it is not a POSIX shell. */
export function strictFlagsOf(interpreter: string): string | undefined {
  const { program } = partsOfCommand(interpreter);
  return /^(ba|z|k)sh$/.test(program) ? "-e -o pipefail" : /^(d?a)?sh$/.test(program) ? "-e" : undefined;
}

/** Whether the remote command is in the language of the guest's own shell, which lint can read. */
export function isForOwnShell({ options }: { options: StepOptions }, entry: Entry): boolean {
  const interpreter = interpreterOf({ entry, options });
  return !interpreter || /^((ba|d?a)?sh|powershell)$/.test(partsOfCommand(interpreter).program);
}

/** Whether a command runs the script file that it is given. One that reads stdin would run nothing, and pass. */
export function takesScriptFile(line: string): boolean {
  const { program, flags } = partsOfCommand(line);
  const readsStdin = flags.includes("-") || (program.endsWith("sh") && program !== "pwsh" && flags.includes("s"));
  return program !== "" && !readsStdin && !/[\n\0#;&|<>`]/.test(line) && !/\s-c$/.test(line);
}

/** A script's `#!` line, if it asks for something that `actual`, the command that runs the script, does not give. */
function ignoredLine(script: string | null, actual: string): string | undefined {
  const [line, command = ""] = /^\s*#!(.*)/.exec(script ?? "") ?? [];
  const [asked, given] = [partsOfCommand(command), partsOfCommand(actual)];
  const isMet = asked.program === given.program && asked.flags.every((flag) => given.flags.includes(flag));
  return isMet ? undefined : line?.trim();
}

/** Warnings about a `#!` line or a `strict: true` that has no effect. */
export function interpreterWarnings({ entry, options }: ChosenEntry) {
  const { strict, loginShell } = options;
  const chosen = interpreterOf({ entry, options });
  const withStrict = (command: string) => `${command} ${(strict && strictFlagsOf(command)) || ""}`;
  const usual = entry.filters.os_type === "windows" ? "powershell" : `bash${loginShell ? " -l" : ""}`;
  const remote = ignoredLine(entry.remoteCommand, withStrict(chosen ?? usual));
  const local = ignoredLine(entry.localCommand, withStrict("bash"));
  const warnings: { key: string; message: string; hint: string }[] = [];
  if (remote) {
    const message = `the line "${remote}" is ignored: the remote-command is run by ${chosen ?? usual}`;
    warnings.push({
      key: "remote-command",
      message,
      hint: `Set "interpreter: ${remote.slice(2).trim()}" on the step.`,
    });
  }
  if (local) {
    const message = `the line "${local}" is ignored: the local-command is run by bash`;
    warnings.push({ key: "local-command", message, hint: "Put the script in a file, and name that in local-script." });
  }
  if (strict && chosen && entry.remoteCommand && !strictFlagsOf(chosen)) {
    const message = `strict: true does nothing to a script that ${chosen} runs`;
    warnings.push({ key: "remote-command", message, hint: "Make the script itself stop at its first error." });
  }
  return warnings;
}
