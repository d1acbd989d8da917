import path from "node:path";
import type { Command } from "commander";
import { emitPipeline } from "../../ci/index.js";
import { type CiService, type Pipeline, shardCount } from "../../ci/pipeline.js";
import { repositoryOf } from "../../ci/repository.js";
import { type MatrixSelection, planMatrix } from "../../plan/plan-matrix.js";
import { imageGroups } from "../../plan/shard.js";
import { findProvider } from "../../providers/index.js";
import { openProject } from "../../recipe/project.js";
import { InputError } from "../../support/errors.js";
import { EXIT } from "../../support/exit-status.js";
import { PACKAGE_ROOT } from "../../support/files.js";
import { commitOf } from "../../support/git.js";
import { secretSources } from "../../support/secrets/variables.js";
import { count } from "../../support/words.js";
import type { MatrixFlags } from "../flags/matrix.js";
import { cleanUpFlags } from "../flags/providers.js";
import { stderr } from "../output.js";

/** Flags that the pipeline sets itself, or that mean nothing in it. */
const NOT_PASSED_ON = [
  ...["--emit", "--shards", "--changed-since", "--root", "--vm-provider", "--logs-dir", "--state-dir", "--baseline"],
  ...["--rerun-failed", "--continue", "--fresh", "--concurrency", "--aws-max-instances"],
];

/** system-tests' account allows 1,200 instances, and other jobs need some. */
const MOST_INSTANCES = 1000;

/** The command line as it was typed, with each flag's value beside it. */
function typedArguments({ options }: Command): { name: string; words: string[] }[] {
  const typed: { name: string; words: string[] }[] = [];
  for (const rest = process.argv.slice(2); rest.length > 0; ) {
    const takesValue = options.find(({ long, short }) => [long, short].includes(rest[0]))?.required;
    const words = rest.splice(0, takesValue ? 2 : 1);
    typed.push({ name: words[0]?.split("=")[0] ?? "", words });
  }
  // After "--", the flags that the pipeline adds would be taken for scenarios.
  return typed
    .toSpliced(
      typed.findIndex(({ name }) => name === "matrix"),
      1,
    )
    .filter(({ name }) => name !== "--");
}

/** Shards know nothing of each other's launches until EC2 lists them, so each gets a fixed part of the limit. */
function awsOf(shards: number, selection: MatrixSelection, flags: MatrixFlags): Pipeline["aws"] {
  if ((selection.provider ?? "aws") !== "aws") return undefined;
  const most = flags.awsMaxInstances ?? MOST_INSTANCES;
  const wanted = flags.concurrency ?? findProvider("aws", {}).defaultConcurrency;
  const each = Math.min(wanted, Math.floor(most / shards));
  if (each < wanted)
    stderr.print(`each shard runs ${each} machines at once, to stay within --aws-max-instances ${most}`);
  if (selection.provider && flags.awsEngine !== "sdk")
    stderr.print("the runners need the Pulumi CLI, unless you add --aws-engine sdk");
  return {
    isCertain: selection.provider === "aws",
    args: ["--aws-max-instances", String(most), ...(each < wanted ? ["--concurrency", String(each)] : [])],
    isPrivate: !flags.awsPublicIp && !flags.sshJump,
  };
}

function countShards(service: CiService, selection: MatrixSelection, flags: MatrixFlags) {
  // Without a choice, the runners decide as any run does, and every VM counts here.
  const plans = planMatrix(selection);
  // Another merge request will change other cells.
  const images = selection.changedSince && flags.shards ? Infinity : imageGroups(plans).length;
  // One host runs one cell at a time.
  const isOneHost = selection.provider !== undefined && findProvider(selection.provider, {}).usesExistingHost;
  const most = isOneHost ? 1 : Math.min(images, flags.awsMaxInstances ?? Infinity);
  return { cells: plans.length, shards: shardCount(service, plans.length, most, flags.shards) };
}

export function emit(service: CiService, selection: MatrixSelection, flags: MatrixFlags, command: Command): number {
  const { root, layout } = openProject(selection);
  if (selection.systemTests && layout.name !== "system-tests")
    throw new InputError("--system-tests needs a checkout of system-tests", "Name one with --root.");
  const { cells, shards } = countShards(service, selection, flags);
  // The shipped recipes are wherever the package is installed.
  const isShipped = root === PACKAGE_ROOT && root.split(path.sep).includes("node_modules");
  const { projectDir, packageDir, stage } = repositoryOf(isShipped ? process.cwd() : root);
  const typed = typedArguments(command);
  const passing = (wanted: (name: string) => boolean) =>
    typed.flatMap(({ name, words }) => (wanted(name) ? words : []));
  const provider = selection.provider ? ["--vm-provider", selection.provider] : [];
  const numbered = ["API", "APP"].flatMap((key) => [2, 3, 4].map((n) => `DD_${key}_KEY_ONBOARDING_${n}`));
  const pipeline: Pipeline = {
    shards,
    args: [
      ...passing((name) => !NOT_PASSED_ON.includes(name)),
      ...passing((name) => name === "--concurrency"),
      ...(isShipped || projectDir === "." ? [] : ["--root", projectDir]),
      ...provider,
    ],
    providerArgs: [...provider, ...passing((name) => cleanUpFlags().some(({ long }) => long === name))],
    aws: awsOf(shards, selection, flags),
    changedSince: selection.changedSince && commitOf(root, selection.changedSince),
    packageDir,
    suiteDir: selection.systemTests ? projectDir : undefined,
    secrets: [...secretSources(process.env).map(([, name]) => name), ...(selection.systemTests ? numbered : [])],
    ownSecrets: process.env.PROVISION_SECRETS,
    stage,
  };
  process.stdout.write(emitPipeline(service, pipeline));
  stderr.print(`${count(cells, "cell")} in ${count(shards, "shard")}`);
  return EXIT.passed;
}
