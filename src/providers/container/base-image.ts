import fs from "node:fs";
import path from "node:path";
import type { Vm } from "../../model/vm.js";
import { InfrastructureError, InputError, messageOf } from "../../support/errors.js";
import { digestOf, findOnPath, readAsset } from "../../support/files.js";
import { acquireLock } from "../../support/lock.js";
import { MINUTE } from "../../support/time.js";
import { runTool } from "../../support/tool.js";
import type { HostSettings } from "../host-settings.js";
import { machineTags, resourceName } from "../labels.js";
import { temporaryLabels } from "../temporary-labels.js";
import type { Activity, ProviderOptions } from "../types.js";
import { BASE_REPOSITORY, baseTtlOf, expiryLabels, isExpired } from "./base-expiry.js";
import { type ContainerEngine, type Inspected, imageIdIn, labelFlags, shortImageId } from "./engine.js";
import { prepareScript } from "./guest-scripts.js";
import { INSTALL_HINT } from "./host.js";
import { checkRootless } from "./rootless.js";
import { commonFlags } from "./run-flags.js";

const PACKAGES = "systemd,systemd-sysv,dbus,openssh-server,sudo,ca-certificates,curl,procps";
const SOURCES = ["auto", "pull", "bootstrap"];
const timeoutMs = 30 * MINUTE;

type Config = NonNullable<Vm["container_config"]>;

/** Makes the image that a VM definition's guests start from, and makes it again once it has expired. */
export class BaseImages {
  readonly #source: string;
  readonly #ttlMs: number;

  constructor(
    private readonly engine: ContainerEngine,
    private readonly options: ProviderOptions,
    private readonly host: () => HostSettings,
  ) {
    this.#ttlMs = baseTtlOf(options.env);
    this.#source = options.env.PROVISION_BASE_IMAGES || "auto";
    if (!SOURCES.includes(this.#source)) {
      throw new InputError(`PROVISION_BASE_IMAGES is "${this.#source}"`, `Choose from: ${SOURCES.join(", ")}.`);
    }
  }

  async resolve(config: Config, vm: string, activity: Activity): Promise<string> {
    // A change to any of these makes every cache image miss. A change that can wait for the expiry goes in complete.sh.
    const recipe = digestOf([config.image, config.debian_suite, PACKAGES, readAsset("container/prepare.sh")]).slice(
      0,
      12,
    );
    const tag = `${BASE_REPOSITORY}:${config.image.replace(/\W+/g, "-").slice(-40).replace(/^-/, "")}-${recipe}`;
    const existing = await this.#find(tag);
    if (existing && !isExpired(existing)) return shortImageId(existing.Id);
    const onWait = () => activity.notice(`waiting for another process to make the base image for ${config.image}`);
    const unlock = await acquireLock(path.join(this.options.stateDir, "locks", recipe), {
      signal: activity.signal,
      onWait,
    });
    try {
      const make = () => this.#make(config, recipe, tag, vm, activity);
      const found = await this.#find(tag);
      if (!found) return await make();
      return isExpired(found) ? await this.#renew(shortImageId(found.Id), tag, make, activity) : shortImageId(found.Id);
    } finally {
      await unlock();
    }
  }

  async #find(image: string): Promise<Inspected | undefined> {
    return (await this.engine.inspect("image", [image]))[0];
  }

  async #renew(old: string, tag: string, make: () => Promise<string>, { signal, notice }: Activity): Promise<string> {
    notice(`base image ${old} has expired, and is made again`);
    // It is about to lose its name, and prune must still find it.
    await this.engine.call(["tag", old, `${tag}-${old}`]);
    return make().catch((error: unknown) => {
      signal.throwIfAborted();
      notice(`the expired base image is used again: ${messageOf(error)}`);
      return old;
    });
  }

  /** The image's name, if it is here now. One from a registry is pulled again, so that a renewed base is up to date. */
  async #obtain(image: string, canBootstrap: boolean, activity: Activity): Promise<string | undefined> {
    const here = await this.#find(image);
    if (!here) return this.#pull(image, canBootstrap, activity);
    if (here.RepoDigests?.some((name) => !name.startsWith("localhost/"))) {
      await this.#pull(image, false, activity).catch((error: unknown) => {
        activity.signal.throwIfAborted();
        activity.notice(`using this host's copy: ${messageOf(error)}`);
      });
    }
    return image;
  }

  async #make(
    { image, debian_suite: suite }: Config,
    recipe: string,
    tag: string,
    vm: string,
    activity: Activity,
  ): Promise<string> {
    await checkRootless(this.engine, activity.signal);
    const obtained = await this.#obtain(image, Boolean(suite), activity);
    if (obtained) return this.#prepare(obtained, tag, vm, activity);
    if (!suite) {
      throw new InputError(
        `${image} is not on this host, and only Debian can be bootstrapped`,
        "Unset PROVISION_BASE_IMAGES.",
      );
    }
    const bootstrapped = await this.#bootstrap(suite, recipe, activity);
    return this.#prepare(bootstrapped, tag, vm, activity).catch(async (error: unknown) => {
      // It has no name, so nothing would find it again.
      await this.engine.call(["rmi", bootstrapped]).catch(() => {});
      throw error;
    });
  }

  /** Resolves to the name under which it was pulled, or to undefined if it is to be bootstrapped. */
  async #pull(image: string, canBootstrap: boolean, activity: Activity): Promise<string | undefined> {
    if (this.#source === "bootstrap") return undefined;
    activity.notice(`pulling ${image}`);
    try {
      await this.engine.callWithTempDir(["pull", "--quiet", "--", image], activity.signal);
      return image;
    } catch (error) {
      activity.signal.throwIfAborted();
      // podman knows a short name only if its settings have an alias. A name with no slash is an official image's.
      if (!image.includes("/") && /\bshort-name\b/.test(messageOf(error)))
        return this.#pull(`docker.io/library/${image}`, canBootstrap, activity);
      if (canBootstrap && this.#source === "auto") return undefined;
      throw new InfrastructureError(`cannot pull ${image}: ${messageOf(error)}`);
    }
  }

  async #bootstrap(suite: string, recipe: string, { signal, notice }: Activity): Promise<string> {
    if (!findOnPath("mmdebstrap", this.options.env)) {
      throw new InputError(
        `no registry gave Debian ${suite}, and mmdebstrap is not there to bootstrap it`,
        INSTALL_HINT,
      );
    }
    notice(`bootstrapping Debian ${suite} from the apt mirror, which takes about a minute, once`);
    // A fixed name, so that the next attempt replaces what a killed one left.
    const archive = path.join(this.options.stateDir, `base-${recipe}.tar`);
    const mirror = this.host().debianMirror;
    const args = ["--variant=minbase", `--include=${PACKAGES}`, "--", suite, archive, ...(mirror ? [mirror] : [])];
    try {
      await runTool("mmdebstrap", args, { signal, timeoutMs });
      return imageIdIn(await this.engine.callWithTempDir(["import", archive], signal));
    } finally {
      fs.rmSync(archive, { force: true });
    }
  }

  async #prepare(image: string, tag: string, vm: string, { signal, notice }: Activity): Promise<string> {
    notice("preparing the base image");
    const labels = temporaryLabels(this.options.owner, vm);
    const name = resourceName(labels.id);
    const flags = [
      `--name=${name}`,
      ...labelFlags(machineTags(labels)),
      ...commonFlags(this.engine),
      "--user=0",
      "--entrypoint=sleep",
    ];
    try {
      await this.engine.call(["run", "--detach", ...flags, image, "3600"]);
      await this.engine.runScript(name, prepareScript(this.host()), { signal, timeoutMs });
      return await this.engine.commit(name, tag, expiryLabels(this.#ttlMs), signal);
    } finally {
      await this.engine.remove(name);
    }
  }
}
