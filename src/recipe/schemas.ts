import * as z from "zod/mini";
import { FORMAT_VERSIONS } from "../support/stored.js";
import {
  about,
  converted,
  cpu,
  duration,
  flag,
  formatVersion,
  lowerCaseWord,
  maybe,
  text,
  textMap,
  wholeNumber,
  word,
} from "./fields.js";

const format_version = formatVersion(FORMAT_VERSIONS.recipe);
const port = wholeNumber(1, 65535);
const words = z.array(word);

const filters = {
  os_type: maybe("Only for this kind of OS: linux or windows.", lowerCaseWord),
  os_distro: maybe("Only for this package family: deb or rpm.", lowerCaseWord),
  os_branch: maybe("Only for VMs with this os_branch.", lowerCaseWord),
  os_cpu: maybe("Only for this CPU: amd64 or arm64.", cpu),
  env: maybe("Only for this --vm-env.", word),
  lang: maybe("Only for this --vm-library.", lowerCaseWord),
};

const entry = z.strictObject({
  ...filters,
  "local-command": maybe("Runs first, on this machine, in the project root.", text),
  "local-script": maybe("A script file to run first, on this machine, in the project root.", word),
  copy_files: maybe(
    "Files and folders to copy to the guest.",
    z.array(
      z.strictObject({
        name: maybe("A label for readers.", text),
        local_path: about("Relative to the project root. A folder's contents are copied.", word),
        remote_path: maybe("Where it lands. The default is the home folder.", text),
      }),
    ),
  ),
  "remote-command": maybe("Runs last, on the guest, in bash or PowerShell.", text),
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
});

export const weblogStepSchema = z.extend(stepSchema, {
  runtime_version: maybe("The runtime version inside a container weblog.", text),
  nginx_config: maybe("The proxy configuration that lists a multi-container weblog's apps.", word),
});

const urlPath = converted("a path that starts with / and has no spaces", (value) =>
  /^\/[!-~]*$/.test(value) ? value : undefined,
);

export const checksSchema = z.array(
  z.strictObject({
    id: about("Names the check in reports and manifests.", word),
    deadline: maybe("How long to keep trying. The default is 60s.", duration),
    ...filters,
    port: maybe("Passes when this port on the guest accepts a connection.", port),
    command: maybe("Passes when this remote command exits 0.", text),
    http: maybe(
      "Passes when a GET request gets this answer.",
      z.strictObject({
        path: maybe("The default is /.", urlPath),
        port: maybe("The default is 5985.", port),
        status: maybe("The default is 200.", wholeNumber(100, 599)),
        headers: maybe("Text that each of these response headers must contain.", textMap),
        body: maybe("Text that the body must contain.", text),
      }),
    ),
    trace: maybe(
      "Passes when a request to each app gives a trace at the intake.",
      z.strictObject({
        path: maybe("Appended to each app's URL. The default is /.", urlPath),
        port: maybe("The default is 5985.", port),
        intake_port: maybe("Where the test agent listens. The default is 8126.", port),
      }),
    ),
  }),
);

const recipeFields = {
  format_version,
  checks: maybe("What must hold once the weblog runs.", checksSchema),
  download_logs: maybe("Paths on the guest to download at the end.", words),
};

export const provisionFields = {
  ...recipeFields,
  "init-environment": maybe(
    "One entry per env. Each key becomes DD_<key>.",
    z.array(z.catchall(z.object({ env: word }), z.nullable(text))),
  ),
  provision_steps: about("The steps to run, in order.", z.nullable(words)),
  tested_components: about("Prints a JSON object of component versions.", stepSchema),
  vm_logs: maybe("Gathers logs at the end, after a failure too.", stepSchema),
};

export const weblogFields = {
  ...recipeFields,
  lang_variant: maybe("Installs the language runtime.", stepSchema),
  weblog: about("Installs and starts the app.", weblogStepSchema),
};

export const vmSchema = z.strictObject({
  name: converted("a name of letters, digits, dots, dashes and underscores", (value) =>
    /^\w[\w.-]*$/.test(value.trim()) ? value.trim() : undefined,
  ),
  os_type: converted("linux or windows", (value) =>
    (["linux", "windows"] as const).find((type) => type === value.trim().toLowerCase()),
  ),
  os_distro: lowerCaseWord,
  os_branch: lowerCaseWord,
  os_cpu: cpu,
  default_vm: maybe("Runs when no --vm-only is given.", flag),
  disabled: maybe("Leaves the VM out of every matrix.", flag),
  ssh_legacy: maybe("Also offer SHA-1 key exchange and CBC ciphers, for an old sshd.", flag),
  aws_config: maybe(
    "How to run it on EC2. Give ami_id, ami_ssm_path, or ami_owner with ami_name.",
    z.strictObject({
      ami_id: maybe("A fixed image. AMI_FROM_SSM means Windows Server 2022.", word),
      ami_ssm_path: maybe("An SSM parameter that holds the image id.", word),
      ami_owner: maybe("The account that owns the image.", word),
      ami_name: maybe("A name pattern. The newest match is used.", word),
      ami_instance_type: word,
      user: about("The login user.", word),
      volume_size: maybe("The root volume in GiB. The default is 20.", wholeNumber(1, 16384)),
    }),
  ),
  container_config: maybe(
    "How to run it as a local system container.",
    z.strictObject({
      image: about("The image to pull.", word),
      debian_suite: maybe("The Debian release to bootstrap where the image cannot be pulled.", word),
      user: maybe("The login user. The default is provision.", word),
    }),
  ),
  vagrant_config: maybe("Read by system-tests only.", z.unknown()),
  krunvm_config: maybe("Read by system-tests only.", z.unknown()),
});

export const vmFileSchema = z.strictObject({ format_version, virtual_machines: z.array(vmSchema) });

export const scenariosSchema = z.catchall(
  z.object({ format_version }),
  z.strictObject({
    provision: about("The folder under provisions/.", word),
    default: maybe("Runs when no scenario is named.", flag),
    agent_env: maybe("Becomes DD_AGENT_ENV.", textMap),
    app_env: maybe("Becomes DD_APP_ENV.", textMap),
  }),
);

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
