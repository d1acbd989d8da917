import { InfrastructureError } from "../../support/errors.js";
import { MINUTE, sleep, unlessAborted, withDeadline } from "../../support/time.js";
import { DRIVE } from "./command-line.js";
import type { LineSocket } from "./line-socket.js";

/** What we ask of a running QEMU, through its machine protocol. One request at a time. */
export class Monitor {
  #requests = 0;

  constructor(private readonly line: LineSocket) {}

  async #call<T>(execute: string, parameters: object = {}): Promise<T> {
    if (this.#requests === 0) this.line.send('{"execute":"qmp_capabilities"}\n');
    const id = ++this.#requests;
    this.line.send(`${JSON.stringify({ execute, arguments: parameters, id })}\n`);
    return withDeadline(2 * MINUTE, undefined, async (signal) => {
      for (;;) {
        const message = JSON.parse(await unlessAborted(this.line.next(), signal));
        if (message.id !== id) continue;
        if (message.error) throw new InfrastructureError(`QEMU refused ${execute}: ${message.error.desc}`);
        return message.return;
      }
    });
  }

  /** The host's port for each forwarded one of the guest. */
  async ports(): Promise<Record<number, number>> {
    const table = await this.#call<string>("human-monitor-command", { "command-line": "info usernet" });
    const rows = [...table.matchAll(/HOST_FORWARD\]\s+\d+\s+\S+\s+(\d+)\s+\S+\s+(\d+)/g)];
    return Object.fromEntries(rows.map(([, host, guest]) => [guest, Number(host)]));
  }

  /** Sends all later writes to `overlay`, so that the disk in use until now never changes again. */
  async switchDisk(overlay: string): Promise<void> {
    const parameters = { device: DRIVE, "snapshot-file": overlay, format: "qcow2", mode: "existing" };
    await this.#call("blockdev-snapshot-sync", parameters);
  }

  /** Stops the guest for good, and writes its memory and devices to the file. */
  async save(file: string, signal: AbortSignal): Promise<void> {
    await this.#call("stop");
    await this.#call("migrate-set-parameters", { "max-bandwidth": 2 ** 40 });
    await this.#call("migrate", { uri: `exec:cat >${file}` });
    for (;;) {
      const state = await this.#call<{ status: string; "error-desc"?: string }>("query-migrate");
      if (state.status === "completed") return;
      if (state.status === "failed") throw new InfrastructureError(`QEMU could not save it: ${state["error-desc"]}`);
      await sleep(50, signal);
    }
  }

  /** Waits for a restore to finish, and lets the guest run. */
  async resume(signal: AbortSignal): Promise<void> {
    while ((await this.#call<{ status: string }>("query-status")).status === "inmigrate") await sleep(20, signal);
    await this.#call("cont");
  }
}
