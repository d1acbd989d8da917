// npm run bench [-- NAME...]. docs/performance.md says what each one measures.

import path from "node:path";
import { execaNode } from "execa";
import { bisect } from "./bisect.js";
import { changes } from "./changes.js";
import { layers } from "./layers.js";
import { mainJob } from "./main-job.js";
import { memory } from "./memory.js";
import { plan, scheduler } from "./scale.js";
import { Workbench } from "./support.js";
import { cached, help, watch } from "./waits.js";
import { latency, workload } from "./workload.js";

/** One that is a program of its own, since it replaces the clock or measures its own process. */
const program = (file) => async () => {
  const { exitCode } = await execaNode(path.join(import.meta.dirname, file), { stdio: "inherit", reject: false });
  if (exitCode !== 0) process.exitCode = 1;
};

const BENCHMARKS = {
  help,
  plan,
  changes,
  scheduler,
  report: program("report.js"),
  cached,
  layers,
  "ec2-night": program("ec2-night.js"),
  "main-job": mainJob,
  bisect,
  injection: program("injection.js"),
  watch,
  memory,
  workload,
  latency,
};
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown) {
  console.error(`unknown benchmark "${unknown}"; choose from: ${Object.keys(BENCHMARKS).join(", ")}`);
  process.exit(2);
}

for (const name of names) {
  const bench = new Workbench();
  try {
    await BENCHMARKS[name](bench);
  } finally {
    await bench.close();
  }
}
