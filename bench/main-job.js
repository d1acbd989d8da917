// The main job, cold and cached, with its base image at hand.
//   node bench/main-job.js [CHECKOUT [COLD_ROUNDS]]
// CHECKOUT is another built checkout to compare with, which runs its own recipes.

import path from "node:path";
import { median, REPO, report, seconds, timed, Workbench } from "./support.js";

const JOB = ["--vm-weblog", "test-app-nodejs", "--vm-library", "nodejs", "--vm-env", "dev", "--json"];
const CACHED_ROUNDS = 5;
/** The most that this checkout may take, as a share of the other's time. */
const TARGETS = { cold: 0.7, cached: 1 };

function contender(bench, root, index) {
  const env = { ...bench.env, PROVISION_OWNER: `${bench.env.PROVISION_OWNER}-${index}` };
  env.PROVISION_STATE_DIR = path.join(bench.dir, `state-${index}`);
  const cli = (...args) => bench.exec(process.execPath, [path.join(root, "bin/provision.cjs"), ...args], { env });
  const job = async (...flags) => JSON.parse((await cli(...JOB, "--root", root, ...flags)).stdout);
  const runs = { cold: [], cached: [] };
  return {
    runs,
    makeBaseImage: () => job("--no-cache", "--until-step", "install-intake"),
    async measure(kind) {
      let result;
      const time = await timed(async () => (result = await job()));
      if (result.cache.outcome !== (kind === "cold" ? "built" : "hit"))
        throw new Error(`a ${kind} run of ${root} had the cache outcome "${result.cache.outcome}"`);
      runs[kind].push({ time, result });
    },
    async clear() {
      await cli("destroy", "--all");
      await cli("cache", "prune", "--all");
    },
  };
}

const timesOf = (runs) => runs.map(({ time }) => time);

function describe(runs) {
  const secondsIn = (tasks) => tasks.reduce((sum, task) => sum + task.durationMs, 0) / 1000;
  const part = (pick) => median(runs.map(({ result }) => secondsIn(pick(result)))).toFixed(1);
  const phase = (name) => part(({ phases }) => phases.filter(({ id }) => id.startsWith(name)));
  const steps = part((result) => result.steps);
  return `${seconds(timesOf(runs))}; steps ${steps} s, saves ${phase("save")} s, teardown ${phase("destroy")} s`;
}

export async function mainJob(bench, other, coldRounds = 3) {
  const contenders = [REPO, ...(other ? [path.resolve(other)] : [])].map((root, index) =>
    contender(bench, root, index),
  );
  try {
    for (const one of contenders) await one.makeBaseImage();
    // In turn, so that a slow minute of the machine or the registry affects both.
    for (let round = 0; round < coldRounds; round++) {
      for (const one of contenders) {
        await one.clear();
        await one.measure("cold");
      }
    }
    for (let round = 0; round < CACHED_ROUNDS; round++) for (const one of contenders) await one.measure("cached");
  } finally {
    for (const one of contenders) await one.clear();
  }
  const all = contenders.flatMap(({ runs }) => [...runs.cold, ...runs.cached]);
  if (new Set(all.map(({ result }) => result.components["datadog-apm-library-js"])).size > 1)
    throw new Error("the runs did not all test the same tracer");
  for (const [kind, target] of Object.entries(TARGETS)) {
    const [ours, theirs] = contenders.map(({ runs }) => runs[kind]);
    report(`${kind} main job`, describe(ours));
    if (!theirs) continue;
    const ratio = median(timesOf(ours)) / median(timesOf(theirs));
    report(`${kind} main job of the other checkout`, describe(theirs));
    report(`${kind} main job, against the other`, `${ratio.toFixed(2)} times`, `at most ${target}`, ratio <= target);
  }
}

if (process.argv[1] === import.meta.filename) {
  const bench = new Workbench();
  await mainJob(bench, process.argv[2], Number(process.argv[3]) || undefined).finally(() => bench.close());
}
