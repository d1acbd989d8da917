import semver from "semver";
import { InputError } from "../../support/errors.js";
import { runTool } from "../../support/tool.js";
import type { Diagnosis, Examination } from "../descriptor.js";
import type { ProviderOptions } from "../types.js";
import { OLDEST_PULUMI, PULUMI_HINT, requirePulumi } from "./pulumi-cli.js";
import { readAwsSettings } from "./settings.js";

/** Only the chosen provider gets an `examination`. Without one, AWS is not called and its SDK is not loaded. */
export async function diagnoseAws(options: ProviderOptions, examination?: Examination): Promise<Diagnosis[]> {
  const { env } = options;
  const pulumi = async () => {
    requirePulumi(env);
    const version = semver.coerce(await runTool("pulumi", ["version"]))?.version ?? "0.0.0";
    if (semver.lt(version, OLDEST_PULUMI)) throw new InputError(`${version} is too old`, PULUMI_HINT);
    return version;
  };
  const untried = async () => readAwsSettings(env, options) && "set, and not tried";
  return [
    { name: "Pulumi", needed: options.awsEngine !== "sdk", examine: pulumi },
    ...(examination
      ? await (await import("./account-trial.js")).tryAccount(options, examination)
      : [{ name: "AWS settings", needed: true, examine: untried }]),
  ];
}
