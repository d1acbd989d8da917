import path from "node:path";
import pLimit from "p-limit";
import { shellQuote, shellWords } from "../support/quote.js";
import { newToken } from "./marks.js";
import type { PosixProbe, PosixSession } from "./posix-session.js";
import { Sftp } from "./sftp.js";
import { tarStream } from "./tar-stream.js";
import type { Upload, UploadEntry } from "./types.js";

/** A file this large travels under another name, so that a broken copy is not mistaken for it. */
const RENAME_FROM = 256 * 1024;
const PART = ".provision-part";
const purpose = "copy the files";

/** Makes the receiving folders, and sets `$root` to sudo if the login user cannot write to one of them. */
const prepareScript = ({ folders, files }: Upload, { uid, gid }: PosixProbe) => `
root=
reach() {
  while [ ! -e "$1" ]; do set -- "\${1%/*}"; set -- "\${1:-/}"; done
  [ -w "$1" ] && return
  [ -n "$root" ] || sudo -n true 2>/dev/null || { echo "$1 is not writable, and sudo is not allowed" >&2; exit 1; }
  root="sudo -n"
}
for file in ${shellWords(files)}; do
  [ -d "$file" ] && { echo "$file is a folder; end remote_path with / to copy into it" >&2; exit 1; }
  reach "\${file%/*}/."
  [ -d "\${file%/*}/." ] || mkdir -p "\${file%/*}" 2>/dev/null || $root mkdir -p "\${file%/*}" || exit
done
for folder in ${shellWords(folders)}; do
  reach "$folder"
  [ -d "$folder" ] || mkdir -p "$folder" 2>/dev/null ||
    { $root mkdir -p "$folder" && $root chown ${uid}:${gid} "$folder"; } || exit
done
`;

export async function uploadPosix(session: PosixSession, relative: Upload, signal?: AbortSignal): Promise<void> {
  const { probe } = await session.login(signal);
  const absolute = (name: string) => path.posix.resolve(probe.home, name);
  const upload: Upload = {
    folders: relative.folders.map(absolute),
    files: relative.files.map(absolute),
    entries: relative.entries
      .map((entry) => ({ ...entry, destination: absolute(entry.destination) }))
      .filter((entry) => entry.destination !== probe.home),
  };
  await (probe.has("tar") ? withTar : withSftp)(session, upload, probe, signal);
}

async function withTar(session: PosixSession, upload: Upload, probe: PosixProbe, signal?: AbortSignal) {
  const isLarge = (entry: UploadEntry) => entry.kind === "file" && entry.size >= RENAME_FROM;
  const large = shellWords(upload.entries.filter(isLarge).map((entry) => entry.destination));
  const script = `${prepareScript(upload, probe)}
# As root, tar must not take over the system's folders or replace links to them.
careful="--no-overwrite-dir --keep-directory-symlink"
{ [ -n "$root" ] || [ ${probe.uid} = 0 ]; } && tar $careful --version >/dev/null 2>&1 || careful=
$root tar -xpf - -C / $careful
status=$?
for file in ${large}; do
  if [ $status = 0 ]; then $root mv -f "$file${PART}" "$file" || status=1; else $root rm -f "$file${PART}"; fi
done
exit $status`;
  const entries = upload.entries.map((entry) =>
    isLarge(entry) ? { ...entry, destination: entry.destination + PART } : entry,
  );
  await session.helper({ purpose, script, stdin: tarStream(entries, { uid: probe.uid, gid: probe.gid }) }, signal);
}

/** SFTP cannot use sudo, so the files wait in a private folder and a script puts them in place. */
async function withSftp(session: PosixSession, upload: Upload, probe: PosixProbe, signal?: AbortSignal) {
  const stage = path.posix.join(probe.home, `.provision-${newToken()}`);
  const { connection } = await session.login(signal);
  const limit = pLimit(16);
  try {
    await Sftp.use(connection, signal, async (sftp) => {
      await sftp.mkdir(stage, 0o700);
      const put = ({ kind, source }: UploadEntry, index: number) =>
        kind === "file" ? sftp.put(source, `${stage}/${index}`) : undefined;
      await limit.map(upload.entries, put);
      await sftp.write(`${stage}/place`, placeScript(upload.entries, probe));
    });
    const script = `${prepareScript(upload, probe)}cd ${shellQuote(stage)} && $root /bin/sh ./place`;
    await session.helper({ purpose, script }, signal);
  } finally {
    limit.clearQueue();
    if (connection.isOpen) await session.helper({ script: `rm -rf ${shellQuote(stage)}` }, signal).catch(() => {});
  }
}

function placeScript(entries: UploadEntry[], { uid, gid }: PosixProbe): string {
  const owner = `${uid}:${gid}`;
  const calls = entries.map(({ kind, destination, mode, target = "" }, index) =>
    shellWords([`put_${kind}`, destination, mode.toString(8), kind === "file" ? String(index) : target]),
  );
  // A folder gets its mode last, in case that forbids writing to it.
  return `set -e
put_file() { mv -f "$3" "$1${PART}"; chmod "$2" "$1${PART}"; mv -f "$1${PART}" "$1"; }
put_link() { rm -f "$1"; ln -s -- "$3" "$1"; chown -h ${owner} "$1"; }
put_folder() { [ -d "$1" ] || { mkdir "$1"; chown ${owner} "$1"; }; [ ! -O "$1" ] || [ "$(id -u)" = 0 ] || chmod u+w "$1"; }
set_mode() { [ "$(ls -Lnd "$1" | { read -r _ _ uid _; echo "$uid"; })" != ${uid} ] || chmod "$2" "$1"; }
${calls.join("\n")}
${entries
  .filter((entry) => entry.kind === "folder")
  .reverse()
  .map(({ destination, mode }) => shellWords(["set_mode", destination, mode.toString(8)]))
  .join("\n")}
`;
}
