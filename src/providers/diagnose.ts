import semver from "semver";
import type { ProviderName } from "../plan/types.js";
import { InputError, messageOf } from "../support/errors.js";
import { ensureWritableDir, findOnPath } from "../support/files.js";
import { SECOND, withDeadline } from "../support/time.js";
import { runTool } from "../support/tool.js";
import { OLDEST_PULUMI, PULUMI_HINT, requirePulumi } from "./aws/pulumi-cli.js";
import { readAwsSettings } from "./aws/settings.js";
import { cgroupMode, checkCgroups, findEngine, INSTALL_HINT } from "./container/host.js";
import { createProvider } from "./index.js";
import type { ProviderOptions } from "./types.js";

export interface Finding {
  name: string;
  /** `warning`: wrong, but the chosen provider works without it. */
  status: "ok" | "warning" | "error";
  detail: string;
  fix?: string;
}

/** Resolves to what it found, or throws what is wrong. */
type Probe = () => Promise<string>;

async function examine(name: string, needed: boolean, probe: Probe): Promise<Finding> {
  try {
    return { name, status: "ok", detail: await probe() };
  } catch (error) {
    const problems = error instanceof InputError ? error.problems : [{ message: messageOf(error), hint: undefined }];
    const fix = [...new Set(problems.flatMap(({ hint }) => hint ?? []))].join(" ");
    return {
      name,
      status: needed ? "error" : "warning",
      detail: problems.map(({ message }) => message).join("; "),
      fix: fix || undefined,
    };
  }
}

/** Checks this machine's set-up. It calls AWS only when that is the chosen provider and its settings are whole. */
export async function diagnose(provider: ProviderName, options: ProviderOptions): Promise<Finding[]> {
  const { env } = options;
  const engine: Probe = async () => {
    await createProvider("container", options);
    const name = findEngine(env) ?? "podman";
    await runTool(name, ["ps", "--quiet"], { timeoutMs: 30 * SECOND }).catch((error: unknown) => {
      throw new InputError(messageOf(error), `Start it, or install another. ${INSTALL_HINT}`);
    });
    return runTool(name, ["--version"]);
  };
  const cgroups: Probe = async () => {
    checkCgroups(findEngine(env) ?? "podman", env);
    return cgroupMode();
  };
  const bootstrap: Probe = async () => {
    const file = findOnPath("mmdebstrap", env);
    if (!file)
      throw new InputError(
        "not installed, so guests need a container registry",
        "On Debian or Ubuntu: sudo apt-get install mmdebstrap.",
      );
    return file;
  };
  const pulumi: Probe = async () => {
    requirePulumi(env);
    const version = semver.coerce(await runTool("pulumi", ["version"]))?.version ?? "0.0.0";
    if (semver.lt(version, OLDEST_PULUMI)) throw new InputError(`${version} is too old`, PULUMI_HINT);
    return version;
  };
  const aws: Probe = async () => {
    const { subnets } = readAwsSettings(env);
    if (provider !== "aws") return "set, and not tried";
    const opened = await createProvider("aws", { ...options, awsEngine: "sdk" });
    await withDeadline(30 * SECOND, undefined, (signal) => opened.preflight([], signal));
    return `${subnets.join(", ")} in ${opened.settings.awsRegion}`;
  };
  const state: Probe = async () => {
    ensureWritableDir(options.stateDir, "--state-dir", 0o700);
    return options.stateDir;
  };
  return Promise.all([
    examine("state folder", true, state),
    examine("container engine", provider === "container", engine),
    examine("cgroups", provider === "container", cgroups),
    examine("mmdebstrap", false, bootstrap),
    examine("Pulumi", provider === "aws" && options.awsEngine !== "sdk", pulumi),
    examine("AWS settings", provider === "aws", aws),
  ]);
}
