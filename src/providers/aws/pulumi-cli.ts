import { createRequire } from "node:module";
import { unique } from "../../support/collections.js";
import { InputError, messageOf } from "../../support/errors.js";
import { findOnPath } from "../../support/files.js";
import type { ProcessEnv } from "../../support/process-env.js";
import { lastLines } from "../../support/tail.js";
import { faultOf } from "./faults.js";

export const OLDEST_PULUMI = "3.181.0";

export const PULUMI_HINT =
  `Install Pulumi ${OLDEST_PULUMI} or newer (https://www.pulumi.com/docs/install/, or "brew install pulumi"), ` +
  "or pass --aws-engine sdk, which needs no CLI.";

export function requirePulumi(env: ProcessEnv): void {
  if (!findOnPath("pulumi", env)) throw new InputError("the Pulumi CLI is not on PATH", PULUMI_HINT);
}

export const awsPluginVersion = (): string => createRequire(import.meta.url)("@pulumi/aws/package.json").version;

/** Progress rows, which repeat an error's first line, and the Automation API's own "Command failed" line. */
const ECHO = /^( [ +~-]{2} \w+:\w+:\w+ |\s*err\?: Error: Command failed)/;
const SUMMARY = /^(update failed|\d+ error(ed|s? occurred:))$/;

/** The lines of the CLI's long report that say what went wrong. */
export function causeOf(error: unknown): string {
  const text = messageOf(error);
  const causes = text
    .split("\n")
    .filter((line) => (/error/i.test(line) || faultOf(line)) && !ECHO.test(line))
    .map((line) => line.replace(/^\s*(error:|\*)/, "").trim())
    .filter((line) => !SUMMARY.test(line));
  return unique(causes).slice(0, 6).join("\n").slice(0, 2000) || lastLines(text, 6);
}
