import type { CiService } from "../../ci/pipeline.js";
import { atLeast, expected } from "../../support/flag.js";
import { flag } from "./common.js";

export interface EmitFlags {
  emit?: CiService;
  shards?: number;
  clone?: string;
  allowEmpty?: boolean;
  gitlabVersion?: string;
}

const aVersion = (text: string) => (/^\d+(\.|$)/.test(text) ? text : expected("a version such as 19.1"));

export const emitFlags = () => [
  flag("--emit <service>", "print a CI pipeline of shards").choices(["gitlab", "github"]).conflicts(["shard", "list"]),
  flag("--shards <n>", "how many shards to emit (default: one for 50 cells)", atLeast(1)),
  flag("--clone <url>", "emit for another repository, whose jobs fetch this commit from here").conflicts(
    "changedSince",
  ),
  flag("--allow-empty", "if no cell is selected, emit a GitLab pipeline that passes"),
  flag("--gitlab-version <version>", "the server's version, for the retry rules", aVersion).env("CI_SERVER_VERSION"),
];
