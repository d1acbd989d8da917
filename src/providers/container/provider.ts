import { APP_PORT } from "../../model/app.js";
import type { Vm } from "../../model/vm.js";
import { getOrCreateAsync } from "../../support/collections.js";
import { InfrastructureError, InputError, messageOf } from "../../support/errors.js";
import { readAsset } from "../../support/files.js";
import { MINUTE, SECOND, sleep } from "../../support/time.js";
import { type KeyPair, makeKeyPair } from "../../transport/ssh/keys.js";
import { readHostSettings } from "../host-settings.js";
import { MACHINE_LABEL, machineTags, readMachineTags, resourceName } from "../labels.js";
import {
  type Activity,
  BootError,
  type Credentials,
  type Labels,
  type Machine,
  type MachineRequest,
  type Provider,
  type ProviderOptions,
  type ProviderSettings,
} from "../types.js";
import { LOOPBACK, publishAddressOf } from "./address.js";
import { BaseImages } from "./base-image.js";
import { preferredEngine, requireWorking } from "./choose-engine.js";
import { type ContainerEngine, type Inspected, labelFlags } from "./engine.js";
import { admitScript, bootScript } from "./guest-scripts.js";
import { type GuestSettings, guestSettingsOf } from "./guest-settings.js";
import { checkCgroups } from "./host.js";
import { ContainerImages } from "./images.js";
import { checkRootless } from "./rootless.js";
import { guestFlags } from "./run-flags.js";
import { containerUser } from "./user.js";
import { DockerVolumes } from "./volumes.js";

/** A container's labels cannot change, so a kept one carries its new expiry in its name. */
const keptName = (id: string, expiresAt: string) =>
  `${resourceName(id)}-until-${Math.floor(Date.parse(expiresAt) / SECOND)}`;

function labelsOf({ Name = "", Config }: Inspected): Labels | undefined {
  const labels = readMachineTags(Config?.Labels ?? {});
  const [, id, until] = /^\/?provision-(\w+)(?:-until-(\d+))?$/.exec(Name) ?? [];
  // A container that a user started from a cache image has our labels, but not our name.
  if (!labels || id !== labels.id) return undefined;
  return until ? { ...labels, kept: true, expiresAt: new Date(Number(until) * SECOND).toISOString() } : labels;
}

function addressOf(container: Inspected | undefined) {
  const [ssh, app] = [22, APP_PORT].map((port) => container?.NetworkSettings?.Ports?.[`${port}/tcp`]?.[0]);
  const host = ssh?.HostIp || LOOPBACK;
  return Number(ssh?.HostPort)
    ? { host, port: Number(ssh?.HostPort), app: { host, port: Number(app?.HostPort) } }
    : undefined;
}

/** Local guests with systemd and sshd, in podman or Docker. */
export class ContainerProvider implements Provider {
  readonly name = "container";
  readonly connectTimeoutMs = MINUTE;
  readonly settings: ProviderSettings;
  readonly images: ContainerImages;
  readonly #engine: ContainerEngine;
  readonly #baseImages: BaseImages;
  readonly #volumes: DockerVolumes;
  /** What this process started, and so can remove without looking for it. */
  readonly #started = new Map<string, { container: string; hasVolume: boolean }>();
  readonly #bases = new Map<string, Promise<string>>();
  #guest: GuestSettings | undefined;
  #address: Promise<string> | undefined;
  #key: Promise<KeyPair> | undefined;

  constructor(
    private readonly options: ProviderOptions,
    engine = preferredEngine(options),
  ) {
    this.settings = { containerEngine: engine.name, ...(options.guestDocker && { guestDocker: true }) };
    this.#engine = engine;
    this.#volumes = new DockerVolumes(engine);
    this.#baseImages = new BaseImages(this.#engine, options, () => this.#guestSettings().settings);
    this.images = new ContainerImages(this.#engine, options.owner);
  }

  #guestSettings(): GuestSettings {
    this.#guest ??= guestSettingsOf(readHostSettings(this.options.env));
    return this.#guest;
  }

  #publishAddress(): Promise<string> {
    this.#address ??= publishAddressOf(this.#engine);
    return this.#address;
  }

  async preflight(_?: Vm[], signal?: AbortSignal): Promise<void> {
    checkCgroups(this.#engine.name, this.options.env);
    await this.#publishAddress();
    await requireWorking(this.#engine, signal);
  }

  async credentials(vm: Vm): Promise<Credentials> {
    this.#key ??= makeKeyPair("ecdsa");
    return { user: containerUser(vm), keyFiles: [], key: await this.#key };
  }

  async resolveBase({ name, container_config: config }: Vm, activity: Activity): Promise<string> {
    if (!config) throw new InputError(`${name} has no container_config`);
    const key = `${config.image} ${config.debian_suite}`;
    return getOrCreateAsync(this.#bases, key, () => this.#baseImages.resolve(config, name, activity));
  }

  /** Not cancellable: a container that appeared after our clean-up would be left behind. */
  async #run({ labels, image }: MachineRequest, withDocker: boolean): Promise<string> {
    const name = resourceName(labels.id);
    const address = await this.#publishAddress();
    const flags = [
      `--name=${name}`,
      `--hostname=${name}`,
      ...labelFlags(machineTags(labels)),
      ...[22, APP_PORT].map((port) => `--publish=${address}::${port}`),
      ...guestFlags(this.#engine, withDocker),
      ...(withDocker ? [await this.#volumes.create(labels)] : []),
    ];
    const keepsSysAdmin = withDocker || this.#engine.name === "docker";
    const boot = [
      "--entrypoint=/bin/sh",
      image,
      "-c",
      bootScript(),
      "boot",
      labels.id,
      keepsSysAdmin ? "keep" : "drop",
    ];
    const container = await this.#engine.call(["run", "--detach", "--pull=never", ...flags, ...boot]);
    this.#started.set(labels.id, { container, hasVolume: withDocker });
    return container;
  }

  async create(request: MachineRequest, { signal, notice }: Activity): Promise<Machine> {
    const { labels, credentials, runsContainers } = request;
    const name = resourceName(labels.id);
    const withDocker = Boolean(runsContainers || this.options.guestDocker);
    if (withDocker) {
      const reason = runsContainers ? "its weblog has container apps" : "of --guest-docker";
      notice(`the guest can run Docker, because ${reason}: it has CAP_SYS_ADMIN and CAP_NET_ADMIN, and could get out`);
    }
    const { settings, warnings } = this.#guestSettings();
    for (const warning of warnings) notice(warning);
    const admit = admitScript(settings, credentials.user, credentials.key?.publicKey ?? "");
    try {
      const id = await this.#run(request, withDocker);
      const [hostKey, [container]] = await Promise.all([
        // Docker's storage is unpacked first, and may be large.
        this.#engine.runScript(name, admit, { signal, timeoutMs: (withDocker ? 15 : 2) * MINUTE }),
        this.#engine.inspect("container", [name]),
      ]);
      const address = addressOf(container);
      if (!address) throw new Error("it stopped at once");
      const attributes = { "container.id": id, "container.runtime.name": this.#engine.name, "host.name": name };
      return { ...address, hostKey: /ssh-ed25519 \S+/.exec(hostKey)?.[0], attributes };
    } catch (error) {
      signal.throwIfAborted();
      await checkRootless(this.#engine, signal).catch((cause: unknown) => {
        if (cause instanceof InputError) throw cause;
      });
      throw new BootError(`the guest did not boot: ${messageOf(error)}`);
    }
  }

  async #labelled(filter: string): Promise<Inspected[]> {
    return this.#engine.inspect(
      "container",
      await this.#engine.idsWith("container", [`label=${MACHINE_LABEL}.${filter}`]),
    );
  }

  async #container(id: string): Promise<Inspected | undefined> {
    return (await this.#labelled(`id=${id}`)).find(labelsOf);
  }

  async #existing(id: string): Promise<Inspected> {
    const container = await this.#container(id);
    if (!container) throw new InfrastructureError(`the container of machine ${id} is gone`);
    return container;
  }

  async locate(id: string) {
    const container = await this.#existing(id);
    if (container.State?.Running) return addressOf(container);
    // A reboot ends a container's first process, and with it the container. If it is still stopping, the next call starts it.
    await this.#engine.start(container).catch(() => {});
    return addressOf(await this.#container(id));
  }

  async keep(id: string, _: Vm, expiresAt: string): Promise<undefined> {
    const container = await this.#existing(id);
    const name = keptName(id, expiresAt);
    if (!container.Name?.endsWith(name)) await this.#engine.call(["rename", container.Id, name]);
  }

  async consoleOutput(id: string): Promise<string> {
    // podman can answer with nothing for a container that has only just ended.
    for (let tries = 5; ; tries--) {
      const output = await this.#engine.call(["logs", resourceName(id)], { withStderr: true });
      if (output.trim() || tries === 0) return output;
      await sleep(200);
    }
  }

  async explainFailure(id: string): Promise<string[]> {
    const script = readAsset("container/limits.sh");
    const found = await this.#engine.runScript(resourceName(id), script, { timeoutMs: 20 * SECOND }).catch(() => "");
    return [...this.#guestSettings().warnings, ...found.split("\n").filter(Boolean).slice(0, 5)];
  }

  async destroy(id: string): Promise<void> {
    const started = this.#started.get(id);
    this.#started.delete(id);
    // By name too: an engine that was killed halfway can have a container that it does not list.
    await this.#engine.remove(started?.container ?? (await this.#container(id))?.Id ?? resourceName(id));
    if (started?.hasVolume !== false) await this.#volumes.remove(id);
  }

  async list(): Promise<Labels[]> {
    const { owner } = this.options;
    const [containers, volumes] = await Promise.all([this.#labelled(`owner=${owner}`), this.#volumes.list(owner)]);
    // A volume's labels do not say that its machine was kept, so they count only when the container is gone.
    const ids = containers.map(({ Config }) => readMachineTags(Config?.Labels ?? {})?.id);
    return [
      ...containers.flatMap((container) => labelsOf(container) ?? []),
      ...volumes.filter(({ id }) => !ids.includes(id)),
    ];
  }
}
