import fs from "node:fs";
import { execa } from "execa";
import { expect, test } from "vitest";
import { commitAll, gitIn } from "../support/git.js";
import { BIN, drySandbox, until } from "../support/sandbox.js";

const matrixOf = (...nodejs) => ({
  "provisions/matrix.yml": { scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs }] }] },
});
const project = () => drySandbox().recipes({ a: "echo $V" }, { files: matrixOf("app") });
const ONE_VM = ["--vm-only", "Debian_12_amd64"];

test("--vm-library may be left out, --set multiplies a plan, and run is the bare command", async () => {
  const box = project();
  const { lines } = await box.json(["plan", "--vm-weblog", "app", "--vm-env", "dev", ...ONE_VM, "--set", "V=1,2"]);
  expect(lines).toMatchObject(
    [1, 2].map((n) => ({ library: "nodejs", set: { V: `${n}` }, environment: { V: `${n}` } })),
  );
  const { exitCode, stderr } = await box.cli(["run", "demo", "--vm-weblog", "app", "--vm-env", "deb"]);
  expect(exitCode).toBe(2);
  expect(stderr).toContain('unknown env "deb"');
});

test("--list has a row for each env and value", async () => {
  const { stdout } = await project().cli(["matrix", "--list", ...ONE_VM, "--vm-env", "dev,prod", "--set", "V=1"]);
  expect(stdout.trimEnd().split("\n")).toEqual([
    "scenario\tlibrary\tweblog\tvm\tenv\tset",
    "demo\tnodejs\tapp\tDebian_12_amd64\tdev\tV=1",
    "demo\tnodejs\tapp\tDebian_12_amd64\tprod\tV=1",
  ]);
});

test("a signal ends --changed-since while git is stuck, and leaves no copy of the repository", async () => {
  const box = project().write({ ".gitattributes": "slow filter=slow\n", slow: "" });
  await commitAll(box.dir);
  // The filter ends when git does, and so closes its input.
  await gitIn(box.dir, "config", "filter.slow.process", `touch '${box.path("stuck")}'; cat >/dev/null`);
  const TMPDIR = box.path(".git/tmp");
  fs.mkdirSync(TMPDIR);
  const listing = box.start(["matrix", "--list", "--changed-since", "HEAD"], { env: { TMPDIR } });
  await until(() => expect(fs.existsSync(box.path("stuck"))).toBe(true));
  listing.kill("SIGTERM");
  expect((await listing).exitCode).toBe(143);
  expect(fs.readdirSync(TMPDIR)).toEqual([]);
});

test("lint works for a user with no home folder", async () => {
  const box = project().write({
    "no-home.cjs": `const os = require("node:os");
      os.homedir = os.userInfo = () => { throw Object.assign(new Error("uv_os_homedir returned ENOENT"), { code: "ERR_SYSTEM_ERROR" }); };`,
  });
  const options = { cwd: box.dir, env: { PATH: process.env.PATH }, extendEnv: false, reject: false, all: true };
  const cli = (...args) => execa(process.execPath, ["--require", "./no-home.cjs", BIN, ...args], options);
  expect(await cli("lint")).toMatchObject({ exitCode: 0 });
  expect(await cli("ps")).toMatchObject({ exitCode: 2, all: expect.stringContaining("--state-dir") });
});
