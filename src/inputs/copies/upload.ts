import fs from "node:fs";
import path from "node:path";
import type { Plan, PlannedStep } from "../../model/plan.js";
import type { Copy } from "../../model/recipe.js";
import { getOrCreate } from "../../support/collections.js";
import { InputError } from "../../support/errors.js";
import { statOf } from "../../support/files.js";
import type { Upload, UploadEntry } from "../../transport/types.js";
import { usualModes } from "./checkout-modes.js";
import { exclusionOf, HOME, sourcesOf } from "./sources.js";

/** `.` is the home folder. */
function normalRemote(remotePath: string | null): string {
  const fromHome = (remotePath ?? ".").replace(HOME, ".").replace(/^~\\/, ".\\");
  return path.posix.normalize(fromHome).replace(/(?<=.)\/$/, "");
}

/** `name` is one part of a path. */
const childOf = (folder: string, name: string) => (folder === "." ? name : `${folder === "/" ? "" : folder}/${name}`);

/** Adds what one copy puts on the guest, in place of what earlier copies put at the same destinations. */
class CopyLister {
  readonly #remote: string;
  readonly #isExcluded: ReturnType<typeof exclusionOf>;
  readonly #landingMode: ReturnType<typeof usualModes>;

  constructor(
    private readonly root: string,
    private readonly copy: Copy,
    private readonly upload: Omit<Upload, "entries">,
    private readonly entries: Map<string, UploadEntry>,
  ) {
    this.#remote = normalRemote(copy.remotePath);
    this.#isExcluded = exclusionOf(copy);
    this.#landingMode = usualModes(root, copy);
  }

  list(): void {
    const { localPath } = this.copy;
    const { isPattern, found, missing, unmatched } = sourcesOf(this.root, localPath);
    if (missing.length > 0) throw new InputError(`copy source ${missing[0]} does not exist`);
    this.upload.unmatched?.push(...unmatched);
    const [only = ""] = found;
    const stats = found.length === 1 ? statOf(only) : undefined;
    // `target/*.jar` may go to `app.jar`, while `conf/*.conf` goes into `/etc/app` however few match.
    const isRenamed =
      path.extname(only) === path.extname(this.#remote) && !this.#isExcluded(path.basename(only), false);
    if (stats?.isFile() && (!isPattern || isRenamed)) this.#addFile(only, stats, isPattern);
    else if (isPattern) this.#addMatches(found);
    else if (stats?.isDirectory()) {
      this.upload.folders.push(this.#remote);
      this.#addContents(fs.realpathSync(only), "");
    } else throw new InputError(`copy source ${localPath} is not a file or folder`);
  }

  #addFile(source: string, stats: fs.Stats, isPattern: boolean): void {
    const { localPath, remotePath } = this.copy;
    // An accent has several Unicode forms, and the recipe's commands use the one that the recipe has.
    const written = path.basename(localPath);
    const name =
      !isPattern && written.normalize() === path.basename(source).normalize() ? written : path.basename(source);
    const intoFolder = this.#remote === "." || /[\\/]$/.test(remotePath ?? "");
    const destination = intoFolder ? path.posix.join(this.#remote, name) : this.#remote;
    this.upload.files.push(destination);
    this.#put(source, destination, stats, intoFolder ? undefined : name);
  }

  /** Adds each match under its own name, as `cp -r` does. */
  #addMatches(matches: string[]): void {
    const taken = new Map<string, string>();
    const all = new Set(matches);
    const comesWithFolder = (match: string): boolean =>
      match !== "/" && (all.has(path.dirname(match)) || comesWithFolder(path.dirname(match)));
    const listings = new Map<string, Set<string>>();
    for (const match of matches.filter((match) => !comesWithFolder(match))) {
      const [folder, name] = [fs.realpathSync(path.dirname(match)), path.basename(match)];
      const target = statOf(match);
      const stats = target?.isFile() ? target : fs.lstatSync(match);
      const copyable = getOrCreate(
        listings,
        folder,
        () => new Set(this.#withoutOwnOutput(folder, fs.readdirSync(folder))),
      );
      if (!copyable.has(name) || this.#isExcluded(name, stats.isDirectory())) continue;
      const other = taken.get(name);
      if (other) {
        const both = [other, match].map((file) => path.relative(this.root, file)).join(" and ");
        throw new InputError(`${both} would both land as ${name}`, "Copy their folder, and narrow it with exclude.");
      }
      taken.set(name, match);
      this.#add(path.join(folder, name), name, stats);
    }
    if (taken.size > 0) this.upload.folders.push(this.#remote);
  }

  #withoutOwnOutput(folder: string, names: string[]): string[] {
    return this.copy.ownOutput?.without(folder, names) ?? names;
  }

  /** False if the folder is there only for our own output, which is skipped so that a tree is the same before and after a run. */
  #addContents(folder: string, relative: string): boolean {
    const all = fs.readdirSync(folder).sort();
    const names = this.#withoutOwnOutput(folder, all);
    let userEntries = 0;
    for (const name of names) {
      const source = childOf(folder, name);
      const stats = fs.lstatSync(source, { throwIfNoEntry: false });
      if (!stats && name.includes("\ufffd"))
        throw new InputError(`cannot read ${source}`, "If its name is not UTF-8, rename it.");
      const isLeftOut = !stats || this.#isExcluded(relative + name, stats.isDirectory());
      if (isLeftOut || this.#add(source, relative + name, stats)) userEntries++;
    }
    return userEntries > 0 || (all.length === 0 && !this.copy.ownOutput?.leadsToIt(folder));
  }

  #add(source: string, relative: string, stats: fs.Stats): boolean {
    const destination = childOf(this.#remote, relative);
    const earlier = this.entries.get(destination);
    this.#put(source, destination, stats);
    if (!stats.isDirectory() || this.#addContents(source, `${relative}/`)) return true;
    if (earlier) this.entries.set(destination, earlier);
    else this.entries.delete(destination);
    return false;
  }

  #put(source: string, destination: string, stats: fs.Stats, nameInFolder?: string): void {
    const { entries } = this;
    const kind = stats.isSymbolicLink() ? "link" : stats.isDirectory() ? "folder" : stats.isFile() && "file";
    // Sockets and pipes have no content to copy.
    if (!kind) return;
    if (kind !== "folder" && entries.get(destination)?.kind === "folder") {
      for (const key of entries.keys()) if (key.startsWith(`${destination}/`)) entries.delete(key);
    }
    const mode = this.#landingMode(stats.mode & 0o7777, kind === "folder");
    const target = kind === "link" ? fs.readlinkSync(source) : undefined;
    entries.set(destination, {
      kind,
      source,
      destination,
      mode,
      size: stats.size,
      mtime: stats.mtime,
      target,
      nameInFolder,
    });
  }
}

/** Every file that `copies` put on the guest, with later entries replacing earlier ones. */
export function listUpload(root: string, copies: Copy[]): Upload {
  const entries = new Map<string, UploadEntry>();
  const upload = { folders: [], files: [], unmatched: [] };
  for (const copy of copies) new CopyLister(root, copy, upload, entries).list();
  return { ...upload, entries: [...entries.values()] };
}

/** What a step copies, as the files are now. */
export const uploadOf = (plan: Plan, step: PlannedStep): Upload => listUpload(plan.root, step.copies);
