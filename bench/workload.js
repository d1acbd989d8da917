import { randomBytes } from "node:crypto";
import { startRelay } from "../test/support/relay.js";
import { PEERS } from "./peers.js";
import { median, report, seconds, timed } from "./support.js";

/** The tools take turns, so that a busy moment falls on all of them. */
async function compare(bench, guest, rounds, label) {
  const tools = Object.keys(rounds).map((name) => ({ name, run: PEERS[name](bench, guest), times: [] }));
  for (let round = 0; round < Math.max(...Object.values(rounds)); round++) {
    for (const tool of tools.filter(({ name }) => round < rounds[name])) {
      tool.times.push(await timed(tool.run));
      const { stdout } = await bench.cli([
        "ssh",
        guest.id,
        "--",
        "wc -l <steps.txt; cat payload/*/* | wc -c; rm -rf steps.txt payload",
      ]);
      if (stdout !== `20\n${300 * 4096}`) throw new Error(`${tool.name} did not do the work: ${stdout}`);
    }
  }
  for (const { name, times } of tools) report(`${label}: ${name}`, seconds(times));
  return median(tools[0].times) / median(tools[1].times);
}

async function prepare(bench) {
  for (let n = 0; n < 300; n++) bench.write(`payload/folder-${n % 30}/file-${n}`, randomBytes(4096));
  return bench.startGuest();
}

const slowPeers = (rounds) => (process.env.BENCH_QUICK ? {} : rounds);

export async function workload(bench) {
  const ratio = await compare(
    bench,
    await prepare(bench),
    { provision: 15, "OpenSSH script": 15, ...slowPeers({ Packer: 3, pyinfra: 3 }) },
    "workload",
  );
  report("workload: provision / OpenSSH script", ratio.toFixed(2), "at most 1.5", ratio <= 1.5);
}

export async function latency(bench) {
  const guest = await prepare(bench);
  const relay = await startRelay(guest, { delayMs: 25 });
  try {
    const ratio = await compare(
      bench,
      { ...guest, port: relay.port },
      { provision: 5, "OpenSSH script": 5, ...slowPeers({ Packer: 1, pyinfra: 1 }) },
      "50 ms round trip",
    );
    report("50 ms round trip: provision / OpenSSH script", ratio.toFixed(2), "at most 0.8", ratio <= 0.8);
  } finally {
    relay.close();
  }
}
