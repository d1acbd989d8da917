import path from "node:path";
import { statOf } from "../support/files.js";

/** system-tests hands the value to a shell, so arguments may follow the path. */
export function splitLocalScript(root: string, value: string): { name: string; file: string; args: string } {
  const [first = ""] = value.split(/\s/);
  const name = statOf(path.resolve(root, value))?.isFile() ? value : first;
  return { name, file: path.resolve(root, name), args: value.slice(name.length) };
}
