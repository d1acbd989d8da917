import type { Plan, PlannedStep } from "../model/plan.js";
import { readAsset } from "../support/files.js";
import { powershellExports, shellExports } from "../support/quote.js";
import { remoteScriptOf } from "./remote-script.js";

function heading({ id, entry, copies }: PlannedStep): string {
  const notes = [
    `${id} (${entry.at.file}:${entry.at.line})`,
    ...(entry.localCommand ? [`First, in the project root: ${entry.localCommand.trim()}`] : []),
    ...(entry.localScript ? [`First, in the project root: ${entry.localScript}`] : []),
    ...copies.map(
      ({ localPath, remotePath, exclude = [] }) =>
        `Needs a copy of ${localPath} at ${remotePath ?? "~"}${exclude.length > 0 ? `, without ${exclude.join(" ")}` : ""}`,
    ),
  ];
  return `\n${notes.join("\n").replace(/^/gm, "# ")}\n`;
}

function shellStep(step: PlannedStep): string {
  const remoteCommand = remoteScriptOf(step, { os_type: "linux" });
  if (!remoteCommand) return heading(step);
  let end = "END_OF_STEP";
  while (remoteCommand.includes(end)) end += "_";
  const setUp = [step.options.populateEnv ? "variables" : ":", ...(step.options.strict ? ["set -eo pipefail"] : [])];
  const { loginShell, okExitCodes } = step.options;
  const call = [`${loginShell ? "login_shell=1 " : ""}step '${setUp.join("; ")}'`, ...okExitCodes].join(" ");
  return `${heading(step)}${call} <<'${end}'\n${remoteCommand.replace(/\n$/, "")}\n${end}\n`;
}

const LOAD_PROFILES =
  "$PROFILE.AllUsersAllHosts, $PROFILE.AllUsersCurrentHost, $PROFILE.CurrentUserAllHosts, $PROFILE.CurrentUserCurrentHost | Where-Object { Test-Path $_ } | ForEach-Object { . $_ }\n";

const powershellStep = (step: PlannedStep): string =>
  `${heading(step)}& {\n${step.options.loginShell ? LOAD_PROFILES : ""}${remoteScriptOf(step, { os_type: "windows" }) ?? ""}\n}\n`;

/** The cell's remote commands as one script to run by hand on the guest. */
export function provisionScript({ vm, environment, secrets, steps }: Plan): string {
  const names = Object.keys(secrets);
  const secretsNote = names.length > 0 ? `# Set these secrets first: ${names.join(", ")}\n` : "";
  if (vm.os_type === "windows")
    return `${secretsNote}${powershellExports(environment)}${steps.map(powershellStep).join("")}`;
  const variables = `variables() {\n${shellExports(environment)}}\n`;
  return `${readAsset("posix/replay-step.sh")}\n${secretsNote}${variables}${steps.map(shellStep).join("")}`;
}
