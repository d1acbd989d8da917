import path from "node:path";
import pLimit from "p-limit";
import { shellQuote } from "../../support/quote.js";
import { lastLines, Tail } from "../../support/tail.js";
import { MarkScanner, newToken } from "../ssh/marks.js";
import { GuestError, ignoreGuestError, type Upload, type UploadEntry } from "../types.js";
import type { PosixGuest } from "./guest.js";
import { copying, foldersOf, inspection, unpacking } from "./placement.js";
import type { PosixProbe } from "./probe.js";
import { asOneLine, markFunctions, RUN_FIRST_LINE, shellAsset } from "./scripts.js";
import { tarStream } from "./tar-stream.js";

const purpose = "copy the files";

/** Redirects single files whose destination is a folder into that folder. */
function intoFolders(upload: Upload, isFolder: (entry: UploadEntry, index: number) => boolean): Upload {
  const files = [...upload.files];
  const entries = upload.entries.map((entry, index) => {
    if (!entry.nameInFolder || !isFolder(entry, index)) return entry;
    const destination = path.posix.join(entry.destination, entry.nameInFolder);
    files.push(destination);
    return { ...entry, destination, nameInFolder: undefined };
  });
  return { ...upload, files, entries };
}

function withAbsolutePaths(relative: Upload, home: string): Upload {
  const absolute = (name: string) => path.posix.resolve(home, name);
  const entries = relative.entries
    .map((entry) => ({ ...entry, destination: absolute(entry.destination) }))
    .filter((entry) => entry.kind !== "folder" || entry.destination !== home);
  const given = { ...relative, folders: relative.folders.map(absolute), files: relative.files.map(absolute), entries };
  // Where one copy puts a file and another needs a folder, the folder wins.
  const needed = foldersOf(given);
  const upload = intoFolders(given, ({ destination }) => needed.has(destination));
  return {
    ...upload,
    entries: upload.entries.filter((entry) => entry.kind === "folder" || !needed.has(entry.destination)),
  };
}

/** One step's copies. An inspection of the destinations decides who writes the files, and then they are sent once. */
export class PosixUpload {
  #upload: Upload;
  #writer: "login user" | "sudo" | "sudo on a terminal" = "login user";

  constructor(
    private readonly guest: PosixGuest,
    private readonly probe: PosixProbe,
    upload: Upload,
    private readonly signal?: AbortSignal,
  ) {
    this.#upload = withAbsolutePaths(upload, probe.home);
  }

  async run(): Promise<void> {
    const found = await this.#inspect();
    const [unwritable, closed] = [found.get("needs-root"), found.get("closed")];
    if (found.get("sudo") === "allowed") this.#writer = "sudo";
    else if (found.get("sudo") === "refused" && (await this.#sudoWorksOnTerminal()))
      this.#writer = "sudo on a terminal";
    else if (unwritable && !found.has("can-overwrite"))
      throw new GuestError(`cannot ${purpose}: ${unwritable} is not writable, and sudo is not allowed`);
    // Root may see that more destinations are folders.
    if (this.#writer !== "login user" && this.#upload.entries.some(({ nameInFolder }) => nameInFolder))
      await this.#inspect();

    // Tar replaces files, so it cannot overwrite one in a folder that is not writable.
    const usesTar = this.probe.hasTar && !(unwritable && this.#writer === "login user");
    if (!usesTar) await this.#withStage((stage) => this.#sendBySftp(stage));
    else if (this.#writer === "sudo on a terminal") await this.#withStage((stage) => this.#sendByTar(`${stage}/tar`));
    else await this.#sendByTar("-");

    if (closed && (await this.guest.runOwn({ script: `[ -x ${shellQuote(closed)} ]` }, this.signal)).status !== 0)
      this.#upload.warn?.(`the login user may not enter ${closed}, and so cannot use what was copied there`);
  }

  /** With `requiretty` in sudoers, sudo works only there. */
  async #sudoWorksOnTerminal(): Promise<boolean> {
    return (await this.guest.run({ script: "sudo -n true", pty: true }, this.signal).catch(ignoreGuestError)) === 0;
  }

  async #inspect(): Promise<Map<string, string>> {
    const found = await this.#runPlacement("inspect", "report_overwrites");
    const folders = new Set(found.get("folders")?.split(" ").map(Number));
    if (![...folders].some((index) => this.#upload.entries[index]?.nameInFolder)) return found;
    this.#upload = intoFolders(this.#upload, (_, index) => folders.has(index));
    return this.#inspect();
  }

  /** A terminal cannot carry binary input, so there `archive` is a file that is written first. */
  async #sendByTar(archive: string): Promise<void> {
    const { members, calls } = unpacking(this.#upload, archive);
    const stdin = tarStream(members, this.probe);
    if (archive !== "-")
      await this.guest.runOwn({ purpose, script: `cat >${shellQuote(archive)}`, stdin }, this.signal);
    await this.#runPlacement("write", `prepare_folders\n${calls}finish_folders`, stdin);
  }

  async #sendBySftp(stage: string): Promise<void> {
    const limit = pLimit(16);
    const files = [...this.#upload.entries.entries()].filter(([, { kind }]) => kind === "file");
    await this.guest
      .withSftp((sftp) => limit.map(files, ([index, { source }]) => sftp.put(source, `${stage}/${index}`)), this.signal)
      .finally(() => limit.clearQueue());
    await this.#runPlacement("write", `prepare_folders\n${copying(this.#upload, stage)}finish_folders`);
  }

  async #withStage(work: (stage: string) => Promise<void>): Promise<void> {
    const { guest, signal } = this;
    const { marks } = await guest.runOwn({ purpose, script: shellAsset("stage", ["folder", newToken()]) }, signal);
    const stage = marks.get("folder");
    if (!stage) throw new GuestError(`cannot ${purpose}: the guest named no folder to stage them in`);
    const remove = () => guest.runOwn({ script: `rm -rf ${shellQuote(stage)}` }, signal);
    await work(stage).catch(async (error: unknown) => {
      // After any other error the guest may be gone, and a new login would wait for it.
      if (error instanceof GuestError) await remove();
      throw error;
    });
    await remove();
  }

  /** Runs place.sh as the chosen writer: the inspection, and then `calls`. Resolves to its marks. */
  async #runPlacement(phase: "inspect" | "write", calls: string, stdin?: Iterable<Buffer>) {
    const { uid, gid, home } = this.probe;
    const sudo = this.#writer !== "login user";
    const token = newToken();
    const place = shellAsset("place", [phase, String(uid), String(gid), home, sudo ? "sudo" : ""]);
    const script = markFunctions(token) + place + inspection(this.#upload) + calls;
    const [marks, messages] = [new Map<string, string>(), new Tail(4096)];
    const onStderr = (chunk: Buffer) => messages.push(chunk.toString());
    const scanner = new MarkScanner(token, onStderr, (name, value) => {
      if (name === "warning") this.#upload.warn?.(value);
      else if (marks.size < 16) marks.set(name, value);
    });
    const output = { onStdout: (chunk: Buffer) => scanner.push(chunk), onStderr };
    const onTerminal = () => `printf %s ${shellQuote(asOneLine(script))} | sudo -n ${RUN_FIRST_LINE}`;
    const status =
      this.#writer === "sudo on a terminal"
        ? await this.guest.run({ script: onTerminal(), pty: true, ...output }, this.signal)
        : (await this.guest.runOwn({ script, stdin, sudo, ...output }, this.signal)).status;
    if (status !== 0) throw new GuestError(`cannot ${purpose}: ${lastLines(messages.text, 8) || `status ${status}`}`);
    return marks;
  }
}
