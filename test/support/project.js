import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { onTestFinished } from "vitest";
import { stringify } from "yaml";

export const REPO = path.resolve(import.meta.dirname, "../..");
export const CONFORMANCE = process.env.PROVISION_CONFORMANCE_DIR;
export const PROVISION = "provisions/demo/provision.yml";
export const WEBLOG = "weblogs/nodejs/provision_app.yml";
export const SELECTION = { library: "nodejs", weblog: "app", env: "dev" };

export const newDir = () => fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "provision-test-")));

export function tempDir() {
  const dir = newDir();
  onTestFinished(() => fs.rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** Objects are written as YAML. */
export function writeFiles(root, files) {
  for (const [name, content] of Object.entries(files)) {
    const file = path.join(root, name);
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, typeof content === "string" || Buffer.isBuffer(content) ? content : stringify(content));
  }
  return root;
}

/** A step of one entry. `command` may be the entry itself. */
export const step = (command, options = {}) => ({
  ...options,
  install: [typeof command === "string" ? { "remote-command": command } : command],
});

export const cached = (command) => step(command, { cache: true });

/** The files of a project with one scenario and one weblog. A step may be just its command. */
export function recipes(steps = {}, { provision = {}, weblog = {}, files = {} } = {}) {
  const defined = Object.entries(steps).map(([id, value]) => [id, typeof value === "string" ? step(value) : value]);
  return {
    [PROVISION]: {
      "init-environment": [
        { env: "dev", colour: "teal" },
        { env: "prod", colour: "red" },
      ],
      provision_steps: Object.keys(steps),
      ...Object.fromEntries(defined),
      tested_components: step(`echo "{'demo': '1.0.0'}"`),
      ...provision,
    },
    [WEBLOG]: { weblog: step("true", { name: "app" }), ...weblog },
    ...files,
  };
}

export const tempProject = (...args) => writeFiles(tempDir(), recipes(...args));

export const jsonLines = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

export const filesUnder = (dir) =>
  fs
    .readdirSync(dir, { recursive: true })
    .filter((name) => fs.lstatSync(path.join(dir, name)).isFile())
    .sort();
