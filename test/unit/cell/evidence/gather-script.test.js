import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { REPO } from "../../../support/project.js";

test("on a VM, the journal is read with no filter, and the kernel's messages are gathered", async () => {
  // The tests' guests are containers, so this runs the script's decisions alone, and none of its commands.
  const script = fs
    .readFileSync(path.join(REPO, "assets/evidence/gather.sh"), "utf8")
    .replace(/^piece\(\) \{.*?^\}/ms, 'piece() { echo "$*"; }')
    .replaceAll("[ -d /run/systemd/system ]", "true");
  const vm = "since=5; in_container() { false; }; has() { false; }; docker_runs() { false; }";
  const { stdout } = await execa("sh", ["-c", `${vm}\n${script}`, "sh", "/home/admin"], { lines: true });
  expect(stdout).toContain("journal journalctl --all --output=short-precise --since=@5");
  expect(stdout).toContain("dmesg dmesg");
});
