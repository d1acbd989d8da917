import path from "node:path";
import { shellWords } from "../support/quote.js";
import { lastLines, Tail } from "../support/tail.js";
import { LogFolder } from "./log-folder.js";
import type { PosixSession } from "./posix-session.js";
import { Sftp } from "./sftp.js";
import type { Download } from "./types.js";

const packScript = (names: string[]) => `
set --
for name in ${shellWords(names)}; do [ -e "/$name" ] && set -- "$@" "./$name"; done
[ $# = 0 ] && exit 0
sudo -n tar --version >/dev/null 2>&1 && root="sudo -n"
$root tar -chf - -C / "$@"
`;

export async function downloadPosix(
  session: PosixSession,
  download: Download,
  signal?: AbortSignal,
): Promise<string[]> {
  if (download.paths.length === 0) return [];
  const { connection, probe } = await session.login(signal);
  const names = download.paths.map((name) => path.posix.resolve(probe.home, name.replace(/^~(?=\/|$)/, ".")).slice(1));
  return LogFolder.fill(download, names, async (folder) => {
    if (!probe.has("tar")) {
      await Sftp.use(connection, signal, async (sftp) => {
        for (const name of names) await sftp.fetch(`/${name}`, name, folder);
      });
      return;
    }
    const { tarReader } = await import("./tar-reader.js");
    const errors = new Tail(4096);
    const onStderr = (chunk: Buffer) => errors.push(chunk.toString());
    const { status } = await session.helper(
      { script: packScript(names), onStdout: tarReader(folder), onStderr },
      signal,
    );
    // 1 only says that a file grew while it was read.
    if (status > 1) folder.warn(`some logs could not be read: ${lastLines(errors.text, 3)}`);
  });
}
