import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, vi } from "vitest";
import { jsonLines, newDir, REPO, recipes, writeFiles } from "./project.js";

export const BIN = path.join(REPO, "bin/provision.cjs");
export const CELL = ["--vm-library", "nodejs", "--vm-weblog", "app", "--vm-env", "dev"];

export const until = (check, timeout = 120_000) => vi.waitFor(check, { timeout, interval: 50 });

export const statusesOf = (tasks) => Object.fromEntries(tasks.map(({ id, status }) => [id, status]));

export const logOf = (result) => fs.readFileSync(path.join(result.logDir, `${result.vm}.log`), "utf8");

/** A folder, a state folder and an owner of their own, so that tests see and remove only what they made. */
export class Sandbox {
  dir = newDir();
  #children = [];

  constructor(env = {}) {
    const owner = `test-${randomBytes(5).toString("hex")}`;
    this.env = { CI: "true", PROVISION_OWNER: owner, PROVISION_STATE_DIR: this.path("state"), ...env };
  }

  path(...parts) {
    return path.join(this.dir, ...parts);
  }

  read(name) {
    return fs.readFileSync(this.path(name), "utf8");
  }

  write(files) {
    writeFiles(this.dir, files);
    return this;
  }

  /** Puts a Node script where a program is looked for. A relative `script` is one of test/support. */
  program(name, script) {
    this.write({
      [name]: `#!/bin/sh\nexec '${process.execPath}' '${path.resolve(import.meta.dirname, script)}' "$@"\n`,
    });
    fs.chmodSync(this.path(name), 0o755);
    return this;
  }

  recipes(...args) {
    return this.write(recipes(...args));
  }

  /** Returns the process at once. `saw` waits for text in its output. */
  start(args, { env, bin = BIN, ...options } = {}) {
    const settings = {
      cwd: this.dir,
      env: { ...this.env, ...env },
      reject: false,
      all: true,
      stripFinalNewline: false,
      // execa would follow a SIGTERM with SIGKILL after 5 s, in the middle of the teardown under test.
      forceKillAfterDelay: false,
    };
    const child = execa(process.execPath, [bin, ...args], {
      ...settings,
      ...(options.input === undefined && { stdin: "ignore" }),
      ...options,
    });
    let output = "";
    for (const stream of [child.stdout, child.stderr]) stream?.on("data", (chunk) => (output += chunk));
    this.#children.push(child);
    return Object.assign(child, { saw: (text) => until(() => expect(output).toContain(text)), output: () => output });
  }

  async cli(args, options) {
    return this.start(args, options);
  }

  async json(args, options) {
    const { exitCode, stdout, stderr } = await this.cli([...args, "--json"], options);
    const lines = jsonLines(stdout);
    return { exitCode, stderr, lines, result: lines[0] };
  }

  run(args = [], options = {}) {
    return this.json([...CELL, ...args], options);
  }

  /** A run that must pass. */
  async pass(args, options) {
    const { exitCode, stderr, result } = await this.run(args, options);
    expect(exitCode, stderr).toBe(0);
    return result;
  }

  async machines() {
    const { exitCode, stderr, lines } = await this.json(["ps"]);
    expect(exitCode, stderr).toBe(0);
    return lines;
  }

  async images() {
    return (await this.json(["cache", "list"])).lines;
  }

  async dispose() {
    for (const child of this.#children) child.kill("SIGKILL");
    await Promise.all(this.#children);
    if (this.#children.length > 0 && !this.hasNoMachines) {
      await this.cli(["destroy", "--all"]);
      await this.cli(["cache", "prune", "--all"]);
    }
    fs.rmSync(this.dir, { recursive: true, force: true });
  }
}

/** A sandbox for one test. */
export function sandbox(env) {
  const box = new Sandbox(env);
  onTestFinished(() => box.dispose(), 120_000);
  return box;
}

/** For a test that starts no container, and so has none to look for afterwards. */
export const drySandbox = (env) => Object.assign(sandbox(env), { hasNoMachines: true });
