import type { Vm } from "../../model/vm.js";
import { readAsset } from "../../support/files.js";
import { powershellQuote, shellQuote } from "../../support/quote.js";

/** The text that runs assets/evidence/NAME with these variables: as root if the login may, else as the login user. */
export function evidenceScript(vm: Vm, name: "harm" | "gather", variables: Record<string, string | number>): string {
  const entries = Object.entries(variables);
  if (vm.os_type === "windows") {
    const lines = entries.map(
      ([key, value]) => `$${key} = ${typeof value === "number" ? value : powershellQuote(value)}`,
    );
    return [...lines, readAsset(`evidence/${name}.ps1`)].join("\n");
  }
  const lines = entries.map(([key, value]) => `${key}=${shellQuote(String(value))}`);
  const body = [...lines, "home=$1", readAsset("evidence/common.sh"), readAsset(`evidence/${name}.sh`)].join("\n");
  // The script arrives on stdin, because sudo writes its arguments to the system log.
  return `script=${shellQuote(`{\n${body}\nexit 0\n} </dev/null`)}
run() { printf '%s\\n' "$script" | "$@" /bin/sh -s -- "$HOME" 2>/dev/null; }
run sudo -n || run`;
}
