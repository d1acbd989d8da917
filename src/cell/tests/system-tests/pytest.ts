import fs from "node:fs";
import path from "node:path";
import { expectListener } from "../../../checks/listening.js";
import { APP_PORT } from "../../../model/app.js";
import { type Cell, cellName } from "../../../model/cell.js";
import { messageOf } from "../../../support/errors.js";
import { fileNameFor, namesIn, toJson } from "../../../support/files.js";
import { shellWords } from "../../../support/quote.js";
import { type Access, knownHostsLine } from "../../../transport/access.js";
import { proxyCommandOf } from "../../../transport/ssh/openssh/jump.js";
import { openTunnel } from "../../../transport/tunnel.js";
import type { LiveCell } from "../../context.js";
import { runWithin } from "../run-within.js";
import { openBackend } from "./backend.js";
import { copyLogs } from "./copy-logs.js";
import { type Backend, hasKeys, KEYS, pytestEnvironment } from "./environment.js";
import { describeLocalGuest, findIntake } from "./guest.js";
import { PLUGIN_DIR, TESTS } from "./python.js";
import { TestLog } from "./test-log.js";

export interface Pytest {
  python: string;
  limitMs: number;
}

/** `--tb=short` shows no arguments: pytest truncates long ones, and half a secret cannot be masked. */
const OPTIONS = "-p provision_plugin -p no:cacheprovider -p no:warnings -p no:xdist --color=no --tb=short -v".split(
  " ",
);

const argumentsFor = ({ scenario, vm, library, weblog, env }: Cell) => [
  ...["-m", "pytest", ...OPTIONS, "-S", scenario.toUpperCase()],
  // The suite lists VMs by provider, and has them all for this one. The plugin replaces the provider itself.
  ...["--vm-provider", "aws", "--vm-default-vms", "All", "--vm-only", vm],
  ...["--vm-library", library, "--vm-weblog", weblog, "--vm-env", env, TESTS],
];

/** Puts the plugin and its settings beside the machine's keys, where they are private and are removed with it. */
function stagePlugin({ id, plan, context, recorder, lease }: LiveCell, settings: object) {
  const { store } = context;
  const access = lease.record.access as Access;
  const knownHosts = store.write(id, "known_hosts", knownHostsLine(access, context.processEnv));
  const dir = path.join(path.dirname(knownHosts), "pytest");
  fs.rmSync(dir, { recursive: true, force: true });
  const paths = { logFolder: path.join(dir, "logs"), resultsFile: path.join(dir, "results.jsonl") };
  const { name, os_type, os_distro, os_branch, os_cpu } = plan.vm;
  const { endpoint } = lease.guest;
  const key = endpoint.goodKeyFile ?? access.keyFiles[0] ?? null;
  const ssh = { hostname: access.host, port: access.port, username: access.user, key_filename: key };
  const login = { ssh, knownHosts, proxyCommand: proxyCommandOf(endpoint) };
  const facts = { scenario: plan.cell.scenario.toUpperCase(), vm: { name, os_type, os_distro, os_branch, os_cpu } };
  const { components } = recorder.notes;
  store.write(id, "pytest/settings.json", toJson({ ...settings, ...paths, ...facts, ...login, components }));
  for (const file of namesIn(PLUGIN_DIR).filter((file) => file.endsWith(".py")))
    fs.copyFileSync(path.join(PLUGIN_DIR, file), path.join(dir, file));
  return { dir, ...paths };
}

async function runStaged(
  cell: LiveCell,
  { python, limitMs }: Pytest,
  backend: Backend,
  settings: object,
  onExit: (code: number) => void,
) {
  const { plan, context, recorder } = cell;
  const logs = path.join(recorder.logDir, fileNameFor(`logs_${plan.cell.scenario.toLowerCase()}`));
  fs.rmSync(logs, { recursive: true, force: true });
  const { dir, logFolder, resultsFile } = stagePlugin(cell, settings);
  const log = new TestLog(resultsFile, recorder, cellName(plan.cell));
  const command = {
    script: `exec ${shellWords([python, ...argumentsFor(plan.cell)])}`,
    cwd: plan.root,
    env: pytestEnvironment(context.processEnv, backend, plan.cell.env, dir),
  };
  // Only for the progress display. An error here happens again in the final read, which reports it.
  const following = setInterval(
    () =>
      Promise.resolve()
        .then(() => log.catchUp())
        .catch(() => {}),
    1000,
  );
  try {
    const limit = { limitMs, what: "the suite", flag: "--system-tests-timeout" };
    const exitCode = await runWithin(cell, command, limit).finally(() => {
      clearInterval(following);
      log.catchUp();
    });
    onExit(exitCode);
    log.judge(exitCode);
  } catch (error) {
    log.abandon(error);
    throw error;
  } finally {
    await copyLogs(logFolder, logs, context.masker).catch((error: unknown) =>
      recorder.warn(`cannot save the suite's logs: ${messageOf(error)}`),
    );
    fs.rmSync(dir, { recursive: true, force: true });
  }
}

/** Runs the scenario's tests against the cell's machine, and records each. */
export async function runPytest(cell: LiveCell, pytest: Pytest, onExit: (code: number) => void): Promise<void> {
  const { context, recorder, lease } = cell;
  const intake = await findIntake(cell);
  const backend = intake ? "intake" : hasKeys(context.processEnv) ? "datadog" : "none";
  if (backend === "none")
    recorder.warn(`the guest has no test intake, so tests that look for a trace fail without ${KEYS.join(" and ")}`);
  const localGuest = intake && (await describeLocalGuest(cell));
  const app = await openTunnel(lease.guest, APP_PORT, context.signal);
  try {
    const expectApp = (signal: AbortSignal) => expectListener(lease.guest, APP_PORT, signal);
    const server = await openBackend({ intake, expectApp }, (message) => recorder.warn(message));
    const settings = { appPort: app.port, backendUrl: server.url, asksDatadog: backend === "datadog", localGuest };
    await runStaged(cell, pytest, backend, settings, onExit).finally(server.close);
  } finally {
    app.close();
  }
}
