import path from "node:path";
import { APP_PORT } from "../../model/app.js";
import { InputError } from "../../support/errors.js";
import { MINUTE } from "../../support/time.js";
import { type Access, accessFor, endpointOf } from "../../transport/access.js";
import type { Endpoint } from "../../transport/endpoint.js";
import type { LoginSettings } from "../../transport/login-settings.js";
import { requireKey } from "../../transport/ssh/login/identities.js";
import { inspectKey } from "../../transport/ssh/login/key-files.js";
import { configPathOf, SshConfig } from "../../transport/ssh/openssh/config.js";
import { parseDestination } from "../../transport/ssh/openssh/destination.js";
import { type HostSettings, settingsOf } from "../../transport/ssh/openssh/settings.js";
import type { Credentials, Labels, Machine, Provider, ProviderOptions, ProviderSettings } from "../types.js";

type Options = Omit<ProviderOptions, "stateDir" | "owner"> & LoginSettings;

function lookUp({ sshHost, sshConfig, env }: Options): HostSettings {
  if (!sshHost)
    throw new InputError("the ssh provider needs --ssh-host", "For example: --ssh-host vagrant@127.0.0.1:2222");
  const destination = parseDestination(sshHost, "--ssh-host");
  const config = new SshConfig(env, sshConfig);
  // Taken for an address, an alias might lead to some other machine.
  if (config.unread && (sshConfig || !destination.user)) {
    throw new InputError(
      `${destination.host} may be a Host of ${config.unread}, which only OpenSSH's client can read`,
      "Install it, or write USER@HOST[:PORT] with no --ssh-config.",
    );
  }
  return settingsOf(config, destination);
}

/** A host that exists already. It is never created or destroyed, only used. */
export class SshProvider implements Provider {
  readonly name = "ssh";
  readonly connectTimeoutMs = MINUTE;
  readonly settings: ProviderSettings;
  #found: HostSettings | undefined;

  constructor(private readonly options: Options) {
    const { sshHost, sshKey, sshHostKey } = options;
    this.settings = { sshHost, sshKey: sshKey && path.resolve(sshKey), sshHostKey };
  }

  get #host(): HostSettings {
    this.#found ??= lookUp(this.options);
    return this.#found;
  }

  /** The way to the host, once what is wrong with it has been looked for without connecting. */
  async checkedEndpoint(signal?: AbortSignal): Promise<Endpoint> {
    const access = accessFor({ ...(await this.create()), ...(await this.credentials()) }, {}, this.options);
    const endpoint = endpointOf(access, this.options.env);
    if (this.settings.sshKey) await requireKey(this.settings.sshKey, endpoint, signal);
    return endpoint;
  }

  async preflight(vms: unknown[], signal: AbortSignal): Promise<void> {
    await this.checkedEndpoint(signal);
    if (vms.length > 1) throw new InputError("one SSH host cannot be several VMs", "Give --vm-only one name.");
  }

  async credentials(): Promise<Credentials> {
    const { user, keyFiles, useAgent } = this.#host;
    const { sshKey } = this.settings;
    return sshKey ? { user, keyFiles: [inspectKey(sshKey).file] } : { user, keyFiles, useAgent };
  }

  async resolveBase(): Promise<string> {
    return "the host";
  }

  async create(): Promise<Machine & Pick<Access, "alias" | "sshConfig">> {
    const { host, port, setup } = this.#host;
    return {
      host,
      port,
      alias: setup.name,
      sshConfig: configPathOf(this.options.sshConfig ?? this.options.env.PROVISION_SSH_CONFIG),
      hostKey: this.settings.sshHostKey,
      app: { host, port: APP_PORT },
      attributes: { "host.name": host },
    };
  }

  async keep(): Promise<undefined> {}

  async destroy(): Promise<void> {}

  async list(): Promise<Labels[]> {
    return [];
  }
}
