// How long a person waits.

import { setTimeout as sleep } from "node:timers/promises";
import { CELL, median, repeat, report, seconds, step, timed } from "./support.js";

/** Resolves when the process prints `text`, counting from now. */
function printed(child, text) {
  let output = "";
  return new Promise((resolve, reject) => {
    child.stdout.on("data", function look(chunk) {
      output += chunk;
      if (output.includes(text)) resolve(child.stdout.off("data", look));
    });
    child.then(() => reject(new Error(`ended without "${text}": ${output}`)), reject);
  });
}

export async function help(bench) {
  const times = await repeat(21, () => timed(() => bench.cli(["--help"])));
  report("--help", seconds(times), "under 0.15 s", median(times) < 0.15);
}

export async function cached(bench) {
  bench.recipes({ base: step("echo baked >cake", { cache: true }), first: step("cat cake") });
  await bench.cli(CELL);
  const times = await repeat(7, async () => {
    let child;
    const time = await timed(() => {
      child = bench.cli([...CELL, "--verbose"]);
      return printed(child, "│ baked");
    });
    await child;
    return time;
  });
  report("cached run, to the first uncached step's output", seconds(times), "under 3 s", median(times) < 3);
}

export async function watch(bench) {
  const save = (text) => bench.recipes({ before: step("true"), edited: step(`echo ${text}`), after: step("true") });
  await bench.startGuest();
  save("start");
  const child = bench.cli(["resume", "--watch"], { reject: false });
  await printed(child, "watching");
  const times = await repeat(11, async (round) => {
    await sleep(300);
    const idle = printed(child, "watching");
    const time = await timed(() => Promise.all([printed(child, `│ edit-${round}`), save(`edit-${round}`)]));
    await idle;
    return time;
  });
  child.kill();
  await child;
  report("--watch, from a save to the step's output", seconds(times), "under 1 s", median(times) < 1);
}
