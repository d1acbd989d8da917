import { ddTraceBisect } from "../test/support/dd-trace-bisect.js";
import { report, timed } from "./support.js";

/** A bisect over 32 real releases of dd-trace, from a cache image. */
export async function bisect(bench) {
  const { cell, args, answer } = await ddTraceBisect();
  await bench.cli(cell);
  let lines;
  const time = await timed(async () => {
    lines = (await bench.cli([...args, "--json"], { lines: true })).stdout.map((line) => JSON.parse(line));
  });
  const isRight = lines.at(-1).firstBad === answer.firstBad;
  report(
    "bisect over 32 releases",
    `${time.toFixed(0)} s, ${lines.length - 1} probes`,
    "120 s",
    isRight && time <= 120,
  );
}
