import path from "node:path";
import { shellQuote, shellWords } from "../../support/quote.js";
import { hasWildcard, isWildcard, tokensOf, unescaped } from "../../support/shell-pattern.js";
import { lastLines, Tail } from "../../support/tail.js";
import { LogFolder } from "../download/log-folder.js";
import { fetchWanted } from "../download/sftp-download.js";
import { type WantedPath, wantedPaths } from "../download/wanted-paths.js";
import { Sftp } from "../ssh/sftp.js";
import type { Download } from "../types.js";
import type { PosixProbe, PosixSession } from "./session.js";

const FOUND = /^provision-found (\d+)\n/gm;

/** A shell word in which nothing but the wildcards has a meaning. */
function globWord(pattern: string): string {
  const inSet = (set: string) =>
    set
      .replace(/^\[\^/, "[!")
      .replace(/\\.|[^\w[\]!:.-]/gsu, (character) => `"${unescaped(character).replace(/["$`\\]/, "\\$&")}"`);
  return tokensOf(`.${pattern}`)
    .map((token) =>
      token.length > 1 && isWildcard(token) ? inSet(token) : isWildcard(token) ? token : shellQuote(unescaped(token)),
    )
    .join("");
}

function packScript(wanted: WantedPath[]): string {
  const gather = wanted.map(({ literal, patterns }, index) => {
    const take = (word: string) => `any ${word} && set -- "$@" ${word} && echo provision-found ${index} >&2`;
    return `${take(shellQuote(`.${literal}`))} || { ${patterns.map(globWord).map(take).join("; ")}; }\n`;
  });
  return `cd /; set --; shopt -s globstar 2>/dev/null
any() { for name; do [ -e "$name" ] && return; done; }
${gather.join("")}[ $# = 0 ] && exit 0
tar --hard-dereference --version >/dev/null 2>&1 && each_name=--hard-dereference
[ "$(id -u)" != 0 ] && sudo -n tar --version >/dev/null 2>&1 && root="sudo -n"
$root tar $each_name -chf - "$@" </dev/null`;
}

/** Only root may be able to look, but sudo is slow, so it is left out where plainly nothing is there. */
function downloadScript(wanted: WantedPath[], probe: PosixProbe): string {
  const patterns = wanted.flatMap((path) => path.patterns);
  const names = new Set([...wanted.map(({ literal }) => literal), ...patterns.map(unescaped)]);
  return `absent() {
for name; do
  [ ! -e "$name" ] || return
  until [ -e "$name/" ]; do name=\${name%/*}; done
  [ -x "$name/" ] || return
done
}
${patterns.some(hasWildcard) ? "" : `absent ${shellWords([...names])} && exit 0`}
root=; sudo -n true 2>/dev/null && root="sudo -n"
printf %s ${shellQuote(packScript(wanted))} | $root ${probe.shell === "sh" ? "/bin/sh" : "bash --norc"} -s`;
}

export async function downloadPosix(
  session: PosixSession,
  download: Download,
  signal?: AbortSignal,
): Promise<string[]> {
  if (download.paths.length === 0) return [];
  const { connection, probe } = await session.login(signal);
  const wanted = wantedPaths(download, (name, quote) => path.posix.resolve(quote(probe.home), name));
  return LogFolder.fill(download, wanted, async (folder) => {
    if (!probe.has("tar")) return Sftp.use(connection, signal, (sftp) => fetchWanted(sftp, wanted, folder));
    const { tarReader } = await import("../download/tar-reader.js");
    const errors = new Tail(4096);
    const found = new Set<WantedPath | undefined>();
    let unfinished = "";
    const onStderr = (chunk: Buffer) => {
      const text = unfinished + chunk.toString();
      const cut = text.lastIndexOf("\n") + 1;
      unfinished = text.slice(cut).slice(-4096);
      for (const [, index] of text.matchAll(FOUND)) found.add(wanted[Number(index)]);
      errors.push(text.slice(0, cut).replace(FOUND, ""));
    };
    const script = downloadScript(wanted, probe);
    const { status } = await session.helper({ script, onStdout: tarReader(folder), onStderr }, signal);
    // 1 only says that a file grew while it was read.
    if (status > 1) folder.warn(`some logs could not be read: ${lastLines(errors.text, 3)}`);
    for (const path of wanted) if (!found.has(path)) folder.missed(path);
  });
}
