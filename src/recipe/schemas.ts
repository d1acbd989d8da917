import * as z from "zod/mini";
import {
  about,
  converted,
  duration,
  flag,
  formatVersion,
  lowerCaseWord,
  maybe,
  text,
  wholeNumber,
  word,
} from "../support/fields.js";
import { hasFewAlternatives, MOST_ALTERNATIVES } from "../support/shell-pattern.js";
import { FORMAT_VERSIONS } from "../support/stored.js";
import { isVariableName } from "../support/words.js";
import { checksSchema } from "./checks.js";
import { filterFields } from "./filters.js";
import { takesScriptFile } from "./interpreter.js";

const format_version = formatVersion(FORMAT_VERSIONS.recipe);
const words = z.array(word);

const interpreter = converted(
  "a command to which a script's path can be added, such as python3 or bash -eu",
  (value) => (takesScriptFile(value.trim()) ? value.trim() : undefined),
);

const variableName = converted("a variable's name", (value) => (isVariableName(value) ? value : undefined));

const shellPath = z.pipe(
  word,
  z.string().check(z.refine(hasFewAlternatives, `a path whose braces stand for at most ${MOST_ALTERNATIVES} others`)),
);

const entry = z.strictObject({
  ...filterFields,
  "local-command": maybe("Runs first, on this machine, in the project root.", text),
  "local-script": maybe("A script file to run first, on this machine, in the project root.", word),
  local_inputs: maybe("The files that the local part reads, in place of the whole work tree.", z.array(shellPath)),
  copy_files: maybe(
    "Files and folders to copy to the guest.",
    z.array(
      z.strictObject({
        name: maybe("A label for readers.", text),
        local_path: about(
          "Relative to the project root, with wildcards, braces and ~. A folder's contents are copied.",
          shellPath,
        ),
        remote_path: maybe("Where it lands. The default is the home folder.", text),
        exclude: maybe("What to leave out, as lines of a .gitignore.", z.union([z.array(z.nullable(text)), text])),
      }),
    ),
  ),
  "remote-command": maybe("Runs last, on the guest, in bash or PowerShell.", text),
  interpreter: maybe("In place of the step's interpreter.", interpreter),
});

export const stepSchema = z.strictObject({
  install: about("Alternatives. The first whose filters all match is used.", z.array(entry)),
  name: maybe("The step's id, for lang_variant and weblog.", word),
  version: maybe("The runtime version that lang_variant installs.", text),
  cache: maybe("Keep the result in the cache image.", flag),
  populate_env: maybe("False gives the remote command no DD_ variables.", flag),
  timeout: maybe("The step's own limit, in place of --step-timeout.", duration),
  retries: maybe("How many more times to try the step when it fails.", wholeNumber(0, 100)),
  strict: maybe("Stop at the first command that fails (errexit and pipefail).", flag),
  ok_exit_codes: maybe("Exit codes that pass beside 0, such as 3010.", z.array(wholeNumber(1, 2 ** 31 - 1))),
  reboot: maybe("The command reboots the guest; wait for the new boot.", flag),
  pty: maybe("Give the remote command a terminal.", flag),
  interpreter: maybe("Runs the remote command in place of bash or PowerShell, such as python3.", interpreter),
  login_shell: maybe("Read the login profiles first, as bash -l does.", flag),
});

export const weblogStepSchema = z.extend(stepSchema, {
  runtime_version: maybe("The runtime version inside a container weblog.", text),
  nginx_config: maybe("The proxy configuration that lists a multi-container weblog's apps.", word),
});

const componentsStepSchema = z.extend(stepSchema, {
  repeat: maybe("Run the remote command again after the checks, and let its new values replace the old.", flag),
});

const recipeFields = {
  format_version,
  pins: maybe(
    "Which variable sets a component's version, for rerun and bisect.",
    z.array(
      z.strictObject({
        ...filterFields,
        component: about("Its name in the output of tested_components.", word),
        variable: about("The variable that makes the steps install a given version.", variableName),
        releases: maybe("A command for this machine that prints the component's versions.", text),
      }),
    ),
  ),
  checks: maybe("What must hold once the weblog runs.", checksSchema),
  download_logs: maybe("Paths on the guest to download at the end, with wildcards, braces and ~.", z.array(shellPath)),
};

export const provisionFields = {
  ...recipeFields,
  "init-environment": maybe(
    "One entry per env. Each key becomes DD_<key>.",
    z.array(z.catchall(z.object({ env: word }), z.nullable(text))),
  ),
  provision_steps: about("The steps to run, in order.", z.nullable(words)),
  tested_components: about("Prints a JSON object of component versions.", componentsStepSchema),
  vm_logs: maybe("Gathers logs at the end, after a failure too.", stepSchema),
};

export const weblogFields = {
  ...recipeFields,
  lang_variant: maybe("Installs the language runtime.", stepSchema),
  weblog: about("Installs and starts the app.", weblogStepSchema),
};

export const matrixSchema = z.strictObject({
  format_version,
  scenario_matrix: about(
    "Which scenarios run with which weblogs.",
    z.array(z.strictObject({ scenarios: words, weblogs: z.array(z.record(z.string(), words)) })),
  ),
  weblogs_spec: maybe(
    "By library, the VMs that each weblog runs on.",
    z.record(
      z.string(),
      z.array(
        z.strictObject({
          name: word,
          exact_os_branches: maybe("Only these branches.", z.array(lowerCaseWord)),
          excluded_os_branches: maybe("Not these branches.", z.array(lowerCaseWord)),
          excluded_os_names: maybe("Not these VMs.", words),
          excluded_os_types: maybe("Not these kinds of OS.", z.array(lowerCaseWord)),
        }),
      ),
    ),
  ),
});

export const transientErrorsSchema = z.record(z.string(), word);
