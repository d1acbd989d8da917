import path from "node:path";
import type { Copy } from "../../model/recipe.js";
import { statOf } from "../../support/files.js";

/**
 * Git records only whether a file is executable; the rest of its mode comes from the umask of whoever checked it out.
 * Returns a function from a mode here to the one that a checkout with umask 022 has, which is what lands in the guest.
 * It only ever takes rights away, so a private file stays private.
 */
export function usualModes(
  root: string,
  { at }: Partial<Pick<Copy, "at">>,
): (mode: number, isFolder: boolean) => number {
  // The recipe's own folder shows a looser checkout, such as a GitLab runner's or a group's with the set-group-id bit.
  const own = (at && statOf(path.dirname(path.resolve(root, at.file)))?.mode) ?? 0;
  const loose = (own & 0o1755) === 0o755 ? [0o775, own & 0o2777] : [0o775];
  return (mode, isFolder) => {
    if (isFolder) return loose.includes(mode) ? 0o755 : mode;
    if (loose.some((folder) => mode === (folder & 0o777))) return 0o755;
    return loose.some((folder) => mode === (folder & 0o666)) ? 0o644 : mode;
  };
}
