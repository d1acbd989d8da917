import { examinePython } from "../../cell/tests/system-tests/python.js";
import { callerOf, providerOptions } from "../../machines/caller.js";
import type { Vm } from "../../model/vm.js";
import { selectVms } from "../../plan/select-vms.js";
import type { ProviderDescriptor } from "../../providers/descriptor.js";
import { diagnose, type Finding, findingOf } from "../../providers/diagnose.js";
import { defaultProvider, findProvider } from "../../providers/index.js";
import { Project } from "../../recipe/project.js";
import { line, type Part } from "../../report/console.js";
import { EXIT } from "../../support/exit-status.js";
import type { Flags } from "../flags/execution.js";
import { providerOf, providerSettingsOf } from "../flags/providers.js";
import type { Handler } from "../handler.js";
import { printJson, stderr, stdout } from "../output.js";
import { withSignals } from "../signals.js";

const MARKS: Record<string, Part> = { ok: ["green", "✔"], warning: ["yellow", "!"], error: ["red", "✖"] };

/** A project whose VMs cannot be read is reported, and does not stop the other checks. */
function vmsOf(project: Project, descriptor: ProviderDescriptor, flags: Flags): { vms: Vm[]; problem?: unknown } {
  if (descriptor.usesExistingHost) return { vms: [] };
  try {
    const { vmOnly: only, vmDefaultVms: defaultVms } = flags;
    const vms = selectVms(project, { only, defaultVms, whyCannotRun: (vm) => descriptor.whyCannotRun(vm) });
    project.problems.throwIfErrors();
    return { vms };
  } catch (problem) {
    return { vms: [], problem };
  }
}

async function doctor(flags: Flags, signal: AbortSignal): Promise<number> {
  const caller = callerOf({ stateDir: flags.stateDir });
  const provider = providerOf(flags) ?? defaultProvider(caller.processEnv);
  const descriptor = findProvider(provider);
  const project = new Project(flags.root);
  const { vms, problem } = vmsOf(project, descriptor, flags);
  const options = { ...providerOptions(caller, providerSettingsOf(flags)), root: project.root };
  const concurrency = flags.concurrency ?? descriptor.defaultConcurrency;
  const activity = { signal, notice: (message: string) => stderr.print(message) };
  const python = async () => {
    const { path, version } = await examinePython(project, caller.processEnv);
    return `Python ${version}, ${path}`;
  };
  const isNamed = Boolean(flags.vmOnly || flags.vmDefaultVms);
  const [ofProviders, ofSelection, ofSuite] = await Promise.all([
    diagnose(provider, options, { vms, concurrency, activity }),
    problem ? findingOf({ name: "VMs", needed: isNamed, examine: () => Promise.reject(problem) }) : [],
    flags.systemTests || project.layout.name === "system-tests"
      ? findingOf({ name: "system-tests", needed: Boolean(flags.systemTests), examine: python })
      : [],
  ]);
  signal.throwIfAborted();

  const forMachines = ofProviders.concat(ofSelection);
  const findings = forMachines.concat(ofSuite);
  const areFine = (some: Finding[]) => some.every(({ status }) => status !== "error");
  for (const finding of findings) {
    const { name, status, detail, fix } = finding;
    if (flags.json) printJson(finding);
    else stdout.print(line(MARKS[status] ?? "", ` ${name}: ${detail}`), ...(fix ? [`    ${fix}`] : []));
  }
  if (!flags.json) stdout.print(`The ${provider} provider is ${areFine(forMachines) ? "ready" : "not ready"}.`);
  return areFine(findings) ? EXIT.passed : EXIT.badInput;
}

export default ((_, flags) => withSignals((signal) => doctor(flags, signal))) satisfies Handler<Flags>;
