import { type HostSettings, isOnLoopback } from "../host-settings.js";

const NAMES = {
  httpProxy: "HTTP proxy",
  httpsProxy: "HTTPS proxy",
  debianMirror: "apt mirror",
  npmRegistry: "npm registry",
  pipIndex: "pip index",
  mavenMirror: "Maven mirror",
} as const;

export interface GuestSettings {
  settings: HostSettings;
  /** What was left out, and what the user can do about that. */
  warnings: string[];
}

/** In a container, a loopback address is the guest's own, so the host's services there are left out. */
export function guestSettingsOf(host: HostSettings): GuestSettings {
  const unreachable = (Object.keys(NAMES) as (keyof typeof NAMES)[]).filter((name) => isOnLoopback(host[name]));
  const settings = { ...host, ...Object.fromEntries(unreachable.map((name) => [name, undefined])) };
  const list = unreachable.map((name) => `${NAMES[name]} ${host[name]}`).join(", ");
  const warning = `a container cannot reach this computer's loopback, so the guest does without your ${list}. If it needs that, give an address of this computer other than loopback, or use --vm-provider qemu.`;
  return { settings, warnings: list ? [warning] : [] };
}
