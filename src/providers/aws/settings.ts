import { InputError, Problems } from "../../support/errors.js";
import type { ProcessEnv } from "../../support/process-env.js";
import { parseDuration } from "../../support/time.js";
import { splitList } from "../../support/words.js";
import type { ProviderSettings } from "../types.js";
import { readTags } from "./tags.js";

const PREFIX = "ONBOARDING_AWS_INFRA_";
const CI_VARIABLES = ["CI_PROJECT_NAME", "CI_PIPELINE_ID", "CI_JOB_ID"];

export interface OwnKeyPair {
  name: string;
  file: string;
  /** ssh-agent's socket. */
  agent?: string;
}

export interface AwsSettings {
  subnets: string[];
  securityGroups: string[];
  instanceProfile?: string;
  /** The user's own. Without it, each machine gets a key pair of this run's key. */
  keyPair?: OwnKeyPair;
  publicIp: boolean;
  spot: boolean;
  allowImdsV1: boolean;
  sshPort: number;
  ciTags: Record<string, string>;
  /** From `--tag`. */
  tags: Record<string, string>;
}

/** Throws an `InputError` that lists every missing or wrong setting. */
export function readAwsSettings(env: ProcessEnv, flags: ProviderSettings = {}): AwsSettings {
  const problems = new Problems();
  const list = (name: string, prefix: string) => {
    const ids = splitList(env[PREFIX + name]);
    const hint = `Give one or more ${prefix}… ids, with commas between.`;
    if (ids.length === 0) problems.error(`${PREFIX}${name} is not set`, undefined, hint);
    for (const id of ids.filter((id) => !id.startsWith(prefix)))
      problems.error(`${PREFIX}${name} contains "${id}"`, undefined, hint);
    return ids;
  };
  const [name, file] = [env[`${PREFIX}KEYPAIR_NAME`], env[`${PREFIX}KEY_PATH`]];
  if (Boolean(name) !== Boolean(file)) {
    problems.error(
      `${PREFIX}KEYPAIR_NAME and ${PREFIX}KEY_PATH go together`,
      undefined,
      "Set both, or neither for a key made per run.",
    );
  }
  const sshPort = Number(env.PROVISION_AWS_SSH_PORT || 22);
  if (!Number.isInteger(sshPort) || sshPort < 1 || sshPort > 65535)
    problems.error("PROVISION_AWS_SSH_PORT is not a port");
  const settings: AwsSettings = {
    subnets: list("SUBNET_ID", "subnet-"),
    securityGroups: list("SECURITY_GROUPS_ID", "sg-"),
    instanceProfile: env[`${PREFIX}IAM_INSTANCE_PROFILE`] || undefined,
    keyPair: name && file ? { name, file, agent: env.SSH_AUTH_SOCK } : undefined,
    publicIp: Boolean(flags.awsPublicIp),
    spot: Boolean(flags.awsSpot),
    allowImdsV1: Boolean(flags.awsAllowImdsv1),
    sshPort,
    ciTags: Object.fromEntries(CI_VARIABLES.flatMap((tag) => (env[tag] ? [[tag, env[tag].slice(0, 256)]] : []))),
    tags: readTags(flags.tag ?? [], problems),
  };
  problems.throwIfErrors();
  return settings;
}

export function durationSetting(env: ProcessEnv, name: string, fallback: string): number {
  const ms = parseDuration(env[name] || fallback);
  if (!ms) throw new InputError(`${name} is not a duration`, `Write it like ${fallback}.`);
  return ms;
}
