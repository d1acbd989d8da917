import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import type { Socket } from "node:net";
import path from "node:path";
import { InfrastructureError } from "../../support/errors.js";
import { readIfPresent } from "../../support/files.js";
import { MINUTE, sleep, unlessAborted, withDeadline } from "../../support/time.js";
import { FILES } from "./command-line.js";
import { LineSocket } from "./line-socket.js";
import { Monitor } from "./monitor.js";

/** Console messages after which a guest will never boot, so there is no need to wait for the timeout. */
const BOOT_FAILURE =
  /Kernel panic.*|No bootable device|No bootable option.*|UEFI Interactive Shell|\(initramfs\)|grub rescue>|in emergency mode/;

/** What the guest printed, and then what QEMU did. */
export const outputIn = (dir: string): string =>
  [FILES.console, FILES.errors].map((name) => readIfPresent(path.join(dir, name)) ?? "").join("");

/** A QEMU that this process started. It keeps running when this process ends. */
export class Emulator {
  readonly monitor: Monitor;

  private constructor(
    private readonly dir: string,
    private readonly monitorSocket: LineSocket,
    readonly guest: LineSocket,
    private readonly ended: Promise<unknown>,
  ) {
    this.monitor = new Monitor(monitorSocket);
  }

  static async start(program: string, args: string[], dir: string): Promise<Emulator> {
    const log = fs.openSync(path.join(dir, FILES.errors), "w");
    try {
      // Without our environment, which has secrets in it. Detached, so that Ctrl-C reaches us alone.
      const env = { PATH: process.env.PATH };
      const child = spawn(program, args, {
        cwd: dir,
        env,
        detached: true,
        stdio: ["ignore", log, log, "pipe", "pipe"],
      });
      const [monitor, guest] = [3, 4].map((fd) => new LineSocket(child.stdio[fd] as Socket)) as [
        LineSocket,
        LineSocket,
      ];
      await once(child, "spawn");
      child.unref();
      return new Emulator(dir, monitor, guest, new Promise((resolve) => child.once("exit", resolve)));
    } finally {
      fs.closeSync(log);
    }
  }

  /** Waits for the guest to write this word to its serial port. */
  waitFor(word: string, timeoutMs: number, outer: AbortSignal): Promise<void> {
    return withDeadline(timeoutMs, outer, async (signal) => {
      const answer = this.guest.next();
      for (;;) {
        const said = await unlessAborted(Promise.race([answer, sleep(500)]), signal);
        if (said === word) return;
        const fault = said ?? BOOT_FAILURE.exec(outputIn(this.dir))?.[0];
        if (fault !== undefined) throw new InfrastructureError(fault.replace(/^failed: /, "").trim());
      }
    });
  }

  /** Ends QEMU cleanly, with all its files written. */
  async quit(): Promise<void> {
    this.monitorSocket.send('{"execute":"quit"}\n');
    await withDeadline(2 * MINUTE, undefined, (signal) => unlessAborted(this.ended, signal));
  }

  detach(): void {
    this.monitorSocket.close();
    this.guest.close();
  }
}
