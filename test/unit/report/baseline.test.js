import { expect, test } from "vitest";
import { readBaseline } from "../../../src/report/files.ts";
import { tempDir, writeFiles } from "../../support/project.js";
import { result } from "../../support/results.js";

test("a missing results.jsonl is no baseline, although the run before left its own", () => {
  const dir = writeFiles(tempDir(), { "results.previous.jsonl": `${JSON.stringify(result())}\n` });
  expect(() => readBaseline(`${dir}/results.jsonl`)).toThrow("results.jsonl does not exist");
});
