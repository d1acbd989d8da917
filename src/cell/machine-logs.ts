// The files in a cell's log folder that describe its machine.

import type { MachineRecord } from "../machines/record.js";
import { messageOf } from "../support/errors.js";
import { plainText } from "../support/plain-text.js";
import type { Access } from "../transport/access.js";
import { urlOf } from "../transport/access.js";
import type { CellScope } from "./context.js";

export function saveDescription(
  { plan, recorder }: CellScope,
  record: MachineRecord,
  { user, host, port, app }: Access,
): void {
  const { name, os_type, os_distro, os_branch, os_cpu } = plan.vm;
  const lines = Object.entries({
    ...{ name, provider: record.provider, os_type, os_distro, os_branch, os_cpu },
    ...record.attributes,
    ssh: `${user}@${host}:${port}`,
    app: urlOf(app),
    apps: JSON.stringify(plan.apps),
  });
  recorder.save("vms_desc.log", lines.map(([key, value]) => `${key}: ${value}\n`).join(""));
}

export async function saveConsole({ id, recorder, context: { provider } }: CellScope): Promise<void> {
  if (!provider.consoleOutput) return;
  try {
    recorder.save("console.log", plainText(await provider.consoleOutput(id)));
    recorder.notice(`the console output is in ${recorder.logDir}/console.log`);
  } catch (error) {
    recorder.warn(`no console output: ${messageOf(error)}`);
  }
}
