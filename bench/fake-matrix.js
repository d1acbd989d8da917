// Runs the matrix in this folder on the test provider: planning, scheduling, state, logs and the results file.

import assert from "node:assert";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { runMatrix } from "../dist/index.js";
import { fakeWorld } from "../test/support/fake-provider.js";

// In memory where possible, so that the figure is ours and not the disk's.
const dir = fs.mkdtempSync(path.join(fs.existsSync("/dev/shm") ? "/dev/shm" : os.tmpdir(), "provision-bench-"));
const cells = Number(process.argv[2]);
const world = fakeWorld();
const onResult = ({ logDir }) => fs.rmSync(logDir, { recursive: true });
try {
  const { results } = await runMatrix({ ...world.options, stateDir: dir, logsDir: dir, concurrency: 64, onResult });
  assert.equal(results.filter(({ status }) => status === "passed").length, cells);
  assert.deepEqual([world.builds.length, world.machines.size], [Math.ceil(cells / 7), 0]);
} finally {
  fs.rmSync(dir, { recursive: true });
}
