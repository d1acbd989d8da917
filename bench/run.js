// npm run bench [-- NAME...]. docs/performance.md says what each one measures.

import { bisect } from "./bisect.js";
import { changes } from "./changes.js";
import { layers } from "./layers.js";
import { mainJob } from "./main-job.js";
import { memory } from "./memory.js";
import { plan, scheduler } from "./scale.js";
import { Workbench } from "./support.js";
import { cached, help, watch } from "./waits.js";
import { latency, workload } from "./workload.js";

const BENCHMARKS = {
  help,
  plan,
  changes,
  scheduler,
  cached,
  layers,
  "main-job": mainJob,
  bisect,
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
