import type { Entry, Step } from "../model/recipe.js";
import { isForOwnShell } from "../recipe/interpreter.js";
import type { Problems } from "../support/errors.js";
import { SECRET_SOURCES } from "../support/secrets/variables.js";
import { nearest } from "../support/words.js";
import { withoutComments } from "./comments.js";

function namesRead(script: string, windows: boolean): string[] {
  return [...script.matchAll(windows ? /\$env:(\w+)/gi : /(?<!\\)\$\{?([A-Za-z_]\w*)/g)].map(([, name = ""]) => name);
}

const isAssigned = (name: string, script: string) =>
  new RegExp(`(?<![\\w$]|\\$\\{)${name}\\s*\\+?=|\\b(for|read|local|declare)\\b[^\\n;]*(?<![$\\w])${name}\\b`).test(
    script,
  );

/** `declared` lists the keys of `init-environment`, without DD_. */
export function checkVariables(step: Step, entry: Entry, declared: string[], problems: Problems): void {
  const prefixed = declared.map((key) => `DD_${key}`);
  const commands = {
    "remote-command": isForOwnShell(step, entry) ? entry.remoteCommand : null,
    "local-command": entry.localCommand,
  };
  for (const [key, command] of Object.entries(commands)) {
    const script = withoutComments(command ?? "");
    const remote = key === "remote-command";
    const warn = (message: string, hint: string) => problems.warn(message, entry.placeOf(key), hint);
    for (const name of namesRead(script, remote && entry.filters.os_type === "windows").filter(
      (name) => !isAssigned(name, script),
    )) {
      const secret = Object.entries(SECRET_SOURCES).find(([, source]) => source === name)?.[0];
      // Only lower case after DD_ marks a recipe's own variable. Capitals may well come from the guest.
      const meant = /^DD_[a-z]/.test(name) && name !== "DD_env" && !prefixed.includes(name) && nearest(name, prefixed);
      if (declared.includes(name))
        warn(`$${name} is not set`, `Did you mean $DD_${name}? Keys of init-environment get the prefix DD_.`);
      else if (secret && remote) warn(`$${name} is not set on the guest`, `Did you mean $${secret}?`);
      else if (meant) warn(`$${name} is not set`, `Did you mean $${meant}?`);
      else if (remote && !step.options.populateEnv && prefixed.includes(name))
        warn(`$${name} is not set in this step`, "Remove populate_env: false.");
    }
  }
}
