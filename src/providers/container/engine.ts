import fs from "node:fs";
import path from "node:path";
import { unique } from "../../support/collections.js";
import { messageOf } from "../../support/errors.js";
import type { ProcessEnv } from "../../support/process-env.js";
import { MINUTE, retry, SECOND } from "../../support/time.js";
import { runTool, type ToolOptions } from "../../support/tool.js";
import { type EngineName, sharesKernel } from "./host.js";

/** The parts of `inspect` that podman and Docker agree on. */
export interface Inspected {
  Id: string;
  Name?: string;
  Created?: string;
  /** A container's. */
  Image?: string;
  /** A volume's. */
  Labels?: Record<string, string> | null;
  RepoTags?: string[] | null;
  RepoDigests?: string[] | null;
  RootFS?: { Layers?: string[] };
  GraphDriver?: { Name?: string } | null;
  State?: { Running: boolean; Status?: string };
  Config?: { Labels?: Record<string, string> | null };
  NetworkSettings?: { Ports?: Record<string, { HostIp?: string; HostPort: string }[] | null> };
}

type Kind = "container" | "image" | "volume";

const isMissing = (error: unknown): boolean =>
  /no such (container|image|volume|object)|image not known|no (container|volume) with/i.test(messageOf(error));

export function ignoreMissing(error: unknown): undefined {
  if (!isMissing(error)) throw error;
}

export const labelFlags = (labels: Record<string, string>): string[] =>
  Object.entries(labels).map(([name, value]) => `--label=${name}=${value}`);

/** podman or Docker, with their differences in one place. */
export class ContainerEngine {
  /** Known once an image has been inspected. Asking for it alone takes a second. */
  storageDriver: string | undefined;
  #hasAnswered = false;

  constructor(
    readonly name: EngineName,
    readonly env: ProcessEnv,
  ) {}

  call(args: string[], options?: ToolOptions): Promise<string> {
    return runTool(this.name, args, options);
  }

  /** For a call that writes an image. podman leaves its temporary copy of the layers behind when it is cancelled. */
  async callWithTempDir(args: string[], signal: AbortSignal): Promise<string> {
    const { name, env } = this;
    const options = { signal, timeoutMs: 30 * MINUTE };
    // A remote podman, and a rootless one with no runtime folder, find their own state through TMPDIR.
    if (name !== "podman" || !sharesKernel(name, env) || (process.getuid?.() !== 0 && !env.XDG_RUNTIME_DIR))
      return this.call(args, options);
    const TMPDIR = fs.mkdtempSync(path.join(env.TMPDIR || "/var/tmp", "provision-image-"));
    try {
      return await this.call(args, { ...options, env: { TMPDIR } });
    } finally {
      await fs.promises.rm(TMPDIR, { recursive: true, force: true });
    }
  }

  /** Rejects if the engine is stopped or broken. */
  async ping(signal?: AbortSignal): Promise<void> {
    if (!this.#hasAnswered) await this.idsWith("container", ["name=provision-ping"], { timeoutMs: MINUTE, signal });
    this.#hasAnswered = true;
  }

  async inspect(kind: Kind, names: string[], signal?: AbortSignal): Promise<Inspected[]> {
    if (names.length === 0) return [];
    try {
      const found: Inspected[] = JSON.parse(await this.call([kind, "inspect", ...unique(names)], { signal }));
      this.storageDriver ??= found[0]?.GraphDriver?.Name;
      return found;
    } catch (error) {
      ignoreMissing(error);
      // One of several was removed after it was listed.
      const found: Inspected[] = [];
      if (names.length > 1) for (const name of names) found.push(...(await this.inspect(kind, [name], signal)));
      return found;
    }
  }

  async idsWith(kind: Kind, filters: string[], options?: ToolOptions): Promise<string[]> {
    const flags = { container: ["--all", "--no-trunc"], image: ["--no-trunc"], volume: [] }[kind];
    const args = [kind, "ls", ...flags, "--quiet", ...filters.map((filter) => `--filter=${filter}`)];
    // podman's listing fails if something is removed while it reads.
    const ids = await retry(() => this.call(args, options), { timeoutMs: 5 * SECOND, retryable: isChanging });
    return unique(ids.split("\n").filter(Boolean));
  }

  /** As root, with the script on stdin and so in no command line. */
  runScript(container: string, script: string, options: ToolOptions): Promise<string> {
    return this.call(["exec", "--interactive", container, "/bin/sh"], { ...options, input: script });
  }

  /** Starts a container that has ended. Rejects if it is not ready for that yet. */
  async start({ Id, State }: Inspected): Promise<void> {
    // Started before its clean-up, podman keeps the old network, whose port rules then hide the new one for good.
    // Until then it is "stopping" or "stopped". A remote podman lacks this command, so there we wait for "exited".
    if (this.name === "podman" && /^stop/.test(State?.Status ?? "")) await this.call(["container", "cleanup", Id]);
    await this.call(["start", Id]);
  }

  async remove(container: string): Promise<void> {
    const remove = () => this.call(["rm", "--force", "--volumes", container]).catch(ignoreMissing);
    // podman waits five seconds, and a guest whose own containers must flush a busy disk takes longer to die.
    const retryable = (error: unknown) => /did not die|could not be stopped/.test(messageOf(error));
    await retry(remove, { timeoutMs: 3 * MINUTE, retryable });
  }

  /** Rejects if the container could not be paused for a commit. */
  async tryPause(container: string, signal: AbortSignal): Promise<void> {
    await retry(() => this.call(["pause", container]), { timeoutMs: MINUTE, signal, retryable: isFreezerBusy });
    await this.call(["unpause", container]);
  }

  async commit(container: string, tag: string, labels: Record<string, string>, signal: AbortSignal): Promise<string> {
    const changes = Object.entries(labels).map(([name, value]) => `--change=LABEL ${name}=${value}`);
    const flags = this.name === "podman" ? ["--pause", "--quiet"] : [];
    const commit = async (attempt: number) => {
      // An attempt can fail after it has made the image.
      const [made] = attempt > 0 ? await this.inspect("image", [tag]) : [];
      const isOurs = Object.entries(labels).every(([name, value]) => made?.Config?.Labels?.[name] === value);
      if (made && isOurs) return shortImageId(made.Id);
      const args = ["commit", ...flags, ...changes, container, tag];
      return imageIdIn(await this.callWithTempDir(args, signal));
    };
    // podman fails if another image is removed meanwhile.
    const retryable = (error: unknown) => isFreezerBusy(error) || /not known/.test(messageOf(error));
    return retry(commit, { timeoutMs: 2 * MINUTE, signal, retryable }).catch(async (error: unknown) => {
      // A podman that was stopped leaves the container paused. Docker's daemon finishes the commit and unpauses it.
      if (this.name === "podman") await this.call(["unpause", container]).catch(() => {});
      throw error;
    });
  }
}

/** The freezer of cgroup v1 gives up while the disk is busy. */
const isFreezerBusy = (error: unknown) => /pausing container|unable to freeze/.test(messageOf(error));

const isChanging = (error: unknown) => isMissing(error) || /not known|has already been removed/.test(messageOf(error));

export const shortImageId = (id: string): string => id.replace(/^sha256:/, "").slice(0, 20);

/** `commit` and `import` print the new image's id last. */
export const imageIdIn = (output: string): string => shortImageId(output.trim().split("\n").at(-1) ?? "");
