import path from "node:path";
import type { Command } from "commander";
import { emitPipeline } from "../../ci/index.js";
import { type CiService, CLONE_DIR, DEFAULT_HISTORY, type Pipeline, shardCount } from "../../ci/pipeline.js";
import { foldersOf, stageOf, topOf } from "../../ci/repository.js";
import { libraryVersionNames } from "../../plan/candidates.js";
import { candidateVariables, INSTALL_SCRIPT_VERSION, INSTALLER_VERSIONS } from "../../plan/environment.js";
import { expandMatrix } from "../../plan/expand.js";
import { type MatrixSelection, planMatrix } from "../../plan/plan-matrix.js";
import { vmFilterOf } from "../../plan/settings.js";
import { imageGroups } from "../../plan/shard.js";
import { findProvider } from "../../providers/index.js";
import { openProject, type Project } from "../../recipe/project.js";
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
  ...["--clone", "--allow-empty", "--gitlab-version", "--history", "--history-read-only"],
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

/** A shard does not see the others' launches until EC2 lists them, so each gets a fixed share of the limit. */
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

function isEmpty(project: Project, selection: MatrixSelection): boolean {
  const cells = expandMatrix(project, { ...selection, whyCannotRun: vmFilterOf(selection) });
  if (cells.length > 0 || project.problems.hasErrors) return false;
  selection.onWarnings?.(project.problems.all);
  return true;
}

function countShards(service: CiService, project: Project, selection: MatrixSelection, flags: MatrixFlags) {
  if (flags.allowEmpty && service === "gitlab" && isEmpty(project, selection)) return { cells: 0, shards: 0 };
  // The jobs fetch the install script, so it need not be here yet.
  const plans = planMatrix({ ...selection, processEnv: { ...process.env, [INSTALL_SCRIPT_VERSION]: undefined } });
  // Another merge request will change other cells.
  const images = selection.changedSince && flags.shards ? Infinity : imageGroups(plans).length;
  // One host runs one cell at a time.
  const isOneHost = selection.provider !== undefined && findProvider(selection.provider, {}).usesExistingHost;
  const most = isOneHost ? 1 : Math.min(images, flags.awsMaxInstances ?? Infinity);
  return { cells: plans.length, shards: shardCount(service, plans.length, most, flags.shards) };
}

/** Jobs start at the top of the pipeline's repository, which has the recipes unless they are cloned or shipped. */
function placesOf(root: string, url: string | undefined) {
  const isShipped = root === PACKAGE_ROOT && root.split(path.sep).includes("node_modules");
  const dir = isShipped ? process.cwd() : root;
  const folders = foldersOf(dir, url ? CLONE_DIR : ".");
  const rootArgs = isShipped || folders.root === "." ? [] : ["--root", folders.root];
  if (url) return { folders, rootArgs, clone: { url, commit: commitOf(dir, "HEAD") }, stage: "test" };
  const top = topOf(dir);
  if (top !== topOf(process.env.CI_PROJECT_DIR ?? process.cwd()))
    stderr.print(`the pipeline is for the repository at ${top}. To run it in another one, add --clone URL`);
  return { folders, rootArgs, stage: stageOf(top) };
}

export function emit(service: CiService, selection: MatrixSelection, flags: MatrixFlags, command: Command): number {
  const project = openProject(selection);
  const isCheckout = project.layout.name === "system-tests";
  if (selection.systemTests && !isCheckout)
    throw new InputError("--system-tests needs a checkout of system-tests", "Name one with --root.");
  const { cells, shards } = countShards(service, project, selection, flags);
  const places = placesOf(project.root, flags.clone);
  const candidates = candidateVariables(process.env);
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
      ...places.rootArgs,
      ...provider,
    ],
    providerArgs: [...provider, ...passing((name) => cleanUpFlags().some(({ long }) => long === name))],
    aws: awsOf(shards, selection, flags),
    changedSince: selection.changedSince && commitOf(project.root, selection.changedSince),
    ...places,
    isCheckout,
    runsSuite: Boolean(selection.systemTests),
    history: {
      file: flags.history ?? DEFAULT_HISTORY,
      readOnly: Boolean(flags.historyReadOnly || selection.changedSince),
    },
    candidateNames: [...INSTALLER_VERSIONS, ...libraryVersionNames(project)],
    candidates,
    secrets: [...secretSources(process.env).map(([, name]) => name), ...(selection.systemTests ? numbered : [])],
    ownSecrets: process.env.PROVISION_SECRETS,
    gitlabVersion: flags.gitlabVersion,
  };
  process.stdout.write(emitPipeline(service, pipeline));
  for (const [name, value] of Object.entries(candidates)) stderr.print(`the shards get ${name}=${value}`);
  stderr.print(`${count(cells, "cell")} in ${count(shards, "shard")}`);
  return EXIT.passed;
}
