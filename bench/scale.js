import path from "node:path";
import { BIN, median, REPO, repeat, report, seconds, step } from "./support.js";

export async function plan(bench) {
  const dir = process.env.PROVISION_CONFORMANCE_DIR;
  if (!dir) return report("plan --all", "not measured: PROVISION_CONFORMANCE_DIR is not set");
  const runs = await repeat(7, () =>
    bench.measure([BIN, "plan", "--all", "--json", "--vm-env", "dev", "--root", path.resolve(dir, "system-tests")]),
  );
  const [times, megabytes] = [runs.map(({ time }) => time), Math.max(...runs.map((run) => run.megabytes))];
  report(
    "plan --all, 3,911 cells",
    `${seconds(times)}, ${megabytes} MB`,
    "under 2 s and 300 MB",
    median(times) < 2 && megabytes < 300,
  );
}

/** As in the real matrix, seven cells share an image. The last VM takes only what is left over. */
function writeMatrix(bench, cells) {
  const weblogs = Array.from({ length: 7 }, (_, n) => `w${n}`);
  const vms = Array.from({ length: Math.ceil(cells / 7) }, (_, n) => `vm${n}`);
  const vm = (name) => ({
    name,
    os_type: "linux",
    os_distro: "deb",
    os_branch: "x",
    os_cpu: "amd64",
    aws_config: { ami_id: name, ami_instance_type: "t", user: "u" },
  });
  const spec = weblogs.slice(cells % 7 || 7).map((name) => ({ name, excluded_os_names: vms.slice(-1) }));
  bench.recipes({ base: step("base", { cache: true }), install: step("install") });
  for (const name of weblogs) bench.write(`weblogs/nodejs/provision_${name}.yml`, { weblog: step(name) });
  bench.write("vm-definitions/vms.yml", { virtual_machines: vms.map(vm) });
  bench.write("provisions/matrix.yml", {
    scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: weblogs }] }],
    weblogs_spec: { nodejs: spec },
  });
}

export async function scheduler(bench) {
  const figures = [];
  for (const cells of [3911, 39_110]) {
    writeMatrix(bench, cells);
    figures.push(await bench.measure([path.join(REPO, "bench/fake-matrix.js"), String(cells)]));
    report(
      `scheduler, ${cells.toLocaleString("en")} cells`,
      `${figures.at(-1).time} s, ${figures.at(-1).megabytes} MB`,
    );
  }
  const [time, memory] = ["time", "megabytes"].map((key) => figures[1][key] / figures[0][key]);
  report(
    "scheduler, growth for 10 times the cells",
    `time ×${time.toFixed(1)}, memory ×${memory.toFixed(1)}`,
    "at most ×10",
    time <= 10 && memory <= 10,
  );
}
