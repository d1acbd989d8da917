import fs from "node:fs";
import path from "node:path";
import { REPO } from "./project.js";

/** The guide to switching, whose commands and pipelines the tests run. */
export const guide = fs.readFileSync(path.join(REPO, "docs/from-system-tests.md"), "utf8");

export const blocksIn = (language) =>
  [...guide.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, "gms"))].map(([, text]) => text);

export const [NIGHTLY, SETTINGS, TRACER_JOBS] = blocksIn("yaml");
