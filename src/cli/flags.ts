// The flags that commands share. `--help` loads this file, so it imports nothing heavy.

import { InvalidArgumentError, Option } from "commander";
import type { Shard } from "../matrix/shard.js";
import type { DefaultVms } from "../plan/select-vms.js";
import { PROVIDER_NAMES, type ProviderName } from "../plan/types.js";
import { parseDuration } from "../support/time.js";
import { splitList } from "../support/words.js";

export interface Flags {
  root?: string;
  stateDir?: string;
  logsDir?: string;
  json?: boolean;
  verbose?: boolean;
  vmLibrary?: string;
  vmWeblog?: string;
  vmEnv?: string;
  vmOnly?: string[];
  vmDefaultVms?: DefaultVms;
  vmProvider?: ProviderName;
  sshHost?: string;
  sshKey?: string;
  sshHostKey?: string;
  sshLegacy?: boolean;
  awsEngine?: "pulumi" | "sdk";
  awsPublicIp?: boolean;
  awsMaxInstances?: number;
  pulumiConcurrency?: number;
  /** False with `--no-cache`. */
  cache?: boolean;
  refreshCache?: boolean;
  cacheTtl?: number;
  keep?: boolean;
  keepOnFailure?: boolean;
  keepFor?: number;
  ttl?: number;
  concurrency?: number;
  retries?: number;
  stepTimeout?: number;
  connectTimeout?: number;
  exec?: string;
  untilStep?: string;
}

function invalid(expected: string): never {
  throw new InvalidArgumentError(`Give ${expected}.`);
}

const duration = (text: string) => parseDuration(text) ?? invalid("a duration such as 90s, 30m or 2h");

export const atLeast = (least: number) => (text: string) =>
  /^\d{1,6}$/.test(text) && Number(text) >= least ? Number(text) : invalid(`a whole number from ${least}`);

export function shard(text: string): Shard {
  const [index = 0, count = 0] = /^(\d{1,4})\/(\d{1,4})$/.exec(text)?.slice(1).map(Number) ?? [];
  return index >= 1 && index <= count ? { index, count } : invalid("I/N with I from 1 to N, such as 2/8");
}

export const flag = (name: string, description: string): Option => new Option(name, description);

const list = (text: string, earlier: string[] = []) =>
  splitList(text).length > 0 ? [...earlier, ...splitList(text)] : invalid("one name or more");

const group = (heading: string, options: Option[]) => options.map((option) => option.helpGroup(heading));

export const root = () =>
  flag("--root <dir>", "the project (default: the nearest from here, else the shipped recipes)");
export const stateDir = () =>
  flag("--state-dir <dir>", "where machines' state is saved (default: ~/.local/state/provision)");
export const logsDir = () => flag("--logs-dir <dir>", "where logs go (default: ./logs)");
export const json = () => flag("--json", "print JSON Lines on stdout, and nothing else there");
export const provider = (note: string) => flag("--vm-provider <name>", note).choices(PROVIDER_NAMES);
export const awsEngine = () =>
  flag("--aws-engine <name>", "what launches instances (default: pulumi)").choices(["pulumi", "sdk"]);
export const untilStep = () => flag("--until-step <step>", "stop after this step, and keep the machine");

export const selection = (several = "") =>
  group("Selection:", [
    flag("--vm-library <name>", `the language, such as nodejs${several}`),
    flag("--vm-weblog <name>", `the app, such as test-app-nodejs${several}`),
    flag("--vm-env <name>", `an env of init-environment, such as dev or prod${several}`),
    flag("--vm-only <names>", "these VMs, with commas between").argParser(list),
    flag("--vm-default-vms <which>", "True: the default VMs; False: the others; All: both")
      .choices(["true", "false", "all"])
      .argParser((text) =>
        ["true", "false", "all"].includes(text.toLowerCase()) ? text.toLowerCase() : invalid("True, False or All"),
      ),
    provider("where machines run (default: aws if ONBOARDING_AWS_INFRA_SUBNET_ID is set, else container)"),
    root(),
  ]);

export const steps = () =>
  group("Steps:", [
    flag("--step-timeout <time>", "the limit for each step (default: 30m)").argParser(duration),
    flag("--connect-timeout <time>", "how long to wait for SSH (default: 1m; 12m on aws)").argParser(duration),
    flag("--exec <command>", "run your tests here while the machine is up; their status is the cell's"),
    flag("--keep-for <time>", "how long a kept machine lives (default: 8h)").argParser(duration),
  ]);

export const execution = () => [
  ...steps(),
  ...group("Machines:", [
    flag("--keep", "leave the machine running"),
    flag("--keep-on-failure", "leave the machine running if the cell fails"),
    flag("--ttl <time>", "when a machine that is not kept expires (default: 4h)").argParser(duration),
    flag("--concurrency <n>", "machines at once (default: 4; 16 on aws)").argParser(atLeast(1)),
    flag("--retries <n>", "new machines to try after an infrastructure fault (default: 0; 1 in a matrix)").argParser(
      atLeast(0),
    ),
    flag("--no-cache", "neither use nor save cached steps"),
    flag("--refresh-cache", "run the cached steps again and save them"),
    flag("--cache-ttl <time>", "how long a new cache image lasts (default: 14d)").argParser(duration),
  ]),
  ...group("Providers:", [
    flag("--ssh-host <user@host[:port]>", "the host for the ssh provider"),
    flag("--ssh-key <file>", "its private key (default: ~/.ssh/id_* and ssh-agent)"),
    flag("--ssh-host-key <fingerprint>", "its SHA256: fingerprint (default: pin the first one seen)"),
    flag("--ssh-legacy", "also offer SHA-1 key exchange and CBC ciphers"),
    awsEngine(),
    flag("--aws-public-ip", "connect to a public address, not the private one"),
    flag("--aws-max-instances <n>", "wait while this many of your instances run").argParser(atLeast(1)),
    flag("--pulumi-concurrency <n>", "Pulumi operations at once (default: 4)").argParser(atLeast(1)),
  ]),
  ...group("Output:", [json(), flag("-v, --verbose", "show what steps print"), logsDir(), stateDir()]),
];

export const inventory = () => [provider("only this provider"), awsEngine(), stateDir(), json()];
