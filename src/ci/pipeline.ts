// What the two services' pipelines share.

import { fetchInstallScript } from "../plan/candidates.js";
import { INSTALL_SCRIPT_VERSION } from "../plan/environment.js";
import { SYSTEM_TESTS_SETUP } from "../recipe/layout.js";
import { InputError } from "../support/errors.js";
import { readAsset } from "../support/files.js";
import { shellQuote, shellWords } from "../support/quote.js";
import type { Folders } from "./repository.js";

export type CiService = "gitlab" | "github";

/** GitLab's limit on `parallel`, and GitHub's on a job matrix. */
const MOST_SHARDS: Record<CiService, number> = { gitlab: 200, github: 256 };
const CELLS_PER_SHARD = 50;
/** A link that the install script makes. npx would not forward signals, and could fetch someone else's package. */
const PROVISION = ".provision/provision";
/** Where jobs put the recipes' repository when the pipeline runs in another one. */
export const CLONE_DIR = ".provision/checkout";
/** Beside the report, so that each run's artifact also has a copy. */
export const DEFAULT_HISTORY = "report/history.json";
/** CI variables that name the user's own scripts. */
export const SETUP_SCRIPT = "PROVISION_SETUP_SCRIPT";
export const UPLOAD_SCRIPT = "PROVISION_UPLOAD_SCRIPT";

export interface Pipeline {
  /** 0 if no cell is selected. */
  shards: number;
  /** The arguments of `provision matrix`, without `--shard` and `--changed-since`. */
  args: string[];
  /** The arguments that name the project, in which `report` finds the known failures. */
  rootArgs: string[];
  /** The arguments of `gc` and `cache prune` that name the provider. */
  providerArgs: string[];
  /** Absent if another provider was chosen. */
  aws?: {
    /** False if the runners' variables choose the provider. */
    isCertain: boolean;
    /** More arguments of `provision matrix`. */
    args: string[];
    /** The runner must be in the instances' network. */
    isPrivate: boolean;
  };
  /** A commit. With it the pipeline is for merge requests, and without it a nightly. */
  changedSince?: string;
  folders: Folders;
  /** The recipes' repository, if the pipeline runs in another one. */
  clone?: { url: string; commit: string };
  /** Whether the project is a checkout of system-tests. */
  isCheckout: boolean;
  /** Whether the shards run that checkout's tests. */
  runsSuite: boolean;
  history: { file: string; readOnly: boolean };
  /** The variables that can name a candidate build. */
  candidateNames: string[];
  /** Those that were set when the pipeline was written. A child pipeline does not inherit them all. */
  candidates: Record<string, string>;
  /** The variables that hold secrets, for a service that passes on only those that are named. */
  secrets: string[];
  /** `PROVISION_SECRETS`, which names some of them. */
  ownSecrets?: string;
  /** The stage for the shards, on GitLab. */
  stage: string;
  gitlabVersion?: string;
}

/** There are never more shards than cache images, since the cells that share an image stay together. */
export function shardCount(service: CiService, cells: number, images: number, wanted?: number): number {
  const most = MOST_SHARDS[service];
  if (wanted !== undefined && wanted > most)
    throw new InputError(`${service} allows at most ${most} shards`, "Lower --shards.");
  return Math.max(Math.min(wanted ?? Math.ceil(cells / CELLS_PER_SHARD), images, most), 1);
}

/** The items that are not false or missing. */
export const present = <T>(...items: (T | false | "" | undefined)[]): T[] => items.filter((item): item is T => !!item);

const words = (...parts: (string | false | undefined)[]) => present(...parts).join(" ");

function awsWords({ aws }: Pipeline): string | undefined {
  return aws && (aws.isCertain ? shellWords(aws.args) : `\${ONBOARDING_AWS_INFRA_SUBNET_ID:+${shellWords(aws.args)}}`);
}

/** The name under which the service's cache keeps the history file. */
export const historyKey = ({ history }: Pipeline): string => `provision-${history.file.replace(/\W+/g, "-")}`;

/** A fixed commit, so that all jobs see the same recipes even if the branch moves. */
const cloneCommands = ({ url, commit }: NonNullable<Pipeline["clone"]>) =>
  [
    `rm -rf ${CLONE_DIR} && git init --quiet ${CLONE_DIR}`,
    `git -C ${CLONE_DIR} fetch --quiet --depth 1 -- ${shellQuote(url)} ${commit}`,
    `git -C ${CLONE_DIR} checkout --quiet FETCH_HEAD`,
  ].join("\n");

const ifSet = (variable: string, command: string) => `if [ -n "\${${variable}:-}" ]; then ${command}; fi`;

/** The jobs' commands. `shard` is shell text for I/N. */
export function commandsOf(pipeline: Pipeline, shard: string) {
  const { folders, history } = pipeline;
  const provider = shellWords(pipeline.providerArgs);
  const gcRun = words(PROVISION, "gc", provider, '--run "$PROVISION_RUN_ID"');
  return {
    clone: pipeline.clone && cloneCommands(pipeline.clone),
    // Sourced, so that it can export credentials.
    setUp: ifSet(SETUP_SCRIPT, `. "$${SETUP_SCRIPT}"`),
    install: `project=${shellQuote(folders.package)}\n${readAsset("ci/install.sh")}`,
    python: pipeline.runsSuite
      ? `[ -n "\${PROVISION_PYTHON:-}" ] || (cd ${shellQuote(folders.root)} && ${SYSTEM_TESTS_SETUP})`
      : undefined,
    fetchCandidate: pipeline.isCheckout
      ? ifSet(INSTALL_SCRIPT_VERSION, fetchInstallScript(folders.root, `"$${INSTALL_SCRIPT_VERSION}"`))
      : undefined,
    matrix: words(
      PROVISION,
      "matrix",
      shellWords(pipeline.args),
      awsWords(pipeline),
      pipeline.changedSince && '--changed-since "$PROVISION_CHANGED_SINCE"',
      `--shard ${shard}`,
    ),
    upload: ifSet(UPLOAD_SCRIPT, `bash "$${UPLOAD_SCRIPT}"`),
    // The run's other shards may still be using their machines.
    gcShard: `${gcRun} --shard ${shard}`,
    gcRun,
    prune: words(PROVISION, "cache prune", provider),
    report: words(
      `${PROVISION} report logs --out report`,
      shellWords([...pipeline.rootArgs, "--history", history.file]),
      history.readOnly && "--history-read-only",
    ),
  };
}
