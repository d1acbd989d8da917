// Bash reads start-up files for each SSH command, and a step must see what the step before wrote into them.
// Debian's and Ubuntu's return at once when there is no prompt, and one such shell can serve step after step.

/** Whatever else decides how bash starts. A change to one of these ends the login, and so that shell. */
export const START_UP_FILES =
  '~/.bashrc /etc/bash.bashrc ~/.ssh/rc /etc/ssh/sshrc "$SHELL" /etc/ld.so.preload /etc/localtime /usr/lib/locale';

/** Marks the first four lines of code in each start-up file. */
export const START_UP_PROBE = `
opening() {
  name=$1; code=; set -- "$2"
  [ ! -e "$1" ] || while [ $# -le 4 ] && { read -r line || [ -n "$line" ]; }; do
    case $line in ''|'#'*) ;; *) code="$code$line "; set -- "$@" x;; esac
  done <"$1" && _p_mark "$name" "$code"
}
[ -n "$BASH_ENV" ] || [ -e ~/.ssh/rc ] || [ -e /etc/ssh/sshrc ] || [ -n "$SSH_ORIGINAL_COMMAND" ] ||
  { opening system-rc /etc/bash.bashrc; opening user-rc ~/.bashrc; } 2>/dev/null
`;

const GUARDS = [
  '[ -z "$PS1" ] && return ',
  '[ -z "${PS1-}" ] && return ',
  "[[ $- != *i* ]] && return ",
  "case $- in *i*) ;; *) return;; esac ",
];

export function startUpDoesNothing(marks: Map<string, string>): boolean {
  return ["system-rc", "user-rc"].every((name) => {
    const code = marks.get(name);
    return code === "" || GUARDS.some((guard) => code?.startsWith(guard));
  });
}
