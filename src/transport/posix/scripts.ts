// The shell text that runs on Linux guests. It needs only a POSIX shell and `cat`.

import { shellExports, shellQuote } from "../../support/quote.js";
import type { Command } from "../types.js";
import { START_UP_FILES, START_UP_PROBE } from "./shell-start-up.js";

/** What sshd and PAM read once for each connection. */
const LOGIN_FILES = [
  "/etc/passwd /etc/group /etc/nsswitch.conf /etc/login.defs",
  "/etc/environment /etc/default/locale /etc/locale.conf ~/.pam_environment ~/.ssh/environment",
  "/etc/security/pam_env.conf /etc/security/limits.conf /etc/security/limits.d/* /etc/security/group.conf",
  "/etc/pam.d /etc/pam.d/sshd /etc/pam.d/common-* /etc/pam.d/*-auth",
  "/etc/ssh/sshd_config /etc/ssh/sshd_config.d /etc/ssh/sshd_config.d/* /run/sshd.pid",
  START_UP_FILES,
].join(" ");

// `stat` comes last and in the C locale because it is the slowest part of a quick step.
const marks = (token: string) => `
_p_mark() { printf '\\036${token} %s\\n' "$*"; }
_p_login() {
export PATH=/usr/bin:/bin:$PATH LC_ALL=C TZ=UTC0
exec stat -Lc '\x1e${token} login %i.%s.%z' ${LOGIN_FILES} 2>/dev/null
}
_p_end() { _p_mark stderr-end >&2; _p_mark status "$1"; _p_login; }
`;

/** Runs the first line of its input as a script, and leaves the rest to that script. Any login shell can parse it. */
export const RUN_FIRST_LINE = `/bin/sh -c 'IFS= read -r s && eval "$(printf %b "$s")"'`;

export const HELPER_COMMAND = `exec ${RUN_FIRST_LINE}`;

export const asOneLine = (script: string): string => `${script.replaceAll("\\", "\\\\").replaceAll("\n", "\\n")}\n`;

export function helperInput(token: string, script: string): string {
  return asOneLine(`${marks(token)}cd 2>/dev/null\n_p_mark start $$\n(\n${script}\n)\n_p_end $?`);
}

export const PROBE = `
_p_mark home "$PWD"
_p_mark shell "\${SHELL##*/}"
_p_mark ids $(id -u) $(id -g)
_p_mark cpu $(uname -m)
for tool in bash tar cloud-init; do command -v $tool >/dev/null && _p_mark $tool; done
[ -d /etc/apt/apt.conf.d ] && [ ! -e /etc/apt/apt.conf.d/90provision-lock ] && _p_mark apt-impatient
${START_UP_PROBE}
[ -r /etc/os-release ] && . /etc/os-release
_p_mark id "$ID"; _p_mark like "$ID_LIKE"; _p_mark version "$VERSION_ID"
# A container shares the host's boot id, so the start time of its init counts too.
{ read -r boot </proc/sys/kernel/random/boot_id; read -r init </proc/1/stat; } 2>/dev/null
set -- \${init##*) }
_p_mark boot "$boot" "\${20}"
`;

export const MAKE_APT_WAIT = `
[ "$(id -u)" = 0 ] || root="sudo -n"
echo 'DPkg::Lock::Timeout "600";' | $root tee /etc/apt/apt.conf.d/90provision-lock
`;

/** `login` is the user's own shell, which sshd starts anyway. */
export type Shell = "login" | "bash" | "sh";

function inShell(shell: Shell, line: string, loginShell = false): string {
  if (shell === "login" && !loginShell) return line;
  return `exec ${shell === "login" ? '"$SHELL"' : shell} ${loginShell ? "-lc" : "-c"} '${line}'`;
}

const STEP = `(_p_enter; eval "$_p_script")`;

/**
 * The script and its variables arrive on stdin, so they are in no argv and no file. Output passes through
 * relays that keep reading after the channel is gone, or a background process would die on its next write.
 * All is on one line so that the shell numbers the script's lines from 1.
 */
export function stepCommand(shell: Shell, { merged, loginShell }: Command, inputBytes: number): string {
  const step = `{ ${STEP} </dev/null 3>&-; _p_end $?; }`;
  const relayed = merged ? `${step} 2>&1 | _p_relay` : `{ ${step} 2>&1 >&3 | _p_relay >&2; } 3>&1 | _p_relay`;
  // Where the shell can read it all by itself, that saves starting a program.
  const read = `LC_ALL=C read -rN ${inputBytes} _p 2>/dev/null || _p=$(PATH=/usr/bin:/bin:$PATH; exec cat)`;
  return inShell(shell, `${read}; eval "$_p"; ${relayed}`, loginShell);
}

/**
 * Like `stepCommand` for a merged step, but the shell then takes further steps, each as a line with its size and its
 * input. It leaves after a step that left any process behind, so that each step is alone in its session and its output.
 */
export const stayingCommand = (inputBytes: number): string =>
  `LC_ALL=C read -rN ${inputBytes} _p; eval "$_p"; { _p_list; ${STEP} </dev/null; while _p_stay $?; do ${STEP} </dev/null; done; } 2>&1 | _p_relay`;

// Before bash 5, a step's stray `break` would act on our loop. Where init is hidden, so may root's processes be.
// A new process that reads our output is the relay.
export const STAYING_FUNCTIONS = `
_p_list() { _p_before=$_p_now; set -- /proc/[0-9]*; _p_now=" $* "; }
_p_alone() {
_p_list
[[ $BASH_VERSINFO -ge 5 && $_p_now = *" /proc/1 "* ]] || return
[ "$_p_now" != "$_p_before" ] || return 0
for _p in $_p_now; do [[ $_p_before = *" $_p "* || $_p/fd/0 -ef /proc/self/fd/1 ]] || return; done
}
_p_stay() {
_p_alone || _p_end "$1"
_p_mark stays "$1"; (_p_login); _p_mark ready
read -r _p && LC_ALL=C read -rN "$_p" _p && SECONDS=0 && eval "$_p"
}
`;

/** A terminal would echo and alter stdin, so this input is staged in a private file that removes itself. */
export const terminalStepCommand = (shell: Shell, { loginShell }: Command, file: string): string =>
  inShell(shell, `. ${file}; trap "" HUP; ${STEP}; _p_end $?`, loginShell);

export const attachCommand = (shell: Shell, file: string): string => inShell(shell, `. ${file}; eval "$_p_script"`);

export function stepInput(token: string, { script, env = {}, strict }: Command): string {
  const stopAtFailure = "set -e; if (set -o pipefail) 2>/dev/null; then set -o pipefail; fi";
  // In braces, so that input which is cut short defines nothing, and nothing runs.
  return `{${marks(token)}
_p_script=${shellQuote(script)}
_p_relay() { command -p cat 2>/dev/null || command -p cat >/dev/null; }
_p_enter() {
cd 2>/dev/null
${shellExports(env)}${strict ? stopAtFailure : ""}
}
_p_mark start $$
}
`;
}

export const STAGE = `
umask 077
for dir in /dev/shm /tmp "$HOME"; do
  file=$dir/.provision-$$-$1
  if (set -C; : >"$file") 2>/dev/null; then
    { echo "rm -f '$file'"; cat; } >>"$file" && _p_mark file "$file" && exit
    rm -f "$file"
    exit 1
  fi
done
echo "no folder can be written to" >&2
exit 1
`;

export const STAGE_FOLDER = `
for dir in "$HOME" /tmp /dev/shm; do
  mkdir -m 700 "$dir/.provision-$1" 2>/dev/null && _p_mark folder "$dir/.provision-$1" && exit
done
echo "no folder can be written to" >&2
exit 1
`;

/** Ends the session that `leader` leads: sshd gives each command its own, and job control may split it into groups. */
export const killScript = (leader: number): string => `
members() {
  for stat in /proc/[0-9]*/stat; do
    { read -r line <"$stat"; } 2>/dev/null || continue
    set -- \${line##*) }
    [ "$4" = ${leader} ] && [ "$1" != Z ] && echo "\${line%% *}"
  done
}
send() {
  kill -s "$1" -- -${leader} $(members) 2>/dev/null
  [ -z "$(members)" ] || sudo -n /bin/sh -c "kill -s $1 -- -${leader} $(echo $(members))" 2>/dev/null
}
send TERM
for _ in 1 2 3 4 5 6 7 8 9 10; do [ -z "$(members)" ] && exit 0; sleep 0.2; done
send KILL
exit 0
`;
