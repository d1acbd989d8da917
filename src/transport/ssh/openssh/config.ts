import { spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { InputError, messageOf } from "../../../support/errors.js";
import { findOnPath, namesIn, statOf } from "../../../support/files.js";
import { MINUTE } from "../../../support/time.js";
import { optionsOf, withoutTokens } from "./arguments.js";
import type { Destination } from "./destination.js";
import { errorTextIn } from "./stderr.js";

const SYSTEM_CONFIG = "/etc/ssh/ssh_config";

export const configPathOf = (named: string | undefined): string | undefined =>
  named ? (named === "none" ? os.devNull : path.resolve(named)) : undefined;

/** The settings for one host, under OpenSSH's names in lower case. */
export class HostConfig {
  constructor(private readonly lines: string[]) {}

  all(name: string): string[] {
    const values = this.lines.filter((line) => line.startsWith(`${name} `)).map((line) => line.slice(name.length + 1));
    return values.filter((value) => value !== "none");
  }

  get(name: string): string | undefined {
    return this.all(name)[0];
  }

  isOn(name: string): boolean {
    return !["no", "false", undefined].includes(this.get(name));
  }

  isNone(name: string): boolean {
    return this.lines.includes(`${name} none`);
  }
}

/** Whether the system's config has only a distribution's defaults. If so, we save starting `ssh -G` several times. */
function isSystemConfigDefault(): boolean {
  const harmless =
    /^\s*(#|$|(Host|SendEnv|HashKnownHosts|GSSAPI\w+|KexAlgorithms|Ciphers|MACs)\s|Include \/etc\/ssh\/ssh_config\.d\/[^\s/]+\s*$)/;
  const files = [SYSTEM_CONFIG, ...namesIn(`${SYSTEM_CONFIG}.d`).map((name) => `${SYSTEM_CONFIG}.d/${name}`)];
  try {
    return files.flatMap((file) => fs.readFileSync(file, "utf8").split("\n")).every((line) => harmless.test(line));
  } catch {
    return false;
  }
}

/** In a container, our user id may have no account. OpenSSH then refuses to start. */
function findAccount(): os.UserInfo<string> | undefined {
  try {
    return os.userInfo();
  } catch {
    return undefined;
  }
}

/** The user's OpenSSH set-up. OpenSSH itself reads the files, so that Include, Match and the rest mean the same. */
export class SshConfig {
  readonly #account: { username: string; homedir: string };
  /** OpenSSH ignores $HOME. We follow it where it has an .ssh folder. */
  readonly home: string;
  /** The command that runs OpenSSH's client with this set-up, if there is a client. */
  readonly client: string[] | undefined;
  /** The file that would be read if there were a client. */
  readonly unread: string | undefined;
  readonly #isDefault: boolean;

  constructor(
    readonly env: NodeJS.ProcessEnv,
    named = env.PROVISION_SSH_CONFIG,
  ) {
    const account = findAccount();
    this.#account = account ?? { username: env.USER ?? "root", homedir: env.HOME ?? "/" };
    this.home = env.HOME && statOf(path.join(env.HOME, ".ssh")) ? path.resolve(env.HOME) : this.#account.homedir;
    const own = path.join(this.home, ".ssh/config");
    let file = configPathOf(named);
    if (file && !statOf(file)) throw new InputError(`the SSH config ${file} does not exist`);
    if (this.home !== this.#account.homedir) file ||= [own, SYSTEM_CONFIG].find(statOf) ?? os.devNull;
    const program = account && findOnPath("ssh", env);
    const isUsual = !statOf(own) && !named && /^\/(usr\/)?bin\/ssh$/.test(program ?? "");
    this.#isDefault = isUsual && isSystemConfigDefault();
    this.client = program ? ["ssh", ...(file ? ["-F", file] : [])] : undefined;
    this.unread = program ? undefined : [named ? file : own].find((each) => each && statOf(each)?.size);
  }

  get localUser(): string {
    return this.#account.username;
  }

  /** Moves a path that OpenSSH has expanded in the account's .ssh folder to ours. */
  rehome(file: string): string {
    const theirs = path.join(this.#account.homedir, ".ssh/");
    return file.startsWith(theirs) ? path.join(this.home, ".ssh", file.slice(theirs.length)) : file;
  }

  settingsFor(destination: Destination): HostConfig {
    const { host, user, port, address } = destination;
    if (!this.client || this.#isDefault) return this.#defaultsFor(destination);
    const given = [
      ...(user ? ["-l", user] : []),
      ...optionsOf({ Port: port, HostName: address && withoutTokens(address) }),
    ];
    const { status, stdout, stderr, error } = spawnSync("ssh", [...this.client.slice(1), "-GT", ...given, "--", host], {
      env: this.env,
      encoding: "utf8",
      timeout: MINUTE,
    });
    if (status === 0) return new HostConfig(stdout.split(/\r?\n/));
    throw new InputError(
      `OpenSSH cannot read its settings for ${host}: ${error ? messageOf(error) : errorTextIn(stderr)}`,
      'Correct them, or pass "--ssh-config none".',
    );
  }

  #defaultsFor({ host, address = host, user = this.localUser, port = 22 }: Destination): HostConfig {
    return new HostConfig([
      `hostname ${address}`,
      `user ${user}`,
      `port ${port}`,
      "pubkeyauthentication yes",
      "stricthostkeychecking ask",
      ...["id_ed25519", "id_ecdsa", "id_rsa", "id_ed25519_sk", "id_ecdsa_sk"].map(
        (name) => `identityfile ~/.ssh/${name}`,
      ),
      "userknownhostsfile ~/.ssh/known_hosts ~/.ssh/known_hosts2",
      "globalknownhostsfile /etc/ssh/ssh_known_hosts /etc/ssh/ssh_known_hosts2",
    ]);
  }
}
