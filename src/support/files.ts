import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { codeOf, InputError, messageOf } from "./errors.js";

function findPackageRoot(): string {
  let dir = path.dirname(fileURLToPath(import.meta.url));
  while (!fs.existsSync(path.join(dir, "package.json")) && dir !== path.dirname(dir)) dir = path.dirname(dir);
  return dir;
}

/** Where the shipped recipes and assets are. */
export const PACKAGE_ROOT = findPackageRoot();

export const readAsset = (name: string): string => fs.readFileSync(path.join(PACKAGE_ROOT, "assets", name), "utf8");

export const packageVersion = (): string =>
  JSON.parse(fs.readFileSync(path.join(PACKAGE_ROOT, "package.json"), "utf8")).version;

export function statOf(file: string): fs.Stats | undefined {
  try {
    return fs.statSync(file, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Follows links, whether or not the last parts of the path exist. */
export const realPathOf = (file: string): string =>
  statOf(file) ? fs.realpathSync(file) : path.join(realPathOf(path.dirname(file)), path.basename(file));

/** A folder is within itself. */
export const isWithin = (file: string, dir: string): boolean =>
  path.join(path.resolve(file), "/").startsWith(path.join(path.resolve(dir), "/"));

export function namesIn(dir: string): string[] {
  return statOf(dir)?.isDirectory() ? fs.readdirSync(dir).sort() : [];
}

export function readIfPresent(file: string): string | undefined {
  try {
    return fs.readFileSync(file, "utf8");
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes(codeOf(error) ?? "")) return undefined;
    throw error;
  }
}

/** A reader sees the old content or the new, whenever the writer dies. */
export function writeAtomically(file: string, content: string, mode = 0o644): void {
  const temporary = `${file}.${randomHex(4)}.tmp`;
  try {
    fs.writeFileSync(temporary, content, { mode });
    fs.renameSync(temporary, file);
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}

export function ensureWritableDir(dir: string, flag: string, mode?: number): void {
  try {
    fs.mkdirSync(dir, { recursive: true, mode });
    fs.accessSync(dir, fs.constants.W_OK);
  } catch (error) {
    throw new InputError(`cannot write to ${dir}: ${messageOf(error)}`, `Name another folder with ${flag}.`);
  }
}

export const toJson = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

export const fileNameFor = (name: string): string => name.replace(/[^\p{L}\p{N}_.-]+|^\.+/gu, "_").slice(0, 80);

export const randomHex = (bytes: number): string => randomBytes(bytes).toString("hex");

export const digestOf = (value: unknown): string =>
  createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 32);

export function findOnPath(command: string, env: NodeJS.ProcessEnv = process.env): string | undefined {
  const candidates = (env.PATH ?? "").split(path.delimiter).map((dir) => path.resolve(dir, command));
  return candidates.find((file) => {
    const stats = statOf(file);
    return stats?.isFile() && stats.mode & 0o111;
  });
}
