import fs from "node:fs";
import { InputError } from "../../support/errors.js";
import { findOnPath } from "../../support/files.js";
import type { ProcessEnv } from "../../support/process-env.js";

export const INSTALL_HINT =
  "On Debian or Ubuntu: sudo apt-get install podman runc mmdebstrap. Elsewhere, install podman or Docker.";

export const OTHER_PROVIDER_HINT = "Or run provision as root, or with --vm-provider qemu.";

export type EngineName = "podman" | "docker";

/** Those that may be used, the preferred one first. */
export function installedEngines(env: ProcessEnv, wanted = env.PROVISION_CONTAINER_ENGINE): EngineName[] {
  const engines: EngineName[] = ["podman", "docker"];
  if (wanted && !engines.includes(wanted as EngineName)) {
    throw new InputError(`unknown container engine "${wanted}"`, "Set PROVISION_CONTAINER_ENGINE to podman or docker.");
  }
  return engines.filter((name) => (!wanted || name === wanted) && findOnPath(name, env));
}

export const findEngine = (env: ProcessEnv, wanted?: string): EngineName | undefined =>
  installedEngines(env, wanted)[0];

/** Whether guests run on this kernel. If not, this host's limits, cgroups and runtimes say nothing of theirs. */
export function sharesKernel(engine: EngineName, env: ProcessEnv, platform = process.platform): boolean {
  if (platform !== "linux") return false;
  if (engine === "podman") return !env.CONTAINER_HOST && !env.CONTAINER_CONNECTION;
  return !env.DOCKER_HOST || env.DOCKER_HOST.startsWith("unix:");
}

export const isRootless = (engine: EngineName, env: ProcessEnv): boolean =>
  engine === "podman" && sharesKernel(engine, env) && process.getuid?.() !== 0;

export function cgroupMode(engine: EngineName, env: ProcessEnv): "unified" | "hybrid" | "none" | "remote" {
  if (!sharesKernel(engine, env)) return "remote";
  if (fs.existsSync("/sys/fs/cgroup/cgroup.controllers")) return "unified";
  return fs.existsSync("/sys/fs/cgroup/systemd") || fs.existsSync("/sys/fs/cgroup/unified") ? "hybrid" : "none";
}

/** Throws if systemd could not start in a container on this host. */
export function checkCgroups(engine: EngineName, env: ProcessEnv): void {
  const mode = cgroupMode(engine, env);
  if (mode === "none") {
    throw new InputError(
      "no cgroups are mounted, so systemd cannot run in a guest",
      "Mount cgroup2 at /sys/fs/cgroup.",
    );
  }
  if (mode === "hybrid" && isRootless(engine, env)) {
    throw new InputError(
      "this host has cgroup v1, on which rootless podman cannot pause a guest to save it",
      `Boot with systemd.unified_cgroup_hierarchy=1 on the kernel's command line (on WSL: cgroup_no_v1=all). ${OTHER_PROVIDER_HINT}`,
    );
  }
  if (mode === "hybrid" && engine === "podman" && !findOnPath("runc", env)) {
    throw new InputError("this host has hybrid cgroups, which podman's crun refuses", `Install runc. ${INSTALL_HINT}`);
  }
}
