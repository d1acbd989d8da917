import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { runTool } from "../../../src/support/tool.ts";
import { tempDir } from "../../support/project.js";
import { until } from "../../support/sandbox.js";

test("a signal reaches a program's children, and the call rejects even if the program exits 0", async () => {
  const [started, cleaned] = ["started", "cleaned"].map((name) => path.join(tempDir(), name));
  const controller = new AbortController();
  const script = `trap 'touch ${cleaned}; exit 0' TERM; sh -c 'touch ${started}; exec sleep 600'`;
  const running = runTool("sh", ["-c", script], { signal: controller.signal });
  await until(() => fs.accessSync(started));
  controller.abort(new Error("stop"));
  await expect(running).rejects.toThrow("stop");
  expect(fs.existsSync(cleaned)).toBe(true);
});

test("a timeout is an infrastructure fault that names the program", async () => {
  await expect(runTool("sleep", ["600"], { timeoutMs: 50 })).rejects.toMatchObject({
    name: "InfrastructureError",
    message: "sleep 600 failed: timed out after 50ms",
  });
});
