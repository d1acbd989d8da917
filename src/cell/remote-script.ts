import type { PlannedStep } from "../model/plan.js";
import type { Vm } from "../model/vm.js";
import { interpreterOf, partsOfCommand, strictFlagsOf } from "../recipe/interpreter.js";
import { withLastStatus } from "../support/powershell-status.js";
import { powershellQuote, shellQuote } from "../support/quote.js";
import { shellAsset } from "../transport/posix/scripts.js";

/** These programs run a script only if it has their extension. */
const EXTENSIONS = new Map([
  ["pwsh", ".ps1"],
  ["powershell", ".ps1"],
  ["cmd", ".cmd"],
]);

const inShell = (command: string, script: string, extension: string) =>
  `_p_text=${shellQuote(script)} _p_extension=${extension}\n${shellAsset("save-script")}${command} "$_p_file"`;

/** Given only a path, cmd would ignore it and succeed, and PowerShell would lose the exit code. */
function withFileFlag(command: string, extension: string): string {
  if (!extension || /\s(\/c|-File)$/i.test(command)) return command;
  return `${command} ${extension === ".cmd" ? "/d /c" : "-ExecutionPolicy Bypass -File"}`;
}

function inPowerShell(command: string, script: string, extension: string): string {
  const text = extension === ".cmd" ? script.replace(/\r?\n/g, "\r\n") : script;
  return `$provisionFile = Join-Path $HOME "provision-$PID${extension}"
[IO.File]::WriteAllText($provisionFile, ${powershellQuote(text)}, (New-Object Text.UTF8Encoding $${extension === ".ps1"}))
$global:LASTEXITCODE = 1
try { & ${withFileFlag(command, extension)} $provisionFile } finally { Remove-Item -LiteralPath $provisionFile -Force }
if ($LASTEXITCODE) { exit $LASTEXITCODE }`;
}

/** A step's remote command as text for the guest's own shell, which hands it to the step's interpreter if it has one. */
export function remoteScriptOf(step: PlannedStep, { os_type }: Pick<Vm, "os_type">): string | null {
  const script = step.entry.remoteCommand;
  const interpreter = interpreterOf(step);
  if (!script || !interpreter) return script;
  const command = [interpreter, step.options.strict && strictFlagsOf(interpreter)].filter(Boolean).join(" ");
  const extension = EXTENSIONS.get(partsOfCommand(interpreter).program) ?? "";
  const text = extension === ".ps1" ? withLastStatus(script) : script;
  return (os_type === "windows" ? inPowerShell : inShell)(command, text, extension);
}
