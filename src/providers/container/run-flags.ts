import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { inHome } from "../../support/own-folders.js";
import { readIfAllowed } from "../host-settings.js";
import type { ContainerEngine } from "./engine.js";
import { cgroupMode, sharesKernel } from "./host.js";

const MAX_PROCESSES = 32768;

/** An engine's default limits can exceed what the host grants, and then no container starts. */
function limitFlags(): string[] {
  const limits = readIfAllowed("/proc/self/limits");
  const flag = (name: string, label: string, wanted: number) => {
    const hard = Number(new RegExp(`^Max ${label}\\s+\\S+\\s+(\\d+)`, "m").exec(limits)?.[1] ?? Infinity);
    const value = Math.min(hard, wanted);
    return `--ulimit=${name}=${value}:${value}`;
  };
  return limits ? [flag("nofile", "open files", 65536), flag("nproc", "processes", MAX_PROCESSES)] : [];
}

/**
 * The mount options in podman's storage.conf files. Undefined if they set more than that, or disagree:
 * a storage option on the command line would displace those settings.
 */
export function mountOptionsIn(files: string[]): string | undefined {
  const harmless =
    /^(\[.*\]|(driver|runroot|graphroot|rootless_storage_path|pull_options|mountopt)\s*=.*|\w+\s*=\s*\[\]|)$/;
  const lines = files.flatMap((text) =>
    text
      .replace(/#.*/g, "")
      .replace(/\[\s+\]/g, "[]")
      .split("\n"),
  );
  if (!lines.every((line) => harmless.test(line.trim()))) return undefined;
  const [first = "", ...others] = files
    .filter(Boolean)
    .map((text) => /^\s*mountopt\s*=\s*["'](.*?)["']/m.exec(text)?.[1] ?? "");
  return others.every((other) => other === first) ? first : undefined;
}

/**
 * Without this, the end of a guest flushes the host's whole disk, and every fsync of a package manager waits for it.
 * A commit reads through the page cache, so only a crash of the host could lose what a guest wrote.
 */
function volatileFlags({ env, storageDriver }: ContainerEngine): string[] {
  const isOldKernel = os.release().localeCompare("5.13", "en", { numeric: true }) < 0;
  if (storageDriver !== "overlay" || isOldKernel || env.STORAGE_OPTS) return [];
  const system = process.getuid?.() === 0 ? ["/usr/share", "/etc"] : ["/etc"];
  const folders = [...system, env.XDG_CONFIG_HOME || inHome(".config")];
  const files = [
    env.CONTAINERS_STORAGE_CONF,
    ...folders.map((dir) => dir && path.join(dir, "containers/storage.conf")),
  ];
  const options = mountOptionsIn(files.map(readIfAllowed));
  return options === undefined ? [] : [`--storage-opt=overlay.mountopt=${options && `${options},`}volatile`];
}

/** Under root's podman, this confines a guest's capabilities to a user namespace, as they are under anyone else's. */
function namespaceFlags(): string[] {
  const isHostRoot = process.getuid?.() === 0 && /^\s*0\s+0\s+4294967295\s*$/.test(readIfAllowed("/proc/self/uid_map"));
  const isAllowed = Number(readIfAllowed("/proc/sys/user/max_user_namespaces")) > 0;
  return isHostRoot && isAllowed ? ["--uidmap=0:0:4294967295", "--gidmap=0:0:4294967295"] : [];
}

/**
 * systemd gives each service 15% of the guest's limit, which is 307 tasks with podman's default. Some versions take
 * "unlimited" for one process, so that is only for hosts that have no pids controller.
 */
function pidsFlag({ name, env }: ContainerEngine): string {
  const hasController =
    !sharesKernel(name, env) ||
    fs.existsSync("/sys/fs/cgroup/pids") ||
    /\bpids\b/.test(readIfAllowed("/sys/fs/cgroup/cgroup.controllers"));
  return `--pids-limit=${hasController ? MAX_PROCESSES : 0}`;
}

/** For any container of ours. */
export function commonFlags(engine: ContainerEngine): string[] {
  const { name, env } = engine;
  const isHere = sharesKernel(name, env);
  const limits = isHere ? limitFlags() : [];
  if (name === "docker") return limits;
  return [
    ...limits,
    // podman would pass on the proxy variables with their passwords.
    "--http-proxy=false",
    // So that `rm --force` does not wait. Its own --time is missing before podman 4.
    "--stop-timeout=0",
    pidsFlag(engine),
    ...(cgroupMode(name, env) === "hybrid" ? ["--runtime=runc"] : []),
    ...(isHere ? volatileFlags(engine) : []),
  ];
}

const UNCONFINED = ["--cgroupns=private", "--security-opt=apparmor=unconfined"];
const FOR_DOCKERD = [
  "--cap-add=NET_ADMIN",
  "--cap-add=NET_RAW",
  "--cap-add=MKNOD",
  "--cap-add=SYS_PTRACE",
  "--security-opt=label=disable",
];

/** For a guest with systemd, and perhaps dockerd. boot.sh needs CAP_SYS_ADMIN, and gives it up where it can. */
export function guestFlags(engine: ContainerEngine, withDocker: boolean): string[] {
  const flags = [...commonFlags(engine), "--cap-add=SYS_ADMIN", ...(withDocker ? FOR_DOCKERD : [])];
  if (engine.name === "docker") {
    flags.push(...UNCONFINED, "--tmpfs=/run:exec,mode=755", "--tmpfs=/run/lock", "--env=container=docker");
    // Docker's filter forbids pivot_root and keyctl, which runc calls.
    return withDocker ? [...flags, "--security-opt=seccomp=unconfined"] : flags;
  }
  flags.push(
    "--systemd=always",
    // sshd on RPM systems refuses logins that it cannot audit.
    "--cap-add=AUDIT_WRITE,SYS_CHROOT",
    // podman's own is mounted on the host, and outlives a reboot if the guest starts again before it is cleaned up.
    "--tmpfs=/dev/shm:rw,exec,nosuid,nodev,mode=1777,size=64m",
    // podman would copy the image's /tmp into memory, and fail on a named pipe there.
    "--tmpfs=/tmp:rw,exec,nosuid,nodev,mode=1777,notmpcopyup",
  );
  if (withDocker) return [...flags, ...UNCONFINED];
  return sharesKernel(engine.name, engine.env) ? [...flags, ...namespaceFlags()] : flags;
}
