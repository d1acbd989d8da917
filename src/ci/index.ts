import { stringify } from "yaml";
import { githubWorkflow } from "./github.js";
import { gitlabPipeline } from "./gitlab.js";
import type { CiService, Pipeline } from "./pipeline.js";

export function emitPipeline(service: CiService, pipeline: Pipeline): string {
  // As YAML 1.1, which these services read, so that a word such as "on" is quoted.
  const text = stringify({ gitlab: gitlabPipeline, github: githubWorkflow }[service](pipeline), {
    lineWidth: 0,
    aliasDuplicateObjects: false,
    version: "1.1",
  });
  return `# Written by: provision matrix --emit ${service}\n${text}`;
}
