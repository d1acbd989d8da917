// What the two services' pipelines share.

import { SYSTEM_TESTS_SETUP } from "../recipe/layout.js";
import { InputError } from "../support/errors.js";
import { readAsset } from "../support/files.js";
import { shellQuote, shellWords } from "../support/quote.js";

export type CiService = "gitlab" | "github";

/** GitLab's limit on `parallel`, and GitHub's on a job matrix. */
const MOST_SHARDS: Record<CiService, number> = { gitlab: 200, github: 256 };
const CELLS_PER_SHARD = 50;
/** A link that the install script makes. Never npx, which could fetch a stranger's package and holds signals back. */
const PROVISION = ".provision/provision";

export interface Pipeline {
  shards: number;
  /** The arguments of `provision matrix`, without `--shard` and `--changed-since`. */
  args: string[];
  /** The arguments of `gc` and `cache prune` that name the provider. */
  providerArgs: string[];
  /** Absent where the provider is another. */
  aws?: {
    /** False where the runners' variables choose the provider. */
    isCertain: boolean;
    /** More arguments of `provision matrix`. */
    args: string[];
    /** The runner must be in the instances' network. */
    isPrivate: boolean;
  };
  /** A commit. With it the pipeline is for merge requests, and without it a nightly. */
  changedSince?: string;
  /** The folder whose package.json may hold provision, from the top of the repository. */
  packageDir: string;
  /** The system-tests checkout whose tests run, from the top of the repository. */
  suiteDir?: string;
  /** The variables that hold secrets, for a service that hands on only what is named. */
  secrets: string[];
  /** `PROVISION_SECRETS`, which names some of them. */
  ownSecrets?: string;
  /** The stage for the shards, on GitLab. */
  stage: string;
}

/** No more shards than images, since cells that share one stay together. */
export function shardCount(service: CiService, cells: number, images: number, wanted?: number): number {
  const most = MOST_SHARDS[service];
  if (wanted !== undefined && wanted > most)
    throw new InputError(`${service} allows at most ${most} shards`, "Lower --shards.");
  return Math.max(Math.min(wanted ?? Math.ceil(cells / CELLS_PER_SHARD), images, most), 1);
}

const words = (...parts: (string | false | undefined)[]) => parts.filter(Boolean).join(" ");

function awsWords({ aws }: Pipeline): string | undefined {
  return aws && (aws.isCertain ? shellWords(aws.args) : `\${ONBOARDING_AWS_INFRA_SUBNET_ID:+${shellWords(aws.args)}}`);
}

/** The jobs' commands. `shard` is shell text for I/N. */
export function commandsOf(pipeline: Pipeline, shard: string) {
  const provider = shellWords(pipeline.providerArgs);
  const gcRun = words(PROVISION, "gc", provider, '--run "$PROVISION_RUN_ID"');
  return {
    install: `project=${shellQuote(pipeline.packageDir)}\n${readAsset("ci/install.sh")}`,
    python:
      pipeline.suiteDir &&
      `[ -n "\${PROVISION_PYTHON:-}" ] || (cd ${shellQuote(pipeline.suiteDir)} && ${SYSTEM_TESTS_SETUP})`,
    matrix: words(
      PROVISION,
      "matrix",
      shellWords(pipeline.args),
      awsWords(pipeline),
      pipeline.changedSince && '--changed-since "$PROVISION_CHANGED_SINCE"',
      `--shard ${shard}`,
    ),
    // The run's other shards may still be at work.
    gcShard: `${gcRun} --shard ${shard}`,
    gcRun,
    prune: words(PROVISION, "cache prune", provider),
    report: `${PROVISION} report logs --out report`,
  };
}
