import { schedule } from "../matrix/scheduler.js";
import { planSelection } from "../plan/plan-cells.js";
import { planRun, type RunSelection } from "../plan/plan-run.js";
import type { Plan } from "../plan/types.js";
import { defaultProvider } from "../providers/index.js";
import { vmForFacts } from "../providers/ssh/detect.js";
import { parseSshHost, SshProvider } from "../providers/ssh/provider.js";
import { Project } from "../recipe/project.js";
import { definesVms, type Vm } from "../recipe/vms.js";
import { detectGuest } from "../transport/index.js";
import type { Guest } from "../transport/types.js";
import { endpointOf } from "./access.js";
import { type ExecutionOptions, prepare } from "./prepare.js";
import type { CellResult } from "./result.js";

export interface RunOptions extends RunSelection, ExecutionOptions {
  /** Called if the SSH host does not let us in at once, while its OS is still unknown. */
  onHostWait?(cause: string): void;
}

/** Provisions one selection on each of its VMs. Bad input rejects with an `InputError`; all else is in the results. */
export async function run(options: RunOptions): Promise<CellResult[]> {
  const provider = options.provider ?? defaultProvider(options.env ?? process.env);
  const project = new Project(options.root);
  const execute = async (plans: Plan[], connected?: Guest) =>
    schedule(plans, await prepare(project, plans, provider, options), { ...options, connected });
  if (provider !== "ssh" || options.vms?.length)
    return execute(planRun({ ...options, provider, onWarnings: undefined }, project));

  const planOn = (vms: Vm[]) => planSelection(project, options.selection, vms, { provider, env: options.env });
  // What is wrong on any OS is reported without touching the host.
  planOn([]);
  const { guest, facts } = await detectHost(options);
  try {
    // Detection gives the shipped VMs' names and branches by itself, so they need not be read.
    const known = definesVms(project.root, project.layout.vms) ? project.vms : [];
    return await execute(planOn([vmForFacts(facts, known)]), guest);
  } finally {
    guest.close();
  }
}

async function detectHost(options: RunOptions) {
  const env = options.env ?? process.env;
  const provider = new SshProvider({ ...options, env });
  const credentials = await provider.credentials();
  const access = {
    ...parseSshHost(options.sshHost),
    ...credentials,
    hostKey: options.sshHostKey,
    legacy: Boolean(options.sshLegacy),
  };
  const connectTimeoutMs = options.connectTimeoutMs ?? provider.connectTimeoutMs;
  return detectGuest(endpointOf(access, env), { connectTimeoutMs, onWait: options.onHostWait }, options.signal);
}
