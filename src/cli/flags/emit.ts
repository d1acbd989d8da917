import type { CiService } from "../../ci/pipeline.js";
import { atLeast } from "../../support/flag.js";
import { flag } from "./common.js";

export interface EmitFlags {
  emit?: CiService;
  shards?: number;
}

export const emitFlags = () => [
  flag("--emit <service>", "print a CI pipeline of shards").choices(["gitlab", "github"]).conflicts(["shard", "list"]),
  flag("--shards <n>", "how many shards to emit (default: one for 50 cells)", atLeast(1)),
];
