import { BIN, CELL, report, sshFlags, step } from "./support.js";

export async function memory(bench) {
  const guest = await bench.startGuest();
  await bench.exec("sh", ["-c", "head -c 1000000000 /dev/urandom >blob"]);
  const cases = {
    "a step that prints 1 GB": step("yes 'a line of build output, as long as such lines are' | head -c 1000000000"),
    "a step that prints 1 GB with no line break": step("head -c 1000000000 /dev/zero | tr '\\0' x"),
    "a copy of 1 GB": step({
      copy_files: [{ local_path: "blob" }],
      "remote-command": '[ "$(stat -c %s blob)" = 1000000000 ]',
    }),
  };
  for (const [name, big] of Object.entries(cases)) {
    bench.recipes({ big });
    const { time, megabytes } = await bench.measure([BIN, ...CELL, ...sshFlags(guest)]);
    report(name, `${megabytes} MB, ${time} s`, "under 200 MB", megabytes < 200);
  }
}
