import fs from "node:fs";
import { InputError } from "../../support/errors.js";
import type { ContainerEngine } from "./engine.js";
import { isRootless, OTHER_PROVIDER_HINT } from "./host.js";

interface PodmanHost {
  cgroupManager?: string;
  idMappings?: { uidmap?: unknown[] | null };
}

function canOpen(file: string): boolean {
  try {
    fs.accessSync(file, fs.constants.R_OK | fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/**
 * Throws if this user's rootless podman cannot run a guest. Asking podman takes a second, so a run does that only
 * before it makes a base image, and when a guest has not booted.
 */
export async function checkRootless(engine: ContainerEngine, signal: AbortSignal): Promise<void> {
  if (!isRootless(engine.name, engine.env)) return;
  const host: PodmanHost = JSON.parse(await engine.call(["info", "--format=json"], { signal })).host;
  const refuse = (lack: string, hint: string) =>
    new InputError(`rootless podman ${lack}`, `${hint} ${OTHER_PROVIDER_HINT}`);
  if ((host.idMappings?.uidmap?.length ?? 0) < 2) {
    const ranges = "--add-subuids 200000-265535 --add-subgids 200000-265535";
    throw refuse(
      "has no subordinate ids, so a guest could have only one user",
      `Install uidmap, then run "sudo usermod ${ranges} $USER" with a range that /etc/subuid does not have, and "podman system migrate".`,
    );
  }
  if (host.cgroupManager !== "systemd") {
    throw refuse(
      "has no systemd user session, so it cannot give a guest a cgroup of its own",
      'Install dbus-user-session, and log in directly or over SSH, not with su or sudo. For a service account, run "sudo loginctl enable-linger $USER" and set XDG_RUNTIME_DIR=/run/user/$UID.',
    );
  }
  if (!canOpen("/dev/net/tun")) {
    throw refuse(
      "cannot open /dev/net/tun, so a guest would have no network",
      'Run "sudo modprobe tun && sudo chmod 666 /dev/net/tun".',
    );
  }
}
