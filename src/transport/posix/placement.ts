// The script that readies a copy's destination on a Linux guest. It looks at everything before it changes anything,
// and makes the folders itself, so that tar never meets one that exists.

import path from "node:path";
import { shellQuote, shellWords } from "../../support/quote.js";
import type { Upload } from "../types.js";

/** Starts a line that is meant for us. */
export const NOTE = "provision-note ";

/** The status of a script that changed nothing, and whose notes say how to try again. */
export const TRY_AGAIN = 75;

export interface Placer {
  uid: number;
  gid: number;
  home: string;
  /** Through sudo. */
  elevated: boolean;
  /** A writable file in a folder that is not may be written as it stands. */
  inPlace: boolean;
}

interface Folder {
  /** A parent only leads to the copy, a receiver takes a tree's contents, and the rest are part of a tree. */
  role: "parent" | "receiver" | "tree";
  mode?: number;
  names: string[];
}

/** Every folder that the upload needs, after its parent. The upload's paths are absolute. */
export function foldersOf({ folders: receivers, entries }: Upload): Map<string, Folder> {
  const folders = new Map<string, Folder>();
  const folderAt = (name: string): Folder => {
    const known = folders.get(name);
    if (known) return known;
    if (name !== "/") folderAt(path.posix.dirname(name));
    const folder: Folder = { role: "parent", names: [] };
    folders.set(name, folder);
    return folder;
  };
  for (const name of receivers) folderAt(name).role = "receiver";
  for (const { kind, destination, mode } of entries) {
    const cut = destination.lastIndexOf("/");
    if (kind === "folder") Object.assign(folderAt(destination), { role: "tree", mode });
    else folderAt(destination.slice(0, cut) || "/").names.push(destination.slice(cut + 1));
  }
  return folders;
}

// Paths are kept in the variables p0, p1… and lists hold their numbers, since sh has no arrays.
const FUNCTIONS = `
note() { printf '${NOTE}%s\\n' "$*"; }
refuse() { printf '%s\\n' "$*" >&2; exit 1; }
ask_for_root() {
[ -z "$root" ] || refuse "$1 is not writable"
if sudo -n true 2>/dev/null; then note sudo; elif command -v sudo >/dev/null; then note sudo-refused; fi
note unwritable "$1"; exit ${TRY_AGAIN}
}
each() {
action=$1; shift
while [ $# != 0 ]; do
list=; n=0
while [ $# != 0 ] && [ $n != 200 ]; do list="$list \\"\\$p$1\\""; n=$((n+1)); shift; done
eval "$action $list" || exit
done
}
inspect() { set -f; set -- $(ls -nd "$1"); set +f; rights=$1 owner=$3; }
exists() { [ -e "$1" ] || [ -L "$1" ]; }
in_home() { case $(cd -P "\${1%/*}/" && pwd)/ in "$(cd -P "$home" && pwd)"/*) ;; *) false;; esac; }
may_write() { [ -w "$1/" ] || { [ -z "$root" ] && [ -O "$1/" ]; }; }
replacing() {
[ -n "$root" ] || [ ! -k "\${1%/*}/" ] || [ -O "\${1%/*}/" ] || { inspect "$1"; [ $owner = $uid ]; } || ask_for_root "$1"
}
in_the_way() {
replacing "$1"; inspect "$1"
in_home "$1" || { [ $owner = $uid ] && [ $uid != 0 ]; } ||
case $3$1 in tree/*/*/*|receiver/*/*/*) ;; *) refuse "$1 is not a $2, and may belong to the system; remove it first";; esac
count=$((count+1)); eval "p$count=\\$1"; obstacles="$obstacles $count"
}
set_aside() {
for old; do
rmdir "$old" 2>/dev/null && continue
new=$old.replaced; while exists "$new"; do new=$new~; done
mv "$old" "$new" && note moved "$old was in the way of the copy, and is now $new" || return
done
}
opening() { [ -w "$1/" ] || { count=$((count+1)); eval "p$count=\\$1/"; opened="$opened $count"; }; }
wants_mode() { eval "mode$mode=\\"\\$mode$mode $id\\""; }
look_at_missing() {
parent=\${folder%/*}
[ ! -d "$parent/" ] || { may_write "$parent" || ask_for_root "\${parent:-/}"; opening "$parent"; }
! exists "$folder" || in_the_way "$folder" folder \${role#receiver}
missing="$missing $id"
[ -z "$mode" ] || [ $mode = 755 ] || wants_mode
[ -n "$root" ] || return 0
if [ $role = parent ]; then
while [ ! -d "$parent/" ]; do parent=\${parent%/*}; done
inspect "$parent/"; [ $owner = $uid ] || [ -k "$parent/" ] || return 0
fi
given="$given $id"
}
look_at_existing() {
[ -x "$folder" ] || { note closed "$folder"; ask_for_root "$folder"; }
[ ! -L "$folder" ] || { linked=1; return; }
if [ -z "$root" ]; then [ -O "$folder" ] || return 0
else
inspect "$folder"
if [ $owner = 0 ]; then
case $role$rights in tree*|*d????????[!xt]*) in_home "$folder" || return 0;; *) return 0;; esac
given="$given $id"
elif [ $owner != $uid ]; then return 0; fi
fi
[ -z "$mode" ] || wants_mode
}
look() {
id=$1 role=$2 mode=$3; shift 3; eval "folder=\\$p$id"
[ -d "$folder" ] || { look_at_missing; return; }
look_at_existing
[ $# != 0 ] || return 0
folder=\${folder%/}
if may_write "$folder"; then opening "$folder"; else
for name; do [ -f "$folder/$name" ] && [ ! -L "$folder/$name" ] && [ -w "$folder/$name" ] || ask_for_root "\${folder:-/}"; done
unwritable=$folder/
fi
for name; do
file=$folder/$name
if [ -f "$file" ] || [ -L "$file" ]; then replacing "$file"
elif [ -d "$file" ]; then in_the_way "$file" file $role
elif [ -b "$file" ] || [ -c "$file" ]; then refuse "$file is a device"; fi
done
}
overwrite() { [ -f "$2" ] && [ ! -L "$2" ] && cat "$1" >"$2"; }
rename() {
[ ! -L "$2" ] || [ ! -d "$2" ] || rm -f "$2"
said=$(mv -f "$1" "$2" 2>&1) || { overwrite "$1" "$2" && rm -f "$1"; } || { printf '%s\\n' "$said" >&2; false; }
}
`;

const FULL_ACCESS = 0o700;

/**
 * `extract` puts the files and links in place once their folders are ready. It may call `rename`, which falls back
 * on `overwrite` for a mounted file, and `$linked` tells it that a link to a folder lies on the way.
 */
export function placementScript(upload: Upload, placer: Placer, extract: string): string {
  const folders = [...foldersOf(upload)];
  const modes = [...new Set(folders.flatMap(([, { mode }]) => mode ?? []))];
  const chmod = (to: number, wanted: number) => `each 'chmod ${to.toString(8)}' $mode${wanted.toString(8)}\n`;
  const singles = upload.entries.flatMap(({ nameInFolder, destination }, index) =>
    nameInFolder ? [`[ ! -d ${shellQuote(destination)} ] || { note folder ${index}; again=1; }\n`] : [],
  );
  const looks = folders.map(
    ([name, { role, mode, names }], id) =>
      `p${id}=${shellQuote(name)}; look ${id} ${role} '${mode?.toString(8) ?? ""}' ${shellWords(names)}\n`,
  );
  return `umask 022
uid=${placer.uid} home=${shellQuote(placer.home)} root=${placer.elevated || placer.uid === 0 ? 1 : ""} count=${folders.length}
again= linked= unwritable= opened= obstacles= missing= given= ${modes.map((mode) => `mode${mode.toString(8)}=`).join(" ")}
${FUNCTIONS}${singles.join("")}[ -z "$again" ] || exit ${TRY_AGAIN}
${looks.join("")}${placer.inPlace ? "" : '[ -z "$unwritable" ] || { note in-place; ask_for_root "$unwritable"; }'}
each 'chmod u+w' $opened
each set_aside $obstacles
each mkdir $missing
each 'chown ${placer.uid}:${placer.gid}' $given
${modes.map((mode) => chmod(mode | FULL_ACCESS, mode)).join("")}(
${extract}
)
status=$?
each 'chmod u-w' $opened
${modes.map((mode) => ((mode & FULL_ACCESS) === FULL_ACCESS ? `[ -z "$opened" ] || ` : "") + chmod(mode, mode)).join("")}exit $status
`;
}
