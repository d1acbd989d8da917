// A cold night of system-tests on the scheduler: how much work the cells share through layers.

import path from "node:path";
import { REPO, report } from "./support.js";

const NIGHTS = [
  { name: "whole matrix, 64 at once", args: ["64"], mostRuns: 750 },
  { name: "one shard of 79, 16 at once", args: ["16", "40/79"] },
];

export async function layers(bench) {
  const dir = process.env.PROVISION_CONFORMANCE_DIR;
  if (!dir) return report("layers", "not measured: PROVISION_CONFORMANCE_DIR is not set");
  const command = [
    path.join(REPO, "bench/cold-night.js"),
    path.join(REPO, "dist/index.js"),
    path.resolve(dir, "system-tests"),
  ];
  for (const { name, args, mostRuns } of NIGHTS) {
    const { stdout } = await bench.exec(process.execPath, [...command, ...args]);
    const { cachedStepRuns, images, machineMinutes, minutes } = JSON.parse(stdout);
    const figure = `${cachedStepRuns} cached-step runs, ${images} images, ${Math.round(machineMinutes)} machine-minutes, ${minutes} minutes`;
    report(name, figure, mostRuns && `at most ${mostRuns} runs`, !mostRuns || cachedStepRuns <= mostRuns);
  }
}
