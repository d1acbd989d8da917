import { APP_PORT, INTAKE_PORT } from "../../model/app.js";
import type { Access } from "../../transport/access.js";
import { knownHostsLine, urlOf } from "../../transport/access.js";
import { proxyOptionOf } from "../../transport/ssh/openssh/jump.js";
import { openTunnel } from "../../transport/tunnel.js";
import type { LiveCell } from "../context.js";
import { TaskFailed } from "../failure.js";
import { runWithin } from "./run-within.js";
import type { TestSuite } from "./suites.js";

function variablesFor({ id, plan, context, recorder, lease }: LiveCell, appUrl: string, intakeUrl: string) {
  const access = lease.record.access as Access;
  const { endpoint } = lease.guest;
  const { cell } = plan;
  const apps = plan.apps.map((app) => ({ ...app, url: appUrl + app.url }));
  return {
    PROVISION_ID: id,
    PROVISION_SCENARIO: cell.scenario,
    PROVISION_LIBRARY: cell.library,
    PROVISION_WEBLOG: cell.weblog,
    PROVISION_ENV: cell.env,
    PROVISION_VM: cell.vm,
    PROVISION_SSH_HOST: access.host,
    PROVISION_SSH_PORT: String(access.port),
    PROVISION_SSH_USER: access.user,
    PROVISION_SSH_KEY: endpoint.goodKeyFile ?? access.keyFiles[0] ?? "",
    PROVISION_SSH_PROXY_COMMAND: proxyOptionOf(endpoint),
    PROVISION_SSH_KNOWN_HOSTS: context.store.write(id, "known_hosts", knownHostsLine(access, context.processEnv)),
    PROVISION_APP_URL: appUrl,
    PROVISION_APPS: JSON.stringify(apps),
    PROVISION_INTAKE_URL: intakeUrl,
    PROVISION_COMPONENTS: JSON.stringify(recorder.notes.components),
    PROVISION_LOG_DIR: recorder.logDir,
  };
}

async function runExec(cell: LiveCell, script: string, cwd: string, limitMs: number | undefined): Promise<void> {
  const { recorder, context, lease } = cell;
  const { signal, processEnv } = context;
  await recorder.step("exec", async (onExit) => {
    const tunnels = await Promise.all([APP_PORT, INTAKE_PORT].map((port) => openTunnel(lease.guest, port, signal)));
    try {
      const [appUrl = "", intakeUrl = ""] = tunnels.map(({ port }) => urlOf({ host: "127.0.0.1", port }));
      const variables = variablesFor(cell, appUrl, intakeUrl);
      const command = { script, cwd, env: { ...processEnv, ...variables } };
      const exitCode = await runWithin(cell, command, { limitMs, what: "the --exec command", flag: "--exec-timeout" });
      onExit(exitCode);
      if (exitCode !== 0)
        throw new TaskFailed(`the --exec command ended with exit code ${exitCode}`, { kind: "step", exitCode });
    } finally {
      for (const tunnel of tunnels) tunnel.close();
    }
  });
}

/** `--exec`: the user's own command, run here while the machine is up. */
export const execSuite = (script: string, cwd: string, limitMs?: number): TestSuite => ({
  run: (cell) => runExec(cell, script, cwd, limitMs),
});
