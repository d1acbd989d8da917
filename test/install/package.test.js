import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { execa } from "execa";
import { afterAll, expect, test } from "vitest";
import { selectionFor } from "../support/onboarding.js";
import { jsonLines, REPO } from "../support/project.js";
import { Sandbox } from "../support/sandbox.js";

// One owner for both, so that the second starts from the first one's image.
const box = new Sandbox();
afterAll(() => box.dispose());
const COMMAND = selectionFor("nodejs", "dev");

/** The files of the working tree that git would keep, as a repository of their own. */
async function freshClone() {
  const dir = box.path("clone");
  const { stdout } = await execa("git", ["ls-files", "--cached", "--others", "--exclude-standard"], { cwd: REPO });
  for (const file of stdout.split("\n").filter((name) => fs.existsSync(path.join(REPO, name))))
    fs.cpSync(path.join(REPO, file), path.join(dir, file));
  await execa(
    "sh",
    ["-ec", "git init -q; git add -A; git -c user.name=test -c user.email=test@localhost commit -qm test"],
    { cwd: dir },
  );
  return dir;
}

const SOURCES = {
  tarball: async () =>
    box.path(
      (await execa("npm", ["pack", "--silent", "--pack-destination", box.dir], { cwd: REPO })).stdout
        .split("\n")
        .at(-1),
    ),
  git: async () => `git+${pathToFileURL(await freshClone())}`,
};

test.each(Object.keys(SOURCES))(
  "installed from a %s, outside the checkout, it runs the shipped recipes and is a library",
  async (kind) => {
    const cwd = box.write({ [`${kind}/package.json`]: '{"type": "module"}' }).path(kind);
    await execa("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", await SOURCES[kind]()], { cwd });
    const { stdout } = await execa("npx", ["--no", "--", "provision", ...COMMAND, "--json"], { cwd, env: box.env });
    expect(jsonLines(stdout)).toMatchObject([{ status: "passed", checks: { length: 4 } }]);
    const program =
      'import { planMatrix } from "provision"; console.log(planMatrix({ vms: ["Debian_12_amd64"], libraries: ["java"] }).length)';
    expect((await execa(process.execPath, ["--input-type=module", "-e", program], { cwd })).stdout).toBe("9");
    expect(fs.existsSync(path.join(cwd, "node_modules/provision/dist/index.d.ts"))).toBe(true);
    // The sandbox removes its images at the end only if it has run a command itself.
    expect(await box.machines()).toEqual([]);
  },
);
