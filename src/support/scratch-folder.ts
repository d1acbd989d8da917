import fs from "node:fs";
import os from "node:os";
import path from "node:path";

const open = new Set<string>();

export function removeScratchFolder(dir: string): void {
  fs.rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
  open.delete(dir);
  if (open.size === 0) process.off("exit", removeAll);
}

function removeAll(): void {
  for (const dir of open) removeScratchFolder(dir);
}

/** A temporary folder that is removed when the process exits, if its user has not done so by then. */
export function makeScratchFolder(purpose: string): string {
  const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), `provision-${purpose}-`)));
  if (open.size === 0) process.on("exit", removeAll);
  open.add(dir);
  return dir;
}
