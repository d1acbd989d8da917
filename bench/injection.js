// node bench/injection.js: what the injector costs the processes that it leaves alone, and the time to change tracers.

import { median, REPO, report, Workbench } from "./support.js";

const JOB = ["--root", REPO, "--vm-weblog", "test-app-nodejs", "--vm-library", "nodejs", "--vm-env", "dev"];
const COMMANDS = ["/bin/true", "/bin/bash -c :", "/usr/bin/python3 -S -c pass"];
const RELEASES = ["5.60.0", "5.80.0", "5.100.0", "5.120.0", "5.129.0"];

// Injection is switched in turn, so that a slow moment of the machine falls on both. It prints microseconds.
const TIME_STARTS = `
import json, os, subprocess, sys, time
times = {"on": [], "off": []}
for state in ["off", "on"] * 10:
    subprocess.run(["apm-inject", state], check=True)
    for _ in range(100):
        start = time.perf_counter()
        os.waitpid(os.posix_spawn(sys.argv[1], sys.argv[1:], {}, file_actions=[(os.POSIX_SPAWN_OPEN, 1, "/dev/null", os.O_WRONLY, 0)]), 0)
        times[state].append((time.perf_counter() - start) * 1e6)
print(json.dumps(times))`;

const bench = new Workbench();
try {
  const { id } = JSON.parse((await bench.cli([...JOB, "--keep", "--json"])).stdout);
  const inGuest = async (script) => (await bench.cli(["ssh", id, "--", script])).stdout;

  for (const command of COMMANDS) {
    const times = JSON.parse(await inGuest(`sudo python3 - ${command} <<'END'${TIME_STARTS}\nEND`));
    const [off, on] = [median(times.off), median(times.on)].map(Math.round);
    report(command, `${off} µs without the injector, ${on} µs with it`);
  }

  const installs = [];
  for (const release of RELEASES) {
    const start = performance.now();
    await inGuest(`DD_LANG=js DD_tracer=datadog bash tracers/install.sh ${release}`);
    installs.push((performance.now() - start) / 1000);
  }
  report("installing another dd-trace release", `${median(installs).toFixed(1)} s`);
} finally {
  await bench.close();
}
