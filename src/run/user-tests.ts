import { APP_PORT, INTAKE_PORT } from "../recipe/apps.js";
import { openTunnel } from "../transport/tunnel.js";
import { knownHostsLine, urlOf } from "./access.js";
import { TaskFailed } from "./failure.js";
import type { Lease } from "./lease.js";
import { runLocal } from "./local-command.js";
import type { Recorder } from "./recorder.js";
import type { StepResult } from "./result.js";
import type { Access } from "./state.js";

function variablesFor({ plan, context, result, log }: Recorder, access: Access, appUrl: string, intakeUrl: string) {
  const apps = plan.apps.map((app) => ({ ...app, url: appUrl + app.url }));
  return {
    PROVISION_ID: result.id,
    PROVISION_SCENARIO: result.scenario,
    PROVISION_LIBRARY: result.library,
    PROVISION_WEBLOG: result.weblog,
    PROVISION_ENV: result.env,
    PROVISION_VM: result.vm,
    PROVISION_SSH_HOST: access.host,
    PROVISION_SSH_PORT: String(access.port),
    PROVISION_SSH_USER: access.user,
    PROVISION_SSH_KEY: access.keyFiles[0] ?? "",
    PROVISION_SSH_KNOWN_HOSTS: context.store.write(result.id, "known_hosts", knownHostsLine(access)),
    PROVISION_APP_URL: appUrl,
    PROVISION_APPS: JSON.stringify(apps),
    PROVISION_INTAKE_URL: intakeUrl,
    PROVISION_COMPONENTS: JSON.stringify(result.components),
    PROVISION_LOG_DIR: log.dir,
  };
}

/** `--exec`: the user's own command, run here while the machine is up. */
export async function runUserTests(recorder: Recorder, { guest, record }: Lease, script: string): Promise<void> {
  const { signal, env } = recorder.context;
  const entry: StepResult = { id: "exec", status: "skipped", exitCode: null, startMs: 0, durationMs: 0 };
  recorder.result.steps.push(entry);
  await recorder.track("step", entry, undefined, async () => {
    const tunnels = await Promise.all([APP_PORT, INTAKE_PORT].map((port) => openTunnel(guest, port, signal)));
    try {
      const [appUrl = "", intakeUrl = ""] = tunnels.map(({ port }) => urlOf({ host: "127.0.0.1", port }));
      const variables = variablesFor(recorder, record.access as Access, appUrl, intakeUrl);
      const command = { script, cwd: process.cwd(), env: { ...env, ...variables } };
      const exitCode = await recorder.capture((output) => runLocal({ ...command, ...output }, signal));
      entry.exitCode = exitCode;
      if (exitCode !== 0)
        throw new TaskFailed(`the --exec command ended with exit code ${exitCode}`, { kind: "step", exitCode });
    } finally {
      for (const tunnel of tunnels) tunnel.close();
    }
  });
}
