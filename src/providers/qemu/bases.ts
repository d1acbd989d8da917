import fs from "node:fs";
import path from "node:path";
import { InputError } from "../../support/errors.js";
import { digestOf, randomHex, statOf } from "../../support/files.js";
import { acquireLock } from "../../support/lock.js";
import type { HostSettings } from "../host-settings.js";
import type { Activity, ProviderOptions } from "../types.js";
import { buildDebian, debianSource, importImage, requireBuildTools } from "./base-files.js";
import { checksumIn, checksumOf } from "./checksums.js";
import { isUrl, type QemuConfig } from "./config.js";
import { download, fetchText, Unavailable } from "./download.js";
import { armFirmware, type Cpu, requireProgram } from "./host.js";
import type { DiskRecord } from "./records.js";
import type { Store } from "./store.js";

const MODES = ["auto", "pull", "bootstrap"];

/** Gets, once for each state folder, the disk that a VM definition's guests start from. */
export class Bases {
  constructor(
    private readonly store: Store,
    private readonly options: ProviderOptions,
    private readonly host: () => HostSettings,
  ) {}

  get #mode(): string {
    return this.options.env.PROVISION_BASE_IMAGES || "auto";
  }

  #pathOf(image: string): string {
    return path.resolve(this.options.root ?? ".", image);
  }

  /** Throws for what is sure to stop `resolve`, or the disk from booting. */
  async check({ image, debian_suite: suite }: QemuConfig, cpu: Cpu): Promise<void> {
    const { env } = this.options;
    if (!MODES.includes(this.#mode)) {
      throw new InputError(`PROVISION_BASE_IMAGES is "${this.#mode}"`, `Choose from: ${MODES.join(", ")}.`);
    }
    if (image && !isUrl(image)) {
      const file = this.#pathOf(image);
      if (!statOf(file)?.isFile())
        throw new InputError(`the image ${file} is not a file`, "Correct qemu_config.image.");
    } else if (image && this.#mode !== "bootstrap") {
      requireProgram("curl", env, "It downloads cloud images. Install it, or name an image by its path.");
    } else if (suite) {
      const source = debianSource(suite, cpu, this.host());
      if (!(await this.#findAndTouch((disk) => disk.source === source))) await requireBuildTools(cpu, env);
      return;
    } else {
      const hint = "Unset PROVISION_BASE_IMAGES.";
      throw new InputError(`${image} may not be downloaded, and only Debian can be bootstrapped`, hint);
    }
    if (cpu === "arm64") armFirmware(env);
  }

  async resolve(config: QemuConfig, cpu: Cpu, activity: Activity): Promise<string> {
    await this.check(config, cpu);
    const { image, checksum } = config;
    const suite = config.debian_suite as string;
    if (image && !isUrl(image)) return this.#fromFile(this.#pathOf(image), checksum, cpu, activity);
    if (image && this.#mode !== "bootstrap") {
      try {
        return await this.#fromUrl(image, checksum as string, cpu, activity);
      } catch (error) {
        if (!(error instanceof Unavailable && suite && this.#mode === "auto")) throw error;
        activity.notice(error.message);
      }
    }
    const build = { suite, cpu, host: this.host(), env: this.options.env };
    const source = debianSource(suite, cpu, build.host);
    return this.#getOrMake({ source, cpu }, activity, (into) => buildDebian(build, into, activity));
  }

  /** A literal checksum, or the one that a list gives the file. */
  async #expected(checksum: string, fileName: string, signal: AbortSignal): Promise<string> {
    if (!isUrl(checksum)) return checksum.toLowerCase();
    const listed = checksumIn(await fetchText(checksum, signal), fileName);
    if (!listed) throw new Unavailable(`${checksum} has no SHA-256 or SHA-512 checksum for ${fileName}`);
    return listed;
  }

  async #fromUrl(url: string, checksum: string, cpu: Cpu, activity: Activity): Promise<string> {
    let expected: string;
    try {
      expected = await this.#expected(checksum, path.posix.basename(new URL(url).pathname), activity.signal);
    } catch (error) {
      const earlier =
        error instanceof Unavailable && (await this.#findAndTouch((disk) => disk.url === url && disk.cpu === cpu));
      if (!earlier) throw error;
      activity.notice(`${error.message}; using the image that was downloaded before`);
      return earlier;
    }
    const source = digestOf([expected, cpu]);
    return this.#getOrMake({ source, cpu, url }, activity, async (into) => {
      // A fixed name, so that the next attempt finds what this one leaves.
      const file = path.join(this.store.incoming, `${source}.download`);
      await download(url, expected, file, activity);
      await importImage(file, url, into, activity);
      fs.rmSync(file);
    });
  }

  async #fromFile(file: string, checksum: string | null | undefined, cpu: Cpu, activity: Activity): Promise<string> {
    const stats = fs.statSync(file);
    // Any write moves the change time, which no tool can set back.
    const source = digestOf([file, stats.ino, stats.size, stats.ctimeMs, checksum, cpu]);
    return this.#getOrMake({ source, cpu }, activity, async (into) => {
      if (checksum) {
        const expected = await this.#expected(checksum, path.basename(file), activity.signal);
        const found = await checksumOf(file, expected, activity.signal);
        if (found !== expected) throw new InputError(`${file} has the checksum ${found}, not ${expected}`);
      }
      activity.notice(`copying ${file}`);
      await importImage(file, file, into, activity);
    });
  }

  /** The base that matches and was used last. It is marked as used now, which delays its removal. */
  #findAndTouch(matches: (disk: DiskRecord) => boolean): Promise<string | undefined> {
    const { store } = this;
    const { disks } = store;
    return store.locked(() => {
      const found = disks.ids().filter((id) => {
        const disk = disks.read(id);
        return disk && matches(disk) && store.isComplete(id);
      });
      const [id] = found.sort((a, b) => disks.writtenAt(b) - disks.writtenAt(a));
      if (id) disks.update(id, {});
      return id;
    });
  }

  async #getOrMake(
    record: DiskRecord & { source: string },
    { signal, notice }: Activity,
    fill: (folder: string) => Promise<void>,
  ): Promise<string> {
    const { store } = this;
    const onWait = () => notice("waiting for another process that is getting the same base disk");
    const id = randomHex(6);
    // A folder for this attempt alone: the build of a run that was killed may still be writing into its own.
    const folder = path.join(store.incoming, id);
    const unlock = await acquireLock(path.join(store.incoming, record.source), { signal, onWait });
    try {
      const existing = await this.#findAndTouch((disk) => disk.source === record.source);
      if (existing) return existing;
      fs.mkdirSync(folder, { mode: 0o700 });
      await fill(folder);
      await store.locked(() => {
        fs.mkdirSync(store.disks.dir, { recursive: true });
        fs.renameSync(folder, store.disks.path(id));
        store.disks.write(id, record);
      });
      return id;
    } finally {
      fs.rmSync(folder, { recursive: true, force: true });
      await unlock();
    }
  }
}
