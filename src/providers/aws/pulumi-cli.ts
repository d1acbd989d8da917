import { createRequire } from "node:module";
import type { CallerEnv } from "../../plan/environment.js";
import { InputError } from "../../support/errors.js";
import { findOnPath } from "../../support/files.js";

/** Destroying an inline program needs this. */
export const OLDEST_PULUMI = "3.181.0";

export const PULUMI_HINT =
  `Install Pulumi ${OLDEST_PULUMI} or newer (https://www.pulumi.com/docs/install/, or "brew install pulumi"), ` +
  "or pass --aws-engine sdk, which needs no CLI.";

export function requirePulumi(env: CallerEnv): void {
  if (!findOnPath("pulumi", env)) throw new InputError("the Pulumi CLI is not on PATH", PULUMI_HINT);
}

export const awsPluginVersion = (): string => createRequire(import.meta.url)("@pulumi/aws/package.json").version;
