// The two ways in which a copy's files reach folders that are ready for them.

import { shellQuote, shellWords } from "../../support/quote.js";
import { newToken } from "../ssh/marks.js";
import type { Upload, UploadEntry } from "../types.js";
import type { Placer } from "./placement.js";

/** A file this large travels under another name, so that a broken copy is not mistaken for it. */
const RENAME_FROM = 256 * 1024;

const partBeside = (destination: string, token: string) =>
  `${destination.slice(0, destination.lastIndexOf("/"))}/.provision-part-${token}`;

/** `from` is the archive's path on the guest, or `-`. `members` are what the archive must hold. */
export function tarExtraction({ entries, files }: Upload, from: string): { members: UploadEntry[]; script: string } {
  const token = newToken();
  // A file that is copied by itself may well be a mounted one, such as a container's /etc/hosts.
  const single = new Set(files);
  const renames: string[] = [];
  const members = entries
    .filter(({ kind }) => kind !== "folder")
    .map((entry) => {
      if (entry.kind !== "file" || (entry.size < RENAME_FROM && !single.has(entry.destination))) return entry;
      const part = partBeside(entry.destination, `${token}-${renames.length}`);
      renames.push(`finish ${shellWords([part, entry.destination])}\n`);
      return { ...entry, destination: part };
    });
  // Recent GNU tar follows a link on the way only with -P.
  const script = `unset TAR_OPTIONS
follow=; [ -z "$linked" ] || ! tar -P --version >/dev/null 2>&1 || follow=-P
tar $follow -xpf ${shellQuote(from)} -C /
status=$?
finish() { [ $status = 0 ] && rename "$@" || { status=1; rm -f "$1"; }; }
${renames.join("")}exit $status`;
  return { members, script };
}

/** Each file waits in `stage` under its number among the entries. It is written anew, to get its folder's SELinux label. */
export function stagedExtraction({ entries }: Upload, stage: string, { uid, gid, elevated }: Placer): string {
  const token = newToken();
  const calls = entries.flatMap(({ kind, destination, mode, target = "" }, index) => {
    if (kind === "link") return [shellWords(["put_link", target, destination])];
    const words = [`${stage}/${index}`, partBeside(destination, token), destination, mode.toString(8)];
    return kind === "file" ? [`put_file ${shellWords(words)}`] : [];
  });
  return `umask 077
give() { ${elevated ? `chown -h ${uid}:${gid} "$1"` : ":"}; }
put_link() { rm -f "$2" && ln -s -- "$1" "$2" && give "$2" || exit; }
put_file() {
[ -w "\${3%/*}/" ] || { overwrite "$1" "$3" || exit; return; }
cat "$1" >"$2" && give "$2" && chmod $4 "$2" && rename "$2" "$3" || { rm -f "$2"; exit 1; }
}
${calls.join("\n")}`;
}
