// Random nights against a fake world. The oracle knows nothing of the code: it reads what each machine's disk held,
// and what the --exec script wrote.

import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import {
  BootError,
  exitCodeOf,
  exitCodeOfMerged,
  InfrastructureError,
  Inventory,
  isGarbage,
  listMatrix,
  readResults,
  resume,
  run,
} from "../../../src/index.ts";
import { ConnectionLost } from "../../../src/transport/types.ts";
import { fakeWorld, seeded } from "../../support/fake-provider.js";
import { commitAll } from "../../support/git.js";
import { interruptAfter, matrixOf, weblogFile } from "../../support/night.js";
import { cached, step } from "../../support/project.js";

const [WEBLOGS, VMS, ACTIONS] = [["w0", "w1", "w2"], ["vm0", "vm1"], 20];
const SEEDS = Array.from({ length: Number(process.env.PROVISION_MODEL_SEEDS ?? 8) }, (_, n) => n + 1);
const CAN_BREAK = ["base", "check", "script", ...WEBLOGS];
const PARTS = [...CAN_BREAK, "file", "source", "version", "want", "exec"];

/** `now` has a value for each of `PARTS`. Only w2 has a local command, and `--exec` is given while `exec` is "2". */
function writeProject(project, now) {
  const copy = cached({ copy_files: [{ local_path: "f" }], "remote-command": "unpack" });
  const checks = [{ id: "up", command: `check ${now.check}`, deadline: "20ms" }];
  project.setSteps({ base: cached(`base ${now.base}`), copy }, { checks });
  const local = { "local-command": 'printf "$(cat source) $DD_VM_NAME" >made', copy_files: [{ local_path: "made" }] };
  for (const name of WEBLOGS) {
    const weblog = step({ ...(name === "w2" && local), "remote-command": `weblog ${now[name]}` });
    project.write({ [weblogFile(name)]: { lang_variant: cached(`runtime ${name === "w0"}`), weblog } });
  }
  project.write({
    f: now.file,
    source: now.source,
    ".gitignore": "made\n",
    "t.sh": `echo "${now.script} $WANT" >"$PROVISION_LOG_DIR/tested"; test ${now.script} != broken`,
  });
}

/** All that a true pass of the cell must have met. */
const expectedOf = (now, { weblog, vm }) => ({
  base: now.base,
  "f:": now.file,
  runtime: String(weblog === "w0"),
  ...(weblog === "w2" && { "made:": `${now.source} ${vm}` }),
  weblog: now[weblog],
  check: now.check,
  version: now.version,
  ...(now.exec === "2" && { tested: `${now.script} ${now.want}` }),
});

/** By its first word, the last of each kind of line that the machine's disk holds. */
function metBy(world, { id, logDir }) {
  const lines = world.disks.get(id).filter((line) => !/^(echo|unpack)/.test(line));
  const tested = fs.existsSync(`${logDir}/tested`)
    ? [`tested ${fs.readFileSync(`${logDir}/tested`, "utf8").trim()}`]
    : [];
  return Object.fromEntries([...lines, ...tested].map((line) => /^(\S+) (.*)/.exec(line).slice(1)));
}

test.each(SEEDS)(
  "exit 0 means that every cell passed on its current inputs, and no machine is lost (seed %i)",
  { timeout: 180_000 },
  async (seed) => {
    const random = seeded(seed);
    const pick = (...choices) => choices[Math.floor(random() * choices.length)];
    const now = Object.fromEntries(PARTS.map((part) => [part, "1"]));
    const project = matrixOf(WEBLOGS.length, VMS.length);
    const logsOf = (provider) => path.join(project.logsDir, provider);
    const log = [];

    let faultRate = 0;
    const maybe = (error) => () => random() < faultRate && Promise.reject(error);
    const world = fakeWorld({
      create: () => maybe(pick(new BootError("boot"), new InfrastructureError("capacity")))(),
      publish: maybe(new Error("publish")),
      destroy: maybe(new Error("denied")),
      async run({ script, env, disk }) {
        if (random() < faultRate / 5) throw new ConnectionLost("lost");
        if (script.endsWith("broken")) return 1;
        if (script.startsWith("check")) disk.push(`version ${env.DD_INSTALLER_LIBRARY_VERSION}`);
        return 0;
      },
    });
    const optionsOf = (owner, id) => ({
      ...project.options,
      ...world.options,
      ...(now.exec === "2" && { exec: "sh t.sh", execDir: project.root }),
      env: { PROVISION_OWNER: owner, PROVISION_RUN_ID: id, DD_INSTALLER_LIBRARY_VERSION: now.version, WANT: now.want },
    });
    const repair = () => {
      for (const part of CAN_BREAK) now[part] = now[part].replace("broken", "1");
    };
    function edit(parts = PARTS) {
      const part = pick(...parts);
      now[part] = CAN_BREAK.includes(part) ? pick("1", "2", "2", "3", "broken") : pick("1", "2");
      if (random() < 0.4) repair();
      writeProject(project, now);
      log.push(`edit ${JSON.stringify(now)}`);
    }
    function expectTrulyPassed(results) {
      for (const result of results) {
        expect(metBy(world, result), log.join("\n")).toEqual(expectedOf(now, result));
        expect(Object.values(expectedOf(now, result)).join()).not.toContain("broken");
      }
    }
    const keepOne = async (owner, more) => {
      const selection = { library: "nodejs", weblog: pick(...WEBLOGS), env: "dev" };
      return (await run({ ...optionsOf(owner), selection, vms: ["vm0"], keep: "always", ...more }))[0].id;
    };

    writeProject(project, now);
    await commitAll(project.root);
    const committed = { ...now };
    // Neither another owner's expired machine nor our own kept one may ever go.
    const spared = [await keepOne("other", { cache: "off", keepForMs: 1 }), await keepOne("me", { cache: "off" })];
    const judged = { carried: 0, resumed: 0, changed: 0, merged: 0 };
    const owed = new Set();
    let [id, shards] = [undefined, 1];

    async function matrix(more) {
      const options = { ...optionsOf("me", id), logsDir: logsOf("aws"), concurrency: pick(1, 4), ...more };
      log.push(`matrix ${JSON.stringify({ id, faultRate, ...more })}`);
      const ranNow = new Set();
      const onResult = (result) => {
        ranNow.add(result.id);
        more.onResult?.(result);
      };
      const { results } = await project(world, { ...options, onResult });
      if (exitCodeOf(results) === 0) {
        expectTrulyPassed(results);
        judged.carried += results.filter((result) => !ranNow.has(result.id)).length;
      }
      const merged = readResults([options.logsDir], { run: id });
      if (exitCodeOfMerged(merged) === 0) {
        // Runners may differ in their own variables, so the other shard may have had another WANT.
        expectTrulyPassed(more.shard && now.exec === "2" ? results : merged.results);
        if (!more.weblogs) expect(merged.results, log.join("\n")).toHaveLength(WEBLOGS.length * VMS.length);
      }
      for (const leftover of results.flatMap(({ leftovers }) => leftovers ?? []))
        owed.add(/machine (\w+)/.exec(leftover)[1]);
      return results;
    }

    async function randomMatrix() {
      if (random() < 0.2) [id, shards] = [pick(undefined, `night-${log.length}`), pick(1, 2)];
      faultRate = pick(0, 0, 0.15);
      await matrix({
        ...(random() < 0.3 && interruptAfter(pick(1, 2, 4))),
        resume: pick("auto", "auto", "continue", "rerun-failed", "rerun-failed", "fresh"),
        cache: pick("use", "use", "use", "refresh", "off"),
        shard: shards > 1 ? { index: pick(1, 2), count: shards } : undefined,
        weblogs: shards === 1 && random() < 0.15 ? ["w1"] : undefined,
      });
    }

    /** The resume is told neither the tests nor the version, which must stay those of the run. */
    async function keepEditAndResume(change = () => edit([...CAN_BREAK, "file", "source", "want"])) {
      const kept = await keepOne("me");
      change();
      const { exec, execDir, ...options } = optionsOf("me");
      const range = pick({}, {}, {}, { fromStep: "weblog" });
      log.push(`resume ${JSON.stringify(range)}`);
      const env = { PROVISION_OWNER: "me", WANT: now.want };
      const result = await resume({ ...options, env, id: kept, ...(change === repairFiles ? {} : range) });
      if (result.status === "passed") {
        expectTrulyPassed([result]);
        judged.resumed++;
      }
      await (await new Inventory(options).machines()).find((machine) => machine.id === kept).destroy();
    }
    function repairFiles() {
      repair();
      writeProject(project, now);
    }

    function changedSince() {
      const { execDir, ...options } = optionsOf("me");
      const taken = listMatrix({ ...options, env: {}, changedSince: "HEAD" }).map(
        ({ weblog, vm }) => `${weblog} ${vm}`,
      );
      const before = { ...committed, version: now.version, want: now.want, exec: now.exec };
      for (const cell of WEBLOGS.flatMap((weblog) => VMS.map((vm) => ({ weblog, vm })))) {
        if (JSON.stringify(expectedOf(before, cell)) === JSON.stringify(expectedOf(now, cell))) continue;
        expect(taken, log.join("\n")).toContain(`${cell.weblog} ${cell.vm}`);
        judged.changed++;
      }
    }

    /** Whatever the other provider finds, a failure of the first must stay a failure of the merged report. */
    async function mergeProviders() {
      const first = await matrix({ resume: "fresh" });
      repairFiles();
      await matrix({ provider: "mine", logsDir: logsOf("mine"), resume: "fresh" });
      if (exitCodeOf(first) !== 1) return;
      expect(exitCodeOfMerged(readResults([logsOf("aws"), logsOf("mine")])), log.join("\n")).toBe(1);
      judged.merged++;
    }

    async function expectNoMachineLost() {
      const others = [...world.machines.keys()].filter((machine) => !spared.includes(machine) && !owed.has(machine));
      expect(others).toEqual([]);
      faultRate = 0;
      for (const machine of await new Inventory(optionsOf("me")).machines())
        if (isGarbage(machine)) await machine.destroy();
      expect(spared.filter((machine) => world.machines.has(machine))).toEqual(spared);
    }

    for (let action = 0; action < ACTIONS; action++) {
      if (random() < 0.5) edit();
      await pick(...Array(7).fill(randomMatrix), keepEditAndResume, keepEditAndResume, changedSince)();
      await expectNoMachineLost();
    }

    // A calm end, so that every seed gives the oracle a case of each kind to judge.
    now.base = "broken";
    writeProject(project, now);
    changedSince();
    await mergeProviders();
    await matrix({ resume: "fresh" });
    await matrix({ resume: "rerun-failed" });
    await keepEditAndResume(repairFiles);
    await expectNoMachineLost();
    for (const [kind, count] of Object.entries(judged)) expect(count, kind).toBeGreaterThan(0);
  },
);
