import type { Vm } from "../../model/vm.js";
import { readAsset } from "../../support/files.js";
import { powershellQuote } from "../../support/quote.js";
import { SECOND } from "../../support/time.js";

const epochOf = (time: string) => Math.floor(Date.parse(time) / SECOND);

/**
 * Starts the timer that powers the instance off, which terminates it. It runs at every boot from the
 * instance's own user data, so an image of the instance does not contain the deadline.
 */
export function userDataFor(vm: Vm, id: string, expiresAt: string, publicKey: string): string {
  if (vm.os_type === "windows") {
    const values = `$machine = '${id}'\n$deadline = ${epochOf(expiresAt)}\n$publicKey = ${powershellQuote(publicKey)}\n`;
    return `<powershell>\n${values}${readAsset("aws/windows-boot.ps1")}</powershell>\n<persist>true</persist>\n`;
  }
  // JSON is YAML, and leaves no room for a quoting mistake.
  const bootcmd = [["sh", "-c", readAsset("aws/expiry-timer.sh"), "expiry-timer", id, String(epochOf(expiresAt))]];
  return `#cloud-config\n${JSON.stringify({ bootcmd })}\n`;
}

/** Moves a running timer's deadline. The file is named for the machine, so a machine from its image ignores it. */
export function extendScript(vm: Vm, id: string, expiresAt: string): string {
  if (vm.os_type === "windows") return `Set-Content "$env:ProgramData\\provision\\expires-${id}" ${epochOf(expiresAt)}`;
  const write = `mkdir -p /var/lib/provision && echo ${epochOf(expiresAt)} >/var/lib/provision/expires-${id}`;
  return `[ "$(id -u)" = 0 ] || root="sudo -n"; $root sh -c '${write}'`;
}
