import path from "node:path";
import pLimit from "p-limit";
import { shellQuote } from "../../support/quote.js";
import { lastLines, Tail } from "../../support/tail.js";
import { newToken } from "../ssh/marks.js";
import { Sftp } from "../ssh/sftp.js";
import { type Guest, GuestError, type Output, type Upload, type UploadEntry } from "../types.js";
import { stagedExtraction, tarExtraction } from "./extraction.js";
import { foldersOf, NOTE, type Placer, placementScript, TRY_AGAIN } from "./placement.js";
import { asOneLine, RUN_FIRST_LINE, STAGE_FOLDER } from "./scripts.js";
import type { PosixProbe, PosixSession } from "./session.js";
import { tarStream } from "./tar-stream.js";

/** An archive up to this size is sent with its command, which saves a round trip. */
const SMALL_ARCHIVE = 512 * 1024;
const purpose = "copy the files";

/** How the placing script runs. `requiretty` lets sudo work only on a terminal, which cannot carry an archive. */
type Way = "user" | "sudo" | "sudo on a terminal" | "in place";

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

function resolved(relative: Upload, home: string): Upload {
  const absolute = (name: string) => path.posix.resolve(home, name);
  const entries = relative.entries
    .map((entry) => ({ ...entry, destination: absolute(entry.destination) }))
    .filter((entry) => entry.kind !== "folder" || entry.destination !== home);
  const given = { ...relative, folders: relative.folders.map(absolute), files: relative.files.map(absolute), entries };
  // One copy's file gives way where another copy needs a folder.
  const needed = foldersOf(given);
  const upload = intoFolders(given, ({ destination }) => needed.has(destination));
  return {
    ...upload,
    entries: upload.entries.filter((entry) => entry.kind === "folder" || !needed.has(entry.destination)),
  };
}

/** One step's copies. They are tried as the login user, and again in whatever way the guest then asks for. */
export class PosixUpload {
  #upload: Upload;
  #stage: string | undefined;
  #filesAreStaged = false;

  constructor(
    private readonly session: PosixSession,
    private readonly guest: Pick<Guest, "run">,
    private readonly probe: PosixProbe,
    upload: Upload,
    private readonly signal?: AbortSignal,
  ) {
    this.#upload = resolved(upload, probe.home);
  }

  async run(): Promise<void> {
    try {
      const closed = await this.#place("user");
      if (closed && (await this.session.helper({ script: `[ -x ${shellQuote(closed)} ]` }, this.signal)).status !== 0)
        this.#upload.warn?.(`the login user may not enter ${closed}, and so cannot use what was copied there`);
    } catch (error) {
      // The guest may be gone, and a new login would wait for it.
      if (!(error instanceof GuestError)) this.#stage = undefined;
      throw error;
    } finally {
      if (this.#stage) await this.session.helper({ script: `rm -rf ${shellQuote(this.#stage)}` }, this.signal);
    }
  }

  /** Resolves to a folder on the way that the login user could not enter. */
  async #place(way: Way): Promise<string | undefined> {
    const output = new Tail(64 * 1024);
    const listener = (chunk: Buffer) => output.push(chunk.toString());
    const status = await this.#attempt(way, { onStdout: listener, onStderr: listener });
    const lines = output.text.split(/\r?\n/);
    const notes = (name: string) =>
      lines.flatMap((line) =>
        `${line} `.startsWith(`${NOTE}${name} `) ? [line.slice(NOTE.length + name.length + 1)] : [],
      );
    const noted = (name: string) => notes(name).length > 0;
    for (const message of notes("moved")) this.#upload.warn?.(message);
    if (status === 0) return undefined;

    const folders = notes("folder").map(Number);
    if (status === TRY_AGAIN && folders.some((index) => this.#upload.entries[index]?.nameInFolder)) {
      this.#upload = intoFolders(this.#upload, (_, index) => folders.includes(index));
      return this.#place(way);
    }
    if (status === TRY_AGAIN && way === "user") {
      const next = noted("sudo") ? "sudo" : await this.#withoutPlainSudo(noted);
      if (!next)
        throw new GuestError(`cannot ${purpose}: ${notes("unwritable")[0]} is not writable, and sudo is not allowed`);
      await this.#place(next);
      return notes("closed")[0];
    }
    const said = lastLines(lines.filter((line) => !line.startsWith(NOTE)).join("\n"), 8);
    throw new GuestError(`cannot ${purpose}: ${said || `status ${status}`}`);
  }

  async #withoutPlainSudo(noted: (name: string) => boolean): Promise<Way | undefined> {
    const onTerminal = () =>
      this.guest.run({ script: "sudo -n true", pty: true }, this.signal).catch((error: unknown) => {
        if (!(error instanceof GuestError)) throw error;
      });
    if (noted("sudo-refused") && (await onTerminal()) === 0) return "sudo on a terminal";
    return noted("in-place") ? "in place" : undefined;
  }

  async #attempt(way: Way, output: Output): Promise<number> {
    const { session, signal } = this;
    const { uid, gid, home } = this.probe;
    const placer: Placer = { uid, gid, home, elevated: way.startsWith("sudo"), inPlace: way === "in place" };
    const { extract, members } = await this.#deliver(way, placer);
    const script = placementScript(this.#upload, placer, extract);
    if (way === "sudo on a terminal") {
      const piped = `printf %s ${shellQuote(asOneLine(script))} | sudo -n ${RUN_FIRST_LINE}`;
      return this.guest.run({ script: piped, pty: true, ...output }, signal);
    }
    const helper =
      way === "sudo"
        ? { script: `sudo -n ${RUN_FIRST_LINE}`, stdin: this.#input(asOneLine(script), members) }
        : { script, stdin: this.#input("", members) };
    return (await session.helper({ ...helper, ...output }, signal)).status;
  }

  /** Gets the files to the guest, except for the `members` of an archive that is to follow the script. */
  async #deliver(way: Way, placer: Placer): Promise<{ extract: string; members?: UploadEntry[] }> {
    if (way === "in place" || !this.probe.has("tar"))
      return { extract: stagedExtraction(this.#upload, await this.#stageFiles(), placer) };
    const archive = way === "sudo on a terminal" ? `${await this.#stageFolder()}/archive` : "-";
    const { script: extract, members } = tarExtraction(this.#upload, archive);
    // Tar refuses an archive with nothing in it.
    if (members.length === 0) return { extract: ":" };
    if (archive === "-") return { extract, members };
    const stdin = this.#input("", members);
    await this.session.helper({ purpose, script: `cat >${shellQuote(archive)}`, stdin }, this.signal);
    return { extract };
  }

  #input(first: string, members: UploadEntry[] | undefined): Buffer | Iterable<Buffer> {
    const { uid, gid } = this.probe;
    function* pieces() {
      if (first) yield Buffer.from(first);
      if (members) yield* tarStream(members, { uid, gid });
    }
    const size = (members ?? []).reduce((sum, entry) => sum + entry.size + 1024, 0);
    return size <= SMALL_ARCHIVE ? Buffer.concat([...pieces()]) : pieces();
  }

  async #stageFolder(): Promise<string> {
    const script = `set -- ${newToken()}\n${STAGE_FOLDER}`;
    this.#stage ??= (await this.session.helper({ purpose, script }, this.signal)).marks.get("folder");
    if (!this.#stage) throw new GuestError(`cannot ${purpose}: the guest named no folder to hold them`);
    return this.#stage;
  }

  async #stageFiles(): Promise<string> {
    const stage = await this.#stageFolder();
    if (this.#filesAreStaged) return stage;
    const { connection } = await this.session.login(this.signal);
    const limit = pLimit(16);
    await Sftp.use(connection, this.signal, (sftp) =>
      limit.map(this.#upload.entries, ({ kind, source }, index) =>
        kind === "file" ? sftp.put(source, `${stage}/${index}`) : undefined,
      ),
    ).finally(() => limit.clearQueue());
    this.#filesAreStaged = true;
    return stage;
  }
}
