import fs from "node:fs";
import path from "node:path";
import ssh2 from "ssh2";
import { digestOf, randomHex, readAsset } from "../../support/files.js";
import type { KeyPair } from "../../transport/ssh/keys.js";
import { assign } from "../host-settings.js";
import { FILES, GUEST_PORT } from "./command-line.js";

export interface Identity {
  /** Its host name, and cloud-init's instance id. */
  machine: string;
  user: string;
  hostKey: KeyPair;
  /** A guest that boots only to be saved gets no login key. */
  publicKey?: string;
}

const ED25519_BLOB_BYTES = 51;

/** ed25519, which clients ask for first: the pinned key then matches even if the guest adds keys of other types. */
export function makeHostKey(): KeyPair {
  for (;;) {
    const { private: privateKey, public: publicKey } = ssh2.utils.generateKeyPairSync("ed25519");
    // ssh2 drops a key's leading zero byte, which breaks one key in 256.
    if (Buffer.from(publicKey.split(" ")[1] ?? "", "base64").length === ED25519_BLOB_BYTES) {
      return { privateKey, publicKey: publicKey.trim() };
    }
  }
}

const PARK = "/run/provision-park.sh";
const FIRST_BOOT = "/run/provision-first-boot.sh";

/** `settings` is a script that gives the guest the host's mirrors and certificates. */
export function userData({ machine, user, hostKey, publicKey }: Identity, settings: string): string {
  const everyBoot = `${assign({ machine })}${readAsset("qemu/identity.sh")}block_metadata\ntake_identity\n`;
  const firstBoot = `${assign({ machine, user })}${settings}
id "$user" >/dev/null
point_maven_at_mirror "$(getent passwd "$user" | cut -d: -f6)" "$user"
[ "$(cat /etc/provision/machine)" = "$machine" ]\n`;
  const announce = publicKey ? `echo ready >${GUEST_PORT}` : `systemd-run --unit=provision-park /bin/sh ${PARK}`;
  const config = {
    users: [
      {
        name: user,
        shell: "/bin/bash",
        sudo: "ALL=(ALL) NOPASSWD:ALL",
        ...(publicKey && { ssh_authorized_keys: [publicKey] }),
      },
    ],
    disable_root: user !== "root",
    ssh_deletekeys: true,
    ssh_keys: { ed25519_private: hostKey.privateKey, ed25519_public: hostKey.publicKey },
    no_ssh_fingerprints: true,
    ssh: { emit_keys_to_console: false },
    preserve_hostname: true,
    manage_etc_hosts: false,
    write_files: [
      { path: FIRST_BOOT, content: firstBoot },
      ...(publicKey ? [] : [{ path: PARK, content: assign({ port: GUEST_PORT }) + readAsset("qemu/park.sh") }]),
    ],
    bootcmd: [["sh", "-ec", everyBoot]],
    runcmd: [`if sh ${FIRST_BOOT}; then ${announce}; else echo "failed: its set-up failed" >${GUEST_PORT}; fi`],
  };
  // JSON is YAML, and leaves no room for a quoting mistake.
  return `#cloud-config\n${JSON.stringify(config)}\n`;
}

/** Writes the NoCloud seed into a machine's folder. */
export function writeSeed(dir: string, name: string, userDataText: string, moreMetaData: object = {}): void {
  const metaData = { "instance-id": name, "local-hostname": name, ...moreMetaData };
  const seed = path.join(dir, FILES.seed);
  fs.mkdirSync(seed, { recursive: true, mode: 0o700 });
  fs.writeFileSync(path.join(seed, "meta-data"), JSON.stringify(metaData), { mode: 0o600 });
  fs.writeFileSync(path.join(seed, "user-data"), userDataText, { mode: 0o600 });
}

/** What a restored guest reads from its serial port: the time, and the script that makes it this machine. */
export function wakeMessage({ machine, user, hostKey, publicKey = "" }: Identity): string {
  const keys = { publicKey, hostPrivateKey: hostKey.privateKey, hostPublicKey: hostKey.publicKey };
  const steps = readAsset("qemu/identity.sh") + readAsset("qemu/wake.sh");
  const script = assign({ machine, user, entropy: randomHex(64), ...keys }) + steps;
  return `${Date.now() / 1000} ${Buffer.byteLength(script)}\n${script}`;
}

/** Changes whenever a guest would be set up, parked or woken differently. */
export function seedVersion(user: string, settings: string): string {
  const blank = { machine: "", user, hostKey: { privateKey: "", publicKey: "" } };
  return digestOf([userData(blank, settings), readAsset("qemu/wake.sh")]);
}
