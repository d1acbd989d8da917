#compdef provision
# Load after compinit with: source <(provision completion zsh)
_provision() {
  local -a found
  found=(${(f)"$("${words[1]}" __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( ${#found} )); then compadd -a found; else _files; fi
}
if [[ ${funcstack[1]} == _provision ]]; then _provision; else compdef _provision provision; fi
